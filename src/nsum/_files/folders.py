"""The files of a survey in a folder."""

import filecmp
import os
import re
from collections.abc import Hashable, Iterator
from pathlib import Path

from nsum._errors import NsumError
from nsum._files.formats import FORMATS
from nsum._files.input_file import shown
from nsum._files.refusals import refusing_os_errors
from nsum._files.same_file import identity
from nsum._phrases import printable, quoted

_SUFFIXES = "|".join(re.escape(suffix) for kind in FORMATS.values() for suffix in kind.suffixes)
_ENDING = re.compile(rf"({_SUFFIXES})(\.gz|\.bz2|\.xz)?$", re.IGNORECASE)
# What Spark, Dask, Windows and macOS leave beside the data.
_BOOKKEEPING = re.compile(
    r"\..*|~\$.*|_(common_)?metadata|_SUCCESS|_(started|committed)_\d+|Thumbs\.db|desktop\.ini|Icon\r",
    re.DOTALL,
)
# What a job or a download that has not finished leaves.
_UNFINISHED = re.compile(
    r"_temporary|\.spark-staging-.*|.*(\._COPYING_|\.crdownload|\.download|\.part|\.partial|\.inprogress|\.tmp)"
)
# Before macOS 14, this stands in for a file that is kept only in iCloud.
_IN_THE_CLOUD = re.compile(r"\.(.+)\.icloud", re.DOTALL)
# How Windows, macOS, browsers and editors name a copy.
_COPY_MARK = re.compile(
    r"^copy of |( ?\(\d+\)|[-_ ]+\(?(copy|copie|copia|kopie|backup|old)\)?( \d+)?)+(?=\.|$)|\.(bak|orig)$|~$",
    re.IGNORECASE,
)


def survey_files(folder: Path, excluded: set[Hashable]) -> list[Path]:
    if not (paths := list(_files_in(folder, excluded, ()))):
        raise NsumError(f"The folder {printable(str(folder))} holds no survey files. Check the path.")
    _refuse_copies(paths)
    return paths


def _natural_order(path: Path) -> tuple[list[int | str], str]:
    pieces = re.split(r"([0-9]+)", path.name)
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)], path.name


def _files_in(folder: Path, excluded: set[Hashable], above: tuple[str, ...]) -> Iterator[Path]:
    name, real = shown(folder), os.path.realpath(folder)
    if real in above:
        raise NsumError(f"{name} links back to a folder that holds it. Remove the link.")
    with refusing_os_errors(name):
        paths = sorted(folder.iterdir(), key=_natural_order)
        _refuse_unfinished([path.name for path in paths], name)
        for path in paths:
            if not _BOOKKEEPING.fullmatch(path.name) and identity(path) not in excluded:
                yield from _files_in(path, excluded, (*above, real)) if path.is_dir() else [path]


def _refuse_unfinished(names: list[str], folder: str) -> None:
    present = set(names)
    for name in names:
        if (absent := _IN_THE_CLOUD.fullmatch(name)) and not _BOOKKEEPING.fullmatch(absent[1]):
            raise NsumError(
                f"The file {quoted(absent[1])} of the folder {folder} is only in iCloud, so its respondents "
                "would be missing. Download it in the Finder, or move it out of the folder."
            )
        never_committed = name.startswith("_started_") and f"_committed_{name[9:]}" not in present
        is_sign = never_committed or _UNFINISHED.fullmatch(name)
        # An editor's hidden or locked files say nothing of the data.
        if is_sign and (name.startswith(("_", ".spark")) or not _BOOKKEEPING.fullmatch(name)):
            raise NsumError(
                f"The folder {folder} holds {quoted(name)}, so the job or download that wrote it has not "
                "finished, and respondents may be missing. Wait for it or run it again. If the data is "
                "whole, remove that."
            )


def _refuse_copies(paths: list[Path]) -> None:
    stems: dict[str, Path] = {}
    for path in paths:
        original = path.with_name(_COPY_MARK.sub("", path.name) or path.name)
        if original != path and original in paths and filecmp.cmp(original, path, shallow=False):
            raise NsumError(
                f"{printable(str(path))} is a copy of {printable(str(original))}, so its rows would count "
                "twice. Move it out of the folder."
            )
        if (other := stems.setdefault(_ENDING.sub("", str(path)), path)) is not path:
            raise NsumError(
                f"{printable(str(other))} and {printable(str(path))} look like the same rows in two formats, "
                "which would count twice. Move one out of the folder, or rename it if they differ."
            )

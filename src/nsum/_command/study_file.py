"""A study file: a zip of an analysis file and the files that it names, as the app hands them out."""

import re
from pathlib import Path, PureWindowsPath

from nsum._base.errors import NsumError
from nsum._base.phrases import listed, quoted
from nsum._io import limits
from nsum._io.opening import InputFile, check_members, refusing_os_errors, zip_members

ANALYSIS = "analysis.toml"
_LONGEST_NAME = 100
_FORBIDDEN = re.compile(r'[<>:"|?*]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d|conin\$|conout\$) *(\.|$)", re.IGNORECASE)


def file_name(given: str) -> str:
    """The last part of a path, as a name that every system takes for a plain file."""
    name = "".join(own if own.isprintable() else "_" for own in PureWindowsPath(given).name)
    # The end has the suffixes, which tell the format.
    name = _FORBIDDEN.sub("_", name).encode()[-_LONGEST_NAME:].decode(errors="ignore")
    name = name.lstrip(". ~").rstrip(". ") or "file"
    return f"_{name}" if _DEVICE.match(name) else name


def unpack(path: Path, name: str, folder: Path) -> None:
    """Its files go straight into `folder`, whatever folders they name. Messages call it `name`."""
    with refusing_os_errors(name):
        archive = InputFile(path, name, path.stat().st_size)
    members = [own for own in zip_members(archive) if not re.search(r"^__MACOSX/|(^|/)$", own.filename)]
    if len(members) > limits.MOST_TABLES_IN_ARCHIVE:
        raise NsumError(f"{name} holds {len(members):,} files, and so is no study file.")
    check_members(members, name, archive.size)
    for member in members:
        if (target := folder / file_name(member.filename)).exists():
            raise NsumError(f"{name} holds two files named {quoted(target.name)}. Keep one.")
        with refusing_os_errors(name), target.open("wb") as copy:
            copy.writelines(InputFile(path, name, member=member.filename).chunks(limits.MIB))


def analysis_in(folder: Path, name: str) -> Path:
    found = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".toml")
    if not found:
        raise NsumError(f"{name} is no study file, since it holds no analysis file (.toml).")
    if len(found) > 1:
        raise NsumError(f"{name} holds the analysis files {listed(own.name for own in found)}. Keep one.")
    return found[0]


def beside(analysis: Path, given: str) -> Path:
    """A study file may come from anyone, so a path in it never reaches the computer's other files."""
    for path in analysis.parent.absolute().iterdir():
        if path.name == file_name(given):
            return path
    raise NsumError(f"The study needs the file {quoted(file_name(given))}, which did not come with it.")

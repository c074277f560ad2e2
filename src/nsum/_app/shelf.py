"""The folder of studies, which only its user can open."""

import hashlib
import re
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from filelock import FileLock

from nsum._app.study import Study
from nsum._command.study_file import ANALYSIS
from nsum._io.outputs import Kind
from nsum._io.writing import write_whole

PRIVATE = 0o700
ARRIVING, _SECONDS_OF_WORK = "nsum-arriving-", 6 * 3600
_ID = re.compile(r"[0-9a-f]{12}")
KEPT = Kind("file of the app", lambda path: True)


class NoStudyError(LookupError):
    """It was deleted, or cannot be read."""


@dataclass(frozen=True)
class Entry:
    """`study` is None if its file is damaged, or from a later release."""

    id: str
    study: Study | None
    changed: datetime


def keep(path: Path, text: str) -> None:
    """Whole or not at all."""
    path.parent.mkdir(PRIVATE, exist_ok=True)
    with write_whole(path, KEPT) as temporary:
        temporary.write_text(text, "utf-8")


class Shelf:
    """Several tabs and several apps may use it at once, so whoever reads or changes a study holds `lock`."""

    def __init__(self, root: Path) -> None:
        root.mkdir(PRIVATE, parents=True, exist_ok=True)
        self.root, self.lock = root, FileLock(root / "lock", mode=0o600)
        self._tidy()

    def _tidy(self) -> None:
        """An app that was killed may have left copies of rows behind."""
        with self.lock:
            for path in [*self.root.glob(f"{ARRIVING}*"), *self.root.glob(f"{'[0-9a-f]' * 12}/work/*")]:
                with suppress(OSError):  # Newer ones may be another app's, which may just be removing them.
                    if time.time() - path.stat().st_mtime > _SECONDS_OF_WORK:
                        shutil.rmtree(path)

    def folder(self, id: str) -> Path:
        if not _ID.fullmatch(id):
            raise NoStudyError(id)
        return self.root / id

    def entries(self) -> list[Entry]:
        found = []
        with self.lock:
            for path in (own for own in self.root.glob("*/study.json") if _ID.fullmatch(own.parent.name)):
                try:
                    study = self.read(path.parent.name)
                except NoStudyError:
                    study = None
                found.append(Entry(path.parent.name, study, datetime.fromtimestamp(path.stat().st_mtime)))
        return sorted(found, key=lambda entry: entry.changed, reverse=True)

    def read(self, id: str) -> Study:
        try:
            with self.lock:
                return Study.model_validate_json((self.folder(id) / "study.json").read_bytes())
        except (OSError, ValueError) as error:
            raise NoStudyError(id) from error

    def save(self, id: str, study: Study) -> None:
        folder = self.folder(id)
        keep(folder / "study.json", study.model_dump_json(indent=2))
        for path in folder.glob("files/*"):
            if path.name not in study.files.values():
                path.unlink()

    @contextmanager
    def new(self) -> Iterator[str]:
        """The id of a study, of which nothing stays unless it is saved within the block."""
        with self.lock:
            (folder := self.folder(id := secrets.token_hex(6))).mkdir(PRIVATE)
            try:
                yield id
            finally:
                if not (folder / "study.json").exists():
                    shutil.rmtree(folder)

    def delete(self, id: str) -> None:
        """The data go first, so that a study whose data cannot be removed stays in the list."""
        with self.lock:
            if (folder := self.folder(id)).exists():
                for inner in filter(Path.is_dir, list(folder.iterdir())):
                    shutil.rmtree(inner)
                shutil.rmtree(folder)

    def add_file(self, id: str, study: Study, path: Path) -> None:
        """It is kept under its checksum, so that the old file stays whole until the study names the new."""
        with path.open("rb") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
        (target := self.file(id, checksum)).parent.mkdir(PRIVATE, exist_ok=True)
        if not target.exists():
            with write_whole(target, KEPT) as temporary:
                shutil.copyfile(path, temporary)
        study.files[path.name] = checksum

    def file(self, id: str, checksum: str) -> Path:
        return self.folder(id) / "files" / checksum

    def lay_out(self, id: str, study: Study, folder: Path) -> None:
        """What a study file holds. The app's own figures come from the same."""
        (folder / ANALYSIS).write_text(study.analysis_text(), "utf-8")
        for name, checksum in study.files.items():
            shutil.copyfile(self.file(id, checksum), folder / name)

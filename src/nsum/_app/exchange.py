"""Taking in a study that was saved, and packing one to hand out."""

import json
import zipfile
from pathlib import Path
from typing import IO, Any

from nsum._app.shelf import Shelf
from nsum._app.study import ROLES, Study
from nsum._base.errors import NsumError
from nsum._base.estimate_options import FACTORS, EstimateOptions
from nsum._base.options import declared, names, pick
from nsum._base.phrases import quoted
from nsum._base.survey_options import SurveyOptions
from nsum._command.analysis_file import FILE_KEYS, fieldwork_of, written_keys
from nsum._command.analysis_keys import unquoted
from nsum._command.handing_over import Order
from nsum._command.study_file import ANALYSIS, analysis_in, beside, file_name
from nsum._io.opening import naming_from
from nsum._io.request import ReadOptions
from nsum._io.sizes import read_sizes

OF_SIZE_TABLE = ("known_columns", "known_sheet", "known_decimal")


def pack(shelf: Shelf, id: str, study: Study, file: IO[bytes]) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr(ANALYSIS, study.analysis_text())
        for name, checksum in study.files.items():
            archive.write(shelf.file(id, checksum), name)


def take_in(shelf: Shelf, id: str, folder: Path, name: str) -> None:
    """Saves as a study the analysis file in `folder`, with those files beside it that it names."""
    path = analysis_in(folder, name)
    with naming_from(folder):
        keys, guesses = written_keys(path)
        survey = keys.pop("survey", None)
        used = _files_named(keys, path)
        _check(keys, path)
        study = Study(name=Path(name).stem, populations_by=list(names(keys.get("by"))))
        if "known" in keys:
            known = folder / keys["known"] if isinstance(keys["known"], str) else keys["known"]
            reading, hidden = pick(ReadOptions, keys), names(keys.get("hidden"))
            sizes = read_sizes(known, keys.get("known_columns"), hidden, options=reading)
            keys["known"] = sizes.as_mapping()
            study.size_notes = [note.message for note in sizes.notes]
    if isinstance(survey, list):
        if len(survey) != 1:
            raise NsumError("The analysis reads several files of answers, and the app takes one. Join them.")
        [survey] = survey
    # A questionnaire's analysis file comes before its answers.
    if isinstance(survey, str) and (file := folder / file_name(survey)) in set(folder.iterdir()) - {path}:
        keys["survey"] = file.name
        used.append(file)
    for file in used:
        shelf.add_file(id, study, file)
    # TOML has dates, and JSON has none.
    study.keys = json.loads(
        json.dumps({key: keys[key] for key in keys if key not in OF_SIZE_TABLE}, default=str)
    )
    is_whole = keys.get("survey") and keys.get("hidden")
    study.columns = "new" if guesses else "confirmed" if is_whole else "changed"
    shelf.save(id, study)


def _files_named(keys: dict[str, Any], path: Path) -> list[Path]:
    """Each path among the keys becomes the name of a file beside the analysis file."""
    found = []

    def local(given: str) -> str:
        if (file := beside(path, given)) == path:
            raise NsumError(f"{quoted(path.name)} names itself as a table. Correct that line.")
        found.append(file)
        return file.name

    def with_local_factors(value: Any) -> Any:
        if isinstance(value, dict):
            return {group: with_local_factors(own) for group, own in value.items()}
        return local(value) if isinstance(value, str) and value.lower().endswith(".json") else value

    for field in declared(SurveyOptions, EstimateOptions, only=keys):
        value = with_local_factors(keys[field.name]) if field.name in FACTORS else keys[field.name]
        # Under no name of a factor, this reads numbers that are in quotes, and no file.
        keys[field.name] = unquoted("number", field.metadata["kind"], value, Path)
    keys |= {name: local(keys[name]) for name in FILE_KEYS if isinstance(keys.get(name), str)}
    return [file for file in found if file.name != keys.get("known")]


def _check(keys: dict[str, Any], path: Path) -> None:
    """The screens rely on each key's having the form that its option takes."""
    factors = {
        name: unquoted(name, "by-group", keys[name], lambda given: beside(path, given))
        for name in FACTORS
        if name in keys
    }
    pick(SurveyOptions, {"population": 1} | keys), pick(EstimateOptions, keys | factors)
    Order.of(keys), fieldwork_of(keys)
    for role in ROLES:
        given = keys.get(role, [])
        if not all(isinstance(own, str) for own in (given if isinstance(given, list) else [given])):
            raise NsumError(f"{quoted(role)} in {quoted(path.name)} must name columns, in quotes.")
    if not isinstance(others := keys.get("consensus", ""), str) and not _is_table(others):
        raise NsumError(f"'consensus' in {quoted(path.name)} must name a table of other estimates.")


def _is_table(given: Any) -> bool:
    if not (isinstance(given, dict) and all(isinstance(own, list) for own in given.values())):
        return False
    is_even = len(set(map(len, given.values()))) == 1
    return is_even and all(isinstance(own, str) for own in given.get("group", [None]))

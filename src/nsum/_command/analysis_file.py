"""A whole analysis in one file: drafting, reading and running it."""

import os
import re
import textwrap
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from nsum._analysis.check import check
from nsum._analysis.estimate import estimate_of
from nsum._analysis.monitor import interviewer_notes
from nsum._base.doubts import answered, doubt
from nsum._base.errors import NsumError, NsumWarning
from nsum._base.estimate_options import TABLES, EstimateOptions, SensitivityOptions
from nsum._base.field_options import ONE_COLUMN, MonitorOptions
from nsum._base.notes import Note, Remedy, raise_warnings
from nsum._base.options import declared, flag, names, pick, positive, refuse_unknown, takes, validated
from nsum._base.phrases import listed, option, printable, quoted, speaking
from nsum._base.running import inputs_of_call
from nsum._base.survey_options import TEXTS, WORDING, SurveyOptions, column_names
from nsum._command.analysis_keys import located, parsed, unquoted
from nsum._command.handing_over import KEYS, Order, Outputs, kind_of_output
from nsum._command.study_file import analysis_in, beside, unpack
from nsum._io.folders import open_parts
from nsum._io.names import WEIGHT_NAMES, candidates, fit_to_quote, fold, without_groups
from nsum._io.opening import as_path, naming_from, scratch_folder, shown
from nsum._io.outputs import DRAFT
from nsum._io.reading import names_in
from nsum._io.request import ReadOptions, Wanted
from nsum._io.sizes import read_sizes
from nsum._io.writing import check_writable, made_folder, together, write_whole
from nsum._passes.first_pass import Opened
from nsum._results.estimate import Estimate
from nsum._survey.opening import Scope, checked_sample, open_any

GUESS = "GUESS"
_GUESSED = re.compile(rf"^[ \t]*(\w+)[ \t]*=.*#.*\b{GUESS}\b", re.MULTILINE)
_OF_SURVEY = [field.name for field in declared(SurveyOptions, ReadOptions)]
_OF_ESTIMATE = [field.name for field in declared(EstimateOptions, SensitivityOptions)]
_OF_FIELDWORK = ("interviewer", "duration", "precision")
ALL_KEYS = ("survey", "known", "stream", "overwrite", *_OF_FIELDWORK, *_OF_SURVEY, *_OF_ESTIMATE, *KEYS)
# These may hold a table for each group.
_NESTED = ("recode", "ranges", "denominators", "domain_known")
FILE_KEYS = ("survey", "known", "consensus", "boundaries", *TABLES)
_REQUIRED = {
    "survey": "the file of the answers",
    "population": "the number of people that the known sizes are counted in",
    "hidden": "the columns of the groups to estimate",
}


def written_keys(path: Path) -> tuple[dict[str, Any], list[Note]]:
    """The keys, and a question about any guess that nobody has confirmed. No other file is opened."""
    text, keys = parsed(path)
    try:
        refuse_unknown(keys, ALL_KEYS)
    except NsumError as refusal:
        raise NsumError(f"In {quoted(path.name)}: {refusal}") from None
    # An option that is added at the end of the file falls into the last table.
    for table in re.findall(r"^\s*\[(\w+)\]", text, re.MULTILINE):
        if isinstance(keys.get(table), dict) and (strays := [key for key in keys[table] if key in ALL_KEYS]):
            raise NsumError(
                f"{quoted(strays[0])} stands below [{table}], and so belongs to it. Move it above the "
                f"first line in square brackets. If it does belong there, write {table} = {{ ... }} instead."
            )
    translations = keys.get("translations")
    for own in (keys, *(translations.values() if isinstance(translations, dict) else ())):
        for name, value in own.items() if isinstance(own, dict) else ():
            if isinstance(value, dict) and value is not translations:
                own[name] = dict(_undotted(value, name in _NESTED, names(keys.get("hidden"))))
    return keys, list(_guess_notes(text, path.name))


def read_keys(path: Path, *, confined: bool = False) -> tuple[dict[str, Any], list[Path], list[Note]]:
    """The keys, the files that they name, and the guesses. If `confined`, those files lie beside this one."""
    keys, guesses = written_keys(path)
    for name, meaning in _REQUIRED.items():
        if keys.get(name, []) == []:
            raise NsumError(f"{quoted(path.name)} does not set `{name}`. Give it {meaning}.")
    inputs = [path]

    def resolved(given: str) -> Path:
        inputs.append(beside(path, given) if confined else located(path.parent.absolute(), given))
        inputs_of_call().append(inputs[-1])  # Even a command that does not read it must spare it.
        return inputs[-1]

    for field in declared(SurveyOptions, EstimateOptions, SensitivityOptions, MonitorOptions, only=keys):
        keys[field.name] = unquoted(field.name, field.metadata["kind"], keys[field.name], resolved)
    files = keys["survey"]
    if isinstance(files, list) and all(isinstance(own, str) for own in files):
        keys["survey"] = list(map(resolved, files))
    elif not isinstance(files, str):
        raise NsumError(f"`survey` must be a path in quotes, or a list of them, not {quoted(files)}.")
    keys |= {name: resolved(keys[name]) for name in FILE_KEYS if isinstance(keys.get(name), str)}
    return keys, inputs, guesses


@contextmanager
def _opened(given: Any, confined: bool = False) -> Iterator[tuple[dict[str, Any], list[Path], list[Note]]]:
    """What `read_keys` gives, for an analysis file or a study file."""
    path = as_path(given)
    with ExitStack() as stack:
        if is_study := path.suffix.lower() == ".zip":
            unpack(path, shown(path), folder := stack.enter_context(scratch_folder()))
            path = analysis_in(folder, shown(path))
        # Remedies are for the file, and the outputs are the same whoever asks for them.
        with speaking("toml"), naming_from(path.parent.absolute()):
            yield read_keys(path, confined=confined or is_study)


def _undotted(table: dict[str, Any], nested: bool, hidden: Sequence[str], before: str = "") -> Iterator[Any]:
    """TOML reads the name sex.workers as a table within a table."""
    for key, value in table.items():
        name = before + key
        is_cut = not nested or (name not in hidden and any(own.startswith(f"{name}.") for own in hidden))
        if isinstance(value, dict) and value and is_cut:
            yield from _undotted(value, nested, hidden, f"{name}.")
        else:
            yield name, value


def _guess_notes(text: str, name: str) -> Iterator[Note]:
    if guessed := _GUESSED.findall(text):
        yield doubt(
            "unconfirmed-guess",
            f"In {quoted(name)}, {listed(guessed)} {'was' if len(guessed) == 1 else 'were'} guessed from the "
            "columns' names. A wrong guess can change the estimates and their intervals.",
            question="Do the survey's documents confirm the design?",
            answers=[Remedy(f"Correct each line that is marked {GUESS}, and delete that word from it", {})],
            if_right="The guesses are right",
        )


def run(
    path: str | PathLike[str] = "analysis.toml",
    output: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
) -> Estimate:
    """Run an analysis file, and write its brief, report, workbook and saved result: all of them, or none.

    Parameters
    ----------
    path
        The analysis file, which `docs/command.md` describes. Paths in it are relative to it. Or a study
        file (.zip) from the app.
    output
        The folder to write in, which is made if need be. By default "results", beside the file.
    overwrite
        Replace files there that nsum did not write, or that were edited since. An input is never replaced.

    Returns
    -------
    Estimate
        The result that result.json holds.

    Examples
    --------
    >>> import nsum, pathlib, tempfile
    >>> simulation = nsum.simulate.binomial(respondents=300, groups=6, hidden=1)
    >>> with tempfile.TemporaryDirectory() as name:
    ...     answers, sizes = pathlib.Path(name, "survey.csv"), pathlib.Path(name, "sizes.csv")
    ...     simulation.data.to_csv(answers, index=False)
    ...     simulation.known.to_csv(sizes)
    ...     given = {"population": simulation.population, "hidden": simulation.hidden}
    ...     len(nsum.run(nsum.init(answers, sizes, f"{name}/analysis.toml", **given)).hidden)
    1
    """
    fit, outputs = run_file(path, output, overwrite)
    raise_warnings([*fit.notes, *outputs.notes])
    return fit


def run_file(path: Any, output: Any, overwrite: bool, *, confined: bool = False) -> tuple[Estimate, Outputs]:
    folder = folder_for(path, output)
    with _opened(path, confined) as (keys, inputs, guesses):
        order = Order.of(keys)
        overwrite = flag("overwrite", overwrite) or flag("overwrite", keys.get("overwrite", False))
        # The workbook is often still open in Excel.
        for earlier in filter(Path.exists, (folder / name for name in order.names)):
            check_writable(earlier, kind_of_output(earlier.name), inputs=inputs, overwrite=overwrite)
        fit = _estimated(keys, guesses)
        fit._summaries.make_usual()
        with warnings.catch_warnings(action="ignore", category=NsumWarning):  # They are among its notes.
            outputs = order.outputs(fit)
        write = partial(write_whole, inputs=[*inputs, *fit._summaries.files], overwrite=overwrite)
        with made_folder(folder), together():
            for name, content in outputs.files.items():
                with write(folder / name, kind_of_output(name)) as temporary:
                    temporary.write_bytes(content)
    return fit, replace(outputs, notes=[*outputs.notes, *outputs.left_behind(folder)])


def estimate_file(path: Any) -> Estimate:
    """The analysis file's estimate, with its replicates in their order. It writes nothing."""
    with _opened(path) as (keys, _, guesses):
        return _estimated(keys, guesses)


def _estimated(keys: dict[str, Any], guesses: Sequence[Note]) -> Estimate:
    options, fieldwork = pick(EstimateOptions, keys), fieldwork_of(keys)
    notes = answered(guesses, options.accept)
    sample = checked_sample(open_survey(keys, Scope(column_names(options.by, several=True))))
    if fieldwork.by is not None:
        notes += interviewer_notes(sample, fieldwork.by, fieldwork.duration, options)
    result = estimate_of(replace(sample, notes=(*notes, *sample.notes)), options)
    result._options.update(_texts(keys))
    return result


def _texts(keys: dict[str, Any], without: Collection[str] = ()) -> dict[str, Any]:
    """The words for groups. Those for the sum of some parts can join only the result."""
    given = {name: validated(name, keys[name], TEXTS) or {} for name in ("labels", *WORDING) if name in keys}
    return {
        name: {group: text for group, text in texts.items() if fold(group) not in without} or None
        for name, texts in given.items()
    }


def open_survey(keys: dict[str, Any], scope: Scope) -> Opened:
    wholes = {*map(fold, pick(EstimateOptions, keys).parts or ())}
    given = {name: keys[name] for name in _OF_SURVEY if name in keys} | _texts(keys, wholes)
    if "stream" in keys:
        given["stream"] = flag("stream", keys["stream"])
    return open_any(keys["survey"], keys.get("known"), given, scope)


def fieldwork_of(keys: dict[str, Any]) -> MonitorOptions:
    """The file's own `by` is for domains."""
    by = validated("interviewer", keys["interviewer"], ONE_COLUMN) if "interviewer" in keys else None
    return pick(MonitorOptions, keys | {"by": by})


def folder_for(path: object, output: object) -> Path:
    if not isinstance(path, str | PathLike) or not isinstance(output, str | PathLike | None):
        raise NsumError("Give the analysis file and the folder for its results as paths.")
    folder = as_path(path).parent / "results" if output is None else as_path(output)
    if folder.is_file():
        raise NsumError(f"{quoted(folder)} is a file. Name a folder for the results.")
    return folder


OPTIONS = ("hidden", "known_columns", "prefix", "weights", "strata", "clusters")
_READING = tuple(field.name for field in declared(ReadOptions))
_PLACES = "region|province|state|district|county|governorate|zone|v024|hv024"
# For each part of the design: what its column is often called, the likeliest first, and what it holds.
_DESIGN = {
    "weights": (
        [WEIGHT_NAMES],
        "Each respondent's sampling weight. Without it, all count the same.",
    ),
    "strata": (
        [r"(.*[ _.])?(strat(a|um|e)?|estrato|h?v022)([ _.]?id)?", _PLACES],
        "The strata within which the sample was drawn.",
    ),
    "clusters": (
        [r"(.*[ _.])?(cluster|psu|ea|grappe|h?v021|h?v001)([ _.]?(id|no|number))?", "village"],
        "The clusters that were drawn, such as villages. Without them, the intervals may be too narrow.",
    ),
}
_WIDTH, _MOST_LISTED = 108, 60


@takes(SurveyOptions, ReadOptions, only=(*OPTIONS, *_READING))
def init(
    data: str | PathLike[str],
    known: str | PathLike[str] | None = None,
    path: str | PathLike[str] = "analysis.toml",
    *,
    population: float | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Path:
    """Write a commented analysis file for `nsum.run`, with guesses at the design that are marked as such.

    Parameters
    ----------
    data, known
        The survey's file or folder, and the file of the known groups' sizes.
    path
        The file to write.
    population
        It is never guessed, and neither are the `hidden` groups. What is not given is left to fill in.
    overwrite
        Replace a file that is no draft, or a draft that was edited.

    Returns
    -------
    pathlib.Path
        That file.

    Examples
    --------
    >>> import nsum, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nsum.simulate.household().data.to_csv(f"{folder}/survey.csv", index=False)
    ...     'weights = "weight"' in nsum.init(f"{folder}/survey.csv", path=f"{folder}/a.toml").read_text()
    True
    """
    files = {"survey": data} | ({} if known is None else {"known": known})
    if not all(isinstance(own, str | PathLike) and own != "-" for own in (*files.values(), path)):
        raise NsumError("An analysis file names its inputs, so give the paths of files. Save the data first.")
    check_writable(target := as_path(path), DRAFT, inputs=files.values(), overwrite=overwrite)
    given = {name: value for name, value in options.items() if value not in (None, "")}
    given |= {"hidden": names(given.get("hidden"))}
    given |= {} if population is None else {"population": positive("population", population)}
    spare = _spare_columns(data, known, given)
    with speaking("toml"):
        paths = [option(name, _seen_from(target.parent, as_path(own))) for name, own in files.items()]
        text = "\n".join(_lines(paths, files, given, spare)) + "\n"
    with write_whole(path, DRAFT, inputs=files.values(), overwrite=overwrite) as temporary:
        temporary.write_bytes(DRAFT.seal(text.encode("utf-8", "backslashreplace")))
    return target


def _seen_from(folder: Path, file: Path) -> str:
    file = file.parent.resolve() / file.name
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return file.as_posix()


def _spare_columns(data: Any, known: Any, given: dict[str, Any]) -> list[str]:
    """The survey's columns that are no group."""
    reading = ReadOptions(**{name: given[name] for name in _READING if name in given})
    groups, prefix = list(given["hidden"]), given.get("prefix", "")
    if known is not None:
        groups += read_sizes(known, given.get("known_columns"), given["hidden"], options=reading).names
    if as_path(data).is_dir():
        data = open_parts(data, groups, options=reading, prefix=prefix, exclude=[known])[0].path
    columns = names_in(data, Wanted(groups, prefix=prefix), reading)
    taken = {place for found in candidates(groups, columns, prefix) for place in found}
    return fit_to_quote([name for place, name in enumerate(columns) if place not in taken])


def _like(patterns: list[str], columns: list[str]) -> list[str]:
    return [name for own in patterns for name in columns if re.fullmatch(own, without_groups(name))]


def likely_columns(spare: list[str], given: dict[str, Any]) -> dict[str, list[str]]:
    """For each part of the design that is not `given`, the columns named like it. The first is the guess."""
    used, found = [own for role in _DESIGN for own in names(given.get(role))], {}
    for name, (patterns, _) in _DESIGN.items():
        found[name] = [] if name in given else _like(patterns, [own for own in spare if own not in used])
        used += found[name][:1]
    return found


def comment(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH, initial_indent="# ", subsequent_indent="# ")


def _lines(paths: list[str], files: dict[str, Any], given: dict[str, Any], spare: list[str]) -> Iterator[str]:
    def setting(name: str, example: Any) -> str:
        return option(name, given[name]) if given.get(name) else f"# {option(name, example)}"

    yield comment(
        "An analysis for nsum run. Paths are relative to this file. A line that starts with # is not read, "
        "and its values are only examples. Any option of nsum estimate may be added, with _ in place of -."
    )
    yield from ["", *paths, *([] if "known" in files else ['# known = "sizes.csv"'])]
    yield from (option(name, given[name]) for name in (*_READING, "known_columns", "prefix") if name in given)
    yield from ["", comment("Required: the number of people that the known sizes are counted in.")]
    yield option("population", given["population"]) if "population" in given else "# population ="
    yield from ["", comment("Required: the columns of the groups to estimate.")]
    if spare:
        yield comment(f"The survey's other columns are {listed(spare, _MOST_LISTED)}.")
    yield setting("hidden", ["column"])
    guesses: dict[str, str] = {}
    for name, found in likely_columns(spare, given).items():
        _, meaning = _DESIGN[name]
        yield from ["", comment(meaning + (f" It may also be {listed(found[1:])}." if found[1:] else ""))]
        if found:
            guesses[name] = found[0]
            yield f"{option(name, found[0])}  # {GUESS} from its name. Check it, then delete this comment."
        else:
            yield setting(name, "column")
    # Codes are never guessed, since 99 may be a true count.
    yield from ["", comment("Answers that stand for a refusal or not knowing, from the questionnaire.")]
    if "population" in given and "known" in files:
        doubts = check(files["survey"], files["known"], **given | guesses)
        yield from (comment(f"PROBLEM: {problem}") for problem in doubts.problems)
        for note in (note for note in doubts.notes if note.warning):
            yield comment(f"{'QUESTION' if note.question else 'WARNING'}: {note}")
    yield from [setting("missing_codes", [98, 99]), ""]
    group, place = (*given["hidden"], "column")[0], (*_like([_PLACES], spare), "column")[0]

    def section(meaning: str, **examples: Any) -> list[str]:
        return [comment(meaning), *(setting(*pair) for pair in examples.items()), ""]

    meaning = "Who did each interview. A run then asks about one whose work is unusual and moves an estimate."
    yield from section(meaning, interviewer="column")
    meaning = "Figures by domain. Sizes need a table of each domain's name and population."
    yield from section(meaning, by=place, domain_sizes="regions.csv")
    meaning = "Whom a group's prevalence is a share of, if not the whole population."
    yield from section(meaning, denominators={group: 1_000_000})
    meaning = (
        "The share of a member's contacts who know of the membership, with its 95% limits. It must come from "
        "other evidence. Without it, all are taken to know."
    )
    yield from section(meaning, transmission={group: (0.75, 0.6, 0.9)})
    meaning = "What the report is called, and what it calls the groups."
    yield from section(meaning, title="Sizes of key populations", labels={group: "A name for readers"})
    meaning = "The brief's languages, who counts as a member, and whom each denominator counts."
    texts = {"definitions": {group: "In the past 12 months"}, "denominator_names": {group: "adult women"}}
    yield from section(meaning, languages=["en", "fr"], **texts)
    meaning = "Other studies' estimates to combine with, in columns group, source, estimate, low and high."
    yield from section(meaning, consensus="others.csv")
    yield comment("This takes the paper's adjustment where it clearly helps, and a guarded one elsewhere.")
    yield option("method", "auto")

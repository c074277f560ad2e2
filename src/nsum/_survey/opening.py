"""From what a user gives to a checked sample."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from nsum._base.doubts import answered, with_accepted
from nsum._base.errors import NsumError, ProblemsError
from nsum._base.notes import Note
from nsum._base.options import declared, pick, positions, refuse_unknown
from nsum._base.phrases import listed, option
from nsum._base.survey_options import ROLES, ROLES_OF_SEVERAL, WORDING, SurveyOptions, column_names
from nsum._io.columns import Table, as_table, library_of
from nsum._io.folders import FilePart, open_parts, scanned_paths, shared_rows
from nsum._io.limits import MIB
from nsum._io.names import candidates, fold
from nsum._io.opening import as_path, is_file_like
from nsum._io.r_objects import without_r_objects
from nsum._io.reading import read_table
from nsum._io.request import ReadOptions, origin_of
from nsum._io.sizes import Sizes, read_sizes
from nsum._passes.design import Design
from nsum._passes.driver import InFiles, InMemory, Source
from nsum._passes.first_pass import Opened, Sample, settled_pass
from nsum._passes.on_dask import OnDask
from nsum._passes.spec import Spec
from nsum._survey.categories import column_doubts
from nsum._survey.changes import change_notes, design_notes, label_notes
from nsum._survey.codes import Values, code_doubts, highest_doubts
from nsum._survey.design_checks import replicate_notes, subset_notes
from nsum._survey.known_sizes import never_asked, size_doubts
from nsum._survey.meanings import range_notes, recode_notes, shape_notes
from nsum._survey.refusals import cell_problems, sum_problems
from nsum._survey.respondents import respondent_notes, rows_to_leave_out
from nsum._survey.total_rows import total_row_problems
from nsum._survey.unnamed import weight_doubts

# Files beyond these sizes would take about a gigabyte in memory.
_STREAMED_FROM = dict.fromkeys([".csv", ".tsv", ".tab", ".txt"], 256 * MIB)
_STREAMED_FROM |= dict.fromkeys([".parquet", ".pq", ".gz", ".bz2", ".xz", ".zip"], 64 * MIB)
_DASK = {"dask", "dask_expr"}


@dataclass(frozen=True)
class Scope:
    """How what is read differs from what the options name.

    `further` columns are read at once, which spares a second reading. So that a check can go on past faults,
    the `absent` columns are left out, and `sizes` stand in for a table that is partly at fault.
    """

    further: Sequence[str] = ()
    absent: tuple[str, ...] = ()
    sizes: Sizes | None = None


_AS_NAMED = Scope()


def _spec(known: Any, given: Mapping[str, Any], scope: Scope) -> Spec:
    options = pick(SurveyOptions, given)
    if known is not None:
        reading = pick(ReadOptions, given)
        sizes = scope.sizes or read_sizes(known, options.known_columns, options.hidden, options=reading)
    elif options.degrees is None:
        raise NsumError(
            f"Give the sizes of known groups with {option('known')}, or name the column of each respondent's "
            f"network size with {option('degrees')}."
        )
    elif not options.hidden:
        raise NsumError(f"The survey has no group at all. Name the hidden ones with {option('hidden')}.")
    else:
        sizes = Sizes((), np.empty(0))
    spec = Spec(sizes, options)
    for name in () if scope.sizes else WORDING:
        positions(name, getattr(options, name) or (), options.hidden, "hidden group", fold)
    if (labels := options.labels) and not scope.sizes:
        texts = dict(zip(positions("labels", labels, spec.groups, fold=fold), labels.values(), strict=True))
        shown = [texts.get(place, group) for place, group in enumerate(spec.groups)]
        if twice := [text for text in texts.values() if shown.count(text) > 1]:
            raise NsumError(f"{option('labels')} would call two groups {listed(twice[:1])}. Change one.")
    return spec.without(scope.absent) if scope.absent else spec


def open_any(data: Any, known: Any, given: Mapping[str, Any], scope: Scope = _AS_NAMED) -> Opened:
    """A frame, a file, a folder, a list of files or Dask data. `given` may say whether to `stream`."""
    accepted = ["columns", "scheduler", *(field.name for field in declared(SurveyOptions, ReadOptions))]
    refuse_unknown(given.keys() - {"stream"}, accepted)
    data, known, given = without_r_objects(data, known, given)
    stream, scheduler = given.get("stream"), given.get("scheduler")
    if stream is None:
        stream = scheduler is not None or library_of(data) in _DASK or _is_large(data)
    elif scheduler is not None and not stream:
        raise NsumError(f"{option('scheduler')} reads in batches. Leave out {option('stream', False)}.")
    if stream:
        return open_stream(data, known, given, scope)
    return (open_file if is_file_like(data) else open_frame)(data, known, given, scope)


def _is_large(data: Any) -> bool:
    """Several files, a folder, or one large file."""
    if isinstance(data, list | tuple):
        return bool(data) and all(isinstance(entry, str | os.PathLike) for entry in data)
    if not isinstance(data, str | os.PathLike):
        return False
    path = as_path(data)
    try:
        return path.is_dir() or path.stat().st_size > _STREAMED_FROM.get(path.suffix.lower(), math.inf)
    except (OSError, ValueError):
        return False  # The reader says what is wrong with the path.


def open_frame(data: Any, known: Any, given: Mapping[str, Any], scope: Scope = _AS_NAMED) -> Opened:
    data, known, given = without_r_objects(data, known, given)
    table = as_table(data, given.get("columns"))
    by_row = {role: by_row_if_so(given[role], table) for role in ROLES_OF_SEVERAL if role in given}
    spec = _spec(known, {**given, **by_row}, scope)
    return Opened(spec, InMemory(table), origin_of([data], known, pick(ReadOptions, given)), None)


def by_row_if_so(value: Any, table: Table) -> Any:
    """A list of texts may be names of columns, or the labels of a small table's rows."""
    names = column_names(value, several=True)
    may_be_rows = isinstance(value, list | tuple) and len(names) == table.rows
    if may_be_rows and not {*map(fold, names)} <= {*map(fold, table.names)}:
        return np.array(value, dtype=object)
    return value


def open_file(path: Any, known: Any, given: Mapping[str, Any], scope: Scope = _AS_NAMED) -> Opened:
    path, known, given = without_r_objects(path, known, given)
    spec = _spec(known, given, scope)
    asked = _asked(spec, given)
    table = read_table(path, **_with_further(asked, scope.further), threads=spec.options.threads)
    origin = origin_of([path], known, asked["options"])
    reopen = partial(_read_again, origin.inputs[0].path, table, asked, spec.options.threads)
    return Opened(spec, InMemory(table), origin, reopen)


def _read_again(path: Path | None, table: Table, asked: Any, threads: Any, further: Sequence[str]) -> Source:
    if all(candidates(further, table.names, asked["prefix"])):
        return InMemory(table)
    if path is None:
        raise NsumError(
            f"The survey was read without {listed(further)}, from a stream that cannot be read again. Read "
            "it from a path, or give one value a row in place of a column's name."
        )
    return InMemory(read_table(path, **_with_further(asked, further), threads=threads))


def _with_further(asked: dict[str, Any], further: Sequence[str]) -> dict[str, Any]:
    read = set(map(fold, [*asked["wanted"], *asked["labels"]]))
    return asked | {"labels": [*asked["labels"], *(name for name in further if fold(name) not in read)]}


def open_stream(data: Any, known: Any, given: Mapping[str, Any], scope: Scope = _AS_NAMED) -> Opened:
    spec, scheduler, columns = _spec(known, given, scope), given.get("scheduler"), given.get("columns")
    by_row = [role for role in ROLES if given.get(role) is not None and not spec.column_names(role)]
    if by_row or spec.replicate_array is not None:
        name = option(by_row[0] if by_row else "replicate_weights")
        raise NsumError(f"A scan reads the rows in batches, so {name} must name columns of the data.")
    asked, folders = _asked(spec, given), []
    if library_of(data) in _DASK:
        reopen: Any = partial(_on_dask, data, asked, columns, scheduler)
        source, paths = reopen(()), [data]
    elif columns is not None:
        raise NsumError(f"{option('columns')} names the columns of a Dask array. Leave it out for files.")
    else:
        entries = scanned_paths(data)
        parts, folders = open_parts(entries, **asked, exclude=[known]), list(filter(Path.is_dir, entries))
        source, paths = _in_files(parts, scheduler), [part.path for part in parts]
        reopen = partial(_in_files_again, paths, asked, scheduler)
    return Opened(spec, source, origin_of(paths, known, asked["options"], folders), reopen)


def _on_dask(data: Any, asked: Any, columns: Any, scheduler: Any, further: Sequence[str]) -> Source:
    wanted = [*asked["wanted"], *_with_further(asked, further)["labels"]]
    return OnDask.of_collection(data, wanted, asked["prefix"], columns, scheduler)


def _in_files_again(paths: list[Path], asked: Any, scheduler: Any, further: Sequence[str]) -> Source:
    return _in_files(open_parts(paths, **_with_further(asked, further)), scheduler)


def _in_files(parts: list[FilePart], scheduler: Any) -> Source:
    files = InFiles(parts)
    return files if scheduler is None else OnDask(parts, files.rows_hint, None, scheduler)


def _asked(spec: Spec, given: Mapping[str, Any]) -> dict[str, Any]:
    """What the readers of files need to know."""
    answers = {key for rules in spec.rules for key in (*rules.recode, *rules.missing, *rules.ranges)}
    return {
        "wanted": spec.number_columns,
        "labels": spec.label_columns,
        "prefix": spec.options.prefix,
        "answers": frozenset(answer for answer in answers if isinstance(answer, str)),
        "is_selective": bool(spec.options.where),
        "options": pick(ReadOptions, given),
    }


def examine(opened: Opened, step: int | None = None) -> Sample:
    """Make the pass, and list what is wrong without refusing it."""
    source = opened.source
    spec, tally = settled_pass(opened.spec, source, step)
    if left_out := rows_to_leave_out(spec, source, tally):
        options = replace(opened.spec.options, left_out=left_out)
        spec, tally = settled_pass(replace(opened.spec, options=options), source, step)
    if unasked := never_asked(spec, tally):
        rest = examine(replace(opened, spec=opened.spec.without(unasked)), step)
        text = (
            f"Left out {listed(unasked)} as not asked: every answer is 0, where hundreds of reports are due."
        )
        return replace(rest, notes=(Note("not-asked", text, unasked), *rest.notes))
    design = Design.of(spec, tally.census)
    in_data = list(tally.selection.problems(spec.options.where or {}, tally.rows))
    in_data += [*total_row_problems(spec, source, tally), *cell_problems(spec, tally)]
    in_data = in_data or list(sum_problems(spec, tally))
    labelled = all(kind != "label" for kind, _, _ in tally.findings)
    problems = (*spec.problems(), *in_data, *(design.problems(spec) if labelled else ()))
    notes = [*spec.sizes.notes, *shared_rows([*tally.notes, *label_notes(spec, tally)])]
    if not in_data:
        notes += [*change_notes(spec, tally), *range_notes(spec, tally), *recode_notes(spec, tally)]
        notes += [*design_notes(spec, design), *shape_notes(spec, tally)]
        notes += [*subset_notes(spec, tally), *replicate_notes(spec, tally.replicates)]
    if not (in_data or spec.options.is_trusted):
        notes += weight_doubts(opened, spec, tally)
    if tally.rows and not spec.options.is_trusted:
        values = Values(spec, tally)
        of_sizes = [] if in_data else list(size_doubts(values))
        doubted = {group for note in of_sizes for group in note.groups}
        notes += [
            *of_sizes,
            *code_doubts(values),
            *highest_doubts(values, doubted),
            *column_doubts(spec, tally, values.codes),
        ]
    notes += respondent_notes(spec, tally, notes)
    if spec.options.is_trusted:
        notes = [note for note in notes if not note.question]
    notes = with_accepted(notes, spec.options.accept)
    return Sample(spec, source, opened.origin, opened.reopen, tally, design, tuple(notes), problems)


def checked_sample(opened: Opened) -> Sample:
    if problems := list(opened.spec.problems()):
        raise ProblemsError(problems)
    sample = examine(opened)
    if sample.problems:
        raise ProblemsError(sample.problems)
    answered(sample.notes, sample.spec.options.accept)
    return sample


def with_options(sample: Sample, **changes: Any) -> Sample:
    """The same rows under other survey options, which must name no further column."""
    return checked_sample(_under(sample, **changes))


def _under(sample: Sample, **changes: Any) -> Opened:
    options = replace(sample.spec.options, is_trusted=True, **changes)
    return replace(sample, spec=Spec(sample.spec.sizes, options))


def also_reading(sample: Sample, columns: Sequence[str]) -> Sample:
    """The same sample, whose jobs also have these columns as `job.roles.further(columns)`."""
    return replace(sample, source=sample.reopen(columns)) if columns and sample.reopen else sample


def with_whole_rows(sample: Sample) -> Sample:
    """For trimming, which compares the known groups on the same respondents. Most rows must stay."""
    if not sample.spec.known_gaps or sample.spec.supplied_degrees:
        return sample
    whole = examine(_under(sample, missing="drop"))
    if whole.problems or 2 * whole.respondents < sample.respondents:
        return sample
    told = Note("rows-dropped", "Trimming uses only the rows that answer for every known group.")
    accepted = [note for note in sample.notes if note.code == "accepted"]
    notes = tuple(dict.fromkeys([told, *whole.notes, *accepted]))
    return replace(whole, notes=notes)

"""From a survey that is still coming in to a comparison of its interviewers."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.estimate import estimate_of
from nsum._analysis.plan import plan
from nsum._base.doubts import answered, doubt
from nsum._base.errors import NsumError, NsumWarning, ProblemsError, UnmatchedNamesError
from nsum._base.estimate_options import FACTORS, EstimateOptions, for_each, with_limits
from nsum._base.field_options import MonitorOptions
from nsum._base.notes import Note, Remedy, as_records, ranked
from nsum._base.phrases import counted, listed, option, quoted, when
from nsum._base.plan_options import PlanOptions
from nsum._base.survey_options import REPLICATE_SETTINGS
from nsum._io.names import candidates, fold, natural_key
from nsum._passes.design import Counts
from nsum._passes.first_pass import BAD, UNREADABLE, Opened, Sample
from nsum._passes.interviews import Interviews, interviews_of
from nsum._passes.sums import Floats, Mask, divide
from nsum._results.monitor import BLANK, FLAG_IS_NO_PROOF, effect_of, odd_measures, reasons_of, verdict_of
from nsum._stats.fieldwork import FEWEST_COMPARED, FEWEST_INTERVIEWS, Screening, screen
from nsum._stats.methods import method_named
from nsum._stats.prediction import TOO_THIN
from nsum._survey.blanks import counted_as_zero
from nsum._survey.opening import also_reading, checked_sample, examine, open_frame
from nsum._survey.survey import survey_of

# As ODK and Kobo, SurveyCTO and others call them.
_USUAL_TIMES = (("start", "end"), ("starttime", "endtime"), ("duration",), ("minutes",))
_DAY_AND_TIME = re.compile(r"(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d.*")
_OF_THE_FIT = ("method", "calibrate_on", "exclude", "intercept", "trim", "seed", "accept")
_OF_THE_ROWS = ("population", "hidden", "missing_hidden", "topcode", "topcode_known", "threads")
_MOST_VALUES = 10_000


@dataclass(frozen=True, eq=False)
class Fieldwork:
    """The interviews that have any answer. `value` is the place of each one's interviewer among `values`."""

    sample: Sample
    by: str
    values: list[str]
    value: Counts
    interviews: Interviews
    durations: Floats

    @classmethod
    def of(cls, sample: Sample, by: str, duration: Sequence[str] | None = None) -> "Fieldwork":
        interviews = _with_times(sample, by, duration)
        interviews = interviews.rows(np.isfinite(interviews.counts).any(axis=1))
        if not len(labels := interviews.texts[:, 0]):
            raise ProblemsError(sample.problems or ["No interview has an answer yet."])
        codes, labels = pd.factorize(labels)
        labels = [day[1] if (day := _DAY_AND_TIME.fullmatch(own)) else own or BLANK for own in labels]
        if len(values := sorted(set(labels), key=_in_natural_order)) > _MOST_VALUES:
            raise NsumError(
                f"Column {quoted(by)} has {len(values):,} values, and the limit is {_MOST_VALUES:,}. Name "
                "the column of interviewers or teams."
            )
        value = pd.Index(values).get_indexer(pd.Index(labels))[codes]
        durations = _durations(interviews.texts[:, 1:])
        if duration and np.isnan(durations).all():
            raise NsumError(
                f"{option('duration')} names {listed(duration)}, where no interview has a length. Give a "
                "column of numbers, or two of times that are written like 2030-05-17 09:30:00."
            )
        return cls(sample, by, values, value, interviews, durations)

    @cached_property
    def screening(self) -> Screening:
        """Where a blank counts as nobody, it does so here too, or every answer would report someone."""
        spec, counts = self.sample.spec, self.interviews.counts.copy()
        of_groups = counts[:, : len(spec.groups)]
        of_groups[np.isnan(of_groups) & counted_as_zero(spec)] = 0
        return screen(spec, replace(self.interviews, counts=counts), self.value, self.durations)

    @property
    def flagged(self) -> Mask:
        return np.asarray(self.screening.is_odd.any(axis=1))

    @property
    def questions(self) -> list[Note]:
        return [note for note in self.sample.notes if note.question]

    def survey(self, chosen: Mask) -> Sample:
        """Of these interviews, with the faults of unfinished data mended: those are told elsewhere."""
        spec, own = self.sample.spec, self.interviews.rows(chosen)
        names = [*spec.groups, *spec.degree_names]
        given: dict[str, Any] = {name: getattr(spec.options, name) for name in _OF_THE_ROWS}
        usual = np.nanmedian(own.weights) if np.isfinite(own.weights).any() else 1.0
        given |= {
            "weights": np.nan_to_num(own.weights, nan=usual),
            "degrees": list(spec.degree_names) or None,
            "missing": "available" if spec.options.missing == "error" else spec.options.missing,
        }
        if spec.replicate_count:
            given |= {name: getattr(spec.options, name) for name in REPLICATE_SETTINGS}
            given["replicate_weights"] = own.replicate_weights
        else:
            given["strata"] = _as_labels(_with_lone_strata_joined(own))
            given["clusters"] = _as_labels(own.clusters) if spec.column_count("clusters") else None
        known = spec.sizes.as_mapping() or None
        opened = open_frame(dict(zip(names, own.counts.T, strict=True)), known, given)
        trusted = replace(opened.spec, options=replace(opened.spec.options, is_trusted=True))
        return checked_sample(replace(opened, spec=trusted))

    def effects(self, options: EstimateOptions) -> pd.DataFrame:
        """A row for each flagged value and hidden group. A last, blank value stands for several together.

        An interviewer who invents answers inflates the sampling error too, so the smaller one counts, with
        the flagged interviews or without them.
        """
        groups, flagged = list(self.sample.spec.options.hidden), np.flatnonzero(self.flagged)
        columns = ["value", "group", "estimate", "without", "change", "beyond_error"]
        if not (groups and len(flagged)):
            return pd.DataFrame(columns=columns)
        given = {name: getattr(options, name) for name in _OF_THE_FIT}
        for name in (name for name in FACTORS if getattr(options, name) is not None):
            given[name] = for_each(lambda own: with_limits(own)[0], getattr(options, name))

        def fitted(chosen: Mask, replicates: int) -> Floats:
            figures = pd.DataFrame()
            with suppress(NsumError):  # Too few interviews may be left.
                figures = estimate_of(
                    self.survey(chosen), EstimateOptions(**given, replicates=replicates)
                ).hidden
            return figures.reindex(index=groups, columns=["estimate", "se"]).to_numpy(float).T

        estimates, error = fitted(np.ones(len(self.value), bool), EstimateOptions.replicates)
        without_all, honest_error = fitted(~self.flagged[self.value], EstimateOptions.replicates)
        cases = {self.values[place]: fitted(self.value != place, 0)[0] for place in flagged}
        cases |= {"": without_all} if len(flagged) > 1 else {}
        tables = []
        for value, without in cases.items():
            is_beyond = abs(np.nan_to_num(without) - estimates) > np.fmin(error, honest_error)
            cells = value, groups, estimates, without, divide(without, estimates) - 1, is_beyond
            tables.append(pd.DataFrame(dict(zip(columns, cells, strict=True))))
        return pd.concat(tables, ignore_index=True)

    def progress(self, precision: float, options: EstimateOptions) -> pd.DataFrame:
        """By hidden group. The needs are those of a plan whose pilot is the interviews without a flag."""
        spec, unflagged = self.sample.spec, ~self.flagged[self.value]
        reports = self.interviews.counts[:, spec.known : len(spec.groups)] > 0
        table = pd.DataFrame({"group": list(spec.options.hidden), "reporters": reports.sum(axis=0)})
        table["reporters_unflagged"] = reports[unflagged].sum(axis=0)
        needs = pd.DataFrame()
        if not self.questions:  # A few codes that pass for counts can add thousands of respondents.
            given = {name: getattr(options, name) for name in _OF_THE_FIT if hasattr(PlanOptions, name)}
            with suppress(NsumError), warnings.catch_warnings(action="ignore", category=NsumWarning):
                needs = plan(survey_of(self.survey(unflagged)), precision=precision, **given).hidden
        needs = needs.reindex(
            index=table["group"], columns=["needed", "needed_low", "needed_high", "evidence"]
        )
        for name in ("needed", "needed_low", "needed_high"):
            table[f"still_{name}"] = (needs[name].to_numpy(float) - unflagged.sum()).clip(0)
        return table.assign(evidence=needs["evidence"].astype(object).fillna(TOO_THIN).to_numpy())


def _with_lone_strata_joined(interviews: Interviews) -> Counts:
    """Early on, strata have only one cluster. Together those can show a sampling error, on the high side."""
    strata = interviews.strata
    clusters = np.bincount(strata[np.unique(interviews.clusters, return_index=True)[1]])
    is_lone = clusters == 1
    return np.where(is_lone[strata] | (is_lone.sum() == 1), len(clusters), strata)


def _as_labels(numbers: Counts) -> Counts:
    """Of one length, so that they sort as the survey's own labels do, and the bootstrap draws the same."""
    return numbers + 10**9


def _with_times(sample: Sample, by: str, duration: Sequence[str] | None) -> Interviews:
    """Their texts are `by`, and then the columns that tell the duration, if there are any."""

    def read(times: Sequence[str], *spare: str) -> Interviews:
        wanted = list(dict.fromkeys([by, *times, *spare]))
        found = interviews_of(also_reading(sample, wanted), wanted)
        return replace(found, texts=found.texts[:, [wanted.index(name) for name in (by, *times)]])

    usual = [] if duration else list(_USUAL_TIMES)
    while usual:
        try:
            return read(usual[0], *chain(*usual))  # One refusal then names all that are absent.
        except NsumError as refusal:
            # Nobody asked for these columns, so no fault in them may stop the comparison.
            absent = set(refusal.names if isinstance(refusal, UnmatchedNamesError) else ())
            left = [own for own in usual if absent.isdisjoint(own)]
            usual = left if left != usual else []
    return read(duration or ())


def _durations(texts: Any) -> Floats:
    """In minutes from a start and an end, and otherwise as the column has them."""
    if texts.shape[1] == 2:
        start, end = (pd.to_datetime(own, errors="coerce", format="ISO8601", utc=True) for own in texts.T)
        lengths = np.asarray((end - start).total_seconds()) / 60
    else:
        numerals = pd.Series(texts[:, 0] if texts.shape[1] else [""] * len(texts)).str.replace(",", ".")
        lengths = pd.to_numeric(numerals, errors="coerce").to_numpy(float)
    return np.where((lengths > 0) & (lengths < np.inf), lengths, np.nan)


def _in_natural_order(label: str) -> tuple[list[int | str], str]:
    return natural_key(fold(label)), label


def monitor_of(
    opened: Opened, by: str, options: MonitorOptions, of_estimate: EstimateOptions
) -> pd.DataFrame:
    method_named(of_estimate.method)  # A misspelt one must not pass for a lack of interviews.
    if problems := list(opened.spec.problems()):
        raise ProblemsError(problems)
    sample = opened if isinstance(opened, Sample) else examine(opened)
    if problems := list(sample.tally.selection.problems(sample.spec.options.where or {}, sample.tally.rows)):
        raise ProblemsError(problems)
    work, precision = Fieldwork.of(sample, by, options.duration), options.precision or PlanOptions.precision
    seen, expected, scores, _ = work.screening
    respondents, effects = np.bincount(work.value), work.effects(of_estimate)
    if sample.problems or work.questions:
        effects[["estimate", "without"]] = np.nan
    labels = sample.spec.options.labels or {}
    # The figures of very few interviews would show single answers.
    measures = pd.concat([seen, expected.add_suffix("_expected"), scores.add_suffix("_score")], axis=1)
    table = measures[respondents >= FEWEST_INTERVIEWS].reindex(measures.index)
    table.insert(0, "respondents", respondents)
    table["flagged"] = work.flagged
    table["odd"] = [" ".join(odd_measures(work.screening, place)) for place in range(len(table))]
    table["reasons"] = [reasons_of(work.screening, place) for place in range(len(table))]
    table["effect"] = [
        effect_of(effects, value, labels) if own else ""
        for value, own in zip(work.values, work.flagged, strict=True)
    ]
    table.index = pd.Index(work.values, name=by)
    table.attrs = {
        "kind": "monitor",
        "verdict": verdict_of(table, effect_of(effects, "", labels)),
        "precision": precision,
        "labels": labels,
        "effects": effects.to_dict("list"),
        "progress": work.progress(precision, of_estimate).to_dict("list"),
        "notes": as_records(ranked(_notes(work))),
    }
    return table


def _notes(work: Fieldwork) -> Iterator[Note]:
    sample, rows, questions = work.sample, np.bincount(work.value), work.questions
    if sample.problems or questions:
        counts = {"problem": len(sample.problems), "question": len(questions)}
        stops = " and ".join(counted(count, noun) for noun, count in counts.items() if count)
        text = (
            f"An estimate would stop at {stops}, which the data check lists. Until that is settled, sizes "
            f"{when(questions, 'and the respondents needed ')}are not shown, and the changes are those of "
            "the answers as they stand."
        )
        yield Note("unfinished-data", text, warning=True)
    if faulty := int(sample.tally.counts[[BAD, UNREADABLE]][:, sample.spec.count_columns].sum()):
        yield Note(
            "unfinished-data", f"{counted(faulty, 'answer')} that held no count were taken as unanswered."
        )
    if empty := sample.tally.rows - len(work.value):
        yield Note("unfinished-data", f"Left out {counted(empty, 'row')} without any answer.")
    if (rows >= FEWEST_INTERVIEWS).sum() < FEWEST_COMPARED:
        text = (
            f"A comparison needs {FEWEST_COMPARED} values of {quoted(work.by)} with {FEWEST_INTERVIEWS} "
            "interviews each. Until then, only copied interviews are flagged."
        )
        yield Note("few-interviews", text, warning=True)
    elif few := int((rows < FEWEST_INTERVIEWS).sum()):
        text = f"Not compared, for having under {FEWEST_INTERVIEWS} interviews: {few:,} of {len(rows):,}."
        yield Note("few-interviews", text)
    yield from (note for note in sample.notes if note.code in ("rows-chosen", "submissions-left-out"))


def interviewer_notes(sample: Sample, by: str, duration: Any, options: EstimateOptions) -> list[Note]:
    """For an analysis: a question if flagged interviews move an estimate beyond its sampling error."""
    work = Fieldwork.of(sample, by, duration)
    places = np.flatnonzero(work.flagged)
    if not len(places):
        return []
    effects, flagged = work.effects(options), [work.values[place] for place in places]
    moved = effects[effects["beyond_error"].astype(bool)]
    suspects = [value for value in flagged if value in set(moved["value"])] or flagged
    # A report travels, and a flag is no proof, so only whoever holds the data learns the names.
    private = " ".join(
        f"{quoted(value)}: {reasons_of(work.screening, place)} {effect_of(effects, value, {})}"
        for place, value in zip(places.tolist(), flagged, strict=True)
        if value in suspects
    )
    text = f"The work of {counted(len(suspects), 'interviewer')} is unlike the others'"
    if moved.empty:
        text += f", but moves no estimate beyond its sampling error. {FLAG_IS_NO_PROOF}"
        return [Note("unusual-interviewer", text, warning=True, private=private)]
    groups = list(dict.fromkeys(moved["group"]))
    text += f", and moves the estimate of {listed(groups)} beyond its sampling error. {FLAG_IS_NO_PROOF}"
    where = {
        name: list(own)
        for name, own in (sample.spec.options.where or {}).items()
        if not candidates([by], [name])[0]
    }
    kept = pd.unique(work.interviews.texts[~np.isin(work.value, places[np.isin(flagged, suspects)]), 0])
    instead = when(sample.spec.options.where, ", in place of the earlier line")
    asked = doubt(
        "flagged-interviewer",
        text,
        groups,
        question="Were all the interviews done as they should be?",
        answers=[
            Remedy("Call back some of the respondents, and correct or delete the faulty interviews", {}),
            Remedy(
                f"Use only the other interviewers{instead}",
                {"where": where | {by: sorted(kept, key=_in_natural_order)}},
            ),
        ],
        if_right="The interviews were checked, and are sound",
        private=private,
    )
    return answered([asked], options.accept)

"""A user's function as a method. It reads rows, where nsum's own methods read sums."""

import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.notes import Note
from nsum._base.options import is_number
from nsum._base.phrases import counted, current_language, listed, option, quoted
from nsum._passes.design import Counts
from nsum._passes.driver import InMemory, Summed
from nsum._passes.first_pass import Sample
from nsum._passes.jobs import Job
from nsum._passes.second_pass import Breakdown, reread
from nsum._passes.sums import Floats, KeyedSums, Mask, Sums
from nsum._stats.bootstrap import Batch
from nsum._stats.evidence import Evidence, Fit, Method, calibration_notes
from nsum._stats.fitting import Estimator, Fitted, Refit, unreported_notes
from nsum._stats.methods import ALL_METHODS, title_of
from nsum._stats.own_functions import OwnFunction, Tried
from nsum._stats.row_weights import RowWeights
from nsum._stats.validation import HeldOut, fewest_to_validate


def _from_sums(_: Evidence) -> Fit:
    raise TypeError("A user's function reads rows, and cannot be fitted to sums.")


def method_of(tried: Tried) -> Method:
    if isinstance(tried, str):
        return ALL_METHODS[tried]
    return Method(tried.name, title_of(tried.name), "", _from_sums)


def _of_job(job: Job) -> list[tuple[Any, ...]]:
    each = (rows.as_answered() for _, rows in job.cleaned())
    return [(np.where(rows.gaps, np.nan, rows.y), rows.totals, rows.weights, rows.kept) for rows in each]


@dataclass(frozen=True, eq=False)
class _Known:
    """The known answers without gaps, and the rows that have a degree."""

    answers: Floats
    sizes: Floats
    usable: Mask

    @classmethod
    def of(cls, answers: Floats, sizes: Floats, kept: Mask) -> "_Known":
        """A gap gets what the respondent's other answers imply, which leaves the degree as nsum has it."""
        gaps = np.isnan(answers)
        asked = ~gaps @ sizes
        rates = np.nansum(answers, axis=1) / np.where(asked > 0, asked, 1)
        return cls(np.where(gaps, np.outer(rates, sizes), answers), sizes, kept & (asked > 0))


@dataclass(frozen=True, eq=False)
class _Task:
    """What the function is given for one group. `rows` are those of the respondents who count for it."""

    own: OwnFunction
    group: str
    rows: Counts
    answers: Floats
    known: _Known
    population: float

    def size(self, weights: Floats, occasion: str) -> float:
        """NaN where there is none. The function gets copies, which it may change."""
        occasion, weights = f"for {quoted(self.group)} {occasion}", weights[self.rows]
        if not weights.any():
            return math.nan
        known = self.known.answers.take(self.rows, axis=0), self.known.sizes.copy()
        size = self.own(occasion, self.answers[self.rows], *known, weights, self.population)
        if hasattr(size, "shape") and math.prod(size.shape) == 1:
            size = math.nan if np.ma.is_masked(size) else np.asarray(size).item()
        if size is pd.NA:
            return math.nan
        if not is_number(size):
            raise self.own.refusal(f"must return one number, but gave {_in_words(size)} {occasion}.")
        return float(size) if abs(size) <= sys.float_info.max else math.nan


def _in_words(value: Any) -> str:
    """Without the values, which may be respondents' answers."""
    if hasattr(value, "shape"):
        return counted(math.prod(value.shape), "value")
    if isinstance(value, list | tuple | dict):
        return counted(len(value), "value") if len(value) != 1 else "a list"
    kinds = {type(None): "nothing", str: "text", bool: "true or false"}
    return kinds.get(type(value), f"a value of type {type(value).__name__}")


@dataclass(frozen=True, eq=False, kw_only=True)
class OwnEstimator(Estimator):
    sample: Sample
    own: OwnFunction

    def __post_init__(self) -> None:
        if not isinstance(self.sample.source, InMemory):
            remedy = f"Read one file into memory, with {option('stream', False)}"
            if current_language() == "python":
                remedy = "Make it from a frame in memory, with Survey, or from a file, with read_survey"
            raise self.own.refusal(
                f"needs all rows at once, but this survey is read in batches or on Dask. {remedy}."
            )

    @cached_property
    def _rows(self) -> list[Any]:
        """The answers with NaN in the gaps, the totals, the weights, and which rows were kept."""
        parts = reread(self.sample, Summed[list[tuple[Any, ...]]](list, _of_job), "Reading the answers")
        return list(map(np.concatenate, zip(*parts, strict=True)))

    def _known(self, held_out: int | None = None) -> _Known:
        """Supplied degrees are the answers about one known group, which is everybody."""
        (answers, totals, _, kept), spec = self._rows, self.spec
        if spec.supplied_degrees:
            return _Known(totals[:, None], np.array([self.whole.population], float), kept)
        others = [group for group in range(spec.known) if group != held_out]
        return _Known.of(answers[:, others], self.whole.sizes[others], kept)

    def _task(self, group: int, known: _Known) -> _Task:
        answers = self._rows[0][:, group]
        rows, population = np.flatnonzero(known.usable & ~np.isnan(answers)), float(self.whole.population)
        return _Task(self.own, self.spec.groups[group], rows, answers, known, population)

    @cached_property
    def _hidden_tasks(self) -> dict[int, _Task]:
        """By place among the hidden groups. A part has no task, since it is a share of its whole."""
        known, places = self._known(), range(len(self.spec.options.hidden))
        return {at: self._task(self.spec.known + at, known) for at in places if at not in self.parts.places}

    def _hidden_sizes(self, weights: Floats, occasion: str) -> Floats:
        sizes = np.full(len(self.spec.options.hidden), np.nan)
        for place, task in self._hidden_tasks.items():
            sizes[place] = task.size(weights, occasion)
        return sizes

    def fit(self, breakdown: Breakdown) -> Fitted:
        evidence, sizes = replace(self.whole, sums=breakdown.sums), np.full(len(self.spec.groups), np.nan)
        sizes[self.spec.known :] = self._hidden_sizes(self._rows[2], "on the whole sample")
        fit = self.parts.fit(Fit(np.where(sizes >= 0, sizes, np.nan)), evidence.sums)
        notes = [*input_notes(self.sample), *calibration_notes(self.method, evidence, self.spec)]
        return Fitted(self.method, evidence, fit, notes)

    def hold_out(self, fitted: Fitted, breakdown: Breakdown) -> HeldOut | None:
        return self.held_out()

    def held_out(self) -> HeldOut | None:
        """Always nested: the function sees neither the group's size, nor its answers among the known."""
        whole, chosen = self.whole, self.whole.reported
        if chosen.sum() < fewest_to_validate(self.method):
            return None
        tasks = (self._task(group, self._known(group)) for group in np.flatnonzero(chosen).tolist())
        sizes = np.fmax([task.size(self._rows[2], "when it was held out") for task in tasks], 0)
        groups = list(compress(self.spec.groups, chosen))
        return HeldOut(chosen, groups, whole.sizes[chosen], whole.basic[chosen], sizes)

    def refitter(self, fitted: Fitted, drawn: Sample, by_unit: Sums | KeyedSums) -> Callable[[Batch], Refit]:
        by_row = RowWeights.of(drawn)

        def refit(batch: Batch) -> Refit:
            replicates = enumerate(by_row.in_replicates(batch), batch.places.start + 1)
            sizes = np.array([self._hidden_sizes(own, f"in replicate {count}") for count, own in replicates])
            shares = self.parts.shares(batch.sums(by_unit))
            return Refit(self.parts.divided(sizes, shares), None, np.ones((len(sizes), 1)), shares)

        return refit

    def unfit_replicates(self, fitted: Fitted, refit: Refit) -> Note | None:
        """Replicates differ only in their weights. A function that ignores those would seem to be exact."""
        places = list(self._hidden_tasks)
        sizes, replicates = fitted.fit.size[self.spec.known :][places], refit.sizes[:, places]
        unmoved = ((replicates == sizes) | np.isnan(replicates)).all(axis=0) & (replicates == sizes).any(
            axis=0
        )
        if not ((sizes > 0).any() and unmoved[sizes > 0].all()):
            return None
        text = (
            f"The function {quoted(self.own.name)} gave the same size in every replicate, so there is no "
            "sampling interval. Make it use the weights, since a replicate changes nothing else."
        )
        return Note("no-sampling-variance", text, warning=True)

    def hidden_notes(self, fitted: Fitted, caution: str = "") -> Iterator[Note]:
        hidden, own = self.spec.options.hidden, slice(self.spec.known, None)
        basic, sizes = fitted.evidence.basic[own], fitted.fit.size[own]
        yield from unreported_notes(list(compress(hidden, (basic == 0) & (sizes == 0))))
        effect = "so its figure rests on the function alone"
        yield from unreported_notes(list(compress(hidden, (basic == 0) & (sizes > 0))), effect)
        if groups := list(compress(hidden, np.isnan(sizes) | ((sizes == 0) & (basic != 0)))):
            text = f"There is no usable estimate of {listed(groups)}, since nobody answered for it or the "
            text += f"function {quoted(self.own.name)} gave no positive, finite number."
            yield Note("no-estimate", text, groups, warning=True)


def input_notes(sample: Sample) -> Iterator[Note]:
    """Where a function's known answers are not the survey's as they stand."""
    if sample.spec.supplied_degrees:
        text = "The supplied degrees reached your function as its only known group, of the population's size."
        yield Note("own-method", text)
    elif sample.spec.known_gaps:
        text = (
            "Your function got each missing answer on a known group as the respondent's other answers imply "
            f"it. To give it only complete rows, use {option('missing', 'drop')}."
        )
        yield Note("own-method", text)

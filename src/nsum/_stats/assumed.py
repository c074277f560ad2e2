"""Assumed factors, and the cap at the population."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from nsum._base import estimate_options
from nsum._base.doubts import doubt
from nsum._base.errors import NsumError
from nsum._base.estimate_options import (
    FACTORS,
    EstimateOptions,
    FactorFigures,
    for_each,
    log_deviation,
    plain_factor,
    with_limits,
)
from nsum._base.notes import Note, Remedy
from nsum._base.options import number_between, positions
from nsum._base.phrases import listed, number, option, when
from nsum._io.names import fold
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats
from nsum._stats.evidence import Method
from nsum._stats.methods import BASIC
from nsum._stats.prediction import TOO_THIN
from nsum._stats.sampling import factor_draws, places_by_value, with_range_errors

_LIMITS = ("ci_low", "ci_high", "pi_low", "pi_high")
_WIDEST = 1e-6, 1e6
_EXPLAIN_EXCESS = {"absurd-answer", "answer-exceeds-size", "blank-means-nobody", "exceeds-denominator"}
_EXPLAIN_EXCESS |= {"likely-categories", "likely-code", "size-too-large", "sizes-too-small"}
# Beyond this a factor is likelier to be a percentage.
_LARGEST_LIKELY = 5
# Limits are lopsided if the value lies further than this from their middle, in log standard deviations.
_MOST_OFF_CENTRE = 0.75


@dataclass(frozen=True, eq=False)
class Assumed:
    """`factors` has each option's factor for each hidden group."""

    spec: Spec
    options: EstimateOptions
    factors: dict[str, list[Any]]

    @classmethod
    def of(cls, spec: Spec, method: Method, options: EstimateOptions) -> "Assumed":
        if method.calibrated and options.degree_ratio is not None:
            raise NsumError(
                f"{option('method', method.name)} estimates the degree ratio, so an assumed one would "
                f"correct twice. Leave out {option('degree_ratio')}, or use {option('method', BASIC.name)}."
            )
        return cls(spec, options, {name: _by_group(spec, name, getattr(options, name)) for name in FACTORS})

    def values(self, name: str) -> Floats:
        return np.array([with_limits(factor)[0] for factor in self.factors[name]])

    @cached_property
    def product(self) -> Floats:
        return np.asarray(math.prod(map(self.values, FACTORS)))

    @cached_property
    def variance(self) -> Floats:
        """Of each log size, beyond what resampling the survey shows: the factors' and the ranges'."""
        squares = [[log_deviation(factor) ** 2 for factor in own] for own in self.factors.values()]
        return np.asarray(np.sum(squares, axis=0) + self.spec.range_variance)

    def drawn(self, replicates: Floats) -> Floats:
        """Each replicate of a bootstrap with errors of its own. Other kinds are no draws, and get none."""
        if self.spec.options.replicate_type == "other" or not self.variance.any():
            return replicates
        drawn = with_range_errors(replicates, self.spec.range_variance, self.options.seed).copy()
        rows = places_by_value(replicates)
        for name, place, factor in self._uncertain():
            drawn[:, place] /= factor_draws(name, factor, len(drawn), self.options.seed)[rows]
        return drawn

    def _uncertain(self) -> list[tuple[str, int, Any]]:
        every = [(name, place, own) for name in FACTORS for place, own in enumerate(self.factors[name])]
        return [(name, place, own) for name, place, own in every if log_deviation(own)]

    def notes(self) -> Iterator[Note]:
        given = {name: getattr(self.options, name) for name in FACTORS}
        for name in FACTORS:
            yield from estimate_options.factor_doubts(name, given[name])
        if uncertain := self._uncertain():
            assumed = ", ".join(estimate_options.factor_phrases(given)) + (
                ". The intervals allow for these limits, and treat a factor without any as exact."
                if self.options.replicates
                else ". No intervals were made, so the limits play no part."
            )
        elif names := [name for name in sorted(FACTORS) if (self.values(name) != 1).any()]:
            shown = ", ".join(option(name, given[name]) for name in names)
            assumed = f"{shown}. The intervals treat them as exact."
        else:
            return
        relative = (self.values("transmission") != 1).any() and not self.spec.supplied_degrees
        text = f"The sizes were divided by assumed factors: {assumed}"
        yield Note(
            "assumed-factors",
            text + when(relative, " The transmission rate is relative to the known groups'."),
        )
        for name in FACTORS:
            yield from _percentages(name, given[name], self.spec.options.hidden, self.factors[name])
        for name, (value, low, high) in dict.fromkeys((name, with_limits(own)) for name, _, own in uncertain):
            half = math.sqrt(high / low)
            if abs(math.log(low * half / value)) > _MOST_OFF_CENTRE * log_deviation((value, low, high)):
                text = f"The limits of the {FACTORS[name]} lie unevenly around {value:.3g}, and count as "
                text += f"{value / half:.3g} to {value * half:.3g}. To keep them, give {low * half:.3g} as"
                yield Note("doubtful-factor", f"{text} the value.", warning=True)


def _percentages(name: str, given: Any, hidden: tuple[str, ...], factors: list[Any]) -> Iterator[Note]:
    def is_large(factor: Any) -> bool:
        return not isinstance(factor, FactorFigures) and with_limits(factor)[0] > _LARGEST_LIKELY

    def as_share(factor: Any) -> Any:
        if not is_large(factor):
            return plain_factor(factor)
        return tuple(own / 100 for own in factor) if isinstance(factor, tuple) else factor / 100

    if groups := list(compress(hidden, map(is_large, factors))):
        value = max(with_limits(factor)[0] for factor in filter(is_large, factors))
        yield doubt(
            "large-factor",
            f"A {FACTORS[name]} of {number(value)} would make the estimate of {listed(groups)} "
            f"{number(value)} times smaller.",
            groups,
            question=f"Is the {FACTORS[name]} a percentage?",
            answers=[Remedy(f"It means {number(value)}%", {name: for_each(as_share, given)})],
            if_right="It is meant as it stands",
        )


def _by_group(spec: Spec, name: str, given: Any) -> list[Any]:
    hidden = spec.options.hidden
    factors = [given] * len(hidden)
    if isinstance(given, dict):
        named = dict(zip(positions(name, given, hidden, "hidden group", fold), given.values(), strict=True))
        factors = [named.get(place) for place in range(len(hidden))]
    for figure in {figure for factor in factors for figure in with_limits(factor)}:
        number_between(name, figure, *_WIDEST)
    return factors


def within_population(
    spec: Spec, groups: tuple[str, ...], columns: dict[str, Any], denominators: Floats | None = None
) -> tuple[dict[str, Any], list[Note]]:
    """The intervals' limits, cut off at the denominators. An estimate above the population is too thin."""
    population, estimates, notes = spec.options.population, columns["estimate"], []
    if names := list(compress(groups, estimates > population)):
        text = f"The estimate of {listed(names)} exceeds the population of {number(population)}."
        mend = Remedy("It cannot be. Correct the group's answers, the known sizes or an assumed factor", {})
        asked = doubt(
            "exceeds-population",
            text,
            names,
            question="Do you want an estimate that is larger than the population?",
            answers=[mend],
            if_right="Keep it, graded as too thin to quote",
        )
        # What was simulated, or accepted as true, must not be doubted again through its outcome.
        accepted = {own.partition(":")[0] for own in spec.options.accept}
        is_settled = spec.options.is_trusted or accepted & _EXPLAIN_EXCESS
        notes.append(Note("exceeds-population", text, names, warning=True) if is_settled else asked)
    highest = np.fmax(columns.get("ci_high", np.nan), columns.get("pi_high", np.nan))
    most = np.fmin(population, np.nan if denominators is None else denominators)
    if names := [groups[place] for place in np.flatnonzero(highest > most)]:
        text = f"There is no useful upper limit for {listed(names)}: it was cut off at a prevalence of 100%."
        notes.append(Note("interval-capped", text, names))
    changed = {name: np.minimum(columns[name], most) for name in _LIMITS if name in columns}
    if "evidence" in columns:
        changed["evidence"] = np.where(estimates > population, TOO_THIN, columns["evidence"]).tolist()
    return changed, notes

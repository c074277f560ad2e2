"""A survey's fit under other top-codes, from as few readings of the rows as can be."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nsum._base.errors import NsumError, ProblemsError
from nsum._base.estimate_options import EstimateOptions
from nsum._passes.driver import Pass
from nsum._passes.first_pass import RANGED, Sample
from nsum._passes.second_pass import Breakdown, SecondPass, breakdown_of
from nsum._passes.sums import CAPPED
from nsum._passes.together import read_together
from nsum._stats.choice import estimator_for, line_first
from nsum._stats.evidence import NotSummedError
from nsum._stats.fitting import Estimator, Fitted
from nsum._survey.opening import with_options
from nsum._survey.refusals import sum_problems


class Topcoded:
    """Making one reads the rows, for all the `caps` and for the `works`, whose `results` it keeps.

    Guarded's and trimming's sums depend on the totals that this reading gives, so they take a second one.
    A range's value follows the top-code, so a survey with ranges is examined afresh under each.
    """

    def __init__(
        self, sample: Sample, options: EstimateOptions, caps: Sequence[float], works: Sequence[Pass[Any]]
    ) -> None:
        self._sample, self._options, spec = sample, options, sample.spec
        estimator, groups = estimator_for(sample, options), len(spec.groups)
        # The value of a range is already capped, and hides how high its answers go.
        self._maxima = np.where(
            sample.tally.counts[RANGED, :groups] > 0, math.inf, sample.tally.maxima[:groups]
        )
        self._fits: dict[bytes, Fitted | None] = {self._effect(spec.caps): None}
        unbounded = [own for own in estimator.method.statistics if own is not CAPPED]
        self._work = SecondPass.of(sample, unbounded, estimator.pairs(in_full=False))
        specs = {
            effect: replace(spec, options=replace(spec.options, **_as_options(cap)))
            for cap in caps
            if (effect := self._effect(cap)) not in self._fits and not spec.has_ranges
        }
        capped = [replace(self._work, spec=own) for own in specs.values()]
        self.results, found = read_together(sample, works, capped)
        self._found = dict(zip(specs, found, strict=True))

    def fit(self, cap: float) -> Fitted | None:
        """None where it caps the same answers as the survey's own top-code."""
        if (effect := self._effect(cap)) not in self._fits:
            self._fits[effect] = self._from_sums(effect) if effect in self._found else self._afresh(cap)
        return self._fits[effect]

    def _effect(self, caps: Any) -> bytes:
        return bytes(np.minimum(caps, self._maxima).tobytes())

    def _afresh(self, cap: float) -> Fitted:
        sample = with_options(self._sample, **_as_options(cap))
        estimator = estimator_for(sample, self._options)
        return estimator.fit(
            breakdown_of(sample, estimator.statistics(in_full=False), estimator.pairs(in_full=False))
        )

    def _from_sums(self, effect: bytes) -> Fitted:
        sample, breakdown = self._found[effect]
        estimator = self._estimator(sample)
        lean = line_first(estimator, sample) or estimator
        needed = _pass_for(lean, sample)
        if {*needed.statistics, *needed.pairs} <= {*self._work.statistics, *self._work.pairs}:
            with suppress(NotSummedError):
                return lean.fit(self._work.finished(breakdown, sample))
        return estimator.fit(self._in_full[effect])

    def _estimator(self, sample: Sample) -> Estimator:
        if problems := list(sum_problems(sample.spec, sample.tally)):
            raise ProblemsError(problems)
        return estimator_for(sample, self._options)

    @cached_property
    def _in_full(self) -> dict[bytes, Breakdown]:
        works = {}
        for effect, (sample, _) in self._found.items():
            with suppress(NsumError):  # It is raised when that top-code is asked for.
                works[effect] = _pass_for(self._estimator(sample), sample)
        _, found = read_together(self._sample, (), list(works.values()))
        return {
            effect: work.finished(breakdown, sample)
            for (effect, work), (sample, breakdown) in zip(works.items(), found, strict=True)
        }


def _as_options(cap: float) -> dict[str, Any]:
    return {"topcode": None if cap == math.inf else cap, "topcode_known": None}


def _pass_for(estimator: Estimator, sample: Sample) -> SecondPass:
    return SecondPass.of(sample, estimator.statistics(in_full=False), estimator.pairs(in_full=False))

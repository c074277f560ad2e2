"""What `contrast` and `blend` read of their results: the figures, and how their errors go together."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.estimate_options import FACTORS, log_deviation
from nsum._base.phrases import option
from nsum._io.names import fold
from nsum._io.opening import as_path, is_file_like
from nsum._passes.sums import Floats, Mask
from nsum._results.estimate import Estimate, GeneralizedEstimate
from nsum._results.loading import load
from nsum._results.model import ModelEstimate
from nsum._stats.sampling import Replicates

_ENDLESS_FREEDOM = 1e6
# The replicates of independent samples hardly ever correlate by so many standard errors.
_BEYOND_CHANCE = 4


class Arm(NamedTuple):
    """One `row` of a result's hidden groups or domains, which is the `column` of its replicates.

    `group` is the place of its hidden group. `further` has the variances of log errors that `se` leaves out.
    """

    fit: Estimate
    row: dict[Any, Any]
    group: int
    column: int
    by_domain: bool = False
    further: tuple[tuple[Any, float], ...] = ()

    @property
    def draws(self) -> Floats:
        draws = self.fit.domain_replicates.to_numpy() if self.by_domain else _resampled(self.fit)
        return draws[:, self.column]

    @property
    def factors(self) -> dict[Any, float]:
        """The variance of each factor's logarithm. Those with the same figures are one and the same."""
        fit = self.fit
        if isinstance(fit, GeneralizedEstimate):
            return {(fit.members, fit.visibility): fit._record.visibility_variance}
        factors = {name: fit._factors(name)[self.group] for name in FACTORS}
        return {(name, *own): log_deviation(own) ** 2 for name, own in factors.items()} | dict(self.further)


@dataclass(frozen=True, eq=False)
class Arms:
    """One size in each result. `own` is their covariance, less the factors that all share.

    `shared` is the variance of the logarithm of those, and `unshared` that of each arm's other factors.
    """

    arms: Sequence[Arm]
    own: Floats
    shared: float
    unshared: Floats
    freedoms: Floats
    paired: bool

    @classmethod
    def of(cls, arms: Sequence[Arm], pairs: Mask) -> "Arms":
        """`pairs` marks the results that share respondents."""
        sizes, errors = (np.array([arm.row[name] for arm in arms], float) for name in ("estimate", "se"))
        factors, further = [arm.factors for arm in arms], [sum(dict(arm.further).values()) for arm in arms]
        common = np.array([[sum(a[key] for key in a if key in b) for b in factors] for a in factors])
        shared = sum(own for key, own in factors[0].items() if all(key in other for other in factors))
        variances = np.maximum(errors**2 - sizes**2 * (common.diagonal() - further), 0)
        sampling = np.diag(variances)
        for one, other in np.argwhere(np.triu(pairs, 1)):
            # Only a blend gets this far without common replicates, and then it gains nothing.
            covariance = np.sqrt(variances[one] * variances[other])
            if can_pair(arms[one].fit, arms[other].fit):
                covariance = _covariance(arms[one], arms[other])
            sampling[one, other] = sampling[other, one] = covariance
        own = sampling + np.outer(sizes, sizes) * (common - shared)
        freedoms = np.array([arm.fit.degrees_of_freedom or _ENDLESS_FREEDOM for arm in arms])
        return cls(arms, own, shared, common.diagonal() - shared, freedoms, bool(pairs.any()))

    def __getitem__(self, column: str) -> Floats:
        return np.array([arm.row[column] for arm in self.arms], float)

    @property
    def usable(self) -> bool:
        """Without a report, a standard error of 0 would pass for certainty."""
        return bool((self["estimate"] > 0).all() and (self["se"] > 0).all() and self.own.diagonal().all())

    def error(self, weights: Floats) -> tuple[float, float]:
        """The standard error of this weighted sum of the sizes, and Satterthwaite's degrees of freedom."""
        parts = weights**2 * self.own.diagonal()
        freedom = self.freedoms.min() if self.paired else parts.sum() ** 2 / (parts**2 / self.freedoms).sum()
        return float(np.sqrt(max(weights @ self.own @ weights, 1e-12 * parts.sum()))), float(freedom)


def _resampled(fit: Estimate) -> Floats:
    return fit.replicates.to_numpy() if fit._record.resampled is None else fit._record.resampled


def _covariance(first: Arm, second: Arm) -> float:
    values = np.column_stack([first.draws, second.draws, first.draws - second.draws])
    values[np.isnan(values).any(axis=1)] = np.nan
    scale = first.fit._options.get("replicate_scale")
    errors = Replicates(values, None if scale is None else np.broadcast_to(scale, len(values))).se()
    return float(errors**2 @ [0.5, 0.5, -0.5])


def _from_file(file: Any) -> Any:
    if not isinstance(file, str | PathLike) or as_path(file).suffix.lower() not in (".toml", ".zip"):
        return load(file)
    from nsum._command.analysis_file import estimate_file

    return estimate_file(file)


def checked_fits(given: Sequence[Any]) -> list[Estimate]:
    fits = [_from_file(own) if is_file_like(own) else own for own in given]
    for count, fit in enumerate(fits, 1):
        if not isinstance(fit, Estimate):
            raise NsumError(f"Result {count} is no estimate. Give an estimate, or the file of a saved one.")
        if fit.hidden["se"].isna().all():
            raise NsumError(f"Result {count} has no standard errors. Make it with {option('replicates')}.")
        if isinstance(fit, ModelEstimate) and "transmission" in fit.parameters.index:
            raise NsumError(
                f"Result {count} is a model's, whose draws cannot be parted from a transmission prior. Fit "
                "it without that prior."
            )
    return fits


def pairs_of(fits: Sequence[Estimate], paired: bool, *, exactly: bool) -> Mask:
    """Which results share respondents. If `paired` or `exactly`, those need the same replicates."""
    pairs = np.zeros((len(fits), len(fits)), bool)
    for (one, first), (other, second) in combinations(enumerate(fits), 2):
        pairs[one, other] = pairs[other, one] = paired or _same_respondents(first, second)
        if pairs[one, other] and (paired or exactly) and not can_pair(first, second):
            remedy = f"Estimate both with the same rows, design, {option('replicates')} and {option('seed')}."
            if first._record.shuffled or second._record.shuffled:
                remedy = (
                    "A saved result holds them in no order, to protect the respondents. Give the two "
                    "analysis files in their place, or in Python or R two results of this session."
                )
            if isinstance(first, ModelEstimate) or isinstance(second, ModelEstimate):
                remedy = "A model's draws cannot be paired, so read the two results side by side."
            raise NsumError(
                f"Results {one + 1} and {other + 1} come from the same respondents, so they need the same "
                f"replicates. {remedy}"
            )
    return pairs


def can_pair(first: Estimate, second: Estimate) -> bool:
    """Whether their replicates come from the same draws, in the same order."""
    modelled = isinstance(first, ModelEstimate) or isinstance(second, ModelEstimate)
    shuffled = first._record.shuffled or second._record.shuffled
    return not modelled and not shuffled and _drawing(first) == _drawing(second)


def _drawing(fit: Estimate) -> tuple[Any, ...]:
    record, options = fit._record, fit._options
    kind = options.get("replicate_type") or (options["seed"], type(fit), fit.degrees_of_freedom is None)
    return kind, record.units, record.rows if record.grouped else None, len(_resampled(fit))


def _same_respondents(first: Estimate, second: Estimate) -> bool:
    """Other options change the mean answers, so the replicates and the files are asked too."""
    if first._record.rows != second._record.rows:
        return False
    means, others = _mean_answers(first), _mean_answers(second)
    equal = [np.isclose(means[group], others[group], 1e-12, 0) for group in means.keys() & others.keys()]
    if 2 * sum(equal) > len(equal) or (can_pair(first, second) and _move_together(first, second)):
        return True
    files, other_files = (
        (
            [own["sha256"] for own in fit._inputs if own["role"] == "survey"],
            fit._options["where"],
            fit._record.reading,
        )
        for fit in (first, second)
    )
    return files == other_files and bool(files[0]) and all(files[0])


def _mean_answers(fit: Estimate) -> dict[str, float]:
    """Those of the known groups, or without any, of the hidden ones."""
    groups = fit.known.index if len(fit.known) else fit.hidden.index
    means = (fit._record.answers or {}).get("mean", ())
    return {fold(group): mean for group, mean in zip(groups, means, strict=False) if mean > 0}


def _move_together(first: Estimate, second: Estimate) -> bool:
    draws, others = (
        pd.DataFrame(_resampled(fit), columns=fit.hidden.index.map(fold)) for fit in (first, second)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        correlations = draws.corrwith(others).dropna()
    chance = np.sqrt(1 / len(draws) + 1 / (first._record.units or first._record.rows))
    return bool(len(correlations) and correlations.median() > min(0.9, _BEYOND_CHANCE * chance))

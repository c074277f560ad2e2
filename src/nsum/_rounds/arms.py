"""Several results side by side, with the errors that they have in common."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsum._errors import NsumError
from nsum._files.input_file import is_file_like
from nsum._handover import Estimate, GeneralizedEstimate, ModelEstimate
from nsum._loading import load
from nsum._notes import LIKEWISE, Note
from nsum._options.factors import FACTORS, log_deviation
from nsum._phrases import listed, option, quoted
from nsum._results.verdict import HARMS
from nsum._sums import Floats
from nsum._tables import fold
from nsum._uncertainty import Replicates
from nsum._uncertainty.grades import TOO_THIN

_ENDLESS_FREEDOM = 1e6


@dataclass(frozen=True, eq=False)
class Arms:
    """One group in each result. `own` is the covariance of the sizes, less the factors that all share.

    `shared` is the variance of the logarithm of those. `figures` has the results' columns.
    """

    figures: dict[str, Floats]
    own: Floats
    shared: float
    freedoms: Floats
    paired: bool

    @classmethod
    def of(cls, fits: Sequence[Estimate], group: str, paired: bool) -> "Arms":
        placed = [(fit, list(map(fold, fit.hidden.index)).index(fold(group))) for fit in fits]
        figures = {
            name: np.array([fit.hidden[name].iloc[place] for fit, place in placed], float)
            for name in ("estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high")
        }
        sizes, factors = figures["estimate"], [_factor_variances(*own) for own in placed]
        common = np.array(
            [[sum(one[key] for key in one if key in other) for other in factors] for one in factors]
        )
        shared = sum(own for key, own in factors[0].items() if all(key in other for other in factors))
        sampling = _sampling_covariance(placed) if paired else np.zeros(common.shape)
        np.fill_diagonal(sampling, np.maximum(figures["se"] ** 2 - sizes**2 * common.diagonal(), 0))
        freedoms = np.array([fit.degrees_of_freedom or _ENDLESS_FREEDOM for fit in fits])
        return cls(figures, sampling + np.outer(sizes, sizes) * (common - shared), shared, freedoms, paired)

    @property
    def usable(self) -> bool:
        """Without a report, a standard error of 0 would pass for certainty."""
        return bool((self.figures["estimate"] > 0).all() and (self.own.diagonal() > 0).all())

    def error(self, weights: Floats) -> tuple[float, float]:
        """The standard error of this weighted sum of the sizes, and Satterthwaite's degrees of freedom."""
        parts = weights**2 * self.own.diagonal()
        freedom = self.freedoms.min() if self.paired else parts.sum() ** 2 / (parts**2 / self.freedoms).sum()
        return float(np.sqrt(max(weights @ self.own @ weights, 1e-12 * parts.sum()))), float(freedom)


def _factor_variances(fit: Estimate, place: int) -> dict[Any, float]:
    """Of each factor's logarithm. Factors with the same figures are taken to be one and the same."""
    if isinstance(fit, GeneralizedEstimate):
        return {(fit.members, fit.visibility): fit._record.visibility_variance}
    factors = {name: fit._factors(name)[place] for name in FACTORS}
    return {(name, *own): log_deviation(own) ** 2 for name, own in factors.items()}


def _resampled(fit: Estimate) -> Floats:
    return fit.replicates.to_numpy() if fit._record.resampled is None else fit._record.resampled


def _sampling_covariance(placed: Sequence[tuple[Estimate, int]]) -> Floats:
    values = np.column_stack([_resampled(fit)[:, place] for fit, place in placed])
    values[np.isnan(values).any(axis=1)] = np.nan
    scale = placed[0][0]._options.get("replicate_scale")
    replicates = Replicates(values, None if scale is None else np.broadcast_to(scale, len(values)))
    differences = (values[:, :, None] - values[:, None]).reshape(len(values), -1)
    variances = replicates.se() ** 2
    of_differences = replace(replicates, values=differences).se().reshape(len(placed), -1) ** 2
    return np.asarray((variances[:, None] + variances - of_differences) / 2)


def checked_fits(given: Sequence[Any], paired: bool) -> list[Estimate]:
    fits = [load(own) if is_file_like(own) else own for own in given]
    for count, fit in enumerate(fits, 1):
        if not isinstance(fit, Estimate):
            raise NsumError(f"Result {count} is no estimate. Give an estimate, or the file of a saved one.")
        if fit.hidden["se"].isna().all():
            raise NsumError(
                f"Result {count} has no standard errors. Make it again with {option('replicates')}."
            )
        if isinstance(fit, ModelEstimate) and (paired or "transmission" in fit._draws):
            raise NsumError(
                f"Result {count} is a model's, whose draws cannot be paired or parted from a transmission "
                "prior. Give unpaired results, fitted without that prior."
            )
    if paired and len(set(map(_drawing, fits))) > 1:
        raise NsumError(
            f"With {option('paired')}, the results must come from the same replicates. Use the same "
            f"clusters or rows, with the same design, {option('replicates')} and {option('seed')}."
        )
    return fits


def _drawing(fit: Estimate) -> tuple[Any, ...]:
    record, options = fit._record, fit._options
    kind = options.get("replicate_type") or (options["seed"], type(fit), fit.degrees_of_freedom is None)
    return kind, record.units, record.rows if record.grouped else None, len(_resampled(fit))


def common_groups(fits: Sequence[Estimate]) -> list[str]:
    groups = [
        own for own in fits[0].hidden.index if all(fold(own) in map(fold, fit.hidden.index) for fit in fits)
    ]
    if not groups:
        raise NsumError("The results have no hidden group in common. Give a group the same name in each.")
    return groups


def doubts(fits: Sequence[Estimate], groups: Sequence[str], paired: bool) -> Iterator[Note]:
    folded = set(map(fold, groups))
    if left := dict.fromkeys(own for fit in fits for own in fit.hidden.index if fold(own) not in folded):
        yield Note("groups-left-out", f"Left out {listed(left)}, which not every result has.")
    choices: dict[str, set[Any]] = {
        "method": {fit.method for fit in fits},
        "known groups": {frozenset(map(fold, fit.known["basic"].dropna().index)) for fit in fits},
        "top-codes": {str([fit._options.get(name) for name in ("topcode", "topcode_known")]) for fit in fits},
        "assumed factors": {
            tuple(
                dict(zip(map(fold, fit.hidden.index), fit.hidden["factor"], strict=True))[own]
                for own in folded
            )
            for fit in fits
        },
        "trimming": {str(fit._options.get("trim")) for fit in fits},
    }
    if differing := [name for name, found in choices.items() if len(found) > 1]:
        text = f"The results differ in their {' and '.join(differing)}, which alone can move an estimate."
        yield Note("arms-differ", text, warning=True)
    answers = [
        str(fit._record.answers["mean"][: len(fit.known)])
        for fit in fits
        if fit._record.answers and len(fit.known)
    ]
    if not paired and len(set(answers)) < len(answers):
        text = f"These results seem to come from the same respondents. If so, give {option('paired', True)}."
        yield Note("same-respondents", text, warning=True)
    for count, fit in enumerate(fits, 1):
        if fit.verdict_code == HARMS:
            yield Note("doubtful-arm", f"Result {count}: {fit.verdict}", warning=True)
        left_out = [group for group in fit.hidden.index if fold(group) not in folded]
        for group in fit.hidden.index[fit.hidden["evidence"] == TOO_THIN].difference(left_out, sort=False):
            text = f"In result {count}, the evidence on {quoted(group)} is too thin to rely on."
            yield Note("doubtful-arm", text, group, warning=True)
        for note in fit.notes:
            applies = note.group not in left_out or LIKEWISE in note.message
            if note.warning and applies and note.code not in ("adjustment-harmful", "too-thin"):
                yield Note("doubtful-arm", f"Result {count}: {note.message}", warning=True)

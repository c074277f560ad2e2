"""The contrast of two results, and the blend of several."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.estimate_options import FACTORS, log_deviation
from nsum._base.notes import Note, Remedy, as_records, raise_warnings
from nsum._base.options import flag, several
from nsum._base.phrases import listed, option
from nsum._io.names import fold
from nsum._io.opening import is_file_like
from nsum._passes.sums import Floats, divide
from nsum._results.estimate import Estimate, GeneralizedEstimate
from nsum._results.loading import load
from nsum._results.model import ModelEstimate
from nsum._results.validation import HARMS
from nsum._stats.prediction import TOO_THIN
from nsum._stats.sampling import Replicates, student_quantile, widened
from nsum._stats.validation import NOISE_LEVEL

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
        common = np.array([[sum(a[key] for key in a if key in b) for b in factors] for a in factors])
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
            raise NsumError(f"Result {count} has no standard errors. Make it with {option('replicates')}.")
        if isinstance(fit, ModelEstimate) and (paired or "transmission" in fit.parameters.index):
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


def doubts(fits: Sequence[Estimate], groups: Sequence[str], paired: bool) -> Iterator[Note]:
    folded = set(map(fold, groups))
    if left := dict.fromkeys(own for fit in fits for own in fit.hidden.index if fold(own) not in folded):
        yield Note("groups-left-out", f"Left out {listed(left)}, which not every result has.")
    choices: dict[str, set[Any]] = {
        "method": {fit.method for fit in fits},
        "known groups": {frozenset(map(fold, fit.known["basic"].dropna().index)) for fit in fits},
        "top-codes": {str([fit._options.get(name) for name in ("topcode", "topcode_known")]) for fit in fits},
        "assumed factors": {tuple(fit.hidden["factor"].rename(fold)[sorted(folded)]) for fit in fits},
        "trimming": {str(fit._options.get("trim")) for fit in fits},
    }
    if differing := [name for name, found in choices.items() if len(found) > 1]:
        text = f"The results differ in their {' and '.join(differing)}, which alone can move an estimate."
        yield Note("arms-differ", text, warning=True)
    recorded = [(fit._record.answers, len(fit.known)) for fit in fits]
    answers = [str(own["mean"][:known]) for own, known in recorded if own and known]
    if not paired and len(set(answers)) < len(answers):
        text = "These results seem to come from the same respondents."
        yield Note("same-respondents", text, warning=True, remedies=[Remedy("If so", {"paired": True})])
    for count, fit in enumerate(fits, 1):
        if fit.verdict_code == HARMS:
            yield Note("doubtful-arm", f"Result {count}: {fit.verdict}", warning=True)
        if thin := [own for own in fit.hidden.index[fit.hidden["evidence"] == TOO_THIN] if own not in left]:
            text = f"In result {count}, the evidence on {listed(thin)} is too thin to rely on."
            yield Note("doubtful-arm", text, thin, warning=True)
        for note in fit.notes:
            applies = not note.groups or set(note.groups) - set(left)
            if note.warning and applies and note.code not in ("adjustment-harmful", "too-thin"):
                yield Note("doubtful-arm", f"Result {count}: {note.message}", note.groups, warning=True)


_Combine = Callable[[Arms, float], dict[str, Any]]
_SIDES = np.array([-1, 1])
_CONTRAST = ("difference", "difference_low", "difference_high", "ratio", "ratio_low", "ratio_high", "p_value")
_BLEND = ("estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high", "p_value")
_OF_CONTRAST = (
    "The second result is set against the first. The intervals cover sampling, and any factor that they do "
    "not share. A bias that is the same in both cancels from the ratio, not from the difference. A change "
    "in stigma, wording or fieldwork looks just like a change in size."
)
_OF_BLEND = (
    "The arms are weighted by their precision, and are taken to estimate the same size. Blending shrinks the "
    "sampling error only. A bias or a factor that the arms share does not average out, so the prediction "
    "interval keeps it whole."
)


def contrast(first: Any, second: Any, *, paired: bool = False) -> pd.DataFrame:
    """Set the second result against the first, as two rounds or two arms of a study.

    Parameters
    ----------
    first, second
        Estimates, or the files of saved ones.
    paired
        They come from the same respondents or clusters, with the same design and seed.

    Returns
    -------
    pandas.DataFrame
        By group, `difference` and `ratio`, each with `_low` and `_high`, and the ratio's `p_value`.
        `attrs["verdict"]` says what they assume, and `attrs["notes"]` holds the notes.

    Examples
    --------
    >>> import nsum
    >>> fit = nsum.estimate(nsum.simulate.binomial(respondents=300, hidden=1).survey)
    >>> nsum.contrast(fit, fit, paired=True)["ratio"].tolist()
    [1.0]
    """
    fits = checked_fits([first, second], flag("paired", paired))
    table = _table(fits, paired, _contrast, _CONTRAST, _OF_CONTRAST)
    before, after = (fit._options["population"] for fit in fits)
    table[list(_CONTRAST[1:3])] = table[list(_CONTRAST[1:3])].clip(-before, after)
    return table


def blend(fits: Any, *, paired: bool = False) -> pd.DataFrame:
    """Average several arms' estimates of the same sizes, each weighted by its precision.

    Parameters
    ----------
    fits
        A list of estimates, or of the files of saved ones.
    paired
        They come from the same respondents or clusters, with the same design and seed.

    Returns
    -------
    pandas.DataFrame
        By group, `estimate`, `se`, both intervals, the `p_value` of a test that the arms agree, and each
        arm's weight. `attrs["verdict"]` says what they assume, and `attrs["notes"]` holds the notes.

    Examples
    --------
    >>> import nsum
    >>> fit = nsum.estimate(nsum.simulate.binomial(respondents=300, hidden=1).survey)
    >>> nsum.blend([fit, fit], paired=True)["weight_1"].tolist()
    [0.5]
    """
    fits = checked_fits([*fits.values()] if isinstance(fits, dict) else several(fits), flag("paired", paired))
    if len(fits) < 2:
        raise NsumError("A blend takes a list of at least two results.")
    if len({(fit._options["population"], fit.level) for fit in fits}) > 1:
        raise NsumError(f"The arms of a blend need the same {option('population')} and {option('level')}.")
    weights = [f"weight_{count + 1}" for count in range(len(fits))]
    table = _table(fits, paired, _blend, (*_BLEND, *weights), _OF_BLEND)
    table[list(_BLEND[2:6])] = table[list(_BLEND[2:6])].clip(upper=fits[0]._options["population"])
    return table


def _table(
    fits: list[Estimate], paired: bool, combine: _Combine, header: Sequence[str], assumes: str
) -> pd.DataFrame:
    level, named = fits[0].level, [set(map(fold, fit.hidden.index)) for fit in fits]
    if not (groups := [own for own in fits[0].hidden.index if fold(own) in set.intersection(*named)]):
        raise NsumError("The results have no hidden group in common. Give a group the same name in each.")
    arms, notes = [Arms.of(fits, group, paired) for group in groups], list(doubts(fits, groups, paired))
    rows = [combine(own, level) for own in arms]
    table = pd.DataFrame(rows, pd.Index(groups, name="group"), list(header), dtype=float)
    if names := [group for group, own in zip(groups, arms, strict=True) if not own.usable]:
        text = f"There is no interval for {listed(names)}: a result gives no positive size or no error."
        notes.append(Note("no-estimate", text, names, warning=True))
    if combine is _blend and (names := list(table.index[table["p_value"] < NOISE_LEVEL])):
        text = f"The arms differ on {listed(names)} beyond sampling error. Report each of them too."
        notes.append(Note("arms-disagree", text, names, warning=True))
    verdict = f"{assumes} The samples are taken as {'paired' if paired else 'independent'}."
    table.attrs = {"kind": "contrast" if combine is _contrast else "blend", "verdict": verdict}
    table.attrs |= {"level": level, "paired": paired, "notes": as_records(notes)}
    raise_warnings(notes)
    return table


def _margins(se: float, freedom: float, level: float) -> Floats:
    return np.asarray(_SIDES * student_quantile(level, freedom) * se)


def _log_ratio(arms: Arms, first: int, second: int) -> tuple[float, float, float]:
    """Its standard error, their degrees of freedom, and the p value of a ratio of 1."""
    from scipy.special import stdtr

    sizes, places = arms.figures["estimate"], np.arange(len(arms.own))
    se, freedom = arms.error(np.select([places == first, places == second], [-1, 1]) / sizes)
    return se, freedom, 2 * stdtr(freedom, -abs(np.log(sizes[second] / sizes[first])) / se)


def _contrast(arms: Arms, level: float) -> dict[str, Any]:
    first, second = arms.figures["estimate"]
    difference, ratio = second - first, float(divide(second, first))
    if not arms.usable:
        return {"difference": difference, "ratio": ratio}
    se, freedom, p_value = _log_ratio(arms, 0, 1)
    limits = abs(difference) + _margins(*arms.error(_SIDES), level)
    # A shared factor scales the difference, so it cannot carry a limit across 0.
    columns = {"estimate": np.abs([difference]), "ci_low": limits[:1], "ci_high": limits[1:]}
    columns |= widened(columns, np.array([arms.shared]), level)
    limits = np.where(limits > 0, np.concatenate([columns["ci_low"], columns["ci_high"]]), limits)
    limits = np.sort(limits if difference >= 0 else -limits)
    figures = difference, *limits, ratio, *(ratio * np.exp(_margins(se, freedom, level))), p_value
    return dict(zip(_CONTRAST, figures, strict=True))


def _blend(arms: Arms, level: float) -> dict[str, Any]:
    if not arms.usable:
        return {}
    figures, precisions = arms.figures, 1 / arms.own.diagonal()
    weights = precisions / precisions.sum()
    size, (se, freedom) = weights @ figures["estimate"], arms.error(weights)
    # Meier's allowance for weights that are themselves estimated.
    se *= np.sqrt(1 + 4 * (weights * (1 - weights) / arms.freedoms).sum())
    low, high = size * np.exp(_margins(se / size, freedom, level))
    row = {"estimate": size, "se": se, "ci_low": low, "ci_high": high}
    row |= widened(row, np.array(arms.shared), level)
    for side, sign in (("low", -1), ("high", 1)):
        with np.errstate(divide="ignore"):
            whole, sampling = (np.log(figures[f"{own}_{side}"] / figures["estimate"]) for own in ("pi", "ci"))
        bias = weights @ np.sqrt(np.maximum(whole**2 - sampling**2, 0))
        row[f"pi_{side}"] = size * np.exp(sign * np.hypot(np.log(row[f"ci_{side}"] / size), bias))
    tests = [_log_ratio(arms, *pair)[2] for pair in combinations(range(len(weights)), 2)]
    row["p_value"] = min(1, len(tests) * min(tests))
    return row | {f"weight_{count}": own for count, own in enumerate(weights, 1)}

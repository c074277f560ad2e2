"""The hidden groups' covariance, and their intervals at any level, from what an estimate holds."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.notes import Note, raise_warnings
from nsum._base.phrases import listed, option
from nsum._passes.sums import Floats, divide
from nsum._results.estimate import Estimate, GeneralizedEstimate
from nsum._results.model import ModelEstimate
from nsum._results.record import NotKeptError
from nsum._results.upgrade import former_limits
from nsum._stats.prediction import Margins, lifted, unseen_reports
from nsum._stats.sampling import Replicates, widened


def covariance(fit: Estimate) -> Floats:
    """The replicates' correlations times the standard errors, so that the two always agree."""
    se = fit.hidden["se"].to_numpy()
    return np.asarray(correlations(fit) * np.outer(se, se))


def correlations(fit: Estimate) -> Floats:
    if fit._record.withheld is not None:
        return fit._record.withheld["correlations"]
    replicates = _replicates(fit, fit.replicates.to_numpy())
    values, fitted = replicates.values, np.isfinite(replicates.values)
    mean = divide(np.nansum(values, axis=0), fitted.sum(axis=0))
    deviations = np.where(fitted, values - (mean if replicates.centre is None else replicates.centre), 0)
    if replicates.scales is not None:
        deviations = deviations * np.sqrt(replicates.scales)[:, None]
    unit = np.nan_to_num(divide(deviations, np.linalg.norm(deviations, axis=0)))
    found = np.asarray(unit.T @ unit)
    np.fill_diagonal(found, 1)
    return found


def limits_at(fit: Estimate, level: float, *, prediction: bool) -> Floats:
    """The lower and the upper limits that an estimate at this level would give."""
    names = ["pi_low", "pi_high"] if prediction else ["ci_low", "ci_high"]
    own, estimates = fit.hidden[names].to_numpy().T, fit.hidden["estimate"].to_numpy()
    if level == fit.level or np.isnan(own).all():
        return own
    if isinstance(fit, ModelEstimate):
        limits = _credible_limits(fit, level, prediction)
    elif prediction:
        columns = dict(zip(names, _unbounded_limits(fit, level, "pi"), strict=True))
        limits = np.array([*lifted(columns | {"estimate": estimates}, least_known(fit)).values()])
    else:
        unseen = own * unseen_reports(level) / unseen_reports(fit.level)
        limits = np.where(estimates == 0, unseen, _unbounded_limits(fit, level, "ci"))
        if fit._record.withheld and (lost := fit.hidden.index[np.isnan(limits[0]) > np.isnan(own[0])]).size:
            text = f"To protect a few respondents, the replicates of {listed(lost)} were not saved. For"
            text += f" this interval, estimate again with {option('level', level)}."
            raise_warnings([Note("summaries-not-saved", text, list(lost), warning=True)])
    limits = np.where(np.isnan(own), np.nan, np.minimum(limits, fit.hidden["denominator"].to_numpy()))
    for pair in fit.parts.index if prediction and fit.parts is not None else ():
        whole, part = map(fit.hidden.index.get_loc, pair)
        limits[1, part] = np.minimum(limits[1, part], limits[1, whole])
    return limits


def least_known(fit: Estimate) -> Floats:
    """By group, 1 or the largest answer. A stored result shows that only where it has lifted a limit."""
    with suppress(NotKeptError):
        least = fit._summaries.get("least", purpose="Finding the largest answers")
        return np.array([least[group] for group in fit.hidden.index])
    if not fit._record.margins:
        return np.ones(len(fit.hidden))
    own = fit.hidden[["pi_low", "pi_high"]].to_numpy().T
    is_lifted = own > _unbounded_limits(fit, fit.level, "pi") * (1 + 1e-9)
    return np.asarray(own.max(axis=0, where=is_lifted, initial=1))


def _unbounded_limits(fit: Estimate, level: float, kind: str) -> Floats:
    (replicates, variance), estimates = sampling_errors(fit), fit.hidden["estimate"].to_numpy()
    if kind == "ci":
        limits = replicates.limits(estimates, level, log=True)
    elif fit._record.margins:
        limits = Margins(**fit._record.margins).limits(level) / fit.hidden["factor"].to_numpy()
    else:
        limits = former_limits(fit, level, variance)
    columns = {"estimate": estimates, f"{kind}_low": limits[0], f"{kind}_high": limits[1]}
    columns |= widened(columns, variance, level)
    return np.array([columns[f"{kind}_low"], columns[f"{kind}_high"]])


def _replicates(fit: Estimate, values: Floats) -> Replicates:
    scale = None if isinstance(fit, ModelEstimate) else fit._options["replicate_scale"]
    scales = None if scale is None else np.resize(scale, len(values))
    centre = fit.hidden["estimate"].to_numpy() if fit._options["replicate_mse"] else None
    return Replicates(values, scales, freedom=fit.degrees_of_freedom, centre=centre)


def sampling_errors(fit: Estimate) -> tuple[Replicates, Floats]:
    """The replicates, and the variance that ranges and uncertain factors add to each log size."""
    se, resampled = fit.hidden["se"].to_numpy(), fit._record.resampled
    is_generalized = isinstance(fit, GeneralizedEstimate)
    if (kept := fit._record.withheld) is not None:
        values = fit.replicates.to_numpy() if resampled is None or is_generalized else resampled
        return replace(_replicates(fit, values), known_se=kept["se"]), kept["variance"]
    if resampled is None or is_generalized:
        return replace(_replicates(fit, fit.replicates.to_numpy()), known_se=se), np.zeros_like(se)
    replicates = _replicates(fit, resampled)
    added = divide(se**2 - replicates.se() ** 2, fit.hidden["estimate"].to_numpy() ** 2)
    return replicates, np.fmax(added, 0)


def _credible_limits(fit: ModelEstimate, level: float, prediction: bool) -> Floats:
    # With few degrees of freedom, the draws were spread to suit the fit's own level.
    if prediction or any(note.code == "draws-widened" for note in fit.notes):
        raise NsumError(
            "A model has this interval only at the level of its fit. Fit it again with "
            f"{option('level', level)}."
        )
    return np.quantile(fit.replicates, [(1 - level) / 2, (1 + level) / 2], axis=0)

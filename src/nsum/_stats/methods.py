"""The estimators, each written once over sums with any leading axes. `docs/method.md` has the recipes."""

import math
from functools import partial

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.kernels import kernels
from nsum._base.options import one_of
from nsum._base.phrases import option, quoted
from nsum._passes.sums import CAPPED, Floats, Rows, RowStatistic, Sums, divide, others
from nsum._stats.evidence import FEWEST_CALIBRATION_GROUPS, NO_SPREAD, Evidence, Fit, Method, adjusted

BASIC = Method(
    "basic",
    "the basic scale-up estimator",
    "The basic estimate is the population times the ratio of all reports of a group to all network sizes.",
    lambda evidence: Fit(evidence.of_wanted(evidence.basic)),
)


def shares(y: Floats, x: Floats) -> tuple[Floats, Floats]:
    """y / x, and 1, in the cells whose degree is not 0."""
    reached = x > 0
    return np.divide(y, x, out=np.zeros_like(y), where=reached), reached.astype(np.float64)


def _by_mean_share(statistic: RowStatistic, evidence: Evidence) -> Fit:
    share, reach = (evidence.sums[name] for name in statistic.names)
    return Fit(evidence.of_wanted(evidence.population * divide(share, reach * evidence.degree_scale)))


def _share_terms(rows: Rows) -> tuple[Floats, ...]:
    return shares(rows.y, rows.x)


SHARES = RowStatistic(("share", "reach"), _share_terms)
MEAN_SHARE_TEXT = (
    "Each size is the population times the mean share of a respondent's network that is in the group, over "
    "the respondents with a network size above 0"
)
PIMLE = Method(
    "pimle",
    "the plug-in estimator (PIMLE)",
    f"{MEAN_SHARE_TEXT} (the plug-in estimator; Killworth et al., 1998b).",
    partial(_by_mean_share, SHARES),
    (SHARES,),
)


def _mean_of_sums_terms(rows: Rows) -> tuple[Floats, ...]:
    if rows.supplied_degrees:
        return shares(rows.y, rows.x)
    # Times the total size, the mean fraction is on the scale of every other x.
    (answers, answered), sizes = rows.in_degree(), rows.known_sizes
    fractions = np.divide(answers, sizes, out=np.zeros_like(answers), where=answered)
    count = np.count_nonzero(answered, axis=1, keepdims=True)
    of_known = others(fractions) * (others(sizes) / np.maximum(1, count - 1))
    of_hidden = fractions.sum(axis=1, keepdims=True) / np.maximum(1, count) * sizes.sum()
    return shares(rows.y, rows.by_group(of_known, of_hidden))


_SHARES = RowStatistic(("mos_share", "mos_reach"), _mean_of_sums_terms)
MOS = Method(
    "mos",
    "the mean of sums (MoS)",
    f"{MEAN_SHARE_TEXT}. Every known group contributes equally to a network size (the mean of sums; Habecker "
    "et al., 2015).",
    partial(_by_mean_share, _SHARES),
    (_SHARES,),
    text_with_supplied_degrees=PIMLE.text,
)


def _degree_ratio(evidence: Evidence) -> Fit:
    usable = evidence.usable
    count = usable.sum(axis=-1, keepdims=True)
    count = np.where(count >= FEWEST_CALIBRATION_GROUPS, count, np.nan)

    def used(values: Floats) -> Floats:
        return np.where(usable, values, 0)

    def mean(first: Floats, second: Floats) -> Floats:
        return np.asarray(np.einsum("...k,...k->...", first, second)[..., None] / count)

    slopes, ratios = used(evidence.slope), used(divide(evidence.sizes, evidence.basic))
    ones = np.ones(usable.shape[-1])
    mean_slope, mean_ratio = mean(slopes, ones), mean(ratios, ones)
    slopes, ratios = used(slopes - mean_slope), used(ratios - mean_ratio)
    variance, covariance = mean(slopes, slopes), mean(slopes, ratios)
    # A slope is about 1 / degree, so that is the scale of its rounding error even where all slopes are 0.
    scale = used(divide(1.0, evidence.mean("x") * evidence.degree_scale))
    noise = NO_SPREAD * (mean_slope**2 + mean(scale, scale))
    gradient = divide(covariance, np.where(variance > noise, variance, 0))
    ratio = mean_ratio + gradient * (evidence.of_wanted(evidence.slope) - mean_slope)
    if usable.ndim > 1:  # Nothing reads the line of a replicate or of a held-out fit.
        return Fit(adjusted(evidence, ratio), ratio)
    line = mean_ratio - gradient * mean_slope, gradient, divide(gradient * covariance, mean(ratios, ratios))
    return Fit(adjusted(evidence, ratio), ratio, line)


DEGREE_RATIO = Method(
    "degree-ratio",
    "the degree-ratio adjustment",
    BASIC.text + " We adjusted it for the degree ratio (Laga et al., 2025): we regressed each group's "
    "answers, divided by their mean, on network size{origin}, regressed the ratio of true size to basic "
    "estimate on these slopes across {calibration}, and multiplied each hidden group's basic estimate by its "
    "predicted ratio.",
    _degree_ratio,
    calibrated=True,
)


_RIDGE_PENALTY = 1.0
# From this many effective reporters on, a group's slope and predictors are taken as measured.
ENOUGH_REPORTERS = 100
_TINY = 1e-100


def _guarded(evidence: Evidence) -> Fit:
    """Each wanted group has regressions of its own, since the known groups are thinned to its rarity."""
    used, measured = evidence.reported, predictors_of(evidence)
    errors = np.log(np.where(used, divide(evidence.sizes, evidence.basic), 1))
    mean_answer, count = evidence.mean("capped_y"), used.sum(axis=-1, keepdims=True)
    known = [*measured[:2], *_repeats(evidence.sums), mean_answer, errors, group_shares(evidence)]
    own = [*map(evidence.of_wanted, measured), *_sampling_variances(evidence)]
    correction, applied = _corrections(known, [*own, evidence.of_wanted(mean_answer)])
    applied = np.where(evidence.of_wanted(evidence.basic) > 0, np.where(count > 1, applied, 0), np.nan)
    ratio = np.exp(applied * correction)
    return Fit(adjusted(evidence, ratio), ratio, applied=applied)


def group_shares(evidence: Evidence) -> Floats:
    """Each calibration group's weight in the regressions. They add up to 1."""
    # A replicate with negative weights may have a negative sum of squares.
    squares = np.where(evidence.reported & (evidence.mean("yy") > 0), evidence.mean("yy"), np.inf)
    precision = np.nan_to_num(evidence.mean("y") / np.sqrt(squares))
    return np.asarray(precision / (precision.sum(axis=-1, keepdims=True) + _TINY))


def reporters_of(evidence: Evidence) -> Floats:
    """How many reporters of equal answers would tell as much. NaN without a report."""
    return divide(evidence.sums["y"], evidence.sums["yy"]) * evidence.sums["y"] / evidence.mean_weight


def predictors_of(evidence: Evidence) -> list[Floats]:
    """The slope through the origin, PIMLE against basic, and how much the reports cluster in few people."""
    sums = evidence.sums
    slope = divide(evidence.mean("capped_xy"), evidence.mean("xx") * evidence.mean("capped_y"))
    plug_in, basic = evidence.mean("capped_share"), divide(sums["capped_y"], sums["x"])
    repeats, expected = _repeats(sums)
    return [
        slope / evidence.degree_scale,
        divide(plug_in, plug_in + basic),
        np.log((1 + repeats) / (1 + expected)),
    ]


def _repeats(sums: Sums) -> tuple[Floats, Floats]:
    """How many further reports come with a report, and how many would by the degrees alone."""
    return divide(sums["capped_yy"], sums["capped_y"]) - 1, divide(sums["capped_xy"], sums["x"])


def _sampling_variances(evidence: Evidence) -> list[Floats]:
    """Of the wanted groups' predictors, roughly, if their reports fell in line with the degrees."""
    scale = evidence.degree_scale
    of_all = reporters_of(evidence), evidence.mean("x") * scale, evidence.mean("xx") * scale**2
    reporters, mean, mean_square = map(evidence.of_wanted, of_all)
    noise = 2 * np.maximum(0, divide(1.0, reporters) - 1 / ENOUGH_REPORTERS)
    spread = np.maximum(0, divide(mean_square, mean**2) - 1)
    return [noise * divide(spread, mean_square), noise * spread / 16, noise]


def _corrections(known: list[Floats], own: list[Floats]) -> Floats:
    """The wanted groups' mean predicted errors, and the shares of them to apply."""
    fits = np.broadcast_shapes(*(values.shape[:-1] for values in (*known, *own)))

    def stacked(arrays: list[Floats]) -> Floats:
        cells = np.empty((len(arrays), *fits, arrays[0].shape[-1]))
        for place, values in enumerate(arrays):
            cells[place] = values
        return cells.reshape(len(arrays), math.prod(fits), cells.shape[-1])

    out = np.empty((2, math.prod(fits), own[0].shape[-1]))
    constants = {"penalty": _RIDGE_PENALTY, "no_spread": NO_SPREAD, "tiny": _TINY}
    kernels().guarded_corrections(stacked(known), stacked(own), out, **constants)
    return out.reshape(2, *fits, out.shape[-1])


GUARDED = Method(
    "guarded",
    "the guarded adjustment",
    BASIC.text + " We adjusted it with nsum's guarded method, which builds on the degree-ratio adjustment "
    "(Laga et al., 2025) but is not part of that paper. It predicts the logarithm of true size "
    "over basic estimate from three summaries of a group's answers, by ridge regressions across "
    "{calibration}. It shrinks the correction where held-out groups are predicted badly, limits each "
    "respondent's influence on the summaries, and relies less on those of a group with few reporters.",
    _guarded,
    (CAPPED,),
    calibrated=True,
)


def _unsettled(_: Evidence) -> Fit:
    raise TypeError("The automatic method must be settled for a survey before it is fitted.")


AUTO = Method(
    "auto",
    "the automatic choice of adjustment",
    "The method was chosen for each group by a fixed rule: the degree-ratio adjustment if it beat the basic "
    "estimate on the held-out known groups (paired t test, p < 0.05), the group had at least "
    f"{ENOUGH_REPORTERS} effective reporters and its estimate was positive, and otherwise the guarded "
    "method. The choice was made again for each held-out group and in each replicate.",
    _unsettled,
    GUARDED.statistics,
    calibrated=True,
    chooses=True,
)


# Those that are compared unless others are asked for.
METHODS = {method.name: method for method in (BASIC, DEGREE_RATIO, GUARDED, PIMLE, MOS)}
ALL_METHODS = METHODS | {AUTO.name: AUTO}


def title_of(name: str) -> str:
    """Any other name is that of a user's function."""
    return ALL_METHODS[name].title if name in ALL_METHODS else f"the custom method {quoted(name)}"


def method_named(name: object) -> Method:
    """For planning and monitoring."""
    if callable(name):
        raise NsumError(
            "A plan must know how a method's error falls with more respondents, and so takes no function of "
            f"your own. Use {option('method', BASIC.name)} or another of nsum's."
        )
    return ALL_METHODS[one_of("method", name, list(ALL_METHODS))]

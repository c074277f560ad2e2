"""The contrast of two results, and the blend of several."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.arms import Arm, Arms, checked_fits, pairs_of
from nsum._base.errors import NsumError
from nsum._base.notes import Note, as_records, raise_warnings
from nsum._base.options import flag, names, positions, several
from nsum._base.phrases import listed, option, quoted, when
from nsum._io.names import fold
from nsum._passes.sums import Floats, Mask, divide
from nsum._results.codec import joined_index
from nsum._results.estimate import Estimate
from nsum._results.intervals import least_known
from nsum._results.summary import has_sizes
from nsum._results.validation import HARMS
from nsum._stats.domains import LOCAL_ERROR
from nsum._stats.prediction import TOO_THIN, lifted
from nsum._stats.sampling import student_quantile, widened
from nsum._stats.validation import NOISE_LEVEL


def doubts(fits: Sequence[Estimate], groups: Sequence[str]) -> Iterator[Note]:
    folded = set(map(fold, groups))
    if left := dict.fromkeys(own for fit in fits for own in fit.hidden.index if fold(own) not in folded):
        yield Note("groups-left-out", f"Left out {listed(left)}, which not every result has.")
    choices: dict[str, set[Any]] = {
        "method": {tuple(fit.hidden["method"].rename(fold)[sorted(folded)]) for fit in fits},
        "known groups": {frozenset(map(fold, fit.known["basic"].dropna().index)) for fit in fits},
        "top-codes": {str([fit._options.get(name) for name in ("topcode", "topcode_known")]) for fit in fits},
        "assumed factors": {tuple(fit.hidden["factor"].rename(fold)[sorted(folded)]) for fit in fits},
        "trimming": {str(fit._options.get("trim")) for fit in fits},
    }
    if differing := [name for name, found in choices.items() if len(found) > 1]:
        text = f"The results differ in their {' and '.join(differing)}, which alone can move an estimate."
        yield Note("arms-differ", text, warning=True)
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
# A row of the table: its label, and its figure in each result.
_Rows = dict[Any, list[Arm]]
_SIDES = np.array([-1, 1])
_CONTRAST = ("difference", "difference_low", "difference_high", "ratio", "ratio_low", "ratio_high", "p_value")
_PREVALENCE = ("prevalence_ratio", "prevalence_ratio_low", "prevalence_ratio_high", "prevalence_p_value")
_BLEND = ("estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high", "p_value")
_OF_CONTRAST = (
    "The second result is set against the first. The intervals cover sampling, and any factor that they do "
    "not share. A bias that is the same in both cancels from the ratio, not from the difference. A change "
    "in stigma, wording or fieldwork looks just like a change in size."
)
_BETWEEN = (
    "{1} is set against {0}. The intervals cover sampling, and how far reports in a domain stray from its "
    "true prevalence. A difference in stigma or fieldwork looks just like one in size."
)
_OF_BLEND = (
    "The arms are weighted by the contacts that they asked about, and are taken to estimate the same size. "
    "Blending shrinks the sampling error only. A bias or a factor that the arms share does not average out, "
    "so the prediction interval keeps it whole."
)


def contrast(
    first: Any, second: Any = None, *, paired: bool = False, domains: bool = False, between: Any = None
) -> pd.DataFrame:
    """Set the second result against the first, as two rounds of a study, or one domain against another.

    Parameters
    ----------
    first, second
        Estimates, the files of saved ones, or analysis files. Saved ones cannot be paired.
    paired
        They share their clusters, design and seed. Results of the same respondents are paired without this.
    domains
        Give a row for each domain and group.
    between
        Two domains of `first`, which must not have been saved. The second is set against the first, in its
        prevalence too. Give no `second` then.

    Returns
    -------
    pandas.DataFrame
        By group, `difference` and `ratio`, each with `_low` and `_high`, and the ratio's `p_value`.
        `attrs["verdict"]` says what they assume, and `attrs["notes"]` holds the notes.

    Examples
    --------
    >>> import nsum
    >>> fit = nsum.estimate(nsum.simulate.binomial(respondents=300, hidden=1).survey)
    >>> nsum.contrast(fit, fit)["ratio"].tolist()
    [1.0]
    """
    if (second is None) == (between is None):
        raise NsumError(f"Give either a second result, or two domains in {option('between')}.")
    if between is None:
        fits = checked_fits([first, second])
        pairs = pairs_of(fits, flag("paired", paired), exactly=True)
        rows = _rows(fits, by_domain=flag("domains", domains))
        return _table(fits, rows, pairs, _contrast, _CONTRAST, _OF_CONTRAST)
    fits, chosen = checked_fits([first]), names(between)
    rows, assumes = _two_domains(fits[0], chosen), _BETWEEN.format(*map(quoted, chosen))
    return _table(fits, rows, np.ones((2, 2), bool), _contrast, _CONTRAST + _PREVALENCE, assumes)


def blend(fits: Any, *, paired: bool = False) -> pd.DataFrame:
    """Average several arms' estimates of the same sizes, each weighted by its sample.

    Parameters
    ----------
    fits
        A list of estimates, of the files of saved ones, or of analysis files.
    paired
        They share their clusters, design and seed. Results of the same respondents are paired without this.

    Returns
    -------
    pandas.DataFrame
        By group, `estimate`, `se`, both intervals, the `p_value` of a test that the arms agree, and each
        arm's weight. `attrs["verdict"]` says what they assume, and `attrs["notes"]` holds the notes.

    Examples
    --------
    >>> import nsum
    >>> fit = nsum.estimate(nsum.simulate.binomial(respondents=300, hidden=1).survey)
    >>> nsum.blend([fit, fit])["weight_1"].tolist()
    [0.5]
    """
    fits = checked_fits([*fits.values()] if isinstance(fits, dict) else several(fits))
    if len(fits) < 2:
        raise NsumError("A blend takes a list of at least two results.")
    if len({(fit._options["population"], fit.level) for fit in fits}) > 1:
        raise NsumError(f"The arms of a blend need the same {option('population')} and {option('level')}.")
    weights = [f"weight_{count + 1}" for count in range(len(fits))]
    pairs = pairs_of(fits, flag("paired", paired), exactly=False)
    return _table(fits, _rows(fits), pairs, _blend, (*_BLEND, *weights), _OF_BLEND)


def _arms(fit: Estimate, by_domain: bool) -> dict[tuple[str, ...], Arm]:
    """By domain, if asked, and group."""
    if not by_domain:
        return {
            (str(own),): Arm(fit, row, at, at)
            for at, (own, row) in enumerate(fit.hidden.to_dict("index").items())
        }
    if fit.domains is None or not has_sizes(fit.domains):
        raise NsumError(
            f"A result has no sizes by domain. Give it {option('by')} and {option('domain_sizes')}."
        )
    arms: dict[Any, Arm] = {}
    for column, (label, row) in enumerate(fit.domains.to_dict("index").items()):
        # Two methods on the same answers shrink alike, and then that error cancels.
        variance = float(np.nan_to_num(row["shrinkage_error"])) ** 2
        arms[label] = Arm(fit, row, column % len(fit.hidden), column, True, (((label, variance), variance),))
    return arms


def _rows(fits: Sequence[Estimate], *, by_domain: bool = False) -> _Rows:
    each = [_arms(fit, by_domain) for fit in fits]
    folded = [{tuple(map(fold, label)): arm for label, arm in own.items()} for own in each]
    rows = {label: [own.get(tuple(map(fold, label))) for own in folded] for label in each[0]}
    if not (common := {label: [*filter(None, arms)] for label, arms in rows.items() if all(arms)}):
        what = "domain and hidden group" if by_domain else "hidden group"
        raise NsumError(f"The results have no {what} in common. Give one the same name in each.")
    return common


def _two_domains(fit: Estimate, chosen: Sequence[str]) -> _Rows:
    arms = _arms(fit, by_domain=True)
    if len(chosen) != 2:
        raise NsumError(f"{option('between')} takes two domains.")
    every = list(dict.fromkeys(domain for domain, _ in arms))
    domains = [every[place] for place in positions("between", chosen, every, "domain", fold)]

    def arm(domain: str, group: str) -> Arm:
        own = arms[domain, group]
        return own._replace(further=(*own.further, (domain, LOCAL_ERROR**2)))

    return {(group,): [arm(domain, group) for domain in domains] for group in fit.hidden.index}


def _table(
    fits: list[Estimate], rows: _Rows, pairs: Mask, combine: _Combine, header: Sequence[str], assumes: str
) -> pd.DataFrame:
    level, labels = fits[0].level, list(zip(*rows, strict=True))
    levels = zip(labels, ["domain", "group"][-len(labels) :], strict=True)
    index = joined_index([pd.Index(own, name=name) for own, name in levels])
    figures = [combine(Arms.of(arms, pairs), level) for arms in rows.values()]
    table = pd.DataFrame(figures, index, list(header), dtype=float)
    notes = list(doubts(fits, list(index.unique("group"))))
    if len(labels) > 1:
        every = (own for fit in fits if fit.domains is not None for own in fit.domains.index.unique("domain"))
        kept = set(map(fold, labels[0]))
        if left := dict.fromkeys(own for own in every if fold(own) not in kept):
            notes.append(Note("groups-left-out", f"Left out {listed(left)}, which not every result has."))
    if len(lacking := index[table["ci_low" if combine is _blend else "ratio_low"].isna()]):
        groups = list(lacking.unique("group"))
        where = f" in {listed(lacking.unique('domain'))}" if len(labels) > 1 else ""
        text = (
            f"There is no interval for {listed(groups)}{where}: a result gives no positive size or no error."
        )
        notes.append(Note("no-estimate", text, groups, warning=True))
    if combine is _blend and (groups := list(table.index[table["p_value"] < NOISE_LEVEL])):
        text = f"The arms differ on {listed(groups)} beyond sampling error. Report each of them too."
        notes.append(Note("arms-disagree", text, groups, warning=True))
    paired = bool(pairs.any())
    samples = when(len(fits) > 1, f" The samples are taken as {'paired' if paired else 'independent'}.")
    table.attrs = {"kind": "contrast" if combine is _contrast else "blend", "verdict": assumes + samples}
    table.attrs |= {"level": level, "paired": paired, "notes": as_records(notes)}
    raise_warnings(notes)
    return table


def _margins(se: float, freedom: float, level: float) -> Floats:
    return np.asarray(_SIDES * student_quantile(level, freedom) * se)


def _p_value(distance: float, se: float, freedom: float) -> float:
    from scipy.special import stdtr

    return float(2 * stdtr(freedom, -abs(distance) / se))


def _ratio(arms: Arms, level: float, column: str = "estimate", pair: tuple[int, ...] = (0, 1)) -> list[float]:
    """Of a pair's figures: the ratio, its limits, and the p value of a ratio of 1."""
    ratio = float(divide(*arms[column][list(pair[::-1])]))
    if not arms.usable:
        return [ratio, np.nan, np.nan, np.nan]
    signs = np.zeros(len(arms.own))
    signs[list(pair)] = _SIDES
    se, freedom = arms.error(signs / arms["estimate"])
    return [ratio, *(ratio * np.exp(_margins(se, freedom, level))), _p_value(np.log(ratio), se, freedom)]


def _contrast(arms: Arms, level: float) -> dict[str, Any]:
    difference, limits = _SIDES @ arms["estimate"], np.full(2, np.nan)
    if arms.usable:
        limits = abs(difference) + _margins(*arms.error(_SIDES), level)
        # A shared factor scales the difference, so it cannot carry a limit across 0.
        columns = {"estimate": np.abs([difference]), "ci_low": limits[:1], "ci_high": limits[1:]}
        columns |= widened(columns, np.array([arms.shared]), level)
        limits = np.where(limits > 0, np.concatenate([columns["ci_low"], columns["ci_high"]]), limits)
        most = np.maximum(arms["denominator"], arms["estimate"])
        limits = np.sort(limits if difference >= 0 else -limits).clip(*_SIDES * most)
    figures = difference, *limits, *_ratio(arms, level), *_ratio(arms, level, "prevalence")
    return dict(zip(_CONTRAST + _PREVALENCE, figures, strict=True))


def _expected_reports(arms: Arms) -> Floats:
    """Up to a common factor: the respondents who answered, times their mean degree and the assumed factor."""
    answered, degrees = [], []
    for fit, group in ((arm.fit, arm.group) for arm in arms.arms):
        answers, everyone = fit._record.answers, fit._record.respondents
        left_out = (fit._options["missing_hidden"] or fit._options["missing"]) != "zero"
        blanks = answers["missing"][len(fit.known) + group] if answers and left_out else 0
        answered.append(everyone * (1 - blanks / fit._record.rows))
        degrees.append(np.nan if fit.mean_degree is None else fit.mean_degree["estimate"])
    return np.asarray(arms["factor"] * answered * (degrees if np.isfinite(degrees).all() else 1))


def _blend(arms: Arms, level: float) -> dict[str, Any]:
    """A low estimate has a low variance, so each arm gets the variance that all of them imply."""
    sizes, reports = arms["estimate"], _expected_reports(arms)
    if not np.isfinite(sizes).all():
        return {}
    sampling = np.maximum(arms.own.diagonal() - sizes**2 * arms.unshared, 0)
    variances = (
        np.mean(sampling * reports) / reports + np.average(sizes, weights=reports) ** 2 * arms.unshared
    )
    weights = 1 / variances if (variances > 0).all() else reports
    weights = weights / weights.sum()
    row = {"estimate": (size := weights @ sizes)} | {f"weight_{at}": own for at, own in enumerate(weights, 1)}
    if not (variances > 0).all():
        return row
    se, freedom = arms.error(weights)
    low, high = size * np.exp(_margins(se / size, freedom, level))
    row |= {"se": se, "ci_low": low, "ci_high": high}
    row |= widened(row, np.array(arms.shared), level)
    row |= _predicted(arms, weights * sizes / size, row, level)
    tests = [
        _ratio(arms, level, pair=pair)[3]
        if arms.usable
        else _p_value(_SIDES @ sizes[list(pair)], np.sqrt(variances[list(pair)].sum()), freedom)
        for pair in combinations(range(len(weights)), 2)
    ]
    most = max(arms["denominator"].max(), size)
    row |= {end: np.minimum(row[end], most) for end in ("ci_high", "pi_high")}
    return row | {"p_value": min(1, len(tests) * min(tests))}


def _predicted(arms: Arms, parts: Floats, blended: dict[str, Any], level: float) -> dict[str, Any]:
    """What each arm's prediction interval adds to its standard error, by its part of the blend's size."""
    size, sizes, reported = blended["estimate"], arms["estimate"], parts > 0
    sampling, limits = student_quantile(level, np.inf) * divide(arms["se"], sizes), {}
    for side, sign in (("low", -1), ("high", 1)):
        whole = np.log(divide(arms[f"pi_{side}"], sizes))
        bias = parts[reported] @ np.sqrt(np.maximum(whole**2 - sampling**2, 0))[reported]
        limits[f"pi_{side}"] = size * np.exp(sign * np.hypot(np.log(blended[f"ci_{side}"] / size), bias))
    least = [least_known(arm.fit)[arm.group] for arm in arms.arms]
    return lifted(limits | {"estimate": size}, max(least))

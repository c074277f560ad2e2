"""The table of domains, with its intervals and notes."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note
from nsum._base.phrases import listed, option, when
from nsum._passes.sums import Floats, divide, others
from nsum._stats.domain_counts import DomainCounts, Shrinkage, prevalence_columns, residual_variances
from nsum._stats.prediction import (
    GRADED_LEVEL,
    LARGEST_LOG_MARGIN,
    TOO_THIN,
    grades,
    sampling_widths,
    unseen_reports,
)
from nsum._stats.sampling import AMPLE_FREEDOM, student_quantile, widened
from nsum._stats.small_domains import FEWEST_ANSWERS

# A known group with fewer members in a domain tells nothing about relative errors.
_FEWEST_MEMBERS = 5
_FEWEST_ERRORS = 10
# How far a domain's rate of reports lies from its true prevalence in a sample of any size, on the log scale.
LOCAL_ERROR = 0.25
_SIDES = np.array([-1, 1])[:, None, None]


def _shares(sizes: Floats, rates: Floats) -> Floats:
    """Each domain's share of a group."""
    members = sizes[:, None] * rates
    return divide(members, members.sum(axis=-2, keepdims=True))


def _share_variances(shares: Floats, variances: Floats) -> Floats:
    """Of each share's log odds, from those of the domains' log rates. A lone domain's share is certain."""
    rest = others(shares.T).T
    return np.where(rest > 0, variances + divide(others((shares**2 * variances).T).T, rest**2), 0)


def _prediction_limits(
    counts: DomainCounts, sizes: Floats, of_whole: Floats, held_out: Floats, level: float
) -> tuple[Floats, Floats]:
    """Both limits of each share, and of each size over the whole estimate.

    `of_whole` has the log distances to the whole's limits. `held_out` has the known groups' estimates.
    """
    from scipy.special import expit, logit

    shares, tested = _shares(sizes, counts.shrinkage.rates()), int((held_out > 0).sum())
    quantile = student_quantile(level, tested - 1 if tested > 1 else math.inf)
    deviations = np.sqrt(_share_variances(shares, counts.shrinkage.log_variances() + LOCAL_ERROR**2))
    widening = _widening(counts, sizes, held_out, level)
    of_shares = expit(logit(shares) + _SIDES * quantile * deviations * widening)
    with np.errstate(divide="ignore"):
        margins = np.hypot(of_whole * widening, np.log(of_shares / shares))
    return of_shares, shares * np.exp(_SIDES * np.minimum(margins, LARGEST_LOG_MARGIN))


def _widening(counts: DomainCounts, sizes: Floats, held_out: Floats, level: float) -> float:
    """How much further off the known groups are by domain than such limits would say. It is at least 1."""
    from scipy.special import ndtri

    if counts.known is None or len(sizes) == 1:
        return 1.0
    cells, spec = counts.known_cells, counts.spec
    x, y = np.hsplit(cells.sums, 2)
    reports, exposure = cells.by_domain(y), cells.by_domain(x)
    if not spec.supplied_degrees:
        exposure = np.nan_to_num(exposure * divide(sizes[:, None], others(counts.known)))
    small = counts.pooling.small[:, :1]
    shrinkage = Shrinkage(reports, exposure, residual_variances(cells, y, x), counts.mean_weights, small)
    held_out = np.where(held_out > 0, held_out, np.nan)
    estimates = held_out * _shares(sizes, shrinkage.rates())
    of_whole = math.pi / 2 * np.nanmean(abs(np.log(held_out / spec.sizes.values))) ** 2
    true = np.where(counts.known >= _FEWEST_MEMBERS, counts.known, np.nan)
    variances = shrinkage.log_variances() + LOCAL_ERROR**2 + of_whole
    errors = divide(abs(np.log(true / estimates)), np.sqrt(variances))
    errors = errors[np.isfinite(errors)]
    if len(errors) < _FEWEST_ERRORS:
        return 1.0
    return max(1.0, float(np.quantile(errors, level) / ndtri((1 + level) / 2)))


DOMAIN_COLUMNS = (
    *("respondents", "reporters", "mean_degree", "contact_prevalence", "direct", "estimate", "prevalence"),
    *("se", "ci_low", "ci_high", "pi_low", "pi_high", "evidence"),
    *("denominator", "prevalence_low", "prevalence_high", "direct_se"),
    *("contact_prevalence_low", "contact_prevalence_high", "mean_degree_low", "mean_degree_high"),
    *("contact_prevalence_se", "share", "share_low", "share_high", "shrinkage_error", "sampled", "borrowed"),
)
# What a domain's own answers give away.
_OWN = ("reporters", "mean_degree", "contact_prevalence", "direct")
# From replicates, which have a leading axis, and their estimate to the standard error and both limits.
Spread = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Replicated:
    """The domains' `sums` and the hidden groups' `sizes` in the same replicates.

    `variance` is what resampling cannot see of each log size.
    """

    sums: Floats
    sizes: Floats
    spread: Spread
    variance: Floats


def _figures(counts: DomainCounts, sums: Floats, whole: Floats, shrink: bool) -> dict[str, Floats]:
    """From the sample's sums and hidden sizes, or from those of replicates."""
    reports, sizes = counts.reports(sums), counts.sizes
    figures = {"mean_degree": counts.mean_degrees(sums)[..., None]}
    figures["contact_prevalence"] = divide(reports, counts.contacts(sums) * counts.spec.degree_scale[-1])
    if sizes is not None:
        exposure = counts.exposure(sums)
        rates = counts.shrinkage.rates(counts.shrinkage.counts(reports, exposure), shrink=shrink)
        figures["direct"] = sizes[:, None] * divide(reports, exposure)
        figures["share"] = _shares(sizes, rates)
        figures["estimate"] = whole[..., None, :] * figures["share"]
    return figures


def domain_columns(
    counts: DomainCounts,
    options: EstimateOptions,
    hidden: Mapping[str, Any],
    whole_widths: Floats | None,
    replicated: Replicated | None,
    held_out: Floats,
) -> dict[str, Any]:
    """By domain and hidden group. `hidden` has the whole population's figures, graded by `whole_widths`.

    Beside the table's columns, `draws` has the replicates of the sizes.
    """
    sizes, whole = counts.sizes, hidden["estimate"]
    columns: dict[str, Any] = _figures(counts, counts.totals, whole, options.shrink)
    columns |= {"respondents": counts.respondents[:, None], "reporters": counts.reporters.astype(np.int64)}
    columns |= {"sampled": counts.respondents[:, None] > 0, "borrowed": counts.borrowed}
    if replicated is not None:
        columns |= _sampling_columns(counts, options, columns, whole, replicated)
    if sizes is None:
        se = columns.get("contact_prevalence_se", np.nan)
        widths = sampling_widths(columns["contact_prevalence"], {"se": se})
    else:
        widths = sampling_widths(columns["estimate"], columns)
        if options.replicates:
            columns |= _prediction_columns(counts, sizes, columns, hidden, held_out, options.level)
        if whole_widths is not None and np.isfinite(hidden.get("pi_low", np.nan)).any():
            low, high = _prediction_limits(counts, sizes, np.log(whole_widths) / 2, held_out, GRADED_LEVEL)[1]
            widths = high / low
        # Where nobody reports a group at all, any one domain may hold as many as the whole.
        if "ci_high" in columns:
            columns["ci_high"] = np.where(whole > 0, columns["ci_high"], hidden["ci_high"])
        columns |= {
            name: np.where(whole > 0, own, np.nan) for name, own in columns.items() if "share" in name
        }
    columns["evidence"] = _grades(counts, widths)
    for name in (name for name in columns if name.startswith(_OWN)):
        shown = counts.pooling.shown[:, :1] if name.startswith("mean_degree") else counts.pooling.shown[:, 1:]
        columns[name] = columns[name] if shown.all() else np.where(shown, columns[name], np.nan)
    return columns


def _prediction_columns(
    counts: DomainCounts,
    sizes: Floats,
    point: Mapping[str, Any],
    hidden: Mapping[str, Any],
    held_out: Floats,
    level: float,
) -> dict[str, Floats]:
    whole, estimates = hidden["estimate"], point["estimate"]
    low, high = (hidden.get(end, np.full_like(whole, np.nan)) for end in ("pi_low", "pi_high"))
    of_whole = np.log(divide(np.array([low, high]), whole))[:, None]
    shares, parts = _prediction_limits(counts, sizes, of_whole, held_out, level)
    # Without shrinking, the estimate may lie outside of where the true size is expected.
    return {
        "share_low": np.minimum(shares[0], point["share"]),
        "share_high": np.maximum(shares[1], point["share"]),
        "pi_low": np.minimum(whole * parts[0], estimates),
        "pi_high": np.maximum(whole * parts[1], estimates),
    }


def within_limits(columns: Mapping[str, Any], whole_high: Floats, denominators: Floats) -> dict[str, Floats]:
    """The prevalences, and upper limits that exceed neither a denominator nor the whole's prediction."""
    most = {"ci_high": denominators, "pi_high": np.fmin(denominators, whole_high)}
    limits = {
        end: np.minimum(columns[end], np.fmax(most[end], columns["estimate"]))
        for end in most
        if end in columns
    }
    return limits | prevalence_columns({**columns, **limits}, denominators)


def _sampling_columns(
    counts: DomainCounts, options: EstimateOptions, point: dict[str, Any], whole: Floats, drawn: Replicated
) -> dict[str, Floats]:
    """No replicate finds a report where the sample has none. There the upper limits are Poisson's."""
    again = _figures(counts, drawn.sums, drawn.sizes, options.shrink)
    totals, shrinkage, columns = counts.totals, counts.shrinkage, {}
    unreported = counts.reports(totals) == 0

    def spread(name: str, *, borrows: bool = False) -> Floats:
        figures, freedom = drawn.spread(again[name], point[name]), counts.freedom[:, None]
        return figures if borrows else _on_own_clusters(figures, point[name], freedom, options.level)

    _, columns["mean_degree_low"], columns["mean_degree_high"] = spread("mean_degree")

    unseen = unseen_reports(options.level)
    se, columns["contact_prevalence_low"], high = spread("contact_prevalence")
    columns["contact_prevalence_se"] = np.where(unreported, np.nan, se)
    contacts = counts.contacts(totals) * counts.spec.degree_scale[-1] * shrinkage.information
    columns["contact_prevalence_high"] = np.where(unreported, divide(unseen, contacts), high)
    if (sizes := counts.sizes) is None:
        return columns

    columns["direct_se"] = np.where(unreported, np.nan, spread("direct")[0])
    se, low, high = spread("estimate", borrows=options.shrink)
    most = np.full_like(shrinkage.expected, unseen), shrinkage.expected
    rates, highest = (shrinkage.rates(own, shrink=options.shrink) for own in (None, most))
    highest = whole * divide(sizes[:, None] * highest, sizes @ rates)
    columns["se"] = np.where(unreported & (se == 0), np.nan, se)
    high = np.where(unreported, np.fmax(high, highest), high)
    columns["ci_low"], columns["ci_high"] = low, high
    columns |= widened({"estimate": point["estimate"], **columns}, drawn.variance, options.level)
    # Shrinking leans on the other domains in every replicate alike, so resampling misses that error.
    shares = point["share"]
    believed = (1 - shares) ** 2 * _share_variances(shares, shrinkage.log_variances()) * options.shrink
    resampled = divide(drawn.spread(again["share"], shares)[0], shares) ** 2
    columns["shrinkage_error"] = np.sqrt(np.fmax(believed - resampled, 0))
    for name in ("se", "ci_low", "ci_high", "shrinkage_error"):
        columns[name] = np.where(counts.borrowed, np.nan, columns[name])
    return columns | {"draws": again["estimate"]}


def _on_own_clusters(figures: Floats, estimate: Floats, freedom: Floats, level: float) -> Floats:
    """A figure from a domain's few clusters gets Student's t for that many. One cluster shows no error."""
    from scipy.special import stdtrit

    se, low, high = np.where(freedom > 0, figures, np.nan)
    margin = stdtrit(np.maximum(freedom, 1), (1 + level) / 2) * se
    few = (freedom < AMPLE_FREEDOM) & (estimate > 0)
    # The log scale would run away, so the upper limit keeps to it only up to an error of the estimate's size.
    above = np.maximum(estimate * np.exp(np.minimum(divide(margin, estimate), 1)), estimate + margin)
    below = estimate * np.exp(-divide(margin, estimate))
    low, high = np.where(few, [np.minimum(low, below), np.maximum(high, above)], [low, high])
    return np.array([se, low, high])


def _grades(counts: DomainCounts, widths: Floats) -> Any:
    reports = counts.reports(counts.totals)
    reporters = divide(reports**2, counts.squares)
    if counts.spec.options.clusters is not None or counts.spec.replicate_count:
        reporters = np.fmin(reporters, divide(reports**2, counts.variances))
    # Neither a single cluster nor reports without degrees can speak for a domain.
    speaks = (counts.freedom[:, None] > 0) & (counts.contacts(counts.totals) > 0) & ~counts.borrowed
    reporters = np.where(speaks, reporters, 0)
    modelled = counts.spec.mostly_modelled[counts.spec.known :]
    return grades(reporters, divide(counts.largest.sum(axis=1), reports), widths, modelled)


def domain_table(counts: DomainCounts, columns: Mapping[str, Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([counts.names, counts.spec.options.hidden], names=["domain", "group"])
    cells = {name: np.broadcast_to(columns.get(name, np.nan), index.levshape) for name in DOMAIN_COLUMNS}
    return pd.DataFrame({name: own.ravel() for name, own in cells.items()}, index)


def thin_domain_notes(table: pd.DataFrame, advice: str, *, warning: bool = False) -> Iterator[Note]:
    """`table` has the `evidence` by domain and group."""
    if len(thin := table.index[table["evidence"] == TOO_THIN]):
        groups, domains = (list(thin.unique(level)) for level in ("group", "domain"))
        text = f"The evidence on {listed(groups)} is too thin in some domains: {listed(domains)}. {advice}"
        yield Note("domains-too-thin", text, groups, warning=warning)


def _borrowing_notes(counts: DomainCounts) -> Iterator[Note]:
    sampled, borrowed = counts.respondents > 0, counts.borrowed
    instead = when(counts.sizes is not None, " Sizes there follow the other domains' rate.")
    if names := list(compress(counts.names, ~sampled)):
        yield Note("domains-unsampled", f"No respondent is in {listed(names)}.{instead}")
    if names := list(compress(counts.names, sampled & borrowed.any(axis=1))):
        groups = list(compress(counts.spec.options.hidden, sampled @ borrowed))
        text = f"In {listed(names)}, under {FEWEST_ANSWERS} respondents answered about {listed(groups)}, so"
        text += f" their answers are not shown.{instead}"
        hosting = ~counts.pooling.shown[:, 1:] & ~borrowed
        if hosts := list(compress(counts.names, hosting.sum(axis=1))):
            text += f" Nor are those of {listed(hosts)}, or subtracting from the whole would reveal them."
            text += when(instead, " They count towards the size there.")
        yield Note("small-domains", text, groups)


def domain_notes(counts: DomainCounts, table: pd.DataFrame) -> Iterator[Note]:
    advice = "Fewer and larger domains would help."
    if (table["reporters"] == 0).any():
        advice += " Where nobody reports a group, it need not be absent: quote the upper limit."
    if lone := list(compress(counts.names, (counts.freedom == 0) & ~counts.pooling.small[:, 0])):
        advice += f" No sampling error can be measured within {listed(lone)}, for lack of a second cluster."
    yield from thin_domain_notes(table[~table["borrowed"]], advice)
    yield from _borrowing_notes(counts)
    if counts.sizes is None:
        text = "The answers tell only each domain's share of contacts. If the domains are places, give their"
        yield Note("no-domain-sizes", f"{text} populations with {option('domain_sizes')} to get sizes.")
        return
    text = "The sizes assume that contacts live in the respondent's domain. Ties across domains make them"
    yield Note("domain-ties", f"{text} look more alike than they are.")

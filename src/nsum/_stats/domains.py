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
from nsum._base.phrases import listed, number, option, quoted
from nsum._passes.by_domain import WEIGHT
from nsum._passes.sums import Floats, divide, others
from nsum._stats.domain_counts import DomainCounts, Shrinkage, residual_variances
from nsum._stats.prediction import GRADED_LEVEL, LARGEST_LOG_MARGIN, TOO_THIN, grades, sampling_widths
from nsum._stats.sampling import AMPLE_FREEDOM, student_quantile, widened

# A known group with fewer members in a domain tells nothing about relative errors.
_FEWEST_MEMBERS = 5
_FEWEST_ERRORS = 10
# Tables from different years, or rounded ones, differ by less than these shares.
_POPULATIONS_AGREE, _KNOWN_SIZES_AGREE = 0.05, 0.2


def _shares(sizes: Floats, rates: Floats) -> Floats:
    """Each domain's share of a group."""
    members = sizes[:, None] * rates
    return divide(members, members.sum(axis=-2, keepdims=True))


def _margins(counts: DomainCounts, sizes: Floats, of_whole: Floats, held_out: Floats, level: float) -> Floats:
    """Of the prediction interval, on the log scale. `held_out` has each known group's estimate, or NaN."""
    quantile = student_quantile(level, int((held_out > 0).sum()) - 1)
    of_share = quantile * np.sqrt(counts.shrinkage.log_variances()) if len(sizes) > 1 else 0
    margins = np.hypot(of_whole, of_share) * _widening(counts, sizes, held_out, level)
    return np.asarray(np.minimum(margins, LARGEST_LOG_MARGIN))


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
    shrinkage = Shrinkage(reports, exposure, residual_variances(cells, y, x), counts.mean_weights)
    held_out = np.where(held_out > 0, held_out, np.nan)
    estimates = held_out * _shares(sizes, shrinkage.rates())
    of_whole = math.pi / 2 * np.nanmean(abs(np.log(held_out / spec.sizes.values))) ** 2
    true = np.where(counts.known >= _FEWEST_MEMBERS, counts.known, np.nan)
    errors = divide(abs(np.log(true / estimates)), np.sqrt(shrinkage.log_variances() + of_whole))
    errors = errors[np.isfinite(errors)]
    if len(errors) < _FEWEST_ERRORS:
        return 1.0
    return max(1.0, float(np.quantile(errors, level) / ndtri((1 + level) / 2)))


DOMAIN_COLUMNS = (
    *("respondents", "reporters", "mean_degree", "contact_prevalence", "direct", "estimate", "prevalence"),
    *("se", "ci_low", "ci_high", "pi_low", "pi_high", "evidence"),
    *("denominator", "prevalence_low", "prevalence_high", "direct_se"),
    *("contact_prevalence_low", "contact_prevalence_high", "mean_degree_low", "mean_degree_high"),
    "contact_prevalence_se",
)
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
        figures["estimate"] = whole[..., None, :] * _shares(sizes, rates)
    return figures


def domain_columns(
    counts: DomainCounts,
    options: EstimateOptions,
    hidden: Mapping[str, Any],
    whole_widths: Floats | None,
    replicated: Replicated | None,
    held_out: Floats,
) -> dict[str, Any]:
    """By domain and hidden group. `hidden` has the whole population's figures, graded by `whole_widths`."""
    sizes = counts.sizes
    columns: dict[str, Any] = _figures(counts, counts.totals, hidden["estimate"], options.shrink)
    columns |= {"respondents": counts.respondents[:, None], "reporters": counts.reporters.astype(np.int64)}
    if replicated is not None:
        columns |= _sampling_columns(counts, options, columns, hidden["estimate"], replicated)
    if sizes is not None and whole_widths is not None and np.isfinite(hidden.get("pi_low", np.nan)).any():
        whole = np.where(hidden["estimate"] > 0, hidden["estimate"], np.nan)
        of_whole = np.log(np.array([hidden["pi_low"], hidden["pi_high"]]) / whole)[:, None]
        below, above = _margins(counts, sizes, of_whole, held_out, options.level)
        low, high = whole * _shares(sizes, counts.shrinkage.rates()) * np.exp([-below, above])
        # Without shrinking, the estimate may lie outside of where the true size is expected.
        columns["pi_low"] = np.minimum(low, columns["estimate"])
        columns["pi_high"] = np.maximum(high, columns["estimate"])
        widths = np.exp(2 * _margins(counts, sizes, np.log(whole_widths) / 2, held_out, GRADED_LEVEL))
    elif sizes is not None:
        widths = sampling_widths(columns["estimate"], columns)
    else:
        se = columns.get("contact_prevalence_se", np.nan)
        widths = sampling_widths(columns["contact_prevalence"], {"se": se})
    columns["evidence"] = _grades(counts, widths)
    if sizes is not None:
        most = np.fmax(sizes[:, None], columns["estimate"])
        columns |= {end: np.minimum(columns[end], most) for end in ("ci_high", "pi_high") if end in columns}
    return columns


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

    unseen = -np.log((1 - options.level) / 2)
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
    # With no report anywhere, an upper limit of 0 would pass for certainty.
    columns["ci_low"], columns["ci_high"] = low, np.where(high > 0, high, np.nan)
    return columns | widened({"estimate": point["estimate"], **columns}, drawn.variance, options.level)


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
    reporters = np.where((counts.freedom[:, None] > 0) & (counts.contacts(counts.totals) > 0), reporters, 0)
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


def domain_notes(counts: DomainCounts, options: EstimateOptions, table: pd.DataFrame) -> Iterator[Note]:
    spec, advice = counts.spec, "Fewer and larger domains would help."
    if (table["reporters"] == 0).any():
        advice += " Where nobody reports a group, it need not be absent: quote the upper limit."
    if lone := list(compress(counts.names, (counts.freedom == 0) & (counts.totals[:, WEIGHT] > 0))):
        advice += f" No sampling error can be measured within {listed(lone)}, for lack of a second cluster."
    yield from thin_domain_notes(table, advice)
    if counts.sizes is None:
        text = "The answers tell only each domain's share of contacts. If the domains are places, give their"
        yield Note("no-domain-sizes", f"{text} populations with {option('domain_sizes')} to get sizes.")
        return
    if abs((total := counts.sizes.sum()) / spec.options.population - 1) > _POPULATIONS_AGREE:
        text = (
            f"The populations in {option('domain_sizes')} add up to {number(total)}, not to "
            f"{number(spec.options.population)}, so the domains' figures may be wrong. Give every domain and "
            f"all its inhabitants, and any narrower base in {option('denominators')}."
        )
        yield Note("domain-sizes-differ", text, warning=True)
    totals = spec.sizes.values if counts.known is None else counts.known.sum(axis=0)
    if groups := list(compress(spec.groups, abs(totals / spec.sizes.values - 1) > _KNOWN_SIZES_AGREE)):
        text = f"In {option('domain_known')}, {listed(groups)} do not add up to their known sizes. Check"
        yield Note("domain-sizes-differ", f"{text} that both count the same people.", groups, warning=True)
    text = "The sizes assume that contacts live in the respondent's domain. Ties across domains make them"
    yield Note("domain-ties", f"{text} look more alike than they are.")
    beyond = table["estimate"] > np.repeat(counts.sizes, len(spec.options.hidden))
    excess = {"domain_sizes": beyond, "denominators": (table["estimate"] > table["denominator"]) & ~beyond}
    for name, marks in excess.items():
        for domain, group in table.index[marks][:1]:
            text = f"The estimate of {quoted(group)} in {quoted(domain)} exceeds"
            yield Note("exceeds-denominator", f"{text} its figure in {option(name)}.", group, warning=True)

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
from nsum._stats.domain_counts import DomainCounts, Shrinkage, information_of, residual_variances, shares_of
from nsum._stats.prediction import GRADED_LEVEL, LARGEST_LOG_MARGIN, TOO_THIN, grades, sampling_widths
from nsum._stats.sampling import AMPLE_FREEDOM, student_quantile, widened

# A known group with fewer members in a domain tells nothing about relative errors.
_FEWEST_MEMBERS = 5
_FEWEST_ERRORS = 10


def prediction_limits(
    counts: DomainCounts, sizes: Floats, whole: Floats, held_out: Floats, level: float
) -> Floats:
    """Lower and upper limits by domain and group, around the shrunk estimates.

    `whole` has the hidden groups' estimates and their two limits. `held_out` has each known group's held-out
    estimate, or NaN.
    """
    reports, exposure = counts.reports(counts.totals), counts.exposure(counts.totals)
    shares = shares_of(sizes, counts.shrinkage.rates(reports, exposure, shrink=True))
    estimates = np.where(whole[0] > 0, whole[0], np.nan)
    margins = _margins(counts, sizes, np.log(whole[1:] / estimates)[:, None], held_out, level)
    return np.asarray(estimates * shares * np.exp(margins * np.array([-1, 1])[:, None, None]))


def prediction_widths(counts: DomainCounts, sizes: Floats, whole: Floats, held_out: Floats) -> Floats:
    """The upper limit over the lower, at the level of the grades. `whole` has the hidden groups' own."""
    return np.exp(2 * _margins(counts, sizes, np.log(whole) / 2, held_out, GRADED_LEVEL))


def _margins(counts: DomainCounts, sizes: Floats, of_whole: Floats, held_out: Floats, level: float) -> Floats:
    reports, exposure = counts.reports(counts.totals), counts.exposure(counts.totals)
    quantile = student_quantile(level, int((held_out > 0).sum()) - 1)
    of_share = quantile * np.sqrt(counts.shrinkage.log_variances(reports, exposure)) if len(sizes) > 1 else 0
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
    information = information_of(reports, residual_variances(cells, y, x), counts.mean_weights)
    shrinkage = Shrinkage.fitted(reports, exposure, information)
    held_out = np.where(held_out > 0, held_out, np.nan)
    estimates = held_out * shares_of(sizes, shrinkage.rates(reports, exposure, shrink=True))
    of_whole = math.pi / 2 * np.nanmean(abs(np.log(held_out / spec.sizes.values))) ** 2
    true = np.where(counts.known >= _FEWEST_MEMBERS, counts.known, np.nan)
    errors = divide(
        abs(np.log(true / estimates)), np.sqrt(shrinkage.log_variances(reports, exposure) + of_whole)
    )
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
Spread = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Replicated:
    """The domains' `sums` and the hidden groups' `sizes` in the same replicates.

    `variance` is what resampling cannot see of each log size.
    """

    sums: Floats
    sizes: Floats
    spread: Spread
    variance: Floats


def domain_columns(
    counts: DomainCounts,
    options: EstimateOptions,
    hidden: Mapping[str, Any],
    whole_widths: Floats | None,
    replicated: Replicated | None,
    held_out: Floats,
) -> dict[str, Any]:
    """By domain and hidden group. `hidden` has the whole population's figures, graded by `whole_widths`."""
    totals, sizes = counts.totals, counts.sizes
    columns: dict[str, Any] = {
        "respondents": counts.respondents[:, None],
        "reporters": counts.reporters.astype(np.int64),
        "mean_degree": counts.mean_degrees(totals)[:, None],
        "contact_prevalence": _contact_prevalence(counts, totals),
    }
    if sizes is not None:
        columns["direct"] = sizes[:, None] * divide(counts.reports(totals), counts.exposure(totals))
        columns["estimate"] = _spread_out(counts, sizes, totals, hidden["estimate"], options.shrink)
    if replicated is not None:
        columns |= _sampling_columns(counts, options, columns, hidden["estimate"], replicated)
    if sizes is not None and whole_widths is not None and np.isfinite(hidden.get("pi_low", np.nan)).any():
        whole = np.array([hidden[name] for name in ("estimate", "pi_low", "pi_high")])
        low, high = prediction_limits(counts, sizes, whole, held_out, options.level)
        # Without shrinking, the estimate may lie outside of where the true size is expected.
        columns["pi_low"] = np.minimum(low, columns["estimate"])
        columns["pi_high"] = np.maximum(high, columns["estimate"])
        widths = prediction_widths(counts, sizes, whole_widths, held_out)
    elif sizes is not None:
        widths = sampling_widths(columns["estimate"], columns)
    else:
        widths = sampling_widths(
            columns["contact_prevalence"], {"se": columns.get("contact_prevalence_se", np.nan)}
        )
    columns["evidence"] = _grades(counts, widths)
    if sizes is not None:
        most = np.fmax(sizes[:, None], columns["estimate"])
        columns |= {
            name: np.minimum(columns[name], most) for name in ("ci_high", "pi_high") if name in columns
        }
    return columns


def _contact_prevalence(counts: DomainCounts, sums: Floats) -> Floats:
    return divide(counts.reports(sums), counts.contacts(sums) * counts.spec.degree_scale[-1])


def _spread_out(counts: DomainCounts, sizes: Floats, sums: Floats, whole: Floats, shrink: bool) -> Floats:
    rates = counts.shrinkage.rates(counts.reports(sums), counts.exposure(sums), shrink=shrink)
    return np.asarray(whole[..., None, :] * shares_of(sizes, rates))


def _sampling_columns(
    counts: DomainCounts,
    options: EstimateOptions,
    point: Mapping[str, Any],
    whole: Floats,
    replicated: Replicated,
) -> dict[str, Floats]:
    """No replicate finds a report where the sample has none. There the upper limits are Poisson's."""
    sums, spread, totals = replicated.sums, replicated.spread, counts.totals
    unreported, columns = counts.reports(totals) == 0, {}

    def own_spread(values: Floats, estimate: Floats) -> tuple[Floats, Floats, Floats]:
        return _on_own_clusters(spread(values, estimate), estimate, counts.freedom[:, None], options.level)

    _, low, high = own_spread(counts.mean_degrees(sums)[..., None], point["mean_degree"])
    columns["mean_degree_low"], columns["mean_degree_high"] = low, high

    unseen = -np.log((1 - options.level) / 2)
    se, low, high = own_spread(_contact_prevalence(counts, sums), point["contact_prevalence"])
    columns["contact_prevalence_se"] = np.where(unreported, np.nan, se)
    contacts = counts.contacts(totals) * counts.spec.degree_scale[-1] * counts.shrinkage.information
    columns["contact_prevalence_low"] = low
    columns["contact_prevalence_high"] = np.where(unreported, divide(unseen, contacts), high)
    if (sizes := counts.sizes) is None:
        return columns

    direct = sizes[:, None] * divide(counts.reports(sums), counts.exposure(sums))
    columns["direct_se"] = np.where(unreported, np.nan, own_spread(direct, point["direct"])[0])
    estimates = _spread_out(counts, sizes, sums, replicated.sizes, options.shrink)
    se, low, high = (spread if options.shrink else own_spread)(estimates, point["estimate"])
    reports, exposure = counts.reports(totals), counts.exposure(totals)
    expected = counts.shrinkage.expected(reports, exposure)
    rates = counts.shrinkage.rates(reports, exposure, shrink=options.shrink)
    highest = counts.shrinkage.rates_of(np.full_like(expected, unseen), expected, shrink=options.shrink)
    highest = whole * divide(sizes[:, None] * highest, sizes @ rates)
    columns["se"] = np.where(unreported & (se == 0), np.nan, se)
    high = np.where(unreported, np.fmax(high, highest), high)
    # With no report anywhere, an upper limit of 0 would pass for certainty.
    columns["ci_low"], columns["ci_high"] = low, np.where(high > 0, high, np.nan)
    return columns | widened({"estimate": point["estimate"], **columns}, replicated.variance, options.level)


def _on_own_clusters(
    figures: tuple[Floats, Floats, Floats], estimate: Floats, freedom: Floats, level: float
) -> tuple[Floats, Floats, Floats]:
    """A figure from a domain's few clusters gets Student's t for that many. One cluster shows no error."""
    from scipy.special import stdtrit

    se, low, high = np.where(freedom > 0, figures, np.nan)
    margin = stdtrit(np.maximum(freedom, 1), (1 + level) / 2) * se
    few = (freedom < AMPLE_FREEDOM) & (estimate > 0)
    # The log scale would run away, so the upper limit keeps to it only up to an error of the estimate's size.
    above = np.maximum(estimate * np.exp(np.minimum(divide(margin, estimate), 1)), estimate + margin)
    below = estimate * np.exp(-divide(margin, estimate))
    return se, np.where(few, np.minimum(low, below), low), np.where(few, np.maximum(high, above), high)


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
    groups = counts.spec.options.hidden
    shape = len(counts.names), len(groups)
    index = pd.MultiIndex.from_product([counts.names, groups], names=["domain", "group"])
    cells = {name: np.broadcast_to(columns.get(name, np.nan), shape).ravel() for name in DOMAIN_COLUMNS}
    return pd.DataFrame(cells, index)


# Tables from different years, or rounded ones, differ by less than these shares.
_POPULATIONS_AGREE, _KNOWN_SIZES_AGREE = 0.05, 0.2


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

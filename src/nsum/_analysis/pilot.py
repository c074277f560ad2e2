"""What a pilot shows: the floor, the respondents needed, and a shortlist of known groups."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError, ProblemsError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note, Remedy
from nsum._base.options import positions
from nsum._base.phrases import counted, listed, option, quoted, when
from nsum._base.plan_options import PlanOptions
from nsum._io.names import fold
from nsum._passes.first_pass import Sample
from nsum._passes.second_pass import Breakdown, breakdown_of
from nsum._passes.spec import Spec
from nsum._passes.sums import CROSS_PRODUCTS, Floats, Sums, divide
from nsum._results.validation import Validation
from nsum._stats.bootstrap import replicate_sums
from nsum._stats.evidence import Evidence, Method, evidence_of
from nsum._stats.methods import BASIC, GUARDED, group_shares, predictors_of
from nsum._stats.outlook import Outlook
from nsum._stats.prediction import TOO_THIN
from nsum._stats.sampling import Replicates, variance_scales
from nsum._stats.validation import fewest_to_validate, hold_out
from nsum._survey.opening import with_options

# Only means over the groups are used, so many groups can do with few replicates.
_HELD_OUT_FITS, _FEWEST_REPLICATES = 1_500, 10
# Fitted to simulated and real populations, and confirmed on others by `benchmarks/planning.py`.
_MOST_WORTH, _LEAST_WORTH, _DECLINE = 0.78, 0.03, 12


class Lessons(NamedTuple):
    """`floor_high` is the most that the floor may be. `worth` is what each further respondent counts as."""

    floor: float
    floor_high: float
    worth: float


def lessons_of(
    sample: Sample, method: Method, tested: Validation | None, breakdown: Breakdown, options: EstimateOptions
) -> Lessons:
    """The floor is the held-out estimates' root mean square log error, less what sampling explains of it."""
    from scipy.special import chdtri

    worth = _MOST_WORTH if method is GUARDED else 1.0
    if tested is None or not (positive := tested.table["estimate"] > 0).any():
        return Lessons(math.nan, math.nan, worth)
    spec, rng = sample.spec, np.random.default_rng(options.seed)
    evidence = evidence_of(spec, breakdown.sums, options)
    count = min(options.replicates, max(_FEWEST_REPLICATES, _HELD_OUT_FITS // spec.known))
    replicates = [
        replace(evidence, sums=batch.each(itemgetter(place)))
        for batch in replicate_sums(sample, breakdown.by_unit, count, rng)
        for place in range(len(batch["y"]))
    ]

    def variances(values: list[Floats]) -> Floats:
        return Replicates(np.array(values), variance_scales(spec)).se() ** 2

    of_method = variances([_logs(_held_out(method, replicate, sample)) for replicate in replicates])
    table = tested.table[positive]
    explained = pd.Series(of_method, spec.groups)[table.index].fillna(0)
    square = (np.log(table["estimate"] / table["size"]) ** 2).mean()
    highest = square * len(table) / chdtri(len(table), 0.95)
    floor, floor_high = (math.sqrt(max(0.0, own - explained.mean())) for own in (square, highest))
    if method is GUARDED:
        # The regressions standardise their predictors. So where those are mostly noise, the correction is as
        # noisy in a larger sample as in the pilot.
        of_basic = variances([_logs(replicate.basic) for replicate in replicates])
        from_correction = pd.Series(1 - divide(of_basic, of_method)).clip(0, 1).mean()
        # How much of the predictors' variance between known groups is sampling error, on average.
        shares, predictors = group_shares(evidence), np.nan_to_num(predictors_of(evidence))
        between = (predictors - (predictors @ shares)[:, None]) ** 2 @ shares
        within = np.nan_to_num(variances([np.ravel(predictors_of(own)) for own in replicates]))
        noise = np.fmin(divide(within.reshape(predictors.shape) @ shares, between), 1).mean()
        worth = max(_LEAST_WORTH, worth * math.exp(-_DECLINE * np.nan_to_num(from_correction**2 * noise**3)))
    return Lessons(floor, floor_high, worth)


def _held_out(method: Method, replicate: Evidence, sample: Sample) -> Floats:
    """Not nested, since a replicate has no sums over pairs. Nesting hardly changes the spread."""
    estimates = np.zeros(len(replicate.sizes))
    if held_out := hold_out(method, replicate, sample.spec, Sums(), nested=False):
        estimates[held_out.chosen] = held_out.estimates
    return estimates


def _logs(sizes: Floats) -> Floats:
    return np.log(np.where(sizes > 0, sizes, np.nan))


# By method, the variance of the log of a pilot's variance, where reporters and clusters are plenty.
# `benchmarks/planning.py` tests the ranges that follow.
_DOUBT = {"basic": 0.03, "pimle": 0.1, "mos": 0.1, "guarded": 0.2, "degree-ratio": 0.5}
# With no reporter among n, a larger sample may still have this many in every n: the upper 97.5% limit.
_MOST_UNSEEN_REPORTERS = -math.log(0.025)
# Fewer degrees of freedom say next to nothing of a variance. A smaller error is a lone cluster's rounding.
_LEAST_FREEDOM, _LEAST_ERROR = 4, 1e-9


def needs_and_outlook(
    pilot: pd.DataFrame, method: Method, lessons: Lessons, target: float
) -> tuple[pd.DataFrame, Outlook]:
    """`pilot` has `respondents`, `reporters`, `sampling_error`, `evidence` and the design's `freedom`."""
    columns = ["respondents", "reporters", "sampling_error", "freedom"]
    respondents, reporters, error, freedom = pilot[columns].to_numpy(float).T
    error = np.where((reporters > 0) & (error > _LEAST_ERROR), error, np.nan)
    doubt = divide(1, reporters) + np.minimum(error**2, 0.25) + divide(2, freedom)
    factor = np.exp(1.96 * np.sqrt(doubt + _DOUBT.get(method.name, max(_DOUBT.values()))))
    spread = 1 / factor, factor
    outlook = Outlook(pilot.index, respondents, reporters, error, spread, lessons.floor, lessons.worth)
    needs: dict[str, Any] = outlook.needs(target)
    # Where nobody reports a group, all that is known is how many respondents are too few.
    least = np.ceil(respondents / _MOST_UNSEEN_REPORTERS / target**2)
    needs["needed_low"] = np.where(reporters == 0, least, needs["needed_low"])
    needs["needed_high"] = np.where(reporters == 0, np.inf, needs["needed_high"])
    evidence = pilot["evidence"].where(~np.isnan(error) & (freedom >= _LEAST_FREEDOM), TOO_THIN)
    return pilot.assign(**needs, sampling_error=error, evidence=evidence), outlook


def by_domain(
    domains: pd.DataFrame, rows: int, freedom: float, lessons: Lessons, target: float
) -> tuple[pd.DataFrame, Outlook]:
    """For each domain's direct figure, which borrows from no other domain and is the basic estimator's."""
    share = domains["respondents"] / rows
    error = domains["contact_prevalence_se"] / domains["contact_prevalence"]
    pilot = domains.assign(sampling_error=error, freedom=freedom * share)
    needs, outlook = needs_and_outlook(pilot, BASIC, lessons._replace(worth=1.0), target)
    return needs.assign(needed_overall=np.ceil(needs["needed"] / share)), outlook


def thin_notes(hidden: pd.DataFrame) -> Iterator[Note]:
    def needs(group: object, row: "pd.Series[Any]") -> str:
        if not row["reporters"]:
            return f"{quoted(group)}, with no report, needs at least {row['needed_low']:,.0f} respondents."
        if math.isnan(row["needed"]):
            return f"{quoted(group)} has no sampling error, and so no sample size."
        return f"{quoted(group)} may need {row['needed_low']:,.0f} to {row['needed_high']:,.0f} respondents."

    if len(thin := hidden[hidden["evidence"] == TOO_THIN]):
        text = f"The pilot is too thin for a firm number. {' '.join(starmap(needs, thin.iterrows()))}"
        yield Note("too-thin", f"{text} Enlarge it before fixing the budget.", list(thin.index), warning=True)


_FEWEST_COMPLETE = 100


def kept_places(spec: Spec, options: PlanOptions) -> list[int]:
    """Refuses a shortlist that cannot be made."""
    kept = positions("keep", options.keep, spec.sizes.names, "known group", fold)
    length, asked = options.shortlist or 0, option("shortlist", options.shortlist or 0)
    if length > spec.known:
        raise NsumError(f"{asked} is more than the pilot's {counted(spec.known, 'known group')}. Lower it.")
    if length < len(kept):
        raise NsumError(f"{option('keep')} names {len(kept):,} groups, which {asked} cannot hold. Raise it.")
    return kept


def shortlist_of(sample: Sample, kept: list[int], length: int) -> pd.DataFrame:
    """The groups in the order chosen, each with the cost of stopping the list there.

    Each step adds the group that brings the list's degrees nearest to those from all groups, in mean square.
    """
    spec, breakdown = sample.spec, breakdown_of(sample, (), (CROSS_PRODUCTS,))
    sums, lower = breakdown.sums, breakdown.pairs["products"]
    products = lower + np.tril(lower, -1).T
    sizes, reports, weight = spec.sizes.values, sums["y"][: spec.known], sums["weight"][0]
    # A degree is in proportion to a list's total answer over its total size.
    with_all = products.sum(axis=1) / sizes.sum()
    square_of_all, mean_of_all = with_all.sum() / sizes.sum(), reports.sum() / sizes.sum() / weight
    chosen: list[int] = []
    costs = []
    while len(chosen) < length:
        # For each group, the sums of the list with that group added.
        size = sizes[chosen].sum() + sizes
        across = 2 * products[chosen].sum(axis=0)
        square = products[np.ix_(chosen, chosen)].sum() + across + products.diagonal()
        distance = square / size**2 - 2 * (with_all[chosen].sum() + with_all) / size + square_of_all
        # A group that nobody reports is taken last, however little it moves the degrees.
        free = [place for place in range(spec.known) if place not in chosen]
        best = min(free, key=lambda place: (reports[place] == 0, distance[place]))
        chosen.append(kept[len(chosen)] if len(chosen) < len(kept) else best)
        mean = reports[chosen].sum() / sizes[chosen].sum() / weight
        error = np.sqrt(max(distance[chosen[-1]], 0) / weight) / mean_of_all
        costs.append((sizes[chosen[-1]], error, mean_of_all / mean - 1 if mean else np.nan))
    index = pd.Index([spec.sizes.names[place] for place in chosen], name="group")
    return pd.DataFrame(costs, index, ["size", "degree_error", "size_change"])


def complete_rows(sample: Sample) -> tuple[Sample, list[Note]]:
    """The respondents who answered for every known group, on whom a shortlist is chosen."""
    if not (sample.spec.supplied_degrees or sample.spec.known_gaps):
        return sample, []
    missing = "drop" if sample.spec.known_gaps else sample.spec.options.missing
    remedy = f"Leave out {option('shortlist')}, or the known groups that few were asked about."
    try:
        complete = with_options(sample, degrees=None, missing=missing)
    except ProblemsError as refusal:
        raise NsumError(
            "A shortlist is chosen on respondents who answered for every known group, and this pilot has "
            f"too few. {remedy}"
        ) from refusal
    if complete.respondents >= sample.respondents:
        return complete, []
    few = complete.respondents < min(_FEWEST_COMPLETE, sample.respondents / 2)
    text = (
        f"The shortlist rests on the {complete.respondents:,} of {counted(sample.respondents, 'respondent')} "
        f"who answered for every known group.{when(few, f' That is too few to rely on. {remedy}')}"
    )
    return complete, [Note("shortlist-limits", text, warning=few)]


def shortlist_notes(
    spec: Spec, table: pd.DataFrame, estimates: "pd.Series[float]", method: Method, options: PlanOptions
) -> Iterator[Note]:
    sizes, smallest = pd.Series(spec.sizes.values, spec.sizes.names), table["size"].min()
    if len(smaller := estimates[(estimates > 0) & (estimates < smallest)]):
        groups, small = list(smaller.index), sizes[sizes <= smaller.min()]
        text = f"No group on the shortlist is as small as {listed(groups)}, to show how far small groups are"
        text += " over-reported." + when(small.empty, " The pilot has none: add one to the questionnaire.")
        keep = [] if small.empty else [Remedy("Add one", {"keep": [*options.keep, small.idxmax()]})]
        yield Note("shortlist-limits", text, groups, warning=True, remedies=keep)
    if method.calibrated:
        text = f"The shortlist favours typical groups, which leaves {method.title} less to learn from."
        yield Note("shortlist-limits", f"{text} If it gains much on this pilot, ask about more groups.")
    if len(table) < (fewest := fewest_to_validate(method)):
        text = f"So few groups cannot validate {method.title}, so there will be no prediction interval."
        longer = Remedy("It takes", {"shortlist": fewest})
        yield Note("shortlist-limits", text, warning=True, remedies=[longer])

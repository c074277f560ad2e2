"""Choosing a few known groups whose answers reproduce the degrees that all of them give."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nsum._design import Spec
from nsum._errors import NsumError, ProblemsError
from nsum._estimators import Method
from nsum._notes import Note
from nsum._options.values import positions
from nsum._phrases import counted, option, quoted, when
from nsum._planning.options import PlanOptions
from nsum._results.display import people
from nsum._sums import CROSS_PRODUCTS, Floats, Sums
from nsum._survey import Sample, breakdown_of, with_options
from nsum._tables import fold
from nsum._validation import fewest_to_validate

_FEWEST_COMPLETE = 100


def kept_places(spec: Spec, options: PlanOptions) -> list[int]:
    """Refuses a shortlist that cannot be made."""
    kept, length = (
        positions("keep", options.keep, spec.sizes.names, "known group", fold),
        options.shortlist or 0,
    )
    if length > spec.known:
        raise NsumError(
            f"{option('shortlist', length)} is more than the pilot's {counted(spec.known, 'known group')}. "
            "Ask for fewer."
        )
    if length < len(kept):
        raise NsumError(
            f"{option('keep')} names {len(kept):,} groups, which {option('shortlist', length)} cannot hold. "
            "Keep fewer, or make the list longer."
        )
    return kept


def shortlist_of(sample: Sample, kept: list[int], length: int) -> pd.DataFrame:
    """The groups in the order chosen, each with the cost of stopping the list there.

    Each step adds the group that brings the list's
    degrees nearest to those from all groups, in the weighted mean square.
    """
    spec, (sums, products) = sample.spec, _sums_and_products(sample)
    sizes, reports, weight = spec.sizes.values, sums["y"][: spec.known], sums["weight"][0]
    # A degree is in proportion to a list's total answer over its total size.
    with_all = products.sum(axis=1) / sizes.sum()
    square_of_all, mean_of_all = with_all.sum() / sizes.sum(), reports.sum() / sizes.sum() / weight
    chosen: list[int] = []
    costs = []
    while len(chosen) < length:
        # For each group, the sums of the list with that group added.
        size = sizes[chosen].sum() + sizes
        square = (
            products[np.ix_(chosen, chosen)].sum() + 2 * products[chosen].sum(axis=0) + products.diagonal()
        )
        distance = square / size**2 - 2 * (with_all[chosen].sum() + with_all) / size + square_of_all
        # A group that nobody reports is taken last, however little it moves the degrees.
        free = [place for place in range(spec.known) if place not in chosen]
        best = min(free, key=lambda place: (reports[place] == 0, distance[place]))
        chosen.append(kept[len(chosen)] if len(chosen) < len(kept) else best)
        mean = reports[chosen].sum() / sizes[chosen].sum() / weight
        costs.append(
            {
                "size": sizes[chosen[-1]],
                "degree_error": np.sqrt(max(distance[chosen[-1]], 0) / weight) / mean_of_all,
                "size_change": mean_of_all / mean - 1 if mean else np.nan,
            }
        )
    return pd.DataFrame(costs, pd.Index([spec.sizes.names[place] for place in chosen], name="group"))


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
    return complete, [Note("shortlist-complete-rows", text, warning=few)]


def _sums_and_products(sample: Sample) -> tuple[Sums, Floats]:
    """Σ w y_j y_k for every two known groups."""
    breakdown = breakdown_of(sample, (), (CROSS_PRODUCTS,))
    lower = breakdown.pairs["products"]
    return breakdown.sums, lower + np.tril(lower, -1).T


def shortlist_notes(
    spec: Spec, table: pd.DataFrame, estimates: "pd.Series[float]", method: Method, options: PlanOptions
) -> Iterator[Note]:
    sizes, smallest = pd.Series(spec.sizes.values, spec.sizes.names), table["size"].min()
    for group, estimate in estimates[(estimates > 0) & (estimates < smallest)].items():
        if len(small := sizes[sizes <= estimate]):
            remedy = f"Add one, as with {option('keep', [*options.keep, small.idxmax()])}."
        else:
            remedy = "The pilot has none either, so add one to the questionnaire."
        text = (
            f"No group on the shortlist is as small as {quoted(group)}, at about {people(estimate)}: the "
            f"smallest has {people(smallest)}. Small groups tend to be over-reported, and only a known group "
            f"as small can show by how much. {remedy}"
        )
        yield Note("shortlist-too-large", text, str(group), warning=True)
    if method.calibrated:
        text = (
            f"The shortlist favours typical groups, which leaves {method.title} less to learn from. If it "
            "gains much on this pilot, ask about more groups."
        )
        yield Note("shortlist-narrows-calibration", text)
    if len(table) < (fewest := fewest_to_validate(method)):
        text = (
            f"With {counted(len(table), 'known group')}, {method.title} cannot be validated, and the survey "
            f"will have no prediction interval. That takes at least {option('shortlist', fewest)}."
        )
        yield Note("shortlist-too-short", text, warning=True)

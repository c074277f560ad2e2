"""Notes on what the answers were taken to mean: ranges, recoding, fractions and a shared cap."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress

import numpy as np

from nsum._base.notes import Note
from nsum._base.phrases import counted, listed, number, option, when
from nsum._io.answers import key_of
from nsum._passes.first_pass import RANGED, RECODED, Tally
from nsum._passes.spec import Spec


def range_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    if not spec.has_ranges:
        return
    values = defaultdict(list)
    for fitted in spec.ranges:
        for limits, value in fitted.values.items():
            values[limits].append(value)
    ranged = tally.counts[RANGED, spec.count_columns]
    modelled = np.array([bool(fitted.values) for fitted in spec.ranges])
    if values:
        ends = {own: [f"{end(values[own]):,.1f}" for end in (min, max)] for own in sorted(values)[:8]}
        shown = [f"{limits} became {' to '.join(dict.fromkeys(own))}" for limits, own in ends.items()]
        capped = " after the top-code" if np.isfinite(spec.caps).any() else ""
        text = f"Took {counted(int(ranged[modelled].sum()), 'answer')} in ranges, in"
        text += f" {counted(int(modelled.sum()), 'column')}, at each range's fitted mean{capped}"
        text, means = f"{text}. The intervals allow for that.", f"Of the ranges, {', '.join(shown)}."
        # A range that the questionnaire did not offer may be one respondent's own words.
        yield (
            Note("ranges", f"{text} {means}") if spec.options.ranges else Note("ranges", text, private=means)
        )
    if count := int(ranged[~modelled].sum()):
        columns = map(spec.count_name, compress(spec.count_columns, ~modelled & (ranged > 0)))
        text = f"Counted {counted(count, 'answer')} in a range at its lower end, as a top-code does"
        yield Note("range-as-top-code", f"{text}, in {listed(columns)}.")
    hidden = list(zip(spec.options.hidden, spec.ranges[spec.known :], strict=False))
    for kind, groups in {
        "an open range": [group for group, own in hidden if own.is_mostly_open],
        "a range that includes 0": [group for group, own in hidden if own.is_mostly_from_zero],
    }.items():
        if groups:
            text = f"Most reports of {listed(groups)} come from {kind}, so the estimate rests on a model."
            yield Note("mostly-ranges", text, groups, warning=True)


def recode_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    """Keys that matched nothing."""
    given = spec.options.recode or {}
    answers = [answer for key, own in given.items() for answer in (own if isinstance(own, dict) else [key])]
    keys = {answer: key_of(answer) for answer in answers}
    # A mark of a missing answer never reaches the rules, and may only be recoded to missing.
    if unused := [answer for answer, key in keys.items() if key == key and key not in tally.recode_keys]:
        text = f"{option('recode')} names {listed(unused)}, which matches no answer and no value label."
        yield Note("recode-unused", text, warning=True)


def shape_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    groups, maxima = spec.groups, tally.maxima[: len(spec.groups)]
    if (fractions := np.maximum(tally.bins[:, -1], maxima % 1 > 0)).any():
        recoded, ranged = tally.counts[[RECODED, RANGED], : len(groups)] > 0
        to_fractions = [any(count % 1 for count in own.recode.values()) for own in spec.rules[: len(groups)]]
        fractions[ranged | (recoded & to_fractions)] = 0
    if names := list(compress(groups, fractions)):
        count = when(tally.sampled < tally.rows, "at least ") + counted(
            int(fractions.sum()), "fractional answer"
        )
        text = f"Took {count} for {listed(names)} as exact, as for midpoints of ranges."
        yield Note("fractional-answers", text, names)
    largest, sharing = maxima.max(), np.count_nonzero(maxima == maxima.max())
    if largest >= 20 and sharing >= 4 and (spec.caps > largest).any():
        text = f"The largest answer is the same in {sharing} groups, so answers may have been capped there."
        yield Note("shared-maximum", text, private=f"It is {number(largest)}.")

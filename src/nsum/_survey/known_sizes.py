"""Setting the known sizes against the answers."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from nsum._base.doubts import by_acceptance, doubt
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import listed, number, quoted, times
from nsum._passes.first_pass import MISSING, Tally
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, divide, others
from nsum._survey.codes import Values

# A few known groups may all be much reported, but many give a fair degree.
_HIGHEST_MEAN_DEGREE, _HIGHEST_FROM_MANY, _MANY_GROUPS = 20_000, 5_000, 10
_HIGHEST_DEGREE_RATIO = 100
_FEWEST_REPORTS = 10
_SURELY_REPORTED = 300
# A size is too large with this share of all sizes, and its reports per member under this part of the median.
_TOO_LARGE = ((1 / 2, 1 / 4), (1 / 3, 1 / 6), (1 / 4, 1 / 8))


def never_asked(spec: Spec, tally: Tally) -> list[str]:
    """The known groups that nobody reports, though the others' reports make that impossible."""
    known, sizes = spec.known, spec.sizes.values
    weight, _, _, y, _ = tally.moments[:, :known]
    silent = (tally.maxima[:known] == 0) & (weight > 0)
    reported = tally.maxima[:known] > 0
    if spec.known_as != "known group" or spec.options.is_trusted or not (silent.any() and reported.any()):
        return []
    with np.errstate(all="ignore"):  # Bad weights are refused later.
        rates = np.nan_to_num(divide(y, weight) / sizes)[reported]
        rate = min(np.median(rates), np.average(rates, weights=sizes[reported]))
    answers = tally.rows - (0 if spec.options.missing == "zero" else tally.counts[MISSING, :known])
    answers = np.minimum(answers, tally.rows - tally.dropped)
    return list(compress(spec.sizes.names, silent & (rate * sizes * answers >= _SURELY_REPORTED)))


def _mean_answers(values: Values) -> Floats:
    """Without each group's codes or its largest answer, which are no reason to doubt the sizes."""
    tally, known = values.tally, values.spec.known
    weight, _, _, y, _ = tally.moments[:, :known]
    means = np.nan_to_num(divide(y, weight))
    answers = np.maximum(tally.rows - tally.counts[MISSING, :known], 1)
    dominant = np.flatnonzero(values.maxima[:known] > np.maximum(_FEWEST_REPORTS, means * answers / 10))
    suspects = {group: [values.maxima[group], *values.codes.get(group, ())] for group in dominant.tolist()}
    if suspects := {group: list(own) for group, own in {**values.codes, **suspects}.items() if group < known}:
        means[list(suspects)] = (values.reports(suspects)[1][:known] / answers)[list(suspects)]
    return np.asarray(means)


def size_doubts(values: Values) -> Iterator[Note]:
    spec, tally = values.spec, values.tally
    if not spec.known or spec.known_as == "column":
        return
    sizes, names, population = spec.sizes.values, spec.sizes.names, spec.options.population
    means = _mean_answers(values)
    asked = np.where(tally.moments[0, : spec.known] > 0, sizes, 0)
    mean_degree = population * divide(means.sum(), asked.sum())
    highest = _HIGHEST_FROM_MANY if spec.known >= _MANY_GROUPS else _HIGHEST_MEAN_DEGREE
    effect = "Sizes in thousands would make every estimate 1,000 times too small."
    if (sizes <= 1).all():
        yield _too_small(f"The known sizes are all at most {number(sizes.max())}. {effect}", names)
    elif mean_degree > min(highest, population):
        seen = f"With these sizes the average respondent would know over {mean_degree:,.0f} people."
        yield _too_small(f"{seen} {effect}", names)
    else:
        implied = means * divide(others(asked), others(means))
        if spec.supplied_degrees:
            implied = population * means * divide(*tally.moments[:2, : spec.known])
        enough = (means * tally.rows >= _FEWEST_REPORTS) & (others(means) * tally.rows >= _FEWEST_REPORTS)
        enough |= spec.supplied_degrees
        found = np.flatnonzero((sizes < 1) | (enough & (implied > _HIGHEST_DEGREE_RATIO * sizes))).tolist()
        for groups in by_acceptance(spec.options.accept, "sizes-too-small", names, found):
            own = [names[group] for group in groups]
            seen = f"The size of {listed(own)} is far below what the answers imply."
            yield _too_small(f"{seen} That would make every estimate too small.", own)
        if not found and spec.known_as == "known group" and not spec.supplied_degrees:
            yield from _too_large(spec, means, asked, tally.rows)


def _too_small(message: str, names: tuple[str, ...] | list[str]) -> Note:
    return doubt(
        "sizes-too-small",
        message,
        names,
        question="Are the known sizes numbers of people?",
        answers=[Remedy("They are thousands, rates or shares. Write each in full in the table of sizes", {})],
        if_right="They are numbers of people",
    )


def _too_large(spec: Spec, means: Floats, sizes: Floats, rows: int) -> Iterator[Note]:
    group = int(sizes.argmax())
    if (share := sizes[group] / max(sizes.sum(), 1)) <= _TOO_LARGE[-1][0] or np.count_nonzero(sizes) < 3:
        return
    rates = divide(means, sizes)
    usual = np.nanmedian(np.delete(rates, group))
    is_sure = usual * (sizes.sum() - sizes[group]) * rows >= _FEWEST_REPORTS
    if is_sure and any(share > least and rates[group] < part * usual for least, part in _TOO_LARGE):
        name = spec.sizes.names[group]
        yield doubt(
            "size-too-large",
            f"It is {share:.0%} of all known sizes, but each member is reported only "
            f"{rates[group] / usual:.0%} as often as usual. One zero too many would make the estimates "
            f"{times(1 / (1 - 0.9 * share))}.",
            name,
            question=f"Does {quoted(name)} really have {number(sizes[group])} members?",
            answers=[Remedy("It does not. Correct the table of sizes, or take the group out of it", {})],
            if_right="The size is right",
        )

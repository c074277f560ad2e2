"""Doubts about blanks that may mean "nobody"."""

import math
from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from nsum._base.doubts import by_acceptance, doubt
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, listed, quoted, times
from nsum._passes.first_pass import CODED, MISSING, Tally
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Mask
from nsum._survey.advice import blank_options

_MANY_BLANKS, _MOSTLY_BLANK, _USUAL_ZEROS = 0.1, 0.75, 0.75
_FEWEST_EXPECTED, _TOO_FEW_ZEROS = 10, 4
_NEARLY_ALL, _LARGER_NETWORKS, _CLOSE_CORRELATION = 0.95, 1.03, 0.85
# In standard errors. Weights are taken to cost a third of the sample.
_BEYOND_CHANCE, _WEIGHTING_EFFECT = 3, 1.5


def counted_as_zero(spec: Spec) -> Mask:
    """The groups whose missing answers count as 0."""
    is_known = np.arange(len(spec.groups)) < spec.known
    return np.where(is_known, spec.options.missing == "zero", spec.options.hidden_rule == "zero")


def blank_for_nobody(spec: Spec, tally: Tally) -> Mask:
    """The groups whose zeros seem to have been left blank, whatever the rule for missing answers."""
    groups = len(spec.groups)
    shares, is_hidden = _blanks(tally)[:groups] / tally.rows, np.arange(groups) >= spec.known
    many = shares > _MANY_BLANKS
    if not (many.any() or tally.beside_gaps.any()):
        return np.asarray(many)
    # Where ranges or their midpoints hide the answers of 2, the commonest larger answer stands in.
    zeros, ones, twos = *tally.bins[:, :2].T, tally.bins[:, 2:].max(axis=1)
    answers, is_mostly_blank = tally.bins.sum(axis=1), is_hidden & (shares > _MOSTLY_BLANK)
    # A large survey's sample may miss the few answers of a rare group, or its few zeros.
    suspect = many & (zeros == 0) & ((ones > 0) | (is_hidden & (shares > 0.9)))
    if (many & (zeros > 0))[: spec.known].any():
        # Blanks stand beside zeros, as in a split ballot, and a common group may lack a 0 by chance.
        suspect &= is_mostly_blank | (ones**2 > 2 * _FEWEST_EXPECTED * (twos + 1))
    # Some interviewers may have typed their zeros. In counts of any spread, P(0) >= P(1)² / 2 P(2).
    fewest = (twos > 0) * ones * (ones - 1) / (2 * (twos + 1 + np.sqrt(twos)))
    suspect |= many & _too_few(zeros, fewest)
    are_small = 2 * tally.bins[:, 1:3].sum(axis=1) >= answers - zeros  # As those about a rare group are.
    suspect |= is_mostly_blank & are_small & (zeros < _USUAL_ZEROS * answers) & (answers >= _FEWEST_EXPECTED)
    # Whoever leaves a blank for nobody types no 0 in that row.
    beside, zeros_beside = tally.beside_gaps
    expected = beside * zeros / np.maximum(answers, 1)
    for kind in (~is_hidden, is_hidden):
        if _too_few(zeros_beside[kind].sum(), expected[kind].sum()):
            suspect |= (kind & (shares > 0)) | (is_hidden & many)
        elif _too_few(zeros[kind & many].sum(), fewest[kind & many].sum()):
            suspect |= kind & many
    if many[: spec.known].any() and _rise_with_zeros(shares[: spec.known], zeros, answers):
        suspect |= many | (~is_hidden & (shares > 0))
    if (hidden := many & is_hidden).any() and _answered_by_larger_networks(spec, tally, hidden):
        suspect |= hidden
    return np.asarray(suspect & (tally.maxima[:groups] > 0))


def _rise_with_zeros(blanks: Floats, zeros: Any, answers: Any) -> bool:
    """Blanks for nobody are commonest where zeros are. Those of a split ballot take no notice of zeros."""
    asked = np.flatnonzero(answers[: len(blanks)])
    shares = np.array([blanks[asked], zeros[asked] / answers[asked]])
    if len(asked) <= 3 or not np.ptp(shares, axis=1).all():
        return False
    by_chance = math.tanh((_BEYOND_CHANCE + 1) / math.sqrt(len(asked) - 3))
    return bool(np.corrcoef(shares)[0, 1] > max(_CLOSE_CORRELATION, by_chance))


def _answered_by_larger_networks(spec: Spec, tally: Tally, groups: Mask) -> bool:
    """Those who know no member know fewer people of any kind, so their blanks raise the others' mean."""
    weight, x, xx, y, _ = tally.moments
    fullest = int(weight.argmax())
    if not 0 < _NEARLY_ALL * tally.weight <= weight[fullest]:
        return False
    own = y[fullest] if fullest < spec.known and not spec.supplied_degrees else 0
    rows = (tally.rows - tally.dropped) / (1 if spec.options.weights is None else _WEIGHTING_EFFECT)
    with np.errstate(all="ignore"):  # A group may have no answer at all.
        overall, means = (x[fullest] + own) / weight[fullest], x / weight
        errors = np.sqrt((xx / weight - means**2) * (tally.weight / weight - 1) / rows)
        is_larger = (means > _LARGER_NETWORKS * overall) & (means > overall + _BEYOND_CHANCE * errors)
    return bool((is_larger & groups).any())


def _too_few(zeros: Any, expected: Any) -> Any:
    return expected > _FEWEST_EXPECTED + _TOO_FEW_ZEROS * zeros


def blank_doubts(spec: Spec, tally: Tally, blank: Mask, with_codes: Iterable[int]) -> Iterator[Note]:
    """`with_codes` are the groups in which some answers look like codes."""
    if blank.any():
        is_zero, refused = counted_as_zero(spec), tally.counts[CODED, : len(blank)] > 0
        marked = [int(column) for kind, column, _ in tally.findings if kind in ("no-answer", "declared")]
        refused |= np.isin(np.arange(len(blank)), marked)
        yield from _refusals_as_zero(spec, blank & is_zero & refused)
        refused[list(with_codes)] = True
        yield from _left_out(spec, tally, blank & ~is_zero, refused)
    yield from _blank_parts(spec, tally)


def _blanks(tally: Tally) -> Any:
    return tally.counts[MISSING] - tally.counts[CODED]


def _refusals_as_zero(spec: Spec, found: Mask) -> Iterator[Note]:
    """Where the rule is there for blanks that mean nobody, it must not catch those who gave no answer."""
    if not (names := list(compress(spec.groups, found))):
        return
    parts = spec.count_columns[len(found) :] if spec.zero_parts else ()
    options = blank_options(spec, [*np.flatnonzero(counted_as_zero(spec)).tolist(), *parts])
    options |= {"missing": "available"} if spec.options.missing == "zero" else {}
    options |= {"missing_hidden": "drop"} if spec.options.missing_hidden == "zero" else {}
    yield doubt(
        "refusals-as-zero",
        f"In {listed(names)}, the codes for no answer would count as 0, like the blanks. If 1 in 10 gave no "
        "answer, a group's reports would be a tenth too few.",
        names,
        question="Do those who gave no answer know nobody?",
        answers=[Remedy("That is not known, so count only the blanks as 0", options)],
        if_right="Count them as knowing nobody",
    )


def _left_out(spec: Spec, tally: Tally, blank: Mask, refused: Mask) -> Iterator[Note]:
    found, shares = np.flatnonzero(blank).tolist(), _blanks(tally) / tally.rows
    for groups in by_acceptance(spec.options.accept, "blank-means-nobody", spec.groups, found):
        names, worst = [spec.groups[own] for own in groups], max(groups, key=lambda own: shares[own])
        rules: dict[str, Any] = {"missing_hidden": "zero"}
        zeroed = range(spec.known, len(blank))
        if groups[0] < spec.known:
            hidden_too = groups[-1] >= spec.known or not _blanks(tally)[zeroed].any()
            own_rule = {"missing_hidden": "zero"} if spec.options.missing_hidden else {}
            rules = {"missing": "zero"} | (own_rule if hidden_too else {"missing_hidden": "drop"})
            zeroed = range(len(blank) if hidden_too else spec.known)
        if refused[zeroed].any():
            rules = blank_options(spec, zeroed)
        zeros = "Too few answers for {} are 0" if tally.bins[groups, 0].any() else "No answer for {} is 0"
        yield doubt(
            "blank-means-nobody",
            f"{zeros.format(listed(names))}, but many are blank: {shares[worst]:.0%} for "
            f"{quoted(spec.groups[worst])}. Leaving the blanks out would make its mean answer "
            f"{times(1 / (1 - shares[worst]))}.",
            names,
            question='Does a blank mean "nobody"?',
            answers=[Remedy("A blank means nobody", rules)],
            if_right="A blank means that there is no answer",
        )


def _blank_parts(spec: Spec, tally: Tally) -> Iterator[Note]:
    """A summed degree has no rule that keeps a row with a gap, so many gaps are always asked about."""
    if len(spec.degree_names) < 2 or spec.zero_parts:
        return
    blanks = _blanks(tally)[spec.count_columns[len(spec.groups) :]]
    if min(blanks.sum(), tally.dropped) > _MANY_BLANKS * tally.rows:
        names = [name for name, count in zip(spec.degree_names, blanks, strict=True) if count]
        keeps = _blanks(tally)[spec.known : len(spec.groups)].any() and not spec.options.missing_hidden
        yield doubt(
            "blank-means-nobody",
            f"The parts of the degree have blanks, in {listed(names)}. The estimates would rest on only "
            f"{tally.rows - tally.dropped:,} of {counted(tally.rows, 'row')}.",
            names,
            question='Does a blank mean "nobody"?',
            answers=[
                Remedy(
                    "A blank means nobody",
                    {"missing": "zero"} | ({"missing_hidden": "drop"} if keeps else {}),
                )
            ],
            if_right="A blank means that there is no answer",
        )

"""Notes on all that the options dropped or changed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from nsum._base.notes import Note
from nsum._base.phrases import counted, listed, number, option, quoted
from nsum._passes.design import Design
from nsum._passes.first_pass import CAPPED, CODED, MISSING, RECODED, Tally
from nsum._passes.spec import Spec
from nsum._survey.advice import with_codes
from nsum._survey.refusals import causes_of_dropping, remedy_for_dropping

LARGE_SHARE_OF_ROWS = 0.1
_MOST_COLUMNS_SHOWN = 6
_UNEQUAL_CHANCES = 1.1
_LONE_RULES = {
    "certainty": ("certainty-strata", "add no variance"),
    "adjust": ("lone-strata", "add their distance from the whole survey to the variance"),
    "average": ("lone-strata", "are given the mean variance of the others"),
}


def change_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    groups, missing = len(spec.groups), tally.counts[MISSING]
    roles = zip(spec.number_roles, spec.number_role_names, strict=True)
    names = [*spec.groups, *(name or role for role, name in roles)]

    def told(code: str, verb: str, how: str, counts: Any) -> Iterator[Note]:
        if total := int(counts.sum()):
            yield Note(code, f"{verb} {counted(total, 'answer')} {how}: {_by_column(names, counts)}.")

    if left_out := tally.selection.left_out:
        used = f"{tally.rows:,} of {counted(tally.rows + left_out, 'row')} that {option('where')} chooses"
        yield Note("rows-chosen", f"Used the {used}. The others were not checked.")
    yield from told("recoded", "Recoded", "to the count that each stands for", tally.counts[RECODED])
    yield from told("missing-codes", "Treated", "with a missing code as missing", tally.counts[CODED])
    yield from told("topcoded", "Capped", "at the top-code", tally.counts[CAPPED])
    is_known, hidden_is_zero = np.arange(groups) < spec.known, spec.options.hidden_rule == "zero"
    zeroed = np.where(np.where(is_known, spec.options.missing == "zero", hidden_is_zero), missing[:groups], 0)
    yield from told("missing-as-zero", "Counted", "that had no value as 0", zeroed)
    if spec.known_gaps:
        how = "that had no value, and took each such row's degree from its other known groups"
        yield from told("missing-available", "Passed over", how, missing[: spec.known])
    if tally.dropped:
        causes = causes_of_dropping(spec, tally)
        dropped = f"{tally.dropped:,} of {counted(tally.rows, 'row')}"
        why = f"for a missing answer: {_by_column(names, causes)}"
        if spec.known_gaps and not spec.supplied_degrees:
            why = "for having no answer on any known group"
        yield Note("rows-dropped", f"Dropped {dropped} {why}.")
        if tally.dropped > LARGE_SHARE_OF_ROWS * tally.rows:
            yield Note(
                "many-rows-dropped",
                f"{tally.dropped / tally.rows:.0%} of the rows were dropped for a missing answer, most "
                f"often in {quoted(names[int(causes.argmax())])}, and those left may not represent the "
                f"population. {remedy_for_dropping(spec, int(causes.argmax()))}",
                warning=True,
            )
    for position in range(spec.known, groups):
        if not hidden_is_zero and (count := int(missing[position])):
            group, large = spec.groups[position], count > LARGE_SHARE_OF_ROWS * tally.rows
            doubt = " People who decline may differ from those who answer." if large else ""
            text = f"Left out {count:,} of {counted(tally.rows, 'row')} with no answer for {quoted(group)}"
            yield Note("hidden-missing", f"{text}, for that group alone.{doubt}", group, large)
    if tally.weightless:
        yield Note("zero-weights", f"{counted(tally.weightless, 'row')} of weight 0 added nothing.")


def reader_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    yield from tally.notes
    for (kind, column, label), finding in tally.findings.items():
        if kind != "labelled":
            continue
        place = int(column)
        name = (*spec.groups, *spec.number_role_names)[place] or spec.number_roles[place - len(spec.groups)]
        unless = (
            "" if spec.is_weight(place) else f" unless you give {with_codes(spec, place, [finding.value])}"
        )
        text = (
            f"The value {number(finding.value)} of {quoted(name)} has the label {quoted(label)}, but is not "
            f"declared missing. It counts as a number{unless}."
        )
        yield Note("labelled-code", text, name if place < len(spec.groups) else None, warning=True)


def design_notes(spec: Spec, tally: Tally, design: Design) -> Iterator[Note]:
    if tally.selection.left_out:
        yield subset_note(f"the rows that {option('where')} chooses")
    elif spec.options.is_subset:
        yield subset_note("a subset of a design")
    if spec.options.calibration is not None:
        yield Note("calibrated-again", "Each replicate is calibrated again, to the design's totals.")
    yield from _lone_notes(spec, design)
    yield from _stage_notes(spec, design)
    if not spec.replicate_count:
        return
    ww, wr, rr = tally.replicate_products
    # A row's replicate weights average to its weight, but for a bootstrap's noise of about 1 / B.
    if rr == 0 or 1 - wr / ww * wr / rr > 0.02 + 3 / spec.replicate_count:
        yield Note(
            "replicates-unlike-weights",
            f"The replicate weights do not average to the rows' weights. {option('replicate_weights')} must "
            f"be full weights, not multipliers, and {option('weights')} must be those that they were made "
            "from.",
            warning=True,
        )


def _lone_notes(spec: Spec, design: Design) -> Iterator[Note]:
    rule = spec.options.single_cluster
    if spec.options.strata is not None and rule != "error" and (lone := design.lone_strata):
        code, treatment = _LONE_RULES[rule]
        yield Note(code, f"Strata with one cluster {treatment}: {listed(lone)}.")
    if later := sum(int(stage.lone.sum()) for stage in design.stages[1:]):
        treatment = _LONE_RULES["adjust" if rule == "error" else rule][1]
        text = f"Clusters with one member at a later stage, {later:,} in all, {treatment} at that stage."
        yield Note("lone-later-stage", text)


def _stage_notes(spec: Spec, design: Design) -> Iterator[Note]:
    for fractions in design.fractions:
        yield from fractions.notes()
    if spec.column_count("clusters") > spec.stages:
        yield Note(
            "design-later-stages",
            f"A stage without {option('fpc')} counts as drawn with replacement, so its spread stands for "
            "the later stages too. A certainty cluster then adds no variance: give the correction to use its "
            "next stage.",
        )
    if spec.options.weights is None and design.fractions:
        chances = np.ones(1)
        for stage in design.stages[: len(design.fractions)]:
            chances = chances[stage.above] * stage.fractions
        if len(chances) and chances.max() > _UNEQUAL_CHANCES * chances.min():
            yield Note(
                "fpc-without-weights",
                f"{option('fpc')} says that some respondents were likelier to be drawn than others, but it "
                f"corrects only the variance, and all rows weigh the same. Give {option('weights')}.",
                warning=True,
            )


def subset_note(subset: str) -> Note:
    return Note(
        "subset-with-whole-sizes",
        f"The estimates come from {subset}, but count people in the whole population that the known sizes "
        "are for. Unless those sizes are the subset's own, they are not its figures. For a region's figures, "
        f"use all rows with {option('by')} and {option('domain_sizes')}.",
        warning=True,
    )


def _by_column(names: list[str], counts: Any) -> str:
    columns = np.flatnonzero(counts)
    columns = columns[np.argsort(-counts[columns], kind="stable")]
    shown = [f"{counts[column]:,} in {quoted(names[column])}" for column in columns[:_MOST_COLUMNS_SHOWN]]
    if len(rest := columns[_MOST_COLUMNS_SHOWN:]):
        shown.append(f"{counts[rest].sum():,} in {counted(len(rest), 'other column')}")
    return ", ".join(shown)

"""Notes on all that the options dropped or changed."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from nsum._base.doubts import doubt
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, listed, option, quoted, when
from nsum._passes.design import Design
from nsum._passes.first_pass import CAPPED, CODED, MISSING, RECODED, Tally
from nsum._passes.spec import Spec
from nsum._survey.advice import code_options
from nsum._survey.refusals import causes_of_dropping, remedy_for_dropping

LARGE_SHARE_OF_ROWS = 0.1
_MOST_COLUMNS_SHOWN = 6
_UNEQUAL_CHANCES = 1.1
_LONE_RULES = {
    "certainty": "add no variance",
    "adjust": "add their distance from the whole survey to the variance",
    "average": "are given the mean variance of the others",
}
_LATER_RULES = _LONE_RULES | {
    "error": _LONE_RULES["adjust"],
    "adjust": "are compared only within their own cluster",
}


def change_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    groups, names, missing = len(spec.groups), _column_names(spec), tally.counts[MISSING]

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
    if spec.zero_parts:
        zeroed = np.append(zeroed, missing[groups:] * (np.array(spec.number_roles) == "degrees"))
    yield from told("missing-as-zero", "Counted", "that had no value as 0", zeroed)
    if spec.known_gaps:
        how = "that had no value, and took each such row's degree from its other known groups"
        yield from told("missing-available", "Passed over", how, missing[: spec.known])
    if tally.dropped:
        causes = causes_of_dropping(spec, tally)
        why = f"for a missing answer: {_by_column(names, causes)}"
        if spec.known_gaps and not spec.supplied_degrees:
            why = "for having no answer on any known group"
        text = f"Dropped {tally.dropped:,} of {counted(tally.rows, 'row')} {why}."
        if many := tally.dropped > LARGE_SHARE_OF_ROWS * tally.rows:
            worst = int(causes.argmax())
            text += f" Those left may not represent the population. Most gaps are in {quoted(names[worst])}."
            text += f" {remedy_for_dropping(spec, worst)}"
        yield Note("rows-dropped", text, warning=many)
    declined = np.where(is_known | hidden_is_zero, 0, missing[:groups])
    many_declined = declined > LARGE_SHARE_OF_ROWS * tally.rows
    for large in (True, False):
        if (counts := np.where(many_declined == large, declined, 0)).any():
            text = f"Left out rows with no answer, for that group alone: {_by_column(names, counts)}."
            text += when(large, " People who decline may differ from those who answer.")
            yield Note("hidden-missing", text, list(compress(spec.groups, counts)), warning=large)
    if tally.weightless:
        yield Note("zero-weights", f"{counted(tally.weightless, 'row')} of weight 0 added nothing.")


def label_notes(spec: Spec, tally: Tally) -> Iterator[Note]:
    names, found = _column_names(spec), defaultdict[tuple[str, int], dict[str, float]](dict)
    for (kind, column, text), finding in tally.findings.items():
        if kind in ("no-answer", "counted"):
            found[kind, int(column)][text] = finding.value
    if missing := [column for kind, column in found if kind == "no-answer"]:
        texts = list(dict.fromkeys(text for column in missing for text in found["no-answer", column]))
        where = listed([names[column] for column in missing], _MOST_COLUMNS_SHOWN)
        text = (
            f"Read values as missing by their labels, in {where}: {', '.join(texts[:_MOST_COLUMNS_SHOWN])}."
        )
        yield Note("declared-missing", text)
    if doubted := {column: own for (kind, column), own in found.items() if kind == "counted"}:
        texts = list(dict.fromkeys(text for own in doubted.values() for text in own))
        groups = [names[column] for column in doubted]
        codes = {column: list(own.values()) for column, own in doubted.items()}
        is_narrow = len(doubted) < len(spec.groups)  # In a column without the label, 8 is a count.
        yield doubt(
            "likely-code",
            f"In {listed(groups, _MOST_COLUMNS_SHOWN)}, some values have words as their label: "
            f"{', '.join(texts[:_MOST_COLUMNS_SHOWN])}. Each would count as that many people.",
            groups,
            question="Are the labelled values numbers of people?",
            answers=[
                Remedy("They mean no answer", code_options(spec, codes, narrowly=is_narrow)),
                Remedy("If they stand for other counts, recode them", {}),
            ],
            if_right="They are true counts",
        )


def _column_names(spec: Spec) -> list[str]:
    roles = zip(spec.number_roles, spec.number_role_names, strict=True)
    return [*spec.groups, *(name or role for role, name in roles)]


def design_notes(spec: Spec, design: Design) -> Iterator[Note]:
    if spec.options.calibration is not None:
        yield Note("calibrated-again", "Each replicate is calibrated again, to the design's totals.")

    rule = spec.options.single_cluster
    if spec.options.strata is not None and rule != "error" and (lone := design.lone_strata):
        text = f"Strata with one cluster {_LONE_RULES[rule]}."
        yield Note("lone-strata", text, private=f"They are {listed(lone)}.")
    if later := sum(int(stage.lone.sum()) for stage in design.stages[1:]):
        treatment = _LATER_RULES[rule]
        yield Note("later-stages", f"At a later stage, {later:,} clusters with one member {treatment}.")
    for fractions in design.fractions:
        yield from fractions.notes()
    if spec.column_count("clusters") > spec.stages:
        text = f"A stage without {option('fpc')} stands for the later stages too, so a certainty cluster"
        yield Note("later-stages", f"{text} adds no variance. Give the correction to use its next stage.")
    if spec.options.weights is None and design.fractions:
        chances = np.ones(1)
        for stage in design.stages[: len(design.fractions)]:
            chances = chances[stage.above] * stage.fractions
        if len(chances) and chances.max() > _UNEQUAL_CHANCES * chances.min():
            text = "By the sampling fractions some were likelier to be drawn, but none is weighted."
            yield doubt(
                "doubtful-fpc",
                f"{text} The estimates would lean towards them.",
                question="Should the respondents be weighted?",
                answers=[Remedy("Name the column of weights, which are 1 over each chance", {})],
                if_right="Count all respondents the same",
            )


def _by_column(names: list[str], counts: Any) -> str:
    columns = np.flatnonzero(counts)
    columns = columns[np.argsort(-counts[columns], kind="stable")]
    shown = [f"{counts[column]:,} in {quoted(names[column])}" for column in columns[:_MOST_COLUMNS_SHOWN]]
    if len(rest := columns[_MOST_COLUMNS_SHOWN:]):
        shown.append(f"{counts[rest].sum():,} in {counted(len(rest), 'other column')}")
    return ", ".join(shown)

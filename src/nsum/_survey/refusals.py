"""The faults in the data that no estimate may be made from."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from nsum._base.phrases import counted, number, option, quoted
from nsum._passes.first_pass import MISSING, UNREADABLE, Finding, Tally
from nsum._passes.spec import Spec
from nsum._survey.advice import text_remedies, with_codes

_MOST_TEXTS_SHOWN = 6


def cell_problems(spec: Spec, tally: Tally) -> Iterator[str]:
    texts: dict[int, dict[str, Finding]] = defaultdict(dict)
    replicates_told = False
    for (kind, column, text), finding in tally.findings.items():
        if kind == "label":
            gaps = f"{counted(finding.count, 'missing label')}, {_first(finding)}"
            yield f"The column of {column}, {quoted(text)}, has {gaps}. Give every row its label."
        elif kind == "replicate" and not replicates_told:
            replicates_told, value = True, finding.value
            shown = "missing" if math.isnan(value) else "infinite"
            yield (
                f"The replicate weight of {quoted(text)} in {finding.place} is {shown}. "
                "Every replicate weight must be a finite number."
            )
        elif kind == "text":
            texts[int(column)][text] = finding
        elif kind == "bad":
            yield _bad_value(spec, int(column), finding)
        elif kind == "missing":
            yield _missing_value(spec, int(column), finding)
    for column in np.flatnonzero(tally.counts[UNREADABLE]).tolist():
        yield _text_values(spec, column, texts[column], int(tally.counts[UNREADABLE, column]))


def sum_problems(spec: Spec, tally: Tally) -> Iterator[str]:
    """Faults that show only in the sums, which mean something only where no cell is at fault."""
    weight, x, _, y, _ = tally.moments
    if not tally.rows:
        yield "The data has no rows. Check that the right table was given."
    elif tally.dropped == tally.rows:
        worst = int(causes_of_dropping(spec, tally).argmax())
        yield (
            f"No rows are left: all {tally.rows:,} have a missing answer. The most are in "
            f"{column_phrase(spec, worst)}, with {tally.counts[MISSING, worst]:,}. "
            f"{remedy_for_dropping(spec, worst)}"
        )
    elif tally.weight == 0:
        yield f"No rows are left: every complete row has weight 0. Check the column of {option('weights')}."
    elif not (tally.moments < 1e150).all() or tally.weight < 1e-100:
        worst = int(np.argmax(tally.maxima)) if tally.weight >= 1e-100 else len(spec.groups)
        remedy = "Correct or rescale them."
        if not spec.is_weight(worst):
            remedy += f" If that one means missing, give {with_codes(spec, worst, [tally.maxima[worst]])}."
        yield (
            f"The values in {column_phrase(spec, worst)}, up to {tally.maxima[worst]:.3g}, are too extreme "
            f"to compute with. {remedy}"
        )
    elif spec.supplied_degrees and weight.any() and not x.any():
        yield f"Every supplied degree is 0. Check the column of {option('degrees')}, or leave it out."
    elif not spec.supplied_degrees and not x.any() and not y[: spec.known].any():
        yield (
            f"Nobody reports knowing anyone in any {spec.known_as}, so nothing can be estimated. "
            "Check that the size table names the columns of counts."
        )


def causes_of_dropping(spec: Spec, tally: Tally) -> Any:
    """By column, the missing cells that cost their whole row."""
    causes = tally.counts[MISSING].copy()
    known_drop = spec.options.missing != "zero" and not (spec.known_gaps and spec.supplied_degrees)
    causes[spec.known if known_drop else 0 : len(spec.groups)] = 0
    return causes * (not spec.zero_parts)


def remedy_for_dropping(spec: Spec, column: int) -> str:
    # Plain columns are the members' counts of contacts, which must be used together.
    if column >= spec.known or spec.known_gaps or spec.known_as == "column":
        return "Check that column, or do without it."
    available = option("missing", "available")
    return f"Do without that column, or give {available} to use the groups that each respondent did answer."


def column_phrase(spec: Spec, column: int) -> str:
    if column < len(spec.groups):
        return f"column {quoted(spec.groups[column])}"
    role = spec.number_roles[column - len(spec.groups)]
    name = spec.number_role_names[column - len(spec.groups)]
    return f"the {role}" if name is None else f"the {role} in column {quoted(name)}"


def _first(finding: Finding) -> str:
    return f"in {finding.place}" if finding.count == 1 else f"the first in {finding.place}"


def _bad_value(spec: Spec, column: int, finding: Finding) -> str:
    kind = "an infinite value" if math.isinf(finding.value) else f"a negative value, {number(finding.value)},"
    more = f", and {finding.count - 1:,} more that are negative or infinite" if finding.count > 1 else ""
    found = f"Found {kind} in {column_phrase(spec, column)}, {finding.place}{more}."
    if spec.is_weight(column):
        return f"{found} A weight must be finite and 0 or more: correct it."
    if math.isinf(finding.value):
        return f"{found} Correct it, or leave the cell blank."
    codes = with_codes(spec, column, [finding.value])
    return f"{found} If it means missing, give {codes}. Otherwise correct it."


def _missing_value(spec: Spec, column: int, finding: Finding) -> str:
    gaps = counted(finding.count, "missing value")
    found = f"Found {gaps} in {column_phrase(spec, column)}, {_first(finding)}."
    if spec.is_weight(column):
        return f"{found} Give every row a weight: 0 leaves the row out."
    return f"{found} Fill the gaps, or give {option('missing', 'drop')}."


def _text_values(spec: Spec, column: int, texts: dict[str, Finding], total: int) -> str:
    commonest = sorted(texts, key=lambda text: -texts[text].count)[:_MOST_TEXTS_SHOWN]
    told = {text: texts[text] for text in commonest}
    shown = [f"{quoted(text)} ({counted(own.count, 'time')}, {_first(own)})" for text, own in told.items()]
    if rest := total - sum(own.count for own in told.values()):
        shown.append(f"{counted(rest, 'other cell')}")
    found = f"Found text where numbers belong, in {column_phrase(spec, column)}: {', '.join(shown)}."
    if spec.is_weight(column) or not commonest:
        return f"{found} Write a number in every cell."
    return f"{found} {text_remedies(spec, column, commonest)}"

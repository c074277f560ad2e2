"""The faults in the data that no estimate may be made from."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nsum._base.phrases import counted, number, option, quoted
from nsum._io.totals import agree, holds_sums
from nsum._passes.driver import Pass, Source, run_pass
from nsum._passes.first_pass import MISSING, UNREADABLE, Finding, Tally
from nsum._passes.jobs import Job
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats
from nsum._survey.advice import text_remedies, with_codes
from nsum._survey.codes import BIN_VALUES

_MOST_TEXTS_SHOWN = 6
_CELLS_AT_ONCE = 2**18
_FEWEST_ROWS_OF_A_SUBTOTAL = 100


@dataclass
class _Found:
    """`running` is a row with the sums of those above it, and `highest` one with the groups' maxima."""

    sums: Floats
    terms: int = 0
    running: str | None = None
    highest: str | None = None


def totals_problems(spec: Spec, source: Source, tally: Tally) -> Iterator[str]:
    maxima, subtotals = tally.maxima[: len(spec.groups)], tally.findings.get(("subtotals", "", ""))
    place = subtotals.place if subtotals else None
    if not subtotals and _may_have_totals(maxima, tally, source.part_count):
        found = run_pass(_Search(maxima), spec, source, "Looking for a row of totals")
        with np.errstate(all="ignore"):
            of_all = holds_sums(maxima, found.sums - maxima, found.terms - np.count_nonzero(maxima))
        place = found.running or (found.highest if of_all else None)
    if place:
        yield f"Found that {place} holds the totals of other rows. Remove it, and any row like it."


def _may_have_totals(maxima: Floats, tally: Tally, parts: int) -> bool:
    """A total is many times the mean answer in most groups. Ruling that out spares a pass."""
    if tally.rows < 4:
        return False
    used = int(np.searchsorted(BIN_VALUES, maxima.max(), side="right"))
    values, bins, fractions = BIN_VALUES[:used], tally.bins[:, :used], tally.bins[:, -1]
    below = np.arange(1, used + 1) < np.searchsorted(values, maxima, side="right")[:, None]
    means = ((bins * below) @ values + fractions / 2) / np.maximum(bins.sum(axis=1) + fractions, 1)
    like_total = maxima >= means * tally.rows / (4 * parts)
    like_subtotal = maxima >= np.maximum(means, 1) * max(_FEWEST_ROWS_OF_A_SUBTOTAL, tally.rows / 1000)
    return bool(2 * np.count_nonzero((like_total | like_subtotal) & (means > 0)) > np.count_nonzero(means))


@dataclass(frozen=True)
class _Search(Pass[_Found]):
    maxima: Floats

    def empty(self) -> _Found:
        return _Found(np.zeros(len(self.maxima)))

    def of_job(self, job: Job) -> tuple[Job, list[Floats]]:
        """The answers as given, since that is what a spreadsheet adds."""
        return job, [job.numbers(group).values for group in range(len(self.maxima))]

    def add(self, total: _Found, later: tuple[Job, list[Floats]]) -> _Found:
        (job, columns), length = later, _CELLS_AT_ONCE // len(self.maxima)
        for start in range(0, job.rows, length):
            answers = np.array([column[start : start + length] for column in columns], dtype=np.float64).T
            with np.errstate(all="ignore"):
                plain = np.where(np.isfinite(answers), answers, 0.0)
                terms = np.count_nonzero(plain, axis=1)
                above = total.sums + plain.cumsum(axis=0) - plain
                terms_above = total.terms + terms.cumsum() - terms
                marks = holds_sums(answers, above, terms_above), agree(answers, self.maxima)
                places = [job.place(start + int(rows.argmax())) if rows.any() else None for rows in marks]
                total = self.merge(total, _Found(plain.sum(axis=0), int(terms.sum()), *places))
        return total

    def merge(self, first: _Found, later: _Found) -> _Found:
        places = first.running or later.running, first.highest or later.highest
        return _Found(first.sums + later.sums, first.terms + later.terms, *places)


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


def total_problems(spec: Spec, tally: Tally) -> Iterator[str]:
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

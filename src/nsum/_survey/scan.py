"""A survey after its first pass, as the layers above see it."""

from dataclasses import dataclass, replace
from typing import Any

from nsum._errors import ProblemsError
from nsum._notes import Note
from nsum._sums import MOMENTS, Sums
from nsum._survey.changes import change_notes, design_notes, reader_notes
from nsum._survey.checks import answer_checks, size_checks
from nsum._survey.design import Design
from nsum._survey.first_pass import first_pass, sampling_step
from nsum._survey.plan import Plan
from nsum._survey.refusals import cell_problems, total_problems
from nsum._survey.sources import Source
from nsum._survey.tally import Tally
from nsum._survey.totals import totals_problems


@dataclass(frozen=True, eq=False)
class Scan:
    plan: Plan
    source: Source
    tally: Tally
    design: Design
    notes: tuple[Note, ...]
    problems: tuple[str, ...]

    @property
    def sums(self) -> Sums:
        return Sums(zip(MOMENTS.names, self.tally.moments, strict=True))

    def with_options(self, **changes: Any) -> "Scan":
        """The same rows under other survey options, which must name no further column."""
        return scan(Plan(self.plan.sizes, replace(self.plan.options, **changes)), self.source)


def examine(plan: Plan, source: Source, step: int) -> Scan:
    """Make the pass, and list what is wrong without refusing it."""
    tally = first_pass(plan, source, step)
    design = Design.of(plan, tally)
    in_data = [*totals_problems(plan, source, tally), *cell_problems(plan, tally)]
    in_data = in_data or list(total_problems(plan, tally))
    labelled = all(kind != "label" for kind, _, _ in tally.findings)
    problems = (*plan.problems(), *in_data, *(design.problems(plan) if labelled else ()))
    notes = [*plan.sizes.notes, *reader_notes(plan, tally)]
    if not in_data:
        notes += [*change_notes(plan, tally), *design_notes(plan, tally, design), *size_checks(plan, tally)]
    if tally.rows:
        doubted = {note.group for note in notes if note.code.startswith("size") and note.warning}
        notes += answer_checks(plan, tally, doubted, complete=step == 1)
    return Scan(plan, source, tally, design, tuple(notes), problems)


def scan(plan: Plan, source: Source) -> Scan:
    if problems := list(plan.problems()):
        raise ProblemsError(problems)
    result = examine(plan, source, sampling_step(source))
    if result.problems:
        raise ProblemsError(result.problems)
    return result

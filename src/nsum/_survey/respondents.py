"""Rows that are not one respondent each: rejected, sent twice, pasted twice, or from another visit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from nsum._base.doubts import doubt
from nsum._base.notes import Note, Remedy
from nsum._base.phrases import counted, listed, option, quoted
from nsum._base.survey_options import LeftOut
from nsum._io.forms import visit_of
from nsum._passes.driver import Source, Summed, run_pass
from nsum._passes.first_pass import Tally
from nsum._passes.jobs import Job
from nsum._passes.respondents import WINDOW, Digests, Form, digests, repeated
from nsum._passes.spec import Spec

_MOST_VISITS_OFFERED = 6
# Each of these already asks about the rows that recur.
_EXPLAIN_RECURRENCE = {"copied-file", "waves-pooled", "repeated-submissions"}


def rows_to_leave_out(spec: Spec, source: Source, tally: Tally) -> LeftOut | None:
    """Only a survey with a rejected row or a repeated id is read for this."""
    twice = repeated(tally.respondents.ids)
    if not (len(twice) or tally.respondents.rejected):
        return None
    work = Summed[list[pd.DataFrame]](list, partial(_submissions, twice))
    rows = pd.concat(run_pass(work, spec, source, "Comparing submissions"), ignore_index=True)
    standing = rows[~rows["rejected"]]
    is_copy = standing.duplicated(["id", "answers"])
    differing = standing[standing.duplicated("id") & ~is_copy]
    # Where ids mostly recur with other answers they are no respondent's own, and equal answers may be chance.
    copies = standing[is_copy & (is_copy.sum() >= len(differing))]
    leaving = pd.concat([rows[rows["rejected"]], copies])
    return LeftOut(
        {part: np.sort(own.to_numpy()) for part, own in leaving.groupby("part")["row"]},
        rejected=int(rows["rejected"].sum()),
        copies=len(copies),
        differing=len(differing),
        id_column=rows["id_column"].max(),
        review_column=rows["review_column"].max(),
    )


def _submissions(twice: Digests, job: Job) -> list[pd.DataFrame]:
    form, roles = Form.of(job), job.roles
    ids, rejected = form.ids(job.rows), form.rejected(job.rows)
    rows = np.flatnonzero(rejected | np.isin(ids, twice))
    columns = {
        "part": roles.place[0],
        "row": roles.rows_before + np.r_[job.in_table][rows],
        "id": ids[rows],
        "rejected": rejected[rows],
        "answers": digests(job, job.spec.count_columns, rows),
        "id_column": "" if form.id is None else form.id.name,
        "review_column": "" if form.review is None else form.review.name,
    }
    return [pd.DataFrame(columns)] if len(rows) else []


def respondent_notes(spec: Spec, tally: Tally, earlier: Sequence[Note]) -> list[Note]:
    notes = [*_submission_notes(spec.options.left_out), *_visit_doubts(spec, tally)]
    is_explained = any(note.code in _EXPLAIN_RECURRENCE and note.question for note in (*earlier, *notes))
    return notes if is_explained else [*notes, *_copied_rows(tally)]


def _copied_rows(tally: Tally) -> Iterator[Note]:
    if places := tally.respondents.recurrence():
        seen = f"The answers of {WINDOW} or more consecutive rows recur"
        private = f"See {places[0]} and {places[1]}, and the rows after them."
    elif pairs := tally.respondents.pairs_beyond_chance(tally.rows):
        seen, private = f"In {pairs:,} pairs of rows the largest groups have the same answers", ""
    else:
        return
    yield doubt(
        "repeated-rows",
        f"{seen}, which chance does not explain. Those respondents would count twice, and the intervals "
        "would be too narrow.",
        question="Were some rows pasted twice?",
        answers=[Remedy("Delete the second copy", {})],
        if_right="They are meant to count twice",
        private=private,
    )


def _submission_notes(found: LeftOut | None) -> Iterator[Note]:
    if found is None:
        return
    ids = quoted(found.id_column)
    if found.rejected:
        yield Note(
            "submissions-left-out",
            f"Left out {counted(found.rejected, 'submission')} that {quoted(found.review_column)} marks as "
            f"rejected. To choose for yourself, name that column in {option('where')}.",
        )
    if found.copies:
        text = f"Left out {counted(found.copies, 'submission')} with the same {ids} and answers as an earlier"
        yield Note("submissions-left-out", f"{text} one.")
    if found.differing:
        yield doubt(
            "repeated-submissions",
            f"In {counted(found.differing, 'row')}, {ids} is that of an earlier row, but the answers differ. "
            "If an interview was corrected and sent again, both versions would count.",
            question="Are some interviews in the data twice?",
            answers=[Remedy(f"Keep the right row for each value of {ids}, and delete the others", {})],
            if_right="They are different respondents",
        )


def _visit_doubts(spec: Spec, tally: Tally) -> Iterator[Note]:
    by_column: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for column, label in tally.respondents.visits:
        by_column[column][visit_of(label)].append(label)
    given = {name: list(values) for name, values in (spec.options.where or {}).items()}
    for column, visits in by_column.items():
        if len(visits) > 1:
            yield doubt(
                "waves-pooled",
                f"By {quoted(column)}, the answers come from several visits or waves: {listed(visits)}. The "
                "estimates would mix those times, and count twice whoever answered twice.",
                question="Which visit or wave is to be used?",
                answers=[
                    Remedy(f"Use {quoted(visit)}", {"where": given | {column: labels}})
                    for visit, labels in list(visits.items())[:_MOST_VISITS_OFFERED]
                ],
                if_right="Use all, as one sample",
            )
            return

"""What a worker does with a study's files. Each task gives plain data for a screen, and may write files."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nsum._analysis.check import check_of
from nsum._analysis.monitor import interviewer_notes, monitor_of
from nsum._analysis.plan import plan as plan_of
from nsum._app.preview import preview
from nsum._base.errors import DoubtsError, NsumError, ProblemsError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.notes import Note, from_records, ranked
from nsum._base.options import names, pick
from nsum._base.phrases import people, speaking
from nsum._base.running import advance
from nsum._command.analysis_file import fieldwork_of, open_survey, read_keys, run_file, written_keys
from nsum._command.handing_over import Order
from nsum._command.study_file import ANALYSIS
from nsum._io.names import fold, natural_key
from nsum._io.opening import naming_from
from nsum._io.reading import read_table
from nsum._io.request import ReadOptions
from nsum._passes.by_domain import domain_names
from nsum._passes.design import Labels
from nsum._results.display import Block, TextTable
from nsum._results.loading import load
from nsum._results.monitor import comparison_table, measures_in
from nsum._survey.opening import Scope, checked_sample
from nsum._survey.survey import survey_of

OUTCOME = "outcome.json"
Outcome = dict[str, Any]


def outcome_of(task: str, inputs: Path, outputs: Path, given: Any) -> Outcome:
    """It always has the `problems` and the `questions` that stand in the way."""
    found: Outcome
    try:
        with speaking("toml"), naming_from(inputs):
            found = _TASKS[task](inputs / ANALYSIS, outputs, given)
    except DoubtsError as doubts:
        found = {"questions": _asked(doubts.notes)}
    except NsumError as refusal:
        found = {"problems": refusal.problems if isinstance(refusal, ProblemsError) else [str(refusal)]}
    except MemoryError:
        found = {"problems": ["The computer ran out of memory. Close other programs, or use fewer columns."]}
    return {"problems": [], "questions": []} | found


def _asked(notes: Iterable[Note]) -> list[dict[str, Any]]:
    return [
        {
            "code": note.code,
            "question": note.question,
            "seen": f"{note.message} {note.private}".strip(),
            "groups": note.groups,
            "answers": [{"label": label, "options": options} for label, options in note.remedies],
        }
        for note in notes
    ]


def plain_blocks(blocks: Iterable[Block]) -> list[Any]:
    return [asdict(own) if isinstance(own, TextTable) else own for own in blocks if own]


def _keys(analysis: Path) -> dict[str, Any]:
    return read_keys(analysis, confined=True)[0]


def _preview(analysis: Path, outputs: Path, given: Any) -> Outcome:
    return preview(analysis.with_name(given["survey"]), given["known"], pick(ReadOptions, given))


def _regions(analysis: Path, outputs: Path, given: Any) -> Outcome:
    by, survey = names(given["by"]), analysis.with_name(given["survey"])
    table = read_table(survey, (), labels=by, options=pick(ReadOptions, given))
    columns = table.select(by)
    names_of = {
        fold(own): own for own in reversed(domain_names(columns, Labels.of(columns, table.rows).keys))
    }
    return {"names": [names_of[own] for own in sorted(names_of, key=natural_key)]}


def _questions(analysis: Path, outputs: Path, given: Any) -> Outcome:
    keys = _keys(analysis)
    found = check_of(lambda scope: open_survey(keys, scope))
    told = (note for note in ranked(found.notes) if not note.question and note.code != "accepted")
    outcome: Outcome = {
        "problems": found.problems,
        "questions": _asked(found.questions),
        "notes": [note.words for note in told],
        "answers": [] if found.table is None else plain_blocks(found._answers(found.table)),
    }
    fieldwork, options = fieldwork_of(keys), pick(EstimateOptions, keys)
    if fieldwork.by is None or found.problems or found.questions:
        return outcome
    advance(0, 0, "Comparing the interviewers")
    sample = checked_sample(open_survey(keys, Scope([fieldwork.by])))
    table = monitor_of(sample, fieldwork.by, fieldwork, options)
    outcome["interviewers"] = {
        "verdict": table.attrs["verdict"],
        "flagged": list(table.loc[table["flagged"], ["reasons", "effect"]].itertuples(name=None)),
        "table": asdict(comparison_table(table)),
        "measures": {own.heading: own.meaning for own in measures_in(table).values()},
        "notes": [note.message for note in from_records(table.attrs["notes"]) if note not in found.notes],
    }
    try:
        interviewer_notes(sample, fieldwork.by, fieldwork.duration, options)
    except DoubtsError as doubts:
        outcome["questions"] = _asked(doubts.notes)
    return outcome


def _results(analysis: Path, outputs: Path, given: Any) -> Outcome:
    from nsum._app.figures import figures_of

    return figures_of(*run_file(analysis, outputs, False, confined=True))


def _brief(analysis: Path, outputs: Path, given: Any) -> Outcome:
    """From the saved result, which lies beside the analysis file."""
    from nsum._report.brief import Brief

    keys, language = written_keys(analysis)[0], given["language"]
    languages = list(dict.fromkeys([language, *keys.get("translations", ())]))
    options = Order.of(keys | {"languages": languages}).briefs["brief"]
    fit: Any = load(analysis.with_name("result.json"))
    agreed: Any = load(analysis.with_name("consensus.json")) if "consensus" in keys else None
    (outputs / "brief.docx").write_bytes(Brief.of(fit, agreed, options).contents(".docx"))
    return {}


def _plan(analysis: Path, outputs: Path, given: Any) -> Outcome:
    keys = _keys(analysis)
    shared = {name: keys[name] for name in ("method", "exclude", "calibrate_on") if name in keys}
    plan = plan_of(
        survey_of(checked_sample(open_survey(keys, Scope()))), precision=given["precision"], **shared
    )
    return plan_outcome(plan)


def plan_outcome(plan: Any) -> Outcome:
    verdict, *blocks = plain_blocks(plan._blocks())
    return {
        "verdict": verdict,
        "guessed": None
        if plan.pilot
        else [people(plan.needed.iloc[0]), plan.hidden["design_effect"].iloc[0]],
        "blocks": blocks,
        "warnings": [note.message for note in ranked(plan.notes) if note.warning],
    }


_TASKS: dict[str, Callable[[Path, Path, Any], Outcome]] = {
    "preview": _preview,
    "regions": _regions,
    "questions": _questions,
    "results": _results,
    "brief": _brief,
    "plan": _plan,
}

"""Notes are data: their order, their remedies, and what concerns one respondent."""

import json
import pickle

import pytest
from surveys import DESIGN, made_up, note, questions, survey_of

import nsum
from nsum._base.notes import Note, as_records, from_records, ranked
from nsum._base.phrases import speaking


def test_warnings_come_by_rank_and_other_notes_keep_their_order():
    told = [("topcoded", False), ("extrapolation", True), ("likely-code", False), ("too-thin", True)]
    notes = [Note(code, "", warning=warning) for code, warning in [*told, ("likely-code", True)]]
    assert ranked(notes) == tuple(notes[place] for place in (4, 3, 1, 0, 2))


@pytest.mark.parametrize(
    ("language", "pasted"),
    [
        ("python", "missing_codes=[99], paired=True"),
        ("command", "--missing-codes 99 --paired"),
        ("toml", "missing_codes = [99] and paired = true"),
        ("r", "missing_codes = c(99), paired = TRUE"),
    ],
)
def test_a_stored_remedy_is_spelt_for_whoever_reads_it(language, pasted):
    made = Note("likely-code", "Seen.", "a", remedies=[("If so", {"missing_codes": [99], "paired": True})])
    [stored] = from_records(json.loads(json.dumps(as_records([made]))))
    with speaking(language):
        assert str(stored) == f"Seen. If so: {pasted}."


def test_codes_in_several_groups_are_one_note_whose_remedy_settles_all():
    frame, sizes = made_up()
    frame.loc[:11, "k1"], frame.loc[20:31, "h0"] = 99, 998
    [doubt] = questions(frame, sizes)
    assert (doubt.code, doubt.groups, doubt.group) == ("likely-code", ("k1", "h0"), "k1")
    assert not any(own.warning for own in survey_of(frame, sizes, **doubt.remedies[0].options).notes)


def test_what_is_passed_on_holds_no_single_answer_and_no_clusters_name(tmp_path):
    frame, sizes = made_up()
    frame["h1"] = ((frame.stratum == "east") & (frame.cluster == 3)) * 4 + (frame.index % 40 == 0)
    frame["stratum"], frame.loc[9, "h0"] = frame.stratum.replace("east", "Kivumu"), 73_219
    fit = nsum.estimate(
        survey_of(frame, sizes, **DESIGN, accept="absurd-answer"), method="basic", replicates=20
    )
    assert "73,219" in str(questions(frame, sizes)[0])
    assert "Kivumu" in str(note(fit, "too-thin"))
    loaded = nsum.load(fit.save(tmp_path / "fit.json"))
    assert loaded.notes == fit.notes
    for shared in (
        (tmp_path / "fit.json").read_text("utf-8"),
        fit.report(tmp_path / "fit.html").read_text("utf-8"),
        json.dumps(fit.to_dict()["notes"]),
        " ".join(map(str, pickle.loads(pickle.dumps(fit)).notes)),
    ):
        assert [word for word in ("Kivumu", "73,219", "73219") if word in shared] == []

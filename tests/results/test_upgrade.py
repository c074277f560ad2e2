"""What `upgrade` adds to older files. `tests/stored` shows that they lose nothing."""

import json

import pytest
from reference import ROOT

import nsum
from nsum._base.notes import catalogue
from nsum._results.loading import from_text
from nsum._results.upgrade import _MERGED

STORED = ROOT / "tests" / "stored" / "964fecb"


def read(name):
    return json.loads((STORED / f"{name}.json").read_text("utf-8"))


def estimates(name):
    return [row["estimate"] for row in read(name)["hidden"]]


def test_the_second_estimate_of_a_file_opens_when_asked_for(tmp_path):
    path = STORED / "saved-estimate-degree-ratio.json"
    for file in (path, nsum.load(path).save(tmp_path / "again.json")):
        asked, auto = nsum.load(file), nsum.load(file, method="auto")
        assert list(asked.hidden["estimate"]) == estimates("estimate-degree-ratio")
        assert list(asked.hidden["paper_estimate"]) == estimates("estimate-degree-ratio")
        assert (
            list(auto.hidden["estimate"]) == estimates("estimate-auto") != estimates("estimate-degree-ratio")
        )
        assert f"{auto.hidden['estimate'].iloc[0]:,.0f}" not in str(asked.summary())
        assert auto._inputs == read("saved-estimate-degree-ratio")["inputs"]
        assert nsum.load(file, method="degree-ratio") == asked
    with pytest.raises(nsum.NsumError, match="holds no estimate by the method 'mos'"):
        nsum.load(path, method="mos")


def test_older_notes_get_todays_codes_and_keep_a_respondent_out_of_what_is_shared():
    notes = [
        ("dominant-respondent", "One answer of 731 gives most of it.", "hidden_a", True),
        ("dominant-respondent", "One answer of 732 gives most of it.", "hidden_b", False),
        ("few-reports", "Few report it.", "known_a", False),
        ("few-replicates", "In the second sample: Too few.", None, True),
    ]
    records = [dict(zip(("code", "message", "group", "warning"), own, strict=True)) for own in notes]
    fit = from_text(json.dumps(read("estimate-basic") | {"notes": records}))
    assert [(own.code, own.groups, own.second_sample) for own in fit.notes] == [
        ("too-thin", ("hidden_a", "hidden_b"), False),
        ("too-thin", ("hidden_b",), False),
        ("weak-known-group", ("known_a",), False),
        ("rough-interval", (), True),
    ]
    assert "answer of 731" in str(fit.notes[0])
    assert "answer of 73" not in json.dumps(fit.to_dict())
    assert set(_MERGED) <= {code for topic in catalogue().values() for code in topic}


def test_a_model_without_its_draws_says_so():
    with pytest.raises(nsum.NsumError, match="only the draws of the sizes"):
        nsum.load(STORED / "model.json").to_arviz()


def test_the_part_of_a_study_that_r_kept_opens():
    kept = {name: read("study")[name] for name in ("table", "design")}
    assert str(from_text(json.dumps(kept))) == str(nsum.load(STORED / "study.json"))

"""A saved result comes back whole, and takes nothing of a respondent along."""

import copy
import gc
import hashlib
import json
import pickle
import weakref
from dataclasses import replace

import pandas as pd
import pytest
from reference import ROOT
from surveys import DESIGN, HIDDEN, METHODS, POPULATION, made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._io import request
from nsum._report import markup
from nsum._results import saving
from nsum._results.loading import from_text

RELEASE = ROOT / "tests" / "stored" / "6cf02aa"
FRAME, SIZES = made_up(gaps=0.01)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.json"


@pytest.fixture
def survey_file(tmp_path):
    FRAME.to_csv(tmp_path / "survey.csv", index=False, sep=";", decimal=",")
    return tmp_path / "survey.csv"


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    monkeypatch.setattr(markup, "drawings", lambda fit: [])
    return lambda fit, **options: fit.report(tmp_path / "report.html", **options).read_text(encoding="utf-8")


def fit_of(frame=FRAME, method="degree-ratio", **options):
    return nsum.estimate(survey_of(frame, SIZES, **options), method=method, replicates=30)


@pytest.mark.parametrize("method", METHODS)
def test_a_loaded_result_is_the_original(path, method):
    fit = fit_of(FRAME.assign(h1=0), method, **DESIGN, recode={"unsure": None}, topcode={"k0": 9})
    loaded = nsum.load(fit.save(path))
    assert (loaded == fit, hash(loaded), str(loaded)) == (True, hash(fit), str(fit))
    assert loaded.to_dict() == fit.to_dict()
    for name in ("hidden", "known", "replicates"):
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(fit._shareable(), name), check_exact=True
        )
    assert loaded != replace(fit, known=fit.known * (1 + 1e-15))
    assert loaded.save(path.with_name("again.json")).read_bytes() == path.read_bytes()


def test_other_kinds_of_estimate(path, page_of):
    general = nsum.generalized(
        survey_of(FRAME, SIZES), FRAME, SIZES, group="h0", weights="weight", replicates=30
    )
    no_known = nsum.estimate(survey_of(FRAME, None, degrees="degree"), method="basic", replicates=30)
    for fit in (general, fit_of(hidden=()), no_known):
        assert str(from_text(json.dumps(fit.to_dict()))) == str(fit)
        loaded = nsum.load(fit.save(path))
        assert (type(loaded), loaded, page_of(loaded)) == (type(fit), fit, page_of(fit))


def test_a_loaded_result_draws_and_reports_as_the_original(path, page_of):
    fit = fit_of(**DESIGN)
    loaded = nsum.load(fit.save(path))
    for options in ({}, {"transmissions": [0.3]}):
        assert page_of(loaded, **options) == page_of(fit, **options)
    for kind, options in (("slopes", {"groups": "h0"}), ("degrees", {})):
        own, other = (result.plot(kind, **options).axes[0] for result in (fit, loaded))
        assert [line.get_xydata().tolist() for line in own.lines] == [
            line.get_xydata().tolist() for line in other.lines
        ]
    for needs_rows in (lambda: loaded.degrees, lambda: page_of(loaded, topcodes=[7])):
        with pytest.raises(nsum.NsumError, match=r"needs the survey's rows.*Estimate again"):
            needs_rows()


def test_no_saved_form_names_a_respondent(path, survey_file):
    frame = FRAME.assign(phone="555-0199").set_axis([f"Person {row}" for row in range(len(FRAME))])
    frame.iloc[0, 0] = 900_000
    fit = fit_of(
        frame, weights=frame["weight"], clusters=frame["cluster"].to_list(), accept="answer-exceeds-size"
    )
    assert fit.degrees.index.equals(frame.index)
    survey_file.write_text(frame.to_csv(index=False) + "Person 9 at 555-0199\n")
    options = {"population": POPULATION, "weights": "weight", "accept": "answer-exceeds-size"}
    read = nsum.estimate(nsum.read_survey(survey_file, SIZES, **options), replicates=0)
    for result in (fit, read):
        for saved in (result.save(path).read_bytes(), pickle.dumps(result), str(result.to_dict()).encode()):
            secrets = (b"Person", b"555-0199", b"phone", repr(float(frame["weight"].iloc[1])).encode())
            assert [secret for secret in secrets if secret in saved] == []
    unpickled = pickle.loads(pickle.dumps(fit))
    assert unpickled == fit
    assert copy.deepcopy(fit).degrees.index.equals(frame.index)


def test_only_the_original_keeps_the_rows_alive():
    answers = FRAME[[*SIZES, *HIDDEN]].to_numpy(copy=True)
    fit = nsum.estimate(survey_of(answers, SIZES, columns=[*SIZES, *HIDDEN]), replicates=0)
    alive, unpickled = weakref.ref(answers), pickle.loads(pickle.dumps(fit))
    del answers, fit
    gc.collect()
    assert (alive(), unpickled._record.rows) == (None, len(FRAME))


@pytest.mark.parametrize("read", [nsum.read_survey, nsum.scan_survey])
def test_it_records_its_inputs_and_how_they_were_read(path, survey_file, page_of, read):
    fit = nsum.estimate(
        read(survey_file, SIZES, population=POPULATION, decimal=",", weights="weight"), replicates=0
    )
    data, digest = (
        json.loads(fit.save(path).read_text()),
        hashlib.sha256(survey_file.read_bytes()).hexdigest(),
    )
    assert (data["format"], data["version"], data["nsum_version"]) == ("nsum-result", 2, nsum.__version__)
    assert data["inputs"][0] == {"role": "survey", "name": "survey.csv", "sha256": digest}
    assert (data["options"]["decimal"], data["options"]["replicates"]) == (",", 0)
    page = page_of(nsum.load(path))
    assert [text for text in ("read_survey(data", "decimal=&#34;,&#34;", digest) if text not in page] == []
    with pytest.raises(nsum.NsumError, match="is an input"):
        fit.save(survey_file)


def test_a_result_is_saved_even_if_its_file_has_changed(path, survey_file, monkeypatch, page_of):
    monkeypatch.setattr(request, "_HASHED_AT_ONCE", 0)
    fit = nsum.estimate(
        nsum.scan_survey(survey_file, SIZES, population=POPULATION, hidden="h0", weights="weight")
    )
    survey_file.write_text("other")
    with pytest.warns(nsum.NsumWarning, match="saved without some plots"):
        fit.save(path)
    assert nsum.load(path) == fit
    assert json.loads(path.read_text())["inputs"][0]["sha256"] is None
    assert "saved without that analysis" in page_of(nsum.load(path))


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    fit, _ = fit_of(), path.write_text("old")
    monkeypatch.setattr(saving, "encode", lambda value, whole: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fit.save(path, overwrite=True)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_faulty_files_are_refused_clearly(path):
    text = (fit := fit_of()).save(path).read_text()
    released = json.loads((RELEASE / "estimate-basic.json").read_text())
    for content, message in [
        (text.replace('"version": 2,', '"version": 3,'), "newer nsum.*Upgrade"),
        (text[:-200], "damaged or cut off"),
        (text.replace(repr(float(fit.hidden["estimate"].iloc[0])), "1.0"), "damaged, or was edited"),
        (json.dumps(released | {"hidden": [{"group": "a"}]}), "damaged.*lacks"),
        (json.dumps(released | {"level": 1, "rows": "many"}), "damaged"),
        ("[" * 100_000, "damaged"),
        *((other, "no result of nsum") for other in ("[]", "{}", "a,b\n1,2\n")),
    ]:
        path.write_text(content)
        with pytest.raises(nsum.NsumError, match=message):
            nsum.load(path)
    with pytest.raises(nsum.NsumError, match="Cannot read"):
        nsum.load(path.with_name("absent.json"))


def test_a_models_json_keeps_what_was_assumed_of_transmission():
    fit = nsum.load(RELEASE.with_name("964fecb") / "saved-model.json")
    row = fit.parameters.iloc[:1].assign(low=0.4, high=0.6)
    row.index = pd.MultiIndex.from_tuples([("transmission", "hidden_a")], names=row.index.names)
    loaded = from_text(json.dumps(replace(fit, parameters=pd.concat([fit.parameters, row])).to_dict()))
    assert (
        "assumed transmission" in fit.summary().caveat,
        "assumed transmission" in loaded.summary().caveat,
    ) == (False, True)
    with pytest.raises(nsum.NsumError, match="transmission prior"):
        nsum.contrast(loaded, fit)


def test_the_command_saves_and_shows(survey_file, monkeypatch, page_of):
    monkeypatch.chdir(survey_file.parent)
    pd.Series(SIZES, name="size").rename_axis("group").to_csv("sizes.csv")

    def run(words):
        return CliRunner().invoke(app, words.split())

    start = f"estimate survey.csv --known sizes.csv --population {POPULATION} --hidden h0 --replicates 30"
    start += " --weights weight"
    assert run(f"{start} --save result.json").exit_code == 0
    for form in ("table", "csv", "json"):
        made, shown = run(f"{start} --format {form}"), run(f"show result.json --format {form}")
        assert (shown.exit_code, shown.stdout, shown.stderr) == (0, made.stdout, made.stderr)
    assert run("show result.json -o shown.html").exit_code == run("show result.json -o a.png").exit_code == 0
    assert "survey.csv" in survey_file.with_name("shown.html").read_text(encoding="utf-8")
    assert survey_file.with_name("a.png").read_bytes().startswith(b"\x89PNG")
    for refused in (run(f"{start} --save sizes.csv"), run("show result.json -o result.json")):
        assert (refused.exit_code, "is an input" in refused.stderr) == (2, True)

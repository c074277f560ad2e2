"""What users stored with a release opens whole. Each file is compared with its own content."""

import html
import json
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stored.write import COMMANDS
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

HERE = Path(__file__).parent
LATEST = HERE / "964fecb"


def files(pattern, but="-"):
    paths = sorted(path for path in HERE.glob(f"*/{pattern}") if not path.name.startswith(but))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}/{path.stem}")


def read(path):
    return json.loads(path.read_text(encoding="utf-8"))


def run(*words):
    done = CliRunner().invoke(app, list(map(str, words)))
    assert done.exit_code == 0, done.output
    return done.stdout


def untyped(value):
    """A value of `nsum-result` 1 in the form of `--format json`, read without nsum."""
    if isinstance(value, list):
        return [untyped(item) for item in value]
    if not isinstance(value, dict):
        return value
    match value.get("$"):
        case "tuple":
            return untyped(value["items"])
        case "float":
            return float(value["value"])
        case "mapping":
            return dict(untyped(value["pairs"]))
        case "array":
            return np.array(value["values"], float).reshape(value["shape"]).tolist()
        case "series":
            return dict(zip(value["index"][0]["values"], value["values"], strict=True))
        case "table":
            names = value["header"][0]["values"]
            columns = {level["name"]: level["values"] for level in value["index"] if level["name"]}
            columns |= {name: own["values"] for name, own in zip(names, value["columns"], strict=True)}
            return {name: cells for name, cells in columns.items() if cells}
    return {key: untyped(item) for key, item in value.items() if key != "$"}


def part(result, name):
    if isinstance(result, pd.DataFrame):
        if name in result.attrs:
            return result.attrs[name]
        if name == "table":
            return result
        return result.index.get_level_values(name) if name in result.index.names else result[name]
    if isinstance(result, Mapping | pd.Series):
        return result[name]
    return getattr(result, name) if hasattr(result, name) else result.to_dict()[name]


def assert_holds(new, old, place=()):
    """Keys, columns and notes may be added. A verdict is worded by the release that opens the file."""
    if place[-1:] == ("notes",):
        messages = [part(note, "message") for note in new]
        assert [note["message"] for note in old if note["message"] not in messages] == [], place
    elif isinstance(old, dict):
        for name in old.keys() - {"verdict"}:
            assert_holds(part(new, name), old[name], (*place, name))
    elif isinstance(old, list) and old and isinstance(new, pd.DataFrame):
        assert_holds(new, {name: [row[name] for row in old] for name in old[0]}, place)
    elif isinstance(old, list):
        for own, item in zip(new, old, strict=True):
            assert_holds(own, item, place)
    elif pd.isna(old):
        # `--format json` has no infinity.
        assert pd.isna(new) or np.isinf(new), place
    else:
        assert new == (float(old) if old in ("inf", "-inf") else old), place


@files("*.json", but="saved-")
def test_json_of_a_command_opens_whole(path):
    content = read(path)
    if path.stem.startswith("plan"):
        del content["version"]  # It names the writer of the JSON, and is no part of a plan.
    assert_holds(nsum.load(path), content)


@files("saved-*.json")
def test_a_saved_result_opens_whole(path):
    saved, result = read(path), nsum.load(path)
    content = untyped(saved["result"])
    assert type(result).__name__ == saved["result"]["$"]
    assert_holds(result, {name: value for name, value in content.items() if name[0] != "_"})
    if record := content.get("_record"):
        assert_holds(result, {name: record[name] for name in ("version", "options", "rows", "rows_dropped")})


@files("*.json")
def test_it_is_shown(path):
    assert len(run("show", path)) > 50
    assert len(run("show", path, "--format", "csv").splitlines()) > 1


@files("*.json")
def test_it_is_stored_again(path, tmp_path):
    result, again = nsum.load(path), tmp_path / "again.json"
    again.write_text(run("show", path, "--format", "json"), encoding="utf-8")
    assert run("show", again, "--format", "csv") == run("show", path, "--format", "csv")
    if isinstance(result, nsum.Estimate | nsum.Factor):
        assert nsum.load(result.save(again, overwrite=True)) == result


@pytest.mark.parametrize(
    "name",
    [
        "6cf02aa/estimate-degree-ratio",
        "6cf02aa/generalized",
        "964fecb/model",
        "964fecb/saved-estimate-degree-ratio",
        "964fecb/saved-estimate-domains",
        "964fecb/saved-generalized",
        "964fecb/saved-model-correlated",
    ],
)
def test_it_writes_its_report_and_workbook(name, tmp_path):
    fit = nsum.load(HERE / f"{name}.json")
    page = html.unescape(fit.report(tmp_path / "report.html").read_text("utf-8"))
    assert ("hidden_a" in page or "Pickers" in page, "<svg" in page or "<img" in page) == (True, True)
    if "saved" in name:
        assert read(HERE / f"{name}.json")["inputs"][0]["sha256"] in page
    with zipfile.ZipFile(fit.report(tmp_path / "tables.xlsx")) as book:
        assert any(b"known_a" in book.read(sheet) for sheet in book.namelist())


@pytest.mark.parametrize("name", ["saved-early", "saved-estimate-domains"])
def test_it_plots_the_summaries_of_its_rows(name):
    path = LATEST / f"{name}.json"
    summaries = {key["items"][0]: value for key, value in read(path)["summaries"]["pairs"]}
    fit, points = nsum.load(path), untyped(summaries["points"])[-2]
    bars = fit.plot("degrees").axes[0].patches
    assert [bar.get_x() for bar in bars] == pytest.approx(untyped(summaries["bars"])["edges"][: len(bars)])
    assert len(bars) == len(untyped(summaries["bars"])["shares"])
    axes = fit.plot("slopes", groups="hidden_a").axes[0]
    drawn = [line.get_xdata() for line in axes.lines] + [own.get_offsets()[:, 0] for own in axes.collections]
    assert points["degrees"] in [list(own) for own in drawn]


@pytest.mark.sampler
def test_a_model_keeps_its_draws():
    path = LATEST / "saved-model.json"
    saved, kept = untyped(read(path)["result"]), nsum.load(path).to_arviz()
    for name, draws in saved["_draws"].items():
        wanted = np.transpose(list(draws.values())).ravel()
        np.testing.assert_array_equal(kept.posterior[name].to_numpy().ravel(), wanted)
    np.testing.assert_array_equal(np.ravel(kept.sample_stats["energy"]), saved["_sampler"]["energy"])


def test_stored_estimates_of_one_survey_are_combined_as_a_pair():
    fits = [nsum.load(LATEST / f"saved-estimate-{name}.json") for name in ("guarded", "domains")]
    then, now = pd.DataFrame(read(LATEST / "contrast.json")["table"]), nsum.contrast(*fits)
    np.testing.assert_allclose(now[["difference", "ratio"]], then[["difference", "ratio"]], rtol=1e-12)
    # The second group has the same figures in both, so nothing is uncertain or gained.
    np.testing.assert_allclose(now[["ratio_low", "ratio_high"]].iloc[1], 1, rtol=1e-6)
    blend, columns = nsum.blend(fits), ["estimate", "se"]
    np.testing.assert_allclose(blend[columns].iloc[1], fits[0].hidden[columns].iloc[1])
    assert len(nsum.blend([nsum.load(HERE / "6cf02aa" / "estimate-guarded.json"), fits[0]])) == 2


def test_a_stored_factor_enters_an_estimate():
    survey = nsum.read_survey(
        HERE / "survey.csv", HERE / "sizes.csv", population=200_000, hidden="hidden_a", weights="weight"
    )
    for name in ("visibility.json", "saved-visibility.json"):
        fit = nsum.estimate(survey, method="basic", transmission=nsum.load(LATEST / name), replicates=0)
        row = fit.hidden.loc["hidden_a"]
        assert row["estimate"] == pytest.approx(row["basic"] / read(LATEST / "visibility.json")["estimate"])


def assert_same_points(new, old):
    """The guarded method has since come to bound each respondent's influence, which moved it a little."""
    if old["method"] == "guarded":
        assert new["method"] == "guarded"
        for now, then in zip(new["hidden"], old["hidden"], strict=True):
            assert now["basic"] == pytest.approx(then["basic"], rel=1e-12)
            assert now["estimate"] == pytest.approx(then["estimate"], rel=0.05)
        return
    for name in ("hidden", "domains"):
        if old.get(name):
            points = [
                [np.nan if row["estimate"] is None else row["estimate"] for row in own[name]]
                for own in (new, old)
            ]
            np.testing.assert_allclose(*points, rtol=1e-12)


@pytest.mark.parametrize("name", [name for name in COMMANDS if name.startswith(("estimate", "generalized"))])
def test_every_method_gives_the_stored_point_estimates(name, monkeypatch):
    monkeypatch.chdir(LATEST)
    rule = [] if "--missing " in COMMANDS[name] else ["--missing", "drop"]
    today = json.loads(run(*COMMANDS[name].split(), *rule, "--accept=unused-weights", "--format=json"))
    assert_same_points(today, read(LATEST / f"{name}.json"))


@pytest.mark.parametrize("name", ["analysis", "analysis-draft"])
def test_an_analysis_file_runs(name, tmp_path):
    """With the changelog's steps: the earlier rule for gaps, and the draft's guesses confirmed."""
    file = Path(shutil.copytree(LATEST.parent, tmp_path / "stored"), LATEST.name, f"{name}.toml")
    file.write_text('missing = "drop"\naccept = ["unconfirmed-guess"]\n' + file.read_text("utf-8"), "utf-8")
    fit = nsum.run(file, tmp_path)
    then = nsum.load(LATEST / ("saved-analysis.json" if name == "analysis" else "estimate-auto.json"))
    assert_same_points(fit.to_dict(), then.to_dict())
    assert {path.name for path in tmp_path.iterdir()} >= {"report.html", "tables.xlsx", "result.json"}


@files("study-half-finished.jsonl")
def test_a_half_finished_study_resumes(path, tmp_path):
    before, copy = path.read_text(), Path(shutil.copy(path, tmp_path))
    options = {"settings": {"hidden": 1}, "grid": {"respondents": [200, 300]}, "replicates": 50, "threads": 1}
    study = nsum.simulate.study(
        "binomial", methods=["basic", "degree-ratio"], repeats=3, checkpoint=copy, **options
    )
    assert set(study.table["repeats"]) == {3}
    assert copy.read_text().startswith(before)
    assert len(copy.read_text().splitlines()) == len(before.splitlines()) + 2
    scores = study.scores.set_index(["respondents", "repeat", "method", "target"])
    for record in map(json.loads, before.splitlines()[1:]):
        for row in record["rows"]:
            key = ([200, 300][record["setting"]], record["repeat"], row.pop("method"), row.pop("target"))
            assert_holds(scores.loc[key], row)

"""A user's function as the method. Written as the basic estimator, it must give the built-in figures."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from surveys import DESIGN, HIDDEN, POPULATION, RANGES, codes, in_codes, made_up, survey_of, words_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

FRAME, SIZES = made_up(rows=200)
GAPS = made_up(rows=200, gaps=0.2)[0]
SURVEY = survey_of(FRAME, SIZES, **DESIGN)
FEW = {"replicates": 20}


def mine(answers, known, sizes, weights, population):
    degrees = population * known.sum(axis=1) / sizes.sum()
    return population * (weights @ answers) / (weights @ degrees)


def assert_same(own, built_in):
    own, built_in = (table.drop(columns="method", errors="ignore") for table in (own, built_in))
    pd.testing.assert_frame_equal(own, built_in, rtol=1e-10)


JACKKNIFE = {
    "replicate_weights": FRAME[["weight"]].to_numpy()
    * (FRAME[["cluster"]].to_numpy() != np.arange(1, 7))
    * 1.2,
    "replicate_type": "other",
    "replicate_scale": 5 / 6,
}
REGIONS = {"by": "stratum", "domain_sizes": {"north": 3e5, "south": 3e5, "east": 4e5}}
CASES = {
    "plain": (FRAME, {}, {}),
    "design": (FRAME, DESIGN | {"topcode": 6}, {"transmission": (0.8, 0.7, 0.9), "exclude": "k1"}),
    "blanks": (GAPS, DESIGN, {}),
    "blanks dropped": (GAPS, {"missing": "drop"}, {}),
    "blanks as 0": (GAPS, {"missing": "zero"}, {}),
    "degrees": (GAPS, DESIGN | {"degrees": "degree"}, {}),
    "ranges": (in_codes(FRAME, SIZES), {"ranges": RANGES}, {}),
    "subset": (GAPS, DESIGN | {"where": {"cluster": [1, 2, 3, 4]}, "accept": "subset-with-whole-sizes"}, {}),
    "jackknife": (GAPS, {"weights": "weight", **JACKKNIFE}, {}),
    "domains": (GAPS, DESIGN, REGIONS),
    "parts": (FRAME, DESIGN, {"parts": {"all": HIDDEN}}),
    "no reports": (FRAME.assign(h1=0), DESIGN, {}),
}


@pytest.mark.parametrize(("frame", "of_survey", "options"), CASES.values(), ids=CASES)
def test_the_basic_estimator_as_a_function_gives_the_built_in_figures(frame, of_survey, options):
    survey = survey_of(frame, SIZES, **of_survey)
    own, built_in = (nsum.estimate(survey, method=method, **FEW, **options) for method in (mine, "basic"))
    assert own.hidden["se"].iloc[0] > 0
    assert set(own.hidden["method"]) == {own.method} == {"mine"}
    for name in ("hidden", "replicates", "domains", "parts"):
        if getattr(built_in, name) is not None:
            assert_same(getattr(own, name), getattr(built_in, name))
    assert_same(own.validation.table, built_in.validation.table)
    assert ("own-method" in codes(own)) == (frame is GAPS and "missing" not in of_survey)


def test_a_function_gets_the_rows_and_never_the_held_out_group():
    calls = []

    def record(*arguments):
        calls.append(arguments)
        return mine(*arguments)

    nsum.estimate(SURVEY, method=record, **FEW, seed=3)
    assert len(calls) == len(HIDDEN) * 21 + len(SIZES)
    for (answers, known, sizes, weights, population), group in zip(calls, [*HIDDEN, *SIZES], strict=False):
        others = [name for name in SIZES if name != group]
        assert_array_equal(answers, FRAME[group])
        assert_array_equal(known, FRAME[others])
        assert_array_equal(weights, FRAME["weight"])
        assert (list(sizes), population) == ([SIZES[name] for name in others], POPULATION)
    assert_array_equal(np.transpose([call[3] for call in calls[8::2]]), SURVEY.bootstrap_weights(20, seed=3))


def test_a_function_may_change_its_arguments():
    def careless(*arguments):
        size = mine(*arguments)
        for array in arguments[:4]:
            array *= -1
        return np.array([[size]])

    own, built_in = (nsum.estimate(SURVEY, method=method, **FEW) for method in (careless, "basic"))
    assert_same(own.hidden, built_in.hidden)


def test_it_is_validated_compared_and_varied_like_any_method():
    def doubled(*arguments):
        return 2 * mine(*arguments)

    survey = survey_of(GAPS, SIZES, **DESIGN)
    tested, basic = nsum.validate(survey, method=doubled), nsum.validate(survey, method="basic")
    assert_allclose(tested.table["estimate"], 2 * basic.table["estimate"])
    assert tested.verdict_code == "harms"
    assert "'doubled'" in str(tested)
    table = nsum.compare(survey, methods={"same": mine, "twice": doubled, "paper": "degree-ratio"})
    paper = nsum.validate(survey, method="degree-ratio")
    assert table["mape"].to_dict() == pytest.approx(
        {"same": basic.mape, "twice": tested.mape, "paper": paper.mape}
    )
    assert table["verdict"].tolist()[:2] == ["unclear", "harms"]
    own, built_in = (nsum.sensitivity(survey, method=method, topcodes=3) for method in (mine, "basic"))
    assert_same(own, built_in)
    other = nsum.sensitivity(survey, method="basic", methods=[doubled]).query("setting == 'doubled'")
    assert_allclose(other["change"], [1, 1])


def test_names():
    def basic(*arguments):
        return mine(*arguments)

    class Fitter:
        __call__ = staticmethod(mine)

    methods = [basic, "basic", lambda *own: mine(*own), partial(mine), Fitter()]
    assert list(nsum.compare(SURVEY, methods=methods).index) == [
        *("own_basic", "basic", "anonymous", "mine", "Fitter")
    ]
    assert nsum.estimate(SURVEY, method={"my own": basic}, replicates=0).method == "my own"
    assert nsum.compare(SURVEY, methods={"usual": "auto"}).attrs["verdict_code"] != "untested"
    with pytest.raises(nsum.NsumError, match="takes one method"):
        nsum.estimate(SURVEY, method={"old": mine, "new": basic})
    with pytest.raises(nsum.NsumError, match=r"Two methods are called 'anonymous'\. Name each"):
        nsum.compare(SURVEY, methods=[lambda *_: 1, lambda *_: 2])
    with pytest.raises(nsum.NsumError, match="'guarded' is a name of nsum's"):
        nsum.compare(SURVEY, methods={"guarded": mine})


@pytest.mark.parametrize(
    ("call", "occasion"),
    [
        (2, "'h1' on the whole sample"),
        (4, "'k1' when it was held out"),
        (8 + 2 * 105, "'h1' in replicate 105"),
    ],
)
def test_an_error_names_the_group_and_the_replicate(call, occasion):
    counter = iter(range(1, 1000))

    def brittle(*arguments):
        return mine(*arguments) + 0 / (next(counter) - call)

    with pytest.raises(nsum.NsumError, match=f"'brittle' failed for {occasion}. ZeroDivisionError") as caught:
        nsum.estimate(survey_of(*made_up(rows=400)), method=brittle, replicates=110)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("value", "words"),
    [(None, "nothing"), (np.ones(200), "200 values"), ((5, 1), "2 values"), ("5", "text"), (True, "true or")],
)
def test_anything_but_one_number_is_refused(value, words):
    with pytest.raises(nsum.NsumError, match=f"one number, but gave {words}.* for 'k0'"):
        nsum.compare(SURVEY, methods=["basic", lambda *_: value])


@pytest.mark.parametrize("value", [np.nan, np.inf, -5, np.ma.masked, pd.NA])
def test_what_is_no_size_is_never_shown_as_one(value):
    def partly(answers, *others):
        return value if answers.sum() in FRAME[["h1", "k2"]].sum().tolist() else mine(answers, *others)

    fit = nsum.estimate(SURVEY, method=partly, **FEW)
    assert fit.hidden.loc["h1", ["estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high"]].isna().all()
    assert fit.hidden.loc["h0", "se"] > 0
    assert "'h1'" in words_of(fit, "no-estimate")
    assert fit.validation.table.loc["k2", "estimate"] == 0
    assert "'k2'" in words_of(fit, "weak-known-group")


def test_failed_replicates_are_counted():
    totals = SURVEY.bootstrap_weights(20).sum()

    def fragile(*arguments):
        return np.nan if np.isclose(arguments[3].sum(), totals[:3]).any() else mine(*arguments)

    fit = nsum.estimate(SURVEY, method=fragile, **FEW)
    assert "3 of 20 replicates could not be fitted" in words_of(fit, "replicates-failed")
    assert_allclose(fit.hidden["se"], nsum.estimate(SURVEY, method=mine, **FEW).replicates[3:].std())


def test_a_function_that_ignores_the_weights_gets_no_sampling_interval():
    fit = nsum.estimate(SURVEY, method=lambda y, known, sizes, *_: y.sum() / known.sum() * sizes.sum(), **FEW)
    assert fit.hidden[["se", "ci_low", "ci_high"]].isna().all(axis=None)
    assert "use the weights" in words_of(fit, "no-sampling-variance")
    assert (fit.hidden["pi_high"] > fit.hidden["estimate"]).all()


def test_a_size_without_reports_keeps_its_own_interval():
    def with_prior(answers, *others):
        return mine(answers + 1, *others)

    row = nsum.estimate(survey_of(FRAME.assign(h1=0), SIZES), method=with_prior, **FEW).hidden.loc["h1"]
    assert 0 < row["ci_low"] < row["estimate"] < row["ci_high"]


def test_a_result_holds_the_name_and_no_code(tmp_path):
    fit = nsum.estimate(SURVEY, method={"<b>new": lambda *own: mine(*own)}, **FEW)
    loaded = nsum.load(fit.save(tmp_path / "fit.json"))
    assert loaded == fit == pickle.loads(pickle.dumps(fit))
    assert json.loads((tmp_path / "fit.json").read_text())["result"]["options"]["method"] == "<b>new"
    assert "by the custom method '<b>new'" in str(loaded)
    page = loaded.report(tmp_path / "report.html").read_text()
    assert "<b>new" not in page
    for words in ("our own function", "method=own_function", "Of the choices tried"):
        assert words in page
    assert "know as many people as others" not in page
    assert "formule propre" in loaded.brief(tmp_path / "brief.html", language="fr").read_text()


def test_a_function_that_has_changed_since_gives_no_sensitivity(tmp_path):
    factor = 1
    fit = nsum.estimate(SURVEY, method=lambda *own: factor * mine(*own), replicates=0)
    factor = 2
    with pytest.warns(nsum.NsumWarning, match="no longer gives"):
        fit.save(tmp_path / "fit.json")


def test_a_function_that_fails_by_now_does_not_cost_the_report(tmp_path):
    helpers = [mine]
    fit = nsum.estimate(SURVEY, method=lambda *own: helpers[0](*own), replicates=0)
    helpers.clear()
    assert "no longer gave these estimates" in fit.report(tmp_path / "report.html").read_text()


def test_no_file_holds_the_words_of_a_functions_error(tmp_path):
    def telling(answers, *others):
        if answers.max() == 20:
            raise ValueError(f"private answers {answers}")
        return mine(answers, *others)

    survey = survey_of(FRAME.assign(h0=FRAME["k0"]), SIZES, **DESIGN)
    fit = nsum.estimate(survey, method=telling, replicates=0)
    saved = fit.save(tmp_path / "fit.json").read_text()
    assert "'20' could not be tried" in saved
    assert "private answers" not in saved + str(pickle.dumps(fit))


def test_what_cannot_take_a_function_says_why(tmp_path):
    FRAME.to_csv(path := tmp_path / "survey.csv", index=False)
    streamed = nsum.scan_survey(path, SIZES, population=POPULATION, hidden=HIDDEN, **DESIGN)
    for analysis in (nsum.estimate, nsum.validate, nsum.sensitivity):
        with pytest.raises(nsum.NsumError, match=r"needs all rows at once.*read_survey"):
            analysis(streamed, method=mine)
    with pytest.raises(nsum.NsumError, match="needs all rows at once"):
        nsum.compare(streamed, methods=["basic", mine])
    with pytest.raises(nsum.NsumError, match="takes no function"):
        nsum.plan(SURVEY, method=mine)
    with pytest.raises(nsum.NsumError, match="`trim` cannot be used"):
        nsum.estimate(SURVEY, method=mine, trim=(0.5, 2))


def test_the_command_takes_a_function_from_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.drop(columns="weight").to_csv("survey.csv", index=False)
    pd.Series(SIZES, name="size").to_csv("sizes.csv", index_label="group")
    (tmp_path / "own.py").write_text("ratio = lambda y, k, s, w, n: w @ y / (w @ k.sum(1)) * s.sum()")

    def run(command, *flags):
        survey = ["survey.csv", "--known", "sizes.csv", "--population", "1e6", "--hidden", "h0"]
        return CliRunner().invoke(app, [command, *survey, *flags, "--format", "json"])

    [row] = json.loads(run("estimate", "--method", "own.py:ratio", "--replicates", "0").stdout)["hidden"]
    assert (row["method"], row["estimate"]) == ("ratio", pytest.approx(row["basic"]))
    own, basic = json.loads(run("compare", "--methods", "own.py:ratio,basic").stdout)["table"]
    assert (own["method"], own["mape"]) == ("ratio", pytest.approx(basic["mape"]))
    for flags, words in {
        ("own.py:ration",): "Did you mean 'ratio'",
        ("own.py",): "FILE.py:NAME",
        ("absent.py:ratio",): "Running 'absent.py' failed",
        ("own.py:ratio", "--stream"): "--no-stream",
    }.items():
        assert words in run("validate", "--method", *flags).stderr

"""A model's fit as users meet it: the result, its notes, its refusals, and every way in."""

import json
import os
import pickle
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from model_surveys import GROUPS, HIDDEN, KNOWN, POPULATION, QUICK, answers_of, simulated, survey_of
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from typer.testing import CliRunner

import nsum
from nsum._base.estimate_options import FactorFigures
from nsum._base.model_options import ModelOptions
from nsum._base.options import declared
from nsum._base.running import listening
from nsum._bayes.problem import transmission_of
from nsum._command.app import app
from nsum._command.flags import kind_of
from nsum._survey.survey import sample_of

pytestmark = pytest.mark.sampler

TINY = {"chains": 1, "warmup": 30, "draws": 20}
FRAME = answers_of("overdispersed", 5, 80)[0]


def codes(fit):
    return {note.code for note in fit.notes}


@pytest.fixture(scope="module")
def fit():
    return nsum.fit_model(survey_of(FRAME), chains=2, warmup=100, draws=600)


@pytest.fixture(scope="module")
def correlated():
    frame, options, _ = simulated("correlated", 0, 40)
    frame["area"] = ["town", "village", "village", "city"] * 10
    options |= {"covariates": ["age", "area"], "scaling": "weighted"}
    return nsum.fit_model(survey_of(frame), "correlated", **TINY, **options)


def test_the_result_is_an_estimate_of_the_draws(fit):
    assert isinstance(fit, nsum.Estimate)
    assert fit.converged
    assert fit.replicates.shape == (1200, 2)
    assert_allclose(
        fit.hidden[["ci_low", "estimate", "ci_high"]].T, fit.replicates.quantile([0.025, 0.5, 0.975])
    )
    assert (fit.hidden["pi_low"] <= fit.hidden["ci_low"]).all()
    assert (fit.hidden["pi_high"] >= fit.hidden["ci_high"]).all()
    assert list(fit.validation.table.index) == list(KNOWN.index)
    assert list(fit.parameters.loc["overdispersion"].index) == GROUPS
    assert fit.degrees.index.equals(FRAME.index)
    assert_allclose(fit.rootogram.loc["x", "observed"][:5], FRAME["x"].value_counts().sort_index()[:5])
    text = str(fit.summary())
    assert text.startswith("Scale-up estimates by the overdispersed model")
    assert "95% credible interval" in text
    assert "sampling interval" not in text


def test_no_shared_rootogram_shows_an_answer_that_under_three_people_gave(tmp_path):
    weights = np.where(FRAME["x"] == FRAME["x"].max(), 5.0, 1.0)
    fit = nsum.fit_model(survey_of(FRAME, weights=weights), **TINY)
    observed = fit.rootogram["observed"]
    given = FRAME.clip(upper=20).melt().value_counts().reindex(observed.index, fill_value=0)
    rare = given.isin([1, 2])
    assert observed[rare]["x"].max() > 3  # A heavy weight makes one person look like several.
    loaded = nsum.load(fit.save(tmp_path / "fit.json"))
    assert loaded == fit
    tables = [own.rootogram for own in (loaded, pickle.loads(pickle.dumps(fit)))]
    for table in [*tables, pd.DataFrame(fit.to_dict()["rootogram"])]:
        assert_allclose(table["observed"].astype(float), observed.mask(rare))
        assert_allclose(table["respondents"].astype(float), given.mask(rare))
    bars = fit.plot("rootogram", groups="x").findobj(lambda own: own.get_gid() == "observed")
    assert_allclose([bar.get_height() ** 2 for bar in bars], observed.mask(rare, 0)["x"])


def test_arviz_gets_the_draws_chain_by_chain(fit):
    data = fit.to_arviz()
    assert_allclose(data.posterior["size"].sel(chain=1, hidden="y"), fit.replicates["y"][600:])
    assert data.posterior["overdispersion"].dims == ("chain", "draw", "group")
    assert data.sample_stats["diverging"].dtype == bool
    assert_allclose(sys.modules["arviz"].rhat(data)["size"], fit.parameters.loc["size", "r_hat"])


def test_it_is_saved_loaded_and_pickled_whole(correlated, tmp_path):
    loaded = nsum.load(correlated.save(tmp_path / "fit.json"))
    assert loaded == correlated == pickle.loads(pickle.dumps(correlated))
    assert str(loaded) == str(correlated)
    assert "wealth, x" in str(loaded.summary())
    assert "wealth, a" not in str(loaded._parameter_tables())
    assert loaded.to_arviz().posterior["correlation"].shape == (1, 20, 15)
    assert json.loads(json.dumps(correlated.to_dict(), allow_nan=False))["converged"] is False
    assert list(loaded.parameters.loc["shared_slope"].index) == ["age", "area=city", "area=town"]


def test_plots_show_the_checks(fit, correlated):
    def drawn(figure, name):
        return next(line for line in figure.axes[0].lines if line.get_gid() == name)

    assert_allclose(
        drawn(fit.plot("dispersion"), "hidden").get_xdata(), fit.checks.loc["dispersion", "value"][["x", "y"]]
    )
    assert_allclose(
        drawn(fit.plot("rootogram", groups="x"), "expected").get_ydata() ** 2,
        fit.rootogram.loc["x", "expected"],
    )
    assert "x by wealth" in [
        label.get_text() for label in correlated.plot("residuals").axes[0].get_yticklabels()
    ]
    with pytest.raises(nsum.NsumError, match='model="correlated"'):
        fit.plot("correlation")
    with pytest.raises(nsum.NsumError, match="for a Bayesian model"):
        nsum.estimate(survey_of(FRAME), replicates=0).plot("rootogram")


def test_a_fit_that_has_not_converged_says_so_first(correlated, tmp_path):
    assert correlated.notes[0].code == "not-converged"
    assert "effective draws" in correlated.notes[0].message
    assert str(correlated).startswith("This fit has not converged")
    page = correlated.report(tmp_path / "report.html").read_text("utf-8")
    assert page.index("has not converged") < page.index("people, or")
    for part in (
        "figure-rootogram",
        "figure-correlation",
        "figure-residual-correlation",
        "figure-spreads",
        "nsum.fit_model(survey",
        "Laga, I., Bao",
    ):
        assert part in page
    assert "sampling interval" not in page
    assert "bootstrap" not in page


def test_its_table_and_whatever_is_made_from_it_say_so_too(fit, correlated):
    assert fit.hidden["converged"].all()
    assert not correlated.hidden["converged"].any()
    for table in nsum.contrast(fit, correlated), nsum.blend([fit, correlated]):
        told = [note["message"] for note in table.attrs["notes"] if "not converged" in note["message"]]
        assert [text[:9] for text in told] == ["Result 2:"]


def test_a_seed_repeats_a_fit_on_any_route_and_threads(tmp_path):
    import dask.dataframe as dd

    frame = FRAME.assign(weight=np.arange(80) % 3 + 1, area=np.arange(80) // 4, age=np.arange(80) % 7 / 2)
    frame.loc[3, "a"] = np.nan
    frame.to_csv(tmp_path / "survey.csv", index=False)
    given = {"population": POPULATION, "hidden": ["x", "y"], "weights": "weight", "clusters": "area"}
    given["missing"] = "drop"
    surveys = [
        nsum.Survey(frame, KNOWN, **given, threads=1),
        nsum.scan_survey(tmp_path / "survey.csv", KNOWN, **given, threads=2),
        nsum.scan_survey(dd.from_pandas(frame, npartitions=3), KNOWN, **given),
    ]
    options = TINY | {"chains": 2, "check_covariates": "age"}
    first, *others = (nsum.fit_model(survey, **options) for survey in surveys)
    for other in others:
        assert_frame_equal(other.replicates, first.replicates)
        assert_frame_equal(other.checks, first.checks)
        assert_allclose(other.degrees, first.degrees)
        assert_allclose(other.residuals("quantile"), first.residuals("quantile"))
    assert np.flatnonzero(first.degrees.isna()).tolist() == [3]
    assert not nsum.fit_model(surveys[0], **options, seed=1).replicates.equals(first.replicates)


def test_the_command_gives_what_python_gives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("survey.csv", index=False)
    KNOWN.rename_axis("group").rename("size").to_csv("sizes.csv")
    line = (
        "model survey.csv --known sizes.csv --population 1000000 --hidden x,y --model combined --chains 1 "
        "--warmup 30 --draws 20 --transmission x=0.45:0.35:0.55 --log-degree-mean 2,9 --no-refit --save "
        "fit.json"
    )
    ran = CliRunner().invoke(app, line.split())
    assert ran.exit_code == 0, ran.output
    assert ran.stdout.startswith("This fit has not converged")
    assert "--draws 1000" in " ".join(ran.stdout.split())
    options = {"transmission": {"x": (0.45, 0.35, 0.55)}, "log_degree_mean": (2, 9), "refit": False}
    wanted = nsum.fit_model(survey_of(FRAME), "combined", **TINY, **options)
    assert_frame_equal(nsum.load("fit.json").hidden, wanted.hidden)
    assert "0.45, with 95% limits of 0.35 and 0.55" in " ".join(str(wanted.summary()).split())
    assert wanted.hidden["factor"]["y"] == 1
    assert "Stigma is allowed for only as far as" in " ".join(str(wanted).split())
    assert wanted.hidden["pi_low"].isna().all()
    assert "there is no prediction interval" in wanted.verdict


@pytest.mark.parametrize(
    ("words", "shapes"),
    [
        (["40,35"], [40, 35]),
        (["40", "35"], [40, 35]),
        (["x=40,35", "y=2:3"], {"x": [40, 35], "y": [2, 3]}),
        (["x=40", "x=35"], {"x": [40, 35]}),
    ],
)
def test_the_command_reads_a_priors_shapes_for_all_or_by_group(words, shapes):
    [field] = declared(ModelOptions, only=["transmission_prior"])
    assert kind_of(field)[2](field.name, words) == shapes


@pytest.mark.parametrize(("rate", "moved"), [((0.3, 0.25, 0.8), True), ((0.8, 0.7, 0.9), False)])
def test_a_prior_keeps_the_given_rate_and_tells_of_limits_that_it_cannot_keep(rate, moved):
    options = ModelOptions(model="transmission", transmission=rate)
    prior = transmission_of(sample_of(survey_of(FRAME)).spec, options)
    assert_allclose(stats.beta(*prior.shapes[0]).median(), rate[0], rtol=0.001)
    assert any(note.warning for note in prior.notes(("x", "y"))) == moved


def test_a_measured_rate_divides_the_sizes_and_widens_both_intervals(tmp_path):
    rate = FactorFigures("transmission", 0.45, 0.05, 0.36, 0.55, np.empty(0), 0.95)
    plain = nsum.fit_model(survey_of(FRAME), "degree", **QUICK).hidden
    fit = nsum.fit_model(survey_of(FRAME), "transmission", **QUICK, transmission=rate)
    assert "The transmission rate of 'x' has the prior" in " ".join(str(fit).split())
    assert_allclose(fit.hidden["estimate"], plain["estimate"] / rate.estimate, rtol=0.06)
    for kind in ("ci", "pi"):
        widths = [table[f"{kind}_high"] / table[f"{kind}_low"] for table in (plain, fit.hidden)]
        assert widths[1]["x"] > widths[0]["x"]
    assert nsum.load(fit.save(tmp_path / "fit.json")) == fit


def test_an_interrupt_stops_the_chains():
    def interrupt(done, total, what):
        if what == "Sampling" and done:
            raise KeyboardInterrupt

    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        nsum.fit_model(survey_of(FRAME), draws=100_000)
    before = time.process_time()
    time.sleep(0.2)
    assert time.process_time() - before < 0.1


def test_a_refit_hides_the_known_group():
    held_out = nsum.fit_model(survey_of(FRAME), "degree", **TINY).validation.table["estimate"]
    survey = nsum.Survey(FRAME, KNOWN.drop("b"), population=POPULATION, hidden=["b", *HIDDEN.index])
    assert_allclose(
        held_out["b"],
        nsum.fit_model(survey, "degree", **QUICK, refit=False).hidden["estimate"]["b"],
        rtol=0.03,
    )


def test_leaning_on_a_bound_is_told_with_a_remedy_that_works():
    small = answers_of("degree", 0, 1000, mean=2.7, sd=1)[0]
    leaning = nsum.fit_model(survey_of(small), "degree", **QUICK, refit=False)
    [note] = [note for note in leaning.notes if note.code == "prior-bound"]
    assert note.warning
    assert "log_degree_mean=[0, 8]" in str(note)
    assert "prior-bound" not in codes(
        nsum.fit_model(survey_of(small), "degree", **QUICK, refit=False, log_degree_mean=[0, 8])
    )


def test_a_coarse_grid_is_told(fit):
    wide = answers_of("overdispersed", 0, 100, mean=6.5, sd=1)[0]
    assert "grid-too-coarse" in codes(nsum.fit_model(survey_of(wide), **TINY, nodes=8))
    assert fit.checks["value"]["grid", ""] < 0.05


def test_the_checks_find_what_a_model_misses():
    frame = simulated("correlated", 1, 400)[0]
    found = nsum.fit_model(
        survey_of(frame), "degree", **QUICK, refit=False, check_covariates=["regard", "age"]
    )
    misfits = " ".join(note.message for note in found.notes if note.code == "model-misfit")
    assert all(words in misfits for words in ("vary more", "go together", "follow 'regard'"))
    assert found.checks.loc["trend: regard", "value"].idxmax() == "y"
    assert found.residual_correlation["b"].idxmax() == "x"


def test_groups_without_reports_or_answers_are_told():
    found = nsum.fit_model(survey_of(FRAME.assign(x=0, y=np.nan)), "barrier", **TINY, refit=False)
    assert {("too-thin", "x"), ("no-estimate", "y")} <= {(note.code, note.group) for note in found.notes}
    assert np.isnan(found.hidden["estimate"]["y"])
    assert "Nobody reports" in str(found)


def test_without_the_extra_one_line_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    monkeypatch.setitem(sys.modules, "nutpie.compiled_pyfunc", None)
    with pytest.raises(nsum.NsumError, match=r"^[^\n]*\[bayes\][^\n]*$"):
        nsum.fit_model(survey_of(FRAME))


def test_a_home_folder_that_cannot_be_written_stops_no_model(tmp_path):
    import matplotlib

    (home := tmp_path / "home").touch()  # Not even root can make a folder inside a file.
    places = dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"], str(home)
    )
    # Matplotlib would find a place for itself, but take seconds to list the fonts again.
    places["MPLCONFIGDIR"] = matplotlib.get_cachedir()
    code = (
        "import nsum; survey = nsum.simulate.binomial(respondents=20, groups=3, hidden=1).survey; "
        "print(nsum.fit_model(survey, chains=1, warmup=10, draws=10).to_arviz().posterior['size'].shape)"
    )
    ran = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | places, capture_output=True, text=True
    )
    assert ran.stdout.strip() == "(1, 10, 1)", ran.stderr


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("overdispersd", {}, "Did you mean 'overdispersed'"),
        ("overdispersed", {"covariates": "age"}, "`covariates` has no part"),
        ("overdispersed", {"transmission": 0.5}, "`transmission` has no part"),
        ("barrier", {"scaling": "all"}, "`scaling` has no part"),
        ("overdispersed", {"scaling": "weighted"}, 'needs model="correlated"'),
        ("overdispersed", {"scaling": "three-sets", "rare_set": "a"}, "go together"),
        ("overdispersed", {"calibrate_on": "x"}, "not a known group"),
        ("transmission", {}, "needs one prior"),
        ("transmission", {"transmission": 1.2}, "is a share"),
        ("transmission", {"transmission_prior": {"a": (1, 2)}}, "not a hidden group"),
        ("combined", {"transmission_prior": (1, -2)}, "two positive shapes"),
        ("degree", {"log_degree_sd": (2, 1)}, "a lower limit and then an upper"),
        ("uncorrelated", {"covariates": "agee"}, "agee"),
        ("uncorrelated", {"covariates": "gappy"}, "missing for 1 respondent"),
        ("uncorrelated", {"covariates": "one"}, "the same for every respondent"),
        ("uncorrelated", {"covariates": "typed"}, "must hold numbers, but it has 'old'"),
        ("uncorrelated", {"covariates": "age", "group_covariates": "months"}, "follows from the others"),
        ("correlated", {"paired_covariates": "age"}, "gives each group its column"),
    ],
)
def test_what_a_model_cannot_honour_is_refused(model, options, message):
    age = np.arange(80.0)
    frame = FRAME.assign(
        age=age,
        months=12 * age,
        one=1,
        gappy=np.where(age == 2, np.nan, age),
        typed=pd.Series(["old", *age[1:]]),
    )
    with pytest.raises(nsum.NsumError, match=message):
        nsum.fit_model(survey_of(frame), model, **options)


def test_a_survey_without_known_groups_is_refused():
    survey = nsum.Survey(FRAME, None, population=POPULATION, hidden="x", degrees="a")
    with pytest.raises(nsum.NsumError, match="learns the degrees from known groups"):
        nsum.fit_model(survey)

"""Studies of a user's methods and simulators, of the analysis's options, and of the models."""

import ctypes
import json
import os
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import nsum
from nsum import NsumError, NsumWarning, simulate
from nsum._command.app import app
from nsum.simulate import _running, _setup

SMALL = {"respondents": 150, "groups": 6, "hidden": 1}
QUICK = {"repeats": 2, "replicates": 10}
POINTS = {"repeats": 2, "replicates": 0, "methods": "basic"}
SIZES = pd.Series({"a": 10_000, "b": 20_000, "c": 30_000, "secret": 5_000})


def scaled(factor):
    return lambda y, known, sizes, weights, _: factor * (weights @ y) / (weights @ known.sum(1)) * sizes.sum()


def poisson(seed, rows=100, size=1.0):
    answers = np.random.default_rng(seed).poisson(size * SIZES / 5_000, (rows, len(SIZES)))
    data = pd.DataFrame(answers, columns=SIZES.index)
    return {"data": data, "known": SIZES[:3], "population": 1e6, "truth": {"secret": 5_000}}


def of(table, method):
    return table[table["method"] == method].drop(columns="method").reset_index(drop=True)


def test_the_basic_estimator_as_a_function_gets_the_built_in_scores(tmp_path):
    methods = {"mine": scaled(1), "basic": "basic"}
    study = simulate.study("household", settings={"respondents": 200}, methods=methods, **QUICK)
    assert study.table["ci_width"].notna().sum() == 2
    for table in (study.table, study.by_group, study.scores, study.estimates):
        pd.testing.assert_frame_equal(of(table, "mine"), of(table, "basic"), rtol=1e-9, atol=1e-12)
    assert "0.0000" not in str(study)
    (tmp_path / "study.json").write_text(json.dumps(study.to_dict()))
    assert nsum.load(tmp_path / "study.json") == study


@pytest.mark.parametrize(
    ("name", "values"), [("topcode", [None, 9]), ("exclude", [[], "group_2"]), ("trim", [None, (0.9, 1.1)])]
)
def test_each_repeats_estimates_are_those_of_the_analysis_that_the_grid_names(name, values):
    study = simulate.study(settings=SMALL, grid={name: values}, methods="degree-ratio", **QUICK)
    assert study.table["mape"].nunique() == 4
    for value, (_, rows) in zip(
        values, study.estimates.query("seed == 1").groupby(name, sort=False), strict=True
    ):
        drawn = simulate.binomial(**SMALL, seed=1)
        of_survey, own = ({name: value}, {}) if name == "topcode" else ({}, {name: value})
        survey = nsum.Survey(drawn.data, drawn.known, population=1e7, hidden=drawn.hidden, **of_survey)
        fit, rows = (
            nsum.estimate(survey, method="degree-ratio", replicates=10, seed=1, **own),
            rows.set_index("group"),
        )
        figures = ["basic", "estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high"]
        assert_allclose(rows.query("target == 'hidden'")[figures], fit.hidden[figures])
        assert_allclose(rows.query("target == 'held-out'")["estimate"], fit.validation.table["estimate"])
        assert_allclose(rows["size"], drawn.truth["size"][rows.index])


def test_a_huge_study_keeps_only_the_hidden_groups_estimates(monkeypatch):
    monkeypatch.setattr(_setup, "MOST_HELD_OUT_KEPT", 9)
    study = simulate.study(settings=SMALL, **POINTS)
    assert study.estimates["target"].tolist() == ["hidden"] * 2
    assert [note.code for note in study.notes] == ["estimates-not-kept"]


def ring(steps):
    return [(node, (node + step) % 60) for node in range(60) for step in steps]


def test_the_grid_varies_the_network():
    shared = {"groups": [node % 4 for node in range(60)], "respondents": 30}
    own = {"network": ring([1, 3]), "groups": [node % 5 for node in range(60)]}
    grid = {"network": {"near": ring([1, 2]), "far": own}}
    study = simulate.study("from-network", settings=shared, grid=grid, **POINTS)
    alone = [
        simulate.study("from-network", settings=shared | each, **POINTS).table["mape"].item()
        for each in ({"network": ring([1, 2])}, own)
    ]
    assert study.table[["network", "mape"]].to_numpy().tolist() == [["near", alone[0]], ["far", alone[1]]]


def test_a_simulator_may_wrap_one_of_nsums():
    def wrapped(seed, respondents):
        return simulate.binomial(respondents=respondents, groups=6, hidden=1, seed=seed)

    options = {"grid": {"respondents": [100, 150], "topcode": 20}, "seed": 3, **POINTS}
    own, built_in = (
        simulate.study(wrapped, **options),
        simulate.study(settings={"groups": 6, "hidden": 1}, **options),
    )
    pd.testing.assert_frame_equal(own.estimates, built_in.estimates)
    assert str(own).startswith("Simulator wrapped")


def test_a_simulator_may_give_its_own_data():
    study = simulate.study(poisson, grid={"size": [1, 2]}, seed=5_000, **POINTS)
    rows = study.estimates.query("group == 'secret'")
    assert rows["seed"].max() < 2**31
    for row in rows.itertuples():
        totals = poisson(row.seed, size=row.size_setting)["data"].sum()
        assert (row.size, row.estimate) == (
            5_000,
            pytest.approx(totals["secret"] / totals[:3].sum() * 60_000),
        )


def test_a_simulator_gets_its_own_options_as_given_and_no_file_holds_them(tmp_path):
    real, seen = pd.DataFrame({"answer": [987654321]}), []

    def resample(seed, source, shape, missing):
        seen.append((source, shape, missing))
        return poisson(seed)

    settings, grid = {"source": real, "missing": 0.1}, {"shape": [np.sqrt, np.log]}
    study = simulate.study(resample, settings=settings, grid=grid, checkpoint=tmp_path / "file", **POINTS)
    assert seen[0][0] is real
    assert seen[1][1:] == (np.log, 0.1)
    assert list(study.table["shape"].unique()) == ["1 (sqrt)", "2 (log)"]
    assert "987654321" not in (tmp_path / "file").read_text() + json.dumps(study.to_dict())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"simulator": lambda: None}, "failed with the seed 0. TypeError.*'seed'"),
        ({"simulator": lambda seed: poisson(seed)["data"]}, "must return a simulation"),
        ({"simulator": lambda seed: poisson(seed) | {"truth": {"other": 5}}}, "'other'"),
        ({"simulator": lambda seed: poisson(seed) | {"weight": "w"}}, "Did you mean 'weights'"),
        ({"simulator": poisson, "grid": {"rows": [5, -1]}}, "in setting 2 of the grid. ValueError"),
        ({"simulator": lambda seed: poisson(seed) | {"truth": {"secret": 0}}}, "used with the seed 0"),
        ({"simulator": lambda seed: poisson(seed) | {"hidden": "secret"}}, "leave out 'hidden'"),
        ({"simulator": poisson, "grid": {"size": np.eye(2)}}, "Put each table in one"),
        ({"simulator": lambda seed, x: poisson(seed), "grid": {"x": [1, "1"]}}, "each of them once"),
        ({"grid": {"topcode": [5, -1]}}, "topcode"),
        ({"grid": {"exclude": "nobody"}}, "not a known group"),
        ({"settings": {"draws": 50}}, "is for a Bayesian model"),
        ({"methods": "transmission"}, "transmission_prior"),
    ],
)
def test_faults_are_refused_before_any_work(options, message):
    with pytest.raises(NsumError, match=message):
        simulate.study(**options)


def test_what_would_mislead_is_warned_of():
    methods = {"broken": lambda *_: {}["key"], "unweighted": lambda y, *_: y.sum()}
    with pytest.warns(NsumWarning):
        study = simulate.study(lambda seed: poisson(0), methods=methods, **QUICK)
    assert [note.code for note in study.notes] == [
        "repeats-failed",
        "no-sampling-variance",
        "repeats-identical",
    ]
    assert "failed for 'a' when it was held out. KeyError" in study.failures["failure"][0]


def test_copies_of_one_survey_give_no_monte_carlo_error():
    copied = {"methods": ["basic"], "repeats": 6, "replicates": 0}
    with pytest.warns(NsumWarning, match="no Monte Carlo errors"):
        study = simulate.study(lambda seed: poisson(seed % 2), **copied)
    assert study.table["mape"].notna().all()
    assert study.table.filter(like="_mcse").isna().all(axis=None)
    assert "% ±" not in str(study)
    assert (simulate.study(poisson, **copied).table["mape_mcse"] > 0).all()


def test_a_methods_name_stays_text_in_the_plot(tmp_path):
    names = ["_mine", r"$\nope{$"]
    figure = simulate.study(poisson, methods=dict.fromkeys(names, scaled(1)), repeats=1, replicates=0).plot(
        "mape"
    )
    figure.savefig(tmp_path / "study.png", dpi=30)
    assert [text.get_text() for text in figure.legends[0].texts] == names


def test_a_checkpoint_resumes_only_with_the_same_functions(tmp_path):
    run = partial(simulate.study, replicates=10, checkpoint=tmp_path / "file")
    run(poisson, methods={"mine": scaled(1)}, repeats=2)
    resumed = run(poisson, methods={"mine": scaled(1)}, repeats=3)
    whole = run(poisson, methods={"mine": scaled(1)}, repeats=3, checkpoint=None)
    pd.testing.assert_frame_equal(resumed.estimates, whole.estimates, check_exact=True)
    assert "Took 2 of the 3" in resumed.notes[0].message
    for simulator, factor in ((poisson, 1.01), (partial(poisson, rows=99), 1)):
        with pytest.raises(NsumError, match="has changed"):
            run(simulator, methods={"mine": scaled(factor)}, repeats=3)
    rng = np.random.default_rng(0)
    with pytest.warns(NsumWarning, match="other results each time"):
        run(poisson, methods={"mine": lambda *own: scaled(rng.random())(*own)}, repeats=3)


@pytest.mark.parametrize("place", [0, 5])
def test_a_checkpoint_notices_other_data_in_any_one_setting(tmp_path, place):
    def run():
        options = POINTS | {"repeats": 1, "checkpoint": tmp_path / "file"}
        simulate.study(lambda seed, source: poisson(seed, len(source)), grid={"source": sources}, **options)

    sources = [np.ones((20, 1))] * 6
    run()
    sources[place] = np.ones((30, 1))
    with pytest.raises(NsumError, match="has changed"):
        run()


def test_a_mended_function_runs_the_repeats_in_which_it_failed_again(tmp_path):
    def brittle(answers, *others):
        return scaled(1)(answers, *others) + 0 / int(answers.sum() != poisson(0)["data"]["a"].sum())

    run = partial(simulate.study, poisson, repeats=3, replicates=0)
    with pytest.warns(NsumWarning, match="1 of the 3 repeats"):
        run(methods={"mine": brittle}, checkpoint=tmp_path / "file")
    resumed = run(methods={"mine": scaled(1)}, checkpoint=tmp_path / "file")
    pd.testing.assert_frame_equal(resumed.table, run(methods={"mine": scaled(1)}).table)
    assert [note.message for note in resumed.notes] == ["Took 2 of the 3 repeats from the checkpoint."]


def test_redrawing_only_the_hidden_group_makes_repeats_differ():
    def planted(seed):
        return poisson(0) | {"data": poisson(0)["data"].assign(secret=poisson(seed)["data"]["secret"])}

    assert not simulate.study(planted, **POINTS).notes


def test_none_infinity_and_nan_are_told_apart():
    grid = {"limit": [None, np.inf, np.nan, [1, -np.inf]], "topcode": [None]}
    study = simulate.study(lambda seed, limit: poisson(seed), grid=grid, **POINTS | {"repeats": 1})
    assert list(study.table["limit"].unique()) == ["none", "inf", "nan", "1, -inf"]
    assert set(study.table["topcode"]) == {"none"}
    assert study.to_dict()["design"]["settings"][1]["limit"] == "inf"


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(_running, "usable_cores", lambda: 2)
    monkeypatch.setattr(_running, "_SECONDS_TO_JUDGE", 0)
    monkeypatch.setattr(_running, "_SECONDS_WORTH_PROCESSES", 0)


def test_a_function_that_cannot_travel_runs_on_the_calling_thread(eager):
    lock, places = threading.Lock(), []

    def locked(*arguments):
        with lock:
            places.append(threading.get_ident())
        return scaled(1)(*arguments)

    simulate.study(poisson, methods=locked, repeats=4, replicates=0)
    assert places == [threading.get_ident()] * 16
    for function in (locked, partial(lambda *_: 1, ctypes.pointer(ctypes.c_int()))):
        with pytest.raises(NsumError, match="cannot be sent to Dask's workers"):
            simulate.study(poisson, methods=function, scheduler=object())


@pytest.mark.slow
@pytest.mark.parametrize("has_state", [False, True])
def test_a_notebooks_functions_run_in_other_processes_if_that_changes_nothing(eager, has_state, tmp_path):
    def run(**options):
        cell = {
            "__name__": "__main__",
            "nsum": nsum,
            "os": os,
            "folder": tmp_path,
            "rng": np.random.default_rng(0),
        }
        code = f"""def draw(seed):
            (folder / f"{{seed}}").write_text(str(os.getpid()))
            seed = int(rng.integers(1e9)) if {has_state} else seed
            return nsum.simulate.binomial(respondents=100, groups=5, hidden=1, seed=seed)"""
        exec(code, cell)
        return simulate.study(cell["draw"], methods={"mine": scaled(1)}, repeats=5, replicates=10, **options)

    assert run(threads=1) == run()
    assert (int((tmp_path / "4").read_text()) == os.getpid()) == has_state


@pytest.mark.slow
def test_functions_run_on_dask():
    def draw(seed):
        np.random.seed(seed)  # noqa: NPY002
        return poisson(np.random.randint(10**9))  # noqa: NPY002

    run = partial(simulate.study, draw, methods={"mine": scaled(1)}, repeats=6, replicates=10)
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 3, "dashboard_address": None}
    with Client(**options, protocol="tcp://", host="127.0.0.1", set_as_default=False) as client:
        assert run(scheduler=client) == run()


@pytest.mark.sampler
def test_a_study_and_a_comparison_run_the_models():
    settings, sampler = SMALL | {"respondents": 40}, {"chains": 1, "draws": 20, "warmup": 20}
    drawn = simulate.binomial(**settings, threads=1)
    fit = nsum.fit_model(drawn.survey, "overdispersed", **sampler)
    study = simulate.study(settings=settings | sampler, methods="overdispersed", repeats=1)
    figures = ["estimate", "ci_low", "ci_high", "pi_low", "pi_high"]
    assert_allclose(study.estimates[figures][-1:], fit.hidden[figures])
    assert study.table["mape"][0] == pytest.approx(fit.validation.mape)
    assert [note.code for note in study.notes] == ["not-converged"]
    table = nsum.compare(drawn.survey, methods=["basic", "overdispersed"], **sampler)
    assert table["mape"].tolist() == pytest.approx([fit.validation.mape_basic, fit.validation.mape])
    assert [note["code"] for note in table.attrs["notes"]].count("not-converged") == 1


def test_the_command(tmp_path, monkeypatch):
    def table(line):
        flags = "--methods basic --repeats 2 --replicates 0 --format json"
        ended = CliRunner().invoke(app, f"study {line} {flags}".split(), catch_exceptions=False)
        assert ended.exit_code == 0, ended.stderr
        return pd.DataFrame(json.loads(ended.stdout)["table"])

    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(
        "from nsum.simulate import binomial\n"
        "def draw(seed, n, power): return binomial(respondents=n, power=power, groups=4, seed=seed)"
    )
    found = table("own.py:draw --settings n=90 --settings power=-2,2 --grid topcode=none,9 --exclude group_2")
    settings = {"respondents": 90, "power": [-2, 2], "groups": 4}
    expected = simulate.study(settings=settings, grid={"topcode": [None, 9]}, exclude="group_2", **POINTS)
    assert found[["topcode", "mape"]].to_dict() == expected.table[["topcode", "mape"]].to_dict()

    groups, networks = [node % 4 for node in range(60)], {"a.csv": ring([1, 2]), "b.csv": ring([1, 3, 6])}
    pd.DataFrame({"node": range(60), "group": groups}).to_csv("groups.csv", index=False)
    for name, edges in networks.items():
        pd.DataFrame(edges, columns=["source", "target"]).to_csv(name, index=False)
    found = table(
        "from-network --grid network=a.csv,b.csv --settings groups=groups.csv --settings respondents=30"
    )
    settings = {"groups": groups, "respondents": 30}
    expected = simulate.study("from-network", settings=settings, grid={"network": networks}, **POINTS)
    assert found[["network", "mape"]].to_dict() == expected.table[["network", "mape"]].to_dict()

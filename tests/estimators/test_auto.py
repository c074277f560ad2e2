import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, HIDDEN, POPULATION, made_up, note, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._stats import validation as _validation

# A survey on which the choice turns on single groups.
SEED = 0


def borderline(seed, noise=0.1, **options):
    """Sizes with errors of their own, which no slope predicts."""
    frame, sizes = made_up(250, known=7, seed=seed, **options)
    errors = np.random.default_rng(seed).lognormal(0, noise, len(sizes))
    return frame, {
        group: round(size * error) for (group, size), error in zip(sizes.items(), errors, strict=True)
    }


def choices_without_each(frame, sizes, **options):
    return {
        oracle.choice(
            frame, {other: sizes[other] for other in sizes if other != group}, POPULATION, **options
        )
        for group in sizes
    }


@pytest.mark.parametrize(("noise", "chosen"), [(0, "degree-ratio"), (0.5, "guarded")])
@pytest.mark.parametrize("replicates", [0, 20])
def test_auto_gives_the_estimate_of_the_method_it_names(noise, chosen, replicates):
    frame, sizes = borderline(SEED, noise)
    assert oracle.choice(frame, sizes, POPULATION) == chosen
    survey = survey_of(frame, sizes)
    auto, named = (nsum.estimate(survey, method=name, replicates=replicates) for name in ("auto", chosen))
    assert auto.method == chosen
    assert auto.hidden.estimate.equals(named.hidden.estimate)
    assert auto.known.equals(named.known)
    assert auto.calibration == named.calibration
    assert f"is the {chosen} adjustment, since" in note(auto, "method-chosen").message


@pytest.mark.parametrize("options", [{}, {"weights": "weight"}, {"degrees": "degree"}])
def test_validation_makes_the_choice_without_the_group_that_it_scores(options):
    frame, sizes = borderline(SEED)
    assert choices_without_each(frame, sizes, **options) == {"degree-ratio", "guarded"}
    survey = survey_of(frame, sizes, **options)
    validation = nsum.estimate(survey, method="auto", replicates=2).validation
    assert validation.method == "auto"
    want = oracle.held_out("auto", frame, sizes, POPULATION, **options)
    assert_allclose(validation.table.estimate, want, rtol=1e-9)
    assert nsum.validate(survey, method="auto").table.equals(validation.table)


def test_among_very_many_groups_the_choice_rests_on_the_others_held_out_errors(monkeypatch):
    from scipy.stats import ttest_rel

    monkeypatch.setattr(_validation, "_MOST_VALIDATED_TWICE", 3)
    frame, sizes = borderline(SEED)
    held = {
        name: oracle.held_out(name, frame, sizes, POPULATION) for name in ("basic", "degree-ratio", "guarded")
    }
    errors = {name: abs(estimates / pd.Series(sizes) - 1) for name, estimates in held.items()}
    tests = {
        g: ttest_rel(errors["basic"].drop(g), errors["degree-ratio"].drop(g), alternative="greater")
        for g in sizes
    }
    want = [held["degree-ratio" if test.pvalue < 0.025 else "guarded"][g] for g, test in tests.items()]
    assert_allclose(nsum.validate(survey_of(frame, sizes), method="auto").table.estimate, want, rtol=1e-9)


def test_each_replicate_makes_the_choice_again():
    frame, sizes = borderline(SEED)
    factors = np.random.default_rng(0).exponential(size=(len(frame), 60))
    survey = survey_of(frame, sizes, replicate_weights=factors, replicate_type="bootstrap")
    auto, line, guarded = (
        nsum.estimate(survey, method=name).replicates.to_numpy()
        for name in ("auto", "degree-ratio", "guarded")
    )
    took_line = np.isclose(auto, line, rtol=1e-12).all(axis=1)
    assert_allclose(auto[~took_line], guarded[~took_line], rtol=1e-12)
    exact = [
        nsum.estimate(survey_of(frame, sizes, weights=own), method="auto", replicates=0) for own in factors.T
    ]
    should = np.array([fit.method == "degree-ratio" for fit in exact])
    assert 0.15 < should.mean() < 0.85
    assert (took_line == should).mean() >= 0.9


@pytest.mark.parametrize("known", [1, 2, 3])
def test_with_too_few_known_groups_to_test_an_adjustment_it_takes_basic(known):
    survey = survey_of(*made_up(known=known))
    fit = nsum.estimate(survey, replicates=5)
    assert fit.hidden.equals(nsum.estimate(survey, method="basic", replicates=5).hidden)
    assert "takes 4 usable known groups" in note(fit, "method-chosen").message
    assert fit.hidden.pi_low.notna().all() == (known > 1)
    assert fit.hidden.paper_estimate.notna().all() == (fit.calibration is not None) == (known == 3)


@pytest.mark.parametrize("method", ["auto", "basic", "guarded", "pimle", "mos"])
def test_algorithm_1_stands_beside_every_method(method):
    survey, options = survey_of(*made_up()), {"replicates": 0, "transmission": 0.5}
    fit, paper = (nsum.estimate(survey, method=own, **options) for own in (method, "degree-ratio"))
    assert fit.hidden.paper_estimate.tolist() == paper.hidden.estimate.tolist()
    assert fit.calibration == paper.calibration


def test_it_can_be_named_in_a_comparison_and_is_varied_only_on_request():
    survey = survey_of(*borderline(SEED), **DESIGN)
    table = nsum.compare(survey, methods=["basic", "auto"])
    assert list(table.index) == ["basic", "auto"]
    assert table.mape["auto"] == nsum.validate(survey, method="auto").mape
    assert "auto" not in set(nsum.sensitivity(survey).setting)
    rows = nsum.sensitivity(survey, methods="auto").query("choice == 'method'")
    assert_allclose(rows.estimate, nsum.estimate(survey, method="auto", replicates=0).hidden.estimate)
    study = nsum.simulate.study(
        "binomial", settings={"respondents": 200, "groups": 8}, repeats=2, methods="auto"
    )
    assert set(study.table["method"]) == {"auto"}
    assert not study.table["failed"].any()
    with pytest.raises(nsum.NsumError, match="at least 4 usable"):
        nsum.compare(survey_of(*made_up(known=3)), methods="auto")


def test_sensitivity_makes_the_choice_again_for_each_setting():
    frame, sizes = borderline(SEED)
    survey = survey_of(frame, sizes)
    rows = (
        nsum.sensitivity(survey, method="auto").query("choice == 'left-out'").set_index(["setting", "group"])
    )
    fits = {
        g: nsum.estimate(survey, method="auto", calibrate_on=sizes.keys() - {g}, replicates=0) for g in sizes
    }
    assert {fit.method for fit in fits.values()} == {"degree-ratio", "guarded"}
    for group, fit in fits.items():
        assert_allclose(rows.estimate[group][HIDDEN], fit.hidden.estimate, rtol=1e-9)


@pytest.mark.parametrize("command", ["estimate --method", "compare --methods", "sensitivity --methods"])
def test_the_command_takes_it(command, tmp_path, monkeypatch):
    frame, sizes = borderline(SEED)
    monkeypatch.chdir(tmp_path)
    frame.drop(columns="weight").to_csv("survey.csv", index=False)
    pd.Series(sizes, name="size").to_csv("sizes.csv", index_label="group")
    survey = f"survey.csv --known sizes.csv --population {POPULATION} --hidden h0"
    run = CliRunner().invoke(app, f"{command} auto {survey} --format json".split())
    assert run.exit_code == 0, run.output
    assert '"auto"' in run.stdout


def test_a_rare_group_gets_the_guarded_method_where_the_others_get_algorithm_1():
    frame, sizes = borderline(SEED, 0)
    frame["h1"] = np.random.default_rng(0).binomial(frame.h1, 0.1)
    survey = survey_of(frame, sizes)
    fit, line, guarded = (
        nsum.estimate(survey, method=name, replicates=20) for name in ("auto", "degree-ratio", "guarded")
    )
    assert (fit.method, fit.hidden.method.tolist()) == ("auto", ["degree-ratio", "guarded"])
    assert fit.hidden.estimate.tolist() == [line.hidden.estimate["h0"], guarded.hidden.estimate["h1"]]
    assert_allclose(fit.replicates.h1, guarded.replicates.h1, rtol=1e-12)
    assert fit.applied.isna().tolist() == [True, False]
    assert "For 'h1' it is the guarded adjustment" in note(fit, "method-chosen").message
    assert not any(own.warning for own in fit.notes if own.code == "extrapolation" and "h1" in own.groups)
    assert "by the degree-ratio and guarded adjustments" in str(fit)
    assert nsum.plan(survey, replicates=20).method == "auto"
    alone = nsum.estimate(survey_of(frame, sizes, hidden="h1"), replicates=0)
    assert alone.method == "guarded"
    assert_allclose(alone.hidden.estimate, guarded.hidden.estimate["h1"], rtol=1e-12)


def test_a_rare_known_group_is_validated_by_the_guarded_method():
    frame, sizes = made_up(2000, known=9)
    frame["k2"] = (frame.index % 22 == 0) * 1
    # The size that suits Algorithm 1 best, so that it still helps.
    sizes.pop("k2")
    as_hidden = nsum.estimate(survey_of(frame, sizes, hidden="k2"), replicates=0).hidden
    sizes["k2"] = as_hidden.paper_estimate["k2"]
    survey = survey_of(frame, sizes)
    got, line, guarded = (
        nsum.validate(survey, method=own).table.estimate for own in ("auto", "degree-ratio", "guarded")
    )
    assert got["k2"] == guarded["k2"] != line["k2"]
    assert (got == line).sum() > len(sizes) / 2


def test_a_group_without_a_positive_size_by_algorithm_1_gets_the_guarded_method():
    frame, sizes = made_up(2000, known=7)
    frame["h0"], frame["h1"] = (frame.degree < 100) * 1, frame.degree > 500
    # Errors that are this large make the line steep.
    basic = nsum.estimate(survey_of(frame, sizes, accept="only-zero-and-one"), replicates=0).known.basic
    sizes = {group: basic[group] * (size / basic[group]) ** 3 for group, size in sizes.items()}
    hidden = nsum.estimate(survey_of(frame, sizes, accept="only-zero-and-one"), replicates=0).hidden
    assert (hidden.method == "guarded").tolist() == hidden.paper_estimate.isna().tolist()
    assert hidden.method.nunique() == 2
    assert (hidden.estimate > 0).all()

import runpy
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import ROOT, reference_path
from surveys import codes, made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

RATE = (0.5, 0.4, 0.625)
VARIANCE = (np.log(0.625 / 0.4) / 3.92) ** 2
FRAME, SIZES = made_up(800)


def basic(frame, **options):
    return nsum.estimate(survey_of(frame, SIZES), method="basic", **options)


def test_a_shared_factor_cancels_from_a_ratio_and_counts_once_in_a_blend():
    exact, shared = (
        [basic(half, transmission=own) for half in (FRAME[:400], FRAME[400:])] for own in (0.5, RATE)
    )
    columns, plain = ["ratio", "ratio_low", "ratio_high", "p_value"], nsum.contrast(*exact)
    assert_allclose(nsum.contrast(*shared)[columns], plain[columns])
    se = np.hypot(*(fit.hidden.se / fit.hidden.estimate for fit in exact))
    assert_allclose(np.log(plain.ratio_high / plain.ratio), 1.96 * se, rtol=0.01)
    blend, whole = nsum.blend(exact), basic(FRAME, transmission=0.5).hidden
    assert_allclose(blend.estimate, whole.estimate)
    assert_allclose(blend.se, whole.se, rtol=0.06)
    assert_allclose(nsum.blend(shared).se ** 2, blend.se**2 + VARIANCE * blend.estimate**2)
    assert (blend.pi_high > 0.85 * np.minimum(*(fit.hidden.pi_high for fit in exact))).all()


def test_pairing_follows_the_replicates():
    first, second = (
        basic(FRAME, transmission=RATE),
        basic(FRAME.assign(h0=FRAME.h0 + FRAME.h1), transmission=RATE),
    )
    table, se = (
        nsum.contrast(first, second, paired=True),
        np.log(basic(FRAME.assign(h0=FRAME.h0 + FRAME.h1)).replicates / basic(FRAME).replicates).h0.std(),
    )
    assert np.log(table.ratio_high / table.ratio)["h0"] == pytest.approx(1.96 * se, rel=0.02)
    assert table.p_value["h1"] == pytest.approx(1)
    assert nsum.contrast(first, second).equals(table)
    for other, paired in ((basic(FRAME, seed=1), False), (basic(FRAME[:700]), True)):
        with pytest.raises(nsum.NsumError, match="same replicates"):
            nsum.contrast(first, other, paired=paired)


def test_the_same_respondents_are_paired_under_other_options_and_others_are_not():
    first, capped = basic(FRAME), nsum.estimate(survey_of(FRAME, SIZES, topcode=2), method="basic")
    assert nsum.contrast(first, capped).attrs["paired"]
    assert not nsum.contrast(basic(FRAME[:400]), basic(FRAME[400:])).attrs["paired"]
    for again in (first, basic(FRAME, seed=1)):
        assert_allclose(nsum.blend([first, again]).se, first.hidden.se, rtol=0.05)


def test_no_report_gives_a_contrast_no_interval_and_counts_in_a_blend():
    fits = [basic(FRAME[:400].assign(h0=0)), basic(FRAME[400:])]
    assert nsum.contrast(*fits).p_value.isna().tolist() == [True, False]
    blend = nsum.blend(fits).loc["h0"]
    assert_allclose(
        blend.estimate, basic(FRAME.assign(h0=FRAME.h0 * (FRAME.index >= 400))).hidden.estimate.h0
    )
    assert blend.pi_low < blend.ci_low < blend.estimate
    assert blend.p_value < 0.001


def test_an_arm_with_an_uncertain_factor_counts_for_less():
    blend = nsum.blend([basic(FRAME[:400], transmission=0.5), basic(FRAME[400:], transmission=RATE)])
    assert (blend.weight_1 > 0.7).all()


def members():
    rng = np.random.default_rng(0)
    contacts = rng.poisson(20, 200)
    aware = rng.binomial(contacts, rng.beta(2, 2, 200))
    return pd.DataFrame({"aware": aware, "contacts": contacts, "w": rng.uniform(1, 3, 200)})


def test_visibility_is_a_weighted_ratio_whose_error_reaches_the_estimate(tmp_path):
    data = members()
    factor = nsum.visibility(data, aware="aware", contacts="contacts", weights="w")
    rate = (data.w @ data.aware) / (data.w @ data.contacts)
    residuals = data.w * (data.aware - rate * data.contacts) / (data.w @ data.contacts)
    assert factor.estimate == pytest.approx(rate)
    assert factor.se == pytest.approx(np.sqrt(200 * residuals.var()), rel=0.07)
    assert not codes(factor)
    assert nsum.load(factor.save(tmp_path / "rate.json")) == factor
    fit, exact = basic(FRAME, transmission=factor), basic(FRAME, transmission=rate)
    assert_allclose(np.sort(rate * exact.replicates.h0 / fit.replicates.h0), np.sort(factor.replicates))
    with pytest.raises(nsum.NsumError, match="was given a transmission rate"):
        basic(FRAME, degree_ratio=factor)
    with pytest.raises(nsum.NsumError, match="swapped"):
        nsum.visibility(data, aware="contacts", contacts="aware")


def test_popularity_is_a_ratio_of_mean_degrees():
    totals = [half[list(SIZES)].sum(axis=1) for half in (FRAME[:600], FRAME[600:])]
    factor = nsum.popularity(survey_of(FRAME[:600], SIZES), survey_of(FRAME[600:], SIZES, hidden=[]))
    assert factor.estimate == pytest.approx(totals[1].mean() / totals[0].mean())
    se = factor.estimate * np.hypot(*(own.sem() / own.mean() for own in totals))
    assert factor.se == pytest.approx(se, rel=0.07)


def test_the_commands(tmp_path, monkeypatch):
    def run(line):
        result = CliRunner().invoke(app, line.split())
        assert result.exit_code == 0, result.output
        return result.stdout

    monkeypatch.chdir(tmp_path)
    pd.Series(SIZES, name="size").rename_axis("group").to_csv("sizes.csv")
    for name, data in {"m": members(), "a": FRAME[:400], "b": FRAME[400:]}.items():
        data.to_csv(f"{name}.csv", index=False)
    assert "transmission rate" in run("visibility m.csv --aware aware --contacts contacts --save rate.json")
    survey = "--known sizes.csv --population 1000000 --hidden h0"
    survey += " --accept unused-weights"
    run(f"popularity a.csv {survey} --members b.csv --member-options weights=weight -o ratio.json")
    factors = "--transmission rate.json --degree-ratio h0=ratio.json --frame-ratio 1:0.9:1.1"
    for name in "ab":
        run(f"estimate {name}.csv {survey} --method basic --trim 0.5,2 {factors} --save {name}.json")
    run("contrast a.json b.json -o change.json")
    assert_allclose(nsum.load("change.json"), nsum.contrast("a.json", "b.json"))
    assert "Ratio" in run("show change.json")
    assert "Blending" in run("blend a.json b.json")


def test_intervals_cover_and_a_true_null_is_rejected_at_the_level():
    repeat, rng = runpy.run_path(ROOT / "benchmarks" / "factors.py")["repeat"], np.random.default_rng(1)
    shares = pd.DataFrame([repeat(rng) for _ in range(60)]).mean()
    # Three standard errors of a share of 5%.
    assert (shares.filter(like="covers") > 0.865).all()
    assert (shares.filter(like="rejects") < 0.135).all()


def test_the_game_of_contacts():
    factor = nsum.visibility(
        reference_path("data/surveys/game_of_contacts.csv"), aware="aware", contacts="contacts"
    )
    assert factor.estimate == pytest.approx(0.77594, abs=5e-6)


def test_a_study_file_stands_for_its_estimate(tmp_path):
    study = ROOT / "tests" / "stored" / "app-study-1" / "study.zip"
    with zipfile.ZipFile(study) as archive:
        archive.extractall(tmp_path)
    change = nsum.contrast(study, tmp_path / "analysis.toml")
    assert change["ratio"].to_dict() == {"sex_workers": 1}

import io
import re
import shlex

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from surveys import DESIGN, POPULATION, made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

FRAME, KNOWN = made_up(600)
FRAME["women"] = np.random.default_rng(0).binomial(FRAME.h0.astype(int), 0.3)
FRAME["men"] = FRAME.h0 - FRAME.women
PARTS = {"parts": {"h0": ["men", "women"]}, "replicates": 50}
ALL, SPLIT = ["men", "women", "h0"], ["men", "women"]
SOME = (FRAME.h0 > 0) & (FRAME.index % 8 == 0)


def fit_of(frame=FRAME, hidden=ALL, survey=None, **options):
    return nsum.estimate(survey_of(frame, KNOWN, hidden=hidden, **DESIGN | (survey or {})), **PARTS | options)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "guarded"}, {"method": "mos"}, {"trim": (0.9, 1.1)}, {"transmission": {"h0": 0.5}}],
)
def test_parts_add_up_in_every_replicate_and_leave_their_whole_alone(options):
    fit, plain = fit_of(**options), fit_of(**options, parts=None)
    assert_series_equal(fit.hidden.loc["h0"], plain.hidden.loc["h0"])
    shares = FRAME.weight @ FRAME[SPLIT] / (FRAME.weight @ FRAME.h0)
    assert_allclose(fit.parts.loc["h0", "share"], shares)
    assert_allclose(fit.parts.estimate, shares * fit.hidden.estimate.h0)
    assert_allclose(fit.hidden.estimate[SPLIT], fit.parts.estimate)
    assert_allclose(fit.replicates[SPLIT].sum(axis=1), fit.replicates.h0)
    assert (fit.parts.pi_high <= fit.hidden.pi_high.h0).all()


def test_a_share_has_the_error_of_a_ratio():
    survey = survey_of(FRAME, KNOWN, hidden=ALL, weights="weight")
    row = nsum.estimate(survey, **PARTS | {"replicates": 2000}, method="basic").parts.loc["h0", "women"]
    residuals = FRAME.weight * (FRAME.women - row.share * FRAME.h0) / (FRAME.weight @ FRAME.h0)
    assert_allclose(row.share_high - row.share_low, 2 * 1.96 * np.sqrt(600 * residuals.var()), rtol=0.05)


def test_a_part_that_nobody_reports_may_still_exist():
    row = fit_of(FRAME.assign(women=0, men=FRAME.h0)).parts.loc["h0", "women"]
    assert row.share == row.share_low == 0 < row.share_high < 0.05


@pytest.mark.parametrize("survey", [{}, {"topcode": 4}, {"missing_codes": [-1]}, {"missing": "zero"}])
def test_a_whole_without_a_column_is_the_sum(survey):
    frame = FRAME.astype({"men": float, "h0": float})
    frame.loc[:5, "men"] = -1 if "missing_codes" in survey else np.nan
    frame.loc[:5, "h0"] = frame.women if "missing" in survey else np.nan
    summed = fit_of(frame.assign(h0="unnamed, and never read"), SPLIT, survey)
    assert_frame_equal(summed.hidden, fit_of(frame, ALL, survey).hidden)


@pytest.mark.parametrize(
    ("men", "women", "told"),
    [
        (FRAME.men, FRAME.women.mask(SOME), f"Filled in a blank .* {SOME.sum()} rows"),
        (FRAME.men.where(FRAME.h0 > 0), FRAME.women.where(FRAME.h0 > 0), "Filled in"),
        (FRAME.men * (1 + SOME / 2), FRAME.women * (1 + SOME / 2), f"down in {SOME.sum()} rows"),
    ],
)
def test_the_whole_settles_parts_that_are_blank_or_too_large(men, women, told):
    fit = fit_of(
        FRAME.assign(men=men, women=women), survey={"accept": ["blank-means-nobody"]}, method="basic"
    )
    assert_frame_equal(fit.hidden, fit_of(method="basic").hidden)
    assert re.search(told, str(fit.notes))
    assert "hidden-missing" not in [note.code for note in fit.notes]


def test_a_blank_in_one_part_does_not_lower_its_share():
    fit = fit_of(FRAME.assign(women=FRAME.women.mask(SOME)), SPLIT, method="basic")
    rest = FRAME[~SOME]
    assert_allclose(fit.parts.share, rest.weight @ rest[SPLIT] / (rest.weight @ rest.h0))


def test_parts_that_were_skipped_for_nobody_do_not_inflate_their_sum():
    frame = FRAME.assign(men=FRAME.men.where(FRAME.h0 > 0), women=FRAME.women.where(FRAME.h0 > 0))
    with pytest.raises(nsum.NsumError, match="No answer for 'h0' is 0"):
        fit_of(frame, SPLIT, {"accept": ["blank-means-nobody:men", "blank-means-nobody:women"]})
    assert_frame_equal(fit_of(frame, SPLIT, {"missing_hidden": "zero"}).parts, fit_of(hidden=SPLIT).parts)


def test_every_source_gives_the_same_parts(tmp_path):
    frame = FRAME.assign(women=FRAME.women.mask(SOME))
    want = fit_of(frame, SPLIT, by="stratum")
    frame.drop(columns="h0").to_csv(path := tmp_path / "survey.csv", index=False)
    options = {"population": POPULATION, "hidden": SPLIT, **DESIGN}
    for survey in (
        nsum.read_survey(path, KNOWN, **options),
        nsum.scan_survey(path, KNOWN, **options),
        nsum.scan_survey(dd.from_pandas(frame, npartitions=3), KNOWN, **options),
    ):
        got = nsum.estimate(survey, **PARTS, by="stratum")
        assert_frame_equal(got.parts, want.parts)
        assert_frame_equal(got.domains, want.domains)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parts": {"h0": "women"}}, "two or more"),
        ({"parts": {"h0": ["men", "h1"]}}, "in `hidden` too"),
        ({"parts": {"h0": SPLIT, "all": ["men", "h1"]}}, "'men' twice"),
        ({"parts": {"k0": SPLIT}}, "known one"),
        ({"transmission": {"women": 0.5}}, "for 'h0' alone"),
        ({"frame": FRAME.assign(men=FRAME.women)}, "parts-differ"),
    ],
)
def test_what_divides_no_group_is_refused(options, message):
    with pytest.raises(nsum.NsumError, match=message):
        fit_of(**options)


@pytest.mark.slow
def test_the_command_the_analysis_file_and_every_output(tmp_path, monkeypatch):
    def run(line):
        result = CliRunner().invoke(app, shlex.split(line))
        assert result.exit_code == 0, result.output
        return result.stdout

    monkeypatch.chdir(tmp_path)
    FRAME.drop(columns=["h0", "weight"]).to_csv("survey.csv", index=False)
    pd.Series(KNOWN, name="size").rename_axis("group").to_csv("known.csv")
    flags = "--known known.csv --population 1e6 --hidden men,women --replicates 50 --parts h0=men,women"
    table = pd.read_csv(io.StringIO(run(f"estimate survey.csv {flags} --format csv --save fit.json")))
    fit = nsum.load("fit.json")
    assert_allclose(table.share[table.part_of == "h0"], fit.parts.share)
    assert "Part of h0" in run("show fit.json")
    assert "Share of the group" in fit.report("report.html").read_text("utf-8")
    assert_allclose(
        pd.read_excel(fit.report("report.xlsx"), "Parts", engine="openpyxl").share_low, fit.parts.share_low
    )
    keys = 'survey="survey.csv"\nknown="known.csv"\npopulation=1e6\nhidden=["men","women"]\nreplicates=50\n'
    (tmp_path / "analysis.toml").write_text(keys + '[parts]\nh0=["men","women"]\n[labels]\nh0="All"\n')
    assert "Part of All" in run("run analysis.toml")
    assert_frame_equal(nsum.load(next(tmp_path.glob("**/result*.json"))).parts, fit.parts)

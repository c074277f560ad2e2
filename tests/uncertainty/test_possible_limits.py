"""No limit lies under one person or the largest answer, or above the denominator, wherever it is made."""

import numpy as np
import pandas as pd
import pytest
from reference import ROOT
from surveys import METHODS, made_up, survey_of

import nsum
from nsum._results.intervals import limits_at
from nsum._results.saving import saved_text

FRAME, SIZES = made_up(rows=200)
REGIONS = {"by": "stratum", "domain_sizes": {"north": 400_000, "south": 300_000, "east": 300_000}}


def lone_report(answer, size, frame=FRAME, **options):
    """One respondent reports h0, and a factor brings its estimate to this size."""
    survey = survey_of(frame.assign(h0=(np.arange(len(frame)) == 7) * answer), SIZES)
    basic = nsum.estimate(survey, method="basic", replicates=0).hidden.estimate["h0"]
    factor = {"frame_ratio": {"h0": basic / size}, "accept": "large-factor"}
    return nsum.estimate(survey, method="basic", replicates=40, **factor, **options)


def test_the_upper_limit_reaches_the_largest_answer_though_the_estimate_is_far_below_it(tmp_path):
    survey = survey_of(FRAME.assign(h0=FRAME.h0.clip(upper=4)), SIZES)
    fit = nsum.estimate(survey, frame_ratio=100_000, accept="large-factor", replicates=20)
    wanted = pytest.approx([fit.hidden.estimate["h0"], 4])
    assert fit.hidden.loc["h0", ["pi_low", "pi_high"]].tolist() == wanted
    loaded = nsum.load(fit.save(tmp_path / "fit.json"))
    assert limits_at(loaded, 0.5, prediction=True)[:, 0] == wanted


def test_another_level_keeps_to_the_largest_answer_which_no_file_holds():
    fit = lone_report(9, 40, level=0.5)
    assert fit.hidden.pi_low["h0"] > 9
    text = saved_text(fit)
    assert limits_at(fit, 0.999, prediction=True)[0, 0] == 9
    assert saved_text(fit) == text


def test_a_blend_keeps_to_the_largest_answer_of_any_arm():
    arms = [lone_report(9, 40, level=0.5), lone_report(1, 1, made_up(rows=700)[0], level=0.5)]
    assert arms[0].hidden.pi_low["h0"] > 9
    row = nsum.blend(arms).loc["h0"]
    assert row.pi_low == min(9, row.estimate)


def test_a_part_cannot_pass_a_whole_that_was_cut_off_at_its_denominator():
    frame = FRAME.assign(women=FRAME.h0 - FRAME.h0 // 4, men=FRAME.h0 // 4)
    survey = survey_of(frame, SIZES, hidden=["h0", "women", "men"], accept="only-zero-and-one")
    most = 1.01 * nsum.estimate(survey, method="basic", replicates=0).hidden.estimate["h0"]
    options = {"parts": {"h0": ["women", "men"]}, "denominators": {"h0": most}}
    fit = nsum.estimate(survey, method="basic", replicates=20, **options)
    assert fit.parts.pi_high.max() == most
    assert limits_at(fit, 0.99, prediction=True)[1, :2].tolist() == [most, most]


def test_a_difference_and_a_consensus_keep_to_the_denominators():
    vague = {"method": "basic", "replicates": 20, "denominators": {"h0": 30_000}, **REGIONS}
    first = nsum.estimate(survey_of(FRAME, SIZES), transmission=(1, 0.001, 1000), **vague)
    second = nsum.estimate(survey_of(FRAME[:150], SIZES), **vague)
    ends = ["difference_low", "difference_high"]
    assert nsum.contrast(first, second).loc["h0", ends].tolist() == [-30_000, 30_000]
    assert nsum.contrast(first, second, domains=True).loc[("east", "h0"), ends].tolist() == [-9_000, 9_000]
    rows = [("h0", "A", 25_000, 15_000, 29_000), ("h1", "A", 2, 0.1, 4)]
    others = pd.DataFrame(rows, columns=["group", "source", "estimate", "low", "high"])
    assert nsum.consensus(others[:1], first).table.high["h0"] == 30_000
    assert nsum.consensus(others[1:]).table.low["h1"] == 1


def test_a_result_from_before_denominators_blends_with_both_limits():
    stored = ROOT / "tests" / "stored"
    files = stored / "6cf02aa" / "estimate-guarded.json", stored / "964fecb" / "saved-estimate-guarded.json"
    table = nsum.blend(files)
    assert ((table.estimate < table.ci_high) & (table.ci_high < table.pi_high)).all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_only_lone_strata_give_possible_limits_though_some_replicates_weigh_rows_negatively(method):
    place = np.digitize(FRAME.index, [30, 140])
    survey = survey_of(FRAME, SIZES, weights="weight", strata=place, clusters=place, single_cluster="adjust")
    hidden = nsum.estimate(survey, method=method, replicates=40).hidden
    assert (
        (hidden.ci_low >= 0) & (hidden.ci_low < hidden.estimate) & (hidden.estimate < hidden.ci_high)
    ).all()

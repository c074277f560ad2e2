import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, codes, made_up, note, survey_of

import nsum

RATE = (0.5, 0.4, 0.625)
DEVIATION = np.log(0.625 / 0.4) / 3.92


@pytest.fixture(scope="module")
def survey():
    return survey_of(*made_up(600), **DESIGN)


def margins(table, kind):
    return np.log(table[[f"{kind}_low", f"{kind}_high"]].div(table.estimate, axis=0))


@pytest.mark.parametrize("name", ["transmission", "degree_ratio", "frame_ratio"])
def test_limits_add_their_variance_to_both_intervals(survey, name):
    exact, fit = (nsum.estimate(survey, method="basic", **{name: own}) for own in (0.5, list(RATE)))
    assert_allclose(fit.hidden.estimate, exact.hidden.estimate)
    assert_allclose(fit.hidden.se**2, exact.hidden.se**2 + (DEVIATION * exact.hidden.estimate) ** 2)
    for kind in ("ci", "pi"):
        added = margins(fit.hidden, kind) ** 2 - margins(exact.hidden, kind) ** 2
        assert_allclose(added, (1.96 * DEVIATION) ** 2, rtol=1e-3)
    draws = np.log(exact.replicates / fit.replicates)
    assert_allclose(draws.std(), DEVIATION, rtol=0.08)
    assert_allclose(draws.h1, draws.h0, atol=1e-12)
    assert "95% limits 0.4 to 0.625" in note(fit, "assumed-factors").message


def test_limits_by_group_leave_the_other_groups_alone(survey):
    plain, fit = nsum.estimate(survey), nsum.estimate(survey, transmission={"h1": RATE})
    assert fit.hidden.loc["h0"].equals(plain.hidden.loc["h0"])
    assert fit.replicates.h0.equals(plain.replicates.h0)
    assert fit.hidden.factor.tolist() == [1, 0.5]


def test_limits_reach_the_domains_also_with_a_jackknife():
    frame, sizes = made_up(300)
    weights = (frame.index.to_numpy()[:, None] % 20 != np.arange(20)) * 20 / 19
    survey = survey_of(frame, sizes, replicate_weights=weights, replicate_type="other", replicate_scale=0.95)
    by = {"by": frame.index.to_numpy() % 3, "domain_sizes": dict.fromkeys("012", 1e6 / 3)}
    exact, fit = (nsum.estimate(survey, transmission=own, **by).domains for own in (0.5, RATE))
    assert_allclose(margins(fit, "ci") ** 2 - margins(exact, "ci") ** 2, (1.96 * DEVIATION) ** 2, rtol=1e-3)
    assert (fit.pi_low < exact.pi_low).all()


def test_a_vague_factor_lowers_the_grade_and_no_limit_passes_the_population(survey):
    fit = nsum.estimate(survey, transmission=(0.05, 0.0005, 5))
    assert (fit.hidden.evidence == "too-thin").all()
    assert (fit.hidden[["ci_high", "pi_high"]] == 1e6).all(axis=None)


def test_lopsided_limits_are_told(survey):
    assert note(nsum.estimate(survey, transmission=(0.9, 0.5, 0.95), replicates=0), "doubtful-factor").warning
    assert "doubtful-factor" not in codes(
        nsum.estimate(survey, transmission=(0.45, 0.35, 0.55), replicates=0)
    )


@pytest.mark.parametrize(
    "given", [(0.35, 0.45, 0.55), (0.5, 0.4), (0.5, 0, 1), (0.5, "a", 1), {"h1": [1, 2]}]
)
def test_limits_that_are_none_are_refused(survey, given):
    with pytest.raises(nsum.NsumError, match="transmission"):
        nsum.estimate(survey, transmission=given)


def test_saving_sensitivity_and_the_report_cope(survey, tmp_path):
    fit = nsum.estimate(survey, transmission={"h1": RATE}, frame_ratio=(1, 0.9, 1.1), replicates=50)
    loaded = nsum.load(fit.save(tmp_path / "fit.json"))
    assert loaded == fit
    loaded.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "95% limits 0.4 to 0.625" in page
    assert "assumed to be exact" not in page
    assert nsum.sensitivity(survey, transmission=RATE).equals(nsum.sensitivity(survey, transmission=0.5))

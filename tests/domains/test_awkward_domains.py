"""Domains in designs and tables that are easy to get wrong."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from surveys import codes, made_up, note, survey_of

import nsum

SIZES = {"A": 200_000, "B": 300_000, "C": 500_000}
BY = {"by": "zone", "domain_sizes": SIZES, "method": "basic", "replicates": 60}


def in_villages(villages=30):
    """Villages of ten households of two, which differ much in the first hidden group."""
    frame, known = made_up(20 * villages)
    village = np.arange(len(frame)) // 20
    frame["h0"] *= np.random.default_rng(3).integers(0, 5, villages)[village]
    zone = np.array(list(SIZES))[village % 3]
    return frame.assign(village=village, household=np.arange(len(frame)) // 2, zone=zone), known


@pytest.mark.parametrize(("fraction", "independent"), [(0.01, "village"), (1.0, "household")])
def test_the_dispersion_comes_from_the_outermost_clusters_that_were_drawn(fraction, independent):
    frame, known = in_villages()
    stages = {"clusters": ["village", "household"], "fpc": ["first", "second"]}
    two = nsum.estimate(survey_of(frame.assign(first=fraction, second=0.1), known, **stages), **BY)
    one = nsum.estimate(survey_of(frame, known, clusters=independent), **BY)
    assert_allclose(two.domains.estimate, one.domains.estimate, rtol=1e-9)


@pytest.mark.parametrize("supplied", [False, True])
def test_one_cluster_shows_no_sampling_error(supplied):
    frame, known = in_villages()
    frame.loc[frame.village == 0, "zone"] = "D"
    jackknife = (frame.village.to_numpy()[:, None] != np.arange(30)) * 30 / 29
    design = (
        {"replicate_weights": jackknife, "replicate_type": "other", "replicate_scale": 29 / 30}
        if supplied
        else {"clusters": "village"}
    )
    fit = nsum.estimate(survey_of(frame, known, **design), **BY | {"domain_sizes": None})
    errors = fit.domains[["contact_prevalence_se", "contact_prevalence_high", "mean_degree_low"]]
    assert errors.loc["D"].isna().all(axis=None)
    assert errors.loc["A"].notna().all(axis=None)
    assert set(fit.domains.loc["D", "evidence"]) == {"too-thin"}
    assert "'D'" in note(fit, "domains-too-thin").message


def test_a_domain_of_three_clusters_has_two_degrees_of_freedom():
    frame, known = in_villages()
    frame.loc[frame.village < 3, "zone"] = "D"
    fit = nsum.estimate(survey_of(frame, known, clusters="village"), **BY | {"domain_sizes": None})
    row = fit.domains.loc["D", "h1"]
    margin = stats.t.ppf(0.975, 2) * row.contact_prevalence_se / row.contact_prevalence
    assert_allclose(row.contact_prevalence_low, row.contact_prevalence * np.exp(-margin))


def test_reports_without_degrees_do_not_draw_the_whole_estimate():
    frame, known = in_villages()
    frame.loc[frame.zone == "A", list(known)] = 0
    rows = nsum.estimate(survey_of(frame, known), **BY).domains.xs("h1", level="group")
    assert_allclose(rows.estimate / rows.estimate.sum(), [0.2, 0.3, 0.5], atol=0.03)
    assert rows.evidence["A"] == "too-thin"


def test_a_group_that_nobody_reports_has_no_upper_limit_of_0():
    frame, known = in_villages()
    fit = nsum.estimate(survey_of(frame.assign(h1=0), known), **BY)
    rows = fit.domains.xs("h1", level="group")
    assert (rows.ci_high == fit.hidden.ci_high.h1).all()
    assert rows.share.isna().all()
    assert (rows.contact_prevalence_high > 0).all()


def test_a_table_may_have_thousands_and_a_total_without_a_name(tmp_path):
    survey, path = survey_of(*in_villages()), tmp_path / "zones.csv"
    rows = 'zone,population\nA,"200,000"\nB,"300,000"\nC,"500,000"\n'
    for lines in (rows, rows + ',"1,000,000"\n'):
        path.write_text(lines)
        fit = nsum.estimate(survey, **BY | {"domain_sizes": path})
        assert fit.domains.denominator.unique().tolist() == list(SIZES.values())
    path.write_text("zone;population\nA;200.000\nB;300.000\nC;500.000\n")
    with pytest.raises(nsum.NsumError, match="no mark between thousands"):
        nsum.estimate(survey, **BY | {"domain_sizes": path})


def test_tables_that_cannot_be_true_are_told():
    frame, known = in_villages()
    survey, women = survey_of(frame, known), {"A": 100_000, "B": 100_000, "C": 100_000}
    with pytest.raises(nsum.NsumError, match="'A', which has only 200,000 people"):
        nsum.estimate(survey, **BY, denominators={"h1": women | {"A": 250_000}})
    assert "exceeds-denominator" not in codes(nsum.estimate(survey, **BY, denominators={"h1": women}))
    with pytest.raises(nsum.NsumError, match=r"(?s)'h1' in 'A' would be.*exceeds-denominator"):
        nsum.estimate(survey, **BY, denominators={"h1": women | {"A": 100}})
    with pytest.raises(nsum.NsumError, match="only zeros for 'A'"):
        nsum.estimate(survey, **BY, domain_known=pd.DataFrame(dict.fromkeys(known, women | {"A": 0})))


@pytest.mark.parametrize("sizes", [SIZES, None])
def test_grades_do_not_move_with_the_level(sizes):
    survey = survey_of(*made_up(1500))
    options = BY | {
        "by": np.resize(list(SIZES), 1500),
        "domain_sizes": sizes,
        "transmission": (0.5, 0.2, 1.25),
    }
    fits = [nsum.estimate(survey, **options, level=level) for level in (0.5, 0.95, 0.999)]
    assert len({tuple(fit.domains.evidence) for fit in fits}) == 1


def test_without_known_groups_a_domain_is_graded_by_its_sampling_error():
    frame, _ = made_up(1500)
    fit = nsum.estimate(survey_of(frame, None, degrees="degree"), **BY | {"by": np.resize(list(SIZES), 1500)})
    assert set(fit.domains.evidence) == {"usable"}

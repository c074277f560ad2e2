"""Shares, domains without respondents, and what is no domain at all."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import POPULATION, made_up, note, survey_of

import nsum

SIZES = {"A": 200_000, "B": 300_000, "C": 500_000}
BY = {"by": "zone", "domain_sizes": SIZES, "method": "basic", "replicates": 40}


def zoned(zones="ABC", rows=600):
    frame, known = made_up(rows)
    frame["zone"] = np.resize(list(zones), rows)
    return frame.assign(h0=frame.h0 * np.where(frame.zone == "A", 5, 1)), known


def test_an_unsampled_domain_gets_the_whole_rate_and_the_widest_interval():
    fit = nsum.estimate(survey_of(*zoned("AC")), **BY | {"shrink": False})
    rows = fit.domains.xs("h0", level="group")
    assert rows.sampled.tolist() == [True, False, True] == (~rows.borrowed).tolist()
    assert_allclose([rows.estimate.sum(), rows.share.sum()], [fit.hidden.estimate.h0, 1])
    rates = rows.contact_prevalence.fillna(fit.hidden.basic.h0 / POPULATION) * pd.Series(SIZES)
    assert_allclose(rows.share, rates / rates.sum())
    assert (rows.pi_high / rows.pi_low).idxmax() == "B"
    assert "'B'" in note(fit, "domains-unsampled").message


def test_no_limit_is_impossible_and_two_shares_mirror_each_other():
    survey, women = survey_of(*zoned("AB")), {"A": 15_000, "B": 300_000}
    fit = nsum.estimate(survey, **BY | {"domain_sizes": {"A": 4e5, "B": 6e5}}, denominators={"h0": women})
    assert_allclose(fit.domains.share_low["A"], 1 - fit.domains.share_high["B"])
    assert fit.domains.pi_high["A", "h0"] == 15_000
    assert (fit.domains.pi_high.unstack() <= fit.hidden.pi_high).all(axis=None)


def test_the_plot_leaves_out_the_error_of_the_whole():
    survey = survey_of(*zoned())
    fit = nsum.estimate(survey, **BY, transmission=(0.5, 0.1, 2.5))
    rows = fit.domains.xs("h0", level="group")
    assert rows.prevalence_low["A"] < rows.prevalence_high["C"]
    (lines,) = [
        own for own in fit.plot("domains", groups="h0").axes[0].collections if own.get_gid() == "interval"
    ]
    highest, *_, lowest = (segment[:, 0] for segment in lines.get_segments())
    assert_allclose(highest, rows.loc["A", ["share_low", "share_high"]].astype(float) / 0.2)
    assert lowest[1] < highest[0]


def test_a_total_is_not_taken_for_an_unsampled_domain():
    with pytest.raises(nsum.NsumError, match="Take out any totals"):
        nsum.estimate(survey_of(*zoned()), **BY | {"domain_sizes": SIZES | {"Nation": POPULATION}})


def test_a_domain_in_which_nobody_answered_is_not_one_without_reports():
    frame, known = zoned()
    frame["h1"] = frame.h1.mask(frame.zone == "B")
    fit = nsum.estimate(survey_of(frame, known, missing="available"), **BY | {"shrink": False})
    row = fit.domains.loc["B", "h1"]
    assert row.borrowed
    assert np.isnan([row.reporters, row.direct, row.contact_prevalence_high]).all()
    assert_allclose(row.share, 0.3, atol=0.03)
    assert fit.domains.direct.drop([("B", "h1")]).notna().all()


def test_known_sizes_by_domain_allow_for_a_question_that_a_domain_skipped():
    frame, known = zoned()
    local = pd.DataFrame(
        np.random.default_rng(2).dirichlet([2, 3, 5], len(known)).T, list(SIZES), list(known)
    )
    local *= pd.Series(known)
    frame["k0"] = frame.k0.mask(frame.zone == "B")
    fit = nsum.estimate(survey_of(frame, known, missing="available"), **BY, domain_known=local)
    inside, asked = frame[frame.zone == "B"], list(known)[1:]
    want = local.loc["B", asked].sum() * inside.h1.sum() / inside[asked].sum(axis=None)
    assert_allclose(fit.domains.direct["B", "h1"], want)


@pytest.mark.parametrize(
    ("column", "labels", "asks"),
    [
        ("sex", ["1", "2"], True),
        ("respondentAgeGroup", ["young", "old"], True),
        ("q2", ["Male", "Female"], True),
        ("q3", ["15-24", "25+"], True),
        ("village", ["Essex", "Manage"], False),
        ("block", list("FGHLM"), False),
    ],
)
def test_sizes_by_a_trait_of_the_respondents_are_doubted(column, labels, asks):
    frame, known = made_up(200)
    survey = survey_of(frame.assign(**{column: np.resize(labels, 200)}), known)
    options = {"by": column, "replicates": 0, "domain_sizes": dict.fromkeys(labels, POPULATION / len(labels))}
    assert len(nsum.estimate(survey, by=column, replicates=0).domains) == 2 * len(labels)
    if asks:
        with pytest.raises(nsum.NsumError, match="sizes-by-trait"):
            nsum.estimate(survey, **options)
    fit = nsum.estimate(survey, **options, accept="sizes-by-trait" if asks else ())
    assert fit.domains.estimate.notna().all()


def test_crossed_labels_stay_apart():
    frame, known = made_up(200)
    pairs = [("A / B", "C"), ("A", "B / C"), ("A /", "B"), ("A", "/ B")]
    frame[["one", "two"]] = np.resize(pairs, (200, 2))
    sizes = dict(zip(pairs, [1e5, 2e5, 3e5, 4e5], strict=True))
    fit = nsum.estimate(survey_of(frame, known), by=["one", "two"], domain_sizes=sizes, replicates=0)
    assert fit.domains.respondents.tolist() == [50] * 8
    assert fit.domains.denominator['"A / B" / C', "h0"] == 1e5


def test_too_many_figures_are_refused_before_any_row_is_read():
    sizes = dict.fromkeys(range(10_000), 100)  # Reading the rows would find that these are not the zones.
    with pytest.raises(nsum.NsumError, match=r"10,000 × 2 × 2,000. Give replicates=1000"):
        nsum.estimate(survey_of(*zoned()), by="zone", domain_sizes=sizes, replicates=2000)


def test_a_table_with_two_years_gets_advice_that_works(tmp_path):
    table = pd.DataFrame({"zone": list(SIZES), "2012": [1e5, 2e5, 3e5], "2022": list(SIZES.values())})
    table.to_csv(path := tmp_path / "zones.csv", index=False)
    with pytest.raises(nsum.NsumError, match=r"Rename the column to use.$"):
        nsum.estimate(survey_of(*zoned()), **BY | {"domain_sizes": path})
    table.rename(columns={"2022": "population"}).to_csv(path, index=False)
    assert nsum.estimate(survey_of(*zoned()), **BY | {"domain_sizes": path}).domains.denominator.max() == 5e5


def test_a_contrast_by_domain_finds_the_one_that_changed():
    frame, known = zoned(rows=1800)
    later = frame[900:].assign(h0=lambda own: own.h0 * np.where(own.zone == "C", 3, 1))
    first, second = (nsum.estimate(survey_of(own, known), **BY) for own in (frame[:900], later))
    table = nsum.contrast(first, second, domains=True)
    assert_allclose(table.ratio, second.domains.estimate / first.domains.estimate)
    assert table.index[table.p_value < 0.001].tolist() == [("C", "h0")]
    halved = nsum.estimate(survey_of(frame[:900], known), **BY, transmission=0.5)
    assert_allclose(nsum.contrast(first, halved, domains=True)[["ratio_low", "ratio_high"]], 2, rtol=1e-4)


def test_two_domains_are_compared_without_the_error_of_the_whole():
    survey = survey_of(*zoned())
    exact, unsure = (nsum.estimate(survey, **BY, transmission=own) for own in (0.5, (0.5, 0.1, 2.5)))
    table, other = (nsum.contrast(fit, between=["c", "A"]) for fit in (exact, unsure))
    assert_allclose(table.filter(like="ratio"), other.filter(like="ratio"))
    assert_allclose(table.prevalence_ratio, table.ratio * 2.5)
    assert table.prevalence_ratio_low.h0 < 5 < table.prevalence_ratio_high.h0
    assert (table.prevalence_p_value < 0.01).tolist() == [True, False]
    with pytest.raises(nsum.NsumError, match="'D'"):
        nsum.contrast(exact, between=["A", "D"])

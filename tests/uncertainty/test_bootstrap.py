import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from reference import RWANDA, RWANDA_DESIGN, UNWEIGHTED, expected, survey_frames
from scipy import stats
from surveys import DESIGN, HIDDEN, METHODS, POPULATION, codes, made_up, note, survey_of

import nsum
from nsum._passes import design
from nsum._passes.design import shuffled
from nsum._stats import bootstrap
from nsum._survey.survey import sample_of


def rwanda_basic(replicates=1000, **options):
    frame, sizes = survey_frames("rwanda")
    caps = dict.fromkeys(sizes.index, 30)
    survey = nsum.Survey(
        frame, sizes, **RWANDA, missing="zero", topcode=caps, **{"weights": "indweight"} | options
    )
    return nsum.estimate(survey, method="basic", replicates=replicates)


def test_replicates_match_surveybootstrap():
    frame, _ = survey_frames("rwanda")
    draws = expected("surveybootstrap_cluster_draws").set_index(["region", "cluster"])
    count = draws.groupby("region").r1.transform("size")
    factors = draws.mul(count / (count - 1), axis=0).loc[
        pd.MultiIndex.from_frame(frame[["region", "cluster"]])
    ]
    weights = factors.to_numpy() * frame[["indweight"]].to_numpy()
    fit = rwanda_basic(1, replicate_weights=weights, replicate_type="bootstrap")
    want = expected("surveybootstrap_replicates")[RWANDA["hidden"]]
    assert_allclose(fit.replicates, want, rtol=1e-9)
    assert_allclose(fit.hidden.se, want.std(), rtol=1e-9)
    assert_allclose(fit.hidden[["ci_low", "ci_high"]].T, want.quantile([0.025, 0.975]), rtol=1e-9)
    assert "doubtful-replicate-weights" not in codes(fit)
    multipliers = rwanda_basic(replicate_weights=factors.to_numpy(), replicate_type="bootstrap")
    assert_allclose(multipliers.replicates, want, rtol=1e-9)
    assert "replicate-multipliers" in codes(multipliers)


def jackknife(frame, weights, strata, clusters):
    columns, scales = [], []
    for (stratum, _), rows in frame.groupby([strata, clusters]):
        within = frame[strata] == stratum
        count = frame[clusters][within].nunique()
        columns.append(
            (frame[weights] * np.where(within, count / (count - 1), 1)).mask(frame.index.isin(rows.index), 0)
        )
        scales.append((count - 1) / count)
    return {
        "replicate_weights": np.column_stack(columns),
        "replicate_type": "other",
        "replicate_scale": scales,
    }


def test_standard_errors_match_the_survey_package():
    want = expected("survey_standard_errors").set_index("group")
    hidden = rwanda_basic(**jackknife(survey_frames("rwanda")[0], **RWANDA_DESIGN)).hidden
    assert_allclose(hidden.se, want.se_JKn, rtol=1e-6)
    assert_allclose(
        hidden.ci_high, want.estimate * np.exp(stats.t.ppf(0.975, 129) * want.se_JKn / want.estimate)
    )
    assert_allclose(rwanda_basic(4000, **RWANDA_DESIGN).hidden.se, want.se_linearised, rtol=0.08)


def row_multipliers(frame, survey, count, seed=0):
    """Clusters in sorted order, as the docs say."""
    factors = bootstrap.multipliers(sample_of(survey).design, np.random.default_rng(seed), count)
    return factors[:, frame.groupby(["stratum", "cluster"]).ngroup()]


@pytest.mark.parametrize("method", METHODS)
def test_replicates_equal_the_oracle_on_reweighted_rows(method):
    frame, sizes = made_up(gaps=0.01)
    frame.loc[(frame.stratum == "east") & (frame.cluster == 2), "k0"] = np.nan  # It still counts in n.
    survey = survey_of(frame, sizes, **DESIGN, missing="drop")
    weights = row_multipliers(frame, survey, 6, seed=3) * frame.weight.to_numpy()
    options = {"hidden": HIDDEN, "weights": "weight"}
    options["fixed"] = oracle.samples(frame, sizes, POPULATION, **options)
    want = [
        oracle.estimates(method, frame.assign(weight=own), sizes, POPULATION, **options)[HIDDEN]
        for own in weights
    ]
    assert_allclose(nsum.estimate(survey, method=method, replicates=6, seed=3).replicates, want, rtol=1e-9)
    names = [f"r{place}" for place in range(6)]
    frame[names] = weights.T
    design = {"weights": "weight", "replicate_weights": names, "replicate_type": "bootstrap"}
    supplied = survey_of(frame, sizes, **design, missing="drop")
    assert_allclose(nsum.estimate(supplied, method=method).replicates, want, rtol=1e-9)


def test_multipliers_are_rao_and_wus():
    frame, sizes = made_up()
    frame = frame[(frame.stratum != "east") | (frame.cluster < 3)]
    factors = bootstrap.multipliers(
        sample_of(survey_of(frame, sizes, **DESIGN)).design, np.random.default_rng(0), 40_000
    )
    for stratum, count in zip(np.split(factors, [2, 8], axis=1), (2, 6, 6), strict=True):
        draws = stratum * (count - 1) / count
        assert_allclose(draws, draws.round(), atol=1e-12)
        assert_allclose(draws.sum(axis=1), count - 1)
    assert_allclose(factors.mean(axis=0), 1, atol=0.02)
    assert_allclose(factors.var(axis=0), 1, atol=0.04)


def test_degree_ratio_limits_invert_those_of_the_predicted_ratio():
    frame, sizes = made_up()
    survey = survey_of(frame, sizes, weights="weight", strata="stratum")
    fit, basic = (nsum.estimate(survey, method=method, level=0.9) for method in ("degree-ratio", "basic"))
    ratios = (fit.replicates / basic.replicates).quantile([0.95, 0.05]).T
    assert_allclose(fit.hidden[["degree_ratio_low", "degree_ratio_high"]], 1 / ratios)


def test_replicates_without_a_positive_ratio_are_zero_and_counted():
    fit = nsum.estimate(nsum.Survey(*survey_frames("rwanda"), **RWANDA, **UNWEIGHTED), method="degree-ratio")
    zeros = (fit.replicates.idu == 0).sum()
    told = next(n for n in fit.notes if n.code == "replicates-failed" and "idu" in n.groups)
    assert zeros > 25
    assert f"{zeros} of 1,000 replicates gave no positive size" in told.message
    assert np.isnan(fit.hidden.degree_ratio_high["idu"])
    assert fit.hidden.degree_ratio_low["idu"] > 0


def test_failed_replicates_are_left_out_and_counted():
    frame, sizes = made_up(known=3)
    frame["k0"] = (frame.index < 2) * 3
    fit = nsum.estimate(survey_of(frame, sizes | {"k0": 50}), method="degree-ratio", replicates=200)
    failed = fit.replicates.h0.isna().sum()
    assert 10 < failed < 60  # Both reporters are missed with a chance of e⁻².
    assert note(fit, "replicates-failed").message.count(f"{failed} of 200") == 1
    assert_allclose(fit.hidden.se, fit.replicates.std())
    assert_allclose(fit.hidden.ci_high, fit.replicates.quantile(0.975))


def test_results_ignore_row_order_label_types_weight_scale_and_batches(monkeypatch):
    frame, sizes = made_up(gaps=0.01)
    want = nsum.estimate(survey_of(frame, sizes, **DESIGN), replicates=60).hidden
    monkeypatch.setattr(bootstrap, "_CELLS_AT_ONCE", 50)
    monkeypatch.setattr(bootstrap, "_FEWEST_A_BATCH", 7)
    for changed in (
        frame.sample(frac=1, random_state=1),
        frame.assign(weight=frame.weight * 1e6),
        frame.assign(cluster=frame.stratum + " " + frame.cluster.astype(str)),
        frame.astype({"cluster": float, "stratum": "category"}),
    ):
        got = nsum.estimate(survey_of(changed, sizes, **DESIGN), replicates=60).hidden
        assert_frame_equal(got, want, rtol=1e-9, atol=0)
    assert not nsum.estimate(survey_of(frame, sizes, **DESIGN), replicates=60, seed=1).hidden.equals(want)


def linearised_se(frame, sizes, strata, clusters):
    """The textbook error of a ratio."""
    x, y = frame.weight * frame[list(sizes)].sum(axis=1), frame.weight * frame.h0
    residuals = (y - y.sum() / x.sum() * x) / x.sum() * sum(sizes.values())
    keys = [frame[strata] if strata else np.zeros(len(frame)), frame[clusters] if clusters else frame.index]
    by_stratum = residuals.groupby(keys).sum().groupby(level=0)
    return np.sqrt((by_stratum.var() * by_stratum.size()).sum())


@pytest.mark.parametrize(
    ("rows", "strata", "clusters"),
    [
        (600, None, None), (600, "stratum", None), (600, None, "village"), (600, "stratum", "village"),
        (24_000, None, None), (24_000, "stratum", None), (24_000, "stratum", "village"),
    ],
)  # fmt: skip
def test_every_design_gives_the_textbook_error(rows, strata, clusters, monkeypatch):
    monkeypatch.setattr(design, "_MOST_CLUSTERS_AS_UNITS", 6_000)
    frame, sizes = made_up(rows)
    frame["village"] = frame.index // 3
    frame["h0"] += (frame.stratum == "east") * 25 + frame.village % 2 * 6
    frame.loc[::50, "weight"] = 0
    # A sorted file must not make the random groups alike.
    frame = frame.sort_values("h0")
    survey = survey_of(frame, sizes, weights="weight", strata=strata, clusters=clusters)
    fit = nsum.estimate(survey, method="basic", replicates=2000)
    assert fit.hidden.se["h0"] == pytest.approx(linearised_se(frame, sizes, strata, clusters), rel=0.06)
    assert ("random-groups" in codes(fit)) == (rows > 10_000)


@pytest.mark.parametrize("length", [1, 2, 3, 4, 5, 16, 17, 1000, 4097])
def test_the_shuffle_is_a_permutation(length):
    lists, lengths = np.repeat(np.int64([0, 1]), length), np.int64([length, length])
    result = shuffled(np.tile(np.arange(length, dtype=np.int64), 2), lengths, lists).reshape(2, -1)
    assert (np.sort(result) == np.arange(length)).all()


def test_a_stratum_with_one_cluster():
    frame, sizes = made_up()
    frame.loc[frame.stratum == "east", "cluster"] = 1
    with pytest.raises(nsum.NsumError, match=r"'east' has only one cluster.*certainty"):
        survey_of(frame, sizes, **DESIGN)
    survey = survey_of(frame, sizes, **DESIGN, single_cluster="certainty")
    assert (row_multipliers(frame, survey, 20)[:, frame.stratum == "east"] == 1).all()
    assert "east" in note(survey, "lone-strata").private
    only_certain = survey_of(frame.assign(cluster=1), sizes, **DESIGN, single_cluster="certainty")
    fit = nsum.estimate(only_certain)
    assert fit.hidden.se.isna().all()
    assert note(fit, "no-sampling-variance").warning


def test_too_few_replicates_are_told():
    survey = survey_of(*made_up())
    assert "rough-interval" in codes(nsum.estimate(survey, replicates=20))
    assert "rough-interval" not in codes(nsum.estimate(survey, replicates=200))
    assert nsum.estimate(survey, replicates=1).hidden[["se", "ci_low"]].isna().all(axis=None)

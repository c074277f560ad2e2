import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from surveys import DESIGN, codes, made_up, survey_of

import nsum

PROBES = {"young": 400_000, "old": 350_000}


def second_sample(rows=150, seed=1):
    rng = np.random.default_rng(seed)
    members = pd.DataFrame(rng.poisson(rng.gamma(4, 20, (rows, 1)), (rows, 2)), columns=list(PROBES))
    return members.assign(w=rng.uniform(1, 4, rows), venue=rng.integers(30, size=rows))


def test_it_is_exact_on_a_complete_network_with_transmission_error():
    rng = np.random.default_rng(0)
    people, hidden = 600, np.arange(600) < 47
    sociable = rng.uniform(0.02, 0.3, people) * np.where(hidden, 0.5, 1)
    ties = np.triu(rng.random((people, people)) < np.outer(sociable, sociable) * 4, 1)
    ties |= ties.T
    aware = ties[:, hidden] & (rng.random((people, 47)) < 0.4)
    region = rng.integers(3, size=people)
    sizes = {f"r{place}": int((region == place).sum()) for place in range(3)}
    frame = pd.DataFrame({name: ties[:, region == place].sum(axis=1) for place, name in enumerate(sizes)})
    members = pd.DataFrame({name: aware[region == place].sum(axis=0) for place, name in enumerate(sizes)})
    survey = nsum.Survey(frame.assign(h=aware.sum(axis=1)), sizes, population=people, hidden="h")
    fit = nsum.generalized(survey, members, sizes, group="h")
    assert fit.estimate == pytest.approx(47, rel=1e-12)
    assert fit.visibility == pytest.approx(aware.sum() / 47)
    assert fit.hidden.basic["h"] < 15
    assert list(fit.hidden) == list(nsum.estimate(survey, method="basic").hidden)


def relative_variance(values, weights, strata, clusters):
    """Of a weighted mean, by linearisation."""
    residuals = weights * (values - np.average(values, weights=weights)) / (weights * values).sum()
    totals = residuals.groupby([strata, clusters]).sum().groupby(level=0)
    return (totals.var() * totals.size()).sum()


def test_the_bootstrap_covers_both_samples(tmp_path):
    (frame, sizes), members = made_up(), second_sample()
    v = members.young + members.old
    size = 750_000 * np.average(frame.h0, weights=frame.weight) / np.average(v, weights=members.w)
    parts = [
        relative_variance(frame.h0, frame.weight, frame.stratum, frame.cluster),
        relative_variance(v, members.w, members.w * 0, members.venue),
    ]
    assert min(parts) > 0.25 * sum(parts)
    members.assign(w=members.w * 1e6).to_csv(tmp_path / "members.csv")
    options = {"group": "h0", "weights": "w", "clusters": "venue", "replicates": 4000}
    fit = nsum.generalized(survey_of(frame, sizes, **DESIGN), tmp_path / "members.csv", PROBES, **options)
    assert fit.estimate == pytest.approx(size)
    assert fit.se == pytest.approx(size * np.sqrt(sum(parts)), rel=0.05)
    low, high = fit.replicates.h0.quantile([0.025, 0.975])
    factor = np.exp(stats.t.ppf(0.975, fit.degrees_of_freedom) * fit.se / fit.estimate)
    assert_allclose(
        [fit.ci_low, fit.ci_high], [min(low, fit.estimate / factor), max(high, fit.estimate * factor)]
    )

    cluster = frame.groupby(["stratum", "cluster"]).ngroup().to_numpy()
    same_stratum = cluster[:, None] // 6 == np.arange(18) // 6
    jackknife = (
        frame[["weight"]].to_numpy() * np.where(same_stratum, 1.2, 1) * (cluster[:, None] != np.arange(18))
    )
    design = {"replicate_weights": jackknife, "replicate_type": "other", "replicate_scale": 5 / 6}
    other = nsum.generalized(survey_of(frame, sizes, weights="weight", **design), members, PROBES, **options)
    assert other.se == pytest.approx(size * np.sqrt(sum(parts)), rel=0.05)


def test_the_second_samples_faults_are_told_as_its_own():
    survey, members = survey_of(*made_up(), missing_codes=-9), second_sample()
    members.loc[3, "old"] = -9
    fit = nsum.generalized(survey, members, PROBES, group="h0", replicates=0, member_options={"topcode": 200})
    assert {"missing-available", "topcoded"} <= codes(fit)
    assert all(note.message.startswith("In the second sample") for note in fit.notes)
    assert fit.members == 150
    assert fit.to_dict()["options"]["member_options"] == {"topcode": 200}
    assert "generalized" in str(fit)
    for data, options, message in [
        (members.assign(old=-1), {}, "In the second sample: Found a negative"),
        (members * 0, {}, "any probe group"),
        (members.drop(columns="old"), {}, "In the second sample: No column"),
        (members, {"group": "k0"}, "not a hidden group"),
        (members, {"member_options": {"topcod": 3}}, "Did you mean 'topcode'"),
    ]:
        with pytest.raises(nsum.NsumError, match=message):
            nsum.generalized(survey, data, PROBES, **{"group": "h0"} | options)


def test_member_options_are_a_mapping_that_overrules_nothing():
    survey, members = survey_of(*made_up()), second_sample()
    for options, message in [("topcode=3", "maps options to values"), ({"weights": "venue"}, "given twice")]:
        with pytest.raises(nsum.NsumError, match=message):
            nsum.generalized(survey, members, PROBES, group="h0", weights="w", member_options=options)


def test_both_samples_replicates_are_judged_as_they_were_drawn():
    (frame, sizes), members = made_up(), second_sample()
    weights = np.random.default_rng(0).poisson(1, (400, 300))
    supplied = survey_of(frame, sizes, replicate_weights=weights, replicate_type="bootstrap")
    assert not codes(nsum.generalized(supplied, members, PROBES, group="h0", replicates=1))
    assert codes(nsum.generalized(supplied, members[:5], PROBES, group="h0")) == {"rough-interval"}
    jackknife = survey_of(
        frame, sizes, replicate_weights=1 - np.eye(400), replicate_type="other", replicate_scale=399 / 400
    )
    one_is_known = members.mul(1000 * (members.index == 0), axis=0)
    fit = nsum.generalized(
        jackknife, one_is_known, PROBES, group="h0", member_options={"accept": "absurd-answer"}
    )
    assert "replicates-failed" in codes(fit)

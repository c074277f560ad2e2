"""Stages, corrections and lone clusters, against the textbook's variance worked out stage by stage."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from surveys import HIDDEN, POPULATION, codes, made_up, note, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._passes import design
from nsum._stats import bootstrap
from nsum._survey.survey import sample_of

TWO_STAGES = {"weights": "weight", "strata": "stratum", "clusters": ["psu", "ssu"], "fpc": ["psus", "ssus"]}


def two_stages(certain=True):
    """Stratum 0 has one large cluster. The others have 6 of 8, 12 and 30, each with 10 of 25 households."""
    frame, sizes = made_up(1440)
    rng, place = np.random.default_rng(1), np.arange(1440) // 2
    psu = np.maximum(place // 10 - 53, 0)
    frame = frame.assign(stratum=(psu + 5) // 6, psu=psu, ssu=place, ssus=np.where(psu, 25, 2000))
    frame["psus"] = np.array([1 if certain else 5, 8, 12, 30])[frame.stratum]
    frame["h0"] += rng.poisson(0.5, 19)[psu] + rng.poisson(3, 720)[place]
    return frame, sizes


def textbook_variance(rows, lists, stages, rule):
    """Of the sum of z. `stages` pairs a column of labels with one of population counts, or with None."""
    (members, population), parts, within = stages[0], [], 0
    for _, own in rows.groupby(lists):
        totals = own.groupby(members).z.sum()
        fraction = len(totals) / own[population].iloc[0] if population else 0
        if len(totals) > 1 or fraction == 1:
            parts.append((1 - fraction) * len(totals) * np.nan_to_num(totals.var()))
        else:
            parts.append(
                {"certainty": 0, "adjust": (1 - fraction) * totals.sum() ** 2, "average": np.nan}[rule]
            )
        within += fraction * textbook_variance(own, members, stages[1:], rule) if stages[1:] else 0
    return np.nanmean(parts) * len(parts) + within


def textbook_se(frame, sizes, stages, rule="error", chosen=1):
    x, y = (chosen * frame.weight * own for own in (frame[list(sizes)].sum(axis=1), frame.h0))
    z = (y - y.sum() / x.sum() * x) / x.sum() * sum(sizes.values())
    return np.sqrt(textbook_variance(frame.assign(z=z), "stratum", stages, rule))


def basic(frame, sizes, replicates=3000, **options):
    return nsum.estimate(survey_of(frame, sizes, **options), method="basic", replicates=replicates)


CASES = {
    "two stages": (True, "error", [("psu", "psus"), ("ssu", "ssus")]),
    "second with replacement": (True, "error", [("psu", "psus"), ("ssu", None)]),
    "one stage": (True, "error", [("psu", "psus")]),
    "three stages": (True, "error", [("psu", "psus"), ("ssu", "ssus"), ("person", "people")]),
    **{
        f"{rule}, {name}": (False, rule, stages)
        for rule in ("certainty", "adjust", "average")
        for name, stages in {"plain": [("psu", None)], "fpc": [("psu", "psus"), ("ssu", "ssus")]}.items()
    },
}


@pytest.mark.parametrize("case", CASES)
def test_the_error_is_the_textbooks(case):
    certain, rule, stages = CASES[case]
    frame, sizes = two_stages(certain)
    frame = frame.assign(person=frame.index, people=3)
    clusters, fpc = ([name for name in names if name] or None for names in zip(*stages, strict=True))
    survey = survey_of(frame, sizes, **TWO_STAGES | {"clusters": clusters, "fpc": fpc}, single_cluster=rule)
    wanted = textbook_se(frame, sizes, stages, rule)
    fit = nsum.estimate(survey, method="basic", replicates=3000)
    assert fit.hidden.se["h0"] == pytest.approx(wanted, rel=0.04)
    assert fit.degrees_of_freedom == 15
    # The linearised variance, which sets the prediction interval, is exact.
    layout = sample_of(survey).design
    paths = frame[["stratum", *clusters]].astype(str).itertuples(index=False, name=None)
    z = np.random.default_rng(0).normal(size=len(frame))
    by_unit = np.bincount([layout.places[path] for path in paths], z)[:, None]
    exact = textbook_variance(frame.assign(z=z), "stratum", stages, rule)
    assert layout.variance_of_total(by_unit)[0] == pytest.approx(exact)


def test_a_clusters_only_member_adds_no_variance_under_the_rule_adjust():
    frame, sizes = two_stages()
    frame["ssu"] = frame.ssu.mask(frame.psu.between(1, 5), -1)
    fit = basic(frame, sizes, **TWO_STAGES, single_cluster="adjust")
    wanted = textbook_se(frame, sizes, CASES["two stages"][2], "certainty")
    assert fit.hidden.se["h0"] == pytest.approx(wanted, rel=0.04)


def test_rows_drawn_without_replacement_also_in_a_subset():
    frame, sizes = made_up(900)
    frame = frame.assign(row=frame.index, total=frame.stratum.map({"north": 400, "south": 700, "east": 9000}))
    options = {"weights": "weight", "strata": "stratum", "fpc": "total"}
    for where, chosen in (None, 1), ({"cluster": [1, 2]}, frame.cluster <= 2):
        wanted = textbook_se(frame, sizes, [("row", "total")], chosen=chosen)
        assert basic(frame, sizes, **options, where=where).hidden.se["h0"] == pytest.approx(wanted, rel=0.04)


def test_a_subset_and_random_groups_keep_the_stages(monkeypatch):
    (frame, sizes), stages = two_stages(), CASES["two stages"][2]
    fit = basic(frame, sizes, **TWO_STAGES, where={"cluster": [1, 2]})
    wanted = textbook_se(frame, sizes, stages, chosen=frame.cluster <= 2)
    assert fit.hidden.se["h0"] == pytest.approx(wanted, rel=0.04)
    monkeypatch.setattr(design, "_MOST_CLUSTERS_AS_UNITS", 500)
    monkeypatch.setattr(design, "_RANDOM_GROUPS", 360)
    fit = basic(frame, sizes, **TWO_STAGES)
    assert "360 random groups of the 720" in note(fit, "random-groups").message
    assert fit.hidden.se["h0"] == pytest.approx(textbook_se(frame, sizes, stages), rel=0.1)


def test_multipliers_average_1_are_never_negative_and_ignore_batches():
    layout = sample_of(survey_of(*two_stages(), **TWO_STAGES)).design
    factors, rng = bootstrap.multipliers(layout, np.random.default_rng(0), 4000), np.random.default_rng(0)
    assert factors.min() >= 0
    assert_allclose(factors.mean(axis=0), 1, atol=0.07)
    assert_allclose(np.vstack([bootstrap.multipliers(layout, rng, count) for count in (3, 4)]), factors[:7])


def test_many_lone_strata_make_no_multiplier_negative_under_the_rule_average():
    frame, sizes = two_stages()
    frame["stratum"] = frame.psu.where(frame.psu < 7, 7)
    options = {"weights": "weight", "strata": "stratum", "clusters": "psu", "single_cluster": "average"}
    layout = sample_of(survey_of(frame, sizes, **options)).design
    factors = bootstrap.multipliers(layout, np.random.default_rng(0), 20_000)
    assert factors.min() >= 0
    assert_allclose(factors.var(axis=0), [0] * 7 + [8] * 12, rtol=0.1)


def test_every_way_to_give_the_stages_gives_the_same(tmp_path):
    frame, sizes = two_stages()
    wanted = basic(frame, sizes, 50, **TWO_STAGES).replicates
    drawn = frame.groupby("stratum").psu.transform("nunique"), frame.groupby("psu").ssu.transform("nunique")
    fractions = frame.assign(psus=drawn[0] / frame.psus, ssus=drawn[1] / frame.ssus)
    for changed in fractions, frame.sample(frac=1, random_state=0):
        assert_allclose(basic(changed, sizes, 50, **TWO_STAGES).replicates, wanted, rtol=1e-9)
    by_row = {name: frame[TWO_STAGES[name]] for name in ("clusters", "fpc")}
    assert_allclose(basic(frame, sizes, 50, **TWO_STAGES | by_row).replicates, wanted, rtol=1e-9)
    for start in 0, 701:
        fractions[start : start + 701 + start].to_csv(tmp_path / f"{start}.csv", index=False)
    scan = nsum.scan_survey(tmp_path, sizes, population=POPULATION, hidden=HIDDEN, **TWO_STAGES)
    assert_allclose(nsum.estimate(scan, method="basic", replicates=50).replicates, wanted, rtol=1e-9)


def test_the_command_takes_the_stages(tmp_path):
    frame, sizes = two_stages()
    frame.to_csv(tmp_path / "survey.csv", index=False)
    pd.Series(sizes, name="size").rename_axis("group").to_csv(tmp_path / "sizes.csv")
    flags = (
        "--hidden h0,h1 --weights weight --strata stratum --clusters psu,ssu --fpc psus,ssus --format json"
    )
    files = [f"{tmp_path}/survey.csv", f"--known={tmp_path}/sizes.csv", "--population=1e6"]
    result = CliRunner().invoke(app, ["estimate", *files, *flags.split()], catch_exceptions=False)
    wanted = nsum.estimate(survey_of(frame, sizes, **TWO_STAGES)).hidden.se
    assert_allclose([row["se"] for row in json.loads(result.stdout)["hidden"]], wanted, rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"psus": 3}, {}, "is 3 in stratum '1', but 6 clusters"),
        ({"ssus": lambda rows: rows.ssus.mask(rows.psu == 1, 0.4)}, {}, "0.4 in cluster '1 / 1'.*throughout"),
        ({"psus": lambda rows: rows.psus + rows.index % 2}, {}, "both 1 and 2 in cluster"),
        ({"psus": "many"}, {}, "the value 'many'"),
        ({"psus": -1}, {}, "the value '-1'"),
        ({"psus": lambda rows: rows.psus.mask(rows.index == 7)}, {}, "fpc.*missing.*row 7"),
        ({}, {"clusters": "psu"}, "2 columns for 1 stage"),
        ({}, {"clusters": None, "fpc": "ssu"}, "row numbers as `clusters`"),
        ({"psus": 40}, {}, "'0' has only one cluster.*adjust"),
        ({}, {"replicate_df": 5}, "describes `replicate_weights`"),
        ({}, {"replicate_mse": True}, "describes `replicate_weights`"),
    ],
)
def test_a_faulty_design_is_refused(change, options, words):
    frame, sizes = two_stages()
    with pytest.raises(nsum.NsumError, match=words):
        survey_of(frame.assign(**change), sizes, **TWO_STAGES | options)


def test_what_a_design_leaves_in_doubt_is_told():
    frame, sizes = two_stages()

    def told(rows=frame, **options):
        return {own.code: own.warning for own in survey_of(rows, sizes, **TWO_STAGES | options).notes}

    assert told() == {}
    with pytest.raises(nsum.NsumError, match=r"none is weighted(?s:.*)doubtful-fpc"):
        told(weights=None)
    with pytest.raises(nsum.NsumError, match=r"counts differ(?s:.*)doubtful-fpc"):
        told(frame.assign(psus=frame.psus + frame.psu % 2))
    assert told(frame.assign(ssu=frame.ssu.mask(frame.psu == 3, 0))) == {"later-stages": False}
    assert told(fpc=None, single_cluster="adjust") == {"lone-strata": False, "later-stages": False}
    census = frame[frame.psu > 0].assign(psus=6, ssus=10)
    assert "no-sampling-variance" in codes(basic(census, sizes, 10, **TWO_STAGES))


def test_few_degrees_of_freedom_widen_the_interval_to_students():
    frame, sizes = made_up()
    fit = basic(frame, sizes, 1000, clusters="cluster")
    margin = stats.t.ppf(0.975, 5) * fit.hidden.se / fit.hidden.estimate
    assert fit.degrees_of_freedom == 5
    assert_allclose(
        fit.hidden[["ci_low", "ci_high"]].T, fit.hidden.estimate.to_numpy() * np.exp([-margin, margin])
    )
    assert note(fit, "rough-interval").warning
    ample = basic(frame, sizes, 1000)
    assert ample.degrees_of_freedom == 399
    assert_allclose(ample.hidden[["ci_low", "ci_high"]].T, ample.replicates.quantile([0.025, 0.975]))


def test_supplied_replicates_take_their_freedom_and_centre():
    frame, sizes = made_up()
    weights = (frame.cluster.to_numpy()[:, None] != np.arange(1, 7)) * 1.2
    options = {"replicate_weights": weights, "replicate_type": "other", "replicate_scale": 5 / 6}
    fit = basic(frame, sizes, **options, replicate_df=3, replicate_mse=True)
    estimate, se = fit.hidden.estimate, fit.hidden.se
    assert_allclose(se, np.sqrt(5 / 6 * ((fit.replicates - estimate) ** 2).sum()), rtol=1e-12)
    assert_allclose(fit.hidden.ci_high, estimate * np.exp(stats.t.ppf(0.975, 3) * se / estimate))
    assert basic(frame, sizes, **options).degrees_of_freedom == 5


def test_sound_replicates_with_certainty_clusters_or_a_correction_raise_no_alarm():
    frame, sizes = two_stages()
    left_out = frame.psu.to_numpy()[:, None] == np.arange(1, 19)
    same_stratum = frame.stratum.to_numpy()[:, None] == np.arange(18) // 6 + 1
    weights = np.where(same_stratum, 1.2, 1) * ~left_out
    options = {"replicate_weights": weights, "replicate_type": "other"}
    assert not {
        code for code in codes(basic(frame, sizes, **options, replicate_scale=5 / 6)) if "repl" in code
    }
    corrected = basic(frame, sizes, **options, replicate_scale=5 / 12)
    assert "as if 50%" in note(corrected, "doubtful-replicate-weights").message
    assert not note(corrected, "doubtful-replicate-weights").warning


def test_the_report_says_how_the_design_was_honoured(tmp_path):
    fit = basic(*two_stages(certain=False), 100, **TWO_STAGES, single_cluster="average")
    page = fit.report(tmp_path / "report.html").read_text("utf-8")
    for words in "Stats, 5, 339", "on 15 degrees of freedom", "mean variance of the others":
        assert words in page

"""The draws follow from the seed, so replicates in their order are equations for the answers."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nsum
from nsum._passes.design import Design
from nsum._results.intervals import covariance, limits_at
from nsum._stats.bootstrap import multipliers
from nsum._stats.sampling import factor_draws
from nsum._survey.survey import sample_of

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")
ROWS, POPULATION, HIDDEN = 60, 1_000_000, ["users", "sellers"]
SIZES = {f"k{place}": 4_000 + 3_000 * place for place in range(6)}


def answers(rows=ROWS):
    rng = np.random.default_rng(3)
    means = np.outer(rng.gamma(5, 60, rows), [*SIZES.values(), 5_000, 3_000]) / POPULATION
    return pd.DataFrame(rng.poisson(means), columns=[*SIZES, *HIDDEN])


def survey_of(data, **options):
    return nsum.Survey(data, SIZES, population=POPULATION, hidden=HIDDEN, **options)


def draws_of(rows, count=1000, seed=0):
    """What anyone can work out from a file's seed and its number of rows."""
    design: Design = sample_of(survey_of(answers(rows))).design
    return multipliers(design, np.random.default_rng(seed), count)


def solved(draws, ratios):
    """Each replicate says draws @ above = ratio × draws @ below. This gives `above`, with a length of 1."""
    system = np.hstack([draws, -(ratios / ratios.mean())[:, None] * draws])
    above = np.linalg.svd(system, full_matrices=False)[2][-1, : draws.shape[1]]
    return above / np.linalg.norm(above) * np.sign(above.sum())


def likeness(draws, values, truth):
    """The better correlation with the true answers, of the exact solution and of a regression."""
    regressed = np.linalg.lstsq(draws - 1, values - values.mean(), rcond=None)[0]
    return max(abs(np.corrcoef(found, truth)[0, 1]) for found in (solved(draws, values), regressed))


# With 60 rows, an unrelated guess correlates by 0.13 either way.
CHANCE = 0.45


def lists_in(data, length):
    """Every column of numbers with one for each replicate, wherever it stands in the JSON."""
    if isinstance(data, list) and len(data) == length:
        yield from np.array(data, float).reshape(length, -1).T
    elif isinstance(data, list | dict):
        for item in data.values() if isinstance(data, dict) else data:
            yield from lists_in(item, length)


def stored(result, folder):
    """The columns of replicates in all that can be written of a result."""
    saved = json.loads(result.save(folder / "saved.json").read_text())
    yield from lists_in([saved, result.to_dict()], 1000)
    unpickled = pickle.loads(pickle.dumps(result))
    yield from np.reshape(np.asarray(unpickled.replicates), (1000, -1)).T
    if (resampled := getattr(getattr(unpickled, "_record", None), "resampled", None)) is not None:
        yield from resampled.T


@pytest.fixture(scope="module")
def data():
    return answers()


def test_in_their_own_order_the_replicates_give_every_answer_back(data):
    fit = nsum.estimate(survey_of(data), method="basic")
    for group in HIDDEN:
        found = solved(draws_of(ROWS), fit.replicates[group].to_numpy())
        assert_allclose(found * np.linalg.norm(data[group]), data[group], atol=1e-6)


@pytest.mark.parametrize("options", [{"method": "basic"}, {}, {"transmission": (0.7, 0.6, 0.8)}])
def test_no_file_of_an_estimate_gives_them_back(data, options, tmp_path):
    fit, draws = nsum.estimate(survey_of(data), **options), draws_of(ROWS)
    in_memory = fit.replicates.to_numpy() if fit._record.resampled is None else fit._record.resampled
    assert likeness(draws, in_memory[:, 0], data["users"]) > 0.6
    columns = list(stored(fit, tmp_path))
    assert len(columns) >= 6
    assert max(likeness(draws, own, data[group]) for own in columns for group in HIDDEN) < CHANCE
    loaded = nsum.load(tmp_path / "saved.json")
    assert loaded == fit
    assert_allclose(np.sort(loaded.replicates, axis=0), np.sort(fit.replicates, axis=0))
    assert_allclose(covariance(loaded), covariance(fit))


def test_a_file_is_the_same_whichever_draw_made_which_replicate(data, tmp_path):
    """So nothing in it, not even the seed, can give the order."""
    fit = nsum.estimate(survey_of(data))
    other = copy.deepcopy(fit)
    assert other.replicates.equals(fit.replicates)
    other.replicates[:] = fit.replicates.to_numpy()[::-1]
    assert other.to_dict() == fit.to_dict()
    again = nsum.estimate(survey_of(data))
    assert again.save(tmp_path / "a.json").read_bytes() == fit.save(tmp_path / "b.json").read_bytes()


def test_a_factors_known_errors_do_not_number_the_replicates(data, tmp_path):
    rate = (0.7, 0.6, 0.8)
    fit = nsum.estimate(survey_of(data), method="basic", transmission=rate)
    loaded = nsum.load(fit.save(tmp_path / "saved.json"))
    drawn, resampled = loaded.replicates["users"].to_numpy(), loaded._record.resampled[:, 0]
    products = np.outer(factor_draws("transmission", rate, 1000, 0), drawn)
    # For each error, the replicate that it was dealt to.
    near = np.sort(resampled)[np.searchsorted(np.sort(resampled), products * (1 - 1e-13)).clip(max=999)]
    matched = near[np.arange(1000), abs(near / products - 1).argmin(axis=1)]
    assert_allclose(np.sort(matched), np.sort(resampled))
    assert likeness(draws_of(ROWS), matched, data["users"]) < CHANCE


def test_a_pickle_has_no_degrees_to_match_the_replicates_by(data):
    with pytest.raises(nsum.NsumError, match="Estimate again"):
        _ = pickle.loads(pickle.dumps(nsum.estimate(survey_of(data)))).degrees


def test_a_factor_keeps_its_members_answers(data, tmp_path):
    members = pd.DataFrame({"told": data["users"], "known": data["users"] + data["k5"] + 1})
    rate = nsum.visibility(members, aware="told", contacts="known")
    draws = draws_of(ROWS)
    in_order = draws @ members["told"] / (draws @ members["known"])
    assert_allclose(np.sort(in_order), np.sort(rate.replicates))
    assert likeness(draws, in_order, members["told"]) > 0.999
    assert max(likeness(draws, own, members["told"]) for own in stored(rate, tmp_path)) < CHANCE
    assert not nsum.visibility(members[:19], aware="told", contacts="known").replicates.size


def test_a_generalized_estimate_keeps_both_samples_answers(data, tmp_path):
    members = answers(40)[list(SIZES)]
    fit = nsum.generalized(survey_of(data), members, SIZES, group="users")
    design = sample_of(survey_of(data)).design
    draws = multipliers(design, np.random.default_rng(0).spawn(2)[0], 1000)
    assert likeness(draws, fit._record.resampled[:, 0], data["users"]) > 0.999
    assert max(likeness(draws, own, data["users"]) for own in stored(fit, tmp_path)) < CHANCE


def test_supplied_bootstrap_weights_are_not_tied_to_their_columns(data, tmp_path):
    draws = draws_of(ROWS, seed=5)
    fit = nsum.estimate(
        survey_of(data, weights=np.ones(ROWS), replicate_weights=draws.T, replicate_type="bootstrap"),
        method="basic",
    )
    assert likeness(draws, fit.replicates["users"].to_numpy(), data["users"]) > 0.999
    assert max(likeness(draws, own, data["users"]) for own in stored(fit, tmp_path)) < CHANCE


def test_a_jackknife_is_left_out_and_its_intervals_are_kept(data, tmp_path):
    design = {"replicate_weights": (1 - np.eye(ROWS)) * ROWS / (ROWS - 1), "replicate_scale": 1 - 1 / ROWS}
    survey = survey_of(data, weights=np.ones(ROWS), replicate_type="other", **design)
    fit = nsum.estimate(survey, transmission=(0.7, 0.6, 0.8))
    loaded = nsum.load(fit.save(tmp_path / "saved.json"))
    assert loaded == fit
    assert np.isnan([loaded.replicates, loaded._record.resampled]).all()
    assert_allclose(covariance(loaded), covariance(fit))
    for prediction in False, True:
        assert_allclose(*(limits_at(own, 0.8, prediction=prediction) for own in (loaded, fit)))


def test_the_values_alone_would_give_a_lone_reporter_away_so_they_are_left_out(data, tmp_path):
    fit = nsum.estimate(survey_of(data.assign(users=3 * (data.index == 17))), method="basic")
    times_missed = (draws_of(ROWS) == 0).sum(axis=0)
    suspects = np.flatnonzero(times_missed == (fit.replicates["users"] == 0).sum())
    assert 17 in suspects
    assert len(suspects) < 5
    loaded = nsum.load(fit.save(tmp_path / "saved.json"))
    assert loaded.replicates.notna().mean().tolist() == [0, 1]
    with pytest.warns(nsum.NsumWarning, match="estimate again with level=0.8"):
        limits = limits_at(loaded, 0.8, prediction=False)
    assert_allclose(limits, limits_at(fit, 0.8, prediction=False) * [np.nan, 1])


@pytest.mark.parametrize(("rows", "design"), [(49, {}), (ROWS, {"clusters": np.arange(ROWS) % 19})])
def test_a_small_survey_stores_no_replicates(rows, design):
    fit = nsum.estimate(survey_of(answers(rows), **design))
    assert fit.replicates.notna().all(axis=None)
    assert {value for own in fit.to_dict()["replicates"].values() for value in own} == {None}


def test_a_paired_contrast_takes_analysis_files_in_place_of_saved_results(data, tmp_path):
    data.to_csv(tmp_path / "survey.csv", index=False)
    pd.Series(SIZES, name="size").rename_axis("group").to_csv(tmp_path / "sizes.csv")
    keys = f'survey = "survey.csv"\nknown = "sizes.csv"\npopulation = {POPULATION}\nhidden = {HIDDEN}\n'
    fits, files = [], [tmp_path / "first.toml", tmp_path / "second.toml"]
    for file, topcode in zip(files, (30, 3), strict=True):
        file.write_text(f'{keys}topcode = {topcode}\nmethod = "basic"')
        fits.append(nsum.estimate(survey_of(data, topcode=topcode), method="basic"))
    assert_allclose(nsum.contrast(*files, paired=True), nsum.contrast(*fits, paired=True))
    with pytest.raises(nsum.NsumError, match="analysis files"):
        nsum.contrast(fits[0], fits[1].save(tmp_path / "saved.json"), paired=True)

"""How covariates are read, and what the sizes mean with them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from model_surveys import HIDDEN, KNOWN, POPULATION, QUICK, answers_of, survey_of
from numpy.testing import assert_allclose

import nsum
from nsum._base.model_options import ModelOptions
from nsum._bayes.answers import Covariates
from nsum._bayes.effects import log_mean_factors
from nsum._bayes.problem import prepare
from nsum._survey.survey import sample_of

FRAME = answers_of("uncorrelated", 0, 40)[0]
REGIONS = np.array([1, 1, 2, 3, 4] * 8)
INDICATORS = ["region=2", "region=3", "region=4"]
GIVEN = {"population": POPULATION, "hidden": list(HIDDEN.index)}


def read(survey, **options):
    return prepare(sample_of(survey), ModelOptions(model="uncorrelated", **options)).covariates


@pytest.fixture(scope="module")
def known_by_men():
    """Men give 95% of the reports of x, whose mean rate is still its share. Degrees grow with age."""
    male, age = np.arange(300) % 2, np.arange(300) % 49 + 18
    offsets = np.tile(0.03 * (age[:, None] - 42.0), 6)
    offsets[:, 4] += np.log(np.where(male, 1.9, 0.1))
    frame, degrees = answers_of("uncorrelated", 0, 300, offsets=offsets)
    return survey_of(frame.assign(male=male, age=age)), np.mean(degrees * np.exp(offsets[:, 0]))


@pytest.mark.sampler
def test_sizes_and_degrees_are_those_of_the_population(known_by_men):
    survey, mean_degree = known_by_men
    fit = nsum.fit_model(survey, "uncorrelated", covariates="age", group_covariates="male", **QUICK)
    # At the covariates' mean, x would have √(1.9 × 0.1) = 0.44 times its size.
    assert fit.hidden["ci_low"]["x"] < HIDDEN["x"] < fit.hidden["ci_high"]["x"]
    assert fit.hidden["ci_low"]["x"] > 0.6 * HIDDEN["x"]
    assert_allclose([fit.mean_degree["estimate"], fit.degrees.mean()], mean_degree, rtol=0.06)
    assert not any(note.code == "covariate-reading" and note.warning for note in fit.notes)


@pytest.mark.sampler
def test_sizes_at_covariates_of_zero_come_with_a_warning(known_by_men):
    fit = nsum.fit_model(known_by_men[0], "uncorrelated", group_covariates="male", centre=False, **QUICK)
    assert fit.hidden["ci_low"]["x"] < 0.1 * HIDDEN["x"] < fit.hidden["ci_high"]["x"] < 0.3 * HIDDEN["x"]
    assert [note.warning for note in fit.notes if note.code == "covariate-reading"] == [True]


def test_the_mean_factor_is_weighted_and_has_the_variance_of_a_mean():
    male, draws = (np.arange(400) % 2)[:, None], 4000
    covariates = Covariates(male + 2000.0, male, male, np.array([1]))
    slopes = np.ones((draws, 1)), np.tile([[[np.log(3), 0]]], (draws, 1, 1)), np.full((draws, 1), np.log(5))
    weights = np.where(male[:, 0], 1.0, 3.0)
    factors = np.exp(log_mean_factors(covariates, slopes, weights, np.random.default_rng(0)) - 2000)
    of_men = np.e * np.array([3, 5, 1])
    assert_allclose(factors.mean(axis=0), 0.75 + 0.25 * of_men, rtol=0.005)
    share_error = np.sqrt((weights**2 * (male[:, 0] - 0.25) ** 2).sum()) / weights.sum()
    assert_allclose(factors.std(axis=0), (of_men - 1) * share_error, rtol=0.05)


def test_codes_are_a_quantity_until_the_notes_remedy_is_given():
    survey = survey_of(FRAME.assign(region=REGIONS))
    found = read(survey, covariates="region")
    assert found.shared == ["region"]
    assert 'categorical=["region"]' in str(found.notes[0])
    assert read(survey, covariates="region", categorical=["region"]).shared == INDICATORS
    with pytest.raises(nsum.NsumError, match="'regoin', which is not a covariate"):
        read(survey, covariates="region", categorical="regoin")


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(REGIONS),
        pa.array(REGIONS).dictionary_encode(),
        pl.Series(REGIONS.astype(str), dtype=pl.Categorical),
    ],
)
def test_a_categorical_type_makes_numbers_categories(column):
    data = {name: own.to_numpy() for name, own in FRAME.items()} | {"region": column}
    assert read(survey_of(data), covariates="region").shared == INDICATORS


@pytest.mark.parametrize("opening", [nsum.read_survey, nsum.scan_survey])
def test_numbers_take_the_files_decimal_mark(opening, tmp_path):
    def values(texts, weight):
        FRAME.assign(z=texts * 20, w=weight).to_csv(tmp_path / "survey.csv", sep=";", index=False)
        survey = opening(tmp_path / "survey.csv", KNOWN, weights="w", **GIVEN)
        return read(survey, covariates="z", centre=False).values.shared[:2, 0].tolist()

    assert values(["0,5", "4,25"], "1") == [0.5, 4.25]
    assert values(["950", "1.250"], "1,5") == [950, 1250]
    assert values(["950", "1.250"], "1.5") == [950, 1.25]
    with pytest.raises(nsum.NsumError, match=r"'1\.250' in the covariate 'z' may be a fraction or thousands"):
        values(["950", "1.250"], "1")


def test_the_weights_column_is_not_read_with_the_decimal_mark_twice(tmp_path):
    FRAME.assign(w=["2", "1,125"] * 20).to_csv(tmp_path / "survey.csv", sep=";", index=False)
    survey = nsum.read_survey(tmp_path / "survey.csv", KNOWN, weights="w", decimal=",", **GIVEN)
    assert read(survey, covariates="w", centre=False).values.shared[:2, 0].tolist() == [2, 1.125]


@pytest.mark.parametrize("group", ["a", "x"])
def test_a_slope_that_no_answer_bears_on_is_refused(group):
    frame = FRAME.assign(male=np.arange(40) % 2)
    frame[group] = frame[group].where(frame["male"] == 0)
    survey = survey_of(frame, accept="blank-means-nobody")
    for options in {"group_covariates": "male"}, {"paired_covariates": {group: "male"}}:
        with pytest.raises(nsum.NsumError, match=f"Those who answered for '{group}'"):
            read(survey, **options)
    assert read(survey, covariates="male").shared == ["male"]

"""Split ballots, against the literal oracle."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, HIDDEN, METHODS, POPULATION, codes, made_up, note, survey_of

import nsum

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")
AVAILABLE = {"missing": "available", "weights": "weight"}


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_without_a_missing_known_answer_nothing_changes(method):
    frame, sizes = made_up()
    frame.loc[:5, "h0"] = np.nan
    got, want = (
        nsum.estimate(survey_of(frame, sizes, **DESIGN, missing=missing), method=method, replicates=20)
        for missing in ("available", "drop")
    )
    assert got.hidden.equals(want.hidden)
    assert got.validation.table.equals(want.validation.table)
    assert got.notes == want.notes


@pytest.mark.parametrize("options", [{}, {"degrees": "degree"}, {"topcode": 8, "missing_codes": [3]}])
@pytest.mark.parametrize("method", METHODS)
def test_estimates_and_nested_validation_are_the_oracles(method, options):
    frame, sizes = made_up(150, known=5, gaps=0.45)
    # The oracle drops the rows that answered only a held-out group. That must not move the mean weight.
    few = frame[list(sizes)].mask(frame.isin(options.get("missing_codes", []))).count(axis=1) < 2
    frame.loc[few, "weight"] = frame.weight[~few].mean()
    options = AVAILABLE | options
    fit = nsum.estimate(survey_of(frame, sizes, **options), method=method, replicates=2)
    want = oracle.estimates(method, frame, sizes, POPULATION, hidden=HIDDEN, **options)
    assert_allclose(fit.hidden.estimate, want[HIDDEN], rtol=1e-9)
    want = oracle.held_out(method, frame, sizes, POPULATION, **options)
    assert_allclose(fit.validation.table.estimate, want, rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_replicate_is_the_estimate_under_its_weights(method):
    frame, sizes = made_up(200, gaps=0.4)
    replicates = frame[["weight"]].to_numpy() * np.random.default_rng(1).poisson(1, (200, 2))
    survey = survey_of(frame, sizes, **AVAILABLE, replicate_weights=replicates, replicate_type="bootstrap")
    options = AVAILABLE | {"hidden": HIDDEN}
    options["fixed"] = oracle.samples(frame, sizes, POPULATION, **options)
    want = oracle.estimates(method, frame.assign(weight=replicates[:, 1]), sizes, POPULATION, **options)
    assert_allclose(nsum.estimate(survey, method=method).replicates.iloc[1], want[HIDDEN], rtol=1e-9)


def test_a_row_without_any_known_answer_is_dropped_and_counted():
    frame, sizes = made_up(gaps=0.2)
    frame.loc[[3, 8], list(sizes)] = np.nan
    survey = survey_of(frame, sizes, **AVAILABLE)
    assert survey.rows_dropped == 2
    assert "2 of 400 rows" in note(survey, "rows-dropped").message
    assert "missing-available" in codes(survey)
    asked = frame[list(sizes)].notna() @ np.array(list(sizes.values()))
    degrees = nsum.estimate(survey, replicates=0).degrees
    assert_allclose(degrees, POPULATION * frame[list(sizes)].sum(axis=1) / asked, rtol=1e-12)


def test_a_random_half_is_unbiased_and_its_intervals_cover():
    rng, sizes = np.random.default_rng(7), np.array([4, 6, 9, 12, 15, 20, 25, 30, 5]) * 1000
    names, ratios, covered = [*"abcdefgh", "hidden"], [], []
    for _ in range(100):
        answers = rng.poisson(rng.lognormal(5, 0.6, (300, 1)) * sizes / POPULATION).astype(float)
        answers[:, :8][rng.random((300, 8)).argsort(axis=1) < 4] = np.nan
        known = dict(zip(names[:8], sizes, strict=False))
        survey = survey_of(answers, known, columns=names, hidden="hidden", missing="available")
        row = nsum.estimate(survey, method="basic", replicates=200).hidden.iloc[0]
        ratios.append(row.estimate / 5000)
        covered.append(row.ci_low <= 5000 <= row.ci_high)
    assert abs(np.mean(ratios) - 1) < 3 * np.std(ratios) / 10
    assert np.mean(covered) >= 0.89


@pytest.mark.parametrize("missing", ["drop", "zero", "available", "error"])
@pytest.mark.parametrize("missing_hidden", ["drop", "zero"])
def test_hidden_gaps_have_a_rule_of_their_own(missing, missing_hidden):
    frame, sizes = made_up(gaps=0.05)
    if missing == "error":
        frame = frame.dropna(subset=list(sizes))
    survey = survey_of(frame, sizes, missing=missing, missing_hidden=missing_hidden)
    filled = [*(sizes if missing == "zero" else ()), *(HIDDEN if missing_hidden == "zero" else ())]
    frame = frame.fillna(dict.fromkeys(filled, 0))
    rule = "available" if missing == "available" else "drop"
    want = oracle.estimates("guarded", frame, sizes, POPULATION, hidden=HIDDEN, missing=rule)
    assert_allclose(nsum.estimate(survey, method="guarded", replicates=0).hidden.estimate, want[HIDDEN])
    assert ("hidden-missing" in codes(survey)) == (missing_hidden == "drop")
    assert ("missing-as-zero" in codes(survey)) == bool(filled)


def test_the_lower_of_two_caps_holds():
    frame, sizes = made_up()
    got = survey_of(frame, sizes, topcode_known=6, topcode={"k0": 4, "k1": 9, "h0": 8})
    want = survey_of(frame, sizes, topcode=dict.fromkeys(sizes, 6) | {"k0": 4, "h0": 8})
    assert nsum.estimate(got, replicates=0).hidden.equals(nsum.estimate(want, replicates=0).hidden)

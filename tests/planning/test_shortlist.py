"""The shortlist, against a search over the rows themselves."""

import numpy as np
import pandas as pd
import pytest
from surveys import POPULATION, made_up, survey_of, words_of

import nsum
from nsum import NsumError


def shortlist(survey, length, **options):
    return nsum.plan(survey, shortlist=length, replicates=20, **options)


def degree_error(frame, known, chosen):
    some, whole = (
        POPULATION * frame[own].sum(axis=1) / sum(map(known.get, own)) for own in (chosen, list(known))
    )
    squares = np.average((some - whole) ** 2, weights=frame.weight)
    return np.sqrt(squares) / np.average(whole, weights=frame.weight)


@pytest.mark.parametrize(
    ("gaps", "options"), [(0, {}), (0, {"degrees": "degree"}), (0.02, {}), (0.02, {"missing": "available"})]
)
@pytest.mark.parametrize("keep", [[], ["k7", "k2"]])
def test_each_step_adds_the_group_that_best_reproduces_the_degrees(gaps, options, keep):
    frame, known = made_up(known=9, gaps=gaps)
    plan = shortlist(survey_of(frame, known, weights="weight", **options), 5, keep=keep)
    if "degrees" not in options:
        frame = frame.dropna(subset=list(known))
    chosen = list(keep)
    while len(chosen) < 5:
        free = [group for group in known if group not in chosen]
        chosen.append(min(free, key=lambda group: degree_error(frame, known, [*chosen, group])))
    assert plan.shortlist == chosen
    errors = [degree_error(frame, known, chosen[:length]) for length in range(1, 6)]
    assert list(plan.shortlist_cost.degree_error) == pytest.approx(errors)


def test_the_cost_is_the_change_in_the_basic_estimate():
    frame, known = made_up(known=9)
    cost = shortlist(survey_of(frame, known, weights="weight"), 9).shortlist_cost
    some, whole = (
        nsum.estimate(survey_of(frame, own, weights="weight"), method="basic", replicates=0).hidden.basic
        for own in (cost["size"][:4], known)
    )
    assert list(some / whole - 1) == pytest.approx([cost.size_change.iloc[3]] * 2)
    assert list(cost.iloc[-1, 1:]) == pytest.approx([0, 0], abs=1e-6)


def test_it_beats_a_random_choice_on_other_groups_and_fresh_respondents():
    """The short form of benchmarks/planning.py, by the basic estimator written out."""
    rng, errors = np.random.default_rng(0), []
    for seed in range(12):
        simulation = nsum.simulate.binomial(respondents=1000, groups=25, seed=seed)
        sizes, fresh = simulation.known, simulation.data[500:].sum()
        others, candidates = np.split(rng.permutation(sizes.index), [5])
        pilot = nsum.Survey(simulation.data[:500], sizes[candidates], population=simulation.population)
        lists = [
            shortlist(pilot, 5).shortlist,
            *(rng.choice(candidates, 5, replace=False) for _ in range(20)),
        ]
        scales = np.array([sizes[own].sum() / fresh[own].sum() for own in lists])
        errors.append(abs(np.outer(scales, fresh[others] / sizes[others]) - 1).mean(axis=1))
    assert np.mean(errors, axis=0)[0] < np.mean(errors, axis=0)[1:].mean()


def test_a_list_without_a_small_group_is_warned_of_and_the_remedy_works():
    frame, known = made_up(known=9)
    rng = np.random.default_rng(1)
    frame = frame.assign(small=rng.poisson(frame.degree * 0.001), h0=rng.poisson(frame.degree * 0.002))
    survey = survey_of(frame, known | {"small": 1000}, hidden="h0")
    assert 'keep=["small"]' in words_of(shortlist(survey, 3), "shortlist-limits")
    assert "as small as" not in words_of(shortlist(survey, 3, keep=["small"]), "shortlist-limits")
    without = shortlist(survey_of(frame, known, hidden="h0"), 3)
    assert "add one to the questionnaire" in words_of(without, "shortlist-limits")


def test_a_list_too_short_to_validate_is_warned_of():
    survey = survey_of(*made_up())
    assert "shortlist=4" in words_of(shortlist(survey, 3, method="guarded"), "shortlist-limits")
    assert "cannot validate" not in words_of(shortlist(survey, 4, method="guarded"), "shortlist-limits")


def test_a_group_that_nobody_reports_comes_last():
    frame, known = made_up()
    plan = shortlist(survey_of(frame.assign(unheard=0), known | {"unheard": 5}, hidden=[]), 7)
    assert plan.shortlist[-1] == "unheard"
    assert "A shortlist of 7" in repr(plan)


def test_a_split_ballot_has_no_shortlist():
    frame, known = made_up()
    first = pd.Series(frame.index % 2 == 0)
    frame = frame.assign(k0=frame.k0.where(first), k1=frame.k1.where(~first))
    with pytest.raises(NsumError, match="answered for every known group"):
        shortlist(survey_of(frame, known, missing="available"), 3)

"""One respondent cannot carry the guarded method."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from reference import RWANDA, SINGAPORE, survey_frames
from surveys import HIDDEN, POPULATION, made_up, survey_of

import nsum


@pytest.mark.parametrize("options", [{}, {"weights": "weight"}, {"weights": "weight", "degrees": "degree"}])
@pytest.mark.parametrize("missing", ["drop", "available"])
def test_capped_answers_and_small_degrees_match_the_oracle(options, missing):
    frame, sizes = made_up(120, gaps=0.01)
    frame.loc[:9, list(sizes)[2:]] = 0
    frame.loc[[3, 20], "k1"] = frame.loc[21, "k4"] = frame.loc[[4, 22], "h0"] = 45
    options = options | {"missing": missing}
    bounded = oracle.samples(frame, sizes, POPULATION, hidden=HIDDEN, **options)
    assert all(
        (own.capped < own.y).any() and (own.d < own.floor).any() for own in map(bounded.get, ["k1", "h0"])
    )
    fit = nsum.estimate(survey_of(frame, sizes, **options), method="guarded", replicates=2)
    want = oracle.guarded(frame, sizes, POPULATION, hidden=HIDDEN, **options)
    assert_allclose(fit.hidden.estimate, want.estimate, rtol=1e-9)
    held_out = oracle.held_out("guarded", frame, sizes, POPULATION, **options)
    assert_allclose(fit.validation.table.estimate, held_out, rtol=1e-9)


def test_singapores_estimates_do_not_turn_on_its_one_incomplete_row():
    dropped, kept = (
        nsum.estimate(
            nsum.Survey(*survey_frames("singapore"), **SINGAPORE, missing=rule), replicates=0
        ).hidden
        for rule in ("drop", "available")
    )
    assert_allclose(dropped.estimate, kept.estimate, rtol=0.05)


def test_one_large_answer_hardly_moves_the_correction_of_rwandas_clients():
    frame, sizes = survey_frames("rwanda")
    totals = frame[sizes.index].sum(axis=1)
    rows = [totals.idxmin(), totals.idxmax(), frame.indweight.idxmax(), (totals * frame.indweight).idxmax()]
    changed = {f"row {row}": frame.clients.mask(frame.index == row, 50) for row in rows}
    options = {"population": RWANDA["population"], "hidden": ["clients", *changed], "weights": "indweight"}
    hidden = nsum.estimate(nsum.Survey(frame.assign(**changed), sizes, **options), replicates=0).hidden
    corrections = np.log(hidden.estimate / hidden.basic)
    assert abs(corrections - corrections["clients"]).max() < np.log(1.3)

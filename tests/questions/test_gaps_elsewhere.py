"""Split ballots in what is built on an estimate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import HIDDEN, POPULATION, made_up, survey_of

import nsum

AVAILABLE = {"missing": "available", "weights": "weight"}
FRAME, SIZES = made_up(300)
KNOWN = list(SIZES)


def split(frame):
    ballot = np.arange(len(frame)) % 2
    frame = frame.assign(ballot=ballot).astype(dict.fromkeys(KNOWN, float))
    frame.loc[ballot == 0, KNOWN[::2]] = frame.loc[ballot == 1, KNOWN[1::2]] = np.nan
    return frame


def mean_degree(frame):
    asked = frame[KNOWN].notna() @ np.array(list(SIZES.values()))
    return np.average(POPULATION * frame[KNOWN].sum(axis=1) / asked, weights=frame["weight"])


@pytest.mark.parametrize("replicates", [0, 50])
def test_popularity_takes_every_row(replicates):
    whole, members = split(FRAME), FRAME[:100].astype(dict.fromkeys(KNOWN, float))
    members.loc[3:, KNOWN[-1]] = np.nan
    surveys = (survey_of(own, SIZES, **AVAILABLE) for own in (whole, members))
    found = nsum.popularity(*surveys, replicates=replicates)
    assert_allclose(found.estimate, mean_degree(members) / mean_degree(whole))
    assert not replicates or found.ci_low < found.estimate < found.ci_high < 1.5 * found.estimate


def test_popularity_with_supplied_degrees_takes_rows_that_lack_a_hidden_answer():
    frame = FRAME.assign(**{HIDDEN[-1]: FRAME[HIDDEN[-1]].where(FRAME["degree"] > FRAME["degree"].median())})
    surveys = (survey_of(own, None, degrees="degree", accept="blank-means-nobody") for own in (FRAME, frame))
    assert_allclose(nsum.popularity(*surveys, replicates=0).estimate, 1)


def test_a_group_that_only_one_side_answered_is_a_difference():
    ballots = [survey_of(split(FRAME), SIZES, where={"ballot": own}, **AVAILABLE) for own in (0, 1)]
    with pytest.raises(nsum.NsumError, match="different questions"):
        nsum.popularity(*ballots, replicates=0)
    table = nsum.contrast(*(nsum.estimate(own, method="basic", replicates=20) for own in ballots))
    assert "known groups" in next(
        own["message"] for own in table.attrs["notes"] if own["code"] == "arms-differ"
    )


def test_supplied_degrees_compare_by_their_columns():
    frame = FRAME.assign(other=FRAME["degree"])
    first, second = (survey_of(frame, None, degrees=name) for name in ("degree", "other"))
    with pytest.raises(nsum.NsumError, match="different questions"):
        nsum.popularity(first, second, replicates=0)
    assert nsum.popularity(first, first, replicates=0).estimate == 1
    fits = (nsum.estimate(own, method="basic", replicates=20) for own in (first, second))
    assert_allclose(nsum.contrast(*fits, paired=True)["ratio"], 1)


def test_an_unanswered_probe_group_is_refused():
    members = FRAME[KNOWN].assign(**{KNOWN[0]: np.nan})
    with pytest.raises(nsum.NsumError, match=f"No member answered for '{KNOWN[0]}'"):
        nsum.generalized(
            survey_of(FRAME, SIZES), members, SIZES, group=HIDDEN[0], member_options={"missing": "available"}
        )


@pytest.mark.parametrize(("complete", "warned"), [(5, True), (200, False)])
def test_a_shortlist_tells_how_many_rows_it_rests_on(complete, warned):
    frame = split(FRAME)
    frame.loc[: complete - 1, KNOWN] = FRAME.loc[: complete - 1, KNOWN]
    notes = nsum.plan(survey_of(frame, SIZES, **AVAILABLE), shortlist=3).notes
    assert [own.warning for own in notes if f"the {complete} of 300" in own.message] == [warned]

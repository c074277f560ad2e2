"""Degrees that are summed from columns, and surveys without known groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import HIDDEN, POPULATION, made_up, note, survey_of

import nsum

PARTS = ["family", "friends", "work"]


def summed():
    frame, sizes = made_up()
    family = frame.degree // 10
    return frame.assign(family=family, friends=3 * family, work=frame.degree - 4 * family), sizes


@pytest.mark.parametrize("missing", ["drop", "available"])
def test_columns_add_up_and_a_gap_in_one_drops_the_row(missing):
    frame, sizes = summed()
    frame.loc[4, ["friends", "degree"]] = np.nan
    got, want = (
        nsum.estimate(survey_of(frame, sizes, degrees=own, missing=missing), method="basic")
        for own in (PARTS, "degree")
    )
    assert got.hidden.equals(want.hidden)
    assert "1 in 'friends'" in note(got, "rows-dropped").message


def test_a_fault_in_one_column_is_not_lost_in_the_sum():
    frame, sizes = summed()
    frame.loc[7, "work"] = -1
    with pytest.raises(nsum.NsumError, match="degrees in column 'work', row 7"):
        survey_of(frame, sizes, degrees=PARTS)
    with pytest.raises(nsum.NsumError, match="'work' twice"):
        survey_of(frame, sizes, degrees=["work", "work"])


def test_a_degree_may_be_a_range():
    frame, sizes = made_up()
    lows = (frame.degree // 100 * 100).astype(int)
    survey = survey_of(frame.assign(degree=[f"{low}-{low + 99}" for low in lows]), sizes, degrees="degree")
    degrees = nsum.estimate(survey, method="basic", replicates=0).degrees
    assert ((lows < degrees) & (degrees < lows + 99)).all()


@pytest.mark.filterwarnings("ignore::nsum.NsumWarning")
@pytest.mark.parametrize("method", ["basic", "pimle", "mos"])
def test_known_groups_play_no_part_beside_given_degrees(method):
    frame, sizes = summed()
    frame.loc[:30, "h0"] = np.nan
    got, want = (
        nsum.estimate(survey_of(frame, known, degrees=PARTS, weights="weight"), method=method)
        for known in (None, sizes)
    )
    columns = ["estimate", "se", "ci_low", "ci_high"]
    assert_allclose(got.hidden[columns], want.hidden[columns], rtol=1e-12)
    assert got.validation is None
    assert got.known.empty
    assert got.hidden.pi_low.isna().all()


def test_all_that_follows_an_estimate_works_without_known_groups(tmp_path):
    frame, _ = summed()
    options = {"population": POPULATION, "hidden": HIDDEN, "degrees": PARTS, "weights": "weight"}
    assert not nsum.check(frame, **options).problems
    survey = nsum.Survey(frame, **options)
    assert list(survey.describe().index) == HIDDEN
    fit = nsum.estimate(survey, method="auto")
    assert fit.method == "basic"
    assert "no known groups" in str(fit)
    assert all(fit.plot(kind).axes for kind in ("estimates", "degrees"))
    with pytest.raises(nsum.NsumError, match="no known groups"):
        fit.plot("degree-ratios")
    fit.report(tmp_path / "report.html")
    assert "nsum.Survey(data, None" in (tmp_path / "report.html").read_text(encoding="utf-8")
    fit.save(tmp_path / "fit.json")
    assert str(nsum.load(tmp_path / "fit.json")) == str(fit)
    with pytest.raises(nsum.NsumError, match='method="basic"'):
        nsum.estimate(survey, method="degree-ratio")


@pytest.mark.parametrize(
    ("options", "remedy"), [({"hidden": HIDDEN}, "degrees"), ({"degrees": "degree"}, "hidden")]
)
def test_without_known_groups_there_must_be_degrees_and_a_hidden_group(options, remedy):
    with pytest.raises(nsum.NsumError, match=f"`{remedy}`"):
        nsum.Survey(made_up()[0], None, population=POPULATION, **options)

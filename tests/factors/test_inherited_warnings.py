"""A warning on a result holds for whatever is made from it."""

import pandas as pd
import pytest
from surveys import HIDDEN, codes, made_up, note, survey_of

import nsum

FRAME, SIZES = made_up(300)
KNOWN = next(iter(SIZES))


def with_gaps(group):
    """Too many, which is a warning."""
    return survey_of(FRAME.assign(**{group: FRAME[group].mask(FRAME.index < 60)}), SIZES, missing="drop")


def messages(table, code):
    return " ".join(own["message"] for own in table.attrs["notes"] if own["code"] == code)


@pytest.mark.parametrize("group", [KNOWN, HIDDEN[0]])
def test_a_blend_and_a_contrast_repeat_their_results_warnings(group):
    fits = [nsum.estimate(own, replicates=20) for own in (survey_of(FRAME, SIZES), with_gaps(group))]
    for table in nsum.blend(fits), nsum.contrast(*fits):
        assert f"Result 2: {fits[1].notes[0].message}" in messages(table, "doubtful-arm")


def test_other_top_codes_are_a_difference():
    surveys = survey_of(FRAME, SIZES), survey_of(FRAME, SIZES, topcode_known=3)
    table = nsum.contrast(*(nsum.estimate(own, replicates=20) for own in surveys))
    assert "top-codes" in messages(table, "arms-differ")
    with pytest.raises(nsum.NsumError, match="different questions, sizes or top-codes"):
        nsum.popularity(*surveys, replicates=0)
    assert nsum.popularity(surveys[1], surveys[1], replicates=0).estimate == 1


def test_an_estimate_repeats_a_measured_factors_warnings():
    members = pd.DataFrame({"told": [0, 8, 9, 3] * 25, "met": [6, 12, 14, 8] * 20 + [None] * 20})
    rate = nsum.visibility(members, aware="told", contacts="met", replicates=20)
    for given in rate, dict.fromkeys(HIDDEN, rate):
        fit = nsum.estimate(survey_of(FRAME, SIZES), transmission=given, replicates=0)
        assert note(rate, "rows-dropped").message in note(fit, "doubtful-factor").message
        assert note(fit, "doubtful-factor").warning


def test_a_degree_ratio_repeats_the_surveys_warnings_on_the_degrees():
    for group, told in (KNOWN, True), (HIDDEN[0], False):
        ratio = nsum.popularity(with_gaps(group), survey_of(FRAME, SIZES), replicates=0)
        assert bool({"rows-dropped", "hidden-missing"} & codes(ratio)) == told


def test_sensitivity_asks_about_its_baseline():
    with pytest.raises(nsum.NsumError, match="exceeds the population"):
        nsum.sensitivity(survey_of(FRAME, SIZES), method="basic", transmission=0.0001)


def test_members_with_more_who_know_than_contacts_are_asked_about():
    members = pd.DataFrame({"told": [0, 8, 9, 10] * 25, "met": [6, 12, 14, 8] * 25})
    given = {"aware": "told", "contacts": "met", "replicates": 0}
    with pytest.raises(nsum.NsumError, match=r"25\.0% of the members") as stopped:
        nsum.visibility(members, **given)
    assert (
        nsum.visibility(members, **given, **stopped.value.notes[0].remedies[-1].options).estimate == 27 / 40
    )

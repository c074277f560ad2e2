"""A warning on a result holds for whatever is made from it."""

import pandas as pd
import pytest
from surveys import HIDDEN, codes, made_up, note, survey_of

import nsum

FRAME, SIZES = made_up(300)
KNOWN = next(iter(SIZES))


def with_codes(group):
    return survey_of(FRAME.assign(**{group: FRAME[group].mask(FRAME.index < 12, 999)}), SIZES)


def messages(table, code):
    return " ".join(own["message"] for own in table.attrs["notes"] if own["code"] == code)


@pytest.mark.parametrize("group", [KNOWN, HIDDEN[0]])
def test_a_blend_and_a_contrast_repeat_their_results_warnings(group):
    fits = [nsum.estimate(own, replicates=20) for own in (survey_of(FRAME, SIZES), with_codes(group))]
    for table in nsum.blend(fits), nsum.contrast(*fits):
        assert f"Result 2: {note(fits[1], 'likely-code').message}" in messages(table, "doubtful-arm")


def test_other_top_codes_are_a_difference():
    surveys = survey_of(FRAME, SIZES), survey_of(FRAME, SIZES, topcode_known=3)
    table = nsum.contrast(*(nsum.estimate(own, replicates=20) for own in surveys))
    assert "top-codes" in messages(table, "arms-differ")
    assert "doubtful-factor" in codes(nsum.popularity(*surveys, replicates=0))
    assert "doubtful-factor" not in codes(nsum.popularity(surveys[1], surveys[1], replicates=0))


def test_an_estimate_repeats_a_measured_factors_warnings():
    members = pd.DataFrame({"told": [0, 8, 9, 3] * 25, "met": [6, 12, 14, 8] * 24 + [99] * 4})
    rate = nsum.visibility(members, aware="told", contacts="met", replicates=20)
    for given in rate, dict.fromkeys(HIDDEN, rate):
        fit = nsum.estimate(survey_of(FRAME, SIZES), transmission=given, replicates=0)
        assert note(rate, "likely-code").message in note(fit, "doubtful-factor").message
        assert note(fit, "doubtful-factor").warning


def test_a_degree_ratio_repeats_the_surveys_warnings_on_the_degrees():
    for group, told in (KNOWN, True), (HIDDEN[0], False):
        ratio = nsum.popularity(with_codes(group), survey_of(FRAME, SIZES), replicates=0)
        assert ("likely-code" in codes(ratio)) == told


def test_sensitivity_warns_of_its_baseline():
    table = nsum.sensitivity(survey_of(FRAME, SIZES), method="basic", transmission=0.0001)
    assert "exceeds the population" in messages(table, "exceeds-population")
    assert set(table.attrs) == {"kind", "matters_most", "verdict", "notes"}

import json
import re

import pytest
from reference import RWANDA, UNWEIGHTED, survey_frames
from surveys import METHODS, codes, made_up, note, survey_of

import nsum


def flowing(result):
    return " ".join(str(result).split())


def test_the_print_is_one_table_and_the_summary_has_the_rest():
    fit = nsum.estimate(nsum.Survey(*survey_frames("rwanda"), **RWANDA, **UNWEIGHTED), method="degree-ratio")
    table = r"Group Estimate 95% prediction interval Prevalence Evidence sex.workers 44,053 \S+ to \S+ 0.41%"
    assert re.search(table, flowing(fit))
    assert fit._repr_html_().count("<table>") == 1
    for words in ("cut the average error from 124% to 69%", "does not cover stigma", "Dropped 1"):
        assert [text.count(words) for text in (flowing(fit), fit._repr_html_(), flowing(fit.summary()))] == [
            1
        ] * 3
    for words in ("sex.workers 36,785 0.84", "sampling interval", "Respondents know", "It is 95"):
        assert (words in flowing(fit), words in flowing(fit.summary())) == (False, True)
    assert all(str(own) in flowing(fit.summary()) for own in fit.notes)
    assert max(map(len, f"{fit}\n{fit.summary()}".splitlines())) <= 100


def test_the_summary_has_the_one_interval_to_quote():
    frame, sizes = made_up()
    tested = nsum.estimate(survey_of(frame, sizes), replicates=30)
    untested = nsum.estimate(survey_of(frame, None, degrees="degree"), method="basic", replicates=30)
    for fit, kind, prefix in ((tested, "prediction", "pi"), (untested, "sampling", "ci")):
        summary, wanted = fit.summary(), fit.hidden[["estimate", f"{prefix}_low", f"{prefix}_high"]]
        assert summary.interval_title == f"95% {kind} interval"
        assert (summary.figures[["estimate", "low", "high"]].to_numpy() == wanted.to_numpy()).all()
    assert "only how much another sample would differ" in flowing(untested)
    assert nsum.estimate(survey_of(frame, sizes), replicates=0).summary().interval is None


@pytest.mark.parametrize(("rates", "partly"), [(0.5, False), ({"h0": (0.5, 0.4, 0.625)}, True)])
def test_the_print_says_whose_stigma_is_allowed_for(rates, partly):
    text = flowing(nsum.estimate(survey_of(*made_up()), method="basic", transmission=rates, replicates=0))
    assert ("assumed transmission is right" in text, "groups without a rate" in text) == (True, partly)


def test_the_print_says_when_auto_could_not_adjust():
    frame, sizes = made_up()
    fit = nsum.estimate(survey_of(frame, dict(list(sizes.items())[:2])), replicates=0)
    assert fit.method == "basic"
    assert note(fit, "method-chosen").message in flowing(fit)


def test_a_harmful_adjustment_says_not_to_rely_on_it():
    frame, sizes = survey_frames("rwanda")
    fit = nsum.estimate(
        nsum.Survey(frame, sizes, **RWANDA, **UNWEIGHTED),
        method="degree-ratio",
        calibrate_on=sizes.index[10:],
    )
    assert fit.validation.reduction < 0
    assert "worse" in fit.verdict
    assert 'Do not rely on it here. Use method="auto"' in flowing(fit)
    assert note(fit, "adjustment-harmful").warning


def test_without_replicates_nothing_claims_a_validation():
    fit = nsum.estimate(survey_of(*made_up()), replicates=0)
    assert "not validated" in flowing(fit)
    assert fit.validation is None
    assert fit.replicates.shape == (0, 2)
    assert fit.hidden.filter(regex="^se$|_low|_high").isna().all(axis=None)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_the_same_columns_and_plain_data(method):
    frame, sizes = made_up()
    fit = nsum.estimate(
        survey_of(frame.assign(h1=0), sizes, weights=frame.weight), method=method, replicates=3
    )
    assert " ".join(fit.hidden) == (
        "estimate pi_low pi_high prevalence prevalence_low prevalence_high denominator evidence reporters "
        "method verdict se ci_low ci_high factor basic paper_estimate slope degree_ratio degree_ratio_low "
        "degree_ratio_high"
    )
    assert " ".join(fit.known) == "size basic slope degree_ratio fitted_degree_ratio"
    data = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert data["hidden"][0]["estimate"] == fit.hidden.estimate["h0"]
    assert data["hidden"][1]["pi_low"] is None
    assert data["validation"]["mape"] == fit.validation.mape
    assert data["options"]["weights"] == "(one value a row)"


def test_names_stay_text():
    frame, sizes = made_up()
    names = {
        "h0": "<img src=x onerror=alert(1)>",
        "h1": "[bold]:smile:\x1b[2J",
        "k0": "日本語 " + "long " * 40,
    }
    sizes = {names.get(group, group): size for group, size in sizes.items()}
    survey = survey_of(frame.rename(columns=names), sizes, hidden=[names["h0"], names["h1"]])
    fit = nsum.estimate(survey)
    assert "<img" not in fit._repr_html_()
    assert "&lt;img src=x" in fit._repr_html_()
    assert "[bold]:smile:\\x1b[2J" in str(fit)
    assert str(fit.validation).count("long") >= 40
    assert f"{sizes[names['k0']]:,}" in str(fit.validation)


def test_an_unreported_group_is_not_shown_as_certainly_absent():
    frame, sizes = made_up()
    fit = nsum.estimate(survey_of(frame.assign(h0=0), sizes))
    assert "prediction interval Prevalence Evidence h0 0 - 0% too-thin h1" in flowing(fit)


def test_the_basic_verdict_is_rounded_like_the_others():
    validation = nsum.validate(survey_of(*made_up()), method="basic")
    assert f"off by {validation.mape:.0%} on average" in validation.verdict


@pytest.mark.parametrize("method", ["guarded", "pimle", "mos"])
def test_rounding_is_neither_gain_nor_harm(method):
    frame, sizes = made_up()
    exact = frame.assign(**{group: frame.degree * size / 1e6 for group, size in sizes.items()})
    validation = nsum.validate(survey_of(exact, sizes), method=method)
    assert "left the average error at 0%" in validation.verdict
    assert "adjustment-harmful" not in codes(validation)

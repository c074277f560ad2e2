import math

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from surveys import (
    HIDDEN,
    POPULATION,
    RANGES,
    codes,
    fold_rows,
    in_codes,
    in_ranges,
    made_up,
    note,
    questions,
    survey_of,
)

import nsum
from nsum._io.cells import Range, text_to_range
from nsum._passes.ranges import fit_ranges
from nsum._survey.survey import sample_of

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")
INF = math.inf
LIMITS = [Range(0, 0), Range(1, 1), Range(2, 5), Range(6, 10), Range(11, INF)]


def sizes_from(survey):
    return nsum.estimate(survey, replicates=0).hidden.estimate


def labelled(path, frame, sizes, labels, **options):
    frame = frame if "weights" in options else frame.drop(columns="weight")
    pyreadstat.write_sav(frame, str(path), variable_value_labels=dict.fromkeys([*sizes, *HIDDEN], labels))
    return nsum.read_survey(path, sizes, population=POPULATION, hidden=HIDDEN, **options)


@pytest.mark.parametrize(
    ("limits", "texts"),
    [
        ((2, 5), ["2-5", "2 – 5", "2 to 5", "Between 2 and 5 people", "two to five", "２－５", "de 2 a 5"]),
        ((11, INF), ["11+", "more than 10", ">10", ">= 11", "≥11", "11 or more", "Over 10", "más de 10"]),
        ((0, 4), ["less than 5", "<5", "up to 4", "4 or fewer", "0-4"]),
        ((2, 5), ["(1,5]", "[2, 6)", "[2,5]", "(1.0, 5.0]", "A few (2-5)", "'2-5"]),
        ((11, INF), ["(10,Inf]", "[11, inf)", "Many (11+)"]),
        ((0, 0), ["(-1,0]", "(-Inf,0]", "[0,1)"]),
        ((1, 2), ["1 or 2"]),
        ((1, 1), ["one", "1 person", "Only one"]),
        (None, ["(1,2)", "(-1,Inf]", "(1,5.5]", "Refused (97-99)", "Many (a lot)"]),
        (None, ["5-2", "03-05", "2-5-2020", "1.5-3", "-5", "2 or 7", "<0", "many", "2-5 years", "10-"]),
    ],
)
def test_ranges_are_read_as_people_write_them(limits, texts):
    assert [text_to_range(text) for text in texts] == [limits] * len(texts)


@pytest.mark.parametrize("cap", [INF, 20, 8])
@pytest.mark.parametrize("counts", [[300, 120, 200, 60, 25], [950, 30, 15, 2, 1], [5, 10, 90, 150, 300]])
def test_the_fit_is_that_of_scipys_distribution_and_optimiser(counts, cap):
    answers = dict(zip(LIMITS, counts, strict=True)) | {Range(4, 4): 7, Range(14, 14): 2}
    values = np.arange(1500)

    def masses(parameters):
        mean, shape = np.exp(parameters)
        mass = stats.nbinom.pmf(values, shape, shape / (shape + mean))
        return [mass * ((low <= values) & (values <= high)) for low, high in answers]

    def loss(parameters):
        shares = [mass.sum() for mass in masses(parameters)]
        return parameters[0] ** 2 / 800 + parameters[1] ** 2 / 8 - np.log(shares) @ list(answers.values())

    mode = optimize.minimize(loss, [1, 0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10}).x
    want = [mass @ np.minimum(values, cap) / mass.sum() for mass in masses(mode)[2:5]]
    assert_allclose(list(fit_ranges(answers, cap).values.values()), want, rtol=1e-5)


@pytest.mark.parametrize(
    "answers",
    [
        {Range(11, INF): 50},
        {Range(0, 0): 1e8, Range(11, INF): 1},
        {Range(0, 4): 9},
        {Range(1, 1): 3, Range(2, 5): 1, Range(1e8, 1e8): 1},
        {Range(0, 0): 500, Range(5e8, 9e8): 1},
    ],
)
def test_odd_answers_give_values_within_their_ranges(answers):
    fitted = fit_ranges(answers, INF)
    assert fitted.values.keys() == {limits for limits in answers if limits.low < limits.high}
    for (low, high), value in fitted.values.items():
        assert low <= value <= (3 * low if high == INF else high)
    assert 0 <= fitted.variance < INF


def test_text_codes_categories_and_value_labels_agree(tmp_path):
    frame, sizes = made_up(gaps=0.01)
    text, coded = in_ranges(frame, sizes), in_codes(frame, sizes)
    want = survey_of(text, sizes, weights="weight")
    words = {1: "None", 2: "One", 3: "2 to 5 people", 4: "4. 6–10", 5: "more than 10"}
    pairs = {1: 0, 2: 1, 3: (2, 5), 4: (6, 10), 5: (11, None)}
    for survey in (
        survey_of(text.astype(dict.fromkeys(sizes, "category")), sizes, weights="weight"),
        survey_of(text.replace({"0": "None"}), sizes, weights="weight"),
        survey_of(coded, sizes, weights="weight", ranges=RANGES),
        survey_of(coded, sizes, weights=1e6 * coded.weight, ranges=pairs),
        survey_of(
            coded.assign(h0=text.h0), sizes, weights="weight", ranges=dict.fromkeys([*sizes, "h1"], RANGES)
        ),
        labelled(tmp_path / "a.sav", coded, sizes, words, weights="weight"),
        survey_of(pd.read_spss(tmp_path / "a.sav"), sizes, weights="weight"),
    ):
        assert_allclose(sizes_from(survey), sizes_from(want), rtol=1e-9)
        assert note(survey, "ranges").words == note(want, "ranges").words
        assert not [own.code for own in survey.notes if own.warning]


def test_each_range_counts_as_its_fitted_value_beside_exact_answers():
    frame, sizes = made_up()
    mixed = frame.astype({"h0": object})
    mixed.loc[::2, "h0"] = in_ranges(frame, sizes).h0[::2]
    counts = mixed.h0.map(lambda cell: text_to_range(str(cell))).value_counts().to_dict()
    values = {str(limits): value for limits, value in fit_ranges(counts, INF).values.items()}
    assert_allclose(sizes_from(survey_of(mixed, sizes)), sizes_from(survey_of(mixed, sizes, recode=values)))


def test_dropped_rows_play_no_part_in_the_fit():
    frame, sizes = made_up(gaps=0.03)
    text = in_ranges(frame, sizes)
    assert_allclose(
        sizes_from(survey_of(text, sizes, missing="drop")),
        sizes_from(survey_of(text.dropna(subset=list(sizes)), sizes)),
    )


def test_rows_give_each_answers_limits():
    frame = pd.DataFrame({"a": ["3", "2-5", "11+", None], "h": ["0", None, "6-10", "2-5"]})
    survey = survey_of(frame, {"a": 5000}, hidden="h")
    low, high = fold_rows(sample_of(survey), lambda rows: np.array(rows.limits()))
    assert low.tolist() == [[3, 0], [2, 0], [11, 6], [0, 0]]
    assert high.tolist() == [[3, 0], [5, 0], [INF, 10], [0, 0]]


@pytest.mark.parametrize("kind", ["drawn", "bootstrap", "other"])
def test_the_intervals_allow_for_the_ranges(kind):
    frame, sizes = made_up()
    options = {}
    if kind != "drawn":
        weights = np.random.default_rng(0).poisson(1, (len(frame), 400))
        options = {"replicate_weights": weights, "replicate_type": kind}
        options |= {"replicate_scale": 1 / 399} if kind == "other" else {}
    survey = survey_of(in_ranges(frame, sizes), sizes, **options)
    spec = sample_of(survey).spec
    values = {
        group: {str(limits): value for limits, value in own.values.items()}
        for group, own in zip(spec.groups, spec.ranges, strict=True)
    }
    as_exact = survey_of(in_ranges(frame, sizes), sizes, recode=values, **options)
    wide, narrow = (nsum.estimate(own, method="basic").hidden for own in (survey, as_exact))
    assert_allclose(wide.estimate, narrow.estimate)
    assert_allclose(wide.se**2, narrow.se**2 + spec.range_variance * narrow.estimate**2, rtol=0.2)
    for interval in ("ci", "pi"):
        assert (wide[f"{interval}_low"] < narrow[f"{interval}_low"]).all()
        assert (wide[f"{interval}_high"] > narrow[f"{interval}_high"]).all()


def test_a_plan_does_not_take_the_error_of_ranges_for_sampling_error():
    frame, sizes = made_up()
    got, want = (
        nsum.plan(survey_of(own, sizes), method="basic").needed for own in (in_ranges(frame, sizes), frame)
    )
    assert_allclose(got, want, rtol=0.5)


def test_a_top_code_stays_a_top_code(tmp_path):
    frame, sizes = made_up()
    frame.loc[:20, "k0"] = 30
    frame = frame.assign(**frame[[*sizes, *HIDDEN]].clip(upper=30))
    want = sizes_from(survey_of(frame, sizes))
    assert_allclose(
        sizes_from(labelled(tmp_path / "a.sav", frame, sizes, {0: "none", 30: "30 or more"})), want
    )
    as_text = survey_of(frame.astype({"k0": object}).replace({"k0": {30: "30+"}}), sizes)
    assert_allclose(sizes_from(as_text), want)
    assert codes(as_text) & {"ranges", "range-as-top-code"} == {"range-as-top-code"}


def test_the_sensitivity_analysis_caps_ranges_afresh():
    frame, sizes = made_up()
    text = in_ranges(frame, sizes)
    table = nsum.sensitivity(survey_of(text, sizes, topcode_known=8), topcodes=[20])
    for setting, cap in (("20", 20), ("none", None)):
        got = table.estimate[(table.choice == "topcode") & (table.setting == setting)]
        assert_allclose(got, sizes_from(survey_of(text, sizes, topcode=cap)))


def test_a_missing_code_is_the_answer_as_given():
    frame, sizes = made_up(gaps=0.01)
    coded, counts = in_codes(frame, sizes), {1: 0, 2: 1, 3: 3.5, 4: 8, 5: 15}
    got = survey_of(coded.fillna(8), sizes, recode=counts, missing_codes=8)
    want = survey_of(coded.assign(**coded[[*sizes, *HIDDEN]].replace(counts)), sizes)
    assert_allclose(sizes_from(got), sizes_from(want))


@pytest.mark.parametrize(
    "recode",
    [
        {1: 0, 2: 1, 3: 3.5, 4: 8, 5: 15},
        {"1": 0, "2": 1, "3": 3.5, "4.0": 8, "5": 15},
        {"2-5": 3.5, "6-10": 8, "11+": 15},
        {"0": 0, "1": 1, "2-5": 3.5, "6-10": 8, "11+": 15},
        {"1": 1, "2-5": 3.5, "6-10": 8, "11+": 15},
        {1: 0, 2: 1, "2-5": 3.5, 4: 8, "11+": 15},
    ],
)
def test_recode_takes_numbers_and_labels_all_at_once(tmp_path, recode):
    frame, sizes = made_up()
    survey = labelled(tmp_path / "a.sav", in_codes(frame, sizes), sizes, RANGES, recode=recode)
    want = survey_of(in_ranges(frame, sizes), sizes, recode={"2-5": 3.5, "6-10": 8, "11+": 15})
    assert_allclose(sizes_from(survey), sizes_from(want))
    assert codes(survey) == {"recoded"}


def test_a_key_that_matches_nothing_is_a_warning():
    frame, sizes = made_up()
    found = note(survey_of(frame, sizes, recode={"2 - 6": 4, 777: 0, 1: 1}), "recode-unused")
    assert found.warning
    assert "names '2 - 6' and '777'," in found.message


def test_numbers_are_recoded_in_no_degree_and_no_weight():
    frame, sizes = made_up()
    frame.loc[:50, ["degree", "weight"]] = 3
    options = {"degrees": "degree", "weights": "weight"}
    want = frame.assign(**frame[[*sizes, *HIDDEN]].replace({3: 9}))
    assert_allclose(
        sizes_from(survey_of(frame, sizes, recode={3: 9}, **options)),
        sizes_from(survey_of(want, sizes, **options, accept="likely-code")),
    )


def test_a_code_without_a_range_is_a_doubt_and_an_exact_answer_is_not():
    frame, sizes = made_up()
    coded = in_codes(frame, sizes)
    coded.loc[3, "k2"] = 9
    [found] = questions(coded, sizes, ranges=RANGES)
    assert (found.code, found.groups, found.private) == ("likely-categories", ("k2",), "They are '9'.")
    capped = frame.assign(**frame[list(sizes)].clip(upper=11))
    assert codes(survey_of(capped, sizes, ranges={11: "11+"})) == {"ranges"}


def test_an_unread_label_among_ranges_is_refused(tmp_path):
    frame, sizes = made_up()
    with pytest.raises(nsum.NsumError, match="Say what 'a great many' stands for"):
        labelled(tmp_path / "a.sav", in_codes(frame, sizes), sizes, RANGES | {5: "a great many"})


@pytest.mark.parametrize("lowest", [0, 1])
def test_bare_codes_are_a_doubt_that_names_the_option(lowest):
    frame, sizes = made_up()
    coded = in_codes(frame, sizes)
    coded[[*sizes, *HIDDEN]] += lowest - 1
    [doubt] = questions(coded, sizes)
    assert doubt.code == "likely-categories"
    assert f'ranges={{"{lowest}": "0", ' in str(doubt)


@pytest.mark.parametrize("given", [{}, {"ranges": RANGES}, {"ranges": dict.fromkeys(HIDDEN, RANGES)}])
def test_codes_in_the_degrees_are_a_doubt_whose_remedy_reads_them(given):
    frame, sizes = made_up()
    coded, worded, options = in_codes(frame, sizes), in_ranges(frame, sizes), {"degrees": ["k0", "k1"]}
    data = coded if given else worded.assign(k0=coded["k0"], k1=coded["k1"])
    [(remedy, _)] = (own.remedies for own in questions(data, None, **options, **given))
    mended = survey_of(data, None, **options, **eval(f"dict({remedy.pasted})"))
    got, want = (
        nsum.estimate(own, method="basic", replicates=0).hidden.estimate
        for own in (mended, survey_of(worded, None, **options))
    )
    assert_allclose(got, want)
    assert "likely-categories" not in codes(mended)


def test_a_range_from_zero_cannot_tell_a_rare_group_from_none():
    frame, sizes = made_up()
    fit = nsum.estimate(survey_of(frame.assign(**{HIDDEN[0]: "0-4"}), sizes), method="basic", replicates=50)
    assert note(fit, "mostly-ranges").group == HIDDEN[0]
    assert fit.hidden.ci_high.iloc[0] > 100 * fit.hidden.ci_low.iloc[0]


def test_a_figure_that_rests_on_an_open_range_is_rough_at_best():
    frame, sizes = made_up(rows=3000)
    yes_or_no = frame.assign(**{HIDDEN[0]: np.where(frame[HIDDEN[0]] > 0, "1+", "0")})
    exact, open_ended = (
        nsum.estimate(survey_of(own, sizes), method="basic", replicates=50, by=np.arange(3000) % 2)
        for own in (frame, yes_or_no)
    )
    for fit, grade in ((exact, "usable"), (open_ended, "rough")):
        assert {fit.hidden.evidence.iloc[0], *fit.domains.evidence.xs(HIDDEN[0], level="group")} == {grade}


def test_small_counts_are_no_codes():
    rng, known = np.random.default_rng(0), dict.fromkeys("abcdef", 1000)
    doubted = [
        bool(questions(rng.poisson(mean, (rows, 6)), known, columns=list(known), hidden=()))
        for mean in (0.1, 0.5, 1, 2)
        for rows in (30, 300, 3000)
        for _ in range(5)
    ]
    assert np.mean(doubted) <= 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranges": {1: "a few"}}, "'a few' for '1', which is no range"),
        ({"ranges": ["0", "1-5"]}, "what each answer stands for"),
        ({"ranges": {"k9": RANGES}}, "'k9', which is not a group"),
        ({"ranges": {1: "0"}, "recode": {"1.0": 2}}, "two meanings"),
        ({"recode": {"dk": 1}, "missing_codes": "DK"}, "two meanings"),
        ({"recode": {"NA": 1}}, "already a missing answer"),
    ],
)
def test_rules_that_cannot_hold_are_refused(options, message):
    with pytest.raises(nsum.NsumError, match=message):
        survey_of(*made_up(20), **options)

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import RWANDA, SINGAPORE, reference_path, survey_frames
from surveys import HIDDEN, POPULATION, codes, made_up, questions, survey_of

import nsum
from nsum import simulate


def planted(frame, group, code, seed=0):
    rows = np.random.default_rng(seed).choice(len(frame), max(3, round(len(frame) / 100)), replace=False)
    return frame.assign(**{group: frame[group].mask(frame.index.isin(rows), code)})


@pytest.mark.parametrize("code", [97, 99, 888, 9999, 99998])
@pytest.mark.parametrize(("name", "options"), [("rwanda", RWANDA), ("singapore", SINGAPORE)])
def test_a_planted_code_is_named_in_every_column(name, options, code):
    frame, sizes = survey_frames(name)
    for group in [*sizes.index, *options["hidden"]]:
        with pytest.raises(nsum.NsumError) as stopped:
            nsum.Survey(planted(frame, group, code), sizes, **options, topcode=30, accept="unused-weights")
        [found] = stopped.value.notes
        assert (found.code, found.group) == ("likely-code", group)
        assert found.remedies[0].options == {"missing_codes": [code]}


def test_a_declared_code_is_no_longer_doubted_and_a_negative_one_is_refused():
    frame, sizes = survey_frames("rwanda")
    assert "likely-code" not in codes(
        nsum.Survey(planted(frame, "msm", 99), sizes, **RWANDA, missing_codes=99, weights="indweight")
    )
    with pytest.raises(nsum.NsumError, match=r"'msm'.*missing_codes=\[-9\]"):
        nsum.Survey(planted(frame, "msm", -9), sizes, **RWANDA)


def test_a_code_is_found_among_real_counts_of_the_same_value():
    simulation = simulate.binomial(respondents=30_000, groups=12)
    group = (simulation.data == 99).sum().idxmax()
    assert (simulation.data[group] == 99).sum() > 50
    with pytest.raises(nsum.NsumError, match=f"'{group}' has at least .* of 99"):
        nsum.Survey(planted(simulation.data, group, 99), simulation.known, population=simulation.population)


def test_the_panel_and_the_simulators_raise_no_question():
    folder = reference_path("data/panel")
    cases = [
        (folder / row.survey, folder / row.known, row.population)
        for row in pd.read_csv(folder / "index.csv").itertuples()
    ]
    made = [*(make(seed=seed) for seed in range(3) for make in (simulate.binomial, simulate.household))]
    cases += [(own.data, own.known, own.population) for own in (*made, simulate.block_model())]
    assert not any(questions(data, sizes, population=size, hidden=()) for data, sizes, size in cases)


@pytest.mark.parametrize(
    ("change", "code", "words"),
    [
        (lambda y: y.mask(y.index == 9, 100_000_000), "answer-exceeds-size", "100,000,000"),
        (lambda y: y.mask(y.index == 9, 2500), "absurd-answer", "2,500"),
        (lambda y: y.mask(y.index < 3, 99), "likely-code", "3 answers of 99"),
        (lambda y: (y > 3).astype(int), "only-zero-and-one", "yes or no"),
        (lambda y: y.clip(1, 4), "likely-categories", "from 1 to 4"),
    ],
)
@pytest.mark.parametrize("group", ["k2", "h0"])
def test_doubtful_answers_are_asked_about(change, code, words, group):
    frame, sizes = made_up()
    assert not survey_of(frame, sizes).notes
    [found] = questions(frame.assign(**{group: change(frame[group])}), sizes)
    assert (found.code, found.groups) == (code, (group,))
    assert words in str(found)


def test_the_maximum_covers_the_rows_that_are_not_sampled():
    frame, sizes = made_up(25_000)
    frame.loc[12_346, "k0"], frame.loc[4, "k1"] = 3000, 999
    with pytest.raises(nsum.NsumError) as stopped:
        survey_of(frame, sizes)
    assert (codes(stopped.value, "k0"), codes(stopped.value, "k1")) == ({"absurd-answer"}, {"likely-code"})
    assert survey_of(frame, sizes, topcode=30, missing_codes=999)._sample.tally.bins[2].sum() <= 10_000


def test_doubtful_sizes_are_asked_about():
    frame, sizes = survey_frames("rwanda")
    share, everyone = sizes / RWANDA["population"], tuple(sizes.index)
    for changed, groups in [
        (share, everyone),
        (share * 100, everyone),
        ((sizes / 1000).round(), everyone),
        (sizes.mask(sizes.index == "teacher", 48), ("teacher",)),
    ]:
        found = questions(frame, changed, **RWANDA)
        assert [(note.code, note.groups) for note in found] == [("sizes-too-small", groups)]


def test_describe_reads_every_row_as_given():
    frame, sizes = made_up(25_000, gaps=0.001)
    frame.loc[7, "k0"], frame.loc[8, "h0"] = 2.5, 99
    table = survey_of(frame, sizes, weights="weight", topcode=4, missing_codes=99).describe()
    answers = frame[[*sizes, *HIDDEN]].replace(99, np.nan)
    want = {
        "rows": len(frame),
        "missing": answers.isna().sum(),
        "zeros": (answers == 0).sum(),
        "mean": answers.mean(),
        "maximum": answers.max(),
        "heaped_at_5": ((answers > 0) & (answers % 5 == 0)).sum() / (answers >= 3).sum(),
        "heaped_at_10": ((answers > 0) & (answers % 10 == 0)).sum() / (answers >= 6).sum(),
    }
    assert_allclose(table[list(want)], pd.DataFrame(want))
    assert table.problems.eq("").all()
    assert table.attrs["rows_of_zeros"] == (answers[list(sizes)].sum(axis=1) == 0).sum() > 0


def test_a_fraction_below_one_is_no_zero():
    frame, sizes = made_up()
    frame["k0"] = frame.k0.replace(1, 0.5).replace(5, 5.5)
    row = survey_of(frame, sizes).describe().loc["k0"]
    assert row.zeros == (frame.k0 == 0).sum()
    assert row.heaped_at_5 == frame.k0.isin([10, 15, 20, 25]).sum() / frame.k0.isin(range(3, 99)).sum()


def test_check_lists_every_problem_at_once():
    frame, sizes = made_up()
    frame = planted(planted(planted(frame, "k0", -9), "h0", 998), "weight", np.nan)
    frame["k1"] = frame.k1.astype(object).mask(frame.index == 3, "lots")
    result = nsum.check(frame, sizes | {"k2": 2e6}, population=POPULATION, hidden=HIDDEN, weights="weight")
    assert len(result.problems) == 4
    assert codes(result) == {"likely-code"}
    assert result.table.maximum["h0"] == 998
    assert all(words in str(result) for words in ("'k0'", "'lots'", "'k2'", "'weight'", "998"))


def test_check_goes_on_past_names_that_match_no_column():
    frame, sizes = made_up()
    result = nsum.check(
        planted(frame, "k0", -9), sizes | {"nurses": 50}, population=POPULATION, hidden=["h0", "h7"]
    )
    assert ["'nurses'" in result.problems[0], "'h7'" in result.problems[0], "-9" in result.problems[1]] == [
        True
    ] * 3
    assert list(result.table.index) == [*sizes, "h0"]
    assert nsum.check(frame, {"nurses": 50}, population=POPULATION).table is None


@pytest.mark.parametrize("form", ["path", "folder", "list", "open file"])
def test_check_goes_on_past_faulty_sizes_and_names_in_any_source(form, tmp_path):
    frame, sizes = made_up()
    path = tmp_path / "survey.csv"
    planted(frame, "k0", -9).to_csv(path)
    data = {"path": path, "folder": tmp_path, "list": [path], "open file": io.BytesIO(path.read_bytes())}[
        form
    ]
    known = io.StringIO(pd.Series(sizes | {"k1": "many", "nurses": 50}, name="size").to_csv())
    problems = nsum.check(data, known, population=POPULATION, topcode={"nurses": 30}).problems
    assert len(problems) == 3
    assert all(
        words in problem for words, problem in zip(["'many'", "'nurses'", "-9"], problems, strict=True)
    )

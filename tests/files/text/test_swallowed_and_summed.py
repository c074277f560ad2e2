"""Rows that quotes would swallow, and subtotals that would pass for respondents."""

import numpy as np
import pandas as pd
import pytest

import nsum
from files.example import OPTIONS, ROWS, SIZES, SURVEY
from files.saving import save, text, values
from nsum import NsumError
from nsum._io.reading import read_table
from nsum._io.totals import first_subtotal

NAMES = list(SURVEY)


@pytest.mark.parametrize("column", [0, 2, 4])
@pytest.mark.parametrize(
    "marks",
    [{3: '"', 4: '"'}, {3: '"', 20: '"'}, {58: '"', 60: '"'}, {3: '"tall', 9: '6 ft 2"'}],
)
def test_quotes_that_pair_up_across_rows(column, marks, tmp_path):
    rows = [[*row[:column], marks.get(at, "x"), *row[column:]] for at, row in enumerate([NAMES, *ROWS])]
    with pytest.raises(NsumError, match=rf"quote .* in line {min(marks) + 1} "):
        read_table(save(tmp_path, "".join(",".join(row) + "\n" for row in rows)), NAMES)


@pytest.mark.parametrize("remark", ["one\ntwo", "a, b, c, d, e\nf, g, h, i, j", "ages:\n1, 2\n3, 4"])
def test_remarks_of_several_lines_stay_one_cell(remark, tmp_path):
    rows = [[*NAMES, "remark"], *([*row, remark] for row in ROWS)]
    assert read_table(save(tmp_path, text(rows)), NAMES).rows == 60


def with_subtotals(answers, size, label="{} Total", above=False):
    rows = []
    for at, section in enumerate(answers.reshape(-1, size, answers.shape[1])):
        people, total = (
            [[f"c{at}", *row] for row in section.tolist()],
            [label.format(at), *section.sum(axis=0)],
        )
        rows += [total, *people] if above else [*people, total]
    return pd.DataFrame(rows, columns=["cluster", *NAMES])


@pytest.mark.parametrize(("label", "mean"), [("{} Total", 0.2), ("Subtotal", 2)])
def test_thousands_of_subtotals_are_left_out(label, mean, tmp_path):
    answers = np.random.default_rng(0).poisson(mean, (4400, 4))
    table = read_table(save(tmp_path, with_subtotals(answers, 2, label).to_csv(index=False)), NAMES)
    np.testing.assert_array_equal(values(table, NAMES), answers)


def test_subtotals_of_subtotals(tmp_path):
    answers = SURVEY.to_numpy()
    rows = [["cluster", *NAMES]]
    for region in answers.reshape(3, 20, 4):
        rows += [*with_subtotals(region, 5).to_numpy().tolist(), ["Region total", *region.sum(axis=0)]]
    table = read_table(save(tmp_path, text([list(map(str, row)) for row in rows])), NAMES)
    np.testing.assert_array_equal(values(table, NAMES), answers)


@pytest.mark.parametrize("stale", [5, 17])
def test_a_subtotal_that_no_longer_adds_up_is_refused(stale, tmp_path):
    frame = with_subtotals(SURVEY.to_numpy(), 5)
    frame.loc[stale, NAMES] -= 1
    with pytest.raises(NsumError, match=f"Line {stale + 2} .* like a row of totals"):
        read_table(save(tmp_path, frame.to_csv(index=False)), NAMES)


def test_total_as_an_answer_is_no_subtotal(tmp_path):
    frame = pd.concat([SURVEY] * 5).assign(agrees="total agreement")
    assert read_table(save(tmp_path, frame.to_csv()), NAMES).rows == 300


@pytest.mark.parametrize(("above", "row"), [(False, 3), (True, 0)])
def test_small_subtotals_without_a_known_label_are_refused(above, row):
    frame = with_subtotals(np.random.default_rng(1).poisson(1, (3000, 4)), 3, "{} Ergebnis", above)
    with pytest.raises(NsumError, match=f"row {row} holds the totals"):
        nsum.Survey(frame, SIZES, **OPTIONS)


@pytest.mark.parametrize("groups", [1, 2, 5])
def test_chance_and_repeated_rows_make_no_chain(groups):
    random = np.random.default_rng(groups)
    for mean in np.repeat([0.05, 0.5, 3], 40):
        answers = random.poisson(mean, (groups, 150))
        for form in (answers, answers.repeat(2, axis=1), np.sort(answers)):
            assert first_subtotal(list(form)) is None

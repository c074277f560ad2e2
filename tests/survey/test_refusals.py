import numpy as np
import pandas as pd
import pytest
from surveys import DESIGN, HIDDEN, POPULATION, made_up, survey_of

import nsum
from nsum._passes import jobs


def with_cells(frame, column, cells):
    return frame.assign(
        **{column: frame[column].astype(object).where(~frame.index.isin(cells), pd.Series(cells))}
    )


@pytest.mark.parametrize("typed", [True, False])
@pytest.mark.parametrize(
    ("column", "value", "options", "message"),
    [
        ("k1", -9, {}, r"negative value, -9, in column 'k1', row 2100\..*missing_codes=\[-9\]"),
        ("h0", -1.5, {"topcode": 3}, r"-1.5, in column 'h0', row 2100"),
        ("k1", np.inf, {"topcode": 3}, r"infinite value in column 'k1', row 2100.*Correct"),
        ("k1", -np.inf, {}, r"infinite value in column 'k1', row 2100"),
        ("k1", 1e200, {}, r"column 'k1', up to 1e\+200, are too extreme"),
        ("k1", "many", {}, r"column 'k1': 'many' \(1 time, in row 2100\).*stands for with `recode`"),
        (
            "k1",
            np.nan,
            {"missing": "error"},
            r"1 missing value in column 'k1', in row 2100.*missing=\"drop\"",
        ),
        ("h1", np.nan, {"missing": "error"}, r"column 'h1', in row 2100"),
        ("weight", -2, DESIGN | {"missing_codes": -2}, r"-2, in the weights in column 'weight', row 2100"),
        (
            "weight",
            np.nan,
            DESIGN | {"missing": "zero"},
            r"weights in column 'weight', in row 2100.*0 leaves",
        ),
        ("weight", "heavy", DESIGN, r"'weight': 'heavy'.*Write a number"),
        ("degree", -3, {"degrees": "degree"}, r"degrees in column 'degree', row 2100"),
        ("cluster", np.nan, DESIGN, r"clusters, 'cluster', has 1 missing label, in row 2100"),
        ("stratum", " ", DESIGN, r"strata, 'stratum', has 1 missing label, in row 2100"),
    ],
)
def test_a_bad_cell_is_named_with_its_row_and_remedy(column, value, options, message, typed, monkeypatch):
    monkeypatch.setattr(jobs, "_CELLS_A_JOB", 1)
    monkeypatch.setattr(jobs, "_CELLS_A_CONVERTED_JOB", 1)
    frame, sizes = made_up(2500)
    frame = with_cells(frame, column, {2100: value})
    with pytest.raises(nsum.NsumError, match=message):
        survey_of(frame.infer_objects() if typed else frame, sizes, **options)


def test_text_answers_come_with_counts_and_the_options_that_take_them():
    frame, sizes = made_up()
    texts = with_cells(frame, "k0", {3: "about 4", 9: "about 4", 11: "10+", 20: "don't know"})
    with pytest.raises(nsum.NsumError) as refusal:
        survey_of(texts, sizes)
    for part in [
        "'about 4' (2 times, the first in row 3)",
        'recode={"about 4": 4}',
        'missing_codes=["don\'t know"]',
    ]:
        assert part in str(refusal.value)
    mended = survey_of(texts, sizes, recode={"about 4": 3.5, "10+": 10}, missing_codes="Don't know")
    clean = survey_of(with_cells(frame, "k0", {3: 3.5, 9: 3.5, 11: 10, 20: np.nan}), sizes)
    assert nsum.estimate(mended).hidden.equals(nsum.estimate(clean).hidden)
    assert [note.code for note in mended.notes] == ["recoded", "missing-codes", "missing-available"]


def test_all_faults_are_found_together():
    frame, sizes = made_up()
    frame = with_cells(with_cells(with_cells(frame, "k0", {1: -1}), "k3", {2: "x"}), "weight", {5: np.nan})
    with pytest.raises(nsum.NsumError, match="3 problems"):
        survey_of(frame, sizes, weights="weight")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hidden": "h00"}, "did you mean 'h0'"),
        ({"hidden": ["h0", "H0"]}, "twice"),
        ({"hidden": "k0"}, "named as hidden, but has the size"),
        ({"weights": "wieght"}, "did you mean 'weight'"),
        ({"weights": "k0"}, "both as a group and as `weights`"),
        ({"strata": "cluster", "clusters": "cluster"}, "one role"),
        ({"weights": np.ones(7)}, "7 values, but the data has 400 rows"),
        ({"weights": pd.Series(1.0, index=range(399, -1, -1))}, "another index"),
        ({"weights": np.zeros(400)}, "No rows are left"),
        ({"weights": np.full(400, 1e-200)}, "too extreme"),
        ({"degrees": np.zeros(400)}, "Every supplied degree is 0"),
        ({"degrees": np.full(400, np.nan), "missing": "zero"}, "No rows are left"),
        ({"clusters": np.ones(400)}, "All rows are in one cluster"),
        ({"population": 20_000}, "exceeds the population of 20,000"),
        ({"population": 0}, "positive"),
        ({"population": "many"}, "positive"),
        ({"missing": "omit"}, "The choices are"),
        ({"missing_codes": [None]}, "numbers and text"),
        ({"topcode": {"k9": 3}}, "'k9', which is not a group"),
        ({"topcode": 0}, "positive"),
        ({"recode": {"few": -1}}, "from 0"),
        ({"threads": 0}, "whole number"),
        ({"weight": "weight"}, "Did you mean 'weights'"),
        ({"cluster_counts": {}}, "no option"),
        ({"sheet": "data"}, "no option"),
        ({"replicate_type": "bootstrap"}, "Give those too"),
        ({"replicate_weights": np.ones((400, 3))}, "need their type"),
        ({"replicate_weights": np.ones((400, 3)), "replicate_type": "other"}, "needs `replicate_scale`"),
        (
            {"replicate_weights": np.ones((400, 3)), "replicate_type": "other", "replicate_scale": [1, 2]},
            "2 values",
        ),
        (
            {"replicate_weights": np.ones((400, 3)), "replicate_type": "bootstrap", "strata": "stratum"},
            "already",
        ),
        ({"replicate_weights": np.ones((399, 3)), "replicate_type": "bootstrap"}, "400 rows"),
        ({"replicate_weights": np.ones(400), "replicate_type": "bootstrap"}, "a column a replicate"),
        (
            {"replicate_weights": np.full((400, 3), np.inf), "replicate_type": "bootstrap"},
            "row 0 is inf",
        ),
        ({"replicate_weights": "weight", "replicate_type": "bootstrap"}, "2 to 10,000"),
        (
            {"replicate_weights": np.broadcast_to(1, (400, 10_001)), "replicate_type": "bootstrap"},
            "2 to 10,000",
        ),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(nsum.NsumError, match=message):
        survey_of(*made_up(), **options)


def test_bad_tables_are_refused():
    frame, sizes = made_up()
    for data, known, message in [
        (frame.iloc[:0], sizes, "no rows"),
        (pd.concat([frame, frame.sum(numeric_only=True).to_frame().T]), sizes, "holds the totals"),
        (frame.assign(**dict.fromkeys(sizes, np.nan)), sizes, "No rows are left.*'k0'"),
        (frame.assign(**dict.fromkeys(sizes, 0)), sizes, "Nobody reports"),
        (pd.concat([frame, frame.k0], axis=1), sizes, "Duplicate column"),
        (frame, sizes | {"k0": -5}, "must be positive"),
        (frame, {f"g{place}": 5 for place in range(999)}, "1,001 groups are more than the limit"),
    ]:
        with pytest.raises(nsum.NsumError, match=message):
            survey_of(data, known)
    with pytest.raises(TypeError, match="'population' is required"):
        nsum.Survey(frame, sizes, hidden=HIDDEN)
    with pytest.raises(nsum.NsumError, match="Expected a Survey"):
        nsum.estimate(frame)
    with pytest.raises(nsum.NsumError, match="no option 'shet'"):
        nsum.read_survey("absent.csv", sizes, population=POPULATION, shet="x")

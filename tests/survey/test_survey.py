import inspect
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from surveys import DESIGN, HIDDEN, POPULATION, codes, made_up, note, survey_of

import nsum


def test_frames_of_every_library_agree_and_stay_unchanged():
    frame, sizes = made_up(gaps=0.01)
    before, options = frame.copy(deep=True), DESIGN | {"topcode": 8, "missing_codes": 3}
    want = nsum.estimate(survey_of(frame, sizes, **options), replicates=20).hidden
    for data in (pl.from_pandas(frame), pa.Table.from_pandas(frame), frame.convert_dtypes()):
        got = nsum.estimate(survey_of(data, sizes, **options), replicates=20).hidden
        pd.testing.assert_frame_equal(got, want, rtol=1e-12, atol=0)
    assert frame.equals(before)


def test_all_that_changes_is_counted():
    frame, sizes = made_up()
    frame["k0"] = frame.k0.astype(float)
    frame.loc[[0, 1, 2], "k0"] = [99, np.nan, 99]
    frame.loc[[2, 3], "k1"] = [-9, 500]
    frame.loc[[4, 5], "h0"] = np.nan
    frame.loc[[0, 6, 7], "weight"] = 0
    options = {"missing_codes": [99, "-9"], "topcode": {"k1": 60}, "weights": "weight"}
    survey = survey_of(frame, sizes, **options, missing="drop")
    assert [str(note) for note in survey.notes] == [
        "Treated 3 answers with a missing code as missing: 2 in 'k0', 1 in 'k1'.",
        "Capped 1 answer at the top-code: 1 in 'k1'.",
        "Dropped 3 of 400 rows for a missing answer: 3 in 'k0', 1 in 'k1'.",
        "Left out rows with no answer, for that group alone: 2 in 'h0'.",
        "2 rows of weight 0 added nothing.",
    ]
    zero = survey_of(frame, sizes, **options, missing="zero")
    assert note(zero, "missing-as-zero").message.startswith("Counted 6 answers")
    assert zero.rows_dropped == 0
    assert set(survey.notes) <= set(nsum.estimate(survey).notes)


def test_codes_by_group_and_codes_of_degrees():
    frame, sizes = made_up()
    frame["degree"] = frame.degree + 1000
    frame.loc[0, "k0"], frame.loc[1, "k1"], frame.loc[[2, 3], "degree"] = 99, 99, [99, -9]
    assert survey_of(frame, sizes, missing_codes={"k1": 99}, missing="drop").rows_dropped == 1
    degrees = nsum.estimate(
        survey_of(frame, sizes, missing_codes=[99, -9], degrees="degree", missing="zero")
    ).degrees
    assert degrees[:4].isna().tolist() == [False, False, False, True]
    assert survey_of(frame, sizes, missing_codes={"degree": [99, -9]}, degrees="degree").rows_dropped == 2


def test_degrees_are_on_the_inputs_index():
    frame, sizes = made_up(3000, gaps=0.01)
    frame.index = [f"person {place}" for place in range(len(frame))][::-1]
    want = frame[list(sizes)].clip(upper=7).sum(axis=1, skipna=False) * POPULATION / sum(sizes.values())
    pd.testing.assert_series_equal(
        nsum.estimate(survey_of(frame, sizes, topcode=7, missing="drop")).degrees, want, check_names=False
    )


@pytest.mark.parametrize("value", [1000, -1, np.nan])
def test_changed_answers_are_noticed(value):
    frame, sizes = made_up()
    array = frame[[*sizes, *HIDDEN]].to_numpy(float, copy=True)
    array[17, 6] = 0
    survey = survey_of(array, sizes, columns=[*sizes, *HIDDEN])
    fit = nsum.estimate(survey, method="basic", replicates=0)
    array[17, 6] = value
    again = nsum.estimate(survey, method="basic", replicates=0)
    assert again.hidden.equals(fit.hidden), "it must not read the rows again"
    for reading in (
        lambda: fit.degrees,
        lambda: nsum.estimate(survey),
        lambda: nsum.validate(survey),
        survey.describe,
    ):
        with pytest.raises(nsum.NsumError, match="has changed"):
            reading()


def test_changed_labels_are_noticed():
    frame, sizes = made_up()
    labels = frame.cluster.to_numpy(copy=True)
    for role in ("clusters", "strata"):
        survey = survey_of(frame, sizes, **{role: labels})
        labels[0] += 100
        with pytest.raises(nsum.NsumError, match="has changed"):
            nsum.estimate(survey)
        labels[0] -= 100


def test_a_survey_is_immutable():
    frame, sizes = made_up()
    survey = survey_of(frame, sizes)
    want = nsum.estimate(survey).hidden
    with pytest.raises(AttributeError):
        survey.population = 5
    known = survey.known
    known[:] = 1
    fit = nsum.estimate(survey)
    fit.known.iloc[:] = 1
    del frame["k0"]
    assert nsum.estimate(survey).hidden.equals(want)


def test_surveys_and_results_pickle(tmp_path):
    frame, sizes = made_up()
    frame.to_csv(tmp_path / "survey.csv", index=False)
    from_file = nsum.read_survey(
        tmp_path / "survey.csv", sizes, population=POPULATION, hidden=HIDDEN, **DESIGN
    )
    for survey in (survey_of(frame, sizes, **DESIGN), from_file):
        fit = nsum.estimate(survey, replicates=20)
        assert nsum.estimate(pickle.loads(pickle.dumps(survey)), replicates=20).hidden.equals(fit.hidden)
        assert pickle.loads(pickle.dumps(fit)) == fit


def test_the_answers_are_not_copied():
    frame, sizes = made_up(2000, known=20)
    groups = [*sizes, *HIDDEN]
    array = np.tile(frame[groups].to_numpy(np.int32), (200, 1))
    tracemalloc.start()
    nsum.estimate(survey_of(array, sizes, columns=groups, threads=2, accept="repeated-rows"), replicates=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < array.nbytes / 10


def test_signatures_show_the_options():
    assert {"population", "topcode", "columns"} <= set(inspect.signature(nsum.Survey).parameters)
    assert inspect.signature(nsum.estimate).parameters["replicates"].default == 1000
    assert "sheet" in nsum.read_survey.__doc__.splitlines()


def test_the_library_prints_nothing_and_warns_once(capfd):
    frame, sizes = made_up(gaps=0.05)
    with pytest.warns(nsum.NsumWarning, match="may not represent") as raised:
        fit = nsum.estimate(survey_of(frame, sizes, missing="drop"))
    assert [str(warning.message) for warning in raised] == [str(note) for note in fit.notes if note.warning]
    assert "rows-dropped" in codes(fit)
    assert capfd.readouterr() == ("", "")

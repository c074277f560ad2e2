import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, HIDDEN, POPULATION, made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

COMMON = {"population": POPULATION, "hidden": HIDDEN}


def with_other_rows():
    """A third of the rows are not of the sample, and hold what would be refused."""
    frame, sizes = made_up(600, gaps=0.004)
    frame["sample"] = np.where(np.arange(600) % 3, 1, 2)
    spoilt = frame.astype({"k0": object})
    spoilt.loc[frame["sample"] == 2, ["k0", "k1", "weight"]] = "not asked", -7, np.nan
    return frame, spoilt.astype({"k0": str}), sizes


def hidden(survey, **options):
    return nsum.estimate(survey, replicates=50, **options).hidden.select_dtypes("number")


@pytest.mark.parametrize("route", ["pandas", "polars", "arrow", "read", "scan", "dask"])
def test_other_rows_are_neither_read_nor_checked(route, tmp_path):
    frame, spoilt, sizes = with_other_rows()
    spoilt.to_csv(tmp_path / "survey.csv", index=False)
    make, data = {
        "pandas": (nsum.Survey, spoilt),
        "polars": (nsum.Survey, pl.from_pandas(spoilt)),
        "arrow": (nsum.Survey, pa.table(spoilt)),
        "read": (nsum.read_survey, tmp_path / "survey.csv"),
        "scan": (nsum.scan_survey, tmp_path / "survey.csv"),
        "dask": (nsum.scan_survey, dd.from_pandas(spoilt, npartitions=3)),
    }[route]
    survey = make(data, sizes, **COMMON, weights="weight", where={"sample": 1})
    assert "subset-with-whole-sizes" in [note.code for note in survey.notes]
    subset = survey_of(frame[frame["sample"] == 1], sizes, weights="weight")
    assert_allclose(hidden(survey), hidden(subset), rtol=1e-9)
    assert "400 of 600 rows" in next(note.message for note in survey.notes if note.code == "rows-chosen")
    degrees = nsum.estimate(survey, replicates=0).degrees
    assert_allclose(degrees, nsum.estimate(subset, replicates=0).degrees.reindex(frame.index))


def test_clusters_that_are_left_out_still_count_in_the_design():
    """As in R's survey, a subset is the whole sample with weight 0 outside."""
    frame, sizes = made_up(600)
    frame["urban"] = frame.groupby(["stratum", "cluster"]).ngroup() % 3 > 0
    chosen = survey_of(frame, sizes, **DESIGN, where={"urban": True})
    weightless = survey_of(frame.assign(weight=frame.weight * frame.urban), sizes, **DESIGN)
    columns = ["estimate", "se", "ci_low", "ci_high"]
    assert_allclose(hidden(chosen)[columns], hidden(weightless)[columns], rtol=1e-9)
    assert not np.allclose(hidden(chosen).se, hidden(survey_of(frame[frame.urban], sizes, **DESIGN)).se)


def test_rows_without_design_labels_count_for_nothing():
    frame, sizes = made_up()
    padded = pd.concat([frame.assign(done="Yes"), frame[:30].assign(done="no", stratum=None, cluster=None)])
    for design in (DESIGN, {"strata": "stratum"}):
        chosen = survey_of(padded, sizes, **design, where={"done": "yes"})
        assert_allclose(hidden(chosen), hidden(survey_of(frame, sizes, **design)), rtol=1e-9)


def test_a_fault_in_a_chosen_row_is_named_by_its_own_place():
    _, spoilt, sizes = with_other_rows()
    spoilt.loc[50, "k0"], spoilt.loc[100, "k2"] = "many", -3
    with pytest.raises(
        nsum.NsumError, match=r"(?s)-3, in column 'k2', row 100\..*'many' \(1 time, in row 50\)"
    ):
        survey_of(spoilt, sizes, where={"sample": 1})


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"stratum": ["east", "eats"]}, "'eats' in column 'stratum', which no row has. Did you mean 'east'"),
        ({"stratum": "east", "side": "other"}, "No row meets all"),
        ({"region": 1}, "named 'region'"),
        ({"stratum": []}, "no value for 'stratum'"),
        ("stratum == 'east'", "maps columns to the values"),
    ],
)
def test_conditions_that_cannot_be_meant_are_refused(where, message):
    frame, sizes = made_up()
    frame["side"] = np.where(frame.stratum == "east", "this", "other")
    with pytest.raises(nsum.NsumError, match=message):
        survey_of(frame, sizes, where=where)


def test_a_value_label_or_a_blank_chooses_rows(tmp_path):
    frame, sizes = made_up(weighted=False)
    frame["area"] = np.resize([1, 2, 2, np.nan], len(frame))
    pyreadstat.write_sav(frame, tmp_path / "s.sav", variable_value_labels={"area": {1: "Urban", 2: "Rural"}})
    for value, rows in (("rural", 200), (2, 200), (["Urban", 2.0], 300), (None, 100)):
        assert nsum.read_survey(tmp_path / "s.sav", sizes, **COMMON, where={"area": value}).rows == rows


def test_strata_from_several_columns_are_crossed(tmp_path):
    frame, sizes = made_up(900, weighted=False)
    frame["area"] = np.resize(["Town, large", "Village", "Farm"], len(frame))
    frame.to_csv(tmp_path / "survey.csv", index=False)
    pd.Series(sizes, name="size").rename_axis("group").to_csv(tmp_path / "known.csv")
    kept = frame[frame.area != "Farm"]
    want = hidden(survey_of(kept, sizes, strata=kept.stratum + " / " + kept.area, clusters="cluster"))
    flags = [
        "--known",
        str(tmp_path / "known.csv"),
        "--population",
        str(POPULATION),
        "--hidden",
        ",".join(HIDDEN),
    ]
    flags += ["--strata", "stratum,area", "--clusters", "cluster", "--where", 'area="Town, large",Village']
    flags += ["--accept", "subset-with-whole-sizes"]
    for more in ([], ["--stream"]):
        arguments = [
            "estimate",
            str(tmp_path / "survey.csv"),
            *flags,
            *more,
            "--replicates",
            "50",
            "--format",
            "csv",
        ]
        got = pd.read_csv(io.StringIO(CliRunner().invoke(app, arguments).stdout), index_col="group")
        assert_allclose(got[want.columns], want, rtol=1e-9)


def test_a_short_list_of_labels_still_goes_by_row():
    frame, sizes = made_up(6)
    survey = survey_of(frame, sizes, strata=list("abcdef"), single_cluster="certainty")
    assert any(note.code == "lone-strata" for note in survey.notes)


def test_labels_that_are_integers_cross_as_their_text_does():
    frame, sizes = made_up(3000)
    frame["stratum"] = frame.stratum.map({"north": -3, "south": 120, "east": 7}).astype(np.int8)
    frame["cluster"] += 2**62
    as_text = frame.astype({"stratum": str, "cluster": str})
    assert_allclose(hidden(survey_of(frame, sizes, **DESIGN)), hidden(survey_of(as_text, sizes, **DESIGN)))

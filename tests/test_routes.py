"""One survey with gaps, value labels and a design gives the same numbers and notes by every route."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from files.saving import FORMATS
from numpy.testing import assert_allclose
from surveys import DESIGN, HIDDEN, POPULATION, made_up

import nsum
import nsum.r

REPLICATES = 120
OPTIONS = {
    "population": POPULATION,
    "hidden": HIDDEN,
    "topcode": 25,
    "missing_codes": [98, 99],
    "missing": "drop",
    **DESIGN,
}
LABELS = {
    "k0": {0: "Nobody", 98: "Refused"},
    "h1": {99: "Don't know"},
    "stratum": {1: "West", 2: "North", 3: "East"},
}


@pytest.fixture(scope="module")
def survey():
    frame, sizes = made_up(600, gaps=0.01)
    frame["stratum"] = frame["stratum"].map({"east": 3, "north": 2, "south": 1})
    frame["weight"] = (frame["weight"] * 64).round() / 64  # Every format holds these exactly.
    frame.loc[::97, "k0"] = 98
    frame.loc[5::211, "h1"] = 99
    return frame.drop(columns="degree").astype(float), sizes


def outcome(survey):
    fit = nsum.estimate(survey, replicates=REPLICATES)
    notes = [(note.code, note.group, note.warning) for note in fit.notes]
    return [fit.hidden, fit.known, fit.validation.table, fit.replicates], notes


def assert_same(got, wanted):
    for table, wanted_table in zip(got[0], wanted[0], strict=True):
        assert list(table) == list(wanted_table)
        assert_allclose(table.select_dtypes("number"), wanted_table.select_dtypes("number"), rtol=1e-9)
    assert got[1] == wanted[1]


def with_labels(frame, path):
    write = pyreadstat.write_dta if path.suffix == ".dta" else pyreadstat.write_sav
    write(frame, str(path), variable_value_labels=LABELS)
    return path


@pytest.fixture(scope="module")
def plain(survey):
    return outcome(nsum.Survey(*survey, **OPTIONS))


@pytest.fixture(scope="module")
def labelled(survey, tmp_path_factory):
    path = with_labels(survey[0], tmp_path_factory.mktemp("labelled") / "survey.sav")
    return outcome(nsum.read_survey(path, survey[1], **OPTIONS))


def test_the_numbers_are_the_oracles_and_labels_change_nothing(survey, plain, labelled):
    frame, sizes = survey
    answers = frame[[*sizes, "h0"]].replace(98, np.nan).clip(upper=25).dropna()
    reports, totals = np.average(
        np.column_stack([answers["h0"], answers[list(sizes)].sum(axis=1)]), 0, frame["weight"][answers.index]
    )
    assert plain[0][0].loc["h0", "basic"] == pytest.approx(sum(sizes.values()) * reports / totals)
    assert len(plain[1]) >= 3
    assert_same(labelled, plain)


IN_MEMORY = {
    "array by rows": lambda frame: np.ascontiguousarray(frame),
    "array by columns": lambda frame: np.asfortranarray(frame),
    "masked array": lambda frame: np.ma.masked_invalid(frame.to_numpy()),
    "nullable": lambda frame: frame.convert_dtypes(),
    "categorical": lambda frame: frame.astype("category"),
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
}


@pytest.mark.parametrize("route", IN_MEMORY)
def test_in_memory(survey, plain, route):
    frame, sizes = survey
    columns = list(frame) if "array" in route else None
    assert_same(outcome(nsum.Survey(IN_MEMORY[route](frame), sizes, columns=columns, **OPTIONS)), plain)


@pytest.mark.parametrize("suffix", FORMATS)
def test_each_file_format(survey, plain, labelled, tmp_path, suffix):
    frame, sizes = survey
    path, has_labels = tmp_path / f"survey.{suffix}", suffix in {"sav", "dta"}
    save = with_labels if has_labels else FORMATS[suffix]
    save(frame, path)
    assert_same(outcome(nsum.read_survey(path, sizes, **OPTIONS)), labelled if has_labels else plain)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_streamed(survey, plain, tmp_path, suffix):
    frame, sizes = survey
    for start in range(0, len(frame), 250):
        FORMATS[suffix](frame[start : start + 250], tmp_path / f"part{start // 250}.{suffix}")
    assert_same(outcome(nsum.scan_survey(tmp_path, sizes, **OPTIONS)), plain)


def test_on_dask(survey, plain):
    frame, sizes = survey
    with dask.config.set(scheduler="synchronous"):
        assert_same(outcome(nsum.scan_survey(dd.from_pandas(frame, 3), sizes, **OPTIONS)), plain)
        array = da.from_array(frame.to_numpy(), chunks=(170, 4))
        assert_same(outcome(nsum.scan_survey(array, sizes, columns=list(frame), **OPTIONS)), plain)


def fit_of(survey, **options):
    return nsum.estimate(survey, replicates=REPLICATES, **options)


ANALYSES = {
    "auto": lambda survey: fit_of(survey, method="auto").hidden,
    "factor": lambda survey: fit_of(survey, transmission=(0.6, 0.5, 0.7)).hidden,
    "trim": lambda survey: fit_of(survey, trim=(0.9, 1.1)).hidden,
    "trimmed validation": lambda survey: fit_of(survey, trim=(0.9, 1.1)).validation.table,
    "trimmed domains": lambda survey: fit_of(survey, trim=(0.9, 1.1), by="stratum").domains,
    "contrast": lambda survey: nsum.contrast(fit_of(survey), fit_of(survey, method="basic"), paired=True),
    "blend": lambda survey: nsum.blend([fit_of(survey), fit_of(survey, method="basic")]),
    "popularity": lambda survey: pd.DataFrame(
        nsum.popularity(survey, survey, replicates=REPLICATES).replicates
    ),
    "compare": nsum.compare,
    "sensitivity": nsum.sensitivity,
}


@pytest.mark.parametrize("name", ANALYSES)
def test_each_analysis_streamed_and_on_dask(survey, tmp_path, name):
    (frame, sizes), analyse = survey, ANALYSES[name]
    for start in range(0, len(frame), 250):
        FORMATS["parquet"](frame[start : start + 250], tmp_path / f"part{start // 250}.parquet")
    wanted = analyse(nsum.Survey(frame, sizes, **OPTIONS))
    assert np.isfinite(wanted.select_dtypes("number")).all(axis=0).any()
    with dask.config.set(scheduler="synchronous"):
        for source in tmp_path, dd.from_pandas(frame, 3):
            pd.testing.assert_frame_equal(
                analyse(nsum.scan_survey(source, sizes, **OPTIONS)), wanted, rtol=1e-9
            )


def test_visibility_streamed_and_on_dask(survey, tmp_path):
    frame = survey[0].assign(contacts=lambda own: own["k1"] + own["k2"])
    FORMATS["parquet"](frame, tmp_path / "part0.parquet")
    with dask.config.set(scheduler="synchronous"):
        wanted, *others = (
            nsum.visibility(source, aware="k1", contacts="contacts", replicates=REPLICATES, **DESIGN)
            for source in (frame, tmp_path, dd.from_pandas(frame, 3))
        )
    for got in others:
        assert_allclose([got.estimate, *got.replicates], [wanted.estimate, *wanted.replicates], rtol=1e-9)


def outcome_in_r(r, data, sizes, options):
    options = {name: nsum.r.to_r(value) for name, value in options.items()}
    fit = nsum.r.from_r(r["quietly"](data, nsum.r.to_r(sizes), replicates=REPLICATES, **options))
    tables = [table.set_index("group") for table in (fit["hidden"], fit["known"], fit["validation"]["table"])]
    notes = fit["notes"].astype(object).where(fit["notes"].notna(), None)
    return tables, list(notes[["code", "group", "warning"]].itertuples(False, None))


@pytest.mark.r
def test_from_r(r, survey, labelled, tmp_path):
    """`register` runs the R package's own sources, so this is its route too."""
    nsum.r.register()
    frame, sizes = survey
    r.assign("path", str(with_labels(frame, tmp_path / "survey.sav")))
    tibble = r("haven::read_sav(path)")
    design = r("survey::svydesign(~cluster, strata = ~stratum, weights = ~weight, nest = TRUE, "
               "data = haven::read_sav(path))")  # fmt: skip
    in_design = {name: value for name, value in OPTIONS.items() if name not in DESIGN}
    r.assign("quietly", r("function(...) suppressWarnings(nsum_estimate(...))"))
    for data, options in (tibble, OPTIONS), (design, in_design):
        assert_same(outcome(nsum.Survey(data, sizes, **options)), labelled)
        assert_same(outcome(nsum.Survey(nsum.r.from_r(data), sizes, **options)), labelled)
        # R may save a result, so it holds no replicates of so few clusters.
        assert_same(outcome_in_r(r, data, sizes, options), (labelled[0][:-1], labelled[1]))
    r["saveRDS"](tibble, str(tmp_path / "survey.rds"))
    assert_same(outcome(nsum.read_survey(tmp_path / "survey.rds", sizes, **OPTIONS)), labelled)

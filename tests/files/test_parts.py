"""Surveys read a table at a time."""

import pickle
import threading
import tracemalloc
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from files.saving import FORMATS, labels, save, values
from nsum import NsumError
from nsum._io import binary, delimited, records
from nsum._io.folders import open_parts
from nsum._io.reading import read_table

NAMES = ["a", "b", "w"]


@pytest.fixture
def survey(monkeypatch):
    monkeypatch.setattr(records, "CHUNK_SIZE", 4096)
    monkeypatch.setattr(delimited, "TABLE_ROWS", 500)
    monkeypatch.setattr(binary, "MOST_ROWS", 1000)
    random, rows = np.random.default_rng(1), 3000
    return pd.DataFrame(
        {
            "a": random.poisson(60, rows) ** 2 // 40,
            "place": random.choice(["North", 'the "Hills",\nupper', "07"], rows),
            "b": pd.Series(random.poisson(2, rows), dtype="Int64").mask(random.random(rows) < 0.002),
            "w": random.random(rows).round(6),
        }
    )


def tables(source, **arguments):
    return [table for part in open_parts(source, NAMES, **arguments) for table in part.tables()]


@pytest.mark.parametrize("cuts", [[], [1], [1500], [7, 700, 701, 2999], range(250, 3000, 250)])
@pytest.mark.parametrize("suffixes", [["csv"], ["parquet"], ["csv.gz", "parquet", "tsv"]])
def test_any_split_gives_the_same_values(survey, cuts, suffixes, tmp_path):
    for at, (start, stop) in enumerate(pairwise([0, *cuts, len(survey)])):
        suffix = suffixes[at % len(suffixes)]
        FORMATS[suffix](survey[start:stop], tmp_path / f"part{at}.{suffix}")
    read = tables(tmp_path, labels=["place"])
    assert len(read) > 1
    places = [name.replace("\n", " ") for name in survey["place"]]
    expected = survey[NAMES].to_numpy(float, na_value=np.nan)
    np.testing.assert_array_equal(np.vstack([values(table, NAMES) for table in read]), expected)
    assert [name for table in read for name in labels(table.select(["place"])[0])] == places


def test_a_whole_file_of_many_blocks(survey, tmp_path):
    table = read_table(save(tmp_path, survey.to_csv(index=False, na_rep="NA")), NAMES)
    np.testing.assert_array_equal(values(table, NAMES), survey[NAMES].to_numpy(float, na_value=np.nan))


@pytest.mark.parametrize(("suffix", "line"), [("csv", " (line 3001)"), ("parquet", "")])
def test_tables_are_native_and_know_their_rows(survey, suffix, line, tmp_path):
    path = tmp_path / f"a.{suffix}"
    FORMATS[suffix](survey[NAMES].fillna(0), path)
    [part] = pickle.loads(pickle.dumps(open_parts(path, NAMES)))
    *_, last = read = list(part.tables())
    assert all(column.native is not None for table in read for column in table.select(NAMES))
    assert last.place(last.rows - 1) == f"row 3000{line} of {path}"
    assert part.rows_hint == pytest.approx(3000, rel=0.1)


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet"])
def test_a_damaged_file_among_others_is_named(survey, suffix, tmp_path):
    for name in "abc":
        FORMATS[suffix](survey[NAMES], tmp_path / f"{name}.{suffix}")
    path = tmp_path / f"b.{suffix}"
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(NsumError, match=rf"b\.{suffix}.*cut off"):
        tables(tmp_path)


def test_the_same_rows_in_two_formats_are_refused(survey, tmp_path):
    for suffix in ("csv.gz", "parquet"):
        FORMATS[suffix](survey, tmp_path / f"round.1.{suffix}")
    with pytest.raises(NsumError, match="two formats"):
        open_parts(tmp_path, NAMES)


@pytest.mark.parametrize("threads", [1, 2])
def test_reading_keeps_to_the_threads_given(survey, threads, tmp_path, monkeypatch):
    seen, split = set(), records._split
    monkeypatch.setattr(delimited, "_THREADS_FROM", 0)
    monkeypatch.setattr(
        records, "_split", lambda *given, **how: seen.add(threading.get_ident()) or split(*given, **how)
    )
    read_table(save(tmp_path, survey.to_csv()), NAMES, threads=threads)
    assert (seen == {threading.get_ident()}) == (threads == 1)


def test_a_file_that_changes_is_refused(tmp_path):
    [part] = open_parts(save(tmp_path, "a,b,w\n1,2,3\n"), NAMES)
    save(tmp_path, "a,b,w\n1,2,3\n4,5,6\n")
    with pytest.raises(NsumError, match="changed"):
        list(part.tables())


def test_a_folder_passes_over_bookkeeping_and_excluded_files_only(tmp_path):
    path, sizes = save(tmp_path, "a,b,w\n1,2,3\n"), save(tmp_path, "group,size\na,5\n", "known.csv")
    save(tmp_path, "", "_SUCCESS")
    assert [table.rows for table in tables(tmp_path, exclude=[sizes])] == [1]
    for source, message in [(tmp_path, r"known\.csv"), ([path, path], "read twice"), ("-", "read_survey")]:
        with pytest.raises(NsumError, match=message):
            open_parts(source, NAMES)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_memory_does_not_grow_with_the_rows(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(records, "CHUNK_SIZE", 2**15)
    monkeypatch.setattr(delimited, "TABLE_ROWS", 2000)
    monkeypatch.setattr(binary, "MOST_ROWS", 4000)

    def peak(rows):
        path = tmp_path / f"{rows}.{suffix}"
        frame = pd.DataFrame(np.random.default_rng(0).poisson(3, (rows, 3)), columns=NAMES)
        # A page is decoded whole, and some releases of pyarrow would put all these rows in one.
        save_pages = partial(pd.DataFrame.to_parquet, data_page_size=2**12)
        (save_pages if suffix == "parquet" else FORMATS[suffix])(frame, path)
        [part], before = open_parts(path, NAMES), pa.total_allocated_bytes()
        tracemalloc.start()
        try:
            arrow = max(pa.total_allocated_bytes() - before for _ in part.tables())
            return arrow + tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    small = peak(50_000)
    # Holding the further rows would take at least 4 bytes a cell.
    assert peak(400_000) - small < 350_000 * 3

import os
import time
import tracemalloc

import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, HIDDEN, METHODS, POPULATION, made_up, survey_of

import nsum
from nsum._base import running
from nsum._io import binary, delimited

COMMON = {"population": POPULATION, "hidden": HIDDEN}


def write_parts(frame, folder, edges, suffixes=("csv", "parquet")):
    folder.mkdir(exist_ok=True)
    for place, (start, stop) in enumerate(zip([0, *edges], [*edges, len(frame)], strict=True)):
        path = folder / f"part{place}.{suffixes[place % len(suffixes)]}"
        getattr(frame.iloc[start:stop], f"to_{path.suffix[1:]}")(path, index=False)
    return folder


def assert_same(survey, in_memory, method="degree-ratio"):
    got, want = (nsum.estimate(own, method=method, replicates=40) for own in (survey, in_memory))
    pd.testing.assert_frame_equal(got.hidden, want.hidden, rtol=1e-9, atol=0)
    for name in ("known", "replicates", "degrees"):
        assert_allclose(getattr(got, name), getattr(want, name), rtol=1e-9)
    assert_allclose(got.validation.table, want.validation.table, rtol=1e-9)
    assert got.notes == want.notes


@pytest.mark.parametrize("edges", [[], [1], [700, 700, 1311], list(range(100, 1500, 111))])
@pytest.mark.parametrize("method", METHODS)
def test_any_split_into_files_gives_the_result_in_memory(tmp_path, edges, method):
    frame, sizes = made_up(1500, gaps=0.004)
    options = DESIGN | {"topcode": 12}
    survey = nsum.scan_survey(write_parts(frame, tmp_path, edges), sizes, **COMMON, **options)
    assert_same(survey, survey_of(frame, sizes, **options), method)


@pytest.mark.parametrize("rows", [3000, 13_000])
@pytest.mark.parametrize("options", [{}, {"strata": "stratum"}, {"degrees": "degree"}])
def test_rows_are_the_same_units_in_any_batches(tmp_path, rows, options, monkeypatch):
    monkeypatch.setattr(delimited, "TABLE_ROWS", 500)
    monkeypatch.setattr(binary, "MOST_ROWS", 1000)
    frame, sizes = made_up(rows, gaps=0.002, weighted=False)
    survey = nsum.scan_survey(write_parts(frame, tmp_path, [17, 2000]), sizes, **COMMON, **options)
    assert_same(survey, survey_of(frame, sizes, **options))


def test_a_part_with_only_a_header_adds_nothing_once_it_is_accepted(tmp_path):
    frame, sizes = made_up()
    parts = write_parts(frame, tmp_path, [90, 90], ["csv"])
    survey = nsum.scan_survey(parts, sizes, **COMMON, **DESIGN, accept="incomplete-file")
    got, want = (
        nsum.estimate(own, replicates=40).hidden for own in (survey, survey_of(frame, sizes, **DESIGN))
    )
    pd.testing.assert_frame_equal(got, want, rtol=1e-9, atol=0)


def test_labels_in_the_names_of_folders(tmp_path):
    frame, sizes = made_up()
    frame["stratum"] = frame.stratum.replace("east", "far east/coast")
    frame = frame.sort_values(["stratum", "cluster"], ignore_index=True)
    frame.to_parquet(tmp_path, partition_cols=["stratum", "cluster"])
    assert_same(nsum.scan_survey(tmp_path, sizes, **COMMON, **DESIGN), survey_of(frame, sizes, **DESIGN))


def test_replicate_weights_stream(tmp_path):
    frame, sizes = made_up(gaps=0.01, weighted=False)
    names = ["r1", "r2", "r3"]
    frame[names] = np.random.default_rng(0).uniform(0.5, 1.5, (len(frame), 3))
    options = {"replicate_weights": names, "replicate_type": "other", "replicate_scale": 0.5}
    options["accept"] = "doubtful-replicate-weights"
    survey = nsum.scan_survey(write_parts(frame, tmp_path, [90]), sizes, **COMMON, **options)
    assert_same(survey, survey_of(frame, sizes, **options))
    assert survey.describe().rows.iloc[0] == len(frame)


def test_errors_name_the_file_and_the_row(tmp_path):
    frame, sizes = made_up()
    frame.loc[[150, 310], "k3"] = -4
    with pytest.raises(nsum.NsumError, match=r"row 51 of .*part1.parquet, and 1 more"):
        nsum.scan_survey(write_parts(frame, tmp_path, [100, 300]), sizes, **COMMON)
    with pytest.raises(nsum.NsumError, match="must name columns"):
        nsum.scan_survey(tmp_path, sizes, **COMMON, weights=frame.weight)


def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "MOST_ROWS", 100_000)  # Both files must span several batches.
    frame, sizes = made_up(50_000)
    peaks = []
    for copies in (6, 24):
        path = tmp_path / f"{copies}.parquet"
        pd.concat([frame] * copies).to_parquet(path, row_group_size=50_000)
        tracemalloc.start()
        nsum.estimate(
            nsum.scan_survey(path, sizes, **COMMON, **DESIGN, threads=1, accept="repeated-rows"),
            replicates=10,
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_progress_reaches_the_last_row(tmp_path):
    frame, sizes = made_up(weighted=False)
    seen = []
    with running.listening(lambda done, total, _: seen.append((done, total))):
        nsum.scan_survey(write_parts(frame, tmp_path, [100], ["parquet"]), sizes, **COMMON)
    assert seen == [(100, 400), (400, 400)]


@pytest.mark.parametrize("partitions", [1, 3, 70])
def test_dask_frames_and_arrays_without_a_client(partitions):
    frame, sizes = made_up(gaps=0.004)
    lazy = dd.from_pandas(frame.rename(columns=str.upper), npartitions=partitions)
    assert_same(
        nsum.scan_survey(lazy, sizes, **COMMON, **DESIGN), survey_of(frame, sizes, **DESIGN), "guarded"
    )
    numbers = frame.drop(columns="stratum")
    array = da.from_array(numbers.to_numpy(), chunks=(len(frame) // partitions, 4))
    survey = nsum.scan_survey(array, sizes, **COMMON, columns=list(numbers), weights="weight")
    assert_same(survey, survey_of(frame, sizes, weights="weight"))


def test_a_text_file_that_dask_cannot_parse_is_named(tmp_path):
    frame, sizes = made_up()
    write_parts(frame, tmp_path, [100, 300], ["csv"])
    with (tmp_path / "part1.csv").open("a") as file:
        file.write("1," * 50 + "\n")
    with pytest.raises(nsum.NsumError, match=r"Line 202 of .*part1\.csv"):
        nsum.scan_survey(dd.read_csv(tmp_path / "*.csv"), sizes, **COMMON)


@pytest.mark.parametrize("edges", [list(range(10, 400, 10)), [380, *range(381, 400)]])
def test_small_or_uneven_dask_partitions_switch_no_check_off(edges):
    frame, sizes = made_up(weighted=False)
    frame.loc[[7, 123, 390], "k1"] = 99
    frame["k2"] = 1 + frame.k2.clip(upper=3)
    parts = [frame.iloc[start:stop] for start, stop in zip([0, *edges], [*edges, len(frame)], strict=True)]
    lazy = dd.from_map(lambda place: parts[place], range(len(parts)), meta=frame[:0])
    notes = nsum.check(lazy, sizes, **COMMON).notes
    with pytest.raises(nsum.NsumError) as stopped:
        nsum.scan_survey(lazy, sizes, **COMMON)
    assert {"likely-code", "likely-categories"} <= {note.code for note in notes}
    assert notes == stopped.value.notes == nsum.check(frame, sizes, **COMMON).notes


@pytest.mark.parametrize("role", ["strata", "clusters"])
def test_labels_that_trade_places_between_two_passes_are_noticed(tmp_path, role):
    frame, sizes = made_up(weighted=False)
    frame["label"] = np.arange(len(frame)) % 8
    path = tmp_path / "survey.csv"
    frame.to_csv(path, index=False)
    survey, before = nsum.scan_survey(path, sizes, **COMMON, **{role: "label"}), path.stat()
    frame.loc[[20, 21], "label"] = frame.label[[21, 20]].to_numpy()
    frame.to_csv(path, index=False)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    with pytest.raises(nsum.NsumError, match="has changed"):
        nsum.estimate(survey)


def test_empty_dask_partitions_add_nothing():
    frame, sizes = made_up()
    lazy = dd.from_pandas(frame.assign(row=frame.index), npartitions=8).query("row > 170")
    assert_same(nsum.scan_survey(lazy, sizes, **COMMON, **DESIGN), survey_of(frame[171:], sizes, **DESIGN))


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    # Even without a dashboard Dask takes port 8787, which another cluster may hold.
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(**options, silence_logs=50) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_losing_a_worker_midway_changes_nothing(client, tmp_path):
    frame, sizes = made_up(2400, gaps=0.004)
    marker = tmp_path / "ended"

    def partition(place):
        time.sleep(0.02)
        if place == 7 and not marker.exists():
            marker.write_text(str(os.getpid()))
            os._exit(1)
        return frame.iloc[200 * place : 200 * (place + 1)]

    with client.as_current():
        before = set(client.run(os.getpid).values())
        survey = nsum.scan_survey(
            dd.from_map(partition, range(12), meta=frame[:0]), sizes, **COMMON, **DESIGN
        )
        assert int(marker.read_text()) in before
        assert_same(survey, survey_of(frame, sizes, **DESIGN))
    client.wait_for_workers(2, timeout=120)  # A cluster that closes while a worker restarts can hang.


def test_files_on_a_scheduler_and_a_damaged_one(client, tmp_path):
    frame, sizes = made_up(1200)
    folder = write_parts(frame, tmp_path, [300, 600, 900], ["parquet"])
    survey = nsum.scan_survey(folder, sizes, **COMMON, **DESIGN, scheduler=client.scheduler.address)
    assert_same(survey, survey_of(frame, sizes, **DESIGN))
    lazy = dd.read_parquet(folder)
    content = (folder / "part2.parquet").read_bytes()
    (folder / "part2.parquet").write_bytes(content[:4] + bytes(900) + content[904:])
    for source, scheduler in ((folder, None), (folder, client), (lazy, client)):
        with pytest.raises(nsum.NsumError, match=r"part2\.parquet"):
            nsum.scan_survey(source, sizes, **COMMON, scheduler=scheduler)
    with pytest.raises(nsum.NsumError, match=r"part2\.parquet changed"):
        nsum.estimate(survey)

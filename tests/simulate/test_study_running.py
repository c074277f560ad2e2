"""The same study on threads, processes and Dask, and from a checkpoint."""

import itertools
import json
import os
import shutil
import threading
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

from nsum import NsumError, NsumWarning, simulate
from nsum._base import running as _progress
from nsum.simulate import _checkpoint, _running
from nsum.simulate._repeat import run_repeat

STUDY = {
    "settings": {"groups": 6, "hidden": 1},
    "grid": {"respondents": [100, 200]},
    "methods": ["basic", "guarded"],
    "replicates": 40,
    "repeats": 6,
}


@pytest.fixture(scope="module")
def expected():
    return simulate.study(**STUDY, threads=1)


@pytest.fixture
def ran(monkeypatch):
    """The repeats that this process runs."""
    keys, run = [], _running.run_repeat
    monkeypatch.setattr(_running, "run_repeat", lambda design, key: keys.append(key) or run(design, key))
    return keys


def assert_same(result, expected):
    for name in "table", "by_group", "scores":
        pd.testing.assert_frame_equal(getattr(result, name), getattr(expected, name), check_exact=True)


def codes(result):
    return [note.code for note in result.notes]


def test_threads_change_no_bit_and_progress_counts_the_repeats(expected):
    seen = []
    with _progress.listening(lambda done, total, _: seen.append((done, total))):
        assert_same(simulate.study(**STUDY, threads=3), expected)
    assert seen == sorted(seen)
    assert {*seen, (0, 12)} == {(done, 12) for done in range(13)}


@pytest.mark.parametrize("lost", [False, True])
def test_another_process_changes_no_bit_even_if_it_is_lost(expected, monkeypatch, ran, lost):
    pools = []

    def start(count, work):
        pools.append(pool := _progress.process_pool(count, partial(run_repeat, *work.args)))
        if lost:
            pool.submit(os._exit, 1).exception()
        return pool

    monkeypatch.setattr(_running, "process_pool", start)
    monkeypatch.setattr(_running, "usable_cores", lambda: 2)
    monkeypatch.setattr(_running, "_SECONDS_TO_JUDGE", 0)
    monkeypatch.setattr(_running, "_SECONDS_WORTH_PROCESSES", 0)
    monkeypatch.setattr(_running, "_QUEUED_A_THREAD", 1)
    before = set(psutil.Process().children())
    assert_same(simulate.study(**STUDY), expected)
    assert (len(pools), len(ran) == 12) == (1, lost)
    assert not [own for own in set(psutil.Process().children()) - before if "--pipe" in own.cmdline()]


def test_dask_changes_no_bit_even_if_a_worker_ends_midway(expected, ran, tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        assert_same(simulate.study(**STUDY, scheduler=cluster.scheduler_address), expected)

        ended = []

        def end_a_worker(done, total, what):
            if done == 2 and not ended:
                ended.append(cluster.sync(cluster.workers[0].kill))

        with _progress.listening(end_a_worker):
            assert_same(simulate.study(**STUDY, scheduler=client, checkpoint=tmp_path / "file"), expected)
    assert ended
    assert_same(simulate.study(**STUDY, checkpoint=tmp_path / "file"), expected)
    assert not ran


def test_an_interruption_frees_dasks_workers(monkeypatch):
    began, left, released = threading.Event(), threading.Event(), threading.Event()

    def endless(design, key):
        began.set()
        try:
            while not released.wait(0.01):
                _progress.advance(0, 1, "")
        finally:
            left.set()

    def interrupt(*_):
        if began.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(_running, "run_repeat", endless)
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with Client(**options, protocol="tcp://", host="127.0.0.1", set_as_default=False) as client:
        try:
            with _progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
                simulate.study(**STUDY, scheduler=client)
            assert left.wait(60)
        finally:
            released.set()


def test_a_fault_that_is_not_the_surveys_stops_the_study(monkeypatch, tmp_path):
    def no_memory(*_):
        raise MemoryError

    monkeypatch.setattr("nsum.simulate._repeat.held_out_or_refuse", no_memory)
    with pytest.raises(MemoryError):
        simulate.study(**STUDY, checkpoint=tmp_path / "file")
    assert len((tmp_path / "file").read_text().splitlines()) == 1


def test_an_interrupted_study_runs_only_what_is_left(expected, tmp_path, request):
    def interrupt(done, total, what):
        if done == 5:
            raise KeyboardInterrupt

    path = tmp_path / "study.jsonl"
    with _progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        simulate.study(**STUDY, checkpoint=path)
    assert list(tmp_path.iterdir()) == [path]
    kept = {(line["setting"], line["repeat"]) for line in map(json.loads, path.read_text().splitlines()[1:])}
    ran = request.getfixturevalue("ran")
    result = simulate.study(**STUDY, checkpoint=path)
    assert_same(result, expected)
    assert (len(kept), len(set(ran) - kept), kept & set(ran)) == (5, 7, set())
    assert "Took 5 of the 12" in result.notes[0].message


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "study.jsonl"
    simulate.study(**STUDY | {"repeats": 2}, checkpoint=path)
    return path.read_bytes()


@pytest.fixture
def path(saved, tmp_path):
    (tmp_path / "study.jsonl").write_bytes(saved)
    return tmp_path / "study.jsonl"


def test_a_torn_last_line_is_run_again_and_repeats_may_change(expected, saved, path, ran):
    path.write_bytes(saved[:-30])
    result = simulate.study(**STUDY, checkpoint=path)
    assert_same(result, expected)
    assert (len(ran), codes(result)[:2]) == (9, ["checkpoint-used", "checkpoint-used"])
    assert set(simulate.study(**STUDY | {"repeats": 3}, checkpoint=path).table["repeats"]) == {3}
    assert len(ran) == 9


def test_the_same_study_may_be_spelt_otherwise(path, ran):
    settings = {"groups": 6.0, "hidden": "group_4", "power": [2], "barrier": 0}
    simulate.study(
        simulate.binomial,
        **STUDY | {"repeats": 2, "settings": settings, "methods": ["guarded", "basic"]},
        checkpoint=str(path),
    )
    assert not ran


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"nested": False},
        {"level": 0.9},
        {"replicates": 41},
        {"intercept": False},
        {"calibrate_on": ["group_1", "group_2", "group_3", "group_5"]},
        {"methods": "basic"},
        {"simulator": "block-model"},
        {"grid": {"respondents": [200, 100]}},
        {"grid": {"respondents": [100]}},
        {"settings": {"groups": 6, "hidden": 2}},
        {"settings": {"groups": 6, "hidden": 1, "transmission": {"group_1": 0.5}}},
    ],
)
def test_another_studys_file_is_refused_and_untouched(saved, path, change):
    with pytest.raises(NsumError, match="from another study"):
        simulate.study(**STUDY | change, checkpoint=path)
    assert path.read_bytes() == saved


def test_another_networks_file_is_refused(tmp_path):
    def run(edges, members):
        settings = {"network": edges, "groups": {"a": [0, 1], "b": members}}
        return simulate.study("from-network", settings=settings, repeats=1, checkpoint=tmp_path / "file")

    edges = [(0, 1), (1, 2), (2, 3), (0, 3)]
    run(edges, [2, 3])
    assert "checkpoint-used" in codes(run(edges[::-1], [3, 2]))
    for other in (edges[1:], [2, 3]), (edges, [2]):
        with pytest.raises(NsumError, match="network or groups differ"):
            run(*other)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"nsum-study", b"other", "not a study's checkpoint"),
        (b'{"format"', b"\xff,answers\n", "not a study's checkpoint"),
        (b'"version":1', b'"version":2', "later nsum"),
        (b'"settings"', b'"s"', "damaged first line"),
        (b'"rows":[', b'"rows":', "Line 2 "),
        (b'"setting":', b'"setting":7', "Line 2 "),
        (b'"method":"guarded"', b'"method":"basic"', "Line 2 "),
        (b'"zeros":0.0', b'"zeros":"0"', "Line 2 "),
    ],
)
def test_a_damaged_file_is_refused_and_untouched(saved, path, old, new, message):
    path.write_bytes(damaged := saved.replace(old, new))
    with pytest.raises(NsumError, match=message):
        simulate.study(**STUDY, checkpoint=path)
    assert path.read_bytes() == damaged


def test_a_place_that_cannot_hold_the_file_is_refused_before_any_work(tmp_path, ran):
    for place in tmp_path, tmp_path / "absent" / "file":
        with pytest.raises(NsumError, match=r"is not a file|cannot be used"):
            simulate.study(**STUDY, checkpoint=place)
    assert not ran


def test_a_file_of_version_1_opens_in_a_later_release(tmp_path, monkeypatch, ran):
    """Never write this file anew: it stands for those that users keep."""
    path = Path(shutil.copy(Path(__file__).with_name("study-version-1.jsonl"), tmp_path))
    lines = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    monkeypatch.setattr(_checkpoint, "__version__", "99")
    options = {"settings": {"respondents": 100, "hidden": 1}, "grid": {"groups": [3, 6]}, "checkpoint": path}
    options |= {"methods": ["degree-ratio"], "replicates": 40}
    with pytest.warns(NsumWarning, match="repeats from 'nsum 0.1.0"):
        table = simulate.study(**options, repeats=2).table
    assert not ran
    assert table["failed"].tolist() == [2, 2, 0, 0]
    widths = [line["rows"][1]["ci_width"] for line in lines if line["setting"] == 1]
    assert table["ci_width"].iloc[-1] == pytest.approx(sum(widths) / 2)
    assert "doubtful-checkpoint" in codes(simulate.study(**options, repeats=3))
    assert sorted(ran) == [(0, 2), (1, 2)]


def test_the_usual_methods_include_auto_unless_the_file_began_without_it(tmp_path):
    options = {"settings": {"respondents": 100, "groups": 6}, "checkpoint": tmp_path / "file"}
    earlier = ["basic", "degree-ratio", "guarded", "pimle", "mos"]
    simulate.study(**options, methods=earlier, repeats=1)
    assert simulate.study(**options, repeats=2).table["method"].tolist() == earlier
    assert set(simulate.study(settings=options["settings"], repeats=1).table["method"]) == {"auto", *earlier}


def study_while(action, path):
    """Does `action` once, when 5 of the 12 repeats have ended."""
    done_yet = []

    def listener(done, total, what):
        if done == 5 and not done_yet:
            done_yet.append(True)
            with _progress.listening(None):
                action()

    with _progress.listening(listener):
        result = simulate.study(**STUDY, checkpoint=path)
    assert done_yet
    return result


@pytest.mark.parametrize("seed", [0, 1])
def test_a_second_study_cannot_use_a_running_ones_file(expected, path, seed):
    def second():
        with pytest.raises(NsumError, match="still running"):
            simulate.study(**STUDY, seed=seed, checkpoint=path)

    assert_same(study_while(second, path), expected)
    assert len(path.read_text().splitlines()) == 1 + 12


CHANGES_A_LOCKED_FILE = pytest.mark.posix(reason="Windows lets nobody change a locked file")


@CHANGES_A_LOCKED_FILE
@pytest.mark.parametrize("remove", [os.unlink, lambda path: os.truncate(path, 0)], ids=["deleted", "emptied"])
def test_a_file_removed_midway_is_written_again(expected, path, remove, request):
    result = study_while(lambda: remove(path), path)
    assert_same(result, expected)
    assert sum("was written again" in note.message for note in result.notes) == 1
    ran = request.getfixturevalue("ran")
    assert_same(simulate.study(**STUDY, checkpoint=path), expected)
    assert not ran


@CHANGES_A_LOCKED_FILE
@pytest.mark.parametrize("in_place", [False, True])
def test_another_studys_file_in_its_place_gets_no_repeat(expected, path, in_place):
    other = path.with_name("other.jsonl")
    simulate.study(**STUDY | {"repeats": 1}, seed=1, checkpoint=other)
    content = other.read_bytes()
    with pytest.warns(NsumWarning, match="replaced or changed"):
        result = study_while(lambda: shutil.copyfile(other, path) if in_place else other.replace(path), path)
    assert_same(result, expected)
    assert path.read_bytes() == content


@CHANGES_A_LOCKED_FILE
def test_a_study_outlives_its_files_folder(expected, tmp_path):
    (folder := tmp_path / "folder").mkdir()
    result = study_while(lambda: shutil.rmtree(folder), folder / "study.jsonl")
    assert_same(result, expected)
    assert codes(result).count("doubtful-checkpoint") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"respondents": range(100, 2100), "groups": range(2, 2002)}}, "4,000,000 settings"),
        ({"grid": {"respondents": range(1, 10**12)}}, "over 100,000 values"),
        ({"grid": {"respondents": itertools.count(1)}}, "over 100,000 values"),
        ({"grid": {"respondents": range(100, 200)}, "repeats": 10**6}, "repeats=100000 or fewer"),
    ],
)
def test_a_study_that_could_not_end_is_refused_before_any_work(options, message):
    with pytest.raises(NsumError, match=message):
        simulate.study(**options)

"""What differs on Windows and macOS. Most of it is staged here, so that every system tests it."""

import _thread
import io
import multiprocessing
import os
import re
import shlex
import signal
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from files.example import OPTIONS, SIZES, SURVEY, basic, by_hand
from files.saving import FORMATS
from surveys import HIDDEN, POPULATION, made_up, survey_of
from typer.testing import CliRunner

import nsum
from nsum import NsumError
from nsum._base import kernels, phrases
from nsum._base.running import start_python
from nsum._command.app import app
from nsum._io import binary, opening, writing
from nsum._io.outputs import TABLE
from nsum._io.writing import write_whole

NAMES = ["መምህራን", "教师", "Врачи", "Zoë", "two\nlines", "k5"]


@pytest.fixture
def old(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_SECONDS_BEFORE_RETRIES", (0, 0))
    (tmp_path / "out.csv").write_text("old")
    return tmp_path / "out.csv"


def test_the_version_names_the_kernels_in_use():
    for level in kernels.LEVELS:
        with kernels.forced(level):
            want = f"nsum {nsum.__version__}\nKernels: {kernels.kernels().INSTRUCTION_SET}\n"
            assert CliRunner().invoke(app, ["--version"]).stdout == want


@pytest.mark.parametrize("form", ["csv", "json"])
def test_data_on_a_western_windows_stream_has_the_bytes_of_a_file(form, tmp_path, monkeypatch):
    frame, sizes = made_up()
    names = dict(zip(sizes, NAMES, strict=True))
    frame.drop(columns="weight").rename(columns=names).to_csv(tmp_path / "survey.csv", index=False)
    known = pd.Series(sizes, name="size").rename(names).rename_axis("group")
    known.to_csv(tmp_path / "known.csv")
    monkeypatch.chdir(tmp_path)
    line = f"validate survey.csv --known known.csv --population {POPULATION:.0f} --format {form}".split()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\r\n"))
    app(line, standalone_mode=False)
    app([*line, "-o", "file"], standalone_mode=False)
    printed = sys.stdout.buffer.getvalue()
    # Only a file has a last column for the checksum.
    assert printed == re.sub(rb",(table_checksum|sha256:\w+)\n", b"\n", Path("file").read_bytes())
    assert (NAMES[0].encode() if form == "csv" else rb"\u1218") in printed


@pytest.mark.parametrize(
    ("word", "on_windows"),
    [
        ("a=9", "a=9"),
        ("sex workers", '"sex workers"'),
        (r"out\survey.csv", r'"out\survey.csv"'),
        ("Don't know", '"Don\'t know"'),
        ("don't!", '"don\'t!"'),
        ("it's $5", "'it''s $5'"),
        ('a "b"', "'a \"b\"'"),
    ],
)
def test_a_remedy_is_quoted_for_the_systems_shell(word, on_windows, monkeypatch):
    monkeypatch.setattr(phrases, "sys", SimpleNamespace(platform="win32"))
    assert phrases.shell_word(word) == on_windows
    monkeypatch.setattr(phrases, "sys", SimpleNamespace(platform="darwin"))
    assert shlex.split(phrases.shell_word(word)) == [word]
    # A shell acts on these inside double quotes, which shlex does not imitate.
    assert phrases.shell_word(word).startswith('"') == (word == "Don't know")


@pytest.mark.parametrize("ignores_case", [True, False])
def test_files_yet_to_be_written_are_one_where_case_is_ignored(ignores_case, tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "_IGNORES_CASE", ignores_case)
    assert opening.same_file(tmp_path / "a.png", tmp_path / "A.PNG") == ignores_case
    assert not opening.same_file(tmp_path / "a.png", tmp_path / "b.png")


def test_a_drive_without_file_numbers_does_not_make_all_files_one():
    def status(size):
        return SimpleNamespace(st_ino=0, st_dev=1, st_size=size, st_mtime_ns=5)

    assert opening.same_status(status(3), status(3))
    assert not opening.same_status(status(3), status(4))


@pytest.mark.parametrize(
    ("line", "name", "refusal"),
    [
        ("study --checkpoint out.csv -o link.csv", "link.csv", "two purposes"),
    ],
)
def test_every_command_knows_a_file_under_another_name(line, name, refusal, old, monkeypatch):
    monkeypatch.chdir(old.parent)
    Path(name).hardlink_to(old)
    assert refusal in CliRunner().invoke(app, line.split()).stderr
    assert old.read_text() == "old"


def deny(monkeypatch, method, times):
    """As Windows does while another program has the file."""
    real, denials = getattr(Path, method), [PermissionError(13, "Access is denied")] * times

    def denying(*arguments, **options):
        if denials:
            raise denials.pop()
        return real(*arguments, **options)

    monkeypatch.setattr(Path, method, denying)


def test_a_file_that_excel_holds_is_refused_before_the_work(old, monkeypatch):
    deny(monkeypatch, "open", 3)
    with pytest.raises(NsumError, match=r"such as Excel\. Close it"), write_whole(old, TABLE, overwrite=True):
        pytest.fail("The work began.")
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


def test_a_virus_scanner_is_waited_for(old, monkeypatch):
    deny(monkeypatch, "replace", 2)
    with write_whole(old, TABLE, overwrite=True) as temporary:
        temporary.write_text("new")
    assert (old.read_text(), list(old.parent.iterdir())) == ("new", [old])


def assert_both_are_kept(old):
    with (
        pytest.raises(NsumError, match="such as Excel") as refusal,
        write_whole(old, TABLE, overwrite=True) as temporary,
    ):
        temporary.write_text("new")
    (kept,) = set(old.parent.iterdir()) - {old}
    assert (old.read_text(), kept.read_text(), kept.suffix) == ("old", "new", ".csv")
    assert kept.name in str(refusal.value)


def test_a_file_opened_during_the_work_loses_no_result(old, monkeypatch):
    deny(monkeypatch, "replace", 3)
    assert_both_are_kept(old)


@pytest.mark.windows("only Windows refuses to replace an open file")
def test_a_file_that_is_really_open(old):
    with old.open():
        assert_both_are_kept(old)


@contextmanager
def opened_as_excel_does(path):
    import _winapi

    only_others_reading = 1
    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    handle = _winapi.CreateFile(os.fspath(path), access, only_others_reading, 0, _winapi.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


@pytest.mark.windows("only Windows has these sharing modes")
def test_a_file_opened_as_excel_opens_it(old):
    with (
        opened_as_excel_does(old),
        pytest.raises(NsumError, match=r"Excel\. Close it"),
        write_whole(old, TABLE, overwrite=True),
    ):
        pytest.fail("The work began.")


@pytest.mark.windows("only Windows has these sharing modes")
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "sav", "dta", "parquet"])
def test_a_survey_that_another_program_has_open_is_read(suffix, tmp_path):
    FORMATS[suffix](SURVEY, path := tmp_path / f"survey.{suffix}")
    with opened_as_excel_does(path):
        assert basic(nsum.read_survey(path, SIZES, **OPTIONS)) == pytest.approx(by_hand())


def test_a_study_whose_workbook_is_open_is_refused_before_the_work(old, monkeypatch):
    old.rename(old.with_name("tables.xlsx"))
    SURVEY.to_csv(old.with_name("survey.csv"))
    old.with_name("analysis.toml").write_text('survey = "survey.csv"\npopulation = 1000\nhidden = "unread"')
    real = Path.open

    def held(path, *arguments, **options):
        if path.name == "tables.xlsx":
            raise PermissionError(13, "Access is denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", held)
    with pytest.raises(NsumError, match=r"such as Excel\. Close it"):
        nsum.run(old.with_name("analysis.toml"), old.parent)


def test_ctrl_c_does_not_wait_for_a_reader(tmp_path, monkeypatch):
    """Like Ctrl-C on Windows, `interrupt_main` sets a flag and wakes no call that waits."""
    FORMATS["xlsx"](SURVEY, path := tmp_path / "survey.xlsx")
    endless = start_python("-c", "import time; time.sleep(120)")
    monkeypatch.setattr(binary, "start_python", lambda *_, **__: endless)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(1, _thread.interrupt_main).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            nsum.read_survey(path, SIZES, **OPTIONS)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert endless.returncode not in (None, 0)


def test_a_spawned_worker_takes_a_survey_and_returns_the_same_estimate():
    survey = survey_of(*made_up())
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        got = pool.submit(nsum.estimate, survey, replicates=20).result(timeout=300)
    assert list(got.hidden.index) == list(HIDDEN)
    assert got == nsum.estimate(survey, replicates=20)

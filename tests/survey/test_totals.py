"""A row of totals is never a respondent, even where a top-code would hide it."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from files.saving import FORMATS
from surveys import HIDDEN, POPULATION, made_up, survey_of

import nsum
from nsum._survey import total_rows

OPTIONS = {"population": POPULATION, "hidden": HIDDEN, "topcode": 30}


def answers(rows=400):
    frame, sizes = made_up(rows, gaps=0.002)
    return frame[[*sizes, *HIDDEN]], sizes


def with_total(frame, at=None):
    at = len(frame) if at is None else at
    return pd.concat([frame[:at], frame.sum().to_frame().T, frame[at:]], ignore_index=True)


@pytest.mark.parametrize(("rows", "at"), [(8, 8), (400, 0), (400, 123), (400, 400), (70_000, 70_000)])
def test_anywhere_in_a_frame(rows, at):
    frame, sizes = answers(rows)
    with pytest.raises(nsum.NsumError, match=f"row {at} holds the totals"):
        nsum.Survey(with_total(frame, at), sizes, **OPTIONS)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "dta"])
@pytest.mark.parametrize("read", [nsum.read_survey, nsum.scan_survey])
def test_in_a_file(suffix, read, tmp_path):
    frame, sizes = answers()
    FORMATS[suffix](with_total(frame, 0), tmp_path / f"a.{suffix}")
    with pytest.raises(nsum.NsumError, match=rf"row 1 .*a\.{suffix} holds the totals"):
        read(tmp_path / f"a.{suffix}", sizes, **OPTIONS)


def test_of_several_files_or_partitions(tmp_path):
    frame, sizes = answers()
    totalled = with_total(frame)
    totalled[:300].to_csv(tmp_path / "a.csv")
    totalled[300:].to_csv(tmp_path / "b.csv")
    for source, place in [(tmp_path, r"row 101 .*b\.csv"), (dd.from_pandas(totalled, 3), "partition 2")]:
        with pytest.raises(nsum.NsumError, match=f"{place} holds the totals"):
            nsum.scan_survey(source, sizes, **OPTIONS)


def test_subtotals_without_a_label():
    frame, sizes = answers(3000)
    sections = [with_total(frame[start : start + 300]) for start in range(0, 3000, 300)]
    with pytest.raises(nsum.NsumError, match="row 300 holds the totals"):
        nsum.Survey(pd.concat(sections, ignore_index=True), sizes, **OPTIONS)


def test_generous_and_repeated_respondents_stay():
    frame, sizes = answers()
    generous = with_total(frame)
    generous.iloc[-1] -= 1
    assert nsum.Survey(generous, sizes, **OPTIONS).rows == 401
    names = [f"g{at}" for at in range(20)]
    twins = np.tile(np.arange(1, 21), (5, 1))
    assert nsum.Survey(twins, dict.fromkeys(names, 9000), columns=names, population=POPULATION).rows == 5


def test_an_ordinary_survey_is_not_searched(monkeypatch):
    monkeypatch.setattr(total_rows, "_Search", lambda *_: pytest.fail("The rows were read again."))
    assert survey_of(*made_up(2000)).rows == 2000

"""A folder is one survey only if each respondent is in it once, and all of them are."""

from pathlib import Path

import pytest

import nsum
from files.example import OPTIONS, SIZES, SURVEY, by_hand, run
from files.saving import FORMATS
from nsum import NsumError
from nsum._io.folders import pooling_notes

FIRST, SECOND = SURVEY[:30], SURVEY[30:]
POOLING = {"copied-file", "waves-pooled", "files-pooled", "incomplete-file", "first-rows"}


@pytest.fixture
def folder_of(tmp_path):
    def folder_of(files):
        for name, frame in files.items():
            (path := tmp_path / "survey" / name).parent.mkdir(exist_ok=True, parents=True)
            if frame is None:
                path.touch()
            else:
                FORMATS.get(path.suffix[1:], FORMATS["csv"])(frame, path)
        return tmp_path / "survey"

    return folder_of


@pytest.mark.parametrize("copy", ["a (1).csv", "a - Copy.csv", "a copy 2.csv", "Copy of a.csv", "a.csv.bak"])
def test_a_copy_is_refused(folder_of, copy):
    with pytest.raises(NsumError, match="is a copy of"):
        nsum.scan_survey(folder_of({"a.csv": FIRST, copy: FIRST, "b.csv": SECOND}), SIZES, **OPTIONS)


@pytest.mark.parametrize("sign", ["_temporary/0/part-1.csv", "_started_7", "part-1.csv.crdownload"])
def test_an_unfinished_job_is_refused(folder_of, sign):
    with pytest.raises(NsumError, match="has not finished"):
        nsum.scan_survey(folder_of({"part-0.csv": FIRST, sign: SECOND}), SIZES, **OPTIONS)


def test_a_file_that_is_only_in_icloud_is_refused(folder_of):
    with pytest.raises(NsumError, match=r"'west\.csv' .* only in iCloud"):
        nsum.scan_survey(folder_of({"east.csv": FIRST, ".west.csv.icloud": None}), SIZES, **OPTIONS)


@pytest.mark.posix("Windows allows no carriage return in a name")
def test_a_folders_icon_is_passed_over(folder_of):
    assert nsum.scan_survey(folder_of({"east.csv": FIRST, "Icon\r": None}), SIZES, **OPTIONS).rows == len(
        FIRST
    )


def test_a_file_is_known_under_another_name(folder_of, tmp_path):
    """A hard link stands for a name in another case, which only some drives allow."""
    folder = folder_of({"east.csv": FIRST})
    (folder / "sizes.csv").write_text("group,size\nanna,2000\nbruno,3000\ncarla,5000\n")
    for name in "east.csv", "sizes.csv":
        (tmp_path / name).hardlink_to(folder / name)
    assert nsum.scan_survey(folder, tmp_path / "sizes.csv", **OPTIONS).rows == len(FIRST)
    with pytest.raises(NsumError, match="read twice"):
        nsum.scan_survey([folder / "east.csv", tmp_path / "east.csv"], SIZES, **OPTIONS)


@pytest.mark.windows("only Windows has drives")
def test_folders_on_two_drives_are_pooled():
    notes = pooling_notes([Path("C:/east/a.csv"), Path("//server/share/west/b.csv")], [])
    assert [note.code for note in notes] == ["files-pooled"]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"part-0.csv": FIRST, "part-1.csv": SECOND, "_started_7": None, "_committed_7": None}, {}),
        ({"part-0.csv": FIRST, "part-2.csv": SECOND, "_SUCCESS": None}, {}),
        ({"part-0.csv": FIRST, "part-2.csv": SECOND}, {"incomplete-file": True}),
        ({"part.2018.csv": FIRST, "part.2019.csv": SECOND, "_SUCCESS": None}, {}),
        ({"east_2019.csv": FIRST, "west_2019.csv": SECOND}, {"files-pooled": False}),
        ({"export.csv": FIRST, "export (1).csv": SECOND}, {"files-pooled": False}),
        ({"survey2019.csv": FIRST, "survey2021.csv": SECOND}, {"waves-pooled": True}),
        ({"20190301.csv": FIRST, "20210301.csv": SECOND}, {"waves-pooled": True}),
        ({"survey_v1.csv": FIRST, "survey_v2.csv": SECOND}, {"waves-pooled": True}),
        ({"a.csv": FIRST, "b.csv": FIRST[::-1]}, {"files-pooled": False, "copied-file": True}),
        ({"baseline/a.csv": FIRST, "endline/a.csv": SECOND}, {"waves-pooled": True}),
        ({"wave=1/part-0.parquet": FIRST, "wave=2/part-0.parquet": SECOND}, {"waves-pooled": True}),
        ({"cluster=2001/part-0.parquet": FIRST, "cluster=2002/part-0.parquet": SECOND}, {}),
        ({"a.csv": FIRST, "saved.parquet": FIRST}, {"files-pooled": False, "copied-file": True}),
        ({"a.csv": FIRST, "b.csv": SECOND, "all.csv": SURVEY}, {"files-pooled": False, "copied-file": True}),
        ({"a.csv": FIRST[:3], "b.csv": FIRST[:3]}, {"files-pooled": False, "copied-file": True}),
        ({"part-0.csv": FIRST * 0 + 1, "part-1.csv": SECOND * 0 + 1}, {}),
    ],
)
def test_what_is_said_of_pooling(folder_of, files, expected):
    notes = nsum.check(folder_of(files), SIZES, **OPTIONS).notes
    assert {note.code: note.warning for note in notes if note.code in POOLING} == expected


def test_waves_that_were_asked_for_get_no_warning(folder_of):
    folder = folder_of({"wave=1/part-0.parquet": FIRST, "wave=2/part-0.parquet": SECOND})
    for data, more in [(folder, {"strata": "wave"}), (sorted(folder.rglob("*.parquet")), {})]:
        assert not POOLING & {note.code for note in nsum.check(data, SIZES, **OPTIONS, **more).notes}


@pytest.mark.parametrize("flag", ["--output", "--save"])
def test_no_output_is_written_into_the_scanned_folder(folder_of, flag):
    folder = folder_of({"part-0.csv": FIRST, "part-1.csv": SECOND})
    assert "lies in the folder of the survey" in run(folder, flag, str(folder / "result.json"))
    assert run(folder) == pytest.approx(by_hand())


@pytest.mark.parametrize("method", ["save", "report"])
def test_a_result_is_not_written_into_the_folder_that_it_came_from(folder_of, method, monkeypatch):
    folder = folder_of({"part-0.csv": FIRST, "part-1.csv": SECOND})
    monkeypatch.chdir(folder)
    fit = nsum.estimate(nsum.scan_survey(".", SIZES, **OPTIONS), method="basic", replicates=0)
    monkeypatch.chdir(folder.parent)
    with pytest.raises(nsum.NsumError, match="lies in the folder of the survey"):
        getattr(fit, method)(folder / "result.html")
    assert len(list(folder.iterdir())) == 2

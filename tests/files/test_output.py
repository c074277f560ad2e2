import csv
import io
import os
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from nsum import NsumError
from nsum._io.names import fold
from nsum._io.outputs import TABLE
from nsum._io.writing import frame_to_csv, write_whole


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    return path


def test_the_file_appears_at_the_end_and_keeps_its_mode(old):
    old.chmod(0o600)
    mode = old.stat().st_mode  # Windows keeps only whether it may be written.
    with write_whole(old, TABLE, overwrite=True) as temporary:
        temporary.write_text("new")
        assert (old.read_text(), temporary.suffix) == ("old", ".csv")
    assert (old.read_text(), old.stat().st_mode) == ("new", mode)
    assert list(old.parent.iterdir()) == [old]


def test_an_interruption_leaves_things_as_they_were(old):
    def write():
        with write_whole(old, TABLE, overwrite=True) as temporary:
            temporary.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert (old.read_text(), list(old.parent.iterdir())) == ("old", [old])


def test_an_input_is_never_overwritten_under_any_name(old):
    (old.parent / "hard.csv").hardlink_to(old)
    with suppress(OSError):  # On Windows a symbolic link needs a privilege, and Wine only pretends.
        (old.parent / "soft.csv").symlink_to(old)
    (old.parent / "sub").mkdir()
    # Whether the upper case names it depends on the drive.
    others = [old.parent / name for name in ("soft.csv", "OUT.CSV") if (old.parent / name).exists()]
    for source in (str(old), old.parent / "sub/../out.csv", old.parent / "hard.csv", old.parent, *others):
        with (
            pytest.raises(NsumError, match="is an input"),
            write_whole(old, TABLE, overwrite=True, inputs=[{"a": 1}, source]),
        ):
            pass
    assert old.read_text() == "old"


@pytest.mark.parametrize("name", ["", "absent/out.csv"])
def test_a_place_that_cannot_be_written(name, tmp_path):
    with pytest.raises(NsumError, match="Cannot write"), write_whole(tmp_path / name, TABLE, overwrite=True):
        pass


@pytest.mark.posix("Windows has no /dev/fd")
def test_a_pipe_is_written_to_and_not_replaced():
    reader, writer = os.pipe()
    with write_whole(f"/dev/fd/{writer}", TABLE, overwrite=True) as temporary:
        temporary.write_text("new")
    os.close(writer)
    with os.fdopen(reader) as pipe:
        assert pipe.read() == "new"


def test_names_stay_text_and_numbers_keep_every_digit():
    names = ["=1+1", "+x", "-x", "@x", " =x", 'a,"b"\r\nc', "plain"]
    numbers = [-1 / 3, 1e-300, 0.1 + 0.2, 2**53, -0.5, 7, np.nan]
    frame = pd.DataFrame({"=size": numbers}, index=pd.Index(names, name="group"))
    header, *rows = csv.reader(io.StringIO(frame_to_csv(frame), newline=""))
    assert header == ["group", "'=size"]
    assert [name for name, _ in rows] == [*(f"'{name}" for name in names[:5]), *names[5:]]
    np.testing.assert_array_equal([float(cell or "nan") for _, cell in rows], numbers)
    assert [fold(name) for name, _ in rows] == list(map(fold, names))


def test_an_unnamed_index_is_left_out():
    assert frame_to_csv(pd.DataFrame({"a": [1], "b": ["x"]}, index=[5])) == "a,b\n1,x\n"

"""No group of a size table is lost, or given another cell for its size, without a word."""

import io

import pandas as pd
import pytest

from nsum import NsumError
from nsum._io.sizes import read_sizes

REST = "bruno,3000\ncarla,5000\n"


@pytest.mark.parametrize("size", ["2000*", "~2500", "about 900", "2k", "unknown", "two thousand", "#REF!"])
def test_a_first_size_is_no_header(size):
    with pytest.raises(NsumError, match="look like a group and its size"):
        read_sizes(io.StringIO(f"anna,{size}\n{REST}"))


@pytest.mark.parametrize("size", ["2500", "X2500"])
def test_a_frame_whose_first_group_became_its_header(size):
    with pytest.raises(NsumError, match="look like a group and its size"):
        read_sizes(pd.read_csv(io.StringIO(f"anna,{size}\n{REST}")))


@pytest.mark.parametrize("header", ["group,2012", "who,Census 2012", "who,pop2012", "who,2012 estimate"])
def test_a_header_may_hold_a_year(header):
    assert read_sizes(io.StringIO(f"{header}\n{REST}")).names == ("bruno", "carla")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('group,size,source\nanna,2500,census\nbruno,3000,"\ncarla,5000,"\ndora,400,x\n', "swallow"),
        ("group,year,size\nanna,2012,2500\nbruno,3000\ncarla,2012,5000\n", "'bruno' .* slipped"),
        ("group,size,year\nanna,2500,2012\nbruno,2012\ncarla,5000,2012\n", "'bruno' .* slipped"),
        ("group,size,note\nanna,2500,a\nbruno,,3000\ncarla,5000,b\ndora,44,c\n", "'bruno' .* slipped"),
        ("group,size\nanna,2500\nbruno;3000\ncarla,5000\n", "'bruno;3000' .* slipped"),
        ("group,size,group,size\nanna,2500,bruno,3000\ncarla,5000,dora,700\n", "side by side"),
    ],
)
def test_rows_that_would_be_lost_or_shifted(content, message):
    with pytest.raises(NsumError, match=message):
        read_sizes(io.StringIO(content))


@pytest.mark.parametrize(
    ("content", "doubtful"),
    [
        (f"anna,2500\ngroup,size\n{REST}", True),
        (f"group,size\n{REST}\nanna 2500\n", True),
        (f"Population,10718378\ngroup,size\n{REST}\nRwanda 2011\n", False),
    ],
)
def test_a_skipped_line_that_looks_like_a_group_is_a_question(content, doubtful):
    [note] = read_sizes(io.StringIO(content)).notes
    assert note.code == ("lines-like-data" if doubtful else "lines-skipped")


def test_a_row_of_dashes_is_no_group():
    assert read_sizes(io.StringIO(f"group,size\n,-\n{REST}")).names == ("bruno", "carla")

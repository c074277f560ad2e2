"""Seeded properties. Python's csv module and int are the oracles."""

import csv
import io
from contextlib import suppress
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from files.saving import labels, numbers, values
from nsum import NsumError
from nsum._io import delimited, records
from nsum._io.answers import AnswerRules
from nsum._io.names import fold
from nsum._io.reading import read_table
from nsum._io.sizes import read_sizes

COUNTS = st.one_of(st.integers(0, 120), st.integers(0, 10**11), st.none())
PLACES = st.text("xé ,;\t\"'\n|", max_size=6).map(lambda text: f"p{text}q")
PIECES = [*"ab,,,;\t\n\n\n\r\"' 0129.-e#", "NA", "Total", "sep=;\n", "1,234", "size", "\x1a", "\udcff", "\0"]
NOISE = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)


def file_of(text):
    return io.BytesIO(text.encode(errors="surrogateescape"))


@given(
    rows=st.lists(st.tuples(COUNTS, PLACES, COUNTS), min_size=1, max_size=5),
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    block=st.integers(4, 50).map(lambda words: 4 * words),
)
def test_what_the_csv_module_writes_is_read_back(rows, delimiter, quoting, end, encoding, block):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    writer.writerows([("a", "place", "b"), *rows, (1, "end", 2)])
    with patch.object(records, "CHUNK_SIZE", block):
        table = read_table(io.BytesIO(text.getvalue().encode(encoding)), ["a", "b"], labels=["place"])
    expected = np.array([*(row[::2] for row in rows), (1, 2)], dtype=float)
    np.testing.assert_array_equal(values(table, ["a", "b"]), expected)
    assert labels(table.select(["place"])[0]) == [*(" ".join(row[1].split()) for row in rows), "end"]


@settings(max_examples=40)
@given(
    st.lists(st.one_of(PLACES.map(lambda text: text.replace('"', '""')), NOISE), max_size=3),
    st.integers(60, 200),
)
def test_two_threads_read_and_refuse_what_one_does(places, block):
    plain = "".join(f"{row % 7},p{row % 3},{row % 5}\n" for row in range(60))
    text = "a,place,b\n" + plain + "".join(f'1,"{place}",2\n{plain}' for place in places)

    def outcome(threads):
        try:
            table = read_table(file_of(text), ["a", "b"], labels=["place"], threads=threads)
        except NsumError as refusal:
            return str(refusal)
        return [labels(column) for column in table.select(["a", "b", "place"])], table.notes

    with patch.object(records, "CHUNK_SIZE", block), patch.object(delimited, "_THREADS_FROM", 0):
        assert outcome(2) == outcome(1)


@settings(max_examples=40)
@given(st.lists(st.floats(0, 1e9), min_size=1, max_size=12), st.integers(16, 100))
def test_fractions_keep_every_digit_in_any_block(weights, block):
    text = "w,b\n" + "".join(f"{weight!r},1\n" for weight in weights)
    with patch.object(records, "CHUNK_SIZE", block):
        assert numbers(read_table(file_of(text), ["w", "b"]).select(["w"])[0]).tolist() == weights


@given(st.lists(st.integers(1, 10**10), min_size=1, max_size=6), st.sampled_from(["", ",", " ", "’"]))
def test_sizes_with_marks_between_thousands(sizes, mark):
    lines = (f"g{at};{f'{size:,}'.replace(',', mark)}\n" for at, size in enumerate(sizes))
    assert read_sizes(file_of("group;size\n" + "".join(lines))).values.tolist() == sizes


@settings(max_examples=150)
@given(st.sampled_from(["", "a,b\n", "a;b\n1;2\n"]), NOISE)
def test_any_text_gives_a_table_or_a_refusal(start, noise):
    with suppress(NsumError):
        table = read_table(file_of(start + noise), ["a"], labels=["b"])
        a, b = table.select(["a", "b"])
        assert len(a.numbers(0, table.rows, AnswerRules()).values) == len(labels(b)) == table.rows > 0


@settings(max_examples=150)
@given(st.sampled_from(["", "group,size\n", "group;size\na;5\n"]), NOISE)
def test_any_text_gives_sizes_or_a_refusal(start, noise):
    with suppress(NsumError):
        sizes = read_sizes(file_of(start + noise))
        assert len(set(map(fold, sizes.names))) == len(sizes.values) > 0
        assert ((sizes.values > 0) & np.isfinite(sizes.values)).all()

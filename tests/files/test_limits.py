"""Each limit is passed in a process with little memory and time, and must end in a refusal."""

import gzip
import io
import json
import re
import struct
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from files.saving import save
from nsum import NsumError
from nsum._io import binary, limits
from nsum._io.folders import open_parts
from nsum._io.reading import read_table

MIB = 2**20
CAPPED = """
import json, os, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Each thread would reserve memory.
if sys.platform == "linux":  # No other system enforces both.
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from nsum import NsumError
from nsum._io.sizes import read_sizes
from nsum._io.reading import read_table
for path in sys.argv[1:]:
    try:
        read_sizes(path) if path.endswith("sizes.csv") else read_table(path, ["a", "b"])
        print(json.dumps("accepted"), flush=True)
    except NsumError as error:
        print(json.dumps(str(error)), flush=True)
"""
REFUSALS = {
    "long-header.csv.gz": "Line 1 .* longer than the limit of 4 MiB",
    "long-row.csv.gz": "Line 3 .* longer than the limit of 4 MiB",
    "open-quote.csv.gz": "quote .* in line 3",
    "wide.csv": "100,002 columns, and the limit is 100,000",
    "long-title.csv": "no header with any of the names",
    "bomb.csv.gz": "unpacks to more than 128 MiB",
    "bomb.rds": "unpacks to more than 128 MiB",
    "bomb.zip": "unpacks to more than 128 MiB",
    "short-rows.csv.gz": "unpacks to more than 128 MiB",
    "bomb.xlsx": "unpacks to more than 128 MiB",
    "bomb.parquet": "unpacks to more than 1,024 MiB",
    "boasting.rds": "damaged",
    "far-corner.xlsx": "limit on memory or time",
    "long-sizes.csv": "too large for a size table",
    "wide-sizes.csv": "too large for a size table",
}


def packed(start, repeated, mebibytes=300):
    """Many MiB in a thousandth of that, as gzip members."""
    return gzip.compress(start) + gzip.compress(repeated * (MIB // len(repeated))) * mebibytes


def save_sparse_sheet(path, corner):
    book = openpyxl.Workbook()
    book.active["A1"], book.active[corner] = "a", 1
    book.save(path)
    return path


def write_files(folder):
    r_start = b"X\n" + struct.pack(">3i", 2, 0x40202, 0x20300)
    contents = {
        "long-header.csv.gz": packed(b"a,b", b"x", 20),
        "long-row.csv.gz": packed(b"a,b\n1,2\n", b"1", 20),
        "open-quote.csv.gz": packed(b'a,b\n1,2\n"', b"1,2\n", 20),
        "wide.csv": "a,b" + ",c" * 100_000 + "\n1,2" + ",3" * 100_000 + "\n",
        "long-title.csv": "title\n" * 200 + "a,b\n1,2\n",
        "bomb.csv.gz": packed(b"a,b,c\n", b"1,2," + b"x" * 4091 + b"\n"),
        "short-rows.csv.gz": packed(b"a,b\n", b"1,2\n", 8000),
        "bomb.rds": packed(r_start, b"\0"),
        "boasting.rds": r_start + struct.pack(">2i", 19, 2**31 - 1),  # A list that claims 2 billion members.
        "long-sizes.csv": "group,size\n" + "name,1000\n" * 220_000,
        "wide-sizes.csv": "group,size" + "," * 100_000 + "\n" + "name,1000\n" * 10_000,
    }
    for name, content in contents.items():
        save(folder, content, name)
    with (
        zipfile.ZipFile(folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as book,
        book.open("xl/sharedStrings.xml", "w") as member,
    ):
        for _ in range(130):
            member.write(bytes(MIB))
    with zipfile.ZipFile(folder / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", "a,b\n1,2\n")
        archive.getinfo("a.csv").file_size = 2**31
    save_sparse_sheet(folder / "far-corner.xlsx", "CU1000000")
    zeros = pa.table(dict.fromkeys("ab", np.zeros(MIB, dtype=bool)))
    with pq.ParquetWriter(folder / "bomb.parquet", zeros.schema, write_statistics=False) as writer:
        for _ in range(65):
            writer.write_table(zeros)


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """One process tries them all, since starting it costs more than the refusals."""
    folder = tmp_path_factory.mktemp("limits")
    write_files(folder)
    paths = [folder / name for name in REFUSALS]
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return dict(zip(REFUSALS, map(json.loads, done.stdout.splitlines()), strict=True))


@pytest.mark.parametrize("name", REFUSALS)
def test_beyond_a_limit(name, outcomes):
    assert name in outcomes[name]
    assert re.search(REFUSALS[name], outcomes[name]), outcomes[name]


@pytest.mark.parametrize(("limit", "value"), [("reader_memory", 100 * MIB), ("reader_seconds", 1)])
@pytest.mark.parametrize("by_system", sorted({False, sys.platform == "linux"}))
def test_the_reader_sets_limits_of_its_own(limit, value, by_system, tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "_SYSTEM_SETS_LIMITS", by_system)
    monkeypatch.setattr(limits, limit, lambda size: value)
    with pytest.raises(NsumError, match="limit on memory or time"):
        read_table(save_sparse_sheet(tmp_path / "a.xlsx", "O1000000"), ["a"])


def test_a_scan_refuses_a_swelling_file(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED", 4 * MIB)
    monkeypatch.setattr(limits, "HIGHEST_PACKING_RATIO", 2)
    [part] = open_parts(save(tmp_path, packed(b"a,b\n", b"1,2\n"), "a.csv.gz"), ["a"])
    with pytest.raises(NsumError, match="unpacks to more than 4 MiB"):
        list(part.tables())


def test_a_packed_stream_has_the_limit_of_a_file():
    with pytest.raises(NsumError, match="unpacks to more than 128 MiB"):
        read_table(io.BytesIO(packed(b"a,b\n", b"1,2\n")), ["a"])


def test_a_stream_is_not_copied_for_ever(monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_UNPACKED", 2 * MIB)
    stream = io.BytesIO(b"a,b\n" + b"1,2\n" * 2 * MIB)
    with pytest.raises(NsumError, match="more than 2 MiB"):
        read_table(stream, ["a"])
    assert stream.tell() <= 3 * MIB

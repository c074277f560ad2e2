"""Code pages, deleted rows, and R's own ways to store a vector."""

import struct
import subprocess

import pandas as pd
import pytest
from reference import reference_path

from files.saving import labels, numbers, save
from nsum import NsumError
from nsum._io.readers import r_data
from nsum._io.reading import read_table
from nsum._io.request import ReadOptions


@pytest.mark.parametrize(("version", "stored"), [(114, "cp1251"), (117, "cp1251"), (114, "utf-8")])
def test_old_stata_files_in_another_code_page(version, stored, tmp_path):
    def raw(text):
        return text.encode(stored).decode("latin-1")

    frame = pd.DataFrame({"a": [1, 98], "place": [raw("Юг"), raw("Север")]})
    path = tmp_path / "a.dta"
    frame.to_stata(
        path, version=version, write_index=False, value_labels={"a": {98: "x" * len(raw("не знаю"))}}
    )
    content = path.read_bytes().replace(b"x" * len(raw("не знаю")), "не знаю".encode(stored))
    table = read_table(
        save(tmp_path, content, "a.dta"), ["a"], labels=["place"], options=ReadOptions(encoding="cp1251")
    )
    assert (table.column(0).value_labels, labels(table.column(1))) == ({98: "не знаю"}, ["Юг", "Север"])


def test_a_few_signs_in_unicode_are_not_taken_for_another_code_page(tmp_path):
    named = {0: "0", 1: "≤2", 2: "≥3"}
    frame = pd.DataFrame(dict.fromkeys(["id", "teachers", "nurses", "sex_workers"], (0, 1, 2)))
    frame.to_stata(tmp_path / "a.dta", version=118, write_index=False, value_labels={"nurses": named})
    assert read_table(tmp_path / "a.dta", ["nurses"]).column(0).value_labels == named


@pytest.mark.parametrize("stored", ["utf-8", "cp1252"])
def test_unmarked_text_of_an_r_file(stored, tmp_path):
    def strings(*texts):
        encoded = [text.encode(stored) for text in texts]
        return struct.pack(">2i", 16, len(texts)) + b"".join(
            struct.pack(">2i", 9, len(own)) + own for own in encoded
        )

    def attribute(name, text):
        return struct.pack(">4i", 1026, 1, 9, len(name)) + name + strings(text)

    frame = strings("Été", "l’Île") + attribute(b"names", "région") + attribute(b"class", "data.frame")
    content = b"X\n" + struct.pack(">5i", 2, 0, 0, 787, 1) + frame + struct.pack(">i", 254)
    assert labels(read_table(save(tmp_path, content, "a.rds"), ["région"]).column(0)) == ["Été", "l’Île"]


def test_deleted_rows_of_a_sas_file_are_no_respondents(tmp_path):
    path = reference_path("data/formats/haven/hadley.sas7bdat")
    content = bytearray(path.read_bytes())
    # A 32-bit file of one page, with 8 rows. SAS counts deleted rows, flags the page and marks them in a map.
    [page] = struct.unpack_from("<I", content, 200)
    row_size = content.index(b"\xf7\xf7\xf7\xf7", page)
    row_length, rows = struct.unpack_from("<2I", content, row_size + 20)
    unused, kind, _, headers = struct.unpack_from("<I3H", content, page + 12)
    struct.pack_into("<I", content, row_size + 28, 2)
    struct.pack_into("<H", content, page + 16, kind | 0x80)
    first_row = -(-(24 + 12 * headers) // 8) * 8
    content[page + first_row + rows * row_length + unused] = 0b0100_0001
    table = read_table(save(tmp_path, bytes(content), "a.sas7bdat"), ["id"])
    assert numbers(table.column(0)).tolist() == [1, 3, 4, 5, 6, 7]


WORKSPACE = """
survey <- data.frame(down = 4:1, text = as.character(c(1L, NA, 3L, 4L)), sorted = sort(c(4, 2, 3, 1)),
  place = factor(c("Nord\\u00e9 ?", NA, "b", "b"), exclude = NULL), cluster = c(NA, "1", "", "2"))
a_model <- glm(down ~ sorted, poisson, survey)
a_class <- setRefClass("Account", fields = list(sum = "numeric"))$new(sum = 1)
a_function <- compiler::cmpfun(function(x) for (i in 1:3) x <- x + i)
odds <- list(as.raw(1:3), 1i, sum, y ~ x, asNamespace("stats"), new("externalptr"), NULL)
save.image("binary.RData", compress = FALSE)
save.image("ascii.RData", ascii = TRUE, compress = FALSE)
saveRDS(setClass("Frame", contains = "data.frame")(survey), "formal.rds")
a_sequence <- 1:2e9
save.image("packed.RData")
"""


@pytest.mark.r
def test_a_workspace_that_r_wrote(r, tmp_path):
    script = save(tmp_path, WORKSPACE, "write.R")
    subprocess.run(["Rscript", "--vanilla", script], cwd=tmp_path, check=True, capture_output=True)
    table = read_table(tmp_path / "packed.RData", ["down", "text", "sorted"], labels=["place", "cluster"])
    assert [labels(table.column(position)) for position in range(5)] == [
        ["4", "3", "2", "1"],
        ["1", None, "3", "4"],
        ["1", "2", "3", "4"],
        ["Nordé ?", None, "b", "b"],
        [None, "1", None, "2"],
    ]
    assert labels(read_table(tmp_path / "formal.rds", ["down"]).column(0)) == ["4", "3", "2", "1"]
    binary, ascii = (
        [
            pd.Series(column[0])
            for column in r_data.columns(str(tmp_path / name), "r", None, "survey", range(5))
        ]
        for name in ("binary.RData", "ascii.RData")
    )
    assert all(map(pd.Series.equals, binary, ascii))
    with pytest.raises(NsumError, match="cut off"):
        read_table(save(tmp_path, (tmp_path / "binary.RData").read_bytes()[:-9], "a.RData"), ["down"])

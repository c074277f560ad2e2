"""Marked cells go into a survey, and must not come out where they do not belong."""

import io
import json
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import nsum
from nsum._command.app import app

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")
ROWS, SIZES = 120, {"nurses": 4_000, "twins": 7_000, "priests": 9_000, "drivers": 12_000}
GIVEN = {"population": 1_000_000, "hidden": ["users"]}


@pytest.fixture(autouse=True)
def sizes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.Series(SIZES, name="size").rename_axis("group").to_csv("sizes.csv")


def respondents():
    rng = np.random.default_rng(0)
    means = np.outer(rng.gamma(4, 100, ROWS), [*SIZES.values(), 3_000]) / 1e6
    rows = pd.DataFrame(rng.poisson(means), columns=[*SIZES, "users"])
    rows.insert(0, "name", [f"Secret {row}" for row in range(ROWS)])
    rows.insert(1, "phone", [f"+250 788 555 {row:03}" for row in range(ROWS)])
    return rows


def with_line(number, change):
    lines = respondents().to_csv(index=False).splitlines()
    lines[number] = change(lines[number])
    return "\n".join(lines).encode()


def headerless(first=None, words=False):
    rows = respondents().astype(object)
    if words:
        rows.iloc[:, 2:] = np.array(["none", "few", "many"])[rows.iloc[:, 2:].to_numpy(int) % 3]
    if first is not None:
        rows.iloc[0, 2:] = first
    return rows.to_csv(index=False, header=False).encode()


def written(rows, form, **options):
    getattr(rows, f"to_{form}")(file := io.BytesIO(), **options)
    return file.getvalue()


def cut(content):
    return content[: len(content) * 3 // 4]


FAULTY = {
    "long.csv": lambda: with_line(5, lambda line: line + ",Secret"),
    "short.csv": lambda: with_line(5, lambda line: line.rpartition(",")[0]),
    "cut.csv": lambda: with_line(-1, lambda line: line[:18]),
    "quote.csv": lambda: with_line(5, lambda line: '"' + line),
    "row_above.csv": lambda: with_line(0, lambda line: "Secret,+250 788 555 999,1,2,3,4,5\n" + line),
    "counts.csv": headerless,
    "blank_first.csv": lambda: headerless(""),
    "refusing_first.csv": lambda: headerless("don't know"),
    "words.csv": lambda: headerless(words=True),
    "one_row.csv": lambda: headerless().partition(b"\n")[0],
    "aligned.txt": lambda: respondents().to_string(header=False).encode(),
    "records.json": lambda: respondents().to_json(orient="records").encode(),
    "headerless.xlsx": lambda: written(respondents(), "excel", header=False, index=False),
    "row_as_header.parquet": lambda: written(pd.read_csv(io.BytesIO(headerless())), "parquet"),
    "cut.parquet": lambda: cut(written(respondents(), "parquet")),
    "cut.xlsx": lambda: cut(written(respondents(), "excel")),
    "cut.dta": lambda: cut(written(respondents(), "stata")),
}


@pytest.mark.parametrize("name", FAULTY)
def test_no_message_or_draft_quotes_a_column_that_was_not_named(name):
    Path(name).write_bytes(FAULTY[name]())
    found = nsum.check(name, "sizes.csv", **GIVEN)
    assert found.problems or found.notes
    told = [*found.problems, *map(str, found.notes)]
    for options in {}, {"known": "sizes.csv", **GIVEN}:
        try:
            told.append(nsum.init(name, **options).read_text("utf-8"))
        except nsum.NsumError as refusal:
            told.append(str(refusal))
    assert not re.search("Secret|788", "\n".join(told))


def test_a_true_header_is_still_listed():
    respondents().set_axis(["name", "phone", *"abcde"], axis=1).to_csv("survey.csv", index=False)
    assert "'phone', 'a'" in nsum.check("survey.csv", "sizes.csv", **GIVEN).problems[0]


def text_of(path):
    if not zipfile.is_zipfile(path):
        return path.read_text("utf-8")
    with zipfile.ZipFile(path) as archive:
        return "".join(archive.read(own).decode() for own in archive.namelist() if own.endswith(".xml"))


# Not as a part of a longer number or of a checksum.
MARKED = re.compile(r"Secret|Hamlet|Lonely|(?<![\w.])(?:4,?321|7,?777)(?:\.0)?(?![\w.])|(?:4,321|7,777)\.")


@pytest.mark.slow
def test_what_is_made_to_be_shared_holds_no_single_answer_and_no_clusters_name():
    rows = respondents().assign(place=[f"Hamlet {row // 5}" for row in range(ROWS)])
    rows["area"] = np.where(rows.index < 5, "Lonely", "Wide")
    rows.loc[7, "users"], rows.loc[9, "twins"] = 4321, 7777
    rows.to_csv("survey.csv", index=False)
    design = {"clusters": "place", "strata": "area", "single_cluster": "adjust"}
    asked = nsum.check("survey.csv", "sizes.csv", **GIVEN, **design)
    accept = [note.code for note in asked.notes if note.question]
    assert all(mark in str(asked) for mark in ("4,321", "7,777", "Lonely"))
    keys = {
        "survey": "survey.csv",
        "known": "sizes.csv",
        **GIVEN,
        **design,
        "accept": accept,
        "replicates": 50,
    }
    Path("analysis.toml").write_text("".join(f"{key} = {json.dumps(own)}\n" for key, own in keys.items()))
    fit = nsum.run()
    assert MARKED.search(str(fit.summary()))  # The holder of the data is told.
    line = "estimate survey.csv --known sizes.csv --population 1000000 --hidden users --clusters place"
    line += f" --strata area --single-cluster adjust --accept {','.join(accept)} --replicates 50 --verbose"
    for ending in "txt", "csv", "json":
        assert CliRunner().invoke(app, [*line.split(), "-o", f"results/out.{ending}"]).exit_code == 0
    texts = {path.name: text_of(path) for path in Path("results").iterdir()}
    assert len(texts) == 8
    # The numbers in a drawing are places on the page.
    texts = {name: re.sub(r' d="[^"]*"', "", text) for name, text in texts.items()}
    texts["pickle"] = str(pickle.loads(pickle.dumps(fit)).summary())
    assert not {name: found for name, text in texts.items() if (found := MARKED.findall(text))}


def test_one_persons_round_answers_are_not_quoted_as_a_shared_maximum():
    rows = respondents()
    rows.loc[3, list(SIZES)] = 137
    [note] = [own for own in nsum.check(rows, SIZES, **GIVEN).notes if own.code == "shared-maximum"]
    assert ("137" in str(note), "137" in str(note.shareable())) == (True, False)

"""The first option that a reader's refusal suggests gives the right result when pasted as printed."""

import re
import shlex

import pandas as pd
import pyreadstat
import pytest
import rdata

import nsum
from files.example import OPTIONS, SIZES, SURVEY, basic, by_hand, run
from files.saving import for_r, rows_of, save, save_workbook
from files.test_exports import CSV, zipped
from nsum import NsumError

KNOWN = "group,size\nanna,2000\nbruno,3000\ncarla,5000\n"


def two_sheets(folder):
    return save_workbook(folder / "a.xlsx", {"it's 2011": rows_of(SURVEY), "pilot": rows_of(SURVEY[:5])})


def two_objects(folder):
    rdata.write_rda(folder / "a.rda", {"main": for_r(SURVEY), "pilot": for_r(SURVEY[:5])})
    return folder / "a.rda"


def two_data_sets(folder):
    """The library's own three header records come once."""
    contents = []
    for name, frame in {"MAIN": SURVEY, "PILOT": SURVEY[:5] + 1}.items():
        pyreadstat.write_xport(frame, str(folder / "a.xpt"), table_name=name, file_format_version=5)
        contents.append((folder / "a.xpt").read_bytes())
    return save(folder, contents[0] + contents[1][240:], "a.xpt")


def written(content, name="a.csv"):
    return lambda folder: save(folder, content, name)


GROUPS = pd.concat({"known": SURVEY, "aware": SURVEY + 1}, axis=1)
THREE_DECIMALS = {count: f"{count}.000" for count in range(1, 20)} | {0: "0"}
CASES = {
    "sheet": (two_sheets, KNOWN),
    "object": (two_objects, KNOWN),
    "data set": (two_data_sets, KNOWN),
    "archived file": (written(zipped({"main 1.csv": CSV, "old.csv": SURVEY[:5].to_csv()}), "a.zip"), KNOWN),
    "unread file": (written(zipped({"codebook.xls": "<html>", "main 1.csv": CSV}), "a.zip"), KNOWN),
    "prefix": (written(SURVEY.add_prefix("q7 ").to_csv()), KNOWN),
    "form group": (written(GROUPS.set_axis(GROUPS.columns.map("/".join), axis=1).to_csv()), KNOWN),
    "heading": (written(GROUPS.to_csv(index=False)), KNOWN),
    "decimal": (written(SURVEY.assign(bruno=SURVEY["bruno"].map(THREE_DECIMALS)).to_csv(sep=";")), KNOWN),
    "known_decimal": (written(CSV), "group;size\nanna;2.000\nbruno;3.000\ncarla;5.000\n"),
    "known_columns": (written(CSV), "who,a count,b\nanna,2000,2100\nbruno,3000,3100\ncarla,5000,5100\n"),
    "header like a size": (written(CSV), KNOWN.replace("group,size", "who,2012 (est.)")),
}


@pytest.mark.parametrize("case", CASES)
def test_in_python_and_in_the_command(case, tmp_path):
    write, known = CASES[case]
    path, sizes = write(tmp_path), save(tmp_path, known, "known.csv")
    with pytest.raises(NsumError) as refusal:
        nsum.read_survey(path, sizes, **OPTIONS)
    remedy = re.search(r'\w+=("[^"]*"|\[.*?\])', str(refusal.value))[0]
    survey = nsum.read_survey(path, sizes, **OPTIONS, **eval(f"dict({remedy})"))
    assert (basic(survey), survey.known.to_dict()) == (pytest.approx(by_hand()), SIZES)

    flags = re.search(r"""(--[a-z-]+ (('[^']*'|"[^"]*")+|[.,](?= )|[\w/]+) ?)+""", run(path, known=known))[0]
    assert run(path, *shlex.split(flags), known=known) == pytest.approx(by_hand())

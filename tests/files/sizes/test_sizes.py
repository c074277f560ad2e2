import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reference import reference_path, survey_files

from files.saving import codes, save, save_workbook
from nsum import NsumError
from nsum._io.reading import read_table
from nsum._io.request import ReadOptions
from nsum._io.sizes import read_sizes

SIZES = {"nurse": 7807.0, "priest": 1004.0}
COLUMNS = {"group": list(SIZES), "size": list(SIZES.values())}


def as_dict(sizes):
    return dict(zip(sizes.names, sizes.values.tolist(), strict=True))


@pytest.mark.parametrize(
    "known",
    [
        SIZES,
        {"nurse": "7,807", "priest": 1004},
        COLUMNS,
        pd.Series(SIZES),
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).set_index("group"),
        pd.DataFrame([SIZES]),
        pl.DataFrame(COLUMNS),
        pa.table(COLUMNS),
    ],
)
def test_sizes_in_memory(known):
    assert as_dict(read_sizes(known)) == SIZES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("group,size\na,36.147\nb,900\n", r"'36.147' of 'a' in line 2 .*known_decimal=\",\" for 36147"),
        ("group,low estimate,census\na,,\nb,,\n", "no column of sizes"),
        ("group,census,registry\na,5000,5100\nb,700,650\n", r'known_columns=\["group", "census"\]'),
        ("group,Population age 15+,Population\na,5000,9000\nb,700,950\n", "2 columns .* could hold"),
        ("group,Births per year,Registry\na,5000,9000\nb,700,950\n", "2 columns .* could hold"),
        ("q,group,N\n201,a,5000\n202,b,700\n", r'known_columns=\["group", "N"\]'),
        ("group,size\na,36,147\nb,900\n", "Line 2 .* more cells"),
        ("group,size\na,36,147\nb,7,807\n", "Line 2 .* more cells"),
        ("group,size,source\na,36,147\nb,7,807\n", "'36,147' in line 2 .* one size or two cells"),
        ("group,size\na,cf. 900\n", "no column of sizes"),
        ("group,size\na,500\nb,about 900\nc,70\n", "'b' in line 3 .* not a number"),
        ("group,size\na,500\nb,0\n", "'b' in line 3 .* must be positive"),
        ("group,size\na,500\nb,inf\n", "'b' in line 3 .* finite"),
        ("group,size\na,500\n A,600\n", "Duplicate group.*line 3"),
        ("group,size\na,500\n,600\n", "line 3 .* no group name"),
        ("group,size\na,500\nmsm,600\n", "'msm' is named as hidden"),
        ("group,size,source\na,500,x\nb,600,y\nc,7", "Line 4 .* cut off"),
        ("\n\n", "is empty"),
    ],
)
def test_refusals_name_the_place_and_the_remedy(content, message, tmp_path):
    with pytest.raises(NsumError, match=message):
        read_sizes(save(tmp_path, content), hidden="msm")


@pytest.mark.parametrize(("mark", "size"), [(",", 36147), (".", 36.147)])
def test_known_decimal_settles_an_ambiguous_size(mark, size, tmp_path):
    path = save(tmp_path, "group,size\na,36.147\n")
    assert as_dict(read_sizes(path, options=ReadOptions(known_decimal=mark))) == {"a": size}


@pytest.mark.parametrize(
    "content",
    [
        "Population,10718378\n\ngroup,size\nnurse,7807\npriest,1004\n",
        "group,size\nnurse,7807\npriest,1004\n\nSource,NISR 2012\n",
        "group,age,year,people\nnurse,18,2012,7807\npriest,25,2010,1004\n",
        ",0\nnurse,7807\npriest,1004\n",
        "group,nurse,priest\nsize,7807,1004\n",
    ],
)
def test_layouts(content, tmp_path):
    assert as_dict(read_sizes(save(tmp_path, content))) == SIZES


def test_known_columns_settles_two_candidates(tmp_path):
    path = save(tmp_path, "group,census,registry\na,5000,5100\nb,700,650\n")
    assert as_dict(read_sizes(path, ["Group", "registry"])) == {"a": 5100, "b": 650}


def test_known_columns_settles_cells_that_look_like_one_size(tmp_path):
    path = save(tmp_path, "group,size,upper\na,500,600\n")
    assert as_dict(read_sizes(path, ["group", "size"])) == {"a": 500}


def test_a_header_that_may_be_a_group_is_told(tmp_path):
    [note] = read_sizes(save(tmp_path, "a,cf. 900\nb,500\n")).notes
    assert "'cf. 900'" in note.message


def test_known_sheet_settles_two_sheets(tmp_path):
    sheets = {str(year): [["group", "size"], ["a", year * 10], ["b", 1.234]] for year in (2011, 2012)}
    path = save_workbook(tmp_path / "sizes.xlsx", sheets)
    with pytest.raises(NsumError, match=r"'2011' and '2012'.*known_sheet"):
        read_sizes(path)
    options = ReadOptions(known_sheet="2012", known_decimal=".")
    assert as_dict(read_sizes(path, options=options)) == {"a": 20120, "b": 1.234}


def test_a_blank_size_is_noted_unless_the_group_is_hidden():
    known = {**SIZES, "msm": None}
    assert codes(read_sizes(known)) == ["blank-size"]
    assert codes(read_sizes(known, hidden=["MSM"])) == []


def test_every_problem_is_kept():
    with pytest.raises(NsumError) as refusal:
        read_sizes({"a": -1, "b": "many", "c": True, "d": 5})
    assert len(refusal.value.problems) == 3


@pytest.mark.parametrize("known", [None, 5, [1, 2], {}, {"a": None}])
def test_what_holds_no_sizes_is_refused(known):
    with pytest.raises(NsumError):
        read_sizes(known)


def test_singapore_as_published_reads_and_its_unmatched_names_are_listed():
    path = reference_path("data/surveys/singapore_known_as_published.csv")
    sizes = read_sizes(path)
    published = pd.read_csv(path, index_col=0)["real_data"].dropna()
    assert as_dict(sizes) == {name.strip(): size for name, size in published.items()}
    assert codes(sizes) == ["table-layout", "blank-size"]
    with pytest.raises(NsumError, match="19 names match no column") as refusal:
        read_table(survey_files("singapore")[0], sizes.names)
    assert all(name in str(refusal.value) for name in sizes.names)

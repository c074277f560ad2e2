"""Every result's JSON says its kind, is plain to read, and gives the result back exactly."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from surveys import DESIGN, POPULATION, made_up, survey_of

import nsum
from nsum._results.codec import as_data, decode, encode, storable
from nsum._results.loading import from_text, printout
from nsum._results.saving import saved_text

FRAME, SIZES = made_up(rows=200, gaps=0.01)
MEMBERS = FRAME.drop(columns="weight")
FEW = {"method": "basic", "replicates": 20}


def survey(frame=FRAME):
    return survey_of(frame, SIZES, **DESIGN)


def fit(**options):
    return nsum.estimate(survey(), **FEW | options)


MAKERS = {
    "estimate": lambda: fit(by=FRAME["cluster"] % 2, transmission={"h0": (0.5, 0.4, 0.625)}),
    "generalized": lambda: nsum.generalized(survey(), MEMBERS, SIZES, group="h0", replicates=20),
    "validation": lambda: nsum.validate(survey(), method="guarded"),
    "check": lambda: nsum.check(FRAME, SIZES, population=POPULATION),
    "factor": lambda: nsum.visibility(
        MEMBERS.assign(n=FRAME["h0"] + 9), aware="h0", contacts="n", replicates=20
    ),
    "plan": lambda: nsum.plan(survey(FRAME.assign(h1=0)), **FEW),
    "study": lambda: nsum.simulate.study(
        "binomial", settings={"respondents": 50, "groups": 5}, repeats=2, methods=["basic"], threads=1
    ),
    "comparison": lambda: nsum.compare(survey()),
    "sensitivity": lambda: nsum.sensitivity(survey(), method="basic"),
    "contrast": lambda: nsum.contrast(fit(), fit(transmission=0.5)),
    "blend": lambda: nsum.blend([fit(), fit(transmission=0.5)]),
}


def tables_of(result):
    parts = {"table": result} if isinstance(result, pd.DataFrame) else vars(result)
    return {name: part for name, part in parts.items() if isinstance(part, pd.DataFrame)}


@pytest.mark.parametrize("kind", MAKERS)
def test_each_kind_comes_back(kind):
    result = MAKERS[kind]()
    data = as_data(result)
    assert (data["kind"], data["schema"], json.loads(saved_text(result))["kind"]) == (kind, 2, kind)
    # Another program may have put the keys in its own order.
    for text in (json.dumps(data, allow_nan=False, sort_keys=True), saved_text(result)):
        loaded = from_text(text)
        assert (type(loaded), as_data(loaded), printout(loaded)) == (type(result), data, printout(result))
        for name, table in tables_of(
            result._shareable() if isinstance(result, nsum.Estimate) else result
        ).items():
            pd.testing.assert_frame_equal(tables_of(loaded)[name], table, check_exact=True)
    if kind == "plan":
        assert (data["hidden"][1]["needed_high"], loaded.hidden["needed_high"]["h1"]) == (None, np.inf)


def test_a_saved_result_holds_the_plain_data():
    data, saved = fit().to_dict(), json.loads(saved_text(fit()))["result"]
    assert data.keys() >= {"version", "population", "rows", "rows_dropped", "level", "options", "verdict"}
    assert [name for name in data if saved[name] != data[name]] == ["types"]


def again(value):
    return decode(*json.loads(json.dumps(encode(value), allow_nan=False)))


def test_awkward_values_come_back():
    index = pd.MultiIndex.from_product([[2, 1], ["a", "type"]], names=["domain", "group"])
    table = pd.DataFrame({"x": [np.inf, -np.inf, np.nan, 0.1], "group": 3, 7: True}, index)
    table["grade"] = pd.array(["rough", None, "nan", ""], dtype="str")
    for own in (table, table.iloc[:0], table[[]], table.set_axis([9, 7, 8, 6]), pd.DataFrame(index=range(3))):
        pd.testing.assert_frame_equal(again(own), own, check_exact=True)
    assert encode(table)[0][0] == {
        "domain": 2,
        "group": "a",
        "x": None,
        "group_": 3,
        "7": True,
        "grade": "rough",
    }
    pd.testing.assert_series_equal(again(table["x"]), table["x"])
    for array in (np.array([[1, np.nan], [-np.inf, 2]]), np.empty((0, 3)), np.arange(3)):
        np.testing.assert_array_equal(again(array), array, strict=True)
    nested = {"type": (1, [np.inf, ()]), 2.5: None, ("a", (1,)): {"items": []}}
    assert again(nested) == nested


@storable("extended")
@dataclass(frozen=True, eq=False, repr=False)
class Extended(nsum.Estimate):
    more: object = None


def test_what_is_added_later_needs_only_a_default():
    extended = Extended(**vars(fit()), more=pd.Series({"a": np.inf}))
    assert from_text(saved_text(extended)) == extended
    earlier = fit().to_dict() | {"kind": "extended"}
    del earlier["options"]["shrink"]
    loaded = from_text(json.dumps(earlier))
    assert (loaded.more, loaded.to_dict()["options"]["shrink"]) == (None, True)
    narrow = Extended(**vars(fit()) | {"hidden": fit().hidden.drop(columns="slope")})
    assert list(from_text(saved_text(narrow)).hidden) == list(fit().hidden)


@pytest.mark.parametrize("later", [{"schema": 3}, {"kind": "later"}, {"later": 1}])
def test_what_a_newer_release_wrote_is_refused(later):
    with pytest.raises(nsum.NsumError, match=r"newer nsum.*Upgrade"):
        from_text(json.dumps(fit().to_dict() | later))

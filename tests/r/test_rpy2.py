"""The rpy2 bridge. The R functions themselves are tested in r_bridge/tests."""

import pickle
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import ROOT, RWANDA, UNWEIGHTED, expected, survey_files

import nsum
import nsum.r
from nsum._base.phrases import speaking
from nsum._base.running import child_environment
from nsum.r import _functions

pytestmark = pytest.mark.r

COLUMNS = ["basic", "slope", "degree_ratio", "estimate"]
PAPER = {"method": "degree-ratio", "replicates": 0}
FORMS = {
    "data frame": ("rwanda", "answers"),
    "matrix": ("rwanda", "as.matrix(answers[1:30])"),
    "factors": ("rwanda", "data.frame(lapply(answers, function(x) factor(x, rev(unique(x)))))"),
    "integer64": ("rwanda", "transform(answers, muslim = bit64::as.integer64(muslim))"),
    "tibble": (
        "rwanda",
        "local({x <- tibble::as_tibble(answers); coded <- replace(x$muslim, is.na(x$muslim), 99L);"
        "x$muslim <- haven::labelled_spss(coded, na_values = 99L); x})",
    ),
    "design": ("rwanda_weighted", "design(answers)"),
}


@pytest.fixture(scope="module")
def rwanda(r):
    nsum.r.register()
    for name, path in zip(("answers", "table"), survey_files("rwanda"), strict=True):
        r.assign(name, r["read.csv"](str(path)))
    r("""
        sizes <- setNames(table$size, table$group)
        hidden <- c("sex.workers", "msm", "idu", "clients")
        design <- function(x) {
          survey::svydesign(~cluster, strata = ~region, weights = ~indweight, data = x, nest = TRUE)
        }""")
    return r


def assert_algorithm1(hidden, case):
    wanted = expected("algorithm1_hidden").set_index(["case", "group"]).loc[case].loc[RWANDA["hidden"]]
    assert_allclose(hidden.loc[wanted.index, COLUMNS], wanted[COLUMNS], rtol=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_rwanda_in_every_form_and_direction(rwanda, form):
    case, code = FORMS[form]
    for data, known in [
        (rwanda(code), rwanda("table")),
        (nsum.r.from_r(rwanda(code)), nsum.r.from_r(rwanda("sizes"))),
    ]:
        fit = nsum.estimate(nsum.Survey(data, known, **RWANDA, **UNWEIGHTED), **PAPER)
        assert_algorithm1(fit.hidden, case)
    call = f"""nsum_estimate({code}, sizes, population = 10718378, hidden = hidden, replicates = 0,
        method = "degree-ratio", missing = "drop", accept = "unused-weights")"""
    assert_algorithm1(nsum.r.from_r(rwanda(call))["hidden"].set_index("group"), case)


def test_jackknife_errors_match_svyratio(rwanda):
    rwanda("""
        complete <- replace(answers, is.na(answers), 0L)
        complete$share <- rowSums(complete[names(sizes)]) / sum(sizes)
        jackknife <- survey::as.svrepdesign(design(complete), "JKn")""")
    wanted = list(rwanda("survey::SE(survey::svyratio(reformulate(hidden), ~share, jackknife))"))
    fit = nsum.estimate(
        nsum.Survey(rwanda("jackknife"), rwanda("sizes"), **RWANDA, **UNWEIGHTED), method="basic"
    )
    assert_allclose(fit.hidden["se"], wanted, rtol=1e-9)
    call = "nsum_estimate(jackknife, sizes, population = 10718378, hidden = hidden, method = 'basic')"
    assert_allclose(list(rwanda(f"suppressWarnings({call})$hidden$se")), wanted, rtol=1e-9)


def test_options_may_be_r_objects_and_the_survey_needs_no_r_afterwards(rwanda):
    options = {"population": rwanda("10718378"), "hidden": rwanda("hidden"), "missing": rwanda("'drop'")}
    survey = nsum.Survey(rwanda("answers"), rwanda("sizes"), weights=rwanda("answers$indweight"), **options)
    copy = pickle.loads(pickle.dumps(survey))
    assert_algorithm1(nsum.estimate(copy, method="degree-ratio", replicates=20).hidden, "rwanda_weighted")
    assert (
        nsum.check(rwanda(FORMS["tibble"][1]), rwanda("sizes"), **options).notes[0].code == "declared-missing"
    )


def test_a_result_goes_to_r_as_the_r_function_returns_it(rwanda):
    survey = nsum.Survey(rwanda("answers"), rwanda("sizes"), **RWANDA, **UNWEIGHTED)
    fit = nsum.estimate(survey, method="degree-ratio", replicates=50)
    rwanda.assign("sent", nsum.r.to_r(fit))
    rwanda("""own <- suppressWarnings(nsum_estimate(
        answers, sizes, population = 10718378, hidden = hidden, method = "degree-ratio", replicates = 50,
        missing = "drop", accept = "unused-weights"))
        wide <- withr::with_options(list(width = 100), suppressWarnings(update(own)))""")
    assert rwanda("identical(c(sent), c(own)) && identical(confint(sent), confint(own))")[0]
    # R's result may be saved, so its notes quote no single answer.
    fit = replace(fit, notes=tuple(note.shareable() for note in fit.notes))
    with speaking("r"):
        for shown, wanted in (("wide", fit), ("summary(wide)", fit.summary())):
            assert list(rwanda(f"capture.output(print({shown}))")) == str(wanted).splitlines()
    assert_algorithm1(nsum.r.from_r(rwanda("as.data.frame(sent)")).set_index("group"), "rwanda")


def test_large_numbers_one_group_and_any_name_survive_both_directions(r):
    nsum.r.register()
    names = ["infirmière", "教師", "секрет 😀"]
    frame = pd.DataFrame([[1, 2, 0], [3, 4, 1], [0, 4, 1], [2, 4, 0]], columns=names)
    known = pd.Series([3_000_000_000, 4_000_000_001], names[:2])
    data, sizes, options = nsum.r.to_r(frame), nsum.r.to_r(known), {"population": 8e9, "hidden": names[2]}
    fit = nsum.estimate(nsum.Survey(data, sizes, **options), method="basic", replicates=0)
    for result in nsum.r.to_r(fit), r["nsum_estimate"](data, sizes, method="basic", replicates=0, **options):
        back = nsum.r.from_r(result)
        assert back["population"] == 8e9
        assert back["known"].set_index("group")["size"].to_dict() == known.to_dict()
        assert nsum.r.from_r(r["coef"](result)).to_dict() == {names[2]: pytest.approx(700_000_000.1, 1e-14)}


def test_frames_keep_their_values_both_ways(r):
    r("""mixed <- data.frame(
        whole = c(1L, NA, -2147483647L), real = c(0.1, NA, -Inf), flag = c(TRUE, NA, FALSE),
        level = factor(c("b", NA, "a"), c("b", "a")),
        big = bit64::as.integer64(c("9007199254740993", NA, "1")),
        text = c("NA", NA, ""), row.names = c("x", "y", "z"))""")
    frame = nsum.r.from_r(r("mixed"))
    assert frame.loc["y"].isna().all()
    assert frame.loc["x"].tolist() == [1, 0.1, 1, "b", 2**53 + 1, "NA"]
    assert frame.loc["z"].tolist() == [-2147483647, -np.inf, 0, "a", 1, ""]
    assert not isinstance(frame["text"].dtype, pd.CategoricalDtype)
    r.assign("back", nsum.r.to_r(frame.astype({"whole": "Int32", "flag": "boolean"})))
    assert r("identical(back, mixed)")[0]


def test_columns_of_lists_come_as_objects(r):
    frame = nsum.r.from_r(r("data.frame(id = 1:2, own = I(list(c('a', 'b'), list(x = 1))))"))
    assert (list(frame["id"]), list(frame["own"][0]), frame["own"][1]) == ([1, 2], ["a", "b"], {"x": 1})


def test_matrices_keep_their_shape_and_names(r):
    assert nsum.r.from_r(r("matrix(1:6, 2)")).tolist() == [[1, 3, 5], [2, 4, 6]]
    named = nsum.r.from_r(r("matrix(1:4, 2, dimnames = list(c('x', 'y'), c('a', 'b')))"))
    assert named.to_dict() == {"a": {"x": 1, "y": 2}, "b": {"x": 3, "y": 4}}
    assert r["identical"](nsum.r.to_r(np.array([[1, 3, 5], [2, 4, 6]])), r("matrix(1:6, 2)"))[0]


def test_the_users_conversion_rules_change_nothing(rwanda):
    from rpy2.robjects import default_converter, numpy2ri
    from rpy2.robjects.conversion import localconverter

    answers, sizes = rwanda("answers"), rwanda("sizes")
    with localconverter(default_converter + numpy2ri.converter):
        fit = nsum.estimate(nsum.Survey(answers, sizes, **RWANDA, **UNWEIGHTED), **PAPER)
        result = nsum.r.to_r(fit)
    assert_algorithm1(nsum.r.from_r(result)["hidden"].set_index("group"), "rwanda")


def test_data_loads_from_a_package_and_leaves_the_workspace_alone(r):
    assert nsum.r.data("mtcars", "datasets").loc["Valiant", "mpg"] == 18.1
    assert len(nsum.r.data("apistrat", "survey")) == 200
    assert "apiclus1" in nsum.r.data("api", "survey")
    assert not r("exists('apistrat', globalenv(), inherits = FALSE)")[0]
    with pytest.raises(nsum.NsumError, match="Did you mean 'mtcars'"):
        nsum.r.data("mtcar", "datasets")
    with pytest.raises(nsum.NsumError, match="no package 'absent'"):
        nsum.r.data("mtcars", "absent")


def test_register_gives_the_packages_functions_with_their_conditions(r):
    nsum.r.register()
    nsum.r.register()
    sources = "\n".join(path.read_text() for path in (ROOT / "r_bridge" / "R").iterdir())
    exported = set(re.findall(r"^(nsum_\w+) <- ", sources, re.MULTILINE))
    assert set(r("ls('nsum.r')")) == exported - {"nsum_install"}
    assert r("nsum_config()$bridge")[0].startswith("rpy2")
    call = """nsum_estimate(data.frame(a = c({}, 2), h = 0), c(a = 5),
        population = 9, hidden = "h", method = "basic")"""
    assert "row 1" in r(f"tryCatch({call.format(-1)}, nsum_error = conditionMessage)")[0]
    assert r(f"tryCatch({call.format(1)}, nsum_warning = function(warning) 'warned')")[0] == "warned"


def test_ctrl_c_stops_a_registered_function_as_an_interrupt(r, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    nsum.r.register()
    monkeypatch.setattr(_functions, "simulate", interrupted)
    assert r("tryCatch(nsum_simulate(), interrupt = conditionMessage)")[0] == "Interrupted."


def test_python_exits_quietly_after_register(r):
    # Modules that are still held at exit are emptied one by one, rpy2's before the bridge's.
    script = "import sys, nsum.r; nsum.r.register(); sys.held = list(sys.modules.values())"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_child_runs_on_this_python_after_r_has_started(r, monkeypatch):
    from rpy2.rinterface_lib import openrlib

    monkeypatch.setenv("LD_LIBRARY_PATH", openrlib.LD_LIBRARY_PATH)
    command = [sys.executable, "-c", "import ssl, sys; print(sys.version)"]
    assert subprocess.check_output(command, env=child_environment(), text=True).strip() == sys.version


def test_a_list_of_answers_and_sizes_is_named_as_the_cause(rwanda):
    study = rwanda("list(ard = as.matrix(answers[1:30]), sizes = sizes)")
    for given, part in (((study, rwanda("sizes")), "answers"), ((rwanda("answers"), study), "sizes")):
        with pytest.raises(nsum.NsumError, match=f"list of 'ard' and 'sizes'. Give only .* the {part}"):
            nsum.Survey(*given, population=1e7)

"""Functions of rpy2's R as methods and simulators. r_bridge/tests has the rest."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, made_up, survey_of

import nsum
import nsum.r

BASIC = "function(y, known, sizes, w, population) sum(sizes) * sum(w * y) / sum(w * known)"


def test_an_r_function_is_a_method_in_python(r):
    survey = survey_of(*made_up(rows=100, gaps=0.05), **DESIGN)
    own, built_in = (nsum.estimate(survey, method=method, replicates=10) for method in (r(BASIC), "basic"))
    pd.testing.assert_frame_equal(*(fit.hidden.drop(columns="method") for fit in (own, built_in)), rtol=1e-10)
    assert_allclose(own.validation.table, built_in.validation.table)
    with pytest.raises(nsum.NsumError, match=r"'mine' failed for 'k0' when it was held out\. no luck"):
        nsum.validate(survey, method={"mine": r("function(...) stop('no luck')")})


def test_an_r_simulator_may_call_nsum_in_turn(r):
    nsum.r.register()
    table = r(f"""local({{
      draw <- function(seed, n) nsum_simulate("binomial", respondents = n, groups = 4, hidden = 1, seed=seed)
      methods <- list(mine = {BASIC}, "basic")
      nsum_study(draw, settings = list(n = 80), methods = methods, repeats = 2, replicates = 10)$table
    }})""")
    settings = {"respondents": 80, "groups": 4, "hidden": 1}
    expected = nsum.simulate.study(settings=settings, methods="basic", repeats=2, replicates=10).table
    scores = ["bias", "mape", "ci_width", "pi_coverage"]
    assert_allclose(nsum.r.from_r(table)[scores], expected[scores].iloc[[0, 0, 1, 1]])

import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import SINGAPORE, survey_frames
from scipy import stats
from surveys import METHODS, POPULATION, made_up, survey_of

import nsum


def test_compare_scores_every_method_as_the_oracle_does():
    frame, sizes = made_up(known=9, gaps=0.005)
    table = nsum.compare(survey_of(frame, sizes, weights="weight", missing="drop"))
    assert list(table.index) == [*METHODS, "auto"]
    verdict, table = table.attrs["verdict"], table.drop("auto")
    ratios = pd.DataFrame(
        {m: oracle.held_out(m, frame, sizes, POPULATION, weights="weight") for m in METHODS}
    )
    ratios = ratios.div(pd.Series(sizes), axis=0)
    errors = abs(ratios - 1)
    assert_allclose(table.mape, errors.mean())
    assert_allclose(table.reduction, 1 - errors.mean() / errors.basic.mean(), atol=1e-12)
    assert_allclose(table.log_error, abs(np.log(ratios)).mean())
    assert_allclose(table.median_ratio, ratios.median())
    p_values = [stats.ttest_rel(errors[method], errors.basic).pvalue for method in METHODS[1:]]
    assert_allclose(table.p_value, [np.nan, *p_values])
    assert table.beyond_noise.tolist() == [False, *(p < 0.05 for p in p_values)]
    assert f"'{errors.mean().idxmin()}' has the lowest" in verdict


def test_the_headline_is_about_the_default_method():
    survey = nsum.Survey(*survey_frames("singapore"), **SINGAPORE)
    table, default = nsum.compare(survey), nsum.validate(survey)
    assert table.mape["auto"] == pytest.approx(default.mape)
    assert table.attrs["verdict_code"] == default.verdict_code != table.verdict["degree-ratio"]
    assert f"default method, 'auto': {default.verdict_code}." in table.attrs["verdict"]


def test_methods_that_cannot_be_validated_are_missing_and_told():
    with pytest.warns(nsum.NsumWarning, match="at least 4"):
        table = nsum.compare(survey_of(*made_up(known=3)))
    assert table.mape.isna().tolist() == [False, True, True, False, False, True]
    with pytest.raises(nsum.NsumError, match="at least 2"):
        nsum.compare(survey_of(*made_up(known=1)))


@pytest.mark.parametrize("analysis", [nsum.compare, nsum.sensitivity])
def test_a_table_with_notes_can_be_saved_as_parquet(analysis, tmp_path):
    table = analysis(survey_of(*made_up(known=9, gaps=0.005)))
    table.to_parquet(tmp_path / "table.parquet")
    assert table.attrs["notes"]
    assert pd.read_parquet(tmp_path / "table.parquet").attrs == table.attrs

"""Each option gives the same in memory, from files, streamed, on Dask and in the command."""

import io
import shlex

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, HIDDEN, POPULATION, RANGES, in_codes, in_ranges, made_up
from typer.testing import CliRunner

import nsum
from nsum._base.phrases import option, speaking
from nsum._command.app import app

pytestmark = pytest.mark.filterwarnings("ignore::nsum.NsumWarning")
FRAME, SIZES = made_up(300, gaps=0.02)
BALLOT = FRAME.assign(**FRAME[list(SIZES)].mask(np.random.default_rng(0).random((300, 6)) < 0.4))
CASES = {
    # The first part has no range, so it cannot know that the survey has any.
    "text": (pd.concat([FRAME[:40], in_ranges(FRAME[40:], SIZES)]), SIZES, {"topcode_known": 14}),
    "codes": (in_codes(FRAME, SIZES), SIZES, {"ranges": RANGES | {5: ">=11"}}),
    "by group": (
        FRAME.assign(h0=in_codes(FRAME, SIZES).h0),
        SIZES,
        {
            "ranges": {"h0": RANGES},
            "recode": {"k1": {1: 2, 2: 1}},
            "missing": "zero",
            "missing_hidden": "drop",
        },
    ),
    "ballot in ranges": (
        in_codes(BALLOT, SIZES),
        SIZES,
        {"ranges": RANGES, "missing": "available", "missing_hidden": "zero"},
    ),
    "summation": (FRAME, None, {"degrees": ["degree", "k0", "k1"]}),
}
COLUMNS = ["estimate", "se", "ci_low", "ci_high", "pi_low", "pi_high"]


@pytest.mark.parametrize("case", CASES)
def test_every_route_gives_the_same(case, tmp_path):
    frame, sizes, own = CASES[case]
    options = {"population": POPULATION, "hidden": HIDDEN, **DESIGN, **own}
    fitting = {"method": "guarded" if sizes else "basic", "replicates": 30}
    want = nsum.estimate(nsum.Survey(frame, sizes, **options), **fitting)

    (folder := tmp_path / "parts").mkdir()
    frame.to_csv(tmp_path / "whole.csv", index=False)
    frame[:40].to_csv(folder / "a.csv", index=False)
    frame[40:].infer_objects().to_parquet(folder / "b.parquet", index=False)
    for survey in (
        nsum.read_survey(tmp_path / "whole.csv", sizes, **options),
        nsum.scan_survey(folder, sizes, **options),
        nsum.scan_survey(dd.from_pandas(frame, npartitions=3), sizes, **options),
    ):
        got = nsum.estimate(survey, **fitting)
        assert_allclose(got.hidden[COLUMNS], want.hidden[COLUMNS], rtol=1e-8)
        assert [note for note in got.notes if note.code != "files-pooled"] == list(want.notes)

    if sizes:
        pd.Series(sizes, name="size").rename_axis("group").to_csv(tmp_path / "known.csv")
        options["known"] = str(tmp_path / "known.csv")
    with speaking("command"):
        flags = shlex.split(" ".join(option(*item) for item in (options | fitting).items()))
    ended = CliRunner().invoke(app, ["estimate", str(tmp_path / "whole.csv"), *flags, "--format", "csv"])
    assert ended.exit_code == 0, ended.stderr
    assert_allclose(pd.read_csv(io.StringIO(ended.stdout))[COLUMNS], want.hidden[COLUMNS], rtol=1e-8)

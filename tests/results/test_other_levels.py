"""The intervals that a result gives for another level are those of a new estimate at that level."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import ROOT
from surveys import DESIGN, in_ranges, made_up, survey_of

import nsum
from nsum._results.intervals import limits_at

FRAME, SIZES = made_up(rows=200)
RARE = FRAME.assign(h0=FRAME["h0"] // 9, h1=0)
WEIGHTS = {f"rep{place}": FRAME["weight"] * (FRAME["cluster"] != place + 1) * 1.2 for place in range(6)}
JACKKNIFE = {"weights": "weight", "replicate_weights": list(WEIGHTS), "replicate_type": "other"}
CASES = {
    "rows": (FRAME, {}, {}),
    "few clusters": (FRAME, DESIGN, {"method": "degree-ratio"}),
    "jackknife": (FRAME.assign(**WEIGHTS), JACKKNIFE | {"replicate_scale": 5 / 6, "replicate_mse": True}, {}),
    "rare and unreported": (RARE, DESIGN, {"transmission": 0.5}),
    "uncertain factor": (RARE, DESIGN, {"transmission": (0.5, 0.4, 0.625)}),
    "ranges": (in_ranges(FRAME, SIZES), {}, {"method": "basic"}),
    "cut off at the population": (
        FRAME.assign(h0=FRAME["h0"] * 9),
        {"accept": "likely-code"},
        {"method": "basic", "transmission": 0.1},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_another_level_gives_the_limits_of_a_new_estimate(case):
    frame, design, options = CASES[case]
    survey = survey_of(frame, SIZES, **design)
    usual, narrow, wide = (
        nsum.estimate(survey, replicates=60, level=own, **options) for own in (0.95, 0.5, 0.999)
    )
    for fit, wanted in ((usual, narrow), (usual, wide), (wide, narrow)):
        for kind in ("ci", "pi"):
            limits = limits_at(fit, wanted.level, prediction=kind == "pi")
            assert_allclose(limits.T, wanted.hidden[[f"{kind}_low", f"{kind}_high"]], rtol=1e-9)
    if case == "cut off at the population":
        assert wide.hidden["pi_high"].max() == 1_000_000


def test_limits_that_are_even_on_the_log_scale_stay_even():
    fit = nsum.load(ROOT / "tests" / "stored" / "6cf02aa" / "estimate-degree-ratio.json")
    logs = np.log(fit.hidden[["pi_low", "pi_high"]].to_numpy().T / fit.hidden["estimate"].to_numpy())
    # R's qt(0.995, 7) / qt(0.975, 7), for the 8 known groups.
    wanted = fit.hidden["estimate"].to_numpy() * np.exp(logs * 3.499483297 / 2.364624252)
    assert_allclose(limits_at(fit, 0.99, prediction=True), wanted, rtol=1e-8)

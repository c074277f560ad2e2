import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import HIDDEN, made_up, note, survey_of

import nsum

TRIM = (0.7, 1.4)


def spoilt(**options):
    frame, sizes = made_up(200, known=8, **options)
    return frame, sizes | {"k0": sizes["k0"] * 3, "k1": sizes["k1"] // 3, "k2": int(sizes["k2"] * 0.78)}


def literal(frame, sizes, method, hidden=HIDDEN, weights="weight"):
    sizes = dict(sizes)
    while True:
        survey = survey_of(frame, sizes, hidden=hidden, weights=weights, accept="size-too-large")
        ratios = nsum.estimate(survey, method="basic", replicates=0).known.degree_ratio
        outside = np.maximum(TRIM[0] / ratios, ratios / TRIM[1])
        if outside.max() <= 1 or len(sizes) == 3:
            return nsum.estimate(survey, method=method, replicates=0)
        del sizes[outside.idxmax()]


@pytest.mark.parametrize("method", ["basic", "degree-ratio"])
def test_the_estimate_and_each_held_out_fit_trim_afresh(method):
    frame, sizes = spoilt()
    frame["h0"] = frame.h0.mask(frame.degree > 500)
    fit = nsum.estimate(survey_of(frame, sizes, weights="weight"), method=method, trim=TRIM, replicates=20)
    want = literal(frame, sizes, method)
    assert_allclose(fit.hidden.estimate, want.hidden.estimate)
    assert_allclose(fit.mean_degree["estimate"], want.mean_degree["estimate"])
    assert "'k0'" in note(fit, "trimmed").message
    for group in sizes:
        rest = {name: size for name, size in sizes.items() if name != group}
        held_out = literal(frame, rest, method, [group]).hidden.estimate.fillna(0).item()
        assert fit.validation.table.estimate[group] == pytest.approx(held_out)


@pytest.mark.parametrize("method", ["basic", "degree-ratio"])
def test_each_replicate_trims_afresh(method):
    frame, sizes = spoilt()
    weights = np.random.default_rng(0).exponential(size=(200, 8)) ** 4
    design = {"replicate_weights": weights, "replicate_type": "bootstrap"}
    survey = survey_of(frame, sizes, **design, accept="doubtful-replicate-weights")
    fits = [literal(frame, sizes, method, weights=own) for own in weights.T]
    assert len({tuple(fit.known.index) for fit in fits}) > 1
    want = pd.DataFrame([fit.hidden.estimate for fit in fits]).fillna(0)
    assert_allclose(nsum.estimate(survey, method=method, trim=TRIM).replicates, want)


def test_without_a_method_the_basic_estimate_is_trimmed(tmp_path):
    survey = survey_of(*spoilt(), weights="weight")
    fit = nsum.estimate(survey, trim=TRIM, replicates=50)
    assert fit.method == "basic"
    assert "method-chosen" in [note.code for note in fit.notes]
    assert_allclose(fit.hidden.estimate, literal(*spoilt(), "basic").hidden.estimate)
    assert_allclose(fit.hidden.paper_estimate, literal(*spoilt(), "degree-ratio").hidden.estimate)
    assert nsum.load(fit.save(tmp_path / "fit.json")) == fit
    assert_allclose(
        nsum.sensitivity(survey, trim=TRIM).groupby("group").baseline.first(), fit.hidden.estimate
    )


def test_it_is_refused_with_the_reason():
    for survey, options, reason in [
        (survey_of(*spoilt()), {"method": "guarded"}, "it is for"),
        (survey_of(*spoilt()), {"trim": (2, 0.5)}, "under 1"),
        (survey_of(*spoilt(), degrees="degree"), {}, "supplied"),
        (survey_of(*spoilt(gaps=0.15), accept="blank-means-nobody"), {}, "most rows have gaps"),
    ]:
        with pytest.raises(nsum.NsumError, match=reason):
            nsum.estimate(survey, **{"trim": TRIM} | options)

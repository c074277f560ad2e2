"""Sampling intervals that would mislead are told."""

import numpy as np
import pytest
from scipy.linalg import hadamard
from surveys import DESIGN, HIDDEN, codes, made_up, note, survey_of

import nsum
from nsum._stats.sampling import failure_notes


def basic(frame, sizes, **options):
    return nsum.estimate(survey_of(frame, sizes, **options), method="basic", replicates=400)


def test_a_sound_design_raises_no_doubt():
    assert codes(basic(*made_up(), **DESIGN)) == {"smaller-than-known"}


@pytest.mark.parametrize(
    ("clusters", "strata", "weighted", "freedom"),
    [(2, 1, 2, 1), (10, 1, 10, 9), (11, 1, 11, None), (18, 9, 18, 9), (20, 10, 20, None), (40, 4, 8, 4)],
)
def test_few_degrees_of_freedom_are_told(clusters, strata, weighted, freedom):
    frame, sizes = made_up()
    cluster = frame.index % clusters
    fit = basic(
        frame.assign(cluster=cluster, stratum=cluster % strata, weight=1 * (cluster < weighted)),
        sizes,
        **DESIGN,
    )
    if freedom is None:
        assert "rough-interval" not in codes(fit)
    else:
        assert f"With {weighted} clusters in use, the design has {freedom} degree" in str(
            note(fit, "rough-interval")
        )


def test_a_replicate_without_an_answer_has_no_size():
    frame, sizes = made_up()
    fit = basic(frame.assign(h0=frame.h0.where(frame.cluster == 1)), sizes, clusters="cluster")
    failed = fit.replicates.h0.isna()
    assert failed.mean() == pytest.approx((5 / 6) ** 5, abs=0.07)
    assert fit.replicates.h0[~failed].tolist() == pytest.approx([fit.hidden.estimate["h0"]] * (~failed).sum())
    assert {"replicates-failed", "no-sampling-variance"} <= codes(fit, "h0")
    assert codes(fit, "h1") <= {"smaller-than-known"}


def schemes():
    """Multipliers of 40 clusters, in 20 strata where it matters, with the right scale."""
    halves = np.kron(hadamard(32)[1:21], [[1], [-1]])
    return {
        "jackknife": ((1 - np.eye(40)) * 40 / 39, 39 / 40),
        "half samples": (1 + halves, 1 / 32),
        "fay": (1 + 0.5 * halves, 4 / 32),
    }


@pytest.mark.parametrize("scheme", schemes())
def test_a_wrong_type_or_scale_of_replicate_weights_is_asked_about(scheme):
    (frame, sizes), (factors, scale) = made_up(gaps=0.01), schemes()[scheme]
    design = {
        "weights": "weight",
        "replicate_weights": factors[frame.index % 40] * frame[["weight"]].to_numpy(),
    }
    right = basic(frame, sizes, **design, replicate_type="other", replicate_scale=scale)
    assert "doubtful-replicate-weights" not in codes(right)
    wrong = {
        f"about {factor**0.5:g} times": {"replicate_type": "other", "replicate_scale": scale * factor}
        for factor in (4, 0.25, 0)
    }
    if scheme != "half samples":
        wrong["type and scale"] = {"replicate_type": "bootstrap"}
    for words, options in wrong.items():
        with pytest.raises(nsum.NsumError, match=words) as stopped:
            basic(frame, sizes, **design, **options)
        if options.get("replicate_scale") != 0:
            answered = basic(frame, sizes, **design, **stopped.value.notes[0].remedies[1].options)
            assert answered.hidden.se.tolist() == pytest.approx(right.hidden.se.tolist(), rel=0.02)


def test_a_prediction_interval_is_never_narrower_than_the_sampling_interval():
    frame, sizes = made_up(1000)
    # To PIMLE, and not to the count of reporters, this one row is worth hundreds.
    frame.loc[0, [*sizes, *HIDDEN]] = [1, *[0] * 5, 60, 0]
    survey, limits = survey_of(frame, sizes), ["pi_low", "pi_high"]
    hidden, again = (nsum.estimate(survey, method="pimle", seed=seed).hidden for seed in (0, 1))
    assert hidden.eval("pi_low <= ci_low and pi_high >= ci_high").all()
    # Only a widened interval depends on the draws.
    assert (hidden[limits] == again[limits]).all(axis=1).tolist() == [False, True]


@pytest.mark.parametrize(("unusable", "code"), [(np.nan, "replicates-failed"), (-1, "replicates-failed")])
@pytest.mark.parametrize(
    ("count", "bootstrap", "warning"), [(4, True, False), (5, True, True), (1, False, True)]
)
def test_a_few_unusable_replicates_of_a_bootstrap_are_only_a_note(unusable, code, count, bootstrap, warning):
    sizes = np.where(np.arange(1000) < count, unusable, 50.0)[:, None]
    (told,) = failure_notes(("h0",), sizes, bootstrap=bootstrap)
    assert (told.code, told.warning) == (code, warning)

"""Every route through the second pass gives the same sums."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from surveys import DESIGN, fold_rows, made_up, survey_of

import nsum
from nsum._passes import jobs, second_pass
from nsum._passes.second_pass import breakdown_of
from nsum._passes.sums import CAPPED, CROSS_PRODUCTS, MOMENTS, PAIR_SHARES, Bounds
from nsum._stats.methods import METHODS, SHARES
from nsum._survey.survey import sample_of

OPTIONS = DESIGN | {"accept": "answer-exceeds-size"}


def all_sums(survey):
    statistics = [statistic for method in METHODS.values() for statistic in method.statistics]
    found = breakdown_of(sample_of(survey), statistics, METHODS["guarded"].pairs, by_unit=True, reports=True)
    pairs = found.pairs.each(lambda sums: sums * (1 - np.eye(len(sums))))
    parts = {"sums": found.sums, "units": found.by_unit.each(np.copy), "pairs": pairs}
    parts |= {"reports": found.reports, "largest": {"": found.largest}}
    return {(part, name): values for part, sums in parts.items() for name, values in sums.items()}


@pytest.mark.parametrize("missing", ["drop", "available"])
@pytest.mark.parametrize("degrees", [None, "degree"])
@pytest.mark.parametrize("route", ["no sums in a job", "short jobs"])
def test_another_route_gives_the_same_sums(route, degrees, missing, monkeypatch):
    frame, sizes = made_up(3000, gaps=0.02)
    frame.loc[5, "k2"] = 100_000_000
    want = all_sums(survey_of(frame, sizes, degrees=degrees, missing=missing, **OPTIONS))
    monkeypatch.setattr(jobs, "_CELLS_A_JOB", 1)
    if route == "no sums in a job":
        monkeypatch.setattr(second_pass, "_MOST_CELLS_OF_A_JOB", 0)
    got = all_sums(survey_of(frame, sizes, degrees=degrees, missing=missing, **OPTIONS))
    assert got.keys() == want.keys()
    for key, values in want.items():
        assert_allclose(got[key], values, rtol=1e-12, err_msg=str(key))
        if key[0] == "units":
            assert_allclose(got[key].sum(axis=0), want["sums", key[1]], rtol=1e-12, err_msg=str(key))


@pytest.mark.parametrize("missing", ["drop", "available"])
@pytest.mark.parametrize("degrees", [None, "degree"])
def test_the_kernels_give_what_the_statistics_declare(degrees, missing):
    frame, sizes = made_up(3000, gaps=0.1)
    frame.loc[5, "k2"] = 100_000_000
    sample = sample_of(survey_of(frame, sizes, degrees=degrees, missing=missing, **OPTIONS))
    bounds, statistics = Bounds(sample.sums, len(sizes), bool(degrees)), [MOMENTS, CAPPED, SHARES]
    statistics += METHODS["mos"].statistics

    def declared(rows):
        return rows.weights @ np.array(list(replace(rows, bounds=bounds).terms(statistics).values()))

    got = breakdown_of(sample, statistics[1:]).sums
    names = [name for statistic in statistics for name in statistic.names]
    assert_allclose([got[name] for name in names], fold_rows(sample, declared), rtol=1e-12)


def test_the_sums_over_pairs_follow_their_formulas():
    def formulas(rows):
        y = rows.y[:, : rows.known]
        x = rows.totals[:, None, None] - y[:, :, None] - y[:, None, :]
        means = sample.sums["y"][: rows.known] / sample.sums["weight"][0]
        stays = 1 - np.eye(rows.known)
        floors = 0.2 * np.einsum("hj,kj,j->hk", stays, stays, means)
        caps = 0.02 * sample.sums["y"][: rows.known] / np.maximum(rows.weights, 1e-9)[:, None]
        capped = np.minimum(y, np.maximum(1, caps))[:, None, :]
        terms = (
            np.tril(y[:, :, None] * y[:, None, :]),
            capped / np.maximum(x, floors),
            (y[:, None, :] - capped) * x,
        )
        return np.einsum("i,sihk->shk", rows.weights, terms)

    frame, sizes = made_up(3000, gaps=0.02)
    frame.loc[5, "k2"] = 100_000_000
    sample = sample_of(survey_of(frame, sizes, missing="drop", **OPTIONS))
    got, apart = breakdown_of(sample, (), (CROSS_PRODUCTS, PAIR_SHARES)).pairs, 1 - np.eye(sample.spec.known)
    products, shares, excess = fold_rows(sample, formulas)
    assert_allclose(got["products"], products, rtol=1e-12)
    assert_allclose([got["capped_share"], got["excess"]], [shares * apart, excess * apart], rtol=1e-11)


@pytest.mark.parametrize("method", ["basic", "degree-ratio", "guarded", "pimle", "mos", "auto"])
def test_the_demo_survey_never_leaves_the_kernels(method, monkeypatch):
    survey = nsum.simulate.household().survey
    monkeypatch.delattr(jobs.Job, "cleaned")
    monkeypatch.delattr(jobs.Job, "numbers")
    assert nsum.estimate(survey, method=method, replicates=20).hidden.se.gt(0).all()

"""The plotted numbers, against R's values and sums made here from the rows."""

import json

import numpy as np
import pandas as pd
import pytest
from plots.drawings import drawn, names_by_row, segments
from reference import RWANDA, RWANDA_DESIGN, UNWEIGHTED, expected, survey_frames

import nsum
from nsum._results.loading import from_text


@pytest.fixture(scope="module")
def survey():
    return nsum.Survey(*survey_frames("rwanda"), **RWANDA, **RWANDA_DESIGN, missing="drop")


@pytest.fixture(scope="module")
def fit(survey):
    return nsum.estimate(survey, method="degree-ratio", replicates=200)


def from_r(name):
    table = expected(f"algorithm1_{name}").query("case == 'rwanda_weighted'").set_index("group")
    return table.loc[RWANDA["hidden"]] if name == "hidden" else table


def by_name(ax, gid):
    """The marks' x by the name of the nearest row."""
    rows = names_by_row(ax)
    rows = {y: name.removesuffix(" (too-thin)") for y, name in rows.items()}
    return pd.Series({rows[min(rows, key=lambda row: abs(row - y))]: x for x, y in drawn(ax, gid)})


def assert_same(found, wanted):
    assert sorted(found.index) == sorted(wanted.index)
    np.testing.assert_allclose(found[wanted.index], wanted, rtol=1e-8)


def test_estimates(fit):
    [ax] = fit.plot("estimates").axes
    assert_same(by_name(ax, "estimate"), from_r("hidden")["estimate"])
    assert "idu (too-thin)" in names_by_row(ax).values()
    assert_same(by_name(ax, "basic"), from_r("hidden")["basic"])
    np.testing.assert_allclose(segments(ax, "prediction")[:, :, 0], fit.hidden[["pi_low", "pi_high"]])
    sampling = fit.hidden[["ci_low", "ci_high"]].replace(0, ax.get_xlim()[0])
    np.testing.assert_allclose(segments(ax, "sampling")[:, :, 0], sampling)
    assert list(by_name(ax, "sampling-open").index) == ["idu"]
    assert {"41,000", "2,000", "790", "37,000"} <= {text.get_text() for text in ax.texts}
    assert any(fit.summary().caveat in text.get_text().replace("\n", " ") for text in ax.texts)


@pytest.mark.parametrize("method", ["degree-ratio", "auto", "basic"])
def test_the_calibration_is_the_papers_whatever_the_method(survey, method):
    fit = nsum.estimate(survey, method=method, replicates=0)
    [ax], known, hidden = fit.plot("calibration").axes, from_r("known"), from_r("hidden")
    ratios = known["size"] / known["basic"]
    np.testing.assert_allclose(drawn(ax, "known"), np.column_stack([known["slope"], ratios]))
    wanted = np.column_stack([hidden["slope"], hidden["estimate"] / hidden["basic"]])
    np.testing.assert_allclose(drawn(ax, "hidden"), wanted)
    x, y = drawn(ax, "line").T
    np.testing.assert_allclose(y, np.polyval(np.polyfit(known["slope"], ratios, 1), x))
    assert {text.get_text() for text in ax.texts if text.get_gid() == "label"} == set(
        map(fit._label, [*known.index, *hidden.index])
    )


def test_calibration_shows_apart_the_groups_that_are_not_in_the_fit(survey, fit):
    others = fit.known.index.drop("priest")
    [ax] = nsum.estimate(survey, calibrate_on=others, replicates=0).plot("calibration").axes
    assert drawn(ax, "unused")[:, 0] == pytest.approx([from_r("known")["slope"]["priest"]])
    np.testing.assert_allclose(np.polyfit(*drawn(ax, "line").T, 1), np.polyfit(*drawn(ax, "known").T, 1))


def test_a_key_numbers_the_groups_from_the_left():
    simulation = nsum.simulate.binomial(respondents=300, groups=45)
    fit = nsum.estimate(simulation.survey, replicates=0)
    [ax] = fit.plot("calibration", groups=fit.known.index).axes
    lines = [line.split() for text in ax.texts for line in text.get_text().split("\n")]
    key = dict(line for line in lines if len(line) == 2 and line[1] in fit.known.index)
    assert len(key) > 40
    assert set(key) == {text.get_text() for text in ax.texts if text.get_gid() == "label"}
    assert fit.known["slope"][[key[str(n + 1)] for n in range(len(key))]].is_monotonic_increasing


def test_of_many_groups_those_furthest_from_the_line_are_labelled():
    fit = nsum.estimate(nsum.simulate.binomial(respondents=300, groups=60, hidden=2).survey, replicates=0)
    [ax], known = fit.plot("calibration").axes, fit.known
    ratios = known["size"] / known["basic"]
    misfit = abs(ratios - np.polyval(np.polyfit(known["slope"], ratios, 1), known["slope"]))
    words = {word for text in ax.texts for word in text.get_text().split() if word.startswith("group_")}
    assert words == {*fit.hidden.index, *misfit.nlargest(10).index}
    assert len(drawn(ax, "known")) == 58


def test_a_group_that_got_no_size_has_not_moved_closer(fit):
    data = fit.to_dict()
    [priest] = (row for row in data["validation"]["table"] if row["group"] == "priest")
    priest["estimate"] = 0
    [ax] = from_text(json.dumps(data)).plot("validation").axes
    assert by_name(ax, "further")["priest"] == -1


def test_validation(fit):
    [ax], known = fit.plot("validation").axes, from_r("known")
    before, after = (known[name] / known["size"] - 1 for name in ("basic", "held_out_nested"))
    closer = abs(after) < abs(before)
    assert list(names_by_row(ax).values()) == list(known["size"].sort_values().index)
    assert_same(by_name(ax, "basic"), before)
    assert_same(by_name(ax, "closer"), after[closer])
    assert_same(by_name(ax, "further"), after[~closer])
    rows = names_by_row(ax)
    for line in (line for line in ax.lines if line.get_gid() in ("closer", "further")):
        groups = [rows[y] for y in line.get_ydata()]
        assert ((after > before)[groups] == (line.get_marker() == ">")).all()


def test_degree_ratios(fit):
    [ax], known, hidden = fit.plot("degree-ratios").axes, from_r("known"), from_r("hidden")
    ratios = pd.concat([known["basic"] / known["size"], hidden["basic"] / hidden["estimate"]])
    assert_same(pd.concat([by_name(ax, "known"), by_name(ax, "hidden")]), ratios)
    names = [name.removesuffix(" (too-thin)") for name in names_by_row(ax).values()]
    assert names == list(ratios.sort_values(ascending=False).index)


def rwanda_rows():
    data, sizes = survey_frames("rwanda")
    data = data.dropna(subset=list(sizes.index))
    return data, sizes, data[sizes.index].sum(axis=1)


@pytest.mark.parametrize("group", ["teacher", "clients"])
def test_slopes(fit, group):
    data, sizes, totals = rwanda_rows()
    own = totals - data[group] * (group in sizes)
    degrees = RWANDA["population"] * own / (sizes.sum() - sizes.get(group, 0))
    weights = data["indweight"]
    scaled = data[group] / np.average(data[group], weights=weights)
    [ax] = fit.plot("slopes", groups=group).axes
    x, y = drawn(ax, "line").T
    np.testing.assert_allclose(y, np.polyval(np.polyfit(degrees, scaled, 1, w=np.sqrt(weights)), x))

    # The points must be the means of runs of respondents, in the order of their degrees, that leave none out.
    sums = pd.DataFrame({"w": weights, "x": weights * degrees, "y": weights * scaled, "n": 1})
    sums = sums.groupby(own).sum().to_numpy()
    points = drawn(ax, "bins")
    assert 5 <= len(points) <= 15
    for x, y in points:
        run = sums.cumsum(axis=0)
        [end] = np.flatnonzero(np.isclose(run[:, 1] / run[:, 0], x, rtol=1e-10, atol=0))
        assert run[end, 2] / run[end, 0] == pytest.approx(y)
        assert run[end, 3] >= 10
        sums = sums[end + 1 :]
    assert len(sums) == 0


def test_slopes_through_the_origin():
    fit = nsum.estimate(
        nsum.Survey(*survey_frames("rwanda"), **RWANDA, **UNWEIGHTED), intercept=False, replicates=0
    )
    slopes = expected("algorithm1_known").query("case == 'rwanda_no_intercept'").set_index("group")["slope"]
    x, y = drawn(fit.plot("slopes", groups="priest").axes[0], "line").T
    np.testing.assert_allclose(y, slopes["priest"] * x)


def test_degrees(fit):
    data, sizes, totals = rwanda_rows()
    degrees, weights = RWANDA["population"] * totals / sizes.sum(), data["indweight"]
    [ax] = fit.plot("degrees").axes
    edges = np.array([*(bar.get_x() for bar in ax.patches), np.inf]) - 1e-6
    shares = np.histogram(degrees, edges, weights=weights)[0] / weights.sum()
    step = ax.patches[0].get_width()
    np.testing.assert_allclose([bar.get_height() * bar.get_width() / step for bar in ax.patches], shares)
    assert shares.sum() == pytest.approx(1)
    assert drawn(ax, "mean")[0, 0] == pytest.approx(np.average(degrees, weights=weights))


@pytest.mark.parametrize("kind", ["estimates", "calibration", "validation", "degree-ratios"])
def test_plain_data_gives_the_same_plot(fit, kind):
    [own], [other] = fit.plot(kind).axes, from_text(json.dumps(fit.to_dict())).plot(kind).axes
    assert len(own.lines) > 1
    for first, second in zip(own.lines, other.lines, strict=True):
        np.testing.assert_array_equal(first.get_xydata(), second.get_xydata())

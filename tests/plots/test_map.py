import json

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import nsum

SIZES = {
    "capital": 600_000,
    "towns": 1_000_000,
    "lowlands": 1_900_000,
    "highlands": 1_400_000,
    "isles": 100_000,
}


@pytest.fixture(scope="module")
def fit():
    survey = nsum.simulate.household(respondents=400, hidden=1).survey
    return nsum.estimate(survey, method="basic", replicates=50, by="region", domain_sizes=SIZES)


def square(x, y=0, side=1):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def boundaries(names, start=30):
    features = [
        {
            "properties": {"country": "Nowhere", "ADM1": name},
            "geometry": {"type": "Polygon", "coordinates": [square((start + place + 180) % 360 - 180)]},
        }
        for place, name in enumerate(names)
    ]
    return {"type": "FeatureCollection", "features": features}


def areas(figure):
    return {patch.get_gid(): patch for patch in figure.axes[0].patches}


def test_each_area_has_its_own_domains_colour_and_mark(fit, tmp_path):
    names = ["Isles", "TOWNS", "Cápital", "highlands", "lowlands"]
    (tmp_path / "regions.geojson").write_text(json.dumps(boundaries(names)))
    drawn = areas(fit.plot("map", boundaries=tmp_path / "regions.geojson"))
    assert sorted(drawn, key=lambda own: drawn[own].get_path().vertices[0, 0])[:3] == [
        "isles",
        "towns",
        "capital",
    ]
    rising = fit.domains["prevalence"].droplevel("group").sort_values().index
    lightness = [sum(drawn[domain].get_facecolor()) for domain in rising]
    assert lightness == sorted(lightness, reverse=True)
    assert lightness[0] > lightness[-1]
    assert [name for name, patch in drawn.items() if patch.get_hatch() == "////"] == ["isles"]


def test_a_name_that_matches_nothing_lists_the_nearest(fit):
    with pytest.raises(nsum.NsumError, match=r"'highlands' \(nearest: 'High Lands'"):
        fit.plot(
            "map", boundaries=boundaries(["capital", "towns", "lowlands", "Lake", "High Lands", "isles"])
        )


def test_an_area_without_a_domain_is_told(fit):
    with pytest.warns(nsum.NsumWarning, match="no domain for 'Lake'"):
        fit.plot("map", boundaries=boundaries([*SIZES, "Lake"]))


def test_a_country_across_the_date_line_stays_in_one_piece(fit):
    assert np.ptp(fit.plot("map", boundaries=boundaries(SIZES, 178)).axes[0].get_xlim()) < 6


def test_a_hole_is_empty_whichever_way_it_runs(fit):
    given = boundaries(SIZES)
    given["features"][0]["geometry"]["coordinates"].append(square(30.05, 0.05, 0.25))
    figure = fit.plot("map", boundaries=given)
    (canvas := FigureCanvasAgg(figure)).draw()
    x, y = figure.axes[0].transData.transform((30.17, 0.17)).astype(int)
    assert np.asarray(canvas.buffer_rgba())[-y, x].tolist() == [255] * 4


@pytest.mark.parametrize("content", ["", "[]", '{"type": "Topology"}', '{"features": [{"geometry": 3}]}'])
def test_other_files_are_refused(fit, content, tmp_path):
    (tmp_path / "regions.json").write_text(content)
    with pytest.raises(nsum.NsumError, match="is no GeoJSON"):
        fit.plot("map", boundaries=tmp_path / "regions.json")

"""No output lets a reader work out the reports of a few respondents."""

import io
import json
import pickle
import re
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from surveys import DESIGN, HIDDEN, POPULATION, made_up, note, survey_of
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._io import r_values
from nsum.r._results import for_r

SIZES = {"large": 500_000, "middle": 300_000, "least": 100_000, "islet": 50_000, "empty": 50_000}
BY = {"by": "zone", "domain_sizes": SIZES, "method": "basic", "replicates": 40}
OWN = ["reporters", "mean_degree", "contact_prevalence", "direct", "direct_se", "contact_prevalence_high"]


def with_islet(rows=1):
    """The first rows are the islet's. The first of all knows 7 members, and the last, in "large", none."""
    frame, known = made_up(300)
    frame["zone"] = np.repeat(["islet", "least", "middle", "large"], [rows, 60 - rows, 90, 150])
    frame.loc[[0, 299], "h0"] = 7, 0
    return frame, known


def traded(frame):
    """The islet's respondent and the last one trade places, which changes all that is known of the islet."""
    return frame.assign(zone=["large", *frame.zone[1:-1], "islet"])


def left_over(fit, group):
    """The reports of the whole survey, less those of each domain that shows its own."""
    rows = fit.domains.xs(group, level="group")
    whole = fit.hidden.basic[group] / POPULATION * fit.mean_degree["estimate"] * rows.respondents.sum()
    return whole - (rows.contact_prevalence * rows.mean_degree * rows.respondents).sum()


@pytest.mark.parametrize("sizes", [SIZES, None])
def test_subtraction_leaves_the_reports_of_many(sizes):
    frame, known = with_islet()
    fit = nsum.estimate(survey_of(frame, known), **BY | {"domain_sizes": sizes})
    assert fit.domains.loc[["islet", "large"], OWN].isna().all(axis=None)
    assert_allclose(left_over(fit, "h0"), frame.h0[frame.zone.isin(["islet", "large"])].sum())
    assert "'large'" in note(fit, "small-domains").message


def test_small_domains_that_hide_each_other_need_no_host():
    frame, known = with_islet(5)
    frame.loc[5:9, "zone"] = "empty"
    fit = nsum.estimate(survey_of(frame, known), **BY)
    assert_allclose(left_over(fit, "h0"), frame.h0[:10].sum())
    frame.loc[[0, 5], "zone"] = "empty", "islet"
    assert_frame_equal(nsum.estimate(survey_of(frame, known), **BY).domains, fit.domains)


@pytest.mark.parametrize("rows", [9, 10])
def test_a_small_domain_has_the_figures_of_an_unsampled_one(rows):
    table = nsum.estimate(survey_of(*with_islet(rows)), **BY).domains
    assert (table.loc["islet", "respondents"] == rows).all()
    assert table.loc["islet", "sampled"].all()
    figures = table.drop(columns=["respondents", "sampled"])
    if rows < 10:
        assert_frame_equal(figures.loc["islet"], figures.loc["empty"])
    else:
        assert figures.drop("empty")[["reporters", "mean_degree", "direct"]].notna().all(axis=None)


@pytest.mark.parametrize("others", ["blank", "weightless"])
def test_only_those_who_answered_count(others):
    frame, known = with_islet(30)
    frame = frame.astype({"h0": float}).assign(weight=1.0)
    frame.loc[1:29, "h0" if others == "blank" else "weight"] = np.nan if others == "blank" else 0
    first = nsum.estimate(survey_of(frame, known, weights="weight", missing="available"), **BY)
    frame.loc[[0, 299], "h0"] = 0, 7
    second = nsum.estimate(survey_of(frame, known, weights="weight", missing="available"), **BY)
    columns = ["reporters", "contact_prevalence", "direct"]
    assert first.domains.loc[[("islet", "h0"), ("large", "h0")], columns].isna().all(axis=None)
    assert first.domains.loc[("islet", "h1"), columns].notna().all() == (others == "blank")
    # The dispersion is measured row by row, so it moves a little.
    assert_series_equal(first.domains.share, second.domains.share, rtol=0.01)


@pytest.mark.parametrize("options", [{"shrink": False}, {"method": "guarded"}])
@pytest.mark.parametrize("design", ["clusters", "supplied"])
def test_no_figure_or_replicate_depends_on_who_is_in_a_small_domain(options, design):
    frame, known = with_islet()
    weights = frame.weight.to_numpy()[:, None] * np.random.default_rng(0).exponential(1, (300, 8))
    supplied = {"weights": "weight", "replicate_weights": weights, "replicate_type": "bootstrap"}
    first, second = (
        nsum.estimate(survey_of(own, known, **DESIGN if design == "clusters" else supplied), **BY | options)
        for own in (frame, traded(frame))
    )
    assert_frame_equal(first.domains, second.domains, rtol=1e-9)
    assert_frame_equal(first.domain_replicates, second.domain_replicates, rtol=1e-9)


def outputs(frame, known, folder):
    """Without weights every sum is exact, so equal figures are equal bit for bit."""
    fit = nsum.estimate(survey_of(frame, known), **BY)
    found = {"print": str(fit), "summary": str(fit.summary()), "notebook": fit._repr_html_()}
    found["R"] = r_values.write(for_r(fit))
    found["pickle"] = pickle.loads(pickle.dumps(fit)).to_dict()
    found["saved"] = json.loads(fit.save(folder / "fit.json").read_text())
    found["report"] = fit.report(folder / "report.html").read_text("utf-8")
    with zipfile.ZipFile(fit.report(folder / "report.xlsx")) as book:
        found["workbook"] = [book.read(name) for name in book.namelist()]
    fit.plot("domains").savefig(picture := io.BytesIO(), format="raw", dpi=40)
    found["plot"] = picture.getvalue()
    for form in ("csv", "json"):
        run = CliRunner().invoke(app, ["show", str(folder / "fit.json"), "--format", form])
        found[form] = run.stdout
    found["contrast"] = nsum.contrast(fit, fit, domains=True).to_csv()
    return found


@pytest.mark.slow
def test_no_output_depends_on_who_is_in_a_small_domain(tmp_path_factory):
    frame, known = with_islet()
    first, second = (outputs(own, known, tmp_path_factory.mktemp("out")) for own in (frame, traded(frame)))
    assert [kind for kind in first if first[kind] != second[kind]] == []
    for kind in ("print", "summary", "notebook", "report"):
        assert re.search(r"(?s)empty.*unsampled.*islet.*few answers", first[kind])


def test_the_domains_replicates_are_never_stored(tmp_path):
    fit = nsum.estimate(survey_of(*with_islet()), **BY)
    by_group = fit.domain_replicates.T.groupby("group").sum().T
    assert_allclose(np.sort(by_group[HIDDEN], axis=0), np.sort(fit.replicates, axis=0))
    for stored in (nsum.load(fit.save(tmp_path / "fit.json")), pickle.loads(pickle.dumps(fit))):
        assert stored == fit
        with pytest.raises(nsum.NsumError, match="never stored"):
            _ = stored.domain_replicates

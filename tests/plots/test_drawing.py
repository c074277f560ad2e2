"""Layout, names, options and refusals."""

import io
import json
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from plots.drawings import ODD_NAMES, drawn, long_names, names_by_row, survey_named
from reference import RWANDA, UNWEIGHTED, survey_frames
from typer.testing import CliRunner

import nsum
from nsum._command.app import app
from nsum._report.plots import KINDS
from nsum._results.loading import from_text


@pytest.fixture(scope="module")
def survey():
    return survey_named(ODD_NAMES)


@pytest.fixture(scope="module")
def fit(survey):
    return nsum.estimate(survey, replicates=100)


def text_boxes(figure):
    """Every text as it is really drawn."""
    figure.draw_without_rendering()
    renderer, texts = (
        RendererAgg(1, 1, figure.dpi),
        [text for part in (figure, *figure.subfigs) for text in part.texts],
    )
    for ax in figure.axes:
        texts += [*ax.texts, ax._left_title, ax.xaxis.label, ax.yaxis.label]
        texts += [*ax.get_xticklabels(), *ax.get_yticklabels()]
        texts += ax.get_legend().get_texts() if ax.get_legend() else []
    texts = [text for text in texts if text.get_text()]
    return [text.get_text() for text in texts], np.array(
        [t.get_window_extent(renderer).extents for t in texts]
    )


@pytest.fixture(scope="module", params=["rwanda", "hundred"])
def hard_fit(request):
    if request.param == "hundred":
        return nsum.estimate(survey_named(long_names(100), 4), replicates=50)
    return nsum.estimate(nsum.Survey(*survey_frames("rwanda"), **RWANDA, **UNWEIGHTED), replicates=50)


@pytest.mark.parametrize("width", [3.5, 7])
@pytest.mark.parametrize("kind", KINDS)
def test_no_text_overlaps_or_is_cut_off(hard_fit, kind, width):
    few = [*hard_fit.hidden.index, *hard_fit.known.index[:3]] if kind == "slopes" else None
    figure = hard_fit.plot(kind, width=width, groups=few)
    texts, boxes = text_boxes(figure)
    outside = (boxes[:, :2] < 0).any(axis=1) | (boxes[:, 2:] > figure.bbox.size).any(axis=1)
    assert [texts[place] for place in np.flatnonzero(outside)] == []
    shared = np.minimum(boxes[:, None, 2:], boxes[:, 2:]) - np.maximum(boxes[:, None, :2], boxes[:, :2])
    assert [(texts[i], texts[j]) for i, j in np.argwhere(np.triu((shared > 1).all(axis=-1), 1))] == []


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_names_are_drawn_as_they_are(fit, kind):
    image = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        fit.plot(kind).savefig(image, format="svg")
    shown = " ".join(
        text.text or "" for text in ElementTree.fromstring(image.getvalue()).iterfind(".//{*}text")
    )
    names = {"estimates": ODD_NAMES[:2], "validation": ODD_NAMES[2:]}.get(kind, ODD_NAMES)
    assert [name for name in names if name not in shown] == []


def test_a_letter_that_the_usual_font_lacks_comes_from_another():
    # STIX, which comes with matplotlib, has it. A missing glyph would warn, which fails the test.
    fit = nsum.estimate(survey_named(["\N{SCRIPT SMALL G}\N{MATHEMATICAL BOLD CAPITAL A}", *"abcd"], 1))
    figure = fit.plot()
    figure.savefig(io.BytesIO(), format="png")
    assert len(figure.axes[0].get_yticklabels()[0].get_fontfamily()) > 1


@pytest.mark.parametrize("kind", KINDS)
def test_it_draws_on_given_axes(fit, kind):
    figure = Figure(figsize=(12, 6))
    untouched, ax = figure.subplots(1, 2)
    assert fit.plot(kind, ax=ax) is figure
    assert figure.axes == [untouched, ax]
    assert not untouched.has_data()
    assert all(one.has_data() for one in ax.child_axes or [ax])
    assert len(ax.child_axes) == (6 if kind == "slopes" else 0)


def test_slopes_take_axes_for_each_group(fit):
    axes = Figure().subplots(1, 2)
    fit.plot("slopes", ax=axes, groups=["né", "7"])
    assert [ax.get_title("left") for ax in axes] == ["né", "7"]
    assert [np.polyfit(*drawn(ax, "line").T, 1)[0] for ax in axes] == pytest.approx(
        list(fit.known["slope"][["né", "7"]])
    )


def test_groups_chooses_the_rows(fit):
    assert list(names_by_row(fit.plot("degree-ratios", groups=["7", "né"]).axes[0]).values()) == ["7", "né"]


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("slope", {}, "Did you mean 'slopes'"),
        ("estimates", {"axes": None}, "no option 'axes'"),
        ("estimates", {"ax": "left"}, "takes matplotlib axes"),
        ("estimates", {"ax": Figure().subplots(2)}, "one set of axes"),
        ("estimates", {"ax": Figure().subplots(), "width": 5}, "size of its own"),
        ("estimates", {"width": 0}, "must be a number from 3.5"),
        ("estimates", {"groups": "7"}, "not a plotted group"),
        ("estimates", {"groups": []}, "names no group"),
        ("degrees", {"groups": "7"}, "shows no groups"),
        ("slopes", {"ax": Figure().subplots(2)}, "2 axes for 6 groups"),
    ],
)
def test_bad_options(fit, kind, options, message):
    with pytest.raises(nsum.NsumError, match=message):
        fit.plot(kind, **options)


@pytest.mark.parametrize(
    ("known", "kind", "message"),
    [
        (1, "slopes", "no slopes to plot"),
        (1, "calibration", "no calibration line"),
        (4, "validation", "replicates=0"),
    ],
)
def test_a_plot_that_does_not_apply(known, kind, message):
    with pytest.raises(nsum.NsumError, match=message):
        nsum.estimate(survey_named(ODD_NAMES[: 2 + known]), replicates=0).plot(kind)


def test_without_hidden_groups_or_rows(fit):
    with pytest.raises(nsum.NsumError, match="no hidden group"):
        nsum.estimate(survey_named(ODD_NAMES, 0)).plot()
    with pytest.raises(nsum.NsumError, match="needs the survey's rows"):
        from_text(json.dumps(fit.to_dict())).plot("slopes")


def test_a_notebook_gets_a_picture(fit):
    assert fit.plot()._repr_png_().startswith(b"\x89PNG")


def test_matplotlib_is_loaded_late_and_left_as_it_was(tmp_path):
    script = """if True:
        import sys, nsum, nsum._command
        heavy = {"matplotlib", "jinja2", "pyreadstat", "python_calamine", "rdata", "openpyxl"}
        assert not heavy & set(sys.modules), heavy & set(sys.modules)
        import matplotlib
        matplotlib.rcParams.update({"backend": "pdf", "font.size": 20, "text.usetex": True})
        before = dict(matplotlib.rcParams)
        fit = nsum.estimate(nsum.simulate.binomial(respondents=200, groups=5, hidden=1).survey)
        fit.plot("calibration"), fit.report("report.html")
        assert dict(matplotlib.rcParams) == before and "matplotlib.pyplot" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulation = nsum.simulate.binomial(respondents=200, groups=5)
    simulation.write("in")
    start = [
        "plot",
        "in/survey.csv",
        "--known",
        "in/known.csv",
        "--population",
        "1e7",
        "--kind",
        "validation",
    ]
    first, second, *others = simulation.known.index
    assert CliRunner().invoke(app, start).exit_code == 0
    assert (tmp_path / "validation.png").read_bytes().startswith(b"\x89PNG")
    assert CliRunner().invoke(app, [*start, "-o", "two.svg", "--groups", f"{first},{second}"]).exit_code == 0
    image = (tmp_path / "two.svg").read_text()
    assert [f"<!-- {group} -->" in image for group in (first, second, others[0])] == [True, True, False]
    refused = CliRunner().invoke(app, [*start, "-o", "plot.docx"])
    assert (refused.exit_code, "must end in .png" in refused.stderr) == (2, True)

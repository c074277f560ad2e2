"""The table of plots, and the way in."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

from nsum._base.errors import NsumError
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import checked, names, number_between, one_of, positions
from nsum._base.phrases import option, quoted
from nsum._io.names import fold
from nsum._report import model_plots
from nsum._report.calibration_plots import draw_calibration, draw_degrees, draw_slopes
from nsum._report.canvas import NARROW, WIDE, Chart, Picture, Sheet
from nsum._report.group_plots import draw_degree_ratios, draw_domains, draw_estimates, draw_validation
from nsum._report.lettering import without_font
from nsum._report.maps import draw_map
from nsum._results.estimate import Estimate

_WIDEST, MAP = 40, "map"
CHARTS = {
    "estimates": draw_estimates,
    "slopes": draw_slopes,
    "calibration": draw_calibration,
    "validation": draw_validation,
    "degree-ratios": draw_degree_ratios,
    "degrees": draw_degrees,
}
KINDS = tuple(CHARTS)
MODEL_CHARTS = {
    "spreads": model_plots.spreads,
    "correlation": model_plots.correlation,
    "rootogram": model_plots.rootogram,
    "dispersion": model_plots.dispersion,
    "residuals": model_plots.residuals,
    "residual-correlation": model_plots.residual_correlation,
}
ALL_CHARTS = CHARTS | {"domains": draw_domains} | MODEL_CHARTS


@checked
def plot(
    fit: Estimate,
    kind: str = "estimates",
    *,
    ax: Any = None,
    groups: Any = None,
    width: float | None = None,
    boundaries: Any = None,
    boundary_name: str | None = None,
) -> Figure:
    if one_of("kind", kind, (*ALL_CHARTS, MAP)) == MAP:
        return drawn(draw_map(fit, boundaries, boundary_name), ax=ax, groups=groups, width=width)
    if boundaries is not None or boundary_name is not None:
        raise NsumError(f"Only a map has {option('boundaries')}. Give {option('kind', MAP)}.")
    return drawn(ALL_CHARTS[kind](fit), ax=ax, groups=groups, width=width)


@checked
def drawn(chart: Chart, *, ax: Any = None, groups: Any = None, width: float | None = None) -> Figure:
    """On `ax`, or else on a new figure of `width` inches. `groups` limits the groups that are shown."""
    if ax is not None and width is not None:
        raise NsumError(f"{option('ax')} has a size of its own. Leave out {option('width')}.")
    sheet = Sheet(WIDE if width is None else 72 * number_between("width", width, NARROW / 72, _WIDEST), ax)
    shown = chart.groups
    if groups is not None:
        if not chart.groups:
            raise NsumError(f"This plot shows no groups. Leave out {option('groups')}.")
        choices = [*chart.groups, *chart.others]
        places = positions("groups", names(groups), choices, "plotted group", fold)
        if not (shown := [choices[place] for place in places]):
            raise NsumError(f"{option('groups')} names no group. Name one, or leave it out.")
    chart.draw(sheet, shown)
    notes = (*chart.notes, *missing_letters("".join(own.get_text() for own in sheet.figure.findobj(Text))))
    if isinstance(sheet.figure, Picture):
        sheet.figure.notes = notes
    raise_warnings(notes)
    return sheet.figure


def missing_letters(text: str) -> Iterator[Note]:
    if letters := without_font(text):
        message = (
            f"No installed font has letters such as {quoted(''.join(letters[:8]))}, so the plot shows boxes. "
            "Install a font for that script, such as one of Noto's, and delete matplotlib's cached list of "
            "fonts. The report is not affected, since it uses the reader's fonts."
        )
        yield Note("letters-without-font", message, warning=True)

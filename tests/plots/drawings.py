"""Surveys that are hard to draw, and reading a figure back."""

from itertools import cycle

import numpy as np

import nsum

ODD_NAMES = ["<img src=x onerror=alert(1)>", r"cost $\frac{$", "_a $b$ &amp;", "</svg>--><script>", "7", "né"]
_LONG_NAMES = [
    "people who moved house in the last twelve months",
    "women_who_gave_birth_in_a_district_hospital_since_january",
    "Registered nurses and midwives working in public health centres of the province",
    "MEN OVER SEVENTY WHO LIVE ALONE",
]


def long_names(count):
    return [f"{name} {number}" for number, name in zip(range(count), cycle(_LONG_NAMES))]


def survey_named(names, hidden=2):
    """A simulated survey whose first groups are hidden."""
    simulation = nsum.simulate.binomial(respondents=400, groups=len(names), barrier=0.01)
    new = dict(zip(simulation.truth.index, names, strict=True))
    data, sizes = simulation.data.rename(columns=new), simulation.known.rename(new)
    return nsum.Survey(data, sizes[hidden:], population=simulation.population, hidden=names[:hidden])


def drawn(ax, gid):
    """The x and y of every point with this gid."""
    return np.vstack([np.empty((0, 2)), *(line.get_xydata() for line in ax.lines if line.get_gid() == gid)])


def segments(ax, gid):
    [lines] = (lines for lines in ax.collections if lines.get_gid() == gid)
    return np.array(lines.get_segments())


def names_by_row(ax):
    return {y: label.get_text() for y, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True)}

"""The domains on a map, from the user's GeoJSON."""

import difflib
import json
import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter

from nsum._base.errors import NsumError
from nsum._base.notes import Note
from nsum._base.options import one_of
from nsum._base.phrases import listed, option, quoted, when
from nsum._io.cells import cell_to_label
from nsum._io.names import fold
from nsum._io.opening import as_path, is_file_like
from nsum._passes.sums import Floats
from nsum._report.canvas import BLUE, Chart, NotPlottableError, Sheet
from nsum._report.lettering import LARGE, MUTED, SMALL, name_of, number_text, share_text, style, wrapped
from nsum._results.estimate import Estimate
from nsum._results.summary import has_sizes
from nsum._stats.prediction import TOO_THIN

_LARGEST_FILE, _MOST_NAMED, _MOST_LISTED = 200 * 2**20, 16, 12
_COLOURS = LinearSegmentedColormap.from_list("nsum", ["#f1f6fb", "#7fadd8", BLUE])
_NO_FIGURE = "#d9d9d9"
_MARKS = {"Not sampled: predicted from the others": "////", "Too thin to rely on": "...."}


@dataclass(frozen=True, eq=False)
class Area:
    """A feature. Each polygon is its outline, and then its holes."""

    properties: dict[str, str]
    polygons: list[list[Floats]]


def read_areas(boundaries: Any) -> list[Area]:
    name = quoted(boundaries) if is_file_like(boundaries) else option("boundaries")
    try:
        content = getattr(boundaries, "__geo_interface__", boundaries)
        if not isinstance(content, Mapping):
            if (path := as_path(boundaries)).stat().st_size > _LARGEST_FILE:
                raise NsumError(f"{name} is over {_LARGEST_FILE >> 20} MiB. Simplify its boundaries.")
            content = json.loads(path.read_bytes())
        areas = [
            Area(_texts({"id": own.get("id"), **(own.get("properties") or {})}), _polygons(own["geometry"]))
            for own in content["features"]
        ]
    except NsumError:
        raise
    except OSError as error:
        raise NsumError(f"Cannot read {name}: {error.strerror}. Check its name.") from error
    except (AttributeError, IndexError, KeyError, RecursionError, TypeError, ValueError) as error:
        raise NsumError(
            f"{name} is no GeoJSON with a feature for each area. Export the boundaries as that, in UTF-8."
        ) from error
    if not (areas := [area for area in areas if area.polygons]):
        raise NsumError(f"{name} holds no polygon. Export the areas, not their points or lines.")
    return areas


def _texts(properties: Mapping[str, Any]) -> dict[str, str]:
    return {str(key): text for key, value in properties.items() if (text := cell_to_label(value))}


def _polygons(geometry: Any) -> list[list[Floats]]:
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        return [polygon for own in geometry["geometries"] for polygon in _polygons(own)]
    if kind not in ("Polygon", "MultiPolygon"):
        return []
    given = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
    return [[np.asarray_chkfinite(ring, float)[:, [0, 1]] for ring in own] for own in given if len(own)]


def _plain(name: str) -> str:
    """Boundary files often drop accents and hyphens."""
    letters = unicodedata.normalize("NFKD", fold(name).replace("-", " "))
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())


def _domains_of(areas: list[Area], domains: list[str], key: str | None) -> tuple[list[str | None], str]:
    """Each area's domain, and the property that names it. By default, that which names the most."""
    form = _plain if len(set(map(_plain, domains))) == len(domains) else fold
    spelt = {form(domain): domain for domain in domains}
    keys = list(dict.fromkeys(own for area in areas for own in area.properties))
    if not keys:
        raise NsumError("The boundaries have no names. Export them with the areas' properties.")
    readings = {
        own: [spelt.get(form(area.properties.get(own, ""))) for area in areas]
        for own in (keys if key is None else [one_of("boundary_name", key, keys)])
    }
    found = {own: set(reading) - {None} for own, reading in readings.items()}
    best = max(found, key=lambda own: len(found[own]))
    if absent := [domain for domain in domains if domain not in found[best]]:
        spare = [area for area, domain in zip(areas, readings[best], strict=True) if domain is None] or areas
        named = [best] if found[best] else list(readings)
        texts = {
            _plain(text): text for area in spare for own, text in area.properties.items() if own in named
        }
        nearest = {own: difflib.get_close_matches(_plain(own), texts, 3, 0) for own in absent[:_MOST_LISTED]}
        entries = (
            f"{quoted(own)} (nearest: {listed(map(texts.get, near))})" for own, near in nearest.items()
        )
        raise NsumError(
            f"No area of the boundaries is named {', '.join(entries)}"
            f"{when(absent[_MOST_LISTED:], f' and {len(absent) - _MOST_LISTED:,} more')}. "
            "Spell each domain alike in the survey and in the boundaries."
        )
    if rivals := [own for own in found if found[own] == found[best] and readings[own] != readings[best]]:
        raise NsumError(
            f"The properties {listed([best, *rivals])} of the boundaries all hold the domains' names, but "
            "for "
            f"different areas. Choose one, as in {option('boundary_name', best)}."
        )
    return readings[best], best


def _twice_the_area(ring: Floats) -> Floats:
    """By edge. The sum is positive for a ring that runs anticlockwise."""
    x, y = (ring - ring[0]).T
    return np.asarray(x * np.roll(y, -1) - np.roll(x, -1) * y)


def _projected(areas: list[Area]) -> list[list[list[Floats]]]:
    """Degrees of longitude shrink with the latitude. Other coordinates are taken to be on a plane already."""
    x, y = np.concatenate([polygon[0] for area in areas for polygon in area.polygons]).T
    if abs(x).max() > 360 or abs(y).max() > 90:
        return [area.polygons for area in areas]
    crosses_date_line, shrink = np.ptp(x % 360) < np.ptp(x) - 1, math.cos(math.radians(y.min() + y.max()) / 2)

    def flat(ring: Floats) -> Floats:
        return np.column_stack([(ring[:, 0] % 360 if crosses_date_line else ring[:, 0]) * shrink, ring[:, 1]])

    return [[list(map(flat, polygon)) for polygon in area.polygons] for area in areas]


def _path(polygons: list[list[Floats]]) -> Path:
    """A hole shows only if it runs against its outline, which many files do not heed."""
    rings = [
        ring if (_twice_the_area(ring).sum() > 0) == (place == 0) else ring[::-1]
        for polygon in polygons
        for place, ring in enumerate(polygon)
    ]
    return Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))


def _inside(polygons: list[list[Floats]]) -> tuple[float, float]:
    """The middle of the longest stretch of the largest polygon, halfway up. A centroid may lie outside."""
    rings = max(polygons, key=lambda own: abs(_twice_the_area(own[0]).sum()))
    start, end = np.concatenate(rings), np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    y = (start[:, 1].min() + start[:, 1].max()) / 2
    start, end = (own[(start[:, 1] > y) != (end[:, 1] > y)] for own in (start, end))
    crossings = start[:, 0] + (y - start[:, 1]) * (end[:, 0] - start[:, 0]) / (end[:, 1] - start[:, 1])
    stretches = np.sort(crossings).reshape(-1, 2)
    return float(max(stretches, key=np.ptp, default=rings[0][:, 0]).mean()), float(y)


def draw_map(fit: Estimate, boundaries: Any, boundary_name: str | None = None) -> Chart:
    if fit.domains is None:
        raise NotPlottableError(f"There are no domains to map. Name their column with {option('by')}.")
    if boundaries is None:
        raise NsumError(
            f"A map needs the domains' outlines, as in {option('boundaries', 'regions.geojson')}."
        )
    table, areas = fit.domains, read_areas(boundaries)
    domains, key = _domains_of(areas, list(table.index.unique("domain")), boundary_name)
    shapes, sized = _projected(areas), has_sizes(table)
    paths, what = list(map(_path, shapes)), "Prevalence" if sized else "Share of contacts"
    owned: dict[str, list[list[Floats]]] = {}
    for domain, polygons in zip(domains, shapes, strict=True):
        if domain is not None:
            owned.setdefault(domain, []).extend(polygons)
    spots = {domain: _inside(own) for domain, own in owned.items()} if len(owned) <= _MOST_NAMED else {}
    points = np.concatenate([path.vertices for path in paths])
    corners, extent = [points.min(axis=0), points.max(axis=0)], np.ptp(points, axis=0)
    hatches = np.select(
        [~table["sampled"], table["borrowed"] | (table["evidence"] == TOO_THIN)], list(_MARKS.values()), ""
    )
    rows = pd.DataFrame({"value": table["prevalence" if sized else "contact_prevalence"], "hatch": hatches})

    def draw_group(ax: Axes, group: str, width: float) -> None:
        own: Any = rows.xs(group, level="group")
        top = max(0, own["value"].max()) or 0.01
        for domain, path in zip(domains, paths, strict=True):
            value, hatch = (np.nan, "") if domain is None else own.loc[domain]
            colour = _COLOURS(value / top) if value >= 0 else _NO_FIGURE
            ax.add_artist(PathPatch(path, fc=colour, ec=MUTED, lw=0.5, hatch=hatch, gid=domain))
        ax.update_datalim(corners)
        halo = [patheffects.withStroke(linewidth=2.5, foreground="white")]
        for domain, spot in spots.items():
            text = f"{wrapped(name_of(domain), width / 4, SMALL)}\n{share_text(own['value'][domain])}"
            ax.text(*spot, text, ha="center", va="center", path_effects=halo, **style(text, SMALL - 1))
        title = wrapped(name_of(fit._name(group)), width - 20, bold=True)
        ax.set_title(title, **style(title, bold=True))
        ax.set_aspect("equal")
        ax.autoscale_view()
        ax.set_axis_off()
        scale = ScalarMappable(Normalize(0, top), _COLOURS)
        bar = ax.figure.colorbar(scale, ax=ax, location="bottom", shrink=0.6, aspect=25, pad=0.02)
        bar.formatter = FuncFormatter(lambda share, _: f"{number_text(100 * share)}%")
        bar.ax.locator_params(nbins=4)
        bar.ax.tick_params(labelsize=SMALL)

    def draw(sheet: Sheet, groups: list[str]) -> None:
        shown = rows[rows.index.isin(groups, level="group")]
        legend = [Patch(fc="white", ec=MUTED, hatch=own, label=label) for label, own in _MARKS.items()]
        legend = [entry for entry in legend if entry.get_hatch() in set(shown["hatch"])]
        if None in domains or shown["value"].isna().any():
            legend.append(Patch(fc=_NO_FIGURE, ec=MUTED, label="No figure"))
        if sheet.given and len(sheet.given) != len(groups):
            raise NsumError(
                f"A map needs one set of axes a group. Give as many, or choose {option('groups')}."
            )
        columns = 1 if sheet.given or sheet.width < 400 else min(2, len(groups))
        width, lines, axes = sheet.width / columns, math.ceil(len(groups) / columns), sheet.given
        if not axes:
            height = width * np.clip(extent[1] / (extent[0] or 1), 0.3, 1.2) + 50
            figure = sheet.new_figure(lines * height + 30 + 14 * len(legend), "constrained")
            figure.suptitle(f"{what} by domain", **style(size=LARGE, bold=True))
            axes = [figure.add_subplot(lines, columns, place + 1) for place in range(len(groups))]
        for ax, group in zip(axes, groups, strict=True):
            draw_group(ax, group, width)
        if legend and sheet.given:
            axes[0].legend(handles=legend, fontsize=SMALL)
        elif legend:
            sheet.figure.legend(handles=legend, loc="outside lower left", frameon=False, fontsize=SMALL)

    others = [area.properties.get(key, "") for area, own in zip(areas, domains, strict=True) if own is None]
    text = (
        f"The result has no domain for {listed(dict.fromkeys(others))}, which the map shows in grey. If "
        "people "
        f"live there, add them to {option('domain_sizes')}."
    )
    notes = (Note("areas-without-domain", text, warning=True),) if others else ()
    return Chart(list(table.index.unique("group")), draw, whole=True, notes=notes)

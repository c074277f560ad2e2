"""What a result is told of its survey: a record now, and the means to summarise the rows later."""

import platform
from collections.abc import Collection
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.sensitivity import sensitivity_of
from nsum._base.estimate_options import FACTORS, EstimateOptions, SensitivityOptions, for_each, plain_factor
from nsum._base.model_options import ModelOptions
from nsum._base.options import declared
from nsum._base.phrases import quoted
from nsum._base.survey_options import ROLES
from nsum._base.version import __version__
from nsum._io.names import fold
from nsum._io.request import Input
from nsum._passes.binning import TOTAL_EDGES, binned_totals, binning
from nsum._passes.first_pass import CAPPED, MISSING, Sample
from nsum._passes.second_pass import degrees_of, reread
from nsum._passes.sums import Floats, Sums, divide
from nsum._results import record
from nsum._results.record import FEWEST_RESPONDENTS, Bars, Points, Record, Summaries
from nsum._stats.own_functions import FunctionError, name_of, tried_method
from nsum._stats.prediction import least_sizes

# The largest networks weigh most in a slope, so their bins hold the smallest shares of the rows.
_SHARES = (0.02, 0.04, 0.06, 0.08, 0.1)
_MOST_BARS, _TAIL_SHARE = 32, 0.01


class Binned:
    """What the plots show of the rows. Unless another reading has set the `sums`, first use reads them."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    @cached_property
    def sums(self) -> Sums:
        return reread(self._sample, binning(self._sample), "Binning the answers")

    def points(self) -> list[Points]:
        """For each group of the survey, in its order."""
        return list(map(_points, self.sums["answers"], self._sample.spec.degree_scale))

    def bars(self) -> Bars | None:
        """None where the respondents are too few to hide each other.

        The bars are cut on the totals of the answers, which are whole, so all hold as many possible values.
        """
        return _bars(self.sums["totals"], self._sample.spec.degree_scale[-1])


def _points(fine: Floats, degree_scale: float) -> Points:
    total, rest = fine.sum(axis=0), np.zeros(fine.shape[1])
    merged: list[Floats] = []
    for sums in fine[fine[:, 0] > 0][::-1]:
        rest = rest + sums
        share = _SHARES[min(len(merged), len(_SHARES) - 1)]
        if rest[0] >= max(FEWEST_RESPONDENTS, share * total[0]) and rest[1] >= record.FEWEST_REPORTERS:
            merged.append(rest)
            rest = np.zeros_like(rest)
    if merged:
        merged[-1] = merged[-1] + rest
    respondents, reporters, weight, x, y = np.reshape(merged[::-1], (-1, len(total))).T
    answers, mean = y / weight * divide(total[2], total[4]), float(divide(total[3], total[2]))
    return Points(x / weight * degree_scale, answers, respondents, reporters, mean * degree_scale)


def bars_of_degrees(degrees: Floats, weights: Floats) -> Bars | None:
    """As `Binned.bars`, for degrees that are at hand."""
    return _bars(binned_totals(degrees, weights), 1.0)


def _bars(sums: Floats, scale: float) -> Bars | None:
    counts, weights, totals = sums
    if counts.sum() < 2 * FEWEST_RESPONDENTS:
        return None
    from_here = counts[::-1].cumsum()[::-1]
    top = TOTAL_EDGES[from_here >= max(FEWEST_RESPONDENTS, _TAIL_SHARE * counts.sum())][-1]
    most = min(_MOST_BARS, max(8, counts.sum() / FEWEST_RESPONDENTS))
    step = next(m * 10.0**power for power in range(13) for m in (1, 2, 5) if top <= most * m * 10.0**power)
    bar = np.minimum(TOTAL_EDGES // step, top // step).astype(np.int64)
    counts, weights = np.bincount(bar, counts), np.bincount(bar, weights)
    starts, held = [], 0.0
    for place, count in enumerate(counts):
        if not 0 < held < FEWEST_RESPONDENTS:
            starts.append(place)
            held = 0.0
        held += count
    shares, mean = np.add.reduceat(weights, starts) / weights.sum(), totals.sum() / weights.sum() * scale
    return Bars(np.array(starts) * step * scale, shares, np.add.reduceat(counts, starts), step * scale, mean)


_LIBRARIES = f"Python {platform.python_version()} and NumPy {np.__version__}"
_USUAL_TOPCODES = SensitivityOptions().topcodes


def record_of(
    sample: Sample, options: EstimateOptions | ModelOptions, only: Collection[str] | None = None
) -> Record:
    """`only` names the estimate's options that were used, if not all were."""
    tally, groups, origin = sample.tally, len(sample.spec.groups), sample.origin
    settings = {
        field.name: recorded(field.name, getattr(own, field.name), tally.rows)
        for own, names in ((sample.spec.options, None), (options, only))
        for field in declared(own, only=names)
        if field.name != "threads"
    }
    settings["accept"] = tuple(dict.fromkeys([*sample.spec.options.accept, *settings["accept"]]))
    if sample.spec.options.replicate_weights is not None:
        settings["replicate_weights"] = sample.spec.replicate_names or record.AN_ARRAY
    answers: dict[str, Any] = {
        "mean": divide(sample.sums["y"], sample.sums["weight"]),
        "missing": tally.counts[MISSING, :groups].copy(),
        "capped": tally.counts[CAPPED, :groups].copy(),
    }
    return Record(
        __version__,
        settings,
        tally.rows,
        tally.dropped,
        reading={name: value for name, value in vars(origin.reading).items() if value is not None},
        from_file=origin.from_file,
        libraries=_LIBRARIES,
        rows_of_zeros=int(tally.empty),
        data_warnings=sum(note.warning for note in sample.notes),
        answers=answers,
        grouped=bool(sample.design.grouped),
        units=sample.spec.replicate_count or int(sample.design.units.sum()),
    )


def recorded(name: str, value: Any, rows: int) -> Any:
    """Values given one a row are named, never copied."""
    if name == "replicate_weights":
        return None  # The caller names them.
    if name in FACTORS and not isinstance(value, list | np.ndarray):
        return for_each(plain_factor, value)
    if name not in (*ROLES, "by") or value is None:
        return tuple(value) if isinstance(value, list | np.ndarray | pd.Index) else value
    if isinstance(value, str | int | np.integer):
        return str(value)
    names_columns = isinstance(value, list | tuple) and len(value) < rows
    return tuple(map(str, value)) if names_columns else record.BY_ROW


def summaries_of(
    sample: Sample, options: EstimateOptions | None, others: tuple[Input, ...] = (), estimates: Any = None
) -> Summaries:
    """Without the `options` and `estimates` there is no sensitivity analysis. `others` are further inputs."""
    inputs, binned = (*sample.origin.inputs, *others), Binned(sample)
    makers: dict[str, Any] = {
        "inputs": lambda: [own.described() for own in inputs],
        "degrees": partial(degrees_of, sample),
        "least": lambda: dict(zip(sample.spec.groups, least_sizes(sample), strict=True)),
        "points": binned.points,
        "bars": binned.bars,
    }
    usual: list[tuple[Any, ...]] = [("inputs",), ("points",), ("bars",)]
    if options is not None and sample.spec.options.hidden:
        makers["sensitivity"] = partial(_sensitivity, sample, options, estimates, binned)
        # It comes first, since its reading of the rows fills the bins too.
        usual.insert(0, ("sensitivity", name_of(tried_method(options.method)), _USUAL_TOPCODES))
    protected = [*(own.path for own in inputs), *sample.origin.folders]
    return Summaries({}, makers, usual, protected)


def _sensitivity(
    sample: Sample,
    options: EstimateOptions,
    estimates: Floats,
    binned: Binned,
    method: str,
    topcodes: tuple[float, ...],
) -> tuple[Any, ...]:
    tried = SensitivityOptions(topcodes=topcodes, transmissions=1)
    # Trimming may read fewer rows than the plots show.
    also = [] if options.trim else [binning(sample)]
    # It is made later than the estimate, and a user's function may read variables that have since changed.
    changed = f"The function {quoted(method)} no longer gives this result's estimates."
    try:
        table, _, notes, bins = sensitivity_of(sample, options, tried, also=also)
    except FunctionError as error:
        raise record.NotKeptError(changed) from error
    if bins:
        [binned.sums] = bins
    baselines = table.groupby("group", sort=False)["baseline"].first()
    if not (isinstance(options.method, str) or np.allclose(baselines, estimates, 1e-9, 0, equal_nan=True)):
        raise record.NotKeptError(changed)
    # Parts move with their whole.
    parts = {fold(part) for own in (options.parts or {}).values() for part in own}
    table = table[~table["group"].map(fold).isin(parts)].reset_index(drop=True)
    table.attrs = {}
    return table, tuple(notes)

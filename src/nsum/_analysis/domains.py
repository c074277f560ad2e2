"""What an estimate gives beside the sizes: prevalences, the mean degree, and figures by domain."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nsum._analysis.intervals import Intervals
from nsum._analysis.tables import named_figures
from nsum._analysis.trimming import Trimming
from nsum._design import Spec
from nsum._domains.counts import DomainCounts
from nsum._domains.figures import Replicated, Spread, domain_columns, domain_table
from nsum._domains.notes import domain_notes
from nsum._domains.prevalence import Denominators, prevalence_columns
from nsum._domains.request import DomainRequest
from nsum._errors import NsumError
from nsum._files.input_file import is_file_like
from nsum._files.origin import Input, input_of
from nsum._notes import Note
from nsum._options import EstimateOptions
from nsum._passes.by_domain import TOTAL, WEIGHT
from nsum._phrases import option
from nsum._sums import Floats, KeyedSums, Sums, divide
from nsum._survey import Breakdown
from nsum._uncertainty import Replicates
from nsum._uncertainty.bootstrap import Beside

_MOST_REPLICATED_SUMS = 2**27


@dataclass(frozen=True, eq=False)
class DomainAnalysis:
    """`totals` has a row a domain. Where no domains were summed, it has the one row of Σw and Σw × total."""

    request: DomainRequest
    spec: Spec
    counts: DomainCounts | None
    totals: Floats
    beside: Beside | None

    @classmethod
    def of(
        cls, request: DomainRequest, spec: Spec, breakdown: Breakdown, replicates: int
    ) -> "DomainAnalysis":
        full = replicates > 0
        if breakdown.by_domain is None:
            by_unit = Beside(_degree_sums(spec, breakdown.by_unit)) if full else None
            return cls(request, spec, None, _degree_sums(spec, breakdown.sums)[None], by_unit)
        counts = DomainCounts.of(request, spec, breakdown.by_domain)
        if full and (spec.replicate_count or replicates) * counts.totals.size > _MOST_REPLICATED_SUMS:
            most = _MOST_REPLICATED_SUMS // counts.totals.size
            raise NsumError(
                f"With {len(counts.names):,} domains and these hidden groups, more than {most:,} replicates "
                f"would take several gigabytes. Give fewer {option('replicates')}, or name fewer hidden "
                "groups at a time."
            )
        return cls(request, spec, counts, counts.totals, Beside(counts.by_unit()) if full else None)

    def _replicates(self) -> Floats | None:
        if self.beside is None or (sums := self.beside.replicates()) is None:
            return None
        return sums.reshape(len(sums), *self.totals.shape)

    def mean_degree(
        self, intervals: Intervals, level: float, trimming: Trimming | None
    ) -> "pd.Series[float]":
        def mean(sums: Floats) -> Floats:
            whole = sums[..., [WEIGHT, TOTAL]].sum(axis=-2)
            return divide(whole[..., 1:] * self.spec.degree_scale[-1], whole[..., :1])

        figures, sums = [mean(self.totals), *np.full((3, 1), np.nan)], self._replicates()
        if trimming is not None:
            figures[0] = figures[0] * trimming.degree_change(trimming.whole.sums, trimming.kept)
        if sums is not None:
            degrees = mean(sums) * (1 if trimming is None else np.concatenate(trimming.degree_changes))
            figures[1:] = _spread(self.spec, intervals.freedom, level, degrees, figures[0])
        return named_figures("mean_degree", ("estimate", "se", "ci_low", "ci_high"), np.concatenate(figures))

    def domains(
        self,
        options: EstimateOptions,
        hidden: dict[str, Any],
        intervals: Intervals,
        denominators: Denominators,
    ) -> tuple[pd.DataFrame | None, list[Note]]:
        """`hidden` has the hidden groups' final figures."""
        if self.counts is None or not self.request.asked:
            return None, []
        counts, replicated, held_out = self.counts, None, np.full(self.spec.known, np.nan)
        if (sums := self._replicates()) is not None:
            spread: Spread = partial(_spread, self.spec, intervals.freedom, options.level)
            replicated = Replicated(sums, intervals.replicates, spread, intervals.variance)
        if intervals.validation is not None:
            held_out = intervals.validation.table["estimate"].reindex(self.spec.sizes.names).to_numpy()
        columns = domain_columns(counts, options, hidden, replicated, held_out)
        if counts.sizes is not None:
            columns |= prevalence_columns(columns, denominators.by_domain(counts, counts.sizes))
        table = domain_table(counts, columns)
        return table, list(domain_notes(counts, options, table))


def _degree_sums(spec: Spec, sums: Sums | KeyedSums) -> Floats:
    """From the last known group's sums, which without gaps hold every row that was kept."""
    last = spec.known - 1
    own = sums.of_group(last) if isinstance(sums, KeyedSums) else sums.each(lambda own: own[..., last])
    weight, x, y = own["weight"], own["x"], own["y"]
    return np.stack([weight, x if spec.supplied_degrees else x + y], axis=-1)


def _spread(
    spec: Spec, freedom: int | None, level: float, values: Floats, estimate: Floats
) -> tuple[Floats, Floats, Floats]:
    flat = estimate.ravel()
    replicates = Replicates.of(spec, np.maximum(values.reshape(len(values), -1), 0), flat, freedom)
    figures = np.array([replicates.se(), *replicates.limits(flat, level, log=True)])
    se, low, high = np.where(np.isfinite(flat), figures, np.nan).reshape(3, *estimate.shape)
    return se, low, high


def with_plain_tables(
    options: EstimateOptions, request: DomainRequest, denominators: Denominators
) -> EstimateOptions:
    """The options as a result records them: a file by its name, and any other table by the figures used."""
    tables = {
        "domain_sizes": request.sizes,
        "domain_known": request.known,
        "denominators": denominators.table,
    }
    changes: dict[str, Any] = {}
    for name, table in tables.items():
        if isinstance(given := getattr(options, name), str | os.PathLike):
            changes[name] = Path(given).name
        elif name == "denominators" and given is not None:
            whole = dict(zip(request.sample.spec.options.hidden, denominators.whole.tolist(), strict=True))
            changes[name] = whole | ({} if table is None else table.as_mapping())
        elif table is not None:
            changes[name] = table.as_mapping()["population"] if name == "domain_sizes" else table.as_mapping()
    return replace(options, **changes) if changes else options


def table_inputs(options: EstimateOptions) -> tuple[Input, ...]:
    tables = {name: getattr(options, name) for name in ("domain_sizes", "domain_known", "denominators")}
    return tuple(input_of(name, given) for name, given in tables.items() if is_file_like(given))

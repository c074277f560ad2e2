"""What the options ask for by domain, checked before the rows are read."""

from dataclasses import dataclass

import numpy as np

from nsum._design import Spec
from nsum._design.labels import Counts
from nsum._domains.tables import DomainTable, by_domain, domain_sizes
from nsum._errors import NsumError
from nsum._files import ReadOptions
from nsum._options import EstimateOptions
from nsum._options.roles import column_names
from nsum._passes.by_domain import ByDomain
from nsum._passes.jobs import check_rows
from nsum._passes.sample import Sample
from nsum._passes.sources import InMemory
from nsum._passes.tally import MISSING
from nsum._phrases import listed, option, quoted
from nsum._survey.opening import by_row_if_so
from nsum._survey.sample import also_reading
from nsum._tables import Column, as_column
from nsum._tables.numbering import numbered


@dataclass(frozen=True, eq=False)
class DomainRequest:
    """`sample` also reads the columns `by`. `by_row` holds a label a row in their place."""

    sample: Sample
    by: tuple[str, ...] = ()
    by_row: Column | None = None
    sizes: DomainTable | None = None
    known: DomainTable | None = None

    @classmethod
    def of(cls, sample: Sample, options: EstimateOptions) -> "DomainRequest":
        spec, source, given = sample.spec, sample.source, options.by
        if given is None:
            return cls(sample)
        if not spec.options.hidden:
            raise NsumError(f"{option('by')} gives hidden groups' figures. Name one with {option('hidden')}.")
        by, by_row = column_names(given, several=True), None
        if isinstance(source, InMemory) and not column_names(by_row_if_so(given, source.table), several=True):
            by, by_row = (), as_column(given, "by")
            check_rows(source.table, "by", given, len(by_row))
        elif not by:
            raise NsumError(
                f"A scan reads the rows in batches, so {option('by')} must name columns of the data."
            )
        reading = cls(sample).reading
        sizes = None if options.domain_sizes is None else domain_sizes(options.domain_sizes, by, reading)
        known = None
        if options.domain_known is not None:
            if not spec.known:
                raise NsumError(f"The survey has no known groups. Leave out {option('domain_known')}.")
            if spec.known_gaps and not spec.supplied_degrees:
                raise NsumError(
                    f"{option('domain_known')} needs each degree to rest on all known groups, and some of "
                    f"those answers are missing. Leave it out, or give {option('missing', 'drop')}."
                )
            known = by_domain("domain_known", options.domain_known, by, spec.sizes.names, reading)
            _require_all(known, spec)
        return cls(also_reading(sample, by), by, by_row, sizes, known)

    @property
    def reading(self) -> ReadOptions:
        """The survey's sheet and decimal mark say nothing of the tables by domain."""
        given = self.sample.source.origin.reading
        return ReadOptions(encoding=given.encoding, known_decimal=given.known_decimal)

    @property
    def asked(self) -> bool:
        return bool(self.by) or self.by_row is not None

    def by_domain(self, spec: Spec, *, replicated: bool) -> ByDomain | None:
        """Where no group is sure to have every row, even the mean degree needs these sums."""
        tally = self.sample.tally
        if not self.asked and spec.known and not spec.known_gaps:
            return None
        units = spec.replicate_count + 1 if spec.replicate_count else int(self.sample.design.units.sum())
        gaps = (
            spec.options.hidden_rule != "zero" and tally.counts[MISSING, spec.known : len(spec.groups)].any()
        )
        with_known = self.known is not None and replicated
        return ByDomain(spec, units, self.by, self.by_row, bool(gaps), with_known, self.clusters(spec))

    def clusters(self, spec: Spec) -> Counts | None:
        """Each unit's outermost cluster that was not certain to be drawn. None where that is the unit."""
        design = self.sample.design
        if len(design.stages) == 1 or spec.replicate_count:
            return None
        clusters, drawn, count = np.zeros(1, np.int64), np.zeros(1, bool), 0
        for stage, share in zip(design.stages, design.shares, strict=True):
            clusters = np.where(drawn[stage.above], clusters[stage.above], count + np.arange(len(share)))
            drawn, count = drawn[stage.above] | (share > 0), count + len(share)
        return numbered(clusters)[0]


def _require_all(known: DomainTable, spec: Spec) -> None:
    if absent := [group for group in spec.sizes.names if group not in known.columns]:
        raise NsumError(
            f"{option('domain_known')} has no column for {listed(absent)}. It needs every known group's size "
            "in every domain. Add them, or leave those groups out of the known sizes."
        )
    for row in np.flatnonzero(~known.values.any(axis=1))[:1]:
        raise NsumError(
            f"{option('domain_known')} has only zeros for {quoted(known.domains[row])}, so no degree can be "
            "worked out there. Fill in its sizes, or join it to a neighbour."
        )

"""The sums by domain and unit, which the second pass makes along with its own."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nsum._design import Spec
from nsum._design.labels import Counts, Labels, joined
from nsum._errors import NsumError
from nsum._kernels import kernels
from nsum._passes.cells import Cells
from nsum._passes.jobs import Job
from nsum._phrases import option, quoted
from nsum._sums import MOMENTS, Choice, Floats, KeyedSums, Rows
from nsum._tables import Column, fold
from nsum._tables.cells import cell_to_label
from nsum._tables.numbering import numbered

MOST_DOMAINS = 10_000
# The columns of a cell. The hidden groups' Σwy follow, and then their Σw × total if some have gaps.
WEIGHT, TOTAL, FIRST_GROUP = range(3)
# How many of a group's largest weighted answers the grades look at. The kernels keep as many.
LARGEST_KEPT = 3
# The known groups are many, and their sums serve only to tell how unevenly reports fall.
_UNITS_OF_KNOWN = 64


@dataclass(eq=False)
class DomainSums:
    """Domains are numbered as they were met. `codes` spells each one without its value labels.

    With supplied replicates, unit 0 of `cells` is the whole sample and the others are the replicates.
    `known` has the known groups' Σwx and Σwy. The last three are of the hidden groups' weighted answers.
    """

    cells: Cells
    known: Cells
    respondents: Counts
    reporters: Floats
    squares: Floats
    largest: Floats
    names: list[str] = field(default_factory=list)
    codes: list[str] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class ByDomain:
    """`by` names columns, or else `by_row` holds a label a row. With neither, all rows are one domain.

    `clusters` has each unit's cluster, where the units lie within those.
    """

    spec: Spec
    units: int
    by: tuple[str, ...] = ()
    by_row: Column | None = None
    hidden_gaps: bool = False
    with_known: bool = False
    clusters: Counts | None = None

    def empty(self) -> DomainSums:
        return self._empty(0)

    def _empty(self, domains: int) -> DomainSums:
        hidden = len(self.spec.options.hidden)
        return DomainSums(
            Cells(self.units, FIRST_GROUP + (2 * hidden if self.hidden_gaps else hidden)),
            Cells(_UNITS_OF_KNOWN, 2 * self.spec.known),
            np.zeros(domains, np.int64),
            np.zeros((domains, hidden)),
            np.zeros((domains, hidden)),
            np.zeros((domains, LARGEST_KEPT, hidden)),
        )

    def of_job(self, job: Job) -> tuple[DomainSums, list[Any]]:
        """The sums, and the adders that fill them. Those share the caller's sweep over the job."""
        domains, names, codes = self._domains(job)
        result = self._empty(len(names))
        result.names, result.codes = names, codes
        places, keys = self._cells(domains, job.units, self.units)
        sums = np.zeros((len(keys), result.cells.width))
        known_places, known_keys = np.zeros(0, np.int64), np.zeros(0, np.int64)
        if self.with_known:
            units = np.arange(job.rows) if job.units is None else job.units
            units = units if self.clusters is None else self.clusters[units]
            known_places, known_keys = numbered(domains * _UNITS_OF_KNOWN + units % _UNITS_OF_KNOWN)
        known = KeyedSums.zeros(len(known_keys), Choice(("x", "y"), range(self.spec.known)))

        adders = []
        if self.spec.known and not self.spec.known_gaps:
            reports = result.respondents, result.reporters, result.squares, result.largest
            adders.append(kernels().ByCell(places, domains, sums, *reports, with_x=self.hidden_gaps))
            adders += known.adders(known_places) if self.with_known else ()
        else:
            for span, rows in job.cleaned():
                kernels().add_by_key(self._terms(rows), rows.weights, places[span], sums)
                _add_reports(rows, domains[span], result)
                if self.with_known:
                    terms = rows.terms([MOMENTS])
                    both = np.hstack([terms[name][:, : rows.known] for name in ("x", "y")])
                    kernels().add_by_key(both, rows.weights, known_places[span], known.cells)
        result.cells.add(keys, sums)
        result.known.add(known_keys, known.cells)
        if not self.spec.replicate_count:
            return result, adders
        job.add_up(adders=adders)  # Adding more cells may merge these, so they must be filled first.
        self._add_replicates(job, domains, result)
        return result, []

    def _domains(self, job: Job) -> tuple[Counts, list[str], list[str]]:
        """Each row's domain, and the domains' names with and without value labels."""
        columns = job.roles.further(self.by) if self.by_row is None else [self.by_row]
        labels = Labels.of([column.take(job.in_table) for column in columns], job.rows)
        if labels.has_blanks:
            raise NsumError(
                f"The domain of {job.place(int(labels.codes.argmin()))} is blank in {option('by')}. Give "
                f"every row its domain, or leave such rows out with {option('where')}."
            )
        meanings = [{cell_to_label(code): text for code, text in own.value_labels.items()} for own in columns]
        keys = labels.keys if job.rows else []
        names = [
            joined([own.get(label, label) for own, label in zip(meanings, key, strict=True)]) for key in keys
        ]
        return np.ascontiguousarray(labels.codes, np.int64), names, [joined(key) for key in keys]

    def _cells(self, domains: Counts, units: Counts | None, count: int) -> tuple[Counts, Counts]:
        """Each row's place among the job's cells, and their keys."""
        keys = domains * count if units is None else domains * count + units
        if units is not None and self.spec.options.clusters is None:
            # Rows seldom share a cell within one job, so looking for those that do would not pay.
            return np.arange(len(keys), dtype=np.int64), keys
        return numbered(keys)

    def _terms(self, rows: Rows) -> Floats:
        totals = rows.totals[:, None]
        answered = [np.where(rows.hidden_gaps, 0, totals)] if self.hidden_gaps else []
        return np.hstack([np.ones_like(totals), totals, rows.y[:, rows.known :], *answered])

    def _add_replicates(self, job: Job, domains: Counts, result: DomainSums) -> None:
        sums = np.zeros((len(result.names), self.units - 1, result.cells.width))
        for span, rows in job.cleaned():
            weights, terms = job.replicate_weights(span).T * rows.kept, self._terms(rows)
            for domain in np.unique(domains[span]):
                inside = domains[span] == domain
                sums[domain] += weights[:, inside] @ terms[inside]
        keys = np.arange(len(sums), dtype=np.int64)[:, None] * self.units + np.arange(1, self.units)
        result.cells.add(keys.ravel(), sums.reshape(-1, result.cells.width))

    def add(self, total: DomainSums, later: DomainSums) -> DomainSums:
        """Names that differ only in case or spacing are one domain."""
        numbers, folded = total.numbers, list(map(fold, later.names))
        for key, name, code in zip(folded, later.names, later.codes, strict=True):
            if numbers.setdefault(key, len(numbers)) == len(total.names):
                total.names.append(name)
                total.codes.append(code)
        if len(numbers) > MOST_DOMAINS:
            raise NsumError(
                f"{option('by')} gives more than {MOST_DOMAINS:,} domains, such as {quoted(total.names[0])}. "
                "Name a column that many rows share, such as the province."
            )
        domains = np.array([numbers[key] for key in folded], np.int64)
        total.cells.add_all(later.cells, domains)
        total.known.add_all(later.known, domains)
        for name in ("respondents", "reporters", "squares", "largest"):
            values = getattr(total, name)
            setattr(
                total, name, np.concatenate([values, getattr(self._empty(len(numbers) - len(values)), name)])
            )
        for name in ("respondents", "reporters", "squares"):
            np.add.at(getattr(total, name), domains, getattr(later, name))
        _keep_largest(
            total.largest,
            np.repeat(domains, LARGEST_KEPT),
            np.concatenate([*later.largest, later.squares[:0]]),
        )
        return total


def _add_reports(rows: Rows, domains: Counts, result: DomainSums) -> None:
    weighted = rows.y[:, rows.known :] * rows.weights[:, None]
    result.respondents += np.bincount(domains[rows.kept], minlength=len(result.names))
    np.add.at(result.reporters, domains, weighted > 0)
    np.add.at(result.squares, domains, weighted**2)
    _keep_largest(result.largest, domains, weighted)


def _keep_largest(largest: Floats, domains: Counts, values: Floats) -> None:
    """Merge `values`, a row for each entry of `domains`, into each domain's largest few."""
    owners = np.concatenate([np.repeat(np.arange(len(largest)), LARGEST_KEPT), domains])
    starts = np.searchsorted(np.sort(owners), np.arange(len(largest)))
    for group in range(values.shape[1]):
        candidates = np.concatenate([largest[:, :, group].ravel(), values[:, group]])
        falling = candidates[np.lexsort((-candidates, owners))]
        largest[:, :, group] = falling[starts[:, None] + np.arange(LARGEST_KEPT)]

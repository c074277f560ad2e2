"""The sums by domain and unit, which the second pass makes along with its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nsum._base.errors import NsumError
from nsum._base.kernels import kernels
from nsum._base.phrases import option, quoted
from nsum._io.cells import cell_to_label
from nsum._io.columns import Column, numbered
from nsum._io.names import fold
from nsum._passes.design import Counts, Labels, joined
from nsum._passes.jobs import Job
from nsum._passes.spec import Spec
from nsum._passes.sums import Choice, Floats, KeyedSums, Keys, Mask, Rows

_FEWEST_WAITING = 2**20
# From this share of all pairs on, a dense product is faster than a sparse one.
_DENSE_FROM = 0.1
MOST_DOMAINS = 10_000
# The columns of a cell. The hidden groups' Σwy follow, and then their Σw × total if some have gaps.
WEIGHT, TOTAL, FIRST_GROUP = range(3)
# How many of a group's largest weighted answers the grades look at. The kernels keep as many.
LARGEST_KEPT = 3
# The known groups are many, and their sums serve only to tell how unevenly reports fall.
_UNITS_OF_KNOWN = 64
_ADDED = ("respondents", "reporters", "squares", "blanks", "counted")


def domain_names(columns: Sequence[Column], keys: Sequence[tuple[str, ...]]) -> list[str]:
    """A code goes by its value label."""
    meanings = [{cell_to_label(code): text for code, text in own.value_labels.items()} for own in columns]
    return [joined([own.get(one, one) for own, one in zip(meanings, key, strict=True)]) for key in keys]


@dataclass(eq=False)
class Cells:
    """A cell's key is its domain × `units` + its unit. Cells that are added wait, and are merged in bulk."""

    units: int
    width: int
    _keys: list[Keys] = field(default_factory=list)
    _sums: list[Floats] = field(default_factory=list)

    def add(self, keys: Keys, sums: Floats) -> None:
        self._keys.append(keys)
        self._sums.append(sums)
        if sum(map(len, self._keys[1:])) > max(_FEWEST_WAITING, len(self._keys[0]) // 4):
            self._merge()

    def add_all(self, later: "Cells", domains: Keys) -> None:
        """`domains` gives each of the later domains its number here."""
        for keys, sums in zip(later._keys, later._sums, strict=True):
            domain, unit = np.divmod(keys, self.units)
            self.add(domains[domain] * self.units + unit, sums)

    def _merge(self) -> None:
        places, keys = numbered(np.concatenate([np.zeros(0, np.int64), *self._keys]))
        merged, start = np.zeros((len(keys), self.width)), 0
        while self._sums:
            sums = self._sums.pop(0)
            kernels().add_by_key(sums, np.ones(len(sums)), places[start : start + len(sums)], merged)
            start += len(sums)
        self._keys, self._sums = [keys], [merged]

    def finished(self, domains: Keys) -> "DomainCells":
        """`domains` gives each domain its final number."""
        self._merge()
        domain, unit = np.divmod(self._keys.pop(), self.units)
        return DomainCells(domains[domain], unit, self._sums.pop(), len(domains), self.units)


@dataclass(frozen=True, eq=False)
class DomainCells:
    """Each row of `sums` belongs to one `domain` and one `unit`."""

    domain: Keys
    unit: Keys
    sums: Floats
    domains: int
    units: int

    def by_domain(self, values: Floats | Mask) -> Floats:
        """The sums of a value a cell, or of several."""
        columns = np.ascontiguousarray(values.reshape(len(values), -1), np.float64)
        result = np.zeros((self.domains, columns.shape[1]))
        kernels().add_by_key(columns, np.ones(len(columns)), self.domain, result)
        return result.reshape(self.domains, *values.shape[1:])

    def within(self, clusters: Keys | None) -> "DomainCells":
        """With each unit's cluster in its place."""
        if clusters is None:
            return self
        cells = Cells(self.units, self.sums.shape[1])
        cells.add(self.domain * self.units + clusters[self.unit], self.sums)
        return cells.finished(np.arange(self.domains, dtype=np.int64))

    def by_unit(self, *, dense: bool = False) -> Floats:
        """A row a unit, and a column for each sum of each domain. It is sparse where few cells occur."""
        width = self.sums.shape[1]
        if dense or len(self.sums) >= _DENSE_FROM * self.domains * self.units:
            table = np.zeros((self.units, self.domains, width))
            table[self.unit, self.domain] = self.sums
            return table.reshape(self.units, -1)
        from scipy.sparse import csc_array

        places = np.repeat(self.unit, width), (self.domain[:, None] * width + np.arange(width)).ravel()
        return csc_array((self.sums.ravel(), places), (self.units, self.domains * width))  # type: ignore[no-any-return]


@dataclass(eq=False)
class DomainSums:
    """Domains are numbered as they were met. `codes` spells each one without its value labels.

    With supplied replicates, unit 0 of `cells` is the whole sample and the others are the replicates.
    `known` has the known groups' Σwx and Σwy. `reporters`, `squares` and `largest` are of the hidden groups'
    weighted answers. `blanks` counts the respondents without weight, and then those who add nothing to each
    hidden group. `counted` sums the weight that each known group has in the degrees, where some have gaps.
    """

    cells: Cells
    known: Cells
    respondents: Counts
    reporters: Floats
    squares: Floats
    largest: Floats
    blanks: Floats
    counted: Floats
    names: list[str] = field(default_factory=list)
    codes: list[str] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)

    def lengthen(self) -> None:
        """Give each of the later `names` its rows of zeros."""
        for name in (*_ADDED, "largest"):
            own = getattr(self, name)
            new = np.zeros((len(self.names) - len(own), *own.shape[1:]), own.dtype)
            setattr(self, name, np.concatenate([own, new]))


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
    weightless: bool = False

    def empty(self, domains: int = 0) -> DomainSums:
        hidden = len(self.spec.options.hidden)
        return DomainSums(
            Cells(self.units, FIRST_GROUP + (2 * hidden if self.hidden_gaps else hidden)),
            Cells(_UNITS_OF_KNOWN, 2 * self.spec.known),
            np.zeros(domains, np.int64),
            np.zeros((domains, hidden)),
            np.zeros((domains, hidden)),
            np.zeros((domains, LARGEST_KEPT, hidden)),
            np.zeros((domains, 1 + hidden)),
            np.zeros((domains, self.spec.known)),
        )

    def of_job(self, job: Job) -> tuple[DomainSums, list[Any]]:
        """The sums, and the adders that fill them. Those share the caller's sweep over the job."""
        domains, names, codes = self._domains(job)
        result = self.empty(len(names))
        result.names, result.codes = names, codes
        places, keys = self._cells(domains, job.units)
        sums = np.zeros((len(keys), result.cells.width))
        known_places, known_keys = np.zeros(0, np.int64), np.zeros(0, np.int64)
        if self.with_known:
            units = np.arange(job.rows) if job.units is None else job.units
            units = units if self.clusters is None else self.clusters[units]
            known_places, known_keys = numbered(domains * _UNITS_OF_KNOWN + units % _UNITS_OF_KNOWN)
        known = KeyedSums.zeros(len(known_keys), Choice(("x", "y"), range(self.spec.known)))

        reports = result.respondents, result.reporters, result.squares, result.largest
        blanks = result.blanks if self.hidden_gaps or self.weightless else None
        counted = result.counted if self.spec.known_gaps and (self.by or self.by_row is not None) else None
        options = {"with_x": self.hidden_gaps, "blanks": blanks, "counted": counted}
        adders = [kernels().ByCell(places, domains, sums, *reports, **options)]
        adders += known.adders(known_places) if self.with_known else ()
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
        keys = labels.keys if job.rows else []
        names = domain_names(columns, keys)
        return np.ascontiguousarray(labels.codes, np.int64), names, [joined(key) for key in keys]

    def _cells(self, domains: Counts, units: Counts | None) -> tuple[Counts, Counts]:
        """Each row's place among the job's cells, and their keys."""
        keys = domains * self.units if units is None else domains * self.units + units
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
        total.lengthen()
        for name in _ADDED:
            np.add.at(getattr(total, name), domains, getattr(later, name))
        candidates = np.concatenate([*later.largest, later.squares[:0]])
        keep_largest(total.largest, np.repeat(domains, LARGEST_KEPT), candidates)
        return total


def keep_largest(largest: Floats, domains: Counts, values: Floats) -> None:
    """Merge `values`, a row for each entry of `domains`, into each domain's largest few."""
    owners = np.concatenate([np.repeat(np.arange(len(largest)), LARGEST_KEPT), domains])
    starts = np.searchsorted(np.sort(owners), np.arange(len(largest)))
    for group in range(values.shape[1]):
        candidates = np.concatenate([largest[:, :, group].ravel(), values[:, group]])
        falling = candidates[np.lexsort((-candidates, owners))]
        largest[:, :, group] = falling[starts[:, None] + np.arange(LARGEST_KEPT)]

"""What the options ask for by domain, checked before the rows are read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import AmbiguousNumberError, NsumError, UnmatchedNamesError
from nsum._base.estimate_options import EstimateOptions
from nsum._base.options import is_mapping
from nsum._base.phrases import listed, number, option, quoted, when
from nsum._base.survey_options import column_names
from nsum._io.answers import AnswerRules
from nsum._io.cells import cell_to_label
from nsum._io.columns import Column, Table, as_column, as_table, numbered
from nsum._io.names import fold, is_total_label
from nsum._io.opening import is_file_like
from nsum._io.reading import read_table
from nsum._io.request import ReadOptions
from nsum._io.size_layout import UnclearColumnsError
from nsum._io.sizes import read_sizes
from nsum._passes.by_domain import MOST_DOMAINS, ByDomain
from nsum._passes.design import Counts, Labels, joined
from nsum._passes.driver import InMemory
from nsum._passes.first_pass import MISSING, Sample
from nsum._passes.jobs import check_rows
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats
from nsum._survey.opening import also_reading, by_row_if_so

# So many take under 3 GB.
_MOST_FIGURES = 20_000_000


@dataclass(frozen=True, eq=False)
class DomainTable:
    """The option `name`, as a row for each of `domains` and a column for each of `columns`."""

    name: str
    domains: list[str]
    columns: list[str]
    values: Floats

    def __post_init__(self) -> None:
        folded = pd.Index(map(fold, self.domains))
        if folded.has_duplicates:
            twice = self.domains[int(folded.duplicated().argmax())]
            raise NsumError(f"{option(self.name)} has the domain {quoted(twice)} twice. Keep one row.")
        for row, column in np.argwhere(~((self.values >= 0) & (self.values < np.inf)))[:1]:
            value = self.values[row, column]
            raise NsumError(
                f"{option(self.name)} has {'no number' if np.isnan(value) else number(value)} for "
                f"{quoted(self.columns[column])} in {quoted(self.domains[row])}. Give a number of people."
            )

    def _rows(self, names: Sequence[str], codes: Sequence[str]) -> list[int]:
        """Each of these domains is found by its name or its code."""
        rows = {fold(domain): row for row, domain in enumerate(self.domains)}
        found = [
            rows.get(fold(name), rows.get(fold(code), -1)) for name, code in zip(names, codes, strict=True)
        ]
        if absent := [name for name, row in zip(names, found, strict=True) if row < 0]:
            unused = self._besides(found)
            raise NsumError(
                f"{option(self.name)} lacks the domain {listed(absent, 30)}."
                + when(unused, f" No row of the survey is in its {listed(unused, 30)}.")
                + " Correct the spelling, or add the row."
            )
        return found

    def _besides(self, rows: Sequence[int]) -> list[str]:
        return [self.domains[row] for row in sorted({*range(len(self.domains))} - {*rows})]

    def unsampled(self, names: Sequence[str], codes: Sequence[str]) -> list[str]:
        """The table's domains that are not among these."""
        return self._besides(self._rows(names, codes))

    def aligned(self, names: Sequence[str], codes: Sequence[str]) -> Floats:
        """The rows in the order of these domains, which must be all of the table's."""
        if unused := self._besides(rows := self._rows(names, codes)):
            raise NsumError(
                f"{option(self.name)} has {listed(unused, 30)}, which {option('domain_sizes')} has not. Take "
                "out any total, and give both tables the same domains."
            )
        return np.asarray(self.values[rows])

    def as_mapping(self) -> dict[str, dict[str, float]]:
        columns = zip(self.columns, self.values.T.tolist(), strict=True)
        return {column: dict(zip(self.domains, values, strict=True)) for column, values in columns}


def domain_sizes(given: Any, by: Sequence[str], reading: ReadOptions) -> DomainTable:
    """From a mapping, or from a table laid out as one of known sizes may be."""
    if is_mapping(given) and not any(map(np.ndim, dict(given).values())):
        given = {"population": given}
    try:
        table = by_domain("domain_sizes", given, by, ("population", "size"), reading)
    except UnmatchedNamesError:
        try:
            sizes = read_sizes(given, options=reading)
        except NsumError as refusal:
            cause = when(not isinstance(refusal, UnclearColumnsError), f" {refusal}")
            raise NsumError(
                f"{option('domain_sizes')} needs a column named as in {option('by')} and one named "
                f"'population', or just those two under any names. Rename the column to use.{cause}"
            ) from refusal
        table = DomainTable("domain_sizes", list(sizes.names), ["population"], sizes.values[:, None])
    for row in np.flatnonzero(table.values[:, 0] == 0)[:1]:
        raise NsumError(f"{option('domain_sizes')} gives {quoted(table.domains[row])} no people. Correct it.")
    return DomainTable(table.name, table.domains, ["population"], table.values[:, :1])


def by_domain(
    name: str, given: Any, by: Sequence[str], groups: Sequence[str], reading: ReadOptions
) -> DomainTable:
    """Those of `groups` that a frame, a file or a mapping of mappings has, with a row a domain."""
    if isinstance(given, Mapping) and all(map(is_mapping, given.values())):
        for own in given.values():  # A frame would merge two keys for one domain, so refuse those first.
            DomainTable(name, [_domain_name(key) for key, _ in own.items()], [], np.empty((len(own), 0)))
        cells = {group: {_domain_name(key): n for key, n in own.items()} for group, own in given.items()}
        given = pd.DataFrame(cells)
    wanted = {*map(fold, by or ["domain"])}
    if isinstance(given, pd.DataFrame) and not wanted <= {fold(str(column)) for column in given}:
        if given.index.name is None and isinstance(given.index, pd.RangeIndex) and len(given.columns):
            given = given.set_index(given.columns[0])
        given = given.assign(domain=list(map(_domain_name, given.index)))
    refusal = None
    for keys in dict.fromkeys([tuple(by) or ("domain",), ("domain",)]):
        try:
            table, present = _table_with(given, groups, keys, reading)
        except UnmatchedNamesError as error:
            refusal = refusal or error
            continue
        except AmbiguousNumberError as error:
            # As in the size table: no count of people has three decimals, but 36.147 may be in thousands.
            if "," in error.text:
                return by_domain(name, given, by, groups, replace(reading, decimal="."))
            raise NsumError(
                f"{option(name)} has {quoted(error.text)}, which may be a fraction or thousands. Write whole "
                "numbers of people, with no mark between thousands."
            ) from error
        labels = Labels.of(table.select(keys), table.rows)
        domains = [joined(labels.keys[code]) if code >= 0 else "" for code in labels.codes]
        values = [column.numbers(0, table.rows, AnswerRules()).values for column in table.select(present)]
        kept = [row for row, domain in enumerate(domains) if domain and not is_total_label(domain)]
        return DomainTable(name, [domains[row] for row in kept], present, np.array(values, float).T[kept])
    assert refusal is not None
    raise UnmatchedNamesError(f"In {option(name)}: {refusal}", refusal.names)


def _domain_name(key: object) -> str:
    return joined([cell_to_label(label) for label in (key if isinstance(key, tuple) else [key])])


def _table_with(
    given: Any, groups: Sequence[str], keys: Sequence[str], reading: ReadOptions
) -> tuple[Table, list[str]]:
    def opened(wanted: Sequence[str]) -> tuple[Table, list[str]]:
        read = partial(read_table, wanted=wanted, labels=keys, options=reading)
        table = read(given) if is_file_like(given) else as_table(given)
        table.select([*keys, *wanted])
        return table, list(wanted)

    try:
        return opened(groups)
    except UnmatchedNamesError as error:
        present = [group for group in groups if group not in error.names]
        if not present or set(keys) & set(error.names):
            raise
        return opened(present)


@dataclass(frozen=True, eq=False)
class DomainRequest:
    """`sample` also reads the columns `by`. `by_row` holds a label a row in their place."""

    sample: Sample
    by: tuple[str, ...] = ()
    by_row: Column | None = None
    sizes: DomainTable | None = None
    known: DomainTable | None = None
    replicates: int = 0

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
            raise NsumError(f"A scan reads the rows in batches, so {option('by')} must name columns.")
        reading = cls(sample).reading
        sizes = None if options.domain_sizes is None else domain_sizes(options.domain_sizes, by, reading)
        known = None if options.domain_known is None else _known(options.domain_known, spec, by, reading)
        replicates = options.replicates and (spec.replicate_count or options.replicates)
        request = cls(sample, by, by_row, sizes, known, replicates)
        request.check_count(0 if sizes is None else len(sizes.domains))
        return replace(request, sample=also_reading(sample, by))

    def check_count(self, domains: int) -> None:
        if domains > MOST_DOMAINS:
            raise NsumError(f"{domains:,} domains are more than the limit of {MOST_DOMAINS:,}. Join some.")
        if (figures := domains * len(self.sample.spec.options.hidden)) * self.replicates > _MOST_FIGURES:
            fewer = f"Give {option('replicates', _MOST_FIGURES // figures)}, or name"
            raise NsumError(
                f"Domains × hidden groups × replicates may be up to {_MOST_FIGURES:,}, and here they are "
                f"{domains:,} × {figures // domains:,} × {self.replicates:,}. "
                f"{'Name' if self.sample.spec.replicate_count else fewer} fewer hidden groups at a time."
            )

    @property
    def reading(self) -> ReadOptions:
        """The survey's sheet and decimal mark say nothing of the tables by domain."""
        given = self.sample.origin.reading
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
        missing = tally.counts[MISSING, spec.known : len(spec.groups)]
        gaps = spec.options.hidden_rule != "zero" and missing.any()
        with_known = self.known is not None and replicated
        rest = bool(gaps), with_known, self.clusters(spec), tally.weightless > 0
        return ByDomain(spec, units, self.by, self.by_row, *rest)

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


def _known(given: Any, spec: Spec, by: Sequence[str], reading: ReadOptions) -> DomainTable:
    name = option("domain_known")
    if not spec.known:
        raise NsumError(f"The survey has no known groups. Leave out {name}.")
    known = by_domain("domain_known", given, by, spec.sizes.names, reading)
    if absent := [group for group in spec.sizes.names if group not in known.columns]:
        raise NsumError(f"{name} has no column for {listed(absent)}. Give every known group's sizes.")
    if empty := [domain for domain, row in zip(known.domains, known.values, strict=True) if not row.any()]:
        raise NsumError(f"{name} has only zeros for {listed(empty)}. Fill them in, or join a neighbour.")
    return known

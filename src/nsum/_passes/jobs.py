"""A table with its columns in their roles, cut into jobs for the kernels."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.kernels import kernels
from nsum._base.phrases import counted, option
from nsum._base.survey_options import LABEL_ROLES, NUMBER_ROLES
from nsum._io.answers import AnswerRules, Numbers
from nsum._io.columns import Column, Table, as_column
from nsum._io.names import fold
from nsum._passes.design import Counts, Labels, TablePlace
from nsum._passes.spec import Selection, Spec, select
from nsum._passes.sums import AvailableRows, Bounds, Floats, Mask, Rows

# Jobs depend on the data alone and are added in order, so the number of threads changes no bit.
_CELLS_A_JOB = 2**24
_CELLS_A_CONVERTED_JOB = 2**20
_CELLS_IN_CACHE = 2**16
_TILE = 1024


class RoleTable:
    """`columns` are the groups', then those of the spec's `number_roles`.

    `rows_before` counts the rows of its part's earlier tables, and `survey_rows` guesses the whole survey's.
    `drawn` marks the rows that are no rejected or repeated submissions, and `chosen` those of them that
    `where` keeps. Each is None where it would mark all. `names` has the columns that an option names.
    """

    def __init__(
        self, table: Table, spec: Spec, place: TablePlace, rows_before: int, survey_rows: int
    ) -> None:
        self.table, self.spec, self.place = table, spec, place
        self.rows_before, self.survey_rows = rows_before, survey_rows
        wanted = [*spec.number_columns, *spec.label_columns]
        self._by_name = dict(zip(wanted, table.select(wanted, spec.options.prefix), strict=True))
        self.names = {column.name for column in self._by_name.values()}
        self.columns = [self._by_name[group] for group in spec.groups]
        self.columns += [column for role in NUMBER_ROLES for column in self._role(role)]
        self.label_columns = [(role, column) for role in LABEL_ROLES for column in self._role(role)]
        self.replicates = [self._by_name[name] for name in spec.replicate_names or ()]
        if spec.replicate_array is not None:
            check_rows(table, "replicate_weights", spec.options.replicate_weights, len(spec.replicate_array))
        self.natives: list[Any] = list(map(Column.in_place, self.columns, spec.rules))
        takes_all = not (spec.options.where or spec.options.left_out)
        in_place = takes_all and all(native is not None for native in self.natives)
        self.matrix: Any = _matrix(self.natives, spec, spec.codes) if in_place else None
        self.chosen: Mask | None = None
        self.selection = Selection()
        if where := spec.options.where:
            folded = {fold(name): column for name, column in self._by_name.items()}
            self.chosen, self.selection = select(where, [folded[fold(name)] for name in where])
        self.drawn: Mask | None = None
        if spec.options.left_out:
            rows = np.arange(rows_before, rows_before + table.rows)
            self.drawn = ~np.isin(rows, spec.options.left_out.rows.get(place[0], ()))
            self.chosen = self.drawn if self.chosen is None else self.chosen & self.drawn

    def design_labels(self) -> Labels:
        return Labels.of([column for _, column in self.label_columns], self.table.rows)

    def spans(self) -> list[slice]:
        """The rows of each job. A table without rows has one job too, so that its notes are heard."""
        cells = _CELLS_A_CONVERTED_JOB if self.matrix is None else _CELLS_A_JOB
        width = len(self.columns) + 2 * self.spec.replicate_count  # A job copies its replicate weights.
        length = _TILE * min(256, max(1, cells // width // _TILE))
        rows = self.table.rows
        return [slice(start, min(start + length, rows)) for start in range(0, max(rows, 1), length)]

    def _role(self, role: str) -> list[Column]:
        columns = [self._by_name[name] for name in self.spec.column_names(role)]
        for values in self.spec.by_row(role):
            columns.append(as_column(values, role))
            check_rows(self.table, role, values, len(columns[-1]))
        return columns

    def further(self, names: Sequence[str]) -> list[Column]:
        """Columns that the survey's options do not name, from a sample that is `also_reading` them."""
        return self.table.select(names, self.spec.options.prefix)


def check_rows(table: Table, role: str, values: Any, length: int) -> None:
    """Refuse values that were given one a row and do not fit the table's rows."""
    if length != table.rows:
        raise NsumError(
            f"{option(role)} has {counted(length, 'value')}, but the data has "
            f"{counted(table.rows, 'row')}. Give a column's name, or one value a row."
        )
    index = table.index
    if isinstance(values, pd.Series | pd.DataFrame) and index is not None and not values.index.equals(index):
        raise NsumError(
            f"{option(role)} has another index than the data, so its values may belong to other rows. "
            "Align it with .loc[data.index], or match by position with .to_numpy()."
        )


class Job:
    """The chosen rows in `span` of a table. Making one converts what the kernels cannot read in place.

    The job's rows are the matrix's from `first` on. Everywhere else they are counted from 0. `in_table` picks
    them from the table, and `units` has each one's unit, in a pass that was given the design.
    """

    def __init__(
        self, roles: RoleTable, span: slice, in_table: slice | Counts, deal: Callable[[], Counts] | None
    ) -> None:
        self.roles, self.spec, self.span, self.in_table = roles, roles.spec, span, in_table
        self.units = deal() if deal else None
        self._positions = range(span.start, span.stop) if isinstance(in_table, slice) else in_table
        self.rows = len(self._positions)
        self.matrix, self.first = roles.matrix, span.start
        self.converted: list[Numbers] = []
        self.added_up: tuple[Any, Any, Any, Any] | None = None
        if roles.matrix is None:
            self.converted = [self.numbers(column) for column in range(len(roles.columns))]
            self.matrix, self.first = self._own_matrix(), 0

    def _own_matrix(self) -> Any:
        if not self.converted:
            return _matrix(self.roles.natives, self.spec, self.spec.codes)
        # A count that an answer stands for is no missing code, even where it equals one.
        codes = np.where([[own.interpreted] for own in self.converted], np.nan, self.spec.codes)
        return _matrix([own.values for own in self.converted], self.spec, codes)

    def capped_as(self, spec: Spec) -> "Job":
        """The same rows under a spec that differs only in its caps."""
        job = copy(self)
        job.spec, job.added_up = spec, None
        job.matrix = job._own_matrix()
        return job

    def numbers(self, column: int) -> Numbers:
        """Without caps."""
        if self.converted:
            return self.converted[column]
        if self.roles.matrix is not None:
            return Numbers(self.roles.natives[column][self.span])
        return self._read(self.roles.columns[column], self.spec.rules[column], slice(0, self.rows))

    def _read(self, column: Column, rules: AnswerRules, rows: slice) -> Numbers:
        """The rows of unreadable text are given as the table's."""
        positions = self._positions[rows]
        if isinstance(positions, range):
            return column.numbers(positions.start, positions.stop, rules)
        numbers = column.take(positions).numbers(0, len(positions), rules)
        unreadable = {text: (count, int(positions[row])) for text, (count, row) in numbers.unreadable.items()}
        return replace(numbers, unreadable=unreadable)

    def limits(self, column: int) -> Floats:
        """The cells' lower limits and their upper limits, which differ only in a range."""
        numbers = self.numbers(column)
        return np.array([numbers.values] * 2, np.float64) if numbers.limits is None else numbers.limits

    def place(self, row: int) -> str:
        return self.roles.table.place(int(self._positions[row]))

    def replicate_weights(self, rows: slice) -> Floats:
        """Full weights, with a row a respondent."""
        given = self._replicates_as_given(rows)
        if not self.spec.has_multipliers:
            return given
        return np.asarray(given * self.numbers(len(self.spec.groups)).values[rows, None])

    def _replicates_as_given(self, rows: slice) -> Floats:
        if self.spec.replicate_array is not None:
            positions = self._positions[rows]
            chosen = slice(positions.start, positions.stop) if isinstance(positions, range) else positions
            return np.asarray(self.spec.replicate_array[chosen], dtype=np.float64)
        columns = [self._read(own, AnswerRules(), rows).values for own in self.roles.replicates]
        return np.array(columns, float).T

    def add_up(
        self,
        bins: Any = None,
        first_sampled: int = 0,
        step: int = 1,
        *,
        adders: Sequence[Any] = (),
        tails: Any = None,
    ) -> tuple[Any, Any, Any, Any]:
        """The sums, counts, maxima and special rows of `Matrix.add_up`, which `added_up` then keeps."""
        outputs, sampled = self._outputs(), (bins, self.first + first_sampled, step)
        rows = self.first, self.first + self.rows
        self.added_up = *outputs, self.matrix.add_up(*rows, *outputs, *sampled, list(adders), tails)
        return self.added_up

    def sweep(self, span: slice, adders: Sequence[Any]) -> None:
        """Show some of the rows to the adders."""
        self.matrix.add_up(self.first + span.start, self.first + span.stop, *self._outputs(), adders=adders)

    def totals(self, adders: Sequence[Any] = ()) -> tuple[Floats, Floats]:
        """Each row's total, which is NaN if it is dropped, and its weight. The `adders` share the sweep."""
        totals, weights = np.empty((2, self.rows))
        self.add_up(adders=[kernels().Totals(totals, weights), *adders])
        return totals, weights

    def _outputs(self) -> tuple[Floats, Counts, Floats]:
        shapes, columns = kernels().SHAPES, len(self.roles.columns)
        sums = np.empty((shapes["moments"], len(self.spec.groups)))
        return sums, np.empty((shapes["counts"], columns), np.int64), np.empty(columns)

    def cleaned(self, bounds: Bounds | None = None) -> Iterator[tuple[slice, Rows]]:
        """The rows, as many at a time as fit the cache, and where those lie in the job."""
        spec = self.spec
        length = max(256, _CELLS_IN_CACHE // len(spec.groups) // 16 * 16)
        limits = None
        if any(own.ranged for own in self.converted):
            limits = np.stack([self.limits(group) for group in range(len(spec.groups))], axis=-1)
        for start in range(0, self.rows, length):
            count = min(length, self.rows - start)
            y, weights, totals = np.empty((count, len(spec.groups))), np.empty(count), np.empty(count)
            self.matrix.read(self.first + start, y, weights, totals)
            span, dropped, gaps = slice(start, start + count), np.isnan(totals), np.isnan(y)
            totals[dropped] = y[dropped] = y[gaps] = 0
            if spec.options.hidden_rule == "zero":
                gaps[:, spec.known :] = False
            of_ranges = None if limits is None else limits[:, span]
            hidden_gaps, sizes = gaps[:, spec.known :], spec.sizes.values
            rows = Rows(
                y, weights, totals, ~dropped, hidden_gaps, sizes, spec.supplied_degrees, of_ranges, bounds
            )
            answered = ~gaps[:, : spec.known]
            yield span, rows if answered.all() else AvailableRows.of(rows, answered)


def keeps_gaps(spec: Spec) -> bool:
    """A row without its only known answer has no degree, and is dropped by any rule."""
    return spec.options.missing == "available" and spec.known > (0 if spec.supplied_degrees else 1)


def _matrix(columns: list[Any], spec: Spec, codes: Floats) -> Any:
    return kernels().Matrix(
        columns,
        spec.caps,
        codes,
        known=spec.known,
        weighted="weights" in spec.number_roles,
        degree_columns=len(spec.degree_names),
        known_is_zero=spec.options.missing == "zero",
        hidden_is_zero=spec.options.hidden_rule == "zero",
        sizes=np.ascontiguousarray(spec.sizes.values, np.float64) if keeps_gaps(spec) else None,
    )

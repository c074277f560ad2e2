"""What the options and the sizes say about the columns, before any row is read."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.options import names, positions, several
from nsum._base.phrases import counted, listed, number, option, quoted, suggestion
from nsum._base.survey_options import (
    LABEL_ROLES,
    MOST_GROUPS,
    MOST_REPLICATE_WEIGHTS,
    NUMBER_ROLES,
    ROLES,
    ROLES_OF_SEVERAL,
    SurveyOptions,
    column_names,
    is_by_group,
)
from nsum._io.answers import BLANK, AnswerRules, Key, key_of
from nsum._io.cells import Range, cell_to_label, text_to_range
from nsum._io.columns import Column
from nsum._io.names import fold
from nsum._io.sizes import Sizes
from nsum._passes.ranges import FittedRanges, log_variances
from nsum._passes.sums import Floats, Mask, others


def answer_rules(options: SurveyOptions, groups: Sequence[str], degrees: Sequence[str]) -> list[AnswerRules]:
    """For the groups' columns, and then the degrees'.

    A degree of 3 or of 99 is real. So of what is said for all groups, only text and negative numbers apply.
    """
    given = {"missing_codes": options.missing_codes, "recode": options.recode, "ranges": options.ranges}
    shared = dict(given)
    own: dict[int, dict[str, Any]] = {}
    for name, value in given.items():
        if isinstance(value, dict) and (name == "missing_codes" or is_by_group(value)):
            shared[name] = None
            named = positions(name, value, [*groups, *degrees], fold=fold)
            for place, item in zip(named, value.values(), strict=True):
                own.setdefault(place, {})[name] = item
    rules: list[AnswerRules] = []
    for columns, common in ((groups, shared), (degrees, _for_degrees(shared))):
        usual = _rules(**common)
        places = range(len(rules), len(rules) + len(columns))
        rules += [_rules(**common | own[place]) if place in own else usual for place in places]
    return rules


def _for_degrees(shared: dict[str, Any]) -> dict[str, Any]:
    def applies(answer: float | str) -> bool:
        return isinstance(key := key_of(answer), str) or key < 0

    kept: dict[str, Any] = {"missing_codes": list(filter(applies, shared["missing_codes"] or ()))}
    for name in ("recode", "ranges"):
        kept[name] = {answer: value for answer, value in (shared[name] or {}).items() if applies(answer)}
    return kept


def _rules(
    missing_codes: Sequence[float | str] | None,
    recode: Mapping[str, float] | None,
    ranges: Mapping[str, str] | None,
) -> AnswerRules:
    said: dict[Key, tuple[str, str]] = {}

    def key_in(name: str, answer: float | str, meaning: object) -> Key:
        key = key_of(answer)
        if isinstance(key, float) and math.isnan(key) and str(meaning) != "nan":
            if name == "recode" and meaning == 0:
                return BLANK
            raise NsumError(
                f"{option(name)} names {quoted(answer)}, which is already a missing answer. To count missing "
                f"answers as 0, give {option('missing', 'zero')}."
            )
        first_name, first_meaning = said.setdefault(key, (name, str(meaning)))
        if first_meaning != str(meaning):
            names = " and ".join(map(option, dict.fromkeys([first_name, name])))
            raise NsumError(f"The answer {quoted(answer)} has two meanings in {names}. Keep one.")
        return key

    missing = frozenset(key_in("missing_codes", code, math.nan) for code in missing_codes or ())
    counts = {key_in("recode", answer, count): count for answer, count in (recode or {}).items()}
    limits = {key_in("ranges", answer, text): _range(answer, text) for answer, text in (ranges or {}).items()}
    return AnswerRules(counts, missing, limits, reads_ranges=True)


def _range(answer: str, text: str) -> Range:
    if (limits := text_to_range(text)) is None:
        raise NsumError(
            f"{option('ranges')} gives {quoted(text)} for {quoted(answer)}, which is no range. Write whole "
            f"numbers, as in '0', '2-5' or '11+'. An answer that means missing belongs in "
            f"{option('missing_codes')}."
        )
    return limits


Where = Mapping[str, Sequence[str]]

_MOST_VALUES_KEPT = 30
# Three zeros could be thousands.
_IDLE_DECIMALS = re.compile(r"(-?[0-9]+)[.,]00?")
# An export with labels spells the consent of a questionnaire in its language.
_TRUTH_VALUES = {"true": "1", "false": "0"} | dict.fromkeys(["oui", "sí", "sim", "да"], "yes")


@dataclass(eq=False)
class Selection:
    """By column, the wanted values that some row has, and a few of all values, to name in a refusal."""

    left_out: int = 0
    matched: set[tuple[str, str]] = field(default_factory=set)
    seen: dict[str, list[str]] = field(default_factory=dict)
    excluding: dict[str, None] = field(default_factory=dict)  # The columns that leave out a row with a value.

    def __iadd__(self, later: "Selection") -> "Selection":
        self.left_out += later.left_out
        self.matched |= later.matched
        self.excluding |= later.excluding
        for name, values in later.seen.items():
            self.seen[name] = list(dict.fromkeys([*self.seen.get(name, ()), *values]))[:_MOST_VALUES_KEPT]
        return self

    def problems(self, where: Where, rows: int) -> Iterator[str]:
        """A misspelt value would drop its rows without a word."""
        wanted = ((name, value) for name in where for value in where[name])
        absent = [pair for pair in wanted if pair not in self.matched]
        for name, value in absent:
            seen = self.seen.get(name, [])
            remedy = suggestion(value, seen) or (f" It has {listed(seen, 12)}." if seen else "")
            asked = f"{option('where')} asks for {quoted(value)} in column {quoted(name)}"
            yield f"{asked}, which no row has.{remedy}"
        if self.left_out and not rows and not absent:
            yield f"No row meets all the conditions of {option('where')} at once. Leave one out."


def _key(label: str) -> str:
    """Formats spell one value in several ways, such as 1, 1.00 and TRUE."""
    folded = fold(label)
    whole = _IDLE_DECIMALS.fullmatch(folded)
    return whole[1] if whole else _TRUTH_VALUES.get(folded, folded)


def select(where: Where, columns: Sequence[Column]) -> tuple[Mask, Selection]:
    """A value matches a cell or its value label, whatever its case. An empty one matches a blank cell."""
    chosen, selection = np.ones(len(columns[0]), bool), Selection()
    for (name, values), column in zip(where.items(), columns, strict=True):
        codes, labels = column.labels()
        meanings = {cell_to_label(code): text for code, text in column.value_labels.items()}
        # The last entry stands for the blank cells, whose code is -1.
        spellings = [{_key(label), _key(meanings.get(label, label))} for label in [*labels, ""]]
        keys = {value: _key(cell_to_label(value)) for value in values}
        occurring = np.flatnonzero(np.bincount(codes + 1)) - 1
        found = set().union(*(spellings[code] for code in occurring))
        selection.matched |= {(name, value) for value, key in keys.items() if key in found}
        selection.seen[name] = [meanings.get(label, label) for label in labels[:_MOST_VALUES_KEPT]]
        fits = np.array([not own.isdisjoint(keys.values()) for own in spellings])
        if not fits[occurring[occurring >= 0]].all():
            selection.excluding[name] = None
        chosen &= fits[codes]
    selection.left_out = len(chosen) - int(np.count_nonzero(chosen))
    return chosen, selection


class NothingLeftError(NsumError):
    """A check has left out every known group, and has already said why."""


@dataclass(frozen=True, eq=False)
class Spec:
    """The first pass settles `known_gaps`, `ranges`, and whether it `has_multipliers` as replicate weights.

    `known_gaps` says that rows with missing known answers are kept. `ranges` is empty, or has an entry for
    each of the `count_columns`. An estimate of a calibrated design sets `calibrated_replicates`, which are
    then read as supplied replicate weights are.
    """

    sizes: Sizes
    options: SurveyOptions
    known_gaps: bool = False
    ranges: tuple[FittedRanges, ...] = ()
    has_multipliers: bool = False
    calibrated_replicates: Any = None
    known_as: str = "known group"  # What messages call one.

    def __post_init__(self) -> None:
        if len(self.groups) > MOST_GROUPS:
            raise NsumError(
                f"{counted(len(self.groups), 'group')} are more than the limit of {MOST_GROUPS:,}. "
                "Check that the size table has a row a group."
            )
        named = {fold(group): "a group" for group in self.groups}
        if len(named) < len(self.groups):
            positions("hidden", self.options.hidden, self.options.hidden, fold=fold)
        uses = [(role, name) for role in ROLES for name in self.column_names(role)]
        for role in ROLES_OF_SEVERAL:
            positions(role, self.column_names(role), self.column_names(role), fold=fold)
        for role, name in [*uses, *(("replicate_weights", name) for name in self.replicate_names or ())]:
            if fold(name) in named:
                raise NsumError(
                    f"Column {quoted(name)} is named both as {named[fold(name)]} and as {option(role)}. "
                    "Give each column one role."
                )
            named[fold(name)] = option(role)
        count, scale = self.replicate_count, self.options.replicate_scale
        if self.options.replicate_weights is not None and not 2 <= count <= MOST_REPLICATE_WEIGHTS:
            raise NsumError(
                f"{option('replicate_weights')} must hold 2 to {MOST_REPLICATE_WEIGHTS:,} replicates, not "
                f"{count:,}. Give one column a replicate."
            )
        if scale is not None and len(scale) not in (1, count):
            raise NsumError(
                f"{option('replicate_scale')} has {counted(len(scale), 'value')} for "
                f"{counted(count, 'replicate')}. Give one number, or one a replicate."
            )
        if (count := self.column_count("fpc")) > self.stages:
            raise NsumError(
                f"{option('fpc')} has {count} columns for {counted(self.stages, 'stage')}. Give "
                f"{option('clusters')} a column for each stage, outermost first. The last may number the "
                "respondents."
            )
        # Faults in these must show before a large file is read.
        _ = self.caps, self.codes

    @cached_property
    def groups(self) -> tuple[str, ...]:
        """The known groups, then the hidden ones: the order of every sum."""
        return (*self.sizes.names, *self.options.hidden)

    @property
    def known(self) -> int:
        return len(self.sizes.names)

    @property
    def supplied_degrees(self) -> bool:
        return self.options.degrees is not None

    @cached_property
    def number_roles(self) -> tuple[str, ...]:
        """The columns that the kernels read after the groups'."""
        return tuple(role for role in NUMBER_ROLES for _ in range(self.column_count(role)))

    @cached_property
    def number_role_names(self) -> tuple[str | None, ...]:
        """Their names, or None for one that is given as one value a row."""
        given = dict.fromkeys(self.number_roles)
        return tuple(name for role in given for name in self.column_names(role) or [None])

    @cached_property
    def degree_names(self) -> tuple[str, ...]:
        """The columns that add up to a supplied degree."""
        return self.column_names("degrees") or (("degrees",) if self.supplied_degrees else ())

    @property
    def zero_parts(self) -> bool:
        """Whether a blank part of a summed degree counts as 0. A lone degree that is blank drops its row."""
        return self.options.missing == "zero" and len(self.degree_names) > 1

    @cached_property
    def count_columns(self) -> list[int]:
        """Of the columns that the kernels read, all but the weights."""
        return [own for own in range(len(self.groups) + len(self.number_roles)) if not self.is_weight(own)]

    def is_weight(self, column: int) -> bool:
        return column == len(self.groups) and self.options.weights is not None

    def count_name(self, column: int) -> str:
        return (*self.groups, *self.degree_names)[self.count_columns.index(column)]

    def column_names(self, role: str) -> tuple[str, ...]:
        """Empty where the role is not given, or is given as one value a row."""
        return self._names_by_role[role]

    @cached_property
    def _names_by_role(self) -> dict[str, tuple[str, ...]]:
        given = {role: getattr(self.options, role) for role in ROLES}
        return {role: column_names(own, several=role in ROLES_OF_SEVERAL) for role, own in given.items()}

    def column_count(self, role: str) -> int:
        return len(self.column_names(role) or self.by_row(role))

    def by_row(self, role: str) -> list[Any]:
        """The columns that are given as one value a row. A frame of labels has a column a stage."""
        values = getattr(self.options, role)
        if values is None or self.column_names(role):
            return []
        if role in LABEL_ROLES and isinstance(values, pd.DataFrame):
            return [column for _, column in values.items()]
        return [values]

    @cached_property
    def stages(self) -> int:
        """Those that count. The spread of a stage drawn with replacement holds that of all later ones."""
        return max(1, min(self.column_count("clusters"), self.column_count("fpc") + 1))

    @cached_property
    def replicate_names(self) -> tuple[str, ...] | None:
        given = self.options.replicate_weights
        if given is None or len(getattr(given, "shape", ())) > 1:
            return None
        items = several(given)
        if not all(isinstance(item, str) for item in items):
            return None
        if len(set(items)) < len(items):
            positions("replicate_weights", items, items)
        return names(given)

    @cached_property
    def replicate_array(self) -> Any:
        given = self.options.replicate_weights
        if given is None or self.replicate_names is not None:
            return self.calibrated_replicates
        try:
            array = np.asarray(np.ma.filled(given, np.nan) if np.ma.isMaskedArray(given) else given)
            array = array if array.dtype.kind in "biuf" else array.astype(np.float64)
        except (TypeError, ValueError):
            array = np.empty(0)
        if array.ndim != 2:
            raise NsumError(
                f"{option('replicate_weights')} takes column names, or numbers with a row a respondent and a "
                "column a replicate."
            )
        return array

    @property
    def replicate_count(self) -> int:
        array = self.replicate_array
        return len(self.replicate_names or ()) if array is None else int(array.shape[1])

    @property
    def number_columns(self) -> list[str]:
        roles = [name for role in NUMBER_ROLES for name in self.column_names(role)]
        return [*self.groups, *roles, *(self.replicate_names or ())]

    @property
    def label_columns(self) -> list[str]:
        """A column of `where` may have a role too, and is then read in that role."""
        design = [name for role in LABEL_ROLES for name in self.column_names(role)]
        read = set(map(fold, [*self.number_columns, *design])) if self.options.where else set()
        return [*design, *(name for name in self.options.where or () if fold(name) not in read)]

    def by_group(self, name: str, value: Any, default: float, *, hidden_only: bool = False) -> Floats:
        """An option that is one number, or a mapping whose absent groups get `default`."""
        groups, kind = (self.options.hidden, "hidden group") if hidden_only else (self.groups, "group")
        if not isinstance(value, dict):
            return np.full(len(groups), default if value is None else value)
        result = np.full(len(groups), default)
        result[positions(name, value, groups, kind, fold)] = list(value.values())
        return result

    @cached_property
    def caps(self) -> Floats:
        caps = self.by_group("topcode", self.options.topcode, math.inf)
        caps[: self.known] = np.minimum(caps[: self.known], self.options.topcode_known or math.inf)
        return caps

    @cached_property
    def rules(self) -> list[AnswerRules]:
        """What the cells mean, in each column that the kernels read."""
        rules = answer_rules(self.options, self.groups, self.degree_names)
        for place, fitted in enumerate(self.ranges):
            rules[place] = replace(rules[place], range_values=fitted.values)
        if "weights" in self.number_roles:
            rules.insert(len(self.groups), AnswerRules())
        return rules

    @cached_property
    def codes(self) -> Floats:
        """The missing codes that are numbers: a row a column, padded with NaN."""
        numbers = [[code for code in own.missing if not isinstance(code, str)] for own in self.rules]
        width = max(map(len, numbers))
        return np.array([own + [math.nan] * (width - len(own)) for own in numbers], dtype=np.float64)

    @property
    def has_ranges(self) -> bool:
        return bool(self.ranges)

    @property
    def range_variance(self) -> Floats:
        """What answers in ranges add to the variance of each hidden group's log size."""
        if not self.has_ranges:
            return np.zeros(len(self.options.hidden))
        in_degree = self.ranges[len(self.groups) :] or self.ranges[: self.known]
        return log_variances(self.ranges[self.known : len(self.groups)], in_degree)

    @property
    def mostly_modelled(self) -> Mask:
        """By group, whether most reports come from ranges that do not bound its size."""
        fitted = self.ranges[: len(self.groups)] or [FittedRanges()] * len(self.groups)
        return np.array([own.is_mostly_open or own.is_mostly_from_zero for own in fitted])

    @cached_property
    def degree_scale(self) -> Floats:
        """What turns each group's x into a degree, and last what turns the row's total into one."""
        if self.supplied_degrees:
            return np.ones(len(self.groups) + 1)
        in_degree = others(np.append(self.sizes.values, np.zeros(len(self.options.hidden) + 1)))
        return self.options.population / np.where(in_degree > 0, in_degree, np.nan)

    def without(self, columns: Collection[str]) -> "Spec":
        kept = [name not in columns for name in self.sizes.names]
        if kept and not any(kept):
            raise NothingLeftError("No known group matches a column.")
        names = tuple(name for name in self.sizes.names if name not in columns)
        lost = (role for role in ROLES if set(self.column_names(role)) & set(columns))
        changes: dict[str, Any] = dict.fromkeys(lost)
        if "clusters" in changes or "strata" in changes:
            changes["fpc"] = None
        changes["hidden"] = [name for name in self.options.hidden if name not in columns]
        if left := [name for name in self.degree_names if name not in columns]:
            changes["degrees"] = left if self.column_names("degrees") else self.options.degrees
        else:
            changes["degrees"] = None
        if not (names or changes["hidden"]):
            raise NothingLeftError("No group matches a column.")
        absent = set(map(fold, columns))
        for name in ("topcode", "missing_codes", "recode", "ranges", "where"):
            given = getattr(self.options, name)
            if is_by_group(given) if name in ("recode", "ranges") else isinstance(given, dict):
                changes[name] = {group: value for group, value in given.items() if fold(group) not in absent}
        sizes = replace(self.sizes, names=names, values=self.sizes.values[kept])
        return Spec(sizes, replace(self.options, **changes))

    def problems(self) -> Iterator[str]:
        population = self.options.population
        for position in np.flatnonzero(self.sizes.values > population):
            yield (
                f"The size of {quoted(self.groups[position])}, {number(self.sizes.values[position])}, "
                f"exceeds the population of {number(population)}. Correct the size or "
                f"{option('population')}."
            )

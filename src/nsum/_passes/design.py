"""Strata and clusters, and the units that the bootstrap draws.

At each stage, members are drawn from lists: clusters from strata, then households from each cluster drawn.
"""

import math
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nsum._base.errors import NsumError
from nsum._base.kernels import kernels
from nsum._base.phrases import listed, option
from nsum._base.survey_options import SurveyOptions
from nsum._io.columns import Column, numbered
from nsum._passes.fpc import Fractions, Path
from nsum._passes.spec import Spec
from nsum._passes.sums import Floats, Mask

Counts = NDArray[np.int64]
# Rows of a table: a span, their positions or a mask.
RowChoice = slice | Counts | Mask
# A part's number, and a table's within that part.
TablePlace = tuple[int, int]

_ROWS_IN_CACHE = 2**14
_AMBIGUOUS = re.compile(r'^"|(^|\s)/(\s|$)')
_MOST_ROWS_AS_UNITS = 10_000
_MOST_CLUSTERS_AS_UNITS = 50_000
_RANDOM_GROUPS = 5_000
# With this many rows, fewer groups keep their sums in the cache, and add under 2% of noise to a tiny error.
_MANY_MEMBERS, _RANDOM_GROUPS_OF_MANY = 1_000_000, 2_000
# A fraction above this is a whole list, as in R's survey.
_WHOLE = 1 - 1e-7


def joined(key: Sequence[str]) -> str:
    """The one name of a combination of labels. One that could be read as two is put in quotes."""
    if len(key) == 1:
        return key[0]
    return " / ".join('"{}"'.format(own.replace('"', '""')) if _AMBIGUOUS.search(own) else own for own in key)


@dataclass(frozen=True, eq=False)
class Labels:
    """`codes` has each row's position among `keys`, or -1 for a blank label. A key has a label a column."""

    codes: Counts
    keys: list[tuple[str, ...]]

    @classmethod
    def of(cls, columns: Sequence[Column], rows: int) -> "Labels":
        """The combinations that occur. Without a column, all rows have the empty key."""
        natives = [own.native for own in columns if own.native is not None and own.native.dtype.kind == "i"]
        if rows and len(natives) == len(columns) > 1 and (crossed := cls._of_integers(natives)):
            return crossed
        result = cls(np.broadcast_to(np.int64(0), rows), [()])
        for column in columns:
            codes, labels = column.labels()
            own = cls(codes, [(label,) for label in labels])
            result = own if result.keys == [()] else result._crossed(own)
        return result

    @classmethod
    def _of_integers(cls, columns: list[NDArray[Any]]) -> "Labels | None":
        """The same in one array and one numbering, where the integers lie close together."""
        lowest = [int(values.min()) for values in columns]
        spans = [int(values.max()) - low + 1 for values, low in zip(columns, lowest, strict=True)]
        if math.prod(spans) > len(columns[0]):
            return None
        combined = np.zeros(len(columns[0]), np.int64)
        for start in range(0, len(combined), _ROWS_IN_CACHE):
            own = combined[start : start + _ROWS_IN_CACHE]
            for values, low, span in zip(columns, lowest, spans, strict=True):
                own *= span
                own += values[start : start + _ROWS_IN_CACHE]
                own -= low
        codes, found = numbered(combined, in_place=True)
        by_column = zip(np.unravel_index(found, spans), lowest, strict=True)
        labels = (map(str, (own + low).tolist()) for own, low in by_column)
        return cls(codes, list(zip(*labels, strict=True)))

    def _crossed(self, inner: "Labels") -> "Labels":
        count = len(inner.keys)
        pairs = self.codes * count
        pairs += inner.codes
        if self.has_blanks or inner.has_blanks:
            labelled = (self.codes >= 0) & (inner.codes >= 0)
            codes = np.full(len(pairs), -1, np.int64)
            codes[labelled], found = numbered(pairs[labelled])
        else:
            codes, found = numbered(pairs, in_place=True)
        return Labels(codes, [self.keys[pair // count] + inner.keys[pair % count] for pair in found.tolist()])

    @property
    def has_blanks(self) -> bool:
        return self.keys != [()] and bool(self.codes.min(initial=0) < 0)

    def fingerprint(self, chosen: Mask | None) -> int:
        """Changes with any row's label, and with the rows chosen."""
        of_keys = zlib.crc32(repr((len(self.codes), self.keys)).encode())
        if chosen is not None:
            of_keys = zlib.crc32(np.packbits(chosen).data, of_keys)
        if self.keys == [()]:
            return of_keys
        return zlib.crc32(self.codes.astype(np.min_scalar_type(len(self.keys))).data, of_keys)


def shuffled(ranks: Counts, lengths: Counts, lists: Counts) -> Counts:
    """Where each rank goes when list number i, of length `lengths[i]`, is shuffled."""
    places = np.empty(len(ranks), np.int64)
    kernels().shuffle(ranks, lengths, lists, places)
    return places


@dataclass(eq=False)
class Census:
    """`stratum_rows` counts each part's chosen rows, and `clusters` holds the last stage's paths.

    Rows that `where` leaves out were drawn too. They add their clusters, and count in `rows_outside`.
    `fpc` holds each stratum with the rest of a key: its clusters' labels, and then its texts in that option.
    """

    stratum_rows: dict[int, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    clusters: set[Path] = field(default_factory=set)
    fpc: set[Path] = field(default_factory=set)
    rows_outside: Counter[str] = field(default_factory=Counter)
    fingerprints: dict[TablePlace, int] = field(default_factory=dict)

    @classmethod
    def of(
        cls, spec: Spec, labels: Labels, chosen: Mask | None, place: TablePlace, drawn: Mask | None = None
    ) -> "Census":
        """Rows that are not `drawn`, such as a submission's second copy, are no part of the design."""
        census = cls(fingerprints={place: labels.fingerprint(chosen)})
        paths = _paths(spec, labels)
        census.stratum_rows[place[0]] = _by_stratum(paths, labels, chosen)
        in_design = [True] * len(paths) if drawn is None else np.bincount(labels.codes[drawn] + 1)[1:] > 0
        if spec.options.clusters is not None:
            census.clusters = set(compress(paths, in_design))
        if chosen is not None and (spec.options.strata is not None or spec.options.fpc is not None):
            outside = ~chosen & (labels.codes >= 0)
            census.rows_outside = _by_stratum(paths, labels, outside if drawn is None else outside & drawn)
        if spec.options.fpc is not None:
            first = spec.column_count("strata")
            census.fpc = {(joined(key[:first]), *key[first:]) for key in compress(labels.keys, in_design)}
        return census

    def __iadd__(self, later: "Census") -> "Census":
        for part, rows in later.stratum_rows.items():
            self.stratum_rows[part].update(rows)
        self.clusters |= later.clusters
        self.fpc |= later.fpc
        self.rows_outside.update(later.rows_outside)
        self.fingerprints |= later.fingerprints
        return self


def _by_stratum(paths: list[Path], labels: Labels, rows: Mask | None) -> Counter[str]:
    codes, counts = labels.codes if rows is None else labels.codes[rows], Counter[str]()
    by_key = [len(codes)] if len(paths) == 1 else np.bincount(codes, minlength=len(paths)).tolist()
    for path, count in zip(paths, by_key, strict=True):
        counts[path[0]] += count
    return +counts


def _paths(spec: Spec, labels: Labels) -> list[Path]:
    """Of each key, down to the last stage of clusters that counts."""
    first, stages = spec.column_count("strata"), 0 if spec.options.clusters is None else spec.stages
    return [(joined(key[:first]), *key[first : first + stages]) for key in labels.keys]


@dataclass(frozen=True, eq=False)
class Stage:
    """`sizes` counts each list's members, and `parents` gives the earlier stage's member that it lies in.

    `fractions` has each member's sampling fraction, which is 0 for sampling with replacement. Lists of one
    of the `families` are strata of the same cluster, or at the first stage of the survey. `present` counts
    each list's members that have a row.
    """

    sizes: Counts
    parents: Counts
    fractions: Floats
    families: Counts
    present: Counts

    @cached_property
    def starts(self) -> Counts:
        return np.asarray(self.sizes.cumsum() - self.sizes)

    @cached_property
    def above(self) -> Counts:
        """By member, the earlier stage's member that it lies in."""
        return np.repeat(self.parents, self.sizes)

    @cached_property
    def lone(self) -> Mask:
        """By list: it shows no variance, though its one member was drawn from several."""
        return np.asarray((self.sizes == 1) & (self.fractions[self.starts] < _WHOLE))

    def over_families(self, by_list: Any) -> Floats:
        """For each list, the sum over its family."""
        return np.asarray(np.bincount(self.families, by_list)[self.families])

    def centred(self, by_member: Floats) -> Floats:
        """Each member's values less the mean of its family's members, along the first axis."""
        families = np.repeat(self.families, self.sizes)
        means = np.zeros((families.max() + 1, *by_member.shape[1:]))
        np.add.at(means, families, by_member)
        return np.asarray(by_member - (means[families].T / np.bincount(families)[families]).T)


def variance_shares(stages: Sequence[Stage], options: SurveyOptions) -> list[Floats]:
    """By stage and member, the factor of its part of a variance with replacement.

    That is 1 − f, times the fractions of the earlier stages, whose own spread holds the rest.
    """
    shares, reach = list[Floats](), np.ones(1)
    for stage in stages:
        share = np.where(stage.fractions < _WHOLE, 1 - stage.fractions, 0) * reach[stage.above]
        if options.single_cluster != "error":
            share *= np.repeat(_lone_factors(stage, options, is_first=not shares), stage.sizes)
        shares.append(share)
        reach = reach[stage.above] * stage.fractions
    return shares


def _lone_factors(stage: Stage, options: SurveyOptions, *, is_first: bool) -> Floats:
    """By list, what the rule for lone members makes of its variance, as in R's survey."""
    left_alone = (
        (stage.present == 1) & (stage.fractions[stage.starts] < _WHOLE) & options.from_r.lone_in_subset
    )
    if options.single_cluster == "certainty":
        return np.asarray(1.0 - stage.lone)
    if options.single_cluster == "adjust":
        if is_first:
            return np.where(left_alone & ~stage.lone, stage.sizes / np.maximum(stage.sizes - 1, 1), 1.0)
        # A cluster's only member is at no distance from that cluster's mean.
        return np.asarray(stage.over_families(stage.sizes) > 1, float)
    shows = ~(stage.lone | left_alone)
    showing, lists = stage.over_families(shows), stage.over_families(None)
    # R has no answer for a family in which no list shows a variance. Here the other families make up for it.
    return np.asarray(shows * lists / np.maximum(showing, 1) / ((showing > 0).mean() or 1))


def totals_by_stage(stages: Sequence[Stage], by_unit: Floats) -> list[Floats]:
    """Sums by the members of each stage, from those by the last one's."""
    totals = [by_unit]
    for earlier, stage in zip(stages[-2::-1], stages[:0:-1], strict=True):
        sums = np.zeros((len(earlier.fractions), *by_unit.shape[1:]))
        sums[stage.parents] = np.add.reduceat(totals[0], stage.starts)
        totals.insert(0, sums)
    return totals


def changed_error() -> NsumError:
    return NsumError(
        "The data has changed since the survey was made, so its results would mix two versions. "
        "Make the survey again."
    )


@dataclass(frozen=True, eq=False)
class Design:
    """Sorted strata, and the clusters or rows that each has (`members`).

    The units are the members of the last of the `stages`, or random groups of those if `grouped`. `clusters`
    holds the first stage's paths, and `places` each path's position in its stage, or without clusters each
    stratum's. `drawn` counts the members of each list, by stage. If it `adjusts`, a lone member of a later
    stage is measured from its family's mean.
    """

    strata: list[str]
    members: Counts
    clusters: list[Path] | None
    stages: list[Stage]
    shares: list[Floats]
    places: dict[Path, int]
    drawn: list[dict[Path, int]]
    fractions: list[Fractions]
    census: Census
    adjusts: bool

    @classmethod
    def of(cls, spec: Spec, census: Census) -> "Design":
        found = Counter[str]()
        for rows in census.stratum_rows.values():
            found.update(rows)
        # A stratum without a chosen row adds nothing to any variance.
        strata, full = sorted(found), spec.options.cluster_counts or {}
        cells = [key for key in census.fpc if key[0] in found]
        drawn: list[dict[Path, int]]
        clusters: list[Path] | None = None
        if spec.options.clusters is None:
            present = np.array([found[name] for name in strata], np.int64)
            found.update(census.rows_outside)
            drawn = [{(name,): max(found[name], full.get((name,), 0)) for name in strata}]
            fractions = [Fractions(((key[:1], key[1]) for key in cells), of_rows=True)] if cells else []
            sizes = _in_groups(np.array(list(drawn[0].values()), np.int64), _MOST_ROWS_AS_UNITS)
            by_stratum = [fractions[0].of(*own) if fractions else 0.0 for own in drawn[0].items()]
            stages = [
                Stage(
                    sizes, np.zeros_like(sizes), np.repeat(by_stratum, sizes), np.zeros_like(sizes), present
                )
            ]
            places = {path: place for place, path in enumerate(drawn[0])}
        else:
            paths = sorted(path for path in census.clusters if path[0] in found)
            first = 1 + spec.column_count("clusters")
            fractions = [
                Fractions((key[: stage + 2], key[first + stage]) for key in cells)
                for stage in range(spec.column_count("fpc"))
            ]
            stages, places, drawn = _stages_of_clusters(paths, spec, full, fractions)
            clusters = [path for path in places if len(path) == 2]
        members = np.array(list(drawn[0].values()), np.int64)
        shares = variance_shares(stages, spec.options)
        adjusts = spec.options.single_cluster == "adjust"
        return cls(strata, members, clusters, stages, shares, places, drawn, fractions, census, adjusts)

    @property
    def units(self) -> Counts:
        """By list of the last stage, which with one stage is by stratum."""
        return self.stages[-1].sizes

    @cached_property
    def grouped(self) -> bool:
        return bool(self.units.sum() < sum(self.drawn[-1].values()))

    @property
    def lone_strata(self) -> list[str]:
        return [self.strata[position] for position in np.flatnonzero(self.stages[0].lone)]

    def centred_members(self, stage: Stage) -> Counts:
        return stage.starts[stage.lone & self.adjusts & (stage is not self.stages[0])]

    def by_cluster(self, by_unit: Floats) -> Floats:
        """Sums by the members of the first stage."""
        return totals_by_stage(self.stages, by_unit)[0]

    def variance_of_total(self, by_unit: Floats) -> Floats:
        """Of each column's sum, as the bootstrap gives it on average. It overwrites `by_unit`."""
        variance, totals = np.zeros(by_unit.shape[1]), totals_by_stage(self.stages, by_unit)
        for stage, share, values in zip(self.stages, self.shares, totals, strict=True):
            if len(lone := self.centred_members(stage)):
                values[lone] = stage.centred(values)[lone]
            values *= np.sqrt(share)[:, None]
            sizes, sums = stage.sizes[:, None], np.add.reduceat(values, stage.starts)
            squares = np.add.reduceat(np.square(values, out=values), stage.starts)
            # Another lone member is measured from 0, which is the mean of an estimate's residuals.
            spread = np.where(sizes > 1, (sizes * squares - sums**2) / np.maximum(sizes - 1, 1), squares)
            variance += np.maximum(spread, 0).sum(axis=0)
        return variance

    def freedom(self, counting: Mask) -> int:
        """Clusters less strata, among those with a unit that counts, as `degf` in R's survey.

        Where that is 0, the variance comes from a later stage or from lone clusters, and so does this.
        """
        if len(self.stages) == 1 and counting.all() and (whole := int((self.members - 1).sum())):
            return whole
        totals = totals_by_stage(self.stages, counting.astype(float))
        for stage, counts in zip(self.stages, totals, strict=True):
            if freedom := int(np.maximum(np.add.reduceat(counts > 0, stage.starts) - 1, 0).sum()):
                return freedom
        return max(1, int(np.count_nonzero(totals[0])) - 1)

    def problems(self, spec: Spec) -> Iterator[str]:
        by_stage = zip(self.fractions, self.drawn, strict=False)
        faults = [text for own, drawn in by_stage for text in own.problems(drawn)]
        yield from faults
        lone, options = self.lone_strata, spec.options
        if faults or not lone or options.single_cluster == "certainty":
            return
        if options.strata is not None and options.single_cluster == "error":
            yield (
                f"{'Stratum' if len(lone) == 1 else 'The strata'} {listed(lone)} "
                f"{'has' if len(lone) == 1 else 'each have'} only one "
                f"{'row' if self.clusters is None else 'cluster'}, so no variance can be estimated there. "
                "Merge each with a similar stratum, or, if it was sampled with certainty, give "
                f"{option('single_cluster', 'certainty')}. To err on the wide side, give "
                f"{option('single_cluster', 'adjust')}."
            )
        elif options.strata is None and self.clusters is not None:
            yield (
                f"All rows are in one cluster, {listed([self.clusters[0][1]])}, so no variance can be "
                f"estimated. Check the column of {option('clusters')}, or leave it out."
            )

    @cached_property
    def rows_before(self) -> dict[int, Counts]:
        """By part, how many rows each stratum has in the earlier parts."""
        before, result = np.zeros(len(self.strata), np.int64), {}
        for part, rows in sorted(self.census.stratum_rows.items()):
            result[part] = before.copy()
            before[[self.places.get((name,), 0) for name in rows]] += np.array(list(rows.values()), np.int64)
        return result


def _in_groups(members: Counts, most: int) -> Counts:
    """How many units the members of each list make."""
    if members.sum() <= most:
        return members
    # Groups of unequal size would let differences between strata leak into the variance.
    groups = _RANDOM_GROUPS_OF_MANY if members.sum() > _MANY_MEMBERS else _RANDOM_GROUPS
    group_size = max(1, round(members.sum() / groups))
    return np.minimum(np.maximum(members // group_size, 2), members)


def _places(lists: Counts, ranks: Counts, members: Counts, units: Counts) -> Counts:
    if (units < members).any():
        # Dealt from a shuffle, groups are even in size and blind to how the file is sorted.
        ranks = shuffled(ranks, members, lists) % units[lists]
    return np.asarray((units.cumsum() - units)[lists] + ranks)


def _stages_of_clusters(
    paths: list[Path], spec: Spec, full: Mapping[Path, int], fractions: list[Fractions]
) -> tuple[list[Stage], dict[Path, int], list[dict[Path, int]]]:
    """`paths` are sorted. `full` has the lists' sizes in the whole design, where the rows are a subset."""
    stages, places, drawn = list[Stage](), dict[Path, int](), []
    for depth in range(spec.stages):
        last = depth == spec.stages - 1
        members = paths if last else list(dict.fromkeys(path[: depth + 2] for path in paths))
        found = Counter(path[:-1] for path in members)
        drawn.append({path: max(own, full.get(path, 0)) for path, own in found.items()})
        present, whole = (np.array(list(own.values()), np.int64) for own in (found, drawn[-1]))
        sizes = _in_groups(whole, _MOST_CLUSTERS_AS_UNITS) if last else whole
        lists = np.repeat(np.arange(len(found), dtype=np.int64), present)
        own = _places(lists, np.arange(len(lists)) - np.searchsorted(lists, lists), whole, sizes)
        by_place = np.zeros(sizes.sum())
        if depth < len(fractions) and members:
            given = [fractions[depth].of(path, drawn[-1][path[:-1]]) for path in members]
            # A random group has its members' mean, and a member without a row in a subset has its list's.
            by_place = np.repeat(np.bincount(lists, given) / present, sizes)
            shared = np.bincount(own, minlength=len(by_place))
            np.divide(np.bincount(own, given, len(by_place)), shared, out=by_place, where=shared > 0)
        parents = np.array([places.get(path, 0) for path in found], np.int64)
        in_strata = depth - 1 in spec.options.from_r.stages_of_strata
        families = stages[-1].above[parents] if in_strata else parents
        stages.append(Stage(sizes, parents, by_place, families, present))
        places.update(zip(members, own.tolist(), strict=True))
    return stages, places, drawn


class Dealer:
    """Deals one part's rows to the units, table by table and job by job."""

    def __init__(self, design: Design, spec: Spec, part: int) -> None:
        self._design, self._spec = design, spec
        self._dealt = design.rows_before.get(part, np.zeros(0, np.int64)).copy()

    def take_up(self, labels: Labels, chosen: Mask | None, place: TablePlace) -> None:
        design, self._labels = self._design, labels
        if labels.fingerprint(chosen) != design.census.fingerprints.get(place):
            raise changed_error()
        # A stratum without a chosen row has no place, and is never looked up.
        self._by_key = np.array([design.places.get(path, 0) for path in _paths(self._spec, labels)], np.int64)

    def deal(self, rows: RowChoice) -> Callable[[], Counts]:
        """What works out these rows' units, on any thread. Only the counting has to be done in order."""
        codes = self._labels.codes[rows]
        if self._design.clusters is not None:
            return partial(self._by_key.__getitem__, codes)
        strata, ranks = self._by_key[codes], np.empty(len(codes), np.int64)
        kernels().count_off(strata, self._dealt, ranks)
        return partial(_places, strata, ranks, self._design.members, self._design.units)

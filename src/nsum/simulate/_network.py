"""A survey of a real network, whose true sizes and degree ratios are exact."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import checked, declare, names, positions, takes, whole, whole_number
from nsum._base.phrases import counted, listed, option, quoted, when
from nsum._base.running import advance
from nsum.simulate._binomial import Counts
from nsum.simulate._drawing import DEGREE_COLUMN, MOST_RESPONDENTS, Chunk, Model, SharedOptions, sample_size
from nsum.simulate._simulation import Simulation

END_COLUMNS = [("source", "target"), ("from", "to")]
_NODE_COLUMN = "node"
_RESPONDENTS = whole(1, MOST_RESPONDENTS)
_ARRAYS = (np.ndarray, pd.Categorical)
Ids: TypeAlias = "pd.Index[Any]"
NamedMembers = list[tuple[str, Ids]]


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(SharedOptions):
    respondents: int | None = declare(
        "whole", "The size of a simple random sample. By default everybody answers.", None, _RESPONDENTS
    )


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _node_ids(values: Any, where: str) -> Ids:
    """Ids that are all numbers or all text."""
    if not _is_list(values) or getattr(values, "ndim", 1) != 1:
        raise NsumError(f"Expected a list of node ids in {where}, not {quoted(values)}.")
    plain = np.asarray(values) if hasattr(values, "dtype") else list(values)
    ids = pd.Index(plain, tupleize_cols=False).infer_objects()
    if ids.hasnans:
        raise NsumError(f"Entry {ids.isna().argmax() + 1:,} of {where} has no id. Fill it in or remove it.")
    if ids.empty:
        return pd.Index([], dtype=np.int64)
    if ids.inferred_type not in {"integer", "floating", "mixed-integer-float", "string"}:
        raise NsumError(f"The node ids in {where} must be all numbers or all text. Convert them to one kind.")
    if ids.dtype.kind == "f" and abs(ids.to_numpy()).max() < 2**53 and not (ids.to_numpy() % 1).any():
        return ids.astype(np.int64)
    return ids


def _once_each(ids: Ids, fault: str, remedy: str) -> Ids:
    if ids.has_duplicates:
        raise NsumError(f"{fault} {listed(ids[ids.duplicated()].unique())}. {remedy}")
    return ids


class Network:
    """A user's network as read: symmetric `ties`, and each group's `members` as places among `nodes`."""

    def __init__(self, network: Any, groups: Any, nodes: Iterable[Any] | None = None) -> None:
        self.notes: list[Note] = []
        self._is_matrix = hasattr(network, "tocoo")
        # Every node's id, where the user or a matrix's rows give them.
        self._listed = None if nodes is None else _node_ids(nodes, option("nodes"))
        if self._listed is not None:
            _once_each(self._listed, f"{option('nodes')} repeats", "List each node once.")
        ends = self._matrix_ends(network) if self._is_matrix else self._table_ends(network)
        members, described = self._memberships(groups)
        if not members:
            raise NsumError(f"{option('groups')} holds no group. Give at least one.")
        _once_each(pd.Index([name for name, _ in members]), "Several groups are named", "Rename them.")
        if empty := [name for name, ids in members if ids.empty]:
            raise NsumError(f"Nobody belongs to {listed(empty)}. Leave out groups without members.")
        named = [ids for _, ids in members] if described is None else [described]
        self.nodes = self._population(ends + named)
        self.ties = self._adjacency(*map(self.nodes.get_indexer, ends))
        if described is not None and len(absent := self.nodes.difference(described)):
            message = (
                f"{option('groups')} has no entry for {counted(len(absent), 'node')}, read as in no group: "
                f"{listed(absent, 3)}. Check that it is indexed by the network's node ids."
            )
            self.notes.append(Note("unmatched-nodes", message, warning=True))
        self.members = {group: np.unique(self.nodes.get_indexer(ids)) for group, ids in members}
        repeats = sum(len(ids) - len(self.members[group]) for group, ids in members)
        self._tidied("Dropped {}.", repeats, "repeated membership")

    def _tidied(self, message: str, count: Any, noun: str) -> None:
        if count:
            self.notes.append(Note("network-tidied", message.replace("{}", counted(int(count), noun), 1)))

    def _matrix_ends(self, matrix: Any) -> list[Ids]:
        shape = matrix.shape
        if len(shape) != 2 or shape[0] != shape[1]:
            raise NsumError(f"The network's matrix has shape {shape}. It needs a row and a column a node.")
        nodes = self._listed = pd.RangeIndex(shape[0]) if self._listed is None else self._listed
        if len(nodes) != shape[0]:
            raise NsumError(f"{option('nodes')} does not fit the {shape[0]:,} rows. Give one id a row.")
        cells = matrix.tocoo(copy=True)
        cells.sum_duplicates()
        cells.eliminate_zeros()
        ends = [nodes[cells.row], nodes[cells.col]]
        if (bad := np.flatnonzero(~(cells.data > 0))).size:
            value, pair = cells.data[bad[0]], listed(ids[bad[0]] for ids in ends)
            raise NsumError(f"The matrix holds {value} for nodes {pair}. Use 1 for a tie and 0 for none.")
        self._tidied("Read {} other than 0 or 1 as 1.", np.count_nonzero(cells.data != 1), "cell")
        return ends

    def _table_ends(self, network: Any) -> list[Ids]:
        remedy = "Give pairs of node ids, a table with two columns, or a SciPy sparse matrix."
        if isinstance(network, str | PathLike):
            raise NsumError(f"The network {quoted(network)} looks like a path. Read the file first. {remedy}")
        try:
            table = pd.DataFrame(network)
        except (TypeError, ValueError):
            raise NsumError(f"The network is not an edge list. {remedy}") from None
        if table.empty:
            raise NsumError(f"The network has no edges. {remedy}")
        columns, header = [0, 1], [str(name).lower() for name in table.columns]
        if len(header) != 2:
            pairs = [pair for pair in END_COLUMNS if all(header.count(name) == 1 for name in pair)]
            if not pairs:
                raise NsumError(
                    f"The edge list has {counted(len(header), 'column')}, and none named 'source' and "
                    f"'target'. {remedy} scipy.sparse.csr_array converts a dense matrix."
                )
            columns = [header.index(name) for name in pairs[0]]
            others = listed(table.columns.delete(columns))
            self.notes.append(Note("network-tidied", f"Ignored the edge list's {others}."))
        return [_node_ids(table.iloc[:, own], f"column {own + 1} of the edge list") for own in columns]

    def _population(self, mentioned: list[Ids]) -> Ids:
        """Those that were listed, or else the sorted ids of the edges and the groups."""
        lists = [ids.unique() for ids in (*mentioned, self._listed) if ids is not None and len(ids)]
        examples = {ids.inferred_type == "string": ids[0] for ids in lists}
        numbered = when(self._is_matrix, f" Without {option('nodes')}, a matrix's rows are numbered from 0.")
        if len(examples) > 1:
            raise NsumError(
                f"Some node ids are text, such as {quoted(examples[True])}, and some are numbers, such as "
                f"{examples[False]}. Use one kind for the edges and the groups.{numbered}"
            )
        found = lists[0].append(lists[1:]).unique()
        if self._listed is None:
            return found.sort_values()
        if len(strangers := found.difference(self._listed)):
            raise NsumError(
                f"The network's {counted(len(self._listed), 'node')} do not include {listed(strangers)}. "
                f"Correct these ids, or list every node in {option('nodes')}.{numbered}"
            )
        return self._listed

    def _adjacency(self, starts: Counts, ends: Counts) -> Any:
        """A symmetric matrix of ones, with sorted rows so that the order of the edges changes nothing."""
        from scipy.sparse import csr_array

        is_loop = starts == ends
        starts, ends = starts[~is_loop], ends[~is_loop]
        if not starts.size:
            raise NsumError("The network has no tie between two different nodes. Check the edges.")
        directed = csr_array((np.ones(starts.size, bool), (starts, ends)), shape=(len(self.nodes),) * 2)
        ties = (directed + directed.T).astype(np.int8)
        ties.sort_indices()
        self._tidied("Dropped {}.", is_loop.sum(), "self-loop")
        if self._is_matrix:
            self._tidied("Made {} of the matrix mutual.", ties.nnz - directed.nnz, "one-way tie")
        else:
            repeats = starts.size - ties.nnz // 2
            self._tidied("Dropped {}. Ties are mutual, so direction is ignored.", repeats, "duplicate edge")
        if len(alone := self.nodes[np.diff(ties.indptr) == 0]):
            message = f"Kept {counted(len(alone), 'isolated node')} in the population: {listed(alone, 3)}."
            # Ids that only the groups mention may be misspelt, and then every size is wrong.
            doubtful = self._listed is None
            check = f" Check that these ids are right; listing every node in {option('nodes')} confirms them."
            self.notes.append(Note("unmatched-nodes", message + when(doubtful, check), warning=doubtful))
        return ties

    def _memberships(self, groups: Any) -> "tuple[NamedMembers, Ids | None]":
        """Each group's ids, and the nodes of a form that has an entry for each."""
        if isinstance(groups, pd.DataFrame) and set(groups.columns) == {"node", "group"}:
            ids = _node_ids(groups["node"], "the column 'node'")
            return self._by_label(groups["group"].set_axis(ids)), None
        if isinstance(groups, Mapping) and (not groups or any(map(_is_list, groups.values()))):
            return [(str(name), self._members(name, ids)) for name, ids in groups.items()], None
        table = self._by_node(groups)
        if isinstance(table, pd.Series):
            return self._by_label(table), table.index
        members: NamedMembers = []
        for name, column in table.items():
            if column.dropna().isin([0, 1, False, True]).all():
                filled = self._without_blanks(column)
                members.append((str(name), filled.index[filled == 1]))
            elif len(column) > 2 and column.nunique() == len(column):
                raise NsumError(
                    f"The column {quoted(name)} of {option('groups')} has a different value for every node. "
                    "If it holds the ids, name it 'node'. Otherwise leave it out."
                )
            else:
                members += self._by_label(column, f"{name}_")
        return members, table.index

    def _by_node(self, groups: Any) -> "pd.DataFrame | pd.Series[Any]":
        table: pd.DataFrame | pd.Series[Any]
        if isinstance(groups, pd.DataFrame):
            table = groups.set_index("node") if "node" in groups.columns else groups
        elif isinstance(groups, pd.Series | Mapping):
            table = pd.Series(groups)
        elif isinstance(groups, list | tuple) or (isinstance(groups, _ARRAYS) and groups.ndim == 1):
            table = pd.Series(groups, index=self._in_order(len(groups), option("groups")))
        else:
            raise NsumError(
                f"{option('groups')} must be a mapping from group to node ids, a label a node, a table with "
                "a row a node, or a table with the columns 'node' and 'group'."
            )
        ids = _node_ids(table.index, f"the index of {option('groups')}")
        remedy = "Give one a node, or a table with just the columns 'node' and 'group'."
        return table.set_axis(_once_each(ids, f"{option('groups')} has several entries for", remedy))

    def _in_order(self, count: int, what: str) -> Ids:
        """The ids of entries that come by position."""
        ids = pd.RangeIndex(count) if self._listed is None else self._listed
        if len(ids) != count:
            raise NsumError(f"{what} has {counted(count, 'value')} for {len(ids):,} nodes. Give one a node.")
        return ids

    def _members(self, name: str, given: Any) -> Ids:
        where = f"the group {quoted(name)}"
        values = list(given) if _is_list(given) and not hasattr(given, "dtype") else given
        is_mask = _is_list(given) and pd.api.types.infer_dtype(values, skipna=False) == "boolean"
        if is_mask and not pd.isna(values).any():
            is_indexed = isinstance(given, pd.Series)
            ids = given.index if is_indexed else self._in_order(len(values), f"The mask of {where}")
            return _node_ids(ids[np.asarray(values, bool)], where)
        ids = _node_ids(values, where)
        if len(ids) > 2 and ids.isin([0, 1]).all():
            raise NsumError(f"The ids in {where} are all 0 or 1. If they mark members, give true and false.")
        return ids

    def _by_label(self, labels: "pd.Series[Any]", prefix: str = "") -> NamedMembers:
        if labels.dtype == object and any(map(_is_list, labels)):
            labels = labels.explode().dropna()
        labels = self._without_blanks(labels)
        return [
            (f"{prefix}{int(own) if isinstance(own, float) and own.is_integer() else own}", rows.index)
            for own, rows in labels.groupby(labels.to_numpy())
        ]

    def _without_blanks(self, column: "pd.Series[Any]") -> "pd.Series[Any]":
        where = option("groups") if column.name is None else quoted(column.name)
        self._tidied(f"Read {{}} in {where} as no membership.", column.isna().sum(), "blank")
        return column.dropna()

    def digest(self) -> str:
        """The same for the same ties and groups, in whatever form they came. Checkpoints hold it."""
        digest = hashlib.sha256(json.dumps(list(self.members)).encode())
        for numbers in (self.ties.indptr, self.ties.indices, *self.members.values()):
            digest.update(np.r_[len(numbers), numbers].astype("<i8").tobytes())
        return digest.hexdigest()

    def simulation(self, **options: Any) -> "NetworkSimulation":
        model = _NetworkModel(self, NetworkOptions(**options))
        own_columns = {_NODE_COLUMN, DEGREE_COLUMN} if model.true_degrees else {_NODE_COLUMN}
        if taken := sorted(self.members.keys() & own_columns):
            raise NsumError(f"The survey needs {listed(taken)} for a column of its own. Rename the group.")
        mean_degrees = np.array([model.degrees[places].mean() for places in self.members.values()])
        if not mean_degrees.any():
            raise NsumError("No member of any group has a tie. Use the same ids for the edges and groups.")
        sizes = np.array([len(places) for places in self.members.values()], np.int64)
        truth = model.truth(sizes, mean_degrees / model.degrees.mean())
        return NetworkSimulation(model, truth.assign(barrier=np.nan), len(self.nodes), notes=self.notes)


class _NetworkModel(Model):
    def __init__(self, network: Network, options: NetworkOptions) -> None:
        ties, nodes, members = network.ties, network.nodes, network.members
        respondents = sample_size(options.respondents, len(nodes), "nodes")
        super().__init__(list(members), respondents, options)
        self._ties, self._nodes, self.members = ties, nodes.to_numpy(), members
        self.degrees = np.diff(ties.indptr).astype(np.int64)
        self._type = self.compact_type(int(self.degrees.max()))
        self._sample = self._choose(len(nodes), respondents, "sample")
        self._answers = np.empty((len(members), respondents), self._type)
        for place, group in enumerate(members):
            _, contacts = self._ties_in_the_know(group)
            self._answers[place] = np.bincount(contacts, minlength=len(nodes))[self._sample]
            advance(place + 1, len(members), "Counting contacts")

    def _choose(self, available: int, count: int, purpose: str, place: int = 0) -> Counts:
        return np.sort(self.stream(purpose, place).choice(available, count, replace=False))

    def _ties_in_the_know(self, group: str) -> tuple[Counts, Counts]:
        """Each member, by place in the group, with each contact who knows of the membership.

        The group's own stream makes these the same ties for the answers and for the members' sample.
        """
        place = self.groups.index(group)
        ties = self._ties[self.members[group]].tocoo()
        knows = self.stream("transmission", place).random(ties.nnz) < self.transmission[place]
        return ties.row[knows], ties.col[knows]

    def draw(self, rows: range) -> Chunk:
        places = slice(rows.start, rows.stop)
        sample = self._sample[places]
        return Chunk(self._answers[:, places], self.degrees[sample], {_NODE_COLUMN: self._nodes[sample]})

    def visibility(self, group: str, probes: list[str], respondents: int) -> pd.DataFrame:
        members, contacts = self._ties_in_the_know(group)
        size = len(self.members[group])
        sample = self._choose(size, respondents, "members", self.groups.index(group))
        counts = {
            probe: np.bincount(members[np.isin(contacts, self.members[probe])], minlength=size)[sample]
            for probe in probes
        }
        index = pd.Index(self._nodes[self.members[group][sample]], name=_NODE_COLUMN)
        return pd.DataFrame(counts, index=index).astype(self._type)


class NetworkSimulation(Simulation):
    """A `Simulation` of a given network, which can also survey the members of a group.

    Its `data` is indexed by node id.

    Examples
    --------
    >>> import nsum
    >>> ties = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    >>> groups = {"north": [0, 1], "south": [2, 3], "users": [0, 2]}
    >>> sim = nsum.simulate.from_network(ties, groups, hidden="users")
    >>> sim.population, sim.hidden
    (4, ['users'])
    """

    __module__ = "nsum.simulate"
    _model: _NetworkModel

    @cached_property
    def data(self) -> pd.DataFrame:
        """A row a respondent, indexed by node id, and a column of answers a group."""
        return super().data.set_index(_NODE_COLUMN)

    @checked
    def members(
        self, group: str, *, probes: str | Iterable[str] | None = None, respondents: int | None = None
    ) -> pd.DataFrame:
        """Survey a group's members, as the second sample of `generalized`.

        Parameters
        ----------
        group
            The group whose members answer.
        probes
            The groups that they are asked about. By default the known groups.
        respondents
            The size of a simple random sample. By default every member answers.

        Returns
        -------
        pandas.DataFrame
            By node id, how many of the member's contacts in each probe group know of the membership. These
            are the very ties that the survey's answers count.

        Examples
        --------
        >>> import nsum
        >>> ties = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
        >>> groups = {"north": [0, 1], "south": [2, 3], "users": [0, 2]}
        >>> sim = nsum.simulate.from_network(ties, groups, hidden="users")
        >>> sim.members("users")["south"].tolist()
        [2, 1]
        """
        model = self._model
        group = model.groups[positions("group", [str(group)], model.groups)[0]]
        asked = list(self.known.index if probes is None else names(probes))
        if not positions("probes", asked, model.groups):
            raise NsumError(f"{option('probes')} is empty. Name a group, or leave it out for the known ones.")
        count = None if respondents is None else whole_number("respondents", respondents, 1)
        count = sample_size(count, len(model.members[group]), f"members of {quoted(group)}")
        return model.visibility(group, asked, count)


@takes(NetworkOptions)
def from_network(
    network: Any, groups: Any, *, nodes: Iterable[Any] | None = None, **options: Any
) -> NetworkSimulation:
    """A survey in which the nodes of a network count their neighbours in each group.

    Ties are mutual, and barrier effects are the network's own.

    Parameters
    ----------
    network
        An edge list (pairs, or a table of two columns) or a SciPy sparse matrix.
    groups
        A mapping from group to node ids, a label for each node, a table with a row for each node, or a
        table with the columns `node` and `group`.
    nodes
        The whole population's ids, in the order of a matrix's rows.

    Returns
    -------
    NetworkSimulation
        The answers, a ready `survey`, and the exact `truth`.

    Examples
    --------
    >>> import nsum
    >>> ties = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]
    >>> groups = {"north": [0, 1], "south": [2, 3], "users": [0, 2]}
    >>> sim = nsum.simulate.from_network(ties, groups, hidden="users")
    >>> sim.data["users"].tolist()
    [1, 2, 1, 2]
    """
    simulation = Network(network, groups, nodes).simulation(**options)
    raise_warnings(simulation.notes)
    return simulation

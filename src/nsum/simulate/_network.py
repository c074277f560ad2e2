"""A survey of a real network, whose true sizes and degree ratios are exact."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from nsum._base.errors import NsumError
from nsum._base.notes import Note, raise_warnings
from nsum._base.options import checked, takes
from nsum._base.phrases import counted, listed, option, quoted
from nsum._base.running import advance
from nsum.simulate._binomial import Counts
from nsum.simulate._drawing import (
    DEGREE_COLUMN,
    Chunk,
    Model,
    NetworkOptions,
    compact_type,
    group_names,
    hidden_groups,
    sample_size,
)
from nsum.simulate._simulation import Simulation

END_COLUMNS = [("source", "target"), ("from", "to")]
_NUMBERS = {"integer", "floating", "mixed-integer-float"}


@dataclass(frozen=True)
class Edges:
    """The ids at the two ends of each edge. `nodes` is every node's id, where that is known."""

    starts: "pd.Index[Any]"
    ends: "pd.Index[Any]"
    nodes: "pd.Index[Any] | None"
    is_matrix: bool = False


def node_ids(values: Any, where: str) -> "pd.Index[Any]":
    """Ids that are all numbers or all text."""
    if isinstance(values, str) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise NsumError(f"Expected a list of node ids in {where}, not {quoted(values)}.")
    plain = np.asarray(values) if hasattr(values, "dtype") else list(values)
    ids = pd.Index(plain, tupleize_cols=False).infer_objects()
    if ids.hasnans:
        raise NsumError(
            f"Entry {ids.isna().argmax() + 1:,} of {where} has no node id. Fill it in or remove it."
        )
    if ids.empty:
        return pd.Index([], dtype=np.int64)
    if ids.inferred_type not in {*_NUMBERS, "string"}:
        raise NsumError(f"The node ids in {where} must be all numbers or all text. Convert them to one kind.")
    if ids.dtype.kind == "f" and abs(ids.to_numpy()).max() < 2**53 and not (ids.to_numpy() % 1).any():
        return ids.astype(np.int64)
    return ids


def read_edges(network: Any, nodes: Any, notes: list[Note]) -> Edges:
    all_nodes = None if nodes is None else node_ids(nodes, option("nodes"))
    if all_nodes is not None and all_nodes.has_duplicates:
        repeated = all_nodes[all_nodes.duplicated()].unique()
        raise NsumError(f"{option('nodes')} repeats {listed(repeated)}. List each node once.")
    if hasattr(network, "tocoo"):
        return _matrix_edges(network, all_nodes, notes)
    table = _edge_table(network, notes)
    starts, ends = (node_ids(table.iloc[:, end], f"column {end + 1} of the edge list") for end in (0, 1))
    return Edges(starts, ends, all_nodes)


def _matrix_edges(matrix: Any, nodes: "pd.Index[Any] | None", notes: list[Note]) -> Edges:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise NsumError(f"The network's matrix has shape {matrix.shape}. It needs a row and a column a node.")
    nodes = pd.RangeIndex(matrix.shape[0]) if nodes is None else nodes
    if len(nodes) != matrix.shape[0]:
        raise NsumError(
            f"{option('nodes')} has {counted(len(nodes), 'id')} and the matrix "
            f"{counted(matrix.shape[0], 'row')}. Give one id a row."
        )
    cells = matrix.tocoo(copy=True)
    cells.sum_duplicates()
    cells.eliminate_zeros()
    if (bad := np.flatnonzero(~(cells.data > 0))).size:
        raise NsumError(
            f"The network's matrix holds {cells.data[bad[0]]} for nodes {quoted(nodes[cells.row[bad[0]]])} "
            f"and {quoted(nodes[cells.col[bad[0]]])}. Use 1 for a tie and 0 for none."
        )
    if weighted := np.count_nonzero(cells.data != 1):
        cells_with_weight = counted(int(weighted), "cell")
        notes.append(Note("network-tidied", f"Read {cells_with_weight} other than 0 or 1 as 1."))
    return Edges(nodes[cells.row], nodes[cells.col], nodes, is_matrix=True)


def _edge_table(network: Any, notes: list[Note]) -> pd.DataFrame:
    remedy = "Give pairs of node ids, a table with two columns, or a SciPy sparse matrix."
    if isinstance(network, str | PathLike):
        raise NsumError(f"The network {quoted(network)} looks like a path. Read the file first. {remedy}")
    try:
        table = pd.DataFrame(network)
    except (TypeError, ValueError):
        raise NsumError(f"The network is not an edge list. {remedy}") from None
    if table.empty:
        raise NsumError(f"The network has no edges. {remedy}")
    if table.shape[1] == 2:
        return table
    names = [str(name).lower() for name in table.columns]
    for pair in END_COLUMNS:
        if all(names.count(name) == 1 for name in pair):
            others = [name for name in table.columns if str(name).lower() not in pair]
            notes.append(Note("network-tidied", f"Ignored the edge list's {listed(others)}."))
            return table.iloc[:, [names.index(name) for name in pair]]
    raise NsumError(
        f"The edge list has {counted(table.shape[1], 'column')}, and none named 'source' and 'target'. "
        f"{remedy} scipy.sparse.csr_array converts a dense matrix."
    )


def all_nodes(edges: Edges, named: "list[pd.Index[Any]]") -> "pd.Index[Any]":
    """Every node: those that were listed, or else the sorted ids of the edges and the groups."""
    lists = [ids.unique() for ids in (edges.starts, edges.ends, *named, edges.nodes) if ids is not None]
    examples = {ids.inferred_type == "string": ids[0] for ids in lists if len(ids)}
    if len(examples) > 1:
        raise NsumError(
            f"Some node ids are text, such as {quoted(examples[True])}, and some are numbers, such as "
            f"{examples[False]}. Use one kind for the edges and the groups"
            + (f", or name the matrix's rows with {option('nodes')}." if edges.is_matrix else ".")
        )
    filled = [ids for ids in lists if len(ids)] or lists
    found = filled[0].append(filled[1:]).unique()
    if edges.nodes is None:
        return found.sort_values()
    if len(strangers := found.difference(edges.nodes)):
        raise NsumError(
            f"The network's {counted(len(edges.nodes), 'node')} do not include {listed(strangers)}. "
            f"Correct these ids, or list every node in {option('nodes')}."
            + (" Without it, a matrix's rows are numbered from 0." if edges.is_matrix else "")
        )
    return edges.nodes


def adjacency(edges: Edges, nodes: "pd.Index[Any]", notes: list[Note]) -> Any:
    """A symmetric sparse matrix of ones, with sorted rows so that the order of the edges changes nothing."""
    from scipy.sparse import csr_array

    starts, ends = nodes.get_indexer(edges.starts), nodes.get_indexer(edges.ends)
    is_loop = starts == ends
    starts, ends = starts[~is_loop], ends[~is_loop]
    if not starts.size:
        raise NsumError("The network has no tie between two different nodes. Check the edges.")
    directed = csr_array((np.ones(starts.size, bool), (starts, ends)), shape=(len(nodes), len(nodes)))
    ties = (directed + directed.T).astype(np.int8)
    ties.sort_indices()

    if loops := int(is_loop.sum()):
        notes.append(Note("network-tidied", f"Dropped {counted(loops, 'self-loop')}."))
    if edges.is_matrix and (one_way := ties.nnz - directed.nnz):
        message = f"The matrix is not symmetric: made {counted(one_way, 'one-way tie')} mutual."
        notes.append(Note("network-tidied", message))
    if not edges.is_matrix and (repeats := starts.size - ties.nnz // 2):
        message = f"Dropped {counted(repeats, 'duplicate edge')}. Ties are mutual, so direction is ignored."
        notes.append(Note("network-tidied", message))
    if len(isolated := nodes[degrees_of(ties) == 0]):
        message = f"Kept {counted(len(isolated), 'isolated node')} in the population: {listed(isolated, 3)}."
        # Ids that only the groups mention may be misspelt, and then every size is wrong.
        doubtful = edges.nodes is None
        if doubtful:
            message += (
                f" Check that these ids are right; listing every node in {option('nodes')} confirms them."
            )
        notes.append(Note("unmatched-nodes", message, warning=doubtful))
    return ties


def degrees_of(ties: Any) -> Counts:
    return np.asarray(np.diff(ties.indptr), np.int64)


_NamedMembers = list[tuple[str, "pd.Index[Any]"]]


@dataclass(frozen=True)
class Memberships:
    """The members' ids by group. `described` holds the nodes of a form that has an entry for each."""

    members: dict[str, "pd.Index[Any]"]
    described: "pd.Index[Any] | None" = None

    def named_nodes(self) -> "list[pd.Index[Any]]":
        return list(self.members.values()) if self.described is None else [self.described]

    def places(self, nodes: "pd.Index[Any]", notes: list[Note]) -> dict[str, Counts]:
        """Each group's members as sorted places among `nodes`."""
        if self.described is not None and len(absent := nodes.difference(self.described)):
            message = (
                f"{option('groups')} has no entry for {counted(len(absent), 'node')}, read as in no group: "
                f"{listed(absent, 3)}. Check that it is indexed by the network's node ids."
            )
            notes.append(Note("unmatched-nodes", message, warning=True))
        places = {group: np.unique(nodes.get_indexer(ids)) for group, ids in self.members.items()}
        if repeats := sum(len(ids) - len(places[group]) for group, ids in self.members.items()):
            notes.append(Note("network-tidied", f"Dropped {counted(repeats, 'repeated membership')}."))
        return {group: found.astype(np.int64) for group, found in places.items()}


def read_memberships(groups: Any, nodes: "pd.Index[Any] | None", notes: list[Note]) -> Memberships:
    """`nodes` gives the ids of entries that come by position; without it they count from 0."""
    if isinstance(groups, pd.DataFrame) and set(groups.columns) == {"node", "group"}:
        labels = groups["group"].set_axis(node_ids(groups["node"], "the column 'node'"))
        return _checked(_by_label(labels, "", notes))
    if isinstance(groups, Mapping) and _maps_groups_to_nodes(groups):
        return _checked([(str(name), _members(str(name), ids, nodes)) for name, ids in groups.items()])
    table = _by_node(groups, nodes)
    if isinstance(table, pd.Series):
        return _checked(_by_label(table, "", notes), table.index)
    members: _NamedMembers = []
    for name, column in table.items():
        if column.dropna().isin([0, 1, False, True]).all():
            members.append((str(name), column.index[_without_blanks(column, notes) == 1]))
        elif len(column) > 2 and column.nunique() == len(column):
            raise NsumError(
                f"The column {quoted(name)} of {option('groups')} has a different value for every node. "
                "If it holds the ids, name it 'node'. Otherwise leave it out."
            )
        else:
            members += _by_label(column, f"{name}_", notes)
    return _checked(members, table.index)


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _maps_groups_to_nodes(groups: Mapping[Any, Any]) -> bool:
    """Rather than nodes to labels."""
    return not groups or any(map(_is_list, groups.values()))


def _by_node(groups: Any, nodes: "pd.Index[Any] | None") -> "pd.DataFrame | pd.Series[Any]":
    table: pd.DataFrame | pd.Series[Any]
    if isinstance(groups, pd.DataFrame):
        table = groups.set_index("node") if "node" in groups.columns else groups
    elif isinstance(groups, pd.Series | Mapping):
        table = pd.Series(groups)
    elif isinstance(groups, list | tuple | np.ndarray | pd.Categorical) and getattr(groups, "ndim", 1) == 1:
        table = pd.Series(groups, index=_positions(len(groups), nodes, option("groups")))
    else:
        raise NsumError(
            f"{option('groups')} must be a mapping from group to node ids, a label a node, a table with "
            "a row a node, or a table with the columns 'node' and 'group'."
        )
    ids = node_ids(table.index, f"the index of {option('groups')}")
    if ids.has_duplicates:
        raise NsumError(
            f"{option('groups')} has several entries for {listed(ids[ids.duplicated()].unique())}. Give "
            "one a node, or a table with just the columns 'node' and 'group'."
        )
    return table.set_axis(ids)


def _positions(count: int, nodes: "pd.Index[Any] | None", what: str) -> "pd.Index[Any]":
    if nodes is not None and len(nodes) != count:
        raise NsumError(
            f"{what} has {counted(count, 'value')} for {counted(len(nodes), 'node')}. Give one a node."
        )
    return pd.RangeIndex(count) if nodes is None else nodes


def _members(name: str, given: Any, nodes: "pd.Index[Any] | None") -> "pd.Index[Any]":
    where = f"the group {quoted(name)}"
    if not _is_list(given):
        raise NsumError(f"Expected a list of node ids in {where}, not {quoted(given)}.")
    values = given if hasattr(given, "dtype") else list(given)
    if pd.api.types.infer_dtype(values, skipna=False) == "boolean" and not pd.isna(values).any():
        ids = (
            given.index
            if isinstance(given, pd.Series)
            else _positions(len(values), nodes, f"The mask of {where}")
        )
        return node_ids(ids[np.asarray(values, bool)], where)
    ids = node_ids(values, where)
    if len(ids) > 2 and ids.isin([0, 1]).all():
        raise NsumError(f"The node ids in {where} are all 0 or 1. If they mark members, give true and false.")
    return ids


def _by_label(labels: "pd.Series[Any]", prefix: str, notes: list[Note]) -> _NamedMembers:
    if labels.dtype == object and any(map(_is_list, labels)):
        labels = labels.explode().dropna()
    labels = labels[_without_blanks(labels, notes).notna().to_numpy()]
    return [
        (f"{prefix}{int(label) if isinstance(label, float) and label.is_integer() else label}", rows.index)
        for label, rows in labels.groupby(labels.to_numpy())
    ]


def _without_blanks(column: "pd.Series[Any]", notes: list[Note]) -> "pd.Series[Any]":
    """Tells of missing entries, and returns the column in a type in which they equal nothing."""
    if not (blanks := int(column.isna().sum())):
        return column
    where = option("groups") if column.name is None else quoted(column.name)
    notes.append(Note("network-tidied", f"Read {counted(blanks, 'blank')} in {where} as no membership."))
    return column.astype(object).where(column.notna(), np.nan)


def _checked(members: _NamedMembers, described: "pd.Index[Any] | None" = None) -> Memberships:
    if not members:
        raise NsumError(f"{option('groups')} holds no group. Give at least one.")
    names = pd.Index([name for name, _ in members])
    if names.has_duplicates:
        raise NsumError(
            f"Several groups are named {listed(names[names.duplicated()].unique())}. Rename them."
        )
    if empty := [name for name, ids in members if ids.empty]:
        raise NsumError(f"Nobody belongs to {listed(empty)}. Leave out groups without members.")
    return Memberships(dict(members), described)


_NODE_COLUMN = "node"


@dataclass(frozen=True, eq=False)
class Network:
    """A user's network as read: symmetric `ties`, and each group's `members` as places among `nodes`."""

    ties: Any
    nodes: "pd.Index[Any]"
    members: dict[str, Counts]
    notes: tuple[Note, ...]

    @classmethod
    def read(cls, network: Any, groups: Any, nodes: Iterable[Any] | None = None) -> "Network":
        notes: list[Note] = []
        edges = read_edges(network, nodes, notes)
        memberships = read_memberships(groups, edges.nodes, notes)
        population = all_nodes(edges, memberships.named_nodes())
        ties = adjacency(edges, population, notes)
        members = memberships.places(population, notes)
        return cls(ties, population, members, tuple(notes))

    def digest(self) -> str:
        """The same for the same ties and groups, in whatever form they came. Checkpoints hold it."""
        digest = hashlib.sha256(json.dumps(list(self.members)).encode())
        for numbers in (self.ties.indptr, self.ties.indices, *self.members.values()):
            digest.update(np.r_[len(numbers), numbers].astype("<i8").tobytes())
        return digest.hexdigest()

    def simulation(self, **options: Any) -> "NetworkSimulation":
        given = NetworkOptions(**options)
        model = _NetworkModel(self, given)
        own_columns = {_NODE_COLUMN, DEGREE_COLUMN} if model.true_degrees else {_NODE_COLUMN}
        if taken := sorted(self.members.keys() & own_columns):
            raise NsumError(f"The survey needs {listed(taken)} for a column of its own. Rename the group.")
        mean_degrees = np.array([model.degrees[places].mean() for places in self.members.values()])
        if not mean_degrees.any():
            raise NsumError(
                "No member of any group has a tie. Use the same node ids for the edges and the groups."
            )
        sizes = np.array([len(places) for places in self.members.values()], np.int64)
        hidden = hidden_groups(given.hidden, model.groups)
        truth = model.truth(sizes, mean_degrees / model.degrees.mean(), hidden)
        return NetworkSimulation(model, truth.assign(barrier=np.nan), len(self.nodes), notes=self.notes)


class _NetworkModel(Model):
    def __init__(self, network: Network, options: NetworkOptions) -> None:
        ties, nodes, members = network.ties, network.nodes, network.members
        respondents = sample_size(options.respondents, len(nodes), "nodes")
        super().__init__(list(members), respondents, options)
        self._ties, self._nodes, self.members = ties, nodes.to_numpy(), members
        self.degrees = degrees_of(ties)
        self._type = compact_type(int(self.degrees.max()))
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
        [group] = group_names("group", str(group), model.groups)
        names = list(self.known.index) if probes is None else group_names("probes", probes, model.groups)
        if not names:
            raise NsumError(f"{option('probes')} is empty. Name a group, or leave it out for the known ones.")
        count = sample_size(respondents, len(model.members[group]), f"members of {quoted(group)}")
        return model.visibility(group, names, count)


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
    simulation = Network.read(network, groups, nodes).simulation(**options)
    raise_warnings(simulation.notes)
    return simulation

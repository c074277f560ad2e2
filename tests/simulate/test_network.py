import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from nsum import NsumError, NsumWarning
from nsum.simulate import from_network

EDGES = [(0, 1), (0, 2), (0, 3), (1, 2), (3, 4)]
GROUPS = {"a": [0, 1], "b": [2, 3, 4]}
ANSWERS = [[1, 2], [1, 1], [2, 0], [1, 1], [0, 1]]
LABELS = list("aabbb")
MATRIX = sparse.coo_array((np.ones(5), np.transpose(EDGES)), shape=(5, 5))


def messages(sim):
    return " ".join(note.message for note in sim.notes)


def test_a_census_counts_neighbours_and_has_exact_truth():
    sim = from_network(EDGES, GROUPS, true_degrees=True, hidden="a")
    assert sim.data[["a", "b"]].to_numpy().tolist() == ANSWERS
    assert sim.data["degree"].tolist() == [3, 2, 2, 2, 1]
    assert sim.data["a"].dtype == np.int8
    assert sim.truth["size"].tolist() == [2, 3]
    assert sim.truth["degree_ratio"].tolist() == pytest.approx([2.5 / 2, 5 / 3 / 2])
    assert (sim.population, sim.hidden, sim.known.to_dict(), sim.notes) == (5, ["a"], {"b": 3}, ())


@pytest.mark.parametrize(
    "network",
    [
        np.array(EDGES),
        np.array(EDGES, float),
        set(EDGES),
        pd.DataFrame(EDGES, columns=["ego", "alter"]),
        pd.DataFrame(EDGES, columns=["Source", "Target"]).assign(weight=2).iloc[:, ::-1],
        MATRIX,
        sparse.csr_matrix(MATRIX + MATRIX.T),
        sparse.lil_array(MATRIX.astype(bool)),
    ],
)
def test_forms_of_network(network):
    assert from_network(network, GROUPS).data.to_numpy().tolist() == ANSWERS


@pytest.mark.parametrize(
    "groups",
    [
        {"a": {0, 1}, "b": range(2, 5)},
        {"a": np.arange(5) < 2, "b": pd.Series([True] * 3 + [False] * 2, index=[4, 3, 2, 1, 0])},
        {"a": [True, True, False, False, False], "b": np.array([2, 3, 4])},
        LABELS,
        np.array(LABELS),
        dict(enumerate(LABELS)),
        pd.Series(LABELS, dtype="category").iloc[::-1],
        pd.Series([[label] for label in LABELS]),
        pd.get_dummies(LABELS),
        pd.get_dummies(LABELS, dtype=int).assign(node=range(5)).iloc[::-1].reset_index(drop=True),
        pd.DataFrame({"group": LABELS, "node": range(5)}),
    ],
)
def test_forms_of_groups(groups):
    data = from_network(EDGES, groups).data
    assert (list(data.columns), data.to_numpy().tolist()) == (["a", "b"], ANSWERS)


def test_attributes_give_a_group_a_value_and_blanks_are_told():
    groups = pd.DataFrame(
        {"year": [2006, 2006, 2007, None, 2007], "ill": pd.array([True, None, False, True, False], "boolean")}
    )
    sim = from_network(EDGES, groups)
    assert sim.truth["size"].to_dict() == {"year_2006": 2, "year_2007": 2, "ill": 2}
    assert [note.code for note in sim.notes] == ["network-tidied"] * 2


def test_text_ids_index_the_answers():
    names = np.array(["e", "d", "c", "b", "a"])
    groups = {group: names[ids] for group, ids in GROUPS.items()}
    for sim in from_network(names[np.array(EDGES)], groups), from_network(MATRIX, groups, nodes=names):
        assert sim.data.loc[names].to_numpy().tolist() == ANSWERS


def test_loops_and_repeats_are_dropped_and_counted():
    sim = from_network([*EDGES, (1, 0), (2, 2), *[(0, 1)] * 255], GROUPS | {"a": [0, 1], "b": [2, 3, 4, 4]})
    assert sim.data.to_numpy().tolist() == ANSWERS
    assert "1 self-loop" in messages(sim)
    assert "256 duplicate edges" in messages(sim)
    assert "1 repeated membership" in messages(sim)


def test_a_matrix_is_read_as_mutual_ties_and_left_unchanged():
    matrix = sparse.coo_array(([3, 1, 1, 1, 1, 1, 0], np.transpose([*EDGES, (1, 0), (1, 4)])), shape=(5, 5))
    sim = from_network(matrix, GROUPS)
    assert sim.data.to_numpy().tolist() == ANSWERS
    assert "4 one-way ties" in messages(sim)
    assert "1 cell " in messages(sim)
    assert matrix.nnz == 7


def test_isolated_nodes_count_in_the_truth_and_warn_unless_listed():
    groups = GROUPS | {"a": [0, 1, 5]}
    with pytest.warns(NsumWarning, match="1 isolated node"):
        assert from_network(EDGES, groups).population == 6
    sim = from_network(EDGES, groups, nodes=range(8))
    assert [(note.code, note.warning) for note in sim.notes] == [("unmatched-nodes", False)]
    assert sim.truth.loc["a", "degree_ratio"] == pytest.approx(5 / 3 / (10 / 8))


def test_labels_that_miss_nodes_warn():
    with pytest.warns(NsumWarning, match="no entry for 1 node"):
        from_network(EDGES, LABELS[:4])


@pytest.mark.parametrize(
    ("network", "groups", "options", "message"),
    [
        ([], GROUPS, {}, "no edges"),
        (3, GROUPS, {}, "not an edge list"),
        ("edges.csv", GROUPS, {}, "Read the file first"),
        (np.ones((5, 5)), GROUPS, {}, "dense matrix"),
        ([(0, 1), (2, None)], GROUPS, {}, "Entry 2 of column 2"),
        ([(0, 1), ("2", 3)], GROUPS, {}, "all numbers or all text"),
        ([(1, 1)], GROUPS, {}, "no tie"),
        (sparse.csr_array((2, 3)), GROUPS, {}, "shape"),
        (-MATRIX, GROUPS, {}, "holds -1"),
        (MATRIX * np.nan, GROUPS, {}, "holds nan"),
        (MATRIX, {"a": [1, 5]}, {}, "numbered from 0"),
        (MATRIX, LABELS[:4], {}, "4 values for 5 nodes"),
        (MATRIX, GROUPS, {"nodes": [0, 1]}, "one id a row"),
        (EDGES, GROUPS, {"nodes": [0, 0]}, "repeats '0'"),
        (EDGES, GROUPS, {"nodes": range(4)}, "do not include '4'"),
        (EDGES, {"a": ["0", "1"]}, {}, "Some node ids are text"),
        (EDGES, {"a": [8, 9]}, {}, "No member of any group"),
        (EDGES, {"a": [1, 1, 0, 0, 0]}, {}, "true and false"),
        (EDGES, {"a": [0], "b": []}, {}, "Nobody belongs to 'b'"),
        (EDGES, {1: [0], "1": [2]}, {}, "Several groups are named '1'"),
        (EDGES, {"node": [0]}, {}, "Rename the group"),
        (EDGES, {}, {}, "holds no group"),
        (EDGES, None, {}, "must be a mapping"),
        (EDGES, {"a": [0, 1], "b": 2}, {}, "list of node ids"),
        (EDGES, pd.Series(["a", "b"], index=[0, 0]), {}, "several entries for '0'"),
        (EDGES, pd.DataFrame({"id": range(5), "school": LABELS}), {}, "different value for every node"),
        (EDGES, GROUPS, {"respondents": 6}, "more than the 5 nodes"),
        (EDGES, GROUPS, {"barrier": 0.1}, "barrier"),
    ],
)
def test_refusals(network, groups, options, message):
    with pytest.raises(NsumError, match=message):
        from_network(network, groups, **options)


@pytest.fixture(scope="module")
def uneven():
    rng = np.random.default_rng(0)
    edges = np.array([pair for pair in itertools.combinations(range(300), 2) if rng.random() < pair[1] / 900])
    groups = {f"probe_{rest}": range(rest, 300, 3) for rest in range(3)} | {"hidden": range(0, 80, 2)}
    return edges, groups


def test_a_sample_is_rows_of_the_census_whatever_the_order_of_edges(uneven):
    edges, groups = uneven
    census = from_network(edges, groups, transmission=0.5).data
    sample = from_network(edges[::-1, ::-1], groups, transmission=0.5, respondents=50).data
    assert sample.index.nunique() == 50
    pd.testing.assert_frame_equal(sample, census.loc[sample.index])
    assert not sample.index.equals(from_network(edges, groups, respondents=50, seed=1).data.index)


def test_members_and_respondents_count_the_same_ties(uneven):
    sim = from_network(*uneven, hidden="hidden", transmission={"hidden": 0.4, "probe_0": 0.9})
    members = sim.members("hidden")
    assert members.index.tolist() == list(range(0, 80, 2))
    assert members.sum().tolist() == sim.data["hidden"].groupby(sim.data.index % 3).sum().tolist()
    generalized = sim.known.sum() * sim.data["hidden"].mean() / members.sum(axis=1).mean()
    assert generalized == pytest.approx(40, rel=1e-12)
    all_ties = from_network(*uneven).data["hidden"].sum()
    assert stats.binomtest(sim.data["hidden"].sum(), all_ties, 0.4).pvalue > 1e-3

    few = sim.members("hidden", probes="probe_1", respondents=7)
    assert few.shape == (7, 1)
    pd.testing.assert_frame_equal(few, members.loc[few.index, ["probe_1"]])


def test_without_transmission_error_members_are_seen_by_all_their_contacts(uneven):
    sim = from_network(*uneven, hidden="hidden")
    members = sim.members("hidden")
    pd.testing.assert_frame_equal(members, sim.data.loc[members.index, members.columns])


@pytest.mark.parametrize(
    ("group", "options", "message"),
    [("c", {}, "not a group"), ("a", {"probes": []}, "empty"), ("a", {"respondents": 3}, "2 members of 'a'")],
)
def test_refusals_of_a_second_sample(group, options, message):
    with pytest.raises(NsumError, match=message):
        from_network(EDGES, GROUPS).members(group, **options)

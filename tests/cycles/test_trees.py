from collections import Counter

import networkx as nx
import numpy as np
import pytest
from oracles import cycles_by_networkx, edges_of, grid, spanning_trees
from scipy import stats

import raccoon_topo as rt

THETA = nx.Graph([(0, 1), (0, 2), (2, 1), (0, 3), (3, 4), (4, 5), (5, 1)])
CHAINS = nx.Graph([*nx.complete_graph(3).edges, (0, 3), (3, 4), (4, 5), (5, 1), (5, 6), (6, 2)])
BLOCKS = nx.Graph([*nx.diamond_graph().edges, (3, 4), (4, 5), (5, 3), (5, 6)])
SMALL = [nx.complete_graph(4), nx.cycle_graph(5), THETA, CHAINS, BLOCKS]


@pytest.mark.parametrize("graph", SMALL)
def test_every_spanning_tree_is_equally_likely(graph):
    trees, edges = spanning_trees(graph), np.array(graph.edges)
    seen = Counter(
        frozenset(map(frozenset, rt.uniform_spanning_tree(edges, seed=seed).edges))
        for seed in range(40 * len(trees))
    )
    assert set(seen) == set(trees)
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


def test_a_quarter_of_the_trees_of_k4_are_stars():
    # Minimum spanning trees under random weights give 4/15, five standard errors away.
    copies = np.array(nx.complete_graph(4).edges) + 4 * np.arange(20_000)[:, None, None]
    forest = rt.uniform_spanning_tree(copies.reshape(-1, 2), seed=0)
    stars = sum(degree == 3 for _, degree in forest.degree)
    assert stars / 20_000 == pytest.approx(1 / 4, abs=0.008)


def test_a_forest_keeps_components_labels_and_attributes():
    graph = nx.Graph([("a", "b"), ("b", "c"), ("c", "a"), ("x", "y")])
    graph.add_node("alone", size=1)
    graph.edges["x", "y"]["weight"] = 7
    forest = rt.uniform_spanning_tree(graph, seed=0)
    assert nx.is_forest(forest)
    assert sorted(map(sorted, nx.connected_components(forest))) == [
        ["a", "b", "c"],
        ["alone"],
        ["x", "y"],
    ]
    assert (forest.nodes["alone"], forest.edges["x", "y"]) == ({"size": 1}, {"weight": 7})


@pytest.mark.parametrize("graph", [*SMALL, nx.wheel_graph(6), grid(3, 3)])
def test_exact_occurrence_equals_a_count_over_all_trees(graph):
    trees, cycles = spanning_trees(graph), cycles_by_networkx(graph)
    expected = [np.mean([len(edges_of(cycle) - tree) == 1 for tree in trees]) for cycle in cycles]
    np.testing.assert_allclose(rt.occurrence_probability(graph, cycles), expected, rtol=1e-12)


@pytest.mark.parametrize("occurrence", ["exact", "approximate"])
@pytest.mark.parametrize("nodes", [3, 4, 5, 12, 450])
def test_occurrence_on_complete_graphs(nodes, occurrence):
    lengths = np.unique(np.linspace(3, nodes, 12).astype(int))
    edges = np.transpose(np.triu_indices(nodes, 1))
    found = rt.occurrence_probability(edges, map(range, lengths), occurrence=occurrence, log=True)
    np.testing.assert_allclose(
        found, 2 * np.log(lengths) - (lengths - 1) * np.log(nodes), atol=1e-6
    )


@pytest.mark.parametrize("occurrence", ["exact", "approximate", "auto"])
def test_every_tree_induces_a_lone_cycle(occurrence):
    found = rt.occurrence_probability(
        nx.cycle_graph(20_000), [range(20_000)], occurrence=occurrence
    )
    assert found == pytest.approx([1])


@pytest.mark.parametrize(
    ("cycles", "message"),
    [
        ([(0, 1, 3)], r"lacks the edge \(3, 0\)"),
        ([(0, 1, 9)], "names the node 9"),
        ([(0, 1)], "no simple cycle"),
        ([(0, 1, 2, 0)], "no simple cycle"),
        ((0, 1, 2), "list of node tuples"),
    ],
)
def test_what_is_no_cycle_has_no_occurrence(cycles, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rt.occurrence_probability(nx.diamond_graph(), cycles)

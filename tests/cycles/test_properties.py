from collections import Counter

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import as_set, assert_distinct_cycles, cycles_by_networkx

import raccoon_topo as rt

seeds = st.integers(0, 2**32)
samplers = st.sampled_from(
    [{}, {"occurrence": "exact"}, {"occurrence": "approximate"}, {"num_trees": 3}]
)


@st.composite
def graphs(draw):
    """Up to three random pieces, with some edges subdivided and the pieces perhaps joined."""
    graph = nx.Graph()
    for _ in range(draw(st.integers(0, 3))):
        piece = nx.gnm_random_graph(draw(st.integers(1, 8)), draw(st.integers(0, 14)), draw(seeds))
        graph = nx.disjoint_union(graph, piece)
    for _ in range(draw(st.integers(0, 4)) if graph else 0):
        one, other = (draw(st.integers(0, len(graph) - 1)) for _ in range(2))
        if one != other and graph.has_edge(one, other):
            graph.remove_edge(one, other)
            nx.add_path(graph, [one, len(graph), len(graph) + 1, other])
        elif not nx.has_path(graph, one, other):
            graph.add_edge(one, other)
    return graph


@given(graphs(), st.integers(3, 9))
def test_rings_equal_those_of_networkx(graph, max_length):
    rings = rt.find_rings(graph, max_length)
    assert as_set(rings) == as_set(nx.chordless_cycles(graph, max_length))
    assert rings == sorted(set(rings), key=lambda ring: (len(ring), ring))
    assert all(ring[0] == min(ring) and ring[1] < ring[-1] for ring in rings)


@given(graphs(), st.integers(0, 60), st.none() | st.integers(3, 9), samplers, seeds)
def test_a_number_gives_that_many_distinct_cycles(graph, number, max_length, sampler, seed):
    before = graph.copy()
    cells = rt.sample_cells(graph, number, max_length=max_length, seed=seed, **sampler).cells
    assert_distinct_cycles(graph, cells)
    assert len(cells) == min(number, len(cycles_by_networkx(graph, max_length)))
    assert nx.utils.graphs_equal(graph, before)


@given(
    graphs(), st.dictionaries(st.integers(3, 10), st.integers(0, 9), max_size=3), samplers, seeds
)
def test_numbers_by_length_are_met(graph, numbers, sampler, seed):
    cells = rt.sample_cells(graph, numbers, seed=seed, **sampler).cells
    assert_distinct_cycles(graph, cells)
    assert Counter(map(len, cells)) == Counter(numbers) & Counter(
        map(len, cycles_by_networkx(graph))
    )


@given(graphs(), seeds)
def test_a_spanning_forest_spans(graph, seed):
    forest = rt.uniform_spanning_tree(graph, seed=seed)
    assert all(graph.has_edge(*edge) for edge in forest.edges)
    assert not nx.cycle_basis(forest)
    assert len(forest.edges) == len(graph) - nx.number_connected_components(graph)


@given(graphs())
def test_occurrence_probabilities_add_up_to_the_cycle_rank(graph):
    total = rt.occurrence_probability(graph, cycles_by_networkx(graph)).sum()
    assert total == pytest.approx(len(nx.cycle_basis(graph)))


@given(graphs(), seeds)
def test_one_tree_weighs_its_cycles_by_their_occurrence(graph, seed):
    for occurrence in ("exact", "approximate"):
        pairs = rt.weighted_cycles(graph, num_trees=1, occurrence=occurrence, seed=seed)
        assert len(pairs) == len(nx.cycle_basis(graph))
        chances = rt.occurrence_probability(graph, pairs.cycles, occurrence=occurrence)
        assert pairs.weights == pytest.approx(1 / chances)


@pytest.mark.parametrize(
    "graph",
    [nx.grid_2d_graph(23, 29), nx.grid_2d_graph(47, 49), nx.gnm_random_graph(2500, 5000, 0)],
)
def test_one_tree_of_a_larger_graph_gives_a_cycle_basis(graph):
    cycles = rt.weighted_cycles(graph, num_trees=1, occurrence="approximate", seed=0).cycles
    assert_distinct_cycles(graph, cycles)
    assert len(cycles) == len(nx.cycle_basis(graph))

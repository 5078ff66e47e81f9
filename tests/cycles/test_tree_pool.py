"""The shortcuts of the scan and of the exact weights must not change what they find."""

import networkx as nx
import numpy as np
import pytest
from oracles import edges_of, grid

from raccoon_topo.cycles.trees.pool import gather
from raccoon_topo.cycles.trees.pooled import Pooled
from raccoon_topo.cycles.trees.reserve import Reserve
from raccoon_topo.inputs.arguments import make_request, open_space
from raccoon_topo.inputs.graphs import read_graph

GRAPHS = {
    "dense": nx.gnp_random_graph(70, 0.3, seed=0),
    "hubs": nx.barabasi_albert_graph(90, 2, seed=0),
    "blocks": nx.disjoint_union_all([grid(6, 7), nx.cycle_graph(9), nx.wheel_graph(12)]),
}


def open_graph(name, **options):
    space = open_space(read_graph(GRAPHS[name]), **options)
    return space, np.arange(space.blocks.largest + 1) >= 3


def cycles_of(pool):
    nodes, lengths = pool.trace(np.arange(len(pool.sightings)))
    return [part.tolist() for part in np.split(nodes, np.cumsum(lengths)[:-1])]


def assert_same(pool, expected):
    assert list(map(edges_of, cycles_of(pool))) == list(map(edges_of, cycles_of(expected)))
    assert (pool.log_threshold == expected.log_threshold).all()
    assert (pool.hits == expected.hits).all()
    assert ((pool.sightings["times"] == 1) == (expected.sightings["times"] == 1)).all()


@pytest.mark.parametrize("name", GRAPHS)
def test_a_small_pool_is_the_start_of_one_that_keeps_every_cycle(name):
    space, lengths = open_graph(name)
    everything = gather(space, 0, 400, 10**6 * lengths)
    assert np.isinf(everything.log_threshold).all()
    assert_same(gather(space, 0, 400, 5 * lengths), everything.thinned(5 * lengths))


@pytest.mark.parametrize("excluded_rings", [0, 6])
@pytest.mark.parametrize("name", GRAPHS)
def test_a_pool_that_grows_equals_one_from_new_trees(name, excluded_rings):
    request = make_request(1, exclude="rings" if excluded_rings else None)
    space, lengths = open_graph(name, request=request)
    reserve = Reserve(space, 0, 4000, lengths)
    for trees, size in [(1000, 3), (1000, 6), (2000, 6), (4000, 7), (4000, 200)]:
        assert_same(reserve.gather(trees, size * lengths), gather(space, 0, trees, size * lengths))


@pytest.mark.parametrize("trees", [1, 40])
@pytest.mark.parametrize("name", GRAPHS)
def test_determinants_that_share_rows_equal_the_matrix_tree_theorem(name, trees):
    space, lengths = open_graph(name, occurrence="exact")
    pooled = Pooled(gather(space, 0, trees, 30 * lengths))
    graph = nx.Graph(zip(space.blocks.tails.tolist(), space.blocks.heads.tolist(), strict=True))
    laplacian = nx.laplacian_matrix(graph, range(len(graph))).toarray()

    def log_forests(nodes, roots):
        rest = sorted(nodes - set(roots))
        return np.linalg.slogdet(laplacian[np.ix_(rest, rest)])[1]

    # A tree induces a cycle if it holds all but one of its edges, and hangs the rest from them.
    for cycle, found in zip(cycles_of(pooled.pool), pooled.log_occurrence, strict=True):
        block = nx.node_connected_component(graph, cycle[0])
        expected = np.log(len(cycle)) + log_forests(block, cycle) - log_forests(block, cycle[:1])
        assert found == pytest.approx(expected, abs=1e-8)


def test_the_weights_are_the_same_to_the_bit_on_any_number_of_threads():
    weights = []
    for threads in (1, 3):
        space, lengths = open_graph("dense", occurrence="exact", threads=threads)
        weights.append(Pooled(gather(space, 0, 3000, 300 * lengths)).log_weight)
    assert (weights[0] == weights[1]).all()

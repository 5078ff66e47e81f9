import math

import networkx as nx
import numpy as np
import pytest
from oracles import assert_distinct_cycles, counts_by_networkx, cycles_by_networkx, delaunay, grid

import raccoon_topo as rt

KARATE = nx.karate_club_graph()
# From networkx.simple_cycles, which takes several seconds to length 10.
KARATE_COUNTS = {3: 45, 4: 154, 5: 374, 6: 969, 7: 2746, 8: 7507, 9: 17625, 10: 35127}


def log_cycles_of_complete(nodes, length):
    return math.lgamma(nodes + 1) - math.lgamma(nodes - length + 1) - math.log(2 * length)


@pytest.mark.parametrize("graph", [grid(8, 8), delaunay(25, seed=0)])
def test_counts_on_planar_graphs(graph):
    counts = rt.count_cycles(graph, max_length=10, seed=0)
    assert counts.estimate == pytest.approx(counts_by_networkx(graph, 10), rel=0.05)


def test_counts_on_the_karate_club_have_no_bias_and_honest_error_bars():
    runs = [rt.count_cycles(KARATE, max_length=10, seed=seed) for seed in range(80)]
    truth = np.array(list(KARATE_COUNTS.values()))
    estimates = np.array([list(run.estimate.values()) for run in runs])
    errors = np.array([list(run.relative_error.values()) for run in runs]) * estimates
    assert np.median(np.abs(estimates / truth - 1).max(axis=1)) < 0.1
    np.testing.assert_allclose(estimates.mean(axis=0), truth, rtol=0.025)
    # Bars that take a tree's cycles for independent cover about 80% at these lengths.
    assert 0.89 < np.mean((np.abs(estimates - truth) <= 2 * errors)[:, 3:]) < 0.99


@pytest.mark.slow
def test_counts_past_the_range_of_a_float():
    edges = np.transpose(np.triu_indices(1100, 1))
    counts = rt.count_cycles(edges, num_trees=40, occurrence="approximate", seed=0)
    assert counts.estimate[105] == math.inf
    assert counts.log_estimate[105] == pytest.approx(log_cycles_of_complete(1100, 105), abs=2)
    assert 0.05 < counts.relative_error[105] < 1
    assert counts.log_estimate[20] == pytest.approx(log_cycles_of_complete(1100, 20), abs=0.2)
    assert "inf" not in repr(counts)


@pytest.mark.parametrize("graph", [nx.empty_graph(0), nx.star_graph(4)])
def test_a_forest_has_nothing_to_count(graph):
    assert rt.count_cycles(graph).estimate == {}
    assert list(rt.weighted_cycles(graph)) == []


def test_weighted_cycles_estimate_a_statistic():
    pairs = rt.weighted_cycles(KARATE, max_length=7, seed=0)
    assert_distinct_cycles(KARATE, pairs.cycles)
    through_8 = sum(8 in cycle for cycle in cycles_by_networkx(KARATE, 7))
    assert sum(w for cycle, w in pairs if 8 in cycle) == pytest.approx(through_8, rel=0.05)

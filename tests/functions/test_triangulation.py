from collections import Counter

import networkx as nx
import numpy as np
import pytest
from matplotlib.path import Path
from oracles import assert_distinct_cycles
from scipy.spatial import ConvexHull

import raccoon_topo as rt


@pytest.mark.parametrize("seed", range(4))
def test_cells_are_distinct_cycles_of_a_delaunay_graph(seed):
    cc = rt.triangulation_complex(40, 30, seed=seed)
    graph, cells = nx.Graph(list(cc.edges)), [cell.elements for cell in cc.cells]
    points = np.array([cc.nodes[node]["pos"] for node in range(40)])
    assert nx.is_planar(graph)
    assert len(graph.edges) == 3 * 40 - 3 - len(ConvexHull(points).vertices)  # Euler's formula.
    assert_distinct_cycles(graph, cells)
    assert Counter(map(len, cells)) == dict.fromkeys(range(3, 9), 5)
    assert list(cc.edges) == list(rt.triangulation_complex(40, {4: 1}, seed=seed).edges)


def test_a_long_cell_can_enclose_a_node():
    cc = rt.triangulation_complex(30, {12: 40}, seed=0)
    points = np.array([cc.nodes[node]["pos"] for node in range(30)])
    inside = [
        Path(points[list(cell)]).contains_points(np.delete(points, list(cell), axis=0)).any()
        for cell in cc.cells
    ]
    assert 0 < sum(inside) < 40


def test_too_few_cells_are_warned_of():
    with pytest.warns(rt.SamplingWarning, match="Only 1 distinct"):
        assert rt.triangulation_complex(3, 5, lengths=[3], seed=0).shape == (3, 3, 1)

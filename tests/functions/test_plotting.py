import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot
from toponetx import CellComplex

import raccoon_topo as rt
from raccoon_topo import analysis, plotting


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def test_cells_are_filled_at_their_nodes(ax):
    pos = {0: (0, 0), 1: (2, 0), 2: (0, 3), 3: (5, 5)}
    cc = CellComplex([(0, 1, 2), (2, 3)])
    assert plotting.plot_complex(cc, ax, pos=pos) is ax
    cells, edges, nodes = ax.collections
    assert cells.get_paths()[0].vertices[:3].tolist() == [[0, 0], [2, 0], [0, 3]]
    assert (len(edges.get_segments()), len(nodes.get_offsets())) == (4, 4)
    assert plotting.plot_complex(CellComplex()) is not ax
    with pytest.raises(ValueError, match="no place for the node 1"):
        plotting.plot_complex(cc, pos={0: (0, 0)})


def test_counts_are_drawn_with_two_standard_errors(ax):
    counts = rt.count_cycles(nx.complete_graph(12), max_length=6, num_trees=50, seed=0)
    assert plotting.plot_cycle_counts(counts, ax) is ax
    (_, low), (_, high) = ax.collections[0].get_segments()[-1]
    assert 10 ** ((low + high) / 2) == pytest.approx(counts.estimate[6])
    assert np.log(10) * (high - low) == pytest.approx(4 * counts.relative_error[6])


@pytest.mark.parametrize("statistic", [analysis.largest_eigenvalue, lambda cc: 1])
def test_a_null_distribution_is_drawn_with_the_observed_value(ax, statistic):
    result = analysis.null_test(
        rt.random_cell_complex(7, 1, 5, seed=0), statistic, draws=20, seed=0
    )
    assert plotting.plot_null_test(result, ax) is ax
    assert sum(bar.get_height() for bar in ax.patches) == 20
    assert ax.lines[0].get_xdata()[0] == result.observed

"""A lifting on a Batch gives the batch of the lifted graphs."""

import networkx as nx
import pytest
import torch
from helpers import as_data, assert_same_fields
from torch_geometric.data import Batch, Data, HeteroData

import raccoon_topo as rt

SHAPES = [nx.empty_graph(0), nx.empty_graph(2), nx.path_graph(5), nx.karate_club_graph()]
SHAPES += [nx.gnm_random_graph(6 + seed % 14, 7 + seed % 17, seed=seed) for seed in range(60)]
SHAPES += [nx.complete_graph(8), nx.cycle_graph(30), nx.grid_2d_graph(4, 5), nx.empty_graph(0)]
GRAPHS = [as_data(shape, y=torch.tensor([at]), name=str(at)) for at, shape in enumerate(SHAPES)]
RANDOM = [
    {},
    {"num_cells": "rings"},
    {"num_cells": "rings", "exclude": "rings", "ring_length": 5},
    {"num_cells": "ring_lengths", "ratio": 0.7},
    {"num_cells": 7, "ratio": 1.3, "max_length": 7},
    {"num_cells": 9, "count": "expected", "max_length": 12},
    {"num_cells": {3: 2, 5: 4, 30: 1}, "count": "expected", "limits": rt.Limits(cells=10**5)},
    {"num_cells": {4: 3, 6: 2}, "exclude": "rings"},
    {"num_cells": 5, "method": "enumerate", "max_length": 6},
    {"num_cells": 0},
    {"probability": {3: 0.5}},
    {"num_cells": 3, "lengths": [3, 4]},
]
LIFTINGS = [rt.RingLifting(), rt.RingLifting(None), rt.NoCellLifting(), rt.CycleBasisLifting(5)]
LIFTINGS += [rt.RandomCellLifting(**options) for options in RANDOM]
LIFTINGS += [rt.RandomCellLifting("rings", seed=2**70), rt.RandomCellLifting(seed=3)]


@pytest.mark.filterwarnings("ignore::raccoon_topo.SamplingWarning")
@pytest.mark.parametrize("lifting", LIFTINGS, ids=range(len(LIFTINGS)))
def test_each_graph_gets_the_cells_that_it_gets_alone(lifting):
    torch.manual_seed(1)
    alone = list(map(lifting, GRAPHS))
    torch.manual_seed(1)
    batch, expected = lifting(Batch.from_data_list(GRAPHS)), Batch.from_data_list(alone)
    assert type(batch) is type(expected)
    assert_same_fields(batch, expected)
    for found, graph in zip(batch.to_data_list(), alone, strict=True):
        assert type(found) is rt.CellData
        assert_same_fields(found, graph)


def test_the_input_is_left_alone_and_old_cells_are_replaced():
    rings = rt.RingLifting()(plain := Batch.from_data_list(GRAPHS))
    none = rt.NoCellLifting()(rings)
    assert "cell_lengths" not in plain
    assert "cell_lengths" not in plain._slice_dict
    assert (rings[3].num_cells, none[3].num_cells) == (len(rt.find_rings(SHAPES[3])), 0)
    assert rings.x.data_ptr() != plain.x.data_ptr()


def test_limits_hold_for_each_graph_and_not_for_the_batch():
    batch = Batch.from_data_list([as_data(nx.complete_graph(4))] * 5)
    assert rt.RingLifting(limits=rt.Limits(cells=4))(batch).num_cells == 20
    with pytest.raises(rt.LimitError):
        rt.RingLifting(limits=rt.Limits(cells=3))(batch)


def test_graphs_without_features_or_edges_are_lifted():
    triangle = Data(edge_index=as_data(nx.cycle_graph(3)).edge_index, num_nodes=3)
    assert rt.RingLifting()(Batch.from_data_list([triangle] * 2))[1].cells() == [(0, 1, 2)]
    assert rt.RingLifting()(Batch.from_data_list([Data(num_nodes=2)] * 2))[1].rank_size(0) == 2


def test_a_batch_that_is_not_one_is_named():
    batch = Batch.from_data_list([as_data(nx.cycle_graph(3))] * 2)
    with pytest.raises(TypeError, match="cannot be batched"):
        rt.RingLifting(output="complex")(batch)
    with pytest.raises(TypeError, match="only the liftings take"):
        rt.sample_cells(batch)
    batch.edge_index[0, 0] = 5
    with pytest.raises(ValueError, match="joins two of its graphs"):
        rt.RingLifting()(batch)
    mixed = HeteroData({"a": {"x": torch.ones(2, 1)}})
    with pytest.raises(TypeError, match="HeteroData"):
        rt.RingLifting()(Batch.from_data_list([mixed]))


@pytest.mark.parametrize("max_length", [None, 3, 5])
def test_the_cycle_basis_is_that_of_networkx(max_length):
    batch = rt.CycleBasisLifting(max_length)(Batch.from_data_list(GRAPHS))
    for graph in batch.to_data_list():
        network = nx.empty_graph(graph.num_nodes)
        network.add_edges_from(graph.skeleton_index.t().tolist())
        basis = [cycle for cycle in nx.cycle_basis(network) if len(cycle) <= (max_length or 99)]
        assert sorted(map(sorted, graph.cells())) == sorted(map(sorted, basis))

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, assert_same_fields
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg
from toponetx import CellComplex
from torch_geometric import transforms
from torch_geometric.data import Batch, Data

import raccoon_topo as rt

RINGS = rt.RingLifting()
lifted_graphs = st.builds(
    lambda nodes, edges, cells, seed: rt.RandomCellLifting(cells, seed=seed)(
        as_data(nx.gnm_random_graph(nodes, edges, seed))
    ),
    *(st.integers(1, 9), st.integers(0, 18), st.integers(0, 8), st.integers(0, 1000)),
)


def dense(tensor):
    return tensor.to_dense().numpy()


@given(lifted_graphs, st.booleans())
def test_incidence_equals_toponetx(data, signed):
    cc = data.to_complex()
    for rank in range(3):
        expected = cc.incidence_matrix(rank, signed=signed).toarray()
        np.testing.assert_array_equal(dense(data.incidence(rank, signed)), expected)


@settings(max_examples=40)
@given(st.lists(lifted_graphs, min_size=1, max_size=4))
def test_a_batch_is_block_diagonal_and_comes_apart_again(graphs):
    batch = Batch.from_data_list(graphs)
    assert not (dense(batch.incidence(1)) @ dense(batch.incidence(2))).any()
    for rank in (1, 2):
        blocks = linalg.block_diag(*(dense(graph.incidence(rank)) for graph in graphs))
        np.testing.assert_array_equal(dense(batch.incidence(rank)), blocks)
        sizes = [graph.rank_size(rank) for graph in graphs]
        assert batch.rank_batch(rank).tolist() == np.repeat(range(len(graphs)), sizes).tolist()
    for graph, again in zip(graphs, batch.to_data_list(), strict=True):
        assert type(again) is rt.CellData
        assert_same_fields(graph, again)


@given(lifted_graphs)
def test_conversions_round_trip(data):
    again = rt.CellData.from_complex(data.to_complex())
    assert again.cells() == data.cells()
    assert torch.equal(again.x, data.x)
    assert torch.equal(again.skeleton_index, data.skeleton_index)
    assert sorted(again.edge_index.t().tolist()) == sorted(data.edge_index.t().tolist())


def test_a_complex_keeps_the_order_and_signs_of_its_cells():
    cc = CellComplex([tuple("dcab"), tuple("ecd")])
    data = rt.CellData.from_complex(cc)
    assert data.cells() == [(0, 1, 3, 2), (2, 3, 4)]
    np.testing.assert_array_equal(dense(data.incidence(2)), cc.incidence_matrix(2).toarray())


def test_neighbourhoods_equal_toponetx():
    data = rt.RandomCellLifting(25, seed=0)(as_data(nx.karate_club_graph()))
    cc = data.to_complex()
    pairs = [(data.laplacian(rank), cc.hodge_laplacian_matrix(rank)) for rank in range(3)]
    for rank in (0, 1):
        pairs.append((data.laplacian(rank, "up"), cc.up_laplacian_matrix(rank)))
        pairs.append((data.laplacian(rank + 1, "down"), cc.down_laplacian_matrix(rank + 1)))
        pairs.append((data.adjacency(rank), cc.adjacency_matrix(rank)))
        pairs.append((data.coadjacency(rank + 1), cc.coadjacency_matrix(rank + 1)))
    for ours, theirs in pairs:
        np.testing.assert_array_equal(dense(ours), theirs.toarray())
    assert not dense(rt.NoCellLifting()(data).laplacian(1, "up")).any()


@pytest.mark.parametrize("reduce", ["mean", "sum", "min", "max"])
def test_features_reduce_the_nodes_of_each_edge_and_cell(reduce):
    data = RINGS(as_data(nx.house_graph()))
    for rank, groups in ((1, data.to_complex().edges), (2, data.cells())):
        expected = [getattr(np, reduce)(data.x[list(group)].numpy(), axis=0) for group in groups]
        np.testing.assert_allclose(data.features(rank, reduce), expected, rtol=1e-5)


def test_edge_features_follow_the_columns_of_b1():
    edge_index = torch.tensor([(2, 3), (0, 3), (1, 2), (0, 1)]).t()
    data = RINGS(Data(edge_index=edge_index, edge_attr=torch.tensor([[23.0], [3], [12], [1]])))
    assert data.edge_features().flatten().tolist() == [1, 3, 12, 23]
    assert [int(row) for *_, row in data.to_complex().edges(data="edge_attr")] == [1, 3, 12, 23]
    assert [column.nonzero()[0].tolist() for column in dense(data.incidence(1)).T] == [
        *([0, 1], [0, 3], [1, 2], [2, 3])
    ]


def test_isolated_nodes_count_without_x():
    data = RINGS(Data(edge_index=torch.tensor([[0, 1, 2], [1, 2, 0]]), num_nodes=5))
    assert data.incidence(1).shape == (5, 3)
    assert Batch.from_data_list([data, data]).cells() == [(0, 1, 2), (5, 6, 7)]


def test_offsets_in_a_batch():
    batch = Batch.from_data_list(
        [RINGS(as_data(g)) for g in (nx.diamond_graph(), nx.cycle_graph(5))]
    )
    assert batch.cells()[2] == (4, 5, 6, 7, 8)
    assert dense(batch.incidence(2))[:, 2].nonzero()[0].tolist() == [5, 6, 7, 8, 9]


def test_later_transforms_leave_the_cells_alone():
    # Here all three index fields are as long as edge_index, so PyG takes them for edge attributes.
    data = RINGS(Data(edge_index=torch.tensor([[2, 1, 0], [0, 2, 1]]), edge_attr=torch.arange(3.0)))
    for graph in (data, data.clone(), Batch.from_data_list([data])[0]):
        after = transforms.ToUndirected()(graph)
        assert (after.num_edges, after.cells()) == (6, [(0, 1, 2)])
        assert after.edge_features().flatten().tolist() == [2, 0, 1]


def test_bad_ranks_are_named():
    data = RINGS(as_data(nx.house_graph()))
    for call in (data.incidence, data.adjacency, data.laplacian, data.features):
        with pytest.raises(ValueError, match="rank must be"):
            call(3)

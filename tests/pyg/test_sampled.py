"""Batches that were changed or sampled, and the workers and items of loaders."""

import copy
import warnings

import networkx as nx
import pytest
import torch
from helpers import as_data
from oracles import as_set
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import BaseTransform, Compose, ToUndirected

import raccoon_topo as rt

GRAPHS = [as_data(nx.wheel_graph(5 + at), seed=at, y=at) for at in range(3)]


def triangles_through(data):
    network = nx.empty_graph(data.num_nodes)
    network.add_edges_from(data.edge_index.t().tolist())
    return list(nx.triangles(network).values())


def sampled(source):
    """Do as `NeighborLoader` does: it keeps the class and `ptr`, and drops the vector `batch`."""
    nodes = torch.randperm(source.num_nodes, generator=torch.Generator().manual_seed(0))[1:]
    part = Data(source.x, source.edge_index).subgraph(nodes)
    sample = copy.copy(source)
    sample.update(part.to_dict() | {"n_id": nodes, "input_id": nodes[:4]})
    sample.batch = None
    return sample


def test_ring_counts_are_those_of_a_batchs_present_edges():
    one_way = [Data(x.x, x.edge_index[:, x.edge_index[0] < x.edge_index[1]]) for x in GRAPHS]
    without_edges = Batch.from_data_list([Data(graph.x) for graph in GRAPHS])
    without_edges.edge_index = Batch.from_data_list(GRAPHS).edge_index
    for batch in (
        ToUndirected()(Batch.from_data_list(one_way)),
        without_edges,
        Batch.from_data_list(GRAPHS).subgraph(torch.arange(1, 17)),
        sampled(Batch.from_data_list(GRAPHS)),
    ):
        counted = rt.AddRingCounts(3, "counts")(batch)
        assert counted.counts.flatten().tolist() == triangles_through(batch)
        assert any(triangles_through(batch))


@pytest.mark.parametrize("form", [rt.RingLifting(3), rt.Lifting(lambda x: rt.find_rings(x, 3))])
def test_a_sample_of_a_batch_is_lifted_graph_by_graph(form):
    sample = sampled(Batch.from_data_list(GRAPHS))
    lifted = form(sample)
    assert as_set(lifted.cells()) == as_set(rt.find_rings(sample.edge_index.t().numpy(), 3))
    assert lifted.n_id.equal(sample.n_id)
    assert rt.RandomCellLifting(2)(sample).rank_batch(2).tolist() == [0, 0, 1, 1, 2, 2]
    assert rt.RandomCellLifting("given")(form(sample)).num_cells == lifted.num_cells


def test_disjoint_samples_of_a_batch_count_their_seeds_as_graphs():
    sample = sampled(Batch.from_data_list(GRAPHS))
    sample.batch = (sample.n_id >= 5).long()
    assert len(rt.nn.CWN(3, 4, 2, 2)(rt.RingLifting()(sample))) == 2


@pytest.mark.parametrize("fast", [False, True])
def test_the_cwn_gives_a_row_for_each_of_a_samplers_disjoint_subgraphs(fast):
    batch = Batch.from_data_list(GRAPHS)
    order = torch.randperm(batch.num_nodes)
    disjoint = Data(batch.x, batch.edge_index, batch=batch.batch).subgraph(order)
    model = rt.nn.CWN(3, 4, 2, 2, fast=fast).eval()
    lifting = rt.RingLifting(3)
    torch.testing.assert_close(model(lifting(disjoint)), model(lifting(batch)))


def test_repeated_nodes_cannot_be_cut_out_of_a_lifted_graph():
    with pytest.raises(ValueError, match="more than once"):
        rt.RingLifting()(GRAPHS[0]).subgraph(torch.tensor([0, 1, 2, 0]))


def fixed_seed(worker):
    warnings.simplefilter("error")
    torch.manual_seed(42 + worker)


def seed_of_the_epoch(worker):
    warnings.simplefilter("error")
    torch.manual_seed(torch.initial_seed() % 2**32 + worker + 1)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_worker_that_is_seeded_alike_in_each_epoch_is_warned_of():
    def loader(seeding):
        return rt.CellLoader(
            GRAPHS, rt.RandomCellLifting(2), 3, num_workers=1, worker_init_fn=seeding
        )

    assert [batch.num_cells for batch in loader(seed_of_the_epoch)] == [6]
    with pytest.raises(UserWarning, match="every epoch gets the same cells"):
        list(loader(fixed_seed))


@pytest.mark.parametrize(
    ("lifting", "options"),
    [
        (Compose([ToUndirected(), rt.RingLifting(3)]), {}),
        (rt.RingLifting(3), {"follow_batch": ["cell_lengths"]}),
    ],
)
@pytest.mark.slow
def test_items_may_be_pairs_or_dicts_with_a_label(lifting, options):
    pairs = [(graph, at / 2) for at, graph in enumerate(GRAPHS)]
    ((batch, labels),) = rt.CellLoader(pairs, lifting, 3, **options)
    assert (batch.num_cells, labels.tolist()) == (4 + 5 + 6, [0, 0.5, 1])
    named = [{"graph": graph, "label": label} for graph, label in pairs]
    assert next(iter(rt.CellLoader(named, lifting, 3, **options)))["graph"].num_cells == 15


def test_a_transform_still_gets_the_items_that_hold_no_data_or_that_it_expects_whole():
    class OfPairs(BaseTransform):
        def forward(self, pair):
            return rt.RingLifting(3)(pair[0]), pair[1] + 1

    assert next(iter(rt.CellLoader([(GRAPHS[0], 1)], OfPairs())))[1].tolist() == [2]
    chain = Compose([rt.NoCellLifting(output="data"), rt.RingLifting()])
    assert next(iter(rt.CellLoader([nx.house_graph()] * 2, chain, 2))).num_cells == 4

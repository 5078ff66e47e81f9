import shutil

import networkx as nx
import pytest
import torch
from helpers import as_data, assert_same_fields, write_tu
from oracles import as_set, assert_distinct_cycles
from toponetx import CellComplex
from torch_geometric import seed_everything
from torch_geometric.data import Batch, Data, HeteroData, InMemoryDataset
from torch_geometric.datasets import TUDataset
from torch_geometric.loader import DataLoader
from torch_geometric.transforms import Compose, Constant

import raccoon_topo as rt

LIFTINGS = [rt.RandomCellLifting("rings", seed=0), rt.RingLifting(), rt.NoCellLifting()]


@pytest.mark.parametrize(
    ("name", "total"), [("MUTAG", 538), ("PROTEINS", 62209), ("NCI109", 14564)]
)
@pytest.mark.slow
def test_real_datasets(data_root, name, total):
    found = 0
    for data in rt.read_tu_dataset(data_root, name):
        graph = nx.Graph(data.edge_index.t().tolist())
        cells, rings = (lifting(data).cells() for lifting in LIFTINGS[:2])
        assert as_set(rings) == as_set(nx.chordless_cycles(graph, 6))
        assert_distinct_cycles(graph, cells)
        assert len(cells) == len(rings)
        found += len(rings)
    assert found == total


def test_output_forms():
    graph = nx.karate_club_graph()
    expected = rt.sample_cells(graph, seed=4).cells
    for given in (graph, as_data(graph), CellComplex(graph.copy())):
        auto = rt.RandomCellLifting(seed=4)(given)
        assert type(auto) is (rt.CellData if isinstance(given, Data) else CellComplex)
        assert rt.RandomCellLifting(seed=4, output="data")(given).cells() == expected
        cc = rt.RandomCellLifting(seed=4, output="complex")(given)
        assert [cell.elements for cell in cc.cells] == expected


def test_lifting_again_replaces_the_cells():
    cc = rt.RandomCellLifting(3, seed=0)(nx.complete_graph(5))
    assert rt.RingLifting()(cc).shape == (5, 10, 10)
    assert cc.shape == (5, 10, 3)
    assert rt.NoCellLifting()(rt.CellData.from_complex(cc)).num_cells == 0


def test_networkx_attributes_become_fields():
    graph = nx.Graph([("b", "a", {"weight": 2.0}), ("b", "c", {"weight": 3.0})], y=1)
    nx.set_node_attributes(graph, {"a": [1.0], "b": [2.0], "c": [3.0]}, "x")
    data = rt.NoCellLifting(output="data")(graph)
    assert (data.x.tolist(), data.y.item()) == ([[1], [2], [3]], 1)
    assert data.edge_index.tolist() == [[0, 1, 1, 2], [1, 0, 2, 1]]
    assert data.weight.tolist() == [2, 2, 3, 3]


@pytest.mark.parametrize("lifting", LIFTINGS)
def test_the_input_is_neither_changed_nor_shared(lifting):
    data = as_data(nx.house_graph(), y=torch.tensor([1]), names=list("abcde"))
    before, lifted = data.clone(), lifting(data)
    cc = lifted.to_complex()
    assert (cc.nodes[2]["names"], cc.complex["y"].item()) == ("c", 1)
    assert torch.equal(cc.nodes[2]["x"], data.x[2])
    cc.nodes[2]["x"].zero_()
    assert all(torch.equal(lifted[key], data[key]) for key in ("x", "y", "edge_index"))
    lifted.x.zero_()
    lifted.edge_index.zero_()
    lifted.names.clear()
    assert_same_fields(data, before)


@pytest.mark.parametrize(
    "edge_index",
    [
        torch.tensor([[0, 1, 2], [1, 2, 0]]),
        torch.tensor([[0, 1, 2], [1, 2, 0]], dtype=torch.int32),
        torch.tensor([[0, 1], [1, 2], [2, 0], [2, 2], [1, 0], [1, 0]]).t(),
    ],
)
def test_any_listing_of_a_triangle(edge_index):
    lifted = rt.RingLifting()(Data(edge_index=edge_index))
    assert (lifted.rank_size(1), lifted.cells()) == (3, [(0, 1, 2)])


@pytest.mark.parametrize("lifting", LIFTINGS)
def test_graphs_without_edges_batch_with_others(lifting):
    graphs = [Data(x=torch.ones(2, 3)), as_data(nx.empty_graph(0)), as_data(nx.cycle_graph(3))]
    batch = Batch.from_data_list([lifting(graph) for graph in graphs])
    assert batch.skeleton_index.tolist() == [[2, 2, 3], [3, 4, 4]]
    assert lifting(Data()).num_nodes == 0


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HeteroData(), "to_homogeneous"),
        (Data(edge_index=torch.tensor([[0], [-1]]), num_nodes=2), "negative index -1"),
        (Data(edge_index=torch.tensor([[0], [2]]), num_nodes=2), "out of range for 2 nodes"),
        (Data(edge_index=torch.tensor([[0], [2]]), x=torch.ones(2, 1)), "out of range"),
        (Data(edge_index=torch.tensor([[0], [2**40]])), "limit"),
        (Data(edge_index=torch.tensor([[0.0], [1.0]])), "must hold integers"),
        (Data(edge_index=torch.zeros(3, 2).long()), r"\[2, num_edges\]"),
        (Data(edge_index=[[0], [1]]), "dense torch tensor"),
        (Data(x=torch.ones(2, 1), num_nodes=3), "x has 2 rows"),
        (Data(adj_t=torch.eye(2), num_nodes=2), "adj_t but no edge_index"),
        ("MUTAG", "Expected a graph"),
    ],
    ids=range(11),
)
def test_bad_data_is_refused(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rt.RandomCellLifting()(data)


def test_arguments_are_checked_at_construction_and_shown():
    with pytest.raises(ValueError, match="exclude each other"):
        rt.RandomCellLifting(3, probability={3: 0.5})
    with pytest.raises(ValueError, match="output must be"):
        rt.RingLifting(output="graph")
    variants = [{}, {"seed": 1}, {"ratio": 2}, {"max_length": 5}, {"count": "expected"}]
    assert len({repr(rt.RandomCellLifting(**options)) for options in variants}) == 5
    assert repr(rt.RingLifting(5)) != repr(rt.RingLifting(6))


def test_transform_pre_transform_and_cache_agree(tmp_path):
    write_tu(tmp_path / "live")
    shutil.copytree(tmp_path / "live", tmp_path / "cached")
    lift = Compose([rt.RandomCellLifting("rings", seed=0), Constant()])
    live = TUDataset(tmp_path / "live", "TOY", transform=lift)
    TUDataset(tmp_path / "cached", "TOY", pre_transform=lift.transforms[0])
    cached = TUDataset(tmp_path / "cached", "TOY", Constant(), lift.transforms[0])
    for one, other in zip(live, cached, strict=True):
        assert type(other) is rt.CellData
        assert one.cells() == other.cells() != []
        assert torch.equal(one.features(2), other.features(2))
    with pytest.warns(UserWarning, match="pre_transform"):
        TUDataset(tmp_path / "cached", "TOY", pre_transform=rt.RandomCellLifting("rings", seed=1))


@pytest.mark.filterwarnings("ignore:.*(fork|worker processes)")
@pytest.mark.parametrize("context", ["fork", "spawn"])
@pytest.mark.slow
def test_unseeded_draws_differ_by_worker_and_epoch_and_obey_seed_everything(context):
    dataset = InMemoryDataset(transform=rt.RandomCellLifting(6))
    dataset._data, dataset.slices = dataset.collate([as_data(nx.complete_graph(8))] * 8)
    rt.sample_cells(nx.complete_graph(80), num_trees=1000, threads=2)  # Threads ran before a fork.

    def two_epochs():
        seed_everything(0)
        options = {"multiprocessing_context": context, "persistent_workers": context == "spawn"}
        loader = DataLoader(dataset, num_workers=2, **options)
        return [tuple(batch.cells()) for _ in range(2) for batch in loader]

    draws = two_epochs()
    assert len(set(draws)) == 16
    assert draws == two_epochs()


def test_a_transform_refuses_trees_that_would_be_approximate():
    with pytest.raises(rt.LimitError, match="approximate"):
        rt.RandomCellLifting(num_trees=200, limits=rt.Limits(exact_nodes=10))(
            nx.karate_club_graph()
        )


def clustered(base):
    class Clustered(base):
        def __inc__(self, key, value, *args, **kwargs):
            return 2 if key == "cluster" else super().__inc__(key, value, *args, **kwargs)

        def __cat_dim__(self, key, value, *args, **kwargs):
            return None if key == "summary" else super().__cat_dim__(key, value, *args, **kwargs)

    return Clustered(**as_data(nx.cycle_graph(3)).to_dict())


def test_a_subclass_of_cell_data_keeps_its_batching():
    graph = clustered(rt.CellData).update({"cluster": torch.tensor([0, 0, 1])})
    graph.summary = torch.zeros(5)
    batch = Batch.from_data_list([rt.RingLifting()(graph)] * 2)
    assert batch.cluster.tolist() == [0, 0, 1, 2, 2, 3]
    assert batch.summary.shape == (2, 5)
    assert batch.cell_edge_index.tolist() == [0, 2, 1, 3, 5, 4]


@pytest.mark.parametrize("field", ["cluster", "summary"])
def test_batching_that_a_lifting_loses_is_warned_of(field):
    graph = clustered(Data)
    assert rt.RingLifting()(graph).num_cells == 1  # Nothing is lost yet, so nothing warns.
    graph[field] = torch.tensor([0, 0, 1])
    with pytest.warns(UserWarning, match=f"for {field}, .* Derive Clustered from") as caught:
        rt.RingLifting()(graph)
    assert caught[0].filename == __file__

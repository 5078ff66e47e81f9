"""A lifted graph on its way through PyG: caches, slices, copies, subgraphs and transforms."""

import copy
import inspect
import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
import torch
import torch_geometric.transforms as T
from helpers import as_data, write_tu
from oracles import ROOT, as_set, edges_of
from torch_geometric.data import Batch, Data, InMemoryDataset
from torch_geometric.datasets import TUDataset
from torch_geometric.loader import DataLoader
from torch_geometric.nn import GCNConv
from torch_geometric.utils import dropout_edge, to_networkx

import raccoon_topo as rt

L = rt.RingLifting(output="data")
TRIANGLE = torch.tensor([[0, 1, 2, 1, 2, 0], [1, 2, 0, 0, 1, 2]])


def cached(graphs, folder):
    InMemoryDataset.save(graphs, folder / "data.pt")
    dataset = InMemoryDataset()
    dataset.load(folder / "data.pt")
    return dataset


def network(data):
    graph = nx.empty_graph(data.num_nodes)
    graph.add_edges_from(edge for edge in data.edge_index.t().tolist() if edge[0] != edge[1])
    return graph


def assert_sound(data):
    """The skeleton is the graph's, and each cell runs along its edges."""
    skeleton = list(map(tuple, data.skeleton_index.t().tolist()))
    assert skeleton == sorted(tuple(sorted(edge)) for edge in network(data).edges)
    sides = data.cell_edge_index.split(data.cell_lengths.tolist())
    for cell, edges in zip(data.cells(), sides, strict=True):
        assert edges_of(cell) == {frozenset(skeleton[edge]) for edge in edges}


def test_a_cache_keeps_the_size_of_a_graph_without_x(tmp_path):
    dataset = cached([L(Data(edge_index=TRIANGLE, num_nodes=n)) for n in (5, 3, 9)], tmp_path)
    assert [graph.num_nodes for graph in dataset] == [5, 3, 9]
    assert [graph.num_nodes for graph in dataset[[2, 0]].copy()] == [9, 5]


def test_a_tu_dataset_without_node_labels_keeps_its_sizes(tmp_path):
    for file in write_tu(tmp_path).glob("*node_*"):
        file.unlink()
    sizes = [graph.num_nodes for graph in rt.read_tu_dataset(tmp_path, "TOY")]
    for _ in range(2):
        dataset = TUDataset(tmp_path, "TOY", pre_transform=rt.RingLifting())
        assert [graph.num_nodes for graph in dataset] == sizes


def test_a_cache_without_x_that_the_first_release_wrote_has_the_right_sizes():
    dataset = InMemoryDataset()
    dataset.load(ROOT / "tests" / "pyg" / "without_x_from_0.1.pt")
    assert [(graph.num_nodes, graph.cells()) for graph in dataset] == [
        (size, [(0, 1, 2)]) for size in (5, 3, 9)
    ]


@pytest.mark.parametrize("field", ["feat", "pos", "n_id", "node_colour"])
def test_any_field_that_tells_pyg_the_size_tells_us(field):
    assert L(Data(edge_index=TRIANGLE, **{field: torch.ones(5, 2)})).num_nodes == 5


@pytest.mark.parametrize("with_x", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_lift_cache_reopen_slice_and_batch_give_each_graphs_own_logits(tmp_path, seed, with_x):
    generator, lift = np.random.default_rng(seed), rt.RandomCellLifting(seed=seed)
    torch.manual_seed(seed)
    graphs = []
    for index in range(14):
        size, density = generator.integers(1, 12), generator.choice([0, 0.15, 0.5])
        data = as_data(nx.gnp_random_graph(size, density, seed=seed + index), seed=index)
        graphs.append(data if with_x else Data(edge_index=data.edge_index, num_nodes=int(size)))
    model = rt.nn.CWN(3 if with_x else 0, 8, 2, 2, norm="batch" if with_x else "layer").eval()
    chosen = generator.permutation(14)[:10].tolist()
    alone = torch.cat([model(lift(graphs[index])) for index in chosen])
    part = pickle.loads(pickle.dumps(copy.deepcopy(cached(list(map(lift, graphs)), tmp_path))))
    loader = DataLoader(part[chosen], batch_size=4)
    torch.testing.assert_close(torch.cat(list(map(model, loader))), alone, atol=1e-4, rtol=1e-4)
    again = [graph for batch in loader for graph in batch.clone().to_data_list()]
    assert [graph.cells() for graph in again] == [lift(graphs[i]).cells() for i in chosen]
    assert len(alone.unique(dim=0)) > 3


def test_a_checked_graph_is_saved_without_a_trace_of_the_check(tmp_path):
    data = L(nx.house_graph())
    cells = data.cells()
    torch.save(data, tmp_path / "graph.pt")
    assert pickle.loads(pickle.dumps(data)).cells() == cells
    assert b"weakref" not in (tmp_path / "graph.pt").read_bytes()


@pytest.mark.filterwarnings("ignore:The given buffer is not writable")
def test_on_disk_storage_says_how_to_keep_the_class(tmp_path):
    dataset = cached([L(as_data(g)) for g in (nx.diamond_graph(), nx.cycle_graph(5))], tmp_path)
    with pytest.warns(UserWarning, match="CellData.from_data"):
        stored = dataset.to_on_disk_dataset(str(tmp_path / "disk"), log=False)
    with pytest.raises(TypeError, match=r"CellData\.from_data"):
        rt.nn.CWN(0, 4, 2)(stored[0])
    stored.transform = rt.CellData.from_data
    assert Batch.from_data_list([stored[0], stored[1]]).cell_edge_index[6:].tolist() == [
        5,
        7,
        8,
        9,
        6,
    ]
    stored.close()


@pytest.mark.parametrize("name", ["features", "laplacian", "num_cells"])
def test_a_field_with_a_members_name_is_reachable_and_warned_of(name):
    with pytest.warns(UserWarning, match=rf"data\['{name}'\]"):
        data = L(Data(edge_index=TRIANGLE, num_nodes=3, **{name: torch.tensor([7])}))
    assert Batch.from_data_list([data, data])[name].tolist() == [7, 7]


def test_a_subgraph_renumbers_its_cells():
    assert L(nx.lollipop_graph(3, 2)).subgraph([4, 3, 2, 1, 0]).cells() == [(2, 3, 4)]


@pytest.mark.parametrize("seed", range(8))
def test_subgraphs_keep_just_the_cells_that_lose_nothing(seed):
    generator = torch.Generator().manual_seed(seed)
    data = rt.RandomCellLifting(30, max_length=5, seed=0)(
        as_data(nx.gnp_random_graph(9, 0.6, seed))
    )
    nodes = torch.randperm(9, generator=generator)[:7]
    for subset in (nodes, torch.isin(torch.arange(9), nodes)):
        part, old = data.subgraph(subset), torch.arange(9)[subset].tolist()
        assert_sound(part)
        kept = [cell for cell in data.cells() if set(cell) <= set(old)]
        assert as_set([[old[node] for node in cell] for cell in part.cells()]) == as_set(kept)
    part = data.edge_subgraph(torch.rand(data.num_edges, generator=generator) < 0.4)
    assert_sound(part)
    left = network(part)
    whole = [c for c in data.cells() if all(left.has_edge(*edge) for edge in edges_of(c))]
    assert part.cells() == whole != data.cells()


def test_cells_follow_the_removal_of_isolated_nodes():
    data = T.RemoveIsolatedNodes()(L(Data(edge_index=TRIANGLE + 1, num_nodes=4)))
    assert Batch.from_data_list([data, L(nx.path_graph(3))]).cells() == [(0, 1, 2)]
    assert_sound(data)


def test_cells_that_were_chosen_with_the_test_links_cannot_be_read():
    lifted = L(as_data(nx.grid_2d_graph(5, 5)))
    train = T.RandomLinkSplit(0.1, 0.3, is_undirected=True)(lifted)[0]
    model, batch = rt.nn.CWN(3, 4, 2), Batch.from_data_list([train])
    for read in (train.cells, train.to_complex, lambda: batch.incidence(2), lambda: model(batch)):
        with pytest.raises(ValueError, match="Lift it after the split"):
            read()
    assert not hasattr(train, "cell_node_index")
    assert GCNConv(3, 2)(batch.x, batch.edge_index).shape == (25, 2)
    assert train.incidence(1).shape == (25, network(train).number_of_edges())
    assert as_set(L(train).cells()) == as_set(nx.chordless_cycles(network(train), 6))
    assert lifted.num_cells == 16


@pytest.mark.filterwarnings("ignore:Sparse")
def test_edges_and_cells_follow_dropped_and_added_edges():
    lifted = L(as_data(nx.grid_2d_graph(5, 5)))
    batch, model = Batch.from_data_list([lifted]), rt.nn.CWN(3, 4, 2).eval()
    whole = batch.edge_index
    for _ in range(3):
        batch.edge_index = dropout_edge(whole, 0.2, force_undirected=True)[0]
        left = set(map(frozenset, network(batch).edges))
        cells = [cell for cell in lifted.cells() if edges_of(cell) <= left]
        expected = rt.CellData.from_cells(Data(lifted.x, batch.edge_index), cells)
        torch.testing.assert_close(model(batch), model(expected))
        assert as_set(batch.cells()) == as_set(cells) != as_set(lifted.cells())
        assert_sound(batch)
    wider = T.TwoHop()(lifted.contiguous())
    assert wider.cells() == lifted.cells()
    assert_sound(wider)


def test_the_faces_of_a_mesh_follow_a_subgraph():
    face = torch.tensor([[0, 1, 2], [1, 2, 3], [2, 3, 4]]).t()
    mesh = rt.FaceLifting()(Data(pos=torch.rand(5, 3), face=face))
    part = mesh.subgraph(torch.tensor([1, 2, 3, 4]))
    assert part.pos[part.face].equal(mesh.pos[face[:, 1:]])
    assert part.cells() == [(0, 1, 2), (1, 2, 3)]


def test_a_lifting_gets_no_loops():
    data = as_data(nx.Graph([(0, 1), (1, 2), (2, 0), (1, 1)]))
    lifted = rt.Lifting(lambda graph: nx.cycle_basis(to_networkx(graph, to_undirected=True)))(data)
    assert lifted.cells() == [(0, 1, 2)]
    assert lifted.edge_index.equal(data.edge_index)


def test_the_matrices_have_the_type_of_the_features():
    data = L(as_data(nx.house_graph()))
    data.x = data.x.double()
    assert (data.incidence(1).t() @ data.x).dtype == data.laplacian(1).dtype == torch.float64
    assert data.incidence(2, dtype=torch.float16).dtype == torch.float16


def test_a_dataset_cannot_store_complexes(tmp_path):
    write_tu(tmp_path)
    with pytest.raises(TypeError, match="output='complex'"):
        TUDataset(tmp_path, "TOY", pre_transform=rt.RingLifting(output="complex"))


@pytest.mark.parametrize("change", ["permuted", "permuted in place", "cut"])
def test_wrong_indices_are_refused_before_they_reach_a_batch(change):
    data = L(nx.lollipop_graph(3, 2))
    data.cells()
    if change == "permuted":
        data.edge_index = 4 - data.edge_index
    elif change == "permuted in place":
        data.edge_index.neg_().add_(4)
    else:
        data.edge_index, data.num_nodes = torch.tensor([[0], [1]]), 2
    for read in (data.cells, data.validate, lambda: Batch.from_data_list([data, data])):
        with pytest.raises(ValueError, match=r"stale.*Apply the lifting last"):
            read()


@pytest.mark.filterwarnings("ignore:Sparse")
def test_other_forms_of_the_edges_are_read_or_truly_refused():
    data = L(as_data(nx.house_graph()))
    assert T.ToSparseTensor()(data).to_complex().shape == (5, 6, 2)
    model = rt.nn.CWN(3, 4, 2).eval()
    assert torch.equal(model(T.ToDense()(data)), model(data))
    with pytest.raises(ValueError, match=r"x has 8 rows.*padded"):
        model(T.ToDense(8)(data))


ARGUMENTS = {
    "AddLaplacianEigenvectorPE": (2,),
    "AddRandomWalkPE": (3,),
    "Compose": ([T.ToUndirected(), T.RemoveIsolatedNodes()],),
    "FeaturePropagation": (torch.zeros(18, 3, dtype=torch.bool),),
    "FixedPoints": (6,),
    "LinearTransformation": (torch.eye(3),),
    "OneHotDegree": (9,),
    "Pad": (30,),
    "RandomFlip": (0,),
    "RandomJitter": (0.1,),
    "RandomRotate": (30,),
    "RandomScale": ((1, 2),),
    "RandomShear": (0.1,),
    "RandomTranslate": (0.1,),
    "RootedEgoNets": (1,),
    "SIGN": (2,),
    "SVDFeatureReduction": (2,),
    "ToDevice": ("cpu",),
}
MUST_BE_SILENT = {
    *["AddSelfLoops", "AddRemainingSelfLoops", "RemoveSelfLoops", "RemoveDuplicatedEdges"],
    *["AddLaplacianEigenvectorPE", "AddRandomWalkPE", "ToUndirected", "GCNNorm", "OneHotDegree"],
    *["LargestConnectedComponents", "RemoveIsolatedNodes", "NormalizeFeatures", "Compose"],
    "TwoHop",
}


def test_after_every_transform_of_pyg_the_cells_are_right_or_refused():
    graph = nx.disjoint_union_all([nx.empty_graph(1), nx.house_graph(), nx.icosahedral_graph()])
    plain = as_data(graph, pos=torch.rand(18, 3), y=torch.arange(18) % 2, name=torch.arange(18))
    plain.edge_index = plain.edge_index.contiguous()
    silent, flagged = set(), set()
    for name, kind in inspect.getmembers(T, inspect.isclass):
        torch.manual_seed(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                transform = kind(*ARGUMENTS.get(name, ()))
                applies = transform(plain.clone())
            except Exception:  # It needs a mesh, a heterogeneous graph or a compiled extension.
                continue
            if not isinstance(applies, Data | tuple):
                continue
            lifted = L(plain)
            changed = transform(lifted.clone())
        data = changed[0] if isinstance(changed, tuple) else changed
        if not isinstance(data, rt.CellData):
            continue
        try:
            data.cells()
        except ValueError:
            flagged.add(name)
            continue
        silent.add(name)
        if "edge_index" in data and name != "FixedPoints":  # That one scrambles the graph itself.
            assert_sound(data)
            named = [data.name[list(cell)].tolist() for cell in data.cells()]
            assert as_set(named) == as_set(
                c for c in lifted.cells() if set(c) <= set(data.name.tolist())
            ), name
    assert silent >= MUST_BE_SILENT
    assert flagged >= {"LineGraph", "RandomLinkSplit", "FixedPoints"}
    assert len(silent) > 30


@pytest.mark.parametrize("max_length", [None, 4])
def test_the_cycle_basis_is_networkxs(max_length):
    graph = nx.disjoint_union(nx.petersen_graph(), nx.house_graph())
    ordered = nx.empty_graph(len(graph))
    ordered.add_edges_from(sorted(map(sorted, graph.edges)))
    basis = [cycle for cycle in nx.cycle_basis(ordered) if len(cycle) <= (max_length or 99)]
    data = rt.CycleBasisLifting(max_length, output="data")(graph)
    assert as_set(data.cells()) == as_set(basis)
    assert torch.linalg.matrix_rank(data.incidence(2).to_dense()) == len(basis) > 0


def test_a_subclass_takes_subgraphs_before_its_lifting_too():
    class Own(rt.CellData):
        pass

    part = Own(edge_index=TRIANGLE, num_nodes=5).subgraph(torch.arange(3))
    assert L(part.edge_subgraph(torch.arange(3))).cells() == [(0, 1, 2)]


def test_any_split_of_the_links_drops_the_cells_and_a_copy_of_the_edges_does_not():
    lifted = L(as_data(nx.grid_2d_graph(5, 5)))
    kept = lifted.edge_index.sum(0) != 1
    by_hand = lifted.edge_subgraph(kept)
    assert by_hand.num_cells == 15
    by_hand.test_index = lifted.edge_index[:, ~kept]
    for part in (by_hand, T.RandomLinkSplit(0, 0.3, is_undirected=True)(lifted)[1]):
        with pytest.raises(ValueError, match="Lift it after the split"):
            part.cells()
    lifted.orig_edge_index = lifted.edge_index
    lifted.edge_index = lifted.edge_index[:, kept]
    assert len(lifted.to_dict()["cell_lengths"]) == len(lifted.cells()) == 15


def test_half_precision_features_leave_the_matrices_as_they_are():
    lifted = L(as_data(nx.grid_2d_graph(3, 3)))
    expected = lifted.laplacian(1).to_dense()
    lifted.x = lifted.x.half()
    torch.testing.assert_close(lifted.laplacian(1).to_dense(), expected)

import copy
from itertools import permutations

import networkx as nx
import pytest
import torch
from helpers import as_data
from torch_geometric.data import Batch
from torch_geometric.loader import DataLoader

import raccoon_topo as rt
from raccoon_topo.nn.layer import CINLayer

RINGS = rt.RingLifting()
GRAPHS = [nx.diamond_graph(), nx.path_graph(3), nx.cycle_graph(5), nx.empty_graph(1)]


def lifted_batch(graphs, lifting=RINGS):
    return Batch.from_data_list([lifting(as_data(g, seed=i)) for i, g in enumerate(graphs)])


def pairwise_layer(layer, states, data):
    """The layer as Bodnar et al. write it: a message for each ordered pair of faces."""
    upper, boundary = [list(rows) for rows in states], [list(rows) for rows in states]
    for rank in (0, 1):
        for coface, column in enumerate(data.incidence(rank + 1).to_dense().t()):
            faces = column.nonzero().flatten().tolist()
            for face in faces:
                boundary[rank + 1][coface] = boundary[rank + 1][coface] + states[rank][face]
            for receiver, sender in permutations(faces, 2):
                both = torch.cat([states[rank][sender], states[rank + 1][coface]])
                upper[rank][receiver] = upper[rank][receiver] + layer.messages[rank](both).relu()
    aggregated = zip(layer.updates, upper, boundary, strict=True)
    return [update(torch.stack(up), torch.stack(down)) for update, up, down in aggregated]


def test_the_linear_layer_equals_the_pairwise_one():
    data = lifted_batch([nx.petersen_graph(), *GRAPHS], rt.RandomCellLifting(6, seed=0))
    states = [torch.randn(data.rank_size(r), 5).double().requires_grad_() for r in range(3)]
    probes = [torch.randn(data.rank_size(rank), 7).double() for rank in range(3)]
    layer = CINLayer(5, 7).double()

    def with_gradients(outputs):
        loss = sum((rows * probe).sum() for rows, probe in zip(outputs, probes, strict=True))
        return [*outputs, *torch.autograd.grad(loss, [*states, *layer.parameters()])]

    torch.testing.assert_close(
        with_gradients(layer(states, data.skeleton_index, data.boundary(2))),
        with_gradients(pairwise_layer(layer, states, data)),
    )


def assert_batch_equals_singles(model, batch):
    model(batch)  # Moves the running statistics off their start.
    model.eval()
    singles = torch.cat([model(graph) for graph in batch.to_data_list()])
    torch.testing.assert_close(model(batch), singles, atol=1e-4, rtol=1e-4)
    assert len(singles.unique(dim=0)) > 1


def test_a_graph_gets_the_same_logits_alone_and_in_a_batch():
    assert_batch_equals_singles(rt.nn.CWN(3, 16, 2), lifted_batch([*GRAPHS, nx.empty_graph(0)]))


def test_logits_ignore_the_numbering_of_nodes():
    data, order = as_data(nx.petersen_graph()), torch.randperm(10)
    shuffled = copy.copy(data)
    shuffled.x, shuffled.edge_index = data.x[order.argsort()], order[data.edge_index]
    model = rt.nn.CWN(3, 16, 2).eval()
    torch.testing.assert_close(model(RINGS(data)), model(RINGS(shuffled)))


@pytest.mark.parametrize("shapes", ["CP", "PP", "C"])
def test_training_with_one_cell_or_none(shapes):
    model = rt.nn.CWN(3, 8, 2)
    logits = model(lifted_batch([{"C": nx.cycle_graph, "P": nx.path_graph}[s](3) for s in shapes]))
    logits.square().sum().backward()
    assert logits.shape == (len(shapes), 2)
    gradients = [weight.grad for weight in model.parameters() if weight.grad is not None]
    assert all(values.isfinite().all() for values in [logits, *gradients, *model.buffers()])


def test_only_rings_tell_a_hexagon_from_two_triangles():
    graphs = [nx.cycle_graph(6), nx.disjoint_union(nx.cycle_graph(3), nx.cycle_graph(3))]
    model = rt.nn.CWN(0, 16, 2).eval()
    assert torch.allclose(*(model(rt.NoCellLifting(output="data")(graph)) for graph in graphs))
    assert not torch.allclose(*(model(rt.RingLifting(output="data")(graph)) for graph in graphs))


def test_edge_features_count_when_asked_for():
    graphs = [
        RINGS(as_data(nx.house_graph(), edge_attr=torch.full((12, 2), v))) for v in (0.0, 1.0)
    ]
    batch = Batch.from_data_list(graphs)
    assert torch.allclose(*rt.nn.CWN(3, 8, 2).eval()(batch))
    assert_batch_equals_singles(rt.nn.CWN(3, 8, 2, edge_dim=2), batch)


def test_wrong_input_is_named():
    data = as_data(nx.house_graph())
    with pytest.raises(TypeError, match="Lift the graphs first"):
        rt.nn.CWN(3, 8, 2)(data)
    with pytest.raises(ValueError, match="in_channels=4"):
        rt.nn.CWN(4, 8, 2)(RINGS(data))
    with pytest.raises(ValueError, match="need edge_attr"):
        rt.nn.CWN(3, 8, 2, edge_dim=1)(RINGS(data))
    with pytest.raises(TypeError, match="CWN, CCXN or CAN"):
        rt.nn.TopoModelXAdapter(rt.nn.CWN(3, 8, 2), 2)


@pytest.fixture(params=["cwn", "ccxn", "can"])
def topomodelx(request):
    module = pytest.importorskip(f"topomodelx.nn.cell.{request.param}")
    make = {
        "cwn": lambda width: module.CWN(width, width, width, 16, 2),
        "ccxn": lambda width: module.CCXN(width, width, 16),
        "can": lambda width: module.CAN(width, width, 16, dropout=0.0),
    }[request.param]
    return lambda width: rt.nn.TopoModelXAdapter(make(width), 2)


@pytest.mark.filterwarnings("ignore:Sparse")
def test_topomodelx_batches_equal_single_graphs(topomodelx):
    assert_batch_equals_singles(topomodelx(3), lifted_batch(GRAPHS))


def with_bonds(batch):
    batch = batch.clone()
    batch.edge_attr = torch.stack([batch.edge_index.sum(0), batch.edge_index.prod(0)], 1).sin()
    return batch


@pytest.mark.filterwarnings("ignore:Sparse")
def test_topomodelx_edges_start_from_their_own_features(topomodelx):
    batch, model, inputs = with_bonds(lifted_batch(GRAPHS)), topomodelx(3), []
    model.model.register_forward_pre_hook(lambda _, given: inputs.append(given[1]))
    model(batch).sum().backward()
    weight = model.edges.edge_attr_weight
    assert weight.grad.any()
    assert weight.all()
    bonds = dict(zip(map(tuple, batch.edge_index.t().tolist()), batch.edge_attr, strict=True))
    edges = sorted(edge for edge in bonds if edge[0] < edge[1])
    expected = [(batch.x[u] + batch.x[v]) / 2 + bonds[u, v] @ weight for u, v in edges]
    torch.testing.assert_close(inputs[0], torch.stack(expected))
    with pytest.raises(ValueError, match="0 columns of edge_attr"):
        model(lifted_batch(GRAPHS))


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.parametrize("was_called", [False, True])
def test_topomodelx_weights_load_with_and_without_the_map_of_the_edges(topomodelx, was_called):
    plain = lifted_batch(GRAPHS)
    for trained_on in (plain, with_bonds(plain)):
        trained, loaded = topomodelx(3).eval(), topomodelx(3).eval()
        expected, weights = trained(trained_on), trained.state_dict()
        if trained_on is plain:
            weights = {key: x for key, x in weights.items() if key.startswith(("model", "head"))}
        if was_called:
            loaded(with_bonds(plain))
        loaded.load_state_dict(weights)
        torch.testing.assert_close(loaded(with_bonds(plain)), expected)


@pytest.mark.filterwarnings("ignore:Sparse")
@pytest.mark.slow
def test_topomodelx_trains_on_mutag(topomodelx, data_root):
    graphs = [RINGS(graph) for graph in rt.read_tu_dataset(data_root, "MUTAG")]
    model = topomodelx(7)
    optimizer = torch.optim.Adam(model.parameters(), lr=0.005)
    for _ in range(20):
        for batch in DataLoader(graphs, batch_size=32, shuffle=True):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(model(batch), batch.y).backward()
            optimizer.step()
    everything = Batch.from_data_list(graphs)
    assert (model.eval()(everything).argmax(dim=1) == everything.y).float().mean() > 0.72
    assert_batch_equals_singles(model, Batch.from_data_list(graphs[:12]))

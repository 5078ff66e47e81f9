"""The models beside the CWN, and the CWN's options for the field's recipes."""

import networkx as nx
import pytest
import torch
from helpers import as_data
from torch_geometric.data import Batch
from torch_geometric.nn import GCNConv

import raccoon_topo as rt
from raccoon_topo.nn import CWN, PPGN, ppgn
from raccoon_topo.nn.cellgcn import CellGCN
from raccoon_topo.nn.gin import GIN

SHAPES = [nx.house_graph(), nx.empty_graph(0), nx.petersen_graph(), nx.empty_graph(1)]
SHAPES += [nx.path_graph(5), nx.wheel_graph(7)]


def bare(graph):
    return rt.NoCellLifting(output="data")(nx.convert_node_labels_to_integers(graph))


def lifted(graphs=SHAPES):
    made = [rt.RingLifting()(as_data(graph, seed=seed)) for seed, graph in enumerate(graphs)]
    for data in made:
        data.edge_attr = data.x[data.edge_index].sum(dim=0)
    return made


def shrikhande():
    steps = (0, 1), (1, 0), (1, 1)
    return nx.Graph(
        ((a, b), ((a + x) % 4, (b + y) % 4)) for a in range(4) for b in range(4) for x, y in steps
    )


@pytest.mark.parametrize("seed", range(5))
def test_an_untrained_ppgn_separates_what_the_3_wl_test_does(seed):
    torch.manual_seed(seed)
    model = PPGN(1, 16, 4).double()

    def gap(one, other):
        return (model(bare(one)) - model(bare(other))).abs().max()

    rook = nx.cartesian_product(nx.complete_graph(4), nx.complete_graph(4))
    assert nx.is_strongly_regular(shrikhande())
    assert not nx.is_isomorphic(rook, shrikhande())
    assert gap(nx.cycle_graph(6), nx.disjoint_union(*[nx.cycle_graph(3)] * 2)) > 1e-3
    assert gap(rook, shrikhande()) < 1e-10


@pytest.mark.parametrize("level", ["graph", "node"])
@pytest.mark.parametrize("pairs", [10**6, 60], ids=["at once", "in parts"])
def test_ppgn_gives_a_graph_the_same_output_and_gradient_in_any_batch(monkeypatch, level, pairs):
    monkeypatch.setattr(ppgn, "_PAIRS", pairs)
    model, graphs = PPGN(3, 8, 2, edge_dim=3, level=level).double(), lifted()
    found = []
    for outputs in (model(Batch.from_data_list(graphs)), torch.cat(list(map(model, graphs)))):
        found.append([outputs, *torch.autograd.grad(outputs.square().sum(), model.parameters())])
    torch.testing.assert_close(*found)


def test_ppgn_follows_its_formula_on_dense_matrices():
    model, (data,) = PPGN(3, 4, 2, 1, level="node"), lifted([nx.house_graph()])
    states, layer = torch.zeros(5, 5, 4), model.layers[0]
    states[range(5), range(5)] = nodes = model.inputs.nodes(data.x)
    tails, heads = data.edge_index
    states[tails, heads] = model.adjacent + nodes[tails] + nodes[heads]
    left, right = (mlp(states) - mlp(states).mean((0, 1)) for mlp in (layer.left, layer.right))
    states = layer.merge(torch.cat([states, 10 * torch.einsum("ikc,kjc->ijc", left, right)], 2))
    rows = torch.cat([states[range(5), range(5)], states.mean(dim=1)], dim=1)
    torch.testing.assert_close(model(data), model.readout(data, rows))


@pytest.mark.slow
def test_a_narrow_ppgn_soon_learns_which_labels_are_neighbours():
    """Every graph is a path with the same labels, and only their order tells the class."""
    graphs = []
    for index in range(128):
        labels, data = torch.randperm(12), bare(nx.path_graph(12))
        while ((labels == 0).nonzero() - (labels == 1).nonzero()).abs().eq(1) != index % 2:
            labels = torch.randperm(12)
        data.x, data.y = torch.eye(40)[labels], torch.tensor([index % 2])
        graphs.append(data)
    *training, test = (Batch.from_data_list(graphs[i : i + 32]) for i in range(0, 128, 32))
    model = PPGN(40, 16, 2)
    optimiser = torch.optim.Adam(model.parameters())
    for batch in training * 30:
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(model(batch), batch.y).backward()
        optimiser.step()
    assert (model(test).argmax(dim=1) == test.y).float().mean() > 0.7


def test_ppgn_refuses_a_graph_past_its_limit():
    with pytest.raises(ValueError, match=r"up to 9 nodes.*one has 10.*max_nodes"):
        PPGN(1, 4, 2, max_nodes=9)(bare(nx.petersen_graph()))


@pytest.mark.parametrize("kind", [PPGN, GIN, CellGCN])
def test_renumbering_changes_nothing_and_edge_features_count(kind):
    (data,), order = lifted([nx.wheel_graph(7)]), torch.randperm(7)
    model = kind(3, 8, 2, edge_dim=3).eval()
    for weight in model.parameters():
        weight.data += 0.1 * torch.randn_like(weight)
    expected = model(data)[order] if kind is CellGCN else model(data)
    torch.testing.assert_close(model(data.subgraph(order)), expected, atol=1e-4, rtol=1e-4)
    before, data.edge_attr = model(data), data.edge_attr + 1
    assert not torch.allclose(model(data), before)


def test_without_cells_the_model_for_nodes_is_pygs_gcn():
    data, model = rt.NoCellLifting()(as_data(nx.karate_club_graph())), CellGCN(3, 8, 2)
    convolve, last = GCNConv(8, 8, bias=False), model.layers[1].update
    convolve.lin.weight.data = torch.eye(8)
    hidden = convolve(model.inputs.nodes.linear(data.x.asinh()), data.edge_index).relu()
    torch.testing.assert_close(model(data), last(convolve(hidden, data.edge_index)))


@pytest.mark.parametrize(
    "options",
    [
        {"start": "bonds", "join_layers": False, "edge_dim": 3},
        {"embed": True, "typical_size": 6.5},
        {"layer_dropout": 0.5},
    ],
    ids=lambda options: next(iter(options)),
)
def test_the_fast_cwn_agrees_under_each_option(options):
    model, batch, found = CWN(3, 8, 2, 2, **options), Batch.from_data_list(lifted()), []
    for model.fast in (False, True):
        torch.manual_seed(0)
        outputs = model(batch)
        weights = list(model.parameters())
        found.append(
            [outputs, *torch.autograd.grad(outputs.sum(), weights, materialize_grads=True)]
        )
    torch.testing.assert_close(*found, atol=2e-3, rtol=2e-3)


def test_from_bonds_an_edge_starts_without_its_atoms_and_a_cell_without_its_bonds():
    model, (data,) = CWN(3, 4, 2, edge_dim=3, start="bonds"), lifted([nx.cycle_graph(5)])
    nodes, edges, cells = model._first_states(data)
    torch.testing.assert_close(edges, model.edge_encoder(data.edge_features()))
    torch.testing.assert_close(cells, nodes.sum(dim=0, keepdim=True))


@pytest.mark.parametrize("seed", range(10))
def test_an_embedded_constant_gives_a_first_message_under_every_seed(seed):
    torch.manual_seed(seed)
    model = CWN(1, 16, 2, 1, norm="layer", embed=True)
    model(rt.RingLifting(output="data")(nx.house_graph())).sum().backward()
    assert all(message.weight.grad.any() for message in model.layers[0].messages)

"""The models under ordinary training set-ups."""

import networkx as nx
import pytest
import torch
from helpers import as_data
from oracles import run_python
from torch_geometric.data import Batch

import raccoon_topo as rt

RINGS = rt.RingLifting()
GRAPHS = [nx.cycle_graph(5), nx.complete_graph(4), nx.path_graph(3), nx.house_graph()]


@pytest.fixture
def batch():
    graphs = [as_data(graph, seed=seed) for seed, graph in enumerate(GRAPHS)]
    for graph in graphs:
        graph.edge_attr = graph.edge_index.sum(dim=0) % 2
    return Batch.from_data_list(list(map(RINGS, graphs)))


OPTIONS = [
    {},
    {"norm": "damped"},
    {"norm": "layer", "readout": "mean"},
    {"norm": None, "start": "sum", "edge_dim": 1},
    {"edge_categories": [2]},
    {"level": "node"},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_every_form_ignores_its_batch_and_runs_under_autocast(batch, options):
    model = rt.nn.CWN(3, 8, 2, 2, **options)
    with torch.autocast("cpu", torch.bfloat16):
        model(batch).float().square().sum().backward()
        rough = model.eval()(batch).float()
    assert model.layers[0].messages[1].weight.grad.abs().sum() > 0
    torch.testing.assert_close(rough, model(batch), atol=0.1, rtol=0.1)
    alone = torch.cat([model(graph) for graph in batch.to_data_list()])
    torch.testing.assert_close(model(batch), alone, atol=1e-5, rtol=1e-4)
    assert len(alone) == (batch.num_nodes if "level" in options else len(GRAPHS))


def test_a_mean_readout_cannot_tell_a_graph_from_two_copies():
    one, two = nx.house_graph(), nx.disjoint_union(nx.house_graph(), nx.house_graph())
    for readout in ("sum", "mean"):
        model = rt.nn.CWN(0, 8, 2, 2, norm="layer", readout=readout)
        logits = [model(rt.RingLifting(output="data")(graph)) for graph in (one, two)]
        assert torch.allclose(*logits, atol=1e-5) == (readout == "mean")


def test_an_embedded_constant_keeps_the_first_messages_alive():
    house = rt.RingLifting(output="data")(nx.house_graph())
    for _ in range(20):
        model = rt.nn.CWN(0, 16, 2, 2, norm="layer", node_categories=[0])
        model(house).sum().backward()
        assert all(message.weight.grad.any() for message in model.layers[0].messages)


@pytest.mark.slow
def test_distributed_training_goes_on_after_a_batch_without_cells(tmp_path):
    code = """
        import sys, pathlib, networkx as nx, torch, raccoon_topo as rt
        store = pathlib.Path(sys.argv[1]).as_uri()
        torch.distributed.init_process_group("gloo", store, rank=0, world_size=1)
        torch.manual_seed(2)  # Half of all seeds leave a constant's first message at 0.
        lift = rt.RingLifting(output="data")
        for level in ("graph", "node"):
            model = rt.nn.CWN(0, 16, 2, 2, norm="layer", level=level)
            model = torch.nn.parallel.DistributedDataParallel(model)
            for graph in (nx.path_graph(4), nx.house_graph(), nx.empty_graph(2), nx.house_graph()):
                model(lift(graph)).sum().backward()
            print(all(layer.messages[0].weight.grad.any() for layer in model.module.layers))
        torch.distributed.destroy_process_group()
    """
    assert (
        run_python(code, tmp_path / "store", GLOO_SOCKET_IFNAME="lo").split()[-2:] == ["True"] * 2
    )


def featureless(x):
    """Two triangles or one hexagon, which only their cells tell apart."""
    graphs = [as_data(nx.disjoint_union(*[nx.cycle_graph(3)] * 2)), as_data(nx.cycle_graph(6))]
    for graph in graphs:
        graph.x, graph.num_nodes = x, 6
    return Batch.from_data_list(list(map(RINGS, graphs)) * 4), torch.tensor([0, 1] * 4)


@pytest.mark.parametrize("x", [None, torch.ones(6, 1), torch.ones(6, 0)])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_default_model_learns_without_features_and_keeps_its_norm_when_saved(x, seed):
    torch.manual_seed(seed)
    (batch, labels), model = featureless(x), rt.nn.CWN(1, 16, 2, 2)
    optimizer = torch.optim.Adam(model.parameters(), 0.01)
    for _ in range(60):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(model(batch), labels).backward()
        optimizer.step()
    logits = model.eval()(batch)
    assert logits.argmax(dim=1).equal(labels)
    again = rt.nn.CWN(1, 16, 2, 2)
    again.load_state_dict(model.state_dict())
    assert again.eval()(batch).equal(logits)


def test_weights_that_were_trained_under_plain_batch_norm_load_as_such():
    (batch, _), saved = featureless(None), rt.nn.CWN(1, 4, 2, norm="batch")
    saved(batch)
    model = rt.nn.CWN(1, 4, 2)
    model.load_state_dict(saved.state_dict())
    assert model.eval()(batch).equal(saved.eval()(batch))


def test_codes_and_widths_that_do_not_fit_are_named(batch):
    with pytest.raises(ValueError, match=r"edge_attr holds 1, .* categories 0 to 0"):
        rt.nn.CWN(3, 4, 2, edge_categories=[1])(batch)
    with pytest.raises(ValueError, match="3 columns, but there are 2"):
        rt.nn.CWN(3, 4, 2, node_categories=[4, 4])
    batch.edge_attr = torch.ones(batch.num_edges, 0)
    with pytest.raises(ValueError, match="has none"):
        rt.nn.CWN(3, 4, 2, edge_dim=1)(batch)


def test_matrices_ignore_torchs_default_device(batch):
    with torch.device("meta"):
        assert batch.incidence(2).is_cpu


@pytest.mark.filterwarnings("ignore:Sparse")
def test_topomodelx_models_that_would_mix_graphs_are_refused():
    ccxn = pytest.importorskip("topomodelx.nn.cell.ccxn")
    with pytest.raises(ValueError, match="att=False"):
        rt.nn.TopoModelXAdapter(ccxn.CCXN(3, 3, 3, n_layers=2, att=True), 2)


@pytest.mark.filterwarnings("ignore:Sparse")
def test_can_without_self_loops_is_refused_where_it_would_fail(batch):
    can = pytest.importorskip("topomodelx.nn.cell.can")
    ending_in_a_path = Batch.from_data_list(batch[:3])
    with pytest.raises(ValueError, match="add_self_loops"):
        rt.nn.TopoModelXAdapter(can.CAN(3, 3, 8, add_self_loops=False), 2)(ending_in_a_path)


def test_functional_gradients_are_the_usual_ones(batch):
    model = rt.nn.CWN(3, 4, 2, 1).eval()

    def total(weights):
        return torch.func.functional_call(model, weights, (batch,)).sum()

    gradients = torch.func.grad(total)(dict(model.named_parameters()))
    model(batch).sum().backward()
    torch.testing.assert_close(gradients["head.weight"], model.head.weight.grad)


def test_the_norm_is_chosen_on_the_first_telling_batch_of_a_training():
    (constant, _), model = featureless(None), rt.nn.CWN(1, 4, 2)
    keys = list(model.state_dict())
    varied = constant.clone()
    varied.x = torch.randn(varied.num_nodes, 1)
    model.eval()(varied)
    model.train()(constant)
    model(varied)
    assert (model.norm, list(model.state_dict())) == ("damped", keys)
    benzene, model = constant[0], rt.nn.CWN(1, 4, 2)
    benzene.x = torch.ones(benzene.num_nodes, 1)
    for data in (benzene, varied, constant):
        model(data)
    assert model.norm == "batch"

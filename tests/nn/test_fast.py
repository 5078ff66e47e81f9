"""The fast CWN against the plain one in double precision."""

import copy

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, packed
from torch.nn.utils import prune
from torch_geometric.data import Batch

import raccoon_topo as rt
from raccoon_topo.nn.fast.refinement import equal_rows, refine

MIXED = [
    *[nx.petersen_graph(), nx.path_graph(4), nx.empty_graph(2), nx.empty_graph(0)],
    *[nx.wheel_graph(7), nx.hexagonal_lattice_graph(2, 2), nx.cycle_graph(6), nx.cycle_graph(6)],
]
GRAPHS = {
    "mixed": MIXED,
    "one cell": [nx.lollipop_graph(3, 5), nx.path_graph(9)],
    "no cell": [nx.star_graph(5), nx.path_graph(9)],
    "no edge": [nx.empty_graph(9)],
}
OPTIONS = {
    "default": {},
    "damped": {"norm": "damped", "edge_dim": 1},
    "layer": {"norm": "layer", "readout": "mean"},
    "embedded": {"node_categories": [2, 0], "edge_categories": [3], "start": "sum"},
}


def coloured(graph, seed):
    data = as_data(graph, 2, seed)
    data.x = (data.x > 0.5).float()
    data.edge_attr = data.edge_index.sum(dim=0) % 3
    return rt.RingLifting()(data)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("graphs", GRAPHS)
def test_outputs_gradients_and_statistics_are_the_plain_models(graphs, options):
    lifted = [coloured(graph, seed) for seed, graph in enumerate(GRAPHS[graphs])]
    fast, plain = (rt.nn.CWN(2, 6, 3, 3, fast=each, **OPTIONS[options]) for each in (True, False))
    for weight in fast.parameters():  # Off the kink of the ReLU, where a bias of 0 lies.
        weight.data += 0.1 * torch.randn_like(weight)
    plain.double().load_state_dict(fast.state_dict())
    batches = packed(lifted, ("edge_attr",)).batch(range(len(lifted))), Batch.from_data_list(lifted)
    close = {"atol": 2e-3, "rtol": 2e-3, "check_dtype": False}
    for training in (True, True, False):
        outputs = []
        for model, batch in zip((fast, plain), batches, strict=True):
            model.train(training).zero_grad()
            outputs.append(model(batch))
            outputs[-1].tanh().sum().backward()
        torch.testing.assert_close(*outputs, **close)
        torch.testing.assert_close(fast.state_dict(), plain.state_dict(), **close)
        for (name, one), other in zip(fast.named_parameters(), plain.parameters(), strict=True):
            grads = [torch.zeros_like(w) if w.grad is None else w.grad for w in (one, other)]
            torch.testing.assert_close(*grads, **close, msg=name)


def test_a_copy_computes_with_its_own_weights():
    batch = Batch.from_data_list([coloured(graph, 0) for graph in MIXED])
    model = rt.nn.CWN(2, 6, 3, 2, fast=True).eval()
    before, twin = model(batch), copy.deepcopy(model)
    twin.layers[0].messages[0].weight.data += 1
    assert torch.equal(model(batch), before)
    assert not torch.allclose(twin(batch), before)


def pair(**options):
    fast = rt.nn.CWN(2, 6, 3, 2, fast=True, **options)
    plain = copy.deepcopy(fast)
    plain.fast = False
    return fast, plain, Batch.from_data_list([coloured(graph, 0) for graph in MIXED])


def test_the_fast_way_is_taken_and_follows_replaced_weights():
    fast, plain, batch = pair(node_categories=[2, 0], edge_categories=[3])
    assert any("_Layers" in str(each) for each in graph_of(fast(batch).grad_fn))
    assert not any("_Layers" in str(each) for each in graph_of(plain(batch).grad_fn))
    for model in (fast, plain):
        model.layers[1].messages[0].weight.data = torch.full((6, 12), 0.1)
    torch.testing.assert_close(fast(batch), plain(batch), atol=1e-3, rtol=1e-3)


def graph_of(node):
    seen, stack = set(), [node]
    while stack:
        if (node := stack.pop()) is not None and node not in seen:
            seen.add(node)
            stack += [each for each, _ in node.next_functions]
    return seen


def test_what_the_fast_way_would_get_wrong_takes_the_plain_one():
    fast, plain, batch = pair()
    batch.x.requires_grad_()
    saliencies = [torch.autograd.grad(model(batch).sum(), batch.x) for model in (fast, plain)]
    torch.testing.assert_close(*saliencies)
    batch.x.requires_grad_(False)
    with torch.autocast("cpu"):
        torch.testing.assert_close(fast(batch), plain(batch))
    for model in (fast, plain):
        prune.l1_unstructured(model.layers[0].updates[0].merge[0], "weight", 0.5)
        model.layers[1].register_forward_hook(lambda *given: [2 * rows for rows in given[2]])
    torch.testing.assert_close(fast(batch), plain(batch))


def norms_of(model):
    return [each for each in model.modules() if isinstance(each, torch.nn.BatchNorm1d)]


CHANGES = {
    "tied": lambda model: model.layers.__setitem__(1, model.layers[0]),
    "encoder": lambda model: setattr(
        model, "node_encoder", torch.nn.Sequential(model.node_encoder, torch.nn.BatchNorm1d(6))
    ),
    "activation": lambda model: (
        model.layers[0].updates[0].merge.__setitem__(2, torch.nn.LayerNorm(6))
    ),
    "untracked": lambda model: [setattr(n, "track_running_stats", False) for n in norms_of(model)],
    "hook": lambda model: (
        model.layers[1].updates[0].merge[0].register_forward_hook(lambda *given: 2 * given[2])
    ),
    "new memory": lambda model: setattr(
        model.layers[1].messages[0].weight, "data", torch.eye(6, 12)
    ),
    "written to": lambda model: model.layers[1].messages[0].weight.data.mul_(3),
    "own forward": lambda model: setattr(norms_of(model)[0], "forward", torch.sin),
    "new buffer": lambda model: setattr(norms_of(model)[0], "running_mean", torch.ones(6)),
    "one more layer": lambda model: model.layers[0].updates[0].merge.append(torch.nn.Tanh()),
    "transposed": lambda model: setattr(
        weight := model.layers[1].updates[0].upper[0].weight, "data", weight.data.t()
    ),
    "frozen": lambda model: [setattr(n, "momentum", 0.0) for n in norms_of(model)],
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("was_run", [False, True])
def test_a_changed_model_keeps_its_gradients_and_statistics(change, was_run):
    *models, batch = pair(node_categories=[2, 2], norm="damped")
    for model in models:
        if was_run:  # What was found out about it then must not outlast the change.
            model(batch)
        CHANGES[change](model)
        model(batch).tanh().sum().backward()
    close = {"atol": 2e-3, "rtol": 2e-3}
    torch.testing.assert_close(*(m.layers[0].messages[0].weight.grad for m in models), **close)
    torch.testing.assert_close(*(model.state_dict() for model in models), **close)


def test_a_second_backward_pass_is_refused():
    fast, _, batch = pair()
    loss = fast(batch).sum()
    with pytest.raises(RuntimeError, match="fast = False"):
        torch.autograd.grad(loss, fast.layers[0].messages[0].weight, create_graph=True)
    loss.backward(retain_graph=True)
    with pytest.raises(RuntimeError, match="fast = False"):
        loss.backward()


@pytest.mark.filterwarnings("ignore:edge_index has")
@pytest.mark.parametrize("field", ["cell_edge_index", "cell_lengths", "batch", "skeleton_index"])
@pytest.mark.parametrize("value", [-1, 10**6])
def test_an_index_out_of_range_reaches_no_kernel(field, value):
    fast, _, batch = pair()
    batch[field].view(-1)[3] = value
    with pytest.raises((ValueError, IndexError, RuntimeError)):
        fast(batch)


def test_nodes_fall_into_the_classes_of_colour_refinement():
    graph = nx.disjoint_union_all([nx.path_graph(11), nx.balanced_tree(2, 3), nx.cycle_graph(9)])
    ends = np.array(graph.edges)
    classes = [equal_rows(np.ones((size, 1), np.float32)) for size in (len(graph), len(ends))]
    colours = dict.fromkeys(graph, 0)
    for _ in range(4):
        classes = refine(classes, [(ends.ravel(), np.arange(ends.size) // 2)])
        colours = {u: hash((colours[u], *sorted(map(colours.get, graph[u])))) for u in graph}
        pairs = set(zip(classes[0].of.tolist(), colours.values(), strict=True))
        assert len(pairs) == len(classes[0].first) == len(set(colours.values())) < len(graph)

"""Oriented features, and the model for flows."""

import networkx as nx
import numpy as np
import pytest
import torch
from torch_geometric.data import Batch, Data

import raccoon_topo as rt
from raccoon_topo.datasets import flow_task
from raccoon_topo.nn.interpolation import Interpolation, Residuals


def relisted(graph, listing, seed=0):
    """List the edges both ways, one way at random, or some of them again, in a random order."""
    generator = torch.Generator().manual_seed(seed)
    count = graph.num_edges // 2
    columns = torch.arange(2 * count)
    if listing == "one":
        columns = columns[:count] + count * torch.randint(2, (count,), generator=generator)
    elif listing == "repeated":
        columns = torch.cat([columns, columns[::3]])
    return graph.edge_subgraph(columns[torch.randperm(len(columns), generator=generator)])


def partly_observed(nodes=25, kind="circulation", seed=0):
    graph = flow_task(nodes, kind, seed=seed)
    count = graph.num_edges // 2
    generator = torch.Generator().manual_seed(seed)
    graph.observed = (torch.rand(count, generator=generator) < 0.5).repeat(2)
    graph.edge_attr = torch.randn(count, 2, generator=generator).repeat(2, 1)
    graph.x = graph.pos
    graph.flow = graph.y
    return graph


def model(seed=0):
    torch.manual_seed(seed)
    network = rt.nn.HodgeNet(2, edge_dim=2)
    torch.nn.init.normal_(network.heads)
    return network.requires_grad_(False)


def by_pair(lifted, rows):
    flows = dict(
        zip(map(tuple, lifted.skeleton_index.t().tolist()), rows[:, 0].tolist(), strict=True)
    )
    return flows | {pair[::-1]: -flow for pair, flow in flows.items()}


@pytest.mark.parametrize("listing", ["both", "one", "repeated"])
def test_oriented_features_agree_with_the_incidence_matrices(listing):
    for kind in ("circulation", "potential"):
        graphs = [relisted(flow_task(10 + at, kind, seed=at), listing) for at in range(3)]
        lifted = list(map(rt.RingLifting(), graphs))
        for data in (lifted[0], Batch.from_data_list(lifted)):
            flows = data.edge_features("y", oriented=True)
            matrix = data.incidence(1) if kind == "circulation" else data.incidence(2).t()
            assert (matrix @ flows).abs().max() < 1e-5 < flows.abs().min()
    assert by_pair(lifted[0], lifted[0].edge_features("y", oriented=True)).items() >= set(
        zip(map(tuple, graphs[0].edge_index.t().tolist()), graphs[0].y.tolist(), strict=True)
    )


def test_a_flow_may_be_known_in_its_second_direction_only():
    graph = Data(edge_index=torch.tensor([[0, 1], [1, 0]]), num_nodes=2)
    graph.edge_attr = torch.tensor([torch.nan, 2])
    assert rt.NoCellLifting()(graph).edge_features(oriented=True).tolist() == [[-2]]


def test_two_directions_that_are_no_flow_are_refused():
    graph = Data(
        edge_index=torch.tensor([[0, 1], [1, 0]]), edge_attr=torch.tensor([5, 3]), num_nodes=2
    )
    with pytest.raises(ValueError, match=r"5\.0 from 0 to 1 and 3\.0 from 1 to 0"):
        rt.NoCellLifting()(graph).edge_features(oriented=True)


@pytest.mark.parametrize("listing", ["both", "one", "repeated"])
def test_turning_edges_round_and_renumbering_change_only_signs_and_order(listing):
    graph = partly_observed()
    lifted = rt.RingLifting(5)(graph)
    expected = by_pair(lifted, model()(lifted))
    old = torch.randperm(25, generator=torch.Generator().manual_seed(1))
    changed = rt.RingLifting(5)(relisted(graph, listing).subgraph(old))
    for pair, flow in by_pair(changed, model()(changed)).items():
        assert flow == pytest.approx(expected[tuple(old[list(pair)].tolist())], abs=1e-3)


def test_hidden_flows_and_the_rest_of_a_batch_change_nothing():
    lifted = [rt.RingLifting(3)(partly_observed(seed=seed)) for seed in range(2)]
    expected = model()(lifted[0])
    lifted[0].flow = torch.where(lifted[0].observed, lifted[0].flow, torch.nan)
    assert model()(lifted[0]).equal(expected)
    lifted[1].flow = 1e6 * lifted[1].flow
    in_batch = model()(Batch.from_data_list(lifted))
    assert torch.allclose(in_batch[: len(expected)], expected, atol=1e-3)


@pytest.fixture(params=[True, False], ids=["factorised", "scaled"])
def _each_preconditioner(request, monkeypatch):
    monkeypatch.setattr(Residuals, "is_narrow", lambda _: request.param)


def test_a_map_is_factorised_and_a_large_tangled_graph_is_not():
    def is_narrow(graph):
        lifted = rt.RingLifting(4, output="data")(graph)
        return Residuals(lifted, np.ones(lifted.rank_size(1), bool)).is_narrow()

    assert is_narrow(nx.grid_2d_graph(70, 70))
    assert not is_narrow(nx.random_regular_graph(4, 4900, seed=0))
    assert not is_narrow(nx.star_graph(9800))


@pytest.mark.usefixtures("_each_preconditioner")
def test_the_solver_finds_the_least_squares_and_their_gradients():
    lifted = rt.RingLifting(4)(partly_observed(8))
    down, up = (lifted.incidence(rank).to_dense().double().numpy() for rank in (1, 2))
    edges, cells = up.shape
    hidden = lifted.edge_features("observed").numpy().ravel() == 0
    flows = lifted.edge_features("y", oriented=True).double().flatten() * torch.tensor(~hidden)
    rest = np.hstack([np.eye(edges), -up])
    matrix = np.vstack([down @ rest, up.T @ rest, rest, np.eye(cells, edges + cells, edges)])
    generator = torch.Generator().manual_seed(0)
    weights = (torch.rand(len(matrix), generator=generator).double() + 0.2).requires_grad_()
    flows.requires_grad_()

    weighted = weights.sqrt()[:, None] * torch.tensor(matrix)
    free = weighted[:, np.append(hidden, [True] * cells)]
    known = flows * torch.tensor(~hidden)
    unknowns = torch.linalg.solve(free.T @ free, -free.T @ weighted[:, :edges] @ known)
    expected = unknowns[: hidden.sum()]
    found = Interpolation.apply(weights, flows, Residuals(lifted, hidden))[hidden]
    assert torch.allclose(found, expected, atol=1e-4)
    gradients = [torch.autograd.grad(x.sin().sum(), [weights, flows]) for x in (found, expected)]
    for one, other in zip(*gradients, strict=True):
        assert torch.allclose(one, other, atol=1e-4)


def test_it_learns_in_a_loop_of_ones_own_that_a_potential_has_no_curl():
    lifted = rt.RingLifting(3)(partly_observed(60, "potential"))
    truth = lifted.edge_features("y", oriented=True)
    network = rt.nn.HodgeNet(2)
    optimizer = torch.optim.Adam(network.parameters(), 0.02)
    losses = []
    for _ in range(30):
        optimizer.zero_grad()
        loss = (network(lifted) - truth).square().mean()
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
    assert losses[-1] < 0.3 * losses[0]


def test_graphs_without_edges_cells_or_observed_flows_get_zeros():
    empty = Data(edge_index=torch.zeros(2, 0).long(), num_nodes=2)
    empty.flow = torch.zeros(0)
    empty.observed = torch.zeros(0).bool()
    assert rt.nn.HodgeNet()(rt.RingLifting()(empty)).shape == (0, 1)
    unseen = rt.NoCellLifting()(partly_observed())
    unseen.observed = torch.zeros_like(unseen.observed)
    assert not model()(unseen).any()
    del unseen.observed
    with pytest.raises(ValueError, match="needs a field observed"):
        model()(unseen)


@pytest.mark.usefixtures("_each_preconditioner")
@pytest.mark.parametrize("logarithms", [(-7, 7, -7, -7), (7, -7, 7, -7), (7, 7, -7, -7)])
def test_the_solver_converges_for_weights_of_very_different_sizes(logarithms):
    lifted = rt.RingLifting(5)(partly_observed(60))
    down, up = (lifted.incidence(rank).to_dense().double().numpy() for rank in (1, 2))
    edges, cells = up.shape
    hidden = lifted.edge_features("observed").numpy().ravel() == 0
    flows = lifted.edge_features("y", oriented=True).double().flatten() * torch.tensor(~hidden)
    rest = np.hstack([np.eye(edges), -up])
    matrix = np.vstack([down @ rest, up.T @ rest, rest, np.eye(cells, edges + cells, edges)])
    weights = np.exp(np.repeat(logarithms, [len(down), cells, edges, cells]))
    weighted = np.sqrt(weights)[:, None] * matrix
    free = weighted[:, np.append(hidden, [True] * cells)]
    expected = np.linalg.lstsq(free, -weighted[:, :edges] @ flows.numpy(), rcond=None)[0]
    found = Interpolation.apply(torch.tensor(weights), flows, Residuals(lifted, hidden))[hidden]
    assert np.linalg.norm(found.numpy() - expected[: hidden.sum()]) < 2e-3 * flows.norm()


def test_the_solver_says_when_it_has_not_converged(monkeypatch):
    monkeypatch.setattr("raccoon_topo.nn.interpolation._MOST_STEPS", 2)
    monkeypatch.setattr(Residuals, "is_narrow", lambda _: False)
    with pytest.warns(UserWarning, match="has not converged"):
        model()(rt.RingLifting(3)(partly_observed()))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::torch")
def test_a_compiled_model_gives_the_same_flows_and_gradients():
    lifted = rt.RingLifting(3)(partly_observed())
    network = model().requires_grad_()
    results = []
    for each in (network, torch.compile(network, backend="aot_eager")):
        flows = each(lifted)
        results.append([flows, *torch.autograd.grad(flows.square().sum(), network.shifts)])
    torch.testing.assert_close(*results, atol=1e-3, rtol=1e-3)

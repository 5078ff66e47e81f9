"""Cells that come as incidence matrices."""

import networkx as nx
import numpy as np
import pytest
import toponetx as tnx
import torch
from helpers import as_data, planned
from oracles import as_set
from scipy import sparse
from torch_geometric.data import Data
from torch_geometric.transforms import BaseTransform, Compose

import raccoon_topo as rt
from raccoon_topo.topobench import topobench_fields

FORMS = {
    "numpy": np.asarray,
    "booleans": lambda matrix: matrix != 0,
    "scipy": sparse.csc_matrix,
    "dense": torch.tensor,
    "coo": lambda matrix: torch.tensor(matrix).to_sparse(),
    "unsigned": lambda matrix: torch.tensor(matrix).abs().to_sparse(),
}
STALE = {"incidence_1", "incidence_2", "adjacency_1", "2-up_laplacian-0", "x_0", "x_2", "shape"}


def matrices(graph, cells, seed=0):
    """Return TopoNetX's B₁ and B₂, with the edges shuffled and turned at random."""
    cc = tnx.CellComplex(graph.copy())
    cc.add_cells_from(cells, rank=2)
    b1 = cc.incidence_matrix(1).toarray()
    b2 = cc.incidence_matrix(2).toarray() if cells else np.zeros((b1.shape[1], 0))
    generator = np.random.default_rng(seed)
    order, turns = generator.permutation(len(b2)), generator.choice([-1, 1], len(b2))
    return (b1 * turns)[:, order], (b2 * turns[:, None])[order]


def network(data):
    graph = nx.empty_graph(data.num_nodes)
    graph.add_edges_from(data.edge_index.t().tolist())
    return graph


def basis(data):
    return [cycle for cycle in nx.cycle_basis(network(data)) if len(cycle) > 1]


def fields(data):
    b1, b2 = (torch.tensor(each).float() for each in matrices(network(data), basis(data)))
    return {
        "incidence_1": b1.abs().to_sparse(),
        "incidence_2": b2.abs().to_sparse(),
        "adjacency_1": (b2 @ b2.t()).to_sparse(),
        "2-up_laplacian-0": (b1.abs() @ b2.abs()).to_sparse(),
        "x_0": data.x,
        "x_2": torch.ones(b2.size(1), 3),
        "shape": [*b1.shape, b2.size(1)],
    }


class LikeTopoBench(BaseTransform):
    def forward(self, data):
        return Data(**data.to_dict(), **fields(data))


def in_place(data):
    return data.update(fields(data))


def dataset():
    """Give graphs with isolated nodes, with a loop, and without cycles or edges."""
    graphs = [nx.gnm_random_graph(9, 8 + at, seed=at) for at in range(9)]
    graphs[0].add_edge(3, 3)
    graphs[1].add_node(9)
    graphs += [nx.path_graph(4), nx.empty_graph(3), nx.wheel_graph(6)]
    return [as_data(graph, seed=at, y=torch.tensor([at % 2])) for at, graph in enumerate(graphs)]


@pytest.mark.parametrize("form", FORMS)
def test_cells_are_read_from_any_matrices_with_edges_in_any_order(form):
    for seed in range(10):
        graph = nx.gnm_random_graph(20, 18 + 2 * seed, seed=seed)
        cells = nx.cycle_basis(graph)
        data = rt.CellData.from_incidence(*map(FORMS[form], matrices(graph, cells, seed)))
        assert [as_set([cell]) for cell in data.cells()] == [as_set([cell]) for cell in cells]
        assert nx.utils.graphs_equal(network(data), graph)


def test_flows_and_cells_keep_their_directions():
    graph = nx.gnm_random_graph(12, 30, seed=0)
    b1, b2 = matrices(graph, nx.cycle_basis(graph)[:9])
    flows = np.random.default_rng(0).normal(size=30)
    data = rt.CellData.from_incidence(b1, b2)
    data.y = torch.tensor(flows)
    ours = data.edge_features("y", oriented=True).flatten()
    own_b1, own_b2 = (data.incidence(rank, dtype=ours.dtype).to_dense() for rank in (1, 2))
    np.testing.assert_allclose(own_b1 @ ours, b1 @ flows)
    np.testing.assert_allclose(own_b2.t() @ ours, b2.T @ flows)

    both = np.hstack([b1.T, b2]).astype(float)
    harmonic = np.linalg.norm(flows - both @ np.linalg.lstsq(both, flows, rcond=None)[0])
    given = {"incidence_1": b1, "incidence_2": b2}
    assert rt.analysis.flow_error(given, flows) == pytest.approx(harmonic)
    assert rt.analysis.flow_error(data, ours) == pytest.approx(harmonic)

    # A run sorts and turns the edges, which the divergence at each node must survive.
    run = planned([data], ["none"], cells="given", task="flow", observed=0.5, folds=2)
    np.testing.assert_allclose(own_b1.numpy() @ run.plan.task.targets[:, 0], b1 @ flows, atol=1e-5)


def test_a_long_cell_is_read():
    b1 = nx.incidence_matrix(nx.cycle_graph(1025), oriented=True)
    assert rt.CellData.from_incidence(b1, np.ones((1025, 1))).cells() == [tuple(range(1025))]


@pytest.mark.parametrize(
    "edges",
    [
        [],
        [(0, 1), (1, 2), (2, 3)],
        [(0, 1), (0, 2), (1, 2), (2, 3), (2, 4), (3, 4)],
        [(0, 1), (0, 2), (1, 2), (3, 4), (3, 5), (4, 5)],
    ],
    ids=["empty", "path", "eight", "two triangles"],
)
def test_a_column_that_is_no_simple_cycle_is_refused_by_name(edges):
    listed = list(nx.complete_graph(6).edges)
    b1 = nx.incidence_matrix(nx.complete_graph(6), edgelist=listed, oriented=True)
    b2 = np.array([[edge in cell for cell in ([(0, 1), (0, 5), (1, 5)], edges)] for edge in listed])
    with pytest.raises(ValueError, match="column 1 of incidence_2 is no simple cycle") as error:
        rt.CellData.from_incidence(b1, b2)
    assert str(edges)[1:-1] in str(error.value)


def test_matrices_that_do_not_fit_are_refused():
    house = nx.house_graph()
    b1, b2 = matrices(house, [(2, 3, 4), (0, 1, 3, 2)])
    turned = b2.copy()
    turned[np.flatnonzero(b2[:, 1])[0], 1] *= -1
    faults = {
        "Transpose it": (b1.T, b2),
        "Transpose one": (b1, b2.T),
        "holds -?2": (b1, 2 * b2),
        "holds nan": (np.where(b1 > 0, np.nan, b1), b2),
        "more than once": (b1, np.hstack([b2, -b2])),
        "signs in column 1": (b1, turned),
        "must be a matrix": (b1, b2[:, 0]),
    }
    for message, pair in faults.items():
        with pytest.raises(ValueError, match=message):
            rt.CellData.from_incidence(*pair)
    others = {"has the edge": nx.cycle_graph(5), "has 5 rows": nx.complete_graph(6)}
    for message, graph in others.items():
        with pytest.raises(ValueError, match=message):
            rt.RandomCellLifting("given")(as_data(graph, incidence_1=b1, incidence_2=b2))


@pytest.mark.parametrize(
    "lifting",
    [LikeTopoBench(), fields, in_place, rt.Lifting(fields), Compose([rt.RingLifting(), fields])],
    ids=["data", "dict", "in place", "wrapped", "on other cells"],
)
def test_a_loader_takes_a_lifting_that_gives_matrices(lifting):
    graphs = dataset()
    (batch,) = rt.CellLoader(graphs, lifting, batch_size=len(graphs))
    assert STALE.isdisjoint(batch.keys())
    for graph, lifted in zip(graphs, batch.to_data_list(), strict=True):
        assert as_set(lifted.cells()) == as_set(basis(graph))
        assert lifted.edge_index.equal(graph.edge_index)


@pytest.mark.parametrize("source", ["lifting", "data", "dicts"])
def test_no_arm_but_the_reference_gets_its_cells(source):
    graphs = dataset()
    given = list(map(LikeTopoBench(), graphs))
    data, cells = {
        "lifting": (graphs, LikeTopoBench()),
        "data": (given, "given"),
        "dicts": ([each.to_dict() for each in given], "given"),
    }[source]
    arms = {"none": "none", "random": "random", "rings": "rings", "again": LikeTopoBench()}
    run = planned(data, arms, cells=cells, folds=2, train=lambda *_: None)
    lifted = {name: arm.load() for name, arm in run.drawn.items()}
    for at, graph in enumerate(graphs):
        of_arms = {name: each.graph(at) for name, each in lifted.items()}
        assert all(STALE.isdisjoint(each.keys()) for each in of_arms.values())
        assert as_set(of_arms["cells"].cells()) == as_set(basis(graph))
        assert of_arms["again"].cells() == of_arms["cells"].cells()
        assert (of_arms["none"].num_cells, of_arms["random"].num_cells) == (0, len(basis(graph)))


def test_a_new_lifting_drops_the_matrices_of_the_old_cells():
    given = list(map(LikeTopoBench(), dataset()))
    assert STALE.isdisjoint(rt.RingLifting()(given[-1]).keys())
    assert STALE.isdisjoint(rt.RingLifting(output="complex")(given[-1]).complex)
    (batch,) = rt.CellLoader(given, rt.RandomCellLifting("given"), batch_size=len(given))
    assert STALE.isdisjoint(batch.keys())
    assert batch.num_cells == sum(len(basis(graph)) for graph in given)
    assert set(given[-1].keys()) >= STALE


def test_matrices_that_restate_an_arms_cells_stay_for_its_model():
    def restated(data):
        return data.update(topobench_fields(data))

    arms = {
        "rings": Compose([rt.RingLifting(), restated]),
        "none": Compose([rt.NoCellLifting(), restated]),
        "other": in_place,
    }
    run = planned(dataset(), arms, folds=2, train=lambda *_: None)
    wheels = [arm.load().graph(11) for arm in run.drawn.values()]
    assert [wheel.incidence_2.size(1) for wheel in wheels] == [6, 0, 5]
    assert [wheel.num_cells for wheel in wheels] == [6, 0, 5]


def line_complex(data):
    """Give another graph, which has nothing but its matrices and features."""
    line = nx.convert_node_labels_to_integers(nx.line_graph(network(data)))
    b1, b2 = matrices(line, nx.cycle_basis(line))
    return {"incidence_1": b1, "incidence_2": b2, "x_0": torch.ones(len(line), 2)}


@pytest.mark.slow
def test_a_lifting_may_give_another_graph():
    graphs = dataset()[2:10]
    result = rt.ablate(graphs, cells=line_complex, folds=2, epochs=1, hidden_channels=4)
    lines = [nx.line_graph(network(graph)) for graph in graphs]
    count = sum(len(nx.cycle_basis(line)) for line in lines)
    assert [result.arms[arm]["cells"] for arm in ("cells", "random", "none")] == [count, count, 0]


def test_another_graph_is_refused_where_the_labels_are_on_nodes():
    graph = as_data(nx.karate_club_graph(), y=torch.arange(34) % 2)
    with pytest.raises(ValueError, match="nodes"):
        planned([graph], cells=line_complex, folds=2)


def test_matrices_beside_the_cells_give_no_sign_of_a_flow_away_and_need_no_order():
    lifted = rt.RingLifting(3)(rt.datasets.flow_task(15))
    b1, b2 = (lifted.incidence(rank).to_dense() for rank in (1, 2))
    flows = lifted.edge_features("y", oriented=True).flatten()
    order = torch.randperm(len(flows))
    b1, b2 = (b1 * flows.sign())[:, order], (b2 * flows.sign()[:, None])[order]
    data = rt.CellData.from_incidence(b1, b2)
    data.update({"y": flows.abs()[order], "incidence_1": b1, "incidence_2": b2})
    run = planned(data, "none", cells="given", task="flow", folds=2)
    assert run.cells["cells"] == lifted.num_cells
    assert "incidence_1" not in run.plan.task.graphs[0]


def test_fields_that_show_the_old_cells_go_with_them_even_without_b1():
    lifted = rt.RingLifting(3)(rt.datasets.flow_task(15))
    lifted.x_2 = torch.ones(lifted.num_cells, 2)
    lifted.up_laplacian_1 = lifted.laplacian(1, "up")
    lifted.incidence_2 = lifted.incidence(2)
    lifted.adjacency_0 = lifted.adjacency(0)
    lost = set(lifted.keys()) - set(rt.NoCellLifting()(lifted).keys())
    assert lost == {"x_2", "up_laplacian_1", "incidence_2"}

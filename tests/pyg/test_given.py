"""Cells of a caller's own, and cells that the data comes with."""

from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import toponetx as tnx
import torch
from helpers import as_data, assert_same_fields
from oracles import as_set, assert_distinct_cycles, cycles_by_networkx, edges_of, grid
from scipy import stats
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import Compose, FaceToEdge

import raccoon_topo as rt

WHEEL = nx.wheel_graph(7)
OWN = [(0, 1, 2), (0, 2, 3), (0, 3, 4, 5), (1, 2, 3, 4, 0)]
TETRAHEDRON = torch.tensor([[0, 1, 2], [0, 3, 1], [1, 3, 2], [0, 2, 3]]).t()


def wheel(**fields):
    return rt.CellData.from_cells(as_data(WHEEL), OWN, **fields)


def lengths_of(cells):
    return Counter(map(len, cells))


def five_shortest(data):
    cc = rt.NoCellLifting(output="complex")(data)
    cc.add_cells_from(sorted(nx.cycle_basis(nx.Graph(cc.edges)), key=len)[:5], rank=2)
    return cc


class Triangles(rt.Lifting):
    def cells(self, data):
        graph = nx.Graph(data.edge_index.t().tolist())
        return cycles_by_networkx(graph, 3)


def assert_uniform(draws, cycles):
    """Each of the `cycles`, and no other, is drawn as often as the others of its length."""
    seen = Counter(edges_of(cell) for cells in draws for cell in cells)
    assert set(seen) <= as_set(cycles)
    for length in set(map(len, seen)):
        counts = [seen[edges_of(cycle)] for cycle in cycles if len(cycle) == length]
        assert len(counts) == 1 or stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("exclude", [None, "given"])
@pytest.mark.parametrize("num_cells", ["given", "given_lengths"])
@pytest.mark.parametrize(
    "options",
    [{}, {"occurrence": "exact"}, {"method": "walks"}, {"method": "enumerate"}],
    ids=["listed", "trees", "walks", "enumerate"],
)
def test_matched_draws_are_uniform(num_cells, exclude, options):
    given = wheel()
    lifting = rt.RandomCellLifting(num_cells, exclude=exclude, max_length=5, **options)
    torch.manual_seed(0)
    draws = [graph.cells() for graph in lifting(Batch.from_data_list([given] * 300)).to_data_list()]
    for cells in draws:
        assert_distinct_cycles(WHEEL, cells)
        assert len(cells) == len(OWN)
        assert num_cells == "given" or lengths_of(cells) == lengths_of(OWN)
    left_out = as_set(OWN) if exclude else set()
    assert_uniform(draws, [x for x in cycles_by_networkx(WHEEL, 5) if edges_of(x) not in left_out])


@pytest.mark.parametrize("num_cells", ["given", "given_lengths"])
def test_the_loader_excludes_the_cells_of_a_graph_with_too_many_cycles_to_list(num_cells):
    graph = grid(7, 7)
    squares = cycles_by_networkx(graph, 4)
    halves = [rt.CellData.from_cells(as_data(graph), squares[at::3]) for at in range(2)]
    lifting = rt.RandomCellLifting(num_cells, exclude="given")
    torch.manual_seed(0)
    loader = rt.CellLoader(halves * 150, lifting, batch_size=50)
    draws = [each.cells() for batch in loader for each in batch.to_data_list()]
    for at in range(2):
        assert {len(cells) for cells in draws[at::2]} == {12}
        drawn = [[cell for cell in cells if len(cell) == 4] for cells in draws[at::2]]
        assert_uniform(drawn, [square for square in squares if square not in squares[at::3]])


@pytest.mark.parametrize("exclude", [None, "given"])
@pytest.mark.parametrize("num_cells", ["given", "given_lengths"])
def test_a_batch_gets_the_cells_of_its_graphs_one_by_one(num_cells, exclude):
    networks = WHEEL, nx.path_graph(3), grid(6, 6), nx.petersen_graph()
    graphs = [rt.RandomCellLifting(3, max_length=6, seed=1)(as_data(each)) for each in networks]
    lifting = rt.RandomCellLifting(num_cells, exclude=exclude)
    torch.manual_seed(0)
    apart = list(map(lifting, graphs))
    torch.manual_seed(0)
    for one, other in zip(apart, lifting(Batch.from_data_list(graphs)).to_data_list(), strict=True):
        assert_same_fields(one, other)
    assert [graph.num_cells for graph in apart] == [3, 0, 3, 3]


@pytest.mark.parametrize(
    ("given", "rings"), [("given", "rings"), ("given_lengths", "ring_lengths")]
)
def test_matching_given_rings_is_matching_the_rings(given, rings):
    lifted = rt.RingLifting()(nx.karate_club_graph())
    matched = rt.sample_cells(lifted, given, seed=0)
    assert matched.cells == rt.sample_cells(lifted, rings, seed=0).cells


def test_a_graph_without_cells_has_nothing_to_match():
    for graph in (WHEEL, as_data(WHEEL), Batch.from_data_list([as_data(WHEEL)])):
        with pytest.raises(ValueError, match="no cells of its own"):
            rt.RandomCellLifting("given")(graph)


def test_a_lifting_needs_one_method():
    triangles = as_set(cycles_by_networkx(WHEEL, 3))
    assert as_set(Triangles()(as_data(WHEEL)).cells()) == triangles
    named = nx.relabel_nodes(WHEEL, dict(enumerate("gfedcba")))
    lifted = Triangles()(named)
    assert as_set(cell.elements for cell in lifted.cells) == as_set(cycles_by_networkx(named, 3))
    batch = Triangles()(Batch.from_data_list([as_data(WHEEL), as_data(nx.house_graph())]))
    assert [graph.num_cells for graph in batch.to_data_list()] == [6, 1]


@pytest.mark.parametrize(
    "lifting",
    [
        five_shortest,
        lambda data: [cell.elements for cell in five_shortest(data).cells],
        lambda data: (torch.tensor(cell.elements) for cell in five_shortest(data).cells),
        lambda data: rt.CellData.from_complex(five_shortest(data)),
        rt.Lifting(five_shortest),
        Compose([five_shortest, rt.RandomCellLifting("given", output="data")]),
    ],
    ids=["complex", "cycles", "tensors", "data", "wrapped", "matched"],
)
def test_a_function_is_a_lifting_in_the_loader(lifting):
    graphs = [as_data(WHEEL, y=0), as_data(nx.house_graph(), y=1)]
    (batch,) = rt.CellLoader(graphs, lifting, batch_size=2)
    assert [graph.num_cells for graph in batch.to_data_list()] == [5, 2]
    assert torch.equal(batch.x, torch.cat([graph.x for graph in graphs]))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([(1, 2, 4)], r"\(1, 2, 4\)"),
        ([(0, 1)], r"\(0, 1\)"),
        ([(0, 1, 2, 1)], r"\(0, 1, 2, 1\)"),
        ([(0, 1, 9)], "9"),
        ([(0, 1, 2), (2, 1, 0)], "more than once"),
    ],
)
def test_what_is_no_cycle_is_refused_with_its_graph(cells, message):
    with pytest.raises(ValueError, match=message):
        rt.CellData.from_cells(as_data(WHEEL), cells)
    graphs = [as_data(nx.path_graph(2)), as_data(WHEEL)]

    def choose(data):
        return cells if data.num_nodes > 2 else []

    for lift in (
        lambda: rt.Lifting(choose)(Batch.from_data_list(graphs)),
        lambda: list(rt.CellLoader(graphs, choose, batch_size=2)),
    ):
        with pytest.raises(ValueError, match=message) as raised:
            lift()
        assert "graph 1" in raised.value.__notes__[0]


def test_a_learned_lifting_attaches_its_cells_to_a_batch():
    batch = Batch.from_data_list([as_data(WHEEL), as_data(nx.path_graph(2)), as_data(WHEEL)])
    scores = torch.arange(3.0, requires_grad=True)
    lifted = rt.CellData.from_cells(batch, [(9, 10, 11), (0, 1, 2), (9, 11, 12, 13)], scores)
    parts = lifted.to_data_list()
    assert [part.cells() for part in parts] == [[(0, 1, 2)], [], [(0, 1, 2), (0, 2, 3, 4)]]
    assert [part.cell_attr.tolist() for part in parts] == [[1], [], [0, 2]]
    assert lifted.cell_attr.requires_grad
    control = rt.RandomCellLifting("given_lengths")(lifted)
    assert [part.cell_lengths.tolist() for part in control.to_data_list()] == [[3], [], [3, 4]]


def test_counts_of_cells():
    counts = rt.AddCellCounts(4, "counts")(wheel()).counts
    expected = [
        [sum(node in cell and min(len(cell), 4) == length for cell in OWN) for length in (3, 4)]
        for node in WHEEL
    ]
    assert counts.tolist() == expected
    batch = rt.AddCellCounts(4, "counts")(Batch.from_data_list([wheel()] * 2))
    assert batch.counts.tolist() == 2 * expected


def test_features_of_cells_follow_their_cells():
    data = wheel(cell_attr=torch.arange(4.0)[:, None])
    row_of = dict(zip(map(edges_of, OWN), range(4), strict=True))

    def assert_follow(graph, count):
        assert graph.cell_attr.flatten().tolist() == [row_of[edges_of(x)] for x in graph.cells()]
        assert graph.num_cells == count

    assert_follow(data.subgraph(torch.arange(5)), 3)
    assert_follow(data.edge_subgraph((data.edge_index != 1).all(dim=0)), 2)
    assert_follow(rt.CellData.from_complex(data.to_complex()), 4)
    assert_follow(Batch.from_data_list([data, data])[1], 4)
    assert "cell_attr" not in rt.RingLifting()(data)
    assert "cell_attr" not in rt.RandomCellLifting("given")(Batch.from_data_list([data]))
    with pytest.raises(ValueError, match="3 rows, but there are 4 cells"):
        wheel(cell_attr=torch.ones(3))


def test_the_cells_of_a_mesh_are_its_faces():
    mesh = Data(pos=torch.eye(4), face=TETRAHEDRON, cell_attr=torch.arange(4.0))
    lifted = rt.FaceLifting()(mesh)
    assert as_set(lifted.cells()) == as_set(TETRAHEDRON.t().tolist())
    assert torch.equal(lifted.edge_index, FaceToEdge()(mesh).edge_index)
    # The faces are oriented alike, so their boundaries cancel.
    assert not lifted.incidence(2).to_dense().sum(dim=1).any()
    assert tuple(rt.analysis.betti_numbers(mesh)) == (1, 0, 1)
    for each in rt.FaceLifting()(Batch.from_data_list([mesh] * 2)).to_data_list():
        assert_same_fields(each, lifted)
    assert rt.RandomCellLifting("given", exclude="given")(mesh).cell_lengths.tolist() == [4] * 3


def test_other_complexes_keep_their_edges():
    simplicial = tnx.SimplicialComplex([(0, 1, 2), (2, 3), (3, 4), (2, 4), (5,)])
    combinatorial = tnx.CombinatorialComplex()
    for edge in [*nx.cycle_graph([0, 2, 1, 3]).edges, (3, 4)]:
        combinatorial.add_cell(edge, rank=1)
    combinatorial.add_cell(range(4), rank=2)
    assert tuple(rt.analysis.betti_numbers(simplicial)) == (2, 1, 0)
    assert rt.RandomCellLifting("given", exclude="given", output="data")(simplicial).cells() == [
        (2, 3, 4)
    ]
    data = rt.CellData.from_complex(combinatorial)
    assert (as_set(data.cells()), data.rank_size(1)) == (as_set([(0, 2, 1, 3)]), 5)
    for edge in ((0, 1), (2, 3)):
        combinatorial.add_cell(edge, rank=1)
    with pytest.raises(ValueError, match="several cycles"):
        rt.CellData.from_complex(combinatorial)


def test_a_null_test_deals_the_attributes_to_the_drawn_cells():
    cc = tnx.CellComplex(nx.complete_graph(6))
    for weight, cell in enumerate([*list(combinations(range(6), 3))[:5], (0, 1, 2, 3)]):
        cc.add_cell(cell, rank=2, weight=weight)

    def weights(cc):
        found = cc.get_cell_attributes("weight", rank=2)
        return sum(weight * len(cell) for cell, weight in found.items())

    test = rt.analysis.null_test(cc, weights, draws=20, seed=0)
    assert (test.p_value, set(np.ravel(test.null))) == (1, {50})

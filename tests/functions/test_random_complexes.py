import math
import pickle
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import torch
from oracles import as_set
from toponetx import CellComplex, CombinatorialComplex, SimplicialComplex
from torch_geometric.data import Data

import raccoon_topo as rt
from raccoon_topo import analysis

TETRAHEDRON = list(combinations(range(4), 3))


def mixed(seed):
    return rt.random_complex(
        8, 0.95, {3: 0.9, 4: 0.05}, {3: 0.5, 4: 0.9, 6: 0.02}, {5: 0.8}, {6: 1}, seed=seed
    )


def dense(cc, rank):
    return cc.incidence_matrix(rank).toarray()


def nodes_of(cc, rank):
    if rank <= 2:
        return [frozenset(cell if rank else [cell]) for cell in cc.cells(rank)]
    below = nodes_of(cc, rank - 1)
    return [frozenset().union(*(below[face] for face in cell)) for cell in cc.cells(rank)]


@pytest.mark.parametrize("seed", range(4))
def test_boundaries_have_no_boundary_and_match_the_cells(seed):
    cc = mixed(seed)
    for rank in range(cc.dim + 1):
        assert not (dense(cc, rank) @ dense(cc, rank + 1)).any()
        assert set(np.unique(dense(cc, rank))) <= {-1, 0, 1}
    for rank in range(3, cc.dim + 1):
        unsigned = cc.incidence_matrix(rank, signed=False).toarray()
        assert [tuple(np.flatnonzero(column == 1)) for column in unsigned.T] == cc.cells(rank)


@pytest.mark.parametrize("seed", range(4))
def test_simplices_are_added_exactly_where_all_their_faces_are(seed):
    cc = rt.random_complex(9, 1, {3: 0.95, 4: 0.03}, {3: 1, 4: 0.95}, {5: 1}, {6: 1}, seed=seed)
    for rank in (4, 5):
        pairs = zip(nodes_of(cc, rank - 1), cc.cells(rank - 1), strict=True)
        faces = {nodes for nodes, cell in pairs if len(nodes) == len(cell) == rank}
        expected = {
            frozenset(nodes)
            for nodes in combinations(range(9), rank + 1)
            if faces >= set(map(frozenset, combinations(nodes, rank)))
        }
        assert set(nodes_of(cc, rank)) == expected
        assert cc.shape[rank] == len(expected)
    assert cc.shape[4] > 0


@pytest.mark.parametrize("n", [4, 7, 30])
def test_linial_meshulam_complexes_have_their_closed_forms(n):
    skeleton = n, math.comb(n, 2), math.comb(n, 3)
    empty, full = (rt.random_complex(n, 1, {3: 1}, {4: p}) for p in (0, 1))
    assert (empty.shape, full.shape) == ((*skeleton, 0), (*skeleton, math.comb(n, 4)))
    assert analysis.betti_numbers(empty) == (1, 0, math.comb(n - 1, 3), 0)
    assert analysis.betti_numbers(full) == (1, 0, 0, math.comb(n - 1, 4))


@pytest.mark.parametrize("seed", range(4))
def test_betti_numbers_and_spectra_equal_dense(seed):
    cc = mixed(seed)
    betti = []
    for rank in range(cc.dim + 1):
        lower = dense(cc, rank).T @ dense(cc, rank)
        upper = dense(cc, rank + 1) @ dense(cc, rank + 1).T
        for part, laplacian in {"lower": lower, "upper": upper, "both": lower + upper}.items():
            expected = np.linalg.eigvalsh(laplacian)
            assert analysis.spectrum(cc, rank, part=part) == pytest.approx(expected, abs=1e-9)
        betti.append(int((expected < 1e-9).sum()))
        assert (analysis.spectrum(cc, rank) == 0).sum() == betti[-1]
    assert analysis.betti_numbers(cc) == tuple(betti)


def test_two_cells_are_those_of_the_sampler_and_steps_add_up():
    probability = {3: 0.5, 5: 0.01}
    flat = rt.random_cell_complex(10, 0.8, probability=probability, seed=5)
    graph = nx.Graph(flat.edges)
    whole = rt.random_complex(10, 0.8, probability, {4: 0.9, 6: 0.3}, seed=5)
    assert whole.cells(2) == [cell.elements for cell in flat.cells]
    assert whole.cells(2) == rt.sample_cells(graph, probability=probability, seed=5).cells
    assert whole.shape[3] > 0
    for start in (flat, rt.add_random_cells(graph, probability, seed=5)):
        assert rt.add_random_cells(start, {6: 0.3, 4: 0.9}, seed=5) == whole
    assert rt.add_random_cells(flat, {4: 0.9, 6: 0.3}, seed=6) != whole


@pytest.mark.slow
def test_ranks_that_share_a_seed_are_independent():
    shapes = np.array(
        [rt.random_complex(4, 0.9, {3: 0.8}, {4: 0.5}, seed=s).shape for s in range(2000)]
    )
    expected = [4, 6 * 0.9, 4 * 0.9**3 * 0.8, 0.9**6 * 0.8**4 * 0.5]
    assert (abs(shapes.mean(axis=0) - expected) <= 4.5 * shapes.std(axis=0) / 2000**0.5).all()


def test_seeded_cells_stay():
    cc = rt.random_complex(7, 1, {3: 1}, {4: 0.9, 8: 0.001}, {5: 0.3}, seed=0)
    assert cc.shape == (7, 21, 35, 35, 2)
    assert cc.cells(3)[-1] == (6, 7, 12, 19, 20, 22, 25, 26)
    assert cc.cells(4) == [(18, 19, 21, 24, 28), (21, 22, 23, 27, 30)]


@pytest.mark.parametrize(
    "source",
    [
        CellComplex(TETRAHEDRON),
        SimplicialComplex(TETRAHEDRON),
        Data(face=torch.tensor(TETRAHEDRON).T, num_nodes=4),
        rt.RingLifting(output="data")(nx.complete_graph(4)),
        rt.AbstractCellComplex(CellComplex(TETRAHEDRON)),
    ],
    ids=["cells", "simplices", "mesh", "data", "abstract"],
)
def test_every_kind_of_complex_can_be_filled_and_stays_as_it_is(source):
    assert analysis.betti_numbers(rt.add_random_cells(source, {4: 1})) == (1, 0, 0, 0)
    assert analysis.betti_numbers(source) == (1, 0, 1)


def test_a_complex_without_cells_says_which_rank_it_gets():
    bare = CellComplex(nx.complete_graph(4))
    with pytest.warns(UserWarning, match="rank=3"):
        assert rt.add_random_cells(bare, {4: 1}).shape == (4, 6, 3)
    assert rt.add_random_cells(bare, {4: 1}, rank=2).shape == (4, 6, 3)
    assert rt.add_random_cells(bare, {4: 1}, rank=3).shape == (4, 6, 0, 0)
    assert rt.add_random_cells(rt.random_complex(4, 1, {3: 0}), {4: 1}).shape == (4, 6, 0, 0)


@pytest.mark.parametrize("n", [0, 1, 5])
def test_a_complex_without_edges_has_all_its_ranks(n):
    cc = rt.random_complex(n, 0, {3: 1}, {4: 1}, {5: 1})
    assert cc.shape == analysis.betti_numbers(cc) == (n, 0, 0, 0, 0)
    assert analysis.spectrum(cc, 0).tolist() == [0] * n
    assert analysis.spectrum(cc, 4).size == len(cc.cells(4)) == 0
    assert sum(cc.to_toponetx().shape) == n


def test_simplices_go_to_toponetx_and_back_with_its_signs():
    graph = nx.relabel_nodes(nx.complete_graph(7), dict(enumerate("gfedcba")))
    graph.add_edge("x", "a")
    graph.add_node("z")
    cc = graph
    for size in (3, 4, 5):
        cc = rt.add_random_cells(cc, {size: 0.95}, seed=size)
    simplicial = cc.to_toponetx()
    assert isinstance(simplicial, SimplicialComplex)
    assert simplicial.shape == cc.shape
    for rank in range(1, 5):
        assert (dense(cc, rank) == dense(simplicial, rank)).all()
    assert rt.AbstractCellComplex(simplicial) == cc == pickle.loads(pickle.dumps(cc))


def test_two_dimensions_go_to_a_cell_complex_and_to_every_measure():
    cc = rt.random_complex(9, 0.5, {3: 0.5, 5: 0.2}, seed=0)
    flat = cc.to_toponetx()
    assert isinstance(flat, CellComplex)
    assert as_set([cell.elements for cell in flat.cells]) == as_set(cc.cells(2))
    assert all((dense(cc, rank) == dense(flat, rank)).all() for rank in (1, 2))
    tests = [analysis.null_test(x, analysis.spectrum, draws=5, seed=0) for x in (cc, flat)]
    assert (tests[0].null == tests[1].null).all()
    assert analysis.largest_eigenvalue(cc) == pytest.approx(analysis.spectrum(cc, part="upper")[-1])


def test_cubes_go_to_a_combinatorial_complex():
    lattice = nx.convert_node_labels_to_integers(nx.grid_graph((3, 3, 2)))
    cubes = rt.add_random_cells(rt.add_random_cells(lattice, {4: 1}), {6: 1})
    combinatorial = cubes.to_toponetx()
    assert isinstance(combinatorial, CombinatorialComplex)
    for rank in range(4):
        assert set(map(frozenset, combinatorial.skeleton(rank))) == set(nodes_of(cubes, rank))
    assert combinatorial.incidence_matrix(2, 3).sum() == 4 * 6
    with pytest.raises(ValueError, match="do not tell their boundaries"):
        rt.add_random_cells(combinatorial, {5: 1})


def test_changing_a_matrix_or_the_source_leaves_the_complex():
    data = rt.RingLifting(output="data")(nx.complete_graph(4))
    cc = rt.AbstractCellComplex(data)
    data.cell_lengths[0] = 0
    data.cell_node_index[:] = 0
    cc.incidence_matrix(2).data[:] = 0
    assert cc.cells(2) == TETRAHEDRON
    assert abs(cc.incidence_matrix(2)).sum() == 12


BALL = rt.AbstractCellComplex(SimplicialComplex([range(4)]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.random_complex(5, 1, 0.5), r"rank 2 must map the sizes .* like \{3: 0.5\}"),
        (lambda: rt.random_complex(5, 1, {3: 1}, {2: 1}), "rank 3 must be at least 3"),
        (lambda: rt.random_complex(5, 1, {3: 1}, {4: 1.5}), "between 0 and 1"),
        (lambda: rt.random_complex(5, 1, {3: 1}, {4: 1}, {6: 0.1}), r"only be a simplex.*\{5: P\}"),
        (lambda: rt.random_complex(5, 2), "p must be between"),
        (lambda: rt.add_random_cells(BALL, {4: 1}), "only be a simplex"),
        (lambda: rt.add_random_cells(BALL, {4: 1}, rank=3), "rank of at least 4"),
        (
            lambda: rt.add_random_cells(CellComplex([(0, 1, 2), (1, 2, 0)]), {4: 1}),
            "more than once",
        ),
        (lambda: rt.random_complex(5, 1, {3: 1}, {6: 1}).to_toponetx(), "No class of TopoNetX"),
        (lambda: BALL.cells(4), "at most 3"),
        (lambda: BALL.incidence_matrix(-1), "at least 0"),
        (lambda: analysis.null_test(BALL, analysis.betti_numbers), "up to rank 2"),
        (lambda: analysis.spectrum(BALL, 4), "at most 3"),
        (lambda: analysis.spectrum(BALL, 1, 7), "only 6 cells"),
        (lambda: analysis.spectrum(BALL, part="up"), "'upper'"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()

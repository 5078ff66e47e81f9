import networkx as nx
import numpy as np
import pytest
from oracles import as_set, run_python
from scipy import sparse
from toponetx import CellComplex

import raccoon_topo as rt

KARATE = nx.karate_club_graph()
EDGES = np.array(KARATE.edges)
SQUARE = [(0, 1), (1, 2), (2, 3), (3, 0)]


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "graph",
    [
        nx.Graph(EDGES[::-1, ::-1].tolist()),
        nx.DiGraph(EDGES.tolist()),
        nx.MultiDiGraph([*EDGES.tolist(), (1, 0), (0, 1), (5, 5)]),
        CellComplex(KARATE.copy()),
        EDGES.astype(np.int32),
        EDGES.astype(np.uint8),
        EDGES.astype(">i8"),
        read_only(EDGES),
        np.asfortranarray(EDGES)[::-1],
        nx.to_scipy_sparse_array(KARATE),
        sparse.triu(sparse.lil_matrix(nx.to_numpy_array(KARATE) > 0)),
    ],
    ids=lambda graph: type(graph).__name__,
)
def test_every_form_of_one_graph_gives_the_same_cells(graph):
    assert rt.sample_cells(graph, seed=0).cells == rt.sample_cells(KARATE, seed=0).cells
    assert rt.sample_cells(graph, seed=0).to_complex().shape == (34, 78, 45)


@pytest.mark.parametrize("extra", [(0, 0), (0, 1), (1, 0)])
def test_loops_and_repeated_edges_do_not_hide_a_ring(extra):
    assert rt.find_rings(nx.MultiGraph([*SQUARE, extra])) == [(0, 1, 2, 3)]
    assert rt.find_rings(np.array([*SQUARE, extra])) == [(0, 1, 2, 3)]


def test_stored_zeros_are_no_edges():
    rows, columns = np.array([*SQUARE, (0, 2), (1, 3), (1, 3)]).T
    matrix = sparse.coo_array(([1, -1, 1, 1, 0, 2, -2], (rows, columns)))
    assert rt.find_rings(matrix) == [(0, 1, 2, 3)]
    assert matrix.nnz == 7


def test_an_edge_array_may_use_huge_ids():
    assert rt.find_rings(np.array([[5, 10**15], [10**15, 70], [70, 5]])) == [(5, 70, 10**15)]


@pytest.mark.parametrize(
    "labels",
    [
        ["d", "a", "c", "b"],
        [(0, 1), (0, "x"), (1, 1), (2, 0)],
        [1, "1", 2.5, (3,)],
        [frozenset(text) for text in ("a", "b", "ab", "c")],
        [object() for _ in range(4)],
    ],
)
def test_any_hashable_labels_give_a_working_complex(labels):
    graph = nx.relabel_nodes(nx.diamond_graph(), dict(enumerate(labels)))
    sample = rt.sample_cells(graph, 3, seed=0)
    assert as_set(sample.cells) == as_set(nx.simple_cycles(graph))
    cc = sample.to_complex()
    nodes, edges, first = cc.incidence_matrix(1, index=True)
    assert list(nodes) == list(cc.nodes)
    assert set(nodes) == set(labels)
    assert list(edges) == list(cc.edges)
    assert not (first @ cc.incidence_matrix(2)).toarray().any()
    assert np.linalg.matrix_rank(cc.hodge_laplacian_matrix(1).toarray()) == 5
    assert rt.analysis.betti_numbers(cc) == (1, 0, 1)


@pytest.mark.slow
def test_the_hash_seed_does_not_change_the_cells():
    code = """
        import networkx as nx, raccoon_topo as rt
        for name in (str, lambda node: frozenset({f"a{node}", f"b{node % 3}"})):
            edges = {(name(u), name(v)) for u, v in nx.karate_club_graph().edges}
            cells = rt.sample_cells(nx.Graph(edges), seed=0).cells
            print([[sorted(node) for node in cell] for cell in cells])
    """
    assert run_python(code, PYTHONHASHSEED="1") == run_python(code, PYTHONHASHSEED="2")


def test_a_complex_has_its_own_copy_of_the_attributes():
    graph = nx.MultiDiGraph(title=["t"])
    graph.add_node(9, tags=["alone"])
    graph.add_edges_from([(2, 1, {"w": [1]}), (2, 1, {"w": [2]}), (0, 1), (2, 0)])
    cc = rt.sample_cells(graph).to_complex()
    assert (list(cc.nodes), list(cc.edges)) == ([0, 1, 2, 9], [(0, 1), (0, 2), (1, 2)])
    assert (cc.nodes[9], cc.edges[1, 2], cc.complex) == (
        {"tags": ["alone"]},
        {"w": [1]},
        graph.graph,
    )
    cc.nodes[9]["tags"].clear()
    cc.add_cell([0, 1, 9], rank=2)
    assert (graph.nodes[9], len(graph.edges)) == ({"tags": ["alone"]}, 4)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ([(0, 1)], "Expected a graph.* Got list"),
        (None, "Got NoneType"),
        (np.zeros((2, 5), int), r"shape \(m, 2\)"),
        (np.array([[0.5, 1]]), "must hold integers"),
        (np.array([[0, -1]]), "negative index -1"),
        (np.array([[0, 2**63]], np.uint64), "out of range"),
        (sparse.csr_array((2, 3)), "must be square"),
        (sparse.csr_array([[0, np.nan], [1, 0]]), "NaN"),
        (sparse.coo_array((2**40, 2**40)), "limit"),
    ],
)
def test_what_is_no_graph_is_refused(graph, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rt.find_rings(graph)


def test_the_all_cell_matrices_work_with_labels_that_cannot_be_sorted():
    edges = [(0, 1), (1, 2), (2, 0), (2, 3)]
    names = dict(enumerate([0, 1, "a", "b"]))
    plain, mixed = (
        rt.sample_cells(graph).to_complex()
        for graph in (nx.Graph(edges), nx.relabel_nodes(nx.Graph(edges), names))
    )
    methods = [name for name in dir(plain) if "all_cell" in name]
    assert len(methods) == 3
    for name in methods:
        np.testing.assert_array_equal(*(getattr(cc, name)().toarray() for cc in (plain, mixed)))


def test_random_complexes_are_right_where_numpys_integers_have_32_bits(monkeypatch):
    class Windows:
        def __getattr__(self, name):
            return getattr(np, name)

        def arange(self, stop, dtype=np.int32):
            return np.arange(stop, dtype=dtype)

        def array(self, values, dtype=np.int32):
            return np.array(values, dtype)

    expected = list(rt.random_cell_complex(50_000, 1e-6, 0, seed=0).edges)
    monkeypatch.setattr(rt.sampling, "np", Windows())
    assert list(rt.random_cell_complex(50_000, 1e-6, 0, seed=0).edges) == expected
    assert 46_341 < np.max(expected) < 50_000  # From there, n (n − 1) overflows.

from collections import Counter
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from oracles import delaunay
from scipy import linalg, stats
from toponetx import CellComplex

import raccoon_topo as rt
from raccoon_topo import analysis


def sheet(size, wrap_rows, wrap_columns=None):
    """Glue a sheet of squares. A wrap is None (free), 1 (straight) or -1 (twisted)."""

    def node(row, column):
        if wrap_rows and row == size:
            row, column = 0, column if wrap_rows == 1 else size - column
        if wrap_columns and column == size:
            column = 0
        return row * (size + 1) + column

    corners = ((0, 0), (0, 1), (1, 1), (1, 0))
    squares = product(range(size), repeat=2)
    return CellComplex([[node(r + i, c + j) for i, j in corners] for r, c in squares])


PROJECTIVE = ["012", "023", "034", "045", "051", "124", "235", "341", "452", "513"]
SURFACES = {
    "sphere": (CellComplex(list(combinations(range(4), 3))), (1, 0, 1), True),
    "cylinder": (sheet(4, 1), (1, 1, 0), True),
    "moebius": (sheet(4, -1), (1, 1, 0), False),
    "torus": (sheet(4, 1, 1), (1, 2, 1), True),
    "klein": (sheet(4, -1, 1), (1, 1, 0), False),
    "projective": (CellComplex(list(map(tuple, PROJECTIVE))), (1, 0, 0), False),
    "book": (CellComplex([(0, 1, 2), (0, 1, 3), (0, 1, 4)]), (1, 0, 0), False),
    "pillow": (CellComplex([(0, 1, 2), (1, 2, 0)]), (1, 0, 1), True),
    "twice around": (CellComplex([(0, 1, 2, 0, 1, 2)], regular=False), (1, 0, 0), False),
    "no cells": (
        CellComplex(nx.disjoint_union(nx.cycle_graph(4), nx.empty_graph(1))),
        (2, 1, 0),
        True,
    ),
    "empty": (CellComplex(), (0, 0, 0), True),
}
RANDOM = [(14, 0.3, 4), (20, 0.5, 60), (20, 0.5, 150), (45, 0.5, 420)]


def dense(cc):
    return [cc.incidence_matrix(rank).toarray().astype(float) for rank in (1, 2)]


@pytest.mark.parametrize("name", SURFACES)
def test_known_spaces(name):
    cc, betti, orientable = SURFACES[name]
    assert (analysis.betti_numbers(cc), analysis.is_orientable(cc)) == (betti, orientable)


@pytest.mark.parametrize("model", RANDOM)
@pytest.mark.parametrize("sparse_first", [True, False])
def test_betti_numbers_equal_dense(model, sparse_first):
    # Some cells are repeated, so that B₂ lacks full rank.
    cc = rt.random_cell_complex(*model, seed=0)
    cc.add_cells_from([cell.elements[::-1] for cell in list(cc.cells)[::7]], rank=2)
    first, second = map(np.linalg.matrix_rank, dense(cc))
    nodes, edges, cells = cc.shape
    limits = None if sparse_first else rt.Limits(rank_entries=(edges - first) * cells)
    expected = nodes - first, edges - first - second, cells - second
    assert analysis.betti_numbers(cc, limits=limits) == expected


def test_a_rank_past_the_limit_is_refused():
    cc = rt.random_cell_complex(*RANDOM[-1], lengths=range(15, 25), seed=0)
    with pytest.raises(rt.LimitError, match="limit rank_entries"):
        analysis.betti_numbers(cc, limits=rt.Limits(rank_entries=20_000))


def test_orientability_equals_brute_force():
    answers = []
    for seed in range(150):
        cc = rt.random_cell_complex(7, 0.7, {3: 3, 4: 2}, seed=seed)
        boundary = dense(cc)[1]
        signed = (boundary * signs for signs in product((1, -1), repeat=boundary.shape[1]))
        answers.append(
            any(max((b > 0).sum(axis=1).max(), (b < 0).sum(axis=1).max()) < 2 for b in signed)
        )
        assert analysis.is_orientable(cc) == answers[-1]
    assert 10 < sum(answers) < 140


@pytest.mark.parametrize("model", [*RANDOM, (6, 1, 1), (6, 1, 0), (8, 1, {3: 56})])
def test_eigenvalues_equal_dense(model):
    cc = rt.random_cell_complex(*model, seed=1)
    boundary = dense(cc)[1]
    for normalized, scale in ((False, 1), (True, np.abs(boundary).sum(axis=0))):
        expected = np.linalg.eigvalsh(boundary / scale @ boundary.T)[-1]
        assert analysis.largest_eigenvalue(cc, normalized=normalized) == pytest.approx(
            expected, 1e-10
        )


@pytest.mark.parametrize("model", [*RANDOM, (6, 1, 0)])
@pytest.mark.parametrize("banded", [True, False])
def test_flow_errors_equal_dense(model, banded, monkeypatch):
    if not banded:
        monkeypatch.setattr("raccoon_topo.analysis.flows._BAND_ENTRIES", 0)
    cc = rt.random_cell_complex(*model, seed=2)
    first, second = dense(cc)
    harmonic = linalg.null_space(np.vstack([first, second.T]))
    flows = np.random.default_rng(0).normal(size=(len(second), 3))
    for given in (flows, flows[:, 0]):
        expected = np.linalg.norm(harmonic.T @ given)
        assert analysis.flow_error(cc, given) == pytest.approx(expected, abs=1e-7)
    backwards = {edge[::-1]: -flow for edge, flow in zip(cc.edges, flows, strict=True)}
    assert analysis.flow_error(cc, backwards) == analysis.flow_error(cc, flows)


def test_a_long_strip_has_its_closed_forms():
    cells = 5000
    cc = CellComplex([(2 * i, 2 * i + 1, 2 * i + 3, 2 * i + 2) for i in range(cells)])
    assert analysis.betti_numbers(cc) == (1, 0, 0)
    expected = 4 + 2 * np.cos(np.pi / (cells + 1))
    assert analysis.largest_eigenvalue(cc) == pytest.approx(expected, 1e-6)
    flows = np.random.default_rng(0).normal(size=len(cc.edges))
    assert analysis.flow_error(cc, flows) < 1e-7


@pytest.mark.parametrize(
    ("flows", "message"),
    [
        (np.ones((2, 3)), "one row for each of the 3 edges"),
        ([1, np.nan, 1], "NaN"),
        ({(0, 1): 1, (1, 2): 1}, r"the edge \(0, 2\) once"),
        ({(0, 1): 1, (1, 2): 1, (0, 2): 1, (5, 6): 1}, "no edge of the complex"),
    ],
)
def test_bad_flows_are_named(flows, message):
    with pytest.raises(ValueError, match=message):
        analysis.flow_error(CellComplex([(0, 1, 2)]), flows)


def test_p_values_are_uniform_under_the_null():
    graph = nx.gnp_random_graph(10, 0.6, seed=0)
    weight = np.random.default_rng(0).random(10)

    def statistic(cc):
        return sum(weight[node] for cell in cc.cells for node in cell)

    observed = (rt.sample_cells(graph, {3: 3, 6: 4}, seed=s).to_complex() for s in range(200))
    p_values = [
        analysis.null_test(cc, statistic, draws=9, seed=s).p_value for s, cc in enumerate(observed)
    ]
    levels = Counter(np.round(p_values, 6))
    assert sorted(levels) == [0.2, 0.4, 0.6, 0.8, 1]
    assert stats.chisquare(list(levels.values())).pvalue > 0.01


def test_a_planted_structure_has_a_small_p_value():
    graph = delaunay(40, seed=0)
    cc = CellComplex(graph)
    cc.add_cells_from([cycle for cycle in nx.simple_cycles(graph, 4) if 7 in cycle][:25], rank=2)
    result = analysis.null_test(cc, analysis.largest_eigenvalue, draws=99, seed=0)
    assert (result.p_value, len(result.null)) == (0.02, 99)
    assert result.z_score > 4
    less = analysis.null_test(cc, analysis.largest_eigenvalue, draws=9, alternative="less")
    assert less.p_value == 1


def test_null_draws_keep_the_graph_and_the_lengths():
    cc, seen = rt.sample_cells(nx.karate_club_graph(), seed=0).to_complex(), []

    def statistic(draw):
        seen.append((dict(draw.nodes), dict(draw.edges), Counter(map(len, draw.cells))))
        return 1

    result = analysis.null_test(cc, statistic, draws=3, seed=0)
    assert seen == [seen[0]] * 4
    assert (result.z_score, result.p_value) == (0, 1)
    assert analysis.null_test(CellComplex(nx.cycle_graph(4)), analysis.is_orientable).p_value == 1


@pytest.mark.parametrize(
    ("cc", "statistic", "message"),
    [
        (nx.cycle_graph(3), len, "Expected a TopoNetX complex"),
        (SURFACES["pillow"][0], len, "more than once"),
        (SURFACES["book"][0], str, "real number"),
        (SURFACES["book"][0], lambda cc: np.nan, "returned nan"),
    ],
    ids=range(4),
)
def test_a_bad_null_test_is_refused(cc, statistic, message):
    with pytest.raises((ValueError, TypeError), match=message):
        analysis.null_test(cc, statistic)


def test_a_null_test_by_trees_has_the_same_null():
    cc = rt.sample_cells(nx.gnp_random_graph(200, 0.05, seed=0), {3: 9, 6: 9}, seed=0).to_complex()

    def low_nodes(drawn):
        assert sorted(map(len, drawn.cells)) == [3] * 9 + [6] * 9
        return sum(node < 100 for cell in drawn.cells for node in cell)

    plain, quick = (
        rt.analysis.null_test(cc, low_nodes, draws=60, seed=0, occurrence=each).null
        for each in ("exact", "auto")
    )
    assert (plain != quick).any()
    assert quick.mean() == pytest.approx(plain.mean(), abs=4 * plain.std() / 30**0.5)

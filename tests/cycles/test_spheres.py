import math
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from oracles import edges_of
from scipy import stats
from toponetx import CellComplex

import raccoon_topo as rt
from raccoon_topo.abstract import parts_of
from raccoon_topo.cycles.spheres import bounds, patch
from raccoon_topo.cycles.spheres.forecast import forecast

EVERY_SIZE = dict.fromkeys(range(3, 41), 1.0)


def is_sphere(cells):
    """Check the definition, word for word."""
    edges = Counter(edge for cell in cells for edge in edges_of(cell))
    if set(edges.values()) != {2} or not nx.is_connected(nx.Graph(list(map(tuple, edges)))):
        return False
    links = {node: nx.MultiGraph() for cell in cells for node in cell}
    for cell in cells:
        for place, node in enumerate(cell):
            links[node].add_edge(cell[place - 1], cell[(place + 1) % len(cell)])
    return all(map(nx.is_connected, links.values())) and len(links) - len(edges) + len(cells) == 2


def spheres_by_brute_force(cells):
    """Try every set of cells that has each edge an even number of times."""
    number = {edge: bit for bit, edge in enumerate({e for c in cells for e in edges_of(c)})}
    parity = np.zeros(1, np.int64)
    for cell in cells:
        parity = np.append(parity, parity ^ sum(1 << number[edge] for edge in edges_of(cell)))
    subsets = [
        tuple(place for place in range(len(cells)) if mask >> place & 1)
        for mask in np.flatnonzero(parity == 0)[1:].tolist()
    ]
    return {subset for subset in subsets if is_sphere([cells[place] for place in subset])}


def triangles(nodes):
    return rt.random_complex(nodes, 1, {3: 1})


def mixed(seed):
    return rt.AbstractCellComplex(rt.random_cell_complex(6, 1, {3: 9, 4: 7, 5: 3, 6: 1}, seed=seed))


def long_faces():
    """Six paths between two nodes, any two of which bound a cell."""
    graph = nx.Graph()
    for path, inner in enumerate([1, 1, 2, 5, 6, 7]):
        nx.add_path(graph, [(-1, 0), *((path, step) for step in range(inner)), (-1, 1)])
    return rt.add_random_cells(graph, dict.fromkeys(range(3, 16), 1))


def sizes(cc):
    return Counter(map(len, cc.cells(3)))


@pytest.mark.parametrize("n", [4, 5, 6, 7, 8])
def test_the_spheres_of_all_triangles_have_their_closed_form(n):
    expected = {4: math.comb(n, 4), 6: 10 * math.comb(n, 5), 8: 195 * math.comb(n, 6)}
    expected[10] = 5712 * math.comb(n, 7)
    cc = rt.add_random_cells(triangles(n), dict.fromkeys(range(3, 12), 1))
    assert sizes(cc) == +Counter(expected)
    assert len(set(cc.cells(3))) == cc.shape[3]


def test_the_squares_of_a_lattice_enclose_their_polycubes():
    squares = rt.add_random_cells(nx.grid_graph((3, 3, 3)), {4: 1})
    assert sizes(rt.add_random_cells(squares, dict.fromkeys(range(3, 15), 1))) == {
        6: 8,
        10: 12,
        14: 24,
    }


@pytest.mark.slow
def test_spheres_of_mixed_lengths_are_those_of_a_brute_force():
    seen = Counter()
    for cc in [*map(mixed, range(25)), long_faces()]:
        filled = rt.add_random_cells(cc, EVERY_SIZE)
        assert sorted(filled.cells(3)) == sorted(spheres_by_brute_force(cc.cells(2)))
        assert not (filled.incidence_matrix(2) @ filled.incidence_matrix(3)).count_nonzero()
        seen += sizes(filled)
    assert set(seen) >= {3, 4, 5, 6, 7}


def octahedron(poles, equator):
    return [(pole, equator[side - 1], equator[side]) for pole in poles for side in range(4)]


TORUS = [(i, (i + step) % 7, (i + 3) % 7) for i in range(7) for step in (1, 2)]
PROJECTIVE = ["012", "023", "034", "045", "051", "124", "235", "341", "452", "513"]
# A tube whose two tips are one node.
PINCHED = [
    *((0, ring + side, ring + (side + 1) % 3) for ring in (1, 4) for side in range(3)),
    *((1 + side, 1 + (side + 1) % 3, 4 + (side + 1) % 3, 4 + side) for side in range(3)),
]
TETRAHEDRON = list(combinations(range(4), 3))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (TORUS, {}),
        (list(map(tuple, PROJECTIVE)), {}),
        (PINCHED, {}),
        (TETRAHEDRON + list(combinations(range(3, 7), 3)), {4: 2}),
        (TETRAHEDRON + list(combinations(range(2, 6), 3)), {4: 2}),
        # Their nodes − edges + cells is 2, as is that of a torus beside a sphere.
        (octahedron((0, 1), (2, 3, 4, 5)) + octahedron((0, 1), (6, 7, 8, 9)), {8: 2}),
        (TORUS + list(combinations(range(7, 11), 3)), {4: 1}),
    ],
    ids=["torus", "projective", "pinched", "at a node", "at an edge", "at two nodes", "apart"],
)
def test_other_closed_surfaces_and_spheres_that_touch_are_no_cells(cells, expected):
    assert all(count % 2 == 0 for count in Counter(e for c in cells for e in edges_of(c)).values())
    assert sizes(rt.add_random_cells(CellComplex(cells), EVERY_SIZE)) == expected


def test_a_closed_mesh_of_a_thousand_triangles_is_one_cell():
    from scipy.spatial import ConvexHull

    points = np.random.default_rng(0).standard_normal((502, 3))
    hull = ConvexHull(points / np.linalg.norm(points, axis=1, keepdims=True))
    ball = rt.add_random_cells(CellComplex(hull.simplices.tolist()), {1000: 1})
    assert ball.cells(3) == [tuple(range(1000))]
    assert rt.analysis.betti_numbers(ball) == (1, 0, 0, 0)


def assert_independent(draws, chances):
    """Check each cell's frequency, each pair's, and the spread of their number."""
    count = len(draws)
    chances = np.array(chances)
    hits = draws.sum(axis=0)
    tails = np.minimum(
        stats.binom.cdf(hits, count, chances), stats.binom.sf(hits - 1, count, chances)
    )
    assert tails.min() > 1e-4 / len(chances)
    one, other = np.triu_indices(len(chances), 1)
    both = (draws.T @ draws)[one, other]
    products = chances[one] * chances[other]
    tails = np.minimum(
        stats.binom.cdf(both, count, products), stats.binom.sf(both - 1, count, products)
    )
    assert tails.min() > 1e-4 / len(both)
    variance = (chances * (1 - chances)).sum()
    assert abs(draws.sum() - count * chances.sum()) < 4.5 * math.sqrt(count * variance)
    assert draws.sum(axis=1).var() == pytest.approx(variance, rel=0.2)


def frequencies(cc, probability, count):
    rank = cc.dim + 1
    possible = rt.add_random_cells(cc, dict.fromkeys(probability, 1)).cells(rank)
    column = {cell: place for place, cell in enumerate(possible)}
    draws = np.zeros((count, len(possible)))
    for seed in range(count):
        cells = rt.add_random_cells(cc, probability, seed=seed).cells(rank)
        draws[seed, [column[cell] for cell in cells]] = 1
    return draws, [probability[len(cell)] for cell in possible]


@pytest.mark.parametrize(
    ("make", "probability"),
    [
        (lambda: triangles(6), {4: 0.7, 6: 0.2, 8: 0.05}),
        (lambda: triangles(7), {8: 0.002}),  # Most of the search is skipped.
        (lambda: rt.random_complex(5, 1, {3: 1, 4: 1, 5: 1}), {3: 0.1, 4: 0.02, 5: 0.01}),
        (long_faces, {3: 0.3, 5: 0.05}),
        (lambda: rt.random_complex(9, 1, {3: 1}, {4: 0.8}, seed=0), {5: 0.3}),
    ],
    ids=["dense", "thin", "mixed", "long", "simplices"],
)
@pytest.mark.slow
def test_cells_are_drawn_independently_with_their_probabilities(make, probability):
    assert_independent(*frequencies(make(), probability, 2000))


def test_the_draw_is_also_exact_where_bounds_are_infinite(monkeypatch):
    monkeypatch.setattr(bounds, "_ROWS", 4)
    assert_independent(*frequencies(triangles(6), {8: 0.03}, 2000))


@pytest.mark.parametrize(
    ("cc", "size"),
    [
        (triangles(7), 8),
        (triangles(9), 6),
        (rt.random_complex(6, 1, {3: 1, 4: 1}), 4),
        (rt.random_complex(7, 1, {3: 0.6, 4: 0.1, 6: 0.02}, seed=0), 6),
        (long_faces(), 5),
    ],
)
def test_no_patch_has_a_lower_bound_than_its_extensions_together(cc, size):
    graph, cycles, _ = parts_of(cc)
    faces = patch.Faces.of(graph.skeleton, cycles)
    table, state = bounds.completion_bounds(faces, size), patch.Patch.empty(faces)
    shares = []

    def visit(path):
        patch.change(faces, state, path[-1], 1)
        missing = size - len(path)
        bound = patch.completions(faces, table, missing, *state.counters[:2])
        if missing and bound:
            edge, _ = patch.tightest_edge(faces, state, np.array(path), 0)
            slot, total = state.above_root[edge], 0
            while (choice := patch.next_choice(faces, state, table, missing - 1, edge, slot))[1]:
                visit([*path, faces.on_edge[choice[0]]])
                slot, total = choice[0] + 1, total + choice[1]
            shares.append(total / bound)
        patch.change(faces, state, path[-1], -1)

    for root in range(len(cycles.lengths)):
        patch.pass_root(faces, state, root)
        visit([root])
    assert max(shares) == 1


def test_a_draw_among_ten_billion_spheres_is_uniform():
    chance = 4e-7
    cc = rt.add_random_cells(triangles(30), {10: chance}, seed=1)
    expected = 5712 * math.comb(30, 7) * chance
    assert abs(cc.shape[3] - expected) < 4.5 * math.sqrt(expected)
    faces = cc.cells(2)
    degrees = [Counter(node for face in cell for node in faces[face]) for cell in cc.cells(3)]
    assert stats.chisquare(list(Counter(n for nodes in degrees for n in nodes).values()))[1] > 1e-4
    # Of the labelled spheres on seven nodes, 7!/20 are the bipyramid, with no node of degree 3.
    bipyramids = sum(min(nodes.values()) == 4 for nodes in degrees)
    assert stats.binomtest(bipyramids, len(degrees), 252 / 5712).pvalue > 1e-4


def test_with_one_seed_higher_probabilities_add_cells():
    cc = triangles(8)
    few, more = (rt.add_random_cells(cc, {4: p, 8: p / 10}, seed=3) for p in (0.1, 0.3))
    assert set() < set(few.cells(3)) < set(more.cells(3))


def test_a_seed_gives_the_same_spheres_however_the_cells_are_listed():
    cells = triangles(7).cells(2)
    drawn = []
    for listed in (cells, [cell[::-1] for cell in reversed(cells)]):
        cc = rt.add_random_cells(CellComplex(listed), {6: 0.1}, seed=0)
        assert cc.cells(2) == listed
        drawn.append({frozenset(frozenset(listed[face]) for face in cell) for cell in cc.cells(3)})
    assert drawn[0] == drawn[1] != set()


@pytest.mark.parametrize("chance", [1e-3, 1 - 1e-12])
def test_the_forecast_is_near_the_number_of_spheres(chance):
    graph, cycles, _ = parts_of(triangles(12))
    faces = patch.Faces.of(graph.skeleton, cycles)
    state = patch.Patch.empty(faces), np.zeros(10, np.int64), bounds.completion_bounds(faces, 10)
    _, spheres, _ = forecast(faces, *state, -math.log1p(-chance), 10**8, np.zeros(2, np.int64))
    assert 0.5 < spheres / (chance * 5712 * math.comb(12, 7)) < 2


@pytest.mark.parametrize(
    ("n", "probabilities", "limits", "message"),
    [
        (7, [{4: 1, 6: 1}], {"cells": 244}, "too many spheres of 6 cells.*cells=244"),
        (7, [{4: 1, 6: 1}], {"total_length": 1399}, "total_length=1,399"),
        (7, [{10: 1}], {"search_steps": 5000}, "takes too many steps.*search_steps=5,000"),
        (40, [{10: 1}], {}, r"would draw about .e\+1[01] spheres.*Lower their probability"),
        (40, [{30: 1e-32}], {}, r"would take about .* steps.*search_steps="),
        (12, [{4: 1}, {5: 1}], {"cells": 791}, "too many simplices of rank 4"),
        (12, [{4: 1}, {5: 1}], {"search_steps": 30_000}, "simplices of rank 4 would take"),
    ],
)
def test_a_limit_names_its_cause_and_a_remedy(n, probabilities, limits, message):
    with pytest.raises(rt.LimitError, match=message):
        rt.random_complex(n, 1, {3: 1}, *probabilities, seed=0, limits=rt.Limits(**limits))


def test_a_draw_may_fill_its_limits():
    limits = rt.Limits(cells=245, total_length=1400)
    assert rt.add_random_cells(triangles(7), {4: 1, 6: 1}, limits=limits).shape[3] == 245

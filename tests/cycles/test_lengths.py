"""The lengths of a plain number follow one rule, whoever draws and under whatever limits."""

from collections import Counter
from itertools import accumulate

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data
from oracles import (
    as_set,
    assert_distinct_cycles,
    counts_by_networkx,
    cycles_by_networkx,
    grid,
    numbered,
    spread,
)
from scipy import stats
from torch_geometric.data import Batch

import raccoon_topo as rt


def subdivided(graph, nodes):
    longer = nx.Graph()
    for edge in graph.edges:
        nx.add_path(longer, [edge[0], *((*edge, at) for at in range(nodes)), edge[1]])
    return numbered(longer)


GRAPHS = {
    "molecule": numbered(nx.hexagonal_lattice_graph(2, 2)),
    "grid": grid(9, 9),
    "karate": numbered(nx.karate_club_graph()),
    "Les Misérables": numbered(nx.les_miserables_graph()),
    "hubs": nx.barabasi_albert_graph(200, 3, seed=0),
    "dense": nx.gnp_random_graph(60, 0.3, seed=0),
    "long": subdivided(nx.complete_graph(7), 5),
}


def by_length(cells):
    return Counter(map(len, cells))


def random_graph(seed):
    generator = np.random.default_rng(seed)
    nodes = int(generator.choice([9, 14, 30, 90]))
    graph = nx.gnm_random_graph(nodes, nodes * 9 // 10 + int(generator.integers(3, 11)), seed=seed)
    return subdivided(graph, 1) if seed % 4 == 0 else graph


@pytest.mark.parametrize("seed", range(24))
def test_they_run_to_twelve_and_on_until_there_are_four_cycles_for_each_cell(seed):
    graph, cells = random_graph(seed), (20, 150, 2000)[seed % 3]
    counts = dict(sorted(counts_by_networkx(graph).items()))
    assert sum(counts.get(length, 0) for length in range(13)) < 25_000
    totals = dict(zip(counts, accumulate(counts.values()), strict=True))
    last = max(12, next((n for n in totals if totals[n] >= 4 * cells), len(graph)))
    sample = rt.sample_cells(graph, cells, count="expected", seed=seed)
    found = {length: row.estimated_cycles for length, row in sample.report.lengths.items()}
    assert found == {length: count for length, count in counts.items() if length <= last}
    assert_distinct_cycles(graph, sample.cells)


@pytest.mark.parametrize("graph", [GRAPHS["karate"], nx.barabasi_albert_graph(700, 2, seed=0)])
@pytest.mark.slow
def test_on_hubs_they_end_once_there_are_ample_cycles(graph):
    rows = rt.sample_cells(graph, seed=0).report.lengths
    counts, rank = counts_by_networkx(graph, max(rows)), len(graph.edges) - len(graph) + 1
    assert {length: row.estimated_cycles for length, row in rows.items()} == counts
    assert counts.total() - counts[max(rows)] < max(25_000, 64 * rank) <= counts.total()


@pytest.mark.parametrize("seed", range(6))
def test_cycles_are_counted_and_picked_rightly_among_many_neighbours(seed):
    graph = nx.barabasi_albert_graph(150 + 30 * seed, 2, seed=seed)
    graph.add_edges_from((0, node) for node in range(1, len(graph), 3))
    cells = rt.sample_cells(graph, 10**6, max_length=5 + seed % 2, seed=0).cells
    expected = as_set(cycles_by_networkx(graph, 5 + seed % 2))
    assert (len(cells), as_set(cells)) == (len(expected), expected)


@pytest.mark.parametrize("name", GRAPHS)
def test_every_interface_gives_the_same_cells_for_a_seed(name):
    graph, lifting = GRAPHS[name], rt.RandomCellLifting(seed=3)
    data, other = as_data(graph), as_data(nx.petersen_graph())
    loader = rt.CellLoader([other, data], lifting, 2)
    ways = [
        lifting(data).cells(),
        [cell.elements for cell in lifting(graph).cells],
        lifting(Batch.from_data_list([other, data]))[1].cells(),
        *(next(iter(loader))[1].cells() for _ in range(2)),
        next(iter(rt.CellLoader([data], lifting, memory=0))).cells(),
        rt.sample_cells(graph, seed=3, threads=2).cells,
        rt.sample_cells(graph, seed=3, limits=rt.Limits(exact_nodes=20, cells=10**4)).cells,
        rt.sample_cells(graph, seed=3, limits=rt.Limits(search_steps=10**12)).cells,
    ]
    expected = rt.sample_cells(graph, seed=3, threads=1).cells
    assert len(expected) == len(graph.edges) - len(graph) + 1
    assert all(cells == expected for cells in ways)


@pytest.mark.parametrize("name", GRAPHS)
def test_a_run_and_a_null_test_have_the_lengths_of_the_transform(name):
    graph, seen = GRAPHS[name], []
    shares = {
        n: row.asked
        for n, row in rt.sample_cells(graph, count="expected", seed=0).report.lengths.items()
    }

    def train(training, validation, test, seed):
        seen.extend(each.cells() for each in (training[0], training[0], validation[0], test[0]))
        seen.append(next(iter(training.loader(1))).cells())
        return torch.zeros(len(test), 2)

    graphs = [as_data(graph, seed=at, y=at % 2) for at in range(8)]
    rt.ablate(graphs, ["cycle-rank"], train=train, folds=2, progress=False)
    cc = rt.RandomCellLifting(seed=0)(graph)
    rt.analysis.null_test(cc, lambda each: seen.append(list(each.cells)) or 0, draws=2, seed=0)
    assert len(seen) > 10
    for found in map(by_length, seen):
        assert found.keys() <= shares.keys()
        assert all(abs(found[length] - share) < 1 for length, share in shares.items())


@pytest.mark.parametrize("name", GRAPHS)
def test_they_do_not_depend_on_how_the_nodes_are_numbered(name):
    edges, found = np.array(GRAPHS[name].edges), set()
    for seed in range(5):
        numbers = np.random.default_rng(seed).permutation(edges.max() + 1)
        found.add(tuple(rt.sample_cells(numbers[edges], count="expected", seed=0).report.lengths))
    assert len(found) == 1


@pytest.mark.parametrize(
    "limits", [{"search_steps": 10**n} for n in range(2, 8)] + [{"table_entries": 100}], ids=str
)
@pytest.mark.parametrize("name", ["Les Misérables", "long"])
def test_a_low_limit_refuses_or_changes_nothing(name, limits):
    expected = rt.sample_cells(GRAPHS[name], seed=0).cells
    try:
        cells = rt.sample_cells(GRAPHS[name], seed=0, limits=rt.Limits(**limits)).cells
    except rt.LimitError as error:
        cells = expected if next(iter(limits)) in str(error) else None
    assert cells == expected


@pytest.mark.parametrize(
    "graph",
    [
        nx.complete_graph(100),
        nx.complete_bipartite_graph(2, 3000),
        nx.complete_bipartite_graph(40, 40),
        nx.wheel_graph(5000),
        nx.ladder_graph(2000),
        nx.cycle_graph(50_000),
        nx.ring_of_cliques(100, 5),
        nx.ring_of_cliques(60, 3),
        nx.hypercube_graph(10),
        subdivided(nx.complete_graph(15), 30),
    ],
    ids=str,
)
def test_a_plain_number_is_met_on_hubs_cliques_and_even_or_long_cycles(graph):
    cells = rt.sample_cells(graph, seed=0).cells
    assert len(cells) == len(graph.edges) - len(graph) + 1
    assert_distinct_cycles(graph, cells)


@pytest.mark.parametrize("exclude", [None, "rings"])
@pytest.mark.parametrize("graph", [GRAPHS["karate"], nx.wheel_graph(80)], ids=["karate", "wheel"])
def test_listed_lengths_are_uniform(graph, exclude):
    lifting = rt.RandomCellLifting(200, max_length=6, exclude=exclude)
    torch.manual_seed(0)
    batch = next(iter(rt.CellLoader([as_data(graph)] * 400, lifting, 400)))
    seen = Counter(cell for each in batch.to_data_list() for cell in as_set(each.cells()))
    cycles = as_set(cycles_by_networkx(graph, 6))
    cycles -= as_set(nx.chordless_cycles(graph, 6)) if exclude else set()
    assert seen.keys() == cycles
    for length in set(map(len, cycles)):
        counts = np.array([seen[cycle] for cycle in cycles if len(cycle) == length])
        assert stats.chisquare(counts).pvalue > 1e-3


def test_walked_lengths_are_uniform():
    graph = nx.gnp_random_graph(40, 0.7, seed=0)
    samples = [rt.sample_cells(graph, 2000, seed=seed) for seed in range(100)]
    assert samples[0].report.lengths[5].method == "walks"
    # They are too many to see each, so take one edge of each, which has a closed form.
    cells = np.array([cell for sample in samples for cell in sample.cells if len(cell) == 5])
    places = np.random.default_rng(0).integers(5, size=len(cells))
    ends = cells[np.arange(len(cells)), [places, places - 1]]
    found = Counter(map(frozenset, ends.T.tolist()))
    through = []
    for one, other in graph.edges:
        others = [node for node in graph if node not in (one, other)]
        matrix = nx.to_numpy_array(graph, [one, other, *others])
        first, last, inner = matrix[0, 2:], matrix[1, 2:], matrix[2:, 2:]
        through.append(first @ inner @ inner @ last - (first * last) @ inner.sum(axis=1))
    expected = np.array(through) * len(cells) / sum(through)
    assert stats.chisquare([found[frozenset(x)] for x in graph.edges], expected).pvalue > 1e-3


@pytest.mark.parametrize("method", ["auto", "trees", "walks", "enumerate"])
def test_each_method_is_uniform_within_each_length(method):
    graph = grid(5, 6)
    edges, counts = np.array(graph.edges), counts_by_networkx(graph, 10)
    options = {"method": method, "max_length": None if method == "trees" else 12}
    samples = [rt.sample_cells(edges, 100, seed=seed, **options) for seed in range(400)]
    assert all(bool(sample.report.num_trees) == (method == "trees") for sample in samples)
    for length in (6, 8, 10):
        cells = [[cell for cell in sample.cells if len(cell) == length] for sample in samples]
        assert spread(cells, counts[length]) < 0.08


@pytest.mark.parametrize(
    "options", [{"method": "trees"}, {"occurrence": "exact"}, {"num_trees": 99}]
)
def test_whatever_names_the_trees_gets_them_on_a_small_graph_too(options):
    assert rt.sample_cells(GRAPHS["molecule"], 3, seed=0, **options).report.num_trees


@pytest.mark.parametrize(
    ("graph", "lengths"),
    [
        (nx.watts_strogatz_graph(3000, 6, 0.1, seed=0), range(3, 13)),
        (nx.hexagonal_lattice_graph(50, 50), [6, 10, 12]),
        (nx.barabasi_albert_graph(5000, 3, seed=0), range(3, 13)),
    ],
    ids=str,
)
def test_few_cells_on_a_large_graph_get_every_length_up_to_twelve(graph, lengths):
    sample = rt.sample_cells(graph, 120, seed=0)
    assert by_length(sample.cells) == dict.fromkeys(lengths, 120 // len(lengths))
    assert_distinct_cycles(graph, sample.cells)


@pytest.mark.slow
def test_cells_that_no_search_finds_come_from_trees_for_every_caller():
    graph, lifting = nx.connected_caveman_graph(50, 4), rt.RandomCellLifting(500, seed=0)
    sample = rt.sample_cells(graph, 500, seed=0, limits=rt.Limits(search_steps=10**12))
    assert (len(sample.cells), bool(sample.report.num_trees)) == (500, True)
    loader = rt.CellLoader([as_data(graph)], lifting)
    assert [next(iter(loader)).cells() for _ in range(2)] == [sample.cells] * 2
    with pytest.raises(rt.LimitError, match="exact_nodes"):
        rt.sample_cells(graph, 500, limits=rt.Limits(exact_nodes=20))


def test_walks_take_over_where_excluded_rings_are_too_many_to_count():
    cells = rt.sample_cells(nx.complete_bipartite_graph(3, 3000), 200, exclude="rings").cells
    assert by_length(cells) == {6: 200}


def test_a_length_with_too_few_cycles_for_walks_is_listed():
    graph = nx.disjoint_union(nx.complete_bipartite_graph(60, 60), nx.complete_graph(5))
    found = by_length(rt.sample_cells(graph, 120, seed=0).cells)
    assert (found.keys(), found[3], found[5]) == ({3, 4, 5, 6, 8, 10, 12}, 10, 12)

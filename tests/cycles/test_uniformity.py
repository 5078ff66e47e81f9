"""Naming the occurrence makes the sampler draw trees, where it would otherwise enumerate."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from oracles import counts_by_networkx, grid, numbered, spread

import raccoon_topo as rt

KARATE = np.array(nx.karate_club_graph().edges)
CORONENE = nx.Graph([*nx.cycle_graph(6).edges, *nx.cycle_graph(range(6, 24)).edges])
CORONENE.add_edges_from((spoke, 6 + 3 * spoke) for spoke in range(6))
CASES = {
    "karate": (nx.karate_club_graph(), 5),
    "grid": (grid(6, 6), 10),
    "hexagonal": (numbered(nx.hexagonal_lattice_graph(4, 4)), 16),
    "bipartite": (numbered(nx.davis_southern_women_graph()), 4),
    "molecule": (CORONENE, 18),
}


def draws(graph, length, repeats=200, **options):
    cycles, edges = counts_by_networkx(graph, length)[length], np.array(graph.edges)
    wanted = {length: max(2, cycles // 5)}
    samples = [rt.sample_cells(edges, wanted, seed=s, threads=1, **options) for s in range(repeats)]
    return samples, spread([sample.cells for sample in samples], cycles)


@pytest.mark.parametrize("occurrence", ["auto", "exact"])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_cycles_of_one_length_are_equally_likely(name, occurrence):
    # A molecule gets only four cells in a draw, which are quick to list.
    repeats = 2000 if (name, occurrence) == ("molecule", "auto") else 200
    samples, found = draws(*CASES[name], repeats, occurrence=occurrence)
    assert found < 0.08
    by_trees = not samples[0].report.lengths[CASES[name][1]].enumerated
    assert by_trees == (occurrence == "exact")


def test_the_same_measure_catches_unweighted_trees():
    trees = (rt.weighted_cycles(KARATE, max_length=5, num_trees=2, seed=s) for s in range(200))
    assert spread([[c for c in pairs.cycles if len(c) == 5] for pairs in trees], 374) > 0.3


def test_blocks_of_unlike_shape_share_a_length_fairly():
    graph = nx.disjoint_union_all([nx.complete_graph(8), *[nx.cycle_graph(4)] * 30])
    samples = [rt.sample_cells(graph, {4: 24}, occurrence="exact", seed=s) for s in range(100)]
    lone = np.mean([cell[0] >= 8 for sample in samples for cell in sample.cells])
    assert lone == pytest.approx(30 / 240, abs=0.02)


@pytest.mark.parametrize("occurrence", ["auto", "exact"])
@pytest.mark.parametrize(
    ("options", "targets"),
    [
        ({"probability": {4: 0.1, 6: 0.02}}, {4: 15.4, 6: 19.38}),
        ({"num_cells": {4: 7.5, 6: 12}, "count": "expected"}, {4: 7.5, 6: 12}),
        ({"num_cells": 10, "count": "expected", "max_length": 6}, {4: 2.5, 6: 2.5}),
    ],
)
def test_the_mean_number_of_cells_is_on_target(options, targets, occurrence):
    samples = [
        rt.sample_cells(KARATE, **options, occurrence=occurrence, seed=s) for s in range(120)
    ]
    for length, target in targets.items():
        numbers = [Counter(map(len, sample.cells))[length] for sample in samples]
        assert np.mean(numbers) == pytest.approx(target, abs=3.5 * np.sqrt(target / 120))
        assert 0.55 < np.var(numbers) / target < 1.5  # Independent cells, not a fixed number.


def test_ratio_rounds_at_random():
    graph = nx.complete_graph(5)
    numbers = [len(rt.sample_cells(graph, 3, ratio=0.75, seed=s).cells) for s in range(400)]
    assert set(numbers) == {2, 3}
    assert np.mean(numbers) == pytest.approx(2.25, abs=0.07)


def test_a_remainder_favours_no_length():
    graph = nx.complete_graph(5)
    lengths = Counter(len(rt.sample_cells(graph, 1, seed=s).cells[0]) for s in range(900))
    assert list(lengths.values()) == pytest.approx([300] * 3, abs=45)


def test_the_full_model_has_erdos_renyi_and_linial_meshulam_in_it():
    graphs = [rt.random_cell_complex(8, 0.3, 0, seed=seed) for seed in range(500)]
    edges = Counter(edge for cc in graphs for edge in cc.edges)
    assert {cc.shape[::2] for cc in graphs} == {(8, 0)}
    assert list(edges.values()) == pytest.approx([150] * 28, abs=36)
    assert np.var([len(cc.edges) for cc in graphs]) == pytest.approx(28 * 0.21, rel=0.2)

    shapes = [rt.random_cell_complex(9, 1, probability={3: 0.25}, seed=s).shape for s in range(200)]
    assert {shape[:2] for shape in shapes} == {(9, 36)}
    assert np.mean([shape[2] for shape in shapes]) == pytest.approx(84 / 4, abs=0.9)

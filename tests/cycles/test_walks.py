"""Walks, `lengths=` and `exclude=`, and the routes by which a default request reaches them."""

import warnings
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from oracles import (
    as_set,
    assert_distinct_cycles,
    counts_by_networkx,
    cycles_by_networkx,
    grid,
    numbered,
    spread,
)

import raccoon_topo as rt
from raccoon_topo.cycles.draw import methods, trees_by_length
from raccoon_topo.cycles.graph.blocks import into_blocks
from raccoon_topo.cycles.trees.conjugate_gradients import solved_log_occurrence
from raccoon_topo.cycles.walks.tables import WalkTables
from raccoon_topo.inputs.arguments import open_space
from raccoon_topo.inputs.graphs import read_graph

KARATE = nx.karate_club_graph()
EDGES = np.array(KARATE.edges)
POLYGONS = {4: 1, 6: 2, 8: 7, 10: 28, 12: 124, 14: 588}  # Self-avoiding, on the square lattice.
APPROXIMATE = rt.Limits(exact_nodes=10)  # Makes a small graph take the route of a large one.
CASES = {
    "karate": (KARATE, 5),
    "grid": (grid(6, 6), 10),
    "hub and chains": (nx.compose(nx.wheel_graph(12), nx.cycle_graph([0, 20, 21, 22, 3, 23])), 7),
    "unlike blocks": (nx.disjoint_union_all([nx.complete_graph(6), *[nx.cycle_graph(4)] * 30]), 4),
}


def torus(side):
    return np.array(numbered(nx.grid_2d_graph(side, side, periodic=True)).edges)


def spread_of_walks(graph, length):
    cycles, edges = counts_by_networkx(graph, length)[length], np.array(graph.edges)
    wanted = {length: cycles // 5}
    samples = [rt.sample_cells(edges, wanted, method="walks", seed=seed) for seed in range(400)]
    assert samples[0].report.lengths[length].method == "walks"
    assert_distinct_cycles(graph, samples[0].cells)
    assert {len(sample.cells) for sample in samples} == {cycles // 5}
    return spread([sample.cells for sample in samples], cycles)


@pytest.mark.parametrize("name", CASES)
def test_walks_are_uniform(name):
    assert spread_of_walks(*CASES[name]) < 0.06


def test_the_same_measure_catches_walks_that_forget_their_weights(monkeypatch):
    weighted = WalkTables.walks

    def unweighted(tables, length):
        walks = weighted(tables, length)
        return walks._replace(sums=np.tile(walks.sums[0], (len(walks.sums), 1)))

    monkeypatch.setattr(WalkTables, "walks", unweighted)
    assert spread_of_walks(*CASES["karate"]) > 0.2


def test_counts_by_walks_have_no_bias_and_honest_error_bars():
    truth, edges = {n: 15**2 * count for n, count in POLYGONS.items() if n <= 8}, torus(15)
    options = {"max_length": 8, "method": "walks", "limits": rt.Limits(cells=500)}
    runs = [rt.count_cycles(edges, seed=seed, **options) for seed in range(150)]
    ratios = np.array([[run.estimate[n] / truth[n] for n in truth] for run in runs])
    errors = np.array([[run.relative_error[n] for n in truth] for run in runs]) * ratios
    np.testing.assert_allclose(ratios.mean(axis=0), 1, atol=0.012)
    assert 0.92 < np.mean(np.abs(ratios - 1) <= 2 * errors) < 0.98


@pytest.mark.slow
def test_default_counts_on_a_large_torus_are_the_closed_form():
    counts = rt.count_cycles(torus(75), max_length=14, seed=0)
    assert counts.estimate == pytest.approx({n: 75**2 * p for n, p in POLYGONS.items()}, rel=0.02)
    assert (counts.occurrence, counts.method[14], counts.num_trees) == ("exact", "walks", 0)


def test_weighted_walks_estimate_a_statistic():
    pairs = rt.weighted_cycles(KARATE, max_length=7, method="walks", seed=0)
    assert_distinct_cycles(KARATE, pairs.cycles)
    through_8 = sum(8 in cycle for cycle in cycles_by_networkx(KARATE, 7))
    assert sum(w for cycle, w in pairs if 8 in cycle) == pytest.approx(through_8, rel=0.03)


@pytest.mark.parametrize(
    ("options", "mean", "variance"),
    [
        ({"probability": {6: 0.3}}, 969 * 0.3, 969 * 0.3 * 0.7),
        ({"num_cells": {6: 12.5}, "count": "expected"}, 12.5, 12.5),
    ],
)
def test_walks_meet_a_probability_or_a_mean(options, mean, variance):
    samples = [rt.sample_cells(EDGES, **options, method="walks", seed=s) for s in range(300)]
    numbers = [len(sample.cells) for sample in samples]
    assert samples[0].report.lengths[6].method == "walks"
    assert np.mean(numbers) == pytest.approx(mean, abs=3.5 * np.sqrt(variance / 300))
    assert np.var(numbers) == pytest.approx(variance, rel=0.25)


def test_walks_give_all_cycles_where_there_are_too_few():
    cells = rt.sample_cells(KARATE, {3: 100, 9: 3}, method="walks", seed=0).cells
    assert Counter(map(len, cells)) == {3: 45, 9: 3}
    assert len(rt.sample_cells(nx.house_graph(), 9, method="walks", seed=0).cells) == 3
    assert rt.sample_cells(nx.path_graph(4), method="walks").cells == []


def test_threads_do_not_change_the_walks():
    options = {"method": "walks", "seed": 1}
    one, two, five = (
        rt.sample_cells(torus(30), {14: 900}, threads=n, **options) for n in (1, 2, 5)
    )
    assert one.cells == two.cells == five.cells


def test_a_long_cycle_beside_a_dense_block_is_not_lost_to_underflow():
    graph = nx.disjoint_union_all([nx.complete_graph(30), *[nx.cycle_graph(600)] * 5])
    counts = rt.sample_cells(graph, {600: 1}, method="walks", seed=0).report.lengths[600]
    assert (counts.drawn, counts.method) == (1, "walks")


@pytest.mark.parametrize(
    ("graph", "length", "limits", "message"),
    [
        (grid(30, 30), 9, {}, "graph has none"),
        (KARATE, 22, {}, "graph has none"),
        (grid(30, 30), 200, {"search_steps": 10**6}, "search_steps"),
        (grid(30, 30), 30, {"walk_steps": 100}, "walk_steps"),
        (grid(30, 30), 30, {"table_entries": 100, "search_steps": 10**6}, "table_entries"),
        (grid(30, 30), 12, {"cells": 5}, "cells=5"),
    ],
)
def test_walks_refuse_what_they_cannot_serve(graph, length, limits, message):
    with pytest.raises(rt.LimitError, match=message):
        rt.sample_cells(graph, {length: 10}, method="walks", limits=rt.Limits(**limits))


@pytest.mark.parametrize("wanted", [{16: 50}, {4: 30, 24: 30}, 200])
def test_what_would_be_approximate_goes_to_walks_without_a_warning(wanted):
    graph = grid(25, 25)
    sample = rt.sample_cells(graph, wanted, seed=0, limits=APPROXIMATE)
    used = {row.method for row in sample.report.lengths.values() if row.drawn}
    assert "trees" not in used
    assert sample.report.drawn == sample.report.asked
    assert_distinct_cycles(graph, sample.cells)


def test_what_would_be_skewed_by_hubs_goes_to_walks_without_a_tree():
    report = rt.sample_cells(nx.barabasi_albert_graph(3000, 3, seed=0), {13: 500}, seed=0).report
    assert (report.drawn, report.num_trees, report.lengths[13].method) == (500, 0, "walks")


def test_what_trees_miss_goes_to_walks_after_all(monkeypatch):
    monkeypatch.setattr(methods, "_without_trees", lambda *_: None)
    monkeypatch.setattr(trees_by_length, "_ALL_TREE_STEPS", 0)
    graph, limits = nx.complete_graph(60), rt.Limits(cells=1000)
    report = rt.sample_cells(graph, {3: 5, 30: 20}, seed=0, limits=limits).report
    assert [(row.drawn, row.method) for row in report.lengths.values()] == [
        (5, "trees"),
        (20, "walks"),
    ]


@pytest.mark.slow
def test_what_stays_approximate_is_refused_as_a_draw_and_warns_as_a_count_unless_it_is_named():
    graph, limits = grid(25, 25), rt.Limits(exact_nodes=10, search_steps=10**6)
    cc = rt.sample_cells(graph, {90: 3}, occurrence="approximate", seed=0).to_complex()
    calls = [
        lambda **k: rt.sample_cells(graph, {90: 3}, seed=0, **k),
        lambda **k: rt.RandomCellLifting({90: 3}, seed=0, **k)(graph),
        lambda **k: rt.count_cycles(graph, max_length=90, seed=0, **k),
        lambda **k: rt.weighted_cycles(graph, max_length=90, seed=0, **k),
        lambda **k: rt.analysis.null_test(cc, lambda c: len(c.cells), draws=2, seed=0, **k),
    ]
    results = []
    for at, call in enumerate(calls):
        expect = pytest.warns if at in (2, 3) else pytest.raises
        with expect(rt.SamplingWarning if at in (2, 3) else rt.LimitError, match="approx|miss"):
            results.append(call(limits=limits))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Cells of length")
            call(limits=limits, occurrence="approximate")
    counts = results[0]
    assert counts.relative_error[8] < 0.05
    assert counts.relative_error[90] == np.inf
    assert "unknown bias" in repr(counts)


def test_a_null_test_on_a_large_block_is_fair_and_silent():
    cc = rt.sample_cells(grid(25, 25), {20: 30}, method="walks", seed=0).to_complex()
    result = rt.analysis.null_test(cc, lambda c: len(c.cells), draws=5, seed=0, limits=APPROXIMATE)
    assert result.null.tolist() == [30] * 5


def test_solved_probabilities_are_the_exact_ones():
    graph = nx.barabasi_albert_graph(300, 3, seed=0)
    cells, checked = rt.sample_cells(graph, {9: 3}, method="walks", seed=0).cells, read_graph(graph)
    blocks = open_space(checked).blocks
    rows = into_blocks(blocks, checked.number_cycles(cells))[0].nodes.reshape(3, 9)
    expected = rt.occurrence_probability(graph, cells, log=True)
    np.testing.assert_allclose(solved_log_occurrence(blocks, rows), expected, atol=0.02)


@pytest.mark.parametrize("options", [{}, {"method": "walks"}, {"occurrence": "exact"}])
def test_lengths_are_shared_evenly_and_pass_their_surplus_on(options):
    sample = rt.sample_cells(KARATE, 645, lengths=[3, 4, 9, 10, 50], seed=0, **options)
    assert Counter(map(len, sample.cells)) == {3: 45, 4: 154, 9: 223, 10: 223}
    assert_distinct_cycles(KARATE, sample.cells)
    assert sample.report.lengths[3].method == "enumerate"
    assert len(rt.sample_cells(KARATE, 500, lengths=range(3, 5), seed=0, **options).cells) == 199


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_cells": {3: 1}, "lengths": [3]}, "names its own lengths"),
        ({"lengths": []}, "empty"),
        ({"lengths": 5}, "must list"),
        ({"lengths": [2]}, "at least 3"),
        ({"lengths": [9], "max_length": 8}, "forbids"),
        ({"exclude": "ring"}, "exclude must be"),
        ({"method": "walks", "num_trees": 5}, "draws no trees"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rt.sample_cells(KARATE, **options)


@pytest.mark.parametrize(
    ("method", "options"),
    [("enumerate", {}), ("trees", {"occurrence": "exact"}), ("walks", {"method": "walks"})],
)
def test_without_rings_the_other_cycles_are_equally_likely(method, options):
    cycles = as_set(cycle for cycle in cycles_by_networkx(KARATE, 4) if len(cycle) == 4)
    others = cycles - as_set(nx.chordless_cycles(KARATE, 4))
    samples = [
        rt.sample_cells(EDGES, {4: 20}, exclude="rings", seed=seed, **options)
        for seed in range(300)
    ]
    assert samples[0].report.lengths[4].method == method
    assert as_set(cell for sample in samples for cell in sample.cells) == others != cycles
    assert spread([sample.cells for sample in samples], len(others)) < 0.06


@pytest.mark.parametrize("options", [{}, {"occurrence": "exact"}, {"method": "walks"}])
@pytest.mark.parametrize("seed", range(12))
def test_without_rings_a_graph_gets_as_many_cells_as_it_can(seed, options):
    graph = nx.gnm_random_graph(14, 15 + seed, seed)
    rings = as_set(nx.chordless_cycles(graph, 5))
    others = as_set(cycles_by_networkx(graph)) - rings
    request = {"ring_length": 5, "exclude": "rings", "seed": seed, **options}
    cells = rt.sample_cells(graph, "rings", **request).cells
    assert as_set(cells) <= others
    assert len(as_set(cells)) == min(len(rings), len(others))


def test_without_rings_a_large_graph_gets_none_and_all_its_cells():
    graph = nx.powerlaw_cluster_graph(600, 2, 0.5, seed=0)
    cells = rt.sample_cells(graph, 800, exclude="rings", seed=0).cells
    assert len(cells) == 800
    assert not set(cells) & set(rt.find_rings(graph))
    assert {4, 5, 6} <= set(map(len, cells))

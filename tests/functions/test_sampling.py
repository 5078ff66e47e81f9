from collections import Counter

import networkx as nx
import numpy as np
import pytest
from oracles import as_set, assert_distinct_cycles, grid

import raccoon_topo as rt

KARATE = nx.karate_club_graph()
TWO_TRIANGLES = nx.disjoint_union_all([nx.cycle_graph(3), nx.cycle_graph(3), nx.empty_graph(1)])
SAMPLERS = [{}, {"occurrence": "exact"}, {"occurrence": "approximate"}, {"num_trees": 200}]


def lengths(sample):
    return Counter(map(len, sample.cells))


@pytest.mark.parametrize(
    ("graph", "expected"), [(nx.complete_graph(4), {3: 4}), (nx.cubical_graph(), {4: 6, 6: 4})]
)
def test_known_rings(graph, expected):
    assert Counter(map(len, rt.find_rings(graph))) == expected


@pytest.mark.parametrize("sampler", [*SAMPLERS, {"method": "enumerate"}])
@pytest.mark.parametrize(
    ("graph", "expected"),
    [(nx.empty_graph(0), 0), (nx.empty_graph(1), 0), (nx.path_graph(5), 0), (TWO_TRIANGLES, 2)],
)
def test_a_graph_with_fewer_cycles_gives_them_all(graph, expected, sampler):
    sample = rt.sample_cells(graph, 10, seed=0, **sampler)
    assert (len(sample.cells), sample.report.drawn, sample.report.asked) == (expected, expected, 10)
    assert sample.to_complex().shape == (len(graph), len(graph.edges), expected)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_every_form_of_num_cells(sampler):
    def draw(*wanted, **options):
        sample = rt.sample_cells(KARATE, *wanted, seed=1, **options, **sampler)
        assert_distinct_cycles(KARATE, sample.cells)
        return lengths(sample)

    rings = Counter(map(len, nx.chordless_cycles(KARATE, 6)))
    assert draw().total() == draw("cycle_rank").total() == 78 - 34 + 1
    assert draw("rings").total() == rings.total()
    assert draw("rings", ring_length=3).total() == 45
    assert draw("ring_lengths") == rings
    assert draw({3: 4, 8: 2}, ratio=2) == {3: 8, 8: 4}
    assert draw(20, max_length=6) == {3: 5, 4: 5, 5: 5, 6: 5}
    assert draw(245, max_length=5) == {3: 45, 4: 100, 5: 100}
    assert draw({3: 1000, 40: 3}) == {3: 45}
    assert draw(0) == draw({}) == draw(5, ratio=0) == {}


@pytest.mark.parametrize("sampler", [*SAMPLERS, {"num_trees": 1}])
def test_probability_one_gives_every_triangle(sampler):
    graph = nx.barabasi_albert_graph(300, 4, seed=0)
    sample = rt.sample_cells(graph, probability={3: 1.0}, seed=0, **sampler)
    assert as_set(sample.cells) == as_set(c for c in nx.enumerate_all_cliques(graph) if len(c) == 3)


def test_too_few_trees_are_made_up_by_enumeration():
    sample = rt.sample_cells(KARATE, {3: 2, 9: 500}, num_trees=3, seed=0)
    assert lengths(sample) == {3: 2, 9: 500}
    assert sample.report.lengths[9].enumerated
    assert sample.report.lengths[9].estimated_cycles == 17_625
    assert len(rt.sample_cells(KARATE, 700, num_trees=1, seed=0).cells) == 700


def test_a_large_request_gets_more_trees():
    graph = nx.gnp_random_graph(40, 0.4, seed=0)
    few, many = (rt.sample_cells(graph, {18: k}, method="trees", seed=0) for k in (5, 1000))
    assert lengths(many) == {18: 1000}
    assert many.report.num_trees > 3 * few.report.num_trees
    assert many.report.lengths[18].effective_pool_size > 2000


def test_a_length_out_of_reach_is_refused_unless_an_approximation_is_accepted():
    asked = {"num_cells": {3: 1, 39: 4}, "num_trees": 50, "limits": rt.Limits(cells=1000)}
    with pytest.raises(rt.LimitError, match=r"length 39 .* occurrence='approximate'"):
        rt.sample_cells(nx.complete_graph(40), **asked)
    with pytest.warns(rt.SamplingWarning, match="length 39 .* Raise num_trees") as caught:
        sample = rt.sample_cells(nx.complete_graph(40), **asked, occurrence="approximate")
    assert caught[0].filename == __file__
    row = sample.report.lengths[39]
    assert (row.asked, row.drawn, row.enumerated) == (4, 0, False)


@pytest.mark.slow
def test_cells_of_length_40_on_cora_are_refused(data_root):
    (cora,) = rt.load_dataset("Cora", data_root)
    with pytest.raises(rt.LimitError, match="length 40 cannot be drawn uniformly"):
        rt.sample_cells(cora, {40: 100}, seed=0)


def test_a_plain_number_out_of_reach_is_filled_and_warned_of():
    graph, limits = nx.complete_graph(30), rt.Limits(search_steps=10)
    with pytest.warns(rt.SamplingWarning, match="may be skewed"):
        sample = rt.sample_cells(
            graph, 600, num_trees=2, occurrence="approximate", seed=0, limits=limits
        )
    assert len(sample.cells) == 600


def test_odd_lengths_of_a_bipartite_graph_need_no_search():
    sample = rt.sample_cells(nx.complete_bipartite_graph(20, 20), {21: 3, 6: 2}, seed=0)
    assert lengths(sample) == {6: 2}


def test_the_report_says_when_it_approximates():
    edges = np.array(grid(71, 71).edges)
    with pytest.raises(rt.LimitError, match="occurrence='approximate' to accept"):
        rt.sample_cells(edges, 20, num_trees=8, seed=0)
    report = rt.sample_cells(edges, 20, occurrence="approximate", num_trees=8, seed=0).report
    assert (report.occurrence, report.num_trees) == ("approximate", 8)
    assert "approximate" in str(report)
    assert rt.sample_cells(KARATE, seed=0).report.occurrence == "exact"
    with pytest.warns(rt.SamplingWarning, match="approximate"):
        assert rt.count_cycles(edges, max_length=4, num_trees=2).occurrence == "approximate"


@pytest.mark.parametrize("occurrence", ["exact", "approximate"])
def test_threads_do_not_change_the_result(occurrence):
    edges = np.array(nx.gnp_random_graph(300, 0.08, seed=0).edges)
    options = {"seed": 3, "num_trees": 600, "occurrence": occurrence}
    one, two, five = (rt.sample_cells(edges, 500, threads=n, **options) for n in (1, 2, 5))
    assert one == two == five
    counts = [rt.count_cycles(edges, max_length=5, threads=n, **options) for n in (1, 2)]
    assert counts[0] == counts[1]


def test_seeds():
    def cells(seed):
        return rt.sample_cells(KARATE, seed=seed).cells

    generator = np.random.default_rng(0)
    assert cells(generator) == cells(np.random.default_rng(0)) != cells(generator)
    assert cells(2**80) == cells(2**80) != cells(np.int32(1)) == cells(1)
    assert cells(None) != cells(None)


def test_graphs_with_the_same_blocks_get_unrelated_draws():
    graphs = [nx.lollipop_graph(7, tail) for tail in range(1, 6)]
    assert len({tuple(rt.sample_cells(graph, 8, seed=0).cells) for graph in graphs}) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_cells": 3, "probability": {3: 1}}, "probability and num_cells"),
        ({"ratio": 2, "probability": {3: 1}}, "probability and ratio"),
        ({"num_cells": -1}, "num_cells must be finite and at least 0"),
        ({"num_cells": float("nan")}, "num_cells must be finite"),
        ({"num_cells": 2.5}, "num_cells must be whole"),
        ({"num_cells": True}, "num_cells must be a number"),
        ({"num_cells": "ring"}, "'rings', 'ring_lengths', 'cycle_rank'"),
        ({"num_cells": {2: 1}}, "length in num_cells must be at least 3"),
        ({"num_cells": {7: 1}, "max_length": 5}, "max_length=5 forbids"),
        ({"num_cells": "ring_lengths", "max_length": 5}, "max_length=5 forbids"),
        ({"probability": {3: 1.5}}, r"probability\[3\] must be between 0 and 1"),
        ({"probability": 0.5}, "probability must map"),
        ({"method": "enumerate", "num_trees": 5}, "draws no trees"),
        ({"method": "walk"}, "method must be one of"),
        ({"count": "about"}, "count must be one of"),
        ({"occurrence": "fast"}, "occurrence must be one of"),
        ({"max_length": 2}, "max_length must be at least 3"),
        ({"num_trees": 0}, "num_trees must be at least 1"),
        ({"threads": 0}, "threads must be at least 1"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"seed": 1.5}, "seed must be an integer"),
        ({"limits": 5}, "limits must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rt.sample_cells(KARATE, **options)

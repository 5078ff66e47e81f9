import inspect
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from oracles import (
    as_set,
    assert_distinct_cycles,
    counts_by_networkx,
    cycles_by_networkx,
    edges_of,
    grid,
    spread,
)

import raccoon_topo as rt
from raccoon_topo.compat import estimate_cycle_count, uniform_cc

GRAPH = nx.gnp_random_graph(9, 0.6, seed=1)
COUNTS = counts_by_networkx(GRAPH)


def by_length(values, none=0, n=9):
    return np.array([values.get(length, none) for length in range(n + 1)])


REQUESTS = {
    "total": {"N": 12},
    "expected": {"N": by_length({3: 4, 5: 6})},
    "exact": {"N": by_length({3: 4, 5: 6}), "exact_N": True},
    "probability": {"P": by_length({3: -1.0, 5: -3.0}, -np.inf)},
}


@pytest.fixture
def rival():
    return pytest.importorskip("py_raccoon")


def form(value):
    if isinstance(value, tuple):
        return [form(part) for part in value]
    if isinstance(value, set):
        return {(type(cell), type(node)) for cell in value for node in cell}
    return (value.dtype, value.shape) if isinstance(value, np.ndarray) else type(value)


@pytest.mark.parametrize("function", [uniform_cc, estimate_cycle_count])
def test_the_arguments_have_the_rivals_names_and_order(rival, function):
    theirs = inspect.signature(getattr(rival, function.__name__))
    assert list(inspect.signature(function).parameters) == list(theirs.parameters)


@pytest.mark.parametrize("graph", [{"G": GRAPH}, {"G": 9, "p": 0.6}], ids=["given", "drawn"])
@pytest.mark.parametrize("mode", REQUESTS)
def test_each_mode_returns_what_the_rival_does(rival, mode, graph):
    theirs = rival.uniform_cc(**graph, **REQUESTS[mode], seed=0)
    for approx_prob in (None, True, False):  # Its own exact mode needs a library built from C.
        ours = uniform_cc(**graph, **REQUESTS[mode], approx_prob=approx_prob, seed=0)
        assert form(ours) == form(theirs)
        assert ours[0] is GRAPH if "p" not in graph else nx.utils.graphs_equal(ours[0], theirs[0])
        assert_distinct_cycles(ours[0], list(ours[1]))
        assert all(cell[0] == min(cell) and cell[1] < cell[-1] for cell in ours[1] | theirs[1])


@pytest.mark.parametrize("approx_prob", [None, True, False])
def test_counts_have_the_rivals_form_and_units(rival, approx_prob):
    graph = nx.complete_graph(7)  # Here the approximation is exact.
    theirs = rival.estimate_cycle_count(graph, samples=2000, seed=0)
    ours = estimate_cycle_count(graph, approx_prob, 2000, seed=0)
    assert form(ours) == form(theirs)
    truth = by_length(counts_by_networkx(graph), n=7)
    for logs, is_zero, occurred in (ours, theirs):
        assert 2**logs == pytest.approx(truth, rel=0.15)
        assert (is_zero == (truth == 0)).all()
        assert occurred.sum() == 2000 * 15
    assert ours[2] == pytest.approx(theirs[2], rel=0.15)


@pytest.mark.parametrize("approx_prob", [None, False])
def test_counts_on_a_grid_agree_with_enumeration(approx_prob):
    graph = nx.disjoint_union(grid(4, 4), nx.path_graph(3))
    logs, is_zero, occurred = estimate_cycle_count(graph, approx_prob, 4000, seed=0)
    truth = by_length(counts_by_networkx(graph), n=19)
    assert 2**logs == pytest.approx(truth, rel=0.1)
    assert (is_zero == (truth == 0)).all()
    assert (is_zero == (occurred == 0)).all()


def test_the_approximation_is_used_when_it_is_asked_for():
    approximate = estimate_cycle_count(grid(8, 8), True, seed=0)[0]
    ours = rt.count_cycles(grid(8, 8), occurrence="approximate", seed=0)
    assert 2 ** approximate[10] == pytest.approx(ours.estimate[10])


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (GRAPH, {}),
        (GRAPH, {"approx_prob": False, "samples": 300}),
        (nx.complete_graph(6), {"approx_prob": True, "samples": 300}),
    ],
    ids=["default", "exact", "approximate"],
)
@pytest.mark.parametrize("mode", REQUESTS)
def test_each_mode_draws_the_cycles_of_a_length_equally_often(mode, graph, options):
    request = {k: v[: len(graph) + 1] if np.ndim(v) else v for k, v in REQUESTS[mode].items()}
    draws = [uniform_cc(graph, **request, **options, seed=seed)[1] for seed in range(150)]
    counts = counts_by_networkx(graph)
    means = {"probability": {3: counts[3] / 2, 5: counts[5] / 8}}.get(mode, {3: 4, 5: 6})
    if mode == "total":
        assert np.mean(list(map(len, draws))) == pytest.approx(12, abs=1)
    for length, mean in means.items():
        cells = [[cell for cell in draw if len(cell) == length] for draw in draws]
        assert spread(cells, counts[length]) < 0.25
        if mode == "exact":
            assert set(map(len, cells)) == {mean}
        elif mode != "total":
            assert np.mean(list(map(len, cells))) == pytest.approx(
                mean, abs=4 * (mean / 150) ** 0.5
            )


def test_a_probability_of_one_or_more_gives_every_cycle():
    _, cells, *doubts = uniform_cc(GRAPH, P=np.arange(10.0), seed=0)
    assert as_set(cells) == as_set(cycles_by_networkx(GRAPH))
    assert doubts == [0, 0]


def test_too_few_trees_are_counted_and_warned_of():
    graph, many = nx.complete_graph(40), by_length({8: 500}, n=40)
    with pytest.warns(rt.SamplingWarning, match="skewed or missing"):
        _, cells, undersampled, overcorrelated = uniform_cc(graph, N=many, samples=3, seed=0)
    assert 0 < len(cells) == undersampled < 500
    assert overcorrelated == 0
    assert uniform_cc(graph, N=many / 500, samples=500, seed=0)[2:] == (0, 0)
    _, _, undersampled, overcorrelated = uniform_cc(graph, N=many / 10, samples=20, seed=0)
    assert undersampled == 0
    assert overcorrelated == pytest.approx(
        estimate_cycle_count(graph, samples=20, seed=0)[2][8], 0.3
    )


def test_lengths_that_no_tree_induces_are_left_out_with_a_warning():
    wanted = by_length({4: 3, 57: 1, 58: 1, 59: 1, 60: 1}, n=60)
    with pytest.warns(rt.SamplingWarning, match="lengths up to 60 were asked for"):
        cells = uniform_cc(nx.complete_graph(60), N=wanted, exact_N=True, seed=0)[1]
    assert list(map(len, cells)) == [4, 4, 4]


def test_a_long_length_that_is_asked_for_alone_is_searched_for():
    cells = uniform_cc(nx.karate_club_graph(), N=by_length({18: 5}, n=34), exact_N=True, seed=0)[1]
    assert list(map(len, cells)) == [18] * 5


def test_a_fraction_of_a_cell_is_met_on_average():
    draws = [uniform_cc(GRAPH, N=2.5, exact_N=True, seed=seed)[1] for seed in range(200)]
    assert np.mean(list(map(len, draws))) == pytest.approx(2.5, abs=0.4)


def test_probabilities_too_small_for_a_float_still_give_cells(monkeypatch):
    monkeypatch.setattr(rt.compat, "_SMALLEST_LOG2", -2)  # A real case takes a huge graph.
    draws = [uniform_cc(GRAPH, **REQUESTS["probability"], seed=seed)[1] for seed in range(60)]
    found = Counter(len(edges_of(cell)) for cells in draws for cell in cells)
    assert found == pytest.approx({3: 60 * COUNTS[3] / 2, 5: 60 * COUNTS[5] / 8}, rel=0.15)


def test_a_seed_repeats_a_draw_and_a_generator_moves_on():
    assert uniform_cc(20, 0.3, 30, seed=1)[1] == uniform_cc(20, 0.3, 30, seed=1)[1]
    generator = np.random.default_rng(1)
    assert uniform_cc(GRAPH, N=20, seed=generator)[1] != uniform_cc(GRAPH, N=20, seed=generator)[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"G": GRAPH}, "either N"),
        ({"G": GRAPH, "N": 3, "P": np.zeros(10)}, "either N"),
        ({"G": 9, "N": 3}, "edge probability"),
        ({"G": 9, "p": 0, "N": 3}, "was connected"),
        ({"G": GRAPH, "N": [0, 0, 0, 1]}, "which makes 10"),
        ({"G": GRAPH, "P": np.full(10, np.nan)}, "NaN"),
        ({"G": GRAPH, "N": 3, "samples": 0}, "samples must be at least 1"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        uniform_cc(**options)


def test_a_single_number_keeps_the_lengths_of_trees_unless_those_are_slow():
    on_grid = uniform_cc(nx.grid_2d_graph(20, 20), N=100, exact_N=True, seed=0)[1]
    assert max(map(len, on_grid)) > 12
    on_ladder = uniform_cc(nx.ladder_graph(2400), N=30, exact_N=True, seed=0)[1]
    assert (len(on_ladder), max(map(len, on_ladder))) == (30, 12)

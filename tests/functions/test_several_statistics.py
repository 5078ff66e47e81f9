import math
from collections import namedtuple
from dataclasses import replace
from functools import partial

import networkx as nx
import numpy as np
import pytest
import torch
from matplotlib import pyplot
from scipy import stats
from toponetx import CellComplex, CombinatorialComplex, SimplicialComplex

import raccoon_topo as rt
from raccoon_topo import analysis, plotting
from raccoon_topo.analysis.null import entry_p_values, joint_p_value, tie_widths

MEASURES = {
    "betti": analysis.betti_numbers,
    "top": analysis.largest_eigenvalue,
    "spectrum": partial(analysis.spectrum, part="upper"),
}


def all_measures(cc):
    return {name: measure(cc) for name, measure in MEASURES.items()}


@pytest.fixture
def book():
    cc = CellComplex(nx.complete_graph(9))
    cc.add_cells_from([(0, 1, page) for page in range(2, 9)], rank=2)
    yield cc
    pyplot.close("all")


def test_a_spectrum_is_that_of_toponetx():
    cc = rt.random_cell_complex(12, 0.5, 20, seed=0)
    for rank in range(3):
        expected = np.linalg.eigvalsh(cc.hodge_laplacian_matrix(rank).toarray().astype(float))
        assert analysis.spectrum(cc, rank) == pytest.approx(expected, abs=1e-9)
        assert analysis.spectrum(cc, rank, 5) == pytest.approx(expected[-5:], abs=1e-9)


def test_the_largest_eigenvalues_of_a_large_complex_keep_their_copies():
    side = 40
    torus = rt.add_random_cells(nx.grid_2d_graph(side, side, periodic=True), {4: 1})
    waves = 2 - 2 * np.cos(2 * math.pi * np.arange(side) / side)
    expected = np.sort(np.add.outer(waves, waves).ravel())
    small = rt.Limits(rank_entries=100_000)
    assert analysis.spectrum(torus, 2, 22, limits=small) == pytest.approx(expected[-22:])
    assert analysis.spectrum(torus, 1, 12, limits=small) == pytest.approx(expected[-6:].repeat(2))
    full = rt.random_complex(25, 1, {3: 1}, {4: 1})
    assert analysis.spectrum(full, 2, 15, limits=small) == pytest.approx([25] * 15)
    with pytest.raises(rt.LimitError, match="largest few with k"):
        analysis.spectrum(torus, limits=small)
    with pytest.raises(rt.LimitError, match="solver_steps=1"):
        analysis.spectrum(torus, 1, 5, limits=rt.Limits(solver_steps=1))


def test_a_solid_tetrahedron_is_read_whole_or_refused():
    ball = SimplicialComplex([range(4)])
    assert analysis.betti_numbers(ball) == (1, 0, 0, 0)
    assert analysis.spectrum(ball) == pytest.approx([4] * 6)
    assert analysis.spectrum(ball, 2) == pytest.approx([4] * 4)
    with pytest.raises(ValueError, match="up to rank 2"):
        analysis.null_test(ball, analysis.betti_numbers)
    with pytest.raises(ValueError, match="up to rank 2"):
        analysis.is_orientable(ball)


def test_a_combinatorial_complex_is_read_by_its_cells_and_its_own_order_of_edges():
    cc = CombinatorialComplex()
    for edge in [(2, 3), (0, 2), (1, 2), (0, 1)]:
        cc.add_cell(edge, rank=1)
    cc.add_cell([0, 1, 2], rank=2)
    around = {(0, 1): 1, (1, 2): 1, (0, 2): -1, (2, 3): 0}
    _, columns, _ = cc.incidence_matrix(0, 1, index=True)
    flows = [around[tuple(sorted(edge))] for edge in columns]
    assert analysis.flow_error(cc, flows) == pytest.approx(0, abs=1e-9)
    cc.add_cell([0, 1, 2, 3], rank=3)
    with pytest.raises(ValueError, match="above rank 2"):
        analysis.betti_numbers(cc)
    cc.remove_cell([0, 1, 2, 3])
    assert analysis.betti_numbers(cc) == (1, 0, 0)


def test_the_rounding_of_a_float32_statistic_is_no_evidence(book):
    values, generator = torch.rand(1000), np.random.default_rng(0)

    def total(_):
        return values[generator.permutation(1000)].sum().item()

    result = analysis.null_test(book, total, draws=39, seed=0)
    assert len(set(result.null.tolist())) > 1
    assert result.p_value == 1


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_each_entry_is_tested_as_it_would_be_alone(book, alternative):
    test = partial(analysis.null_test, book, draws=19, seed=0, alternative=alternative)
    together = test(all_measures)
    for name, entry in [("top", ()), ("betti", (1,)), ("spectrum", (0,)), ("spectrum", (-2,))]:
        alone = test(lambda cc, name=name, entry=entry: np.array(MEASURES[name](cc))[entry])
        assert np.array(together.observed[name])[entry] == alone.observed
        assert (together.null[name][:, *entry] == alone.null).all()
        assert np.array(together.z_score[name])[entry] == pytest.approx(alone.z_score)
        assert np.array(together.p_values[name])[entry] == alone.p_value == alone.p_values
    assert repr(together).startswith("NullTestResult(40 entries in 19 draws")


def test_a_special_complex_is_found_among_many_entries_that_are_not(book):
    noise = np.random.default_rng(0)

    def statistic(cc):
        return np.append(analysis.spectrum(cc, part="upper"), noise.random(10))

    assert analysis.null_test(book, statistic, draws=99, seed=0).p_value <= 0.02


def test_copies_of_one_statistic_cost_no_power(book):
    top = analysis.largest_eigenvalue
    assert analysis.null_test(book, lambda cc: [top(cc)] * 50, draws=99, seed=0).p_value == 0.02


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_joint_test_is_exact_whichever_row_is_the_observed_one(alternative):
    generator = np.random.default_rng(0)
    table = np.column_stack([generator.poisson(0.3, (40, 4)), generator.random((40, 20)).cumsum(1)])
    p_values = []
    for row in range(40):
        turned = np.roll(table, -row, axis=0)
        entries = entry_p_values(turned, tie_widths(turned), alternative)
        p_values.append(joint_p_value(entries))
    levels = np.arange(1, 41) / 40
    assert (np.sort(p_values) >= levels).all()
    assert np.mean(np.sort(p_values) - levels) < 0.01


@pytest.mark.slow
def test_under_the_null_the_joint_test_keeps_its_level():
    graph = nx.gnm_random_graph(9, 22, seed=0)
    joint, smallest = [], []
    for seed in range(500):
        cc = rt.sample_cells(graph, {3: 5, 4: 5}, seed=seed).to_complex()
        result = analysis.null_test(cc, all_measures, draws=39, seed=10_000 + seed)
        joint.append(result.p_value)
        smallest.append(min(np.min(part) for part in result.p_values.values()))
    for level in (0.05, 0.1, 0.5):
        low, high = stats.binom.interval(0.999, 500, level)
        assert low <= np.sum(np.array(joint) <= level) <= high
    # Taking the smallest p-value would not do.
    assert np.mean(np.array(smallest) <= 0.05) > 0.15


@pytest.mark.parametrize(
    "wrap",
    [
        np.float32,
        lambda x: np.complex128(x + 1e-16j),
        lambda x: np.array([x]),
        lambda x: torch.tensor([x]),
    ],
)
def test_a_single_number_in_any_container_is_a_number(book, wrap):
    result = analysis.null_test(book, lambda cc: wrap(len(cc.cells)), draws=3)
    assert (type(result.observed), result.observed, result.null.shape) == (float, 7, (3,))


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda cc: np.unique(MEASURES["spectrum"](cc).round(6)), "same entries each time"),
        (lambda cc: {analysis.largest_eigenvalue(cc): 1}, "same entries each time"),
        (lambda cc: {"gap": [1, np.inf]}, "returned inf under 'gap'"),
        (lambda cc: [], "empty array"),
        (lambda cc: {}, "empty dict"),
        (lambda cc: None, "real number"),
        (lambda cc: np.array([1j, 2]), "real number"),
        (lambda cc: [1, [2, 3]], "real number"),
    ],
)
def test_a_bad_statistic_is_refused(book, statistic, message):
    with pytest.raises((ValueError, TypeError), match=message):
        analysis.null_test(book, statistic, draws=9, seed=0)


def test_a_spectrum_is_drawn_on_the_band_of_its_draws(book):
    result = analysis.null_test(book, MEASURES["spectrum"], draws=41, seed=0)
    ax = plotting.plot_null_test(result)
    assert (ax.lines[0].get_ydata() == result.observed).all()
    high, _, low = ax.patches[0].get_data()
    ordered = np.sort(result.null, axis=0)
    assert np.stack([low, high]) == pytest.approx(ordered[[1, -2]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Index", "Eigenvalue")


@pytest.mark.parametrize(
    ("statistic", "labels"),
    [
        (analysis.betti_numbers, ["Betti number 0", "Betti number 1", "Betti number 2"]),
        (all_measures, ["Index", "top", "Index"]),
        (lambda cc: namedtuple("Pair", "one two")(1, 2), ["one", "two"]),
        (analysis.largest_eigenvalue, ["Largest eigenvalue"]),
        (lambda cc: {"$x_$": 1}, ["$x_$"]),
    ],
)
def test_each_statistic_has_a_named_panel_whose_legend_covers_nothing(book, statistic, labels):
    axes = np.ravel(plotting.plot_null_test(analysis.null_test(book, statistic, draws=9, seed=0)))
    assert [ax.get_xlabel() for ax in axes] == labels
    assert_legends_cover_nothing(axes)


def assert_legends_cover_nothing(axes):
    for ax in axes:
        ax.set_title("A title that is as wide as the axes")
    axes[0].figure.canvas.draw()
    for ax in axes:
        legend = ax.get_legend().get_window_extent()
        assert all(ax.get_window_extent().contains(*corner) for corner in legend.corners())
        drawn = [artist.get_window_extent().y1 for artist in (*ax.lines, *ax.patches)]
        assert max(drawn) < legend.y0


def test_a_plot_never_shows_the_smallest_of_many_p_values(book):
    result = analysis.null_test(book, lambda cc: {"All": analysis.spectrum(cc)}, draws=9, seed=0)
    result = replace(result, p_value=0.45)
    legend = plotting.plot_null_test(result).get_legend()
    assert legend.get_texts()[1].get_text() == "Observed (p = 0.45)"


def test_panels_go_on_the_axes_that_are_given(book):
    result = analysis.null_test(book, analysis.betti_numbers, draws=9, seed=0)
    axes = pyplot.subplots(2, 2)[1].ravel()[:3]
    assert list(plotting.plot_null_test(result, axes)) == list(axes)
    assert [ax.lines[0].get_xdata()[0] for ax in axes] == [1, 21, 0]
    assert axes[0].get_legend().get_title().get_text().endswith(f"p = {result.p_value:.2g}")
    assert_legends_cover_nothing(axes)
    with pytest.raises(ValueError, match="3 panels"):
        plotting.plot_null_test(result, axes[0])


def test_a_large_float32_entry_does_not_tie_a_small_one(book):
    def small(cc):
        return np.float32(np.mean([sum(cell.elements) for cell in cc.cells]) / 31)

    alone = analysis.null_test(book, small, draws=39, seed=0)
    both = analysis.null_test(book, lambda cc: (small(cc), np.float32(1e6 + 0.5)), draws=39, seed=0)
    assert both.p_values[0] == alone.p_value < 1

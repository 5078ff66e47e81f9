"""The interval for the items of one graph."""

import networkx as nx
import numpy as np
import pytest
from helpers import as_data
from scipy import stats

import raccoon_topo as rt
from raccoon_topo.ablation.task.patches import patches_of
from raccoon_topo.ablation.verdict import scoring
from raccoon_topo.ablation.verdict.metrics import METRICS
from raccoon_topo.datasets import flow_task
from raccoon_topo.inputs.graphs import read_graph

TINY = {"folds": 3, "epochs": 1, "ring_length": 3, "progress": False}


def test_patches_are_equal_and_compact_under_any_numbering():
    grid = nx.grid_2d_graph(32, 32)
    places = np.random.default_rng(0).permutation(list(grid))
    graph = nx.relabel_nodes(grid, {tuple(x): at for at, x in enumerate(places.tolist())})
    skeleton = read_graph(np.array(graph.edges)).skeleton
    patches = patches_of(skeleton, np.tile(np.arange(1024), (2, 1)))
    assert np.bincount(patches).tolist() == [32] * 32
    tails, heads = skeleton.edges()
    # Blocks of 4 by 8 nodes would cut 16% of the edges, and a random choice 97%.
    assert np.mean(patches[tails] != patches[heads]) < 0.3
    assert np.mean(patches[tails] // 4 != patches[heads] // 4) < 0.15


def by_hand(errors, parts):
    """Return the variance of a mean from those of equal parts, which is the jackknife's."""
    return stats.sem([errors[parts == part].mean() for part in np.unique(parts)]) ** 2


@pytest.mark.parametrize("alike", [0, 1])
def test_the_variance_is_that_of_the_parts_means_and_grows_with_their_likeness(alike):
    generator = np.random.default_rng(0)
    patches = np.arange(640) // 20
    errors = 9 + generator.normal(size=640) + alike * generator.normal(size=8)[patches // 4]
    tested = scoring.Tested([np.arange(640)], [np.zeros((640, 1))], patches=patches)
    models = [[[errors[:, None]]], [[np.zeros((640, 1))]]]
    variances, regions = tested.over_patches(METRICS["mae"], models)
    fine, coarse = by_hand(errors, patches), by_hand(errors, patches // 4)
    expected = max(fine, coarse * min(4, coarse / fine) ** 1.5)
    assert (regions, variances[0, 1]) == (8, pytest.approx(expected, rel=1e-3))
    assert (variances[0, 1] > 10 * fine) == alike


def test_a_run_on_flows_has_it_and_keeps_it_in_its_file_and_its_table(tmp_path):
    result = rt.ablate(flow_task(60), "rings,none", out=tmp_path, **TINY)
    finding = result.findings["help"]
    leads = np.subtract(result.scores("none"), result.scores("rings"))
    of_graph, of_splits = result.evidence["variances"][0][1], stats.sem(leads) ** 2
    df = (of_graph + of_splits) ** 2 / (of_graph**2 / 7 + of_splits**2 / 2)
    half_width = stats.t.isf(0.025, df) * (of_graph + of_splits) ** 0.5
    assert result.evidence["regions"] == 8
    assert finding.high - finding.lead == pytest.approx(half_width)
    for again in (rt.AblationResult.load(tmp_path).judged_again(), rt.judge(result.to_frame())):
        assert again.findings["help"].high == pytest.approx(finding.high)


def test_nodes_have_it_too_and_a_small_graph_keeps_that_of_folds():
    graph = as_data(nx.grid_2d_graph(9, 9), y=np.arange(81) // 9 % 2)
    assert rt.ablate(graph, ["none"], **TINY).evidence["regions"] == 8
    assert "regions" not in rt.ablate(flow_task(15), ["none"], **TINY).evidence


@pytest.mark.slow
def test_groups_of_edges_do_not_put_a_floor_under_the_interval():
    graph = flow_task(150)
    groups = graph.edge_index.min(dim=0).values // 8
    widths = [
        rt.ablate(graph, "rings,none", groups=each, **{**TINY, "folds": 6}).findings["help"]
        for each in (None, groups)
    ]
    alone, grouped = (finding.high - finding.low for finding in widths)
    assert grouped < 2.5 * alone

"""Tasks whose answer is known get it. These are short forms of benchmarks/truths.py."""

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, figures
from scipy import stats
from torch_geometric.data import Data
from torch_geometric.utils import to_networkx

import raccoon_topo as rt
from benchmarks import verdicts
from raccoon_topo.datasets import count_task, csl_task, cycle_task, feature_task, transfer_task

pytestmark = pytest.mark.slow
SMALL = {"folds": 5, "hidden_channels": 16, "num_layers": 1}
SMALL |= {"learning_rate": 0.01, "epochs": 12, "progress": False}


def answers(result):
    return [finding.answer for finding in result.findings.values()]


def test_a_label_that_ignores_rings_gives_no_gain():
    options = {**SMALL, "batch_size": 64, "epochs": 8, "margin": 0.05}
    result = rt.ablate(feature_task(1000), ["rings", "none"], **options)
    assert result.answer.kind == "no-gain"
    assert result.compare("rings", "none").equivalent
    assert result.warnings == []


def test_a_label_that_every_cycle_shows_gives_any_cells_and_no_alarm():
    result = rt.ablate(cycle_task(200), **SMALL)
    assert (answers(result), result.warnings) == (["yes", "yes", "no"], [])


def test_ring_transfer_needs_the_cells():
    result = rt.ablate(
        transfer_task(90), "rings,none,ring-features", **SMALL | {"num_layers": 2, "batch_size": 16}
    )
    assert answers(result) == ["yes", "unclear", "yes"]


def test_triangles_are_counted_with_triangles_and_not_with_other_cells(data_root):
    graphs = [graph for graph in rt.load_dataset("PROTEINS", data_root) if graph.num_nodes <= 30]
    counts = [nx.triangles(to_networkx(graph, to_undirected=True)) for graph in graphs[:200]]
    graphs = [
        Data(graph.x, graph.edge_index, y=torch.tensor([sum(count.values()) / 3]))
        for graph, count in zip(graphs, counts, strict=False)
    ]
    options = {**SMALL, "epochs": 30, "halve_every": 10, "task": "regression", "ring_length": 3}
    # The arm random would have one cell for each triangle here, and so give the count away.
    arms = {"rings": "rings", "none": "none", "other": rt.Arm("cycle-rank", role="control")}
    result = rt.ablate(graphs, arms, draws=1, **options)
    assert np.mean(result.scores("rings")) < 0.1 * result.constant
    assert answers(result)[:2] == ["yes", "no"]


def test_the_model_for_one_graph_finds_the_nodes_on_pentagons():
    graph = nx.disjoint_union_all([nx.cycle_graph(5 + at % 2) for at in range(40)])
    sizes = [len(part) for part in nx.connected_components(graph) for _ in part]
    data = as_data(graph, y=torch.tensor(sizes) - 5)
    data.x = None
    result = rt.ablate(data, ["rings", "none"], folds=3, progress=False)
    assert (result.settings["model"]["name"], result.scores("rings")) == ("CellGCN", [1, 1, 1])
    assert answers(result)[0] == "yes"


def test_a_label_that_is_the_number_of_rings_is_carried_by_the_count():
    options = {**SMALL, "redraw": False, "draws": 1, "margin": 0.05}
    result = rt.ablate(count_task(200), "rings,random,none,cycle-rank", **options)
    assert result.compare("random", "cycle-rank").winner == "random"
    assert result.answer.kind != "rings"
    assert "The count of rings may carry the gain" in result.answer.text


def test_csl_is_learned_with_rings_and_not_without():
    options = {**SMALL, "hidden_channels": 32, "epochs": 20, "batch_size": 12}
    options |= {"splits": [(range(30, 150), range(30))], "ring_length": 8, "learning_rate": 3e-3}
    del options["folds"]
    result = rt.ablate(csl_task(), ["rings", "none"], **options)
    assert min(result.scores("rings")) >= 0.9
    assert result.scores("none") == pytest.approx([0.1] * 3)


def test_a_collapse_of_evaluation_is_warned_of():
    splits = [(range(30, 150), range(30))]
    options = {"splits": splits, "ring_length": 8, "num_layers": 2, "epochs": 25, "progress": False}
    result = rt.ablate(csl_task(), ["rings"], norm="batch", preset="paper", **options)
    assert "rings" in figures(result, "collapsed")["arms"]


def test_four_folds_of_mutag_name_no_winner_that_mcnemars_test_does_not(data_root):
    graphs = rt.load_dataset("MUTAG", data_root)
    small = {"hidden_channels": 16, "num_layers": 2, "epochs": 15, "progress": False}
    result = rt.ablate(graphs, ["rings", "none"], folds=4, **small)
    targets = np.concatenate(result.evidence["test_targets"])
    rings, none = (np.concatenate(arm["predictions"]) == targets for arm in result.arms.values())
    found = result.compare("rings", "none")
    assert found.high - found.difference > 1.96 * stats.sem(rings.astype(int) - none)


@pytest.mark.parametrize("design", verdicts.SMALL_DESIGNS)
def test_equal_arms_get_a_winner_in_at_most_one_run_of_twenty(design):
    runs = 200
    for source, share in verdicts.false_winners(design, runs).items():
        assert share * runs <= stats.binom.ppf(0.99, runs, 0.05), source

"""Labels on the nodes of many graphs."""

import numpy as np
import pytest
import torch
from helpers import codes
from torch_geometric.data import Batch

import raccoon_topo as rt
from raccoon_topo.datasets import cycle_task, ring_task

SMALL = {"preset": "paper", "folds": 3, "hidden_channels": 12, "num_layers": 2, "progress": False}


def in_a_ring(graphs):
    """All nodes have two neighbours, so only the cells show which lie in a ring."""
    for graph in graphs:
        graph.y = torch.zeros(graph.num_nodes, dtype=torch.long)
        graph.y[[node for ring in rt.find_rings(graph) for node in ring]] = 1
    return list(graphs)


@pytest.mark.slow
def test_graphs_of_equal_size_are_a_task_on_nodes_with_folds_over_graphs():
    graphs = in_a_ring(cycle_task(36))
    options = {**SMALL, "epochs": 10, "batch_size": 4, "learning_rate": 0.02}
    with pytest.raises(ValueError, match=r"level='node'.*level='graph'"):
        rt.ablate(graphs, **options)
    result = rt.ablate(graphs, "rings,none", level="node", metric="balanced_accuracy", **options)
    assert (result.settings["level"], result.settings["task"]) == ("node", "classification")
    tested = [
        np.bincount(np.array(items) // 21, minlength=36) for items in result.evidence["test_items"]
    ]
    assert np.sort(tested, axis=0).T.tolist() == [[0, 0, 21]] * 36
    assert min(result.scores("rings")) > 0.95
    assert max(result.scores("none")) < 0.7
    assert result.evidence["independent_items"] == 36
    for graph in graphs:
        graph.y = torch.randint(2, (21,))
    assert rt.ablate(graphs, ["none"], level="graph", epochs=1, **SMALL).metric == "roc_auc"


@pytest.mark.parametrize("options", [{}, {"redraw": True, "average": True, "jobs": 2}], ids=str)
def test_each_prediction_belongs_to_its_node_in_graphs_of_unequal_size(options):
    graphs = in_a_ring([*ring_task(8), *cycle_task(8)])[::-1]
    for graph in graphs:
        graph.y[::5] = -100
    splits, labels = [([0, 9, 3, 12, 5, 1], [15, 2], [14, 4, 10])], torch.cat([g.y for g in graphs])
    options = {**SMALL, **options, "splits": splits, "metric": "roc_auc", "batch_size": 2}
    result = rt.ablate(graphs, "rings,random", epochs=2, keep_weights=True, **options)
    batch = Batch.from_data_list([rt.RingLifting()(graph) for graph in graphs])
    (items,) = result.evidence["test_items"]
    wanted = torch.isin(batch.batch, torch.tensor(splits[0][2])) & (labels >= 0)
    assert items == wanted.nonzero().flatten().tolist()
    found = result.model("rings")(batch).softmax(dim=1)[items, 1].detach()
    np.testing.assert_allclose(found, result.arms["rings"]["predictions"][0], atol=1e-4)
    assert rt.ablate(graphs, ["none"], dry_run=True, **options).trainings == {"none": 1}


def test_masks_on_many_graphs_are_used_on_request():
    graphs = in_a_ring(cycle_task(8))
    for graph in graphs:
        graph.train_mask, graph.test_mask = torch.arange(21) < 15, torch.arange(21) >= 15
    options = {**SMALL, "level": "node", "epochs": 1}
    assert "ignored-masks" in codes(rt.ablate(graphs, ["none"], **options))
    result = rt.ablate(graphs, ["none"], splits="masks", **options)
    assert result.evidence["test_items"] == [[n for n in range(8 * 21) if n % 21 >= 15]]
    assert result.evidence["copies"] == 0

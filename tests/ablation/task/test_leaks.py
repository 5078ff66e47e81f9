"""No lifting, model or training function sees a test label."""

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, codes
from torch_geometric.data import Batch
from torch_geometric.nn import global_add_pool

import raccoon_topo as rt

MARK = 1000  # Each item's label is this plus its number, and no other field has such a value.
LOG = []  # A list is a log, which a run leaves alone.


def marked(level, count):
    """Graphs with a label of its own on each item, and masks that divide the items in three."""
    graphs, first = [], MARK
    for seed in range(count):
        data = as_data(nx.circular_ladder_graph(8 if count > 1 else 20), seed=seed)
        items = torch.arange(1 if level == "graph" else data.num_nodes)
        if level in ("edge", "flow"):
            items = data.edge_index.sort(dim=0)[0].unique(dim=1, return_inverse=True)[1]
        data.y = (first + items).float()
        if level == "flow":
            data.y *= (data.edge_index[1] - data.edge_index[0]).sign()
        if level != "graph":
            data.train_mask, data.val_mask, data.test_mask = (items % 3 == at for at in range(3))
        first += int(items.max()) + 1
        graphs.append(data)
    return graphs


def marks_in(value):
    """The items whose labels are anywhere in a graph, even in a private field or behind a view."""
    if isinstance(value, torch.Tensor):
        numbers = value.new_empty(0).set_(value.untyped_storage()).double().abs()
        return set((numbers[numbers >= MARK] - MARK).long().tolist())
    if hasattr(value, "stores"):
        value = [vars(store) for store in value.stores]
    if isinstance(value, dict):
        value = list(value.values())
    return set().union(*map(marks_in, value)) if isinstance(value, list | tuple) else set()


def spying_lifting(graph):
    LOG.append(("lifting", marks_in(graph)))
    return rt.sample_cells(graph, 2, seed=int(torch.randint(1000, ()))).cells


class SpyingBlocks(rt.RandomCellLifting):
    def forward(self, graph):
        LOG.append(("lifting", marks_in(graph)))
        return super().forward(graph)


class SpyingModel(torch.nn.Linear):
    level = "graph"

    def forward(self, batch):
        masks = [batch.get(f"{side}_mask") for side in ("train", "val", "test")]
        LOG.append(("model", torch.initial_seed(), marks_in(batch), masks, batch.get("flow")))
        rows = super().forward(batch.x) + batch.num_cells
        if self.level == "graph":
            return global_add_pool(rows, batch.batch)
        return rows if self.level == "node" else rows[batch.skeleton_index].sum(dim=0)


def spying_train(training, validation, test, seed):
    for side in (training, validation, test):
        graphs = [*side, *side.redraw(), *side.loader()]
        LOG.append(("train", seed, marks_in(graphs)))
    batch = Batch.from_data_list(test)
    rows = {"graph": len(test), "node": batch.num_nodes}.get(SpyingModel.level, batch.num_edges)
    return torch.rand(rows) + batch.num_cells


def split_by(how, level, graphs):
    if how == "splits":
        units = torch.arange(len(graphs))
        if len(graphs) == 1:
            units = graphs[0].y.abs().long()
        return {"splits": [[torch.where(units % 3 == at)[0].tolist() for at in (2, 0, 1)]]}
    return {"splits": "masks"} if how == "masks" else {"folds": 2}


CASES = [
    (level, count, how)
    for level in ("graph", "node", "edge", "flow")
    for count in (1, 9)
    for how in ("folds", "splits", "masks")
    if not (level == "graph" and (count == 1 or how == "masks"))
    and (level, count, how) != ("flow", 9, "masks")
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("trainer", ["model", "train"])
@pytest.mark.parametrize("reference", ["rings", "cells"])
@pytest.mark.parametrize(("level", "count", "how"), CASES)
def test_no_test_label_reaches_a_callers_code(level, count, how, reference, trainer, monkeypatch):
    graphs = marked(level, count)
    monkeypatch.setattr(SpyingModel, "level", level)
    arms = {"none": "none", "mine": spying_lifting}
    options = split_by(how, level, graphs) | {"seeds": 1, "progress": False}
    options |= {"task": "flow"} if level == "flow" else {"task": "regression", "level": level}
    options |= {"cells": spying_lifting} if reference == "cells" else {}
    options |= (
        {"train": spying_train} if trainer == "train" else {"model": SpyingModel, "epochs": 2}
    )
    LOG.clear()
    result = rt.ablate(graphs, arms, **options)

    seen = [entry[1] for entry in LOG if entry[0] == "lifting"]
    assert seen
    assert not any(seen)
    for seed, tested in zip(result.seeds["models"][0], result.evidence["test_items"], strict=True):
        calls = [entry[2:] for entry in LOG if entry[:2] == (trainer, seed)]
        shown = set().union(*(call[0] for call in calls))
        assert calls
        assert not shown & set(tested)
        if trainer == "train" or level == "node":
            assert shown  # So the marks would be found.
        if trainer == "model" and level != "graph" and count == 1:
            check_masks(calls, graphs[0], tested, level)


def check_masks(calls, graph, tested, level):
    items = graph.y.abs().long() - MARK
    if level == "flow":  # The run sorts its columns.
        items = items[np.lexsort(graph.edge_index.numpy()[::-1])]
    for shown, (train, validation, test), flow in calls:
        assert set(items[test].tolist()) == set(tested)
        assert (train.int() + validation.int() + test.int() == 1).all()
        assert shown <= set(items[train].tolist())
        assert flow is None or not flow[test].any()


@pytest.mark.parametrize("how", ["folds", "splits", "masks"])
@pytest.mark.parametrize("place", ["arms", "cells"])
def test_blocks_cannot_follow_the_labels(place, how):
    graphs = marked("node", 1)
    graphs[0].y = graphs[0].y.long() % 2 + MARK
    lifting = SpyingBlocks(probability={4: 1}, across={4: 0}, blocks="y")
    given = {"arms": {"none": "none", "mine": rt.Arm(lifting, role="baseline")}}
    given = given if place == "arms" else {"arms": ["none"], "cells": lifting}
    LOG.clear()
    with pytest.warns(UserWarning, match="reads y"):
        result = rt.ablate(graphs, **given, **split_by(how, "node", marked("node", 1)), **TINY)
    assert "hidden-labels" in codes(result)
    assert LOG
    assert not any(marks for _, marks in LOG)


TINY = {"epochs": 1, "hidden_channels": 4, "seeds": 1, "progress": False}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_arm_that_reads_the_labels_gains_nothing_on_noise():
    graphs = [as_data(nx.house_graph(), seed=at, y=torch.tensor([at % 2])) for at in range(60)]
    cheat = rt.Arm(lambda graph: [(2, 3, 4)] if graph.y == 1 else [], role="rings")
    result = rt.ablate(graphs, {"cheat": cheat, "none": "none"}, folds=3, **TINY)
    assert result.arms["cheat"]["cells"] == 0
    assert result.findings["help"].answer != "yes"
    assert "hidden-labels" in codes(result)

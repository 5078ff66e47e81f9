"""Labels mean what the user meant, or the user is asked."""

import networkx as nx
import numpy as np
import pytest
import torch
import trimesh
from helpers import as_data, planned, write_tu
from sklearn.metrics import accuracy_score
from toponetx import CellComplex
from torch_geometric.data import Batch, Data
from torch_geometric.nn import global_mean_pool
from torch_geometric.transforms import Compose

import raccoon_topo as rt
from raccoon_topo.ablation.plan import announcement
from raccoon_topo.datasets import count_task

QUICK = {"folds": 2, "epochs": 2, "progress": False}
TINY = {**QUICK, "hidden_channels": 4, "num_layers": 1}


class Mean(torch.nn.Linear):
    def forward(self, batch):
        return super().forward(global_mean_pool(batch.x, batch.batch))


class Cells(torch.nn.Linear):
    def forward(self, batch):
        counts = batch.rank_batch(2).bincount(minlength=batch.num_graphs)
        return super().forward((counts[:, None] - 10.0).tanh().expand(-1, 3))


def labelled(rows):
    return [as_data(nx.path_graph(7), seed=at, y=torch.tensor(row)) for at, row in enumerate(rows)]


@pytest.mark.slow
def test_two_targets_give_the_same_answer_in_any_unit(tmp_path):
    graphs, results = count_task(120), []
    noise = np.random.default_rng(0).normal(size=120)
    signal = [float(graph.y) for graph in graphs]
    options = {"folds": 5, "epochs": 8, "model": Cells, "average": True, "progress": False}
    for unit in (0.5, 500, 0.002):
        for graph, *row in zip(graphs, signal, unit * noise, strict=True):
            graph.y = torch.tensor([row]).float()
        results.append(
            rt.ablate(graphs, "rings,none", learning_rate=0.05, batch_size=16, **options)
        )
    plain, large, small = results
    assert [result.metric for result in results] == ["mae", "scaled_mae", "scaled_mae"]
    assert [result.compare("rings", "none").winner for result in results] == ["rings"] * 3
    assert np.mean(large.scores("rings")) == pytest.approx(np.mean(small.scores("rings")), rel=0.05)
    errors = [
        np.abs(np.subtract(*pair)).mean(axis=0)
        for pair in zip(
            large.arms["none"]["predictions"], large.evidence["test_targets"], strict=True
        )
    ]
    found = large.evidence["target_scores"]["arms"]["none"]
    assert found == pytest.approx(np.mean(errors, axis=0), rel=1e-4)
    spreads = np.std([signal, 500 * noise], axis=1)
    assert np.mean(large.scores("none")) == pytest.approx(np.mean(found / spreads), rel=1e-4)
    assert [row[0] for row in plain.target_table()[1:]] == ["y[0]", "y[1]"]
    assert "Scores for each target" in rt.ablation.write_report(large, tmp_path)[0].read_text(
        "utf-8"
    )
    with pytest.warns(UserWarning, match="the widest decides the mae"):
        rt.ablate(graphs, ["none"], metric="mae", **TINY)


@pytest.mark.parametrize("metric", ["accuracy", accuracy_score])
def test_guessing_one_of_six_one_hot_classes_scores_a_sixth(metric):
    graphs = labelled(np.eye(6)[np.arange(240) % 6, None].tolist())
    result = rt.ablate(graphs, ["none"], model=Mean, metric=metric, **QUICK)
    assert (result.settings["task"], result.constant) == ("classification", pytest.approx(1 / 6))
    assert np.mean(result.scores("none")) == pytest.approx(1 / 6, abs=0.08)
    assert rt.ablate(graphs, ["none"], model=Mean, **QUICK).metric == "roc_auc"


@pytest.mark.parametrize(("missing", "dtype"), [(0, torch.long), (-1, torch.float32)])
def test_a_code_for_missing_labels_is_asked_for(missing, dtype):
    graphs, negative = labelled([[[0, 0]]] * 120), -1 - missing
    for at, graph in enumerate(graphs):
        graph.y = torch.where(graph.x.mean(dim=0)[None, :2] > 0, 1, negative).to(dtype)
        graph.y[0, at % 2] = missing if at % 3 == 0 else graph.y[0, at % 2]
    with pytest.raises(ValueError, match=r"ambiguous.*missing_label=0"):
        rt.ablate(graphs, ["none"], **TINY)
    options = {
        **QUICK,
        "epochs": 30,
        "learning_rate": 0.1,
        "missing_label": missing,
        "average": True,
    }
    result = rt.ablate(graphs, ["none"], model=Mean, **options)
    assert (result.settings["task"], result.metric) == ("multilabel", "roc_auc")
    assert sum(row.count(None) for fold in result.evidence["test_targets"] for row in fold) == 40
    assert min(result.evidence["target_scores"]["arms"]["none"]) > 0.8


def test_a_graph_label_of_minus_one_is_a_class_unless_it_is_named_as_missing():
    graphs = labelled([at % 3 - 1 for at in range(30)])
    assert rt.ablate(graphs, ["none"], **TINY).evidence["classes"] == [-1, 0, 1]
    result = rt.ablate(graphs, ["none"], missing_label=-1, **TINY)
    assert (result.evidence["classes"], result.evidence["items"]) == ([0, 1], 20)


@pytest.mark.parametrize("masks", [False, True])
@pytest.mark.parametrize("mark", [-1, -100, np.nan])
def test_unlabelled_nodes_are_in_no_split(mark, masks):
    graph = as_data(nx.path_graph(240))
    graph.y = torch.where(torch.arange(240) % 4 == 0, mark, graph.x.argmax(dim=1))
    if masks:
        graph.train_mask, graph.test_mask = torch.arange(240) < 160, torch.arange(240) >= 160

    class Nodes(torch.nn.Linear):
        def forward(self, batch):
            return super().forward(batch.x)

    options = {"epochs": 40, "learning_rate": 0.2, "progress": False}
    result = rt.ablate(graph, ["none"], model=Nodes, **options, **({} if masks else {"folds": 2}))
    tested = sorted(item for items in result.evidence["test_items"] for item in items)
    assert tested == [node for node in range(160 if masks else 0, 240) if node % 4]
    assert result.evidence["classes"] == [0, 1, 2]
    assert "In no split: 60 nodes without a label." in result.caption
    assert np.mean(result.scores("none")) > 0.7


def test_minus_one_and_one_stay_two_classes_of_nodes():
    graph = as_data(nx.path_graph(20), y=torch.tensor([-1, 1] * 10))
    assert rt.ablate(graph, ["none"], **TINY).evidence["classes"] == [-1, 1]


def test_minus_one_is_a_value_of_a_regression_and_no_label_beside_0_and_1():
    graph = as_data(nx.path_graph(60), y=torch.arange(60.0) % 8 - 1)
    assert rt.ablate(graph, ["none"], **TINY).evidence["unlabelled"] == 0
    graph.y = torch.arange(60) % 3 - 1
    assert rt.ablate(graph, ["none"], **TINY).evidence["classes"] == [0, 1]
    assert rt.ablate(graph, ["none"], missing_label=-100, task="classification", **TINY).evidence[
        "classes"
    ] == [-1, 0, 1]


@pytest.mark.parametrize("blank", [0, np.nan])
def test_an_unlabelled_row_leaves_the_others_one_hot(blank):
    graphs = labelled([*np.eye(6)[np.arange(120) % 6, None].tolist(), [[float(blank)] * 6]])
    result = rt.ablate(graphs, ["none"], model=Mean, metric="accuracy", **QUICK)
    assert (result.constant, result.evidence["unlabelled"]) == (pytest.approx(1 / 6), 1)


def test_classes_stored_as_floats_are_a_regression():
    graph = as_data(nx.path_graph(40), y=torch.arange(40.0) % 5)
    assert "Task: regression of nodes." in rt.ablate(graph, ["none"], **TINY).caption
    assert rt.ablate(graph, ["none"], task="classification", **TINY).metric == "accuracy"


def test_a_tu_set_says_that_its_labels_are_predicted_and_not_its_attributes(tmp_path):
    (write_tu(tmp_path) / "TOY_graph_attributes.txt").write_text("0.5\n" * 12)
    caption = rt.ablate(rt.load_dataset("TOY", tmp_path), ["none"], **TINY).caption
    assert "Target: graph labels, not graph attributes." in caption
    assert "Classes: -1 and 1, which is the positive one." in caption


def meshes(count=40):
    """Octahedra, whose class is whether they are stretched."""
    graph = nx.octahedral_graph()
    face = torch.tensor([c for c in nx.enumerate_all_cliques(graph) if len(c) == 3]).t()
    stretches = [torch.tensor([1.0, 1, 1 + 3 * (at % 2)]) for at in range(count)]
    return [
        Data(pos=(1 + torch.rand(6, 3)) * stretch, face=face, y=torch.tensor([at % 2]))
        for at, stretch in enumerate(stretches)
    ]


@pytest.mark.filterwarnings("ignore:The data comes with")
@pytest.mark.slow
def test_the_positions_of_a_mesh_are_its_features_and_its_kept_models_too():
    graphs, options = meshes(), {**TINY, "hidden_channels": 8, "epochs": 20, "learning_rate": 0.03}
    result = rt.ablate(graphs, ["rings", "ring-features"], keep_weights=True, **options)
    assert (result.settings["features"], result.scores("rings")) == ("pos (3 columns)", [1, 1])
    counting = Compose([rt.NoCellLifting(), rt.AddRingCounts()])
    for arm, lifting in (("rings", rt.RingLifting()), ("ring-features", counting)):
        batch = Batch.from_data_list([lifting(graphs[x]) for x in result.evidence["test_items"][0]])
        assert result.model(arm)(batch).argmax(dim=1).tolist() == result.arms[arm]["predictions"][0]


def test_the_positions_of_a_complex_from_trimesh_are_its_features():
    complexes = []
    for graph in meshes(8):
        mesh = trimesh.Trimesh(graph.pos.numpy(), graph.face.t().numpy(), process=False)
        complexes.append(CellComplex.from_trimesh(mesh))
        complexes[-1].complex["y"] = int(graph.y)
    task = planned(complexes, ["none"], folds=2).plan.task
    np.testing.assert_allclose(task.graphs[-1].x, graph.pos)


def test_a_label_for_each_face_is_refused():
    graphs = meshes(8)
    for graph in graphs:
        graph.y = torch.randint(2, (8,))
    with pytest.raises(ValueError, match="a row for each face"):
        planned(graphs)
    assert planned(graphs, level="graph", folds=2, metric="accuracy").plan.task.out_channels == 8


@pytest.mark.parametrize("keep", ["arms", "cells"])
def test_a_complex_from_the_bare_graph_keeps_the_edges_features(keep):
    def bare(graph):
        return rt.RingLifting()(nx.Graph(graph.edge_index.t().tolist()))

    graphs = [
        as_data(nx.house_graph(), seed=at, y=at % 2, edge_attr=torch.ones(12)) for at in range(8)
    ]
    given = {"arms": {"cells": bare}} if keep == "arms" else {"cells": bare}
    lifted = planned(graphs, folds=2, edge_features=True, **given).drawn["cells"].load().batch([0])
    assert (lifted.num_cells, lifted.edge_attr.tolist()) == (2, [[1]] * 6)


@pytest.mark.parametrize(
    ("y", "read"),
    [
        (torch.arange(60) % 3 - 1, "the classes 0 and 1, and no label for 20 nodes"),
        (torch.arange(60) % 10, "10 classes, from 0 to 9"),
        (torch.arange(60.0) % 5, "1 number for each node"),
        (torch.eye(3).repeat(20, 1), "3 yes-or-no labels for each node"),
    ],
)
def test_a_run_states_what_it_read(y, read):
    run = planned(as_data(nx.path_graph(60), y=y), ["none"], folds=2)
    assert f"y is read as {read}." in announcement(run.plan).splitlines()

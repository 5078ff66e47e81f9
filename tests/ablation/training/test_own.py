"""A caller's own train function."""

import argparse
from functools import partial
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, figures
from sklearn.linear_model import LogisticRegression

import raccoon_topo as rt
from raccoon_topo.ablation import write_report
from raccoon_topo.ablation.training.job import TrainingError
from raccoon_topo.datasets import cycle_task

GRAPHS = cycle_task(40)
QUICK = {"folds": 4, "progress": False}


def by_lengths():
    def train(training, validation, test, seed):
        def rows(graphs):
            return [[graph.cell_lengths.sum(), np.random.random()] for graph in graphs]  # noqa: NPY002

        fitted = LogisticRegression().fit(rows(training.redraw()), [int(g.y) for g in training])
        return fitted.predict_proba(rows(test))

    return train


@pytest.mark.slow
def test_it_gets_each_fold_without_test_labels_and_its_predictions_are_judged(tmp_path):
    graphs, seen = [graph.clone() for graph in GRAPHS], []
    for at, graph in enumerate(graphs):
        graph.number = at

    def train(training, validation, test, seed):
        assert all(graph.y is None for graph in [*test, *test.redraw(), *test.loader()])
        assert all(graph.y == graph.number % 2 for graph in [*training, *validation])
        seen.append([[graph.number for graph in part] for part in (training, validation, test)])
        return by_lengths()(training, validation, test, seed)

    result = rt.ablate(graphs, preset="fair", train=train, arms="rings,none,random", **QUICK)
    assert all(sorted(sum(parts, [])) == list(range(40)) for parts in seen)  # noqa: RUF017
    assert [parts[2] for parts in seen[::3]] == result.evidence["test_items"]
    assert (result.scores("rings"), result.findings["help"].answer) == ([1] * 4, "yes")
    assert result.to_frame().groupby("arm")["score"].mean()["none"] == np.mean(
        result.scores("none")
    )
    result.save(tmp_path / "results.json")
    assert rt.AblationResult.load(tmp_path) == result
    assert not result.has_curves
    assert result.dataset in write_report(result, tmp_path)[0].read_text("utf-8")


def test_only_a_random_arm_gets_new_cells_and_features_are_not_added_twice():
    lifting, fresh = rt.RandomCellLifting(1), []
    arms = {x: x for x in ("rings", "random", "ring-features")}
    arms |= {"frozen": rt.Arm("random", redraw=False), "mine": lambda data: lifting(data)}

    def train(training, validation, test, seed):
        first = [graph.cells() for graph in training]
        loaded = next(iter(training.loader(100))).to_data_list()
        for again in (training.redraw(), loaded):
            assert all(
                torch.equal(a.x, b.x) and a.y == b.y for a, b in zip(again, training, strict=True)
            )
            fresh.append([graph.cells() for graph in again] != first)
        return np.zeros(len(test), int)

    rt.ablate(
        GRAPHS, arms, train=train, splits=[(range(30), range(30, 40))], seeds=1, progress=False
    )
    assert fresh == np.repeat([False, True, False, False, True], 2).tolist()


def test_a_frozen_random_arm_and_a_blind_model_are_noticed():
    def blind(training, validation, test, seed):
        return torch.stack([graph.x[:, :2].mean(dim=0) for graph in test])

    result = rt.ablate(GRAPHS, preset="fair", train=blind, **QUICK)
    assert "cells cannot change the output of train" in result.findings["help"].text
    assert figures(result, "frozen-draw") == {"arms": ["random"]}


@pytest.mark.parametrize("graphs", [1, 8])
@pytest.mark.parametrize("masked", [False, True])
def test_on_nodes_each_list_has_only_its_own_labels(graphs, masked):
    data = [as_data(nx.wheel_graph(20 + at), seed=at) for at in range(graphs)]
    for graph in data:
        graph.y = graph.x[:, :1].clone()

    def train(*parts):
        for part, mask in zip(parts, ("train_mask", "val_mask"), strict=False):
            assert all(torch.equal(~graph.y.isnan().flatten(), graph[mask]) for graph in part)
        assert all(graph.y is None for graph in parts[2])
        return torch.cat([g.x[g.test_mask if masked else slice(None), 0] for g in parts[2]])

    splits = [([5, 0, 3, 1], [7, 2, 6])]
    result = rt.ablate(data, ["none"], train=train, splits=splits, seeds=1, progress=False)
    assert result.scores("none") == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize(
    "form",
    [
        lambda z: z,
        lambda z: z.sigmoid().numpy(),
        lambda z: torch.stack([torch.zeros_like(z), z], dim=1),
        lambda z: torch.stack([-z, z], dim=1).sigmoid().tolist(),
        lambda z: (z > 0).long(),
    ],
    ids=["logit", "probability", "logits", "probabilities", "classes"],
)
def test_each_form_of_a_prediction_is_read_alike(form):
    def train(training, validation, test, seed):
        return form(torch.tensor([0.6 if graph.cell_lengths == 6 else -0.3 for graph in test]))

    assert rt.ablate(GRAPHS, ["rings"], train=train, **QUICK).scores("rings") == [1] * 4


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (None, "returned a NoneType"),
        (0.9, "must return its predictions"),
        (np.zeros((3, 2)), "3 rows.*each of the 10 test graphs"),
        (np.zeros((10, 3)), "3 columns, and the task has 2"),
        (np.full(10, np.nan), "NaN"),
        (np.full(10, 2), "class number from 0 to 1"),
    ],
)
def test_predictions_of_the_wrong_form_are_named(given, message):
    with pytest.raises(TrainingError, match=message):
        rt.ablate(GRAPHS, ["none"], train=lambda *_: given, **QUICK)


@pytest.mark.parametrize(
    "options", [{"epochs": 3}, {"model": "cwn"}, {"keep_weights": True}, {"arms": "rings,gin"}]
)
def test_what_train_would_ignore_is_refused(options):
    with pytest.raises(ValueError, match="train"):
        rt.ablate(GRAPHS, train=by_lengths(), **options, **QUICK)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.slow
def test_growing_jobs_and_a_client_give_a_fresh_runs_scores(
    tmp_path, trained, dask_client, monkeypatch
):
    run = partial(rt.ablate, GRAPHS, train=by_lengths(), metric="roc_auc", **QUICK)
    run(arms="rings,none", out=tmp_path)
    grown = run(seeds=2, out=tmp_path)
    assert len(trained) == 4 * 4 * 2
    assert run(seeds=2, out=tmp_path) == grown
    assert len(trained) == 4 * 4 * 2
    monkeypatch.undo()  # Workers get the plain function.
    assert run(seeds=2, jobs=2).arms == run(seeds=2, scheduler=dask_client).arms == grown.arms
    assert dask_client.status == "running"


def test_a_changed_value_is_warned_of_and_other_arguments_are_refused(tmp_path):
    def made(rate):
        return lambda training, validation, test, seed, scale: np.full(len(test), rate * scale)

    run = partial(rt.ablate, GRAPHS, ["none"], out=tmp_path, **QUICK)
    run(train=partial(made(0.1), scale=1))
    with pytest.warns(UserWarning, match="have changed since"):
        run(train=partial(made(0.2), scale=1))
    with pytest.raises(ValueError, match="other settings"):
        run(train=partial(made(0.1), scale=2))


def test_a_backbone_passes_nothing_from_fold_to_fold():
    backbone, starts = torch.nn.Linear(1, 1), []

    def train(training, validation, test, seed):
        starts.append(backbone.bias.item())
        backbone.bias.data += 1
        return np.zeros(len(test))

    rt.ablate(GRAPHS, ["none"], train=train, **QUICK)
    assert starts == [backbone.bias.item()] * 4


def test_each_worker_of_a_machine_takes_another_gpu(tmp_path, monkeypatch):
    from raccoon_topo.ablation.training import executors as gpus

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    uuids = ["a", "b"]
    monkeypatch.setattr(
        torch.cuda, "get_device_properties", lambda at: SimpleNamespace(uuid=uuids[at])
    )
    taken, held = [], []
    monkeypatch.setattr(torch.cuda, "set_device", taken.append)
    for _ in range(3):  # Each round stands for a new process, while the earlier ones live on.
        gpus._slot.cache_clear()
        gpus._claim_gpu()
        gpus._claim_gpu()
        held.append(gpus._slot()[1])
    held[1].release()
    gpus._slot.cache_clear()
    gpus._claim_gpu()
    gpus._slot.cache_clear()
    assert taken == [0, 0, 1, 1, 0, 0, 1]
    uuids[:] = "c", "d"  # Another job of the node, which counts its own GPUs from 0 too.
    for _ in range(2):
        gpus._slot.cache_clear()
        held.append(gpus._slot())
    gpus._slot.cache_clear()
    assert [gpu for gpu, _ in held[3:]] == [0, 1]


class Scaled:
    def __init__(self, scale):
        self.scale = scale

    def __call__(self, training, validation, test, seed):
        return np.full(len(test), self.scale)


def closing_over(config, read):
    return lambda training, validation, test, seed: np.full(len(test), read(config))


@pytest.mark.parametrize(
    "made",
    [
        Scaled,
        lambda x: closing_over({"rate": x}, lambda config: config["rate"]),
        lambda x: closing_over(argparse.Namespace(rate=x), lambda config: config.rate),
        lambda x: closing_over(np.insert(np.zeros(2000), 999, x), np.sum),
    ],
    ids=["object", "dict", "namespace", "array"],
)
def test_a_changed_setting_is_noticed_wherever_it_is_kept(made, tmp_path):
    run = partial(rt.ablate, GRAPHS, ["none"], out=tmp_path, **QUICK)
    assert run(train=made(0.1)) == run(train=made(0.1))
    with pytest.warns(UserWarning, match="have changed since"):
        run(train=made(0.2))


def test_edits_to_the_graphs_outlive_a_redraw_in_every_arm():
    lifting, seen = rt.RandomCellLifting(1), []

    def train(training, validation, test, seed):
        training += [graph.clone() for graph in validation]
        for graph in training:
            graph.y += 100
            graph.x = graph.x[:, :1]
        (batch,) = training.loader(100)
        seen.append((batch.num_graphs, int(batch.y.min()), batch.num_features))
        return np.zeros(len(test))

    arms = {"rings": "rings", "random": "random", "mine": lambda data: lifting(data)}
    rt.ablate(
        GRAPHS, arms, train=train, splits=[(range(30), range(30, 40))], seeds=1, progress=False
    )
    assert seen == [(30, 100, 1)] * 3

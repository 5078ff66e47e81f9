"""Stored work is reused exactly when it is the same training, and a run can grow."""

import json
import shutil
from functools import partial

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, codes, figures
from sklearn.metrics import fbeta_score
from torch_geometric.nn import global_add_pool

import raccoon_topo as rt
from raccoon_topo.ablation import weights as checkpoint
from raccoon_topo.ablation.training.loop import LoopTrainer
from raccoon_topo.cli import main
from raccoon_topo.datasets import ring_task

TINY = {
    "preset": "paper",
    "folds": 2,
    "epochs": 2,
    "hidden_channels": 4,
    "num_layers": 1,
    "progress": False,
}
GRAPHS = ring_task(24)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.json")}


@pytest.mark.parametrize(
    ("more", "new", "words"),
    [
        ({"seeds": 3}, 8, "seeds went from 1 to 3"),
        ({"repeats": 2}, 4, "repeats went from 1 to 2"),
        ({"arms": "random,none,rings"}, 2, "it gained none"),
        ({"arms": "none,rings,random", "seeds": 2, "repeats": 2}, 20, "2 and it gained none"),
    ],
)
@pytest.mark.slow
def test_a_grown_run_trains_only_what_is_new(tmp_path, trained, more, new, words):
    options = {**TINY, "arms": "rings,random", "average": True, "dropout": 0.2}
    assert "extended" not in codes(rt.ablate(GRAPHS, out=tmp_path, **options))
    trained.clear()
    grown = rt.ablate(GRAPHS, out=tmp_path, **{**options, **more})
    assert len(trained) == new
    fresh = rt.ablate(GRAPHS, **{**options, **more})
    assert (grown.arms, grown.answer) == (fresh.arms, fresh.answer)
    assert grown.warnings[1:] == fresh.warnings
    assert figures(grown, "extended")["answer"] == "undecided"
    assert words in grown.warnings[0]
    assert rt.ablate(GRAPHS, out=tmp_path, **{**options, **more}) == grown
    assert rt.AblationResult.load(tmp_path).warnings == grown.warnings


@pytest.mark.slow
def test_the_command_takes_more_seeds_and_refuses_fewer(tmp_path, trained, capsys):
    command = ["ablate", "--folds=2", "--epochs=1", "--hidden-channels=4", f"--out={tmp_path}"]
    command += ["--jobs=1", "--preset=paper"]
    assert main([*command, "--seeds=3"]) == main([*command, "--seeds=4"]) == 0
    assert [place.seed for place in trained[18:]] == [3] * 6
    assert "6 trainings to run, 18 stored." in capsys.readouterr().err
    before = contents(tmp_path)
    assert main([*command, "--seeds=3", "--arms=rings,none"]) == 1
    assert "an answer with seeds=4 and the arm 'random'" in capsys.readouterr().err
    assert contents(tmp_path) == before


def test_before_any_answer_a_run_may_change_its_extent_without_a_warning(tmp_path, trained):
    broken = rt.Arm("none", model=lambda inputs, _: rt.nn.CWN(inputs, 4, 9, 1))
    with pytest.raises(RuntimeError, match="one row per graph"):
        rt.ablate(GRAPHS, {"rings": "rings", "broken": broken}, seeds=50, out=tmp_path, **TINY)
    trained.clear()
    result = rt.ablate(GRAPHS, ["rings"], out=tmp_path, **TINY)
    assert len(trained) == 1
    assert result == rt.ablate(GRAPHS, ["rings"], **TINY)


def test_a_folder_is_in_use_from_the_lifting_on(tmp_path):
    refusals = []

    def lift(graph):
        if not refusals:
            with pytest.raises(RuntimeError, match="is in use by another run") as caught:
                rt.ablate(GRAPHS, ["none"], out=tmp_path, **TINY)
            refusals.append(caught)
        return rt.RingLifting()(graph)

    first = rt.ablate(GRAPHS, {"own": lift}, out=tmp_path, **TINY)
    assert len(refusals) == 1
    assert rt.ablate(GRAPHS, {"own": lift}, out=tmp_path, **TINY) == first


def with_threshold(threshold):
    return lambda y, p: np.mean((p > threshold) == y)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda y, p: np.mean((p > 0.5) == y), lambda y, p: -np.mean(abs(p - y))),
        (with_threshold(0.5), with_threshold(0.51)),
        (partial(fbeta_score, beta=1), partial(fbeta_score, beta=2)),
    ],
)
def test_another_metric_of_the_same_name_is_refused(tmp_path, trained, first, second):
    result = rt.ablate(GRAPHS, ["none"], metric=first, out=tmp_path, **TINY)
    with pytest.raises(ValueError, match="from another metric"):
        rt.ablate(GRAPHS, ["none"], metric=second, out=tmp_path, **TINY)
    assert rt.ablate(GRAPHS, ["none"], metric=first, out=tmp_path, **TINY) == result
    assert len(trained) == 2


def test_a_metric_that_good_predictions_saturate_is_told_from_its_like(tmp_path):
    def precision_at(k):
        return lambda targets, chances: targets[np.argsort(-chances)[:k]].mean()

    graphs = ring_task(40) * 10
    rt.ablate(graphs, ["none"], metric=precision_at(10), out=tmp_path, **TINY)
    with pytest.raises(ValueError, match="another metric"):
        rt.ablate(graphs, ["none"], metric=precision_at(20), out=tmp_path, **TINY)


class Memory(torch.nn.Linear):
    def forward(self, batch):
        return super().forward(global_add_pool(batch.x, batch.batch))


@pytest.mark.slow
def test_a_checkpoint_of_another_split_is_not_resumed(tmp_path, monkeypatch):
    labels = np.random.default_rng(0).permutation(200) % 2
    graphs = [as_data(nx.path_graph(2), y=int(label)) for label in labels]
    for graph, row in zip(graphs, torch.eye(200), strict=True):
        graph.x = row.repeat(2, 1)
    options = {"model": Memory, "seeds": 1, "epochs": 20, "learning_rate": 0.1, "progress": False}
    seen, rest, held = range(90), range(90, 180), range(180, 200)
    save = checkpoint.Checkpoint.save

    def stop_late(self, state):
        if len(state["curves"]["test"]) == 10:
            save(self, state)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "CHECKPOINT_SECONDS", 0)
        patch.setattr(checkpoint.Checkpoint, "save", stop_late)
        with pytest.raises(KeyboardInterrupt):
            rt.ablate(graphs, ["none"], splits=[(seen, held, rest)], out=tmp_path, **options)
    assert len(list(tmp_path.glob("checkpoints/*.pt"))) == 1
    swapped = {"splits": [(rest, held, seen)], **options}
    with pytest.raises(ValueError, match="its splits differ"):
        rt.ablate(graphs, ["none"], out=tmp_path, **swapped)
    (tmp_path / "settings.json").unlink()
    result = rt.ablate(graphs, ["none"], out=tmp_path, **swapped)
    assert result == rt.ablate(graphs, ["none"], **swapped)
    assert result.scores("none") == [pytest.approx(0.5, abs=0.16)]


def test_a_training_under_another_name_is_not_taken_for_it(tmp_path, trained):
    result = rt.ablate(GRAPHS, ["rings"], out=tmp_path, **TINY)
    first, second = (tmp_path / f"trainings/{x}.json" for x in result.evidence["digests"]["rings"])
    assert json.loads(first.read_text())["training"]["seed"] == result.seeds["models"][0][0]
    shutil.copy(first, second)
    with pytest.raises(FileExistsError, match="edited or damaged"):
        rt.ablate(GRAPHS, ["rings"], out=tmp_path, **TINY)
    second.unlink()
    assert rt.ablate(GRAPHS, ["rings"], out=tmp_path, **TINY) == result
    assert [place.fold for place in trained] == [0, 1, 1]


def test_fields_that_are_no_dense_tensors_count(tmp_path):
    def tagged(tag):
        return [as_data(nx.path_graph(3), seed=i, y=i % 2, tag=[tag]) for i in range(8)]

    options = {"model": Memory, "folds": 2, "epochs": 1, "progress": False, "out": tmp_path}
    rt.ablate(tagged("a"), ["none"], **options)
    with pytest.raises(ValueError, match="other cells or features"):
        rt.ablate(tagged("b"), ["none"], **options)


def test_a_finished_run_is_not_judged_again(tmp_path, monkeypatch):
    result = rt.ablate(GRAPHS, metric="roc_auc", out=tmp_path, **TINY)
    wider = rt.ablate(GRAPHS, metric="roc_auc", margin=0.2, out=tmp_path, **TINY)
    assert (wider.arms, rt.AblationResult.load(tmp_path).margin) == (result.arms, 0.2)
    monkeypatch.delattr("raccoon_topo.ablation.verdict.scoring.Tested.variances")
    assert rt.ablate(GRAPHS, metric="roc_auc", margin=0.2, out=tmp_path, **TINY) == wider


def test_a_folder_from_before_a_setting_existed_had_its_default(tmp_path, trained):
    with pytest.MonkeyPatch.context() as patch:
        recipe = LoopTrainer.recipe
        without = lambda *x: {k: v for k, v in recipe(*x).items() if k != "weight_decay"}  # noqa: E731
        patch.setattr(LoopTrainer, "recipe", without)
        assert "weight_decay" not in rt.ablate(GRAPHS, ["none"], out=tmp_path, **TINY).settings
    with pytest.raises(ValueError, match=r"weight_decay is 0\.0 there and 0\.1 here"):
        rt.ablate(GRAPHS, ["none"], weight_decay=0.1, out=tmp_path, **TINY)
    rt.ablate(GRAPHS, ["none"], seeds=2, out=tmp_path, **TINY)
    assert [place.seed for place in trained] == [0, 0, 1, 1]


def test_a_function_that_would_get_floats_in_place_of_integers_is_another_training(tmp_path):
    def run(dtype):
        graphs = [graph.clone() for graph in GRAPHS]
        for graph in graphs:
            graph.x = graph.x.to(dtype)
        options = {"folds": 2, "out": tmp_path, "progress": False}
        rt.ablate(graphs, ["none"], train=lambda *sides: torch.zeros(len(sides[2]), 2), **options)

    run(torch.long)
    with pytest.raises(ValueError, match="integers is True there"):
        run(torch.float)

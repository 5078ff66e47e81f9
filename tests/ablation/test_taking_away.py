"""A result gives its scores as a table, and its models."""

import pickle

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data
from torch_geometric.data import Batch
from torch_geometric.nn import global_add_pool

import raccoon_topo as rt
from raccoon_topo.ablation import weights as checkpoint
from raccoon_topo.cli import main
from raccoon_topo.datasets import ring_task

QUICK = {"preset": "paper", "folds": 2, "epochs": 4, "learning_rate": 0.02, "progress": False}
TINY = {**QUICK, "hidden_channels": 4, "num_layers": 2}


def outputs(model, graphs, result, fold):
    items = result.evidence["test_items"][fold]
    with torch.no_grad():
        return model(Batch.from_data_list([rt.RingLifting()(graphs[item]) for item in items]))


@pytest.mark.slow
def test_the_table_has_a_row_for_each_training():
    result = rt.ablate(ring_task(24), "rings,none", repeats=2, seeds=3, **TINY)
    frame = result.to_frame()
    assert len(frame.drop_duplicates(["arm", "repeat", "fold", "seed"])) == len(frame) == 24
    for name, rows in frame.groupby("arm"):
        by_fold = rows.groupby(["repeat", "fold"])["score"]
        assert by_fold.mean().tolist() == pytest.approx(result.scores(name))
        assert by_fold.apply(list).tolist() == result.arms[name]["seed_scores"]
        best = np.max(result.arms[name]["curves"]["validation"], axis=1)
        assert rows["validation_score"].tolist() == best.tolist()


@pytest.mark.parametrize("options", [{}, {"average": True, "jobs": 2}], ids=str)
@pytest.mark.slow
def test_a_kept_model_gives_the_predictions_that_were_scored(tmp_path, options):
    graphs = ring_task(40)
    options = {**TINY, **options, "metric": "roc_auc", "seeds": 2, "keep_weights": True}
    in_memory = rt.ablate(graphs, ["rings"], **options)
    rt.ablate(graphs, ["rings"], out=tmp_path, **options)
    for result in (in_memory, rt.AblationResult.load(tmp_path)):
        for at, (fold, seed) in enumerate(np.ndindex(2, 2)):
            model = result.model("rings", fold, seed)
            found = outputs(model, graphs, result, fold).softmax(dim=1)[:, 1]
            np.testing.assert_allclose(found, result.arms["rings"]["predictions"][at], atol=1e-4)
    assert type(model) is rt.nn.CWN


def test_a_kept_regression_reads_the_users_categories_and_gives_the_targets_unit(tmp_path):
    graphs = [as_data(nx.cycle_graph(4), y=1000.5 + 50 * (i % 5)) for i in range(40)]
    for index, graph in enumerate(graphs):
        graph.x = torch.full((4, 1), index % 5 - 1)
    rt.ablate(graphs, ["rings"], categorical=True, keep_weights=True, out=tmp_path, **TINY)
    result = rt.AblationResult.load(tmp_path)
    found = outputs(result.model("rings", 1), graphs, result, 1)
    np.testing.assert_allclose(found, result.arms["rings"]["predictions"][1], rtol=1e-5)
    graphs[0].x += 9
    with pytest.raises(ValueError, match="holds 8, which no graph of the run had"):
        result.model("rings")(rt.RingLifting()(graphs[0]))


class Pooled(torch.nn.Linear):
    def forward(self, batch):
        return super().forward(global_add_pool(batch.x, batch.batch))


class Embedded(torch.nn.Embedding):
    def forward(self, batch):
        return global_add_pool(super().forward(batch.x[:, 0]), batch.batch)


@pytest.mark.parametrize(
    ("x", "model", "categorical"),
    [
        (None, Pooled, False),
        (torch.tensor([0, 3, 1, 1]), Pooled, False),
        (torch.tensor([[0.5], [2], [1], [1]]).double(), Pooled, False),
        (torch.tensor([[-1.0], [2], [7], [7]]), Pooled, True),
        (torch.tensor([[0], [2], [4], [4]]), lambda _, outputs: Embedded(5, outputs), "auto"),
    ],
)
def test_an_arms_own_model_is_kept_with_the_form_of_its_input(x, model, categorical):
    graphs = [as_data(nx.cycle_graph(4), y=0.5 + i, num_nodes=4) for i in range(12)]
    for graph in graphs:
        graph.x = x
    arms, options = {"own": rt.Arm("rings", model=model)}, {"categorical": categorical, **TINY}
    result = rt.ablate(graphs, arms, keep_weights=True, **options)
    found = outputs(result.model("own"), graphs, result, 0)
    np.testing.assert_allclose(found, result.arms["own"]["predictions"][0], rtol=1e-5)
    assert pickle.loads(pickle.dumps(result)) == result


def test_kept_models_of_a_shared_backbone_are_apart(tmp_path):
    graphs, backbone = ring_task(24), rt.nn.CWN(3, 4, 4, 1)
    before = backbone.head.weight.clone()

    def model(_, classes):
        return torch.nn.Sequential(backbone, torch.nn.Linear(4, classes))

    options = {"model": model, "metric": "roc_auc", "keep_weights": True, **QUICK}
    result = rt.ablate(graphs, ["rings"], out=tmp_path, **options)
    loaded = rt.AblationResult.load(tmp_path)
    with pytest.raises(ValueError, match="factory="):
        loaded.model("rings")
    for fold, kept in enumerate([result.model("rings"), loaded.model("rings", 1, factory=model)]):
        found = outputs(kept, graphs, result, fold).softmax(dim=1)[:, 1]
        np.testing.assert_allclose(found, result.arms["rings"]["predictions"][fold], atol=1e-5)
    assert torch.equal(backbone.head.weight, before)


def test_missing_and_misplaced_weights_are_named_and_trained_again(tmp_path, capsys):
    graphs = ring_task(12)
    result = rt.ablate(graphs, ["rings"], out=tmp_path, **TINY)
    with pytest.raises(ValueError, match="keep_weights=True"):
        result.model("rings")
    with pytest.raises(ValueError, match="the folds 0 to 1, and not 2"):
        result.model("rings", 2)
    assert rt.ablate(graphs, ["rings"], out=tmp_path, keep_weights=True, **TINY) == result
    first, second = (tmp_path / f"weights/{x}.pt" for x in result.evidence["digests"]["rings"])
    second.write_bytes(first.read_bytes())
    with pytest.raises(ValueError, match="damaged"):
        result.model("rings", 1)
    assert main(["ablate", "--keep-weights"]) == 1
    assert "needs --out" in capsys.readouterr().err


@pytest.mark.parametrize("kept_before", [False, True])
def test_a_resumed_training_keeps_the_weights_of_an_earlier_best_epoch(
    tmp_path, monkeypatch, kept_before
):
    graphs = [as_data(nx.path_graph(3), y=i % 2) for i in range(24)]  # All epochs tie.
    save = checkpoint.Checkpoint.save

    def stop_late(self, state):
        save(self, state)
        if len(state["curves"]["test"]) == 3:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "CHECKPOINT_SECONDS", 0)
        patch.setattr(checkpoint.Checkpoint, "save", stop_late)
        with pytest.raises(KeyboardInterrupt):
            rt.ablate(graphs, ["none"], out=tmp_path, keep_weights=kept_before, **TINY)
    resumed, fresh = (
        rt.ablate(graphs, ["none"], out=out, keep_weights=True, **TINY) for out in (tmp_path, None)
    )
    assert resumed.arms["none"]["best_epochs"] == [1, 1]
    torch.testing.assert_close(resumed.model("none").state_dict(), fresh.model("none").state_dict())

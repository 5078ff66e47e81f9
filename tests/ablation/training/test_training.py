import shutil

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, packed, planned
from oracles import as_set, cycles_by_networkx
from sklearn.metrics import f1_score, roc_auc_score
from torch_geometric.data import Batch
from torch_geometric.transforms import Compose
from torch_geometric.utils import dropout_edge

import raccoon_topo as rt
from raccoon_topo.ablation import weights as checkpoint
from raccoon_topo.ablation.arms import BUILT_IN
from raccoon_topo.ablation.training import loop
from raccoon_topo.ablation.training.loop import Average
from raccoon_topo.datasets import ring_task
from raccoon_topo.pyg.liftings import FewCellLifting

TINY = {
    "preset": "paper",
    "folds": 2,
    "epochs": 2,
    "hidden_channels": 4,
    "num_layers": 1,
    "progress": False,
}
LEARNS = {**TINY, "hidden_channels": 16, "epochs": 20, "learning_rate": 0.02, "batch_size": 16}
ONE_SPLIT = {"train": range(24), "valid": range(24, 30), "test": range(30, 40)}


@pytest.mark.parametrize("seed", range(6))
def test_each_named_arm_has_the_cells_that_it_promises(seed):
    graph = nx.gnm_random_graph(12, 13 + seed, seed)
    rings, cycles = as_set(nx.chordless_cycles(graph, 6)), as_set(cycles_by_networkx(graph))
    graphs = [as_data(graph, seed=at, y=at % 2) for at in range(8)]
    run = planned(graphs, BUILT_IN.keys(), folds=2)
    got = {name: as_set(arm.census.cells_of(3)) for name, arm in run.drawn.items()}
    assert got["all-cycles"] == {cycle for cycle in cycles if len(cycle) <= 6}
    assert got["non-rings"] <= cycles - rings
    assert got["few-rings"] <= rings == got["rings"]
    assert len(got["few-rings"]) == len(got["non-rings"]) == min(len(rings), len(cycles - rings))
    assert sorted(map(len, got["same-lengths"])) == sorted(map(len, rings))
    assert len(got["cycle-rank"]) == len(got["basis"]) == len(nx.cycle_basis(graph))


def test_few_rings_chooses_uniformly():
    data = as_data(nx.disjoint_union(nx.diamond_graph(), nx.cycle_graph(5)))
    batch = rt.RingLifting()(Batch.from_data_list([data] * 450))
    (few,) = rt.CellLoader(batch.to_data_list(), FewCellLifting(None), batch_size=450)
    _, times = np.unique([str(x.cells()) for x in few.to_data_list()], return_counts=True)
    assert times == pytest.approx([150] * 3, abs=33)


def test_packed_batches_are_pygs():
    graphs = [nx.house_graph(), nx.empty_graph(0), nx.path_graph(300), nx.petersen_graph()]
    lifted = [rt.RingLifting()(as_data(graph)) for graph in graphs]
    for graph in lifted:
        graph.edge_attr = graph.edge_index.sum(dim=0)
    ours = packed(lifted, ("edge_attr",)).batch([3, 1, 2, 0, 3])
    theirs = Batch.from_data_list([lifted[index] for index in (3, 1, 2, 0, 3)])
    for key in (
        "x",
        "batch",
        "skeleton_index",
        "cell_lengths",
        "cell_node_index",
        "cell_edge_index",
    ):
        assert torch.equal(ours[key], theirs[key]), key
    assert torch.equal(ours.edge_features(), theirs.edge_features())
    lifted[0].cell_edge_index += 1  # The model's kernels check nothing, so this is found anew.
    assert packed(lifted).batch([3, 1, 2, 0, 3]).cell_edge_index.equal(theirs.cell_edge_index)
    lifted[0].cell_node_index += 1
    with pytest.raises(ValueError, match="cells are stale"):
        packed(lifted)


def test_the_average_reaches_three_epochs_back_and_does_not_lag_at_first():
    model = torch.nn.Linear(1, 1)
    average, lags = Average(model, steps_per_epoch=10), {}
    for step in range(1, 501):
        model.bias.data.fill_(step)
        average.update(step)
        lags[step] = step - average.model.bias.item()
    assert (lags[4], lags[500]) == pytest.approx((0, 29), abs=0.01)
    assert lags[20] < 4


def test_seeds_are_averaged_and_the_first_is_the_plain_runs():
    graphs = ring_task(40)
    one, three = (rt.ablate(graphs, ["random"], seeds=n, **TINY).arms["random"] for n in (1, 3))
    assert three["curves"]["train_loss"][::3] == one["curves"]["train_loss"]
    assert len({tuple(curve) for curve in three["curves"]["train_loss"]}) == 6
    assert three["test_scores"] == pytest.approx(np.mean(three["seed_scores"], axis=1))


@pytest.mark.parametrize(("metric", "function"), [("roc_auc", roc_auc_score), (f1_score, f1_score)])
@pytest.mark.slow
def test_the_kept_predictions_give_the_scores(metric, function, tmp_path):
    options = {**TINY, "epochs": 5, "splits": ONE_SPLIT, "seeds": 3, "average": True}
    rt.ablate(ring_task(40), ["rings", "none"], metric=metric, out=tmp_path, **options)
    result = rt.AblationResult.load(tmp_path)
    (targets,), (items,) = result.evidence["test_targets"], result.evidence["test_items"]
    assert targets == [int(ring_task(40)[index].y) for index in items]
    scores = [function(targets, each) for each in result.arms["rings"]["predictions"]]
    assert scores == pytest.approx(result.scores("rings"))
    assert "3 seeds on one split" in result.caption
    assert result.evidence["fixed_split"]
    assert result.compare("rings", "none").low is not None


def test_graphs_with_the_same_cells_are_left_out_of_the_second_comparison():
    shapes = [nx.path_graph(4), nx.cycle_graph(5), nx.house_graph()]
    graphs = [as_data(shapes[i % 3], seed=i, y=i % 2) for i in range(60)]
    result = rt.ablate(graphs, ["rings", "none"], **TINY)
    ((comparison, items),) = result.where_cells_differ
    assert (items, result.arms["none"]["differs"]) == (40, pytest.approx(2 / 3))
    gaps = []
    for at, tested in enumerate(np.array(result.evidence["test_items"])):
        right = [arm["predictions"][at] == tested % 2 for arm in result.arms.values()]
        gaps.append(np.subtract(*right, dtype=float)[tested % 3 > 0].mean())
    assert comparison.difference == pytest.approx(np.mean(gaps))


def test_an_argument_overrides_the_preset_even_at_its_default():
    settings = rt.ablate(ring_task(8), ["none"], redraw=True, **TINY).settings
    assert [settings[key] for key in ("preset", "redraw", "average")] == ["paper", True, False]


def test_a_plateau_halves_the_rate(monkeypatch):
    optimizers, adam = [], loop._adam
    monkeypatch.setattr(loop, "_adam", lambda *a: optimizers.append(adam(*a)) or optimizers[-1])
    graphs = [as_data(nx.path_graph(3), y=i % 2) for i in range(40)]  # Nothing to gain.
    rt.ablate(graphs, ["none"], **{**TINY, "epochs": 7}, splits=ONE_SPLIT, plateau=2)
    assert optimizers[0].param_groups[0]["lr"] == 1e-3 / 4


def coded(index):
    """The label is a code's parity, which no amount shows."""
    data = as_data(nx.cycle_graph(4), y=index % 30 % 2)
    data.x, data.edge_attr = torch.full((4, 1), index % 30 - 5), torch.full((8,), index % 3)
    return data


@pytest.mark.slow
def test_codes_are_embedded_on_request_and_warned_of_otherwise():
    graphs, options = list(map(coded, range(300))), {**LEARNS, "epochs": 5, "edge_features": True}
    embedded = rt.ablate(graphs, ["rings"], **options | {"preset": "fair", "copies": "allow"})
    with pytest.warns(UserWarning, match="holds integers.*categorical=True"):
        plain = rt.ablate(graphs, ["rings"], **options)
    assert np.mean(embedded.scores("rings")) > 0.95 > 0.75 > np.mean(plain.scores("rings"))
    assert plain.arms == rt.ablate(graphs, ["rings"], categorical=False, **options).arms
    assert graphs[0].x.min() == -5


@pytest.mark.slow
def test_several_labels_with_gaps_are_learned():
    graphs = [as_data(nx.cycle_graph(3), seed=seed) for seed in range(160)]
    for index, graph in enumerate(graphs):
        graph.y = (graph.x.sum(dim=0, keepdim=True) > 0).float()
        graph.y[0, index % 3] = torch.nan
    result = rt.ablate(graphs, ["none"], **LEARNS)
    assert (result.settings["task"], result.metric, result.constant) == (
        "multilabel",
        "roc_auc",
        0.5,
    )
    assert np.mean(result.scores("none")) > 0.85


def test_rare_classes_are_warned_of_and_an_undefined_metric_stops_the_run_at_once(tmp_path):
    graphs = [as_data(nx.path_graph(3), seed=i, y=int(i < 2)) for i in range(40)]
    with pytest.warns(UserWarning, match="95.0% of the labels"):
        rt.ablate(graphs, ["none"], **TINY)
    with pytest.raises(ValueError, match="roc_auc is undefined on the validation set of split 1"):
        rt.ablate(graphs, metric="roc_auc", out=tmp_path / "run", **TINY)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("masks", [False, True])
def test_nodes_are_classified_by_their_rings(masks):
    graph = nx.disjoint_union_all([nx.cycle_graph(3)] * 40 + [nx.cycle_graph(10)] * 12)
    data = as_data(graph, y=(torch.arange(240) < 120).long())
    how = {"folds": 5}
    if masks:
        data.train_mask, data.val_mask, data.test_mask = (
            torch.arange(240) % 3 == r for r in range(3)
        )
        how = {"seeds": 3}
    options = {"hidden_channels": 16, "num_layers": 2, "learning_rate": 0.02, "epochs": 20}
    result = rt.ablate(data, ["rings", "none"], progress=False, **how, **options)
    assert result.evidence["fixed_split"] == masks
    assert result.evidence["items"] == (80 if masks else 240)
    assert np.mean(result.scores("rings")) > 0.9
    assert result.compare("rings", "none").winner == "rings"


def test_sparse_and_empty_features_run():
    graphs = ring_task(12)
    dense = rt.ablate(graphs, ["rings"], **TINY)
    for graph in graphs:
        graph.x, graph.edge_attr = graph.x.to_sparse(), torch.ones(graph.num_edges, 0)
    assert rt.ablate(graphs, ["rings"], **TINY).arms == dense.arms
    with pytest.raises(ValueError, match="no column in edge_attr"):
        rt.ablate(graphs, edge_features=True, **TINY)
    for graph in graphs:
        graph.x = torch.ones(16, 0)
    assert rt.ablate(graphs, ["rings"], **TINY).settings["model"]["norm"] == "damped"


def test_an_arm_that_drops_edges_after_its_lifting_loses_their_cells():
    def drop(data):
        data.edge_index = dropout_edge(data.edge_index, force_undirected=True)[0]
        return data

    arms = {"a": Compose([rt.RingLifting(), drop]), "b": "rings"}
    result = rt.ablate(ring_task(8), arms, **TINY)
    assert 0 < result.arms["a"]["cells"] < result.arms["b"]["cells"] / 2


@pytest.mark.slow
def test_two_jobs_keep_the_default_type_and_a_subclass_with_arguments():
    class Tagged(rt.CellData):
        def __init__(self, tag, **fields):
            super().__init__(tag=tag, **fields)

    graphs = [Tagged(7, **graph.to_dict()) for graph in ring_task(12)]
    options = {"folds": 2, "epochs": 2, "progress": False}
    models = [{"num_layers": 1}, {"model": lambda i, o: rt.nn.CWN(i, 4, o, 1)}]
    single = rt.ablate(graphs, ["rings"], **models[0], **options)
    torch.set_default_dtype(torch.float64)
    try:
        for model in models:
            one, two = (rt.ablate(graphs, ["rings"], jobs=n, **model, **options) for n in (1, 2))
            assert one == two != single
    finally:
        torch.set_default_dtype(torch.float32)


@pytest.mark.parametrize("stop_at", [1, 6, 11])
@pytest.mark.parametrize("recipe", [{}, {"average": True, "redraw": True, "plateau": 1}], ids=str)
@pytest.mark.slow
def test_a_training_goes_on_from_its_last_step_to_the_same_scores(
    tmp_path, monkeypatch, recipe, stop_at
):
    options = {**TINY, **recipe, "epochs": 4, "batch_size": 8, "dropout": 0.3, "splits": ONE_SPLIT}
    graphs, saves, save = ring_task(40), [], checkpoint.Checkpoint.save
    expected = rt.ablate(graphs, ["random"], **options)

    def save_and_stop(self, state):
        saves.append(save(self, state))
        if len(saves) == stop_at:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoint, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(checkpoint.Checkpoint, "save", save_and_stop)
    with pytest.raises(KeyboardInterrupt):
        rt.ablate(graphs, ["random"], out=tmp_path / "run", **options)
    damaged = shutil.copytree(tmp_path / "run", tmp_path / "damaged")
    resumed = rt.ablate(graphs, ["random"], out=tmp_path / "run", **options)
    assert resumed == expected
    assert resumed.provenance["used_weights"] == expected.provenance["used_weights"]
    assert len(saves) == 4 * 3  # No step was taken twice.
    assert not (tmp_path / "run" / "checkpoints").exists()
    next(damaged.glob("checkpoints/*.pt")).write_bytes(b"PK")
    assert rt.ablate(graphs, ["random"], out=damaged, **options) == expected

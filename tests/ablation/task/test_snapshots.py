"""Many flows on one network: folds in time, and each edge's mean as the baseline."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import planned
from torch_geometric.data import Batch, Data

import raccoon_topo as rt
from raccoon_topo.ablation.report.methods import run_methods
from raccoon_topo.datasets import flow_task

TINY = {"task": "flow", "folds": 3, "epochs": 2, "ring_length": 3, "progress": False}
NETWORK = flow_task(14)
EDGES = NETWORK.num_edges // 2  # Its first columns run as the skeleton's edges do.


def table(count=12, seed=0):
    """Return a row of flows for each snapshot: a standing pattern, and noise."""
    generator = np.random.default_rng(seed)
    return 5 * generator.normal(size=EDGES) + generator.normal(size=(count, EDGES))


def snapshots(rows, network=NETWORK):
    rows = torch.tensor(rows, dtype=torch.float32)
    size = network.num_nodes
    return [Data(edge_index=network.edge_index, y=torch.cat([x, -x]), num_nodes=size) for x in rows]


def times(items):
    return sorted({item // EDGES for item in items})


def test_the_folds_are_blocks_of_time_and_a_repeat_observes_other_edges():
    run = planned(snapshots(table(30)), ["none"], repeats=2, **TINY)
    first, second = run.plan.splits.by_repeat
    assert [times(x.test) for x in first] == [[*range(at, at + 10)] for at in (0, 10, 20)]
    assert [times(x.validation) for x in first] == [[10, 11], [9, 20], [18, 19]]
    for one, other in zip(first, second, strict=True):
        assert list(map(times, one)) == list(map(times, other))
        assert one.test != other.test


@pytest.mark.slow
def test_a_repeat_counts_as_a_seed_and_the_texts_name_the_design():
    result = rt.ablate(snapshots(table()), "rings,none", repeats=2, **TINY)
    assert result.evidence["test_sets"] == [0, 1, 2, 0, 1, 2]
    assert "3 blocks of time" in result.caption
    assert "each edge's mean in the training snapshots" in result.caption
    assert "blocks of time" in run_methods(result)
    assert rt.judge(result.to_frame()).findings["help"].low == pytest.approx(
        result.findings["help"].low
    )


def are_snapshots(graphs, **options):
    return "snapshots" in planned(graphs, ["none"], **TINY, **options).stored_settings


@pytest.mark.parametrize(
    "network",
    [
        lambda seed: nx.watts_strogatz_graph(30, 4, 0.1, seed=seed),
        lambda seed: nx.gnp_random_graph(10, 0.6, seed=seed),
        lambda seed: nx.grid_2d_graph(3 + seed, 12 - seed),
    ],
)
def test_flows_on_different_networks_are_no_snapshots(network):
    graphs = []
    for seed in range(8):
        pairs = torch.tensor(list(nx.convert_node_labels_to_integers(network(seed)).edges)).t()
        graphs.append(Data(edge_index=pairs, y=torch.randn(pairs.size(1))))
    assert not are_snapshots(graphs)
    assert are_snapshots(graphs, one_network=True)


def test_sparse_snapshots_are_one_network_unless_the_caller_says_otherwise():
    kept = torch.from_numpy(np.random.default_rng(0).random((24, EDGES)) < 0.45).repeat(1, 2)
    graphs = list(map(Data.edge_subgraph, snapshots(table(24)), kept))
    assert are_snapshots(graphs)
    assert not are_snapshots(graphs, one_network=False)


def test_snapshots_that_were_read_apart_and_number_their_nodes_otherwise_are_refused():
    tails, heads = NETWORK.edge_index[:, :EDGES].tolist()
    days = [pd.DataFrame({"source": tails, "target": heads, "flow": row}) for row in table()]
    assert are_snapshots(list(map(rt.read_flows, days)))
    days[3] = days[3].query("source > 0")
    with pytest.raises(ValueError, match=r"node_names differ.*one table"):
        are_snapshots(list(map(rt.read_flows, days)))


def test_two_snapshots_must_be_left_to_train_on():
    with pytest.raises(ValueError, match="--folds 4"):
        planned(snapshots(table(4)), task="flow", folds=2)
    assert planned(snapshots(table(4)), task="flow", folds=4).plan.folds == 4


@pytest.mark.parametrize("gaps", ["none", "NaN", "no column"])
def test_the_constant_predictor_is_each_edges_mean_in_the_training_snapshots(gaps):
    rows = table()
    if gaps != "none":
        rows[np.random.default_rng(1).random(rows.shape) < 0.2] = np.nan
    graphs = snapshots(rows)
    if gaps == "no column":
        graphs = [graph.edge_subgraph(~graph.y.isnan()) for graph in graphs]
    places = np.flatnonzero(~np.isnan(rows)) if gaps == "no column" else np.arange(rows.size)
    splits = planned(graphs, ["none"], **TINY).plan.splits.by_repeat[0]
    expected = []
    for split in splits:
        means = np.nanmean(rows[times(places[split.train])], axis=0)
        tested = places[split.test]
        truth = rows.ravel()[tested]
        expected.append(np.linalg.norm(truth - means[tested % EDGES]) / np.linalg.norm(truth))
    result = rt.ablate(graphs, ["none"], **TINY)
    assert result.evidence["constant_scores"] == pytest.approx(expected, rel=1e-5)
    assert result.scores("none") == pytest.approx(expected, rel=0.25)
    assert max(expected) < 0.35


class Nothing(torch.nn.Linear):
    def forward(self, batch):
        return 0 * super().forward(torch.ones(batch.skeleton_index.size(1), 1))


def test_a_model_that_predicts_no_departure_scores_as_the_mean_does():
    result = rt.ablate(snapshots(table()), ["none"], model=Nothing, **TINY)
    assert result.scores("none") == pytest.approx(result.evidence["constant_scores"])


@pytest.mark.parametrize("model", [None, lambda inputs, _: rt.nn.HodgeNet(inputs)])
@pytest.mark.slow
def test_the_hidden_flows_of_a_test_snapshot_change_no_prediction(model):
    rows = table()
    first = rt.ablate(snapshots(rows), "rings,random", model=model, **TINY)
    rows.ravel()[first.evidence["test_items"][1]] += 50
    second = rt.ablate(snapshots(rows), "rings,random", model=model, **TINY)
    for arm in first.arms:
        one, other = (result.arms[arm]["predictions"] for result in (first, second))
        assert one[1] == other[1]
        assert one[0] != other[0]  # Those snapshots are in its training.


def test_a_kept_model_starts_from_the_mean_too(tmp_path):
    graphs = snapshots(table())
    result = rt.ablate(graphs, ["rings"], keep_weights=True, out=tmp_path, **TINY)
    tested = result.evidence["test_items"][2]
    lifted = [rt.RingLifting(3)(graphs[at]) for at in times(tested)]
    for at, graph in zip(times(tested), lifted, strict=True):
        graph.observed = ~torch.isin(
            at * EDGES + torch.arange(2 * EDGES) % EDGES, torch.tensor(tested)
        )
        graph.flow = graph.y * graph.observed
    model = rt.AblationResult.load(tmp_path).model("rings", 2)
    predicted = model(Batch.from_data_list(lifted)).detach()
    expected = result.arms["rings"]["predictions"][2]
    np.testing.assert_allclose(predicted[np.array(tested) - 8 * EDGES], expected, atol=1e-3)
    np.testing.assert_allclose(model(lifted[1]).detach(), predicted[EDGES : 2 * EDGES], atol=1e-3)


@pytest.mark.parametrize(("count", "remedy"), [(2, "at least 4"), (6, r"--folds 6")])
def test_too_few_snapshots_are_named(count, remedy):
    with pytest.raises(
        ValueError, match=f"{count} distinct snapshots.*10 blocks of time.*{remedy}"
    ):
        planned(snapshots(table(count)), task="flow")


@pytest.mark.slow
@pytest.mark.parametrize(("circulates", "answers"), [(True, {"yes"}), (False, {"no", "unclear"})])
def test_cells_help_only_if_the_departures_circulate(circulates, answers):
    generator = np.random.default_rng(0)
    network = flow_task(40)
    around = rt.RingLifting(3)(network).incidence(2).to_dense().numpy()
    edges, cells = around.shape
    departures = generator.normal(size=(40, edges))
    if circulates:
        departures = generator.normal(size=(40, cells)) @ around.T
    graphs = snapshots(3 * generator.normal(size=edges) + departures, network)
    result = rt.ablate(graphs, "rings,none", **{**TINY, "folds": 4, "epochs": None})
    assert result.findings["help"].answer in answers
    assert max(np.mean(result.scores(arm)) for arm in result.arms) < result.constant + result.margin

"""Hidden flows, predicted from observed ones."""

import warnings

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import codes, planned
from torch_geometric.data import Data

import raccoon_topo as rt
from raccoon_topo.cli import main
from raccoon_topo.datasets import flow_task

TINY = {"folds": 2, "epochs": 2, "ring_length": 3, "progress": False}
GRAPH = flow_task(30)
EDGES = GRAPH.num_edges // 2  # Its first columns run as the skeleton's edges do.


def one_way(graph, seed=0):
    """List each edge once, along its flow and in a random order."""
    columns = (graph.y > 0).nonzero().flatten()
    columns = columns[torch.randperm(len(columns), generator=torch.Generator().manual_seed(seed))]
    return Data(edge_index=graph.edge_index[:, columns], y=graph.y[columns], pos=graph.pos)


def with_flows(graph, flows):
    return Data(edge_index=graph.edge_index, y=torch.cat([flows, -flows]), pos=graph.pos)


@pytest.mark.slow
def test_the_model_learns_a_circulation_from_its_cells(tmp_path):
    options = {**TINY, "folds": 4, "epochs": 10, "keep_weights": True, "out": tmp_path}
    graph = flow_task(100)
    graph.y *= 1000
    result = rt.ablate(graph, "rings,none", **options)
    assert np.mean(result.scores("rings")) < np.mean(result.scores("none")) - 0.04 < 0.9
    assert (result.metric, result.constant) == ("relative_error", 1)
    assert (result.settings["task"], result.settings["model"]["name"]) == ("flow", "HodgeNet")

    count = graph.num_edges // 2
    tested = result.evidence["test_items"][0]
    lifted = rt.RingLifting(3)(graph)
    lifted.flow = graph.y
    lifted.observed = ~torch.isin(torch.arange(2 * count) % count, torch.tensor(tested))
    predicted = rt.AblationResult.load(tmp_path).model("rings")(lifted).detach()[tested, 0]
    error = (predicted - graph.y[tested]).norm() / graph.y[tested].norm()
    assert float(error) == pytest.approx(result.scores("rings")[0], rel=1e-4)
    assert len(tested) == round(0.6 * count)


@pytest.mark.parametrize("preset", [None, "fair"])
@pytest.mark.slow
def test_changing_a_hidden_flow_changes_no_prediction(preset):
    options = {**TINY, "preset": preset, "arms": "rings,random,ring-features"}
    first = rt.ablate(GRAPH, **options)
    flows = GRAPH.y[:EDGES].clone()
    flows[first.evidence["test_items"][0]] += 50
    second = rt.ablate(with_flows(GRAPH, flows), **options)
    for arm in first.arms:
        one, other = (result.arms[arm]["predictions"] for result in (first, second))
        assert one[0] == other[0]
        assert one[1] != other[1]


def test_on_many_graphs_too_no_hidden_flow_is_seen():
    graphs = [flow_task(12, seed=at) for at in range(8)]
    first = rt.ablate(graphs, ["rings"], **TINY)
    sizes = [graph.num_edges // 2 for graph in graphs]
    flows = torch.cat([graph.y[:size] for graph, size in zip(graphs, sizes, strict=True)])
    tested = first.evidence["test_items"][0]
    flows[tested] += 50
    changed = list(map(with_flows, graphs, flows.split(sizes)))
    second = rt.ablate(changed, ["rings"], **TINY)
    assert first.arms["rings"]["predictions"][0] == second.arms["rings"]["predictions"][0]
    owners = [set(np.repeat(range(8), sizes)[items]) for items in first.evidence["test_items"]]
    assert sorted([*owners[0], *owners[1]]) == list(range(8))
    assert first.evidence["items"] == pytest.approx(0.6 * sum(sizes), abs=4)


def test_the_listing_of_the_edges_changes_no_score():
    both = rt.ablate(GRAPH, ["rings"], **TINY)
    one = rt.ablate(one_way(GRAPH), ["rings"], task="flow", **TINY)
    own = rt.ablate(one_way(GRAPH), ["rings"], task="flow", model=_hodge, **TINY)
    assert one.scores("rings") == both.scores("rings")
    assert own.scores("rings") == pytest.approx(both.scores("rings"), rel=1e-4)


def _hodge(in_channels, out_channels):
    return rt.nn.HodgeNet(in_channels)


def test_renumbered_nodes_change_only_signs_and_order():
    graph = GRAPH.clone()
    graph.train_mask = torch.arange(2 * EDGES) % EDGES % 5 < 2
    graph.val_mask = torch.arange(2 * EDGES) % EDGES % 5 == 2
    graph.test_mask = ~(graph.train_mask | graph.val_mask)
    renumbered = graph.clone()
    renumbered.edge_index = 29 - graph.edge_index
    # The steps hide other edges under other numbers, so the model stays as it starts.
    options = {"epochs": 1, "learning_rate": 0, "ring_length": 3, "progress": False}
    one, other = (rt.ablate(each, ["rings"], **options) for each in (graph, renumbered))
    assert one.scores("rings") == pytest.approx(other.scores("rings"), rel=1e-4)
    assert one.constant == other.constant == 1
    assert one.settings["observed"] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize("listed", [lambda graph: graph, one_way])
@pytest.mark.parametrize("count", [1, 5])
def test_train_gets_the_observed_flows_and_no_others(listed, count):
    graphs = [flow_task(20 + at, seed=at) for at in range(count)]
    flow_of = {
        (graph.num_nodes, *pair): flow
        for graph in graphs
        for pair, flow in zip(graph.edge_index.t().tolist(), graph.y.tolist(), strict=True)
    }

    def truth(graph):
        return torch.tensor([flow_of[graph.num_nodes, *x] for x in graph.edge_index.t().tolist()])

    def train(training, validation, test, seed):
        for graph in [*training, *validation, *test]:
            assert graph.flow.equal(torch.where(graph.observed, truth(graph), 0))
            assert not (graph.observed & graph.test_mask).any()
        for graph in validation:
            assert not (graph.observed & graph.val_mask).any()
            assert graph.y[graph.val_mask, 0].equal(truth(graph)[graph.val_mask])
            assert graph.y[~graph.val_mask].isnan().all()
        for graph in test:
            assert graph.y is None
            assert graph.observed.equal(~graph.test_mask)
            assert float(graph.observed.float().mean()) == pytest.approx(0.25, abs=0.03)
        return torch.cat([truth(graph) / 2 for graph in test])

    options = {"task": "flow", "observed": 0.25, "folds": 2, "progress": False}
    result = rt.ablate(list(map(listed, graphs)), ["random"], train=train, **options)
    assert result.scores("random") == pytest.approx([0.5, 0.5])


@pytest.mark.slow
def test_a_model_that_answers_for_each_column_is_averaged_with_its_signs():
    class Gradient(torch.nn.Linear):
        def forward(self, batch):
            assert batch.y is None
            tails, heads = batch.edge_index
            return super().forward(batch.x[heads] - batch.x[tails])

    graph = GRAPH.clone()
    graph.x = graph.pos
    graph.y = 7 * (graph.pos[graph.edge_index[1], 0] - graph.pos[graph.edge_index[0], 0])
    options = {**TINY, "epochs": 40, "learning_rate": 0.2}
    assert max(rt.ablate(graph, ["none"], model=Gradient, **options).scores("none")) < 0.05


def test_no_lifting_sees_a_flow():
    def triangles(data):
        assert not {"y", "flow"} & set(data.keys())
        return rt.find_rings(data, 3)

    graph = GRAPH.clone()
    graph.flow = graph.y
    assert list(planned(graph, cells=triangles).drawn) == [
        "cells",
        "none",
        "random",
        "cell-features",
    ]
    for shown in (graph.y, graph.y.abs()):
        graph.edge_attr = torch.stack([torch.ones_like(shown), shown], dim=1)
        with pytest.raises(ValueError, match="edge_attr holds the flows or their sizes"):
            planned(graph)


def test_copies_of_the_flows_are_noticed_in_small_graphs_and_in_arrays():
    graphs = [one_way(flow_task(5, seed=at)) for at in range(12)]
    for graph in graphs:
        graph.counted = graph.y.numpy().copy()
    graphs[0].counted[0] = 0
    with pytest.raises(ValueError, match="counted holds the flows"):
        planned(graphs, task="flow", folds=2)


def test_no_listing_gives_away_a_sign():
    along = one_way(GRAPH)
    against = Data(edge_index=along.edge_index.flip(0), y=-along.y, pos=along.pos)
    loop = Data(edge_index=torch.tensor([[3], [3]]), y=torch.tensor([torch.nan]))

    def seen(*parts):
        pairs = torch.cat([part.edge_index for part in parts], dim=1)
        graph = Data(edge_index=pairs, y=torch.cat([part.y for part in parts]), num_nodes=30)
        return planned(graph, ["none"], task="flow").plan.task.graphs[0].edge_index.tolist()

    assert seen(along, loop) == seen(against, loop)
    assert seen(along, against) == seen(against, along)
    along.edge_attr = torch.rand(EDGES, 1)
    assert codes(planned(along, task="flow", edge_features=True).plan) == ["turned-columns"]


def test_unknown_flows_are_neither_observed_nor_scored_and_groups_stay_whole():
    flows = GRAPH.y[:EDGES].clone()
    flows[:10] = torch.nan
    groups = np.arange(2 * EDGES) % EDGES // 4
    splits = planned(with_flows(GRAPH, flows), ["none"], groups=groups).plan.splits.by_repeat[0]
    assert len({tuple(split.test) for split in splits}) == 10
    for split in splits:
        assert sorted(np.concatenate(split)) == list(range(10, EDGES))
        assert sum(len(set(groups[side])) for side in split) == len(set(groups[10:EDGES]))


def test_one_network_with_other_flows_is_no_copy():
    generator = torch.Generator().manual_seed(0)
    snapshots = [with_flows(GRAPH, torch.randn(EDGES, generator=generator)) for _ in range(12)]
    assert planned(snapshots, ["none"], task="flow", folds=3).plan.splits.copied == 0
    renumbered = [Data(edge_index=29 - x.edge_index, y=x.y, pos=x.pos.flip(0)) for x in snapshots]
    splits = planned(snapshots + renumbered, ["none"], task="flow", copies="report").plan.splits
    assert splits.withheld.code == "many-copies"


@pytest.mark.parametrize(
    ("graph", "options", "message"),
    [
        (with_flows(GRAPH, GRAPH.y[:EDGES]).apply(torch.abs, "y"), {"task": "flow"}, "its sign"),
        (GRAPH, {"task": "regression"}, "pass task='flow'"),
        (GRAPH, {"task": "flow", "level": "node"}, "A flow lies on edges"),
        (GRAPH, {"observed": 1}, "between 0 and 1"),
        (GRAPH, {"observed": 40}, "observed"),
        (GRAPH, {"observed": 0.01}, "too few to train"),
        (GRAPH, {"model": "cwn"}, "Use hodge for flows"),
        (one_way(GRAPH), {"task": "flow", "observed": 0.5, "splits": [([0, 1], [2])]}, "Leave obs"),
        (rt.datasets.cycle_task(24), {"observed": 0.5}, "Pass task='flow' too"),
        (rt.datasets.cycle_task(24), {"model": "hodge"}, "Use cwn for graphs"),
        (with_flows(GRAPH, torch.zeros(EDGES)), {"task": "flow"}, "all have the target 0"),
    ],
)
def test_what_is_no_task_on_flows_is_refused(graph, options, message):
    with pytest.raises(ValueError, match=message):
        planned(graph, **options)


@pytest.mark.slow
def test_the_command_states_the_share_in_every_answer_and_draws_the_flow(tmp_path):
    for seed in range(2):
        graph = one_way(flow_task(30, seed=seed))
        rows = zip(*graph.edge_index.tolist(), graph.y.tolist(), strict=True)
        lines = ["a,b,cars", *(",".join(map(str, row)) for row in rows), "5,5,1"]
        (tmp_path / f"town{seed}.csv").write_text("\n".join(lines))
    flags = "--task flow --observed 0.3 --columns a,b,cars --folds 3 --epochs 2 --ring-length 3"
    files = [str(tmp_path / f"town{seed}.csv") for seed in range(2)]
    with warnings.catch_warnings(action="default"):
        assert (
            main(["ablate", *files, *flags.split(), "--jobs=1", "--out", str(tmp_path / "runs")])
            == 0
        )
    runs = [rt.AblationResult.load(tmp_path / "runs" / f"town{seed}") for seed in range(2)]
    assert "reader" in codes(runs[0])
    judged = rt.judge(runs[0].to_frame())
    for result in (runs[0], judged, rt.pool(runs)):
        assert "30% of the known flows observed" in result.findings["help"].text
    assert judged.findings["help"].low == pytest.approx(runs[0].findings["help"].low)

    example = runs[1].evidence["example"]
    drawn = nx.DiGraph(
        [(*edge, {"flow": x}) for edge, x in zip(example["edges"], example["flows"], strict=True)]
    )
    assert drawn.number_of_edges() == graph.num_edges
    for node in drawn:  # It is a circulation.
        assert drawn.in_degree(node, "flow") == pytest.approx(
            drawn.out_degree(node, "flow"), abs=1e-4
        )
    assert main(["report", str(tmp_path / "runs" / "town1")]) == 0
    assert "Arrows show the flow" in (tmp_path / "runs" / "town1" / "report.html").read_text(
        "utf-8"
    )


def test_a_function_that_has_the_name_of_our_metric_stays_the_callers():
    def relative_error(targets, predictions):
        return -np.abs(targets - predictions).mean()

    result = rt.ablate(GRAPH, ["rings"], metric=relative_error, **TINY)
    assert (result.metric, result.measure.higher_is_better) == ("relative_error()", True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "helps", "any_cells"),
    [
        ("circulation", {"yes"}, {"no"}),
        ("potential", {"yes"}, None),
        ("noise", {"no", "unclear"}, None),
    ],
)
def test_planted_flows_come_out_right(kind, helps, any_cells):
    arms = "rings,none,random" if any_cells else "rings,none"
    options = {"preset": "fair", "ring_length": 3, "epochs": 10, "progress": False}
    findings = rt.ablate(flow_task(400, kind), arms, **options).findings
    assert findings["help"].answer in helps
    assert any_cells is None or findings["any-cells"].answer in any_cells

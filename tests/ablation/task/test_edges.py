"""Classes and quantities on edges."""

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, codes, planned
from torch_geometric.data import Data

import raccoon_topo as rt
from raccoon_topo.ablation.plan import announcement

TINY = {"folds": 2, "epochs": 2, "hidden_channels": 4, "num_layers": 1, "progress": False}


def shared_neighbours(network, pairs):
    return torch.tensor([len(set(network[u]) & set(network[v])) for u, v in pairs.t().tolist()])


def in_triangle(nodes=30, edges=70, seed=0, listing="both"):
    """Give a graph whose edges have the label 1 if they lie in a triangle."""
    network = nx.gnm_random_graph(nodes, edges, seed=seed)
    graph = as_data(network, seed=seed)
    pairs = graph.edge_index
    generator = torch.Generator().manual_seed(seed)
    if listing == "one":
        pairs = pairs[:, pairs[0] < pairs[1]]
        pairs = torch.where(torch.rand(edges, generator=generator) < 0.5, pairs, pairs.flip(0))
    elif listing == "repeated":
        pairs = torch.cat([pairs, pairs[:, :9]], dim=1)
    graph.edge_index = pairs[:, torch.randperm(pairs.size(1), generator=generator)]
    graph.y = (shared_neighbours(network, graph.edge_index) > 0).long()
    graph.edge_attr = graph.edge_index.sum(dim=0, keepdim=True).t().float()
    return graph


def truth_of(graph, pairs):
    network = nx.Graph(graph.edge_index.t().tolist())
    return (shared_neighbours(network, pairs) > 0).long()


class Oracle(torch.nn.Linear):
    """Works out the label of each column, or of each edge."""

    index = "edge_index"

    def forward(self, batch):
        assert batch.y is None
        assert batch.edge_attr.flatten().diff().abs().sum() > 0
        labels = truth_of(batch, batch[self.index])
        noise = super().forward(batch.x).mean() * 0 + batch.num_cells % 7 * 1e-3
        return torch.nn.functional.one_hot(labels, 2) + noise


class OracleOfEdges(Oracle):
    index = "skeleton_index"


LISTINGS = pytest.mark.parametrize("listing", ["both", "one", "repeated"])
SIZES = pytest.mark.parametrize("count", [1, 6])


def dataset(count, listing):
    return [in_triangle(14, 24 + at, seed=at, listing=listing) for at in range(count)]


@LISTINGS
@SIZES
@pytest.mark.parametrize("model", [Oracle, OracleOfEdges])
def test_a_model_may_give_a_row_for_each_column_or_for_each_edge(listing, count, model):
    graphs = dataset(count, listing)
    result = rt.ablate(graphs, ["rings"], model=model, folds=2, epochs=1, progress=False)
    assert result.scores("rings") == [1, 1]
    assert result.settings["level"] == "edge"
    assert result.evidence["items"] == sum(range(24, 24 + count))


@LISTINGS
@SIZES
@pytest.mark.parametrize("index", ["edge_index", "skeleton_index"])
def test_train_sees_only_its_own_sides_labels_on_both_directions(listing, count, index):
    def train(training, validation, test, seed):
        for side, mask in ((training, "train_mask"), (validation, "val_mask")):
            for graph in side:
                truth = truth_of(graph, graph.edge_index)
                assert graph.y.equal(torch.where(graph[mask], truth, -1))
                assert graph.edge_attr.flatten().equal(graph.edge_index.sum(dim=0).float())
                sides = graph.train_mask + 2 * graph.val_mask + 4 * graph.test_mask
                by_edge = zip(map(frozenset, graph.edge_index.t().tolist()), sides, strict=True)
                distinct = {(edge, int(number)) for edge, number in by_edge}
                assert len(distinct) == graph.rank_size(1)
        assert all(graph.y is None for graph in test)
        return torch.cat([truth_of(graph, graph[index]) for graph in test])

    result = rt.ablate(dataset(count, listing), ["random"], train=train, folds=2, progress=False)
    assert result.scores("random") == [1, 1]


@pytest.mark.slow
def test_the_cwn_learns_from_triangles_and_from_their_counts_on_edges(tmp_path):
    graph = in_triangle(80, 240)
    graph.x = None
    graph.edge_attr /= 160
    options = {"folds": 2, "epochs": 40, "hidden_channels": 8, "ring_length": 3, "progress": False}
    arms = "rings,ring-features"
    result = rt.ablate(graph, arms, edge_features=True, out=tmp_path, keep_weights=True, **options)
    assert (
        min(result.scores("rings") + result.scores("ring-features")) > 0.9 > 0.7 > result.constant
    )

    graph.x = torch.ones(80, 1)
    counted = rt.NoCellLifting()(rt.AddRingCounts(3, edge_attr_name="edge_counts")(graph))
    stored = rt.AblationResult.load(tmp_path)
    predicted = stored.model("ring-features")(counted).argmax(dim=1)
    tested = stored.evidence["test_items"][0]
    assert predicted[tested].tolist() == stored.arms["ring-features"]["predictions"][0]


@pytest.mark.slow
def test_a_quantity_on_the_edges_of_many_graphs_is_learned():
    graphs = dataset(24, "both")
    for graph in graphs:
        graph.y = shared_neighbours(nx.Graph(graph.edge_index.t().tolist()), graph.edge_index) + 0.5
    graphs.append(Data(torch.zeros(1, 3), torch.zeros(2, 0).long(), y=torch.zeros(0)))
    options = {"epochs": 25, "hidden_channels": 16, "learning_rate": 0.01, "batch_size": 4}
    result = rt.ablate(graphs, ["rings"], ring_length=3, preset="fair", **TINY | options)
    assert max(result.scores("rings")) < 0.5 * result.constant


def test_splits_masks_and_groups_list_the_callers_columns():
    graph = in_triangle(listing="one")
    edges = sorted(map(sorted, graph.edge_index.t().tolist()))
    tested = sorted(edges.index(sorted(pair)) for pair in graph.edge_index.t()[50:].tolist())
    given = planned(graph, ["none"], splits=[(range(50), range(50, 70))])
    graph.train_mask = torch.arange(70) < 50
    graph.test_mask = ~graph.train_mask
    for plan in (given, planned(graph, ["none"])):
        assert plan.plan.splits.by_repeat[0][0].test == tested
    groups = [*range(50), *[50] * 20]
    folds = planned(graph, ["none"], folds=3, groups=groups).plan.splits.by_repeat[0]
    assert sorted(len(set(tested) & set(split.test)) for split in folds) == [0, 0, 20]


def test_every_field_of_the_columns_is_sorted_with_them():
    graphs = [in_triangle(12, 12 + at % 2, seed=at, listing="one") for at in range(6)]
    for graph in graphs:
        sums = graph.edge_index.sum(dim=0)
        graph.update({"length": sums, "array": sums.numpy(), "listed": sums.tolist()})
        graph.update({"edge_quality_index": sums, "charge": torch.arange(12)})
        graph.y = sums % 2
    for graph in planned(graphs, ["none"], level="edge", folds=2).plan.task.graphs:
        for name in ("length", "array", "listed", "edge_quality_index"):
            assert list(graph[name]) == graph.edge_index.sum(dim=0).tolist()
        assert graph.charge.tolist() == list(range(12))
    with pytest.raises(ValueError, match="Call it edge_array or node_array"):
        planned(graphs[0], ["none"], level="edge", folds=2)


def test_the_two_directions_are_never_parted():
    graph = in_triangle()
    with pytest.raises(ValueError, match=r"two directions of \d+ edges on two sides"):
        planned(graph, splits=[(range(100), range(100, 140))])
    with pytest.raises(ValueError, match="two directions of an edge are in two groups"):
        planned(graph, groups=graph.edge_index[0])
    graph.y[0] = 1 - graph.y[0]
    tail, head = graph.edge_index[:, 0].tolist()
    with pytest.raises(ValueError, match=rf"In graph 0, y is [01].0 from {tail} to {head} and"):
        planned(graph)


def test_one_direction_may_lack_its_label_and_loops_are_no_items():
    graph = in_triangle()
    expected = planned(graph, ["none"]).plan.task.targets
    graph.y = torch.where(graph.edge_index[0] < graph.edge_index[1], -1, graph.y)
    graph.y = torch.cat([graph.y, torch.tensor([7])])
    graph.edge_index = torch.cat([graph.edge_index, torch.tensor([[3], [3]])], dim=1)
    del graph.edge_attr
    outline = planned(graph, ["none"], missing_label=-1).plan
    assert outline.task.targets.tolist() == expected.tolist()
    assert codes(outline) == ["labelled-loops"]


def test_several_labels_on_an_edge_and_one_hot_rows():
    graph = in_triangle()
    graph.y = torch.nn.functional.one_hot(graph.y).float()
    assert planned(graph, ["none"], metric="roc_auc").plan.task.kind == "multilabel"
    task = planned(graph, ["none"], metric="accuracy").plan.task
    assert (
        task.targets.tolist() == truth_of(graph, rt.NoCellLifting()(graph).skeleton_index).tolist()
    )


def test_labels_that_may_lie_on_edges_are_never_read_otherwise_in_silence():
    same_sizes = [in_triangle(seed=at) for at in range(8)]
    for graph in same_sizes:
        graph.y = torch.rand(140)
    with pytest.raises(ValueError, match=r"level='edge'.*level='graph'"):
        planned(same_sizes)
    assert codes(planned(same_sizes, ["none"], folds=2, level="graph").plan) == []

    as_many_nodes = in_triangle(40, 40, listing="one")
    as_many_nodes.y = torch.arange(40) % 2
    with pytest.raises(ValueError, match=r"level='edge'.*level='node'"):
        planned(as_many_nodes)

    one_way = in_triangle(listing="one")
    for signed in (torch.linspace(-1, 1, 70), torch.arange(70) % 5 - 2):
        one_way.y = signed
        with pytest.raises(ValueError, match=r"task='flow'.*task='regression'"):
            planned(one_way, level="edge")
    one_way.y = torch.linspace(0, 1, 70)
    assert "1 number for each edge" in announcement(planned(one_way, ["none"]).plan)

    for_each_edge = in_triangle()
    for_each_edge.y = torch.arange(70) % 2
    with pytest.raises(ValueError, match="70 rows in y and 140 columns in edge_index"):
        planned(for_each_edge)


def test_other_labels_on_the_same_graph_are_another_run(tmp_path):
    graph = in_triangle()
    rt.ablate(graph, ["rings"], out=tmp_path, **TINY)
    graph.y = 1 - graph.y
    with pytest.raises(ValueError, match="data_digest"):
        rt.ablate(graph, ["rings"], out=tmp_path, **TINY)


def test_no_arm_may_change_the_edges_and_no_lifting_sees_their_labels():
    def sparser(data):
        assert data.y is None
        return rt.RingLifting()(data.edge_subgraph(torch.arange(20)))

    with pytest.raises(ValueError, match="another edge_index"):
        planned(in_triangle(), {"mine": sparser})
    with pytest.raises(ValueError, match="another edge_index"):
        planned(in_triangle(), cells=sparser)
    with pytest.raises(ValueError, match="Use cwn for edges"):
        planned(in_triangle(), ["gin"])


def test_edges_get_the_counts_of_the_cells_on_them():
    graphs = [in_triangle(seed=at, listing=x) for at, x in enumerate(["repeated", "one"])]
    batch = next(iter(rt.CellLoader(graphs, rt.RingLifting(3), batch_size=2)))
    for add in (rt.AddRingCounts, rt.AddCellCounts):
        for graph in add(4 if add is rt.AddCellCounts else 3, edge_attr_name="z")(
            batch
        ).to_data_list():
            expected = shared_neighbours(nx.Graph(graph.edge_index.t().tolist()), graph.edge_index)
            assert np.array_equal(graph.z[:, 0], expected)

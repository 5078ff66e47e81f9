"""Copies of a graph are found, reported and kept together, and never pass for an answer."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, figures, planned, task_of
from torch_geometric.data import Data

import raccoon_topo as rt
from raccoon_topo.ablation.task.copies import find_copies
from raccoon_topo.ablation.task.splits import make_splits
from raccoon_topo.ablation.verdict import scoring
from raccoon_topo.ablation.verdict.metrics import METRICS
from raccoon_topo.datasets import csl_task, ring_task

TINY = {
    "preset": "paper",
    "folds": 4,
    "epochs": 1,
    "hidden_channels": 4,
    "num_layers": 1,
    "progress": False,
}


def shuffled(graph, generator):
    """The same graph as a Data, with its nodes and its edges in another order."""
    numbers = dict(zip(graph, generator.permutation(len(graph)).tolist(), strict=True))
    arcs = list(graph.to_directed().edges(data="kind", default=0))
    arcs = [arcs[at] for at in generator.permutation(len(arcs))]
    kinds = [graph.nodes[node].get("kind", 0) for node in sorted(graph, key=numbers.get)]
    return Data(
        x=torch.tensor(kinds).float(),
        edge_index=torch.tensor([[numbers[arc[end]] for arc in arcs] for end in (0, 1)]).long(),
        edge_attr=torch.tensor([arc[2] for arc in arcs]),
        y=float(generator.random()),
    )


def copies_of(graphs):
    generator = np.random.default_rng(0)
    return find_copies(task_of([shuffled(g, generator) for g in graphs], "regression")).tolist()


def test_all_graphs_on_up_to_six_nodes_are_told_apart_and_found_again():
    atlas = nx.graph_atlas_g()[1:209]
    assert copies_of(atlas + atlas) == list(range(208)) * 2


def test_copies_with_features_are_those_of_networkx():
    generator, graphs = np.random.default_rng(0), []
    for _ in range(150):
        graph = nx.cycle_graph(4)
        for _, fields in graph.nodes(data=True):
            fields["kind"] = int(generator.integers(2))
        for *_, fields in graph.edges(data=True):
            fields["kind"] = int(generator.integers(2))
        graphs.append(graph)
    same = {"node_match": dict.__eq__, "edge_match": dict.__eq__}
    first = [
        next(i for i, h in enumerate(graphs) if nx.is_isomorphic(g, h, **same)) for g in graphs
    ]
    assert copies_of(graphs) == first


def test_regular_graphs_that_refinement_cannot_split_are_told_apart():
    rook = nx.cartesian_product(nx.complete_graph(4), nx.complete_graph(4))
    shrikhande = nx.grid_2d_graph(4, 4, periodic=True)
    shrikhande.add_edges_from(((i, j), ((i + 1) % 4, (j + 1) % 4)) for i, j in list(shrikhande))
    mixed = nx.disjoint_union_all(map(nx.cycle_graph, (3, 3, 6)))
    others = [nx.disjoint_union_all(map(nx.cycle_graph, each)) for each in ((6, 6), (3, 3, 3, 3))]
    graphs = [rook, shrikhande, mixed, *others, nx.star_graph(1500), nx.path_graph(400)]
    assert copies_of(graphs * 3) == list(range(7)) * 3
    assert find_copies(task_of(csl_task(40), "auto")).tolist() == list(range(10)) * 4


def test_large_regular_graphs_are_not_taken_for_copies():
    assert copies_of([nx.random_regular_graph(4, 800, seed=seed) for seed in range(3)]) == [0, 1, 2]


def test_only_what_the_model_reads_tells_graphs_apart():
    graphs = [
        Data(edge_index=torch.tensor(ends).t(), num_nodes=3, y=0.5)
        for ends in ([[0, 1], [1, 2]], [[0, 1], [2, 1]], [[2, 1], [1, 0]], [[0, 1], [1, 2]])
    ]
    for graph, kind in zip(graphs, (0, 0, 0, 1), strict=True):
        graph.edge_attr = torch.full((2,), kind)
    task = task_of(graphs, "regression")
    assert find_copies(task).tolist() == [0, 1, 0, 3]
    assert find_copies(task, ["x", "edge_attr"]).tolist() == [0, 0, 0, 3]
    assert find_copies(task, ["x"]).tolist() == [0, 0, 0, 0]


def test_molecules_are_copies_by_their_structure_in_any_spelling():
    pd, _ = pytest.importorskip("pandas"), pytest.importorskip("rdkit")
    texts = ["c1ccccc1O", "OC1=CC=CC=C1", "N[C@@H](C)C(=O)O", "C[C@H](N)C(=O)O", "C[C@@H](N)C(=O)O"]
    texts += ["c1ccccc1N", "[OH:1]c1ccccc1", "Cl.CN", "NC.Cl"]
    graphs = rt.read_molecules(pd.DataFrame({"smiles": texts, "y": np.arange(9) / 7}), "y")
    assert find_copies(task_of(graphs, "auto")).tolist() == [0, 0, 2, 2, 4, 5, 0, 7, 7]


@pytest.fixture(scope="module")
def replicates(tmp_path_factory):
    """80 molecules with coin-flip labels, each on 5 rows."""
    pytest.importorskip("rdkit")
    cores = ["C1CC1", "C1CCC1", "C1CCCC1", "c1ccccc1", "c1ccncc1", "C1CCOC1", "c1ccsc1", "C1CCNCC1"]
    texts = [a + link + b for a, b in combinations(cores, 2) for link in ("C", "O", "CC")][:80]
    labels = np.random.default_rng(0).permutation(80) % 2
    rows = [f"{texts[at]},{labels[at]},batch {at // 4}" for at in list(range(80)) * 5]
    file = tmp_path_factory.mktemp("table") / "replicates.csv"
    file.write_text("\n".join(["smiles,y,batch", *rows]))
    return file


@pytest.mark.slow
def test_replicate_rows_get_no_answer_and_kept_together_score_chance(replicates, tmp_path, capsys):
    graphs = rt.read_molecules(replicates, "y")
    options = {**TINY, "epochs": 12, "hidden_channels": 24, "num_layers": 2, "learning_rate": 0.01}
    options |= {"average": True}
    leaky = rt.ablate(graphs, "rings,none", out=tmp_path, **{**options, "progress": True})
    assert np.mean(leaky.scores("rings")) > 0.6  # By heart.
    assert "There will be no answer" in capsys.readouterr().err
    for result in (leaky, rt.AblationResult.load(tmp_path)):
        assert (result.answer.kind, result.compare("rings", "none").winner) == ("undecided", None)
        assert "of the test graphs have a copy in the training set" in result.answer.text
        assert result.evidence["copies"] > 0.98
    fair = rt.ablate(graphs, "rings,none", copies="together", **options)
    assert "Test graphs with a copy in training: none." in fair.caption
    assert np.mean(fair.scores("rings")) == pytest.approx(0.5, abs=0.17)
    allowed = rt.ablate(graphs, "rings,none", out=tmp_path, copies="allow", **options)
    assert allowed.evidence["withheld"] is None
    assert allowed.scores("rings") == leaky.scores("rings")


def test_a_column_gives_the_groups(replicates):
    graphs = rt.read_molecules(replicates, "y", groups="batch")
    result = rt.ablate(graphs, ["none"], **TINY)
    batches = [{item % 80 // 4 for item in items} for items in result.evidence["test_items"]]
    assert sorted(batch for fold in batches for batch in fold) == list(range(20))
    assert result.evidence["copies"] == 0


def test_the_share_is_counted_and_a_given_split_is_never_changed():
    graphs = list(ring_task(40))
    graphs[38:] = graphs[:2]
    options = {**TINY, "splits": [(range(25), range(25, 30), range(30, 40))], "copies": "together"}
    result = rt.ablate(graphs, ["none"], **options)
    assert (result.evidence["copies"], result.evidence["test_items"]) == (0.2, [[*range(30, 40)]])
    assert "A given split is never changed" in result.answer.text
    graphs[38] = graphs[29]
    result = rt.ablate(graphs, ["none"], **options)
    assert result.evidence["withheld"] is None
    assert figures(result, "some-copies")["share"] == pytest.approx(0.1)


def test_csl_is_exempt_and_graphs_of_its_shape_are_not():
    class Named(list):
        name = "CSL"

    for graphs in (csl_task(40), Named(csl_task(40))):
        splits = planned(graphs, ["none"], folds=4).plan.splits
        assert (splits.copied, splits.withheld) == (1, None)
    alike = list(csl_task(40))
    assert planned(alike, ["none"], folds=4).plan.splits.copied == 0
    assert planned(alike, ["none"], folds=4, copies="report").plan.splits.withheld


@pytest.mark.parametrize("seed", range(3))
def test_groups_share_a_side_of_every_fold_and_classes_stay_balanced(seed):
    groups = np.random.default_rng(seed).integers(120, size=600)
    task = task_of([as_data(nx.path_graph(2), y=int(g % 4 == 0)) for g in groups], "auto")
    first, second = make_splits(task, 5, None, [0, 1], groups)
    assert sorted(item for split in first for item in split.test) == list(range(600))
    assert {tuple(split.test) for split in first}.isdisjoint(tuple(s.test) for s in second)
    for split in first:
        sides = [set(groups[part]) for part in split]
        assert sum(map(len, sides)) == len(set(groups))
        assert [len(part) for part in split] == pytest.approx([432, 48, 120], abs=12)
        assert task.labels[split.test].mean() == pytest.approx(task.labels.mean(), abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": [0] * 5}, "5 values, for 12 graphs"),
        ({"groups": [np.nan, *range(11)]}, "Graph 0 has no group"),
        ({"groups": "patient"}, "not every graph has a field"),
        ({"groups": torch.arange(12) % 3}, "3 graphs or groups of graphs are too few"),
        ({"groups": ["a", "b"] * 6, "splits": [(range(8), range(8, 12))]}, "parts 2 of the groups"),
    ],
)
def test_groups_that_do_not_fit_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        rt.ablate(ring_task(12), **TINY, **options)


@pytest.mark.parametrize("name", ["accuracy", "roc_auc"])
def test_copies_within_a_test_set_narrow_no_interval(name):
    generator, metric = np.random.default_rng(0), METRICS[name]
    targets, chances = np.arange(60) % 2, generator.random((2, 60, 2))
    predictions = [metric.predictions(each, "classification") for each in chances]
    once = scoring.Tested([np.arange(60)], [targets]).variances(
        metric, [[[p]] for p in predictions]
    )
    fivefold = scoring.Tested([np.arange(300)], [np.tile(targets, 5)], np.arange(300) % 60)
    assert fivefold.variances(metric, [[[np.tile(p, 5)]] for p in predictions]) == pytest.approx(
        once
    )

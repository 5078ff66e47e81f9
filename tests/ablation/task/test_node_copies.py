"""Copies of a node are reported as those of a graph are."""

import networkx as nx
import numpy as np
import pytest
import torch
from helpers import as_data, planned
from torch_geometric.data import Data

import raccoon_topo as rt

BASE = nx.random_regular_graph(4, 100, seed=0)
LABELS = torch.randint(2, (100,), generator=torch.Generator().manual_seed(0))


def tripled(kind):
    """Give 100 nodes three times each, so that node v is a copy of v + 100."""
    if kind == "neighbours":
        edges = [
            (u + i, v + j) for u, v in BASE.edges for i in (0, 100, 200) for j in (0, 100, 200)
        ]
    else:
        edges = list(nx.random_regular_graph(4, 300, seed=1).edges)
    x = as_data(nx.empty_graph(300)).x
    x = x[:100].repeat(3, 1) if kind == "features" else x
    return Data(x, torch.tensor(edges).T, y=LABELS.repeat(3))


def splits_of(graph, **options):
    return planned(graph, ["none"], folds=5, **options).plan.splits


@pytest.mark.parametrize("kind", ["neighbours", "features"])
def test_copies_withhold_the_answer_unless_they_are_kept_together_or_allowed(kind):
    splits = splits_of(tripled(kind), copies="report")
    shares = [
        np.isin(np.mod(test, 100), np.mod(train, 100)).mean()
        for train, _, test in splits.by_repeat[0]
    ]
    assert (splits.withheld.code, splits.copied) == ("many-copies", pytest.approx(np.mean(shares)))
    assert len(set(splits.dependent)) == 100
    together = splits_of(tripled(kind), copies="together")
    assert (together.withheld, together.copied) == (None, 0)
    assert splits_of(tripled(kind), copies="allow").withheld is None


def test_the_result_says_so():
    result = rt.ablate(
        tripled("features"),
        "rings,none",
        copies="report",
        folds=2,
        epochs=1,
        num_layers=2,
        hidden_channels=4,
        progress=False,
    )
    assert "of the test nodes have a copy" in result.answer.text
    assert "Test nodes with a copy in training" in result.caption


@pytest.mark.slow
def test_siblings_kinds_and_nodes_whose_labels_differ_are_no_copies():
    assert splits_of(tripled("neither")).copied == 0
    star = as_data(nx.star_graph(99), y=LABELS)
    kinds = as_data(BASE, y=LABELS)
    kinds.x = torch.eye(2)[LABELS]
    bipartite = as_data(nx.complete_bipartite_graph(50, 50), y=LABELS)
    assert [splits_of(graph).copied for graph in (star, kinds, bipartite)] == [0, 0, 0]


@pytest.mark.parametrize(("bits", "noise"), [(8, 0), (8, 0.15), (9, 0.5)])
def test_rows_that_are_equal_by_chance_are_no_copies(bits, noise):
    generator = np.random.default_rng(bits)
    x = generator.integers(2, size=(600, bits))
    y = x[:, 0] ^ (generator.random(600) < noise)
    graph = as_data(nx.gnm_random_graph(600, 1800, seed=0), y=torch.tensor(y))
    graph.x = torch.tensor(x, dtype=torch.float32)
    assert splits_of(graph).copied == 0


def test_twins_whose_labels_agree_only_by_chance_are_no_copies():
    graph = tripled("neighbours")
    graph.y = torch.randint(2, (300,), generator=torch.Generator().manual_seed(1))
    assert splits_of(graph).copied == 0


@pytest.mark.parametrize(
    ("name", "low", "high"), [("chameleon", 0.4, 0.55), ("chameleon_filtered", 0, 0.05)]
)
def test_chameleon(data_root, name, low, high):
    path = data_root / "heterophilous" / f"{name}.npz"
    if not path.exists():
        pytest.skip("it needs the files of Platonov et al.")
    with np.load(path) as file:
        arrays = {key: torch.from_numpy(file[key]) for key in file}
    masks = {f"{part}_mask": arrays[f"{part}_masks"].T for part in ("train", "val", "test")}
    graph = Data(arrays["node_features"], arrays["edges"].T, y=arrays["node_labels"], **masks)
    assert low < planned(graph, ["none"], ring_length=3).plan.splits.copied < high

"""Lifting many graphs in a call gives all that lifting them one by one does."""

import networkx as nx
import pytest
import torch
from helpers import as_data, assert_same_fields, planned

import raccoon_topo as rt
from raccoon_topo.ablation.arms import BUILT_IN, FOR_CELLS
from raccoon_topo.ablation.running import joined

NETWORKS = [nx.gnm_random_graph(3 + at % 9, at % 17, seed=at) for at in range(30)]
NETWORKS.append(nx.gnm_random_graph(14, 60, seed=0))  # It has too many cycles to list.


def dataset():
    graphs = [as_data(x, seed=at, y=at % 2, name=f"g{at}") for at, x in enumerate(NETWORKS)]
    for graph in graphs:
        graph.edge_attr = graph.edge_index[0] % 3
    return graphs


@pytest.mark.parametrize(
    ("arms", "options"),
    [
        (BUILT_IN, {"preset": "fair", "edge_features": True}),
        (BUILT_IN, {}),
        (FOR_CELLS, {"preset": "fair", "cells": "basis"}),
        (["cell-features", "none", "rings", "cycle-rank"], {"cells": "cycle-rank"}),
    ],
)
def test_digests_cells_and_batches_are_the_same(monkeypatch, arms, options):
    arms = [name for name in arms if name != "all-cycles" or not options]
    monkeypatch.setattr(joined, "_AT_ONCE", 8)
    calls = []
    lift = joined.JoinedGraphs._lift
    monkeypatch.setattr(
        joined.JoinedGraphs, "_lift", lambda *x: calls.append(lift(*x)) or calls[-1]
    )
    together = planned(dataset(), arms, folds=2, seeds=2, **options)
    assert len(calls) >= len(arms)
    monkeypatch.setattr(joined.JoinedGraphs, "lift", lambda *_: None)
    apart = planned(dataset(), arms, folds=2, seeds=2, **options)

    assert [x.training for x in together.jobs.values()] == [x.training for x in apart.jobs.values()]
    for name, one in together.drawn.items():
        other = apart.drawn[name]
        assert vars(one.census) == vars(other.census)
        batches = [arm.draws[0, 1].graphs.load().batch(range(31)) for arm in (one, other)]
        assert_same_fields(*batches)
        assert batches[0].x.dtype == batches[1].x.dtype == torch.float32
        for pair in zip(one.sample.load(), other.sample.load(), strict=True):
            assert_same_fields(*pair)


def test_a_limit_holds_for_each_graph_and_its_error_names_the_graph():
    options = {"folds": 2, "dry_run": True, "epochs": 1, "progress": False}
    rings = [len(rt.find_rings(graph)) for graph in NETWORKS]
    assert rt.ablate(dataset(), ["rings"], limits=rt.Limits(cells=max(rings)), **options).trainings
    with pytest.raises(rt.LimitError) as error:
        rt.ablate(dataset(), ["rings"], limits=rt.Limits(cells=max(rings) - 1), **options)
    assert "at graph 30" in error.value.__notes__[0]

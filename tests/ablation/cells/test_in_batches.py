"""Lifting many graphs in a call gives all that lifting them one by one does."""

import networkx as nx
import pytest
import torch
from helpers import as_data, assert_same_fields, planned
from torch_geometric.data import Batch

import raccoon_topo as rt
from raccoon_topo.ablation.arms import BUILT_IN, FOR_CELLS
from raccoon_topo.ablation.cells import drawing
from raccoon_topo.ablation.cells import graphs as storage

NETWORKS = [nx.gnm_random_graph(3 + at % 9, at % 17, seed=at) for at in range(30)]
NETWORKS.append(nx.gnm_random_graph(14, 60, seed=0))  # It has too many cycles to list.


def dataset():
    graphs = [as_data(x, seed=at, y=at % 2, name=f"g{at}") for at, x in enumerate(NETWORKS)]
    for graph in graphs:
        graph.edge_attr = graph.edge_index[0] % 3
    return graphs


def train(training, validation, test, seed):
    raise AssertionError("Nothing is trained here.")


@pytest.mark.parametrize(
    ("arms", "options"),
    [
        (BUILT_IN, {"edge_features": True}),
        (BUILT_IN, {"train": train}),
        (FOR_CELLS, {"cells": "basis", "train": train}),
        (["cell-features", "none", "rings", "random"], {"cells": "cycle-rank"}),
    ],
)
def test_the_cells_the_graphs_and_the_batches_are_the_same(monkeypatch, arms, options):
    # A random choice of cells takes its numbers in another order.
    arms = [x for x in arms if x not in ("all-cycles", "gin", "ppgn", "few-rings", "few-cells")]
    monkeypatch.setattr(drawing, "_AT_ONCE", 8)
    together = planned(dataset(), arms, folds=2, seeds=2, **options)
    assert not together.reference_graphs.is_attached
    monkeypatch.setattr(storage, "_takes_any_cells", lambda _: False)
    apart = planned(dataset(), arms, folds=2, seeds=2, **options)
    assert apart.reference_graphs.is_attached

    order = [30, 4, 0, 17, 4, 9]
    for name in together.drawn:
        one, other = (run.drawn[name] for run in (together, apart))
        assert not one.census.differing(other.census).any()
        one, other = (arm.draws[0, 1][0].load() for arm in (one, other))
        assert_same_fields(one.batch(order), other.batch(order))
        assert one.batch(order).x.dtype == torch.float32
        if "train" in options:
            by_pyg = Batch.from_data_list([other.graphs.graphs[index] for index in order])
            assert_same_fields(one.batch(order), by_pyg)
            for index, separated in zip(order, one.batch(order).to_data_list(), strict=True):
                assert_same_fields(one.graph(index), other.graphs.graphs[index])
                assert_same_fields(one.take(order).graph(index), separated)


def test_a_limit_holds_for_each_graph_and_its_error_names_the_graph():
    options = {"folds": 2, "dry_run": True, "epochs": 1, "progress": False}
    rings = [len(rt.find_rings(graph)) for graph in NETWORKS]
    assert rt.ablate(dataset(), ["rings"], limits=rt.Limits(cells=max(rings)), **options).trainings
    with pytest.raises(rt.LimitError) as error:
        rt.ablate(dataset(), ["rings"], limits=rt.Limits(cells=max(rings) - 1), **options)
    assert "at graph 30" in error.value.__notes__[0]

"""An answer needs a model that cells can reach."""

import networkx as nx
import pytest
import torch
from helpers import as_data
from torch import nn
from torch_geometric.nn import GIN, global_add_pool
from torch_geometric.transforms import Compose, Constant

import raccoon_topo as rt
from raccoon_topo.datasets import feature_task

QUICK = {"folds": 2, "epochs": 1, "progress": False}
BLIND = "cells cannot change this model's output"


class Plain(nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.gin = GIN(inputs, 8, 2, outputs, dropout=0.5, norm="batch_norm")

    def forward(self, batch):
        return global_add_pool(self.gin(batch.x, batch.edge_index), batch.batch)


class Gated(Plain):
    """Starts with its cells shut out, and reads only triangles."""

    def __init__(self, *channels):
        super().__init__(*channels)
        self.gate = nn.Parameter(torch.zeros(2))

    def forward(self, batch):
        triangles = (batch.cell_lengths == 3).float()[:, None]
        counts = global_add_pool(triangles, batch.rank_batch(2), batch.num_graphs)
        return super().forward(batch) + self.gate * counts


@pytest.mark.parametrize(
    "arms",
    [
        "rings,random,none",
        {
            "a": Compose([Constant(), rt.RingLifting()]),
            "b": Compose([Constant(), rt.NoCellLifting()]),
        },
    ],
)
@pytest.mark.slow
def test_a_gin_gets_no_answer(arms, trained, monkeypatch):
    def model(inputs, outputs):
        return Plain(-1 if isinstance(arms, dict) else inputs, outputs)

    with pytest.raises(UserWarning, match=BLIND):  # As warnings are errors here.
        rt.ablate(feature_task(80), arms, model=model, **QUICK)
    assert trained == []
    with pytest.warns(UserWarning, match=BLIND):
        result = rt.ablate(feature_task(80), arms, model=model, **QUICK)
    assert result.answer.kind == "undecided"
    assert BLIND in result.answer.text
    assert not any(each.equivalent for each in result.comparisons)


def test_a_deep_gin_that_overflows_and_a_spectral_norm_hide_nothing():
    def model(inputs, outputs):
        deep = Plain(inputs, outputs)
        deep.gin = GIN(inputs, 128, 16, outputs, norm="batch_norm")
        nn.utils.parametrizations.spectral_norm(deep.gin.convs[-1].nn.lins[0])
        return deep

    with pytest.raises(UserWarning, match=BLIND):
        rt.ablate(feature_task(12), "rings,none", model=model, **QUICK)


@pytest.mark.slow
def test_one_layer_cannot_bring_cells_to_nodes():
    graph = as_data(nx.grid_2d_graph(5, 5), y=torch.arange(25) % 2)
    with pytest.warns(UserWarning, match=f"{BLIND}.*num_layers=2"):
        assert BLIND in rt.ablate(graph, model="cwn", num_layers=1, **QUICK).answer.text
    assert rt.ablate(graph, model="cwn", num_layers=2, **QUICK).evidence["withheld"] is None


def test_a_model_that_reads_one_rare_cell_behind_a_shut_gate_passes():
    shapes = [nx.cycle_graph(5)] * 150 + [nx.house_graph()]
    graphs = [as_data(shape, seed=at, y=at % 2) for at, shape in enumerate(shapes)]
    assert rt.ablate(graphs, "rings,none", model=Gated, **QUICK).evidence["withheld"] is None


@pytest.mark.parametrize("width", [1, 2, 3])
def test_the_narrowest_cwn_passes(width):
    options = {"hidden_channels": width, "num_layers": 1, **QUICK}
    assert rt.ablate(feature_task(12), **options).evidence["withheld"] is None

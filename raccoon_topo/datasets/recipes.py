"""How Bodnar et al. (arXiv:2106.12575) train their small models on three benchmarks."""

from typing import Any

_CIN = {"hidden_channels": 48, "num_layers": 2, "start": "bonds", "join_layers": False}
RECIPES: dict[str, dict[str, Any]] = {
    "ZINC": {
        **_CIN,
        "norm": "batch",
        "ring_length": 18,
        "batch_size": 128,
        "epochs": 1000,
        "plateau": 20,
        "stop_below": 1e-5,
    },
    "HIV": {
        **_CIN,
        "norm": "batch",
        "dropout": 0.5,
        "layer_dropout": 0.5,
        "readout": "mean",
        "batch_size": 128,
        "learning_rate": 1e-4,
        "halve_every": 0,
        "epochs": 150,
    },
    "CSL": {
        **_CIN,
        "hidden_channels": 160,
        "num_layers": 3,
        "norm": "layer",
        "readout": "mean",
        "batch_size": 12,
        "learning_rate": 5e-4,
        "epochs": 300,
        "plateau": 20,
        "stop_below": 1e-6,
    },
}

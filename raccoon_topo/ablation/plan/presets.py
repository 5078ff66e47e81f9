"""The presets. `request` says how they fill in what a caller leaves out."""

from typing import Any

_CAREFUL = {
    "arms": ("rings", "random", "none", "non-rings", "few-rings", "cycle-rank"),
    "average": True,
    "seeds": 3,
    "categorical": "auto",
}
_SMALL_CIN = {
    "hidden_channels": 48,
    "num_layers": 2,
    "edge_features": True,
    "start": "sum",
    "norm": None,  # The model's own, in place of a dataset's default one.
}
PRESETS: dict[str, dict[str, Any]] = {
    "fair": {
        "arms": ("rings", "none", "random", "ring-features"),
        "redraw": True,
        "prepare": True,
        "draws": 4,
        "average": True,
        "copies": "together",
        "categorical": "auto",
        "embed": True,
    },
    "careful": _CAREFUL,
    "zinc": {
        **_CAREFUL,
        **_SMALL_CIN,
        "ring_length": 18,
        "batch_size": 128,
        "epochs": 1000,
        "plateau": 20,
    },
    "molhiv": {
        **_CAREFUL,
        **_SMALL_CIN,
        "metric": "roc_auc",
        "dropout": 0.5,
        "readout": "mean",
        "batch_size": 128,
        "learning_rate": 1e-4,
        "epochs": 150,
        "plateau": 20,
    },
    "csl": {
        **_CAREFUL,
        "hidden_channels": 160,
        "num_layers": 3,
        "norm": "layer",
        "readout": "mean",
        "ring_length": 8,
        "folds": 5,
        "batch_size": 12,
        "learning_rate": 5e-4,
        "epochs": 100,
        "plateau": 20,
    },
}

# Defaults for data with a trait, under any preset.
FOR_DATA: dict[str, dict[str, Any]] = {
    "flows": {"model": "hodge", "hidden_channels": 16, "learning_rate": 0.01, "epochs": 30},
    # An epoch is one step.
    "edges of one graph": {
        "num_layers": 2,
        "learning_rate": 0.01,
        "halve_every": 50,
        "epochs": 200,
    },
}

# What `fair` adds once the data is known to have a trait. A later trait overrides an earlier one.
FAIR_FOR_DATA: dict[str, dict[str, Any]] = {
    "regression": {"rescale": True, "start": "sum", "norm": "damped"},
    "one split": {"seeds": 3},
    # An epoch is one step, on a few labels that a deep model would learn by heart.
    "nodes of one graph": {
        "model": "cell-gcn",
        "num_layers": 2,
        "norm": None,
        "embed": None,
        "rescale": None,
        "start": None,
        "dropout": 0.5,
        "learning_rate": 0.01,
        "weight_decay": 5e-4,
        "halve_every": 50,
        "epochs": 200,
    },
}

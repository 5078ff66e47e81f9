"""The presets. `request` says how they fill in what a caller leaves out."""

from typing import Any

DEFAULT_PRESET = "fair"
# The defaults in `Settings` are those of fair, but for the settings of the built-in models.
PRESETS: dict[str, dict[str, Any]] = {
    "fair": {
        "arms": ("rings", "none", "random", "ring-features"),
        "categorical": "auto",
        "embed": True,
    },
    "paper": {
        "arms": ("rings", "random", "none"),
        "redraw": False,
        "method": "trees",
        "draws": 1,
        "average": False,
        "copies": "report",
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

"""The presets, and how they fill in what a caller leaves out."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from ...support.arguments import check_choice
from .settings import Settings, defaults_of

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

# What `fair` adds once the data is known.
_FAIR_WHERE: dict[str, dict[str, Any]] = {
    "regression": {"rescale": True, "start": "sum", "norm": "damped"},
    "one split": {"seeds": 3},
    # An epoch is one step, on a few labels that a deep model would learn by heart.
    "one graph": {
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

# What a caller's own `train` function decides for itself.
FOR_OUR_LOOP = (
    "model",
    "draws",
    *defaults_of("model"),
    *(x for x in defaults_of("training") if x != "device"),
)


@dataclass(frozen=True)
class Options:
    """The arguments of a run: those `given`, over the preset's, over a dataset's `defaults`.

    Under ``"fair"``, a dataset's own `recipe` and what suits its `traits` come above the preset.
    """

    given: Mapping[str, Any]
    defaults: Mapping[str, Any]
    recipe: Mapping[str, Any]
    traits: tuple[str, ...] = ()

    def knowing(self, traits: Mapping[str, bool]) -> Self:
        """Add the `traits` that the data has."""
        return replace(self, traits=tuple(name for name in _FAIR_WHERE if traits[name]))

    @property
    def filled(self) -> dict[str, Any]:
        """All arguments that have a value."""
        given, name = dict(self.given), self.given.get("preset")
        preset = {} if name is None else PRESETS[check_choice("preset", name, *PRESETS)]
        filled = {**self.defaults, **preset}
        if name == "fair":
            for part in (*map(_FAIR_WHERE.__getitem__, self.traits), self.recipe):
                filled |= part
            if self.defaults.get("copies") == "allow":
                filled["copies"] = "allow"
        displaced = {"folds": ["splits"], "halve_every": ["plateau"]}
        if not isinstance(given.get("model"), str):
            displaced["model"] = list(defaults_of("model"))
        displaced["train"] = list(FOR_OUR_LOOP)
        if given.get("task") not in (None, "auto", filled.get("task")) and "task" in filled:
            displaced["task"] = ["metric"]
        for argument, others in displaced.items():
            if given.get(argument) is not None:
                filled = {key: value for key, value in filled.items() if key not in others}
        filled |= given
        if (
            name == "fair"
            and isinstance(filled.get("splits"), str)
            and filled["splits"] == "scaffold"
        ):
            filled["splits"] = "ogb-scaffold"
        return filled

    @property
    def settings(self) -> Settings:
        """Those of the arguments that are settings, checked."""
        filled = self.filled
        return Settings(**{x.name: filled[x.name] for x in fields(Settings) if x.name in filled})

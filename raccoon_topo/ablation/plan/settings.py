"""The settings of a run, as one record for `ablate`, the flags, the presets and the run folder."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ...arguments import check_choice, check_int, check_number


def _setting(default: Any, kind: Any, text: str, group: str, **bounds: float) -> Any:
    """Declare a setting. `kind` is its type, or a tuple of the names that it may take."""
    metadata = {"default": default, "kind": kind, "help": text, "group": group, **bounds}
    # A model's settings stay None unless they are given, since the data may change their default.
    return field(default=None if group == "model" else default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """All that decides a run's scores, beside its data, its arms and a caller's own model.

    Attributes
    ----------
    folds, epochs, seed : int
    repeats : int
        Cross-validations, each with other folds, cells and initial weights. Repeats that share
        a test set, as on splits that you give, count as seeds.
    seeds : int
        Trainings on each fold, with other weights and cells, whose scores are averaged.
    average : bool
        Score an average of the last epochs' weights.
    redraw : bool
        Lift the training graphs anew in each epoch. The other graphs keep their first cells.
    draws : int
        Draws of random cells over which validation and test predictions are averaged.
    prepare : bool
        Prepare each graph once that has too many cycles to list, as `CellLoader` does. All draws
        of random cells are then quicker, and go to shorter lengths.
    task : {"auto", "classification", "regression", "multilabel"}
        ``"auto"`` classifies integer and binary labels. Among several, a NaN is a missing label.
    level : {"auto", "graph", "node"}
        ``"auto"`` is a task on nodes if `y` has a row for each node. Folds are then over graphs,
        unless there is only one.
    missing_label : float, optional
        The value in `y` that stands for no label. On nodes, -1 and NaN do so by default.
    copies : {"report", "together", "allow"}
        The result gives the share of test graphs with a copy in training, and withholds the
        answer if that is a fifth or more. ``"together"`` keeps copies on one side of the folds
        that are made here. ``"allow"`` is for tasks such as CSL, whose copies are the point.
    metric : str or callable, optional
        ``"accuracy"``, ``"balanced_accuracy"``, ``"roc_auc"``, ``"average_precision"``,
        ``"mae"``, ``"rmse"``, ``"scaled_mae"``, or a function of NumPy targets and predictions.
    margin : float, optional
        The largest difference that counts as none. By default one point, 0.01, or for an error
        a hundredth of the constant predictor's.
    ring_length : int
        The longest ring, for the built-in arms and for the overlap.
    hidden_channels, num_layers, dropout, edge_features, norm, readout, start : optional
        For the default model, as in `nn.CWN`: 64 wide and 4 deep, without edge features.
        Constant features, and molecules read from SMILES, get ``norm="damped"``.
    embed, join_layers, layer_dropout : optional
        For the default model, as in `nn.CWN`.
    rescale : bool, optional
        Give the default model the graphs' mean size as its `typical_size`.
    categorical : bool or "auto", optional
        Embed the columns of whole numbers in `x` and `edge_attr`; with ``"auto"``, only if they
        have an integer type.
    batch_size, learning_rate, weight_decay, halve_every, plateau
        For Adam, whose learning rate is halved every `halve_every` epochs (with 0, never), or
        else after `plateau` epochs without a better validation score.
    stop_below : float, optional
        End a training when its learning rate falls under this one.
    device : str
    """

    folds: int = _setting(10, int, "cross-validation folds", "run", least=2)
    repeats: int = _setting(1, int, "cross-validations, each with other folds", "run")
    seeds: int = _setting(1, int, "trainings on each fold, with other weights and cells", "run")
    seed: int = _setting(0, int, "for folds, cells and weights", "run", least=0)
    ring_length: int = _setting(6, int, "the longest ring", "run", least=3)
    redraw: bool = _setting(False, bool, "draw the random cells anew in each epoch", "run")
    draws: int = _setting(1, int, "draws of random cells that a prediction is averaged over", "run")
    prepare: bool = _setting(
        False, bool, "prepare large graphs once, for quicker draws of shorter cells", "run"
    )
    task: str = _setting(
        "auto", ("auto", "classification", "regression", "multilabel"), "what y holds", "run"
    )
    level: str = _setting("auto", ("auto", "graph", "node"), "what has the labels", "run")
    missing_label: float | None = _setting(
        None, float, "the value that stands for no label", "run", least=-math.inf
    )
    copies: str = _setting(
        "report",
        ("report", "together", "allow"),
        "report copies of a graph across a split, keep them together, or allow them",
        "run",
    )
    metric: str | Callable[..., float] | None = _setting(  # noqa: RUF009
        None,
        str,
        "accuracy, balanced_accuracy, roc_auc, average_precision, mae, rmse or scaled_mae",
        "run",
    )
    margin: float | None = _setting(
        None, float, "the largest difference that counts as none; 0.01 is one point", "run"
    )

    hidden_channels: int | None = _setting(64, int, "the width", "model")
    num_layers: int | None = _setting(4, int, "the depth", "model")
    dropout: float | None = _setting(0.0, float, "before the last layer", "model", most=1)
    edge_features: bool | None = _setting(False, bool, "use edge labels or bonds", "model")
    categorical: bool | str | None = _setting(False, bool, "embed integer features", "model")
    norm: str | None = _setting(
        "batch",
        ("batch", "damped", "layer", "none"),
        "SMILES and constant features get damped",
        "model",
    )
    readout: str | None = _setting("sum", ("sum", "mean"), "pooling of a graph", "model")
    start: str | None = _setting("mean", ("mean", "sum", "bonds"), "first states of cells", "model")
    embed: bool | None = _setting(False, bool, "embed even constant features", "model")
    rescale: bool | None = _setting(False, bool, "scale sums, and speed up the last bias", "model")
    join_layers: bool | None = _setting(True, bool, "read out all layers, not the last", "model")
    layer_dropout: float | None = _setting(0.0, float, "after each layer", "model", most=1)

    epochs: int = _setting(50, int, "epochs of each training", "training")
    batch_size: int = _setting(32, int, "graphs in a step", "training")
    learning_rate: float = _setting(1e-3, float, "for Adam", "training")
    weight_decay: float = _setting(0.0, float, "for Adam", "training")
    halve_every: int = _setting(
        20, int, "epochs between halvings of the rate; 0 for none", "training", least=0
    )
    plateau: int | None = _setting(
        None, int, "halve it after so many epochs without a gain instead", "training"
    )
    stop_below: float | None = _setting(
        None, float, "end a training when the rate falls under this", "training"
    )
    average: bool = _setting(False, bool, "score averaged weights", "training")
    device: str = _setting("cpu", str, "a torch device", "training")

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if value is not None or each.default is not None:
                object.__setattr__(self, each.name, _checked(each.name, value, each.metadata))
        if self.margin == 0:
            raise ValueError("margin must be above 0: no run can show that two arms are equal.")
        if self.stop_below and self.stop_below > self.learning_rate:
            raise ValueError(
                f"stop_below is {self.stop_below:g}, above the learning_rate, so each training "
                "would end at once. Lower it, or pass 0 to train for all epochs."
            )

    def group(self, name: str) -> dict[str, Any]:
        """Give the settings of the ``"run"``, the ``"model"`` or the ``"training"``."""
        return {key: getattr(self, key) for key in defaults_of(name)}


def defaults_of(group: str) -> dict[str, Any]:
    """Give the defaults of a `group` of settings."""
    chosen = [each for each in fields(Settings) if each.metadata["group"] == group]
    return {each.name: each.metadata["default"] for each in chosen}


def not_default(values: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out settings at their default, so that a new one changes no stored training."""
    defaults = {each.name: each.metadata["default"] for each in fields(Settings)}
    return {key: value for key, value in values.items() if defaults.get(key) != value}


def _checked(name: str, value: Any, rule: Mapping[str, Any]) -> Any:
    kind = rule["kind"]
    if isinstance(kind, tuple):
        return check_choice(name, value, *kind)
    if kind is int:
        return check_int(name, value, rule.get("least", 1))
    if kind is float:
        return float(check_number(name, value, rule.get("most", math.inf), rule.get("least", 0)))
    if name == "categorical" and isinstance(value, str):
        return check_choice("categorical, unless it is True or False,", value, "auto")
    return value if name == "metric" else kind(value)

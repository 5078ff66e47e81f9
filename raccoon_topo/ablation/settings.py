"""The settings of a run, and the presets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from ..inputs.arguments import check_choice, check_flag, check_int, check_number


def _setting(default: Any, kind: Any, text: str, group: str, **bounds: float) -> Any:
    """Declare a setting. `kind` is its type, or a tuple of the names that it may take."""
    metadata = {"default": default, "kind": kind, "help": text, "group": group, **bounds}
    # A model's settings stay None unless they are given, since the data may change their default.
    return field(default=None if group == "model" else default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """All that decides a run's scores, beside its data, its arms and a caller's own model.

    The entries below become part of the docstring of `ablate`.

    Attributes
    ----------
    folds : int, default 10
        The number of cross-validation folds, at least 2.
    repeats : int, default 1
        The number of cross-validations, each with other folds, cells and initial weights. Repeats
        that share a test set, as on splits that you give, count as seeds.
    seeds : int, default 1
        The number of trainings on each fold, each with other initial weights and cells. Their
        scores are averaged. A single fixed split needs several for a confidence interval, and
        gets 3 by default.
    seed : int, default 0
        The seed from which all folds, cells and initial weights follow.
    ring_length : int, default 6
        The largest number of nodes in a ring. It applies to the built-in arms.
    redraw : bool, default True
        Whether to lift the training graphs anew in each epoch, so that a model cannot memorise
        their random cells. The validation and test graphs keep their first cells.
    draws : int, default 4
        The number of draws of random cells over which each validation and test prediction is
        averaged.
    method : {"auto", "trees"}, default "auto"
        How the built-in arms draw their random cells, as in `RandomCellLifting`.
    task : {"auto", "classification", "regression", "multilabel", "flow"}, default "auto"
        What `y` holds. ``"auto"`` takes one integer or binary label for a class, several binary
        labels for a multi-label task, and other floats for a regression. Among several labels or
        targets, NaN marks a missing one. A ``"flow"`` runs along each column of `edge_index`, and
        is predicted on hidden edges from the observed ones. ``"auto"`` chooses that if the two
        directions of each edge have opposite values.
    level : {"auto", "graph", "node", "edge"}, default "auto"
        Whether graphs, nodes or edges have the labels. ``"auto"`` chooses nodes if `y` has a row
        for each node, and edges if it has one for each column of `edge_index`. The folds then still
        divide the graphs, unless there is only one graph.
    observed : float, optional
        The share of the flows that the model sees, by default 0.4. On a single graph, each of the
        `folds` is a new random choice of them.
    missing_label : float, optional
        The value in `y` that stands for no label. On nodes and edges, -1 and NaN do so by default.
    copies : {"together", "report", "allow"}, default "together"
        What to do about test graphs, or test nodes of a single graph, that have a copy in the
        training set. ``"together"`` keeps copies on the same side of the folds that `ablate` makes,
        and ``"report"`` does not. Both give their share in the result, and withhold the answer if
        it is a fifth or more. ``"allow"`` gives an answer in any case, for tasks that consist of
        copies, as CSL.
    metric : str or callable, optional
        The score, which is ``"accuracy"``, ``"label_accuracy"``, ``"balanced_accuracy"``,
        ``"roc_auc"``, ``"average_precision"``, ``"mae"``, ``"rmse"``, ``"scaled_mae"``,
        ``"relative_error"``, or a function ``metric(targets, predictions)`` of NumPy arrays. Of
        several labels, ``"accuracy"`` counts the items that have all of them right, as in
        scikit-learn, and ``"label_accuracy"`` is the mean over them. The default is accuracy for
        classes, ROC-AUC for several labels, and MAE for a regression. Targets of very different
        spread get ``"scaled_mae"``, which divides each one's error by its standard deviation. Flows
        get ``"relative_error"``, which is the RMSE over that of predicting 0.
    margin : float, optional
        The largest difference between two arms' scores that counts as none. For an accuracy or an
        area under a curve, the default is 0.01, which is one point. For an error, it is a hundredth
        of the error of always predicting the same value.
    hidden_channels : int, optional
        The width of the model, by default 64.
    num_layers : int, optional
        The number of layers, by default 4.
    dropout : float, optional
        The dropout probability before the last linear layer, by default 0.
    edge_features : bool, optional
        Whether the model reads `edge_attr`. By default it does not.
    categorical : bool or "auto", optional
        Whether to embed the columns of whole numbers in `x` and `edge_attr` as categories.
        ``"auto"``, the default, does so only for tensors of an integer type. With True, a model of
        your own gets integer features as integers, and not as floats.
    norm : {"batch", "damped", "layer", "none"}, optional
        The normalisation, as in `nn.CWN`. The default is ``"batch"``, but a regression, constant
        features and molecules that were read from SMILES get ``"damped"``.
    readout : {"sum", "mean"}, optional
        How the states of a graph are pooled, by default by their sum.
    start : {"mean", "sum", "bonds"}, optional
        How edges and cells get their first states, as in `nn.CWN`. The default is ``"mean"``, and
        ``"sum"`` in a regression.
    embed : bool, optional
        Whether to map any features, even constant ones, to the model's width before the first
        layer, as in `nn.CWN`. The default is True.
    rescale : bool, optional
        Whether to give the model the graphs' mean number of nodes as its `typical_size`, which a
        regression on a count needs. It is the default in a regression.
    join_layers : bool, optional
        Whether the readout sees the states of all layers, as it does by default, or only the last.
    layer_dropout : float, optional
        The dropout probability after each layer, by default 0.
    epochs : int, default 50
        The number of epochs of each training.
    batch_size : int, default 32
        The number of graphs in each step.
    learning_rate : float, default 0.001
        The initial learning rate of the Adam optimiser.
    weight_decay : float, default 0.0
        The weight decay of the Adam optimiser.
    halve_every : int, default 20
        The number of epochs after which the learning rate is halved, again and again. With 0 it is
        never halved.
    plateau : int, optional
        In place of `halve_every`, the learning rate is halved once more than this many epochs have
        passed without a better validation score.
    stop_below : float, optional
        A training ends early when its learning rate falls under this value.
    average : bool, default True
        Whether to score a moving average of the weights over about the last three epochs, which
        gives steadier scores. The scored epoch is then chosen from the second half of the training,
        unless `stop_below` is set.
    device : str, default "cpu"
        The torch device to train on, such as ``"cuda"``.
    """

    folds: int = _setting(10, int, "cross-validation folds", "run", least=2)
    repeats: int = _setting(1, int, "cross-validations, each with other folds", "run")
    seeds: int = _setting(1, int, "trainings on each fold, with other weights and cells", "run")
    seed: int = _setting(0, int, "for folds, cells and weights", "run", least=0)
    ring_length: int = _setting(6, int, "the longest ring", "run", least=3)
    redraw: bool = _setting(True, bool, "draw the random cells anew in each epoch", "run")
    draws: int = _setting(4, int, "draws of random cells that a prediction is averaged over", "run")
    method: str = _setting("auto", ("auto", "trees"), "the sampler of the random arms", "run")
    task: str = _setting(
        "auto",
        ("auto", "classification", "regression", "multilabel", "flow"),
        "what y holds",
        "run",
    )
    level: str = _setting("auto", ("auto", "graph", "node", "edge"), "what has the labels", "run")
    observed: float | None = _setting(
        None, float, "the share of the flows that the model sees (0.4)", "run", most=1
    )
    missing_label: float | None = _setting(
        None, float, "the value that stands for no label", "run", least=-math.inf
    )
    copies: str = _setting(
        "together",
        ("together", "report", "allow"),
        "keep copies of a graph on one side of a split, only report them, or allow them",
        "run",
    )
    metric: str | Callable[..., float] | None = _setting(  # noqa: RUF009
        None,
        str,
        "accuracy, label_accuracy, balanced_accuracy, roc_auc, average_precision, mae, rmse, "
        "scaled_mae or relative_error",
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
    average: bool = _setting(True, bool, "score averaged weights", "training")
    device: str = _setting("cpu", str, "a torch device", "training")

    def __post_init__(self) -> None:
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


# What a caller's own `train` function decides for itself.
FOR_OUR_LOOP = (
    "model",
    "draws",
    *defaults_of("model"),
    *(name for name in defaults_of("training") if name != "device"),
)


def checked_settings(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Give the value of every setting: that among the `arguments`, checked, or its default."""
    values = {}
    for setting in fields(Settings):
        value = arguments.get(setting.name, setting.default)
        if value is not None or setting.default is not None:
            value = _checked(setting.name, value, setting.metadata)
        values[setting.name] = value
    if values["observed"] in (0, 1):
        raise ValueError(
            "observed must lie between 0 and 1, so that some flows are seen and some not."
        )
    return values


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
    if kind is bool:
        return check_flag(name, value)
    return value if name == "metric" else str(value)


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


class DataSettings(NamedTuple):
    """The settings that are needed to read and to split the data, which therefore changes none."""

    task: str
    level: str
    observed: float | None
    missing_label: float | None
    metric: Any
    edge_features: bool | None
    copies: str
    folds: int
    repeats: int
    seed: int

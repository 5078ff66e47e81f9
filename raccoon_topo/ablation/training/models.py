"""The model factory of a run."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import nn

from ...nn.fast import FastCWN
from ...pyg import CellData
from ..plan import features
from ..plan.identity import behaviour_digest, describe, text_digest
from ..plan.settings import Settings
from ..plan.task import Task
from .batches import Graphs, Packed, Whole
from .job import ModelFactory
from .seeding import repeatable

# The paper's settings.
DEFAULTS = {
    "hidden_channels": 64,
    "num_layers": 4,
    "dropout": 0.0,
    "edge_features": False,
    "categorical": False,
    "norm": "batch",
    "readout": "sum",
    "start": "mean",
}


class Model(NamedTuple):
    """A factory, the form in which it takes its graphs, and what tells it from others."""

    factory: ModelFactory
    store: Callable[[Iterable[CellData]], Graphs]
    settings: dict[str, Any]
    behaviour: str | None = None  # Of a caller's own model.
    notes: tuple[str, ...] = ()


def choose_model(model: ModelFactory | None, task: Task, settings: Settings) -> Model:
    """Try out the caller's model, or else the default CWN, which `settings` shape."""
    given = {name: value for name, value in settings.group("model").items() if value is not None}
    if model is None:
        return _default_model(task, given)
    if given.pop("categorical", False) and task.integer_features:
        for graph in task.graphs:  # The model embeds them itself.
            graph.x = graph.x.long()
    if given:
        raise ValueError(
            f"{', '.join(given)} would shape the default CWN, which model replaces. "
            "Set them in your factory."
        )
    made = _trial(model, task)
    lazy = nn.parameter.UninitializedParameter
    shapes = [weight.shape for weight in made.parameters() if not isinstance(weight, lazy)]
    described = {"name": describe(model), "layers_digest": text_digest((made, shapes))}
    return Model(model, Whole, described, behaviour_digest(made))


def _default_model(task: Task, given: dict[str, Any]) -> Model:
    usual = {"norm": "damped"} if features.is_featureless(task) else {}
    options: dict[str, Any] = {**DEFAULTS, **usual, **given}
    shape = {name: options[name] for name in DEFAULTS.keys() - {"edge_features", "categorical"}}
    fields = {"x": "node_categories"}
    if options["edge_features"]:
        shape["edge_dim"], fields["edge_attr"] = features.edge_width(task), "edge_categories"
    notes = []
    for field, argument in fields.items():
        if options["categorical"] is True or (
            options["categorical"] == "auto" and features.came_as_integers(task, field)
        ):
            sizes = features.categories(task, field)
            shape[argument] = sizes if any(sizes) else None
        elif "categorical" not in given and features.has_codes(task, field):
            notes.append(
                f"{field} holds integers, which are taken as amounts. If they are codes, as of "
                "atoms or bonds, pass categorical=True; if not, categorical=False."
            )
    options["categorical"] = any(shape.get(argument) for argument in fields.values())
    factory = partial(_cwn, level=task.level, **shape)
    _trial(factory, task)
    store = partial(Packed, edge_features=options["edge_features"])
    return Model(factory, store, {"name": "CWN", **options}, notes=tuple(notes))


def check_device(device: str) -> None:
    """Check that `device` exists on this machine."""
    try:
        torch.empty(0, device=device)
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"The device {device!r} cannot be used ({reason}). Try 'cpu'.") from None


def _cwn(in_channels: int, out_channels: int, **options: Any) -> FastCWN:
    if sizes := options.get("node_categories"):  # Columns that an arm has appended are amounts.
        options["node_categories"] = sizes + [0] * (in_channels - len(sizes))
    model = FastCWN(in_channels, out_channels=out_channels, **options)
    model._watches_features = False  # The norm was chosen on the whole dataset, not on one batch.
    return model


def _trial(model: ModelFactory, task: Task) -> nn.Module:
    usage = "model must be a function (in_channels, out_channels) that returns a new torch Module"
    if isinstance(model, nn.Module) or not callable(model):
        raise TypeError(f"{usage}, since each fold trains its own. Got a {type(model).__name__}.")
    with repeatable(0):
        try:
            made = model(task.in_channels, task.out_channels)
        except TypeError as error:
            raise TypeError(f"{usage}. Calling it failed: {error}") from error
    if not isinstance(made, nn.Module):
        raise TypeError(f"{usage}. It returned a {type(made).__name__}.")
    return made

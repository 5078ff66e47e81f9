"""The model factory of a run."""

from functools import partial
from typing import Any, NamedTuple

import torch
from torch import nn

from ...nn import CWN
from ..data.task import Task
from .fold import ModelFactory
from .identity import behaviour_digest, describe, text_digest
from .seeding import repeatable

# The paper's settings.
_DEFAULTS = {"hidden_channels": 64, "num_layers": 4, "dropout": 0.0, "edge_features": False}


class Model(NamedTuple):
    """A factory, and what tells it from others."""

    factory: ModelFactory
    settings: dict[str, Any]
    behaviour: str | None = None  # Of a caller's own model.


def choose_model(model: ModelFactory | None, task: Task, **given: Any) -> Model:
    """Try out the caller's model, or else the default CWN, which `given` shapes."""
    given = {name: value for name, value in given.items() if value is not None}
    if model is None:
        options = {**_DEFAULTS, **given}
        shape = {name: value for name, value in options.items() if name != "edge_features"}
        model = partial(
            _cwn, edge_dim=_edge_dim(task) if options["edge_features"] else None, **shape
        )
        _trial(model, task)
        return Model(model, {"name": "CWN", **options})
    if given:
        raise ValueError(
            f"{', '.join(given)} would shape the default CWN, which model replaces. "
            "Set them in your factory."
        )
    made = _trial(model, task)
    lazy = nn.parameter.UninitializedParameter
    shapes = [weight.shape for weight in made.parameters() if not isinstance(weight, lazy)]
    settings = {"name": describe(model), "layers_digest": text_digest((made, shapes))}
    return Model(model, settings, behaviour_digest(made))


def check_device(device: Any) -> str:
    """Check that `device` exists on this machine."""
    try:
        torch.empty(0, device=device)
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        reason = str(error).splitlines()[0]
        raise ValueError(f"The device {device!r} cannot be used ({reason}). Try 'cpu'.") from None
    return str(device)


def _cwn(in_channels: int, out_channels: int, **options: Any) -> CWN:
    return CWN(in_channels, out_channels=out_channels, **options)


def _edge_dim(task: Task) -> int:
    for index, graph in enumerate(task.graphs):
        if graph.edge_attr is None:
            raise ValueError(f"edge_features is on, but graph {index} has no edge_attr.")
    attributes = task.graphs[0].edge_attr
    return 1 if attributes.dim() == 1 else attributes.size(1)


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

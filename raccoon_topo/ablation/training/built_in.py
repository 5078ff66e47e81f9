"""The models that have a name, shaped by a run's settings and its data."""

import inspect
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn

from ...nn import CWN, PPGN
from ...nn.cellgcn import CellGCN
from ...nn.gin import GIN
from ...nn.ppgn import check_size
from ...support.arguments import check_choice
from ..plan import features
from ..plan.settings import defaults_of
from ..plan.task import Task
from .batches import Packed
from .job import Model

_CLASSES: dict[str, type[nn.Module]] = {"cwn": CWN, "cell-gcn": CellGCN, "gin": GIN, "ppgn": PPGN}
_OF_FEATURES = "edge_features", "categorical"  # Every model takes these settings.
_PPGN_LAYERS = 3


def built_in_model(name: str, task: Task, given: dict[str, Any], beside: Model | None) -> Model:
    """Shape a model by the settings that are `given`. A baseline follows the model `beside` it."""
    kind = _CLASSES[check_choice("model, as a name,", name, *_CLASSES)]
    takes = inspect.signature(kind).parameters
    applies = {*takes, *_OF_FEATURES, *(["rescale"] if "typical_size" in takes else [])}
    for_data = {"norm": "damped"} if features.is_featureless(task) else {}
    options: dict[str, Any] = {**defaults_of("model"), **for_data, **given}
    options = {key: value for key, value in options.items() if key in applies}
    of_features, notes, renumbered = _feature_arguments(task, options, "categorical" in given)
    options["categorical"] = any(of_features.get(f"{x}_categories") for x in ("node", "edge"))
    if beside is None and (idle := [key for key in given if key not in applies and key != "embed"]):
        notes.append(
            f"The model {name} has no setting {', '.join(idle)}. The model cwn (--model cwn) has."
        )

    sizes = [len(graph.x) for graph in task.graphs]
    of_data: dict[str, Any] = {"level": task.level} if "level" in takes else {}
    if options.get("rescale"):
        of_data["typical_size"] = max(1.0, float(np.mean(sizes)))
    if kind is CellGCN and task.level != "node":
        raise ValueError("The model cell-gcn is for tasks on nodes. Use cwn for graphs.")
    if kind is CellGCN:
        norms = torch.cat([graph.x.float().asinh().norm(dim=1) for graph in task.graphs])
        of_data["typical_norm"] = float(norms.mean()) or 1.0

    def network(**changes: Any) -> Callable[[int, int], dict[str, Any]]:
        shape = {key: value for key, value in (options | changes).items() if key in takes}
        return partial(_network, name=kind.__name__, **shape, **of_features, **of_data)

    def size(**changes: Any) -> int:
        with torch.random.fork_rng(devices=[]):
            model = _build(kind, network(**changes), task.in_channels, task.out_channels)
        return sum(weight.numel() for weight in model.parameters())

    if kind is PPGN:
        check_size(max(sizes))
    if beside and kind is PPGN:  # It has a state for each pair of nodes.
        options |= {
            "hidden_channels": -(-options["hidden_channels"] // 2),
            "num_layers": _PPGN_LAYERS,
        }
    if beside and kind is GIN:
        options["hidden_channels"] = _width(lambda x: size(hidden_channels=x), beside.size)
    return Model(
        partial(_build, kind, network()),
        partial(Packed, edge_features=options["edge_features"]),
        {"name": kind.__name__, **options},
        tuple(notes),
        size(),
        network(),
        renumbered,
    )


def _feature_arguments(
    task: Task, options: dict[str, Any], stated: bool
) -> tuple[dict[str, Any], list[str], dict[str, dict[int, list[float]]]]:
    """Give a model's arguments for its inputs, any doubts, and the renumbered categories."""
    arguments: dict[str, Any] = {}
    fields, notes, renumbered = {"x": "node_categories"}, [], {}
    if options["edge_features"]:
        arguments["edge_dim"], fields["edge_attr"] = features.edge_width(task), "edge_categories"
    for field, argument in fields.items():
        if options["categorical"] is True or (
            options["categorical"] == "auto" and features.came_as_integers(task, field)
        ):
            sizes, renumbered[field] = features.categories(task, field)
            arguments[argument] = sizes if any(sizes) else None
        elif not stated and features.looks_categorical(task, field):
            notes.append(
                f"{field} holds integers, which are taken as quantities. If they are categories, "
                "as of atoms or bonds, pass categorical=True; if not, categorical=False."
            )
    return arguments, notes, {field: columns for field, columns in renumbered.items() if columns}


def _width(size: Callable[[int], int], wanted: int) -> int:
    """Find the width whose number of weights is nearest to the `wanted` one."""
    top = 2
    while size(top) < wanted:
        top *= 2
    above = bisect_left(range(top + 1), wanted, lo=2, key=size)
    return min(above - 1, above, key=lambda width: abs(size(width) - wanted))


def _network(in_channels: int, out_channels: int, name: str, **options: Any) -> dict[str, Any]:
    if sizes := options.get("node_categories"):  # Columns that an arm appends are continuous.
        options["node_categories"] = sizes + [0] * (in_channels - len(sizes))
    channels = {"in_channels": in_channels, "out_channels": out_channels}
    return {"name": name, "arguments": channels | options}


def _build(kind: type[nn.Module], network: Callable[..., Any], *channels: int) -> nn.Module:
    with torch.device("cpu"):  # Its weights must not depend on the default device.
        model = kind(**network(*channels)["arguments"])
    if isinstance(model, CWN):
        # The norm was chosen on the whole dataset, and not on one batch.
        model.fast, model._watches_features = True, False
    return model

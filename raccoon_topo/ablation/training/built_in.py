"""Shape a model of the registry by a run's settings and its data."""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn

from ...support.arguments import check_choice
from ..doubts import of_arms
from ..doubts.doubt import joined
from ..plan.features import Encoding, is_featureless
from ..plan.settings import defaults_of
from ..plan.task import Task
from ..registry import MODELS, BuiltInModel
from .batches import Packed
from .job import Model

_OF_FEATURES = "edge_features", "categorical"  # Every model follows these settings.
_CATEGORIES = {"x": "node_categories", "edge_attr": "edge_categories"}  # The models' arguments.


def built_in_model(
    name: str,
    task: Task,
    encoding: Encoding,
    given: dict[str, Any],
    beside: Model | None,
    edge_counts: bool = False,
) -> Model:
    """Shape a model by the settings that are `given`. A baseline follows the model `beside` it.

    With `edge_counts`, its edges get as many columns of counts as its arm appends to `x`.
    """
    kind = MODELS[check_choice("model, as a name,", name, *MODELS)]
    predicted = "flow" if task.items.are_flows else task.level
    if predicted not in kind.predicts:
        fitting = next(other for other, each in MODELS.items() if predicted in each.predicts)
        raise ValueError(
            f"The model {name} is for tasks on {joined([f'{x}s' for x in kind.predicts])}. "
            f"Use {fitting} for {predicted}s."
        )
    if kind.size_check:
        kind.find(kind.size_check)(max(len(graph.x) for graph in task.graphs))
    options = _options(kind, task, encoding, given)
    of_data = _of_features(encoding) | _of_data(kind, task, bool(options.get("rescale")))

    def network(**changes: Any) -> Callable[[int, int], dict[str, Any]]:
        shape = {key: value for key, value in (options | changes).items() if key in kind.options}
        counts_from = task.in_channels if edge_counts else None
        return partial(_network, kind, counts_from, **shape, **of_data)

    def size(**changes: Any) -> int:
        with torch.random.fork_rng(devices=[]):
            model = _build(kind, network(**changes), task.in_channels, task.out_channels)
        return sum(weight.numel() for weight in model.parameters())

    doubts = list(encoding.doubts)
    if beside is not None:
        matching_width = partial(_width, lambda width: size(hidden_channels=width), beside.size)
        options |= kind.as_baseline(options, matching_width)
    elif idle := [key for key in given if key not in options and key != "embed"]:
        doubts.append(of_arms.idle_settings(name, idle))  # The other models always embed.
    return Model(
        factory=partial(_build, kind, network()),
        store=partial(Packed.of, edge_features=options["edge_features"], edge_counts=edge_counts),
        settings={"name": kind.class_name, **options},
        doubts=tuple(doubts),
        size=size(),
        network=network(),
        edge_counts=edge_counts,
    )


def _options(
    kind: BuiltInModel, task: Task, encoding: Encoding, given: dict[str, Any]
) -> dict[str, Any]:
    """Give the value of each setting that this kind of model follows."""
    options = defaults_of("model")
    if is_featureless(task):  # Batch normalisation would divide by a spread of about 0.
        options["norm"] = "damped"
    options |= given
    options["categorical"] = any(map(any, encoding.categories.values()))
    followed = {*kind.options, *_OF_FEATURES}
    if "typical_size" in kind.from_data:
        followed.add("rescale")
    return {key: value for key, value in options.items() if key in followed}


def _of_features(encoding: Encoding) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    if encoding.edge_width:
        arguments["edge_dim"] = encoding.edge_width
    for field, sizes in encoding.categories.items():
        arguments[_CATEGORIES[field]] = sizes if any(sizes) else None
    return arguments


def _of_data(kind: BuiltInModel, task: Task, rescale: bool) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    if "level" in kind.from_data:
        arguments["level"] = task.level
    if rescale:
        sizes = [len(graph.x) for graph in task.graphs]
        arguments["typical_size"] = max(1.0, float(np.mean(sizes)))
    if "typical_norm" in kind.from_data:
        norms = torch.cat([graph.x.float().asinh().norm(dim=1) for graph in task.graphs])
        arguments["typical_norm"] = float(norms.mean()) or 1.0
    return arguments


def _width(size: Callable[[int], int], wanted: int) -> int:
    """Find the width whose number of weights is nearest to the `wanted` one."""
    top = 2
    while size(top) < wanted:
        top *= 2
    above = bisect_left(range(top + 1), wanted, lo=2, key=size)
    return min(above - 1, above, key=lambda width: abs(size(width) - wanted))


def _network(
    kind: BuiltInModel, counts_from: int | None, in_channels: int, out_channels: int, **options: Any
) -> dict[str, Any]:
    """Give the class and the arguments. Columns that an arm appends are continuous."""
    if sizes := options.get("node_categories"):
        options["node_categories"] = sizes + [0] * (in_channels - len(sizes))
    if counts_from is not None:
        counts = in_channels - counts_from
        options["edge_dim"] = options.get("edge_dim", 0) + counts
        if sizes := options.get("edge_categories"):
            options["edge_categories"] = sizes + [0] * counts
    channels = {"in_channels": in_channels}
    if "flow" not in kind.predicts:  # A flow is one number.
        channels["out_channels"] = out_channels
    return {"name": kind.class_name, "arguments": channels | options}


def _build(kind: BuiltInModel, network: Callable[..., Any], *channels: int) -> nn.Module:
    build = kind.find(kind.builder or kind.class_name)
    with torch.device("cpu"):  # Its weights must not depend on the default device.
        return build(**network(*channels)["arguments"])

"""Choose the model of each arm, and put the features into the form that it takes."""

import copy
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch_geometric.data import Data

from ...inputs.arguments import check_choice
from ...pyg.ring_counts import EDGE_COUNTS
from .. import doubts
from ..arms import PlannedArm
from ..cells.graphs import Form
from ..doubts import Doubt
from ..features import as_matrix
from ..identity import Digest, code_digest, describe, text_digest
from ..isolation import isolated, repeatable
from ..registry import DEFAULT_MODEL, MODELS, BuiltInModel
from ..settings import ModelSettings, defaults_of
from ..task.reading import Task
from ..words import joined
from .job import Model, Models

_MOST_CATEGORIES = 100_000

Renumbered = dict[int, list[float]]  # By column, the former value of each category.
_OF_FEATURES = "edge_features", "categorical"  # Every model follows these settings.
_CATEGORIES = {"x": "node_categories", "edge_attr": "edge_categories"}  # The models' arguments.
ModelFactory = Callable[[int, int], nn.Module]


@dataclass
class Encoding:
    """How the built-in models read the fields ``"x"`` and ``"edge_attr"``."""

    edge_width: int | None = None  # None if they read no edge features.
    # By field, the number of categories in each column, with 0 for a quantity.
    categories: dict[str, list[int]] = field(default_factory=dict)
    renumbered: dict[str, Renumbered] = field(default_factory=dict)
    doubts: list[Doubt] = field(default_factory=list)


def is_featureless(task: Task) -> bool:
    """Tell whether all nodes of all graphs have the same features."""
    first = next((graph.x[:1] for graph in task.graphs if len(graph.x)), None)
    return first is None or all((graph.x == first).all() for graph in task.graphs)


def with_integer_features(task: Task) -> Task:
    """Give `x` the integer type that it came in, for a caller's model that embeds it."""
    return _with_field(task, "x", [graph.x.long() for graph in task.graphs])


def encode_features(task: Task, settings: ModelSettings) -> tuple[Task, Encoding]:
    """Find the categories, and renumber those that are no indices of an embedding."""
    encoding = Encoding()
    came_as_integers = {"x": task.integer_features}
    if settings.edge_features:
        encoding.edge_width = _edge_width(task.graphs)
        floats = any(graph.edge_attr.is_floating_point() for graph in task.graphs)
        came_as_integers["edge_attr"] = not floats
    for name, integers in came_as_integers.items():
        if settings.categorical is True or (settings.categorical == "auto" and integers):
            values = _joined(task.graphs, name)
            encoding.categories[name], renumbered = _number_categories(values)
            if renumbered:
                encoding.renumbered[name] = renumbered
                parts = values.split([len(graph[name]) for graph in task.graphs])
                task = _with_field(task, name, [part.clone() for part in parts])
        elif settings.categorical is None and integers and not _is_binary(task.graphs, name):
            encoding.doubts.append(doubts.integer_features(name))
    return task, encoding


def _edge_width(graphs: list[Data]) -> int:
    """Check that all graphs have edge features, and count their columns."""
    widths: list[int] = []
    for index, graph in enumerate(graphs):
        if graph.edge_attr is None:
            raise _edge_error(index, "no")
        if not isinstance(graph.edge_attr, Tensor):
            raise TypeError(f"The edge_attr of graph {index} is no tensor. Use torch.as_tensor.")
        widths.append(1 if graph.edge_attr.dim() == 1 else graph.edge_attr.size(1))
        if widths[-1] == 0:
            raise _edge_error(index, "no column in")
        if widths[-1] != widths[0]:
            raise _edge_error(index, "another number of columns in")
    return widths[0]


def _edge_error(index: int, lack: str) -> ValueError:
    return ValueError(
        f"edge_features is on, but graph {index} has {lack} edge_attr. "
        "Give all graphs the same columns, or turn it off."
    )


def _number_categories(values: Tensor) -> tuple[list[int], Renumbered]:
    """Count the categories in each column of whole numbers.

    A column with negative values or large gaps is renumbered in `values`.
    """
    if not len(values):
        return [1] * values.size(1), {}
    is_whole = (values == values.round()).all(dim=0)
    is_no_index = (values.amin(dim=0) < 0) | (values.amax(dim=0) >= _MOST_CATEGORIES)
    renumbered = {}
    for column in (is_whole & is_no_index).nonzero().flatten().tolist():
        distinct, values[:, column] = values[:, column].unique(return_inverse=True)
        renumbered[column] = distinct.tolist()
    return torch.where(is_whole, values.amax(dim=0) + 1, 0).long().tolist(), renumbered


def _is_binary(graphs: list[Data], name: str) -> bool:
    values = _joined(graphs, name)
    return bool(((values == 0) | (values == 1)).all())


def _joined(graphs: list[Data], name: str) -> Tensor:
    return torch.cat([as_matrix(graph[name]) for graph in graphs])


def _with_field(task: Task, name: str, values: list[Tensor]) -> Task:
    graphs = list(map(copy.copy, task.graphs))
    for graph, value in zip(graphs, values, strict=True):
        graph[name] = value
    return task._replace(graphs=graphs)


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
    predicted = task.items.predicted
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
            model = _instance(kind, network(**changes), task.in_channels, task.out_channels)
        return sum(weight.numel() for weight in model.parameters())

    if beside is not None:
        matching_width = partial(_width, lambda width: size(hidden_channels=width), beside.size)
        options |= kind.as_baseline(options, matching_width)
    edge_fields = {"edge_attr": options["edge_features"], EDGE_COUNTS: edge_counts}
    return Model(
        factory=partial(_instance, kind, network()),
        form=Form(tuple(name for name, is_read in edge_fields.items() if is_read)),
        settings={"name": kind.class_name, **options},
        doubts=tuple(encoding.doubts),
        size=size(),
        network=network(),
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
    for name, sizes in encoding.categories.items():
        arguments[_CATEGORIES[name]] = sizes if any(sizes) else None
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


def _instance(kind: BuiltInModel, network: Callable[..., Any], *channels: int) -> nn.Module:
    build = kind.find(kind.builder or kind.class_name)
    with torch.device("cpu"):  # Its weights must not depend on the default device.
        return build(**network(*channels)["arguments"])


def choose_models(
    model: ModelFactory | str | None,
    arms: Mapping[str, PlannedArm],
    task: Task,
    settings: ModelSettings,
) -> Models:
    """Give the run's `model` and those of the arms. The `settings` shape the built-in ones."""
    model = DEFAULT_MODEL if model is None else model
    given = {name: value for name, value in vars(settings).items() if value is not None}
    embeds_integers = bool(settings.categorical) and task.integer_features
    if not isinstance(model, str):
        _refuse_shaping(given)
        if embeds_integers:
            task = with_integer_features(task)
    encoding = Encoding()
    if any(isinstance(each, str) for each in [model, *(arm.model for arm in arms.values())]):
        task, encoding = encode_features(task, settings)
    constant_feature = task.in_channels == 1 and is_featureless(task)

    def choose(wanted: ModelFactory | str, beside: Model | None, counts: bool = False) -> Model:
        if isinstance(wanted, str):
            chosen = built_in_model(wanted, task, encoding, given, beside, counts)
        else:
            chosen = _own_model(wanted, task, embeds_integers)
        return replace(chosen, renumbered=encoding.renumbered, constant_feature=constant_feature)

    of_run = choose(model, None)
    by_arm = dict.fromkeys(arms, of_run)
    for name, arm in arms.items():
        if arm.model is not None:
            by_arm[name] = choose(arm.model, of_run)
        elif of_run.is_built_in and task.items.on_edges and arm.kind == "counts":
            by_arm[name] = choose(model, None, counts=True)
    return Models(task, of_run, by_arm)


def _refuse_shaping(given: dict[str, Any]) -> None:
    """Refuse the default model's settings in a run whose model is the caller's own."""
    if idle := [name for name in given if name != "categorical"]:
        raise ValueError(
            f"{', '.join(idle)} would shape the default CWN, which model replaces. "
            "Set them in your factory."
        )


def _own_model(factory: ModelFactory, task: Task, integers: bool) -> Model:
    """Build it with two seeds, which shows what is given and what is shared."""
    with isolated(factory):
        first = _build(factory, task, 0)
        shapes = [weight.shape for weight in first.parameters() if not nn.parameter.is_lazy(weight)]
        settings = {"name": describe(factory), "layers_digest": text_digest((first, shapes))}
        code = code_digest(first)
        second = _build(factory, task, 1)
        given_weights = _given_weights(first, second)
        in_second = set(map(id, _parts(second)))
        shared = [part for part in _parts(first) if id(part) in in_second]
    notes = []
    if hasattr(first, "training_step") or hasattr(first, "configure_optimizers"):
        notes.append(doubts.ignored_training_step())
    return Model(
        factory,
        Form(integers=integers),
        settings,
        tuple(notes),
        size=sum(shape.numel() for shape in shapes),
        code_digest=code,
        given_weights=given_weights,
        shared=bool(shared),
    )


def _given_weights(first: nn.Module, second: nn.Module) -> str:
    """Hash the tensors that two seeds have left equal, and the names of those that are frozen."""
    one = _tensors(first)
    other = _tensors(second)
    digest = Digest()
    digest.add({key: one[key] for key in one if key in other and _equal(one[key], other[key])})
    if frozen := [key for key, weight in first.named_parameters() if not weight.requires_grad]:
        digest.add({f"{key} is frozen": torch.empty(0) for key in frozen})
    return digest.tensors


def _parts(model: nn.Module) -> list[Any]:
    return [*model.modules(), *model.parameters(), *model.buffers()]


def _tensors(model: nn.Module) -> dict[str, Tensor]:
    named = [*model.named_parameters(), *model.named_buffers()]
    return {key: tensor for key, tensor in named if not nn.parameter.is_lazy(tensor)}


def _equal(one: Tensor, other: Tensor) -> bool:
    return one.layout == torch.strided and not one.is_meta and torch.equal(one, other)


def _build(model: ModelFactory, task: Task, seed: int) -> nn.Module:
    usage = "model must be a function (in_channels, out_channels) that returns a new torch Module"
    if isinstance(model, nn.Module) or not callable(model):
        raise TypeError(f"{usage}, since each fold trains its own. Got a {type(model).__name__}.")
    with repeatable(seed):
        try:
            module = model(task.in_channels, task.out_channels)
        except TypeError as error:
            raise TypeError(f"{usage}. Calling it failed: {error}") from error
    if not isinstance(module, nn.Module):
        raise TypeError(f"{usage}. It returned a {type(module).__name__}.")
    return module

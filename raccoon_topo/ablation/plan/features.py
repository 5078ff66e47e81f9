"""What a dataset's features are like, and the form in which its models get them."""

import copy
from dataclasses import dataclass, field

import torch
from torch import Tensor
from torch_geometric.data import Data

from ..doubts import of_data
from ..doubts.doubt import Doubt
from .settings import Settings
from .task import Task

_MOST_CATEGORIES = 100_000

Renumbered = dict[int, list[float]]  # By column, the former value of each category.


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


def encode_features(task: Task, settings: Settings) -> tuple[Task, Encoding]:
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
            encoding.doubts.append(of_data.integer_features(name))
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
    values = torch.cat([graph[name].to_dense().float() for graph in graphs])
    return values.unsqueeze(1) if values.dim() == 1 else values


def _with_field(task: Task, name: str, values: list[Tensor]) -> Task:
    graphs = list(map(copy.copy, task.graphs))
    for graph, value in zip(graphs, values, strict=True):
        graph[name] = value
    return task._replace(graphs=graphs)

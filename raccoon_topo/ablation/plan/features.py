"""What a dataset's features are like: constant, continuous or categorical."""

import torch
from torch import Tensor

from .task import Task

_MOST_CATEGORIES = 100_000


def is_featureless(task: Task) -> bool:
    """Tell whether all nodes of all graphs have the same features."""
    first = next((graph.x[:1] for graph in task.graphs if len(graph.x)), None)
    return first is None or all((graph.x == first).all() for graph in task.graphs)


def edge_width(task: Task) -> int:
    """Check that all graphs have edge features, and count their columns."""
    widths = []
    for index, graph in enumerate(task.graphs):
        values = graph.edge_attr
        widths.append(0 if values is None else 1 if values.dim() == 1 else values.size(1))
        if not widths[-1] or widths[-1] != widths[0]:
            lack = "another number of columns in" if widths[-1] else "no"
            lack = "no column in" if values is not None and not widths[-1] else lack
            raise ValueError(
                f"edge_features is on, but graph {index} has {lack} edge_attr. "
                "Give all graphs the same columns, or turn it off."
            )
    return widths[0]


def came_as_integers(task: Task, field: str) -> bool:
    """Tell whether ``"x"`` or ``"edge_attr"`` was given in an integer type."""
    if field == "x":
        return task.integer_features
    return not any(graph.edge_attr.is_floating_point() for graph in task.graphs)


def looks_categorical(task: Task, field: str) -> bool:
    """Tell whether a field has integers that are more than a yes or a no."""
    if not came_as_integers(task, field):
        return False
    values = _joined(task, field)
    return bool(((values != 0) & (values != 1)).any())


def categories(task: Task, field: str) -> tuple[list[int], dict[int, list[float]]]:
    """Count the categories in each column of whole numbers, with 0 for the other columns.

    A column with negative values or large gaps is renumbered in the task's graphs. The second
    result lists its former values.
    """
    values, former = _joined(task, field), {}
    if not len(values):
        return [1] * values.size(1), {}
    whole = (values == values.round()).all(dim=0)
    odd = whole & ((values.amin(dim=0) < 0) | (values.amax(dim=0) >= _MOST_CATEGORIES))
    for column in odd.nonzero().flatten().tolist():
        distinct, values[:, column] = values[:, column].unique(return_inverse=True)
        former[column] = distinct.tolist()
    if former:
        parts = values.split([len(graph[field]) for graph in task.graphs])
        for graph, part in zip(task.graphs, parts, strict=True):
            graph[field] = part.clone()
    return torch.where(whole, values.amax(dim=0) + 1, 0).long().tolist(), former


def _joined(task: Task, field: str) -> Tensor:
    values = torch.cat([graph[field].to_dense().float() for graph in task.graphs])
    return values.unsqueeze(1) if values.dim() == 1 else values

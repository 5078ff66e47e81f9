"""Check a dataset, and work out what is to be predicted."""

import copy
from typing import Any, NamedTuple

import torch
from torch_geometric.data import Data

from ...graphs import read_graph
from ...typing import Array

_BINARY = ({0, 1}, {-1, 1})


class Task(NamedTuple):
    """Graphs with `x` in floats, and a target for each item: each graph, or each node of one."""

    graphs: list[Data]
    kind: str
    level: str
    targets: Array  # Class numbers, or rows of numbers in which NaN is a missing label.
    classes: list[Any]  # The caller's label for each class number.
    integer_features: bool  # Whether `x` came as integers.

    @property
    def labels(self) -> Array | None:
        """Each item's class number, if it has one."""
        return self.targets if self.kind == "classification" else None

    @property
    def in_channels(self) -> int:
        """The width of `x`."""
        return self.graphs[0].x.size(1)

    @property
    def out_channels(self) -> int:
        """The width of a model's output."""
        return len(self.classes) or self.targets.shape[1]


def prepare_task(dataset: Any, kind: str) -> Task:
    """Read `dataset` once, leaving its graphs as they are."""
    dataset = [dataset] if isinstance(dataset, Data) else dataset
    if isinstance(dataset, str) or not (
        hasattr(dataset, "__iter__") or hasattr(dataset, "__getitem__")
    ):
        raise TypeError(
            f"dataset must be a PyG dataset or a list of Data, not {type(dataset).__name__}. "
            "load_dataset reads one by its name."
        )
    graphs, integers = [], True
    for index, graph in enumerate(dataset):
        graphs.append(_prepared(graph, index))
        integers &= graph.x is not None and not graph.x.is_floating_point()
    if not graphs:
        raise ValueError("The dataset has no graphs.")
    _check_widths("node features", [graph.x.size(1) for graph in graphs])
    level = "node" if len(graphs) == 1 and len(graphs[0].y) == len(graphs[0].x) > 1 else "graph"
    if level == "node":
        targets = graphs[0].y.reshape(len(graphs[0].x), -1)
    else:
        _check_widths("values in y", [graph.y.numel() for graph in graphs])
        targets = torch.stack([graph.y.flatten() for graph in graphs])

    kind = _kind(targets) if kind == "auto" else kind
    _check_finite(targets, level, gaps=kind == "multilabel" or targets.size(1) > 1)
    classes: list[Any] = []
    if kind == "classification":
        classes, targets = _numbered(targets, level)
    else:
        targets = targets.float() if kind == "regression" else _binary(targets.float())
    for graph, rows in zip(
        graphs, targets.split(1 if level == "graph" else len(targets)), strict=True
    ):
        graph.y = rows.clone()
    return Task(graphs, kind, level, targets.numpy(force=True), classes, integers)


def _kind(targets: torch.Tensor) -> str:
    if set(targets[~targets.isnan()].unique().tolist()) in _BINARY:
        return "classification" if targets.size(1) == 1 else "multilabel"
    return "regression" if targets.is_floating_point() else "classification"


def _check_widths(name: str, widths: list[int]) -> None:
    if odd := [index for index, width in enumerate(widths) if width != widths[0]]:
        raise ValueError(
            f"Graph {odd[0]} has {widths[odd[0]]} {name}, but graph 0 has {widths[0]}. "
            "All graphs need as many."
        )


def _check_finite(targets: torch.Tensor, level: str, gaps: bool) -> None:
    if (bad := targets.isinf() if gaps else ~targets.isfinite()).any():
        raise ValueError(
            f"{level.title()} {int(bad.nonzero()[0, 0])} has a NaN or infinite label in y. "
            f"Fill it in, or leave the {level} out."
        )


def _numbered(targets: torch.Tensor, level: str) -> tuple[list[Any], torch.Tensor]:
    if targets.size(1) != 1 or (targets != targets.long()).any():
        raise ValueError(
            f"Classification needs one whole number in y for each {level}. Pick one column of "
            "labels, or pass task='regression' or task='multilabel'."
        )
    classes, labels = targets[:, 0].long().unique(return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"Every {level} has the label {classes[0]}, so there is nothing to learn.")
    return classes.tolist(), labels


def _binary(targets: torch.Tensor) -> torch.Tensor:
    if (values := set(targets[~targets.isnan()].unique().tolist())) not in _BINARY:
        raise ValueError(
            f"A multilabel task needs both 0 and 1 in y, and NaN for a missing label, but y holds "
            f"{sorted(values)[:5]}. Recode it, or pass task='regression'."
        )
    return targets.clamp(min=0)


def _prepared(graph: Any, index: int) -> Data:
    if not isinstance(graph, Data):
        raise TypeError(f"Item {index} of the dataset is a {type(graph).__name__}, not a Data.")
    try:
        num_nodes = read_graph(graph).skeleton.num_nodes
    except (TypeError, ValueError) as error:
        error.add_note(f"This happened at graph {index}.")
        raise
    graph = copy.copy(graph).cpu()
    if graph.y is None or torch.as_tensor(graph.y).numel() == 0:
        raise ValueError(f"Graph {index} has no label. Set its y, or leave it out.")
    graph.y = torch.atleast_1d(torch.as_tensor(graph.y))
    if graph.x is None or graph.x.shape[1:] == (0,):
        graph.x = torch.ones(num_nodes, 1)
    x = graph.x.to_dense().float()
    graph.x = x.unsqueeze(1) if x.dim() == 1 else x.flatten(1)
    if not graph.x.isfinite().all():
        raise ValueError(
            f"Graph {index} has a NaN or infinite node feature in x. "
            "Fill it in, or leave the graph out."
        )
    return graph

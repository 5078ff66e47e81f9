"""Check a dataset, and work out what is to be predicted."""

import copy
from typing import Any, NamedTuple

import numpy as np
import torch
from torch_geometric.data import Data

from ...arguments import choice
from ...cycles.runtime.jit import Array
from ...graphs import read_graph


class Task(NamedTuple):
    """Graphs with `x`, and with `y` as a class number or a row of targets."""

    graphs: list[Data]
    kind: str
    in_channels: int
    out_channels: int
    classes: list[Any]  # The caller's label for each class number.
    labels: Array | None  # Each graph's class number.


def prepare_task(dataset: Any, kind: str) -> Task:
    """Read `dataset` once, leaving its graphs as they are."""
    choice("task", kind, "auto", "classification", "regression")
    if isinstance(dataset, str | Data) or not (
        hasattr(dataset, "__iter__") or hasattr(dataset, "__getitem__")
    ):
        raise TypeError(
            f"dataset must be a PyG dataset or a list of Data, not {type(dataset).__name__}."
        )
    graphs = [_prepared(graph, index) for index, graph in enumerate(dataset)]
    if not graphs:
        raise ValueError("The dataset has no graphs.")
    for name, widths in (
        ("node features", [graph.x.size(1) for graph in graphs]),
        ("values in y", [len(graph.y) for graph in graphs]),
    ):
        if odd := [index for index, width in enumerate(widths) if width != widths[0]]:
            raise ValueError(
                f"Graph {odd[0]} has {widths[odd[0]]} {name}, but graph 0 has {widths[0]}. "
                "All graphs need as many."
            )

    targets = torch.stack([graph.y for graph in graphs])
    if kind == "auto":
        binary = set(targets.unique().tolist()) in ({0, 1}, {-1, 1})
        kind = "classification" if binary or not targets.is_floating_point() else "regression"
    in_channels = graphs[0].x.size(1)
    if kind == "regression":
        for graph in graphs:
            graph.y = graph.y.float().unsqueeze(0)
        return Task(graphs, kind, in_channels, targets.size(1), [], None)

    if targets.size(1) != 1 or (targets != targets.long()).any():
        raise ValueError(
            "Classification needs one whole number in each graph's y. "
            "Pick one column of labels, or pass task='regression'."
        )
    classes, labels = np.unique(targets[:, 0].long().numpy(), return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"Every graph has the label {classes[0]}, so there is nothing to learn.")
    for graph, label in zip(graphs, labels.tolist(), strict=True):
        graph.y = torch.tensor([label])
    return Task(graphs, kind, in_channels, len(classes), classes.tolist(), labels)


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
    graph.y = torch.as_tensor(graph.y).flatten()
    if graph.x is None or graph.x.shape[1:] == (0,):
        graph.x = torch.ones(num_nodes, 1)
    graph.x = graph.x.float().unsqueeze(1) if graph.x.dim() == 1 else graph.x.float().flatten(1)
    for key, what in (("y", "label"), ("x", "node feature")):
        if not graph[key].isfinite().all():
            raise ValueError(
                f"Graph {index} has a NaN or infinite {what} in {key}. "
                "Fill it in, or leave the graph out."
            )
    return graph

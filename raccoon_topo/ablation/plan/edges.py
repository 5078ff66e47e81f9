"""Read labels that lie on the columns of `edge_index` as one label for each undirected edge."""

import copy

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from ...cycles.graph.cycle_list import offsets
from ...support.attributes import CELL_FIELDS
from ...support.columns import Columns
from ...support.given import CELL_ATTR
from ...support.typing import Array
from ..doubts import of_data
from .items import MASKS, Edges, EdgesOfGraphs, Flows, FlowsOfGraphs
from .labels import Targets, read_targets

_FEWEST_TELLING = 8  # So many flows do not agree with another field by chance.


def read_edge_targets(
    graphs: list[Data], rows: list[Tensor], kind: str, missing_label: float | None
) -> tuple[Edges, Targets]:
    """Read the `rows` of each graph's columns. Their signs may show that they are flows."""
    by_graph = list(map(Columns.of, graphs))
    columns = Columns.joined(by_graph)
    y = torch.cat(rows)
    values = y.double().numpy(force=True)
    values = np.where(values == missing_label, np.nan, values)
    are_flows = kind == "flow" or (kind == "auto" and _change_sign(columns, values))
    if are_flows and y.size(1) != 1:
        raise ValueError(f"A flow is one number for each edge, but y has {y.size(1)} columns.")

    is_loop = columns.edges < 0
    columns = columns.without_loops()
    if not columns.num_edges:
        raise ValueError("The graphs have no edges between two nodes, so there is no item.")
    y = y[torch.from_numpy(~is_loop)]
    targets = read_targets(y, "regression" if are_flows else kind, "edge", missing_label)
    targets = _gathered(targets, columns, are_flows, by_graph)

    doubts = [] if are_flows else list(targets.doubts)  # Those are about other tasks.
    if loops := int((~np.isnan(values[is_loop])).any(axis=1).sum()):
        doubts.append(of_data.labelled_loops(loops))
    if kind == "auto" and not are_flows and _may_be_flows(columns, targets):
        doubts.append(of_data.maybe_flows())

    kinds = (Flows, FlowsOfGraphs) if are_flows else (Edges, EdgesOfGraphs)
    starts = offsets(np.array([each.num_edges for each in by_graph]))
    items = kinds[len(graphs) > 1](starts, Columns.joined(by_graph).edges)
    return items, targets._replace(doubts=doubts)


def hide_labels(graphs: list[Data], are_flows: bool) -> None:
    """Take the labels off our copies of the `graphs`, so that no lifting or model can read them."""
    for index, graph in enumerate(graphs):
        y = graph.y
        graph.y = None
        if are_flows:
            graph.flow = None  # The run gives each model its own.
            _refuse_shown_flows(graph, y.flatten().double(), index)


def in_edge_order(graph: Data, are_flows: bool) -> Data:
    """Sort the columns of a graph that lists each edge once, as its `skeleton_index` will be.

    A model may give a row for each edge or for each column, and on such a graph their number cannot
    tell which. Under flows each column also runs as its edge does, since its direction might
    otherwise give away the sign.
    """
    columns = Columns.of(graph)
    if len(columns.edges) != columns.num_edges:
        return graph
    order = torch.from_numpy(np.argsort(columns.edges))
    ordered = copy.copy(graph)
    for name in _fields_of_columns(graph):
        ordered[name] = graph[name].index_select(0, order)
    pairs = np.sort(columns.pairs, axis=0) if are_flows else columns.pairs
    ordered.edge_index = torch.from_numpy(pairs)[:, order]
    return ordered


def check_same_edges(arm: str, graph: Data, lifted: Data, index: int) -> None:
    """Refuse a transform that has changed the edges, which are the items."""
    if "edge_index" not in lifted or not graph.edge_index.long().equal(lifted.edge_index.long()):
        raise ValueError(
            f"The arm {arm!r} gives graph {index} another edge_index, but the labels lie on its "
            "columns. Change the edges before the run. To take only the cells of what a function "
            "returns, wrap it in Lifting()."
        )


def _gathered(
    targets: Targets, columns: Columns, are_flows: bool, by_graph: list[Columns]
) -> Targets:
    """Give each edge the label on which its columns agree. A missing one agrees with any."""
    values = targets.values.numpy(force=True)
    if targets.classes:
        values = np.where(values < 0, np.nan, np.take(targets.classes, values))
    if columns.disagreement(values, are_flows, exact=bool(targets.classes)):
        _refuse_disagreement(values, are_flows, bool(targets.classes), by_graph)
    values = columns.gathered(values, are_flows)
    labelled = torch.from_numpy(~np.isnan(values).reshape(len(values), -1).all(axis=1))
    if not targets.classes:
        return targets._replace(values=torch.from_numpy(values).float(), labelled=labelled)
    numbers = np.where(labelled, np.searchsorted(targets.classes, values), -1)
    return targets._replace(values=torch.from_numpy(numbers), labelled=labelled)


def _refuse_disagreement(
    values: Array, are_flows: bool, exact: bool, by_graph: list[Columns]
) -> None:
    remedy = (
        "Both directions are one item, so give them one label. If y is a flow, which changes its "
        "sign with the direction, pass task='flow'."
    )
    if are_flows:
        remedy = (
            "A flow changes its sign with the direction. List each edge once, or give its other "
            "direction the negative. For traffic both ways, take the difference."
        )
    by_graph = [columns.without_loops() for columns in by_graph]
    parts = np.split(values, np.cumsum([len(columns.edges) for columns in by_graph]))
    for index, (columns, part) in enumerate(zip(by_graph, parts, strict=False)):
        if problem := columns.disagreement(part, are_flows, exact):
            raise ValueError(f"In graph {index}, y is {problem}. {remedy}")


def _change_sign(columns: Columns, values: Array) -> bool:
    """Tell whether the two directions of the edges have opposite values, and not equal ones."""
    return bool(columns.disagreement(values, False)) and not columns.disagreement(values, True)


def _may_be_flows(columns: Columns, targets: Targets) -> bool:
    """Tell whether quantities lie on edges that are listed one way, which hides what they are."""
    is_one_way = len(columns.edges) == columns.num_edges
    return is_one_way and targets.kind == "regression" and targets.values.size(1) == 1


def _fields_of_columns(graph: Data) -> list[str]:
    """Name the tensors that have a row for each column. Where nodes are as many, the name tells."""
    count = graph.edge_index.size(1)
    names = []
    for name, value in graph.to_dict().items():
        if not isinstance(value, Tensor) or value.shape[:1] != (count,):
            continue
        if name in ("x", "pos", CELL_ATTR, *CELL_FIELDS) or name.endswith("index"):
            continue
        if len(graph.x) != count or "edge" in name or name in MASKS:
            names.append(name)
    return names


def _refuse_shown_flows(graph: Data, flows: Tensor, index: int) -> None:
    if "observed" in graph:
        raise ValueError(
            f"Graph {index} has a field observed, which the run sets itself. Delete it. To choose "
            "the observed edges of one graph, give it a train_mask and a test_mask."
        )
    is_known = flows.isfinite()
    sizes = flows[is_known].abs()
    if sizes.count_nonzero() < _FEWEST_TELLING:
        return
    for name, value in graph.to_dict().items():
        if not isinstance(value, Tensor) or value.shape[:1] != flows.shape or name in CELL_FIELDS:
            continue
        for column in value.to_dense().reshape(len(flows), -1)[is_known].double().t():
            is_same = torch.allclose(column.abs(), sizes) and sizes.min() < sizes.max()
            if is_same or (column.min() < column.max() and torch.allclose(column, flows[is_known])):
                raise ValueError(
                    f"In graph {index}, {name} holds the flows or their sizes, so a model or a "
                    "lifting could read the hidden ones. Delete it, or that column of it."
                )

"""Read labels that lie on the columns of `edge_index` as one label for each undirected edge."""

import copy
from typing import Any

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
_MOST_SHARE = 0.8
_NOT_OF_EDGES = "x", "pos", "face", "reader_notes", CELL_ATTR, *CELL_FIELDS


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

    of_columns = columns.edges
    is_loop = of_columns < 0
    columns = columns.without_loops()
    if not columns.num_edges:
        raise ValueError("The graphs have no edges between two nodes, so there is no item.")
    is_one_way = len(columns.edges) == columns.num_edges
    may_be_flows = kind == "auto" and is_one_way and y.size(1) == 1
    if may_be_flows and (values[~is_loop] < 0).any():
        raise ValueError(
            "Each edge is listed one way, and y has negative values. Pass task='flow' if they are "
            "flows along their columns, and task='regression' or task='classification' if they "
            "have no direction. If -1 marks an edge without a class, pass missing_label=-1."
        )
    y = y[torch.from_numpy(~is_loop)]
    targets = read_targets(y, "regression" if are_flows else kind, "edge", missing_label)
    targets = _gathered(targets, columns, are_flows, by_graph)

    doubts = [] if are_flows else list(targets.doubts)  # Those are about other tasks.
    if loops := int((~np.isnan(values[is_loop])).any(axis=1).sum()):
        doubts.append(of_data.labelled_loops(loops))
    if may_be_flows and targets.kind == "regression":
        doubts.append(of_data.maybe_flows())

    kinds = (Flows, FlowsOfGraphs) if are_flows else (Edges, EdgesOfGraphs)
    starts = offsets(np.array([each.num_edges for each in by_graph]))
    items = kinds[len(graphs) > 1](starts, of_columns)
    return items, targets._replace(doubts=doubts)


def hide_labels(graphs: list[Data], are_flows: bool) -> None:
    """Take the labels off our copies of the `graphs`, so that no lifting or model can read them."""
    labels = [graph.y for graph in graphs]
    for graph in graphs:
        graph.y = None
        if are_flows:
            graph.flow = None  # The run gives each model its own.
    if are_flows:
        _refuse_shown_flows(graphs, torch.cat([y.flatten().double() for y in labels]).numpy())


def in_edge_order(graphs: list[Data], are_flows: bool) -> tuple[list[Data], list[str]]:
    """Sort the columns where their order matters, and name the fields of any that were turned.

    A model may give a row for each edge or for each column. If a graph lists each edge once, their
    number cannot tell which, so the columns get the order of `skeleton_index`. Under flows all
    graphs get one order, and an edge that is listed one way runs from its smaller node, since a
    listing along the flow would give away its sign.
    """
    names = _fields_of_columns(graphs)
    ordered = []
    has_turned = False
    for index, graph in enumerate(graphs):
        columns = Columns.of(graph)
        pairs = columns.pairs
        order = np.arange(len(columns.edges))
        if are_flows:
            is_turned = (columns.signs < 0) & ~np.isin(
                columns.edges, columns.edges[columns.signs > 0]
            )
            has_turned |= bool((is_turned & (columns.edges >= 0)).any())
            pairs = np.where(is_turned, pairs[::-1], pairs)
            order = np.lexsort(pairs[::-1])
        elif len(columns.edges) == columns.num_edges:
            order = np.argsort(columns.edges)
        graph = copy.copy(graph)
        graph.edge_index = torch.from_numpy(np.ascontiguousarray(pairs[:, order]))
        for name in names if (np.diff(order) < 0).any() else ():
            _check_name(graphs, name, index)
            graph[name] = _taken(graph[name], order)
        ordered.append(graph)
    return ordered, [name for name in names if has_turned and name not in MASKS]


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
            "direction the negative. For traffic both ways, take the difference. A complex or "
            "a NetworkX graph gives both directions one value, so put the flow into a Data."
        )
    by_graph = [columns.without_loops() for columns in by_graph]
    parts = np.split(values, np.cumsum([len(columns.edges) for columns in by_graph]))
    for index, (columns, part) in enumerate(zip(by_graph, parts, strict=False)):
        if problem := columns.disagreement(part, are_flows, exact):
            raise ValueError(f"In graph {index}, y is {problem}. {remedy}")


def _change_sign(columns: Columns, values: Array) -> bool:
    """Tell whether the two directions of the edges have opposite values, and not equal ones."""
    return bool(columns.disagreement(values, False)) and not columns.disagreement(values, True)


def _fields_of_columns(graphs: list[Data]) -> list[str]:
    """Name the fields that have a row for each column in every graph, and are no others."""

    def fits(name: str, graph: Data) -> bool:
        value = graph.get(name)
        is_listed = isinstance(value, list) or getattr(value, "ndim", 0) > 0
        is_of_pairs = "index" in name and getattr(value, "ndim", 0) == 2
        return is_listed and not is_of_pairs and len(value) == graph.edge_index.size(1)

    names = [name for name in graphs[0].keys() if name not in _NOT_OF_EDGES]  # noqa: SIM118
    names = [name for name in names if "node" not in name or "edge" in name]
    return sorted(name for name in names if all(fits(name, graph) for graph in graphs))


def _check_name(graphs: list[Data], name: str, index: int) -> None:
    """Refuse a field that might as well be one of the nodes."""
    if "edge" in name or name in MASKS or len(graphs[index][name]) != len(graphs[index].x):
        return
    if all(len(graph[name]) == len(graph.x) for graph in graphs):
        raise ValueError(
            f"{name} has a row for each node and for each column of edge_index, and the run must "
            f"sort the columns. Call it edge_{name} or node_{name}."
        )


def _taken(rows: Any, order: Array) -> Any:
    if isinstance(rows, Tensor):
        return rows.index_select(0, torch.from_numpy(order))
    return [rows[at] for at in order] if isinstance(rows, list) else rows[order]


def _refuse_shown_flows(graphs: list[Data], flows: Array) -> None:
    if any("observed" in graph for graph in graphs):
        raise ValueError(
            "The data has a field observed, which the run sets itself. Delete it. To choose the "
            "observed edges of one graph, give it a train_mask and a test_mask."
        )
    is_telling = np.isfinite(flows) & (flows != 0)
    flows = flows[is_telling]
    for name in _fields_of_columns(graphs) if len(flows) >= _FEWEST_TELLING else ():
        try:
            rows = torch.cat([torch.as_tensor(graph[name]).to_dense().double() for graph in graphs])
        except (RuntimeError, TypeError, ValueError):  # They are no numbers of one shape.
            continue
        for column in rows.reshape(len(rows), -1).numpy(force=True)[is_telling].T:
            if _mostly_equal(column, flows) or _mostly_equal(np.abs(column), np.abs(flows)):
                raise ValueError(
                    f"{name} holds the flows or their sizes, so a model or a lifting could read "
                    "the hidden ones. Delete it, or that column of it."
                )


def _mostly_equal(column: Array, flows: Array) -> bool:
    """Tell whether they agree on most edges, and on far more than a constant could."""
    agreeing = np.isclose(column, flows, atol=0).mean()
    commonest = np.unique(flows, return_counts=True)[1].max() / len(flows)
    return bool(agreeing > _MOST_SHARE + (1 - _MOST_SHARE) * commonest)

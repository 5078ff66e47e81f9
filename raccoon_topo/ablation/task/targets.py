"""What the numbers in `y` mean."""

import copy
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from ...cycles.graph.cycle_list import offsets
from ...inputs.attributes import CELL_FIELDS
from ...inputs.columns import Columns
from ...inputs.given import CELL_ATTR
from ...support.typing import Array
from .. import doubts
from ..doubts import Doubt
from .items import MASKS, Edges, EdgesOfGraphs, Flows, FlowsOfGraphs

_BINARY = ({0, 1}, {-1, 1})
_UNLABELLED = (-1, -100)  # On nodes and edges, by PyG's and by torch's convention.
_FEW = 20  # So few whole numbers may be classes.
_FEW_BLANK = 0.1
_SKEW, _SPAN = 100, 10_000  # The largest value over the median, and over the smallest.
_FEWEST_TELLING = 8  # So many flows do not agree with another field by chance.
_MOST_SHARE = 0.8
_NOT_OF_EDGES = "x", "pos", "face", "reader_notes", CELL_ATTR, *CELL_FIELDS


class Targets(NamedTuple):
    """What is to be predicted of each item."""

    kind: str
    values: Tensor  # Class numbers, or rows of numbers in which NaN is a missing label.
    classes: list[Any]  # The caller's label for each class number.
    labelled: Tensor  # Marks the items that may be in a split.
    doubts: list[Doubt]


def read_targets(y: Tensor, kind: str, level: str, missing_label: float | None) -> Targets:
    """Read the rows `y` as a task of this `kind`, which may be ``"auto"``."""
    _refuse(y.isinf(), level)
    notes = []
    single = y.size(1) == 1 and kind != "multilabel"
    whole = not y.is_floating_point()
    if single and level == "graph" and missing_label is None:
        _refuse(y.isnan(), level)
    elif single:  # A NaN forces floats, so they say nothing about the task.
        whole |= bool(y.isnan().any()) and _look_like_classes(_values(y))
    if missing_label is None and single and level != "graph":
        # Floats are a regression, in which -1 is a value, unless the others are 0 and 1.
        binary = _values(y) - set(_UNLABELLED) == {0, 1}
        if kind == "classification" or (kind == "auto" and (whole or binary)):
            missing_label = _unlabelled_mark(y)
        if missing_label == -1 and binary:
            notes.append(doubts.unlabelled_guessed())
    if missing_label is not None:
        y = torch.where(y == missing_label, torch.nan, y.double())
    if y.isnan().all():
        raise ValueError(f"No {level} has a label in y. Check y, and missing_label.")
    labelled = ~y[:, 0].isnan() if single else torch.ones(len(y), dtype=torch.bool)
    if kind == "classification" and is_one_hot(y):
        labelled = (y == 1).any(dim=1)
    values = _values(y)
    if kind == "auto":
        kind, of_kind = _inferred(values, y.size(1), whole)
        notes += of_kind
    if kind == "classification":
        classes, numbers = _numbered(y, labelled, level)
        return Targets(kind, numbers, classes, labelled, notes)
    if kind == "regression":
        return Targets(kind, y.float(), [], labelled, notes + _skewed(y))
    if values not in _BINARY:
        raise ValueError(
            f"A multilabel task needs both 0 and 1 in y, and NaN for a missing label, but y holds "
            f"{sorted(values)[:5]}. Name the value of a missing label with missing_label=, or "
            "pass task='regression'."
        )
    return Targets(kind, y.float().clamp(min=0), [], labelled, notes)


def is_one_hot(y: Any) -> bool:
    """Tell whether the rows have one 1 among 0s, but for unlabelled ones of all NaN or all 0."""
    rows = y[~(y != y).all(1)]
    ones = (rows == 1).sum(1)
    binary = y.shape[1] > 1 and ((rows == 0) | (rows == 1)).all()
    # Many rows of 0 are rather the inactives of several labels.
    return bool(binary and (ones <= 1).all() and (ones == 0).sum() < _FEW_BLANK * len(rows))


def _values(y: Tensor) -> set[float]:
    return set(y[~y.isnan()].unique().tolist())


def _look_like_classes(values: set[float]) -> bool:
    return len(values) <= _FEW and all(value == int(value) for value in values)


def _unlabelled_mark(y: Tensor) -> float | None:
    """Give the one negative label, if the others number two or more classes."""
    values = _values(y)
    negative = [value for value in values if value < 0]
    numbers_classes = len(values) > 2 and (not y.is_floating_point() or _look_like_classes(values))
    if numbers_classes and len(negative) == 1 and negative[0] in _UNLABELLED:
        return negative[0]
    return None


def _inferred(values: set[float], columns: int, whole: bool) -> tuple[str, list[Doubt]]:
    if values in _BINARY:
        return "classification" if columns == 1 else "multilabel", []
    if columns > 1 and values == {-1, 0, 1}:
        raise ValueError(
            "The labels are -1, 0 and 1, which is ambiguous. If one of them marks a missing label "
            "of a multilabel task, pass missing_label=0 or missing_label=-1 (--missing-label). "
            "If they are quantities, pass task='regression'."
        )
    if whole and min(values) in _UNLABELLED and sorted(values)[1:2] == [0]:
        return "classification", [doubts.class_guessed(min(values))]
    if whole:
        return "classification", []
    if columns == 1 and _look_like_classes(values):
        return "regression", [doubts.regression_guessed(len(values))]
    return "regression", []


def _refuse(bad: Tensor, level: str) -> None:
    if bad.any():
        raise ValueError(
            f"{level.title()} {int(bad.nonzero()[0, 0])} has a NaN or infinite label in y. "
            f"Fill it in, or leave the {level} out."
        )


def _numbered(y: Tensor, labelled: Tensor, level: str) -> tuple[list[Any], Tensor]:
    """Give the classes, and each item's number among them, or -1."""
    known = y[labelled].long().argmax(dim=1, keepdim=True) if is_one_hot(y) else y[labelled]
    if known.size(1) != 1 or (known != known.long()).any():
        raise ValueError(
            f"Classification needs one whole number in y for each {level}, or one-hot rows. Pick "
            "one column of labels, or pass task='regression' or task='multilabel'."
        )
    numbers = torch.full((len(y),), -1)
    classes, numbers[labelled] = known[:, 0].long().unique(return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"Every {level} has the label {classes[0]}, so there is nothing to learn.")
    return classes.tolist(), numbers


def _skewed(y: Tensor) -> list[Doubt]:
    for place, column in enumerate(y.double().t()):
        positive = column[column > 0]
        if not len(positive) or (column < 0).any():
            continue
        low = float(positive.min())
        high = float(positive.max())
        if high > _SKEW * positive.median() and high > _SPAN * low:
            name = f"Target {place + 1}" if y.size(1) > 1 else "The target"
            return [doubts.skewed_target(name, low, high)]
    return []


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

    notes = [] if are_flows else list(targets.doubts)  # Those are about other tasks.
    if loops := int((~np.isnan(values[is_loop])).any(axis=1).sum()):
        notes.append(doubts.labelled_loops(loops))
    if may_be_flows and targets.kind == "regression":
        notes.append(doubts.maybe_flows())

    kinds = (Flows, FlowsOfGraphs) if are_flows else (Edges, EdgesOfGraphs)
    starts = offsets(np.array([each.num_edges for each in by_graph]))
    items = kinds[len(graphs) > 1](starts, of_columns)
    return items, targets._replace(doubts=notes)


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

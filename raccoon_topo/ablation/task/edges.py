"""Tasks on edges and on flows, whose labels lie on the columns of `edge_index`.

An item is an undirected edge, which has its place in `skeleton_index` and may have several columns.
"""

import copy
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from ...cycles.graph.cycle_list import offsets
from ...cycles.graph.skeleton import edge_keys
from ...inputs.attributes import CELL_FIELDS
from ...inputs.columns import Columns
from ...inputs.given import CELL_ATTR, matrix_fields
from ...inputs.graphs import read_graph
from ...pyg.devices import upload
from ...support.typing import Array
from .. import doubts
from ..doubts import Doubt
from ..settings import DataSettings
from .items import MASKS, OfGraphs, Parts
from .patches import patches_of
from .targets import Targets, read_targets

_STEPS_ON_FLOWS = 5
_STEPS_ON_SNAPSHOTS = 10
_MOST_EDGES = 0.75
_RECURRING = 0.9  # Of the edges of one network, so many are in several snapshots.
_FEWEST_TELLING = 8  # So many flows do not agree with another field by chance.
_MOST_SHARE = 0.8
_NOT_OF_EDGES = "x", "pos", "face", "reader_notes", CELL_ATTR, *CELL_FIELDS


@dataclass(frozen=True, eq=False)
class Edges(Parts):
    """The edges of a single graph. A caller lists columns, of which an edge may have several."""

    of_columns: Array  # The edge of each column, as the caller has them, or −1 for a loop.

    level = "edge"
    unit = "edge"
    listed = "column"
    predicted = "edge"
    trait: ClassVar[str | None] = "edges of one graph"
    on_edges = True

    @property
    def num_units(self) -> int:
        """The number of columns."""
        return len(self.of_columns)

    def singly(self) -> "Edges":
        """Give the same items as masks list them, which may divide a graph."""
        return Edges(self.starts, self.of_columns)

    def by_item(self, values: Array) -> Array:
        """Give each edge the value of its columns, which must agree."""
        is_edge = self.of_columns >= 0
        edges = self.of_columns[is_edge]
        of_edges = np.empty(len(self), values.dtype)
        of_edges[edges] = values[is_edge]
        if (of_edges[edges] != values[is_edge]).any():
            raise ValueError("The two directions of an edge are in two groups. Give them one.")
        return of_edges

    def in_units(self, units: Array) -> Array:
        """Give the edges of some columns."""
        return np.setdiff1d(self.of_columns[units], [-1])

    def on_items(self, output: Tensor, batch: Any) -> Tensor:
        """Average a row for each column into one for each edge."""
        count = batch.skeleton_index.size(1)
        if len(output) == count or output.shape[:-1] != (batch.edge_index.size(1),):
            return output
        columns = Columns.of(batch)
        places = np.flatnonzero(columns.edges >= 0)
        edges = columns.edges[places]
        weights = (columns.signs[places] if self.are_flows else 1) / np.bincount(edges)[edges]
        rows = output.index_select(0, upload(places, output.device))
        rows = rows * upload(torch.from_numpy(weights[:, None]).to(output.dtype), output.device)
        totals = output.new_zeros(count, output.size(1))
        return totals.index_add(0, upload(edges, output.device), rows)

    def mask(self, graph: Data, masks: Array) -> None:
        """Give each column of a `graph` the three `masks` of its edge."""
        columns = Columns.of(graph)
        for name, mask in zip(MASKS, masks, strict=True):
            graph[name] = torch.from_numpy(columns.spread(mask, False))

    def label(self, graph: Data, labels: Array, blank: float) -> None:
        """Give each column of a `graph` the label of its edge."""
        graph.y = torch.from_numpy(Columns.of(graph).spread(labels, blank, self.are_flows))

    def hide_labels(self, graphs: list[Data], targets: Array, blank: float) -> None:
        """Take `y` off our copies of the `graphs`, since a blank one would follow no new order."""
        for graph in graphs:
            graph.y = None

    def show_to_model(self, batch: Any, masks: Array, labels: Array, blank: float) -> None:
        """Give a caller's model the masks."""
        self.mask(batch, masks)

    def in_order(self, graphs: list[Data], read: Collection[str]) -> tuple[list[Data], list[Doubt]]:
        """Sort the columns where their order matters."""
        graphs, turned = _in_edge_order(graphs, self.are_flows)
        return graphs, [doubts.turned_columns(turned)] if turned and "edge_attr" in read else []

    def check_lifted(self, graph: Data, lifted: Data) -> None:
        """Refuse a lifting that has changed the edges."""
        if "edge_index" not in lifted or not graph.edge_index.long().equal(
            lifted.edge_index.long()
        ):
            raise ValueError(
                "The transform gives the graph another edge_index, but the labels lie on its "
                "columns. Change the edges before the run. To take only the cells of what a "
                "function returns, wrap it in Lifting()."
            )

    def patches(self, graphs: list[Data]) -> Array | None:
        """Return the patch of each edge."""
        skeleton = read_graph(graphs[0]).skeleton
        return patches_of(skeleton, skeleton.edges())

    def columns_of(self, graphs: Sequence[Data]) -> Columns:
        """Return the columns of `edge_index`, for which a caller may give predictions."""
        return Columns.joined(list(map(Columns.of, graphs)))


class EdgesOfGraphs(OfGraphs, Edges):
    """The edges of many graphs."""


class Flows(Edges):
    """The edges of a single graph, whose targets have a direction and are partly observed."""

    predicted = "flow"
    trait: ClassVar[str | None] = "flows"
    are_flows = True

    def batch_size(self, wanted: int, bundles: int) -> int:
        """Ask for a part of the training edges in each step, so that the others can be observed."""
        return math.ceil(bundles / _STEPS_ON_FLOWS)

    def evaluation_batches(self, parts: Sequence[list[int]], size: int) -> list[list[int]]:
        """Give each part a batch, since the test edges are predicted from the validation's too."""
        return list(parts)

    def hide_labels(self, graphs: list[Data], targets: Array, blank: float) -> None:
        """Take the flows off our copies of the `graphs`, and refuse another field that has them."""
        flows = torch.cat([graph.y.flatten().double() for graph in graphs]).numpy()
        for graph in graphs:
            graph.y = None
            graph.flow = None  # The run gives each model its own.
        _refuse_shown_flows(graphs, flows)


class FlowsOfGraphs(OfGraphs, Flows):
    """The edges of many graphs, each with flows that are partly observed."""

    trait: ClassVar[str | None] = "flows"


@dataclass(frozen=True, eq=False)
class Snapshots(FlowsOfGraphs):
    """Many flows on one network, in the order of time. A snapshot may lack some of its edges."""

    keys: Array  # Of the network's edges, as in a `Skeleton`.
    places: Array  # Of each item among those.

    trait: ClassVar[str | None] = "snapshots"
    are_in_time = True

    def batch_size(self, wanted: int, bundles: int) -> int:
        """Take smaller batches of few snapshots, so that an epoch has enough steps."""
        return min(wanted, math.ceil(bundles / _STEPS_ON_SNAPSHOTS))

    def usual_values(self, targets: Array, train: list[int]) -> Array:
        """Return the mean flow on each item's edge in the training snapshots."""
        return self.edge_means(targets, train)[self.places, None]

    def edge_means(self, targets: Array, train: list[int]) -> Array:
        """Return that mean for each of the `keys`, or 0 for an edge that training never saw."""
        items = self.in_graphs(self.graphs_of(train))
        items = items[~np.isnan(targets[items, 0])]
        totals = np.bincount(self.places[items], targets[items, 0], len(self.keys))
        counts = np.bincount(self.places[items], minlength=len(self.keys))
        return (totals / np.maximum(counts, 1)).astype(np.float32)


def read_edge_targets(
    graphs: list[Data], rows: list[Tensor], settings: DataSettings
) -> tuple[Edges, Targets]:
    """Read the `rows` of each graph's columns. Their signs may show that they are flows."""
    kind = settings.task
    missing_label = settings.missing_label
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
    targets = read_targets(
        y, "edge", replace(settings, task="regression") if are_flows else settings
    )
    targets = _gathered(targets, columns, are_flows, by_graph)

    notes = [] if are_flows else list(targets.doubts)  # Those are about other tasks.
    if loops := int((~np.isnan(values[is_loop])).any(axis=1).sum()):
        notes.append(doubts.labelled_loops(loops))

    items = _kind_of_edges(graphs, by_graph, of_columns, are_flows, settings.one_network)
    return items, targets._replace(doubts=notes)


def _kind_of_edges(
    graphs: list[Data],
    by_graph: list[Columns],
    of_columns: Array,
    are_flows: bool,
    one_network: bool | None,
) -> Edges:
    sizes = np.array([each.num_edges for each in by_graph])
    starts = offsets(sizes)
    if len(by_graph) == 1:
        return (Flows if are_flows else Edges)(starts, of_columns)
    if not are_flows:
        return EdgesOfGraphs(starts, of_columns)
    of_each = [np.unique(edge_keys(*each.without_loops().pairs)) for each in by_graph]
    keys, places = np.unique(np.concatenate(of_each), return_inverse=True)
    if one_network is None:
        one_network = _are_numbered_alike(graphs) and _look_like_one_network(keys, places, sizes)
    if one_network:
        return Snapshots(starts, of_columns, keys, places)
    return FlowsOfGraphs(starts, of_columns)


def _look_like_one_network(keys: Array, places: Array, sizes: Array) -> bool:
    """Return True if a typical graph has most of the edges, or if nearly all of those recur."""
    if np.median(sizes) > _MOST_EDGES * len(keys):
        return True
    nodes = int((keys & 0xFFFFFFFF).max()) + 1
    # Among many unrelated graphs, every pair of nodes has an edge now and then.
    is_sparse = len(keys) < _MOST_EDGES * math.comb(nodes, 2)
    return is_sparse and bool(np.mean(np.bincount(places) > 1) >= _RECURRING)


def _are_numbered_alike(graphs: list[Data]) -> bool:
    """Return False if the readers gave the graphs other nodes, and refuse one network so read."""
    names = [graph.get("node_names") for graph in graphs]
    if not all(isinstance(each, list) for each in names) or all(x == names[0] for x in names):
        return True
    edges = [
        {frozenset((its[tail], its[head])) for tail, head in graph.edge_index.t().tolist()}
        for its, graph in zip(names, graphs, strict=True)
    ]
    if np.median(list(map(len, edges))) > _MOST_EDGES * len(set().union(*edges)):
        raise ValueError(
            "The graphs seem to be flows on one network, but their node_names differ, so one "
            "number is not always one node. Read them from one table with a column of time, or "
            "pass one_network=False."
        )
    return False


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


def _refuse_shown_flows(graphs: list[Data], flows: Array) -> None:
    if any("observed" in graph for graph in graphs):
        raise ValueError(
            "The data has a field observed, which the run sets itself. Delete it. To choose the "
            "observed edges of one graph, give it a train_mask and a test_mask."
        )
    is_telling = np.isfinite(flows) & (flows != 0)
    flows = flows[is_telling]
    if len(flows) < _FEWEST_TELLING:
        return
    for name in _fields_of_columns(graphs):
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


def _in_edge_order(graphs: list[Data], are_flows: bool) -> tuple[list[Data], list[str]]:
    """Sort the columns where their order matters, and name the fields of any that were turned.

    A model may give a row for each edge or for each column. If a graph lists each edge once, their
    number cannot tell which, so the columns get the order of `skeleton_index`. Under flows all
    graphs get one order, and an edge that is listed one way runs from its smaller node, since a
    listing along the flow would give away its sign.
    """
    graphs = list(map(_without_matrices, graphs))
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
        is_reordered = (np.diff(order) < 0).any()
        if is_reordered:
            for name in names:
                _check_name(graphs, name, index)
                graph[name] = _taken(graph[name], order)
        ordered.append(graph)
    return ordered, [name for name in names if has_turned and name not in MASKS]


def _without_matrices(graph: Data) -> Data:
    """Drop any incidence matrices, which would keep the caller's order and directions."""
    graph = copy.copy(graph)
    for name in matrix_fields(graph):
        del graph[name]
    return graph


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

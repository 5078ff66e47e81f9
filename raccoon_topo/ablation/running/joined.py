"""Lift many graphs in a call, for our own liftings under a built-in model.

It gives the cells and the digests that `lift_graph` gives graph by graph, which a test checks.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from ...cycles.graph.cycle_list import CycleList, offsets
from ...cycles.graph.many import Skeletons
from ...cycles.runtime.limits import LimitError
from ...inputs.attributes import CELL_FIELDS
from ...inputs.given import CELL_ATTR, given_cycles
from ...inputs.graphs import Cycle, Graph, read_graph
from ...pyg import CellData
from ...pyg.cell_data import MEMBERS, canonical_cell, with_cells
from ...pyg.declared import Declared
from ...support.private_pyg import fields_of
from ...support.typing import Array
from ..training.batches import Rows, rows_of

_AT_ONCE = 1024  # Graphs.


class Lifted(NamedTuple):
    """Some graphs with one draw of an arm's cells."""

    graphs: list[Data]
    skeletons: Skeletons
    cycles: CycleList
    counts: Tensor | None  # The columns that the arm appends to x.
    without_cells: Rows

    def rows(self) -> Rows:
        """Give what `Packed` keeps of them."""
        rows = dict(self.without_cells)
        for name, (values, starts) in self._cell_fields().items():
            rows[name] = values, np.diff(starts)
        if self.counts is not None:
            x, sizes = rows["x"]
            rows["x"] = np.hstack([x, self.counts.numpy()], dtype=x.dtype), sizes
        return rows

    def fields(self) -> Iterator[dict[str, Any]]:
        """Yield the fields of each lifted graph, without the cost of making it."""
        parts = {
            name: torch.from_numpy(values.T).split(np.diff(starts).tolist(), dim=-1)
            for name, (values, starts) in self._cell_fields().items()
        }
        sizes = np.diff(self.skeletons.node_start).tolist()
        if self.counts is not None:
            parts["x"] = torch.from_numpy(self.rows()["x"][0]).split(sizes)
        for graph, size, *values in zip(self.graphs, sizes, *parts.values(), strict=True):
            yield {**fields_of(graph), "num_nodes": size, **dict(zip(parts, values, strict=True))}

    def cells(self) -> Iterator[tuple[list[Cycle], int]]:
        """Yield each graph's cells as `CellData.cells` lists them, and its nodes plus its edges."""
        graphs = self.skeletons
        sizes = np.diff(graphs.node_start + graphs.edge_start).tolist()
        nodes = self._cell_fields()["cell_node_index"][0].tolist()
        ends = offsets(self.cycles.lengths).tolist()
        cells = [canonical_cell(tuple(nodes[first:end])) for first, end in pairwise(ends)]
        for (first, end), size in zip(
            pairwise(graphs.cell_start(self.cycles).tolist()), sizes, strict=True
        ):
            yield cells[first:end], size

    def _cell_fields(self) -> dict[str, tuple[Array, Array]]:
        """Give each field's rows in their graph's own numbers, and where each graph's begin."""
        graphs = self.skeletons
        cycles = self.cycles
        cell_start = graphs.cell_start(cycles)
        entry_start = offsets(cycles.lengths)[cell_start]
        entries = np.diff(entry_start)
        node_shifts = np.repeat(graphs.node_start[:-1], np.diff(graphs.edge_start))
        values = (
            (graphs.union.edges() - node_shifts).T,
            cycles.lengths,
            cycles.nodes - np.repeat(graphs.node_start[:-1], entries),
            cycles.boundary_edges(graphs.union.keys) - np.repeat(graphs.edge_start[:-1], entries),
        )
        starts = graphs.edge_start, cell_start, entry_start, entry_start
        return dict(zip(CELL_FIELDS, zip(values, starts, strict=True), strict=True))


class JoinedGraphs:
    """A run's graphs side by side, which all arms and draws share."""

    def __init__(self, graphs: list[Data], edge_features: bool) -> None:
        self._graphs = graphs
        self._edge_features = edge_features

    def lift(self, lifting: Declared) -> list[Lifted] | None:
        """Draw once for all graphs, with a lifting that `takes_many`.

        It gives None if they must go one by one, which also names the graph that has a fault.
        """
        try:
            return self._lift(lifting) if self._are_alike else None
        except (LimitError, ValueError):
            return None

    @cached_property
    def _are_alike(self) -> bool:
        first = fields_of(self._graphs[0])
        return all(map(_is_plain, self._graphs)) and (
            not self._edge_features or all(_has_edge_rows(x, first) for x in self._graphs)
        )

    def _lift(self, lifting: Declared) -> list[Lifted]:
        lifted = []
        for graphs, skeletons, rows in self._parts:
            if lifting.tags.reads_cells:
                skeletons = skeletons._replace(given=_given(graphs, skeletons))
            cycles = lifting.cells_of(skeletons)
            lifted.append(Lifted(graphs, skeletons, cycles, lifting.counts_of(skeletons), rows))
        return lifted

    @cached_property
    def _parts(self) -> list[tuple[list[Data], Skeletons, Rows]]:
        ends = [*range(0, len(self._graphs), _AT_ONCE), len(self._graphs)]
        return [self._joined(self._graphs[first:end]) for first, end in pairwise(ends)]

    def _joined(self, graphs: list[Data]) -> tuple[list[Data], Skeletons, Rows]:
        fields = list(map(fields_of, graphs))
        node_start = offsets(np.array([each["x"].shape[0] for each in fields]))
        columns = [each["edge_index"].shape[1] for each in fields]
        pairs = torch.cat([each["edge_index"] for each in fields], dim=1)
        union = Data(
            x=torch.cat([each["x"] for each in fields]),
            edge_index=pairs + torch.from_numpy(np.repeat(node_start[:-1], columns)),
        )
        if self._edge_features:
            union.edge_attr = torch.cat([each["edge_attr"] for each in fields])
        graph = read_graph(union)
        skeletons = Skeletons.of(graph.skeleton, node_start)
        rows = rows_of(with_cells(graph, CycleList.join([])), self._edge_features)
        features = {"x": (rows["x"][0], np.diff(node_start))}
        if self._edge_features:
            features["edge_attr"] = rows["edge_attr"][0], np.diff(skeletons.edge_start)
        return graphs, skeletons, features


def as_lifted(graph: Data, fields: dict[str, Any]) -> CellData:
    """Make the lifted `graph` whose `fields` these are."""
    lifted = with_cells(read_graph(graph), CycleList.join([]))
    lifted.update({name: fields[name].clone() for name in (*CELL_FIELDS[1:], "x")})
    return lifted


def _is_plain(graph: Data) -> bool:
    fields = fields_of(graph)
    pairs = fields.get("edge_index")
    if type(graph) not in (Data, CellData) or CELL_ATTR in fields or not MEMBERS.isdisjoint(fields):
        return False
    return type(pairs) is Tensor and pairs.dtype == torch.long and pairs.shape[:-1] == (2,)


def _has_edge_rows(graph: Data, first: dict[str, Any]) -> bool:
    fields = fields_of(graph)
    rows = fields["edge_attr"]
    like = first["edge_attr"]
    shape = fields["edge_index"].shape[1], *like.shape[1:]
    return rows.layout == torch.strided and rows.dtype == like.dtype and rows.shape == shape


def _given(graphs: list[Data], skeletons: Skeletons) -> CycleList:
    cells = (given_cycles(Graph(skeletons.one(at), None, x)) for at, x in enumerate(graphs))
    return skeletons.grouped(CycleList.join([]), dict(enumerate(cells)))

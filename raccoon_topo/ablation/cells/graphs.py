"""A dataset with one draw of cells, from which a training takes batches or single graphs.

The cells of all graphs lie in two flat arrays, apart from the graphs' other fields. So most arms
share one copy of the dataset, and a new draw replaces only those arrays.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

from ...cycles.graph.cycle_list import CycleList, offsets
from ...cycles.graph.many import Skeletons, spans
from ...inputs.attributes import CELL_FIELDS, first_columns
from ...inputs.given import CELL_ATTR, given_cycles
from ...inputs.graphs import Graph, edge_pairs, read_graph
from ...pyg import CellData
from ...pyg.batches import as_cell_batch, set_cells
from ...pyg.cell_data import MEMBERS, with_cells
from ...support.private_pyg import fields_of
from ...support.typing import Array
from ..features import as_matrix, node_features
from ..identity import Digest

# A lifting sets these, or they hold no information, as the blank labels.
_NOT_HASHED = {*CELL_FIELDS, "num_nodes", "y"}


class Rows(NamedTuple):
    """A matrix with the rows of many graphs, and where each graph's begin."""

    values: Array
    starts: Array

    @classmethod
    def of(cls, values: Array, starts: Array) -> "Rows":
        """Store small whole numbers, such as categories and counts, in fewer bytes."""
        values = np.ascontiguousarray(values)  # Otherwise each `take` would copy all of them.
        for kind in (np.uint8, np.uint16):
            if values.size and values.min() >= 0 and values.max() <= np.iinfo(kind).max:
                small = values.astype(kind)
                return cls(small if np.array_equal(small, values) else values, starts)
        return cls(values, starts)

    def take(self, chosen: Array) -> "Rows":
        """Return the rows of the `chosen` graphs."""
        rows, starts = spans(self.starts, chosen)
        return Rows(self.values.take(rows, axis=0), starts)

    def tensor(self) -> Tensor:
        """Return the rows as float32."""
        return torch.from_numpy(self.values.astype(np.float32, copy=False))


@dataclass(frozen=True)
class Packed:
    """The features that a built-in model reads. `edge_attr` has a row for each undirected edge."""

    x: Rows
    edge_attr: Rows | None

    takes_any_cells = True
    is_shareable = True

    @property
    def width(self) -> int:
        """The number of columns of `x`."""
        return self.x.values.shape[1]

    def take(self, chosen: Array) -> "Packed":
        """Return the `chosen` graphs."""
        return Packed(self.x.take(chosen), self.edge_attr and self.edge_attr.take(chosen))

    def batch(self, chosen: Array) -> CellData:
        """Join the `chosen` graphs, as yet without edges."""
        part = self.take(chosen)
        owners = np.repeat(np.arange(len(chosen), dtype=np.int64), np.diff(part.x.starts))
        fields = {"x": part.x.tensor(), "batch": torch.from_numpy(owners)}
        if part.edge_attr:
            fields["edge_attr"] = part.edge_attr.tensor()
        return CellData(num_graphs=len(chosen), **fields)


@dataclass(frozen=True, eq=False)
class Whole:
    """Graphs with all their fields, for a caller's own lifting, model or training."""

    graphs: Sequence[Data]
    _packed: dict[tuple[str, ...], Packed] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """The number of columns of `x`."""
        return _features(self.graphs[0]).size(1)

    @cached_property
    def takes_any_cells(self) -> bool:
        """Whether a lifting would change nothing in them but the fields of the cells."""
        return all(map(_takes_any_cells, self.graphs))

    @cached_property
    def is_shareable(self) -> bool:
        """Whether a batch has its own copy of each field, so that no model can change them."""
        values = (value for graph in self.graphs for value in fields_of(graph).values())
        return all(isinstance(value, Tensor | str | int | float) for value in values)

    @cached_property
    def has_whole_numbers(self) -> bool:
        """Whether `x` can be given as integers."""
        return all(torch.equal(graph.x, graph.x.round()) for graph in self.graphs)

    @cached_property
    def digest(self) -> Digest:
        """A hash of all but the cells."""
        digest = Digest()
        for graph in self.graphs:
            digest.add({key: x for key, x in fields_of(graph).items() if key not in _NOT_HASHED})
        return digest

    def __getstate__(self) -> dict[str, Any]:
        return {key: x for key, x in vars(self).items() if key != "digest"} | {"_packed": {}}

    def take(self, chosen: Array) -> "Whole":
        """Return the `chosen` graphs."""
        return Whole([self.graphs[index] for index in chosen.tolist()])

    def batch(self, chosen: Array) -> Any:
        """Join the `chosen` graphs."""
        return as_cell_batch(Batch.from_data_list(self.take(chosen).graphs), shared=True)

    def packed(self, skeletons: Skeletons, edge_fields: tuple[str, ...]) -> Packed:
        """Return `x`, and the `edge_fields` side by side. All arms on these graphs share them."""
        if edge_fields not in self._packed:
            matrices = list(map(_features, self.graphs))
            widths = sorted({matrix.size(1) for matrix in matrices})
            if len(widths) > 1:
                raise ValueError(f"An arm gives x the widths {widths}. All graphs need one.")
            x = Rows.of(torch.cat(matrices).numpy(force=True), skeletons.node_start)
            edge_attr = self._on_edges(skeletons, edge_fields) if edge_fields else None
            self._packed[edge_fields] = Packed(x, edge_attr)
        return self._packed[edge_fields]

    def _on_edges(self, skeletons: Skeletons, names: tuple[str, ...]) -> Rows:
        """Give each undirected edge the row of its first column."""
        pairs = list(map(edge_pairs, self.graphs))
        counts = [each.shape[1] for each in pairs]
        shifts = np.repeat(skeletons.node_start[:-1], counts)
        first = first_columns(np.concatenate(pairs, axis=1) + shifts, skeletons.union.keys)
        columns = []
        for name in names:
            values: list[Any] = [fields_of(graph).get(name) for graph in self.graphs]
            if [len(x) if isinstance(x, Tensor) else None for x in values] != counts:
                raise ValueError(f"Edge features need {name}, with a row for each of edge_index.")
            columns.append(torch.cat(list(map(as_matrix, values))))
        return Rows.of(torch.cat(columns, dim=1).numpy(force=True)[first], skeletons.edge_start)


@dataclass(frozen=True, eq=False)
class Lifted:
    """Some graphs of a dataset, with one draw of their cells."""

    graphs: Any  # `Whole`, or `Packed` for a built-in model.
    numbers: Array  # Their places in the dataset, in rising order.
    skeletons: Skeletons
    cycles: CycleList | None  # On the union of the skeletons. None before any lifting.
    counts: Rows | None = None  # Columns that an arm appends to x.
    is_attached: bool = False  # The graphs are a lifting's own output, and hold these cells.
    integers: bool = False  # The model takes x as integers.

    @classmethod
    def unlifted(cls, graphs: Sequence[Data]) -> "Lifted":
        """Take a dataset as it is."""
        skeletons = Skeletons.join([read_graph(graph).skeleton for graph in graphs])
        return cls(Whole(graphs), np.arange(len(graphs)), skeletons, None)

    @classmethod
    def of(cls, graphs: Sequence[CellData], numbers: Array) -> "Lifted":
        """Take `graphs` that were lifted one by one."""
        read = list(map(read_graph, graphs))
        skeletons = Skeletons.join([graph.skeleton for graph in read])
        cycles = skeletons.grouped(CycleList.join([]), dict(enumerate(map(given_cycles, read))))
        return cls(Whole(graphs), numbers, skeletons, cycles, is_attached=True)

    @property
    def width(self) -> int:
        """The number of columns of `x`."""
        return self.graphs.width + (self.counts.values.shape[1] if self.counts else 0)

    @property
    def cells(self) -> CycleList:
        """The `cycles`, of graphs that are lifted."""
        assert self.cycles is not None
        return self.cycles

    @cached_property
    def cell_start(self) -> Array:
        """Where each graph's cells begin."""
        return self.skeletons.cell_start(self.cells)

    @cached_property
    def _entry_start(self) -> Array:
        return offsets(self.cells.lengths)[self.cell_start]

    def digests(self) -> tuple[str, str]:
        """Hash the cells with the dense tensors, and all other fields."""
        counts = self.counts.values if self.counts else ()
        arrays = [*self.cells, self.skeletons.node_start, counts]
        digest = Digest()
        digest.add({"graphs": self.graphs.digest.tensors, "cells": arrays})
        return digest.fields, self.graphs.digest.fields

    def with_cycles(self, cycles: CycleList, counts: Tensor | None) -> "Lifted":
        """Return the same graphs with other cells, and perhaps `counts` for their nodes."""
        rows = None if counts is None else Rows.of(counts.numpy(), self.skeletons.node_start)
        return replace(self, cycles=cycles, counts=rows, is_attached=False)

    def take(self, numbers: Sequence[int]) -> "Lifted":
        """Return the graphs that have these `numbers` in the dataset."""
        chosen = np.searchsorted(self.numbers, np.sort(numbers))
        skeletons = self.part(chosen)
        return replace(
            self,
            graphs=self.graphs.take(chosen),
            numbers=self.numbers[chosen],
            skeletons=skeletons._replace(given=None),
            cycles=skeletons.given,
            counts=self.counts and self.counts.take(chosen),
        )

    def part(self, chosen: Array) -> Skeletons:
        """Return the skeletons at the positions `chosen`, with their cells as the given ones."""
        skeletons = self.skeletons.take(chosen)
        if self.cycles is None:
            return skeletons
        cells, _ = spans(self.cell_start, chosen)
        entries, entry_start = spans(self._entry_start, chosen)
        shifts = skeletons.node_start[:-1] - self.skeletons.node_start[chosen]
        nodes = self.cycles.nodes[entries] + np.repeat(shifts, np.diff(entry_start))
        return skeletons._replace(
            given=CycleList(nodes.astype(np.uint32), self.cycles.lengths[cells])
        )

    def batch(self, numbers: Sequence[int]) -> Any:
        """Join the graphs with these `numbers`, as a model takes them."""
        chosen = np.searchsorted(self.numbers, numbers)
        batch = self.graphs.batch(chosen)
        if not self.is_attached:
            skeletons = self.part(chosen)
            assert skeletons.given is not None
            set_cells(batch, skeletons, skeletons.given)
        x = self._x(batch.x, self.counts.take(chosen).values if self.counts else None)
        batch.x = x.to(torch.get_default_dtype()) if x.dtype == torch.float32 else x
        return batch

    def graph(self, number: int) -> Any:
        """Return a copy of the graph with this `number`, which shares nothing with ours."""
        at = int(self.numbers.searchsorted(number))
        source = self.graphs.graphs[at]
        if self.cycles is None:
            return copy.deepcopy(source)
        first, end = self.skeletons.node_start[at : at + 2].tolist()
        nodes = self.cycles.nodes[self._entry_start[at] : self._entry_start[at + 1]]
        lengths = self.cycles.lengths[self.cell_start[at] : self.cell_start[at + 1]]
        cycles = CycleList(nodes - np.uint32(first), lengths.copy())
        checked = Graph(self.skeletons.one(at), None, source)
        graph = with_cells(checked, cycles, keeps_attributes=self.is_attached)
        fields = fields_of(graph)
        fields["x"] = self._x(fields["x"], self.counts.values[first:end] if self.counts else None)
        return graph

    def _x(self, x: Tensor, counts: Array | None) -> Tensor:
        if counts is not None:
            counted = torch.from_numpy(counts.astype(np.int64))
            x = torch.cat([x, counted.to(x.dtype)], dim=1)
        return x.long() if self.integers else x


class Form(NamedTuple):
    """The form in which a model takes its graphs."""

    # The fields that a built-in model reads as edge_attr. None for a caller's, which gets all.
    edge_fields: tuple[str, ...] | None = None
    integers: bool = False  # It embeds x itself, unless an arm has added fractions.

    def of(self, lifted: Lifted) -> Lifted:
        """Put `lifted` graphs into this form."""
        if isinstance(lifted.graphs, Packed):
            return lifted
        if self.edge_fields is None:
            return replace(lifted, integers=self.integers and lifted.graphs.has_whole_numbers)
        packed = lifted.graphs.packed(lifted.skeletons, self.edge_fields)
        return replace(lifted, graphs=packed, is_attached=False)


def _features(graph: Data) -> Tensor:
    return node_features(graph, len(graph.x))


def _takes_any_cells(graph: Data) -> bool:
    fields = fields_of(graph)
    if type(graph) is not Data and not isinstance(graph, CellData):  # It may batch otherwise.
        return False
    if CELL_ATTR in fields or not MEMBERS.isdisjoint(fields):
        return False
    pairs = fields.get("edge_index")
    is_matrix = fields["x"].dim() == 2 and fields["x"].layout == torch.strided
    return is_matrix and type(pairs) is Tensor and pairs.dtype == torch.long and len(pairs) == 2

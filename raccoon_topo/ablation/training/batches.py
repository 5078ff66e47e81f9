"""An arm's lifted graphs, kept so that batches are quick to make."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np
import torch
from torch_geometric.data import Batch

from ...cycles.graph.cycle_list import offsets
from ...inputs.attributes import CELL_FIELDS
from ...pyg import CellData
from ...pyg.staleness import mark_fresh
from ...support.typing import Array
from ..inputs import edge_inputs

Rows = dict[str, tuple[Array, Any]]  # By field, its rows and the number of them in each graph.


class Graphs(Protocol):
    """Lifted graphs."""

    width: int  # Of x.

    def batch(self, chosen: Sequence[int]) -> Any:
        """Join the `chosen` graphs."""


def model_input(graphs: Graphs, chosen: Sequence[int]) -> Any:
    """Join the `chosen` graphs, with `x` in torch's default type."""
    batch = graphs.batch(chosen)
    if batch.x.dtype == torch.float32:
        batch.x = batch.x.to(torch.get_default_dtype())
    return batch


class Unpacked:
    """Graphs with all their fields, batched by PyG, for a caller's own model."""

    def __init__(self, graphs: Iterable[CellData], integers: bool = False) -> None:
        """With `integers`, the model embeds `x` itself, unless an arm has added fractions."""
        self._graphs = list(graphs)
        self.integers = integers and all((g.x == g.x.long()).all() for g in self._graphs)
        self.width = self._graphs[0].features(0).size(1)

    def batch(self, chosen: Sequence[int]) -> Batch:
        """Join the `chosen` graphs."""
        return self.typed(Batch.from_data_list([self._graphs[index] for index in chosen]))

    def typed(self, data: Any) -> Any:
        """Give `x` the type that the model takes."""
        if self.integers:
            data.x = data.x.long()
        return data

    def __getitem__(self, index: int) -> CellData:
        return self._graphs[index]


class Packed:
    """What the CWN reads of the graphs, end to end in a few small arrays."""

    def __init__(self, parts: Iterable[Rows]) -> None:
        """Join some `parts`, each of which has one graph or many."""
        values: dict[str, list[Array]] = {}
        sizes: dict[str, list[Any]] = {}
        for part in parts:
            for key, (rows, of_graphs) in part.items():
                values.setdefault(key, []).append(rows)
                sizes.setdefault(key, []).extend(of_graphs)
        if len(shapes := {rows.shape[1:] for rows in values["x"]}) > 1:
            raise ValueError(f"An arm gives x the widths {sorted(shapes)}. All graphs need one.")
        self.width = values["x"][0].shape[1]
        self._sizes = {key: np.array(each, np.int64) for key, each in sizes.items()}
        self._starts = {key: offsets(each) for key, each in self._sizes.items()}
        self._types = {key: rows[0].dtype for key, rows in values.items()}
        self._rows = {key: _shrunk(np.concatenate(rows)) for key, rows in values.items()}
        self._check_indices()

    @classmethod
    def of(
        cls, graphs: Iterable[CellData], edge_features: bool, edge_counts: bool = False
    ) -> "Packed":
        """Pack graphs that were lifted one by one."""
        return cls(rows_of(graph, edge_features, edge_counts) for graph in graphs)

    def batch(self, chosen: Sequence[int]) -> CellData:
        """Join the `chosen` graphs. Each edge is listed once, and `y` is left out."""
        fields, sizes, firsts, graphs = {}, {}, {}, np.asarray(chosen)
        for key, rows in self._rows.items():
            sizes[key] = self._sizes[key][graphs]
            firsts[key] = np.cumsum(sizes[key]) - sizes[key]
            shifts = np.repeat(self._starts[key][graphs] - firsts[key], sizes[key])
            taken = rows.take(np.arange(len(shifts)) + shifts, axis=0)
            fields[key] = taken.astype(self._types[key], copy=False)
        fields["skeleton_index"] = fields["skeleton_index"].T.copy()
        for key, counted in _POINTS_TO.items():
            fields[key] += np.repeat(firsts[counted], sizes[key])
        fields["batch"] = np.repeat(np.arange(len(graphs), dtype=np.int64), sizes["x"])
        tensors = {key: torch.from_numpy(rows) for key, rows in fields.items()}
        edges, nodes = tensors["skeleton_index"], len(fields["x"])
        batch = CellData(edge_index=edges, num_nodes=nodes, num_graphs=len(graphs), **tensors)
        mark_fresh(batch)
        return batch

    def _check_indices(self) -> None:
        """Refuse cells that were put together wrongly, since the model's kernels check nothing."""
        totals = np.append(0, np.cumsum(self._rows["cell_lengths"], dtype=np.int64))
        ends = totals[self._starts["cell_lengths"]]
        wrong = any((ends != self._starts[key]).any() for key in CELL_FIELDS[2:])
        for key, counted in _POINTS_TO.items():
            rows, bounds = self._rows[key].T, np.repeat(self._sizes[counted], self._sizes[key])
            wrong |= bool(((rows < 0) | (rows >= bounds)).any())
        if wrong:
            raise ValueError(
                "An arm's cells lie on nodes or edges that their graph lacks. Make them with a "
                "lifting or with CellData.from_complex, and not field by field."
            )


def rows_of(graph: CellData, edge_features: bool, edge_counts: bool = False) -> Rows:
    """Give what `Packed` keeps of one graph."""
    fields = {key: graph[key].t() for key in CELL_FIELDS} | {"x": graph.features(0)}
    if edge_features or edge_counts:
        fields["edge_attr"] = edge_inputs(graph, edge_features, edge_counts)
    return {key: (rows.numpy(force=True), [len(rows)]) for key, rows in fields.items()}


_POINTS_TO = {"skeleton_index": "x", "cell_node_index": "x", "cell_edge_index": "skeleton_index"}


def _shrunk(rows: Array) -> Array:
    """Store small whole numbers, such as categories and indices, in fewer bytes."""
    rows = np.ascontiguousarray(rows)  # Otherwise each `take` would copy all of them.
    for kind in (np.uint8, np.uint16):
        if rows.size and rows.min() >= 0 and rows.max() <= np.iinfo(kind).max:
            small = rows.astype(kind)
            return small if np.array_equal(small, rows) else rows
    return rows

"""Read edges and cells from a caller's incidence matrices, whose edges may be in any order.

A `Data` or a dict holds them as ``incidence_1`` (B₁, nodes by edges) and ``incidence_2`` (B₂, edges
by cells). They are sparse or dense, signed or not, and of torch, SciPy or NumPy.
"""

import copy
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.skeleton import Skeleton, edge_keys
from ..support.typing import Array

B1, B2 = "incidence_1", "incidence_2"
# As TopoBench names them: "hodge_laplacian_1", "2-up_adjacency-0", "x_2".
_OF_CELLS = re.compile(r"(adjacency|(up|hodge)_laplacian)_1|\w*(incidence|adjacency|laplacian)_2")
_OF_COMPLEX = re.compile(r".*(incidence|adjacency|laplacian)[_-]\d+|x_\d+|shape")
_SHOWN = 12  # Edges of a faulty cell.


class _Entries(NamedTuple):
    """The entries of a matrix that are not zero, sorted by column and then by row."""

    rows: Array
    columns: Array
    values: Array
    shape: tuple[int, int]


class MatrixEdges(NamedTuple):
    """The edge of each column of B₁."""

    num_nodes: int
    pairs: Array  # Its tail and its head. Both are −1 for an empty column.
    is_signed: bool


def describes_complex(name: str) -> bool:
    """Return True for a field that goes with the matrices, and is stale under any other cells."""
    return _OF_COMPLEX.fullmatch(name) is not None


def describes_cells(name: str) -> bool:
    """Return True for a matrix that shows the cells, and not only the graph."""
    return _OF_CELLS.fullmatch(name) is not None


def matrix_edges(holder: Any) -> MatrixEdges:
    """Read B₁. An edge runs from its −1 to its +1, or without signs from its smaller node."""
    nodes, columns, values, (num_nodes, count) = _entries(holder[B1], B1)
    sizes = np.bincount(columns, minlength=count)
    if (sizes > 2).any():
        raise ValueError(
            f"Column {sizes.argmax()} of {B1} has {sizes.max()} nodes, and so is no edge. The "
            "matrix needs a row for each node and a column for each edge. Transpose it if need be."
        )
    # A self-loop has a single entry in TopoNetX, and none in NetworkX.
    _check_units(B1, columns, np.where(sizes[columns] == 1, 1, values))
    filled = np.flatnonzero(sizes)
    last = np.cumsum(sizes)[filled] - 1
    first = last + 1 - sizes[filled]
    is_reversed = values[first] > values[last]
    pairs = np.full((2, count), -1, np.int64)
    pairs[0, filled] = nodes[np.where(is_reversed, last, first)]
    pairs[1, filled] = nodes[np.where(is_reversed, first, last)]
    is_signed = bool(((values[first] != values[last]) | (first == last)).all())
    return MatrixEdges(num_nodes, pairs, is_signed)


def with_matrix_graph(holder: Any) -> Any:
    """Return the `holder` of the matrices as a `Data` that has the usual fields of a graph.

    Where it lacks them, `x` is ``x_0``, and `edge_index` and `edge_attr` follow the columns of B₁.
    """
    import torch
    from torch_geometric.data import Data

    data = Data(**holder) if isinstance(holder, Mapping) else copy.copy(holder)
    if "x" not in data and "x_0" in data:
        data.x = torch.as_tensor(data["x_0"])
    if "edge_index" in data and ("x" in data or "num_nodes" in data):
        return data
    edges = matrix_edges(data)
    if "num_nodes" not in data:
        data.num_nodes = edges.num_nodes
    if "edge_index" in data:
        return data
    if (edges.pairs < 0).any():
        raise ValueError(
            f"Column {edges.pairs[0].argmin()} of {B1} is empty, and so is no edge. If it stands "
            f"for a self-loop, remove it, and that row of {B2}."
        )
    device = data[B1].device if torch.is_tensor(data[B1]) else None
    data.edge_index = torch.as_tensor(edges.pairs, device=device)
    if "edge_attr" not in data and "x_1" in data:
        data.edge_attr = torch.as_tensor(data["x_1"])
    return data


def matrix_cycles(holder: Any, skeleton: Skeleton) -> CycleList:
    """Return the cycle of each column of B₂, in its direction, and refuse what is none."""
    edges = matrix_edges(holder)
    _check_same_graph(edges, skeleton)
    rows, cells, signs, (height, count) = _entries(holder[B2], B2)
    if not count:
        return CycleList.join([])
    if height != edges.pairs.shape[1]:
        raise ValueError(
            f"{B1} has {edges.pairs.shape[1]} columns, but {B2} has {height} rows. Both must list "
            "the same edges, as nodes by edges and as edges by cells. Transpose one if need be."
        )
    _check_units(B2, cells, signs)
    sides = np.where(signs > 0, edges.pairs[:, rows], edges.pairs[::-1, rows])
    lengths = np.bincount(cells, minlength=count)
    darts = _walk(sides, cells, lengths)
    # The walk starts along a cell's first side, so it should pass all of them forwards.
    is_backwards = darts % 2 == 1
    if edges.is_signed and (signs < 0).any() and is_backwards.any():
        raise ValueError(
            f"The signs in column {cells[is_backwards.argmax()]} of {B2} do not run around the "
            f"cell, so {B1} @ {B2} is not zero. Give each edge one direction in both matrices."
        )
    return CycleList(sides.T.ravel()[darts].astype(np.uint32), lengths)


def _walk(sides: Array, cells: Array, lengths: Array) -> Array:
    """Return the darts around each cell. Dart 2i runs along side i, and 2i + 1 against it."""
    starts = np.cumsum(lengths) - lengths
    is_faulty = lengths < 3
    is_faulty[cells[sides[0] == sides[1]]] = True
    _refuse_cells(is_faulty, sides, cells)

    # In a union of disjoint cycles, exactly two darts leave each node.
    corners = np.repeat(cells, 2) << 32 | sides.T.ravel()
    order = np.argsort(corners, kind="stable")
    distinct, degrees = np.unique(corners, return_counts=True)
    is_faulty[distinct[degrees != 2] >> 32] = True
    _refuse_cells(is_faulty, sides, cells)
    other = np.empty_like(order)
    other[order] = order.reshape(-1, 2)[:, ::-1].ravel()
    following = other[np.arange(len(other)) ^ 1]  # It leaves the far end by the other side.

    # Place p holds the dart p steps after the first. Squaring the step finds all in log p rounds.
    first = 2 * starts[cells]
    places = np.arange(len(cells)) - starts[cells]
    darts = first.copy()
    for bit in range(int(lengths.max()).bit_length()):
        darts = np.where(places >> bit & 1, following[darts], darts)
        following = following[following]
    is_faulty[cells[(darts == first) & (places > 0)]] = True  # It closes before the last side.
    _refuse_cells(is_faulty, sides, cells)
    return darts


def _refuse_cells(is_faulty: Array, sides: Array, cells: Array) -> None:
    if not is_faulty.any():
        return
    cell = is_faulty.argmax()
    edges = sorted(map(tuple, np.sort(sides[:, cells == cell].T).tolist()))
    listed = ", ".join(map(str, edges[:_SHOWN])) + (", …" if len(edges) > _SHOWN else "")
    has = f"the edges {listed}" if edges else "no edges"
    raise ValueError(
        f"The cell in column {cell} of {B2} is no simple cycle: it has {has}. A cell must pass "
        "three or more nodes in one closed walk, each of them once. Leave that column out."
    )


def _check_same_graph(edges: MatrixEdges, skeleton: Skeleton) -> None:
    remedy = (
        "If the graph has changed since the matrices were made, make them again. If they are of "
        "another graph, or number its nodes otherwise, give them without x and edge_index, and "
        "not through Lifting, which keeps the graph."
    )
    if edges.num_nodes != skeleton.num_nodes:
        raise ValueError(
            f"{B1} has {edges.num_nodes} rows, but the graph has {skeleton.num_nodes} nodes. It "
            f"needs a row for each, also for an isolated one. {remedy}"
        )
    tails, heads = edges.pairs
    is_foreign = (tails != heads) & ~np.isin(edge_keys(tails, heads), skeleton.keys)
    if is_foreign.any():
        edge = tuple(edges.pairs[:, is_foreign.argmax()].tolist())
        raise ValueError(f"{B1} has the edge {edge}, which the graph lacks. {remedy}")


def _check_units(name: str, columns: Array, values: Array) -> None:
    is_other = np.abs(values) != 1
    if is_other.any():
        at = is_other.argmax()
        raise ValueError(
            f"Column {columns[at]} of {name} holds {values[at]:g}. An incidence matrix holds only "
            "0, 1 and -1, so take out any weights, and let no cell pass an edge twice."
        )


def _entries(matrix: Any, name: str) -> _Entries:
    if not hasattr(matrix, "shape"):
        raise TypeError(
            f"{name} must be a matrix of torch, SciPy or NumPy, not a {type(matrix).__name__}."
        )
    if len(matrix.shape) != 2:
        raise ValueError(f"{name} must be a matrix, but its shape is {list(matrix.shape)}.")
    if hasattr(matrix, "to_sparse_coo"):  # Any tensor.
        matrix = matrix.detach().cpu().to_sparse_coo().coalesce()
        rows, columns = matrix.indices().numpy()
        values = matrix.values().double().numpy()
    elif hasattr(matrix, "tocoo"):
        matrix = matrix.tocoo(copy=True)
        matrix.sum_duplicates()
        rows, columns, values = matrix.row, matrix.col, matrix.data
    else:
        matrix = np.asarray(matrix)
        rows, columns = np.nonzero(matrix)
        values = matrix[rows, columns]
    order = np.lexsort((rows, columns))
    order = order[values[order] != 0]
    places = rows[order].astype(np.int64), columns[order].astype(np.int64)
    height, width = matrix.shape
    return _Entries(*places, values[order].astype(np.float64), (height, width))

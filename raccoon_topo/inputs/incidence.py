"""Incidence matrices, and what they tell of the cells. TopoNetX builds its own far more slowly."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..cycles.graph.cycle_list import CycleList
from ..cycles.graph.skeleton import Skeleton
from ..support.typing import Array


def edge_incidence(skeleton: Skeleton) -> sparse.csr_array:
    """Give B₁, in which an edge runs from its smaller node to its larger one."""
    count = len(skeleton.keys)
    places = skeleton.edges().ravel(), np.tile(np.arange(count), 2)
    signs = np.repeat([-1.0, 1.0], count)
    return sparse.csr_array((signs, places), shape=(skeleton.num_nodes, count))


def passages(skeleton: Skeleton, cycles: CycleList) -> tuple[Array, Array, Array]:
    """Give the edge, the cell and the sign of each step around a cell, which may repeat an edge."""
    cells = np.repeat(np.arange(len(cycles.lengths)), cycles.lengths)
    signs = np.where(cycles.nodes < cycles.successors(), 1.0, -1.0)
    return cycles.boundary_edges(skeleton.keys), cells, signs


def cell_incidence(skeleton: Skeleton, cycles: CycleList) -> sparse.csr_array:
    """Give B₂."""
    edges, cells, signs = passages(skeleton, cycles)
    shape = len(skeleton.keys), len(cycles.lengths)
    matrix = sparse.csr_array((signs, (edges, cells)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def node_sets(matrices: Sequence[sparse.csc_array]) -> list[sparse.csc_array]:
    """From B₁, B₂ and so on, give for each rank a matrix whose columns have 1 at a cell's nodes."""
    members = [sparse.csc_array(sparse.identity(matrices[0].shape[0]))]
    for matrix in matrices:
        of_rank = sparse.csc_array(members[-1] @ abs(matrix))
        of_rank.data[:] = 1
        of_rank.sort_indices()
        members.append(of_rank)
    return members


def simplex_nodes(matrices: Sequence[sparse.csc_array], rank: int) -> tuple[Array, Array]:
    """Find the simplices among the cells of a `rank`: their numbers, and a row of nodes each."""
    members = node_sets(matrices[:rank])[rank]
    # A cell with so few nodes has just so many faces only if those are simplices too.
    has_few_nodes = np.diff(members.indptr) == rank + 1
    has_all_faces = np.diff(matrices[rank - 1].indptr) == rank + 1
    numbers = np.flatnonzero(has_few_nodes & has_all_faces)
    return numbers, members.indices[members.indptr[numbers, None] + np.arange(rank + 1)]

"""Read a complex into arrays. TopoNetX's own matrices are built entry by entry, far slower."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..support.given import read_complex
from ..support.graphs import Graph
from ..support.typing import Array


class Boundaries(NamedTuple):
    """Each passage of a cell's boundary along an edge. An irregular cell may pass one twice."""

    graph: Graph
    lengths: Array
    cells: Array
    edges: Array
    signs: Array

    @classmethod
    def of(cls, cell_complex: Any) -> "Boundaries":
        """Check and read `cell_complex`."""
        graph, cycles = read_complex(cell_complex, simple=False)
        signs = np.where(cycles.nodes < cycles.successors(), 1.0, -1.0)
        owners = np.repeat(np.arange(len(cycles.lengths)), cycles.lengths)
        return cls(graph, cycles.lengths, owners, cycles.boundary_edges(graph.skeleton.keys), signs)

    def gradient(self) -> sparse.csr_array:
        """Give B₁ᵀ."""
        nodes, count = self.graph.skeleton.edges(), len(self.graph.skeleton.keys)
        entries = np.repeat([-1.0, 1.0], count), (np.tile(np.arange(count), 2), nodes.ravel())
        return sparse.csr_array(entries, shape=(count, self.graph.skeleton.num_nodes))

    def curl(self) -> sparse.csr_array:
        """Give B₂."""
        shape = len(self.graph.skeleton.keys), len(self.lengths)
        matrix = sparse.csr_array((self.signs, (self.edges, self.cells)), shape=shape)
        matrix.eliminate_zeros()
        return matrix

"""A cell complex of any dimension, held as its incidence matrices."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .cycles.graph.cycle_list import CycleList
from .cycles.spheres.orientation import signed_incidence
from .cycles.spheres.simplices import SimplexIndex
from .inputs.arguments import check_flag, check_int
from .inputs.given import check_distinct, given_cycles, has_cells
from .inputs.graphs import Graph, has_higher_cells, is_a, read_graph
from .inputs.incidence import cell_incidence, edge_incidence, node_sets, simplex_nodes

if TYPE_CHECKING:
    from toponetx import CellComplex, CombinatorialComplex, SimplicialComplex


class AbstractCellComplex:
    """A cell complex of any dimension, as `add_random_cells` and `random_complex` give it.

    A 2-cell is attached to a simple cycle, a 3-cell to a sphere of 2-cells, and a higher cell is a
    simplex. The complex keeps the labels of the nodes, but no attributes, and it never changes.

    Parameters
    ----------
    source : graph, CellComplex, SimplicialComplex, CombinatorialComplex, CellData or mesh
        The cells to start from. The dimension is the highest rank that has cells, and at least 1.
        A `CombinatorialComplex` may have none above rank 2.

    Attributes
    ----------
    shape : tuple of int
        The number of cells of each rank, from the nodes up.
    dim : int
        The highest rank. After a random draw, it may have no cells.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> from toponetx import SimplicialComplex
    >>> ball = rt.AbstractCellComplex(SimplicialComplex([("a", "b", "c", "d")]))
    >>> ball.shape
    (4, 6, 4, 1)
    >>> ball.cells(2)[0], ball.cells(3)
    (('a', 'b', 'c'), [(0, 1, 2, 3)])
    >>> ball.incidence_matrix(3).toarray().ravel().tolist()
    [-1.0, 1.0, -1.0, 1.0]
    """

    _graph: Graph
    _cycles: CycleList
    _matrices: list[sparse.csc_array]  # B₁, B₂ and so on.

    def __init__(self, source: Any) -> None:
        if isinstance(source, AbstractCellComplex):
            vars(self).update(vars(source))
            return
        if is_a(source, "toponetx", "CombinatorialComplex") and has_higher_cells(source):
            raise ValueError(
                "This CombinatorialComplex has cells above rank 2, whose nodes do not tell their "
                "boundaries. Leave those cells out, or give a SimplicialComplex."
            )
        graph = read_graph(source)
        self._graph = graph._replace(source=None)
        self._cycles = CycleList.join([])
        self._matrices = [edge_incidence(graph.skeleton).tocsc()]
        if has_cells(graph.source) and len((cycles := given_cycles(graph)).lengths):
            check_distinct(graph, cycles)
            # The lengths of a CellData share their memory with its tensor.
            self._cycles = CycleList(cycles.nodes, cycles.lengths.copy())
            self._matrices.append(cell_incidence(graph.skeleton, cycles).tocsc())
        if is_a(source, "toponetx", "SimplicialComplex"):
            for rank in range(3, source.dim + 1):
                self._read_simplices(source.skeleton(rank), rank)

    def _read_simplices(self, simplices: Sequence[Any], rank: int) -> None:
        number = {label: index for index, label in enumerate(self._graph.nodes())}
        nodes = np.sort([[number[node] for node in simplex] for simplex in simplices], axis=1)
        _, faces = simplex_nodes(self._matrices, rank - 1)
        boundaries = SimplexIndex(faces).faces_of(nodes)
        self._matrices.append(signed_incidence(self._matrices[-1], [boundaries]))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells of each rank, from the nodes up."""
        return self._graph.skeleton.num_nodes, *(matrix.shape[1] for matrix in self._matrices)

    @property
    def dim(self) -> int:
        """The highest rank. After a random draw, it may have no cells."""
        return len(self._matrices)

    def cells(self, rank: int) -> list[Any]:
        """List the cells of a rank, in the order that the incidence matrices have.

        Parameters
        ----------
        rank : int
            A rank from 0 to `dim`.

        Returns
        -------
        list
            The labels of the nodes, the pairs of the edges, or the nodes around each 2-cell. A
            higher cell is a sorted tuple of the positions of its boundary's cells in
            ``cells(rank - 1)``.
        """
        rank = self._checked(rank, self.dim)
        if rank == 0:
            return list(self._graph.nodes())
        if rank == 1:
            return self._graph.edges()
        if rank == 2:
            return self._graph.name_cycles(self._cycles)
        matrix = self._matrices[rank - 1]
        faces = tuple(matrix.indices.tolist())
        return [faces[first:end] for first, end in pairwise(matrix.indptr.tolist())]

    def incidence_matrix(self, rank: int, signed: bool = True) -> sparse.csr_array:
        """Give the matrix with a column for each cell of a rank, and a row for each cell below.

        The product of two consecutive matrices is 0. An edge runs from its smaller node to its
        larger one, and a 2-cell runs along its nodes. A higher cell has the sign +1 on the last
        cell of its boundary.

        Parameters
        ----------
        rank : int
            A rank from 0 to ``dim + 1``. The first matrix has no rows, and the last no columns.
        signed : bool, default True
            Whether the entries are ±1, or all 1.

        Returns
        -------
        scipy.sparse.csr_array
            A new matrix of floats.
        """
        rank = self._checked(rank, self.dim + 1)
        is_signed = check_flag("signed", signed)
        if rank == 0:
            return sparse.csr_array((0, self.shape[0]))
        if rank > self.dim:
            return sparse.csr_array((self.shape[-1], 0))
        matrix = self._matrices[rank - 1].tocsr()
        return matrix if is_signed else abs(matrix)

    def to_toponetx(self) -> "CellComplex | SimplicialComplex | CombinatorialComplex":
        """Convert the complex to a class of TopoNetX that holds all its cells.

        Returns
        -------
        CellComplex, SimplicialComplex or CombinatorialComplex
            Up to dimension 2, a `CellComplex`. Above it, the first of these that fits: a
            `SimplicialComplex` if every cell is a simplex, a `CellComplex` if no cell is above rank
            2, and a `CombinatorialComplex` if the nodes of each cell span just its boundary.

        Raises
        ------
        ValueError
            If no class fits.
        """
        from .complexes import build_combinatorial, build_complex, build_simplicial

        if self.dim > 2:
            members = node_sets(self._matrices)
            if all((np.diff(sets.indptr) == rank + 1).all() for rank, sets in enumerate(members)):
                return build_simplicial(self._graph, members)
            if any(self.shape[3:]):
                return build_combinatorial(self._graph, members, self._matrices)
        return build_complex(self._graph, self._graph.name_cycles(self._cycles))

    def _checked(self, rank: Any, highest: int) -> int:
        rank = check_int("rank", rank, 0)
        if rank > highest:
            raise ValueError(
                f"rank must be at most {highest} on a complex of dimension {self.dim}, not {rank}."
            )
        return int(rank)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, AbstractCellComplex):
            return NotImplemented
        ranks = range(self.dim + 1)
        return self.shape == other.shape and all(self.cells(r) == other.cells(r) for r in ranks)

    def __repr__(self) -> str:
        return f"AbstractCellComplex(shape={self.shape})"


def parts_of(cc: AbstractCellComplex) -> tuple[Graph, CycleList, list[sparse.csc_array]]:
    """Give the graph, the 2-cells and the matrices from B₁ on, none of which may be changed."""
    return cc._graph, cc._cycles, cc._matrices


def from_parts(
    graph: Graph, cycles: CycleList, matrices: list[sparse.csc_array]
) -> AbstractCellComplex:
    """Undo `parts_of`, without any check."""
    cc = AbstractCellComplex.__new__(AbstractCellComplex)
    cc._graph = graph
    cc._cycles = cycles
    cc._matrices = matrices
    return cc

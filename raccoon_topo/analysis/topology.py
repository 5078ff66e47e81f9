"""A complex's incidence matrices, its Betti numbers and its orientability."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..abstract import AbstractCellComplex
from ..cycles.runtime.limits import Limits
from ..inputs.arguments import check_limits
from ..inputs.given import read_complex
from ..inputs.graphs import has_higher_cells
from ..inputs.incidence import cell_incidence, edge_incidence, passages
from ..support.typing import Array
from .rank import matrix_rank

if TYPE_CHECKING:
    from toponetx import CellComplex


def betti_numbers(cc: Any, *, limits: Limits | None = None) -> tuple[int, ...]:
    """Compute the Betti numbers of a complex, over the real numbers.

    Surfaces and sparse complexes take near-linear time.

    Parameters
    ----------
    cc : AbstractCellComplex, TopoNetX complex, CellData or mesh
        The complex. A `CombinatorialComplex` may have no cells above rank 2.
    limits : Limits, optional
        Bounds on time and memory. The matrix that is left after sparse elimination must fit
        ``limits.rank_entries``, or `LimitError` is raised.

    Returns
    -------
    tuple of int
        The numbers of connected components, of independent loops that no cells fill, and of
        cavities that cells enclose. Each higher rank adds one number.

    Examples
    --------
    The four faces of a tetrahedron enclose one cavity.

    >>> import raccoon_topo as rt
    >>> from toponetx import CellComplex
    >>> rt.analysis.betti_numbers(CellComplex([(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)]))
    (1, 0, 1)
    """
    matrices = incidence_matrices(cc)
    limits = check_limits(limits)
    independent: list[int] = _spanning_forest(matrices[0]).tolist()
    ranks = [0, len(independent)]
    for rank, matrix in enumerate(matrices[1:], start=2):
        # A cycle is fixed by its cells off an independent set, so that set's rows add no rank.
        others = np.ones(matrix.shape[0], np.bool_)
        others[independent] = False
        of_matrix, independent = matrix_rank(matrix[others], rank, limits)
        ranks.append(of_matrix)
    ranks.append(0)
    shape = [matrices[0].shape[0], *(matrix.shape[1] for matrix in matrices)]
    return tuple(cells - ranks[rank] - ranks[rank + 1] for rank, cells in enumerate(shape))


def _spanning_forest(incidence: sparse.csr_array) -> Array:
    """Give the edges of a spanning forest, which are a largest independent set of columns of B₁."""
    ends = incidence.tocsc().indices.reshape(-1, 2)
    if not len(ends):
        return np.empty(0, np.int64)
    numbered = _graph(incidence.shape[0], ends[:, 0], ends[:, 1])
    forest: Array = csgraph.minimum_spanning_tree(numbered).data.astype(np.int64) - 1
    return forest


def is_orientable(cc: "CellComplex") -> bool:
    """Tell whether the cells can be oriented so that no two run the same way along an edge.

    An edge has two directions, so a complex with an edge in three or more cells is not orientable.
    The cost is near-linear in the size of the complex.

    Parameters
    ----------
    cc : CellComplex, SimplicialComplex, CombinatorialComplex, CellData or mesh
        The complex, which may have no cells above rank 2.

    Returns
    -------
    bool
        Whether the complex is orientable. A complex without cells is.

    Examples
    --------
    These three squares form a Möbius band.

    >>> import raccoon_topo as rt
    >>> from toponetx import CellComplex
    >>> rt.analysis.is_orientable(CellComplex([(0, 1, 4, 3), (1, 2, 5, 4), (2, 3, 0, 5)]))
    False
    """
    refuse_higher_cells(cc, "is_orientable")
    graph, cycles = read_complex(cc, simple=False)
    edges, cells, signs = passages(graph.skeleton, cycles)
    if np.bincount(edges).max(initial=0) > 2:
        return False
    order = np.argsort(edges)
    shared = np.flatnonzero(edges[order[1:]] == edges[order[:-1]])
    if not len(shared):
        return True
    # Node 2c is cell c as it stands, and 2c + 1 is c reversed. Join the pairs that agree.
    one, other = order[shared], order[shared + 1]
    tails, heads = 2 * cells[one], 2 * cells[other] + np.where(signs[one] == signs[other], 1, 0)
    cover = _graph(
        2 * len(cycles.lengths), np.append(tails, tails ^ 1), np.append(heads, heads ^ 1)
    )
    _, sheet = csgraph.connected_components(cover, directed=False)
    return bool((sheet[::2] != sheet[1::2]).all())


def _graph(num_nodes: int, tails: Array, heads: Array) -> sparse.csr_array:
    """Give edge i the weight i + 1."""
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return sparse.csr_array((np.arange(1.0, len(tails) + 1), ends), shape=(num_nodes, num_nodes))


def incidence_matrices(cc: Any, highest: int | None = None) -> list[sparse.csr_array]:
    """Return B₁, B₂ and so on, at least up to the `highest` rank that matters."""
    if has_higher_cells(cc) and (highest is None or highest > 2):
        cc = AbstractCellComplex(cc)
    if isinstance(cc, AbstractCellComplex):
        return [cc.incidence_matrix(rank) for rank in range(1, cc.dim + 1)]
    graph, cycles = read_complex(cc, simple=False)
    return [edge_incidence(graph.skeleton), cell_incidence(graph.skeleton, cycles)]


def refuse_higher_cells(cc: Any, function: str) -> None:
    """Refuse a complex of which a `function` would see only a part."""
    if has_higher_cells(cc):
        raise ValueError(
            f"{function} takes cells up to rank 2, and this complex has higher ones. To ask about "
            "its cells up to rank 2 alone, pass CellData.from_complex(cc)."
        )

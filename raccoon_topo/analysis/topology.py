"""Betti numbers and orientability."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..cycles.runtime.limits import Limits
from ..support.alerts import warn
from ..support.arguments import check_limits
from ..support.graphs import is_any_complex, is_complex
from ..support.typing import Array
from .boundaries import Boundaries
from .rank import matrix_rank

if TYPE_CHECKING:
    from toponetx import CellComplex


def betti_numbers(cc: "CellComplex", *, limits: Limits | None = None) -> tuple[int, int, int]:
    """Compute the Betti numbers of a complex, over the real numbers.

    Surfaces and sparse complexes take near-linear time.

    Parameters
    ----------
    cc : CellComplex, SimplicialComplex, CombinatorialComplex, CellData or mesh
        The complex. Cells of a rank above 2 are left out.
    limits : Limits, optional
        Bounds on time and memory. The matrix that is left after sparse elimination must fit
        ``limits.rank_entries``, or `LimitError` is raised.

    Returns
    -------
    tuple of three int
        The numbers of connected components, of independent loops that no cells fill, and of
        cavities that cells enclose.

    Examples
    --------
    The four faces of a tetrahedron enclose one cavity.

    >>> import raccoon_topo as rt
    >>> from toponetx import CellComplex
    >>> rt.analysis.betti_numbers(CellComplex([(0, 1, 2), (0, 1, 3), (0, 2, 3), (1, 2, 3)]))
    (1, 0, 1)
    """
    boundaries = Boundaries.of(cc)
    if is_any_complex(cc) and not is_complex(cc) and cc.dim > 2:
        warn("The cells of a rank above 2 are left out, so the last Betti number may be too large.")
    skeleton = boundaries.graph.skeleton
    # A cycle is fixed by its edges off a spanning forest, so the forest's rows add no rank.
    closing = np.ones(len(skeleton.keys), np.bool_)
    if len(closing):
        numbered = _graph(skeleton.num_nodes, *skeleton.edges())
        closing[csgraph.minimum_spanning_tree(numbered).data.astype(np.int64) - 1] = False
    loops = int(closing.sum())
    rank = matrix_rank(boundaries.curl()[closing], check_limits(limits))
    return skeleton.num_nodes - (len(closing) - loops), loops - rank, len(boundaries.lengths) - rank


def is_orientable(cc: "CellComplex") -> bool:
    """Tell whether the cells can be oriented so that no two run the same way along an edge.

    An edge has two directions, so a complex with an edge in three or more cells is not orientable.
    The cost is near-linear in the size of the complex.

    Parameters
    ----------
    cc : CellComplex, SimplicialComplex, CombinatorialComplex, CellData or mesh
        The complex. Cells of a rank above 2 are left out.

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
    _, lengths, cells, edges, signs = Boundaries.of(cc)
    if np.bincount(edges).max(initial=0) > 2:
        return False
    order = np.argsort(edges)
    shared = np.flatnonzero(edges[order[1:]] == edges[order[:-1]])
    if not len(shared):
        return True
    # Node 2c is cell c as it stands, and 2c + 1 is c reversed. Join the pairs that agree.
    one, other = order[shared], order[shared + 1]
    tails, heads = 2 * cells[one], 2 * cells[other] + np.where(signs[one] == signs[other], 1, 0)
    cover = _graph(2 * len(lengths), np.append(tails, tails ^ 1), np.append(heads, heads ^ 1))
    _, sheet = csgraph.connected_components(cover, directed=False)
    return bool((sheet[::2] != sheet[1::2]).all())


def _graph(num_nodes: int, tails: Array, heads: Array) -> sparse.csr_array:
    """Give edge i the weight i + 1."""
    ends = tails.astype(np.int32), heads.astype(np.int32)
    return sparse.csr_array((np.arange(1.0, len(tails) + 1), ends), shape=(num_nodes, num_nodes))

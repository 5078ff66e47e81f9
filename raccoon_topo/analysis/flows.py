"""How much of a flow the cells leave unexplained, by sparse least squares."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import lsmr

from ..cycles.graph.skeleton import edge_keys
from ..cycles.runtime.limits import LimitError, Limits
from ..inputs.arguments import check_limits
from ..inputs.given import has_cells_in_matrices, read_complex
from ..inputs.graphs import Graph, is_a
from ..inputs.incidence import cell_incidence, edge_incidence
from ..inputs.matrices import matrix_edges
from ..support.typing import Array

if TYPE_CHECKING:
    from toponetx import CellComplex

_BAND_ENTRIES = 15_000_000
_TOLERANCE = 1e-12


def flow_error(cc: "CellComplex", flows: Any, *, limits: Limits | None = None) -> float:
    """Measure how much of a flow on the edges the cells of a complex leave unexplained.

    The measure is the norm of the flow's harmonic part. That part is what remains after removing
    the gradient of a potential on the nodes and the circulations around the cells.

    Parameters
    ----------
    cc : CellComplex, SimplicialComplex, CombinatorialComplex, CellData or mesh
        The complex. Cells above rank 2 play no part.
    flows : array of shape (edges,) or (edges, k), or dict
        One flow, or k of them. The rows of an array follow the columns of
        the complex's own incidence matrix of nodes and edges, and a positive flow runs from the
        smaller node to the larger, or as the signs of a given ``incidence_1`` say. For a
        `CellData`, ``edge_features(name, oriented=True)`` gives such rows. A dict
        ``{(source, target): flow}`` must name every edge once, in either direction.
    limits : Limits, optional
        Bounds on time and memory, in place of the default ones. A call that would pass one raises
        `LimitError`.

    Returns
    -------
    float
        The Euclidean norm of the harmonic part, or the Frobenius norm for several flows.

    Examples
    --------
    A flow around a square is unexplained until the square is a cell.

    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> from toponetx import CellComplex
    >>> around = {(0, 1): 1, (1, 2): 1, (2, 3): 1, (3, 0): 1}
    >>> round(rt.analysis.flow_error(CellComplex(nx.cycle_graph(4)), around), 9)
    2.0
    >>> round(rt.analysis.flow_error(CellComplex([(0, 1, 2, 3)]), around), 9)
    0.0
    """
    graph, cycles = read_complex(cc, simple=False)
    limits = check_limits(limits)
    values = _flow_matrix(graph, flows)
    if is_a(cc, "toponetx", "CombinatorialComplex") and not isinstance(flows, Mapping):
        # Its matrices have the edges in the order in which they were added.
        row_of = {frozenset(edge): row for row, edge in enumerate(cc.skeleton(1))}
        values = values[[row_of[frozenset(edge)] for edge in graph.edges()]]
    if has_cells_in_matrices(cc) and not isinstance(flows, Mapping):
        values = _from_own_order(graph, values)
    if not values.size:
        return 0.0
    circulating = residual(edge_incidence(graph.skeleton).T.tocsr(), values, limits)
    return float(
        np.linalg.norm(residual(cell_incidence(graph.skeleton, cycles), circulating, limits))
    )


def _flow_matrix(graph: Graph, flows: Any) -> Array:
    count = len(graph.skeleton.keys)
    if isinstance(flows, Mapping):
        flows = _oriented(graph, flows)
    values = np.asarray(flows, np.float64)
    if values.ndim not in (1, 2) or len(values) != count:
        raise ValueError(
            f"flows must have one row for each of the {count} edges, "
            f"but its shape is {values.shape}."
        )
    if not np.isfinite(values).all():
        raise ValueError("flows holds NaN or infinity. Fill in the missing values.")
    return values[:, None] if values.ndim == 1 else values


def _from_own_order(graph: Graph, values: Array) -> Array:
    """Sort and turn flows that follow the columns of the graph's given incidence matrix."""
    tails, heads = matrix_edges(graph.source).pairs
    keys = edge_keys(tails, heads)
    if not np.array_equal(np.sort(keys), graph.skeleton.keys):
        raise ValueError(
            "incidence_1 does not list each edge of the graph just once, so an array of flows "
            "cannot follow it. Give a dict {(source, target): flow}."
        )
    return (values * np.sign(heads - tails)[:, None])[np.argsort(keys)]


def _oriented(graph: Graph, flows: Mapping[Any, Any]) -> list[Any]:
    rows, left = [], dict(flows)
    for tail, head in graph.edges():
        if ((tail, head) in left) == ((head, tail) in left):
            raise ValueError(f"flows must name the edge {(tail, head)} once, in either direction.")
        forward = (tail, head) in left
        rows.append(left.pop((tail, head)) if forward else np.negative(left.pop((head, tail))))
    if left:
        raise ValueError(f"flows names {next(iter(left))}, which is no edge of the complex.")
    return rows


def residual(matrix: sparse.csr_array, vectors: Array, limits: Limits) -> Array:
    """Take from each column of `vectors` its projection on the columns of `matrix`.

    Long, narrow complexes defeat iteration but have a narrow band, and wide ones the reverse.
    """
    if not matrix.nnz:
        return vectors
    if (np.diff(matrix.indptr).astype(np.float64) ** 2).sum() <= _BAND_ENTRIES:
        normal = (matrix.T @ matrix).tocsr()
        order = reverse_cuthill_mckee(normal, symmetric_mode=True)
        lower = sparse.tril(normal[order][:, order], format="coo")
        shape = int((lower.row - lower.col).max()) + 1, len(order)
        if shape[0] * shape[1] <= _BAND_ENTRIES:
            band = np.zeros(shape, order="F")
            band[lower.row - lower.col, lower.col] = lower.data
            return _by_factoring(matrix[:, order], band, vectors, limits)
    return np.stack([_by_iterating(matrix, vector, limits) for vector in vectors.T], axis=1)


def _by_factoring(matrix: sparse.csr_array, band: Array, vectors: Array, limits: Limits) -> Array:
    # A tiny ridge makes the matrix definite, and repeating the solve takes its bias away.
    band[0] += 1e-11 * band[0].max()
    factor = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
    enough = _TOLERANCE * np.linalg.norm(vectors)
    for _ in range(limits.solver_steps):
        step = matrix @ cho_solve_banded((factor, True), matrix.T @ vectors, check_finite=False)
        vectors = vectors - step
        if np.linalg.norm(step) <= enough:
            return vectors
    raise _not_converged(limits)


def _by_iterating(matrix: sparse.csr_array, vector: Array, limits: Limits) -> Array:
    solution, reason, *_ = lsmr(
        matrix, vector, atol=_TOLERANCE, btol=_TOLERANCE, conlim=0, maxiter=limits.solver_steps
    )
    if reason == 7:
        raise _not_converged(limits)
    return vector - matrix @ solution


def _not_converged(limits: Limits) -> LimitError:
    cause = "The cells are so nearly dependent that least squares takes too many steps"
    return limits.exceeded("solver_steps", cause, "Use fewer cells")

"""How much of a flow the cells leave unexplained."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cycles.runtime.limits import Limits
from ..inputs.arguments import check_limits
from ..inputs.given import read_complex
from ..inputs.graphs import Graph, is_a
from ..inputs.incidence import cell_incidence, edge_incidence
from ..support.typing import Array
from .projection import residual

if TYPE_CHECKING:
    from toponetx import CellComplex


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
        smaller node to the larger. A dict ``{(source, target): flow}`` must name every edge once,
        in either direction.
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

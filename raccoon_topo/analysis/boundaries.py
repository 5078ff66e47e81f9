"""Read a complex into its incidence matrices."""

from typing import Any

from scipy import sparse

from ..abstract import AbstractCellComplex
from ..support.alerts import warn
from ..support.given import read_complex
from ..support.graphs import is_a, is_any_complex, is_complex
from ..support.incidence import cell_incidence, edge_incidence


def incidence_matrices(cc: Any, highest: int | None = None) -> list[sparse.csr_array]:
    """Give B₁, B₂ and so on: all of an `AbstractCellComplex`, and the first two of any other.

    It warns if that leaves out cells, unless those are above the `highest` rank that matters.
    """
    if isinstance(cc, AbstractCellComplex):
        return [cc.incidence_matrix(rank) for rank in range(1, cc.dim + 1)]
    graph, cycles = read_complex(cc, simple=False)
    has_more = is_any_complex(cc) and not is_complex(cc) and cc.dim > 2
    if has_more and (highest is None or highest > 2):
        remedy = "Pass the AbstractCellComplex that this one came from, if there is one."
        if is_a(cc, "toponetx", "SimplicialComplex"):
            remedy = "To keep them, pass AbstractCellComplex(cc)."
        warn(
            "The cells of a rank above 2 are left out, so the last Betti number may be too large, "
            f"and the spectrum of rank 2 too small. {remedy}"
        )
    return [edge_incidence(graph.skeleton), cell_incidence(graph.skeleton, cycles)]

"""Read a complex into its incidence matrices."""

from typing import Any

from scipy import sparse

from ..abstract import AbstractCellComplex
from ..inputs.given import read_complex
from ..inputs.graphs import has_higher_cells
from ..inputs.incidence import cell_incidence, edge_incidence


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

"""The top of the up Laplacian's spectrum."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from ..support.arguments import check_flag
from .boundaries import Boundaries

if TYPE_CHECKING:
    from toponetx import CellComplex

_MAX_STEPS = 4096


def largest_eigenvalue(cc: "CellComplex", *, normalized: bool = False) -> float:
    """Compute the largest eigenvalue of a complex's up Laplacian on the edges.

    That Laplacian is B₂B₂ᵀ, where B₂ is the signed incidence matrix of edges and cells. The result
    is right to about 12 digits. Where the top eigenvalues crowd together, as on a strip of many
    thousand cells, it is right to about 7.

    Parameters
    ----------
    cc : CellComplex, SimplicialComplex, CombinatorialComplex, CellData or mesh
        The complex. Cells of a rank above 2 are left out.
    normalized : bool, default False
        Whether to use B₂D⁻¹B₂ᵀ instead, where D is the diagonal matrix of the cells' lengths.

    Returns
    -------
    float
        The eigenvalue, which is 0 for a complex without cells.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> from toponetx import CellComplex
    >>> round(rt.analysis.largest_eigenvalue(CellComplex([(0, 1, 2), (1, 2, 3)])), 9)
    4.0
    """
    check_flag("normalized", normalized)
    boundaries = Boundaries.of(cc)
    curl = boundaries.curl()
    if normalized:
        curl.data /= np.sqrt(boundaries.lengths[curl.indices])
    return _lanczos(curl) if curl.nnz else 0.0


def _lanczos(curl: sparse.csr_array) -> float:
    # ARPACK waits for the eigenvector, which in a crowded spectrum takes minutes.
    transposed = curl.T.tocsr()
    vector = np.random.default_rng(0).standard_normal(curl.shape[1])
    vector /= np.linalg.norm(vector)
    previous, norm, estimate = np.zeros_like(vector), 0.0, 0.0
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    for step in range(1, _MAX_STEPS + 1):
        image = transposed @ (curl @ vector) - norm * previous
        diagonal.append(float((image * vector).sum()))
        image -= diagonal[-1] * vector
        norm = float(np.sqrt((image * image).sum()))
        exhausted = norm <= 1e-12 * diagonal[0]
        if exhausted or (step >= 32 and step.bit_count() == 1):
            top = (
                eigvalsh_tridiagonal(diagonal, off_diagonal, "i", (step - 1,) * 2)
                if off_diagonal
                else diagonal
            )
            before, estimate = estimate, float(top[0])
            if exhausted or estimate - before <= 1e-12 * estimate:
                break
        off_diagonal.append(norm)
        previous, vector = vector, image / norm
    return estimate

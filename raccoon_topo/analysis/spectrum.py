"""The top of the up Laplacian's spectrum."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from .boundaries import Boundaries

if TYPE_CHECKING:
    from toponetx import CellComplex

_MAX_STEPS = 4096


def largest_eigenvalue(cc: "CellComplex", *, normalized: bool = False) -> float:
    """Give the largest eigenvalue of B₂B₂ᵀ, or of B₂D⁻¹B₂ᵀ with D the cell lengths.

    It is 0 without cells. Where the top eigenvalues crowd together, as on a strip of many
    thousand cells, it is right to about 7 digits; otherwise to about 12.

    Examples
    --------
    >>> from toponetx import CellComplex
    >>> round(largest_eigenvalue(CellComplex([(0, 1, 2), (1, 2, 3)])), 9)
    4.0
    """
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

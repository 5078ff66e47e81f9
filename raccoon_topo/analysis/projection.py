"""Least-squares residuals against a sparse matrix of any rank."""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import lsmr

from ..cycles.runtime.limits import LimitError, Limits
from ..support.typing import Array

_BAND_ENTRIES = 15_000_000
_TOLERANCE = 1e-12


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

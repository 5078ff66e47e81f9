"""The eigenvalues of BBᵀ that are not 0, for a sparse matrix B."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from ..cycles.runtime.limits import Limits
from ..cycles.runtime.workers import run
from ..support.typing import Array

_QUICK_ROWS = 1000  # Up to here, all eigenvalues take about as long as the largest few.
_TOLERANCE = 1e-10


def nonzero_eigenvalues(matrix: sparse.csr_array, k: int | None, limits: Limits) -> Array:
    """Give them all, or at least the `k` largest, each as often as it occurs."""
    matrix = matrix[np.diff(matrix.indptr) > 0][:, np.unique(matrix.indices)]
    if matrix.shape[0] > matrix.shape[1]:  # BᵀB has the same ones, and is smaller.
        matrix = matrix.T.tocsr()
    rows = matrix.shape[0]
    if not rows:
        return np.empty(0)
    fits = rows * rows <= limits.rank_entries
    if fits and (k is None or rows <= _QUICK_ROWS or 20 * k > rows):
        dense = (matrix @ matrix.T).toarray()
        values = run(lambda _: np.linalg.eigvalsh(dense), rows**3)  # Ctrl-C need not wait for it.
    elif k is not None and k < rows and 2 * k * rows <= limits.rank_entries:
        values = _largest(matrix, k, limits)
    else:
        cause = f"So many eigenvalues need a dense matrix with {rows:,} rows"
        raise limits.exceeded("rank_entries", cause, "Ask for the largest few with k")
    rounding = 8 * rows * np.finfo(np.float64).eps * values.max()
    nonzero: Array = values[values > rounding]
    return nonzero


def _largest(matrix: sparse.csr_array, k: int, limits: Limits) -> Array:
    """Give the `k` largest. Lanczos can miss copies of one, so what it leaves is searched too."""
    generator = np.random.default_rng(0)
    values, vectors = _search(matrix, np.empty((matrix.shape[0], 0)), k, generator, limits)
    while True:
        missed, vector = _search(matrix, vectors, 1, generator, limits)
        smallest = np.argmin(values)
        if missed[0] <= values[smallest] + 10 * _TOLERANCE * values.max():
            return values
        values[smallest] = missed[0]
        vectors[:, smallest] = vector[:, 0]


def _search(
    matrix: sparse.csr_array, known: Array, k: int, generator: np.random.Generator, limits: Limits
) -> tuple[Array, Array]:
    """Give the `k` largest eigenvalues and their vectors, orthogonal to the `known` vectors."""
    rows = matrix.shape[0]
    transposed = matrix.T.tocsr()

    def product(vector: Array) -> Array:
        image = matrix @ (transposed @ vector)
        # Adding the identity keeps the operator from being 0, on which ARPACK fails.
        shifted: Array = vector + image - known @ (known.T @ image)
        return shifted

    operator = LinearOperator((rows, rows), product, dtype=np.float64)
    try:
        values, vectors = eigsh(
            operator,
            k,
            which="LA",
            v0=generator.standard_normal(rows),
            ncv=min(rows, 2 * k + 30),
            maxiter=limits.solver_steps,
            tol=_TOLERANCE,
        )
    except ArpackNoConvergence:
        cause = "The largest eigenvalues lie too close together to be told apart in time"
        raise limits.exceeded("solver_steps", cause, "Use largest_eigenvalue") from None
    return values - 1, vectors

"""The spectra of the Hodge Laplacians."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from ..cycles.runtime.limits import Limits
from ..cycles.runtime.workers import run
from ..inputs.arguments import check_choice, check_flag, check_int, check_limits, check_optional_int
from ..inputs.given import read_complex
from ..inputs.incidence import cell_incidence
from ..support.typing import Array
from .topology import incidence_matrices

if TYPE_CHECKING:
    from toponetx import CellComplex

_MAX_STEPS = 4096

_QUICK_ROWS = 1000  # Up to here, all eigenvalues take about as long as the largest few.
_TOLERANCE = 1e-10


def spectrum(
    cc: Any,
    rank: int = 1,
    k: int | None = None,
    *,
    part: str = "both",
    limits: Limits | None = None,
) -> Array:
    """Compute the eigenvalues of a complex's Hodge Laplacian, or of its upper or lower part.

    With the signed incidence matrices B, the Laplacian of the rank r is the sum of its lower part
    BᵣᵀBᵣ and its upper part Bᵣ₊₁Bᵣ₊₁ᵀ.

    Parameters
    ----------
    cc : AbstractCellComplex, TopoNetX complex, CellData or mesh
        The complex. A `CombinatorialComplex` may have no cells above rank 2.
    rank : int, default 1
        The rank of the cells that the Laplacian acts on: 0 for nodes, 1 for edges, and so on.
    k : int, optional
        Gives only the `k` largest eigenvalues, for which the matrices stay sparse. By default,
        there is one eigenvalue for each cell of the `rank`.
    part : {"both", "upper", "lower"}, default "both"
        Whether to take the whole Laplacian, or one of its parts.
    limits : Limits, optional
        Bounds on time and memory. Without `k`, each incidence matrix must have at most 4,000 rows
        or at most 4,000 columns, which is the square root of ``limits.rank_entries``.

    Returns
    -------
    numpy.ndarray
        The eigenvalues in ascending order, each as often as it occurs. One that differs from 0 only
        by rounding is exactly 0.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> from toponetx import CellComplex
    >>> square = CellComplex([(0, 1, 2, 3)])
    >>> rt.analysis.spectrum(square).round(9).tolist()
    [2.0, 2.0, 4.0, 4.0]
    >>> rt.analysis.spectrum(square, part="upper").round(9).tolist()
    [0.0, 0.0, 0.0, 4.0]
    """
    rank = check_int("rank", rank, 0)
    k = check_optional_int("k", k, 1)
    check_choice("part", part, "both", "upper", "lower")
    limits = check_limits(limits)
    ranks = {"both": [rank, rank + 1], "upper": [rank + 1], "lower": [rank]}[part]
    matrices = dict(enumerate(incidence_matrices(cc, ranks[-1]), start=1))
    if rank > len(matrices):
        raise ValueError(f"rank must be at most {len(matrices)} on this complex, not {rank}.")
    cells = matrices[rank].shape[1] if rank else matrices[1].shape[0]
    if k is not None and k > cells:
        raise ValueError(f"k is {k}, but the rank {rank} has only {cells} cells. Lower k.")
    # The product of the two parts is 0, so the eigenvalues of their sum are theirs, and zeros.
    parts = [_nonzero_eigenvalues(matrices[each], k, limits) for each in ranks if each in matrices]
    count = cells if k is None else k
    values = np.sort(np.concatenate([np.zeros(count), *parts]))
    return values[len(values) - count :]


def largest_eigenvalue(cc: "CellComplex", *, normalized: bool = False) -> float:
    """Compute the largest eigenvalue of a complex's up Laplacian on the edges.

    That Laplacian is B₂B₂ᵀ, where B₂ is the signed incidence matrix of edges and cells. The result
    is right to about 12 digits. Where the top eigenvalues crowd together, as on a strip of many
    thousand cells, it is right to about 7.

    Parameters
    ----------
    cc : CellComplex, SimplicialComplex, CombinatorialComplex, CellData or mesh
        The complex. Cells above rank 2 play no part.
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
    graph, cycles = read_complex(cc, simple=False)
    curl = cell_incidence(graph.skeleton, cycles)
    if normalized:
        curl.data /= np.sqrt(cycles.lengths[curl.indices])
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


def _nonzero_eigenvalues(matrix: sparse.csr_array, k: int | None, limits: Limits) -> Array:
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

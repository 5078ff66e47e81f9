"""The rank of a sparse integer matrix, by elimination modulo a prime, so without rounding.

It equals the rank over the reals unless the prime divides the complex's torsion.
"""

import heapq

import numpy as np
from scipy import sparse

from ..cycles.runtime.jit import kernel
from ..cycles.runtime.limits import Limits
from ..cycles.runtime.workers import STOP, run
from ..support.typing import Array

_PRIME = 33_554_393  # Under 2²⁵, so that 2¹³ products add up within 64 bits.
_MAX_FILL = 400

Lines = dict[int, dict[int, int]]  # Row r is line r, and column c is line ~c.


def matrix_rank(matrix: sparse.csr_array, rank: int, limits: Limits) -> tuple[int, list[int]]:
    """Give the rank of the incidence matrix of the cells of a `rank`, and some independent columns.

    It eliminates sparsely while that is cheap, and then densely within `limits`.
    """
    pivots: list[int] = []
    if 4 * matrix.nnz <= limits.rank_entries:  # The tables take 200 bytes an entry.
        pivots, matrix = _eliminate_sparsely(matrix)
    matrix = matrix[np.diff(matrix.indptr) > 0][:, np.unique(matrix.indices)]
    rows, columns = matrix.shape
    if rows * columns > limits.rank_entries:
        raise limits.exceeded(
            "rank_entries",
            f"The exact rank of the {rank}-cells needs a dense {rows:,} × {columns:,} matrix",
            "Use fewer or shorter cells",
        )
    tall = matrix if rows >= columns else matrix.T
    dense = (tall.astype(np.int32).toarray(order="C") % _PRIME).view(np.uint32)
    of_dense = run(lambda signals: _dense_rank(dense, signals), dense.size * min(rows, columns))
    return len(pivots) + of_dense, pivots


def _eliminate_sparsely(matrix: sparse.csr_array) -> tuple[list[int], sparse.csr_array]:
    """Give the pivots' columns and the rest. Short lines settle surfaces and all that collapses."""
    lines: Lines = {}
    entries = matrix.tocoo()
    values = (entries.data.astype(np.int64) % _PRIME).tolist()
    for row, column, value in zip(
        entries.row.tolist(), (~entries.col).tolist(), values, strict=True
    ):
        lines.setdefault(row, {})[column] = lines.setdefault(column, {})[row] = value
    heap = [(len(line), key) for key, line in lines.items()]
    heapq.heapify(heap)
    pivots = []
    budget = 1_000_000 + 2 * matrix.nnz
    while heap and budget > 0:
        size, key = heapq.heappop(heap)
        if size == 0 or len(lines.get(key, ())) != size:
            continue
        cross = min(lines[key], key=lambda other: len(lines[other]))
        fill = (size - 1) * (len(lines[cross]) - 1)
        if size > 2 and fill > _MAX_FILL:
            break
        for touched in _pivot(lines, key, cross):
            heapq.heappush(heap, (len(lines[touched]), touched))
        pivots.append(~min(key, cross))
        budget -= fill

    left = [(r, ~c, value) for r, line in lines.items() if r >= 0 for c, value in line.items()]
    rows, columns, values = np.array(left, np.int64).reshape(-1, 3).T
    return pivots, sparse.csr_array((values, (rows, columns)), shape=matrix.shape)


def _pivot(lines: Lines, key: int, cross: int) -> list[int]:
    """Replace the matrix by its Schur complement at an entry, and give the changed lines."""
    along, across = lines.pop(key), lines.pop(cross)
    inverse = pow(along.pop(cross), -1, _PRIME)
    del across[key]
    for parallel in across:
        del lines[parallel][cross]
    for other, value in along.items():
        line, factor = lines[other], value * inverse % _PRIME
        del line[key]
        for parallel, entry in across.items():
            if result := (line.get(parallel, 0) - factor * entry) % _PRIME:
                line[parallel] = lines[parallel][other] = result
            else:
                del line[parallel], lines[parallel][other]
    return [*along, *across]


@kernel
def _dense_rank(matrix: Array, signals: Array) -> int:
    """Reduce each row by those kept before it. A kept row has −1 at its pivot, its first entry."""
    columns, prime = matrix.shape[1], np.uint64(_PRIME)
    pivots = np.zeros(columns, np.int64)
    row = np.zeros(columns, np.uint64)
    rank = 0
    for source in range(len(matrix)):
        if rank == columns or signals[STOP]:
            break
        for column in range(columns):
            row[column] = matrix[source, column]
        for kept in range(rank):
            factor = np.uint32(row[pivots[kept]] % prime)
            target, basis = row[pivots[kept] :], matrix[kept, pivots[kept] :]
            for column in range(len(basis) if factor else 0):
                target[column] += np.uint64(factor) * np.uint64(basis[column])
            if kept % 8192 == 8191:
                for column in range(columns):
                    row[column] %= prime
        pivot = -1
        for column in range(columns - 1, -1, -1):
            row[column] %= prime
            pivot = column if row[column] else pivot
        if pivot >= 0:
            scale = prime - _inverse(row[pivot])
            for column in range(columns):
                matrix[rank, column] = row[column] * scale % prime
            pivots[rank] = pivot
            rank += 1
    return rank


@kernel
def _inverse(value: np.uint64) -> np.uint64:
    result, prime = np.uint64(1), np.uint64(_PRIME)
    for bit in range(25):  # Fermat: value^(p − 2).
        if (_PRIME - 2) >> bit & 1:
            result = result * value % prime
        value = value * value % prime
    return result

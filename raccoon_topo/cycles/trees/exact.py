"""The exact occurrence probability, by the transfer-current theorem.

ρ = l · det Γ, where Γ is the Green's function of the block on all but one of the cycle's
nodes, grounded at that one.
"""

import math
from contextlib import AbstractContextManager, nullcontext
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ...typing import Array
from ..graph.blocks import Blocks
from ..graph.cycle_list import CycleList, offsets
from ..graph.skeleton import group_by
from ..runtime.jit import kernel, vector_kernel
from ..runtime.limits import Limits
from ..runtime.workers import WorkQueue, run

_CACHED_ENTRIES = 26_000_000
_LAPACK_LENGTH = 400  # From here, a blocked factorisation beats the kernel's.
_SHARED_INVERSE = 2000  # Nodes from which an inverse gains from threads.


class ExactOccurrence:
    """Computes ρ, keeping the inverses of blocks while they fit in about 200 MB."""

    def __init__(self, blocks: Blocks, limits: Limits, threads: int, progress: bool) -> None:
        self._blocks = blocks
        self._limits = limits
        self._threads = threads
        self._progress = progress
        self._inverses: dict[int, Array] = {}
        self._entries = 0

    def check_size(self, size: int) -> None:
        """Refuse a block of `size` nodes if its inverse is past the limit."""
        if size > self._limits.exact_nodes:
            raise self._limits.exceeded(
                "exact_nodes",
                f"Exact occurrence probabilities on a block of {size:,} nodes "
                f"take {8e-9 * size**2:.2g} GB",
                "Use occurrence='approximate'",
            )

    def log_occurrence(self, cycles: CycleList, owner: Array) -> Array:
        """Give log ρ of cycles in block nodes, where cycle i lies in block ``owner[i]``."""
        node_start, edge_start = self._blocks.node_start, self._blocks.edge_start
        result = np.zeros(len(owner))
        nodes, lengths, log_factor = _junctions(self._blocks.start, *cycles)
        cycles, start = CycleList(nodes, lengths), offsets(lengths)
        order, group = group_by(owner, len(node_start) - 1)
        for block in np.flatnonzero(group[1:] > group[:-1]).tolist():
            size = node_start[block + 1] - node_start[block]
            if edge_start[block + 1] - edge_start[block] > size:  # A lone cycle has ρ = 1.
                self._fill(block, cycles, start, order[group[block] : group[block + 1]], result)
        return np.minimum(result + log_factor, 0.0)

    def _fill(self, block: int, cycles: CycleList, start: Array, ids: Array, result: Array) -> None:
        inverse, first = self._inverse(block), self._blocks.node_start[block]
        lengths = cycles.lengths[ids]
        costs = lengths * (lengths * (lengths / 100 + 0.5) + 10)
        queue = WorkQueue(len(ids), int(1e7 / costs.max()))

        def task(signals: Array) -> None:
            while part := queue.take(signals):
                short = ids[part.start : part.stop]
                if lengths[part.start : part.stop].max() < _LAPACK_LENGTH:
                    _log_determinants(inverse, first, cycles.nodes, start, short, result)
                    continue
                for cycle in short:
                    nodes = cycles.nodes[start[cycle] : start[cycle + 1]] - first
                    result[cycle] = _long_log_determinant(inverse, nodes)

        with _blas_threads(1) if lengths.max() >= _LAPACK_LENGTH else nullcontext():
            run(task, costs.sum(), self._threads, ("Weights", len(ids)) if self._progress else None)

    def _inverse(self, block: int) -> Array:
        if block in self._inverses:
            return self._inverses[block]
        size = int(self._blocks.node_start[block + 1] - self._blocks.node_start[block])
        self.check_size(size)
        with _blas_threads(self._threads if size >= _SHARED_INVERSE else 1):
            inverse = _invert(self._blocks, block, size)
        if not self._inverses or self._entries + inverse.size <= _CACHED_ENTRIES:
            self._inverses[block] = inverse
            self._entries += inverse.size
        return inverse


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # The controller sees only libraries that are loaded.

    return ThreadpoolController().select(user_api="blas")


def _blas_threads(threads: int) -> AbstractContextManager[object]:
    """Bound BLAS's own threads, which stall for a long time while training has the cores."""
    return _blas().limit(limits=threads)


def _invert(blocks: Blocks, block: int, size: int) -> Array:
    """Give (L + 11ᵀ/n)⁻¹ of a block. Only the lower triangle is meant."""
    from scipy.linalg import lapack

    first = blocks.node_start[block]
    edges = slice(blocks.edge_start[block], blocks.edge_start[block + 1])
    matrix = np.full((size, size), 1 / size)
    matrix[blocks.heads[edges] - first, blocks.tails[edges] - first] -= 1
    matrix.flat[:: size + 1] += np.diff(blocks.start[first : first + size + 1])
    # Three calls in place, not one, so that Ctrl-C gets through between them.
    factor, _ = lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
    factor, _ = lapack.dtrtri(factor, overwrite_c=True)
    return lapack.dlauum(factor, overwrite_c=True)[0].T


def _long_log_determinant(inverse: Array, nodes: Array) -> float:
    nodes = np.sort(nodes)
    ground, rest = nodes[0], nodes[1:]
    column = inverse[rest, ground]
    gram = inverse[np.ix_(rest, rest)] - column - column[:, None] + inverse[ground, ground]
    return 2 * float(np.log(np.linalg.cholesky(gram).diagonal()).sum())


@kernel
def _junctions(start: Array, nodes: Array, lengths: Array) -> tuple[Array, Array, Array]:
    """Drop the nodes of degree 2, and give the log of ρ over what is left of det Γ.

    A chain of r edges only divides the determinant by r.
    """
    kept = np.zeros(len(nodes), np.uint32)
    kept_lengths = np.zeros(len(lengths), np.int64)
    log_factor = np.zeros(len(lengths), np.float64)
    first = count = 0
    for cycle, length in enumerate(lengths):
        leading, chain = 0, 1
        for node in nodes[first : first + length]:
            if start[node + 1] - start[node] == 2:
                chain += 1
                continue
            if kept_lengths[cycle] == 0:
                leading = chain - 1
            elif chain > 1:
                log_factor[cycle] -= math.log(chain)
            kept[count], chain = node, 1
            kept_lengths[cycle] += 1
            count += 1
        if kept_lengths[cycle]:
            log_factor[cycle] += math.log(length / (leading + chain))
        first += length
    return kept[:count], kept_lengths, log_factor


@vector_kernel
def _log_determinants(
    inverse: Array, first: int, nodes: Array, start: Array, ids: Array, result: Array
) -> None:
    """Write log det Γ of the cycles `ids` into `result`, by Cholesky factorisation."""
    longest = 0
    for cycle in ids:
        longest = max(longest, start[cycle + 1] - start[cycle])
    # Rows go four at a time, to reuse each pivot row from registers. Spare rows pad them.
    factor = np.empty((longest + 4, longest + 4), np.float64)
    local = np.zeros(longest, np.int64)
    to_ground = np.zeros(longest, np.float64)
    for cycle in ids:
        size = start[cycle + 1] - start[cycle] - 1
        for place in range(size + 1):  # Sorted, so that reads run along rows of the inverse.
            node, hole = nodes[start[cycle] + place] - first, place
            while hole and local[hole - 1] > node:
                local[hole] = local[hole - 1]
                hole -= 1
            local[hole] = node
        ground = local[size]
        for row in range(size):
            to_ground[row] = inverse[ground, local[row]]
            shift = inverse[ground, ground] - to_ground[row]
            source = np.uint64(local[row])
            for column in range(row + 1):
                factor[row, column] = (
                    inverse[source, np.uint64(local[column])] - to_ground[column] + shift
                )
        for row in range(size, size + 4):
            for column in range(size):
                factor[row, column] = 0.0

        log_determinant, product = 0.0, 1.0
        for pivot in range(size):
            square = factor[pivot, pivot]
            for inner in range(pivot):
                square -= factor[pivot, inner] ** 2
            product *= square
            if pivot % 16 == 15:
                log_determinant += math.log(product)
                product = 1.0
            scale = 1 / math.sqrt(square)
            for top in range(pivot + 1, size, 4):
                r0, r1 = np.uint64(top), np.uint64(top + 1)
                r2, r3 = np.uint64(top + 2), np.uint64(top + 3)
                a = b = c = d = 0.0
                for inner in range(pivot):
                    entry = factor[pivot, inner]
                    a += factor[r0, inner] * entry
                    b += factor[r1, inner] * entry
                    c += factor[r2, inner] * entry
                    d += factor[r3, inner] * entry
                factor[r0, pivot] = (factor[r0, pivot] - a) * scale
                factor[r1, pivot] = (factor[r1, pivot] - b) * scale
                factor[r2, pivot] = (factor[r2, pivot] - c) * scale
                factor[r3, pivot] = (factor[r3, pivot] - d) * scale
        result[cycle] = log_determinant + math.log(product)

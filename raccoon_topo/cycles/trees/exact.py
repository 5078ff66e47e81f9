"""The exact occurrence probability, by the transfer-current theorem.

ρ = l · det Γ, where Γ is the Green's function of the block on all but one of the cycle's
nodes, grounded at that one.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..graph.cycle_list import CycleList, offsets
from ..graph.skeleton import group_by
from ..runtime.jit import kernel
from ..runtime.limits import Limits
from ..runtime.workers import WorkQueue, run
from .determinants import MAX_FAMILY, log_determinants

_CACHED_ENTRIES = 26_000_000
_LAPACK_LENGTH = 400  # From here, a blocked factorisation beats the kernel's.
_STEPS_PER_CALL = 3e7
_SHARED_INVERSE = 2000  # Nodes from which an inverse gains from threads.


class ExactOccurrence:
    """Computes ρ, keeping the inverses of blocks while they fit in about 200 MB."""

    def __init__(self, blocks: Blocks, limits: Limits, threads: int, progress: bool) -> None:
        self._blocks = blocks
        self._has_chains = bool((np.diff(blocks.start) == 2).any())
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
                f"Exact occurrence probabilities on a biconnected component of {size:,} nodes "
                f"take {8e-9 * size**2:.2g} GB",
                "Use occurrence='approximate'",
            )

    def log_occurrence(self, cycles: CycleList, owner: Array, kin: Array | None = None) -> Array:
        """Give log ρ of cycles in block nodes, where cycle i lies in block ``owner[i]``.

        Cycles with the same number in `kin` are likely to overlap, which saves work.
        """
        node_start, edge_start = self._blocks.node_start, self._blocks.edge_start
        result, kin = np.zeros(len(owner)), np.zeros(len(owner), np.int64) if kin is None else kin
        log_factor = np.log(cycles.lengths)
        if self._has_chains:
            nodes, lengths, log_factor = _junctions(self._blocks.start, *cycles)
            cycles = CycleList(nodes, lengths)
        start = offsets(cycles.lengths)
        order, group = group_by(owner, len(node_start) - 1)
        for block in np.flatnonzero(group[1:] > group[:-1]).tolist():
            size = node_start[block + 1] - node_start[block]
            if edge_start[block + 1] - edge_start[block] > size:  # A lone cycle has ρ = 1.
                ids = order[group[block] : group[block + 1]]
                self._fill(
                    block, cycles, start, ids[np.argsort(kin[ids], kind="stable")], kin, result
                )
        return np.minimum(result + log_factor, 0.0)

    def _fill(
        self, block: int, cycles: CycleList, start: Array, ids: Array, kin: Array, result: Array
    ) -> None:
        inverse, first = self._inverse(block), self._blocks.node_start[block]
        is_long = cycles.lengths[ids] >= _LAPACK_LENGTH
        short, long = ids[~is_long], ids[is_long]
        bounds = _family_bounds(kin[short])

        def factorise_short(part: range) -> None:
            some = bounds[part.start : part.stop + 1]
            log_determinants(inverse, first, cycles.nodes, start, short, some, result)

        def factorise_long(part: range) -> None:
            for cycle in long[part.start : part.stop]:
                nodes = cycles.nodes[start[cycle] : start[cycle + 1]] - first
                result[cycle] = _long_log_determinant(inverse, nodes)

        if len(short):
            self._share(
                factorise_short, np.add.reduceat(_costs(cycles.lengths[short]), bounds[:-1])
            )
        if len(long):
            with _blas_threads(1):
                self._share(factorise_long, _costs(cycles.lengths[long]))

    def _share(self, factorise: Callable[[range], None], costs: Array) -> None:
        queue = WorkQueue(len(costs), int(_STEPS_PER_CALL / costs.max()))

        def task(signals: Array) -> None:
            while part := queue.take(signals):
                factorise(part)

        run(task, costs.sum(), self._threads, ("Weights", len(costs)) if self._progress else None)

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
    """Give (L + 11ᵀ/n)⁻¹ of a block."""
    from scipy.linalg import lapack

    first = blocks.node_start[block]
    edges = slice(blocks.edge_start[block], blocks.edge_start[block + 1])
    matrix = np.full((size, size), 1 / size)
    matrix[blocks.heads[edges] - first, blocks.tails[edges] - first] -= 1
    matrix.flat[:: size + 1] += np.diff(blocks.start[first : first + size + 1])
    # Three calls in place, not one, so that Ctrl-C gets through between them.
    factor, _ = lapack.dpotrf(matrix.T, clean=False, overwrite_a=True)
    factor, _ = lapack.dtrtri(factor, overwrite_c=True)
    inverse: Array = lapack.dlauum(factor, overwrite_c=True)[0].T
    _mirror(inverse)
    return inverse


@kernel
def _mirror(matrix: Array) -> None:
    """Copy the lower triangle onto the upper, in strips that stay in the cache."""
    for top in range(0, len(matrix), 16):
        for column in range(min(top + 16, len(matrix))):
            for row in range(max(top, column + 1), min(top + 16, len(matrix))):
                matrix[column, row] = matrix[row, column]


def _costs(lengths: Array) -> Array:
    return lengths * (lengths * (lengths / 100 + 0.5) + 10)


def _family_bounds(kin: Array) -> Array:
    """Cut sorted numbers into runs of equal ones, of at most `MAX_FAMILY` each."""
    places = np.arange(len(kin))
    return np.append(places[(places - np.searchsorted(kin, kin)) % MAX_FAMILY == 0], len(kin))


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
    kept = np.empty(len(nodes), np.uint32)
    kept_lengths = np.zeros(len(lengths), np.int64)
    log_factor = np.zeros(len(lengths), np.float64)
    first = count = 0
    for cycle, length in enumerate(lengths):
        leading, chain, before = 0, 1, count
        for node in nodes[first : first + length]:
            if start[node + np.uint64(1)] - start[node] == 2:
                chain += 1
                continue
            if count == before:
                leading = chain - 1
            elif chain > 1:
                log_factor[cycle] -= math.log(chain)
            kept[np.uint64(count)], chain = node, 1
            count += 1
        kept_lengths[cycle] = count - before
        if count > before:
            log_factor[cycle] += math.log(length / (leading + chain))
        first += length
    return kept[:count], kept_lengths, log_factor

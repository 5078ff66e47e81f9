"""The exact ρ of a few cycles by conjugate gradients, which needs no inverse."""

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..runtime.jit import vector_kernel

_ITERATIONS = 20  # Enough where hubs join everything, and that is where trees are skewed.
_TOLERANCE = 1e-4  # On the residual's energy, which is about the relative error of Γ.


def solved_log_occurrence(blocks: Blocks, cycles: Array) -> Array | None:
    """Give log ρ = log (l · det Γ) of rows of block nodes, or None if that would be slow."""
    count, length = cycles.shape
    columns = np.arange(count * (length - 1)).reshape(count, -1)
    sources = np.zeros((len(blocks.original), columns.size), np.float32)
    sources[cycles[:, 1:], columns], sources[cycles[:, :1], columns] = 1, -1
    degrees = np.diff(blocks.start).astype(np.float32)[:, None]
    potential, residual, direction = np.zeros_like(sources), sources, sources / degrees
    first = energy = np.einsum("ij,ij->j", residual, direction)
    for _ in range(_ITERATIONS):
        flow = _laplacian(blocks.start, blocks.neighbors, direction)
        step = energy / np.maximum(np.einsum("ij,ij->j", direction, flow), np.finfo("f").tiny)
        potential += step * direction
        residual -= step * flow
        scaled = residual / degrees
        before, energy = energy, np.einsum("ij,ij->j", residual, scaled)
        if (energy < _TOLERANCE * first).all():
            at_nodes = potential[cycles[:, :, None], columns[:, None, :]]
            return np.log(length) + np.linalg.slogdet(at_nodes[:, 1:] - at_nodes[:, :1])[1]
        direction = scaled + energy / np.maximum(before, np.finfo("f").tiny) * direction
    return None


@vector_kernel
def _laplacian(start: Array, neighbors: Array, values: Array) -> Array:
    result = np.zeros_like(values)
    for node in range(len(values)):
        for other in neighbors[start[node] : start[node + 1]]:
            for column in range(values.shape[1]):
                result[node, column] += values[node, column] - values[other, column]
    return result

"""Tell rings from other cycles."""

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..graph.cycle_list import CycleList
from ..runtime.jit import kernel, signed


def are_rings(blocks: Blocks, cycles: CycleList, ring_length: int) -> Array:
    """Mark the `cycles`, in block nodes, that have no chord and at most `ring_length` nodes."""
    return chordless(blocks.start, blocks.neighbors, *cycles, ring_length)


@kernel
def chordless(
    start: Array, neighbors: Array, nodes: Array, lengths: Array, max_length: int
) -> Array:
    """Do what `are_rings` does, for other kernels too."""
    rings, on_cycle = np.zeros(len(lengths), np.bool_), np.zeros(len(start), np.uint32)
    end = 0
    for cycle, length in enumerate(lengths):
        end += length
        if length > max_length:
            continue
        for node in nodes[end - length : end]:
            on_cycle[node] = cycle + 1
        ends_inside = 0
        for node in nodes[end - length : end]:
            for slot in range(signed(start[node]), signed(start[node + 1])):
                ends_inside += on_cycle[neighbors[slot]] == cycle + 1
        rings[cycle] = ends_inside == 2 * length
    return rings

"""Tell whether a cycle is among given ones, wherever it starts and whichever way it runs."""

import numpy as np

from ...support.typing import Array
from ..runtime.jit import kernel, signed
from ..runtime.streams import STEP, mix


@kernel
def cycle_hashes(nodes: Array, lengths: Array, original: Array) -> Array:
    """Hash each cycle's set of edges, with its nodes renamed by `original`."""
    hashes = np.zeros(len(lengths), np.uint64)
    first = 0
    for cycle, length in enumerate(lengths):
        before = signed(original[nodes[first + length - 1]])
        for step in range(length):
            here = signed(original[nodes[first + step]])
            edge = np.uint64(min(before, here) << 32 | max(before, here))
            hashes[cycle] += mix(mix(edge + STEP))
            before = here
        first += length
    return hashes


@kernel
def are_among(hashes: Array, known: Array) -> Array:
    """Mark the `hashes` that are in the sorted array `known`."""
    found = np.zeros(len(hashes), np.bool_)
    for cycle, wanted in enumerate(hashes):
        low = 0
        high = len(known)
        while low < high:
            middle = (low + high) >> 1
            if known[middle] < wanted:
                low = middle + 1
            else:
                high = middle
        found[cycle] = low < len(known) and known[low] == wanted
    return found

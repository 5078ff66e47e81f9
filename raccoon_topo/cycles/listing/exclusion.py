"""Recognise the cycles that a request excludes: its graph's rings, or its given cells."""

from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..graph.cycle_list import take
from ..runtime.jit import borrowing_kernel, kernel, signed
from ..runtime.streams import STEP, mix


class Excluded(NamedTuple):
    """The cycles that count as none."""

    longest: int  # No longer cycle is excluded.
    are_rings: bool  # Otherwise they are those with these
    hashes: Array  # sorted hashes, in the skeleton's nodes.


NOTHING = Excluded(0, False, np.zeros(0, np.uint64))


@kernel
def given_cells(nodes: Array, lengths: Array, shift: int) -> tuple[int, bool, Array]:
    """Return the `Excluded` fields for cycles whose nodes are `shift` above their skeleton's."""
    hashes = np.zeros(len(lengths), np.uint64)
    first = longest = 0
    for cycle, length in enumerate(lengths):
        before = signed(nodes[first + length - 1]) - shift
        for node in nodes[first : first + length]:
            hashes[cycle] += _edge_hash(before, signed(node) - shift)
            before = signed(node) - shift
        first += length
        longest = max(longest, length)
    hashes.sort()
    return longest, False, hashes


@kernel
def _edge_hash(one: int, other: int) -> np.uint64:
    return mix(mix(np.uint64(min(one, other) << 32 | max(one, other)) + STEP))


@borrowing_kernel
def is_excluded(blocks: Blocks, excluded: Excluded, cycle: Array, on_cycle: Array) -> bool:
    """Check a `cycle` in block nodes. `on_cycle` has a False for each node, before and after."""
    if len(cycle) > excluded.longest:
        return False
    if excluded.are_rings:
        return len(cycle) == 3 or not _has_chord(blocks, cycle, on_cycle)
    wanted = np.uint64(0)
    before = blocks.original[cycle[-1]]
    for node in cycle:
        wanted += _edge_hash(before, blocks.original[node])
        before = blocks.original[node]
    place = np.searchsorted(excluded.hashes, wanted)
    return bool(place < len(excluded.hashes) and excluded.hashes[place] == wanted)


@borrowing_kernel
def _has_chord(blocks: Blocks, cycle: Array, on_cycle: Array) -> bool:
    start, neighbors = blocks.start, blocks.neighbors
    least = 0  # The place of a node with few neighbours. Later nodes have fewer.
    for place, node in enumerate(cycle):
        on_cycle[node] = True
        least = place if node > cycle[least] else least
    inside = 0
    for step in range(len(cycle)):
        node = cycle[least - step]
        inside = 0
        for slot in range(start[node], start[node + 1]):
            inside += on_cycle[neighbors[np.uint64(slot)]]
        if inside > 2:
            break
    for node in cycle:
        on_cycle[node] = False
    return inside > 2


@kernel
def allowed_among(blocks: Blocks, excluded: Excluded, nodes: Array, lengths: Array) -> Array:
    """Return the positions of those cycles, in block nodes, that are not excluded."""
    on_cycle = np.zeros(len(blocks.original), np.bool_)
    allowed = np.zeros(len(lengths), np.int64)
    first = count = 0
    for cycle, length in enumerate(lengths):
        if not is_excluded(blocks, excluded, nodes[first : first + length], on_cycle):
            allowed[count] = cycle
            count += 1
        first += length
    return allowed[:count]


@kernel
def without_excluded(
    blocks: Blocks, excluded: Excluded, nodes: Array, lengths: Array
) -> tuple[Array, Array]:
    """Return the cycles, in block nodes, that are not excluded."""
    if not excluded.longest:
        return nodes, lengths
    return take(nodes, lengths, allowed_among(blocks, excluded, nodes, lengths))

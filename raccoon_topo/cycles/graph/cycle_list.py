"""Many cycles in two flat arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..runtime.jit import borrowing_kernel, kernel, signed
from .skeleton import find_edge


class CycleList(NamedTuple):
    """Cycle i has ``lengths[i]`` nodes, which follow those of cycle i − 1 in `nodes`."""

    nodes: Array
    lengths: Array

    @classmethod
    def join(cls, parts: Sequence["CycleList"]) -> "CycleList":
        """Put lists of block nodes end to end."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([np.empty(0, np.uint32), *(part.nodes for part in parts)]),
            np.concatenate([np.empty(0, np.int64), *(part.lengths for part in parts)]),
        )

    def take(self, chosen: Array) -> "CycleList":
        """Give the cycles at the positions `chosen`."""
        return CycleList(*take(self.nodes, self.lengths, chosen))

    def canonical(self, original: Array) -> tuple["CycleList", Array]:
        """Rename nodes, start each cycle at its smallest node, and sort by length and nodes.

        Also gives the position that each cycle had before.
        """
        nodes, lengths, order = canonical(self.nodes, self.lengths, original)
        return CycleList(nodes, lengths), order

    def successors(self) -> Array:
        """Give, for each entry of `nodes`, the next node around its cycle."""
        ends = np.cumsum(self.lengths)
        following = np.roll(self.nodes, -1)
        following[ends - 1] = self.nodes[ends - self.lengths]
        return following

    def boundary_edges(self, keys: Array) -> Array:
        """Find the edge after each node among a skeleton's `keys`; −1 where there is none."""
        return _boundary_edges(self.nodes, self.lengths, keys)


@kernel
def offsets(lengths: Array) -> Array:
    """Give where each cycle starts, and last the total length."""
    start = np.zeros(len(lengths) + 1, np.int64)
    for cycle, length in enumerate(lengths):
        start[cycle + 1] = start[cycle] + length
    return start


@kernel
def take(nodes: Array, lengths: Array, chosen: Array) -> tuple[Array, Array]:
    """Do what `CycleList.take` does, for other kernels too."""
    start = offsets(lengths)
    kept_lengths = np.zeros(len(chosen), np.int64)
    for place, cycle in enumerate(chosen):
        kept_lengths[place] = lengths[cycle]
    kept_start = offsets(kept_lengths)
    kept = np.zeros(kept_start[-1], np.uint32)
    for place, cycle in enumerate(chosen):
        for step in range(lengths[cycle]):
            kept[kept_start[place] + step] = nodes[start[cycle] + step]
    return kept, kept_lengths


@kernel
def _precedes(nodes: Array, start: Array, one: int, other: int) -> bool:
    length, other_length = start[one + 1] - start[one], start[other + 1] - start[other]
    if length != other_length:
        return bool(length < other_length)
    for step in range(length):
        if nodes[start[one] + step] != nodes[start[other] + step]:
            return bool(nodes[start[one] + step] < nodes[start[other] + step])
    return True


@kernel
def _merge_order(nodes: Array, start: Array) -> Array:
    # NumPy has no sort for rows of unequal length.
    count = len(start) - 1
    order, merged = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for cycle in range(count):
        order[cycle] = cycle
    width = 1
    while width < count:
        for first in range(0, count, 2 * width):
            middle, end = min(first + width, count), min(first + 2 * width, count)
            left, right = first, middle
            for place in range(first, end):
                if right == end or (
                    left < middle and _precedes(nodes, start, order[left], order[right])
                ):
                    merged[place] = order[left]
                    left += 1
                else:
                    merged[place] = order[right]
                    right += 1
        order, merged = merged, order
        width *= 2
    return order


@kernel
def canonical(nodes: Array, lengths: Array, original: Array) -> tuple[Array, Array, Array]:
    """Do what `CycleList.canonical` does, for other kernels too."""
    start = offsets(lengths)
    turned = np.zeros(len(nodes), np.uint32)
    for cycle, length in enumerate(lengths):
        first, at = start[cycle], 0
        for step in range(length):
            if original[nodes[first + step]] < original[nodes[first + at]]:
                at = step
        after = original[nodes[first + (at + 1) % length]]
        before = original[nodes[first + (at + length - 1) % length]]
        stride = 1 if after < before else length - 1
        for step in range(length):
            turned[first + step] = original[nodes[first + at]]
            at += stride
            at -= length if at >= length else 0
    order = _merge_order(turned, start)
    sorted_nodes, sorted_lengths = take(turned, lengths, order)
    return sorted_nodes, sorted_lengths, order


@kernel
def _boundary_edges(nodes: Array, lengths: Array, keys: Array) -> Array:
    edges = np.full(len(nodes), -1, np.int64)
    if len(nodes) and len(keys):
        start = np.zeros((keys[-1] >> 32) + 2, np.uint32)  # Of the edges of each smaller end.
        _find_sides(nodes, lengths, keys, start, edges)
    return edges


@borrowing_kernel
def _find_sides(nodes: Array, lengths: Array, keys: Array, start: Array, edges: Array) -> None:
    for key in keys:
        start[(key >> 32) + 1] += 1
    for node in range(1, len(start)):
        start[node] += start[node - 1]
    first = 0
    for length in lengths:
        for step in range(length):
            here = signed(nodes[first + step])
            there = signed(nodes[first + step + 1 if step + 1 < length else first])
            smaller = min(here, there, len(start) - 2)
            low = signed(start[smaller])
            place = find_edge(keys[low : start[smaller + 1]], here, there)
            edges[first + step] = low + place if place >= 0 else -1
        first += length

"""Uniform spanning trees by Wilson's algorithm, one tree in each block."""

from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.blocks import Blocks
from ..runtime.instructions import high_product
from ..runtime.jit import kernel, signed
from ..runtime.limits import LimitError, Limits
from ..runtime.streams import STEP, mix, to_unit
from ..runtime.workers import run


class Walk(NamedTuple):
    """What the random walk reads.

    A chain of r edges through nodes of degree 2 is crossed with probability 1/r, so the
    walk takes it in one step. Long cycles and subdivided roads are then linear, not quadratic.
    """

    node_start: Array
    roots: Array
    start: Array
    neighbors: Array
    chain_edges: Array  # For a node inside a chain, r; otherwise 0.
    chain_ends: Array  # The XOR of that chain's two ends.
    max_steps: int


def prepare_walk(blocks: Blocks, limits: Limits) -> Walk:
    """Find the roots and the chains of `blocks`."""
    roots = _centres(blocks.node_start, blocks.start, blocks.neighbors)
    graph = roots, blocks.start, blocks.neighbors
    steps = limits.walk_steps + 100 * len(blocks.original)
    return Walk(blocks.node_start, *graph, *_chains(*graph), steps)


def slow_walk(limits: Limits) -> LimitError:
    """Make the error for a tree that `draw_tree` gave up."""
    return limits.exceeded(
        "walk_steps",
        "A random walk on this long, narrow graph takes too many steps for a spanning tree",
        "Set a small max_length with method='enumerate'",
    )


def spanning_forest(walk: Walk, key: int) -> Array | None:
    """Give each block node's parent in a uniform tree, or None past the step limit."""
    parent, order = np.zeros((2, len(walk.chain_edges)), np.uint32)
    return (
        parent if run(lambda _: draw_tree(walk, key, parent, order), 1000 * len(parent)) else None
    )


@kernel
def _onward(start: Array, neighbors: Array, node: int, previous: int) -> int:
    """Give the other neighbour of a node of degree 2."""
    return signed(neighbors[start[node]] ^ neighbors[start[node] + 1]) ^ previous


@kernel
def _centres(node_start: Array, start: Array, neighbors: Array) -> Array:
    """Find in each block a node close to four outlying ones. Walks end sooner at such a root."""
    num_nodes = len(start) - 1
    roots = np.zeros(len(node_start) - 1, np.int64)
    queue = np.zeros(num_nodes, np.uint32)
    distance = np.zeros(num_nodes, np.uint32)
    swept = np.zeros(num_nodes, np.uint8)
    remoteness = np.zeros(num_nodes, np.float64)
    for block in range(len(roots)):
        first, end = node_start[block], node_start[block + 1]
        source = first
        for sweep in range(1, 6):
            queue[0], distance[source], swept[source], reached = source, 0, sweep, 1
            for done in range(end - first):
                node = queue[done]
                for slot in range(signed(start[node]), signed(start[node + 1])):
                    other = neighbors[slot]
                    if swept[other] != sweep:
                        queue[reached], distance[other] = other, distance[node] + 1
                        swept[other] = sweep
                        reached += 1
            source = roots[block] = first
            for member in range(first, end):
                square = float(distance[member]) ** 2
                remoteness[member] = square + (remoteness[member] if sweep > 2 else 0.0)
                source = member if remoteness[member] > remoteness[source] else source
                if remoteness[member] < remoteness[roots[block]]:
                    roots[block] = member
    return roots


@kernel
def _chains(roots: Array, start: Array, neighbors: Array) -> tuple[Array, Array]:
    num_nodes = len(start) - 1
    edges = np.zeros(num_nodes, np.uint32)
    ends = np.zeros(num_nodes, np.uint32)
    unseen = np.zeros(num_nodes, np.uint32)
    for node in range(num_nodes):
        unseen[node] = start[node + 1] - start[node] == 2
    for root in roots:
        unseen[root] = 0
    inside = np.zeros(num_nodes, np.uint32)
    for end in range(num_nodes):
        if unseen[end] or edges[end]:
            continue
        for slot in range(signed(start[end]), signed(start[end + 1])):
            previous, node, size = end, signed(neighbors[slot]), 0
            while unseen[node]:
                unseen[node], inside[size] = 0, node
                size += 1
                previous, node = node, _onward(start, neighbors, node, previous)
            for place in range(size):
                edges[inside[place]], ends[inside[place]] = size + 1, end ^ node
    return edges, ends


@kernel
def draw_tree(walk: Walk, key: int, parent: Array, order: Array) -> bool:
    """Fill `parent`, and `order` with each block's nodes, parents before children.

    Gives False past the step limit. That biases nothing: the time that Wilson's algorithm
    takes is independent of the tree that it finds.
    """
    node_start, roots, start, neighbors, chain_edges, chain_ends, steps_left = walk
    in_tree = np.zeros(len(parent), np.uint8)
    state = np.uint64(key)
    for block, root in enumerate(roots):
        parent[root], order[node_start[block]], in_tree[root] = root, root, 1
        placed = node_start[block] + 1
        for source in range(node_start[block], node_start[block + 1]):
            if in_tree[source]:
                continue
            first = placed
            if chain_edges[source]:
                # Chain nodes come last, so this chain is off the tree: it loses one edge.
                state += STEP
                kept = int(to_unit(mix(state)) * chain_edges[source])
                placed = _attach_chain(
                    start, neighbors, source, kept, parent, order, in_tree, placed
                )
                continue

            node = source
            while not in_tree[node]:
                state += STEP
                word = mix(state)
                slot = np.uint64(start[node])
                choice = high_product(word, np.uint64(start[node + 1]) - slot)
                step = signed(neighbors[slot + choice])
                parent[node] = step
                if chain_edges[step] == 0:
                    node = step
                elif to_unit(mix(word)) * chain_edges[step] < 1:
                    node ^= signed(chain_ends[step])
                steps_left -= 1
                if steps_left < 0:
                    return False

            previous = node = source
            while not in_tree[node]:
                if chain_edges[node]:
                    parent[node] = _onward(start, neighbors, node, previous)
                in_tree[node], order[placed] = 1, node
                placed += 1
                previous, node = node, signed(parent[node])
            for offset in range((placed - first) // 2):
                low, high = first + offset, placed - 1 - offset
                order[low], order[high] = order[high], order[low]
    return True


@kernel
def _attach_chain(
    start: Array,
    neighbors: Array,
    inner: int,
    kept: int,
    parent: Array,
    order: Array,
    in_tree: Array,
    placed: int,
) -> int:
    """Hang `kept` nodes of the chain through `inner` from one end, the rest from the other."""
    node, end = inner, signed(neighbors[start[inner]])
    while not in_tree[end]:
        node, end = end, _onward(start, neighbors, end, node)
    for _ in range(kept):
        parent[node], order[placed], in_tree[node] = end, node, 1
        placed += 1
        end, node = node, _onward(start, neighbors, node, end)
    while not in_tree[node]:
        end, node = node, _onward(start, neighbors, node, end)
    while not in_tree[end]:
        parent[end], order[placed], in_tree[end] = node, end, 1
        placed += 1
        node, end = end, _onward(start, neighbors, end, node)
    return placed

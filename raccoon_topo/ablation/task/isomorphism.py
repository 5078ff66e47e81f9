"""Find the graphs that are equal up to renumbering, by colour refinement and a search.

A colour is a 64-bit hash, so colours of different graphs can be compared.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...cycles.runtime.jit import kernel
from ...cycles.runtime.streams import STEP, mix
from ...support.typing import Array

_ROUNDS = 50  # Of one refinement. Fewer than it needs only lengthen the search.
# The edges that may be visited in each round, over all refinements of one graph or one search.
_WORK = 2_000_000
_LEAST_STEPS = 200


class Coloured(NamedTuple):
    """A directed graph with a colour for each node and each edge."""

    nodes: Array
    ends: Array  # Of the shape (2, edges).
    edges: Array


def undirected(nodes: Array, ends: Array, edges: Array) -> Coloured:
    """Add each edge in its other direction."""
    return Coloured(
        nodes, np.concatenate([ends, ends[::-1]], axis=1), np.concatenate([edges, edges])
    )


def colours(features: Sequence[Array], rows: int) -> Array:
    """Hash each row of some matrices."""
    found = np.zeros(rows, np.uint64)
    for matrix in features if rows else ():
        # Adding 0 makes the two zeros one.
        _absorb(
            found, np.add(matrix.reshape(rows, -1), 0.0, dtype=float, order="C").view(np.uint64)
        )
    return found


def signature(graph: Coloured) -> int:
    """Give a hash that all renumberings of a graph share, and few other graphs."""
    return _total(_refined(*graph))


def isomorphism_classes(graphs: Sequence[Coloured]) -> list[list[int]]:
    """Group graphs that share a `signature`. Two whose search runs out count as different."""
    alike = equal_keys(tuple(part.tobytes() for part in graph) for graph in graphs)
    if len(alike) == 1:
        return alike
    found = []
    for bucket in equal_keys(_finer_signature(graphs[each[0]]) for each in alike):
        classes: list[list[int]] = []
        for members in (alike[at] for at in bucket):
            matches = (each for each in classes if _isomorphic(graphs[each[0]], graphs[members[0]]))
            if match := next(matches, None):
                match += members
            else:
                classes.append(members)
        found += classes
    return found


def equal_keys(keys: Iterable[Hashable]) -> list[list[int]]:
    """Group the positions of equal `keys`."""
    groups = defaultdict(list)
    for position, key in enumerate(keys):
        groups[key].append(position)
    return list(groups.values())


def _finer_signature(graph: Coloured) -> int:
    """Single out each node in turn, which tells most regular graphs apart."""
    if len(graph.nodes) * len(graph.edges) > _WORK:
        return 0
    return _singled_out_total(_refined(*graph), graph.ends, graph.edges)


def _isomorphic(one: Coloured, other: Coloured) -> bool:
    """Single out a node of `one`, and try each node of its colour in `other`, and so on."""

    def branches(first: Array, second: Array) -> Iterator[tuple[Array, Array]]:
        values, counts = np.unique(first, return_counts=True)
        if len(values) < len(first):
            colour = values[counts > 1][counts[counts > 1].argmin()]
            fixed = _singled_out(first, one.ends, one.edges, int(np.argmax(first == colour)))
            for node in np.flatnonzero(second == colour).tolist():
                yield fixed, _singled_out(second, other.ends, other.edges, node)

    stack = [iter([(_refined(*one), _refined(*other))])]
    for _ in range(max(_LEAST_STEPS, _WORK // (len(one.edges) + len(one.nodes) + 100))):
        if (pair := next(stack[-1], None)) is None:
            stack.pop()
            if not stack:
                return False
        elif _total(pair[0]) == _total(pair[1]):
            if _numbered(one, pair[0]) == _numbered(other, pair[1]):
                return True
            stack.append(branches(*pair))
    return False


def _numbered(graph: Coloured, by: Array) -> int:
    """Hash the graph as it is when its nodes are numbered in the order of these colours."""
    ranks = np.argsort(np.argsort(by, kind="stable"))
    return signature(graph._replace(nodes=graph.nodes ^ colours([ranks], len(ranks))))


@kernel
def _absorb(hashes: Array, words: Array) -> None:
    for row in range(words.shape[0]):
        for word in words[row]:
            hashes[row] = mix(mix(hashes[row] + STEP) ^ word)


@kernel
def _total(hashes: Array) -> int:
    total = np.uint64(0)
    for each in hashes:
        total += mix(each + STEP)
    return total  # type: ignore[return-value]


@kernel
def _refined(nodes: Array, ends: Array, edges: Array) -> Array:
    """Hash each node's colour with its neighbours', until that splits no more classes."""
    classes = 0
    for _ in range(_ROUNDS):
        sums = np.zeros(len(nodes), np.uint64)
        for edge in range(len(edges)):
            tail, head, salt = ends[0, edge], ends[1, edge], edges[edge] + STEP
            sums[tail] += mix(nodes[head] ^ salt)
            sums[head] += mix(nodes[tail] ^ (salt + STEP))
        for node in range(len(nodes)):
            sums[node] = mix(sums[node] + mix(nodes[node] + STEP + STEP))
        nodes, before, classes = sums, classes, len(set(sums))
        if classes == before:
            break
    return nodes


@kernel
def _singled_out(nodes: Array, ends: Array, edges: Array, node: int) -> Array:
    marked = nodes.copy()
    marked[node] = mix(marked[node] + STEP)
    return _refined(marked, ends, edges)


@kernel
def _singled_out_total(nodes: Array, ends: Array, edges: Array) -> int:
    totals = np.empty(len(nodes), np.uint64)
    for node in range(len(nodes)):
        totals[node] = _total(_singled_out(nodes, ends, edges, node))
    return _total(totals)

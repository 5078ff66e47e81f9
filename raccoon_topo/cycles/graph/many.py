"""Many graphs side by side, as in a mini-batch, and their cycles."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from .cycle_list import CycleList, offsets
from .skeleton import Skeleton

_BOTH_ENDS = 1 << 32 | 1  # Added to an edge's key, it moves both of its nodes on by one.


def spans(starts: Array, chosen: Array) -> tuple[Array, Array]:
    """Return the rows of the `chosen` graphs, which begin at `starts`, and their new starts."""
    firsts = starts[chosen]
    sizes = starts[chosen + 1] - firsts
    new_starts = offsets(sizes)
    return np.arange(new_starts[-1]) + np.repeat(firsts - new_starts[:-1], sizes), new_starts


class Skeletons(NamedTuple):
    """Graph g has the nodes from ``node_start[g]`` on in their `union`, and likewise the edges."""

    union: Skeleton
    node_start: Array
    edge_start: Array
    given: CycleList | None = None  # The cells that they have, by graph, where those are needed.

    @classmethod
    def of(cls, union: Skeleton, node_start: Array) -> "Skeletons":
        """Cut a `union` in which no edge joins two graphs."""
        return cls(union, node_start, np.searchsorted(union.keys, node_start << 32))

    @classmethod
    def alone(cls, graph: Skeleton, given: CycleList | None) -> "Skeletons":
        """Take one `graph` for a batch."""
        node_start = np.array([0, graph.num_nodes], np.int64)
        return cls(graph, node_start, np.array([0, len(graph.keys)], np.int64), given)

    @classmethod
    def join(cls, graphs: Sequence[Skeleton]) -> "Skeletons":
        """Put `graphs` side by side."""
        node_start = offsets(np.array([graph.num_nodes for graph in graphs], np.int64))
        edges = np.array([len(graph.keys) for graph in graphs], np.int64)
        keys = np.concatenate([graph.keys for graph in graphs])
        keys += np.repeat(node_start[:-1] * _BOTH_ENDS, edges)
        return cls(Skeleton(int(node_start[-1]), keys), node_start, offsets(edges))

    def take(self, chosen: Array) -> "Skeletons":
        """Put the `chosen` graphs side by side, without any `given` cells."""
        firsts = self.node_start[chosen]
        node_start = offsets(self.node_start[chosen + 1] - firsts)
        edges, edge_start = spans(self.edge_start, chosen)
        shifts = np.repeat((node_start[:-1] - firsts) * _BOTH_ENDS, np.diff(edge_start))
        union = Skeleton(int(node_start[-1]), self.union.keys[edges] + shifts)
        return Skeletons(union, node_start, edge_start)

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of graphs."""
        return len(self.node_start) - 1

    def one(self, graph: int) -> Skeleton:
        """Give a graph on its own."""
        first, end = self.node_start[graph : graph + 2].tolist()
        keys = self.union.keys[self.edge_start[graph] : self.edge_start[graph + 1]]
        return Skeleton(end - first, keys - (first << 32 | first))

    def owners(self, cycles: CycleList) -> Array:
        """Give the graph of each of the union's `cycles`."""
        firsts = cycles.nodes[offsets(cycles.lengths)[:-1]]
        return np.searchsorted(self.node_start, firsts, side="right") - 1

    def cell_start(self, cycles: CycleList) -> Array:
        """Give where each graph's part of some `cycles` begins, which are in the graphs' order."""
        return np.searchsorted(self.owners(cycles), np.arange(self.count + 1))

    def given_of(self, chosen: Iterable[int]) -> Iterator[CycleList]:
        """Yield the `given` cells of some graphs, each in its own nodes."""
        assert self.given is not None
        nodes, lengths = self.given
        cell_start = self.cell_start(self.given)
        entry_start = offsets(lengths)[cell_start]
        for graph in chosen:
            own = nodes[entry_start[graph] : entry_start[graph + 1]]
            shift = np.uint32(self.node_start[graph])
            yield CycleList(own - shift, lengths[cell_start[graph] : cell_start[graph + 1]])

    def grouped(self, cycles: CycleList, more: Mapping[int, CycleList] = {}) -> CycleList:
        """Order the union's `cycles` by graph, with `more` that are in their graph's own nodes."""
        if more:
            shifted = (
                CycleList(part.nodes + np.uint32(self.node_start[graph]), part.lengths)
                for graph, part in more.items()
            )
            cycles = CycleList.join([cycles, *shifted])
        return cycles.take(np.argsort(self.owners(cycles), kind="stable"))

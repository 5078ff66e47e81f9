"""Describe the cells that the arms got."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
from torch_geometric.data import Data

from ...cycles.runtime.limits import Limits
from ...datasets.depiction import depict
from ...pyg import CellData
from ...sampling import find_rings
from ...support.graphs import Cycle, read_graph
from ...support.typing import Array
from ..verdict.design import as_many

_CANDIDATES = 200  # For the picture, from the start of the dataset.
_GOOD_SIZE, _MOST_NODES, _MOST_CELLS = 20, 40, 60  # What a small picture can show.


class CellStatistics:
    """Counts each arm's cells in its first draw, and notes where two arms differ in any."""

    def __init__(
        self, graphs: list[Data], ring_length: int, limits: Limits | None, elements: Sequence[str]
    ) -> None:
        self._graphs, self._elements = graphs, elements
        self._rings = [set(find_rings(graph, ring_length, limits=limits)) for graph in graphs]
        self._lengths: dict[str, Counter[int]] = {}
        self._shared: Counter[str] = Counter()
        self._unlike: Counter[str] = Counter()
        self._chorded: set[str] = set()  # Arms with a cell that has a chord.
        self.sizes: Counter[str] = Counter()  # Nodes, edges and the cells' lengths, added up.
        self._hashes: dict[str, list[Array]] = {}  # By draw, a hash of each graph's cells.
        self._first_cells: dict[str, list[list[Cycle] | None]] = {}

    def begin(self, arm: str) -> None:
        """Start another draw of `arm`."""
        self._hashes.setdefault(arm, []).append(np.zeros(len(self._graphs), np.int64))
        self._lengths.setdefault(arm, Counter())

    def add(self, arm: str, index: int, lifted: CellData) -> None:
        """Take in one graph of the current draw."""
        cells, rings = lifted.cells(), self._rings[index]
        self._hashes[arm][-1][index] = hash(frozenset(cells))
        if len(self._hashes[arm]) == 1:
            self._lengths[arm].update(map(len, cells))
            self._shared[arm] += sum(cell in rings for cell in cells)
            self.sizes[arm] += lifted.rank_size(0) + lifted.rank_size(1) + sum(map(len, cells))
            if set(cells) != rings:
                self._unlike[arm] += 1
                if arm not in self._chorded and _has_chord(lifted, set(cells) - rings):
                    self._chorded.add(arm)
            if index < _CANDIDATES:
                same_nodes = lifted.num_nodes == len(self._graphs[index].x)
                self._first_cells.setdefault(arm, []).append(cells if same_nodes else None)

    def statistics(self, arm: str) -> dict[str, Any]:
        """Count an arm's cells, in all and by length, and say how far they are the rings."""
        lengths = self._lengths[arm]
        return {
            "cells": lengths.total(),
            "ring_overlap": self._shared[arm] / lengths.total() if lengths else None,
            "cell_lengths": {str(length): lengths[length] for length in sorted(lengths)},
        }

    def unlike_rings(self, arm: str) -> float:
        """Give the share of graphs whose cells are not just their rings."""
        return self._unlike[arm] / len(self._graphs)

    def holds(self, arm: str) -> str | None:
        """Tell whether an arm holds only ``"rings"``, of any length, or ``"none"``."""
        if not self._lengths[arm]:
            return "none"
        return None if arm in self._chorded else "rings"

    def as_many(self, arm: str, other: str) -> bool:
        """Tell whether two arms have about as many cells."""
        return as_many(self._lengths[arm].total(), self._lengths[other].total())

    def differing(self, first: str, second: str) -> Array:
        """Mark the graphs on which two arms have other cells in some draw."""
        return (np.array(self._hashes[first]) != np.array(self._hashes[second])).any(axis=0)

    def example(self) -> dict[str, Any]:
        """Pick a small graph on which the arms differ, or a part of a large one, with its cells."""

        def merit(index: int) -> tuple[int, int]:
            kinds = {hashes[0][index] for hashes in self._hashes.values()}
            nodes = len(self._graphs[index].x)
            return len(kinds) if nodes <= _MOST_NODES else 0, -abs(nodes - _GOOD_SIZE)

        index = max(range(min(_CANDIDATES, len(self._graphs))), key=merit)
        skeleton = read_graph(self._graphs[index]).skeleton
        by_arm = [cells[index] or [] for cells in self._first_cells.values()]
        network = nx.Graph(skeleton.edges().T.tolist())
        shown = set(range(skeleton.num_nodes))
        if whole := len(shown) <= _MOST_NODES:
            network.add_nodes_from(shown)
        else:
            shown = _neighbourhood(network, self._rings[index])
        return {
            "graph": index,
            "whole": whole,
            "molecule": depict(self._graphs[index], self._elements),
            "nodes": sorted(shown),
            "edges": sorted(map(sorted, network.subgraph(shown).edges)),
            "cells": [
                [list(cell) for cell in cells if shown.issuperset(cell)][:_MOST_CELLS]
                for cells in by_arm
            ],
        }


def _has_chord(graph: CellData, cells: set[Cycle]) -> bool:
    ends = graph.skeleton_index.numpy(force=True)
    return any(np.isin(ends, cell).all(axis=0).sum() > len(cell) for cell in cells)


def _neighbourhood(network: nx.Graph, rings: set[Cycle]) -> set[int]:
    if not network:
        return set()
    centre = min(rings, key=lambda ring: (-len(ring), ring))[0] if rings else min(network)
    return set(list(nx.single_source_shortest_path_length(network, centre))[:_MOST_NODES])

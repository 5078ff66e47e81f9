"""Count the cells that the arms got, and compare them with those of the reference."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...pyg import CellData
from ...support.graphs import Cycle
from ...support.typing import Array

KEPT_GRAPHS = 200  # From the start of the dataset. One of them is shown in the report.


class Census:
    """The cells of one arm. Only their hashes are kept, since a large dataset has millions."""

    def __init__(self, looks_for_chords: bool = False) -> None:
        self.graph_hashes: list[array[int]] = []  # By draw and graph, a hash of all its cells.
        # Of the first draw.
        self.cell_hashes = array("q")  # Of each cell, with its graph.
        self.lengths: Counter[int] = Counter()
        self.size = 0  # Nodes, edges and the cells' lengths, added up.
        self.only_rings = looks_for_chords  # True until a chord is found.
        self.kept: list[list[Cycle]] = []  # The cells of the first graphs.

    def begin_draw(self) -> None:
        """Start another pass over the graphs."""
        self.graph_hashes.append(array("q"))

    def add(self, lifted: CellData, num_nodes: int) -> None:
        """Take in the next graph, which had `num_nodes` before it was lifted."""
        cells = lifted.cells()
        index = len(self.graph_hashes[-1])
        self.graph_hashes[-1].append(hash_of(cells))
        if len(self.graph_hashes) > 1:
            return
        self.cell_hashes.extend(hash((index, cell)) for cell in cells)
        self.lengths.update(map(len, cells))
        self.size += lifted.rank_size(0) + lifted.rank_size(1) + sum(map(len, cells))
        if self.only_rings and _has_chord(lifted, cells):
            self.only_rings = False
        if index < KEPT_GRAPHS:
            # Cells on other nodes cannot be drawn into the graph as it was given.
            self.kept.append(cells if lifted.num_nodes == num_nodes else [])

    @property
    def cells(self) -> int:
        """The number of cells in the first draw."""
        return len(self.cell_hashes)


@dataclass(frozen=True)
class CellStatistics:
    """How the cells of the `arms` differ from each other, and from those of the `reference`."""

    arms: Mapping[str, Census]
    reference: Census

    def overlap(self, arm: str) -> float | None:
        """Give the share of an arm's cells that the reference has too, if it has any cells."""
        hashes = self.arms[arm].cell_hashes
        if not hashes:
            return None
        return float(np.isin(hashes, self.reference.cell_hashes).mean())

    def unlike_reference(self, arm: str) -> float:
        """Give the share of graphs whose cells are not just those of the reference."""
        first_draw = self.arms[arm].graph_hashes[0]
        return float(np.not_equal(first_draw, self.reference.graph_hashes[0]).mean())

    def differing(self, first: str, second: str) -> Array:
        """Mark the graphs on which two arms have other cells in some draw."""
        one, other = (np.array(self.arms[arm].graph_hashes) for arm in (first, second))
        return (one != other).any(axis=0)  # The one draw of fixed cells meets each of the other's.


def hash_of(cells: list[Cycle]) -> int:
    """Hash a graph's cells, in any order."""
    return hash(frozenset(cells))


def _has_chord(graph: CellData, cells: list[Cycle]) -> bool:
    later_neighbours = defaultdict(set)
    for tail, head in graph.skeleton_index.t().tolist():
        later_neighbours[tail].add(head)
    for nodes in map(set, cells):
        edges_within = sum(len(later_neighbours[node] & nodes) for node in nodes)
        if edges_within > len(nodes):
            return True
    return False

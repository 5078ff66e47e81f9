"""Count the cells that the arms got, and compare them with those of the reference."""

from array import array
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from torch_geometric.data import Data

from ...inputs.graphs import Cycle, read_graph
from ...pyg import CellData
from ...support.typing import Array

KEPT_GRAPHS = 200  # From the start of the dataset. One of them is shown in the report.


class Census:
    """The cells of one arm. Only their hashes are kept, since a large dataset has millions."""

    def __init__(self) -> None:
        self.graph_hashes: list[array[int]] = []  # By draw and graph, a hash of all its cells.
        # Of the first draw.
        self.cell_hashes = array("q")  # Of each cell, with its graph.
        self.owners = array("q")  # The graph of each cell,
        self.cell_lengths = array("q")  # and its length.
        self.numberings = array("q")  # By graph: 0, or a hash of its edges if it was renumbered.
        self.size = 0  # Nodes, edges and the cells' lengths, added up.
        self.kept: list[list[Cycle]] = []  # The cells of the first graphs.

    def begin_draw(self) -> None:
        """Start another pass over the graphs."""
        self.graph_hashes.append(array("q"))

    def add(self, lifted: CellData, unlifted: Data | None = None) -> None:
        """Take in the next graph. Give it `unlifted` too, if its nodes may have been renumbered."""
        cells = lifted.cells()
        if len(self.graph_hashes) > 1:
            self.add_cells(cells, 0)
            return
        numbering = 0 if unlifted is None else _numbering(lifted, unlifted)
        self.add_cells(cells, lifted.rank_size(0) + lifted.rank_size(1), numbering)

    def add_cells(self, cells: list[Cycle], size: int, numbering: int = 0) -> None:
        """Take in the `cells` of the next graph, whose nodes and edges add up to its `size`."""
        index = len(self.graph_hashes[-1])
        self.graph_hashes[-1].append(hash_of(cells))
        if len(self.graph_hashes) > 1:
            return
        self.cell_hashes.extend(hash((index, cell)) for cell in cells)
        self.owners.extend([index] * len(cells))
        self.cell_lengths.extend(map(len, cells))
        self.numberings.append(numbering)
        self.size += size + sum(map(len, cells))
        if index < KEPT_GRAPHS:
            # Cells on other nodes cannot be drawn into the graph as it was given.
            self.kept.append([] if numbering else cells)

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
        census = self.arms[arm]
        reference = self.reference
        if not census.cells:
            return None
        is_renumbered = np.not_equal(census.numberings, reference.numberings)
        is_shared = np.isin(census.cell_hashes, reference.cell_hashes)
        shared = np.count_nonzero(is_shared & ~is_renumbered[census.owners])
        if is_renumbered.any():
            # Their cells cannot be matched. Too high an overlap only makes a tie count for less,
            # so cells of the same length are taken for the same.
            both = _lengths_in(census, is_renumbered) & _lengths_in(reference, is_renumbered)
            shared += both.total()
        return float(shared / census.cells)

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


def _numbering(lifted: CellData, unlifted: Data) -> int:
    """Give 0 if a transform has only added edges or only removed some, and else a hash of them."""
    after = read_graph(lifted).skeleton.keys
    before = read_graph(unlifted).skeleton.keys
    if len(np.intersect1d(after, before, assume_unique=True)) == min(len(after), len(before)):
        return 0
    return hash(tuple(after.tolist()))


def _lengths_in(census: Census, marked: Array) -> Counter[tuple[int, int]]:
    """Count the cells of the `marked` graphs, by graph and length."""
    cells = zip(census.owners, census.cell_lengths, strict=True)
    return Counter((graph, length) for graph, length in cells if marked[graph])

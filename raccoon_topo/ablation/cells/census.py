"""Count the cells that an arm got, and compare them with those of another."""

from collections import Counter

import numpy as np
from pandas.util import hash_array

from ...cycles.graph.cycle_list import offsets
from ...cycles.graph.skeleton import edge_keys
from ...inputs.graphs import Cycle
from ...pyg.cell_data import canonical_cell
from ...support.typing import Array
from .graphs import Lifted

KEPT_GRAPHS = 200  # From the start of the dataset. One of them is shown in the report.


class Census:
    """The cells of one arm. Only their hashes are kept, since a large dataset has millions."""

    def __init__(self, first: Lifted, source: Lifted | None = None) -> None:
        """Count the `first` draw, whose nodes a transform may have renumbered from the `source`."""
        skeletons = first.skeletons
        self.lengths = first.cells.lengths
        self.size = skeletons.union.num_nodes + len(skeletons.union.keys) + len(first.cells.nodes)
        self._owners = skeletons.owners(first.cells)
        self._cell_hashes = _cell_hashes(first)
        self.graph_hashes = [_sums(self._cell_hashes, first.cell_start)]  # By draw and graph.
        self._numberings = _numberings(first, source or first)
        self._kept = first.part(np.arange(min(KEPT_GRAPHS, skeletons.count)))

    @property
    def cells(self) -> int:
        """The number of cells in the first draw."""
        return len(self.lengths)

    def add(self, lifted: Lifted) -> None:
        """Take in a further draw."""
        self.graph_hashes.append(_sums(_cell_hashes(lifted), lifted.cell_start))

    def cells_of(self, graph: int) -> list[Cycle]:
        """Return the cells of one of the first graphs, unless they lie on renumbered nodes."""
        nodes, lengths = next(self._kept.given_of([graph]))
        if self._numberings[graph] or not len(lengths):
            return []
        cells = np.split(nodes, offsets(lengths)[1:-1])
        return [canonical_cell(tuple(cell.tolist())) for cell in cells]

    def overlap(self, reference: "Census") -> float | None:
        """Return the share of its cells that the `reference` has too, if it has any cells."""
        if not self.cells:
            return None
        is_renumbered = self._numberings != reference._numberings
        is_shared = np.isin(self._cell_hashes, reference._cell_hashes)
        shared = np.count_nonzero(is_shared & ~is_renumbered[self._owners])
        # Renumbered cells cannot be matched. Too high an overlap only makes a tie count for less,
        # so cells of the same length are taken for the same.
        alike = self._lengths_in(is_renumbered) & reference._lengths_in(is_renumbered)
        return float((shared + alike.total()) / self.cells)

    def unlike(self, reference: "Census") -> float:
        """Return the share of graphs whose cells are not just those of the `reference`."""
        return float(np.mean(self.graph_hashes[0] != reference.graph_hashes[0]))

    def differing(self, other: "Census") -> Array:
        """Mark the graphs on which two arms have other cells in some draw."""
        # Fewer draws, as the one of fixed cells, are repeated to meet each of the other's.
        shape = max(np.shape(self.graph_hashes), np.shape(other.graph_hashes))
        differs = np.resize(self.graph_hashes, shape) != np.resize(other.graph_hashes, shape)
        return np.count_nonzero(differs, axis=0) > 0

    def _lengths_in(self, marked: Array) -> Counter[tuple[int, int]]:
        """Count the cells of the `marked` graphs, by graph and length."""
        cells = marked[self._owners]
        return Counter(zip(self._owners[cells].tolist(), self.lengths[cells].tolist(), strict=True))


def _cell_hashes(lifted: Lifted) -> Array:
    """Hash each cell with its graph. A cycle is the set of its edges, wherever it starts."""
    cycles = lifted.cells
    owners = lifted.skeletons.owners(cycles)
    shifts = np.repeat(lifted.skeletons.node_start[owners], cycles.lengths)
    sides = hash_array(edge_keys(cycles.nodes - shifts, cycles.successors() - shifts))
    return hash_array(_sums(sides, offsets(cycles.lengths)) + owners.astype(np.uint64))


def _sums(hashes: Array, starts: Array) -> Array:
    """Add up the `hashes` from each start to the next, modulo 2⁶⁴."""
    totals = np.concatenate([np.zeros(1, np.uint64), np.cumsum(hashes, dtype=np.uint64)])
    return np.diff(totals[starts])


def _numberings(lifted: Lifted, source: Lifted) -> Array:
    """Give a graph 0 if a transform only added edges or only removed some, and else their hash."""
    numberings = np.zeros(lifted.skeletons.count, np.int64)
    if np.array_equal(lifted.skeletons.union.keys, source.skeletons.union.keys):
        return numberings
    for graph in range(len(numberings)):
        after = lifted.skeletons.one(graph).keys
        before = source.skeletons.one(graph).keys
        if len(np.intersect1d(after, before, assume_unique=True)) < min(len(after), len(before)):
            numberings[graph] = hash(tuple(after.tolist()))
    return numberings

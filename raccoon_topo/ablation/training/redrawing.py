"""New cells for some of an arm's graphs: for each epoch, or to average predictions over."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cycles.graph.cycle_list import CycleList
from ...cycles.graph.many import Skeletons
from ...pyg import CellData
from ...pyg.batches import read_batch, set_cells
from ...pyg.declared import Declared
from .batches import Graphs
from .following import draws_reference
from .lifting import lift_graph
from .spool import Spooled

Places = dict[int, int]  # From a graph's place in the dataset to that among the redrawn ones.


@dataclass(frozen=True)
class Redrawing:
    """What a training needs to draw an arm's cells again."""

    arm: str
    # One that reads only the edges waits in the spool, with all that it remembers. Any other
    # stays the caller's own object, and needs the `unlifted` graphs.
    lifting: Spooled | Declared
    unlifted: Spooled | None
    in_each_epoch: bool  # For the training graphs.
    draws: int  # That a prediction is averaged over.

    @property
    def is_resumable(self) -> bool:
        """Whether a checkpoint has all its state. That of a caller's transform cannot be saved."""
        is_pure = isinstance(self.lifting, Spooled) or self.lifting.tags.pure
        return is_pure or not self.in_each_epoch

    @property
    def draws_reference(self) -> bool:
        """Whether each draw begins with one of a random reference."""
        return isinstance(self.lifting, Declared) and draws_reference(self.lifting)

    def new_lifting(self) -> Declared:
        """Give a copy of the lifting, so that no state passes from one training to the next."""
        if isinstance(self.lifting, Spooled):
            return self.lifting.load()
        return copy.deepcopy(self.lifting)

    def draws_of(
        self, chosen: list[int], first: Graphs, store: Callable[[Iterable[CellData]], Graphs]
    ) -> Iterator[Graphs]:
        """Yield the `chosen` graphs without end, each time with new cells.

        `first` has their first draw, which `store` has put into the model's form.
        """
        lifting = self.new_lifting()
        places = {index: place for place, index in enumerate(chosen)}
        if self.unlifted is None:
            skeletons = read_batch(first.batch(chosen), lifting.tags.reads_cells)
            while True:
                yield _WithOtherCells(first, places, skeletons, lifting.cells_of(skeletons))
        unlifted = self.unlifted.load()
        while True:
            lifted = (lift_graph(self.arm, lifting, unlifted[index], index) for index in chosen)
            yield _LiftedAgain(store(lifted), places)


class _WithOtherCells:
    """The first draw's graphs with other `cycles`, which were drawn for all of them in one call."""

    def __init__(
        self, first: Graphs, places: Places, skeletons: Skeletons, cycles: CycleList
    ) -> None:
        self.width = first.width
        self._first = first
        self._places = places
        self._cycles = cycles
        self._node_start = skeletons.node_start
        self._cell_start = np.searchsorted(skeletons.owners(cycles), np.arange(skeletons.count + 1))

    def batch(self, chosen: Sequence[int]) -> Any:
        """Join the `chosen` graphs."""
        batch = self._first.batch(chosen)
        skeletons = read_batch(batch)
        places = np.array([self._places[index] for index in chosen])
        starts = self._cell_start[places]
        counts = self._cell_start[places + 1] - starts
        starts_in_batch = np.cumsum(counts) - counts
        cells = np.arange(counts.sum()) + np.repeat(starts - starts_in_batch, counts)
        nodes, lengths = self._cycles.take(cells)
        # The cycles number the nodes of all redrawn graphs, and the batch only its own.
        shifts = np.repeat(skeletons.node_start[:-1] - self._node_start[places], counts)
        nodes = (nodes + np.repeat(shifts, lengths)).astype(np.uint32)
        set_cells(batch, skeletons, CycleList(nodes, lengths))
        return batch


class _LiftedAgain:
    """Graphs that were lifted one by one, by a transform that may change any field."""

    def __init__(self, graphs: Graphs, places: Places) -> None:
        self.width = graphs.width
        self._graphs = graphs
        self._places = places

    def batch(self, chosen: Sequence[int]) -> Any:
        """Join the `chosen` graphs."""
        return self._graphs.batch([self._places[index] for index in chosen])

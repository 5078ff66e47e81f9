"""New cells for some of an arm's graphs: for each epoch, or to average predictions over."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...cycles.graph.cycle_list import CycleList
from ...pyg.batches import read_batch, set_cells
from .batches import Graphs
from .job import Job
from .lifting import lift_graph
from .seeding import derived_seed, repeatable


def redrawable(job: Job, graphs: Graphs, chosen: list[int]) -> "Recelled | Relifted":
    """Give the `chosen` graphs in a form whose `draw` gives them new cells."""
    return Recelled(job, graphs, chosen) if job.lifting else Relifted(job, graphs, chosen)


def further_draws(job: Job, graphs: Graphs, chosen: list[int]) -> list[Graphs]:
    """Draw the cells that predictions are averaged over, beside the first, under their own seed."""
    if not (number := job.training.recipe.get("draws", 1) - 1):
        return []
    source = redrawable(job, graphs, chosen)
    draws = [copy.copy(source) for _ in range(number)]
    with repeatable(derived_seed(job.training.seed)):
        for each in draws:
            each.draw()
    return list(draws)


class Recelled:
    """The first draw's graphs, with other cells from one of our liftings, all drawn in one call."""

    def __init__(self, job: Job, graphs: Graphs, chosen: list[int]) -> None:
        assert job.lifting is not None
        self.width, self._graphs, self._lifting = graphs.width, graphs, job.lifting.load()
        self._places = {index: at for at, index in enumerate(chosen)}
        self._all = read_batch(graphs.batch(chosen))

    def draw(self) -> None:
        """Replace the cells."""
        self._cycles = self._lifting._cells(self._all)
        owners = self._all.owners(self._cycles)
        self._cell_start = np.searchsorted(owners, np.arange(self._all.count + 1))

    def batch(self, chosen: Sequence[int]) -> Any:
        """Join the `chosen` graphs."""
        batch, places = self._graphs.batch(chosen), np.array([self._places[at] for at in chosen])
        graphs, first = read_batch(batch), self._cell_start[places]
        counts = self._cell_start[places + 1] - first
        ids = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        nodes, lengths = self._cycles.take(ids)
        shifts = np.repeat(graphs.node_start[:-1] - self._all.node_start[places], counts)
        moved = (nodes + np.repeat(shifts, lengths)).astype(np.uint32)
        set_cells(batch, graphs, CycleList(moved, lengths))
        return batch


class Relifted:
    """The plain graphs, lifted one by one by the caller's transform, which may change any field."""

    def __init__(self, job: Job, graphs: Graphs, chosen: list[int]) -> None:
        assert job.relift is not None
        self.width, self._job = graphs.width, job
        self._places = {index: at for at, index in enumerate(chosen)}
        # A copy, since no state may pass between folds.
        self._transform, self._plain = copy.deepcopy(job.relift[0]), job.relift[1].load()

    def draw(self) -> None:
        """Lift the graphs again."""
        arm, plain = self._job.place.arm, self._plain
        lifted = (lift_graph(arm, self._transform, plain[index], index) for index in self._places)
        self._graphs = self._job.model.store(lifted)

    def batch(self, chosen: Sequence[int]) -> Any:
        """Join the `chosen` graphs."""
        return self._graphs.batch([self._places[index] for index in chosen])

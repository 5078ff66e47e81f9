"""What the trees need to know of one graph. Each table is built when it is first needed."""

from functools import cached_property

import numpy as np

from ...support.typing import Array
from ..runtime.workers import run
from ..space import CycleSpace
from .approximation import Approximation, prepare_approximation
from .exact import ExactOccurrence
from .wilson import Walk, prepare_walk, spanning_forest

AUTO_EXACT_NODES = 5000  # An inverse of 200 MB, which takes a few seconds.
_SMALL_NODES = 1000  # Below this, even a quadratic walk is quick.
_PATIENT_STEPS, _STEPS_PER_NODE = 10**6, 100  # A grid takes about 30 steps a node.


class TreeTables:
    """The tables of Wilson's algorithm and of both occurrence probabilities."""

    def __init__(self, space: CycleSpace) -> None:
        # Not the space itself: a cycle of references would keep large inverses alive.
        self._blocks, self._limits, self._work = space.blocks, space.limits, space.tree_work
        self._occurrence = space.occurrence
        self.exact = ExactOccurrence(space.blocks, space.limits, space.threads, space.progress)

    @cached_property
    def walk(self) -> Walk:
        """The tables of Wilson's algorithm."""
        return run(lambda _: prepare_walk(self._blocks, self._limits), self._work)

    @cached_property
    def approximation(self) -> Approximation:
        """The tables of ρ̃."""
        return run(lambda _: prepare_approximation(self._blocks), self._work)

    def is_narrow(self) -> bool:
        """Tell whether random walks take far more than linear time, as on a long ladder."""
        nodes = len(self._blocks.original)
        if nodes < _SMALL_NODES:
            return False
        steps = _PATIENT_STEPS + _STEPS_PER_NODE * nodes
        return spanning_forest(self.walk._replace(max_steps=steps), 0) is None

    @cached_property
    def exact_blocks(self) -> Array:
        """Mark the blocks that get exact probabilities, and refuse those past the limit."""
        nodes = np.diff(self._blocks.node_start)
        if self._occurrence == "approximate":
            return np.zeros(len(nodes), np.bool_)
        lone_cycle = np.diff(self._blocks.edge_start) == nodes
        if self._occurrence == "auto":
            return lone_cycle | (nodes <= min(AUTO_EXACT_NODES, self._limits.exact_nodes))
        self.exact.check_size(int(nodes[~lone_cycle].max(initial=0)))
        return np.ones(len(nodes), np.bool_)

    def occurrence_used(self) -> str:
        """Name the probabilities that trees give here: approximate if any block's are."""
        exact = self._occurrence != "approximate" and self.exact_blocks.all()
        return "exact" if exact else "approximate"


def tree_tables(space: CycleSpace) -> TreeTables:
    """Give the tables of `space`."""
    return space.state(TreeTables)

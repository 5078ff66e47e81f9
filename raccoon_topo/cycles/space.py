"""One graph, prepared for sampling. Each table is built when it is first needed."""

from functools import cached_property

import numpy as np

from .approximation import Approximation, prepare_approximation
from .blocks import Blocks
from .cycle_list import CycleList
from .enumeration import list_cycles
from .exact import ExactOccurrence
from .jit import Array
from .limits import LimitError, Limits
from .trees import Walk, prepare_walk, spanning_forest
from .workers import default_threads, run

AUTO_EXACT_NODES = 5000
_THREAD_NODES = 10_000_000  # Each thread holds about 80 bytes a node.


class CycleSpace:
    """The blocks of a graph, with the settings that all steps of the sampler share."""

    def __init__(
        self, blocks: Blocks, occurrence: str, limits: Limits, threads: int | None, progress: bool
    ) -> None:
        self.blocks = blocks
        self.occurrence = occurrence
        self.limits = limits
        self.progress = progress
        self.tree_work = 20 * len(blocks.original) + 2 * len(blocks.tails) + 50
        self._threads = threads
        self._listings: dict[tuple[bytes, int | None], CycleList | None] = {}

    @property
    def threads(self) -> int:
        """The threads asked for, or as many as the cores and the graph's size allow."""
        room = max(2, _THREAD_NODES // max(1, len(self.blocks.original)))
        return self._threads or min(default_threads(), room)

    @cached_property
    def walk(self) -> Walk:
        """The tables of Wilson's algorithm."""
        return run(lambda _: prepare_walk(self.blocks, self.limits), self.tree_work)

    @cached_property
    def approximation(self) -> Approximation:
        """The tables of ρ̃."""
        return run(lambda _: prepare_approximation(self.blocks), self.tree_work)

    @cached_property
    def exact(self) -> ExactOccurrence:
        """The source of exact ρ."""
        return ExactOccurrence(self.blocks, self.limits, self.threads, self.progress)

    def is_narrow(self) -> bool:
        """Tell whether random walks take far more than linear time, as on a long ladder."""
        nodes = len(self.blocks.original)
        if nodes < 1000:
            return False
        return spanning_forest(self.walk._replace(max_steps=10**6 + 100 * nodes), 0) is None

    def try_listing(self, wanted: Array, budget: int | None = None) -> CycleList | None:
        """List the cycles of the `wanted` lengths, unless that passes a limit or `budget`.

        Repeated draws on one graph, as in a null test, search only once.
        """
        key = wanted.tobytes(), budget
        if key not in self._listings:
            wanted = wanted[: max(3, key[0].rfind(1) + 1)]
            try:
                self._listings[key] = list_cycles(
                    self.blocks, wanted, self.limits, budget=budget, progress=self.progress
                )
            except LimitError:
                self._listings[key] = None
        return self._listings[key]

    @cached_property
    def exact_blocks(self) -> Array:
        """Mark the blocks that get exact probabilities, and refuse those past the limit."""
        nodes = np.diff(self.blocks.node_start)
        if self.occurrence == "approximate":
            return np.zeros(len(nodes), np.bool_)
        lone_cycle = np.diff(self.blocks.edge_start) == nodes
        if self.occurrence == "auto":
            return lone_cycle | (nodes <= min(AUTO_EXACT_NODES, self.limits.exact_nodes))
        self.exact.check_size(int(nodes[~lone_cycle].max(initial=0)))
        return np.ones(len(nodes), np.bool_)

    def occurrence_used(self) -> str:
        """Name the probabilities that trees give here: approximate if any block's are."""
        exact = self.occurrence != "approximate" and self.exact_blocks.all()
        return "exact" if exact else "approximate"

"""One graph with the settings that all methods share, and what each has worked out about it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..support.typing import Array
from .graph.blocks import Blocks
from .graph.cycle_list import CycleList
from .listing.chords import are_rings
from .listing.enumeration import list_cycles
from .listing.matching import are_among, cycle_hashes
from .runtime.jit import formula
from .runtime.limits import LimitError, Limits
from .runtime.workers import default_threads

State = TypeVar("State")

_THREAD_NODES = 10_000_000  # Each thread holds about 80 bytes a node.


@formula
def tree_work(nodes: int, edges: int) -> int:
    """Give the steps of one spanning tree, which is the unit of every method's budget."""
    return 20 * nodes + 2 * edges + 50


class CycleSpace:
    """The blocks of a graph. Repeated draws on it, as in a null test, prepare only once."""

    def __init__(
        self,
        blocks: Blocks,
        occurrence: str,
        limits: Limits,
        threads: int | None,
        progress: bool,
        excluded_rings: int = 0,
        excluded_cells: CycleList | None = None,
    ) -> None:
        self.blocks = blocks
        self.occurrence = occurrence
        self.limits = limits
        self.progress = progress
        self.excluded_rings = excluded_rings  # Rings up to this length count as no cycles.
        self.excluded_cells = excluded_cells  # Nor do these, which are in the skeleton's nodes.
        self.longest_excluded = excluded_rings
        if excluded_cells is not None:
            self.longest_excluded = int(excluded_cells.lengths.max(initial=0))
            numbers = np.arange(int(excluded_cells.nodes.max(initial=0)) + 1)
            self._excluded_hashes = np.sort(cycle_hashes(*excluded_cells, numbers))
        self.tree_work = tree_work(len(blocks.original), len(blocks.tails))
        self._threads = threads
        self._listings: dict[tuple[bytes, int | None], CycleList | None] = {}
        self._states: dict[Any, Any] = {}

    @property
    def threads(self) -> int:
        """The threads asked for, or as many as the cores and the graph's size allow."""
        by_memory = max(2, _THREAD_NODES // max(1, len(self.blocks.original)))
        return self._threads or min(default_threads(), by_memory)

    def state(self, kind: Callable[["CycleSpace"], State]) -> State:
        """Give a method's own tables, which `kind` makes at the first call."""
        if kind not in self._states:
            self._states[kind] = kind(self)
        return self._states[kind]

    def listing(self, wanted: Array, budget: int | None = None) -> CycleList:
        """List the cycles of the `wanted` lengths, or raise `LimitError`."""
        if self.excluded_rings:
            wanted = wanted & (np.arange(len(wanted)) > 3)  # A triangle is always a ring.
        cycles = list_cycles(
            self.blocks, wanted, self.limits, budget=budget, progress=self.progress
        )
        if not self.longest_excluded:
            return cycles
        return cycles.take(np.flatnonzero(~self.are_excluded(cycles)))

    def are_excluded(self, cycles: CycleList) -> Array:
        """Mark the `cycles`, in block nodes, that may not be drawn."""
        if self.excluded_cells is None:
            return are_rings(self.blocks, cycles, self.excluded_rings)
        return are_among(cycle_hashes(*cycles, self.blocks.original), self._excluded_hashes)

    def try_listing(self, wanted: Array, budget: int | None = None) -> CycleList | None:
        """List the cycles of the `wanted` lengths, unless that passes a limit or `budget`."""
        key = wanted.tobytes(), budget
        if key not in self._listings:
            wanted = wanted[: max(3, key[0].rfind(1) + 1)]
            try:
                self._listings[key] = self.listing(wanted, budget)
            except LimitError:
                self._listings[key] = None
        return self._listings[key]

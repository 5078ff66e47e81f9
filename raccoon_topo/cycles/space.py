"""One graph with the settings that all methods share, and what each has worked out about it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..support.typing import Array
from .graph.blocks import Blocks
from .graph.cycle_list import CycleList
from .listing.enumeration import list_cycles
from .listing.exclusion import NOTHING, Excluded, without_excluded
from .runtime.limits import LimitError, Limits
from .runtime.workers import default_threads

State = TypeVar("State")

_THREAD_NODES = 10_000_000  # Each thread holds about 80 bytes a node.


class CycleSpace:
    """The blocks of a graph. Repeated draws on it, as in a null test, plan only once."""

    def __init__(
        self,
        blocks: Blocks,
        occurrence: str,
        limits: Limits,
        threads: int | None,
        progress: bool,
        excluded: Excluded = NOTHING,
    ) -> None:
        self.blocks = blocks
        self.occurrence = occurrence
        self.limits = limits
        self.progress = progress
        self.excluded = excluded
        # The steps of one spanning tree, which is the unit of every method's budget.
        self.tree_work = 20 * len(blocks.original) + 2 * len(blocks.tails) + 50
        self.plans: dict[Any, Any] = {}  # By what is wanted.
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
        if self.excluded.are_rings:
            wanted = wanted & (np.arange(len(wanted)) > 3)  # A triangle is always a ring.
        cycles = list_cycles(
            self.blocks, wanted, self.limits, budget=budget, progress=self.progress
        )
        return CycleList(*without_excluded(self.blocks, self.excluded, *cycles))

    def try_listing(self, wanted: Array, budget: int | None = None) -> CycleList | None:
        """List the cycles of the `wanted` lengths, unless that passes a limit or `budget`."""
        wanted = wanted[: max(3, wanted.tobytes().rfind(1) + 1)]
        budget = budget if budget is not None and budget < self.limits.search_steps else None
        key = wanted.tobytes(), budget
        if key not in self._listings:
            try:
                self._listings[key] = self.listing(wanted, budget)
            except LimitError:
                self._listings[key] = None
        return self._listings[key]

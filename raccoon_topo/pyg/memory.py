"""Remember the plans of graphs that are drawn from again and again. It changes no cell."""

from dataclasses import replace
from typing import NamedTuple

from ..cycles.draw.plan import BY_LENGTH, Plan, Wanted
from ..cycles.draw.planned import draw_planned, kept_bytes, plan_for, wanted_of, with_all_kept
from ..cycles.draw.request import Request
from ..cycles.graph.cycle_list import CycleList
from ..cycles.runtime.limits import Limits
from ..cycles.space import CycleSpace
from ..inputs.arguments import open_space
from ..inputs.graphs import Graph
from ..sampling import random_cycles

DEFAULT_MEMORY = 2**30
_ENTRY_BYTES = 3000  # Of an entry's Python objects.
_EDGE_BYTES = 64  # Of its key and its blocks.


class Entry(NamedTuple):
    """A graph's plan, and its size in bytes."""

    space: CycleSpace
    wanted: Wanted
    plan: Plan | None  # None if it was sought in vain.
    size: int


class Memory:
    """Plans under one request. A graph is known by its edges, so that none is ever stale."""

    def __init__(self, size: int = DEFAULT_MEMORY) -> None:
        self.entries: dict[bytes, Entry] = {}
        self.free = size

    def draw(
        self, graph: Graph, request: Request, key: int, limits: Limits, threads: int | None
    ) -> CycleList:
        """Draw the cells that `random_cycles` would."""
        name = _name(graph, request)
        entry = self.entries.get(name) or self._planned(graph, request, limits)
        if entry is None:
            return random_cycles(graph, request, key, limits, threads)
        self.keep(name, entry)
        if entry.plan is None:  # A plain number then goes to the trees.
            request = replace(request, method="trees") if entry.wanted.kind < BY_LENGTH else request
            return random_cycles(graph, request, key, limits, threads)
        return draw_planned(entry.space, entry.wanted, entry.plan, key)[0]

    def keep(self, name: bytes, entry: Entry) -> None:
        """Add an `entry`, if there is room."""
        if name not in self.entries and entry.size <= self.free:
            self.entries[name] = entry
            self.free -= entry.size

    def _planned(self, graph: Graph, request: Request, limits: Limits) -> Entry | None:
        if (wanted := wanted_of(request, limits)) is None:
            return None
        space = open_space(graph, limits=limits, request=request)
        size = _ENTRY_BYTES + _EDGE_BYTES * len(graph.skeleton.keys)
        if (plan := plan_for(space, wanted)) is None:
            return Entry(space, wanted, None, size)
        if size + plan.kept.nbytes + kept_bytes(space, plan) <= self.free:
            plan = with_all_kept(space, wanted, plan)
        return Entry(space, wanted, plan, size + plan.kept.nbytes)


def _name(graph: Graph, request: Request) -> bytes:
    """Join the edges with what a request may have taken from the graph's own cells."""
    excluded = b"" if request.excluded_cells is None else request.excluded.hashes.tobytes()
    sizes = f"{graph.skeleton.num_nodes} {request.num_cells} {len(excluded)}:"
    return sizes.encode() + excluded + graph.skeleton.keys.tobytes()

"""Keep graphs prepared for repeated draws, within a bound on memory."""

from ..cycles.draw.prepared import Prepared, prepare
from ..cycles.draw.request import Request
from ..cycles.graph.cycle_list import CycleList
from ..cycles.runtime.limits import Limits
from ..sampling import random_cycles
from ..support.alerts import warn
from ..support.arguments import open_space
from ..support.graphs import Graph

DEFAULT_MEMORY = 2**30
_ENTRY_BYTES = 1000  # Of an entry's Python objects.

Entries = dict[bytes, Prepared | None]


class Preparations:
    """Prepared graphs under one request. They are known by their edges, and so are never stale."""

    def __init__(self, memory: int = DEFAULT_MEMORY) -> None:
        self.entries: Entries = {}
        self.nbytes = 0
        self._memory = memory
        self._warned = False

    def draw(
        self, graph: Graph, request: Request, key: int, limits: Limits, threads: int | None
    ) -> CycleList:
        """Draw cells in the skeleton's nodes. They do not depend on what is kept."""
        # A number of cells that was matched to the graph's own is part of what is prepared.
        edges = graph.skeleton.keys.tobytes() + str(request.num_cells).encode()
        if edges in self.entries:
            prepared = self.entries[edges]
        else:
            prepared = prepare(
                open_space(graph, threads=1, limits=limits, request=request), request
            )
            self.keep({edges: prepared})
        if prepared is None:
            return random_cycles(graph, request, key, limits, threads)
        return prepared.draw(request, key)

    def keep(self, entries: Entries) -> None:
        """Add `entries`, as far as the bound allows."""
        for edges, prepared in entries.items():
            size = _ENTRY_BYTES + len(edges) + (prepared.nbytes if prepared else 0)
            if edges in self.entries:
                continue
            if self.nbytes + size <= self._memory:
                self.entries[edges] = prepared
                self.nbytes += size
            elif self._memory and not self._warned:
                self._warned = True
                warn(
                    f"The prepared graphs fill their {self._memory:,} bytes, so further ones are "
                    "prepared anew for each draw. That is slower, and gives the same cells."
                )

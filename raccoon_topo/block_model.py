"""Cells with one probability within a block of nodes, and another across blocks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .cycles.draw.request import Draw, Request
from .cycles.graph.cycle_list import CycleList
from .cycles.runtime.limits import LimitError
from .cycles.runtime.streams import subkey
from .cycles.space import CycleSpace
from .diagnostics import LengthReport, SampleReport, report_draw
from .inputs.arguments import check_probabilities
from .inputs.graphs import Graph
from .inputs.partitions import Blocks, Partition, check_blocks, read_partition

Drawer = Callable[[Graph, Request, int], tuple[CycleSpace, Draw]]

_WITHIN, _ACROSS = range(2)
_METHODS = ("enumerate", "walks", "trees")  # From the most exact.


class BlockDraw(NamedTuple):
    """The cells, and the two draws that they came from."""

    cycles: CycleList
    partition: Partition
    inner: tuple[CycleSpace, Draw]
    whole: tuple[CycleSpace, Draw]

    def report(self) -> SampleReport:
        """Add up the two draws. A length is reported as the less exact of them."""
        inner, whole = report_draw(*self.inner), report_draw(*self.whole)
        rows = {length: [row] for length, row in inner.lengths.items()}
        for length, row in whole.lengths.items():
            share = self._crossing_share(length)
            asked, cycles = row.asked * share, row.estimated_cycles * share
            rows.setdefault(length, []).append(replace(row, asked=asked, estimated_cycles=cycles))
        lengths = {
            length: _added(rows[length], int(np.count_nonzero(self.cycles.lengths == length)))
            for length in sorted(rows)
        }
        return SampleReport(
            sum(row.asked for row in lengths.values()),
            len(self.cycles.lengths),
            inner.num_trees + whole.num_trees,
            "exact" if inner.occurrence == whole.occurrence == "exact" else "approximate",
            lengths,
        )

    def _crossing_share(self, length: int) -> float:
        """Give the share of a length's cycles that cross: of all if they were listed."""
        space, draw = self.whole
        cycles = draw.cycles.take(np.flatnonzero(draw.cycles.lengths == length))
        for part in draw.candidates.parts:
            if part.method == "enumerate" and part.sizes[length]:
                nodes, lengths = part.fetch(np.arange(*part.start[length : length + 2]))
                cycles = CycleList(space.blocks.original[nodes], lengths)
        return np.count_nonzero(self.partition.crosses(cycles)) / max(1, len(cycles.lengths))


@dataclass(frozen=True)
class BlockModel:
    """Checked `blocks` and `across`. The probabilities within a block are a `Request`'s."""

    blocks: Blocks
    across: dict[int, float]

    def draw(self, graph: Graph, request: Request, key: int, draw: Drawer) -> BlockDraw:
        """Join a draw on the edges within blocks to the crossing cells of one on all edges."""
        partition = read_partition(self.blocks, graph)
        inner_graph = graph._replace(skeleton=partition.inner(graph.skeleton))
        with noted("This happened on the graph without the edges between its blocks."):
            inner = draw(inner_graph, request, subkey(key, _WITHIN))
        with noted(
            "The cells across blocks are kept from a draw of all cycles with the probabilities of "
            "across, and that draw counts against the limits. Lower those probabilities."
        ):
            whole = draw(graph, replace(request, probability=self.across), subkey(key, _ACROSS))
        cycles = CycleList.join([inner[1].cycles, partition.split(whole[1].cycles)[1]])
        inner[0].limits.check_output(len(cycles.lengths), len(cycles.nodes))
        cycles = cycles.canonical(np.arange(graph.skeleton.num_nodes, dtype=np.int64))[0]
        return BlockDraw(cycles, partition, inner, whole)


def make_block_model(blocks: Any, across: Any, request: Request) -> BlockModel | None:
    """Check `blocks` and `across` against each other and `request`."""
    if blocks is None and across is None:
        return None
    if blocks is None or across is None or request.probability is None:
        raise ValueError(
            "The block model needs all of blocks, probability (within a block) and across, as in "
            "probability={3: 0.5}, blocks='club', across={3: 0.1}. An empty dict gives no cells."
        )
    if request.reads_cells:
        raise ValueError("The block model cannot exclude given cells. Leave exclude out.")
    return BlockModel(
        check_blocks(blocks), check_probabilities("across", across, request.max_length)
    )


@contextmanager
def noted(note: str) -> Iterator[None]:
    """Say which of the block model's draws passed a limit."""
    try:
        yield
    except LimitError as error:
        error.add_note(note)
        raise


def _added(rows: list[LengthReport], drawn: int) -> LengthReport:
    worst = max(rows, key=lambda row: (_METHODS.index(row.method), -row.effective_pool_size))
    asked, cycles = sum(row.asked for row in rows), sum(row.estimated_cycles for row in rows)
    return replace(worst, asked=asked, drawn=drawn, estimated_cycles=cycles)

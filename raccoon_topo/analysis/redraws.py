"""Draw a complex's cells again and again, in the same numbers."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ..block_model import noted
from ..cycles.draw.sampler import draw_cells
from ..cycles.graph.cycle_list import CycleList
from ..cycles.runtime.streams import subkey
from ..cycles.space import CycleSpace
from ..diagnostics import check_uniform
from ..inputs.arguments import make_request
from ..inputs.partitions import Partition

_GROWTH = 4


class Redraws:
    """Uniform cells, ``numbers[l]`` of each length l, or all cycles where there are fewer."""

    def __init__(self, space: CycleSpace, numbers: Mapping[int, int]) -> None:
        self._space = space
        self._request = make_request(numbers, occurrence=space.occurrence)

    def draw(self, key: int) -> CycleList:
        """Give one draw."""
        space = self._space
        draw = draw_cells(space, self._request, key)
        if len(draw.cycles.lengths) < draw.asked and draw.candidates.unfair:
            raise space.limits.exceeded(
                "search_steps",
                f"Trees miss cycles of length {draw.candidates.unfair[0]}, and listing is too slow",
                "Test a complex with shorter cells",
            )
        check_uniform(space, draw)
        return draw.cycles


class BlockRedraws:
    """Uniform cells, as many of each length within blocks and across them as `cells` has."""

    def __init__(
        self,
        space: CycleSpace,
        inner_space: CycleSpace,
        partition: Partition,
        cells: CycleList,
    ) -> None:
        within, across = (Counter(part.lengths.tolist()) for part in partition.split(cells))
        self._nodes = np.arange(len(partition.block), dtype=np.int64)
        self._parts: list[Redraws | _Crossing] = [Redraws(inner_space, within)]
        self._parts += [_Crossing(space, partition, *each) for each in sorted(across.items())]

    def draw(self, key: int) -> CycleList:
        """Give one draw."""
        parts = [part.draw(subkey(key, index)) for index, part in enumerate(self._parts)]
        return CycleList.join(parts).canonical(self._nodes)[0]


class _Crossing:
    """Uniform cells of one length that cross between blocks.

    No graph has just the crossing cycles. So they are picked from a larger draw of all cycles,
    which grows until it holds enough of them, or every cycle.
    """

    def __init__(self, space: CycleSpace, partition: Partition, length: int, number: int) -> None:
        self._space, self._partition, self._length, self._number = space, partition, length, number
        self._all: CycleList | None = None
        self._resize(2 * number + 8)

    def draw(self, key: int) -> CycleList:
        """Give one draw."""
        crossing = self._enough(subkey(key, 0)) if self._all is None else self._all
        generator = np.random.default_rng(subkey(key, 1))
        return crossing.take(generator.choice(len(crossing.lengths), self._number, replace=False))

    def _resize(self, size: int) -> None:
        self._size, self._larger = size, Redraws(self._space, {self._length: size})

    def _enough(self, key: int) -> CycleList:
        while True:
            with noted(
                f"Few cycles of length {self._length} cross between these blocks, so the crossing "
                f"cells had to be picked from a draw of {self._size:,} cycles."
            ):
                cycles = self._larger.draw(subkey(key, self._size))
            crossing = self._partition.split(cycles)[1]
            if len(cycles.lengths) < self._size:
                self._all = crossing
            if self._all is not None or len(crossing.lengths) >= self._number:
                return crossing
            self._resize(_GROWTH * self._size)

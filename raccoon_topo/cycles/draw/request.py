"""What a caller asks of the sampler, and what it gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.candidates import Candidates
from ..graph.cycle_list import CycleList
from ..listing.exclusion import NOTHING, Excluded, given_cells
from ..walks.rejection import Trial

ROUNDING, TREES, SHARES, SELECTION, WALKS = 0, 1, 2, 3, -1  # The streams of a draw.


@dataclass(frozen=True)
class Request:
    """Checked arguments of `sample_cells`. Exactly one of the first two is set."""

    num_cells: float | str | dict[int, float] | None
    probability: dict[int, float] | None
    ratio: float
    max_length: int | None
    ring_length: int
    count: str
    occurrence: str
    method: str
    num_trees: int | None
    lengths: tuple[int, ...] | None
    exclude: str | None
    excluded_cells: CycleList | None = field(default=None, compare=False)  # Set by `for_cells`.

    @property
    def excluded_rings(self) -> int:
        """The longest ring that may not be drawn, or 0."""
        return self.ring_length if self.exclude == "rings" else 0

    @property
    def excluded(self) -> Excluded:
        """The cycles that may not be drawn."""
        if self.excluded_cells is not None:
            return Excluded(*given_cells(*self.excluded_cells, 0))
        return NOTHING._replace(longest=self.excluded_rings, are_rings=self.exclude == "rings")

    @property
    def reads_cells(self) -> bool:
        """Whether it refers to the cells that a graph has."""
        return self.num_cells in ("given", "given_lengths") or self.exclude == "given"

    def for_cells(self, given: CycleList) -> "Request":
        """Give the request that this one stands for on a graph with these cells."""
        request = replace(self, excluded_cells=given) if self.exclude == "given" else self
        if self.num_cells == "given":
            return replace(request, num_cells=len(given.lengths))
        if self.num_cells != "given_lengths":
            return request
        lengths, counts = (each.tolist() for each in np.unique(given.lengths, return_counts=True))
        if lengths and lengths[-1] > (self.max_length or lengths[-1]):
            raise ValueError(
                f"num_cells='given_lengths' asks for a cell of length {lengths[-1]}, which "
                f"max_length={self.max_length} forbids. Drop max_length."
            )
        return replace(request, num_cells=dict(zip(lengths, counts, strict=True)))


@dataclass(frozen=True)
class CandidateSet:
    """Candidates for disjoint sets of lengths, and the lengths that walks are still to draw."""

    parts: list[Candidates]
    trees: int = 0
    unfair: tuple[int, ...] = ()  # Lengths that may come out skewed or short.
    walks: Sequence[Trial] = ()
    # Of a draw from a plan, which holds no candidates: each length's cycles, and its method.
    counted: Mapping[int, tuple[float, str]] = field(default_factory=dict)

    def capacity(self, groups: int) -> Array:
        """Give the most cells that each length can get."""
        capacity = np.zeros(groups)
        for part in self.parts:
            capacity += part.sizes
        for trial in self.walks:
            capacity[trial.length] = np.inf
        return capacity


class Draw(NamedTuple):
    """Cells in the skeleton's nodes, and how they came about."""

    cycles: CycleList
    candidates: CandidateSet
    asked: float
    targets: dict[int, float] | Array  # By length.

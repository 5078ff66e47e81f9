"""What a caller asks of the sampler, and what it gets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.candidates import Candidates
from ..graph.cycle_list import CycleList
from ..walks.rejection import Trial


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

    @property
    def excluded_rings(self) -> int:
        """The longest ring that may not be drawn, or 0."""
        return self.ring_length if self.exclude else 0


@dataclass(frozen=True)
class CandidateSet:
    """Candidates for disjoint sets of lengths, and the lengths that walks are still to draw."""

    parts: list[Candidates]
    trees: int = 0
    unfair: tuple[int, ...] = ()  # Lengths that may come out skewed or short.
    walks: Sequence[Trial] = ()
    rerouted: bool = False  # Whether a length was taken from the trees.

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

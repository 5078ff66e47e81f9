"""What a transform declares of itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Tags:
    """The defaults promise nothing, so they are the tags of any function."""

    # The cells that it attaches, by the name of the built-in arm that has such cells. Unless it
    # is `pure`, that is only what its last lifting, or its base class, would give.
    kind: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)  # All else that decides them.
    random: bool = True  # It may draw random numbers.
    seeded: bool = False  # It does so from a seed of its own, so a graph's cells stay the same.
    pure: bool = False  # It keeps no state, leaves its input alone, and gives sound cells.
    edges_only: bool = False  # It reads only the edges, and changes only the cells.
    counts_rings: bool = False  # It adds counts of rings, or of cells, to the features.
    reads_cells: bool = False  # It reads the cells that a graph has, which `edges_only` allows.
    # Applied to its own output, it draws as it did from the input, since their numbers agree.
    keeps_count: bool = False

    @property
    def varies(self) -> bool:
        """Whether lifting a graph again may give something else."""
        return self.random and not self.seeded

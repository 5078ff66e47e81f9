"""The comparisons that the answer rests on.

They follow from the arms' roles and cells, and never from a name or a score.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

Pair = tuple[str, str]
Roles = Mapping[str, str | None]

WEAK_OVERLAP = 0.5  # Above this share of rings, a control's tie with them shows nothing.
_AS_MANY = 0.8  # An arm with this share of the rings' cells, or its inverse, has as many.


class Design(NamedTuple):
    """The first arm of each role, where the run has one, and the pairs that they form."""

    rings: str | None
    none: str | None
    features: str | None
    controls: list[Pair]  # Rings, or few of them, and as many other cells.
    by_count: Pair | None  # Random cells with and without the number of rings.

    @property
    def planned(self) -> list[Pair]:
        """The comparisons that are fixed in advance."""
        gain = [(self.rings, self.none)] if self.rings and self.none else []
        features = [(self.rings, self.features)] if self.rings and self.features else []
        return [*gain, *self.controls, *features, *([self.by_count] if self.by_count else [])]


def as_many(cells: int | None, rings: int | None) -> bool:
    """Tell whether an arm is known to have about as many `cells` as there are `rings`."""
    if cells is None or rings is None:
        return False
    return 0 < _AS_MANY * rings <= cells <= rings / _AS_MANY


def find_design(arms: Mapping[str, Mapping[str, Any]], roles: Roles) -> Design:
    """Pair the `arms`. Without a control, an arm without a role serves if it has as many cells."""
    rings, none, features, few_rings, non_rings, control, cycle_rank = (
        next((name for name in arms if roles.get(name) == role), None)
        for role in ("rings", "none", "features", "few-rings", "non-rings", "control", "cycle-rank")
    )
    controls = []
    if rings is not None:
        alike = [name for name in arms if as_many(arms[name]["cells"], arms[rings]["cells"])]
        if control and arms[control]["cells"] != 0:
            controls.append((rings, control))
        else:
            controls += [(rings, name) for name in alike if roles.get(name) is None][:1]
        if few_rings and non_rings and arms[non_rings]["cells"] != 0:
            controls.append((few_rings, non_rings))
        elif non_rings and non_rings in alike:
            controls.append((rings, non_rings))
    by_count = (control, cycle_rank) if control and cycle_rank else None
    return Design(rings, none, features, controls, by_count)

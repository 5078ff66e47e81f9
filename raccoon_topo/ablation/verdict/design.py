"""Which arm plays which part, and the comparisons that the answer rests on.

They follow from the arms' names and cells, and never from a score.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

Pair = tuple[str, str]

WEAK_OVERLAP = 0.5  # Above this share of rings, a control's tie with them shows nothing.
_AS_MANY = 0.8  # A control with this share of the rings' cells, or its inverse, has as many.
_NO_CONTROLS = ("few-rings", "cycle-rank", "basis")


class Design(NamedTuple):
    """The parts, where the run has arms for them."""

    rings: str | None
    none: str | None
    controls: list[Pair]  # Rings, or few of them, and as many other cells.
    by_count: Pair | None  # Random cells with and without the number of rings.

    @property
    def planned(self) -> list[Pair]:
        """The comparisons that are adjusted together."""
        gain = [(self.rings, self.none)] if self.rings and self.none else []
        return [*gain, *self.controls, *([self.by_count] if self.by_count else [])]


def holds_rings(name: str, descriptions: Mapping[str, str]) -> bool:
    """Tell whether an arm is meant to consist of rings."""
    return "RingLifting(" in descriptions.get(name, "")


def find_design(arms: Mapping[str, Mapping[str, Any]], descriptions: Mapping[str, str]) -> Design:
    """Cast the `arms` by their names, or else by their transforms and their cells."""
    ringed = [name for name in arms if name != "few-rings" and holds_rings(name, descriptions)]
    rings = "rings" if "rings" in arms else next(iter(ringed), None)
    empty = [name for name in arms if "NoCellLifting(" in descriptions.get(name, "")]
    empty += [name for name, arm in arms.items() if not arm["cells"] and name != rings]
    none = "none" if "none" in arms else next(iter(empty), None)
    controls = []
    if rings is not None:
        paired = {"few-rings", "non-rings"} <= arms.keys()
        cells = arms[rings]["cells"]
        others = [
            name
            for name, arm in arms.items()
            if name not in (rings, none, *ringed, *_NO_CONTROLS, *["non-rings"] * paired)
            and 0 < _AS_MANY * cells <= arm["cells"] <= cells / _AS_MANY
        ]
        others.sort(key=lambda name: name != "random")
        controls = [(rings, name) for name in others[:1]]
        if paired and arms["non-rings"]["cells"]:
            controls.append(("few-rings", "non-rings"))
        elif "non-rings" in others[1:]:
            controls.append((rings, "non-rings"))
    count = ("random", "cycle-rank") if {"random", "cycle-rank"} <= arms.keys() else None
    return Design(rings, none, controls, count)

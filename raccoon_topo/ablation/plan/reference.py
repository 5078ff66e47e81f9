"""The cells that the questions are about, and the built-in arms that match them.

The liftings are imported late, so that the command's help can list the arms without torch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ...cycles.runtime.limits import Limits
from ..words import CELLS, COUNTING_ARMS, RINGS

if TYPE_CHECKING:
    from ...pyg.declared import Declared
    from ...pyg.tags import Tags

_MOST_COUNTED = 20  # Longer cells share one column of counts.


class BuiltIn(NamedTuple):
    """An arm that has a name."""

    make: Callable[..., Any]  # Of `pyg.liftings`, the ring length and the limits.
    role: str
    meaning: str  # One line for the report, in which {length} is the ring length.
    phrase: str = ""  # For its cells, in the answer.
    model: str | None = None


def _random(num_cells: str, **options: Any) -> Callable[..., Any]:
    return lambda pyg, length, limits, method: pyg.RandomCellLifting(
        num_cells, ring_length=length, limits=limits, method=method, **options
    )


def _matching(num_cells: str, **options: Any) -> Callable[..., Any]:
    return lambda pyg, _, limits, method: pyg.RandomCellLifting(
        num_cells, limits=limits, method=method, **options
    )


def _no_cells(pyg: Any, *_: Any) -> Any:
    return pyg.NoCellLifting()


BUILT_IN = {
    "rings": BuiltIn(
        lambda pyg, length, limits: pyg.RingLifting(length, limits=limits),
        "rings",
        "Every ring of up to {length} nodes is a cell. A ring is a cycle without a shortcut.",
    ),
    "random": BuiltIn(
        _random("rings"),
        "control",
        "Each graph has as many cells as it has rings, on cycles that are drawn at random.",
        "as many random cycles",
    ),
    "none": BuiltIn(_no_cells, "none", "No cells: the model sees only nodes and edges."),
    "ring-features": BuiltIn(
        lambda pyg, *bounds, **options: pyg.RingCountLifting(*bounds, **options),
        "features",
        "No cells, but each {told} is told how many rings of each length pass through it.",
        "counts of rings, given as features and without cells,",
    ),
    "non-rings": BuiltIn(
        _random("rings", exclude="rings"),
        "non-rings",
        "Random cycles that are not rings: as many as the graph has rings, or all of them.",
    ),
    "few-rings": BuiltIn(
        lambda pyg, *bounds: pyg.FewRingLifting(*bounds),
        "few-rings",
        "A random choice of the rings, with as many cells as non-rings has.",
    ),
    "same-lengths": BuiltIn(
        _random("ring_lengths"),
        "same-lengths",
        "Random cycles, with as many of each length as the graph has rings of that length.",
        "random cycles of the same lengths",
    ),
    "cycle-rank": BuiltIn(
        _random("cycle_rank"),
        "cycle-rank",
        "Random cycles, whose number follows from those of nodes and edges, and not of rings.",
    ),
    "all-cycles": BuiltIn(
        lambda pyg, *bounds: pyg.AllCycleLifting(*bounds),
        "baseline",
        "Every cycle of up to {length} nodes is a cell, with or without a shortcut.",
    ),
    "basis": BuiltIn(
        lambda pyg, _, limits: pyg.CycleBasisLifting(limits=limits),
        "baseline",
        "The cells are a fundamental cycle basis, as TopoBench and TopoNetX choose by default.",
    ),
    "gin": BuiltIn(
        _no_cells,
        "baseline",
        "No cells, under a plain graph network (GIN) with about as many weights.",
        model="gin",
    ),
    "ppgn": BuiltIn(
        _no_cells,
        "baseline",
        "No cells, under a more expressive network (PPGN) that looks at all pairs of nodes.",
        model="ppgn",
    ),
}


# In a run with `cells`. The arms about rings are then only baselines.
FOR_CELLS = {
    "cells": BuiltIn(
        lambda pyg, *_: pyg.GivenCellLifting(),
        CELLS.role,
        "The cells that the questions are about: {cells}.",
    ),
    "random": BuiltIn(
        _matching("given"),
        "control",
        "Each graph has as many cells as the arm cells gives it, on cycles drawn at random.",
        "as many random cycles",
    ),
    "none": BUILT_IN["none"],
    "cell-features": BuiltIn(
        lambda pyg, length, _, **options: pyg.CellCountLifting(length, **options),
        "features",
        "No cells, but each {told} is told how many of these cells of each length pass through it.",
        "counts of them, given as features and without cells,",
    ),
    "other-cells": BuiltIn(
        _matching("given", exclude="given"),
        "non-rings",
        "Random cycles that are not among these cells: as many as those are, or all of them.",
    ),
    "few-cells": BuiltIn(
        lambda pyg, _, limits: pyg.FewCellLifting(limits),
        "few-rings",
        "A random choice of these cells, as many as other-cells has.",
    ),
    "same-lengths": BuiltIn(
        _matching("given_lengths"),
        "same-lengths",
        "Random cycles, with as many of each length as there are of these cells.",
        "random cycles of the same lengths",
    ),
    "cycle-rank": BUILT_IN["cycle-rank"]._replace(
        meaning="Random cycles, whose number follows only from those of nodes and edges."
    ),
}
FOR_CELLS |= {
    name: arm._replace(role="baseline") for name, arm in BUILT_IN.items() if name not in FOR_CELLS
}
ALL_NAMES = list(BUILT_IN | FOR_CELLS)
_SAMPLED = "random", "non-rings", "other-cells", "same-lengths", "cycle-rank"
_WITHOUT_CELLS = "none", "ring-features", "gin", "ppgn"
CELL_NAMES = ["given", *(name for name in BUILT_IN if name not in _WITHOUT_CELLS)]


@dataclass(frozen=True)
class Reference:
    """The rings of up to `ring_length` nodes."""

    ring_length: int
    limits: Limits | None = None
    method: str = "auto"
    on_edges: bool = False  # Whether the labels lie there, so that edges get counts too.

    words: ClassVar = RINGS
    built_in: ClassVar = BUILT_IN

    def lifting(self, built_in: str) -> "Declared":
        """Make the lifting of a built-in arm."""
        from ...pyg import liftings
        from ...pyg.declared import declare

        options: dict[str, Any] = {"on_edges": self.on_edges} if built_in in COUNTING_ARMS else {}
        if built_in in _SAMPLED:
            options["method"] = self.method
        make = self.built_in[built_in].make
        return declare(make(liftings, self._length(built_in), self.limits, **options))

    def recognise(self, lifting: "Declared", model: Any) -> str | None:
        """Name the built-in arm that has a lifting with these tags, and this `model`."""
        for name, built_in in self.built_in.items():
            if built_in.model == model and self.lifting(name).tags == lifting.tags:
                return name
        return None

    def declared_role(self, tags: "Tags") -> str | None:
        """Give the role of a lifting that has these `tags`."""
        return BUILT_IN[tags.kind].role if tags.kind in BUILT_IN else None

    def meaning(self, built_in: str) -> str:
        """Explain a built-in arm in a line."""
        return self.built_in[built_in].meaning.format(**self._blanks())

    def _blanks(self) -> dict[str, Any]:
        return {"length": self.ring_length, "told": "node and edge" if self.on_edges else "node"}

    def _length(self, built_in: str) -> int:
        return self.ring_length


@dataclass(frozen=True, kw_only=True)
class ChosenCells(Reference):
    """The cells of any lifting. The other arms start from the graphs that it gives."""

    chosen: "Declared"
    text: str  # It names them in the result.
    longest: int = 0  # Of its cells, once they are drawn.

    words: ClassVar = CELLS
    built_in: ClassVar = FOR_CELLS

    def declared_role(self, tags: "Tags") -> str | None:
        """Let only a lifting that follows these cells, or that needs none, have a part."""
        if tags.reads_cells or tags.kind in ("none", "cycle-rank", "other-random", None):
            return super().declared_role(tags)
        return "baseline"

    def _blanks(self) -> dict[str, Any]:
        return {**super()._blanks(), "cells": self.text}

    def _length(self, built_in: str) -> int:
        if built_in != CELLS.features:
            return self.ring_length
        return max(self.ring_length, min(self.longest, _MOST_COUNTED))


def choose_reference(cells: Any, rings: Reference) -> Reference:
    """Give the reference for `ablate`'s argument `cells`."""
    from ...pyg.declared import declare
    from ...pyg.liftings import GivenCellLifting
    from .identity import describe

    if cells is None:
        return rings
    if isinstance(cells, str):
        if cells not in CELL_NAMES:
            raise ValueError(
                f"cells cannot be {cells!r}. Choose from {', '.join(CELL_NAMES)}, or pass a "
                "lifting or a function to ablate()."
            )
        chosen = declare(GivenCellLifting()) if cells == "given" else rings.lifting(cells)
        text = "those that the data has" if cells == "given" else describe(chosen.transform)
    elif isinstance(cells, type) or not callable(cells):
        raise TypeError(
            "cells must be a lifting such as RingLifting(), a function that takes a Data and gives "
            f"cycles, or a name. Got {cells!r:.60}. For cells that you have listed already, attach "
            "them with CellData.from_cells and pass cells='given'."
        )
    else:
        chosen = declare(cells)
        text = describe(cells)
    return ChosenCells(rings.ring_length, rings.limits, rings.method, chosen=chosen, text=text)

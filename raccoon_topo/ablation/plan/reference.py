"""The cells that the questions are about, and the built-in arms that match them.

The liftings are imported late, so that the command's help can list the arms without torch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ...cycles.runtime.limits import Limits

if TYPE_CHECKING:
    from ...pyg.declared import Declared


class BuiltIn(NamedTuple):
    """An arm that has a name."""

    make: Callable[[Any, int, Limits | None], Any]  # Of `pyg.liftings` and the ring length.
    role: str | None
    meaning: str  # One line for the report, in which {length} is the ring length.
    phrase: str = ""  # For its cells, in the answer.
    model: str | None = None


def _random(num_cells: str, **options: Any) -> Callable[..., Any]:
    return lambda pyg, length, limits: pyg.RandomCellLifting(
        num_cells, ring_length=length, limits=limits, **options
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
        lambda pyg, *bounds: pyg.RingCountLifting(*bounds),
        "features",
        "No cells, but each node is told how many rings of each length pass through it.",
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
    # Without a role, it is the control only where there is no other.
    "same-lengths": BuiltIn(
        _random("ring_lengths"),
        None,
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


@dataclass(frozen=True)
class Reference:
    """The rings of up to `ring_length` nodes."""

    ring_length: int
    limits: Limits | None = None

    noun = "rings"  # For these cells, in the answer.

    @property
    def own_lifting(self) -> "Declared":
        """The lifting that attaches these very cells."""
        return self.lifting("rings")

    def lifting(self, built_in: str) -> "Declared":
        """Make the lifting of a built-in arm."""
        from ...pyg import liftings
        from ...pyg.declared import declare

        return declare(BUILT_IN[built_in].make(liftings, self.ring_length, self.limits))

    def recognise(self, lifting: "Declared", model: Any) -> str | None:
        """Name the built-in arm that has a lifting with these tags, and this `model`."""
        for name, built_in in BUILT_IN.items():
            if built_in.model == model and self.lifting(name).tags == lifting.tags:
                return name
        return None

    def meaning(self, built_in: str) -> str:
        """Explain a built-in arm in a line."""
        return BUILT_IN[built_in].meaning.format(length=self.ring_length)

"""The arms, and the role that each has in the answer.

The liftings are imported late, so that the command's help can list the arms without torch.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

from ...cycles.runtime.limits import Limits
from ...support.arguments import check_choice

Transform = Callable[[Any], Any]
ROLES = "rings", "none", "control", "few-rings", "non-rings", "cycle-rank", "features", "baseline"


@dataclass(frozen=True)
class Arm:
    """One lifting in an ablation, with its role in the answer and optionally its own model.

    Pass arms to `ablate` in a dict, under names of your choice.

    Parameters
    ----------
    transform : callable or str
        A function that takes a `Data`, and returns a `CellData` or a `CellComplex`. The name of a
        built-in arm stands for that arm's transform and role. A ring is a chordless cycle of up to
        the run's `ring_length` nodes.

        - ``"rings"`` attaches every ring.
        - ``"none"`` attaches no cells.
        - ``"random"`` attaches as many random cycles as the graph has rings.
        - ``"ring-features"`` attaches no cells, and adds counts of rings to the node features.
        - ``"non-rings"`` attaches random cycles that are not rings. A graph gets as many as it has
          rings, or all of them if it has fewer.
        - ``"few-rings"`` attaches a random choice of the rings, as many as ``"non-rings"`` has
          cells.
        - ``"same-lengths"`` attaches as many random cycles of each length as there are rings.
        - ``"cycle-rank"`` attaches m − n + c random cycles to a graph with m edges, n nodes and c
          connected components.
        - ``"all-cycles"`` attaches every cycle of up to `ring_length` nodes.
        - ``"basis"`` attaches a fundamental cycle basis.
        - ``"gin"`` and ``"ppgn"`` attach no cells, and train a GIN or an `nn.PPGN`.
    role : str, optional
        The part that the arm plays in the answer. The arm with the role ``"rings"`` is compared
        with those that have the roles ``"none"``, ``"control"`` (random cells) and ``"features"``
        (counts of rings). ``"few-rings"`` is compared with ``"non-rings"``, and the control with
        ``"cycle-rank"``. A ``"baseline"`` is only shown in the tables. If several arms have one
        role, the answer takes the first. By default, the role follows from the transform and its
        cells, and never from the name that you give the arm.
    model : callable or str, optional
        A model for this arm in place of the run's, in any form that `ablate` takes. The arm is then
        a baseline, unless you give it a role.
    redraw : bool, optional
        Whether to lift the training graphs anew in each epoch. By default, the run's `redraw`
        decides.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> arms = {
    ...     "rings": "rings",
    ...     "none": "none",
    ...     "fresh": rt.Arm("random", redraw=True),
    ...     "pentagons": rt.Arm(rt.RingLifting(5), role="baseline"),
    ... }
    >>> arms["pentagons"].role
    'baseline'
    """

    transform: Any
    _: KW_ONLY
    role: str | None = None
    model: Any = None
    redraw: bool | None = None

    def __post_init__(self) -> None:
        if isinstance(self.transform, str):
            if self.transform not in BUILT_IN:
                raise ValueError(
                    f"The arm {self.transform!r} is unknown. Choose from {', '.join(BUILT_IN)}, "
                    "or pass {name: transform} to ablate()."
                )
        elif isinstance(self.transform, type) or not callable(self.transform):
            raise TypeError(
                "arms must map names to transforms, like {'rings': RingLifting()}; "
                f"got {self.transform!r}."
            )
        if self.role is not None:
            check_choice("role", self.role, *ROLES)


Arms = Iterable[str] | Mapping[str, Arm | Transform | str]


class BuiltIn(NamedTuple):
    """An arm that has a name."""

    make: Callable[[Any, int, Limits | None], Transform]  # Of `pyg.liftings` and the ring length.
    role: str | None
    meaning: str  # One line for the report, in which {length} is the ring length.
    phrase: str = ""  # For its cells, in the answer.
    model: str | None = None


def _random(num_cells: str, **options: Any) -> Callable[..., Transform]:
    return lambda pyg, length, limits: pyg.RandomCellLifting(
        num_cells, ring_length=length, limits=limits, **options
    )


def _no_cells(pyg: Any, *_: Any) -> Transform:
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


def resolve_arms(arms: Arms, ring_length: int, limits: Limits | None) -> dict[str, Arm]:
    """Give an `Arm` with a transform for each name."""
    from ...pyg import liftings

    arms = [name.strip() for name in arms.split(",")] if isinstance(arms, str) else arms
    given = list(arms.items()) if isinstance(arms, Mapping) else [(name, name) for name in arms]
    resolved: dict[str, Arm] = {}
    for name, value in given:
        if not isinstance(name, str):
            raise TypeError(
                f"arms must map names to transforms, like {{'rings': RingLifting()}}; got {name!r}."
            )
        if name in resolved:
            raise ValueError(f"The arm {name!r} is repeated. Name each arm once.")
        arm = value if isinstance(value, Arm) else Arm(value)
        if arm.model is not None:
            arm = replace(arm, role=arm.role or "baseline")
        if isinstance(arm.transform, str):
            known = BUILT_IN[arm.transform]
            made = known.make(liftings, ring_length, limits)
            model = known.model if arm.model is None else arm.model
            arm = replace(arm, transform=made, role=arm.role or known.role, model=model)
        resolved[name] = arm
    if not resolved:
        raise ValueError("There are no arms. Name at least one.")
    return resolved


def assign_roles(
    arms: dict[str, Arm], ring_length: int, cells: Any
) -> tuple[dict[str, Any], list[str]]:
    """Give each arm's role and phrase, and a note wherever several arms could have been the rings.

    A stated role comes first. Then comes the kind of lifting that a transform is, then the kind
    that it ends with, and last what the statistics of the `cells` find in them.
    """
    from ...pyg import AddRingCounts, liftings

    def of_transform(name: str) -> str | None:
        return _role_of(arms[name].transform)

    def of_parts(name: str) -> str | None:
        parts = getattr(arms[name].transform, "transforms", [])
        found = [part for part in parts if isinstance(part, liftings.Lifting)]
        role = _role_of(found[-1]) if found else None
        counts = any(isinstance(part, AddRingCounts) for part in parts)
        return "features" if counts and role == "none" else role

    def of_cells(name: str) -> str | None:
        found = cells.holds(name)  # Our random cells may all be rings, and are a control even so.
        ours = isinstance(arms[name].transform, liftings.Lifting)
        return None if found == "rings" and ours else found

    roles, notes = {name: arm.role for name, arm in arms.items()}, []
    for guess in (of_transform, of_parts, of_cells):
        guessed = {name: guess(name) for name, role in roles.items() if role is None}
        ringed = [name for name, role in guessed.items() if role == "rings"]
        if len(ringed) > 1 and "rings" not in roles.values():
            notes.append(
                f"The arms {', '.join(ringed)} all hold rings, and the answer is about the first. "
                "To choose another, pass it as Arm(transform, role='rings')."
            )
        for name, role in guessed.items():
            if role is not None and role not in roles.values():
                roles[name] = role
            elif role not in (None, "control") and guess is not of_cells:
                roles[name] = "baseline"
    rings = next((name for name, role in roles.items() if role == "rings"), None)
    for name, role in roles.items():  # It may follow rings of another length.
        chosen = arms[name].role and _role_of(arms[name].transform) != "control"
        if role == "control" and rings and not chosen and not cells.as_many(name, rings):
            roles[name] = None
    phrases = {name: x.phrase for name, x in built_in(arms, ring_length).items() if x.phrase}
    return {"roles": roles, "phrases": phrases}, notes


def built_in(arms: dict[str, Arm], ring_length: int) -> dict[str, BuiltIn]:
    """Find the arms that have the transform and the model of a built-in one."""
    from ...pyg import liftings

    return {
        name: each
        for name, arm in arms.items()
        for each in BUILT_IN.values()
        if (repr(arm.transform), arm.model)
        == (repr(each.make(liftings, ring_length, None)), each.model)
    }


def _role_of(transform: Transform) -> str | None:
    """Give the role of the built-in arm that is the same kind of lifting, whatever its bounds."""
    from ...pyg import liftings

    def kind(lifting: Any) -> tuple[Any, ...]:
        shown = lifting._settings() if isinstance(lifting, liftings.Lifting) else {}
        return type(lifting), repr(shown.get("num_cells")), shown.get("exclude")

    twins = (
        each for each in BUILT_IN.values() if kind(each.make(liftings, 6, None)) == kind(transform)
    )
    return next((each.role for each in twins), None)

"""The arms as a caller gives them, and as the later stages need them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

from ...support.arguments import check_choice, check_flag
from ..words import CELLS, REFERENCE_ROLES
from .reference import ALL_NAMES, Reference

if TYPE_CHECKING:
    from ...pyg.declared import Declared

Transform = Callable[[Any], Any]
_CONTROLS = "control", "few-rings", "non-rings", "same-lengths", "cycle-rank"
ROLES = *REFERENCE_ROLES, "none", "features", *_CONTROLS, "baseline"


@dataclass(frozen=True)
class Arm:
    """One lifting in an ablation, with its role in the answer and optionally its own model.

    Pass arms to `ablate` in a dict, under names of your choice.

    Parameters
    ----------
    transform : callable or str
        A lifting, or a function that takes a `Data` and returns cycles, a `CellData` or a complex.
        The name of a built-in arm stands for that arm's transform and role. A ring is a chordless
        cycle of up to the run's `ring_length` nodes.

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

        In a run with `cells`, the arm ``"cells"`` attaches those, and ``"random"`` and
        ``"same-lengths"`` match them. ``"cell-features"``, ``"other-cells"`` and ``"few-cells"``
        then take the places of ``"ring-features"``, ``"non-rings"`` and ``"few-rings"``.
    role : str, optional
        The part that the arm plays in the answer. The arm with the role ``"rings"`` is compared
        with those that have the roles ``"none"``, ``"control"`` (random cells) and ``"features"``
        (counts of its cells). The role ``"reference"`` is the same for any other cells, and makes
        the arm's transform the run's `cells`. ``"few-rings"`` is compared with ``"non-rings"``, the
        control with ``"cycle-rank"``, and the reference with ``"same-lengths"``. A ``"baseline"``
        is only shown in the tables. If several arms have one role, the answer takes the first. The
        built-in arms have their roles, and so do this package's liftings that give the same cells,
        alone or at the end of a `Compose`. Any other arm is a baseline, whatever its name.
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
            if self.transform not in ALL_NAMES:
                raise ValueError(
                    f"The arm {self.transform!r} is unknown. Choose from {', '.join(ALL_NAMES)}, "
                    "or pass {name: transform} to ablate()."
                )
        elif isinstance(self.transform, type) or not callable(self.transform):
            raise TypeError(
                "arms must map names to transforms, like {'rings': RingLifting()}; "
                f"got {self.transform!r}."
            )
        if self.role is not None:
            check_choice("role", self.role, *ROLES)
        check_flag("redraw", self.redraw)


Arms = Iterable[str] | Mapping[str, Arm | Transform | str]


@dataclass(frozen=True)
class PlannedArm:
    """An arm whose lifting has declared what it is."""

    name: str
    lifting: "Declared"
    role: str | None  # As the caller or a built-in name states it. `roles` settles the others.
    model: Any  # In place of the run's.
    redraw: bool | None  # In place of the run's.
    built_in: str | None  # The name of the built-in arm that it equals.

    def asks_for_redraw(self, by_default: bool) -> bool:
        """Tell whether its cells are meant to be new in each epoch."""
        return by_default if self.redraw is None else bool(self.redraw)


def listed_arms(arms: Arms) -> dict[str, Arm]:
    """Check the arms as a caller gives them."""
    listed: dict[str, Arm] = {}
    for name, value in _named(arms):
        if not isinstance(name, str):
            raise TypeError(
                f"arms must map names to transforms, like {{'rings': RingLifting()}}; got {name!r}."
            )
        if name in listed:
            raise ValueError(f"The arm {name!r} is repeated. Name each arm once.")
        listed[name] = value if isinstance(value, Arm) else Arm(value)
    if not listed:
        raise ValueError("There are no arms. Name at least one.")
    return listed


def with_reference(arms: dict[str, Arm], cells: Any) -> tuple[dict[str, Arm], Any]:
    """Give the arms and the run's `cells`. If there are any, one arm is the built-in ``"cells"``.

    A caller may name them in either place: as `cells`, or by the role ``"reference"``.
    """
    if cells is None:
        stated = (arm.transform for arm in arms.values() if arm.role == CELLS.role)
        cells = next(stated, None)
    if cells is None:
        return arms, None
    arms = dict(arms)
    for name, arm in arms.items():
        has_cells = arm.transform is cells or arm.transform == CELLS.arm
        if arm.role in REFERENCE_ROLES and not (has_cells or arm.transform == cells):
            raise ValueError(
                f"The arm {name!r} has the role {arm.role}, but other cells are the reference "
                "already. Give it another role, such as baseline."
            )
        is_named = isinstance(cells, str) and arm.transform != CELLS.arm  # As "random" may be.
        if arm.role in REFERENCE_ROLES or (has_cells and not is_named):
            role = CELLS.role if arm.role in REFERENCE_ROLES else arm.role
            arms[name] = replace(arm, transform=CELLS.arm, role=role)
    if any(_is_reference(arm) for arm in arms.values()):
        return arms, cells
    if CELLS.arm in arms:
        raise ValueError("The name 'cells' is that of the reference's arm. Give yours another.")
    return {CELLS.arm: Arm(CELLS.arm), **arms}, cells


def resolve_arms(arms: Mapping[str, Arm], reference: Reference) -> dict[str, PlannedArm]:
    """Wrap each arm's transform."""
    return {name: _planned(name, arm, reference) for name, arm in arms.items()}


def check_redraw(arms: Iterable[PlannedArm], by_default: bool) -> None:
    """Refuse to draw anew where that would give the same cells."""
    for arm in arms:
        if arm.asks_for_redraw(by_default) and arm.lifting.tags.seeded:
            raise ValueError(
                f"redraw would change nothing in the arm {arm.name!r}, whose seed fixes its cells. "
                "Give it seed=None: the run's own seed still makes it repeatable. To keep its "
                "cells frozen, pass it as Arm(transform, redraw=False)."
            )


def _is_reference(arm: Arm) -> bool:
    return arm.role == CELLS.role or (arm.transform == CELLS.arm and not (arm.role or arm.model))


def _named(arms: Arms) -> list[tuple[Any, Any]]:
    if isinstance(arms, Mapping):
        return list(arms.items())
    if isinstance(arms, str):
        arms = [name.strip() for name in arms.split(",")]
    return [(name, name) for name in arms]


def _planned(name: str, arm: Arm, reference: Reference) -> PlannedArm:
    from ...pyg.declared import declare

    role = arm.role
    model = arm.model
    if role is None and model is not None:
        role = "baseline"  # A difference could be the model's, and not that of the cells.
    if isinstance(arm.transform, str):
        if arm.transform not in reference.built_in:
            raise ValueError(
                f"The arm {arm.transform!r} follows the cells that you choose. Name those with "
                "cells= (--cells), or leave the arm out."
            )
        built_in = reference.built_in[arm.transform]
        lifting = reference.lifting(arm.transform)
        role = role or built_in.role
        if model is None:
            model = built_in.model
    else:
        lifting = declare(arm.transform)
    return PlannedArm(name, lifting, role, model, arm.redraw, reference.recognise(lifting, model))

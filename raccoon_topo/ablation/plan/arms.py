"""The arms as a caller gives them, and as the later stages need them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

from ...support.arguments import check_choice, check_flag
from .reference import BUILT_IN, Reference

if TYPE_CHECKING:
    from ...pyg.declared import Declared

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


def resolve_arms(arms: Arms, reference: Reference) -> dict[str, PlannedArm]:
    """Check the arms, and wrap each one's transform."""
    planned: dict[str, PlannedArm] = {}
    for name, value in _named(arms):
        if not isinstance(name, str):
            raise TypeError(
                f"arms must map names to transforms, like {{'rings': RingLifting()}}; got {name!r}."
            )
        if name in planned:
            raise ValueError(f"The arm {name!r} is repeated. Name each arm once.")
        arm = value if isinstance(value, Arm) else Arm(value)
        planned[name] = _planned(name, arm, reference)
    if not planned:
        raise ValueError("There are no arms. Name at least one.")
    return planned


def check_redraw(arms: Iterable[PlannedArm], by_default: bool) -> None:
    """Refuse to draw anew where that would give the same cells."""
    for arm in arms:
        if arm.asks_for_redraw(by_default) and arm.lifting.tags.seeded:
            raise ValueError(
                f"redraw would change nothing in the arm {arm.name!r}, whose seed fixes its cells. "
                "Give it seed=None: the run's own seed still makes it repeatable."
            )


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
        built_in = BUILT_IN[arm.transform]
        lifting = reference.lifting(arm.transform)
        role = role or built_in.role
        if model is None:
            model = built_in.model
    else:
        lifting = declare(arm.transform)
    return PlannedArm(name, lifting, role, model, arm.redraw, reference.recognise(lifting, model))

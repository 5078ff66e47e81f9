"""The arms of a run: the built-in ones, the caller's own, and the role of each in the answer.

The liftings are imported late, so that the command's help can list the arms without torch.

It never follows from an arm's name, its cells or its score.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from ..cycles.runtime.limits import Limits
from ..inputs.arguments import check_choice, check_flag
from . import doubts
from .doubts import Doubt
from .verdict.answer import asked
from .verdict.design import Design, as_many, find_reference
from .words import CELLS, COUNTING_ARMS, REFERENCE_ROLES, RINGS, Words

if TYPE_CHECKING:
    from ..pyg.declared import Declared
    from ..pyg.tags import Tags

_MOST_COUNTED = 20  # Longer cells share one column of counts.
if TYPE_CHECKING:
    from ..pyg.declared import Declared

Transform = Callable[[Any], Any]
_CONTROLS = "control", "few-rings", "non-rings", "same-lengths", "cycle-rank"
ROLES = *REFERENCE_ROLES, "none", "features", *_CONTROLS, "baseline"
BASELINE = "baseline"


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
        from ..pyg import liftings
        from ..pyg.declared import declare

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
    from ..pyg.declared import declare
    from ..pyg.liftings import GivenCellLifting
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
    from ..pyg.declared import declare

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


def assign_roles(
    arms: Mapping[str, PlannedArm], cells: Mapping[str, int], reference: Reference
) -> tuple[dict[str, str | None], list[Doubt]]:
    """Return each arm's role, and a doubt if several had an equal claim to be the reference.

    The arms have these numbers of `cells`. Among equal claims, the first arm has the role.
    """
    claims = {name: _claim(arm, reference) for name, arm in arms.items()}
    ranks = {name: _rank(arm) for name, arm in arms.items()}
    in_order = sorted(arms, key=ranks.__getitem__)
    leader = find_reference({name: claims[name] for name in in_order})
    roles: dict[str, str | None] = dict.fromkeys(arms, BASELINE)
    for name in in_order:
        arm = arms[name]
        is_mismatched = leader is not None and not as_many(cells[name], cells[leader])
        if claims[name] == "control" and is_mismatched and not _is_chosen_control(arm):
            continue  # It follows rings of another length.
        if arm.role is not None or claims[name] not in roles.values():
            roles[name] = claims[name]

    if leader is None or arms[leader].role is not None:
        return roles, []
    rivals = [x for x in arms if (claims[x], ranks[x]) == (claims[leader], ranks[leader])]
    notes = [doubts.several_references(rivals)] if len(rivals) > 1 else []
    return roles, notes


def unanswered(design: Design, words: Words) -> list[str]:
    """Return a sentence for each question that lacks an arm, with the way to give it one."""
    lacking = {
        "help": [(words.arm, words.role)] if design.reference is None else [],
        "any-cells": [] if design.controls else [("random", "control")],
        "cells-needed": [] if design.features else [(words.features, "features")],
    }
    if design.none is None:
        lacking["help"].append(("none", "none"))
    sentences = []
    for key, question in asked(words.noun).items():
        remedies = [
            f"the arm {arm}, or one of yours as Arm(transform, role={role!r})"
            for arm, role in lacking[key]
        ]
        if remedies:
            sentences.append(f'"{question}" will have no answer. Add {", and ".join(remedies)}.')
    return sentences


def _claim(arm: PlannedArm, reference: Reference) -> str:
    if arm.role is not None:
        return arm.role
    role = reference.declared_role(arm.lifting.tags) if arm.lifting.has_our_cells else None
    return role or BASELINE


def _rank(arm: PlannedArm) -> int:
    """Put a stated role before that of a lifting, and that before a chain's."""
    if arm.role is not None:
        return 0
    return 1 if arm.lifting.tags.pure else 2


def _is_chosen_control(arm: PlannedArm) -> bool:
    """Return True if the caller made a control of cells that are not meant to match in number."""
    tags = arm.lifting.tags
    return arm.role is not None and not (tags.pure and tags.kind == "random")

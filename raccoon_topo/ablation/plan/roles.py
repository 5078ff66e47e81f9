"""The part that each arm plays in the answer. It never follows from a name or from a score.

Each arm claims at most one role, and the better grounded claim wins. Among equals, the first does.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from ..doubts import of_arms
from ..doubts.doubt import Doubt
from ..verdict.design import as_many, find_reference
from ..words import RINGS
from .arms import PlannedArm
from .reference import Reference


class Found(NamedTuple):
    """What an arm's first draw turned out to hold."""

    cells: int
    only_rings: bool  # Of any length. It is looked for only where a lifting does not declare it.
    is_fixed: bool  # Whether it is known not to be random.


class Ground(IntEnum):
    """What a claim rests on, from the best down."""

    STATED = 0
    DECLARED = 1  # By the lifting's tags.
    HINTED = 2  # By those of a chain's last lifting or of a base class, while other code runs too.
    FOUND = 3  # In the cells.


class Claim(NamedTuple):
    """The role that an arm would have if it were alone."""

    role: str | None
    ground: Ground


def assign_roles(
    arms: Mapping[str, PlannedArm], found: Mapping[str, Found], cells: Reference
) -> tuple[dict[str, str | None], list[Doubt]]:
    """Give each arm's role, and a doubt if several had an equal claim to be the reference."""
    claims = {name: _claim(arm, found[name], cells) for name, arm in arms.items()}
    roles: dict[str, str | None] = dict.fromkeys(arms)
    for name in sorted(arms, key=lambda name: claims[name].ground):
        role, ground = claims[name]
        if ground is Ground.STATED or role == "baseline" or role not in roles.values():
            roles[name] = role
        elif role not in (None, "control") and ground is not Ground.FOUND:
            # A further control keeps no role, so that it can stand in for one that is dropped.
            roles[name] = "baseline"
        if roles[name] is None and found[name].cells and found[name].is_fixed:
            roles[name] = "baseline"  # Only random cells may stand in for the control.

    reference = find_reference(roles)
    if reference is None:
        return roles, []
    for name, arm in arms.items():
        matches = as_many(found[name].cells, found[reference].cells)
        if roles[name] == "control" and not matches and not _is_chosen_control(arm):
            roles[name] = None  # It follows rings of another length.

    rivals = [name for name in arms if claims[name] == claims[reference]]
    if len(rivals) > 1 and claims[reference].ground is not Ground.STATED:
        return roles, [of_arms.several_references(rivals)]
    return roles, []


def _claim(arm: PlannedArm, found: Found, cells: Reference) -> Claim:
    if arm.role is not None:
        return Claim(arm.role, Ground.STATED)
    tags = arm.lifting.tags
    declared = cells.declared_role(tags)
    if declared and tags.pure:
        return Claim(declared, Ground.DECLARED)
    if declared and _fits(declared, found):
        return Claim(declared, Ground.HINTED)
    if not found.cells:
        return Claim("none", Ground.FOUND)
    # Cells that are declared to be random may all be rings, and are no reference even so.
    if cells.words is RINGS and found.only_rings and tags.kind in (None, "none", "ring-features"):
        return Claim(RINGS.role, Ground.FOUND)
    return Claim(None, Ground.FOUND)


def _fits(role: str, found: Found) -> bool:
    """Tell whether an arm's cells are what its tags hint at, as far as that shows."""
    if role in ("none", "features"):
        return not found.cells
    return role != RINGS.role or found.only_rings


def _is_chosen_control(arm: PlannedArm) -> bool:
    """Tell whether the caller has made a control of cells that are not meant to match in number."""
    tags = arm.lifting.tags
    return arm.role is not None and not (tags.pure and tags.kind == "random")

"""The part that each arm plays in the answer: its stated role, or that of our lifting in it.

It never follows from an arm's name, its cells or its score.
"""

from collections.abc import Mapping

from ..doubts import of_arms
from ..doubts.doubt import Doubt
from ..verdict.answer import asked
from ..verdict.design import Design, as_many, find_reference
from ..words import Words
from .arms import PlannedArm
from .reference import Reference

BASELINE = "baseline"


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
    doubts = [of_arms.several_references(rivals)] if len(rivals) > 1 else []
    return roles, doubts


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

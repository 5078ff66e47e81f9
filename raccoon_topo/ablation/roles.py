"""The part that each arm plays in the answer. It never follows from an arm's name or its score."""

from collections.abc import Mapping
from dataclasses import replace

from ..pyg.liftings import RingLifting
from . import doubts
from .arms import BASELINE, BUILT_IN, PlannedArm, Reference
from .doubts import Doubt
from .verdict.answer import asked
from .verdict.design import Design, as_many, find_reference
from .words import REFERENCE_ROLES, Words


def with_own_rings(
    reference: Reference, arms: dict[str, PlannedArm]
) -> tuple[Reference, dict[str, PlannedArm]]:
    """Let a caller's `RingLifting` be the reference, if the answer is going to be about it."""
    leader = find_reference(_claims(arms, reference))
    own = arms[leader].own if leader else None
    if own is None or not isinstance(own.last_lifting, RingLifting):
        return reference, arms
    arms = dict(arms)
    for name, arm in arms.items():
        if arm.built_in and arm.is_reference:  # It keeps the rings of `ring_length`.
            arms[name] = replace(arm, built_in=arm.built_in._replace(of_rings=True))
    return replace(reference, cells=own.last_lifting), arms


def assign_roles(
    arms: Mapping[str, PlannedArm], cells: Mapping[str, int], reference: Reference
) -> tuple[dict[str, str | None], list[Doubt]]:
    """Return each arm's role, and a doubt if several had an equal claim to be the reference.

    An arm has the role that is stated for it, or else that of our lifting in it, if no earlier arm
    has that. Its number of `cells` can only take the role of the control away.
    """
    claims = _claims(arms, reference)
    leader = find_reference(claims)
    roles: dict[str, str | None] = dict.fromkeys(arms, BASELINE)
    for name, claim in claims.items():
        arm = arms[name]
        is_mismatched = leader is not None and not as_many(cells[name], cells[leader])
        if claim == "control" and is_mismatched and _is_meant_to_match(arm):
            continue  # It follows rings of another length.
        is_taken = name != leader if claim in REFERENCE_ROLES else claim in roles.values()
        if arm.role is not None or not is_taken:
            roles[name] = claim
    if leader is None or arms[leader].role is not None:
        return roles, []
    rivals = [
        x for x in arms if claims[x] == claims[leader] and _rank(arms[x]) == _rank(arms[leader])
    ]
    return roles, [doubts.several_references(rivals)] if len(rivals) > 1 else []


def _claims(arms: Mapping[str, PlannedArm], reference: Reference) -> dict[str, str]:
    """Return the role that each arm could have, the strongest claims first."""
    are_rings = reference.lifting.tags.kind == "rings"
    return {arm.name: _claim(arm, are_rings) for arm in sorted(arms.values(), key=_rank)}


def _claim(arm: PlannedArm, are_rings: bool) -> str:
    if arm.role is not None or arm.own is None:
        return arm.role or BASELINE
    tags = arm.own.tags
    if not arm.own.has_our_cells or tags.kind not in BUILT_IN:
        return BASELINE
    # A lifting that looks for rings says nothing about other cells.
    fits = are_rings or tags.reads_cells or tags.kind in ("none", "cycle-rank")
    return BUILT_IN[tags.kind].role if fits else BASELINE


def _rank(arm: PlannedArm) -> int:
    """Put a stated role before that of a lifting, and that before a chain's."""
    if arm.role is not None or arm.own is None:
        return 0
    return 1 if arm.own.tags.pure else 2


def _is_meant_to_match(arm: PlannedArm) -> bool:
    """Return False if the caller made a control of cells whose number is their own."""
    if arm.own is None:
        return arm.kind == "random"
    return arm.role is None or (arm.own.tags.pure and arm.own.tags.kind == "random")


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

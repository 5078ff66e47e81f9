"""Describe a run's outline: to its caller before it starts, and in its folder and its result."""

from itertools import product
from typing import Any

from ...support.text import one_line
from ..arms import ChosenCells, PlannedArm
from ..identity import describe
from ..inputs import positions
from ..training.models import is_featureless
from ..words import CELLS, counted
from .outline import Outline


def announcement(outline: Outline) -> str:
    """Say what is predicted, what will be trained, and what is known to leak."""
    task = outline.task
    settings = outline.settings
    sizes = {
        "arm": len(outline.arms),
        "repeat": settings.repeats,
        "split": outline.folds,
        "seed": settings.seeds,
    }
    factors = [counted(size, noun) for noun, size in sizes.items() if size > 1] or ["1 arm"]
    trainings = counted(
        len(outline.arms) * len(outline.repeats_and_seeds) * outline.folds, "training"
    )
    items = counted(len(task.labelled), task.level)
    subject = f"{task.kind} of {items}"
    if outline.splits.observed:
        subject = f"flows on {items}, {100 * outline.splits.observed:.3g}% of them observed"
    lines = [
        f"{outline.name}: {subject}, scored by {outline.metric.label}.",
        f"Arms: {', '.join(outline.arms)}. Model: {outline.model.settings['name']}.",
        f"Plan: {' x '.join(factors)} = {trainings}{outline.trainer.schedule(settings)}.",
    ]
    if outline.splits.withheld:
        lines.append(f"There will be no answer: {outline.splits.withheld}")
    return "\n".join(map(one_line, [*lines, *map(str, outline.splits.doubts)]))


def stored_settings(outline: Outline) -> dict[str, Any]:
    """Give `AblationResult.settings`, but for the roles and phrases, which need the cells."""
    settings = outline.settings
    reference = outline.reference
    stored = {
        "dataset": outline.name,
        "preset": outline.preset,
        "graphs": len(outline.task.graphs),
        "data_digest": outline.data_digest,
        "features": _features(outline),
        "arms": {name: _arm(arm, outline) for name, arm in outline.arms.items()},
        **({"cells": reference.text} if isinstance(reference, ChosenCells) else {}),
        "model": outline.model.settings,
        **settings.group("run"),
        **outline.trainer.recipe(settings),
        # These replace "auto", None, and a number of folds that given splits may not have.
        "task": outline.task.name,
        "level": outline.task.level,
        "metric": outline.metric.name,
        "margin": outline.margin,
        "folds": outline.folds,
        "splits_digest": outline.splits_digest(settings.repeats),
        "observed": outline.splits.observed,
    }
    if not outline.task.items.are_flows:
        del stored["observed"]
    return stored


def stored_seeds(outline: Outline) -> dict[str, Any]:
    """Give `AblationResult.seeds`."""
    seeds = outline.seeds
    repeats = outline.settings.repeats
    places = list(product(range(outline.folds), range(outline.settings.seeds)))
    return {
        "splits": seeds.of_splits(repeats),
        "cells": [seeds.of_cells(*draw) for draw in outline.repeats_and_seeds],
        "models": [[seeds.of_model(repeat, *at) for at in places] for repeat in range(repeats)],
    }


def _arm(arm: PlannedArm, outline: Outline) -> str:
    parts = [describe(arm.lifting.transform)]
    if arm.built_in == CELLS.arm and isinstance(outline.reference, ChosenCells):
        parts = [outline.reference.text]
    if arm.model is not None:
        parts.append(f"model={describe(arm.model)}")
    if arm.redraw is not None:
        parts.append(f"redraw={describe(arm.redraw)}")
    return ", ".join(parts)


def _shows_positions(graph: Any) -> bool:
    found = positions(graph)
    return found is not None and graph.x.equal(found)


def _features(outline: Outline) -> str:
    """Name the features that the model is given."""
    source = outline.source
    model = outline.model.settings
    names = []
    if not is_featureless(outline.task):
        columns = counted(outline.task.in_channels, "column")
        are_positions = all(_shows_positions(graph) for graph in outline.task.graphs)
        names.append(f"{source.node_features or ('pos' if are_positions else 'x')} ({columns})")
    if model.get("edge_features"):
        names.append(source.edge_features or "edge_attr")
    text = " and ".join(names) or "none"
    return f"{text}, embedded" if model.get("categorical") else text

"""A run as a table with a row for each training, from which `judge` gives the same answer."""

import json
from itertools import product
from typing import Any

from .estimates import at_chance
from .learning import late_gains
from .record import Record


def places(record: Record) -> list[tuple[int, ...]]:
    """List the repeat, the fold and the seed of an arm's trainings, in their stored order."""
    setup = record.setup
    return list(product(range(setup.repeats), range(setup.folds), range(setup.seeds)))


def training_rows(record: Record) -> list[dict[str, Any]]:
    """Give the rows of `AblationResult.to_frame`."""
    rows = []
    of_run = _of_run(record)
    idle = at_chance(record)
    gains = late_gains(record)
    variances = record.evidence.variances
    for number, (name, arm) in enumerate(record.arms.items()):
        for training, (repeat, fold, seed) in enumerate(places(record)):
            split = repeat * record.setup.folds + fold
            row = {
                "dataset": record.dataset,
                "arm": name,
                "role": record.setup.roles.get(name),
                "repeat": repeat,
                "fold": fold,
                "seed": seed,
                "test_set": record.evidence.test_sets[split],
                "metric": record.metric.name,
                "score": arm.seed_scores[split][seed],
                "validation_score": None,
                "epoch": None,
                "cells": arm.cells,
                "ring_overlap": arm.ring_overlap,
                "at_chance": name in idle,
                "late_gain": gains.get(name, 0.0),
            }
            if variances:
                of_differences = zip(record.arms, variances[number], strict=False)
                row["item_variances"] = json.dumps(dict(of_differences))
            if arm.best_epochs:
                row["epoch"] = epoch = arm.best_epochs[training]
                row["validation_score"] = arm.curves["validation"][training][epoch - 1]
            rows.append(row | of_run)
    return rows


def _of_run(record: Record) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "constant": record.constant,
        "margin": record.margin,
        "test_ratio": record.test_ratio,
        "items": record.independent_items,
        # Otherwise `judge` would give an arm that has no role the one that its name suggests.
        "roles_complete": True,
    }
    if record.setup.observed:
        columns["observed"] = record.setup.observed
    if record.evidence.withheld:
        columns["withheld"] = record.evidence.withheld.text
    if record.evidence.unread_features:
        columns["unread_features"] = record.evidence.unread_features.text
    return columns

"""Read older formats as the current one.

Formats 1 to 3 did not store all that is stored today, so this is the one place that infers it from
missing keys and from the words of sentences.
"""

import re
from pathlib import Path
from typing import Any

from ..doubts import Doubt
from ..files import FORMAT, read_json
from .scoring import by_test_set, number_test_sets

Record = dict[str, Any]


# What format 1 did not store, since it had no choice.
_FORMAT_1 = {"seeds": 1, "average": False, "plateau": None, "level": "graph", "repeats": 1}
_FORMAT_1_MODEL = {"categorical": False, "norm": "batch", "readout": "sum", "start": "mean"}
# An arm's role was in its name, or else in the text of its transform.
_ROLES = {"random": "control", "basis": "baseline"}
_ROLES |= {name: name for name in ("rings", "none", "few-rings", "non-rings", "cycle-rank")}
_TRANSFORMS = {"FewRingLifting(": "few-rings", "RingLifting(": "rings", "NoCellLifting(": "none"}
_PHRASES = {"random": "as many random cycles", "same-lengths": "random cycles of the same lengths"}

# Words that mark each doubt of formats 1 to 3. One that quotes others comes before them.
_MARKS = {
    " is left out, because ": "run-left-out",
    "is not pooled, because": "arm-left-out",
    "The runs differ in ": "recipes-differ",
    "counts as half an item wrong": "perfect-score",
    "No run states the control's": "overlap-unknown",
    "Mend those runs first": "most-runs-at-chance",
    "did not clearly beat the constant predictor in ": "runs-at-chance",
    "An arm was still improving in": "runs-still-improving",
    "was extended after an answer had been seen in": "runs-extended",
    " still fell by ": "error-still-falling",
    "This run was extended after": "extended",
    "still improved in the last epochs": "still-improving",
    "Evaluation collapsed for": "collapsed",
    "did not clearly beat the constant predictor's": "at-chance",
    "so it is a weak control": "weak-control",
    "No arm has any cells": "no-cells",
    "all hold rings, and the answer": "several-references",
    "The model cwn (--model cwn) has": "idle-settings",
    "training_step and configure_optimizers": "ignored-training-step",
    "cells cannot change this model's output": "blind-model",
    "cells cannot change the output of train": "blind-train",
    "counts the rings of up to": "other-counts",
    "appends to x cannot change": "counts-unread-by-model",
    "train does not read the columns": "counts-unread-by-train",
    "train kept one draw": "frozen-draw",
    "may show which arm remembers best": "many-copies",
    "flatters the arms that remember best": "some-copies",
    "ignore their masks": "ignored-masks",
    "which are taken for the labels of its nodes": "level-guessed",
    "is taken to mean no label": "unlabelled-guessed",
    "is taken for a class": "class-guessed",
    "whole numbers as floats": "regression-guessed",
    "has exactly one of the labels": "multilabel-guessed",
    "a few large values decide": "skewed-target",
    "standard deviations run from": "unlike-targets",
    "regressed on their alphabetical order": "ordered-words",
    "classes are very unbalanced": "unbalanced-classes",
    "holds integers, which are taken as quantities": "integer-features",
    "were read as percentages": "percentages",
}


def with_codes(sentences: list[str], stored: list[Record]) -> list[Doubt]:
    """Give the `stored` doubt of each sentence. One that has none gets a code by its words."""
    by_text = {each["text"]: Doubt(**each) for each in stored}
    return [by_text.get(text) or Doubt(_code_of(text), text) for text in map(str, sentences)]


def _code_of(text: str) -> str:
    # What is left is from a reader of files, which words its own notes.
    return next((code for mark, code in _MARKS.items() if mark in text), "reader")


def is_older_run(file: Path) -> bool:
    """Return True if `file` holds the settings or the result of an earlier release."""
    try:
        return read_json(file, "settings")["format"] < FORMAT
    except (OSError, ValueError):  # It is missing, or the user's own.
        return False


def finished_trainings(folder: Path) -> tuple[Record, dict[tuple[str, int, int, int], Record]]:
    """Return a folder's settings, and its finished trainings by arm, repeat, fold and seed."""
    stored = read_json(folder / "settings.json", "settings")
    settings = stored["settings"]
    if stored["format"] == 1:
        settings = _upgraded_settings(settings)
    found = {}
    for file in folder.glob("folds/arm*.json"):  # Formats 1 and 2 named them by their place.
        content = read_json(file, "arm", "repeat", "fold", "curves")
        found[content["arm"], content["repeat"], content["fold"], content.get("seed", 0)] = content
    for arm, digests in stored.get("trainings", {}).items():
        for place, digest in digests.items():
            file = folder / "trainings" / f"{digest}.json"
            if file.is_file():
                repeat, fold, seed = map(int, re.findall(r"\d+", place))
                found[arm, repeat, fold, seed] = read_json(file, "curves")
    return settings, found


def upgraded_result(result: Record) -> Record:
    """Give a result's `arms`, `settings` and `evidence`, with all that they have today."""
    upgraded = {key: result[key] for key in ("arms", "settings", "evidence")}
    if is_before_format_3(result):
        upgraded = _as_format_3(result)
    evidence = upgraded["evidence"]
    if "trained_by" not in evidence:
        upgraded["evidence"] = {**evidence, "trained_by": trained_by(result), "reference": "rings"}
    return upgraded


def trained_by(result: Record) -> str:
    """Tell what made the scores of a result of any format."""
    evidence = result.get("evidence", {})
    if "trained_by" in evidence:
        return evidence["trained_by"]
    if evidence.get("scores_only"):
        return "table"
    return "loop" if "epochs" in result["settings"] else "function"


def is_before_format_3(result: Record) -> bool:
    """Tell whether a result's evidence is yet to be filled in."""
    return "roles" not in result["settings"]


def _as_format_3(result: Record) -> Record:
    arms = {
        name: {"seed_scores": [[score] for score in arm["test_scores"]], **arm}
        for name, arm in result["arms"].items()
    }
    settings = _upgraded_settings(result["settings"])
    settings |= {"roles": _roles(arms, settings["arms"]), "phrases": _PHRASES}
    folds, fixed = len(next(iter(arms.values()))["test_scores"]), settings["folds"] == 1
    tested = min(1, folds * result["test_ratio"] / (1 + result["test_ratio"]))
    evidence = {
        "fixed_split": fixed,
        "items": max(1, round(tested * settings["graphs"])),
        **result["evidence"],
    }
    if "test_items" in evidence:
        sets = number_test_sets(evidence["test_items"])
    else:
        sets = [0] * folds if evidence["fixed_split"] else list(range(folds))
    if len(set(sets)) < folds and "where_cells_differ" in evidence:
        # Of a comparison that left out some folds, it is unknown which share a test set.
        evidence["where_cells_differ"] = [
            {**part, "differences": by_test_set(part["differences"], sets)}
            for part in evidence["where_cells_differ"]
            if len(part["differences"]) == folds
        ]
    return {"arms": arms, "settings": settings, "evidence": {**evidence, "test_sets": sets}}


def _upgraded_settings(settings: Record) -> Record:
    metric = "mae" if settings.get("task") == "regression" else "accuracy"
    model = settings.get("model", {})
    model = model if "layers_digest" in model else {**_FORMAT_1_MODEL, **model}
    return {**_FORMAT_1, "metric": metric, **settings, "model": model}


def _roles(arms: Record, transforms: dict[str, str]) -> dict[str, str | None]:
    roles: dict[str, str | None] = {name: _ROLES.get(name) for name in arms}
    for name in [name for name in arms if name not in _ROLES]:
        text = transforms.get(name, "")
        role = next((role for mark, role in _TRANSFORMS.items() if mark in text), None)
        if text.startswith("RandomCellLifting(num_cells='rings'"):
            role = "non-rings" if "exclude='rings'" in text else "control"
        roles[name] = "baseline" if role and role in roles.values() else role
    rings = next((arms[name]["cells"] for name, role in roles.items() if role == "rings"), 0)
    for name, role in roles.items():
        if role == "control" and not 0.8 * rings <= arms[name]["cells"] <= rings / 0.8:
            roles[name] = None
    empty = [name for name, role in roles.items() if role != "rings" and not arms[name]["cells"]]
    if empty and "none" not in roles.values():
        roles[empty[0]] = "none"
    return roles

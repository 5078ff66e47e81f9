"""Where a result came from, and the checks of its file."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import upgrade
from ..files import read_json, read_plain

KEYS = "dataset", "metric", "arms", "settings", "seeds", "versions", "test_ratio"
OPTIONAL_KEYS = "evidence", "provenance"
_ARM_KEYS = "test_scores", "cells", "ring_overlap", "cell_lengths"
_CURVE_KEYS = "optimistic_scores", "curves"
_EVIDENCE_KEYS = "fixed_split", "items", "test_sets"


@dataclass(frozen=True)
class Origin:
    """The `text` of a result's file, its run's `folder`, and what rebuilds its models."""

    text: bytes = b""
    folder: Path | None = None
    weights: dict[str, Any] = field(default_factory=dict)  # By digest, if there is no folder.
    factories: dict[str, Any] = field(default_factory=dict)  # By arm, the caller's own.

    def content(self) -> dict[str, Any]:
        """Parse the text anew, so that no change to a result can reach it."""
        return json.loads(self.text) if self.text else {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "factories": {}}  # A lambda cannot be pickled.


def read_result(path: Path) -> Origin:
    """Find and check the file of a result. `path` is the file, or its run's folder."""
    file = path / "results.json" if path.is_dir() else path
    if not file.is_file():
        remedy = "Give a run's folder"
        if (path / "settings.json").is_file():
            remedy = "Its run is unfinished, and raccoon-topo report lists the trainings so far"
        raise FileNotFoundError(f"There is no results.json at {path}. {remedy}.")
    content = read_json(file, *KEYS)
    evidence = content.get("evidence", {})
    parts = content["settings"], evidence, content.get("provenance", {})
    if not all(isinstance(part, dict) for part in parts):
        raise ValueError(
            f"{file} is damaged: its settings, evidence and provenance must be objects."
        )
    keys: tuple[str, ...] = _ARM_KEYS
    if upgrade.trained_by(content) == "loop":
        keys += _CURVE_KEYS
    arms = content["arms"]
    if not isinstance(arms, dict) or not all(_has(arm, keys) for arm in arms.values()):
        raise ValueError(f"{file} is damaged: each arm needs {', '.join(keys)}.")
    if not upgrade.is_before_format_3(content) and not _has(evidence, _EVIDENCE_KEYS):
        raise ValueError(f"{file} is damaged: its evidence needs {', '.join(_EVIDENCE_KEYS)}.")
    return Origin(read_plain(file), file.absolute().parent)


def _has(value: Any, keys: tuple[str, ...]) -> bool:
    return isinstance(value, dict) and set(keys) <= set(value)

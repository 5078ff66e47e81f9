"""The outcome of an ablation, which `results.json` stores."""

from dataclasses import asdict, dataclass, field
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .files import FORMAT, read_json, write_json
from .intervals import Comparison, compare, show

_KEYS = ("dataset", "metric", "arms", "settings", "seeds", "versions", "test_ratio")
_ARM_KEYS = ("test_scores", "optimistic_scores", "cells", "ring_overlap", "cell_lengths", "curves")


@dataclass(frozen=True, repr=False)
class AblationResult:
    """Scores, curves and settings of a run. Printing it gives the table and the verdict.

    Attributes
    ----------
    dataset : str
    metric : {"accuracy", "mae"}
    arms : dict
        By name, a dict with ``"test_scores"``, ``"cells"``, ``"ring_overlap"`` and the other
        keys that `docs/formats.md` lists.
    settings, seeds, versions : dict
    test_ratio : float
        The size of a test set over that of its training and validation sets.
    """

    dataset: str
    metric: str
    arms: dict[str, dict[str, Any]]
    settings: dict[str, Any]
    seeds: dict[str, Any]
    versions: dict[str, str] = field(compare=False)
    test_ratio: float

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "AblationResult":
        """Open a run folder, or a `results.json` under any name."""
        file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
        if not file.is_file():
            begun = (Path(path) / "settings.json").is_file()
            remedy = "Repeat its command to finish the run" if begun else "Give a run's folder"
            raise FileNotFoundError(f"There is no results.json at {path}. {remedy}.")
        content = read_json(file, *_KEYS)
        arms = content["arms"]
        if not isinstance(arms, dict) or not all(
            isinstance(arm, dict) and set(_ARM_KEYS) <= set(arm) for arm in arms.values()
        ):
            raise ValueError(f"{file} is damaged: each arm needs {', '.join(_ARM_KEYS)}.")
        return cls(*(content[key] for key in _KEYS))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as the JSON file `path`."""
        verdict = {"comparisons": list(map(asdict, self.comparisons)), "warnings": self.warnings}
        content = {key: getattr(self, key) for key in _KEYS}
        write_json(Path(path), {"format": FORMAT, **content, **verdict})

    @property
    def comparisons(self) -> list[Comparison]:
        """The paired difference for each pair of arms."""
        return [self.compare(first, second) for first, second in combinations(self.arms, 2)]

    def compare(self, first: str, second: str) -> Comparison:
        """Give the paired difference between two arms, `first` less `second`."""
        differences = np.subtract(self.arms[first]["test_scores"], self.arms[second]["test_scores"])
        return compare(first, second, differences, self.test_ratio, self.metric)

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the verdict."""
        found = [
            f"{arm['ring_overlap']:.0%} of the cells of {name} are rings, so it is a weak control: "
            "a tie with rings does not show that any cells would do."
            for name, arm in self.arms.items()
            if (arm["ring_overlap"] or 0) > 0.5
            and "RingLifting(" not in self.settings["arms"].get(name, "")
        ]
        if not any(arm["cells"] for arm in self.arms.values()):
            found.append("No arm has any cells, so the run says nothing about them.")
        return found

    @property
    def caption(self) -> str:
        """What the table shows."""
        count = len(next(iter(self.arms.values()))["test_scores"])
        metric = "accuracy in %" if self.metric == "accuracy" else "mean absolute error"
        return (
            f"{self.dataset}: {metric}, mean ± sd over {count} fold{'s' * (count > 1)}. Test: at "
            "the epoch chosen on validation. Optimistic: at the best epoch of the mean test curve."
        )

    def table(self) -> list[list[str]]:
        """Give the table as rows of text, the header first."""
        rows = [["Arm", "Test", "Optimistic", "Cells", "Lengths (mean)", "Ring overlap"]]
        for name, arm in self.arms.items():
            lengths = {int(length): count for length, count in arm["cell_lengths"].items()}
            span = overlap = "–"
            if lengths:
                mean = sum(length * count for length, count in lengths.items()) / arm["cells"]
                span = f"{min(lengths)}–{max(lengths)} ({mean:.1f})"
                overlap = f"{arm['ring_overlap']:.0%}"
            scores = [self._summary(arm[key]) for key in ("test_scores", "optimistic_scores")]
            rows.append([name, *scores, str(arm["cells"]), span, overlap])
        return rows

    def _summary(self, scores: list[float]) -> str:
        mean = show(float(np.mean(scores)), self.metric)
        if len(scores) < 2:
            return mean
        return f"{mean} ± {show(float(np.std(scores, ddof=1)), self.metric)}"

    def __repr__(self) -> str:
        rows = self.table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [
            "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]
        verdicts = [comparison.verdict for comparison in self.comparisons]
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        caption = self.caption.replace(". Test: ", ".\nTest: ")
        return "\n".join([caption, "", *table, "", *verdicts, *warnings]).rstrip()

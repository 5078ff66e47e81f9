"""The three questions over many datasets, which `pooled.json` stores."""

import math
import textwrap
from collections import defaultdict
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from ..files import FORMAT, counted, printable, read_json, write_json
from .answer import Answer, Finding, Wording
from .design import find_design
from .intervals import Estimate, show_lead
from .metrics import Metric
from .printing import WIDTH, aligned, in_columns, lead_table
from .questions import Contrast, Questions

FILE = "pooled.json"
_KEYS = "runs", "arms", "margin", "warnings", "obstacle"


class _LowerError(Metric):
    """Shows the logarithm of a ratio of errors as the percentage by which the error falls."""

    @property
    def unit(self) -> str:
        return "%"

    def show(self, value: float, sign: str = "", digits: int = 4) -> str:
        return f"{-100 * math.expm1(min(-value, 700)) + 0.0:{sign}.1f}"


@dataclass(frozen=True, repr=False)
class PooledResult:
    """What many runs show together. Printing it gives the answer and the tables.

    A lead is the logarithm of another arm's error over that of the rings. The text shows it as
    the percentage by which the rings lower that error.

    Attributes
    ----------
    runs : list of dict
        For each dataset: its ``"name"``, ``"group"`` and ``"metric"``, and by arm its ``"scores"``,
        its ``"errors"`` and the ``"half_widths"`` of the rings' leads.
    arms : dict
        For each arm that all runs have: its ``"role"``, ``"phrase"``, ``"cells"`` and
        ``"ring_overlap"``.
    margin : float
        The largest fall of the error that counts as none; 0.01 is 1%.
    warnings : list of str
    obstacle : str or None
        Why there is no answer.
    """

    runs: list[dict[str, Any]]
    arms: dict[str, dict[str, Any]]
    margin: float
    warnings: list[str]
    obstacle: str | None = None
    _stored: dict[str, Any] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "PooledResult":
        """Open a `pooled.json` under any name, or its folder."""
        content = read_json(
            Path(path) / FILE if Path(path).is_dir() else Path(path), *_KEYS, "findings"
        )
        result = cls(**{key: content[key] for key in _KEYS})
        result._stored.update(content["findings"])
        return result

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as the JSON file `path`."""
        findings = {key: asdict(each) for key, each in self.findings.items()}
        content = {"format": FORMAT, "findings": findings}
        write_json(Path(path), content | {key: getattr(self, key) for key in _KEYS})

    @property
    def measure(self) -> Metric:
        """What a lead is measured in."""
        return _LowerError("error", "error")

    @property
    def findings(self) -> dict[str, Finding]:
        """The answers under the keys ``"help"``, ``"any-cells"`` and ``"cells-needed"``."""
        if self._stored:
            return {key: Finding(**each) for key, each in self._stored.items()}
        settings = {
            f"{key}s": {x: arm[key] for x, arm in self.arms.items() if arm[key]}
            for key in ("role", "phrase")
        }
        return _PoolWording(
            self._questions(), self.measure, {}, settings, {}, self.obstacle
        ).findings()

    @property
    def answer(self) -> Answer:
        """The findings as one text and one kind."""
        return Answer.of(self.findings, [])

    @property
    def rings(self) -> str:
        """The name of the arm that has the rings."""
        return next(name for name, arm in self.arms.items() if arm["role"] == "rings")

    @property
    def caption(self) -> str:
        """What the tables show."""
        groups = len({run["group"] for run in self.runs})
        over = counted(len(self.runs), "dataset")
        over += f" in {counted(groups, 'group')}" if groups < len(self.runs) else ""
        return (
            f"Pooled over {over}, with equal weights. A lead is the percentage by which the rings "
            "lower another arm's error, which for an accuracy or an area is 1 less the score. "
            "Shares are of the logarithm of the ratio of errors. The intervals speak of datasets "
            "like these, and not of any one of them."
        )

    def lead(self, first: str, second: str) -> Estimate:
        """Give the t interval's estimate over the groups' mean leads."""
        groups = defaultdict(list)
        for run in self.runs:
            groups[run["group"]].append(math.log(run["errors"][second] / run["errors"][first]))
        means = np.array(list(map(np.mean, groups.values())))
        if np.ptp(means) < 1e-12:  # Nothing is then known of their spread.
            return Estimate(float(means.mean()))
        return Estimate(float(means.mean()), float(stats.sem(means)), len(means) - 1)

    def lead_table(self) -> list[list[str]]:
        """Give the pooled lead of the rings over each other arm as rows of text."""
        return lead_table(self._questions(), self.measure, self.findings["help"].answer == "yes")

    def table(self) -> list[list[str]]:
        """Give each dataset's mean test scores as rows of text, the header first."""
        grouped = any(run["group"] != run["name"] for run in self.runs)
        rows = [["Dataset", "Group", "Metric", *self.arms]]
        for run in self.runs:
            scores = (f"{run['scores'][arm]:.4g}" for arm in self.arms)
            rows.append([run["name"], run["group"], run["metric"], *scores])
        return rows if grouped else [row[:1] + row[2:] for row in rows]

    def __repr__(self) -> str:
        parts = [
            in_columns(self.answer.text),
            "\n".join(aligned(self.lead_table())),
            textwrap.fill(self.caption, WIDTH),
            "\n".join(aligned(self.table())),
            "\n".join(f"Warning: {warning}" for warning in self.warnings),
        ]
        return printable("\n\n".join(parts).rstrip())

    def _questions(self) -> Questions:
        design = find_design(self.arms, {name: arm["role"] for name, arm in self.arms.items()})
        return Questions(design, self.lead, -math.log1p(-self.margin), self.arms)


class _PoolWording(Wording):
    def _gained(self, gain: Contrast) -> str:
        return f"They lower the error by {show_lead(gain.lead, self.metric, sign='')}"

    def _adding(self, *arms: str) -> str:
        return f"Add {' and '.join(arms)} to the arms of every run."

    def _narrowing(self, contrast: Contrast) -> str:
        if contrast.lead.known:
            return "More datasets, or more groups of them, would narrow this."
        return "All groups have the very same lead, so there is no interval."

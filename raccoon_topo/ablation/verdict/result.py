"""The outcome of an ablation, which `results.json` stores."""

import math
import textwrap
from dataclasses import asdict, dataclass, field
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from ..files import printable, read_json, write_json
from .answer import Answer, Judge
from .design import Design, Pair, find_design
from .intervals import (
    LEVEL,
    UNSEEN_ITEMS,
    Comparison,
    Estimate,
    across_folds,
    compare_together,
    on_one_split,
)
from .metrics import METRICS, Metric
from .warnings import failures_to_learn, unfinished, weak_controls

_KEYS = ("dataset", "metric", "arms", "settings", "seeds", "versions", "test_ratio")
ARM_KEYS = ("test_scores", "optimistic_scores", "cells", "ring_overlap", "cell_lengths", "curves")
_EVIDENCE_KEYS = ("constant_scores", "fixed_split", "items", "variances")
_ALL_PAIRS_UP_TO = 3  # Arms.


@dataclass(frozen=True, repr=False)
class AblationResult:
    """Scores, curves and settings of a run. Printing it gives the answer and the table.

    Attributes
    ----------
    dataset, metric : str
    arms : dict
        By name, a dict with ``"test_scores"``, ``"cells"``, ``"ring_overlap"`` and the other
        keys that `docs/formats.md` lists.
    settings, seeds, versions : dict
    test_ratio : float
        The size of a test set over that of its training and validation sets.
    evidence : dict
        The test sets, the constant predictor's scores and more. Format 1 has none of it.
    """

    dataset: str
    metric: str
    arms: dict[str, dict[str, Any]]
    settings: dict[str, Any]
    seeds: dict[str, Any]
    versions: dict[str, str] = field(compare=False)
    test_ratio: float
    evidence: dict[str, Any] = field(default_factory=dict)
    _stored: dict[str, Any] | None = field(default=None, init=False, compare=False)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "AblationResult":
        """Open a run folder, or a `results.json` under any name."""
        file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
        if not file.is_file():
            begun = (Path(path) / "settings.json").is_file()
            remedy = "Repeat its command to finish the run" if begun else "Give a run's folder"
            raise FileNotFoundError(f"There is no results.json at {path}. {remedy}.")
        content = read_json(file, *_KEYS)
        arms, evidence = content["arms"], content.get("evidence", {})
        if not isinstance(arms, dict) or not all(_has(arm, ARM_KEYS) for arm in arms.values()):
            raise ValueError(f"{file} is damaged: each arm needs {', '.join(ARM_KEYS)}.")
        if content["format"] > 1 and not _has(evidence, _EVIDENCE_KEYS):
            raise ValueError(f"{file} is damaged: its evidence needs {', '.join(_EVIDENCE_KEYS)}.")
        result = cls(**{key: content[key] for key in _KEYS}, evidence=evidence)
        if content["format"] == 1:  # It is saved again as it came, with the verdicts of its day.
            object.__setattr__(result, "_stored", content)
        return result

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as the JSON file `path`."""
        verdict = self._stored or {
            "format": 2 if "variances" in self.evidence else 1,
            "answer": asdict(self.answer),
            "comparisons": list(map(asdict, self.comparisons)),
            "warnings": self.warnings,
        }
        content = {key: getattr(self, key) for key in _KEYS}
        evidence = {"evidence": self.evidence} if self.evidence else {}
        write_json(Path(path), {**verdict, **content, **evidence})

    @property
    def measure(self) -> Metric:
        """The metric, with its label and its direction."""
        return METRICS.get(self.metric) or Metric(self.metric, **self.evidence["metric"])

    @property
    def constant(self) -> float | None:
        """The mean test score of the best prediction that ignores the graph, if it was kept."""
        scores = self.evidence.get("constant_scores")
        return None if scores is None else float(np.mean(scores))

    @property
    def margin(self) -> float:
        """The largest difference that counts as none."""
        return self.settings.get("margin") or self.measure.default_margin(self._scale())

    @property
    def answer(self) -> Answer:
        """Whether it is the rings, or any cells would do."""
        design, obstacle = self._design(), None
        estimates = {pair: self._estimate(*pair) for pair in design.planned}
        if design.rings and not self.arms[design.rings]["cells"]:
            obstacle = "these graphs have no rings. Raise ring_length."
        elif design.rings in self._idle() and self.constant is not None:
            obstacle = (
                f"with {self._summary(design.rings, 'test_scores')}, the rings did not clearly "
                f"beat the constant predictor's {self.measure.show(self.constant)}, so the model "
                "may have learned nothing. Train for more epochs, and check the features."
            )
        judge = Judge(design, estimates, self.arms, self.measure, self.margin, self.settings)
        return judge.answer(obstacle, self._few_rings_help(design))

    @property
    def comparisons(self) -> list[Comparison]:
        """The paired difference for each pair of arms, each judged on its own."""
        return [self.compare(first, second) for first, second in combinations(self.arms, 2)]

    def compare(self, first: str, second: str) -> Comparison:
        """Give the paired difference between two arms, `first` less `second`."""
        return self._judged((first, second), self._estimate(first, second))

    @property
    def main_comparisons(self) -> list[Comparison]:
        """Those of the answer, and then one with the rings for each arm that these leave out."""
        planned, design = self.answer.comparisons, self._design()
        used = {name for pair in design.planned for name in pair}
        reference = design.rings or next(iter(self.arms))
        pairs = [(reference, name) for name in self.arms if name not in {reference, *used}]
        if len(self.arms) <= _ALL_PAIRS_UP_TO:
            judged = list(map(set, design.planned))
            pairs = [pair for pair in combinations(self.arms, 2) if set(pair) not in judged]
        return [*planned, *(self.compare(*pair) for pair in pairs)]

    @property
    def where_cells_differ(self) -> list[tuple[Comparison, int]]:
        """The answer's comparisons on the test graphs whose cells differ, and their number."""
        return [
            (self._judged((part["first"], part["second"]), self._from(**part)), part["items"])
            for part in self.evidence.get("where_cells_differ", [])
        ]

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the answer."""
        found = weak_controls(self.arms, self.settings["arms"])
        if self.constant is not None:
            found += failures_to_learn(self.arms, self._idle(), self.constant, self.measure)
            found += unfinished(self.arms, self.measure, self.margin)
        return found + self.evidence.get("notes", [])

    @property
    def caption(self) -> str:
        """What the table shows."""
        measure, count = self.measure, len(self.scores(next(iter(self.arms))))
        over = f"{count} fold{'s' * (count > 1)}"
        if self._fixed():
            over = f"{count} seed{'s' * (count > 1)} on one split"
        elif (seeds := self.settings.get("seeds", 1)) > 1:
            over += f", each the mean of {seeds} seeds"
        sentences = [
            f"{self.dataset}: {measure.label}{' in %' * measure.in_percent}, mean ± sd over {over}."
        ]
        if self.constant is not None:
            sentences.append(f"The constant predictor scores {measure.show(self.constant)}.")
        if "features" in self.settings:
            sentences.append(f"Features: {self.settings['features']}.")
        sentences.append(
            "Test: at the epoch chosen on validation. "
            "Optimistic: at the best epoch of the mean test curve."
        )
        return " ".join(sentences)

    def scores(self, arm: str) -> list[float]:
        """Give an arm's test scores by fold, or on one fixed split by seed."""
        return list(map(float, self._scores(arm, "test_scores")))

    def table(self) -> list[list[str]]:
        """Give the table as rows of text, the header first."""
        differs = all("differs" in arm for arm in self.arms.values())
        rows = [["Arm", "Test", "Optimistic", "Cells", "Lengths (mean)", "Ring overlap"]]
        rows[0] += ["Graphs unlike rings"] * differs
        for name, arm in self.arms.items():
            lengths = {int(length): count for length, count in arm["cell_lengths"].items()}
            span = overlap = "–"
            if lengths:
                mean = sum(length * count for length, count in lengths.items()) / arm["cells"]
                span = f"{min(lengths)}–{max(lengths)} ({mean:.1f})"
                overlap = f"{arm['ring_overlap']:.0%}"
            scores = [self._summary(name, key) for key in ("test_scores", "optimistic_scores")]
            rows.append([name, *scores, str(arm["cells"]), span, overlap])
            rows[-1] += [f"{arm['differs']:.0%}"] if differs else []
        return rows

    def __repr__(self) -> str:
        rows = self.table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [
            "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        ]
        verdicts = [comparison.verdict for comparison in self.main_comparisons]
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        caption = textwrap.fill(self.caption, 100)
        lines = [self.answer.text, "", caption, "", *table, "", *verdicts, *warnings]
        return printable("\n".join(lines).rstrip())

    def _design(self) -> Design:
        return find_design(self.arms, self.settings["arms"])

    def _fixed(self) -> bool:
        return self.evidence.get("fixed_split", self.settings["folds"] == 1)

    def _by_seed(self, name: str) -> Any:
        arm = self.arms[name]
        return arm.get("seed_scores") or [[score] for score in arm["test_scores"]]

    def _scores(self, name: str, key: str) -> Any:
        """Give the scores whose spread the table shows: by fold, or on one split by seed."""
        arm = self.arms[name]
        if not self._fixed() or "seed_scores" not in arm:
            return arm[key]
        if key == "test_scores":
            return np.ravel(arm["seed_scores"])
        return [curve[arm["optimistic_epoch"] - 1] for curve in arm["curves"]["test"]]

    def _summary(self, name: str, key: str) -> str:
        scores, show = self._scores(name, key), self.measure.show
        mean = show(float(np.mean(scores)))
        return mean if len(scores) < 2 else f"{mean} ± {show(float(np.std(scores, ddof=1)), '', 2)}"

    def _scale(self) -> float:
        """Give the size of one item's error."""
        if self.measure.in_percent:
            return 1.0
        worst = max(abs(np.mean(arm["test_scores"])) for arm in self.arms.values())
        return float(max(abs(self.constant or 0), 0 if self.constant else worst)) or 1.0

    def _estimate(self, first: str, second: str) -> Estimate:
        differences = np.subtract(self._by_seed(first), self._by_seed(second))
        if "variances" in self.evidence:
            one, other = map(list(self.arms).index, (first, second))
            variance = self.evidence["variances"][one][other]
            return self._from(differences, variance, self.evidence["items"])
        if self._fixed():  # Without predictions, the noise of the one test set is unknown.
            return Estimate(float(differences.mean()))
        tested = min(1, len(differences) * self.test_ratio / (1 + self.test_ratio))
        return self._from(differences, 0.0, max(1, round(tested * self.settings["graphs"])))

    def _from(self, differences: Any, variance: float, items: int, **_: Any) -> Estimate:
        unseen = UNSEEN_ITEMS * self._scale() / items
        if self._fixed():
            return on_one_split(differences, variance, items, unseen)
        return across_folds(differences, self.test_ratio, max(unseen, math.sqrt(variance)))

    def _judged(self, pair: Pair, estimate: Estimate) -> Comparison:
        return compare_together({pair: estimate}, self.measure, self.margin)[0]

    def _idle(self) -> list[str]:
        """Name the arms whose lead over the constant predictor could be luck of the test sets."""
        if self.constant is None:
            return []
        variances = self.evidence.get("variances", [[0.0] * len(self.arms)])[-1]
        return [
            name
            for (name, arm), variance in zip(self.arms.items(), variances, strict=False)
            if self.measure.sign * (np.mean(arm["test_scores"]) - self.constant)
            <= stats.norm.isf(LEVEL) * math.sqrt(variance) + 1e-9 * self._scale()
        ]

    def _few_rings_help(self, design: Design) -> bool:
        if "few-rings" not in self.arms or design.rings is None or design.none is None:
            return False
        most = 2 * self.arms["few-rings"]["cells"] >= self.arms[design.rings]["cells"]
        return most or self.compare("few-rings", design.none).winner == "few-rings"


def _has(value: Any, keys: tuple[str, ...]) -> bool:
    return isinstance(value, dict) and set(keys) <= set(value)

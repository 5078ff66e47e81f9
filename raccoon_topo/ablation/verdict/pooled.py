"""The three questions over many datasets, which `pooled.json` stores."""

import math
from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from .. import doubts
from ..doubts import Doubt
from ..files import FORMAT, as_json, read_json, write_atomically
from ..words import CELLS, REFERENCE_ROLES, RINGS, Words, counted
from . import tables
from .answer import Answer, Finding, differ
from .design import Cells, find_design
from .estimates import still_to_gain
from .intervals import Estimate
from .metrics import Metric
from .questions import Questions
from .tables import lead_table
from .upgrade import with_codes
from .wording import PoolWording

FILE = "pooled.json"
_KEYS = "runs", "arms", "margin", "warnings", "obstacle"


def percent_fall(lead: float) -> float:
    """Turn the logarithm of a ratio of errors into the percentage by which the error falls."""
    return -100 * math.expm1(min(-lead, 700)) + 0.0


class _LowerError(Metric):
    """Shows a lead as its `percent_fall`."""

    @property
    def unit(self) -> str:
        return "%"

    def show(self, value: float, sign: str = "", digits: int = 4) -> str:
        return f"{percent_fall(value):{sign}.1f}"


@dataclass(frozen=True, repr=False)
class PooledResult:
    """The answers of many ablations together, as `pool` returns them.

    Printing the result gives the answers and the tables. Here, the lead of the rings over another
    arm is the logarithm of that arm's error divided by the error of the rings. Texts and tables
    show it as the percentage by which the rings lower that error.

    Attributes
    ----------
    runs : list of dict
        For each dataset, its ``"name"``, ``"group"`` and ``"metric"``. By arm, the dict also holds
        the mean ``"scores"``, the ``"errors"``, and the ``"half_widths"`` of the intervals of the
        rings' leads. A run on flows has the ``"observed"`` share.
    arms : dict
        For each arm that all runs have, its ``"role"``, the ``"phrase"`` that names it in the
        answer, and its mean number of ``"cells"`` and mean ``"ring_overlap"``. Its
        ``"late_gain"`` is the share by which its error still fell at the end of the trainings.
    margin : float
        The largest relative fall of the error that counts as none. 0.01 is 1%.
    warnings : list of str
        Reasons to distrust the answer, and notes on the runs and arms that were left out.
    obstacle : str or None
        The reason why there is no answer, if there is none.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> errors = {"first": [0.50, 0.61], "second": [1.9, 2.4], "third": [31, 39]}
    >>> results = [
    ...     rt.judge({"arm": ["rings", "none"], "score": pair}, metric="mae", name=name)
    ...     for name, pair in errors.items()
    ... ]
    >>> pooled = rt.pool(results)
    >>> pooled.findings["help"].answer
    'yes'
    >>> pooled.table()[:2]
    [['Dataset', 'Metric', 'rings', 'none'], ['first', 'mae', '0.5', '0.61']]
    """

    runs: list[dict[str, Any]]
    arms: dict[str, dict[str, Any]]
    margin: float
    warnings: list[str]
    obstacle: str | None = None
    _stored: dict[str, Any] = field(default_factory=dict, init=False, compare=False)
    _codes: list[dict[str, Any]] = field(default_factory=list, init=False, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_codes": [], **state})  # Version 0.3 pickled none.

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "PooledResult":
        """Read a stored pooled result.

        Parameters
        ----------
        path : str or path
            A file that `save` wrote, or a folder that holds one as `pooled.json`.

        Returns
        -------
        PooledResult
            The result, with its findings as they were stored.
        """
        content = read_json(
            Path(path) / FILE if Path(path).is_dir() else Path(path), *_KEYS, "findings"
        )
        result = cls(**{key: content[key] for key in _KEYS})
        result._stored.update(content["findings"])
        result._codes.extend(content.get("doubts", []))
        today = result.judged_again()
        if differ(result.findings, today.findings):
            doubt = doubts.outdated(result.answer.kind, today.answer.kind, text=today.answer.text)
            result.warnings.insert(0, doubt.text)
            result._codes.append(asdict(doubt))
        return result

    def judged_again(self) -> "PooledResult":
        """Apply this version's rules to the scores of a result that was loaded.

        Returns
        -------
        PooledResult
            The same runs, with the findings and the answer that they would get today.
        """
        doubts = self._lasting_doubts()
        result = replace(self, warnings=[doubt.text for doubt in doubts])
        result._codes.extend(self._codes)
        return result

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as a JSON file, which `load` reads.

        Parameters
        ----------
        path : str or path
            The file to write. If its name ends in ``.gz``, it is compressed with gzip.
        """
        write_atomically(Path(path), pooled_json(self))

    @property
    def measure(self) -> Metric:
        """The metric of the leads, whose method `show` formats a lead as a percentage."""
        return _LowerError("error", "error")

    @property
    def findings(self) -> dict[str, Finding]:
        """A dict with a `Finding` for each question, under the keys of `AblationResult.findings`.

        The keys are ``"help"``, ``"any-cells"`` and ``"cells-needed"``.
        """
        if self._stored:
            return {key: Finding(**each) for key, each in self._stored.items()}
        phrases = {name: arm["phrase"] for name, arm in self.arms.items() if arm["phrase"]}
        words = words_of(self.arms)
        observed = [run["observed"] for run in self.runs if "observed" in run]
        wording = PoolWording(self._questions(), self.measure, words, self._roles, phrases)
        return wording.findings(observed)

    @property
    def doubts(self) -> list[Doubt]:
        """A list with a `Doubt`, which has a code, for each of the `warnings`."""
        return with_codes(self.warnings, self._codes)

    @property
    def answer(self) -> Answer:
        """The `Answer`, which sums up the findings as one keyword and one text."""
        return Answer.of(self.findings, [], words_of(self.arms))

    @property
    def rings(self) -> str:
        """The name of the arm that has the rings, or the cells that take their place."""
        return next(name for name, arm in self.arms.items() if arm["role"] in REFERENCE_ROLES)

    @property
    def caption(self) -> str:
        """A paragraph that says what the tables show."""
        groups = len({run["group"] for run in self.runs})
        over = counted(len(self.runs), "dataset")
        over += f" in {counted(groups, 'group')}" if groups < len(self.runs) else ""
        return (
            f"Pooled over {over}, with equal weights. A lead is the percentage by which "
            f"{words_of(self.arms).definite} lower another arm's error, which for an accuracy or "
            "an area is 1 less the score. "
            "Shares are of the logarithm of the ratio of errors. The intervals speak of datasets "
            "like these, and not of any one of them."
        )

    def lead(self, first: str, second: str) -> Estimate:
        """Estimate the lead of one arm over another, as the mean over the groups of datasets.

        Parameters
        ----------
        first, second : str
            The names of the two arms. The lead is positive if `first` has the lower error.

        Returns
        -------
        Estimate
            A named tuple with the `mean` lead, its standard error `stderr` and the degrees of
            freedom `df`. Its method ``interval()`` gives the 95% t interval. The standard error is
            infinite if all groups have the same lead.
        """
        groups = defaultdict(list)
        for run in self.runs:
            groups[run["group"]].append(math.log(run["errors"][second] / run["errors"][first]))
        means = np.array(list(map(np.mean, groups.values())))
        if np.ptp(means) < 1e-12:  # Nothing is then known of their spread.
            return Estimate(float(means.mean()))
        return Estimate(float(means.mean()), float(stats.sem(means)), len(means) - 1)

    def lead_table(self) -> list[list[str]]:
        """Tabulate the pooled lead of the rings over each other arm.

        Returns
        -------
        list of list of str
            The header, and then a row for each other arm.
        """
        helps = self.findings["help"].answer == "yes"
        return lead_table(self._questions(), self.measure, words_of(self.arms).noun, helps)

    def table(self) -> list[list[str]]:
        """Tabulate each arm's mean test score on each dataset.

        Returns
        -------
        list of list of str
            The header, and then a row for each dataset.
        """
        grouped = any(run["group"] != run["name"] for run in self.runs)
        rows = [["Dataset", "Group", "Metric", *self.arms]]
        for run in self.runs:
            scores = (f"{run['scores'][arm]:.4g}" for arm in self.arms)
            rows.append([run["name"], run["group"], run["metric"], *scores])
        return rows if grouped else [row[:1] + row[2:] for row in rows]

    def __repr__(self) -> str:
        blocks = [
            tables.in_columns(self.answer.text, words_of(self.arms).noun),
            tables.aligned(self.lead_table()),
            tables.wrapped(self.caption),
            tables.aligned(self.table()),
        ]
        return tables.as_page(blocks, [], self.warnings)

    @property
    def _roles(self) -> dict[str, str | None]:
        return {name: arm["role"] for name, arm in self.arms.items()}

    def _lasting_doubts(self) -> list[Doubt]:
        """Leave out the one that `load` adds, which depends on the version that reads the file."""
        return [doubt for doubt in self.doubts if doubt.code != "outdated"]

    def _questions(self) -> Questions:
        cells = {name: Cells(arm["cells"], arm["ring_overlap"]) for name, arm in self.arms.items()}
        design = find_design({name: cells[name].number for name in cells}, self._roles)
        obstacle = None
        if self.obstacle:
            (obstacle,) = with_codes([self.obstacle], self._codes)
        late = {name: arm["late_gain"] for name, arm in self.arms.items() if arm.get("late_gain")}
        unfinished = {name: still_to_gain(fall) for name, fall in late.items()}
        margin = -math.log1p(-self.margin)
        return Questions(design, self.lead, margin, cells, obstacle, unfinished=unfinished)


def pooled_json(result: PooledResult) -> bytes:
    """Return the content of a pooled result's file."""
    findings = {key: asdict(each) for key, each in result.findings.items()}
    content = {"format": FORMAT, "findings": findings}
    content |= {key: getattr(result, key) for key in _KEYS}
    content["warnings"] = [doubt.text for doubt in result._lasting_doubts()]
    content["doubts"] = [each for each in result._codes if each["code"] != "outdated"]
    return as_json(content).encode()


def words_of(arms: dict[str, dict[str, Any]]) -> Words:
    """Give what the texts of a pool with these `arms` call the reference."""
    return CELLS if any(arm["role"] == CELLS.role for arm in arms.values()) else RINGS


def pooled_result(
    runs: list[dict[str, Any]],
    arms: dict[str, dict[str, Any]],
    margin: float,
    doubts: list[Doubt],
    obstacle: Doubt | None,
) -> PooledResult:
    """Make a result that shows its doubts as sentences, and keeps their codes."""
    warnings = [doubt.text for doubt in doubts]
    result = PooledResult(runs, arms, margin, warnings, obstacle.text if obstacle else None)
    result._codes.extend(asdict(doubt) for doubt in [*doubts, obstacle] if doubt)
    return result

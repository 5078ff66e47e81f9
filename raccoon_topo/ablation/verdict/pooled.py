"""`PooledResult`: the three questions over many datasets, which `pooled.json` stores."""

import math
from collections import defaultdict
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from ..doubts import Doubt, outdated
from ..files import FORMAT, as_json, naming_damage, read_json, write_atomically
from ..words import REFERENCE_ROLES
from . import tables
from .answer import Answer, Finding, differ
from .design import Cells, find_design
from .estimates import decimals_for, still_to_gain
from .intervals import Estimate
from .metrics import Metric, with_decimals
from .questions import Questions
from .record import PoolRecord
from .upgrade import upgrade_pool
from .wording import PoolWording

_FILE = "pooled.json"
_KEYS = "runs", "arms", "margin", "warnings", "obstacle", "findings"


def percent_fall(lead: float) -> float:
    """Turn the logarithm of a ratio of errors into the percentage by which the error falls."""
    return -100 * math.expm1(min(-lead, 700)) + 0.0


class _LowerError(Metric):
    """Shows a lead as its `percent_fall`."""

    @property
    def unit(self) -> str:
        return "%"

    def show(self, value: float, sign: str = "", digits: int = 4) -> str:
        decimals = 1 if self.decimals is None else self.decimals
        return with_decimals(percent_fall(value), decimals, sign)


def _lead(pool: PoolRecord, first: str, second: str) -> Estimate:
    """Estimate the logarithm of a ratio of errors, as the mean over the groups."""
    groups = defaultdict(list)
    for run in pool.runs:
        groups[run.group].append(math.log(run.errors[second] / run.errors[first]))
    means = np.array(list(map(np.mean, groups.values())))
    if np.ptp(means) < 1e-12:  # Nothing is then known of their spread.
        return Estimate(float(means.mean()))
    return Estimate(float(means.mean()), float(stats.sem(means)), len(means) - 1)


def _decide(pool: PoolRecord) -> Questions:
    """Answer the three questions for a pool."""
    arms = pool.arms.items()
    return Questions(
        find_design({name: arm.cells for name, arm in arms}, pool.roles),
        partial(_lead, pool),
        margin=-math.log1p(-pool.margin),
        cells={name: Cells(arm.cells, arm.ring_overlap) for name, arm in arms},
        obstacle=pool.obstacle,
        unfinished={name: still_to_gain(arm.late_gain) for name, arm in arms if arm.late_gain},
    )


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

    record: PoolRecord
    _stored_findings: dict[str, Finding] | None = field(default=None, init=False, compare=False)

    @cached_property
    def runs(self) -> list[dict[str, Any]]:
        """A dict for each dataset."""
        return [deepcopy(run.to_dict()) for run in self.record.runs]

    @cached_property
    def arms(self) -> dict[str, dict[str, Any]]:
        """A dict for each arm that all runs have, by its name."""
        return {name: asdict(arm) for name, arm in self.record.arms.items()}

    @property
    def margin(self) -> float:
        """The largest relative fall of the error that counts as none."""
        return self.record.margin

    @property
    def warnings(self) -> list[str]:
        """A list with the text of each of the `doubts`."""
        return [doubt.text for doubt in self.doubts]

    @property
    def obstacle(self) -> str | None:
        """The reason why there is no answer, if there is none."""
        return self.record.obstacle.text if self.record.obstacle else None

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
        file = Path(path) / _FILE if Path(path).is_dir() else Path(path)
        content = read_json(file, *_KEYS)
        with naming_damage(file):
            upgrade_pool(content)
            result = cls(PoolRecord.from_dict(content))
            findings = {key: Finding(**each) for key, each in content["findings"].items()}
        object.__setattr__(result, "_stored_findings", findings)
        return result

    def judged_again(self) -> "PooledResult":
        """Apply this version's rules to the scores of a result that was loaded.

        Returns
        -------
        PooledResult
            The same runs, with the findings and the answer that they would get today.
        """
        return replace(self)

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
        return dict(self._stored_findings or self._todays_findings)

    @property
    def doubts(self) -> list[Doubt]:
        """A list with a `Doubt`, which has a code, for each of the `warnings`."""
        if not differ(self.findings, self._todays_findings):
            return list(self.record.notes)
        today = Answer.of(self._todays_findings, [], self.record.words)
        return [outdated(self.answer.kind, today.kind, text=today.text), *self.record.notes]

    @property
    def answer(self) -> Answer:
        """The `Answer`, which sums up the findings as one keyword and one text."""
        return Answer.of(self.findings, [], self.record.words)

    @property
    def rings(self) -> str:
        """The name of the arm that has the rings, or the cells that take their place."""
        return next(name for name, role in self.record.roles.items() if role in REFERENCE_ROLES)

    @property
    def caption(self) -> str:
        """A paragraph that says what the tables show."""
        return tables.pool_caption(self.record)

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
        return _lead(self.record, first, second)

    def lead_table(self) -> list[list[str]]:
        """Tabulate the pooled lead of the rings over each other arm.

        Returns
        -------
        list of list of str
            The header, and then a row for each other arm.
        """
        helps = self.findings["help"].answer == "yes"
        return tables.lead_table(self._questions, self.measure, self.record.words.noun, helps)

    def table(self) -> list[list[str]]:
        """Tabulate each arm's mean test score on each dataset.

        Returns
        -------
        list of list of str
            The header, and then a row for each dataset.
        """
        return tables.dataset_table(self.record)

    def __repr__(self) -> str:
        blocks = [
            tables.in_columns(self.answer, self.record.words),
            tables.as_text(self.lead_table()),
            tables.wrapped(self.caption),
            tables.as_text(self.table()),
        ]
        return tables.as_printed(blocks, [], self.warnings)

    @cached_property
    def _questions(self) -> Questions:
        return _decide(self.record)

    @cached_property
    def _todays_findings(self) -> dict[str, Finding]:
        pool = self.record
        phrases = {name: arm.phrase for name, arm in pool.arms.items() if arm.phrase}
        observed = [run.observed for run in pool.runs if run.observed]
        wording = PoolWording(
            self._questions, self.measure, pool.words, pool.roles, phrases, observed
        )
        return wording.findings()


def precise_lead_table(result: PooledResult) -> tables.Table:
    """Return the table of leads with the decimals that suit its intervals, and without shares."""
    leads = [result.lead(result.rings, arm) for arm in result.record.arms if arm != result.rings]
    decimals = decimals_for([100 * lead.half_width() for lead in leads], 100 * result.margin)
    metric = replace(result.measure, decimals=decimals)
    return tables.lead_table(result._questions, metric, result.record.words.noun, False)


def pooled_json(result: PooledResult) -> bytes:
    """Return the content of a pooled result's file."""
    findings = {key: asdict(each) for key, each in result.findings.items()}
    return as_json({"format": FORMAT, "findings": findings, **result.record.to_dict()}).encode()

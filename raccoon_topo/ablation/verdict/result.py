"""`AblationResult`: a run's record with its answer, and its file."""

import json
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...inputs.arguments import check_choice, check_int
from ...support.typing import Array
from .. import doubts
from ..doubts import Doubt
from ..files import FORMAT, as_json, read_json, read_plain, write_atomically
from ..words import counted
from . import estimates, tables, upgrade, wording
from .answer import Answer, Finding, differ
from .design import Pair, design_of, leading_arm
from .estimates import shown_metric
from .intervals import LEVEL, Comparison, Estimate
from .metrics import Metric
from .questions import decide, find_doubts
from .record import Record
from .scoring import held
from .tables import caption, places, training_rows
from .upgrade import with_codes
from .wording import word_findings

KEYS = "dataset", "metric", "arms", "settings", "seeds", "versions", "test_ratio"
OPTIONAL_KEYS = "evidence", "provenance"
_ARM_KEYS = "test_scores", "cells", "ring_overlap", "cell_lengths"
_CURVE_KEYS = "optimistic_scores", "curves"
_EVIDENCE_KEYS = "fixed_split", "items", "test_sets"
if TYPE_CHECKING:
    import pandas
    import torch

_ALL_PAIRS_UP_TO = 3  # Arms.
_SHOWN_TARGETS = 12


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


@dataclass(frozen=True, repr=False)
class AblationResult:
    """The scores and the answers of an ablation, as `ablate` and `judge` return them.

    Printing the result gives the answers, the tables and the warnings. In code, start from
    `findings`. An arm is one of the liftings that were compared. The lead of one arm over another
    is the difference of their scores, with the sign that makes it positive if the first is better.
    The page "Stored formats" of the manual lists all keys of the dicts below.

    Attributes
    ----------
    dataset : str
        The name of the dataset.
    metric : str
        The name of the metric.
    arms : dict
        A dict for each arm, by its name. Among its keys are ``"test_scores"``, by fold;
        ``"cells"``, the number of cells in the whole dataset; and ``"ring_overlap"``, the share of
        those cells that the arm with the rings has too.
    settings : dict
        The settings of the run, with each arm's role under ``"roles"``.
    seeds : dict
        The seeds of the splits, the cells and the models.
    versions : dict of str to str
        The versions of the libraries when the run ended.
    test_ratio : float
        The size of a test set divided by that of its training and validation sets together.
    evidence : dict
        What else the answers rest on, such as the test sets and the scores of always predicting the
        same value.
    provenance : dict
        How a run of `ablate` came about: when it ``"started"``, the package's ``"commit"``, the
        source of its ``"split"``, each arm's ``"used_weights"``, and the score of random cells on a
        ``"single_draw"``. Two results may be equal and differ in it.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> table = {
    ...     "arm": ["rings"] * 3 + ["none"] * 3,
    ...     "fold": [0, 1, 2] * 2,
    ...     "score": [0.91, 0.88, 0.90, 0.71, 0.70, 0.69],
    ... }
    >>> result = rt.judge(table, metric="accuracy")
    >>> result.findings["help"].answer
    'yes'
    >>> result.scores("none")
    [0.71, 0.7, 0.69]
    >>> result.compare("rings", "none").winner
    'rings'
    """

    record: Record
    _origin: Origin = field(default_factory=Origin, init=False, compare=False)

    @property
    def dataset(self) -> str:
        """The name of the dataset."""
        return self.record.dataset

    @property
    def metric(self) -> str:
        """The name of the metric."""
        return self.record.metric.name

    @cached_property
    def arms(self) -> dict[str, dict[str, Any]]:
        """A dict for each arm."""
        return {name: arm.to_dict() for name, arm in self.record.arms.items()}

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of the run."""
        return self.record.settings

    @property
    def seeds(self) -> dict[str, Any]:
        """The seeds."""
        return self.record.seeds

    @property
    def versions(self) -> dict[str, str]:
        """The versions."""
        return self.record.versions

    @property
    def test_ratio(self) -> float:
        """The ratio."""
        return self.record.test_ratio

    @cached_property
    def evidence(self) -> dict[str, Any]:
        """What else the answers rest on."""
        return self.record.evidence.to_dict()

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """How a run came about."""
        return self.record.provenance._asdict()

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "AblationResult":
        """Read a stored result.

        Parameters
        ----------
        path : str or path
            The folder of a finished run, or a `results.json` file under any name. It may be
            compressed with gzip.

        Returns
        -------
        AblationResult
            The result, with its answer as it was stored.
        """
        origin = read_result(Path(path))
        result = cls(Record.read(origin.content()))
        return with_origin(result, origin)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as a JSON file, which `load` reads.

        A result that was loaded and not changed is written exactly as it was read.

        Parameters
        ----------
        path : str or path
            The file to write. If its name ends in ``.gz``, it is compressed with gzip.
        """
        write_atomically(Path(path), result_json(self))

    def judged_again(self) -> "AblationResult":
        """Apply this version's rules to the scores of a result that was loaded.

        Returns
        -------
        AblationResult
            The same run, with the findings, the answer and the warnings that it would get today.
        """
        return with_origin(replace(self), replace(self._origin, text=b""))

    def to_frame(self) -> "pandas.DataFrame":
        """Give a table with a row for each training.

        Returns
        -------
        pandas.DataFrame
            With the columns ``dataset``, ``arm``, ``role``, ``repeat``, ``fold``, ``seed``,
            ``test_set``, ``metric``, ``score``, ``validation_score`` and ``epoch``. Repeats,
            folds and seeds count from 0, and folds that test the same items share a ``test_set``.
            Both scores are those of the chosen ``epoch``, which counts from 1. Further columns
            hold what else `judge` needs to give this run's answer.
        """
        import pandas

        return pandas.DataFrame(training_rows(self.record))

    def model(
        self, arm: str, fold: int = 0, seed: int = 0, *, repeat: int = 0, factory: Any = None
    ) -> "torch.nn.Module":
        """Give a model that a run with ``keep_weights=True`` trained, as it was when it was scored.

        Parameters
        ----------
        arm : str
            The name of the arm.
        fold, seed, repeat : int, default 0
            Which of the arm's trainings to take. Each counts from 0, as in `to_frame`.
        factory : callable, optional
            The function that you gave to `ablate` as `model`, if any. A result that was loaded from
            a folder needs it to rebuild your model.

        Returns
        -------
        torch.nn.Module
            The model, on the CPU and in evaluation mode. For a batch that was lifted in the same
            way as the arm's graphs, it gives logits, or the targets of a regression in their own
            unit.
        """
        from ..weights import restore_model

        check_choice("arm", arm, *self.arms)
        place = {"repeats": repeat, "folds": fold, "seeds": seed}
        for count, value in place.items():
            if check_int(count[:-1], value, 0) >= self.settings[count]:
                last = self.settings[count] - 1
                raise ValueError(f"This run has the {count} 0 to {last}, and not {value}.")
        record = self.record
        digest = None
        if arm in record.evidence.digests:
            digest = record.evidence.digests[arm][places(record).index((repeat, fold, seed))]
        origin = self._origin
        factory = factory or origin.factories.get(arm)
        return restore_model(digest, origin.weights.get(digest or ""), origin.folder, factory)

    @property
    def has_curves(self) -> bool:
        """Whether each epoch's scores are known, which they are not after `train` or `judge`."""
        return self.record.has_curves

    @property
    def measure(self) -> Metric:
        """The metric as an object, with the attributes `name`, `label` and `higher_is_better`."""
        return self.record.metric

    @property
    def constant(self) -> float | None:
        """The mean test score of always predicting the same value, or None if it is unknown.

        That value is the training set's commonest class, its median or its mean.
        """
        return self.record.constant

    @property
    def margin(self) -> float:
        """The largest difference between two arms' scores that counts as none."""
        return self.record.margin

    @property
    def findings(self) -> dict[str, Finding]:
        """A dict with a `Finding` for each of the three questions.

        The key ``"help"`` stands for "Do rings help?", ``"any-cells"`` for "Would any cells do?",
        and ``"cells-needed"`` for "Are cells needed at all?". The last two are answered only after
        a yes to the first.
        """
        if stored := self._stored().get("findings"):
            return {key: Finding(**each) for key, each in stored.items()}
        return self._todays_findings()

    @property
    def answer(self) -> Answer:
        """The `Answer`, which sums up the findings as one keyword and one text.

        A result that was loaded gives its answer as it was stored.
        """
        if stored := self._stored().get("answer"):
            compared = [Comparison(**each) for each in stored["comparisons"]]
            return Answer(stored["kind"], stored["text"], compared)
        return self._todays_answer()

    @property
    def comparisons(self) -> list[Comparison]:
        """A list with a `Comparison` for each pair of arms, not corrected for their number.

        A result that was loaded gives them as they were stored, and `compare` works them out anew.
        """
        stored = self._stored()
        if "answer" in stored:
            return [Comparison(**each) for each in stored["comparisons"]]
        return [self.compare(first, second) for first, second in combinations(self.arms, 2)]

    def compare(self, first: str, second: str) -> Comparison:
        """Compare the test scores of two arms, paired by fold and seed.

        Parameters
        ----------
        first, second : str
            The names of the two arms.

        Returns
        -------
        Comparison
            The mean score of `first` minus that of `second`, with its interval and its verdict.
        """
        return self._compared((first, second), estimates.difference(self.record, first, second))

    @property
    def main_comparisons(self) -> list[Comparison]:
        """A list of the comparisons that the answer rests on, and then some for the other arms.

        Each arm that the answer leaves out is compared with the rings. In a run of up to three
        arms, every pair is compared.
        """
        planned = self.answer.comparisons
        judged = [{each.first, each.second} for each in planned]
        used = set[str]().union(*judged)
        reference = leading_arm(self.record)
        pairs = [(reference, name) for name in self.arms if name not in {reference, *used}]
        if len(self.arms) <= _ALL_PAIRS_UP_TO:
            pairs = [pair for pair in combinations(self.arms, 2) if set(pair) not in judged]
        stored = self.comparisons if "answer" in self._stored() else []
        by_pair = {frozenset((each.first, each.second)): each for each in stored}
        return [*planned, *(by_pair.get(frozenset(x)) or self.compare(*x) for x in pairs)]

    @property
    def where_cells_differ(self) -> list[tuple[Comparison, int]]:
        """The answer's comparisons, on only the test graphs whose cells differ between the arms.

        Each entry of the list is a pair of a `Comparison` and the number of those graphs.
        """
        record = self.record
        compared = []
        for part in record.evidence.where_cells_differ or []:
            difference = estimates.difference_on(record, part)
            compared.append((self._compared((part.first, part.second), difference), part.items))
        return compared

    @property
    def doubts(self) -> list[Doubt]:
        """A list of reasons to distrust the answer, each as a `Doubt` with a code."""
        stored = self._stored()
        if "answer" not in stored:
            return find_doubts(self.record)
        notes = with_codes(stored.get("warnings", []), stored.get("doubts", []))
        today = self._todays_answer()
        if today.kind != stored["answer"]["kind"] or differ(self.findings, self._todays_findings()):
            notes.insert(0, doubts.outdated(stored["answer"]["kind"], today.kind, text=today.text))
        return notes

    @property
    def warnings(self) -> list[str]:
        """A list with the text of each of the `doubts`."""
        return [doubt.text for doubt in self.doubts]

    @property
    def caption(self) -> str:
        """A paragraph that says what `table` shows."""
        return caption(self.record)

    def scores(self, arm: str) -> list[float]:
        """Give the test scores of an arm.

        Parameters
        ----------
        arm : str
            The name of the arm.

        Returns
        -------
        list of float
            A score for each fold, which is the mean over its seeds. On one fixed split, there is a
            score for each seed instead.
        """
        return estimates.scores(self.record, arm)

    def curves(self, arm: str, curve: str = "test") -> Array:
        """Give the learning curves of an arm. They exist only if `has_curves` is true.

        Parameters
        ----------
        arm : str
            The name of the arm.
        curve : {"test", "validation", "train_loss"}, default "test"
            Whether to give the test score, the validation score or the training loss.

        Returns
        -------
        numpy.ndarray of shape (trainings, epochs)
            The value after each epoch. A training that stopped early repeats its last value.
        """
        if not self.has_curves:
            raise ValueError("This result has no curves, since it was trained by another loop.")
        return held(self.record.arms[arm].curves[curve])

    def table(self) -> list[list[str]]:
        """Tabulate each arm's test score and the statistics of its cells.

        Returns
        -------
        list of list of str
            The header, and then a row for each arm. The page "The ablation" of the manual explains
            the columns.
        """
        return tables.score_table(self.record)

    def lead_table(self) -> list[list[str]]:
        """Tabulate the lead of the rings over each other arm, with its 95% interval.

        Returns
        -------
        list of list of str
            The header, and then a row for each other arm. The list is empty if no arm has the
            rings.
        """
        record = self.record
        helps = self.findings["help"].answer == "yes"
        return tables.lead_table(decide(record), shown_metric(record), record.words.noun, helps)

    def target_table(self) -> list[list[str]]:
        """Tabulate each arm's mean test score on each target of a task with several targets.

        Returns
        -------
        list of list of str
            The header, and then a row for each target. The list is empty if there is only one
            target.
        """
        return tables.target_table(self.record)

    def __repr__(self) -> str:
        record = self.record
        blocks = [tables.in_columns(self.answer.text, record.evidence.reference)]
        if design_of(record).reference and not record.evidence.withheld:
            blocks.append(tables.aligned(self.lead_table()))
        blocks += [tables.wrapped(self.caption), tables.aligned(self.table())]
        by_target = self.target_table()
        blocks.append(tables.aligned(by_target[: 1 + _SHOWN_TARGETS]))
        if further := by_target[1 + _SHOWN_TARGETS :]:
            blocks[-1] += f"\nThe report has {counted(len(further), 'further target')}."
        return tables.as_page(blocks, further_verdicts(self), self.warnings)

    def _stored(self) -> dict[str, Any]:
        """Give the content of the file that this result came from, unless it was changed since."""
        return self._origin.content()

    def _todays_findings(self) -> dict[str, Finding]:
        record = self.record
        return word_findings(decide(record), record)

    def _todays_answer(self) -> Answer:
        record = self.record
        questions = decide(record)
        design = questions.design
        compared = [
            self._compared(pair, estimates.difference(record, *pair), design.level(pair))
            for pair in design.planned
        ]
        return Answer.of(word_findings(questions, record), compared, record.words)

    def _compared(self, pair: Pair, difference: Estimate, level: float = LEVEL) -> Comparison:
        record = self.record
        metric = shown_metric(record)
        comparison = wording.compare(pair, difference, metric, record.margin, level)
        if record.evidence.withheld:
            return wording.withheld(comparison, metric)
        return comparison


def result_json(result: AblationResult) -> bytes:
    """Return the content of a result's file."""
    if result._stored():
        return result._origin.text
    content = {
        "format": FORMAT,
        "answer": asdict(result.answer),
        "findings": {key: asdict(each) for key, each in result.findings.items()},
        "comparisons": list(map(asdict, result.comparisons)),
        "warnings": result.warnings,
        "doubts": list(map(asdict, result.doubts)),
    }
    content |= {key: getattr(result, key) for key in (*KEYS, *OPTIONAL_KEYS)}
    return as_json(content).encode()


def further_verdicts(result: AblationResult) -> list[str]:
    """Word the main comparisons that the table of leads does not settle."""
    record = result.record
    reference = None if record.evidence.withheld else design_of(record).reference
    return [x.verdict for x in result.main_comparisons if reference not in (x.first, x.second)]


def with_origin(result: AblationResult, origin: Origin) -> AblationResult:
    """Tell a `result` where its file, its weights and its caller's models are."""
    object.__setattr__(result, "_origin", origin)
    return result


def origin_of(result: AblationResult) -> Origin:
    """Give what `with_origin` has set."""
    return result._origin

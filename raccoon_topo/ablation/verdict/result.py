"""`AblationResult`: a run's record with its verdict, as users see, save and load it."""

import json
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...inputs.arguments import check_choice, check_int
from ...support.typing import Array
from ..doubts import Doubt, outdated
from ..files import FORMAT, as_json, naming_damage, parse_json, read_plain, write_atomically
from ..words import counted
from . import estimates, tables
from .answer import Answer, Finding, differ
from .design import leading_arm
from .intervals import Comparison
from .metrics import Metric
from .record import Record
from .scoring import held
from .upgrade import upgrade_result
from .verdict import StoredVerdict, Verdict, verdict_to_dict

if TYPE_CHECKING:
    import pandas
    import torch

_KEYS = "dataset", "metric", "arms", "settings", "seeds", "versions", "test_ratio"
_ARM_KEYS = "test_scores", "cells", "ring_overlap", "cell_lengths"
_CURVE_KEYS = "optimistic_scores", "curves"
_ALL_PAIRS_UP_TO = 3  # Arms.
_SHOWN_TARGETS = 12


@dataclass(frozen=True)
class Origin:
    """Where a result came from: its file, its run's `folder`, and what rebuilds its models."""

    text: bytes = b""  # Of its file, which is saved as it came.
    verdict: StoredVerdict | None = None  # In that file.
    folder: Path | None = None
    weights: dict[str, Any] = field(default_factory=dict)  # By digest, if there is no folder.
    factories: dict[str, Any] = field(default_factory=dict)  # By arm, the caller's own.

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "factories": {}}  # A lambda cannot be pickled.


@dataclass(frozen=True, repr=False)
class AblationResult:
    """The scores and the answers of an ablation, as `ablate` and `judge` return them.

    Printing the result gives the answers, the tables and the warnings. In code, start from
    `findings`. An arm is one of the liftings that were compared. The lead of one arm over another
    is the difference of their scores, with the sign that makes it positive if the first is better.
    The page "Stored formats" of the manual lists the main keys of the dicts below. They are copies,
    so changing them changes no answer.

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
        ``"single_draw"``. ``"fitted"`` has a fitted arm's number of cells in each split. Two
        results may be equal and differ in it.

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
        """A dict for each arm, by its name."""
        return {name: deepcopy(arm.to_dict()) for name, arm in self.record.arms.items()}

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The settings of the run."""
        return deepcopy(self.record.settings)

    @cached_property
    def seeds(self) -> dict[str, Any]:
        """The seeds of the splits, the cells and the models."""
        return deepcopy(self.record.seeds)

    @cached_property
    def versions(self) -> dict[str, str]:
        """The versions of the libraries when the run ended."""
        return dict(self.record.versions)

    @property
    def test_ratio(self) -> float:
        """The size of a test set divided by that of the rest."""
        return self.record.test_ratio

    @cached_property
    def evidence(self) -> dict[str, Any]:
        """What else the answers rest on."""
        return deepcopy(self.record.evidence.to_dict())

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """How the run came about."""
        return deepcopy(self.record.provenance.to_dict())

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
        file = _result_file(Path(path))
        text = read_plain(file)
        content = parse_json(text, file, *_KEYS)
        with naming_damage(file):
            upgrade_result(content)
            record = Record.from_dict(content)
            _check_complete(content, record)
            verdict = StoredVerdict.from_dict(content)
        return with_origin(cls(record), Origin(text, verdict, file.absolute().parent))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as a JSON file, which `load` reads.

        A result that was loaded is written exactly as it was read.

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
        return with_origin(replace(self), replace(self._origin, text=b"", verdict=None))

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

        return pandas.DataFrame(_training_rows(self.record))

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
            unit. The score of a random arm is that of its mean predictions over the run's `draws`.
        """
        from ..weights import restore_model

        record = self.record
        check_choice("arm", arm, *record.arms)
        for count, value in {"repeats": repeat, "folds": fold, "seeds": seed}.items():
            last = record.settings[count] - 1
            if check_int(count[:-1], value, 0) > last:
                raise ValueError(f"This run has the {count} 0 to {last}, and not {value}.")
        digest = None
        if arm in record.evidence.digests:
            digest = record.evidence.digests[arm][record.places.index((repeat, fold, seed))]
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
        return dict(self._shown.findings)

    @property
    def answer(self) -> Answer:
        """The `Answer`, which sums up the findings as one keyword and one text.

        A result that was loaded gives its answer as it was stored.
        """
        return self._shown.answer

    @property
    def comparisons(self) -> list[Comparison]:
        """A list with a `Comparison` for each pair of arms, not corrected for their number.

        A result that was loaded gives them as they were stored, and `compare` works them out anew.
        """
        return list(self._shown.comparisons)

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
        return self._verdict.compare((first, second))

    @property
    def main_comparisons(self) -> list[Comparison]:
        """A list of the comparisons that the answer rests on, and then some for the other arms.

        Each arm that the answer leaves out is compared with the rings. In a run of up to three
        arms, every pair is compared.
        """
        planned = self.answer.comparisons
        judged = [{each.first, each.second} for each in planned]
        used = set[str]().union(*judged)
        arms = self.record.arms
        reference = leading_arm(self.record)
        pairs = [(reference, name) for name in arms if name not in {reference, *used}]
        if len(arms) <= _ALL_PAIRS_UP_TO:
            pairs = [pair for pair in combinations(arms, 2) if set(pair) not in judged]
        stored = self._origin.verdict.comparisons if self._origin.verdict else []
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
            comparison = self._verdict.worded((part.first, part.second), difference)
            compared.append((comparison, part.items))
        return compared

    @property
    def doubts(self) -> list[Doubt]:
        """A list of reasons to distrust the answer, each as a `Doubt` with a code."""
        shown = self._shown
        today = self._verdict
        if shown.answer.kind == today.answer.kind and not differ(shown.findings, today.findings):
            return list(shown.doubts)
        changed = outdated(shown.answer.kind, today.answer.kind, text=today.answer.text)
        return [changed, *shown.doubts]

    @property
    def warnings(self) -> list[str]:
        """A list with the text of each of the `doubts`."""
        return [doubt.text for doubt in self.doubts]

    @property
    def caption(self) -> str:
        """A paragraph that says what `table` shows."""
        return tables.score_caption(self._verdict)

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
        return tables.score_table(self._verdict)

    def lead_table(self) -> list[list[str]]:
        """Tabulate the lead of the rings over each other arm, with its 95% interval.

        Returns
        -------
        list of list of str
            The header, and then a row for each other arm. The list is empty if no arm has the
            rings.
        """
        verdict = self._verdict
        helps = self.findings["help"].answer == "yes"
        return tables.lead_table(verdict.questions, verdict.metric, self.record.words.noun, helps)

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
        blocks = [tables.in_columns(self.answer, self.record.words)]
        if not self.record.evidence.withheld:
            blocks.append(tables.as_text(self.lead_table()))
        blocks += [tables.wrapped(self.caption), tables.as_text(self.table())]
        by_target = self.target_table()
        blocks.append(tables.as_text(by_target[: 1 + _SHOWN_TARGETS]))
        if further := by_target[1 + _SHOWN_TARGETS :]:
            blocks[-1] += f"\nThe report has {counted(len(further), 'further target')}."
        return tables.as_printed(blocks, further_verdicts(self), self.warnings)

    @cached_property
    def _verdict(self) -> Verdict:
        return Verdict(self.record)

    @property
    def _shown(self) -> Verdict | StoredVerdict:
        return self._origin.verdict or self._verdict


def verdict_of(result: AblationResult) -> Verdict:
    """Return the verdict of today's rules on a result's record."""
    return result._verdict


def further_verdicts(result: AblationResult) -> list[str]:
    """Return the verdicts of the main comparisons that the table of leads does not settle."""
    reference = result._verdict.questions.design.reference
    if result.record.evidence.withheld:  # That table is then not printed.
        reference = None
    return [x.verdict for x in result.main_comparisons if reference not in (x.first, x.second)]


def origin_of(result: AblationResult) -> Origin:
    """Return what `with_origin` has set."""
    return result._origin


def with_origin(result: AblationResult, origin: Origin) -> AblationResult:
    """Set where a result's file, its weights and its caller's models are, and return it."""
    object.__setattr__(result, "_origin", origin)
    return result


def result_json(result: AblationResult) -> bytes:
    """Return the content of a result's file."""
    if result._origin.text:
        return result._origin.text
    content = {"format": FORMAT, **verdict_to_dict(result._verdict), **result.record.to_dict()}
    return as_json(content).encode()


def _result_file(path: Path) -> Path:
    """Return the file of a result. `path` is that file, or its run's folder."""
    file = path / "results.json" if path.is_dir() else path
    if not file.is_file():
        remedy = "Give a run's folder"
        if (path / "settings.json").is_file():
            remedy = "Its run is unfinished, and raccoon-topo report lists the trainings so far"
        raise FileNotFoundError(f"There is no results.json at {path}. {remedy}.")
    return file


def _check_complete(content: dict[str, Any], record: Record) -> None:
    """Check for the keys that a record may lack while it is made, but not once it is stored."""
    keys = (*_ARM_KEYS, *_CURVE_KEYS) if record.has_curves else _ARM_KEYS
    if not all(arm.keys() >= set(keys) for arm in content["arms"].values()):
        raise ValueError(f"each arm needs {', '.join(keys)}")
    if record.setup.roles.keys() != record.arms.keys():
        raise ValueError("each arm needs a role")


def _training_rows(record: Record) -> list[dict[str, Any]]:
    """Return the rows of `AblationResult.to_frame`."""
    rows = []
    of_run = _of_run(record)
    idle = estimates.at_chance(record)
    gains = estimates.late_gains(record)
    variances = record.evidence.variances
    for number, (name, arm) in enumerate(record.arms.items()):
        for training, (repeat, fold, seed) in enumerate(record.places):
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
        "roles_complete": True,
    }
    if record.setup.observed:
        columns["observed"] = record.setup.observed
    if record.evidence.regions:
        columns["regions"] = record.evidence.regions
    if record.evidence.withheld:
        columns["withheld"] = record.evidence.withheld.text
    if record.evidence.unread_features:
        columns["unread_features"] = record.evidence.unread_features.text
    return columns

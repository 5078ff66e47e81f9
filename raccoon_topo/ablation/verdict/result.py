"""The outcome of an ablation, which `results.json` stores."""

import json
import math
import textwrap
from dataclasses import asdict, dataclass, field, replace
from itertools import combinations, product
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from ...support.arguments import check_choice, check_int
from ...support.typing import Array
from ..files import FORMAT, counted, printable, read_json, read_plain, write_atomically, write_json
from ..folds import by_test_set
from ..upgrade import upgraded_result
from .advice import NEW_FOLDER
from .answer import Answer, Finding, TableWording, Wording
from .data import describe_data
from .design import Design, Pair, find_design
from .intervals import (
    LEVEL,
    UNSEEN_ITEMS,
    Comparison,
    Estimate,
    across_folds,
    compare,
    on_one_split,
)
from .metrics import METRICS, Metric
from .printing import WIDTH, aligned, in_columns, lead_table
from .questions import Questions
from .scoring import held
from .warnings import extended, failures_to_learn, unfinished, weak_controls

if TYPE_CHECKING:
    import pandas
    import torch

_KEYS = ("dataset", "metric", "arms", "settings", "seeds", "versions", "test_ratio")
_ARM_KEYS = ("test_scores", "cells", "ring_overlap", "cell_lengths")
_CURVE_KEYS = ("optimistic_scores", "curves")  # Of a run that our own loop trained.
_EVIDENCE_KEYS = ("fixed_split", "items", "test_sets")
_ALL_PAIRS_UP_TO = 3  # Arms.
_SHOWN_TARGETS = 12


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
        those cells that are rings.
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

    dataset: str
    metric: str
    arms: dict[str, dict[str, Any]]
    settings: dict[str, Any]
    seeds: dict[str, Any]
    versions: dict[str, str] = field(compare=False)
    test_ratio: float
    evidence: dict[str, Any] = field(default_factory=dict)
    # Where it came from: its file's text, its folder, kept weights, and the caller's factories.
    _source: dict[str, Any] = field(default_factory=dict, init=False, compare=False)

    def __post_init__(self) -> None:
        vars(self).update(upgraded_result(vars(self)))

    def __getstate__(self) -> dict[str, Any]:
        source = {key: value for key, value in self._source.items() if key != "factories"}
        return {**vars(self), "_source": source}  # A lambda cannot be pickled.

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_source": {}, "evidence": {}, **state})
        self.__post_init__()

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
        file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
        if not file.is_file():
            begun = (Path(path) / "settings.json").is_file()
            remedy = "Repeat its command to finish the run" if begun else "Give a run's folder"
            raise FileNotFoundError(f"There is no results.json at {path}. {remedy}.")
        content = read_json(file, *_KEYS)
        arms, trained = content["arms"], _has(content["settings"], ("epochs",))
        keys = (*_ARM_KEYS, *_CURVE_KEYS) if trained else _ARM_KEYS
        if not isinstance(arms, dict) or not all(_has(arm, keys) for arm in arms.values()):
            raise ValueError(f"{file} is damaged: each arm needs {', '.join(keys)}.")
        result = cls._of(content)
        if not _has(result.evidence, _EVIDENCE_KEYS):
            raise ValueError(f"{file} is damaged: its evidence needs {', '.join(_EVIDENCE_KEYS)}.")
        result._source.update(text=read_plain(file), folder=file.absolute().parent)
        return result

    @classmethod
    def _of(cls, content: dict[str, Any]) -> "AblationResult":
        return cls(**{key: content[key] for key in _KEYS}, evidence=content.get("evidence", {}))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result as a JSON file, which `load` reads.

        A result that was loaded and not changed is written exactly as it was read.

        Parameters
        ----------
        path : str or path
            The file to write. If its name ends in ``.gz``, it is compressed with gzip.
        """
        if self._stored():
            write_atomically(Path(path), self._source["text"])
            return
        verdict = {
            "format": FORMAT,
            "answer": asdict(self.answer),
            "findings": {key: asdict(each) for key, each in self.findings.items()},
            "comparisons": list(map(asdict, self.comparisons)),
            "warnings": self.warnings,
        }
        write_json(Path(path), verdict | {key: getattr(self, key) for key in (*_KEYS, "evidence")})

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

        rows, folds, evidence = [], self.settings["folds"], self.evidence
        of_run = {
            "constant": self.constant,
            "margin": self.margin,
            "test_ratio": self.test_ratio,
            "items": evidence.get("independent_items", evidence["items"]),
        }
        of_run |= {
            key: evidence[key] for key in ("withheld", "unread_features") if evidence.get(key)
        }
        for name, arm in self.arms.items():
            for at, (repeat, fold, seed) in enumerate(self._places()):
                epoch = arm["best_epochs"][at] if self.has_curves else None
                place = repeat * folds + fold
                rows.append(
                    {
                        "dataset": self.dataset,
                        "arm": name,
                        "role": self.settings["roles"].get(name),
                        "repeat": repeat,
                        "fold": fold,
                        "seed": seed,
                        "test_set": self.evidence["test_sets"][place],
                        "metric": self.metric,
                        "score": arm["seed_scores"][place][seed],
                        "validation_score": epoch and arm["curves"]["validation"][at][epoch - 1],
                        "epoch": epoch,
                        "cells": arm["cells"],
                        "ring_overlap": arm["ring_overlap"],
                        **of_run,
                    }
                )
        return pandas.DataFrame(rows)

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
        digests = self.evidence.get("digests", {}).get(arm)
        digest = digests[self._places().index((repeat, fold, seed))] if digests else None
        kept = self._source.get("weights", {}).get(digest)
        factory = factory or self._source.get("factories", {}).get(arm)
        return restore_model(digest, kept, self._source.get("folder"), factory)

    @property
    def has_curves(self) -> bool:
        """Whether each epoch's scores are known, which they are not after `train` or `judge`."""
        return "epochs" in self.settings

    @property
    def measure(self) -> Metric:
        """The metric as an object, with the attributes `name`, `label` and `higher_is_better`."""
        return METRICS.get(self.metric) or Metric(self.metric, **self.evidence["metric"])

    @property
    def constant(self) -> float | None:
        """The mean test score of always predicting the same value, or None if it is unknown.

        That value is the training set's commonest class, its median or its mean.
        """
        scores = self.evidence.get("constant_scores")
        return None if scores is None else float(np.mean(scores))

    @property
    def margin(self) -> float:
        """The largest difference between two arms' scores that counts as none."""
        return self.settings.get("margin") or self.measure.default_margin(self._scale())

    @property
    def findings(self) -> dict[str, Finding]:
        """A dict with a `Finding` for each of the three questions.

        The key ``"help"`` stands for "Do rings help?", ``"any-cells"`` for "Would any cells do?",
        and ``"cells-needed"`` for "Are cells needed at all?". The last two are answered only after
        a yes to the first.
        """
        if stored := self._stored().get("findings"):
            return {key: Finding(**each) for key, each in stored.items()}
        return self._findings()

    @property
    def answer(self) -> Answer:
        """The `Answer`, which sums up the findings as one keyword and one text.

        A result that was loaded gives its answer as it was stored.
        """
        if stored := self._stored().get("answer"):
            compared = [Comparison(**each) for each in stored["comparisons"]]
            return Answer(stored["kind"], stored["text"], compared)
        levels = {each.pair: each.level for each in self._questions().controls}
        compared = [
            self._judged(pair, self._estimate(*pair), levels.get(pair, LEVEL))
            for pair in self._design().planned
        ]
        return Answer.of(self._findings(), compared)

    @property
    def comparisons(self) -> list[Comparison]:
        """A list with a `Comparison` for each pair of arms, not corrected for their number."""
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
        return self._judged((first, second), self._estimate(first, second))

    @property
    def main_comparisons(self) -> list[Comparison]:
        """A list of the comparisons that the answer rests on, and then some for the other arms.

        Each arm that the answer leaves out is compared with the rings. In a run of up to three
        arms, every pair is compared.
        """
        planned = self.answer.comparisons
        judged = [{each.first, each.second} for each in planned]
        used = set[str]().union(*judged)
        reference = self._design().rings or next(iter(self.arms))
        pairs = [(reference, name) for name in self.arms if name not in {reference, *used}]
        if len(self.arms) <= _ALL_PAIRS_UP_TO:
            pairs = [pair for pair in combinations(self.arms, 2) if set(pair) not in judged]
        return [*planned, *(self.compare(*pair) for pair in pairs)]

    @property
    def where_cells_differ(self) -> list[tuple[Comparison, int]]:
        """The answer's comparisons, on only the test graphs whose cells differ between the arms.

        Each entry of the list is a pair of a `Comparison` and the number of those graphs.
        """
        return [
            (self._judged((part["first"], part["second"]), self._from(**part)), part["items"])
            for part in self.evidence.get("where_cells_differ", [])
        ]

    @property
    def warnings(self) -> list[str]:
        """A list of reasons to distrust the answer, each as a text."""
        if "answer" in (stored := self._stored()):
            return [*self._outdated(stored["answer"]["kind"]), *stored.get("warnings", [])]
        found = extended(self.evidence.get("earlier_answers", []), self.settings)
        found += weak_controls(self.arms, self.settings["roles"])
        if self.constant is not None:
            spared = self.evidence.get("meant_to_fail", [])
            arms = {name: arm for name, arm in self.arms.items() if name not in spared}
            at_chance = [name for name in self._at_chance() if name in arms]
            longer = self._longer()
            norm = self.settings.get("model", {}).get("norm")
            curves = arms if self.has_curves else {}
            found += failures_to_learn(curves, at_chance, self.constant, self.measure, longer, norm)
            found += unfinished(self.arms if curves else {}, self.measure, self.margin, longer)
        return found + self.evidence.get("notes", [])

    @property
    def caption(self) -> str:
        """A paragraph that says what `table` shows."""
        measure, sets = self.measure, self._by_test_set(next(iter(self.arms)))
        over, seeds = counted(len(sets), "fold"), sorted(set(map(len, sets)))
        if self.evidence["fixed_split"]:
            over = f"{counted(seeds[0], 'seed')} on one split"
        elif seeds != [1]:
            over += f", each the mean of {' or '.join(map(str, seeds))} seeds"
        label = f"{measure.label} in %" if measure.in_percent else measure.label
        sentences = [f"{self.dataset}: {label}, mean ± sd over {over}."]
        if self.constant is not None:
            sentences.append(f"The constant predictor scores {measure.show(self.constant)}.")
        sentences += describe_data(self.settings, self.evidence)
        if "features" in self.settings:
            sentences.append(f"Features: {self.settings['features']}.")
        if self.has_curves:
            sentences.append(
                "Test: at the epoch chosen on validation. "
                "Optimistic: at the best epoch of the mean test curve."
            )
        elif self.evidence.get("scores_only") and not self.evidence["fixed_split"]:
            share = self.test_ratio / (1 + self.test_ratio)
            sentences.append(f"Each test set is taken to be {share:.0%} of the data.")
        return " ".join(sentences)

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
        return self._spread(self._by_test_set(arm))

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
        return held(self.arms[arm]["curves"][curve])

    def table(self) -> list[list[str]]:
        """Tabulate each arm's test score and the statistics of its cells.

        Returns
        -------
        list of list of str
            The header, and then a row for each arm. The page "The ablation" of the manual explains
            the columns.
        """
        columns = {
            "Arm": list(self.arms),
            "Test": [self._summary(self.scores(x)) for x in self.arms],
        }
        if self.has_curves:
            columns["Optimistic"] = [self._summary(self._optimistic_scores(x)) for x in self.arms]
        arms = self.arms.values()
        if not self.evidence.get("scores_only"):
            columns["Cells"] = [str(arm["cells"]) for arm in arms]
            columns["Lengths (mean)"] = [_lengths(arm["cell_lengths"]) for arm in arms]
        shares = [arm["ring_overlap"] for arm in arms]
        if "Cells" in columns or any(share is not None for share in shares):
            columns["Ring overlap"] = ["–" if x is None else f"{x:.0%}" for x in shares]
        if all("differs" in arm for arm in arms):
            columns["Graphs unlike rings"] = [f"{arm['differs']:.0%}" for arm in arms]
        if weights := self.evidence.get("num_weights"):
            columns["Weights"] = [f"{weights[x]:,}" if x in weights else "–" for x in self.arms]
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]

    def lead_table(self) -> list[list[str]]:
        """Tabulate the lead of the rings over each other arm, with its 95% interval.

        Returns
        -------
        list of list of str
            The header, and then a row for each other arm. The list is empty if no arm has the
            rings.
        """
        return lead_table(self._questions(), self.measure, self.findings["help"].answer == "yes")

    def target_table(self) -> list[list[str]]:
        """Tabulate each arm's mean test score on each target of a task with several targets.

        Returns
        -------
        list of list of str
            The header, and then a row for each target. The list is empty if there is only one
            target.
        """
        if (found := self.evidence.get("target_scores")) is None:
            return []
        metric = METRICS.get(found["metric"]) or self.measure
        columns = self.evidence["targets"], *found["arms"].values(), found["constant"]
        return [[f"Target ({metric.label})", *found["arms"], "Constant"]] + [
            [name, *("–" if score is None else metric.show(score) for score in scores)]
            for name, *scores in zip(*columns, strict=True)
        ]

    def __repr__(self) -> str:
        table = aligned(self.table())
        if by_target := self.target_table():
            table += ["", *aligned(by_target[: 1 + _SHOWN_TARGETS])]
            if (more := len(by_target) - 1 - _SHOWN_TARGETS) > 0:
                table.append(f"The report has {counted(more, 'further target')}.")
        rings = None if self.evidence.get("withheld") else self._design().rings
        verdicts = [x.verdict for x in self.main_comparisons if rings not in (x.first, x.second)]
        leads = [*aligned(self.lead_table()), ""] if rings and len(self.arms) > 1 else []
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        caption = textwrap.fill(self.caption, WIDTH)
        lines = [
            in_columns(self.answer.text),
            "",
            *leads,
            caption,
            "",
            *table,
            "",
            *verdicts,
            *warnings,
        ]
        return printable("\n".join(lines).rstrip())

    def _stored(self) -> dict[str, Any]:
        """Give the content of the file that this result came from, unless it was changed since."""
        if "text" not in self._source:
            return {}
        content = json.loads(self._source["text"])
        return content if self == self._of(content) else {}

    def _questions(self) -> Questions:
        def lead(first: str, second: str) -> Estimate:
            return self._estimate(first, second).times(self.measure.sign)

        return Questions(self._design(), lead, self.margin, self.arms)

    def _findings(self) -> dict[str, Finding]:
        scores = {name: float(np.mean(self.scores(name))) for name in self.arms}
        run = self.settings, self.evidence, self._obstacle()
        kind = TableWording if self.evidence.get("scores_only") else Wording
        return kind(self._questions(), self.measure, scores, *run).findings()

    def _obstacle(self) -> str | None:
        rings, withheld = self._design().rings, self.evidence.get("withheld")
        if withheld or rings is None:
            return withheld
        if self.arms[rings]["cells"] == 0:
            longer = 2 * self.settings.get("ring_length", 6)
            return f"these graphs have no rings. Try --ring-length {longer} {NEW_FOLDER}."
        if rings in self._at_chance() and self.constant is not None:
            return (
                f"with {self._summary(self.scores(rings))}, the rings did not clearly "
                f"beat the constant predictor's {self.measure.show(self.constant)}, so the model "
                f"may have learned nothing. Check the features, or try {self._longer()}."
            )
        return None

    def _longer(self) -> str:
        """Give the flags for a schedule of twice the length."""
        if not self.has_curves:
            return "a longer training"
        flags = f"--epochs {2 * self.settings['epochs']}"
        if self.settings["plateau"]:
            flags += f" --plateau {2 * self.settings['plateau']}"
        elif self.settings["halve_every"]:
            flags += f" --halve-every {2 * self.settings['halve_every']}"
        return f"{flags} {NEW_FOLDER}"

    def _outdated(self, stored: str) -> list[str]:
        today = Answer.of(self._findings(), [])
        if today.kind == stored:
            return []
        return [
            f"The answer {stored!r} is shown as it was stored. On the same scores, this version's "
            f"rules give {today.kind!r}: {' '.join(today.text.splitlines())}"
        ]

    def _design(self) -> Design:
        return find_design(self.arms, self.settings["roles"])

    def _places(self) -> list[tuple[int, ...]]:
        return list(product(*(range(self.settings[key]) for key in ("repeats", "folds", "seeds"))))

    def _by_test_set(self, name: str) -> list[list[float]]:
        return by_test_set(self.arms[name]["seed_scores"], self.evidence["test_sets"])

    def _optimistic_scores(self, name: str) -> list[float]:
        sets = self.evidence["test_sets"]
        scores = self.curves(name)[:, self.arms[name]["optimistic_epoch"] - 1]
        return self._spread(by_test_set(np.reshape(scores, (len(sets), -1)), sets))

    def _spread(self, sets: list[list[float]]) -> list[float]:
        """Give the scores whose spread the table shows: by test set, or on one split by seed."""
        return sets[0] if self.evidence["fixed_split"] else [float(np.mean(row)) for row in sets]

    def _summary(self, scores: list[float]) -> str:
        show = self.measure.show
        mean = show(float(np.mean(scores)))
        return mean if len(scores) < 2 else f"{mean} ± {show(float(np.std(scores, ddof=1)), '', 2)}"

    def _scale(self) -> float:
        """Give the size of one item's error."""
        if self.measure.in_percent:
            return 1.0
        worst = max(abs(np.mean(arm["test_scores"])) for arm in self.arms.values())
        return float(max(abs(self.constant or 0), 0 if self.constant else worst)) or 1.0

    def _estimate(self, first: str, second: str) -> Estimate:
        differences = list(map(np.subtract, self._by_test_set(first), self._by_test_set(second)))
        variances = self.evidence.get("variances")
        if self.evidence.get("scores_only"):
            return self._from_scores(differences)
        if variances is None and self.evidence["fixed_split"]:
            # Without predictions, the noise of the one test set is unknown.
            return Estimate(float(np.mean(differences)))
        one, other = map(list(self.arms).index, (first, second))
        variance = variances[one][other] if variances else 0.0
        items = self.evidence.get("independent_items", self.evidence["items"])
        return self._from(differences, variance, items)

    def _from_scores(self, differences: Any) -> Estimate:
        """Do without predictions. Differences that all agree need the number of test items."""
        items, fixed = self.evidence["items"], self.evidence["fixed_split"]
        values = differences[0] if fixed else list(map(np.mean, differences))
        if not items and np.ptp(values) <= 1e-9 * self._scale():
            return Estimate(float(np.mean(values)))
        unseen = UNSEEN_ITEMS * self._scale() / items if items else 0.0
        if fixed:  # Seeds are like folds that do not overlap.
            return across_folds(np.transpose(differences), 0, unseen)
        return across_folds(differences, self.test_ratio, unseen)

    def _from(self, differences: Any, variance: float, items: int, **_: Any) -> Estimate:
        unseen = UNSEEN_ITEMS * self._scale() / items
        if self.evidence["fixed_split"]:
            return on_one_split(differences, variance, items, unseen)
        return across_folds(differences, self.test_ratio, max(unseen, math.sqrt(variance)))

    def _judged(self, pair: Pair, estimate: Estimate, level: float = LEVEL) -> Comparison:
        found = compare(pair, estimate, self.measure, self.margin, level)
        if not self.evidence.get("withheld"):
            return found
        lead = self.measure.show(self.measure.sign * found.difference, "+") + self.measure.unit
        verdict = f"No verdict on the lead of {pair[0]} over {pair[1]}, {lead}: it is withheld."
        return replace(found, winner=None, equivalent=False, verdict=verdict)

    def _at_chance(self) -> list[str]:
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


def _lengths(counts: dict[str, int]) -> str:
    if not (lengths := list(map(int, counts))):
        return "–"
    return (
        f"{min(lengths)}–{max(lengths)} ({np.average(lengths, weights=list(counts.values())):.1f})"
    )


def _has(value: Any, keys: tuple[str, ...]) -> bool:
    return isinstance(value, dict) and set(keys) <= set(value)

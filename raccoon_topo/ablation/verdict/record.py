"""All that is known of a finished run, or of a pool of runs, as typed fields.

`to_dict` and `from_dict` convert to and from the current stored format, whose keys are these
fields. The manual's page "Stored formats" has those that users read.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from itertools import product
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ..doubts import Doubt
from ..words import CELLS, REFERENCE_ROLES, RINGS, Words, words_for
from .metrics import METRICS, Metric

# What made the scores: our own loop, a caller's `train`, or whoever wrote a table for `judge`.
TrainedBy = Literal["loop", "function", "table"]
Curves = dict[str, list[list[float]]]  # By kind, training and epoch.

STORED = "stored"  # The code of a doubt of which a file or a table holds only the sentence.

_DIVERGED = 2  # Times the larger error of the reference and the arm without cells.
_ALL_WEIGHTS = 0.9  # A few are idle under any cells, such as a bias before a batch normalisation.


@dataclass(frozen=True)
class ArmRecord:
    """The scores and the cells of one arm. Lists run by fold, or by fold and then by seed."""

    test_scores: list[float]
    seed_scores: list[list[float]]
    cells: int | None = None
    ring_overlap: float | None = None  # The share of its cells that the reference has too.
    cell_lengths: dict[str, int] = field(default_factory=dict)
    differs: float | None = None  # The share of graphs whose cells are not the reference's.
    predictions: list[Any] | None = None
    # Only from our own loop.
    curves: Curves = field(default_factory=dict)
    best_epochs: list[int] | None = None
    optimistic_scores: list[float] | None = None
    optimistic_epoch: int | None = None
    # Only from a table of scores, which may state what curves and predictions would show.
    late_gain: float | None = None
    at_chance: bool | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the form that is shown and stored."""
        content = _known(self, always=("cells", "ring_overlap"))
        if not self.curves:
            del content["curves"]
        return content


@dataclass(frozen=True)
class Setup:
    """Those of a run's settings that its verdict and its texts read."""

    roles: dict[str, str | None]
    phrases: dict[str, str]  # By arm, how the answer names its cells.
    folds: int
    seeds: int
    repeats: int = 1
    arms: dict[str, str] = field(default_factory=dict)  # The text of each one's transform.
    margin: float | None = None
    data_digest: str | None = None
    # A table of scores states none of these.
    task: str | None = None
    level: str = "graph"
    observed: float | None = None  # The share of the flows that the model saw.
    snapshots: bool = False  # The graphs are flows on one network, in the order of time.
    graphs: int | None = None
    features: str | None = None
    ring_length: int = 6
    cells: str | None = None  # The lifting of the reference, unless that is the rings.
    model: dict[str, Any] = field(default_factory=dict)
    draws: int = 1
    # Only from our own loop.
    epochs: int = 0
    batch_size: int = 0
    learning_rate: float = 0.0
    weight_decay: float = 0.0
    plateau: int | None = None
    halve_every: int | None = None
    stop_below: float | None = None
    average: bool = False


class Part(NamedTuple):
    """The comparison of two arms on only the test graphs whose cells differ between them."""

    first: str
    second: str
    items: int
    differences: list[list[float]]  # By test set and seed.
    variance: float


class EarlierAnswer(NamedTuple):
    """The `kind` of answer that a folder gave, and the extent of its run at that time."""

    seeds: int
    repeats: int
    roles: dict[str, str | None]
    kind: str


class TargetScores(NamedTuple):
    """The score of each target on its own."""

    metric: str
    arms: dict[str, list[float | None]]
    constant: list[float | None]


class Provenance(NamedTuple):
    """How a run came about. None of it enters the verdict."""

    started: str | None = None
    commit: str | None = None  # Of this package, at the start.
    split: str | None = None  # "drawn", "given", "dataset", or the name of a kind of split.
    used_weights: Mapping[str, int] = {}  # By arm, in the layers that training reached.
    single_draw: Mapping[str, float] = {}  # The mean test score of each arm that averages draws.
    redrawn: Mapping[str, bool] = {}  # For each random arm, whether each epoch had new cells.
    own_models: Mapping[str, str] = {}  # By arm, the name of a model other than the run's.
    later_commits: Sequence[str] = ()  # Any others that went on with its folder.
    grouped: bool = False  # Its splits keep the caller's groups whole.
    taken_for_fixed: Sequence[str] = ()  # The arms whose own lifting showed no randomness.
    fitted: Mapping[str, list[int]] = {}  # For each arm that is fitted, its cells in each split.

    def to_dict(self) -> dict[str, Any]:
        """Return the form that is shown and stored."""
        lists = {key: list(getattr(self, key)) for key in ("later_commits", "taken_for_fixed")}
        return self._asdict() | lists


@dataclass(frozen=True)
class Evidence:
    """What an answer rests on, beside the scores. None stands for what is not known."""

    trained_by: TrainedBy
    reference: str  # The noun for the cells that the questions are about.

    # The test sets.
    test_sets: list[int]  # By fold, a number that is the same for folds with the same items.
    fixed_split: bool
    items: int | None  # The number of distinct test items,
    independent_items: int | None = None  # and that of their groups.
    test_items: list[list[int]] | None = None
    test_targets: list[Any] | None = None
    content_digest: str | None = None  # Of the graphs, in any order.
    copies: float | None = None
    can_refold: bool = True
    cross_validation: int | None = None  # The folds of a table that was taken for one.

    # The labels.
    targets: list[str] | None = None
    classes: list[Any] | None = None
    target_classes: list[list[Any]] | None = None  # The two words of each named label.
    unlabelled: int | None = None  # The number of items without a label.
    metric: dict[str, Any] | None = None  # The label and the direction of one that is not ours.

    # What the predictions show.
    constant_scores: list[float] | None = None
    variances: list[list[float]] | None = None  # The constant predictor comes after the arms.
    regions: int | None = None  # Of one graph, if the variances are over those and not over items.
    where_cells_differ: list[Part] | None = None
    target_scores: TargetScores | None = None

    # The arms.
    meanings: dict[str, str] = field(default_factory=dict)  # A line on each built-in arm.
    own_arms: list[str] = field(default_factory=list)  # Those that `--arms` cannot name.
    meant_to_fail: list[str] = field(default_factory=list)  # Blind to a generated task's label.
    num_weights: dict[str, int] = field(default_factory=dict)
    digests: dict[str, list[str]] = field(default_factory=dict)
    example: dict[str, Any] | None = None  # One graph with each arm's cells, for the page.

    # Doubts that the scores cannot show.
    withheld: Doubt | None = None  # Why there is no answer at all,
    unread_features: Doubt | None = None  # and why there is none to the third question.
    notes: list[Doubt] = field(default_factory=list)  # From before the training.
    earlier_answers: list[EarlierAnswer] = field(default_factory=list)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """Return the evidence that `to_dict` wrote."""
        values = _fields_in(content, cls)
        doubt_of = _doubts_by_text(content)
        values["notes"] = [doubt_of[text] for text in content["notes"]]
        for key in ("withheld", "unread_features"):
            if content.get(key):
                values[key] = doubt_of[content[key]]
        for key, kind in (("where_cells_differ", Part), ("earlier_answers", EarlierAnswer)):
            if content.get(key):
                values[key] = [kind(**each) for each in content[key]]
        if content.get("target_scores"):
            values["target_scores"] = TargetScores(**content["target_scores"])
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        """Return the form that is shown and stored: doubts are sentences, with codes apart."""
        content = _known(self, always=("items", "copies", "withheld"))
        if self.trained_by == "table":
            content = {"scores_only": True, "unread_features": None, **content}
        doubts = list(self.notes)
        content["notes"] = [doubt.text for doubt in self.notes]
        for key, doubt in (("withheld", self.withheld), ("unread_features", self.unread_features)):
            if doubt:
                content[key] = doubt.text
                doubts.append(doubt)
        content["doubts"] = list(map(asdict, doubts))
        content["earlier_answers"] = [answer._asdict() for answer in self.earlier_answers]
        if self.where_cells_differ:
            content["where_cells_differ"] = [part._asdict() for part in self.where_cells_differ]
        if self.target_scores:
            content["target_scores"] = self.target_scores._asdict()
        return content


@dataclass(frozen=True)
class Record:
    """A finished run. Its verdict follows from this alone."""

    dataset: str
    # Its functions equal no copy of themselves. The settings hold its name.
    metric: Metric = field(compare=False)
    arms: dict[str, ArmRecord]
    settings: dict[str, Any]  # All of them, by name. `setup` has those that the verdict reads.
    evidence: Evidence
    test_ratio: float
    seeds: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict, compare=False)
    provenance: Provenance = field(default_factory=Provenance, compare=False)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """Return the record that `to_dict` wrote."""
        evidence = Evidence.from_dict(content["evidence"])
        name = content["metric"]
        metric = Metric(name, **evidence.metric) if evidence.metric else METRICS[name]
        arms = {x: ArmRecord(**_fields_in(arm, ArmRecord)) for x, arm in content["arms"].items()}
        known = {key: x for key, x in content["provenance"].items() if key in Provenance._fields}
        return cls(
            content["dataset"],
            metric,
            arms,
            content["settings"],
            evidence,
            content["test_ratio"],
            content["seeds"],
            content["versions"],
            Provenance(**known),
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the form that is stored."""
        return {
            "dataset": self.dataset,
            "metric": self.metric.name,
            "arms": {name: arm.to_dict() for name, arm in self.arms.items()},
            "settings": self.settings,
            "seeds": self.seeds,
            "versions": self.versions,
            "test_ratio": self.test_ratio,
            "evidence": self.evidence.to_dict(),
            "provenance": self.provenance.to_dict(),
        }

    @cached_property
    def setup(self) -> Setup:
        """The settings that the verdict and its texts read."""
        return Setup(**_fields_in(self.settings, Setup))

    @property
    def words(self) -> Words:
        """What its texts call the reference."""
        return words_for(self.evidence.reference)

    @property
    def has_curves(self) -> bool:
        """Whether each epoch's scores are known."""
        return self.evidence.trained_by == "loop"

    @property
    def is_table(self) -> bool:
        """Whether it was made from scores alone."""
        return self.evidence.trained_by == "table"

    @property
    def places(self) -> list[tuple[int, int, int]]:
        """The repeat, the fold and the seed of an arm's trainings, in the order of its lists."""
        setup = self.setup
        return list(product(range(setup.repeats), range(setup.folds), range(setup.seeds)))

    @cached_property
    def constant(self) -> float | None:
        """The mean test score of the constant predictor, if it is known."""
        if self.evidence.constant_scores is None:
            return None
        return float(np.mean(self.evidence.constant_scores))

    @cached_property
    def scale(self) -> float:
        """The size of one item's error."""
        if self.metric.in_percent:
            return 1.0
        if self.constant:
            return abs(self.constant)
        sizes = {name: abs(np.mean(arm.test_scores)) for name, arm in self.arms.items()}
        roles = {name: self.setup.roles.get(name) for name in sizes}
        limit = math.inf
        if "none" in roles.values():
            # Otherwise, an arm that diverged would widen the margin until no gain counts.
            asked = [sizes[name] for name in sizes if roles[name] in ("none", *REFERENCE_ROLES)]
            limit = _DIVERGED * max(asked)
        return float(max(size for size in sizes.values() if size <= limit)) or 1.0

    @property
    def margin(self) -> float:
        """The largest difference between two arms' scores that counts as none."""
        return self.setup.margin or self.metric.default_margin(self.scale)

    @property
    def partly_used(self) -> dict[str, int]:
        """The weights in use of each arm that leaves a notable part of its model idle."""
        weights = self.evidence.num_weights
        used = self.provenance.used_weights
        return {arm: used[arm] for arm in used if used[arm] < _ALL_WEIGHTS * weights.get(arm, 0)}

    @property
    def independent_items(self) -> int | None:
        """The number of test items, with each group of copies counted once."""
        return self.evidence.independent_items or self.evidence.items


@dataclass(frozen=True)
class PooledRun:
    """What a pool keeps of one run. The dicts are by arm."""

    name: str
    group: str
    metric: str
    scores: dict[str, float]
    errors: dict[str, float]
    half_widths: dict[str, float]  # Of the intervals of the reference's leads.
    observed: float | None = None  # The share of the flows that the model saw.

    def to_dict(self) -> dict[str, Any]:
        """Return the form that is shown and stored."""
        return _known(self)


@dataclass(frozen=True)
class PooledArm:
    """An arm that all runs of a pool have, with its means over them."""

    role: str | None
    phrase: str | None  # How the answer names its cells.
    cells: float | None
    ring_overlap: float | None
    late_gain: float  # The share by which its error still fell in the last epochs.


@dataclass(frozen=True)
class PoolRecord:
    """A pool of runs. Its verdict follows from this alone."""

    runs: list[PooledRun]
    arms: dict[str, PooledArm]
    margin: float  # The largest relative fall of the error that counts as none.
    notes: list[Doubt]
    obstacle: Doubt | None = None  # Why there is no answer.

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """Return the record that `to_dict` wrote."""
        doubt_of = _doubts_by_text(content)
        return cls(
            runs=[PooledRun(**_fields_in(run, PooledRun)) for run in content["runs"]],
            arms={x: PooledArm(**_fields_in(arm, PooledArm)) for x, arm in content["arms"].items()},
            margin=content["margin"],
            notes=[doubt_of[text] for text in content["warnings"]],
            obstacle=doubt_of[content["obstacle"]] if content["obstacle"] else None,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the form that is stored."""
        return {
            "runs": [run.to_dict() for run in self.runs],
            "arms": {name: asdict(arm) for name, arm in self.arms.items()},
            "margin": self.margin,
            "warnings": [doubt.text for doubt in self.notes],
            "obstacle": self.obstacle.text if self.obstacle else None,
            "doubts": [asdict(doubt) for doubt in [*self.notes, self.obstacle] if doubt],
        }

    @property
    def roles(self) -> dict[str, str | None]:
        """Each arm's role."""
        return {name: arm.role for name, arm in self.arms.items()}

    @property
    def words(self) -> Words:
        """What its texts call the reference."""
        return CELLS if CELLS.role in self.roles.values() else RINGS

    @property
    def num_groups(self) -> int:
        """The number of independent pieces of evidence."""
        return len({run.group for run in self.runs})


def _doubts_by_text(content: Mapping[str, Any]) -> dict[str, Doubt]:
    return {each["text"]: Doubt(**each) for each in content["doubts"]}


def _fields_in(content: Mapping[str, Any], kind: Any) -> dict[str, Any]:
    return {each.name: content[each.name] for each in fields(kind) if each.name in content}


def _known(record: Any, always: tuple[str, ...] = ()) -> dict[str, Any]:
    """Return the fields of a `record` that are not None, and those that are `always` there."""
    return {key: x for key, x in vars(record).items() if x is not None or key in always}

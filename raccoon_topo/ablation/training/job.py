"""What one training is given, and what it gives back. All of it can travel to another process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from ..arms import PlannedArm
from ..cells.drawing import Redrawing
from ..cells.graphs import Form, Lifted
from ..cells.spool import SpooledGraphs
from ..doubts import Doubt
from ..identity import Identity
from ..settings import ModelSettings, TrainingSettings
from ..task.reading import Task
from ..task.splits import Split
from ..verdict.metrics import Metric
from ..verdict.record import TrainedBy
from ..weights import CheckpointFile, Weights


@dataclass(frozen=True)
class Model:
    """A factory, the form in which it takes its graphs, and what tells it from others."""

    factory: Any  # A function of the numbers of input and output channels.
    form: Form
    settings: dict[str, Any]
    doubts: tuple[Doubt, ...] = ()
    size: int = 0  # Its number of weights, on the dataset's own features.

    # Of a built-in model: for those channels, the name of its class and its arguments.
    network: Callable[[int, int], dict[str, Any]] | None = None

    # Of a caller's own.
    code_digest: str | None = None
    given_weights: str | None = None  # A digest of those that no seed changes.
    shared: bool = False  # Whether two of its models have a part in common.

    # What kept weights must know, to take graphs as the caller has them.
    renumbered: Mapping[str, dict[int, list[float]]] = field(default_factory=dict)
    constant_feature: bool = False  # The dataset's x is one constant, as for graphs without any.

    @property
    def is_built_in(self) -> bool:
        """Whether it is ours, so that we know what it reads."""
        return self.network is not None


class Models(NamedTuple):
    """The models of a run, and its task with the features in the form that they take."""

    task: Task
    of_run: Model
    by_arm: dict[str, Model]


class TrainingError(RuntimeError):
    """A fold could not be trained."""


class Place(NamedTuple):
    """Where a training stands in its run. Arms that get the very same cells share trainings."""

    arm: str
    repeat: int
    fold: int
    seed: int  # Counted from 0 on each fold.

    def __str__(self) -> str:
        text = f"Arm {self.arm!r}, repeat {self.repeat + 1}, fold {self.fold + 1}"
        return f"{text}, seed {self.seed + 1}" if self.seed else text


@dataclass(frozen=True)
class Job:
    """One training: its `identity`, and the things that the digests in that stand for."""

    place: Place
    identity: Identity
    trainer: "Trainer"
    settings: TrainingSettings
    task: Task  # Without its graphs.
    split: Split
    model: Model
    metric: Metric
    graphs: SpooledGraphs  # With the first draw of their cells.
    redrawing: Redrawing | None  # Where more than that draw may be needed.
    keep_weights: bool = False
    # Set only where it runs on the caller's machine.
    checkpoint: CheckpointFile | None = None
    progress: Path | None = None

    @property
    def digest(self) -> str:
        """The name under which it is stored."""
        return self.identity.digest


@dataclass(frozen=True)
class Outcome:
    """A finished training."""

    predictions: list[Any]  # For the test items.
    code_digest: str | None = None  # That of the model, at the time.

    # From our loop.
    curves: dict[str, list[float]] | None = None  # By kind and epoch.
    num_weights: int | None = None
    used_weights: int | None = None  # In the tensors that ever had a gradient other than 0.
    single_draw: float | None = None  # The test score on the first of several draws.

    # From a caller's function.
    score: float | None = None
    outputs_digest: str | None = None  # Only of outputs that no other arm would give by chance.
    redrew: bool | None = None  # Whether it asked for new cells.
    resembles: str | None = None  # What its outputs look like, if they were read as logits even so.

    # These are not stored with the others.
    seconds: list[float] = field(default_factory=list)  # Of each step of the progress bar.
    weights: Weights | None = None


class Trainer(ABC):
    """How a job becomes predictions, and what that means for the plan of a run."""

    name: ClassVar[TrainedBy]
    step_noun: ClassVar[str]  # For the steps of the progress bar.
    # Whether a model can be tried out before training. If not, only predictions show what it reads.
    shows_models: ClassVar[bool]

    @abstractmethod
    def models(
        self, model: Any, arms: Mapping[str, PlannedArm], task: Task, settings: ModelSettings
    ) -> Models:
        """Check and shape the run's `model`, and that of each arm."""

    @abstractmethod
    def recipe(self, settings: TrainingSettings) -> dict[str, Any]:
        """Give those of the training's settings that it follows."""

    @abstractmethod
    def redraws(self, arm: PlannedArm, redraw: bool) -> bool:
        """Return True if a random arm's training graphs may get new cells, under `redraw`."""

    @abstractmethod
    def steps(self, settings: TrainingSettings) -> int:
        """Count the steps that one training has in the progress bar."""

    @abstractmethod
    def schedule(self, settings: TrainingSettings) -> str:
        """Say how long a training is, as the end of a sentence."""

    @abstractmethod
    def train(self, job: Job, graphs: Lifted) -> Outcome:
        """Train on the job's loaded `graphs`. The random generators are seeded already."""

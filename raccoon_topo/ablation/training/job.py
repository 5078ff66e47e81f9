"""What one training is given, and what it gives back. All of it can travel to another process."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...pyg import CellData
from ..plan.arms import Transform
from ..plan.identity import Training
from ..plan.settings import Settings
from ..plan.splits import Split
from ..plan.task import Task
from ..verdict.metrics import Metric
from .batches import Graphs
from .spool import Spooled

# The "curves" by epoch, the "num_weights", and at the chosen epoch the test "predictions" and
# perhaps the "weights". A caller's own training has a "score" in place of curves.
Outcome = dict[str, Any]


class Model(NamedTuple):
    """A factory, the form in which it takes its graphs, and what tells it from others."""

    factory: Any  # A function of the numbers of input and output channels.
    store: Callable[[Iterable[CellData]], Graphs]
    settings: dict[str, Any]
    notes: tuple[str, ...] = ()
    size: int = 0  # Its number of weights, on the dataset's own features.
    # Of a built-in model: its class in `nn` with its arguments, and renumbered categories.
    network: Callable[[int, int], dict[str, Any]] | None = None
    categories: Mapping[str, dict[int, list[float]]] = {}
    constant: bool = False  # Whether the dataset's x is one constant, as for graphs without any.
    # Of a caller's own.
    code_digest: str | None = None
    given_weights: str | None = None  # A digest of those that no seed changes.
    shared: bool = False  # Whether two of its models have a part in common,
    shares_state: bool = False  # and whether training changes that part.
    train: Callable[..., Any] | None = None  # The caller's whole training, in place of a factory.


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
    """A `Training`, with the things that its digests stand for."""

    place: Place
    training: Training
    settings: Settings
    task: Task  # Without its graphs.
    split: Split
    graphs: Spooled
    # For further draws: one of our liftings, or else a transform and the plain graphs.
    lifting: Spooled | None
    relift: tuple[Transform, Spooled] | None
    model: Model
    metric: Metric
    keep_weights: bool = False
    # Set only where it runs on the caller's machine.
    checkpoint: tuple[Path, str] | None = None  # The file, and its stamp.
    progress: Path | None = None

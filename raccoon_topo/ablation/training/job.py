"""What one training is given, and what it gives back. All of it can travel to another process."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..plan.arms import Transform
from ..plan.identity import Training
from ..plan.settings import Settings
from ..plan.splits import Split
from ..plan.task import Task
from ..verdict.metrics import Metric
from .models import Model
from .spool import Spooled

# The "curves" by epoch, and at the chosen one the test "predictions" and perhaps the "weights".
Outcome = dict[str, Any]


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
    # For new cells in each epoch: one of our liftings, or else a transform and the plain graphs.
    redraw: Spooled | None
    relift: tuple[Transform, Spooled] | None
    model: Model
    metric: Metric
    keep_weights: bool = False
    # Set only where it runs on the caller's machine.
    checkpoint: tuple[Path, str] | None = None  # The file, and its stamp.
    progress: Path | None = None

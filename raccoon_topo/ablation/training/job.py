"""What one training is given, and what it gives back. All of it can travel to another process."""

import pickle
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import torch
from torch import nn
from torch_geometric.data import Data

from ...pyg import CellData
from ...typing import Array
from ..plan.arms import Transform
from ..plan.settings import Settings
from ..plan.splits import Split
from ..verdict.metrics import Metric
from .batches import Graphs, serialise

ModelFactory = Callable[[int, int], nn.Module]
Outcome = dict[str, Any]  # The "curves" by epoch, and the test "predictions" at the chosen one.


class TrainingError(RuntimeError):
    """A fold could not be trained."""


class Recipe(NamedTuple):
    """What all trainings of a run share."""

    settings: Settings
    model: ModelFactory
    store: Callable[[Iterable[CellData]], Graphs]
    metric: Metric
    task: str
    level: str
    targets: Array
    out_channels: int
    dtype: torch.dtype


class Material(NamedTuple):
    """What the folds of one arm share, for one draw of its cells."""

    recipe: Recipe
    graphs: Graphs
    redraw: Transform | None  # Lifts the `plain` graphs anew in each epoch.
    plain: list[Data]

    def pack(self) -> bytes:
        """Serialise for another process."""
        return zlib.compress(serialise(self), 1)

    @staticmethod
    def unpack(packed: bytes) -> "Material":
        """Undo `pack`."""
        return pickle.loads(zlib.decompress(packed))


class Place(NamedTuple):
    """One training of a run."""

    arm: str
    repeat: int
    fold: int
    seed: int  # Counted from 0 on each fold.

    def __str__(self) -> str:
        seed = f", seed {self.seed + 1}" * (self.seed > 0)
        return f"Arm {self.arm!r}, repeat {self.repeat + 1}, fold {self.fold + 1}{seed}"


@dataclass(frozen=True)
class Job:
    """One training. The paths are set only where it runs on the caller's machine."""

    place: Place
    seed: int
    split: Split
    stamp: str  # Of the data and the model that a checkpoint must have seen.
    checkpoint: Path | None = None
    progress: Path | None = None

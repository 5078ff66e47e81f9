"""Train one model on one fold."""

import copy
import math
import pickle
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cloudpickle
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch_geometric.data import Batch, Data

from ..data.splits import Split
from .arms import Transform, lift_graph
from .seeding import repeatable

ModelFactory = Callable[[int, int], nn.Module]
Curves = dict[str, list[float]]

_EVALUATION_BATCHES = 4  # Training batches to one for evaluation, which keeps no gradients.


class TrainingError(RuntimeError):
    """A fold could not be trained."""


class Recipe(NamedTuple):
    """What all folds of a run share."""

    model: ModelFactory
    out_channels: int
    regression: bool
    epochs: int
    batch_size: int
    learning_rate: float
    halve_every: int
    device: str


class Material(NamedTuple):
    """What the folds of one arm share."""

    recipe: Recipe
    lifted: list[Data]
    redraw: Transform | None  # Lifts the `plain` graphs anew in each epoch.
    plain: list[Data]

    def pack(self) -> bytes:
        """Serialise for another process. As batches, the graphs are only a few tensors."""
        graphs = [part and Batch.from_data_list(part) for part in (self.lifted, self.plain)]
        return zlib.compress(cloudpickle.dumps((self.recipe, self.redraw, graphs)), 1)

    @classmethod
    def unpack(cls, packed: bytes) -> "Material":
        """Undo `pack`."""
        recipe, redraw, (lifted, plain) = pickle.loads(zlib.decompress(packed))
        return cls(recipe, lifted.to_data_list(), redraw, plain and plain.to_data_list())


@dataclass(frozen=True)
class Job:
    """One fold of one arm."""

    arm: str
    repeat: int
    fold: int
    seed: int
    split: Split


def train_fold(job: Job, material: Material | bytes) -> tuple[Job, Curves]:
    """Give the job with its loss and scores after each epoch. It touches no file."""
    try:
        material = Material.unpack(material) if isinstance(material, bytes) else material
        with repeatable(job.seed):
            return job, _train(job, material)
    except Exception as error:
        cause = error if isinstance(error, TrainingError) else f"{type(error).__name__}: {error}"
        raise TrainingError(
            f"Arm {job.arm!r}, repeat {job.repeat + 1}, fold {job.fold + 1} failed. {cause}"
        ) from error


def _train(job: Job, material: Material) -> Curves:
    recipe, lifted, plain = material.recipe, material.lifted, material.plain
    redraw = copy.deepcopy(material.redraw)  # No state may pass from one fold to the next.
    train, validation, test = ([lifted[index] for index in part] for part in job.split)
    model = recipe.model(lifted[0].x.size(1), recipe.out_channels).to(recipe.device)
    objective = _Objective(recipe, train)
    optimizer = torch.optim.Adam(model.parameters(), lr=recipe.learning_rate, fused=True)
    schedule = torch.optim.lr_scheduler.StepLR(optimizer, recipe.halve_every, gamma=0.5)
    # Its own generator, so that every arm sees the same batches whatever else it draws.
    shuffler = torch.Generator().manual_seed(job.seed)
    held_out = {
        name: _batches(part, _EVALUATION_BATCHES * recipe.batch_size, recipe.device)
        for name, part in (("validation", validation), ("test", test))
    }

    curves: Curves = {"train_loss": [], "validation": [], "test": []}
    for epoch in range(1, recipe.epochs + 1):
        if redraw is not None and epoch > 1:
            train = [lift_graph(job.arm, redraw, plain[index], index) for index in job.split.train]
        order = torch.randperm(len(train), generator=shuffler)
        model.train()
        total = 0.0
        for part in order.split(recipe.batch_size):
            batch = Batch.from_data_list([train[i] for i in part.tolist()]).to(recipe.device)
            optimizer.zero_grad()
            loss = objective.loss(model, batch)
            total += _finite(loss.item(), "loss", epoch) * len(part)
            loss.backward()
            optimizer.step()
        schedule.step()
        curves["train_loss"].append(total / len(train))
        model.eval()
        for name, batches in held_out.items():
            curves[name].append(_finite(objective.score(model, batches), f"{name} output", epoch))
    return curves


def _batches(graphs: list[Data], size: int, device: str) -> list[Batch]:
    starts = range(0, len(graphs), size)
    return [Batch.from_data_list(graphs[first : first + size]).to(device) for first in starts]


def _finite(value: float, name: str, epoch: int) -> float:
    if not math.isfinite(value):
        raise TrainingError(
            f"The {name} turned NaN or infinite in epoch {epoch}. "
            "Lower the learning rate, or scale the features."
        )
    return value


class _Objective:
    """Cross-entropy and accuracy, or the absolute error on targets scaled by the training set."""

    def __init__(self, recipe: Recipe, train: list[Data]) -> None:
        self._recipe = recipe
        if recipe.regression:
            targets = torch.cat([graph.y for graph in train]).to(recipe.device)
            spread = targets.std(dim=0, correction=0)
            self._centre, self._scale = targets.mean(dim=0), torch.where(spread > 0, spread, 1)

    def loss(self, model: nn.Module, batch: Batch) -> Tensor:
        outputs = self._outputs(model, batch)
        if self._recipe.regression:
            return functional.l1_loss(outputs, (batch.y - self._centre) / self._scale)
        return functional.cross_entropy(outputs, batch.y)

    @torch.no_grad()
    def score(self, model: nn.Module, batches: list[Batch]) -> float:
        # Clones, because a caller's model may write into its batch.
        outputs = torch.cat([self._outputs(model, batch.clone()) for batch in batches])
        targets = torch.cat([batch.y for batch in batches])
        if not outputs.isfinite().all():
            return math.nan
        if self._recipe.regression:
            return functional.l1_loss(outputs * self._scale + self._centre, targets).item()
        return int((outputs.argmax(dim=1) == targets).sum()) / len(targets)

    def _outputs(self, model: nn.Module, batch: Batch) -> Tensor:
        outputs, shape = model(batch), (batch.num_graphs, self._recipe.out_channels)
        if getattr(outputs, "shape", None) != shape:
            raise TrainingError(
                f"The model must give one row per graph, here a tensor of the shape {shape}, "
                f"but it gave {getattr(outputs, 'shape', type(outputs).__name__)}."
            )
        return outputs

"""Train one model on one fold."""

import copy
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from statistics import median_low
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.lr_scheduler import ReduceLROnPlateau, StepLR

from ...typing import Array
from ..isolation import isolated
from ..verdict.scoring import chosen_epoch
from ..weights import Weights
from .averaging import NORM_BATCHES, NORM_SHARE, Average
from .batches import Graphs
from .checkpoint import Checkpoint
from .job import Job, Outcome, TrainingError
from .lifting import is_ours, lift_graph
from .objective import Objective
from .seeding import generator_states, repeatable, restore_generators
from .spool import unpack

_EVALUATION_BATCHES = 4  # Training batches to one for evaluation, which keeps no gradients.


def train(job: Job | bytes) -> tuple[str, Outcome]:
    """Give the training's digest and its outcome, which also has the "seconds" of each epoch."""
    job = job if isinstance(job, Job) else unpack(job)
    assert isinstance(job, Job)
    dtype = getattr(torch, job.training.recipe["dtype"])
    try:
        with repeatable(job.training.seed, job.settings.device, dtype):
            graphs = job.graphs.load()
            with isolated(job.model.factory) as snapshot:
                model = job.model.factory(graphs.width, job.task.out_channels)
                if job.model.shared:  # Perhaps by way of a cache that the snapshot cannot see.
                    snapshot.add(model)
                return job.training.digest, _Loop(job, graphs, model).run()
    except Exception as error:
        cause = error if isinstance(error, TrainingError) else f"{type(error).__name__}: {error}"
        raise TrainingError(f"{job.place} failed. {cause}") from error


class _Loop:
    def __init__(self, job: Job, graphs: Graphs, model: nn.Module) -> None:
        settings, task, train = job.settings, job.task, job.split.train
        self._job, self._settings, self._task, self._graphs = job, settings, task, graphs
        self._redraw, self._plain = None, []
        if job.redraw:  # No state may pass between folds.
            self._redraw, self._plain = copy.deepcopy(job.redraw[0]), job.redraw[1].load()
        # The state of a caller's own transform cannot be saved.
        resumable = job.checkpoint and (self._redraw is None or is_ours(self._redraw))
        self._checkpoint = Checkpoint(*job.checkpoint) if resumable else Checkpoint()  # type: ignore[misc]
        self._batch_size = settings.batch_size if task.level == "graph" else len(task.targets)
        self._steps = math.ceil(len(train) / self._batch_size)
        self._objective = Objective(task.kind, task.targets, train, settings.device)

        self._model = model.to(settings.device)
        self._optimizer = _adam(self._model, settings.learning_rate)
        self._schedule: Any = StepLR(self._optimizer, settings.halve_every, gamma=0.5)
        if settings.plateau is not None:
            mode: Any = "max" if job.metric.higher_is_better else "min"
            self._schedule = ReduceLROnPlateau(self._optimizer, mode, 0.5, settings.plateau)
        self._average = Average(self._model, self._steps) if settings.average else None
        # Its own generator, so that every arm sees the same batches whatever else it draws.
        self._shuffler = torch.Generator().manual_seed(job.training.seed)
        self._curves: dict[str, list[float]] = {"train_loss": [], "validation": [], "test": []}
        # At the epoch that is chosen so far. The list has an entry for each epoch.
        self._predictions: list[Tensor] = []
        self._chosen_state: dict[str, Any] | None = None

    def run(self) -> Outcome:
        saved, seconds = self._resume(), []
        for epoch in range(len(self._curves["test"]) + 1, self._settings.epochs + 1):
            start = time.perf_counter()
            self._train_epoch(epoch, saved)
            saved = None
            seconds.append(time.perf_counter() - start)
            if self._job.progress:
                with suppress(OSError):  # Only the progress bar depends on it.
                    self._job.progress.write_text(f"{epoch} {median_low(seconds)} {len(seconds)}")
        chosen = self._predictions[self._chosen_epoch()].numpy()
        # By way of text, a float32 keeps its few digits.
        shortest = chosen.astype(str).astype(float) if chosen.dtype.kind == "f" else chosen
        outcome = {"curves": self._curves, "predictions": shortest.tolist(), "seconds": seconds}
        return outcome | ({"weights": self._weights()} if self._job.keep_weights else {})

    def _resume(self) -> dict[str, Any] | None:
        saved = self._checkpoint.load()
        if saved is None or (
            self._job.keep_weights and saved["predictions"] and not saved.get("chosen_state")
        ):
            return None
        for name, part in self._parts().items():
            part.load_state_dict(saved[name])
        self._curves, self._predictions = saved["curves"], saved["predictions"]
        self._chosen_state = saved.get("chosen_state") if self._job.keep_weights else None
        return saved

    def _weights(self) -> Weights:
        model, channels = self._job.model, (self._graphs.width, self._task.out_channels)
        return {
            "state": self._chosen_state,
            "channels": channels,
            "dtype": self._job.training.recipe["dtype"],
            "network": model.network(*channels) if model.network else None,
            "categories": dict(model.categories),
            "shared": model.shared,
            "targets": [each.cpu() for each in self._objective.scaling or ()],
        }

    def _train_epoch(self, epoch: int, saved: dict[str, Any] | None) -> None:
        """Train and score. A `saved` epoch draws its cells and its order again, and skips ahead."""
        device, items = self._settings.device, self._job.split.train
        if saved is not None:
            self._shuffler.set_state(saved["shuffler"])
            restore_generators(saved["at_start"], device)
        start = {"shuffler": self._shuffler.get_state(), "at_start": generator_states(device)}
        graphs, positions = self._training_graphs(epoch)
        order = torch.randperm(len(items), generator=self._shuffler).split(self._batch_size)
        parts = [[items[at] for at in part.tolist()] for part in order]
        done, total = (saved["done"], saved["total"]) if saved else (0, 0.0)
        if saved is not None:
            restore_generators(saved["now"], device)

        self._model.train()
        for step, part in enumerate(parts[done:], start=done + 1):
            self._optimizer.zero_grad()
            logits = self._logits(self._model, self._batch(graphs, part, positions), part)
            loss = self._objective.loss(logits, part)
            total += _finite(loss.item(), "loss", epoch) * len(part)
            loss.backward()
            self._optimizer.step()
            if self._average:
                self._average.update((epoch - 1) * self._steps + step)
            if self._checkpoint.is_due():
                self._save(start | {"done": step, "total": total})
        self._curves["train_loss"].append(total / len(items))

        model = self._model
        if self._average:
            some = parts[: min(NORM_BATCHES, math.ceil(len(parts) / NORM_SHARE))]
            model = self._average.with_statistics(
                self._batch(graphs, part, positions) for part in some
            )
        self._score(model.eval(), epoch)
        if self._settings.plateau is None:
            self._schedule.step()
        else:
            self._schedule.step(self._curves["validation"][-1])

    def _training_graphs(self, epoch: int) -> tuple[Graphs, dict[int, int] | None]:
        """Give the graphs, and where each of the dataset's lies among them if not in its place."""
        if self._redraw is None or epoch == 1:
            return self._graphs, None
        chosen = self._job.split.train if self._task.level == "graph" else [0]
        arm, plain = self._job.place.arm, self._plain
        lifted = (lift_graph(arm, self._redraw, plain[index], index) for index in chosen)
        return self._job.model.store(lifted), {index: at for at, index in enumerate(chosen)}

    def _batch(self, graphs: Graphs, items: list[int], at: dict[int, int] | None = None) -> Any:
        chosen = [0] if self._task.level == "node" else items
        batch = graphs.batch(chosen if at is None else [at[index] for index in chosen])
        if batch.x.dtype == torch.float32:
            batch.x = batch.x.to(torch.get_default_dtype())
        return batch if self._settings.device == "cpu" else batch.to(self._settings.device)

    def _logits(self, model: nn.Module, batch: Any, items: list[int]) -> Tensor:
        level = self._task.level
        shape = len(items if level == "graph" else self._task.targets), self._task.out_channels
        logits = model(batch)
        if getattr(logits, "shape", None) != shape:
            raise TrainingError(
                f"The model must give one row per {level}, here a tensor of the shape {shape}, "
                f"but it gave {getattr(logits, 'shape', type(logits).__name__)}."
            )
        return logits if level == "graph" else logits[items]

    @torch.no_grad()
    def _score(self, model: nn.Module, epoch: int) -> None:
        metric, graphs, (_, validation, test) = self._job.metric, self._graphs, self._job.split
        parts = list(self._evaluation_parts())
        logits = torch.cat([self._logits(model, self._batch(graphs, part), part) for part in parts])
        _finite(logits.abs().max().item(), "validation or test output", epoch)
        predictions: Array = metric.predictions(self._objective.outputs(logits), self._task.kind)
        on_validation, on_test = np.split(predictions, [len(validation)])
        for name, items, found in (
            ("validation", validation, on_validation),
            ("test", test, on_test),
        ):
            score = metric.score(self._task.targets[items], found)
            self._curves[name].append(_finite(score, f"{name} score", epoch))
        self._predictions.append(torch.tensor(on_test))
        chosen, nothing = self._chosen_epoch(), torch.empty(0)
        self._predictions = [
            rows if at == chosen else nothing for at, rows in enumerate(self._predictions)
        ]
        if self._job.keep_weights and (chosen == epoch - 1 or self._chosen_state is None):
            self._chosen_state = {key: _on_cpu(x) for key, x in model.state_dict().items()}

    def _evaluation_parts(self) -> Iterator[list[int]]:
        _, validation, test = self._job.split
        size = _EVALUATION_BATCHES * self._batch_size
        for items in (validation, test) if self._task.level == "graph" else (validation + test,):
            yield from (items[first : first + size] for first in range(0, len(items), size))

    def _chosen_epoch(self) -> int:
        """Give the epoch that is chosen if none of those to come is better."""
        metric, curve = self._job.metric, self._curves["validation"]
        to_come = [-metric.sign * math.inf] * (self._settings.epochs - len(curve))
        return chosen_epoch(curve + to_come, metric, self._settings.average)

    def _parts(self) -> dict[str, Any]:
        parts = {"model": self._model, "optimizer": self._optimizer, "schedule": self._schedule}
        return parts | ({"average": self._average.model} if self._average else {})

    def _save(self, position: dict[str, Any]) -> None:
        states = {name: part.state_dict() for name, part in self._parts().items()}
        record: dict[str, Any] = {"curves": self._curves, "predictions": self._predictions}
        record["chosen_state"] = self._chosen_state
        now = generator_states(self._settings.device)
        self._checkpoint.save({**states, **record, **position, "now": now})


def _adam(model: nn.Module, rate: float) -> torch.optim.Adam:
    weights = list(model.parameters())
    # The fused form refuses complex weights only at its first step.
    if not any(weight.is_complex() and weight.requires_grad for weight in weights):
        with suppress(RuntimeError):  # Before torch 2.4, only a GPU has it.
            return torch.optim.Adam(weights, lr=rate, fused=True)
    return torch.optim.Adam(weights, lr=rate, foreach=True)


def _on_cpu(value: Any) -> Any:
    if isinstance(value, Tensor) and not nn.parameter.is_lazy(value):
        return value.to("cpu", copy=True)
    return copy.deepcopy(value)


def _finite(value: float, name: str, epoch: int) -> float:
    if not math.isfinite(value):
        raise TrainingError(
            f"The {name} turned NaN or infinite in epoch {epoch}. "
            "Lower the learning rate, or scale the features."
        )
    return value

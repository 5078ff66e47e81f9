"""Train one model on one fold."""

import copy
import math
import time
from contextlib import suppress
from itertools import chain
from statistics import median_low
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.lr_scheduler import ReduceLROnPlateau, StepLR

from ...pyg.devices import upload
from ...support.typing import Array
from ..isolation import isolated
from ..verdict.scoring import chosen_epoch, few_digits
from ..weights import Weights
from .averaging import NORM_BATCHES, NORM_SHARE, Average
from .batches import Graphs, model_input
from .checkpoint import Checkpoint
from .gpus import claim_gpu
from .job import Job, Outcome, TrainingError
from .lifting import is_ours
from .objective import Objective
from .own import train_own
from .redrawing import further_draws, redrawable
from .seeding import generator_states, repeatable, restore_generators
from .spool import unpack

_EVALUATION_BATCHES = 4  # Training batches to one for evaluation, which keeps no gradients.


def train(job: Job | bytes) -> tuple[str, Outcome]:
    """Give the training's digest and its outcome, which also has the "seconds" of each epoch."""
    if not isinstance(job, Job):  # It was sent to a worker.
        job = unpack(job)
        assert isinstance(job, Job)
        if job.settings.device == "cuda":
            claim_gpu()
    dtype = getattr(torch, job.training.recipe["dtype"])
    try:
        # An earlier Ctrl-C may have cut the exit from a `no_grad` short.
        with repeatable(job.training.seed, job.settings.device, dtype), torch.enable_grad():
            graphs = job.graphs.load()
            if job.model.train:
                with isolated(job.model.train):
                    return job.training.digest, train_own(job, graphs)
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
        redraws, scored = job.training.recipe.get("redraw"), job.split.validation + job.split.test
        self._fresh = redrawable(job, graphs, self._task.graphs_of(train)) if redraws else None
        self._draws = [graphs, *further_draws(job, graphs, self._task.graphs_of(scored))]
        # The state of a caller's own transform cannot be saved.
        resumable = job.checkpoint and not (redraws and job.relift and not is_ours(job.relift[0]))
        self._checkpoint = Checkpoint(*job.checkpoint) if resumable else Checkpoint()  # type: ignore[misc]
        self._batch_size = len(task.targets) if task.on_one_graph else settings.batch_size
        self._bundles = task.bundles(train)
        self._steps = math.ceil(len(self._bundles) / self._batch_size)
        self._objective = Objective(task.kind, task.targets, train)

        self._model = model.to(settings.device)
        self._optimizer = _adam(self._model, settings.learning_rate, settings.weight_decay)
        halve_every = settings.halve_every or settings.epochs + 1
        self._schedule: Any = StepLR(self._optimizer, halve_every, gamma=0.5)
        if settings.plateau is not None:
            mode: Any = "max" if job.metric.higher_is_better else "min"
            self._schedule = ReduceLROnPlateau(self._optimizer, mode, 0.5, settings.plateau)
        self._average = Average(self._model, self._steps) if settings.average else None
        # Its own generator, so that every arm sees the same batches whatever else it draws.
        self._shuffler = torch.Generator("cpu").manual_seed(job.training.seed)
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
            if self._optimizer.param_groups[0]["lr"] < (self._settings.stop_below or 0):
                break
        chosen = self._predictions[self._chosen_epoch()].numpy()
        outcome: Outcome = {
            "curves": self._curves,
            "predictions": few_digits(chosen).tolist(),
            "seconds": seconds,
        }
        weights = [x for x in self._model.parameters() if not nn.parameter.is_lazy(x)]
        outcome["num_weights"] = sum(weight.numel() for weight in weights)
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
            "integers": not self._graphs.batch([0]).x.is_floating_point(),
            "network": model.network(*channels) if model.network else None,
            "categories": dict(model.categories),
            "shared": model.shared,
            "constant": model.constant,
            "targets": list(self._objective.scaling or ()),
        }

    def _train_epoch(self, epoch: int, saved: dict[str, Any] | None) -> None:
        """Train and score. A `saved` epoch draws its cells and its order again, and skips ahead."""
        device, items = self._settings.device, self._job.split.train
        if saved is not None:
            self._shuffler.set_state(saved["shuffler"])
            restore_generators(saved["at_start"], device)
        start = {"shuffler": self._shuffler.get_state(), "at_start": generator_states(device)}
        graphs = self._training_graphs(epoch)
        order = torch.randperm(len(self._bundles), generator=self._shuffler, device="cpu").tolist()
        parts = _joined([self._bundles[at] for at in order], self._batch_size)
        done, total = (saved["done"], saved["total"]) if saved else (0, 0.0)
        if saved is not None:
            restore_generators(saved["now"], device)

        self._model.train()
        losses: list[tuple[Tensor, int]] = []  # Read only now and then, since that waits for a GPU.
        for step, part in enumerate(parts[done:], start=done + 1):
            self._optimizer.zero_grad()
            logits = self._logits(self._model, self._batch(graphs, part), part)
            loss = self._objective.loss(logits, part)
            losses.append((loss.detach(), len(part)))
            loss.backward()
            self._optimizer.step()
            if self._average:
                self._average.update((epoch - 1) * self._steps + step)
            if self._checkpoint.is_due():
                self._save(start | {"done": step, "total": _summed(total, losses, epoch)})
        self._curves["train_loss"].append(_summed(total, losses, epoch) / len(items))

        model = self._model
        if self._average:
            some = parts[: min(NORM_BATCHES, math.ceil(len(parts) / NORM_SHARE))]
            model = self._average.with_statistics(self._batch(graphs, part) for part in some)
        self._score(model.eval(), epoch)
        if self._settings.plateau is None:
            self._schedule.step()
        else:
            self._schedule.step(self._curves["validation"][-1])

    def _training_graphs(self, epoch: int) -> Graphs:
        if self._fresh is None or epoch == 1:
            return self._graphs
        self._fresh.draw()
        return self._fresh

    def _batch(self, graphs: Graphs, items: list[int]) -> Any:
        batch, device = (
            model_input(graphs, self._task.graphs_of(items)),
            torch.device(self._settings.device),
        )
        if device.type == "mps":  # It has no float64.
            batch = batch.apply(_single)
        return batch if device.type == "cpu" else batch.to(device, non_blocking=True)

    def _logits(self, model: nn.Module, batch: Any, items: list[int]) -> Tensor:
        level, starts, chosen = (
            self._task.level,
            self._task.starts,
            np.array(self._task.graphs_of(items)),
        )
        sizes = starts[chosen + 1] - starts[chosen]
        shape = int(sizes.sum()), self._task.out_channels
        logits = model(batch)
        if getattr(logits, "shape", None) != shape:
            raise TrainingError(
                f"The model must give one row per {level}, here a tensor of the shape {shape}, "
                f"but it gave {getattr(logits, 'shape', type(logits).__name__)}."
            )
        if level == "graph":
            return logits
        shifts = np.zeros(len(starts), np.int64)  # From a node's place in the dataset to its row.
        shifts[chosen] = np.cumsum(sizes) - sizes - starts[chosen]
        rows = items + shifts[self._task.graph_of(items)]
        return logits.index_select(0, upload(rows, logits.device))

    @torch.no_grad()
    def _score(self, model: nn.Module, epoch: int) -> None:
        metric, (_, validation, test) = self._job.metric, self._job.split
        parts, outputs = self._evaluation_parts(), []
        for graphs in self._draws:
            logits = torch.cat(
                [self._logits(model, self._batch(graphs, x), x) for x in parts]
            ).cpu()
            _finite(logits.abs().max().item(), "validation or test output", epoch)
            outputs.append(self._objective.outputs(logits))
        predictions: Array = metric.predictions(np.mean(outputs, axis=0), self._task.kind)
        on_validation, on_test = np.split(predictions, [len(validation)])
        for name, items, found in (
            ("validation", validation, on_validation),
            ("test", test, on_test),
        ):
            score = metric.score(self._task.targets[items], found)
            self._curves[name].append(_finite(score, f"{name} score", epoch))
        self._predictions.append(torch.tensor(on_test, device="cpu"))
        chosen, nothing = self._chosen_epoch(), torch.empty(0, device="cpu")
        self._predictions = [
            rows if at == chosen else nothing for at, rows in enumerate(self._predictions)
        ]
        if self._job.keep_weights and (chosen == epoch - 1 or self._chosen_state is None):
            self._chosen_state = {key: _on_cpu(x) for key, x in model.state_dict().items()}

    def _evaluation_parts(self) -> list[list[int]]:
        _, validation, test = self._job.split
        if self._task.on_one_graph:
            return [validation + test]
        size, bundles = _EVALUATION_BATCHES * self._batch_size, self._task.bundles
        return _joined(bundles(validation), size) + _joined(bundles(test), size)

    def _chosen_epoch(self) -> int:
        """Give the epoch that is chosen if none of those to come is better."""
        metric, curve = self._job.metric, self._curves["validation"]
        to_come = [-metric.sign * math.inf] * (self._settings.epochs - len(curve))
        return chosen_epoch(
            curve + to_come, metric, self._settings.average, bool(self._settings.stop_below)
        )

    def _parts(self) -> dict[str, Any]:
        parts = {"model": self._model, "optimizer": self._optimizer, "schedule": self._schedule}
        return parts | ({"average": self._average.model} if self._average else {})

    def _save(self, position: dict[str, Any]) -> None:
        states = {name: part.state_dict() for name, part in self._parts().items()}
        record: dict[str, Any] = {"curves": self._curves, "predictions": self._predictions}
        record["chosen_state"] = self._chosen_state
        now = generator_states(self._settings.device)
        self._checkpoint.save({**states, **record, **position, "now": now})


def _summed(total: float, losses: list[tuple[Tensor, int]], epoch: int) -> float:
    """Add to `total` each mean loss times its number of items."""
    means = torch.stack([loss for loss, _ in losses]).tolist() if losses else []
    for mean, (_, items) in zip(means, losses, strict=True):
        total += _finite(mean, "loss", epoch) * items
    return total


def _single(tensor: Any) -> Any:
    return tensor.float() if getattr(tensor, "dtype", None) == torch.float64 else tensor


def _joined(bundles: list[list[int]], size: int) -> list[list[int]]:
    """Give the items of each batch of `size` bundles."""
    firsts = range(0, len(bundles), size)
    return [list(chain.from_iterable(bundles[first : first + size])) for first in firsts]


def _adam(model: nn.Module, rate: float, decay: float) -> torch.optim.Adam:
    weights = list(model.parameters())
    # The fused form refuses complex weights only at its first step.
    if not any(weight.is_complex() and weight.requires_grad for weight in weights):
        with suppress(RuntimeError):  # Before torch 2.4, only a GPU has it.
            return torch.optim.Adam(weights, lr=rate, weight_decay=decay, fused=True)
    return torch.optim.Adam(weights, lr=rate, weight_decay=decay, foreach=True)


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

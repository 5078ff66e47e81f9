"""Our own loop, which trains one model on one fold."""

import copy
import math
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from statistics import median_low
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.optim import swa_utils
from torch.optim.lr_scheduler import ReduceLROnPlateau, StepLR

from ...pyg.devices import may_skip_waiting, on_the_cpu, upload
from ...pyg.ring_counts import EDGE_COUNTS
from ...support.private_torch import is_batch_norm
from ...support.typing import Array
from ..arms import PlannedArm
from ..cells.drawing import Redrawing
from ..cells.graphs import Lifted
from ..isolation import (
    copied,
    derived_seed,
    generator_states,
    isolated,
    repeatable,
    restore_generators,
)
from ..settings import ModelSettings, TrainingSettings
from ..task.edges import Snapshots
from ..task.items import in_batches
from ..task.reading import Task
from ..task.shown import Shown
from ..verdict.scoring import chosen_epoch, few_digits
from ..weights import Checkpoint, Weights
from ..words import counted
from .job import Job, Models, Outcome, Trainer, TrainingError
from .models import choose_models
from .probabilities import unsaturated

_BY_LABEL: dict[str, Callable[..., Tensor]] = {
    "multilabel": functional.binary_cross_entropy_with_logits,
    "regression": functional.l1_loss,
    "flow": functional.mse_loss,
}
_EPOCHS = 3  # The average reaches about this far back,
_WARM_UP = 4  # but over no more than one in so many of the steps so far, or it would lag.
NORM_BATCHES, NORM_SHARE = 24, 3  # Statistics come from so many batches, or one in so many.
_TRAINING, _SCORING = range(2)  # What a draw of cells is for.
_EVALUATION_BATCHES = 4  # Training batches to one for evaluation, which keeps no gradients.


class LoopTrainer(Trainer):
    """Our own loop, on a built-in model or on the caller's."""

    name = "loop"
    step_noun = "epochs"
    shows_models = True

    def models(
        self, model: Any, arms: Mapping[str, PlannedArm], task: Task, settings: ModelSettings
    ) -> Models:
        """Check and shape the run's `model`, and that of each arm."""
        return choose_models(model, arms, task, settings)

    def recipe(self, settings: TrainingSettings) -> dict[str, Any]:
        """Return all of the training's settings."""
        return asdict(settings)

    def redraws(self, arm: PlannedArm, redraw: bool) -> bool:
        """Draw anew in each epoch where that is asked for."""
        return arm.asks_for_redraw(redraw)

    def steps(self, settings: TrainingSettings) -> int:
        """Count the epochs."""
        return settings.epochs

    def schedule(self, settings: TrainingSettings) -> str:
        """Name the number of epochs."""
        bound = "up to " if settings.stop_below else ""
        return f" of {bound}{counted(settings.epochs, 'epoch')}"

    def train(self, job: Job, graphs: Lifted) -> Outcome:
        """Build the model, train it, and undo what that did to the things that it shares."""
        with isolated(job.model.factory) as snapshot:
            model = job.model.factory(graphs.width, job.task.out_channels)
            if job.model.shared:  # Perhaps by way of a cache that the snapshot cannot see.
                snapshot.add(model)
            return _Loop(job, graphs, model).run()


class _Loop:
    def __init__(self, job: Job, graphs: Lifted, model: nn.Module) -> None:
        settings = job.settings
        task = job.task
        self._job = job
        self._settings = settings
        self._task = task
        self._items = task.items
        self._graphs = graphs
        self._scored_draws = [graphs]
        self._draw_for_training = None
        if job.redrawing and job.redrawing.draws > 1:
            draw = self._drawing(job.redrawing, job.split.validation + job.split.test)
            self._scored_draws += [draw(_SCORING, each) for each in range(1, job.redrawing.draws)]
        if job.redrawing and job.redrawing.in_each_epoch:
            self._draw_for_training = self._drawing(job.redrawing, job.split.train)
        is_resumable = job.redrawing is None or job.redrawing.is_resumable
        self._checkpoint = Checkpoint(job.checkpoint if is_resumable else None)
        self._bundles = task.items.bundles(job.split.train)
        self._batch_size = task.items.batch_size(settings.batch_size, len(self._bundles))
        self._steps = math.ceil(len(self._bundles) / self._batch_size)
        # The model predicts the departure from an item's usual value, if it has one.
        self._usual = task.items.usual_values(task.targets, job.split.train)
        if self._usual is not None:
            task = task._replace(targets=task.targets - self._usual)
        self._objective = Objective(task.name, task.targets, job.split.train)
        scaling = self._objective.scaling
        self._shown = Shown(task, job.split, float(scaling[1][0]) if scaling else 1.0)

        self._model = model.to(settings.device)
        self._optimizer = _adam(self._model, settings.learning_rate, settings.weight_decay)
        self._usage = Usage(self._model)
        halve_every = settings.halve_every or settings.epochs + 1
        self._schedule: Any = StepLR(self._optimizer, halve_every, gamma=0.5)
        if settings.plateau is not None:
            mode: Any = "max" if job.metric.higher_is_better else "min"
            self._schedule = ReduceLROnPlateau(self._optimizer, mode, 0.5, settings.plateau)
        self._average = Average(self._model, self._steps) if settings.average else None
        # Its own generator, so that every arm sees the same batches whatever else it draws.
        self._shuffler = torch.Generator("cpu").manual_seed(job.identity.seed)
        self._curves: dict[str, list[float]] = {"train_loss": [], "validation": [], "test": []}
        # At the epoch that is chosen so far. The list has an entry for each epoch.
        self._predictions: list[Tensor] = []
        self._chosen_state: dict[str, Any] | None = None
        self._single_draw: float | None = None

    def run(self) -> Outcome:
        saved = self._resume()
        seconds = []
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
        weights = [x for x in self._model.parameters() if not nn.parameter.is_lazy(x)]
        return Outcome(
            predictions=few_digits(chosen).tolist(),
            curves=self._curves,
            num_weights=sum(weight.numel() for weight in weights),
            used_weights=self._usage.count(),
            single_draw=self._single_draw,
            seconds=seconds,
            weights=self._weights() if self._job.keep_weights else None,
        )

    def _drawing(self, redrawing: Redrawing, items: list[int]) -> Callable[[int, int], Lifted]:
        """Return a function that gives the graphs of some `items` new cells."""
        steps = redrawing.new_steps()
        source = redrawing.source.load().take(self._items.graphs_of(items))
        seed = self._job.identity.seed
        form = self._job.model.form

        def draw(purpose: int, number: int) -> Lifted:
            # All arms then meet the same draws, however many numbers their dropout has taken.
            with repeatable(derived_seed(seed, purpose, number)):
                return form.of(steps.lift(source))

        return draw

    def _resume(self) -> dict[str, Any] | None:
        saved = self._checkpoint.load()
        if saved is None or (
            self._job.keep_weights and saved["predictions"] and not saved["chosen_state"]
        ):
            return None
        for name, part in self._parts().items():
            part.load_state_dict(saved[name])
        self._curves = saved["curves"]
        self._predictions = saved["predictions"]
        self._single_draw = saved["single_draw"]
        self._usage.idle = saved["idle"]
        self._chosen_state = saved["chosen_state"] if self._job.keep_weights else None
        return saved

    def _weights(self) -> Weights:
        model = self._job.model
        channels = self._graphs.width, self._task.out_channels
        weights = {
            "state": self._chosen_state,
            "channels": channels,
            "dtype": self._job.identity.recipe["dtype"],
            "integers": not self._graphs.batch([0]).x.is_floating_point(),
            "network": model.network(*channels) if model.network else None,
            "categories": dict(model.renumbered),
            "shared": model.shared,
            "targets": list(self._objective.scaling or ()),
        }
        if model.constant_feature:
            weights["constant"] = True
        if self._items.are_flows:
            weights["flows"] = True
        if isinstance(self._items, Snapshots):
            means = self._items.edge_means(self._task.targets, self._job.split.train)
            weights["means"] = [torch.tensor(x, device="cpu") for x in (self._items.keys, means)]
        edge_fields = model.form.edge_fields or ()
        if EDGE_COUNTS in edge_fields:
            weights["edge_counts"] = {"after_features": "edge_attr" in edge_fields}
        return weights

    def _train_epoch(self, epoch: int, saved: dict[str, Any] | None) -> None:
        """Train and score. A `saved` epoch draws its cells and its order again, and skips ahead."""
        device = self._settings.device
        if saved is not None:
            self._shuffler.set_state(saved["shuffler"])
        start = {"shuffler": self._shuffler.get_state()}
        graphs = self._graphs
        if self._draw_for_training and epoch > 1:
            graphs = self._draw_for_training(_TRAINING, epoch)
        order = torch.randperm(len(self._bundles), generator=self._shuffler, device="cpu").tolist()
        parts = in_batches([self._bundles[at] for at in order], self._batch_size)
        done = 0  # The steps before a checkpoint,
        total = 0.0  # and the sum of their items' losses.
        if saved is not None:
            done = saved["done"]
            total = saved["total"]
            restore_generators(saved["now"], device)

        self._model.train()
        losses: list[tuple[Tensor, int]] = []  # Read only now and then, since that waits for a GPU.
        for step, part in enumerate(parts[done:], start=done + 1):
            self._optimizer.zero_grad()
            logits = self._logits(self._model, self._batch(graphs, part), part)
            loss = self._objective.loss(logits, part)
            losses.append((loss.detach(), len(part)))
            loss.backward()
            self._usage.note_gradients()
            with on_the_cpu():  # Adam's counts of steps belong there.
                self._optimizer.step()
            if self._average:
                self._average.update((epoch - 1) * self._steps + step)
            if self._checkpoint.is_due():
                self._save(start | {"done": step, "total": _summed(total, losses, epoch)})
        self._curves["train_loss"].append(
            _summed(total, losses, epoch) / len(self._job.split.train)
        )
        self._usage.settle()

        model = self._model
        if self._average:
            some = parts[: min(NORM_BATCHES, math.ceil(len(parts) / NORM_SHARE))]
            model = self._average.with_statistics(self._batch(graphs, part) for part in some)
        self._score(model.eval(), epoch)
        if self._settings.plateau is None:
            self._schedule.step()
        else:
            self._schedule.step(self._curves["validation"][-1])

    def _batch(self, graphs: Lifted, items: list[int]) -> Any:
        chosen = self._items.graphs_of(items)
        batch = graphs.batch(chosen)
        if not self._job.model.is_built_in:
            self._shown.labels_in_batch(batch, chosen)
        self._shown.flows_in_batch(batch, items)
        device = torch.device(self._settings.device)
        if device.type == "mps":  # It has no float64.
            batch = batch.apply(_single)
        return (
            batch
            if device.type == "cpu"
            else batch.to(device, non_blocking=may_skip_waiting(device))
        )

    def _logits(self, model: nn.Module, batch: Any, items: list[int]) -> Tensor:
        num_rows, rows = self._items.rows(items)
        shape = num_rows, self._task.out_channels
        logits = model(batch)
        if isinstance(logits, Tensor) and logits.dim() == 2:
            logits = self._items.on_items(logits, batch)
        if getattr(logits, "shape", None) != shape:
            raise TrainingError(
                f"The model must give one row per {self._task.level}, here a tensor of the shape "
                f"{shape}, but it gave {getattr(logits, 'shape', type(logits).__name__)}."
            )
        return logits if rows is None else logits.index_select(0, upload(rows, logits.device))

    @torch.no_grad()
    def _score(self, model: nn.Module, epoch: int) -> None:
        metric = self._job.metric
        _, validation, test = self._job.split
        size = _EVALUATION_BATCHES * self._batch_size
        batches = self._items.evaluation_batches([validation, test], size)
        by_draw = []
        for graphs in self._scored_draws:
            parts = [self._logits(model, self._batch(graphs, items), items) for items in batches]
            logits = torch.cat(parts).cpu()
            _finite(logits.abs().max().item(), "validation or test output", epoch)
            by_draw.append(logits)
        predictions = self._predicted(by_draw)
        on_validation, on_test = np.split(predictions, [len(validation)])
        for name, items, predicted in (
            ("validation", validation, on_validation),
            ("test", test, on_test),
        ):
            score = metric.score(self._task.targets[items], predicted)
            self._curves[name].append(_finite(score, f"{name} score", epoch))
        self._predictions.append(torch.tensor(on_test, device="cpu"))
        chosen = self._chosen_epoch()
        nothing = torch.empty(0, device="cpu")
        self._predictions = [
            rows if at == chosen else nothing for at, rows in enumerate(self._predictions)
        ]
        if len(by_draw) > 1 and chosen == epoch - 1:
            on_first_draw = self._predicted(by_draw[:1])[len(validation) :]
            score = metric.score_or_nan(self._task.targets[test], on_first_draw)
            self._single_draw = score if math.isfinite(score) else None
        if self._job.keep_weights and (chosen == epoch - 1 or self._chosen_state is None):
            self._chosen_state = {key: _on_cpu(x) for key, x in model.state_dict().items()}

    def _predicted(self, by_draw: list[Tensor]) -> Array:
        """Give what the metric reads of the mean over the logits of some draws."""
        metric = self._job.metric
        outputs = np.mean(list(map(self._objective.outputs, by_draw)), axis=0)
        if self._usual is not None:
            outputs += self._usual[self._job.split.validation + self._job.split.test]
        if self._task.kind != "regression" and not metric.reads_classes:
            exact = [logits.double().numpy() for logits in by_draw]
            outputs = unsaturated(outputs, exact, self._task.kind)
        return metric.predictions(outputs, self._task.kind)

    def _chosen_epoch(self) -> int:
        """Give the epoch that is chosen if none of those to come is better."""
        metric = self._job.metric
        curve = self._curves["validation"]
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
        record["single_draw"] = self._single_draw
        self._usage.settle()
        record["idle"] = self._usage.idle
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


class Objective:
    """Cross-entropy, or the absolute error on targets scaled by the training set.

    Flows are not centred, since their signs depend on the nodes' numbers, and get the squared
    error. A missing label adds nothing to the loss.
    """

    def __init__(self, task: str, targets: Array, train: list[int]) -> None:
        self._task, self._targets = task, torch.tensor(targets, device="cpu")
        self.scaling: tuple[Tensor, Tensor] | None = None  # The centre and the scale.
        if task in ("regression", "flow"):
            known = self._targets[train]
            centre = known.nanmean(dim=0).nan_to_num()
            if task == "flow":
                centre = torch.zeros_like(centre)
            spread = (known - centre).square().nanmean(dim=0).sqrt()
            scale = torch.where(spread > 0, spread, 1)
            self._targets, self.scaling = (self._targets - centre) / scale, (centre, scale)

    def loss(self, logits: Tensor, items: list[int]) -> Tensor:
        """Give the mean loss on these `items`. Missing labels are sorted out on the CPU."""
        targets = self._targets[items]
        if self._task == "classification":
            return functional.cross_entropy(logits, upload(targets, logits.device))
        known, targets, logits = ~targets.isnan().flatten(), targets.flatten(), logits.flatten()
        if not known.all():
            targets = targets[known]
            logits = logits.index_select(0, upload(known.nonzero().flatten(), logits.device))
        by_label = _BY_LABEL[self._task]
        total = by_label(logits, upload(targets.to(logits.dtype), logits.device), reduction="sum")
        return total / max(1, len(targets))

    def outputs(self, logits: Tensor) -> Array:
        """Give probabilities, or values in the targets' own unit."""
        if self.scaling:
            centre, scale = self.scaling
            outputs = logits * scale + centre
        else:
            outputs = logits.softmax(dim=1) if self._task == "classification" else logits.sigmoid()
        return outputs.float().numpy(force=True)


class Average:
    """A copy of a model that follows its weights."""

    def __init__(self, model: nn.Module, steps_per_epoch: int) -> None:
        self.model, self._source = copied(model), model
        self._reach = _EPOCHS * steps_per_epoch
        self._weights: list[list[Any]] = []
        self._batches_before = [int(norm.num_batches_tracked) for norm in _norms(model)]

    def update(self, step: int) -> None:
        """Take in the weights after the optimiser's `step`, counted from 1."""
        if step == 1:  # Lazy layers have their shapes only now.
            self.model.load_state_dict(self._source.state_dict())
        if not self._weights:
            self._weights = [list(each.parameters()) for each in (self.model, self._source)]
        decay = 1 - 1 / max(1, min(self._reach, step / _WARM_UP))
        swa_utils.get_ema_multi_avg_fn(decay)(*self._weights, step)

    @torch.no_grad()
    def with_statistics(self, batches: Iterable[Any]) -> nn.Module:
        """Give the average, with batch normalisation's statistics found anew on `batches`.

        A layer that is frozen, or that these batches do not reach, keeps the model's own.
        """
        _copy_buffers(self._source, self.model)
        layers = zip(_norms(self.model), _norms(self._source), self._batches_before, strict=True)
        trained = [
            (norm, source)
            for norm, source, before in layers
            if source.num_batches_tracked != before and source.momentum != 0
        ]
        if not trained:
            return self.model
        for norm, _ in trained:
            norm.reset_running_stats()
            norm.momentum = None  # A plain mean over the batches.
        self.model.train()
        for batch in batches:
            self.model(batch)
        for norm, source in trained:
            norm.momentum = source.momentum
            if not norm.num_batches_tracked:
                _copy_buffers(source, norm)
        return self.model


def _norms(model: nn.Module) -> list[Any]:
    norms: list[Any] = [module for module in model.modules() if is_batch_norm(module)]
    return [norm for norm in norms if norm.num_batches_tracked is not None]


def _copy_buffers(source: nn.Module, target: nn.Module) -> None:
    for own, given in zip(target.buffers(), source.buffers(), strict=True):
        own.copy_(given)


class Usage:
    """The tensors of a model that have had a gradient other than 0.

    The optimiser's state cannot tell, since weight decay moves idle tensors too.
    """

    def __init__(self, model: nn.Module) -> None:
        self._weights = dict(model.named_parameters())
        self.idle = list(self._weights)
        self._reached: dict[str, Tensor] = {}  # Left on the device, so that no step waits for it.

    def note_gradients(self) -> None:
        """Look at the tensors that were idle so far. Call it before the optimiser's step."""
        for name in self.idle:
            gradient = self._weights[name].grad
            if gradient is not None:
                self._reached[name] = gradient.ne(0).any() | self._reached.get(name, False)

    def settle(self) -> None:
        """Take the tensors that were reached out of `idle`. This waits for the device."""
        if self._reached:
            flags = torch.stack(list(self._reached.values())).tolist()
            used = {name for name, flag in zip(self._reached, flags, strict=True) if flag}
            self.idle = [name for name in self.idle if name not in used]
            self._reached = {}

    def count(self) -> int:
        """Count the weights in use, as of the last `settle`."""
        used = self._weights.keys() - self.idle
        return sum(self._weights[name].numel() for name in used)

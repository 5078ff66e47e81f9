"""The two trainers, and the entry through which any process runs a job."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import torch

from ..arms import PlannedArm
from ..isolation import LOGBOOK, isolated, repeatable
from ..settings import Settings
from ..task.reading import Task
from ..words import counted
from .function import call_function
from .job import Job, Models, Outcome, Trainer, TrainingError
from .loop import run_loop
from .models import choose_models, stand_in_for
from .spool import unpack


class LoopTrainer(Trainer):
    """Our own loop, on a built-in model or on the caller's."""

    name = "loop"
    step_noun = "epochs"
    shows_models = True

    def models(
        self, model: Any, arms: Mapping[str, PlannedArm], task: Task, settings: Settings
    ) -> Models:
        """Check and shape the run's `model`, and that of each arm."""
        return choose_models(model, arms, task, settings)

    def recipe(self, settings: Settings) -> dict[str, Any]:
        """Give all of the training's settings."""
        return settings.group("training")

    def redraws(self, arm: PlannedArm, settings: Settings) -> bool:
        """Draw anew in each epoch where that is asked for, and can change something."""
        return arm.lifting.tags.varies and arm.asks_for_redraw(settings.redraw)

    def steps(self, settings: Settings) -> int:
        """Count the epochs."""
        return settings.epochs

    def schedule(self, settings: Settings) -> str:
        """Name the number of epochs."""
        bound = "up to " if settings.stop_below else ""
        return f" of {bound}{counted(settings.epochs, 'epoch')}"

    def train(self, job: Job, graphs: Any) -> Outcome:
        """Build the model, train it, and undo what that did to the things that it shares."""
        with isolated(job.model.factory) as snapshot:
            model = job.model.factory(graphs.width, job.task.out_channels)
            if job.model.shared:  # Perhaps by way of a cache that the snapshot cannot see.
                snapshot.add(model)
            return run_loop(job, graphs, model)


@dataclass(frozen=True)
class FunctionTrainer(Trainer):
    """The caller's `train` function, which has its own model and its own schedule."""

    function: Callable[..., Any]

    name = "function"
    step_noun = "trainings"
    shows_models = False

    def models(
        self, model: Any, arms: Mapping[str, PlannedArm], task: Task, settings: Settings
    ) -> Models:
        """Let one record stand for the model of all arms."""
        stand_in = stand_in_for(self.function, task)
        for arm in arms.values():
            if arm.model is not None:
                raise ValueError(
                    f"The arm {arm.name} has a model of its own, but train trains every arm. "
                    "Leave it out, and run it apart."
                )
        return Models(task, stand_in, dict.fromkeys(arms, stand_in))

    def recipe(self, settings: Settings) -> dict[str, Any]:
        """Give only the device, whose generator is seeded."""
        return {"device": settings.device}

    def redraws(self, arm: PlannedArm, settings: Settings) -> bool:
        """Leave it to the function, unless the arm is frozen."""
        return arm.lifting.tags.varies and arm.asks_for_redraw(by_default=True)

    def steps(self, settings: Settings) -> int:
        """Count the one call."""
        return 1

    def schedule(self, settings: Settings) -> str:
        """Say nothing, since we do not know."""
        return ""

    def train(self, job: Job, graphs: Any) -> Outcome:
        """Call the function, and undo what that did to the things that it closes over."""
        with isolated(self.function, LOGBOOK):
            return call_function(self.function, job, graphs)


def choose_trainer(function: Callable[..., Any] | None) -> Trainer:
    """Give the trainer for `ablate`'s argument `train`."""
    return LoopTrainer() if function is None else FunctionTrainer(function)


def train(job: Job | bytes) -> tuple[str, Outcome]:
    """Run a job under its own seed, and give its training's digest with the outcome."""
    if not isinstance(job, Job):  # It was sent to a worker.
        job = unpack(job)
        assert isinstance(job, Job)
        if job.settings.device == "cuda":
            from .executors import claim_gpu

            claim_gpu()
    dtype = getattr(torch, job.training.recipe["dtype"])
    try:
        # An earlier Ctrl-C may have cut the exit from a `no_grad` short.
        with repeatable(job.training.seed, job.settings.device, dtype), torch.enable_grad():
            outcome = job.trainer.train(job, job.graphs.load())
    except Exception as error:
        cause = error if isinstance(error, TrainingError) else f"{type(error).__name__}: {error}"
        raise TrainingError(f"{job.place} failed. {cause}") from error
    return job.training.digest, replace(outcome, code_digest=job.model.code_digest)

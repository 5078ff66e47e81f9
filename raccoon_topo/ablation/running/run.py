"""Train what a plan lacks, and judge the whole."""

import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...support.alerts import warn
from .. import doubts
from ..status import Status, showing
from ..training.executors import run_jobs
from ..training.job import Job, Outcome, Place
from ..verdict.result import AblationResult, origin_of, with_origin
from ..words import counted
from .checks import Checks, check_after_training
from .folder import RunFolder
from .plan import Plan
from .progress import Progress
from .summary import summarise


class Run:
    """A plan, with the trainings that are finished and the `jobs` that are left."""

    def __init__(
        self, plan: Plan, checks: Checks, folder: RunFolder | None, keep_weights: bool, shown: bool
    ) -> None:
        self.plan = plan
        self.shown = shown
        self._checks = checks
        self._folder = folder
        self._keep_weights = keep_weights
        self._outcomes = folder.finished(plan, keep_weights) if folder else {}  # By digest.
        self._note_changed_code()
        left: dict[str, Job] = {}
        # Each arm comes in turn, so that its cost and its faults show early.
        for job in sorted(plan.jobs.values(), key=lambda job: job.place[1:]):
            if job.training.digest not in self._outcomes:
                left.setdefault(job.training.digest, replace(job, keep_weights=keep_weights))
        self.jobs = list(left.values())
        if folder and self.jobs:
            folder.check_free(self.jobs)

    def __str__(self) -> str:
        parts = [f"{counted(len(self.jobs), 'training')} to run"]
        if self._outcomes:
            parts.append(f"{len(self._outcomes):,} stored")
        if twins := len(self.plan.jobs) - len(self.jobs) - len(self._outcomes):
            parts.append(f"{twins:,} the same as another arm's")
        return ", ".join(parts) + "."

    def train(self, processes: int, scheduler: Any) -> None:
        """Run the jobs, and store each training as it ends."""
        if not self.jobs:
            return
        if self._folder:
            self._folder.begin(self.plan)
        try:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as reports:
                self._train(processes, scheduler, Path(reports))
        except BaseException as error:
            if self._folder:
                error.add_note(
                    f"{len(self._outcomes)} finished folds are kept in {self._folder.path}. "
                    "The same command goes on from there."
                )
            raise

    def result(self) -> AblationResult:
        """Judge the trainings, unless the folder has their result already."""
        plan = self.plan
        folder = self._folder
        outcomes = self._by_place()
        checks = check_after_training(plan, self._checks, outcomes)
        if folder and folder.result and not self.jobs and folder.is_current(plan, outcomes, checks):
            return self._with_models(folder.result)
        if folder and not self.jobs:
            folder.check_free([])
        earlier_answers = folder.earlier_answers(plan) if folder else []
        with showing(Status("Judging the scores"), self.shown):
            provenance = (folder or plan.outline).provenance
            result = summarise(plan, outcomes, checks, earlier_answers, provenance)
            if folder and not self.jobs:
                folder.begin(plan)
            if folder:
                folder.end(result)
        return self._with_models(result)

    def _note_changed_code(self) -> None:
        """Doubt stored trainings of other code. They stay, so that mending a model costs none."""
        code = {job.training.digest: job.model.code_digest for job in self.plan.jobs.values()}
        changed = sum(each.code_digest != code[digest] for digest, each in self._outcomes.items())
        if changed:
            doubt = doubts.code_changed(changed)
            warn(doubt.text)
            self._checks = replace(self._checks, doubts=[*self._checks.doubts, doubt])

    def _train(self, processes: int, scheduler: Any, reports: Path) -> None:
        """Train, while each training on this machine notes its epoch in the folder `reports`."""
        sizes = {name: arm.census.size for name, arm in self.plan.drawn.items()}
        progress = Progress(self.jobs, sizes, reports)
        jobs = self.jobs
        if scheduler is None:
            jobs = [self._on_this_machine(job, reports) for job in jobs]
        by_digest = {job.training.digest: job for job in jobs}
        outcomes = run_jobs(jobs, processes, scheduler)
        with showing(progress, self.shown, leave=True), closing(outcomes):
            for digest, outcome in outcomes:
                if self._folder:
                    self._folder.save(by_digest[digest], outcome)
                    outcome = replace(outcome, weights=None)  # They are read from there.
                self._outcomes[digest] = outcome
                progress.finish(digest, outcome.seconds)

    def _on_this_machine(self, job: Job, reports: Path) -> Job:
        if self._folder:
            job = replace(job, checkpoint=self._folder.checkpoint(job))
        if self.shown:
            job = replace(job, progress=reports / job.training.digest)
        return job

    def _by_place(self) -> dict[Place, Outcome]:
        """Give the outcomes by arm, in the caller's order, and then by repeat, fold and seed."""
        jobs = self.plan.jobs
        return {
            place: self._outcomes[jobs[place].training.digest]
            for arm in self.plan.outline.arms
            for place in sorted(jobs)
            if place.arm == arm
        }

    def _with_models(self, result: AblationResult) -> AblationResult:
        """Tell a result where to find what `AblationResult.model` needs."""
        origin = origin_of(result)
        if self._folder:
            origin = replace(origin, folder=self._folder.path)
        if self._keep_weights:
            models = self.plan.outline.models
            origin = replace(
                origin,
                weights={digest: outcome.weights for digest, outcome in self._outcomes.items()},
                factories={arm: x.factory for arm, x in models.items() if not x.is_built_in},
            )
        return with_origin(result, origin)

"""Train what a plan lacks, and judge the whole."""

import tempfile
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..files import counted
from ..status import Status, showing
from ..training.job import Job, Outcome
from ..verdict.result import AblationResult
from .executors import run_jobs
from .folder import RunFolder
from .hindsight import with_hindsight
from .plan import Plan
from .progress import Progress


@dataclass
class Run:
    """A lifted plan, with the trainings that are finished and the jobs that are left."""

    plan: Plan
    folder: RunFolder | None
    keep_weights: bool
    shown: bool

    def __post_init__(self) -> None:
        self._outcomes = self.folder.finished(self.keep_weights) if self.folder else {}
        # Each arm comes in turn, so that its cost and its faults show early.
        by_turns = sorted(self.plan.jobs.values(), key=lambda job: job.place[1:])
        left: dict[str, Job] = {}
        for job in by_turns:
            if job.training.digest not in self._outcomes:
                left.setdefault(job.training.digest, replace(job, keep_weights=self.keep_weights))
        self.jobs = list(left.values())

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
        if self.folder:
            self.folder.begin()
        try:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as reports:
                progress = Progress(self.jobs, self.plan.cells.sizes, Path(reports))
                jobs = (
                    self.jobs
                    if scheduler is not None
                    else [self._local(j, reports) for j in self.jobs]
                )
                by_digest = {job.training.digest: job for job in jobs}
                outcomes = run_jobs(jobs, processes, scheduler)
                with showing(progress, self.shown, leave=True), closing(outcomes):
                    for digest, outcome in outcomes:
                        self._keep(by_digest[digest], outcome)
                        progress.finish(digest, outcome["seconds"])
        except BaseException as error:
            if self.folder:
                error.add_note(
                    f"{len(self._outcomes)} finished folds are kept in {self.folder.path}. "
                    "The same command goes on from there."
                )
            raise

    def result(self) -> AblationResult:
        """Judge the trainings, unless the folder has their result already."""
        plan, folder = self.plan, self.folder
        digests = {
            arm: {p: job.training.digest for p, job in sorted(plan.jobs.items()) if p.arm == arm}
            for arm in plan.arms
        }
        outcomes = {p: self._outcomes[d] for each in digests.values() for p, d in each.items()}
        evidence = with_hindsight(plan, outcomes)
        if (
            folder
            and folder.result
            and not self.jobs
            and folder.is_current(outcomes, evidence["withheld"])
        ):
            result = folder.result
        else:
            record = {
                **evidence,
                "digests": {arm: list(each.values()) for arm, each in digests.items()},
                "earlier_answers": folder.earlier_answers() if folder else [],
            }
            with showing(Status("Judging the scores"), self.shown):
                result = plan.scorer.result(outcomes, plan.cells, plan.record, plan.seeds, record)
                if folder:
                    folder.begin()
                    folder.end(result)
        result._source["folder"] = folder.path if folder else None
        if self.keep_weights:
            own = {arm: each.factory for arm, each in plan.models.items() if not each.network}
            kept = {digest: outcome.get("weights") for digest, outcome in self._outcomes.items()}
            result._source.update(weights=kept, factories=own)
        return result

    def _local(self, job: Job, reports: str) -> Job:
        checkpoint = self.folder.checkpoint(job) if self.folder else None
        progress = Path(reports, job.training.digest) if self.shown else None
        return replace(job, checkpoint=checkpoint, progress=progress)

    def _keep(self, job: Job, outcome: Outcome) -> None:
        if self.folder:
            self.folder.save(job, outcome)
        self._outcomes[job.training.digest] = outcome

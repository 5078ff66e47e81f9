"""Estimate how long a run will take, from a few steps of each arm."""

from collections import Counter
from dataclasses import dataclass, replace

import joblib
import numpy as np

from ..support.text import one_line
from .status import Status, showing
from .task.splits import Split
from .training.executors import train
from .training.job import Job
from .words import counted

_STEPS = 10
_EPOCHS = 3  # The first epoch warms up, and draws no new cells.
_WORKER_START = 5  # Seconds, to import torch.


@dataclass(frozen=True, repr=False)
class DryRun:
    """The expected duration of an ablation, as ``ablate(..., dry_run=True)`` returns it.

    Printing it gives the estimate in words.

    Attributes
    ----------
    seconds : float
        The expected duration of the whole run, including the lifting.
    trainings : dict of str to int
        For each arm, the number of trainings that are still to run. Those that the folder `out`
        already holds are not counted.
    seconds_each : dict of str to float
        For each arm, the expected duration of one training.
    workers : int
        The number of trainings that are assumed to run side by side. On a cluster that number is
        unknown, and is taken to be 1.
    at_most : bool
        Whether trainings may stop early. The durations assume that all epochs run, so they are then
        upper bounds.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> graphs = rt.datasets.cycle_task(12)
    >>> small = dict(folds=2, epochs=1, hidden_channels=4, num_layers=1, progress=False)
    >>> estimate = rt.ablate(graphs, ["rings", "none"], dry_run=True, **small)
    >>> estimate.trainings, estimate.workers
    ({'rings': 2, 'none': 2}, 1)
    """

    seconds: float
    trainings: dict[str, int]
    seconds_each: dict[str, float]
    workers: int
    at_most: bool = False

    def __repr__(self) -> str:
        width = max(map(len, self.trainings), default=0)
        lines = [
            f"{arm:{width}}  {counted(number, 'training')} of {_duration(self.seconds_each[arm])}"
            for arm, number in self.trainings.items()
        ]
        total = f"{_duration(self.seconds)} on {counted(self.workers, 'worker')}"
        total = f"at most {total}" if self.at_most else f"about {total}"
        return "\n".join(
            [*map(one_line, lines), f"Expected duration: {total}. Nothing was trained or stored."]
        )


def estimate(jobs: list[Job], processes: int, preparation: float, shown: bool) -> DryRun:
    """Time each arm that has jobs left. The run would begin with `preparation` seconds."""
    each: dict[str, float] = {}
    trainings = Counter(job.place.arm for job in jobs)
    with showing(Status("Timing a few steps", len(trainings), "arms"), shown) as status:
        for job in jobs:
            if job.place.arm not in each:
                each[job.place.arm] = _epoch_seconds(job) * job.settings.epochs
                status.done += 1
    workers = min(joblib.effective_n_jobs(processes), joblib.cpu_count())
    ends = np.full(workers, _WORKER_START if processes != 1 and jobs else 0.0, float)
    for job in jobs:
        ends[ends.argmin()] += each[job.place.arm]
    return DryRun(
        preparation + float(ends.max()),
        dict(trainings),
        each,
        workers,
        any(job.settings.stop_below for job in jobs),
    )


def _epoch_seconds(job: Job) -> float:
    """Run the real loop on a sample of each set, and scale its time up."""
    items = job.task.items
    sides = list(map(items.bundles, job.split))
    share = min(
        1, _STEPS * items.batch_size(job.settings.batch_size, len(sides[0])) / len(sides[0])
    )
    generator = np.random.default_rng(0)
    samples = []
    for bundles in sides:
        chosen = generator.permutation(len(bundles))[: max(1, round(share * len(bundles)))]
        samples.append([item for at in chosen for item in bundles[at]])
    split = Split(*samples)
    # The sample may lack a class, and no score is to be seen before the run.
    blind = replace(job.metric, function=lambda *_: 0.0)
    settings = replace(job.settings, epochs=_EPOCHS, stop_below=None)
    _, outcome = train(replace(job, split=split, settings=settings, metric=blind))
    return float(np.mean(outcome.seconds[1:])) / share


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.1f} seconds"

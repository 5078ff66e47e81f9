"""Lift, train and score the folds of one run, and keep its folder up to date."""

import platform
from contextlib import closing
from importlib.metadata import version
from typing import Any

import numpy as np
from tqdm import tqdm

from ... import __version__
from ..data.splits import Split
from ..data.task import Task
from ..training.arms import Transform, cell_statistics, lift_graph, may_vary
from ..training.fold import Curves, Job, Material, Recipe
from ..training.identity import digest
from ..training.seeding import derived_seed, repeatable
from ..verdict.intervals import score_arm
from ..verdict.result import AblationResult
from .executors import Queue, run_queue
from .folder import RunFolder

_LIBRARIES = ("torch", "torch_geometric", "numpy", "scipy", "numba", "scikit-learn", "toponetx")
_SPLITS, _CELLS, _MODELS = range(3)


def split_seeds(seed: int, repeats: int) -> list[int]:
    """Give the seed of each repeat's folds."""
    return [derived_seed(seed, _SPLITS, repeat) for repeat in range(repeats)]


class Run:
    """Tracks which folds are finished, here and in the run's folder."""

    def __init__(
        self,
        task: Task,
        divisions: list[list[Split]],
        settings: dict[str, Any],
        folder: RunFolder | None,
        progress: bool,
    ) -> None:
        self._task, self._divisions, self._settings = task, divisions, settings
        self._folder, self._progress = folder, progress
        seed, repeats, folds = settings["seed"], range(len(divisions)), range(settings["folds"])
        self._seeds: dict[str, Any] = {
            "splits": split_seeds(seed, len(divisions)),
            "cells": [derived_seed(seed, _CELLS, repeat) for repeat in repeats],
            "models": [[derived_seed(seed, _MODELS, r, fold) for fold in folds] for r in repeats],
        }
        self._cells: dict[str, dict[str, Any]] = {}
        self._digests: dict[tuple[str, int], str] = {}
        self._curves: dict[tuple[str, int, int], Curves] = {}
        self._queue: Queue = []

    def add_arm(
        self, arm: str, transform: Transform, recipe: Recipe, rings: list[set[Any]]
    ) -> None:
        """Lift the graphs for each repeat, and queue the folds that are not finished."""
        graphs = self._task.graphs
        redraw = transform if self._settings["redraw"] and may_vary(transform) else None
        for repeat, splits in enumerate(self._divisions):
            bar = tqdm(graphs, f"Lifting {arm}", leave=False, delay=1, disable=not self._progress)
            with repeatable(self._seeds["cells"][repeat]):
                lifted = [lift_graph(arm, transform, graph, i) for i, graph in enumerate(bar)]
            if repeat == 0:
                self._cells[arm] = cell_statistics(lifted, rings)
            seen = self._digests[arm, repeat] = digest(lifted)
            jobs = []
            for fold, split in enumerate(splits):
                if self._folder and (curves := self._folder.load_fold(arm, repeat, fold, seen)):
                    self._curves[arm, repeat, fold] = curves
                else:
                    jobs.append(Job(arm, repeat, fold, self._seeds["models"][repeat][fold], split))
            if jobs:
                self._queue.append(
                    (Material(recipe, lifted, redraw, [] if redraw is None else graphs), jobs)
                )

    def train(self, processes: int, scheduler: str | None) -> None:
        """Run the queued folds, and save each as it ends."""
        if self._folder:
            self._folder.begin()
        if not self._queue:
            return
        done = len(self._curves)
        bar = tqdm(
            desc="Training",
            unit="fold",
            initial=done,
            total=done + sum(len(jobs) for _, jobs in self._queue),
            smoothing=0,
            disable=not self._progress,
        )
        try:
            with bar, closing(run_queue(self._queue, processes, scheduler)) as outcomes:
                for job, curves in outcomes:
                    place = job.arm, job.repeat, job.fold
                    if self._folder:
                        self._folder.save_fold(*place, self._digests[job.arm, job.repeat], curves)
                    self._curves[place] = curves
                    bar.update()
        except BaseException as error:
            if self._folder:
                error.add_note(
                    f"{len(self._curves)} finished folds are kept in {self._folder.path}. "
                    "The same command goes on from there."
                )
            raise

    def finish(self) -> AblationResult:
        """Score the arms, and write `results.json`."""
        metric = "mae" if self._task.labels is None else "accuracy"
        arms = {}
        for arm, cells in self._cells.items():
            runs = [curves for key, curves in sorted(self._curves.items()) if key[0] == arm]
            curves: dict[str, Any] = {kind: [run[kind] for run in runs] for kind in runs[0]}
            scores = score_arm(curves["validation"], curves["test"], metric)
            arms[arm] = {**scores, **cells, "curves": curves}
        sizes = np.sum(
            [list(map(len, split)) for part in self._divisions for split in part], axis=0
        )
        versions = {"raccoon-topo": __version__, "python": platform.python_version()}
        versions.update({library: version(library) for library in _LIBRARIES})
        result = AblationResult(
            self._settings["dataset"],
            metric,
            arms,
            self._settings,
            self._seeds,
            versions,
            float(sizes[2] / (sizes[0] + sizes[1])),
        )
        if self._folder and (self._queue or not (self._folder.path / "results.json").exists()):
            result.save(self._folder.path / "results.json")
        return result

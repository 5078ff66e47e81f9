"""Lift and train the folds of one run, and keep its folder up to date."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import product
from typing import Any

from tqdm import tqdm

from ...pyg import CellData
from ..plan.arms import Transform, lift_graph, may_vary
from ..plan.identity import Digest
from ..plan.splits import Split
from ..plan.task import Task
from ..training.job import Job, Material, Outcome, Place, Recipe
from ..training.seeding import derived_seed, repeatable
from .cells import Census
from .executors import Queue, run_queue
from .folder import RunFolder
from .progress import Progress

_SPLITS, _CELLS, _MODELS = range(3)


def split_seeds(seed: int, repeats: int) -> list[int]:
    """Give the seed of each repeat's folds."""
    return [derived_seed(seed, _SPLITS, repeat) for repeat in range(repeats)]


class Run:
    """Tracks which trainings are finished, here and in the run's folder."""

    def __init__(
        self,
        task: Task,
        divisions: list[list[Split]],
        recipe: Recipe,
        census: Census,
        folder: RunFolder | None,
        behaviour: str | None,
        progress: bool,
    ) -> None:
        self._task, self._divisions, self._recipe = task, divisions, recipe
        self._census, self._folder = census, folder
        self._behaviour, self._progress = behaviour, progress
        self._draws = list(product(range(len(divisions)), range(recipe.settings.seeds)))
        self.outcomes: dict[Place, Outcome] = {}
        self._digests: dict[Place, str] = {}
        # Arms that got the same cells train once: the first place stands for the others.
        self._twins: dict[tuple[Any, ...], list[Place]] = {}
        self._queue: Queue = []

    @property
    def seeds(self) -> dict[str, Any]:
        """The seeds of the folds, the cells and the weights."""
        repeats, seeds = range(len(self._divisions)), range(self._recipe.settings.seeds)
        folds = range(len(self._divisions[0]))
        return {
            "splits": split_seeds(self._recipe.settings.seed, len(repeats)),
            "cells": [self._seed(_CELLS, *draw) for draw in self._draws],
            "models": [
                [self._seed(_MODELS, repeat, fold, seed) for fold in folds for seed in seeds]
                for repeat in repeats
            ],
        }

    def add_arm(self, arm: str, transform: Transform) -> None:
        """Lift the graphs for each repeat and seed, and queue what is not finished."""
        redraw = transform if self._recipe.settings.redraw and may_vary(transform) else None
        for repeat, seed in self._draws:
            if may_vary(transform) or (repeat, seed) == (0, 0):
                seen = Digest()
                with repeatable(self._seed(_CELLS, repeat, seed)):
                    graphs = self._recipe.store(self._lifted(arm, transform, seen))
                material = Material(self._recipe, graphs, redraw, self._task.graphs * bool(redraw))
            jobs = []
            for fold, split in enumerate(self._divisions[repeat]):
                place = Place(arm, repeat, fold, seed)
                self._digests[place] = str(seen)
                if self._folder and (outcome := self._folder.load_fold(place, str(seen))):
                    self.outcomes[place] = outcome
                    continue
                twins = self._twins.setdefault(self._identity(place), [])
                twins.append(place)
                if len(twins) == 1:
                    weights = self._seed(_MODELS, repeat, fold, seed)
                    jobs.append(Job(place, weights, split, f"{seen} {self._behaviour}"))
            if jobs:
                self._queue.append((material, jobs))

    def train(self, processes: int, scheduler: str | None) -> bool:
        """Run the queued trainings, save each as it ends, and tell whether there were any."""
        if self._folder:
            self._folder.begin()
        if not self._queue:
            return False
        to_do, epochs = sum(len(jobs) for _, jobs in self._queue), self._recipe.settings.epochs
        try:
            with Progress(len(self.outcomes), to_do, epochs, self._progress) as progress:
                queue = self._queue if scheduler else self._with_files(progress)
                with closing(run_queue(queue, processes, scheduler)) as outcomes:
                    for job, outcome in outcomes:
                        self._keep(job.place, outcome)
                        progress.finish(job.progress)
        except BaseException as error:
            if self._folder:
                error.add_note(
                    f"{len(self.outcomes)} finished folds are kept in {self._folder.path}. "
                    "The same command goes on from there."
                )
            raise
        return True

    def _seed(self, purpose: int, *place: int) -> int:
        """Derive a seed. That of a fold's first training does not depend on there being more."""
        return derived_seed(
            self._recipe.settings.seed, purpose, *(place if place[-1] else place[:-1])
        )

    def _lifted(self, arm: str, transform: Transform, seen: Digest) -> Iterator[CellData]:
        self._census.begin(arm)
        options = {"leave": False, "delay": 1, "disable": not self._progress}
        for index, graph in enumerate(tqdm(self._task.graphs, f"Lifting {arm}", **options)):
            lifted = lift_graph(arm, transform, graph, index)
            seen.add(lifted)
            self._census.add(arm, index, lifted)
            yield lifted

    def _identity(self, place: Place) -> tuple[Any, ...]:
        # A caller's own model may read fields that the digest does not cover.
        shared = self._behaviour is None and not self._recipe.settings.redraw
        return self._digests[place] if shared else place.arm, *place[1:]

    def _with_files(self, progress: Progress) -> Queue:
        def local(job: Job) -> Job:
            checkpoint = self._folder.checkpoint(job.place) if self._folder else None
            return replace(job, checkpoint=checkpoint, progress=progress.file(job.place))

        return [(material, list(map(local, jobs))) for material, jobs in self._queue]

    def _keep(self, place: Place, outcome: Outcome) -> None:
        for twin in self._twins[self._identity(place)]:
            if self._folder:
                self._folder.save_fold(twin, self._digests[twin], outcome)
            self.outcomes[twin] = outcome

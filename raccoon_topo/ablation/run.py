"""Run an ablation from its arguments to its result."""

import platform
from collections.abc import Iterable, Sequence
from contextlib import closing
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import __version__
from ..arguments import amount, optional_whole, whole
from ..cycles.limits import Limits
from ..pyg import RandomCellLifting
from ..sampling import find_rings
from .arms import Arms, Transform, cell_statistics, lift_graph, may_vary, resolve_arms
from .executors import run_locally, run_on_cluster
from .identity import describe, digest, text_digest
from .models import check_device, choose_model
from .results import AblationResult
from .seeding import derived_seed, repeatable
from .splits import Split, check_splits, make_splits
from .statistics import score_arm
from .store import RunFolder
from .task import Task, prepare_task
from .training import Curves, Job, ModelFactory, Recipe, pack

_LIBRARIES = ("torch", "torch_geometric", "numpy", "scipy", "numba", "scikit-learn", "toponetx")
_SPLITS, _CELLS, _MODELS = range(3)


def ablate(
    dataset: Any,
    arms: Arms = ("rings", "random", "none"),
    *,
    model: ModelFactory | None = None,
    folds: int = 10,
    epochs: int = 50,
    seed: int = 0,
    out: str | PathLike[str] | None = None,
    repeats: int = 1,
    splits: Iterable[Sequence[Any]] | None = None,
    redraw: bool = False,
    task: str = "auto",
    ring_length: int = 6,
    hidden_channels: int | None = None,
    num_layers: int | None = None,
    dropout: float | None = None,
    edge_features: bool | None = None,
    batch_size: int = 32,
    learning_rate: float = 1e-3,
    halve_every: int = 20,
    device: str = "cpu",
    jobs: int = 1,
    scheduler: str | None = None,
    name: str | None = None,
    limits: Limits | None = None,
    progress: bool = True,
) -> AblationResult:
    """Train one model under several liftings, on the same folds, seeds and batches.

    Parameters
    ----------
    dataset : PyG dataset or list of Data
        Each graph has a label or targets in `y`. Graphs without `x` get a constant feature.
    arms : names, or dict of name to transform
        ``"rings"``, ``"random"`` (as many random cells as rings) and ``"none"`` are built in.
        A transform takes a `Data`, and gives a `CellData` or a `CellComplex`.
    model : callable, optional
        ``model(in_channels, out_channels)`` gives a new module that maps a batch of
        `CellData` to one row per graph. By default, `nn.CWN`.
    folds, epochs, seed : int
    out : path, optional
        A folder for each finished fold and for `results.json`. The same call resumes it.
    repeats : int
        Cross-validations, each with other folds, cells and initial weights.
    splits : list, optional
        ``(train, test)`` or ``(train, validation, test)`` indices, in place of `folds`.
        Without validation indices, a tenth of the training graphs is held out.
    redraw : bool
        Lift the training graphs anew in each epoch. The other graphs keep their first cells.
    task : {"auto", "classification", "regression"}
        ``"auto"`` classifies integer and binary labels.
    ring_length : int
        The longest ring, for the built-in arms and for the overlap.
    hidden_channels, num_layers, dropout, edge_features : optional
        For the default model: 64, 4, 0 and False.
    batch_size, learning_rate, halve_every
        For Adam, whose learning rate is halved every `halve_every` epochs.
    device : str
    jobs : int
        Folds to run side by side, each on one thread; -1 for one per core.
    scheduler : str, optional
        The address of a Dask scheduler, in place of `jobs`.
    name : str, optional
        The dataset's name in the result.
    limits : Limits, optional
        For the built-in arms and for finding rings.
    progress : bool

    Examples
    --------
    >>> from raccoon_topo.ablation import ring_task
    >>> result = ablate(ring_task(20), folds=2, epochs=1, num_layers=1, progress=False)
    >>> result.arms["rings"]["ring_overlap"], result.arms["none"]["cells"]
    (1.0, 0)
    """
    seed, repeats = whole("seed", seed, 0), whole("repeats", repeats, 1)
    transforms = resolve_arms(arms, whole("ring_length", ring_length, 3), limits)
    _check_combination(transforms, redraw, jobs, scheduler)
    problem = prepare_task(dataset, task)
    factory, model_settings = choose_model(
        model,
        problem,
        hidden_channels=optional_whole("hidden_channels", hidden_channels, 1),
        num_layers=optional_whole("num_layers", num_layers, 1),
        dropout=None if dropout is None else float(amount("dropout", dropout, 1)),
        edge_features=edge_features,
    )
    schedule: dict[str, Any] = {
        "epochs": whole("epochs", epochs, 1),
        "batch_size": whole("batch_size", batch_size, 1),
        "learning_rate": float(amount("learning_rate", learning_rate)),
        "halve_every": whole("halve_every", halve_every, 1),
        "device": check_device(device) if scheduler is None else str(device),
    }
    recipe = Recipe(factory, problem.out_channels, problem.labels is None, **schedule)
    divisions = _divide(problem, whole("folds", folds, 2), splits, seed, repeats)
    settings = {
        "dataset": str(name or getattr(dataset, "name", None) or "dataset"),
        "graphs": len(problem.graphs),
        "data_digest": digest(problem.graphs),
        "task": problem.kind,
        "arms": {arm: describe(transform) for arm, transform in transforms.items()},
        "model": model_settings,
        "seed": seed,
        "folds": len(divisions[0]),
        "repeats": repeats,
        "splits_digest": text_digest([tuple(split) for part in divisions for split in part]),
        "redraw": bool(redraw),
        "ring_length": int(ring_length),
        **schedule,
    }

    run = _Run(problem, divisions, settings, out, progress)
    rings = [set(find_rings(graph, ring_length, limits=limits)) for graph in problem.graphs]
    for arm, transform in transforms.items():
        run.add_arm(arm, transform, recipe, rings)
    run.train(jobs, scheduler)
    return run.finish()


def _check_combination(
    transforms: dict[str, Transform], redraw: bool, jobs: int, scheduler: str | None
) -> None:
    if whole("jobs", jobs, -1) == 0:
        raise ValueError("jobs must be at least 1, or -1 for one per core.")
    if scheduler is not None and jobs != 1:
        raise ValueError("jobs and scheduler exclude each other: the cluster's workers run folds.")
    for arm, transform in transforms.items():
        if redraw and isinstance(transform, RandomCellLifting) and transform.seed is not None:
            raise ValueError(
                f"redraw would change nothing in the arm {arm!r}, whose seed fixes its cells. "
                "Give it seed=None: the run's own seed still makes it repeatable."
            )


def _divide(
    task: Task, folds: int, given: Iterable[Sequence[Any]] | None, seed: int, repeats: int
) -> list[list[Split]]:
    seeds = [derived_seed(seed, _SPLITS, repeat) for repeat in range(repeats)]
    if given is None:
        return [make_splits(task, folds, each) for each in seeds]
    given = list(given)
    return [check_splits(task, given, each) for each in seeds]


class _Run:
    """Tracks which folds are finished, here and in the run's folder."""

    def __init__(
        self,
        task: Task,
        divisions: list[list[Split]],
        settings: dict[str, Any],
        out: str | PathLike[str] | None,
        progress: bool,
    ) -> None:
        self._task, self._divisions, self._settings = task, divisions, settings
        self._folder = None if out is None else RunFolder(Path(out), settings)
        self._progress = progress
        seed, repeats, folds = settings["seed"], range(len(divisions)), range(settings["folds"])
        self._seeds: dict[str, Any] = {
            "splits": [derived_seed(seed, _SPLITS, repeat) for repeat in repeats],
            "cells": [derived_seed(seed, _CELLS, repeat) for repeat in repeats],
            "models": [[derived_seed(seed, _MODELS, r, fold) for fold in folds] for r in repeats],
        }
        self._cells: dict[str, dict[str, Any]] = {}
        self._digests: dict[tuple[str, int], str] = {}
        self._curves: dict[tuple[str, int, int], Curves] = {}
        self._jobs: list[Job] = []

    def add_arm(
        self, arm: str, transform: Transform, recipe: Recipe, rings: list[set[Any]]
    ) -> None:
        """Lift the graphs for each repeat, and queue the folds that are not finished."""
        graphs = self._task.graphs
        redraw = (transform, graphs) if self._settings["redraw"] and may_vary(transform) else None
        for repeat, splits in enumerate(self._divisions):
            bar = tqdm(graphs, f"Lifting {arm}", leave=False, delay=1, disable=not self._progress)
            with repeatable(self._seeds["cells"][repeat]):
                lifted = [lift_graph(arm, transform, graph, i) for i, graph in enumerate(bar)]
            if repeat == 0:
                self._cells[arm] = cell_statistics(lifted, rings)
            seen = self._digests[arm, repeat] = digest(lifted)
            payload = b""
            for fold, split in enumerate(splits):
                if self._folder and (curves := self._folder.load_fold(arm, repeat, fold, seen)):
                    self._curves[arm, repeat, fold] = curves
                    continue
                payload = payload or pack(recipe, lifted, redraw)
                seed = self._seeds["models"][repeat][fold]
                self._jobs.append(Job(arm, repeat, fold, seed, split, payload))

    def train(self, processes: int, scheduler: str | None) -> None:
        """Run the queued folds, and save each as it ends."""
        if self._folder:
            self._folder.begin()
        if not self._jobs:
            return
        if scheduler is None:
            outcomes = run_locally(self._jobs, processes)
        else:
            outcomes = run_on_cluster(self._jobs, scheduler)
        done = len(self._curves)
        bar = tqdm(
            desc="Training",
            unit="fold",
            initial=done,
            total=done + len(self._jobs),
            smoothing=0,
            disable=not self._progress,
        )
        try:
            with bar, closing(outcomes):
                for (arm, repeat, fold, *_), curves in outcomes:
                    if self._folder:
                        self._folder.save_fold(
                            arm, repeat, fold, self._digests[arm, repeat], curves
                        )
                    self._curves[arm, repeat, fold] = curves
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
        if self._folder and (self._jobs or not (self._folder.path / "results.json").exists()):
            result.save(self._folder.path / "results.json")
        return result

"""`ablate`: check the arguments, and set up the run."""

from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ..arguments import amount, optional_whole, whole
from ..cycles.runtime.limits import Limits
from ..pyg import RandomCellLifting
from ..sampling import find_rings
from .data.splits import Split, check_splits, make_splits
from .data.task import Task, prepare_task
from .running.folder import RunFolder
from .running.run import Run, split_seeds
from .training.arms import Arms, Transform, resolve_arms
from .training.fold import ModelFactory, Recipe
from .training.identity import describe, digest, text_digest
from .training.models import check_device, choose_model
from .verdict.result import AblationResult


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
    chosen = choose_model(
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
    recipe = Recipe(chosen.factory, problem.out_channels, problem.labels is None, **schedule)
    divisions = _divide(problem, whole("folds", folds, 2), splits, seed, repeats)
    settings = {
        "dataset": str(name or getattr(dataset, "name", None) or "dataset"),
        "graphs": len(problem.graphs),
        "data_digest": digest(problem.graphs),
        "task": problem.kind,
        "arms": {arm: describe(transform) for arm, transform in transforms.items()},
        "model": chosen.settings,
        "seed": seed,
        "folds": len(divisions[0]),
        "repeats": repeats,
        "splits_digest": text_digest([tuple(split) for part in divisions for split in part]),
        "redraw": bool(redraw),
        "ring_length": int(ring_length),
        **schedule,
    }

    folder = None if out is None else RunFolder(Path(out), settings, chosen.behaviour)
    run = Run(problem, divisions, settings, folder, progress)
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
    seeds = split_seeds(seed, repeats)
    if given is None:
        return [make_splits(task, folds, each) for each in seeds]
    given = list(given)
    return [check_splits(task, given, each) for each in seeds]

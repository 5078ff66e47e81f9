"""`ablate`: check the arguments, and set up the run."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec

import torch
from torch_geometric.data import Data

from ..alerts import warn
from ..arguments import check_int
from ..cycles.runtime.limits import Limits
from ..datasets.graph_set import GraphSet
from ..pyg import RandomCellLifting
from .files import FORMAT
from .plan.arms import Arms, Transform, resolve_arms
from .plan.features import is_featureless
from .plan.identity import describe, digest, text_digest
from .plan.settings import Settings, with_defaults
from .plan.splits import has_masks, make_splits
from .plan.task import Task, prepare_task
from .running.cells import Census
from .running.folder import RunFolder, stored_format
from .running.run import Run, split_seeds
from .running.summary import Scorer
from .training.job import ModelFactory, Recipe
from .training.models import Model, check_device, choose_model
from .verdict.metrics import choose_metric
from .verdict.result import AblationResult

Arguments = ParamSpec("Arguments")


def _with_presets(
    function: Callable[Arguments, AblationResult],
) -> Callable[Arguments, AblationResult]:
    """Tell an argument that was given from one left at its default, which a preset may fill."""

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> AblationResult:
        given = inspect.signature(function).bind(*args, **kwargs).arguments
        dataset = given["dataset"]
        defaults = dict(dataset.defaults) if isinstance(dataset, GraphSet) else {}
        single = isinstance(dataset, Sequence | torch.utils.data.Dataset) and _size(dataset) == 1
        graph = dataset[0] if single else dataset
        if isinstance(graph, Data) and has_masks(graph):
            defaults.setdefault("splits", "masks")
        filled = with_defaults(given, defaults)
        if "splits" not in given and isinstance(filled.get("splits"), Mapping):
            dataset.check_positions()
        return function(**filled)  # type: ignore[call-arg]

    return call


def _size(dataset: Any) -> int | None:
    return len(dataset) if hasattr(dataset, "__len__") else None


@_with_presets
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
    splits: Iterable[Any] | Mapping[str, Any] | str | None = None,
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
    preset: str | None = None,
    average: bool = False,
    seeds: int = 1,
    margin: float | None = None,
    metric: str | Callable[..., float] | None = None,
    categorical: bool | str | None = None,
    norm: str | None = None,
    readout: str | None = None,
    start: str | None = None,
    plateau: int | None = None,
) -> AblationResult:
    """Train one model under several liftings, on the same folds, seeds and batches.

    An argument that is given overrides the preset's, and that overrides the usual settings of
    a dataset from `load_dataset` or `read_molecules`.

    Parameters
    ----------
    dataset : PyG dataset, list of Data, or Data
        Each graph has a label or targets in `y`. One graph with a row of `y` for each node is a
        task on nodes. Graphs without `x` get a constant feature.
    arms : names, or dict of name to transform or to such a name
        ``"rings"``, ``"random"``, ``"none"``, ``"non-rings"``, ``"few-rings"``,
        ``"same-lengths"``, ``"cycle-rank"`` and ``"basis"`` are built in. A transform takes a
        `Data`, and gives a `CellData` or a `CellComplex`.
    preset : {"careful", "zinc", "molhiv", "csl"}, optional
        ``"careful"`` is averaging, three seeds, embeddings, and the arms that the answer needs.
        The others add the field's model and schedule for that benchmark.
    model : callable, optional
        ``model(in_channels, out_channels)`` gives a new module that maps a batch of
        `CellData` to one row per graph, or per node. By default, `nn.CWN`.
    folds, epochs, seed : int
    out : path, optional
        A folder for the run as it goes, and for `results.json`. The same call resumes it.
    repeats : int
        Cross-validations, each with other folds, cells and initial weights.
    seeds : int
        Trainings on each fold, with other weights and cells, whose scores are averaged.
    average : bool
        Score an average of the last epochs' weights.
    splits : list, dict, "scaffold" or "masks", optional
        In place of `folds`: ``(train, test)`` or ``(train, validation, test)`` indices, or a dict
        of ``train``, ``valid`` and ``test``. Without validation indices, a tenth of the training
        set is held out. A graph with masks uses them, unless `folds` is given.
    redraw : bool
        Lift the training graphs anew in each epoch. The other graphs keep their first cells.
    task : {"auto", "classification", "regression", "multilabel"}
        ``"auto"`` classifies integer and binary labels. Among several, a NaN is a missing label.
    metric : str or callable, optional
        ``"accuracy"``, ``"balanced_accuracy"``, ``"roc_auc"``, ``"average_precision"``,
        ``"mae"``, ``"rmse"``, or a function of NumPy targets and predictions.
    margin : float, optional
        The largest difference that counts as none. By default one point, 0.01, or for an error
        a hundredth of the constant predictor's.
    ring_length : int
        The longest ring, for the built-in arms and for the overlap.
    hidden_channels, num_layers, dropout, edge_features, norm, readout, start : optional
        For the default model, as in `nn.CWN`: 64 wide and 4 deep, without edge features.
        Constant features, and molecules read from SMILES, get ``norm="damped"``.
    categorical : bool or "auto", optional
        Embed the columns of whole numbers in `x` and `edge_attr`; with ``"auto"``, only if they
        have an integer type.
    batch_size, learning_rate, halve_every, plateau
        For Adam, whose learning rate is halved every `halve_every` epochs, or else after
        `plateau` epochs without a better validation score.
    device : str
    jobs : int
        Trainings to run side by side, each on one thread; -1 for one per core.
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
    given = dict(locals())
    settings = Settings(**{each.name: given[each.name] for each in fields(Settings)})
    transforms = resolve_arms(arms, settings.ring_length, limits)
    _check_combination(transforms, settings, jobs, scheduler)
    path = None if out is None else Path(out)
    if path and model is None and norm is None and stored_format(path) == 1:
        settings = replace(settings, norm="batch")  # Format 1 knew no other, whatever the features.

    problem = prepare_task(dataset, settings.task)
    measure = choose_metric(settings.metric, problem.kind, problem.targets)
    chosen = choose_model(model, problem, settings)
    divisions = make_splits(
        problem, settings.folds, splits, split_seeds(settings.seed, settings.repeats)
    )
    scorer = Scorer(problem, divisions, measure)
    record = {
        "dataset": str(name or getattr(dataset, "name", None) or "dataset"),
        "graphs": len(problem.graphs),
        "data_digest": digest(problem.graphs),
        "features": _features(dataset, problem, chosen),
        "level": problem.level,
        "preset": preset,
        "arms": {arm: describe(transform) for arm, transform in transforms.items()},
        "model": chosen.settings,
        **settings.group("run"),
        **settings.group("training"),
        "task": problem.kind,
        "metric": measure.name,
        "margin": settings.margin or scorer.default_margin(),
        "folds": len(divisions[0]),
        "splits_digest": text_digest([tuple(split) for part in divisions for split in part]),
    }
    folder = None if path is None else RunFolder(path, record, chosen.behaviour)
    notes = [*chosen.notes, *scorer.notes()]
    for note in notes:
        warn(note)
    notes += dataset.notes if isinstance(dataset, GraphSet) else []

    what = problem.kind, problem.level, problem.targets, problem.out_channels
    recipe = Recipe(
        settings, chosen.factory, chosen.store, measure, *what, torch.get_default_dtype()
    )
    census = Census(problem.graphs, settings.ring_length, limits)
    run = Run(problem, divisions, recipe, census, folder, chosen.behaviour, progress)
    for arm, transform in transforms.items():
        run.add_arm(arm, transform)
    trained = run.train(jobs, scheduler)
    kept_format = folder.format if folder else FORMAT
    result = scorer.result(run.outcomes, census, record, run.seeds, notes, kept_format)
    if folder:
        folder.end(result, trained)
    return result


def _check_combination(
    transforms: dict[str, Transform], settings: Settings, jobs: int, scheduler: str | None
) -> None:
    if check_int("jobs", jobs, -1) == 0:
        raise ValueError("jobs must be at least 1, or -1 for one per core.")
    if scheduler is None:
        check_device(settings.device)
    elif jobs != 1:
        raise ValueError("jobs and scheduler exclude each other: the cluster's workers run folds.")
    for arm, transform in transforms.items():
        if (
            settings.redraw
            and isinstance(transform, RandomCellLifting)
            and transform.seed is not None
        ):
            raise ValueError(
                f"redraw would change nothing in the arm {arm!r}, whose seed fixes its cells. "
                "Give it seed=None: the run's own seed still makes it repeatable."
            )


def _features(dataset: Any, task: Task, model: Model) -> str:
    """Name the features that the model is given."""
    read = dataset if isinstance(dataset, GraphSet) else GraphSet()
    columns = f"{task.in_channels} column{'s' * (task.in_channels > 1)}"
    names = [] if is_featureless(task) else [f"{read.node_features or 'x'} ({columns})"]
    names += [read.edge_features or "edge_attr"] * model.settings.get("edge_features", False)
    return (" and ".join(names) or "none") + ", embedded" * model.settings.get("categorical", False)

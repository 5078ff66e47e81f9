"""`ablate`: check the arguments, and take a run through its stages."""

import difflib
import inspect
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal, overload

import torch
from numba.core.event import install_timer
from torch_geometric.data import Data

from ..alerts import warn
from ..arguments import check_int
from ..cycles.runtime.limits import Limits
from ..datasets.graph_set import GraphSet
from .files import printable
from .plan.arms import Arms
from .plan.presets import FOR_OUR_LOOP, Options
from .plan.settings import Settings
from .plan.splits import has_masks
from .running.dry_run import DryRun, estimate
from .running.folder import RunFolder, locked
from .running.plan import Plan
from .running.run import Run
from .status import Status, say, showing
from .training.models import ModelFactory, check_device
from .upgrade import old_defaults
from .verdict.result import AblationResult


@overload
def ablate(
    dataset: Any, arms: Arms | None = None, *, dry_run: Literal[False] = False, **options: Any
) -> AblationResult: ...
@overload
def ablate(
    dataset: Any, arms: Arms | None = None, *, dry_run: Literal[True], **options: Any
) -> DryRun: ...
def ablate(
    dataset: Any,
    arms: Arms | None = None,
    *,
    preset: str | None = None,
    model: ModelFactory | str | None = None,
    train: Callable[..., Any] | None = None,
    out: str | PathLike[str] | None = None,
    keep_weights: bool = False,
    dry_run: bool = False,
    jobs: int = 1,
    scheduler: Any = None,
    name: str | None = None,
    limits: Limits | None = None,
    progress: bool = True,
    **options: Any,
) -> AblationResult | DryRun:
    """Train one model under several liftings, on the same folds, seeds and batches.

    An argument that is given overrides the preset's, and that overrides the defaults of a
    dataset from `load_dataset` or `read_molecules`.

    Parameters
    ----------
    dataset : PyG dataset, list of Data, or Data
        Each graph has a label or targets in `y`. A row of `y` for each node makes a task on
        nodes. Graphs without `x` get a constant feature.
    arms : names, or dict of name to Arm, to transform or to such a name, optional
        `Arm` lists the names. By default ``("rings", "random", "none")``.
    preset : {"fair", "careful", "zinc", "molhiv", "csl"}, optional
        Use ``"fair"``. It has the arms that the three questions need, fresh random cells in each
        epoch, and a recipe that suits the data. `docs/ablation.md` describes the others.
    model : callable or str, optional
        ``model(in_channels, out_channels)`` gives a module that maps a batch of `CellData` to one
        row per graph, or per node. A backbone that it shares is put back after each training.
        The built-in ones are ``"cwn"``, the default, ``"cell-gcn"``, ``"gin"`` and ``"ppgn"``.
    train : callable, optional
        Your own training, in place of `model` and our loop. ``train(training, validation, test,
        seed)`` gets three `LiftedGraphs`, of which the last has no `y`, and returns a row of
        predictions for each test graph. `docs/own-training.md` has examples.
    splits : list, dict, "scaffold", "ogb-scaffold" or "masks", optional
        In place of `folds`: ``(train, test)`` or ``(train, validation, test)`` indices, or a dict
        of ``train``, ``valid`` and ``test``. Without validation indices, a tenth of the training
        set is held out. A graph with masks uses them, unless `folds` is given.
    groups : sequence or str, optional
        A value for each graph, the name of a field that holds it, or ``"scaffold"``. Graphs with
        the same value share a side of every fold. On one graph, a value for each node.
    out : path, optional
        A folder for the run as it goes, and for `results.json`. The same call resumes it, and
        one with more seeds, repeats or arms trains only what is new.
    keep_weights : bool
        Keep each training's weights from its chosen epoch, for `AblationResult.model`.
    dry_run : bool
        Only time a few steps of each arm, and give the expected duration.
    jobs : int
        Trainings to run side by side, each on one thread; -1 for one per core.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client of one, in place of `jobs`.
    name : str, optional
        The dataset's name in the result.
    limits : Limits, optional
        For the built-in arms and for finding rings.
    progress : bool
        Print the plan, and show how far the run is.
    **options
        The settings of the run, the model and the training, as listed below.

    Returns
    -------
    AblationResult
        Or a `DryRun`, with `dry_run`.

    Other Parameters
    ----------------
    {settings}

    Examples
    --------
    >>> from raccoon_topo.datasets import ring_task
    >>> result = ablate(ring_task(20), folds=2, epochs=1, num_layers=1, progress=False)
    >>> result.arms["rings"]["ring_overlap"], result.arms["none"]["cells"]
    (1.0, 0)
    """
    path = None if out is None else Path(out)
    if path and path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file. Give a folder for the run.")
    named = {"arms": arms, "preset": preset, "model": model, "train": train}
    given = options | {key: value for key, value in named.items() if value is not None}
    if path and model is None and train is None and options.get("norm") is None:
        given |= old_defaults(path)
    if train is not None:
        _check_own_training(given, keep_weights, dry_run)
    chosen = _options(dataset, given)
    _check_resources(chosen.settings, jobs, scheduler, dry_run)
    labels = {"dataset": str(name or getattr(dataset, "name", None) or "dataset"), "preset": preset}

    started, compiling = time.monotonic(), list[float]()
    with ExitStack() as stack:
        with install_timer("numba:compile", compiling.append), _on_the_cpu():
            with showing(Status("Checking the data"), progress):
                plan = Plan(dataset, chosen, limits, labels)
            if progress:
                say(printable(str(plan)))
            if path and not dry_run:
                stack.enter_context(locked(path))
            with showing(Status("Lifting", plan.liftings(), "graphs"), progress) as status:
                folder = RunFolder(path, plan) if path else None
                for note in plan.notes:
                    warn(note)
                plan.lift(stack.enter_context(tempfile.TemporaryFile()), status)
                run = Run(plan, folder, keep_weights, progress)
        if progress:
            say(str(run))
        if dry_run:  # Kernels are compiled once, so the run itself will not wait for them.
            return estimate(run, jobs, time.monotonic() - started - sum(compiling))
        run.train(jobs, scheduler)
        return run.result()


def _options(dataset: Any, given: dict[str, Any]) -> Options:
    """Join the `given` arguments with the dataset's defaults."""
    known = list(inspect.signature(ablate).parameters)
    for unknown in given.keys() - known:
        near = "".join(f" Did you mean {x}?" for x in difflib.get_close_matches(unknown, known, 1))
        raise TypeError(f"ablate() got an unexpected keyword argument {unknown!r}.{near}")
    defaults = dict(dataset.defaults) if isinstance(dataset, GraphSet) else {}
    sized = isinstance(dataset, Sequence | torch.utils.data.Dataset) and hasattr(dataset, "__len__")
    graph = dataset[0] if sized and len(dataset) == 1 else dataset
    if isinstance(graph, Data) and has_masks(graph):
        defaults.setdefault("splits", "masks")
    options = Options(given, defaults, dataset.recipe if isinstance(dataset, GraphSet) else {})
    if "splits" not in given and isinstance(options.filled.get("splits"), Mapping):
        dataset.check_positions()
    return options


def _check_own_training(given: dict[str, Any], keep_weights: bool, dry_run: bool) -> None:
    if idle := [key for key in FOR_OUR_LOOP if given.get(key) is not None]:
        raise ValueError(
            f"{', '.join(idle)} would set up our own model or loop, which train replaces. "
            "Set that in your function."
        )
    if keep_weights:
        raise ValueError("keep_weights cannot see the models of train. Save them in your function.")
    if dry_run:
        raise ValueError(
            "dry_run cannot time a few steps of train. The bar estimates the rest after one call."
        )


def _on_the_cpu() -> AbstractContextManager[Any]:
    """Undo `torch.set_default_device`, only where it was called, since that slows every call."""
    return nullcontext() if torch.empty(0).is_cpu else torch.device("cpu")


def _check_resources(settings: Settings, jobs: int, scheduler: Any, dry_run: bool) -> None:
    if check_int("jobs", jobs, -1) == 0:
        raise ValueError("jobs must be at least 1, or -1 for one per core.")
    if scheduler is not None and jobs != 1:
        raise ValueError("jobs and scheduler exclude each other: the cluster's workers run folds.")
    if scheduler is None or dry_run:
        check_device(settings.device)


def _show_settings(function: Any) -> None:
    """Put the settings into the signature and the docstring, so that each is declared once."""
    signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    defaults = dict.fromkeys(("splits", "groups")) | {
        each.name: each.default for each in fields(Settings)
    }
    added = [inspect.Parameter(name, keyword, default=value) for name, value in defaults.items()]
    named = list(signature.parameters.values())[:-1]
    function.__signature__ = signature.replace(parameters=named + added)
    listed = inspect.cleandoc(Settings.__doc__ or "").partition("----------\n")[2]
    function.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{settings}", listed)


_show_settings(ablate)

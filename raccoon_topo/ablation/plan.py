"""What is known of a run before its cells are drawn: its task, its splits and its models."""

import json
import subprocess
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import PackageNotFoundError, distribution
from itertools import product
from pathlib import Path
from typing import Any

import torch
from torch_geometric.data import Data

from ..cycles.runtime.limits import Limits
from ..datasets.graph_set import GraphSet
from ..support.text import one_line
from . import doubts
from .arms import PlannedArm, Reference, plan_arms, read_arms
from .cells.drawing import ArmLifting, reads_given_cells
from .cells.fitting import is_fitted
from .doubts import Doubt
from .identity import text_digest
from .isolation import derived_seed, repeatable
from .registry import DEFAULT_MODEL
from .roles import with_own_rings
from .scorer import Scorer
from .settings import Arguments, Settings, defaults_of
from .task.copies import FIELDS
from .task.reading import LabelNames, Task, metric_for, name_labels, read_task
from .task.splits import Splits, has_masks, split_task
from .training.function import FunctionTrainer
from .training.job import Model, Trainer
from .training.loop import LoopTrainer
from .verdict.metrics import Metric
from .verdict.record import Provenance
from .words import counted, joined

_PACKAGE = Path(__file__).parents[1]
_SPLITS, _CELLS, _MODELS, _REFERENCE, _FITS = range(5)  # What a seed is for.
_NAMED_CLASSES = 8


@dataclass(frozen=True)
class Seeds:
    """The seeds of a run. None depends on how many others there are, so a run can grow."""

    root: int

    def of_splits(self, repeats: int) -> list[int]:
        """Return the seed of each repeat's folds."""
        return [derived_seed(self.root, _SPLITS, repeat) for repeat in range(repeats)]

    def of_cells(self, repeat: int, seed: int) -> int:
        """Return the seed of one draw of cells, which all folds and all arms share."""
        return self._nth(seed, _CELLS, repeat)

    def of_reference(self, repeat: int, seed: int) -> int:
        """Return the seed of the reference. With the arms' own, its control could equal it."""
        return self._nth(seed, _REFERENCE, repeat)

    def of_fit(self, repeat: int, fold: int) -> int:
        """Return the seed under which a lifting is fitted."""
        return derived_seed(self.root, _FITS, repeat, fold)

    def of_model(self, repeat: int, fold: int, seed: int) -> int:
        """Return the seed of one training, which all arms share."""
        return self._nth(seed, _MODELS, repeat, fold)

    def _nth(self, seed: int, *purpose: int) -> int:
        return (derived_seed(self.root, *purpose) + seed) % 2**32


@dataclass(frozen=True)
class Plan:
    """A run whose arguments are resolved, and whose data is read and split."""

    name: str  # Of the dataset.
    arguments: Arguments
    settings: Settings
    source: GraphSet  # What its reader said of it. It is empty for a caller's own graphs.
    task: Task
    metric: Metric
    splits: Splits
    reference: Reference
    arms: dict[str, PlannedArm]
    trainer: Trainer
    model: Model  # The run's, which an arm has unless it brings its own.
    models: dict[str, Model]  # By arm.
    scorer: Scorer
    margin: float  # The largest difference between two arms' scores that counts as none.
    doubts: list[Doubt]  # About the labels, the models and the metric.
    provenance: Provenance

    @property
    def seeds(self) -> Seeds:
        """The seeds of its folds, cells and weights."""
        return Seeds(self.settings.data.seed)

    @property
    def folds(self) -> int:
        """The number of splits in a repeat."""
        return len(self.splits.by_repeat[0])

    @property
    def repeats_and_seeds(self) -> list[tuple[int, int]]:
        """The repeat and the seed of each draw of cells."""
        return list(product(range(self.settings.data.repeats), range(self.settings.arms.seeds)))

    @cached_property
    def fits_reference(self) -> bool:
        """Whether the reference is fitted in each fold, so that all arms differ by fold."""
        return is_fitted(self.reference.lifting.transform)

    @cached_property
    def fitted(self) -> list[str]:
        """The arms that have the cells of a lifting with a method `fit`."""

        def has_fit(arm: PlannedArm) -> bool:
            if arm.own is None:
                return arm.is_reference and self.fits_reference
            return is_fitted(arm.own.transform)

        return [name for name, arm in self.arms.items() if has_fit(arm)]

    @cached_property
    def label_names(self) -> LabelNames:
        """What the result calls the targets and the classes."""
        return name_labels(self.task, self.source.labels)

    @cached_property
    def digests(self) -> tuple[str, str]:
        """A hash of the data, and one that does not depend on the order of the graphs."""
        return self.task.digests()

    def splits_digest(self, repeats: int) -> str:
        """Hash the splits of the first `repeats`."""
        by_repeat = self.splits.by_repeat[:repeats]
        return text_digest([tuple(split) for splits in by_repeat for split in splits])


def read_arguments(dataset: Any, given: Mapping[str, Any]) -> Arguments:
    """Check the `given` arguments, and add those that come with the `dataset`."""
    source = dataset if isinstance(dataset, GraphSet) else GraphSet()
    defaults = dict(source.defaults)
    if getattr(dataset, "name", None) == "CSL":  # From any reader, its task consists of copies.
        defaults["copies"] = "allow"
    is_listed = isinstance(dataset, Sequence | torch.utils.data.Dataset)
    is_single = is_listed and hasattr(dataset, "__len__") and len(dataset) == 1
    graph = dataset[0] if is_single else dataset
    if isinstance(graph, Data) and has_masks(graph):
        defaults.setdefault("splits", "masks")
    return Arguments.of(given, defaults, source.recipe)


def plan_run(dataset: Any, arguments: Arguments, name: str, limits: Limits | None) -> Plan:
    """Read the task, split it, and choose the settings and the models that suit it."""
    started = now()
    values = arguments.values()
    settings = arguments.settings()
    listed, cells = read_arms(arguments.given, values["arms"])
    source = dataset if isinstance(dataset, GraphSet) else GraphSet()

    with repeatable(0):  # The dataset may have a random transform of its own.
        task = read_task(dataset, settings.data)
        metric, of_metric = metric_for(task, source.labels, settings.data)
    reference, arms = plan_arms(listed, cells, settings.arms, limits, task.items.on_edges)
    reference, arms = with_own_rings(reference, arms)

    wanted = _wanted_splits(arguments, source)
    seeds = Seeds(settings.data.seed).of_splits(settings.data.repeats)
    read = _fields_read(arguments, reference, arms, task)
    splits = split_task(task, settings.data, wanted, values.get("groups"), seeds, read)
    # Only now, since the caller's splits and groups list the columns of edges as they came.
    graphs, of_order = task.items.in_order(task.graphs, read)

    traits = task.traits | ({"one split"} if len(splits.by_repeat[0]) == 1 else set())
    settings = arguments.settings(traits)
    trainer = FunctionTrainer(values["train"]) if "train" in values else LoopTrainer()
    model = arguments.values(traits).get("model")
    models = trainer.models(model, arms, task._replace(graphs=graphs), settings.model)
    of_models = {x.text: x for each in models.by_arm.values() for x in each.doubts}.values()
    idle = _idle_settings(model or DEFAULT_MODEL, models.of_run, arguments)

    scorer = Scorer(models.task, splits.by_repeat, metric, splits.dependent, splits.patches)
    return Plan(
        name=name,
        arguments=arguments,
        settings=settings,
        source=source,
        task=models.task,
        metric=metric,
        splits=splits,
        reference=reference,
        arms=arms,
        trainer=trainer,
        model=models.of_run,
        models=models.by_arm,
        scorer=scorer,
        margin=scorer.margin(settings.data.margin),
        doubts=[*task.doubts, *of_metric, *of_order, *of_models, *idle, *scorer.doubts()],
        provenance=Provenance(
            started=started,
            commit=package_commit(),
            later_commits=[],
            split=_split_source(wanted, arguments),
            grouped="groups" in values,
        ),
    )


def _idle_settings(name: Any, model: Model, arguments: Arguments) -> list[Doubt]:
    """Doubt the settings that the caller has given, and that the run's built-in `model` lacks."""
    unknown = arguments.given.keys() - {*model.settings, "embed"}  # The other models always embed.
    idle = [setting for setting in defaults_of("model") if setting in unknown]
    return [doubts.idle_settings(name, idle)] if idle and model.is_built_in else []


def _wanted_splits(arguments: Arguments, source: GraphSet) -> Any:
    splits = arguments.values().get("splits")
    if isinstance(splits, Mapping) and "splits" not in arguments.given:
        source.check_positions()  # The dataset's own split lists its graphs by position.
    is_by_scaffold = isinstance(splits, str) and splits == "scaffold"
    return "ogb-scaffold" if is_by_scaffold and arguments.preset == "fair" else splits


def _split_source(splits: Any, arguments: Arguments) -> str:
    """Say where a run's splits come from, in a word."""
    if splits is None:
        return "drawn"
    if isinstance(splits, str):
        return splits
    return "given" if "splits" in arguments.given else "dataset"


def _fields_read(
    arguments: Arguments, reference: Reference, arms: Mapping[str, PlannedArm], task: Task
) -> tuple[str, ...]:
    """Name what may be read of a graph. Nothing else can tell it from its copy."""
    values = arguments.values()
    liftings = [reference.lifting, *(arm.own for arm in arms.values() if arm.own)]
    has_own_code = (
        "train" in values
        or not isinstance(values.get("model"), str | None)
        or not all(lifting.is_lifting for lifting in liftings)
    )
    fields: tuple[str, ...] = ("x", "edge_attr") if values.get("edge_features") else ("x",)
    if has_own_code:
        fields = FIELDS
    lifting = ArmLifting(reference.words.arm, liftings[0], task.items)
    # One that is yet to be fitted cannot be tried, and in doubt graphs count as copies.
    if not is_fitted(lifting.declared.transform) and reads_given_cells(lifting, task.graphs):
        fields += ("cells",)
    return fields


def announcement(plan: Plan) -> str:
    """Say how the labels were read, what will be trained, and what is known to leak."""
    task = plan.task
    sizes = {
        "arm": len(plan.arms),
        "repeat": plan.settings.data.repeats,
        "split": plan.folds,
        "seed": plan.settings.arms.seeds,
    }
    factors = [counted(size, noun) for noun, size in sizes.items() if size > 1] or ["1 arm"]
    trainings = counted(len(plan.arms) * len(plan.repeats_and_seeds) * plan.folds, "training")
    items = counted(len(task.labelled), task.level)
    subject = f"{task.kind} of {items}"
    if plan.splits.observed:
        subject = f"flows on {items}, {100 * plan.splits.observed:.3g}% of them observed"
    if task.items.are_in_time:
        subject += f", in {len(task.graphs):,} snapshots whose order is taken for that of time"
    schedule = plan.trainer.schedule(plan.settings.training)
    lines = [
        f"{plan.name}: {subject}, scored by {plan.metric.label}.",
        _labels_read(plan),
        f"Arms: {', '.join(plan.arms)}. Model: {plan.model.settings['name']}.",
        f"Plan: {' x '.join(factors)} = {trainings}{schedule}.",
    ]
    if plan.fitted:
        lines.append(f"Fitted on the training labels of each split: {joined(plan.fitted)}.")
    if plan.splits.withheld:
        lines.append(f"There will be no answer: {plan.splits.withheld}")
    return "\n".join(map(one_line, [*lines, *map(str, plan.splits.doubts)]))


def _labels_read(plan: Plan) -> str:
    task = plan.task
    classes = list(map(str, plan.label_names.classes))
    if task.items.are_flows:
        read = "a flow along each edge"
    elif not classes:
        noun = "number" if task.kind == "regression" else "yes-or-no label"
        read = f"{counted(task.out_channels, noun)} for each {task.level}"
    elif len(classes) > _NAMED_CLASSES:
        read = f"{len(classes):,} classes, from {classes[0]} to {classes[-1]}"
    else:
        read = f"the classes {joined(classes)}"
    unlabelled = len(task.items) - len(task.labelled)
    if unlabelled:
        read += f", and no label for {counted(unlabelled, task.level)}"
    return f"y is read as {read}."


def now() -> str:
    """Return the time, as a result states it."""
    return datetime.now(UTC).isoformat(timespec="seconds")


def package_commit() -> str | None:
    """Return the commit of this package's checkout, or that which pip installed, if any."""
    with suppress(OSError, KeyError, ValueError, subprocess.SubprocessError):
        project = tomllib.loads((_PACKAGE.parent / "pyproject.toml").read_text("utf-8"))["project"]
        if project["name"] == "raccoon-topo" and (_PACKAGE.parent / ".git").exists():
            is_changed = _git("status", "--porcelain", "--", ".")
            return _git("rev-parse", "HEAD") + ("-modified" if is_changed else "")
    with suppress(PackageNotFoundError, KeyError, ValueError):
        installed = distribution("raccoon-topo")
        if Path(str(installed.locate_file(_PACKAGE.name))).resolve() == _PACKAGE.resolve():
            source = json.loads(installed.read_text("direct_url.json") or "")
            return source["vcs_info"]["commit_id"]
    return None


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(_PACKAGE), *arguments]
    done = subprocess.run(command, capture_output=True, check=True, text=True, timeout=10)
    return done.stdout.strip()

"""All that can be known of a run, and checked, before its cells are drawn."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

from ...cycles.runtime.limits import Limits
from ...datasets.graph_set import GraphSet
from ...inputs.given import CELL_ATTR
from ...pyg.declared import Declared
from ..arms import ChosenCells, PlannedArm, Reference, check_redraw, choose_reference, resolve_arms
from ..doubts import Doubt, turned_columns
from ..identity import digest, text_digest
from ..isolation import repeatable
from ..request import Request, resolve_settings
from ..settings import Settings
from ..task.copies import FIELDS
from ..task.reading import LabelNames, Task, name_labels, task_and_metric
from ..task.splits import Splits, split_task
from ..task.targets import in_edge_order
from ..training.following import following
from ..training.job import Model, Trainer
from ..training.lifting import with_tried_tags
from ..training.trainers import choose_trainer
from ..verdict.metrics import Metric
from ..verdict.record import Provenance
from .provenance import now, package_commit, split_source
from .reference_draws import ReferenceDraws, draw_reference, reads_given_cells
from .scorer import Scorer
from .seeds import Seeds


@dataclass(frozen=True)
class Outline:
    """A run whose arguments are resolved, and whose data is read and split."""

    name: str  # Of the dataset.
    preset: str
    source: GraphSet  # What its reader said of it. It is empty for a caller's own graphs.
    settings: Settings
    seeds: Seeds
    reference: Reference
    reference_draws: ReferenceDraws | None  # Only of chosen cells, which the arms start from.
    arms: dict[str, PlannedArm]
    task: Task
    label_names: LabelNames
    metric: Metric
    splits: Splits
    trainer: Trainer
    model: Model  # The run's, which an arm has unless it brings its own.
    models: dict[str, Model]  # By arm.
    scorer: Scorer
    margin: float  # The largest difference between two arms' scores that counts as none.
    provenance: Provenance

    @property
    def folds(self) -> int:
        """The number of splits in a repeat."""
        return len(self.splits.by_repeat[0])

    @property
    def repeats_and_seeds(self) -> list[tuple[int, int]]:
        """The repeat and the seed of each draw of cells."""
        return list(product(range(self.settings.repeats), range(self.settings.seeds)))

    @property
    def doubts(self) -> list[Doubt]:
        """Those about the labels, the models, the reference and the metric, each once."""
        doubts = list(self.task.doubts)
        for model in self.models.values():
            doubts += [doubt for doubt in model.doubts if doubt not in doubts]
        if self.reference_draws:
            doubts += self.reference_draws.doubts
        return doubts + self.scorer.doubts()

    @property
    def has_cell_features(self) -> bool:
        """Whether chosen cells have a `cell_attr`, which the other arms' cells then get too."""
        return bool(self.reference_draws and CELL_ATTR in self.reference_draws.first[0])

    def graphs_for_arms(self, place: tuple[int, int] = (0, 0)) -> list[Any]:
        """Give the graphs that the arms lift in a repeat and under a seed."""
        if self.reference_draws is None:
            return self.task.graphs
        return self.reference_draws.draw(self.task, self.seeds, place)

    @cached_property
    def data_digest(self) -> str:
        """A hash of the graphs, as the liftings get them."""
        return digest(self.task.labelled_graphs)

    @property
    def content_digest(self) -> str:
        """A hash of the graphs that no reordering of them changes."""
        return text_digest(sorted(digest([graph]) for graph in self.task.labelled_graphs))

    def splits_digest(self, repeats: int) -> str:
        """Hash the splits of the first `repeats`."""
        by_repeat = self.splits.by_repeat[:repeats]
        return text_digest([tuple(split) for splits in by_repeat for split in splits])


def outline_run(dataset: Any, request: Request, name: str, limits: Limits | None) -> Outline:
    """Resolve the arms, read the task, split it, and resolve the settings and the models."""
    provenance = Provenance(
        started=now(),
        commit=package_commit(),
        later_commits=[],
        split=split_source(request),
        grouped=request.groups is not None,
    )
    rings = Reference(request.values["ring_length"], limits, request.values["method"])
    reference = choose_reference(request.cells, rings)
    arms = resolve_arms(request.arms, reference)
    check_redraw(arms.values(), request.values["redraw"])

    source = dataset if isinstance(dataset, GraphSet) else GraphSet()
    labels = source.labels
    of_data = request.data_settings
    with repeatable(0):  # The dataset may have a random transform of its own.
        task, metric = task_and_metric(dataset, labels, of_data)

    seeds = Seeds(of_data.seed)
    chosen = reference.chosen if isinstance(reference, ChosenCells) else None
    split_seeds = seeds.of_splits(of_data.repeats)
    read = _fields_read(request, arms, chosen, task)
    splits = split_task(task, of_data, request.splits, request.groups, split_seeds, read)
    if task.level == "edge":
        # Only now, since the caller's splits and groups list the columns as they came.
        graphs, turned = in_edge_order(task.graphs, task.items.are_flows)
        doubts = [turned_columns(turned)] if turned and "edge_attr" in read else []
        task = task._replace(graphs=graphs, doubts=(*task.doubts, *doubts))
        reference = replace(reference, on_edges=True)
        arms = resolve_arms(request.arms, reference)

    settings, model = resolve_settings(request, _traits(task, splits))
    trainer = choose_trainer(request.train)
    models = trainer.models(model, arms, task, settings)
    draws = None
    if isinstance(reference, ChosenCells):
        draws = draw_reference(reference.chosen, models.task, seeds)
        reference = replace(reference, longest=draws.longest)
        arms = resolve_arms(request.arms, reference)  # Its longest cell decides the counts.
    for arm in arms.values():
        lifting = with_tried_tags(arm.name, arm.lifting, draws.first if draws else task.graphs)
        if draws:
            lifting = following(lifting, draws.lifting, draws.varies_graph)
        arms[arm.name] = replace(arm, lifting=lifting)
    scorer = Scorer(models.task, splits.by_repeat, metric, splits.dependent)
    return Outline(
        name=name,
        preset=request.preset,
        source=source,
        settings=settings,
        seeds=seeds,
        reference=reference,
        reference_draws=draws,
        arms=arms,
        task=models.task,
        label_names=name_labels(task, labels),
        metric=metric,
        splits=splits,
        trainer=trainer,
        model=models.of_run,
        models=models.by_arm,
        scorer=scorer,
        margin=scorer.margin(settings.margin),
        provenance=provenance,
    )


def _fields_read(
    request: Request, arms: dict[str, PlannedArm], chosen: Declared | None, task: Task
) -> tuple[str, ...]:
    """Name what may be read of a graph. Nothing else can tell it from its copy."""
    liftings = [arm.lifting for arm in arms.values()] + ([chosen] if chosen else [])
    has_own_code = (
        request.train is not None
        or not isinstance(request.model, str | None)
        or not all(lifting.is_lifting for lifting in liftings)
    )
    fields: tuple[str, ...] = ("x", "edge_attr") if request.data_settings.edge_features else ("x",)
    if has_own_code:
        fields = FIELDS
    if chosen and reads_given_cells(chosen, task.graphs):
        fields += ("cells",)
    return fields


def _traits(task: Task, splits: Splits) -> list[str]:
    """Name what the settings may adapt to. A later trait overrides an earlier one."""
    traits = {
        "regression": task.name == "regression",
        "one split": len(splits.by_repeat[0]) == 1,
        "nodes of one graph": len(task.graphs) == 1 and task.level != "edge",
        "edges of one graph": task.items.unit == "edge" and not task.items.are_flows,
        "flows": task.items.are_flows,
    }
    return [trait for trait, holds in traits.items() if holds]

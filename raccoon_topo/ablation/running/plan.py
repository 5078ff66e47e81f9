"""From a run's outline and its drawn arms to their roles, and to the list of its trainings."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch

from ..arms import PlannedArm, assign_roles
from ..doubts import Doubt
from ..identity import Training, describe, text_digest
from ..settings import not_default
from ..training.job import Job, Model, Place
from ..training.redrawing import Redrawing
from ..verdict.design import Design, Roles, find_design, find_reference
from .census import CellStatistics, Census
from .description import stored_settings
from .drawing import DrawnArm
from .outline import Outline


@dataclass(frozen=True)
class Plan:
    """A run that is ready to be trained."""

    outline: Outline
    drawn: Mapping[str, DrawnArm]
    roles: Roles
    role_doubts: list[Doubt]
    cells: CellStatistics
    jobs: dict[Place, Job]

    @property
    def design(self) -> Design:
        """The arms that the questions compare."""
        return find_design({name: arm.census.cells for name, arm in self.drawn.items()}, self.roles)

    @cached_property
    def stored_settings(self) -> dict[str, Any]:
        """What becomes `AblationResult.settings`."""
        arms = self.outline.arms
        known = self.outline.reference.built_in
        phrases = {name: known[arm.built_in].phrase for name, arm in arms.items() if arm.built_in}
        phrases = {name: phrase for name, phrase in phrases.items() if phrase}
        return {**stored_settings(self.outline), "roles": self.roles, "phrases": phrases}


def plan_run(outline: Outline, drawn: Mapping[str, DrawnArm]) -> Plan:
    """Settle the roles, and list a job for each arm, repeat, fold and seed."""
    censuses = {name: arm.census for name, arm in drawn.items()}
    counts = {name: census.cells for name, census in censuses.items()}
    roles, doubts = assign_roles(outline.arms, counts, outline.reference)
    reference = find_reference(roles)
    cells = CellStatistics(
        censuses, censuses[reference] if reference else _count_reference(outline)
    )
    return Plan(outline, drawn, roles, doubts, cells, _list_jobs(outline, drawn))


def _count_reference(outline: Outline) -> Census:
    """Find the rings for a run in which no arm has them."""
    census = Census()
    census.begin_draw()
    lift = outline.reference.lifting("rings").transform
    for graph in outline.task.graphs:
        census.add(lift(graph))
    return census


def _list_jobs(outline: Outline, drawn: Mapping[str, DrawnArm]) -> dict[Place, Job]:
    task = outline.task._replace(graphs=[])  # A job has its graphs in their lifted form only.
    by_repeat = outline.splits.by_repeat
    split_digests = [[text_digest(tuple(split)) for split in splits] for splits in by_repeat]
    jobs = {}
    for name, arm in outline.arms.items():
        model = outline.models[name]
        redrawing = drawn[name].redrawing
        for repeat, seed in outline.repeats_and_seeds:
            draw = drawn[name].draws[repeat, seed]
            for fold, split in enumerate(by_repeat[repeat]):
                training = Training(
                    data=outline.data_digest,
                    split=split_digests[repeat][fold],
                    cells=draw.digest.tensors,
                    fields=draw.digest.fields,
                    transform=_transform_text(arm, model, redrawing),
                    model=_model_identity(arm, model),
                    recipe=_recipe(outline, redrawing),
                    metric=" ".join([outline.metric.name, *outline.metric.probes]),
                    seed=outline.seeds.of_model(repeat, fold, seed),
                )
                place = Place(name, repeat, fold, seed)
                jobs[place] = Job(
                    place=place,
                    training=training,
                    trainer=outline.trainer,
                    settings=outline.settings,
                    task=task,
                    split=split,
                    model=model,
                    metric=outline.metric,
                    graphs=draw.graphs,
                    redrawing=redrawing,
                )
    return jobs


def _transform_text(arm: PlannedArm, model: Model, redrawing: Redrawing | None) -> str | None:
    """Describe the transform where it decides more than the digest of its first draw shows."""
    text = describe(arm.lifting.transform)
    if arm.lifting.is_lifting:
        return text if redrawing else None
    # A caller's model may read objects that the transform attaches, which no digest sees into.
    if redrawing or not model.is_built_in:
        return f"{arm.name}: {text}"  # Two functions may have one name.
    return None


def _model_identity(arm: PlannedArm, model: Model) -> dict[str, Any]:
    identity = {**model.settings, "given_weights": model.given_weights}
    if arm.model is not None and not model.is_built_in:
        identity["arm"] = arm.name  # Two factories may differ in what no digest sees.
    return not_default(identity)


def _recipe(outline: Outline, redrawing: Redrawing | None) -> dict[str, Any]:
    recipe = outline.trainer.recipe(outline.settings)
    if redrawing:
        recipe["redraw"] = redrawing.in_each_epoch
        recipe["draws"] = redrawing.draws
    dtype = str(torch.get_default_dtype()).removeprefix("torch.")
    return {**not_default(recipe), "task": outline.task.name, "dtype": dtype}

"""From a plan to a run: lift the graphs for each arm, settle the roles, and list the jobs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import torch

from ..diagnostics import SamplingWarning
from ..support.alerts import noting
from . import doubts
from .arms import PlannedArm
from .cells.census import Census
from .cells.drawing import ArmLifting, FirstDraw, Redrawing, Steps, first_draw
from .cells.graphs import Lifted
from .cells.spool import Spool, Spooled, SpooledGraphs
from .doubts import Doubt
from .features import positions
from .identity import Identity, describe, text_digest
from .isolation import repeatable
from .plan import Plan
from .roles import assign_roles
from .settings import not_default
from .status import Status
from .training.job import Job, Model, Place
from .training.models import is_featureless
from .verdict.design import Design, Roles, find_design, find_reference
from .words import RINGS, counted

_FIRST = 0, 0  # The repeat and the seed of the first draw.


@dataclass(frozen=True)
class DrawnArm:
    """An arm's lifted graphs, and what is known of their cells."""

    steps: Steps
    is_random: bool
    # By repeat and seed, the graphs in the model's form and their digests. Fixed cells have one.
    draws: dict[tuple[int, int], tuple[SpooledGraphs, tuple[str, str]]]
    census: Census
    redrawing: Redrawing | None
    doubts: list[Doubt]

    def load(self) -> Lifted:
        """Return the first draw."""
        return self.draws[_FIRST][0].load()


@dataclass(frozen=True)
class Run:
    """A plan whose arms are lifted, so that it is ready to be trained."""

    plan: Plan
    reference_graphs: Lifted  # With the first draw of the reference's cells.
    drawn: Mapping[str, DrawnArm]
    roles: Roles
    compared: Census  # The cells that overlaps are measured against.
    taken_for_fixed: list[str]  # The arms with a caller's lifting that showed no randomness.
    doubts: list[Doubt]  # About the arms' cells and roles.

    @cached_property
    def design(self) -> Design:
        """The arms that the questions compare."""
        return find_design({name: arm.census.cells for name, arm in self.drawn.items()}, self.roles)

    @cached_property
    def jobs(self) -> dict[Place, Job]:
        """A job for each arm, repeat, fold and seed, in that order."""
        return _list_jobs(self.plan, self.drawn)

    @cached_property
    def stored_settings(self) -> dict[str, Any]:
        """What becomes `AblationResult.settings`."""
        return _stored_settings(self)


def count_liftings(plan: Plan) -> int:
    """Count the graphs of all draws that `lift_arms` may need."""
    return (1 + len(plan.arms)) * len(plan.repeats_and_seeds) * len(plan.task.graphs)


def lift_arms(plan: Plan, spool: Spool, status: Status) -> Run:
    """Draw the reference, and then each arm from the graphs that it gave."""
    drawing = _Drawing(plan, spool, status)
    drawn = {name: drawing.draw_arm(arm) for name, arm in plan.arms.items()}
    counts = {name: arm.census.cells for name, arm in drawn.items()}
    roles, of_roles = assign_roles(plan.arms, counts, plan.reference)
    leader = find_reference(roles)
    reference = drawing.first.lifted
    of_arms = [doubt for arm in drawn.values() for doubt in arm.doubts]
    return Run(
        plan,
        reference,
        drawn,
        roles,
        drawn[leader].census if leader else Census(reference),
        drawing.taken_for_fixed,
        [*drawing.doubts, *of_roles, *of_arms],
    )


class _Drawing:
    """The reference's draws, each of which is made once for all arms."""

    def __init__(self, plan: Plan, spool: Spool, status: Status) -> None:
        self._plan = plan
        self._spool = spool
        self._status = status
        self.taken_for_fixed: list[str] = []
        self._unlifted = Lifted.unlifted(plan.task.graphs)

        arms = [arm for arm in plan.arms.values() if arm.is_reference]
        name = arms[0].name if arms else plan.reference.words.arm
        self._lifting = ArmLifting(name, plan.reference.lifting.remembering(), plan.task.items)
        with noting(SamplingWarning) as noted:
            seed = plan.seeds.of_reference(*_FIRST)
            is_declared_random = any(arm.redraw for arm in arms)
            self.first = self._first_draw(self._lifting, self._unlifted, seed, is_declared_random)
        self.doubts = _doubts(name, self.first, noted)
        self._later: dict[tuple[int, int], SpooledGraphs] = {}
        for place in plan.repeats_and_seeds[1:] if self.first.is_random else []:
            with repeatable(plan.seeds.of_reference(*place)):
                self._later[place] = self._put(self._lifting.lift(self._unlifted, status))
        self._skip(len(plan.repeats_and_seeds) - 1 - len(self._later))

    def draw_arm(self, arm: PlannedArm) -> DrawnArm:
        """Lift the graphs once for each repeat and seed on which the arm's cells may differ."""
        plan = self._plan
        reference = self.first.lifted
        lifting = self._lifting_of(arm)
        tags = lifting.declared.tags
        can_ignore_reference = tags.pure and not tags.reads_cells and not self.first.varies_graph
        follows = self.first.is_random and not can_ignore_reference

        with noting(SamplingWarning) as noted:
            seed = plan.seeds.of_cells(*_FIRST)
            first = self._first_draw(lifting, reference, seed, bool(arm.redraw))
            is_random = first.is_random or follows
            census = Census(first.lifted, reference)
            _check_cells_dropped(arm, census, reference)
            draws = dict.fromkeys(plan.repeats_and_seeds, self._for_model(arm, first.lifted))
            later_places = plan.repeats_and_seeds[1:] if is_random else []
            for place in later_places:
                source = self._later[place].load() if follows else reference
                with repeatable(plan.seeds.of_cells(*place)):
                    lifted = lifting.lift(source, self._status)
                census.add(lifted)
                draws[place] = self._for_model(arm, lifted)
        self._skip(len(draws) - 1 - len(later_places))

        steps = Steps(self._lifting if follows else None, lifting)
        redrawing = self._redrawing(arm, steps) if is_random else None
        return DrawnArm(steps, is_random, draws, census, redrawing, _doubts(arm.name, first, noted))

    def _lifting_of(self, arm: PlannedArm) -> ArmLifting:
        declared = arm.own
        if arm.built_in:
            longest = int(self.first.lifted.cells.lengths.max(initial=0))
            declared = self._plan.reference.built_in_lifting(arm.built_in, longest)
        assert declared is not None
        return ArmLifting(arm.name, declared.remembering(), self._plan.task.items)

    def _first_draw(
        self, lifting: ArmLifting, source: Lifted, seed: int, is_declared_random: bool
    ) -> FirstDraw:
        first = first_draw(lifting, source, seed, self._status)
        if lifting.declared.tags.varies and not first.is_random:
            if is_declared_random:
                return first._replace(is_random=True)
            self.taken_for_fixed.append(lifting.arm)
        return first

    def _redrawing(self, arm: PlannedArm, steps: Steps) -> Redrawing | None:
        settings = self._plan.settings.arms
        in_each_epoch = self._plan.trainer.redraws(arm, settings.redraw)
        if not in_each_epoch and settings.draws == 1:
            return None
        source = self._unlifted if steps.reference else self.first.lifted
        if steps.need_only_edges:
            source = self._plan.models[arm.name].form.of(source)
        stored = Spooled(steps, self._spool.file) if steps.is_pure else steps
        spooled = self._spool.put(replace(source, integers=False), is_shared=True)
        return Redrawing(stored, spooled, in_each_epoch, settings.draws)

    def _for_model(self, arm: PlannedArm, lifted: Lifted) -> tuple[SpooledGraphs, tuple[str, str]]:
        formed = self._plan.models[arm.name].form.of(lifted)
        return self._spool.put(formed, self._is_shared(lifted)), lifted.digests()

    def _put(self, lifted: Lifted) -> SpooledGraphs:
        return self._spool.put(lifted, self._is_shared(lifted))

    def _is_shared(self, lifted: Lifted) -> bool:
        return lifted.graphs in (self._unlifted.graphs, self.first.lifted.graphs)

    def _skip(self, draws: int) -> None:
        """Count the graphs of `draws` that fixed cells do not need."""
        self._status.done += draws * len(self._plan.task.graphs)


def _check_cells_dropped(arm: PlannedArm, census: Census, reference: Lifted) -> None:
    """Refuse an arm that is meant to have no cells, and has kept those that it started from."""
    if arm.role in ("none", "features") and census.cells and not census.unlike(Census(reference)):
        raise ValueError(
            f"The arm {arm.name!r} has the role {arm.role}, but keeps the cells that every arm "
            "starts from. End it with NoCellLifting()."
        )


def _doubts(arm: str, first: FirstDraw, warnings: list[str]) -> list[Doubt]:
    found = [doubts.skewed_cells(arm, len(warnings), warnings[0])] if warnings else []
    return [*found, doubts.hidden_labels(arm)] if first.reads_labels else found


def _list_jobs(plan: Plan, drawn: Mapping[str, DrawnArm]) -> dict[Place, Job]:
    task = plan.task._replace(graphs=[])  # A job has its graphs in their lifted form only.
    by_repeat = plan.splits.by_repeat
    split_digests = [[text_digest(tuple(split)) for split in splits] for splits in by_repeat]
    sizes = len(by_repeat), plan.folds, plan.settings.arms.seeds
    jobs = {}
    for place in map(Place._make, product(plan.arms, *map(range, sizes))):
        name, repeat, fold, turn = place
        arm = drawn[name]
        model = plan.models[name]
        graphs, (cells, fields) = arm.draws[repeat, turn]
        identity = Identity(
            data=plan.digests[0],
            split=split_digests[repeat][fold],
            cells=cells,
            fields=fields,
            transform=_transform_text(arm, model),
            model=_model_identity(plan.arms[name], model),
            recipe=_recipe(plan, arm.redrawing),
            metric=" ".join([plan.metric.name, *plan.metric.probes]),
            seed=plan.seeds.of_model(repeat, fold, turn),
        )
        jobs[place] = Job(
            place=place,
            identity=identity,
            trainer=plan.trainer,
            settings=plan.settings.training,
            task=task,
            split=by_repeat[repeat][fold],
            model=model,
            metric=plan.metric,
            graphs=graphs,
            redrawing=arm.redrawing,
        )
    return jobs


def _transform_text(arm: DrawnArm, model: Model) -> str | None:
    """Describe the transform where it decides more than the digest of its first draw shows."""
    lifting = arm.steps.lifting
    text = describe(lifting.declared.transform)
    if lifting.declared.is_lifting:
        return text if arm.redrawing else None
    # A caller's model may read objects that the transform attaches, which no digest sees into.
    if arm.redrawing or not model.is_built_in:
        return f"{lifting.arm}: {text}"  # Two functions may have one name.
    return None


def _model_identity(arm: PlannedArm, model: Model) -> dict[str, Any]:
    identity = {**model.settings, "given_weights": model.given_weights}
    if model.form.integers:
        identity["integers"] = True
    if arm.model is not None and not model.is_built_in:
        identity["arm"] = arm.name  # Two factories may differ in what no digest sees.
    return not_default(identity)


def _recipe(plan: Plan, redrawing: Redrawing | None) -> dict[str, Any]:
    recipe = plan.trainer.recipe(plan.settings.training)
    if redrawing:
        recipe["redraw"] = redrawing.in_each_epoch
        recipe["draws"] = redrawing.draws
    dtype = str(torch.get_default_dtype()).removeprefix("torch.")
    return {**not_default(recipe), "task": plan.task.name, "dtype": dtype}


def _stored_settings(run: Run) -> dict[str, Any]:
    plan = run.plan
    settings = plan.settings
    stored = {
        "dataset": plan.name,
        "preset": plan.arguments.preset,
        "graphs": len(plan.task.graphs),
        "data_digest": plan.digests[0],
        "features": _features(plan),
        "arms": {name: _arm_text(run, arm) for name, arm in plan.arms.items()},
        "roles": run.roles,
        "phrases": {name: arm.phrase for name, arm in plan.arms.items() if arm.phrase},
        "cells": plan.reference.text,
        "model": plan.model.settings,
        **vars(settings.data),
        **vars(settings.arms),
        **plan.trainer.recipe(settings.training),
        # These replace "auto", None, and a number of folds that given splits may not have.
        "task": plan.task.name,
        "level": plan.task.level,
        "metric": plan.metric.name,
        "margin": plan.margin,
        "folds": plan.folds,
        "splits_digest": plan.splits_digest(settings.data.repeats),
        "observed": plan.splits.observed,
    }
    if plan.splits.observed is None:
        del stored["observed"]
    if plan.task.items.are_in_time:
        stored["snapshots"] = True
    if plan.reference.words is RINGS:  # Their arm names them.
        del stored["cells"]
    return stored


def _arm_text(run: Run, arm: PlannedArm) -> str:
    transform = run.drawn[arm.name].steps.lifting.declared.transform
    parts = [run.plan.reference.text if arm.is_reference else describe(transform)]
    if arm.model is not None:
        parts.append(f"model={describe(arm.model)}")
    if arm.redraw is not None:
        parts.append(f"redraw={describe(arm.redraw)}")
    return ", ".join(parts)


def _features(plan: Plan) -> str:
    """Name the features that the model is given."""
    source = plan.source
    model = plan.model.settings
    names = []
    if not is_featureless(plan.task):
        columns = counted(plan.task.in_channels, "column")
        are_positions = all(_shows_positions(graph) for graph in plan.task.graphs)
        names.append(f"{source.node_features or ('pos' if are_positions else 'x')} ({columns})")
    if model.get("edge_features"):
        names.append(source.edge_features or "edge_attr")
    text = " and ".join(names) or "none"
    return f"{text}, embedded" if model.get("categorical") else text


def _shows_positions(graph: Any) -> bool:
    found = positions(graph)
    return found is not None and graph.x.equal(found)

"""Lift the graphs for each arm: once for all folds, or in each fold where a lifting is fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..diagnostics import SamplingWarning
from ..pyg.declared import all_parts
from ..support.alerts import noting
from . import doubts
from .arms import PlannedArm
from .cells.census import Census
from .cells.drawing import ArmLifting, FirstDraw, Redrawing, Steps, first_draw
from .cells.fitting import Witness, fit_copy, is_fitted
from .cells.graphs import Lifted
from .cells.spool import Spool, Spooled, SpooledGraphs
from .doubts import Doubt
from .isolation import FIT_LOGBOOK, isolated, repeatable
from .plan import Plan
from .status import Status
from .task.shown import Shown

Draw = tuple[int, int]  # The repeat and the seed of one draw of cells.
Fold = tuple[int, int]  # The repeat, and the number of a split in it.


@dataclass(frozen=True)
class DrawnArm:
    """An arm's lifted graphs, and what is known of their cells."""

    steps: Steps
    is_random: bool
    # The graphs in the model's form, and their digests. Fixed cells have the same in each draw.
    draws: dict[Draw, tuple[SpooledGraphs, tuple[str, str]]]
    census: Census
    redrawing: Redrawing | None

    def load(self) -> Lifted:
        """Return the first draw."""
        return self.draws[min(self.draws)][0].load()


class Fitting(NamedTuple):
    """The cells of all arms in one fold, or in every fold if no lifting is fitted."""

    arms: Mapping[str, DrawnArm]
    reference: Census

    @property
    def cells(self) -> int:
        """The number of cells in all arms."""
        return sum(arm.census.cells for arm in self.arms.values())


class _Reference(NamedTuple):
    """The reference's draws, each of which is made once for all arms."""

    lifting: ArmLifting
    first: FirstDraw
    later: dict[Draw, SpooledGraphs]  # Only if it is random.
    census: Census
    spool: Spool  # For all that is drawn from it.

    def graphs(self, draw: Draw) -> Lifted:
        """Return the graphs with the cells of one `draw`."""
        return self.later[draw].load() if draw in self.later else self.first.lifted


class Lifter:
    """Lifts the arms fold by fold. What depends on no `fit` is lifted for the first fold only."""

    def __init__(self, plan: Plan, spool: Spool, status: Status) -> None:
        self._plan = plan
        self._spool = spool
        self._status = status
        self._unlifted = Lifted.unlifted(plan.task.graphs)
        self._shared_reference: _Reference | None = None
        self._shared_arms: dict[str, DrawnArm] = {}
        self._fitted: dict[int, ArmLifting] = {}  # In this fold, by the id of the caller's object.

        self.reference_graphs: Lifted | None = None
        self.witnesses: dict[str, Witness] = {}  # Of the first fold, by arm.
        self.seems_fixed: dict[str, bool] = {}  # By arm, for the liftings that may be random.
        self.doubts: dict[tuple[str, str], Doubt] = {}  # The first for each arm and code.

    def lift_fold(self, fold: Fold) -> Fitting:
        """Return the cells of all arms, and leave the caller's liftings as they were."""
        plan = self._plan
        liftings = [plan.reference.lifting, *(arm.own for arm in plan.arms.values() if arm.own)]
        self._fitted = {}
        fitted = [all_parts(each.transform) for each in liftings if is_fitted(each.transform)]
        with isolated(fitted, FIT_LOGBOOK):
            reference = self._shared_reference or self._draw_reference(fold)
            arms = {
                name: self._shared_arms.get(name) or self._draw_arm(arm, reference, fold)
                for name, arm in plan.arms.items()
            }
        self.reference_graphs = self.reference_graphs or reference.first.lifted
        if not plan.fits_reference:
            self._shared_reference = reference
            self._shared_arms = {name: arms[name] for name in arms if name not in plan.fitted}
        return Fitting(arms, reference.census)

    def _draw_reference(self, fold: Fold) -> _Reference:
        plan = self._plan
        arms = [arm for arm in plan.arms.values() if arm.is_reference]
        name = arms[0].name if arms else plan.reference.words.arm
        lifting = ArmLifting(name, plan.reference.lifting, plan.task.items)
        lifting = self._ready(lifting, self._unlifted, fold)
        first_place, *later_places = self._draws(fold, plan.fits_reference)
        with noting(SamplingWarning) as noted:
            seed = plan.seeds.of_reference(*first_place)
            is_declared_random = any(arm.redraw for arm in arms)
            first = self._first_draw(lifting, self._unlifted, seed, is_declared_random)
        self._note(name, first, noted)

        # The graphs of all folds would not fit into memory together.
        spool = Spool(self._spool.file, keeps_shared=False) if plan.fits_reference else self._spool
        reference = _Reference(lifting, first, {}, Census(first.lifted), spool)
        for place in later_places if first.is_random else []:
            with repeatable(plan.seeds.of_reference(*place)):
                lifted = lifting.lift(self._unlifted, self._status)
            reference.later[place] = spool.put(lifted, self._is_shared(lifted, reference))
        self._skip(len(later_places) - len(reference.later))
        return reference

    def _draw_arm(self, arm: PlannedArm, reference: _Reference, fold: Fold) -> DrawnArm:
        """Lift the graphs once for each repeat and seed on which the arm's cells may differ."""
        plan = self._plan
        graphs = reference.first.lifted
        lifting = self._ready(self._lifting_of(arm, graphs), graphs, fold)
        tags = lifting.declared.tags
        can_ignore_reference = (
            tags.pure and not tags.reads_cells and not reference.first.varies_graph
        )
        follows = reference.first.is_random and not can_ignore_reference
        places = self._draws(fold, plan.fits_reference or arm.name in plan.fitted)

        with noting(SamplingWarning) as noted:
            source = reference.graphs(places[0]) if follows else graphs
            seed = plan.seeds.of_cells(*places[0])
            first = self._first_draw(lifting, source, seed, bool(arm.redraw))
            is_random = first.is_random or follows
            census = Census(first.lifted, source)
            _check_cells_dropped(arm, census, reference.census)
            draws = dict.fromkeys(places, self._for_model(arm, first.lifted, reference))
            later_places = places[1:] if is_random else []
            for place in later_places:
                source = reference.graphs(place) if follows else graphs
                with repeatable(plan.seeds.of_cells(*place)):
                    lifted = lifting.lift(source, self._status)
                census.add(lifted)
                draws[place] = self._for_model(arm, lifted, reference)
        self._skip(len(draws) - 1 - len(later_places))
        self._note(arm.name, first, noted)

        steps = Steps(reference.lifting if follows else None, lifting)
        redrawing = self._redrawing(arm, steps, reference) if is_random else None
        return DrawnArm(steps, is_random, draws, census, redrawing)

    def _draws(self, fold: Fold, is_of_fold: bool) -> list[Draw]:
        """List the draws that cells need if they serve only this `fold`, or else all folds."""
        draws = self._plan.repeats_and_seeds
        return [draw for draw in draws if draw[0] == fold[0]] if is_of_fold else draws

    def _lifting_of(self, arm: PlannedArm, reference: Lifted) -> ArmLifting:
        declared = arm.own
        if arm.built_in:
            longest = int(reference.cells.lengths.max(initial=0))
            declared = self._plan.reference.built_in_lifting(arm.built_in, longest)
        assert declared is not None
        return ArmLifting(arm.name, declared, self._plan.task.items)

    def _ready(self, lifting: ArmLifting, source: Lifted, fold: Fold) -> ArmLifting:
        """Return the lifting that is called: a copy that remembers, and is fitted if it can be."""
        plan = self._plan
        transform = lifting.declared.transform
        if not is_fitted(transform):
            return replace(lifting, declared=lifting.declared.remembering())
        if id(transform) not in self._fitted:
            repeat, number = fold
            shown = Shown(plan.task, plan.splits.by_repeat[repeat][number])
            self._fitted[id(transform)] = fit_copy(lifting, source, shown, plan.seeds.of_fit(*fold))
        return replace(self._fitted[id(transform)], arm=lifting.arm)

    def _first_draw(
        self, lifting: ArmLifting, source: Lifted, seed: int, is_declared_random: bool
    ) -> FirstDraw:
        name = lifting.arm
        first = first_draw(lifting, source, seed, self._status)
        if is_fitted(lifting.declared.transform) and name not in self.witnesses:
            self.witnesses[name] = Witness.of(lifting, source, first.lifted)
        if lifting.declared.tags.varies:
            first = first._replace(is_random=first.is_random or is_declared_random)
            self.seems_fixed[name] = self.seems_fixed.get(name, True) and not first.is_random
        return first

    def _note(self, arm: str, first: FirstDraw, warnings: list[str]) -> None:
        found = [doubts.skewed_cells(arm, len(warnings), warnings[0])] if warnings else []
        if first.reads_labels:
            found.append(doubts.hidden_labels(arm))
        for doubt in found:
            self.doubts.setdefault((arm, doubt.code), doubt)

    def _redrawing(self, arm: PlannedArm, steps: Steps, reference: _Reference) -> Redrawing | None:
        settings = self._plan.settings.arms
        in_each_epoch = self._plan.trainer.redraws(arm, settings.redraw)
        if not in_each_epoch and settings.draws == 1:
            return None
        source = self._unlifted if steps.reference else reference.first.lifted
        if steps.need_only_edges:
            source = self._plan.models[arm.name].form.of(source)
        stored = Spooled(steps, self._spool.file) if steps.is_pure else steps
        spooled = reference.spool.put(replace(source, integers=False), is_shared=True)
        return Redrawing(stored, spooled, in_each_epoch, settings.draws)

    def _for_model(
        self, arm: PlannedArm, lifted: Lifted, reference: _Reference
    ) -> tuple[SpooledGraphs, tuple[str, str]]:
        formed = self._plan.models[arm.name].form.of(lifted)
        return reference.spool.put(formed, self._is_shared(lifted, reference)), lifted.digests()

    def _is_shared(self, lifted: Lifted, reference: _Reference) -> bool:
        return lifted.graphs in (self._unlifted.graphs, reference.first.lifted.graphs)

    def _skip(self, draws: int) -> None:
        """Count the graphs of `draws` that fixed cells do not need."""
        self._status.done += draws * len(self._plan.task.graphs)


def _check_cells_dropped(arm: PlannedArm, census: Census, reference: Census) -> None:
    """Refuse an arm that is meant to have no cells, and has kept those that it started from."""
    if arm.role in ("none", "features") and census.cells and not census.unlike(reference):
        raise ValueError(
            f"The arm {arm.name!r} has the role {arm.role}, but keeps the cells that every arm "
            "starts from. End it with NoCellLifting()."
        )

"""Lift the graphs for each arm, once for each repeat and seed on which its cells may differ."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import IO, NamedTuple

from ...diagnostics import SamplingWarning
from ...pyg import CellData
from ...pyg.declared import Declared
from ...support.alerts import noting
from ..doubts import of_arms
from ..doubts.doubt import Doubt
from ..plan.arms import PlannedArm
from ..plan.identity import Digest
from ..status import Status
from ..training.lifting import lift_graph
from ..training.redrawing import Redrawing
from ..training.seeding import repeatable
from ..training.spool import Spooled
from .census import Census
from .outline import Outline
from .sensitivity import SAMPLE


class Draw(NamedTuple):
    """All graphs with one draw of an arm's cells, in its model's form."""

    graphs: Spooled
    digest: Digest


@dataclass(frozen=True)
class DrawnArm:
    """An arm's lifted graphs, and what is known of their cells."""

    draws: dict[tuple[int, int], Draw]  # By repeat and seed. Fixed cells have one draw for all.
    census: Census
    sample: Spooled  # The first graphs of the first draw, to try a model on.
    redrawing: Redrawing | None
    doubts: list[Doubt]


def count_liftings(outline: Outline) -> int:
    """Count the graphs that `draw_arms` lifts."""
    draws = sum(len(_distinct_draws(outline, arm)) for arm in outline.arms.values())
    return draws * len(outline.task.graphs)


def draw_arms(outline: Outline, spool: IO[bytes], status: Status) -> dict[str, DrawnArm]:
    """Lift all arms. Their graphs wait in the file `spool`, so that only one draw is in memory."""

    @cache
    def unlifted() -> Spooled:
        return Spooled(outline.task.graphs, spool)

    arms = outline.arms.items()
    return {name: _draw_arm(outline, arm, spool, unlifted, status) for name, arm in arms}


def _distinct_draws(outline: Outline, arm: PlannedArm) -> list[tuple[int, int]]:
    return outline.repeats_and_seeds if arm.lifting.tags.varies else outline.repeats_and_seeds[:1]


def _draw_arm(
    outline: Outline,
    arm: PlannedArm,
    spool: IO[bytes],
    unlifted: Callable[[], Spooled],
    status: Status,
) -> DrawnArm:
    lifting = arm.lifting.prepared() if outline.settings.prepare else arm.lifting
    census = Census(looks_for_chords=arm.role is None and not lifting.tags.pure)
    sample: list[CellData] = []

    def lifted_graphs(digest: Digest, is_first: bool) -> Iterator[CellData]:
        census.begin_draw()
        for index, graph in enumerate(outline.task.graphs):
            lifted = lift_graph(arm.name, lifting, graph, index)
            digest.add(lifted)
            census.add(lifted, None if lifting.tags.pure else graph)
            if is_first and index < SAMPLE:
                sample.append(lifted)
            status.done += 1
            yield lifted

    draws: dict[tuple[int, int], Draw] = {}
    warnings = []
    for place in _distinct_draws(outline, arm):
        digest = Digest()
        with repeatable(outline.seeds.of_cells(*place)), noting(SamplingWarning) as noted:
            stored = outline.models[arm.name].store(lifted_graphs(digest, is_first=not draws))
        warnings += noted
        draws[place] = Draw(Spooled(stored, spool), digest)
    for place in outline.repeats_and_seeds:
        draws.setdefault(place, draws[0, 0])
    redrawing = _redrawing(outline, arm, lifting, spool, unlifted)
    doubts = [of_arms.skewed_cells(arm.name, len(warnings), warnings[0])] if warnings else []
    return DrawnArm(draws, census, Spooled(sample, spool), redrawing, doubts)


def _redrawing(
    outline: Outline,
    arm: PlannedArm,
    lifting: Declared,
    spool: IO[bytes],
    unlifted: Callable[[], Spooled],
) -> Redrawing | None:
    in_each_epoch = outline.trainer.redraws(arm, outline.settings)
    draws = outline.settings.draws if lifting.tags.varies else 1
    if not in_each_epoch and draws == 1:
        return None
    if lifting.tags.edges_only:
        return Redrawing(arm.name, Spooled(lifting, spool), None, in_each_epoch, draws)
    return Redrawing(arm.name, lifting, unlifted(), in_each_epoch, draws)

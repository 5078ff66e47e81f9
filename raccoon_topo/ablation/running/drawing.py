"""Lift the graphs for each arm, once for each repeat and seed on which its cells may differ."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import IO, NamedTuple

from torch_geometric.data import Data

from ...diagnostics import SamplingWarning
from ...pyg import CellData
from ...pyg.declared import Declared
from ...support.alerts import noting
from .. import doubts
from ..arms import PlannedArm
from ..doubts import Doubt
from ..identity import Digest
from ..isolation import repeatable
from ..status import Status
from ..task.targets import check_same_edges
from ..training.batches import Graphs, Packed, Rows
from ..training.following import draws_reference, on_drawn_cells
from ..training.lifting import lift_graph
from ..training.redrawing import Redrawing
from ..training.spool import Spooled
from .census import Census
from .joined import JoinedGraphs, Lifted, as_lifted
from .outline import Outline
from .reference_draws import reads_labels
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
    def unlifted(with_reference: bool) -> Spooled:
        return Spooled(outline.graphs_for_arms() if with_reference else outline.task.graphs, spool)

    @cache
    def later_draw(place: tuple[int, int]) -> Spooled:
        return Spooled(outline.graphs_for_arms(place), spool)

    def graphs_at(arm: PlannedArm, place: tuple[int, int]) -> list[Data]:
        if place == (0, 0) or not draws_reference(arm.lifting):
            return outline.graphs_for_arms()
        return later_draw(place).load()

    joined = JoinedGraphs(outline.graphs_for_arms(), bool(outline.settings.edge_features))
    return {
        name: _draw_arm(outline, arm, partial(graphs_at, arm), joined, spool, unlifted, status)
        for name, arm in outline.arms.items()
    }


def _distinct_draws(outline: Outline, arm: PlannedArm) -> list[tuple[int, int]]:
    return outline.repeats_and_seeds if arm.lifting.tags.varies else outline.repeats_and_seeds[:1]


def _draw_arm(
    outline: Outline,
    arm: PlannedArm,
    graphs_at: Callable[[tuple[int, int]], list[Data]],
    joined: JoinedGraphs,
    spool: IO[bytes],
    unlifted: Callable[[bool], Spooled],
    status: Status,
) -> DrawnArm:
    lifting = arm.lifting.remembering()
    census = Census()
    sample: list[CellData] = []

    def lifted_graphs(graphs: list[Data], digest: Digest, is_first: bool) -> Iterator[CellData]:
        for index, graph in enumerate(graphs):
            lifted = lift_graph(arm.name, on_drawn_cells(lifting), graph, index)
            if outline.task.level == "edge":
                check_same_edges(arm.name, outline.task.graphs[index], lifted, index)
            digest.add(lifted)
            census.add(lifted, None if lifting.tags.pure else graph)
            if is_first and index < SAMPLE:
                sample.append(lifted)
            status.done += 1
            yield lifted

    def lifted_rows(parts: list[Lifted], digest: Digest, is_first: bool) -> Iterator[Rows]:
        for part in parts:
            for graph, fields in zip(part.graphs, part.fields(), strict=True):
                digest.add(fields)
                if is_first and len(sample) < SAMPLE:
                    sample.append(as_lifted(graph, fields))
            for cells, size in part.cells():
                census.add_cells(cells, size)
            status.done += len(part.graphs)
            yield part.rows()

    model = outline.models[arm.name]
    takes_many = lifting.takes_many and model.is_built_in and not model.edge_counts
    takes_many &= not draws_reference(lifting)  # The joined graphs have only its first draw.
    draws: dict[tuple[int, int], Draw] = {}
    warnings = []
    for place in _distinct_draws(outline, arm):
        digest = Digest()
        seed = outline.seeds.of_cells(*place)
        census.begin_draw()
        with repeatable(seed), noting(SamplingWarning) as noted:
            parts = joined.lift(lifting) if takes_many else None
        if parts is not None:
            stored: Graphs = Packed(lifted_rows(parts, digest, is_first=not draws))
        else:
            with repeatable(seed), noting(SamplingWarning) as noted:
                stored = model.store(lifted_graphs(graphs_at(place), digest, is_first=not draws))
        warnings += noted
        draws[place] = Draw(Spooled(stored, spool), digest)
    for place in outline.repeats_and_seeds:
        draws.setdefault(place, draws[0, 0])
    redrawing = _redrawing(outline, arm, lifting, spool, unlifted)
    notes = [doubts.skewed_cells(arm.name, len(warnings), warnings[0])] if warnings else []
    if reads_labels(on_drawn_cells(arm.lifting), outline.graphs_for_arms()):
        notes.append(doubts.hidden_labels(arm.name))
    return DrawnArm(draws, census, Spooled(sample, spool), redrawing, notes)


def _redrawing(
    outline: Outline,
    arm: PlannedArm,
    lifting: Declared,
    spool: IO[bytes],
    unlifted: Callable[[bool], Spooled],
) -> Redrawing | None:
    in_each_epoch = outline.trainer.redraws(arm, outline.settings)
    draws = outline.settings.draws if lifting.tags.varies else 1
    if not in_each_epoch and draws == 1:
        return None
    tags = lifting.tags
    # The quick way starts from the arm's own first draw, and gives its cells no features.
    is_quick = tags.edges_only and (tags.keeps_count or not tags.reads_cells)
    if outline.has_cell_features and not outline.models[arm.name].is_built_in:
        is_quick = False
    if is_quick:
        return Redrawing(arm.name, Spooled(lifting, spool), None, in_each_epoch, draws)
    graphs = unlifted(not draws_reference(lifting))
    return Redrawing(arm.name, lifting, graphs, in_each_epoch, draws)

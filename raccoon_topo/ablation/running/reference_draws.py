"""Draw the cells that a caller has chosen as the reference, each draw once for all arms."""

import copy
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch_geometric.data import Data

from ...diagnostics import SamplingWarning
from ...pyg import CellData
from ...pyg.declared import Declared
from ...support.alerts import noting
from ..doubts import of_arms
from ..doubts.doubt import Doubt
from ..isolation import isolated
from ..plan.identity import Digest
from ..plan.task import Task
from ..training.following import Blindfolded
from ..training.lifting import lift_graph
from ..training.seeding import repeatable
from ..words import CELLS
from .seeds import Seeds

_TRIED = 16  # The graphs on which a function shows whether it is random.


@dataclass(frozen=True)
class ReferenceDraws:
    """The reference's lifting, and the graphs with its first draw."""

    lifting: Declared
    first: list[CellData]
    doubts: list[Doubt]

    @property
    def longest(self) -> int:
        """The length of the longest cell in the first draw, or 0."""
        return max((int(x.cell_lengths.max()) for x in self.first if x.num_cells), default=0)

    def draw(self, task: Task, seeds: Seeds, place: tuple[int, int]) -> list[CellData]:
        """Give the graphs with the cells of a repeat and a seed."""
        if place == (0, 0) or not self.lifting.tags.varies:
            return self.first
        return _lift_all(self.lifting, task.graphs, seeds.of_reference(*place))


def draw_reference(declared: Declared, task: Task, seeds: Seeds, prepare: bool) -> ReferenceDraws:
    """Draw once, and find out of a caller's own code whether it is random or reads the labels."""
    lifting: Declared = Blindfolded(declared.transform, declared.tags)
    if prepare:
        lifting = lifting.prepared()
    with noting(SamplingWarning) as noted:
        first = _lift_all(lifting, task.graphs, seeds.of_reference(0, 0))
    doubts = [of_arms.skewed_cells(CELLS.arm, len(noted), noted[0])] if noted else []
    if lifting.tags.pure:
        return ReferenceDraws(lifting, first, doubts)

    tried = some_graphs([graph.num_cells for graph in first])
    expected = _digest([first[index] for index in tried])
    graphs = [task.graphs[index] for index in tried]
    # One trial clears most liftings of both. Its labels are made up, so that none can be kept.
    labelled = [_with_made_up_labels(graph, at) for at, graph in enumerate(graphs)]
    is_random = False
    if _tried(Declared(lifting.transform, lifting.tags), labelled) != expected:
        is_random = _tried(lifting, graphs) != expected
        if not is_random:
            doubts.append(of_arms.hidden_labels())
    tags = replace(lifting.tags, random=is_random)
    return ReferenceDraws(replace(lifting, tags=tags), first, doubts)


def some_graphs(cell_counts: list[int]) -> list[int]:
    """Pick a few graphs from all over the dataset, if possible among those that have cells."""
    candidates = np.flatnonzero(cell_counts) if any(cell_counts) else np.arange(len(cell_counts))
    places = np.linspace(0, len(candidates) - 1, min(_TRIED, len(candidates)))
    return [int(candidates[round(place)]) for place in places]


def _lift_all(lifting: Declared, graphs: list[Data], seed: int) -> list[CellData]:
    with repeatable(seed):
        return [lift_graph(CELLS.arm, lifting, graph, at) for at, graph in enumerate(graphs)]


def _tried(lifting: Declared, graphs: list[Data]) -> str | None:
    """Hash what a lifting gives under another seed, or give None if it fails."""
    try:
        with isolated(lifting.transform):
            return _digest(_lift_all(lifting, graphs, seed=0))
    except Exception:  # It may be the labels that it fails on, which the run never shows it.
        return None


def _digest(graphs: list[CellData]) -> str:
    digest = Digest()
    for graph in graphs:
        digest.add({key: value for key, value in graph.to_dict().items() if key != "y"})
    return digest.tensors


def _with_made_up_labels(graph: Data, number: int) -> Data:
    graph = copy.copy(graph)
    alternating = (torch.arange(graph.y.numel()) + number) % 2
    graph.y = alternating.reshape(graph.y.shape).to(graph.y.dtype)
    return graph

"""Draw the cells that a caller has chosen as the reference, each draw once for all arms."""

import copy
import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch_geometric.data import Data

from ...diagnostics import SamplingWarning
from ...inputs.attributes import CELL_FIELDS
from ...inputs.given import CELL_ATTR, has_cells
from ...pyg import CellData
from ...pyg.declared import Declared
from ...pyg.liftings import NoCellLifting
from ...support.alerts import noting
from .. import doubts
from ..doubts import Doubt
from ..identity import Digest
from ..isolation import isolated, repeatable
from ..task.reading import Task
from ..training.lifting import lift_graph
from ..words import CELLS
from .seeds import Seeds

_TRIED = 16  # The graphs on which a function shows whether it is random.


class _Hashes(NamedTuple):
    """Of some lifted graphs' cells, and of all else but their labels."""

    cells: str
    graph: str


@dataclass(frozen=True)
class ReferenceDraws:
    """The reference's lifting, and the graphs with its first draw."""

    lifting: Declared
    first: list[CellData]
    doubts: list[Doubt]
    varies_graph: bool = False  # Its draws differ in more than their cells.

    @property
    def longest(self) -> int:
        """The length of the longest cell in the first draw, or 0."""
        return max((int(x.cell_lengths.max()) for x in self.first if x.num_cells), default=0)

    def draw(self, task: Task, seeds: Seeds, place: tuple[int, int]) -> list[CellData]:
        """Give the graphs with the cells of a repeat and a seed."""
        if place == (0, 0) or not self.lifting.tags.varies:
            return self.first
        return _lift_all(self.lifting, task.graphs, seeds.of_reference(*place))


def draw_reference(declared: Declared, task: Task, seeds: Seeds) -> ReferenceDraws:
    """Draw once, and find out of a caller's own code whether it is random or reads the labels."""
    lifting = declared.remembering()
    with noting(SamplingWarning) as noted:
        first = _lift_all(lifting, task.graphs, seeds.of_reference(0, 0))
    notes = [doubts.skewed_cells(CELLS.arm, len(noted), noted[0])] if noted else []
    if lifting.tags.edges_only:
        return ReferenceDraws(lifting, first, notes)

    tried = some_graphs([graph.num_cells for graph in first])
    expected = _hashed([first[index] for index in tried])
    graphs = [task.graphs[index] for index in tried]
    again = _tried(lifting, _unreadable(graphs))  # One trial clears most liftings of both.
    if again is None:
        again = _tried(lifting, graphs)
        notes += [doubts.hidden_labels(CELLS.arm)] if again else []
    if not lifting.tags.pure:
        lifting = replace(lifting, tags=replace(lifting.tags, random=again != expected))
    return ReferenceDraws(lifting, first, notes, bool(again and again.graph != expected.graph))


def reads_given_cells(declared: Declared, graphs: list[Data]) -> bool:
    """Tell whether a lifting's cells depend on those that the `graphs` have."""
    if declared.tags.kind is not None or declared.tags.reads_cells:
        return declared.tags.reads_cells or declared.tags.kind == "faces"
    graphs = [graph for graph in graphs if has_cells(graph)][:_TRIED]
    if not graphs:
        return False
    bare = list(map(NoCellLifting(), graphs))
    for graph in bare:
        graph.face = None
    with_cells = _tried(declared, graphs)
    without = _tried(declared, bare)
    return not (with_cells and without and with_cells.cells == without.cells)


def reads_labels(lifting: Declared, graphs: list[Data]) -> bool:
    """Return True if a lifting reads the values of `y`, in which it finds only blanks."""
    if lifting.takes_many or graphs[0].y is None:
        return False
    lifting = copy.deepcopy(lifting)
    graphs = graphs[:_TRIED]
    return _tried(lifting, _unreadable(graphs)) is None and _tried(lifting, graphs) is not None


class _Unreadable(torch.Tensor):
    """A tensor without values, which can be passed on or moved, but fails when it is read."""

    def to(self, *_: Any, **__: Any) -> Self:
        """Stay as it is."""
        return self

    cpu = cuda = __deepcopy__ = to


def _unreadable(graphs: list[Data]) -> list[Data]:
    graphs = list(map(copy.copy, graphs))
    for graph in graphs:
        graph.y = None if graph.y is None else graph.y.to("meta").as_subclass(_Unreadable)
    return graphs


def some_graphs(cell_counts: list[int]) -> list[int]:
    """Pick a few graphs from all over the dataset, if possible among those that have cells.

    Half have the most cells, since a lifting may choose at random only where it finds too many.
    """
    candidates = np.flatnonzero(cell_counts) if any(cell_counts) else np.arange(len(cell_counts))
    most_first = candidates[np.argsort(-np.take(cell_counts, candidates), kind="stable")]
    fullest, others = np.split(most_first, [_TRIED // 2])
    places = np.linspace(0, len(others) - 1, min(_TRIED // 2, len(others))).round().astype(int)
    return sorted([*fullest.tolist(), *np.sort(others)[places].tolist()])


def _lift_all(lifting: Declared, graphs: list[Data], seed: int) -> list[CellData]:
    with repeatable(seed):
        return [lift_graph(CELLS.arm, lifting, graph, at) for at, graph in enumerate(graphs)]


def _tried(lifting: Declared, graphs: list[Data]) -> _Hashes | None:
    """Hash what a lifting gives under another seed, or give None if it fails."""
    try:
        with isolated(lifting.transform), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The real draw gives them.
            return _hashed(_lift_all(lifting, graphs, seed=0))
    except Exception:  # If the real draw fails too, that will say where.
        return None


def _hashed(graphs: list[CellData]) -> _Hashes:
    of_cells = Digest()
    of_graph = Digest()
    for graph in graphs:
        fields = graph.to_dict()
        fields.pop("y", None)
        of_cells.add({key: fields.pop(key) for key in (*CELL_FIELDS, CELL_ATTR) if key in fields})
        of_graph.add(fields)
    return _Hashes(of_cells.tensors, of_graph.tensors)

"""Apply a lifting to a dataset: once, to see whether it is random, and again in each epoch."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch_geometric.data import Data

from ...cycles.graph.cycle_list import CycleList
from ...cycles.runtime.limits import LimitError
from ...inputs.given import CELL_ATTR, dealt, has_cells
from ...pyg import CellData
from ...pyg.declared import Declared
from ...pyg.liftings import NoCellLifting
from ...pyg.staleness import check_fresh
from ...support.typing import Array
from ..identity import content
from ..isolation import Snapshot, copied, generator_states, isolated, repeatable
from ..status import Status
from ..task.items import Items
from .graphs import Lifted, Whole
from .spool import Spooled, SpooledGraphs

_AT_ONCE = 1024  # Graphs.
_TRIED = 16  # The graphs that a caller's lifting is given a second time.


@dataclass(frozen=True)
class ArmLifting:
    """The lifting of an arm or of the reference, with what its errors and its checks need."""

    arm: str
    declared: Declared
    items: Items

    def keeps_cells(self, source: Lifted) -> bool:
        """Return True if it leaves the `source` as it is."""
        tags = self.declared.tags
        return tags.pure and tags.kind == "given" and source.cycles is not None

    def needs_only_edges(self, is_lifted: bool) -> bool:
        """Return True if the skeletons are enough for it, and any cells of an earlier lifting."""
        tags = self.declared.tags
        if tags.reads_cells and not is_lifted:
            return False
        return self.declared.takes_many or (tags.pure and tags.kind == "given")

    def lift(self, source: Lifted, status: Status | None = None) -> Lifted:
        """Draw cells for the graphs of `source`. A `status` counts the graphs."""
        status = status or Status("")
        if self.keeps_cells(source):
            status.done += len(source.numbers)
            return source
        if self.needs_only_edges(source.cycles is not None) and source.graphs.takes_any_cells:
            return self._in_batches(source, status)
        lifted = []
        for at, number in enumerate(source.numbers.tolist()):
            with self._naming(number):
                lifted.append(self._lift_graph(source, at))
            status.done += 1
        with self._naming(None):
            return Lifted.of(lifted, source.numbers)

    def _in_batches(self, source: Lifted, status: Status) -> Lifted:
        positions = np.arange(len(source.numbers))
        parts = []
        for chosen in np.split(positions, positions[_AT_ONCE::_AT_ONCE]):
            try:
                parts.append(self._cells_of(source, chosen))
            except (LimitError, ValueError):
                # Alone, each graph has the limits to itself, and an error can name it.
                for alone in chosen[:, None]:
                    with self._naming(int(source.numbers[alone[0]])):
                        parts.append(self._cells_of(source, alone))
            status.done += len(chosen)
        counts = self.declared.counts_of(source.skeletons._replace(given=source.cycles))
        return source.with_cycles(CycleList.join(parts), counts)

    def _cells_of(self, source: Lifted, chosen: Array) -> CycleList:
        """Draw for graphs that follow each other, and number the nodes as the `source` does."""
        nodes, lengths = self.declared.cells_of(source.part(chosen))
        return CycleList(nodes + np.uint32(source.skeletons.node_start[chosen[0]]), lengths)

    def _lift_graph(self, source: Lifted, at: int) -> CellData:
        """Lift a copy of one graph, and check what the transform gives."""
        original = source.graphs.graphs[at]
        graph = source.graph(source.numbers[at])
        self.items.mark(graph)
        lifted = self.declared.lift(graph)
        if not isinstance(lifted, CellData):
            raise TypeError(
                f"The transform gave a {type(lifted).__name__}, not a CellData, a complex or a "
                "list of cycles. End it with a lifting."
            )
        self.items.check_lifted(original, lifted)
        lifted.y = original.y
        if lifted.x is None:
            lifted.x = original.x
        check_fresh(lifted)
        if source.is_attached and CELL_ATTR in original and CELL_ATTR not in lifted:
            lifted[CELL_ATTR] = _dealt_rows(original, lifted)
        return lifted

    @contextmanager
    def _naming(self, number: int | None) -> Iterator[None]:
        """Add the arm and the graph to an error."""
        try:
            yield
        except Exception as error:
            at = "" if number is None else f", at graph {number}"
            error.add_note(f"This happened in the arm {self.arm!r}{at}.")
            if isinstance(error, LimitError):
                error.add_note(
                    "Leave that arm out, or give it a lifting of your own that can be drawn."
                )
            elif not self.declared.tags.pure:
                error.add_note(
                    "A lifting sees no label: y is -1 or NaN, and is missing on edges. To learn "
                    "from the training labels, give it a method fit(training)."
                )
            raise


def _dealt_rows(reference: CellData, lifted: CellData) -> torch.Tensor:
    """Deal the `cell_attr` of the reference at random to an arm's cells, so that it has as much."""
    rows = reference[CELL_ATTR]
    wanted = lifted.cell_lengths.numpy()
    if not len(rows):
        return rows.new_zeros((len(wanted), *rows.shape[1:]))
    shuffled = torch.randperm(len(rows), device="cpu").numpy()
    return rows[torch.from_numpy(dealt(shuffled, reference.cell_lengths.numpy(), wanted))]


class FirstDraw(NamedTuple):
    """A lifting's first draw, and what that has shown of the lifting."""

    lifted: Lifted
    is_random: bool
    varies_graph: bool = False  # Its draws differ in more than their cells.
    reads_labels: bool = False  # In which it finds only blanks.


def first_draw(lifting: ArmLifting, source: Lifted, seed: int, status: Status) -> FirstDraw:
    """Lift all graphs, and find out whether the lifting is random.

    Ours say so themselves. A caller's is random if, on any graph, it took a number from a global
    generator or from one that it holds. It may also make one, so it is random too unless it gives
    the very same on a few graphs under another seed. A result names those that pass for fixed.
    """
    tags = lifting.declared.tags
    held = Snapshot()
    held.add(lifting.declared.callers_code)
    with repeatable(seed):
        before = content([generator_states("cpu"), held.generator_states()])
        lifted = lifting.lift(source, status)
        took_numbers = content([generator_states("cpu"), held.generator_states()]) != before
    if lifting.needs_only_edges(is_lifted=True):
        return FirstDraw(lifted, tags.varies)

    numbers = some_graphs(lifted)
    sample = source.take(numbers)
    again = tried(lifting, _unreadable(sample))  # One trial clears most liftings of both.
    reads_labels = False
    if again is None:
        again = tried(lifting, sample)
        reads_labels = again is not None
    if tags.pure or not tags.varies:
        return FirstDraw(lifted, tags.varies, False, reads_labels)
    expected = lifted.take(numbers)
    differs = again is None or again.digests() != expected.digests()
    varies_graph = again is not None and _but_cells(again) != _but_cells(expected)
    return FirstDraw(lifted, took_numbers or differs, varies_graph, reads_labels)


def reads_given_cells(lifting: ArmLifting, graphs: list[Data]) -> bool:
    """Return True if a lifting's cells depend on those that the `graphs` have."""
    tags = lifting.declared.tags
    if tags.kind is not None or tags.reads_cells:
        return tags.reads_cells or tags.kind == "faces"
    graphs = [graph for graph in graphs if has_cells(graph)][:_TRIED]
    if not graphs:
        return False
    bare = list(map(NoCellLifting(), graphs))
    for graph in bare:
        graph.face = None
    with_cells = tried(lifting, Lifted.unlifted(graphs))
    without = tried(lifting, Lifted.unlifted(bare))
    return not (with_cells and without and content(with_cells.cells) == content(without.cells))


def some_graphs(lifted: Lifted) -> list[int]:
    """Pick a few graphs from all over the dataset, if possible among those that have cells.

    Half have the most cells, since a lifting may choose at random only where it finds too many.
    """
    cell_counts = np.diff(lifted.cell_start)
    candidates = np.flatnonzero(cell_counts) if cell_counts.any() else np.arange(len(cell_counts))
    most_first = candidates[np.argsort(-cell_counts[candidates], kind="stable")]
    fullest, others = np.split(most_first, [_TRIED // 2])
    places = np.linspace(0, len(others) - 1, min(_TRIED // 2, len(others))).round().astype(int)
    return sorted([*fullest.tolist(), *np.sort(others)[places].tolist()])


def tried(lifting: ArmLifting, source: Lifted) -> Lifted | None:
    """Lift under another seed, and leave no trace. Return None if that fails."""
    # If the real draw fails too, or warns, that will say where.
    with suppress(Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with isolated(lifting.declared.callers_code), repeatable(0):
            return lifting.lift(source)
    return None


def _but_cells(lifted: Lifted) -> str:
    graphs = list(map(copy.copy, lifted.graphs.graphs))
    for graph in graphs:
        graph.pop(CELL_ATTR, None)
    return Whole(graphs).digest.tensors


class _Unreadable(torch.Tensor):
    """A tensor without values, which can be passed on or moved, but fails when it is read."""

    def to(self, *_: Any, **__: Any) -> Self:
        """Stay as it is."""
        return self

    cpu = cuda = __deepcopy__ = to


def _unreadable(source: Lifted) -> Lifted:
    graphs = list(map(copy.copy, source.graphs.graphs))
    for graph in graphs:
        graph.y = None if graph.y is None else graph.y.to("meta").as_subclass(_Unreadable)
    return replace(source, graphs=Whole(graphs))


class Steps(NamedTuple):
    """What gives an arm new cells: its `lifting`, after that of a random `reference`."""

    reference: ArmLifting | None
    lifting: ArmLifting

    @property
    def is_pure(self) -> bool:
        """Whether only our code runs, which keeps no state."""
        return all(step.declared.tags.pure for step in self if step)

    @property
    def need_only_edges(self) -> bool:
        """Whether they can start from the `Packed` graphs of a built-in model."""
        is_drawn = self.reference is None or self.reference.needs_only_edges(is_lifted=False)
        return is_drawn and self.lifting.needs_only_edges(is_lifted=True)

    def lift(self, source: Lifted) -> Lifted:
        """Draw from the global generators."""
        if self.reference is None:
            return self.lifting.lift(source)
        # Every arm takes the same numbers from the generator, and so meets the same draws.
        seed = int(torch.randint(2**62, (), device="cpu"))
        source = self.reference.lift(source)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return self.lifting.lift(source)


@dataclass(frozen=True)
class Redrawing:
    """What a training needs to draw an arm's cells again."""

    # Ours wait in the spool, with all that they remember. A caller's stay their own objects.
    steps: Spooled | Steps
    source: SpooledGraphs
    in_each_epoch: bool  # For the training graphs.
    draws: int  # That a prediction is averaged over.

    @property
    def is_resumable(self) -> bool:
        """Whether a checkpoint has all its state. That of a caller's transform cannot be saved."""
        return isinstance(self.steps, Spooled) or not self.in_each_epoch

    @property
    def callers_code(self) -> list[Any]:
        """What a training must put back, since a copy of a function shares its closure."""
        steps = () if isinstance(self.steps, Spooled) else self.steps
        return [step.declared.callers_code for step in steps if step]

    def new_steps(self) -> Steps:
        """Return a copy of the liftings, so that no state passes from one training to the next."""
        return self.steps.load() if isinstance(self.steps, Spooled) else copied(self.steps)

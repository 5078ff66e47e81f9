"""The liftings of a run with `cells`, which start from the reference's cells."""

from dataclasses import dataclass, replace
from typing import Any

import torch

from ...inputs.given import CELL_ATTR, dealt
from ...pyg import CellData
from ...pyg.declared import Declared
from .lifting import checked_lift


@dataclass(frozen=True)
class Following(Declared):
    """An arm's lifting, which is applied to graphs that have the reference's cells."""

    reference: Declared | None = None  # A random one, to be drawn first each time.

    def lift(self, graph: Any) -> Any:
        """Lift `graph`, which has the reference's cells unless those are drawn here."""
        if self.reference is None:
            return self._follow(graph)
        # Every arm takes the same numbers from the generator, and so meets the same draws.
        seed = int(torch.randint(2**62, (), device="cpu"))
        drawn = checked_lift(self.reference, graph)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return self._follow(drawn)

    def _follow(self, graph: CellData) -> Any:
        has_rows = CELL_ATTR in graph
        lengths = graph.cell_lengths
        rows = graph[CELL_ATTR] if has_rows else None
        lifted = super().lift(graph)
        if has_rows and isinstance(lifted, CellData) and CELL_ATTR not in lifted:
            lifted[CELL_ATTR] = _dealt(rows, lengths, lifted.cell_lengths)
        return lifted


def following(lifting: Declared, reference: Declared, varies_graph: bool) -> Following:
    """Put an arm's `lifting` behind the `reference`. If that is random, so is what reads it.

    Every arm does if the reference `varies_graph`, in its edges or its features.
    """
    tags = lifting.tags
    if not reference.tags.varies or (tags.pure and not tags.reads_cells and not varies_graph):
        return Following(lifting.transform, tags)
    pure = tags.pure and reference.tags.pure
    tags = replace(tags, random=True, seeded=False, edges_only=False, pure=pure)
    return Following(lifting.transform, tags, reference=reference)


def draws_reference(lifting: Declared) -> bool:
    """Tell whether a `lifting` follows each new draw of a random reference."""
    return isinstance(lifting, Following) and lifting.reference is not None


def on_drawn_cells(lifting: Declared) -> Declared:
    """Give the part of a `lifting` that is left to do once the reference is drawn."""
    return replace(lifting, reference=None) if isinstance(lifting, Following) else lifting


def _dealt(rows: Any, lengths: torch.Tensor, wanted: torch.Tensor) -> torch.Tensor:
    """Deal the `rows` of cells with these `lengths` at random to cells of the `wanted` lengths."""
    if not len(rows):
        return rows.new_zeros((len(wanted), *rows.shape[1:]))
    shuffled = torch.randperm(len(rows), device="cpu").numpy()
    return rows[torch.from_numpy(dealt(shuffled, lengths.numpy(), wanted.numpy()))]

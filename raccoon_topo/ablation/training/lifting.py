"""Lift one graph for an arm."""

import copy

from torch_geometric.data import Data
from torch_geometric.transforms import Compose

from ...pyg import AddRingCounts, CellData, CycleBasisLifting, NoCellLifting, RingLifting
from ...pyg.liftings import AllCycleLifting, Lifting
from ...pyg.staleness import check_fresh
from ...support.graphs import is_complex
from ..plan.arms import Transform

_FIXED = RingLifting, NoCellLifting, CycleBasisLifting, AllCycleLifting, AddRingCounts


def is_ours(transform: Transform) -> bool:
    """Tell whether a transform is known to keep no state and to leave its input alone."""
    return isinstance(transform, Lifting)


def may_vary(transform: Transform) -> bool:
    """Tell whether lifting a graph again can give other cells."""
    parts = getattr(transform, "transforms", []) if type(transform) is Compose else [transform]
    return not all(isinstance(part, _FIXED) for part in parts)


def lift_graph(arm: str, transform: Transform, graph: Data, index: int | None = None) -> CellData:
    """Lift one graph, with errors that say which."""
    try:
        lifted = transform(graph if is_ours(transform) else copy.deepcopy(graph))
        if is_complex(lifted):
            lifted = CellData.from_complex(lifted)
        if not isinstance(lifted, CellData):
            raise TypeError(
                f"The transform gave a {type(lifted).__name__}, not a CellData or a CellComplex. "
                "End it with a lifting."
            )
        lifted.y = graph.y
        if lifted.x is None:
            lifted.x = graph.x
        if not is_ours(transform):
            check_fresh(lifted)
    except Exception as error:
        at = "" if index is None else f", at graph {index}"
        error.add_note(f"This happened in the arm {arm!r}{at}.")
        raise
    return lifted

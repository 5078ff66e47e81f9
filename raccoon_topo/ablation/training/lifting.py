"""Lift one graph for an arm."""

import copy

from torch_geometric.data import Data

from ...pyg import CellData
from ...pyg.declared import Declared
from ...pyg.staleness import check_fresh
from ...support.graphs import is_complex


def lift_graph(arm: str, lifting: Declared, graph: Data, index: int | None = None) -> CellData:
    """Lift one graph, with errors that say which."""
    is_trusted = lifting.tags.pure
    try:
        # All arms share the graph, so a transform that might change it gets a copy.
        lifted = lifting.transform(graph if is_trusted else copy.deepcopy(graph))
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
        if not is_trusted:
            check_fresh(lifted)
    except Exception as error:
        at = "" if index is None else f", at graph {index}"
        error.add_note(f"This happened in the arm {arm!r}{at}.")
        raise
    return lifted

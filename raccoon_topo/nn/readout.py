"""What all models do with a lifted batch: check it, and sum a rank per graph."""

from typing import Any

from torch import Tensor

from ..pyg import CellData


def check_lifted(data: Any) -> CellData:
    """Refuse a graph that has not been lifted."""
    if not isinstance(data, CellData):
        raise TypeError(
            f"The model takes a CellData or a batch of them, not {type(data).__name__}. "
            "Lift the graphs first, with RingLifting, RandomCellLifting or NoCellLifting."
        )
    return data


def sum_per_graph(data: CellData, rank: int, states: list[Tensor]) -> list[Tensor]:
    """Sum each of `states` over the nodes, edges or cells of every graph."""
    graphs, owners = getattr(data, "num_graphs", 1), data.rank_batch(rank)
    return [rows.new_zeros(graphs, rows.size(1)).index_add_(0, owners, rows) for rows in states]

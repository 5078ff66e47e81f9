"""What all models do with a lifted batch: check it, and sum a rank per graph."""

from typing import Any

from torch import Tensor, distributed, nn

from ..pyg import CellData
from ..pyg.staleness import check_fresh


def check_lifted(data: Any) -> CellData:
    """Refuse a graph that has not been lifted, or whose cells are stale."""
    if not isinstance(data, CellData):
        remedy = (
            "These graphs were lifted, but lost their class: give their dataset the transform "
            "CellData.from_data."
            if hasattr(data, "cell_lengths")
            else "Lift the graphs first, with RingLifting, RandomCellLifting or NoCellLifting."
        )
        raise TypeError(
            f"The model takes a CellData or a batch of them, not {type(data).__name__}. {remedy}"
        )
    check_fresh(data._store)
    return data


def sum_per_graph(data: CellData, rank: int, states: list[Tensor]) -> list[Tensor]:
    """Sum each of `states` over the nodes, edges or cells of every graph."""
    graphs, owners = getattr(data, "num_graphs", 1), data.rank_batch(rank)
    return [rows.new_zeros(graphs, rows.size(1)).index_add_(0, owners, rows) for rows in states]


def sizes_per_graph(data: CellData, rank: int) -> Tensor:
    """Count each graph's nodes, edges or cells, as a column, with 1 in place of 0."""
    ones = data.skeleton_index.new_ones(data.rank_size(rank), 1)  # bincount would wait for a GPU.
    return sum_per_graph(data, rank, [ones])[0].clamp(min=1)


def touching_all_weights(model: nn.Module, outputs: Tensor) -> Tensor:
    """Give every weight a gradient, as `DistributedDataParallel` demands even without cells.

    Elsewhere an unused weight keeps none, so that optimisers leave it alone.
    """
    if outputs.requires_grad and distributed.is_available() and distributed.is_initialized():
        return outputs + 0 * sum(weight.flatten()[:1].sum() for weight in model.parameters())
    return outputs

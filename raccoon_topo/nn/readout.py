"""What all models do with a lifted batch: check it, and pool a rank per graph."""

import math
from typing import Any

from torch import Tensor, distributed, nn

from ..inputs.arguments import check_choice, check_int, check_number
from ..pyg import CellData
from ..pyg.staleness import check_fresh

# Adam moves a weight by about one learning rate a step, and an offset may be thousands of those.
_BIAS_GAIN = 50


class QuickBias(nn.Linear):
    """A last layer whose bias learns fast enough to undo the centring of a regression's targets."""

    def reset_parameters(self) -> None:
        """Draw the weights anew, and start without an offset."""
        super().reset_parameters()
        nn.init.zeros_(self.bias)

    def forward(self, rows: Tensor) -> Tensor:
        """Map `rows` to outputs."""
        return nn.functional.linear(rows, self.weight, _BIAS_GAIN * self.bias)


class NodeReadout(nn.Module):
    """From states of the nodes to a row for each graph or node. The options are those of `CWN`."""

    def __init__(
        self,
        inputs: int,
        hidden: int,
        out_channels: int,
        *,
        dropout: float,
        readout: str,
        level: str,
        typical_size: float | None,
    ) -> None:
        super().__init__()
        self.readout = check_choice("readout", readout, "sum", "mean")
        self.level = check_choice("level", level, "graph", "node")
        self.typical_size = check_typical_size(typical_size)
        last = QuickBias if self.typical_size else nn.Linear
        self.layers = nn.Sequential(
            nn.Linear(inputs, hidden),
            nn.ReLU(),
            nn.Dropout(check_number("dropout", dropout, 1)),
            last(hidden, check_int("out_channels", out_channels, 1)),
        )

    def forward(self, data: CellData, nodes: Tensor) -> Tensor:
        """Give logits."""
        if self.level == "node":
            return self.layers(nodes)
        size = (
            sizes_per_graph(data, 0)
            if self.readout == "mean"
            else math.sqrt(self.typical_size or 1)
        )
        return self.layers(sum_per_graph(data, 0, [nodes])[0] / size)


def check_typical_size(size: float | None) -> float | None:
    """Check the mean number of nodes that a model was given."""
    return None if size is None else check_number("typical_size", size, math.inf, 1)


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
    check_fresh(data)
    return data


def count_graphs(data: CellData) -> int:
    """Count the graphs of a batch. A sampler's disjoint subgraphs have only the vector `batch`."""
    if hasattr(data, "num_graphs"):
        return data.num_graphs
    if data.batch is None or not len(data.batch):
        return 1
    return int(data.batch.max()) + 1


def sum_per_graph(data: CellData, rank: int, states: list[Tensor]) -> list[Tensor]:
    """Sum each of `states` over the nodes, edges or cells of every graph."""
    graphs = count_graphs(data)
    owners = data.rank_batch(rank)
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

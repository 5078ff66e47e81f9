"""Feed TopoModelX's cell models, which know one complex at a time, from a mini-batch."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from ..arguments import check_int
from ..pyg import CellData, sparse
from .readout import check_lifted, sum_per_graph, touching_all_weights

States = dict[int, Tensor]  # By rank.


class TopoModelXAdapter(nn.Module):
    """Gives TopoModelX's `CWN`, `CCXN` or `CAN` one output row per graph of a batch.

    Each rank that the model returns is summed per graph, and a linear layer reads the sums.
    That layer gets its width at the first call.

    Parameters
    ----------
    model : topomodelx.nn.cell CWN, CCXN or CAN
        Every rank's input is as wide as `x`: edges and cells get their nodes' mean.
    out_channels : int
    """

    def __init__(self, model: nn.Module, out_channels: int) -> None:
        super().__init__()
        kinds = [k.__name__ for k in type(model).__mro__ if k.__module__.startswith("topomodelx.")]
        if not kinds or kinds[0] not in _CALLS:
            raise TypeError(f"Expected TopoModelX's CWN, CCXN or CAN, not {type(model)}.")
        if any(type(layer).__name__ == "PoolLayer" for layer in model.modules()):
            raise ValueError("CAN's pooling ranks edges across a whole batch. Pass pooling=False.")
        if kinds[0] == "CCXN" and any(getattr(layer, "att", False) for layer in model.modules()):
            raise ValueError("CCXN's attention mixes the graphs of a batch. Pass att=False.")
        self.model = model
        self.head = nn.LazyLinear(check_int("out_channels", out_channels, 1))
        self._call = _CALLS[kinds[0]]

    def forward(self, data: CellData) -> Tensor:
        """Give logits of the shape [graphs, out_channels]."""
        states = self._call(self.model, check_lifted(data))
        sums = [sum_per_graph(data, rank, [rows])[0] for rank, rows in states.items()]
        return touching_all_weights(self, self.head(torch.cat(sums, dim=1)))


def _coboundary(data: CellData, rank: int) -> Tensor:
    # Unsigned, since the signs come from the numbering of the nodes and not from the graph.
    return data.incidence(rank, signed=False).t().coalesce()


def _call_cwn(model: nn.Module, data: CellData) -> States:
    features = map(data.features, range(3))
    # Its argument adjacency_0 is the adjacency of the edges.
    matrices = data.adjacency(1), data.incidence(2, signed=False), _coboundary(data, 1)
    return dict(enumerate(model(*features, *matrices)))


def _call_ccxn(model: nn.Module, data: CellData) -> States:
    features = map(data.features, range(2))
    return dict(enumerate(model(*features, data.adjacency(0), _coboundary(data, 2))))


def _call_can(model: nn.Module, data: CellData) -> States:
    # It makes an edge feature of each adjacency entry, so each edge must be there just once.
    tails, heads = data.skeleton_index
    nodes, ones = data.rank_size(0), torch.ones(len(tails), device=tails.device)
    once = sparse.matrix(tails, heads, ones, nodes, nodes)
    down, up = data.laplacian(1, "down"), data.laplacian(1, "up")
    if any(getattr(layer, "add_self_loops", False) for layer in model.modules()):
        # It skips its self-loops if there is no cell at all, which depends on the batch.
        edges = torch.arange(len(tails), device=tails.device)
        up = up + sparse.matrix(edges, edges, ones, len(edges), len(edges))
    elif len(up.values()) and up.indices().max() < len(tails) - 1:
        raise ValueError(
            "CAN(add_self_loops=False) loses the edges after the last one that is in a cell. "
            "Pass add_self_loops=True."
        )
    features = map(data.features, range(2))
    return {1: model(*features, once, down, up)}


_CALLS: dict[str, Callable[[nn.Module, CellData], States]] = {
    "CWN": _call_cwn,
    "CCXN": _call_ccxn,
    "CAN": _call_can,
}

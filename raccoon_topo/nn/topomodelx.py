"""Feed TopoModelX's cell models, which know one complex at a time, from a mini-batch."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.modules.lazy import LazyModuleMixin

from ..inputs.arguments import check_flag, check_int
from ..pyg import CellData, sparse
from .readout import check_lifted, sum_per_graph, touching_all_weights

States = dict[int, Tensor]  # By rank.


class TopoModelXAdapter(nn.Module):
    """A wrapper that runs one of TopoModelX's cell models on mini-batches of `CellData`.

    Calling it on a batch returns a tensor with `out_channels` columns and a row for each graph. The
    wrapper sums the states that the model returns over each graph, separately for nodes, edges and
    cells, and applies a linear layer to the sums. That layer gets its input width at the first
    call.

    Edges and cells start from the mean features of their nodes. If the graphs have `edge_attr`, the
    edges add a learned linear map of it, which also gets its shape at the first call. Weights that
    were saved without that map load, and set it to zero.

    Install TopoModelX with ``pip install --no-deps topomodelx``, because it pins an old NumPy.

    Parameters
    ----------
    model : torch.nn.Module
        A `CWN` (CW network), `CCXN` or `CAN` from `topomodelx.nn.cell`. Make its inputs for nodes,
        edges and cells all as wide as `x`. CAN's pooling and CCXN's attention are refused, because
        they would mix the graphs of a batch, so pass ``pooling=False`` or ``att=False``.
    out_channels : int
        The number of outputs, such as one logit for each class.
    edge_features : bool, default True
        Whether to read `edge_attr`. Its columns count as quantities, so give categories one-hot.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> from topomodelx.nn.cell.cwn import CWN
    >>> graphs = rt.datasets.cycle_task(8)
    >>> batch = next(iter(rt.CellLoader(graphs, rt.RingLifting(), batch_size=8)))
    >>> width = batch.num_features
    >>> model = rt.nn.TopoModelXAdapter(CWN(width, width, width, 16, n_layers=2), 2)
    >>> model(batch).shape
    torch.Size([8, 2])
    """

    def __init__(self, model: nn.Module, out_channels: int, *, edge_features: bool = True) -> None:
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
        self.edges = _EdgeMap()
        self.edge_features = check_flag("edge_features", edge_features)
        self._call = _CALLS[kinds[0]]

    def forward(self, data: CellData) -> Tensor:
        """Compute the logits, or the values of a regression.

        Parameters
        ----------
        data : CellData
            A lifted graph, or a batch of them.

        Returns
        -------
        Tensor of shape [graphs, out_channels]
            A row for each graph.
        """
        edges = check_lifted(data).features(1)
        edge_attr = data.get("edge_attr") if self.edge_features else None
        if edge_attr is None or getattr(edge_attr, "shape", ())[1:] == (0,):
            edge_attr = edges[:, :0]
        else:
            edge_attr = data.edge_features().flatten(1)
        states = self._call(self.model, data, self.edges(edges, edge_attr))
        sums = [sum_per_graph(data, rank, [rows])[0] for rank, rows in states.items()]
        return touching_all_weights(self, self.head(torch.cat(sums, dim=1)))


class _EdgeMap(LazyModuleMixin, nn.Module):
    """Adds a linear map of `edge_attr`, which may have no columns, to the edges' features."""

    def __init__(self) -> None:
        super().__init__()
        self.edge_attr_weight = nn.UninitializedParameter()
        self.starts_at_zero = False
        self.register_load_state_dict_post_hook(_zero_if_not_saved)

    def initialize_parameters(self, edges: Tensor, edge_attr: Tensor) -> None:
        """Give the map its shape, and the initial weights of a linear layer."""
        if self.has_uninitialized_params():
            weight = self.edge_attr_weight
            weight.materialize((edge_attr.size(1), edges.size(1)))
            bound = 0.0 if self.starts_at_zero else max(1, len(weight)) ** -0.5
            nn.init.uniform_(weight, -bound, bound)

    def forward(self, edges: Tensor, edge_attr: Tensor) -> Tensor:
        weight = self.edge_attr_weight
        if edge_attr.size(1) != len(weight):
            raise ValueError(
                f"These graphs have {edge_attr.size(1)} columns of edge_attr, but the model began "
                f"with {len(weight)}. Give all graphs as many, or pass edge_features=False."
            )
        return edges + edge_attr.to(weight.dtype) @ weight if len(weight) else edges


def _zero_if_not_saved(module: _EdgeMap, keys: Any) -> None:
    """Let weights that were trained without `edge_attr` load, and predict as they did."""
    if keys.missing_keys and keys.missing_keys[-1].endswith("edges.edge_attr_weight"):
        keys.missing_keys.pop()
        module.starts_at_zero = True
        if not nn.parameter.is_lazy(module.edge_attr_weight):
            nn.init.zeros_(module.edge_attr_weight)


def _coboundary(data: CellData, rank: int) -> Tensor:
    # Unsigned, since the signs come from the numbering of the nodes and not from the graph.
    return data.incidence(rank, signed=False).t().coalesce()


def _call_cwn(model: nn.Module, data: CellData, edges: Tensor) -> States:
    features = data.features(0), edges, data.features(2)
    # Its argument adjacency_0 is the adjacency of the edges.
    matrices = data.adjacency(1), data.incidence(2, signed=False), _coboundary(data, 1)
    return dict(enumerate(model(*features, *matrices)))


def _call_ccxn(model: nn.Module, data: CellData, edges: Tensor) -> States:
    return dict(enumerate(model(data.features(0), edges, data.adjacency(0), _coboundary(data, 2))))


def _call_can(model: nn.Module, data: CellData, edges: Tensor) -> States:
    # It makes an edge feature of each adjacency entry, so each edge must be there just once.
    tails, heads = data.skeleton_index
    down, up = data.laplacian(1, "down"), data.laplacian(1, "up")
    nodes = data.rank_size(0)
    ones = torch.ones(len(tails), dtype=up.dtype, device=tails.device)
    once = sparse.matrix(tails, heads, ones, nodes, nodes)
    if any(getattr(layer, "add_self_loops", False) for layer in model.modules()):
        # It skips its self-loops if there is no cell at all, which depends on the batch.
        each = torch.arange(len(tails), device=tails.device)
        up = up + sparse.matrix(each, each, ones, len(each), len(each))
    elif len(up.values()) and up.indices().max() < len(tails) - 1:
        raise ValueError(
            "CAN(add_self_loops=False) loses the edges after the last one that is in a cell. "
            "Pass add_self_loops=True."
        )
    return {1: model(data.features(0), edges, once, down, up)}


_CALLS: dict[str, Callable[[nn.Module, CellData, Tensor], States]] = {
    "CWN": _call_cwn,
    "CCXN": _call_ccxn,
    "CAN": _call_can,
}

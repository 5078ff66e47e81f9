"""A model that predicts hidden flows from observed ones, by least squares with learned weights."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch_geometric.utils import degree, scatter

from ..inputs.arguments import check_int
from ..pyg import CellData
from ..pyg.edges import on_edges
from .encoder import Inputs
from .interpolation import Interpolation, Residuals
from .readout import check_lifted, sum_per_graph, touching_all_weights

# The logarithms of the first weights on divergence, curl, size and circulation.
_FIRST = 0.0, -2.0, 0.0, 2.0
_BOUND = 7.0  # On those logarithms, so that the solver stays quick.
# Adam moves a parameter by about one learning rate a step, and these must cross their whole range.
_GAIN = 20


class HodgeNet(nn.Module):
    """A model for flows on edges, which fills in the hidden flows from the observed ones.

    It finds the flow that agrees with the observed edges, and that is otherwise smallest in four
    ways: in its divergence at the nodes, its curl around the cells, its size on the edges, and the
    circulations around cells that explain it. What it learns is the weight of each node, edge and
    cell in that sum, and any of the terms may vanish. The page "Method" of the manual gives its
    equations. It is not the model of that name by Roddenberry and Segarra 2019 (arXiv:1912.02354),
    who fill in flows with a recurrent network on the Hodge Laplacian.

    Calling the model on a `CellData`, or on a batch of them, returns a column with the flow along
    each column of `skeleton_index`. It reads two fields that have an entry for each column of
    `edge_index`: ``observed``, which is True or False, and ``flow``, of which it reads only the
    observed entries. Turning an edge round changes nothing but the sign of its flow. The solver
    runs on the CPU, wherever the model is.

    Parameters
    ----------
    in_channels : int, default 1
        The number of columns of `x`. With 0 or 1, graphs without `x` get one constant feature.
    hidden_channels : int, default 16
        The width of the networks that turn features into weights.
    edge_dim : int, optional
        The number of columns of `edge_attr`, which must not depend on an edge's direction. Without
        it or `edge_categories`, the model ignores `edge_attr`.
    node_categories, edge_categories : list of int, optional
        For each column of `x` or of `edge_attr`, the number of categories to embed, or 0 if the
        column is continuous.

    Examples
    --------
    >>> import torch
    >>> import raccoon_topo as rt
    >>> from torch_geometric.data import Data
    >>> path = Data(edge_index=torch.tensor([[0, 1, 2], [1, 2, 3]]), num_nodes=4)
    >>> path.flow = torch.tensor([3.0, 0.0, 3.0])
    >>> path.observed = torch.tensor([True, False, True])
    >>> rt.nn.HodgeNet()(rt.RingLifting()(path)).round().flatten().tolist()
    [3.0, 2.0, 3.0]
    """

    def __init__(
        self,
        in_channels: int = 1,
        hidden_channels: int = 16,
        *,
        edge_dim: int | None = None,
        node_categories: Sequence[int] | None = None,
        edge_categories: Sequence[int] | None = None,
    ) -> None:
        super().__init__()
        hidden = check_int("hidden_channels", hidden_channels, 1)
        self.inputs = Inputs(
            in_channels,
            hidden,
            edge_dim=edge_dim,
            node_categories=node_categories,
            edge_categories=edge_categories,
        )
        self.inputs.nodes.squash = 1.0
        if self.inputs.edge_dim:
            self.inputs.edges.squash = 1.0
        self.of_degree = nn.Linear(1, hidden)
        self.of_length = nn.Linear(1, hidden)
        self.shifts = nn.Parameter(torch.zeros(len(_FIRST)))
        # They begin at 0, so that every arm starts with weights that ignore the features.
        self.heads = nn.Parameter(torch.zeros(len(_FIRST), hidden))

    def forward(self, data: CellData) -> Tensor:
        """Predict the flows.

        Parameters
        ----------
        data : CellData
            A lifted graph, or a batch of them, with the fields ``flow`` and ``observed``.

        Returns
        -------
        Tensor of shape [edges, 1]
            The flow from the smaller node of each edge to its larger one. An observed edge has its
            own flow.
        """
        flows, observed = _observed_flows(check_lifted(data))
        predicted = _filled_in(data, flows, observed, self._weights(data))
        return touching_all_weights(self, predicted.unsqueeze(1))

    def _weights(self, data: CellData) -> Tensor:
        """Give the weight of each residual, from features that no direction changes."""
        nodes, given = self.inputs(data)
        degrees = degree(data.skeleton_index.flatten(), len(nodes), nodes.dtype)
        nodes = (nodes + self.of_degree(degrees.clamp(min=1).log().unsqueeze(1))).tanh()
        edges = nodes[data.skeleton_index].mean(dim=0)
        if given is not None:
            edges = edges + given.tanh()
        sides, owners = data.boundary(2)
        log_lengths = (data.cell_lengths.to(nodes.dtype) / 3).log().unsqueeze(1)
        cells = scatter(edges[sides], owners, 0, data.num_cells, "mean")
        cells = cells + self.of_length(log_lengths).tanh()
        logarithms = [
            first + _GAIN * shift + states @ head / math.sqrt(len(head))
            for first, shift, states, head in zip(
                _FIRST, self.shifts, (nodes, cells, edges, cells), self.heads, strict=True
            )
        ]
        return (_BOUND * (torch.cat(logarithms) / _BOUND).tanh()).exp()


# Here and below, torch.compile would trace NumPy and SciPy as if their arrays were tensors.
@torch.compiler.disable  # type: ignore[untyped-decorator]
def _filled_in(data: CellData, flows: Tensor, observed: Tensor, weights: Tensor) -> Tensor:
    """Return the observed flows, and the solution on the other edges."""
    # The solver's tolerance is for the whole batch, in which one graph's flows may be tiny.
    (squares,) = sum_per_graph(data, 1, [flows.detach().double().square().unsqueeze(1)])
    scales = squares.sqrt().flatten().to(flows.dtype)[data.rank_batch(1)]
    scales = torch.where(scales > 0, scales, 1)
    residuals = Residuals(data, ~observed.numpy(force=True))
    solved = Interpolation.apply(weights.to(flows.dtype), flows / scales, residuals)
    return torch.where(observed, flows, solved * scales)


@torch.compiler.disable  # type: ignore[untyped-decorator]
def _observed_flows(data: CellData) -> tuple[Tensor, Tensor]:
    """Give each edge's flow, or 0 if it is hidden, and whether it is observed."""
    columns = data.edge_index.size(1)
    for name in ("flow", "observed"):
        if not isinstance(data.get(name), Tensor) or data[name].shape not in (
            (columns,),
            (columns, 1),
        ):
            raise ValueError(
                f"HodgeNet needs a field {name} with one entry for each column of edge_index."
            )
    if data.observed.dtype != torch.bool:
        raise ValueError("observed must hold True or False for each column of edge_index.")
    observed = data.observed.flatten()
    shown = torch.where(observed, data.flow.flatten(), 0)
    if not shown.isfinite().all():
        raise ValueError("An observed flow is NaN or infinite. Mark its edge as not observed.")
    flows = on_edges(data, shown, "flow", oriented=True).flatten()
    return flows, on_edges(data, observed, "observed", must_agree=True).flatten() > 0

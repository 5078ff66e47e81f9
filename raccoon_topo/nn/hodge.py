"""A model that predicts hidden flows from observed ones, by least squares with learned weights.

The flow f is split into circulations z around the cells and a rest g = f − B₂z. The hidden part of
f, and z, minimise the weighted squares of four residuals: B₁g, B₂ᵀg, g and z.

Conjugate gradients find the minimum, and one more solve gives the gradient of the weights. So the
memory does not grow with the solver's steps.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from scipy.sparse import csr_array, eye, vstack
from scipy.sparse.linalg import LinearOperator, cg
from torch import Tensor, nn
from torch_geometric.utils import degree, scatter

from ..inputs.arguments import check_int
from ..pyg import CellData
from ..pyg.edges import on_edges
from ..support.alerts import warn
from ..support.typing import Array
from .encoder import Inputs
from .readout import check_lifted, sum_per_graph, touching_all_weights

# The logarithms of the first weights on divergence, curl, size and circulation.
_FIRST = 0.0, -2.0, 0.0, 2.0
_BOUND = 7.0  # On those logarithms, so that the solver stays quick.
# Adam moves a parameter by about one learning rate a step, and these must cross their whole range.
_GAIN = 20

_TOLERANCE = 1e-6
_ORDINARY_SPREAD = 300  # The largest weight over the smallest, up to which that tolerance will do.
_MOST_STEPS = 10_000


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


class Residuals:
    """The linear map from the flows and the circulations to the residuals of one complex."""

    def __init__(self, data: CellData, hidden: Array) -> None:
        self.hidden = hidden
        self._around = _incidence(data, 2)
        self._of_rest = csr_array(vstack([_incidence(data, 1), self._around.T, eye(len(hidden))]))
        self.num_cells = data.num_cells
        self._around_back = csr_array(self._around.T)
        self._of_rest_back = csr_array(self._of_rest.T)

    def of(self, unknowns: Array) -> Array:
        """Give the residuals of a flow on each edge, followed by a circulation on each cell."""
        flows, circulations = np.split(unknowns, [len(self.hidden)])
        rest = flows - self._around @ circulations
        return np.concatenate([self._of_rest @ rest, circulations])

    def back(self, residuals: Array) -> Array:
        """Apply the transpose of `of`."""
        count = self._of_rest.shape[0]
        flows = self._of_rest_back @ residuals[:count]
        return np.concatenate([flows, residuals[count:] - self._around_back @ flows])

    def solve(self, weights: Array, right: Array) -> Array:
        """Solve the normal equations for the hidden flows and the circulations."""
        count = self._of_rest.shape[0]
        is_free = np.concatenate([self.hidden, np.ones(len(weights) - count, bool)])
        # The diagonal, but for the products of two edges of one cell.
        of_edges = self._of_rest_back.power(2) @ weights[:count]
        of_cells = (
            weights[count:] + self._around_back.power(2) @ weights[count - len(of_edges) : count]
        )
        diagonal = np.concatenate([of_edges, of_cells + self._curl_of_cells(weights)])
        shape = len(right), len(right)
        normal = LinearOperator(
            shape, lambda x: is_free * self.back(weights * self.of(x)), dtype=float
        )
        scaling = LinearOperator(shape, lambda x: x / diagonal, dtype=float)
        right = is_free * right
        if not right.any():
            return right
        # The heavy terms fill the residual, so it is small long before the light ones are solved.
        # The power keeps the error below about 0.1% of the flows, up to the weights' bounds.
        excess = max(1, weights.max() / weights.min() / _ORDINARY_SPREAD)
        tolerance = _TOLERANCE / excess**1.25
        solution, _ = cg(normal, right, rtol=tolerance, maxiter=_MOST_STEPS, M=scaling)
        # The solver judges by a running residual, which rounding can part from the true one.
        left_over = np.linalg.norm(right - normal @ solution)
        has_converged = left_over <= 2 * tolerance * np.linalg.norm(right)
        if not has_converged:
            warn(
                "HodgeNet's solver has not converged, so its flows may be inexact. "
                "Use fewer or shorter cells, or a lower learning rate."
            )
        return solution

    def _curl_of_cells(self, weights: Array) -> Array:
        """Give what a cell's circulation costs through its own curl."""
        edges, cells = self._around.shape
        first = self._of_rest.shape[0] - edges - cells
        return weights[first : first + cells] * np.diff(self._around_back.indptr) ** 2


class Interpolation(torch.autograd.Function):
    """From the weights and the observed flows to all flows. It keeps no step of the solver."""

    @staticmethod
    def forward(ctx: Any, weights: Tensor, flows: Tensor, residuals: Residuals) -> Tensor:
        """Solve once. `flows` is 0 on the hidden edges."""
        plain = _as_array(weights)
        given = np.zeros(len(flows) + residuals.num_cells)
        given[: len(flows)] = _as_array(flows)
        unknowns = given + residuals.solve(plain, -residuals.back(plain * residuals.of(given)))
        ctx.record = residuals, plain, residuals.of(unknowns)
        return torch.from_numpy(unknowns[: len(flows)]).to(flows)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:
        """Differentiate the optimum's condition, which takes one more solve."""
        residuals, weights, at_optimum = ctx.record
        right = np.pad(_as_array(gradient), (0, residuals.num_cells))
        adjoint = residuals.of(residuals.solve(weights, right))
        of_flows = (right - residuals.back(weights * adjoint))[: len(gradient)] * ~residuals.hidden
        of_weights = -adjoint * at_optimum
        return (
            torch.from_numpy(of_weights).to(gradient),
            torch.from_numpy(of_flows).to(gradient),
            None,
        )


def _as_array(values: Tensor) -> Array:
    return values.detach().cpu().double().numpy()


def _incidence(data: CellData, rank: int) -> csr_array:
    matrix = data.incidence(rank).cpu()
    return csr_array((_as_array(matrix.values()), matrix.indices().numpy()), shape=matrix.shape)

"""Fill in hidden flows by weighted least squares, with gradients for the weights.

The flow f is split into circulations z around the cells and a rest g = f − B₂z. The hidden part of
f, and z, minimise the weighted squares of four residuals: B₁g, B₂ᵀg, g and z.
"""

from typing import Any

import numpy as np
import torch
from scipy.sparse import csr_array, eye, vstack
from scipy.sparse.linalg import LinearOperator, cg
from torch import Tensor

from ..pyg import CellData
from ..support.alerts import warn
from ..support.typing import Array

_TOLERANCE = 1e-6
_MOST_STEPS = 10_000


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
        solution, failed = cg(
            normal, is_free * right, rtol=_TOLERANCE, maxiter=_MOST_STEPS, M=scaling
        )
        if failed:
            warn("HodgeNet's solver has not converged. Use fewer or shorter cells.")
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

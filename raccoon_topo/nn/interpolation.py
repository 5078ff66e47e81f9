"""The least squares by which `HodgeNet` fills in hidden flows, and their gradients.

The flow f is split into circulations z around the cells and a rest g = f − B₂z. The hidden part of
f, and z, minimise the weighted squares of four residuals: B₁g, B₂ᵀg, g and z.

Conjugate gradients find the minimum, and one more solve gives the gradient of the weights. So the
memory does not grow with the solver's steps.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from scipy.sparse import block_array, csc_array, csr_array, diags_array, eye_array, vstack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, cg, splu
from torch import Tensor

from ..pyg import CellData
from ..support.alerts import warn
from ..support.typing import Array

_TOLERANCE = 1e-6
_ORDINARY_SPREAD = 300  # The largest weight over the smallest, up to which that tolerance will do.
_ROUNDING = 1e-11  # Of the largest term in a residual, which sums thousands of them.
_MOST_STEPS = 10_000
# For each entry of the residuals' map. Beyond it, plain steps are quicker than a factorisation.
_MOST_WORK = 100_000
_SLACK = 1e-4  # Keeps a pivot from being 0. The steps that follow make up for it.


class Residuals:
    """The linear map from the flows and the circulations to the residuals of one complex."""

    def __init__(self, data: CellData, hidden: Array) -> None:
        self.hidden = hidden
        self.num_cells = data.num_cells
        self.ends = _incidence(data, 1)
        self.around = _incidence(data, 2)
        self.around_back = csr_array(self.around.T)
        self.of_rest = csr_array(vstack([self.ends, self.around_back, eye_array(len(hidden))]))
        self.of_rest_back = csr_array(self.of_rest.T)

    def of(self, unknowns: Array) -> Array:
        """Return the residuals of a flow on each edge, followed by a circulation on each cell."""
        flows, circulations = unknowns[: len(self.hidden)], unknowns[len(self.hidden) :]
        rest = flows - self.around @ circulations
        return np.concatenate([self.of_rest @ rest, circulations])

    def back(self, residuals: Array) -> Array:
        """Apply the transpose of `of`."""
        count = self.of_rest.shape[0]
        flows = self.of_rest_back @ residuals[:count]
        return np.concatenate([flows, residuals[count:] - self.around_back @ flows])

    def is_narrow(self) -> bool:
        """Return True if a factorisation is cheap, as on a small graph or on a map.

        In an order that sweeps across the graph, an edge's row of the factor reaches back at most
        to the first edge with which it shares a node or a cell.
        """
        ends = abs(self.ends)
        places = np.argsort(reverse_cuthill_mckee(csr_array(ends @ ends.T), symmetric_mode=True))
        ranks = np.argsort(np.argsort(ends.T @ places, kind="stable"))
        rows, edges = self.of_rest.nonzero()
        firsts = np.full(self.of_rest.shape[0], len(ranks))
        np.minimum.at(firsts, rows, ranks[edges])
        reaches = np.zeros(len(ranks), np.int64)
        np.maximum.at(reaches, edges, ranks[edges] - firsts[rows])
        return bool(np.square(reaches, dtype=float).sum() <= _MOST_WORK * len(edges))


class _NormalEquations:
    """The equations for the hidden flows and the circulations, under one choice of weights."""

    def __init__(self, residuals: Residuals, weights: Array) -> None:
        self._residuals = residuals
        self._weights = weights
        self._of_rest, self._of_cells = np.split(weights, [residuals.of_rest.shape[0]])
        self._is_free = np.concatenate([residuals.hidden, np.ones(residuals.num_cells, bool)])
        self._preconditioner: Callable[[Array], Array] | None = None

    def solve(self, right: Array) -> Array:
        """Solve them by conjugate gradients."""
        residuals = self._residuals
        weights = self._weights
        right = self._is_free * right
        if not right.any():
            return right
        if self._preconditioner is None:
            self._preconditioner = self._by_factors() if residuals.is_narrow() else self._scaling()

        def product(unknowns: Array) -> Array:
            return self._is_free * residuals.back(weights * residuals.of(unknowns))

        normal, inverse = (
            LinearOperator((len(right), len(right)), each, dtype=float)
            for each in (product, self._preconditioner)
        )
        # The heavy terms fill the residual, so it is small long before the light ones are solved.
        # The power keeps the error below about 0.1% of the flows, up to the weights' bounds.
        excess = max(1, weights.max() / weights.min() / _ORDINARY_SPREAD)
        tolerance = _TOLERANCE / excess**1.25
        solution, _ = cg(normal, right, rtol=tolerance, maxiter=_MOST_STEPS, M=inverse)
        # The solver judges by a running residual, which rounding can part from the true one.
        left_over = np.linalg.norm(right - product(solution))
        rounding = _ROUNDING * weights.max() * np.linalg.norm(solution)
        has_converged = left_over <= 2 * tolerance * np.linalg.norm(right) + rounding
        if not has_converged:
            warn(
                "HodgeNet's solver has not converged, so its flows may be inexact. "
                "Use fewer or shorter cells, or a lower learning rate."
            )
        return solution

    def _by_factors(self) -> Callable[[Array], Array]:
        """Return a nearly exact inverse, after which a few steps are enough.

        The circulations are eliminated, and each observed flow gets a Lagrange multiplier. That
        leaves a system in which only edges with a common node or cell meet.
        """
        residuals = self._residuals
        hidden = residuals.hidden
        costs = self._of_cells  # A closure over self would keep the factors until a collection.
        observed = eye_array(len(hidden), format="csr")[~hidden]
        around = observed @ residuals.around
        of_rest = residuals.of_rest_back @ diags_array(self._of_rest) @ residuals.of_rest
        slack = _SLACK / of_rest.diagonal().max() * eye_array(observed.shape[0])
        of_cells = around @ diags_array(1 / costs) @ around.T + slack
        system = csc_array(block_array([[of_rest, -observed.T], [-observed, -of_cells]]))
        # With one block positive and the other negative, the diagonal serves as the pivots.
        symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        factors = splu(system, permc_spec="MMD_AT_PLUS_A", **symmetric)

        def inverse(right: Array) -> Array:
            on_edges, on_cells = np.split(right, [len(hidden)])
            on_cells = on_cells + residuals.around_back @ on_edges
            solved = factors.solve(np.concatenate([on_edges, around @ (on_cells / costs)]))
            rest, multipliers = np.split(solved, [len(hidden)])
            circulations = (on_cells + around.T @ multipliers) / costs
            flows = rest + residuals.around @ circulations
            return np.concatenate([hidden * flows, circulations])

        return inverse

    def _scaling(self) -> Callable[[Array], Array]:
        """Return the inverse of the diagonal, but for the products of two edges of one cell."""
        residuals = self._residuals
        nodes = residuals.ends.shape[0]
        _, on_curls, on_sizes = np.split(self._of_rest, [nodes, nodes + residuals.num_cells])
        lengths = np.diff(residuals.around_back.indptr)
        of_edges = residuals.of_rest_back.power(2) @ self._of_rest
        of_cells = self._of_cells + abs(residuals.around_back) @ on_sizes + on_curls * lengths**2
        diagonal = np.concatenate([of_edges, of_cells])
        return lambda right: right / diagonal


class Interpolation(torch.autograd.Function):
    """From the weights and the observed flows to all flows. It keeps no step of the solver."""

    @staticmethod
    def forward(ctx: Any, weights: Tensor, flows: Tensor, residuals: Residuals) -> Tensor:
        """Solve once. `flows` is 0 on the hidden edges."""
        plain = _as_array(weights)
        given = np.zeros(len(flows) + residuals.num_cells)
        given[: len(flows)] = _as_array(flows)
        equations = _NormalEquations(residuals, plain)
        unknowns = given + equations.solve(-residuals.back(plain * residuals.of(given)))
        ctx.record = residuals, plain, equations, residuals.of(unknowns)
        return torch.from_numpy(unknowns[: len(flows)]).to(flows)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:
        """Differentiate the optimum's condition, which takes one more solve."""
        residuals, weights, equations, at_optimum = ctx.record
        right = np.pad(_as_array(gradient), (0, residuals.num_cells))
        adjoint = residuals.of(equations.solve(right))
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

"""One layer of the sparse CIN of Bodnar et al. 2021 (arXiv:2106.12575)."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

# The entries of B₂: each edge, and the cell that it bounds.
Boundary = tuple[Tensor, Tensor]


class SmallBatchNorm(nn.BatchNorm1d):
    """Batch normalisation that uses its running statistics for a batch of under two rows."""

    def forward(self, rows: Tensor) -> Tensor:
        """Normalise `rows`."""
        if len(rows) > 1:
            return super().forward(rows)
        statistics = self.running_mean, self.running_var
        return functional.batch_norm(rows, *statistics, self.weight, self.bias, eps=self.eps)


PLAIN_EPS = 1e-5
# It divides by no less than 0.55, where the plain one magnifies a constant's rounding 316 times.
DAMPED_EPS = 0.3
NORMS: dict[str, Callable[[int], nn.Module]] = {
    "batch": partial(SmallBatchNorm, eps=PLAIN_EPS),
    "damped": partial(SmallBatchNorm, eps=DAMPED_EPS),
    "layer": nn.LayerNorm,
    "none": nn.Identity,
}


class DenseBlock(NamedTuple):
    """One layer of an MLP. The MLP holds its parts unnested, as the `state_dict` keys require."""

    linear: nn.Linear
    norm: nn.Module
    activation: nn.Module


def dense_blocks(mlp: Iterable[nn.Module]) -> list[DenseBlock]:
    """Give the blocks that an MLP of `RankUpdate` was built from."""
    modules, size = list(mlp), len(DenseBlock._fields)
    return [DenseBlock._make(modules[i : i + size]) for i in range(0, len(modules), size)]


class RankUpdate(nn.Module):
    """Merges what one rank aggregated from its upper neighbours and from its boundary."""

    def __init__(self, inputs: int, outputs: int, norm: str) -> None:
        def dense(width: int) -> DenseBlock:
            return DenseBlock(
                nn.Linear(width, outputs), NORMS[norm](outputs), nn.ReLU(inplace=True)
            )

        super().__init__()
        self.upper = nn.Sequential(*dense(inputs), *dense(outputs))
        self.boundary = nn.Sequential(*dense(inputs), *dense(outputs))
        self.merge = nn.Sequential(*dense(2 * outputs))
        self.outputs = outputs

    def forward(self, upper: Tensor, boundary: Tensor) -> Tensor:
        """Give the rank's new states."""
        if len(upper) == 0:
            return upper.new_zeros(0, self.outputs)
        return self.merge(torch.cat([self.upper(upper), self.boundary(boundary)], dim=1))


class CINLayer(nn.Module):
    """Updates nodes, edges and cells at once, at a cost linear in the cells' lengths."""

    def __init__(self, inputs: int, outputs: int, norm: str = "batch") -> None:
        super().__init__()
        self.messages = nn.ModuleList(nn.Linear(2 * inputs, inputs) for _ in range(2))
        self.updates = nn.ModuleList(RankUpdate(inputs, outputs, norm) for _ in range(3))

    def forward(self, states: list[Tensor], ends: Tensor, boundary: Boundary) -> list[Tensor]:
        """Give the new states of ranks 0, 1 and 2. `ends` is the `skeleton_index`."""
        nodes, edges, cells = states
        of_nodes, of_edges = self.exchange_on_edges(nodes, edges, ends)
        aggregated = [(of_nodes, nodes), (edges, of_edges), (cells, cells)]
        if len(cells):
            from_cells, of_cells = self.exchange_on_cells(edges, cells, boundary)
            aggregated[1:] = (from_cells, of_edges), (cells, of_cells)
        return [update(*both) for update, both in zip(self.updates, aggregated, strict=True)]

    def update_nodes(self, states: list[Tensor], ends: Tensor) -> Tensor:
        """Give the new states of the nodes alone."""
        return self.updates[0](self.exchange_on_edges(states[0], states[1], ends)[0], states[0])

    def exchange_on_edges(
        self, nodes: Tensor, edges: Tensor, ends: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Add to each node its neighbours' messages, and to each edge its two ends."""
        from_nodes, from_edges = _halves(self.messages[0], nodes, edges)
        to_heads = from_nodes.index_select(0, ends[0]).add_(from_edges).relu_()
        to_tails = from_nodes.index_select(0, ends[1]).add_(from_edges).relu_()
        upper = nodes.index_add(0, ends[1], to_heads).index_add_(0, ends[0], to_tails)
        return upper, nodes.index_select(0, ends[0]).add_(nodes.index_select(0, ends[1])).add_(
            edges
        )

    def exchange_on_cells(
        self, edges: Tensor, cells: Tensor, boundary: Boundary
    ) -> tuple[Tensor, Tensor]:
        """Add to each edge σ the messages m(τ, δ) of its cells δ, and to each cell its edges.

        m does not depend on σ, so the sum over τ ≠ σ is δ's total less σ's own message:
        l messages for a cell of length l, not l(l − 1).
        """
        faces, cofaces = boundary
        from_edges, from_cells = _halves(self.messages[1], edges, cells)
        messages = (
            from_edges.index_select(0, faces).add_(from_cells.index_select(0, cofaces)).relu_()
        )
        totals = torch.zeros_like(cells).index_add_(0, cofaces, messages)
        upper = edges.index_add(0, faces, totals.index_select(0, cofaces).sub_(messages))
        return upper, cells.index_add(0, cofaces, edges.index_select(0, faces))


def _halves(linear: Any, faces: Tensor, cofaces: Tensor) -> tuple[Tensor, Tensor]:
    """Apply each half of Linear[face ‖ coface] once, before its rows are paired."""
    face_half, coface_half = linear.weight.chunk(2, dim=1)
    # Under autocast the products have fewer bits than the states that they are added to.
    return (
        functional.linear(faces, face_half).to(faces.dtype),
        functional.linear(cofaces, coface_half, linear.bias).to(faces.dtype),
    )

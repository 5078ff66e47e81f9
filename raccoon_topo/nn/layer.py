"""One layer of the sparse CIN of Bodnar et al. 2021 (arXiv:2106.12575)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

# The entries of an incidence matrix: each face, and the coface that it bounds.
Boundary = tuple[Tensor, Tensor]


def add_rows(base: Tensor, owners: Tensor, rows: Tensor) -> Tensor:
    """Add each of `rows` to its owner's row of `base`."""
    return base.index_add(0, owners, rows)


class SmallBatchNorm(nn.BatchNorm1d):
    """Batch normalisation that uses its running statistics for a batch of under two rows."""

    def forward(self, rows: Tensor) -> Tensor:
        """Normalise `rows`."""
        if len(rows) > 1:
            return super().forward(rows)
        statistics = self.running_mean, self.running_var
        return functional.batch_norm(rows, *statistics, self.weight, self.bias, eps=self.eps)


def _dense(inputs: int, outputs: int) -> list[nn.Module]:
    return [nn.Linear(inputs, outputs), SmallBatchNorm(outputs), nn.ReLU(inplace=True)]


class RankUpdate(nn.Module):
    """Merges what one rank heard from its upper neighbours and from its boundary."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.upper = nn.Sequential(*_dense(inputs, outputs), *_dense(outputs, outputs))
        self.boundary = nn.Sequential(*_dense(inputs, outputs), *_dense(outputs, outputs))
        self.merge = nn.Sequential(*_dense(2 * outputs, outputs))
        self.outputs = outputs

    def forward(self, upper: Tensor, boundary: Tensor) -> Tensor:
        """Give the rank's new states."""
        if len(upper) == 0:
            return upper.new_zeros(0, self.outputs)
        return self.merge(torch.cat([self.upper(upper), self.boundary(boundary)], dim=1))


class CINLayer(nn.Module):
    """Updates nodes, edges and cells at once, at a cost linear in the cells' lengths."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.messages = nn.ModuleList(nn.Linear(2 * inputs, inputs) for _ in range(2))
        self.updates = nn.ModuleList(RankUpdate(inputs, outputs) for _ in range(3))

    def forward(self, states: list[Tensor], boundaries: list[Boundary]) -> list[Tensor]:
        """Give the new states of ranks 0, 1 and 2."""
        upper, boundary = list(states), list(states)
        for rank, (faces, cofaces) in enumerate(boundaries):
            if len(faces):
                below, above = states[rank], states[rank + 1]
                upper[rank] = self.hear_upper(rank, below, above, (faces, cofaces))
                boundary[rank + 1] = add_rows(above, cofaces, below.index_select(0, faces))
        return [
            update(*heard) for update, *heard in zip(self.updates, upper, boundary, strict=True)
        ]

    def hear_upper(self, rank: int, below: Tensor, above: Tensor, boundary: Boundary) -> Tensor:
        """Add to each face σ the messages m(τ, δ) of the other faces τ of its cofaces δ.

        m does not depend on σ, so the sum over τ ≠ σ is δ's total less σ's own message:
        l messages for a cell of length l, not l(l − 1).
        """
        faces, cofaces = boundary
        linear = self.messages[rank]
        face_half, coface_half = linear.weight.chunk(2, dim=1)
        messages = functional.linear(below, face_half).index_select(0, faces)
        messages += functional.linear(above, coface_half, linear.bias).index_select(0, cofaces)
        messages = messages.relu_()
        totals = add_rows(torch.zeros_like(above), cofaces, messages)
        return add_rows(below, faces, totals.index_select(0, cofaces).sub_(messages))

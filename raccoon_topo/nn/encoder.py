"""Turn rows of categories and amounts into states of one width."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ..arguments import check_int


class Encoder(nn.Module):
    """Sums an embedding of each column of categories, and a linear map of the other columns.

    ``categories[c]`` is the number of categories in column c, or 0 if it holds amounts.
    """

    def __init__(self, field: str, categories: Sequence[int], outputs: int) -> None:
        super().__init__()
        sizes = torch.tensor([check_int("A number of categories", size, 0) for size in categories])
        self._field, self._coded = field, sizes.nonzero().flatten().tolist()
        self._amounts = (sizes == 0).nonzero().flatten().tolist()
        self.register_buffer("sizes", sizes[self._coded], persistent=False)
        self.table = nn.Embedding(int(sizes.sum()), outputs) if self._coded else None
        self.linear = nn.Linear(len(self._amounts), outputs) if self._amounts else None
        if self.table is not None:
            nn.init.normal_(self.table.weight, std=len(self._coded) ** -0.5)

    def forward(self, rows: Tensor) -> Tensor:
        """Encode `rows`."""
        if self.table is None:
            assert self.linear is not None
            return self.linear(rows.to(self.linear.weight.dtype))
        values, sizes = rows[:, self._coded], self.get_buffer("sizes")
        codes = values.long()
        if (wrong := (codes != values) | (codes < 0) | (codes >= sizes)).any():
            row, column = wrong.nonzero()[0].tolist()
            raise ValueError(
                f"Column {self._coded[column]} of {self._field} holds {values[row, column]:g}, "
                f"but the model has the categories 0 to {sizes[column] - 1} there. "
                "Give it more, or 0 for a column of amounts."
            )
        weight = self.table.weight
        states = nn.functional.embedding_bag(codes + sizes.cumsum(0) - sizes, weight, mode="sum")
        if self.linear is None:
            return states
        return states + self.linear(rows[:, self._amounts].to(weight.dtype))

"""Turn rows of categorical and continuous features into states of one width."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ..arguments import check_int


class Encoder(nn.Module):
    """Sums an embedding of each categorical column, and a linear map of the continuous ones.

    ``categories[c]`` is the number of categories in column c, or 0 if it is continuous.
    """

    def __init__(self, field: str, categories: Sequence[int], outputs: int) -> None:
        super().__init__()
        sizes = torch.tensor([check_int("A number of categories", size, 0) for size in categories])
        categorical = sizes.nonzero().flatten().tolist()
        continuous = (sizes == 0).nonzero().flatten().tolist()
        # Pickled models hold these names.
        self._field, self._coded, self._amounts = field, categorical, continuous
        self.register_buffer("sizes", sizes[categorical], persistent=False)
        self.table = nn.Embedding(int(sizes.sum()), outputs) if categorical else None
        self.linear = nn.Linear(len(continuous), outputs) if continuous else None
        if self.table is not None:
            nn.init.normal_(self.table.weight, std=len(categorical) ** -0.5)

    def forward(self, rows: Tensor) -> Tensor:
        """Encode `rows`."""
        if self.table is None:
            assert self.linear is not None
            return self.linear(rows.to(self.linear.weight.dtype))
        categorical, continuous = self._coded, self._amounts
        values, sizes = rows[:, categorical], self.get_buffer("sizes")
        indices = values.long()
        if (wrong := (indices != values) | (indices < 0) | (indices >= sizes)).any():
            row, column = wrong.nonzero()[0].tolist()
            raise ValueError(
                f"Column {categorical[column]} of {self._field} holds {values[row, column]:g}, "
                f"but the model has the categories 0 to {sizes[column] - 1} there. "
                "Give it more, or 0 for a continuous column."
            )
        weight = self.table.weight
        states = nn.functional.embedding_bag(indices + sizes.cumsum(0) - sizes, weight, mode="sum")
        if self.linear is None:
            return states
        return states + self.linear(rows[:, continuous].to(weight.dtype))

"""Turn rows of categorical and continuous features into states of one width."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ..arguments import check_int
from ..pyg.devices import upload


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
        """Encode `rows`, after `check_categories` has passed them."""
        if self.table is None:
            assert self.linear is not None
            return self.linear(rows.to(self.linear.weight.dtype))
        weight, sizes = self.table.weight, self.get_buffer("sizes")
        indices = _columns(rows, self._coded).long() + sizes.cumsum(0) - sizes
        states = nn.functional.embedding_bag(indices, weight, mode="sum")
        if self.linear is None:
            return states
        return states + self.linear(_columns(rows, self._amounts).to(weight.dtype))

    def wrong(self, rows: Tensor) -> Tensor:
        """Mark the values in the categorical columns that are no category."""
        values = _columns(rows, self._coded)
        return (values != values.long()) | (values < 0) | (values >= self.get_buffer("sizes"))

    def error(self, rows: Tensor) -> ValueError:
        """Name the first `wrong` value."""
        row, at = self.wrong(rows).nonzero()[0].tolist()
        column, size = self._coded[at], self.get_buffer("sizes")[at]
        return ValueError(
            f"Column {column} of {self._field} holds {rows[row, column]:g}, "
            f"but the model has the categories 0 to {size - 1} there. "
            "Give it more, or 0 for a continuous column."
        )


def check_categories(inputs: Sequence[tuple[Encoder, Tensor]]) -> None:
    """Check the rows of several encoders, and wait for a device only once."""
    inputs = [(encoder, rows) for encoder, rows in inputs if getattr(encoder, "table", None)]
    faults = [encoder.wrong(rows).any() for encoder, rows in inputs]
    if faults and torch.stack(faults).any():
        raise next(
            each.error(rows) for (each, rows), bad in zip(inputs, faults, strict=True) if bad
        )


def _columns(rows: Tensor, columns: list[int]) -> Tensor:
    if len(columns) == rows.size(1):
        return rows
    return rows.index_select(1, upload(columns, rows.device))

"""Turn rows of categorical and continuous features into states of one width."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ..inputs.arguments import check_int, check_optional_int
from ..pyg import CellData
from ..pyg.devices import upload
from .readout import check_lifted


class Encoder(nn.Module):
    """Sums an embedding of each categorical column, and a linear map of the continuous ones.

    ``categories[c]`` is the number of categories in column c, or 0 if it is continuous.
    """

    # If set, large continuous values count by their logarithm, and all are divided by this.
    squash: float | None = None

    def __init__(self, field: str, categories: Sequence[int], outputs: int) -> None:
        super().__init__()
        sizes = torch.tensor([check_int("A number of categories", size, 0) for size in categories])
        categorical = sizes.nonzero().flatten().tolist()
        continuous = (sizes == 0).nonzero().flatten().tolist()
        self._field, self._coded, self._amounts = field, categorical, continuous
        self.register_buffer("sizes", sizes[categorical], persistent=False)
        self.table = nn.Embedding(int(sizes.sum()), outputs) if categorical else None
        self.linear = nn.Linear(len(continuous), outputs) if continuous else None
        if self.table is not None:
            nn.init.normal_(self.table.weight, std=len(categorical) ** -0.5)

    def forward(self, rows: Tensor) -> Tensor:
        """Encode `rows`, after `check_categories` has passed them."""
        if self.table is None:
            return self._continuous(rows)
        weight, sizes = self.table.weight, self.get_buffer("sizes")
        indices = _columns(rows, self._coded).long() + sizes.cumsum(0) - sizes
        states = nn.functional.embedding_bag(indices, weight, mode="sum")
        if self.linear is None:
            return states
        return states + self._continuous(_columns(rows, self._amounts))

    def _continuous(self, values: Tensor) -> Tensor:
        assert self.linear is not None
        values = values.to(self.linear.weight.dtype)
        return self.linear(values if self.squash is None else values.asinh() / self.squash)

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


class Inputs(nn.Module):
    """Checks and encodes a lifted batch's `x`, and its `edge_attr` if `edge_dim` is given."""

    def __init__(
        self,
        in_channels: int,
        outputs: int,
        *,
        edge_dim: int | None = None,
        node_categories: Sequence[int] | None = None,
        edge_categories: Sequence[int] | None = None,
    ) -> None:
        super().__init__()
        self.in_channels = max(1, check_int("in_channels", in_channels, 0))
        self.edge_dim = check_optional_int("edge_dim", edge_dim, 0) or len(edge_categories or ())
        self.nodes = make_encoder("x", node_categories, self.in_channels, outputs)
        if self.edge_dim:
            self.edges = make_encoder("edge_attr", edge_categories, self.edge_dim, outputs)

    def forward(self, data: CellData) -> tuple[Tensor, Tensor | None]:
        """Give the states of the nodes, and perhaps of the edges in `skeleton_index`."""
        nodes = checked_width("x", check_lifted(data).features(0), "in_channels", self.in_channels)
        if not self.edge_dim:
            check_categories([(self.nodes, nodes)])
            return self.nodes(nodes), None
        edges = checked_width("edge_attr", data.edge_features(), "edge_dim", self.edge_dim)
        check_categories([(self.nodes, nodes), (self.edges, edges)])
        return self.nodes(nodes), self.edges(edges)


def make_encoder(field: str, categories: Sequence[int] | None, width: int, hidden: int) -> Encoder:
    """Give the encoder of a `field`, whose columns are continuous unless they have `categories`."""
    if categories and len(categories) != width:
        raise ValueError(
            f"{field} has {width} columns, but there are {len(categories)} numbers of categories. "
            "Give one for each column, with 0 for a continuous one."
        )
    return Encoder(field, categories or [0] * width, hidden)


def checked_width(field: str, rows: Tensor, argument: str, width: int) -> Tensor:
    """Refuse `rows` of another `width` than the model's `argument` states."""
    if rows.shape[1:] != (width,):
        raise ValueError(
            f"{field} has the shape {list(rows.shape)}, but the model has {argument}={width}."
        )
    return rows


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

"""Which undirected edge each column of an `edge_index` stands for, and in which direction."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..cycles.graph.skeleton import edge_keys
from ..support.typing import Array
from .graphs import edge_pairs

_ROUNDING = 1e-5  # By which two mentions of one edge may differ, as a share of the largest value.


class Columns(NamedTuple):
    """An edge may have several columns. It runs from its smaller node to its larger one."""

    pairs: Array
    edges: Array  # By column, the place of its edge in the skeleton, or −1 for a loop.
    signs: Array  # By column, 1 if it runs as its edge does, and else −1.
    num_edges: int

    @classmethod
    def of(cls, data: Any, keys: Array | None = None) -> "Columns":
        """Match the columns of a `Data` with a skeleton's `keys`, by default those of its own."""
        pairs = edge_pairs(data).astype(np.int64)
        own = edge_keys(*pairs)
        if keys is None:
            keys = np.unique(own[pairs[0] != pairs[1]])
        edges = np.where(np.isin(own, keys), np.searchsorted(keys, own), -1)
        return cls(pairs, edges, np.where(pairs[0] < pairs[1], 1, -1), len(keys))

    @classmethod
    def joined(cls, graphs: Sequence["Columns"]) -> "Columns":
        """Count the edges on from graph to graph. The nodes keep their numbers."""
        edges = []
        first = 0
        for columns in graphs:
            edges.append(np.where(columns.edges < 0, -1, columns.edges + first))
            first += columns.num_edges
        pairs = np.concatenate([columns.pairs for columns in graphs], axis=1)
        signs = np.concatenate([columns.signs for columns in graphs])
        return cls(pairs, np.concatenate(edges), signs, first)

    def without_loops(self) -> "Columns":
        """Keep the columns that stand for an edge."""
        kept = self.edges >= 0
        return Columns(self.pairs[:, kept], self.edges[kept], self.signs[kept], self.num_edges)

    def spread(self, values: Array, blank: Any, oriented: bool = False) -> Array:
        """Give each column the row of its edge, and a loop the `blank`."""
        rows = np.full((len(self.edges), *values.shape[1:]), blank, values.dtype)
        known = self.edges >= 0
        rows[known] = values[self.edges[known]]
        return self._signed(rows) if oriented else rows

    def gathered(self, rows: Array, oriented: bool = False) -> Array:
        """Give each edge the mean of the `rows` of its columns, of those that are not NaN."""
        known = self.edges >= 0
        rows = (self._signed(rows) if oriented else rows)[known].astype(np.float64)
        totals = np.zeros((self.num_edges, *rows.shape[1:]))
        counts = np.zeros_like(totals)
        np.add.at(totals, self.edges[known], np.nan_to_num(rows, posinf=np.inf, neginf=-np.inf))
        np.add.at(counts, self.edges[known], ~np.isnan(rows))
        return np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)

    def disagreement(self, rows: Array, oriented: bool, exact: bool = False) -> str | None:
        """Describe the first edge whose columns give it different `rows`, if there is one."""
        if len(self.edges) == self.num_edges:
            return None
        means = self.spread(self.gathered(rows, oriented), np.nan, oriented)
        largest = np.abs(rows[np.isfinite(rows)]).max(initial=0) if rows.dtype.kind == "f" else 0
        allowed = 0 if exact else _ROUNDING * largest
        differs = (np.abs(rows - means) > allowed).reshape(len(rows), -1).any(axis=1)
        if not differs.any():
            return None
        mentions = np.flatnonzero(self.edges == self.edges[differs.argmax()])[:3]
        return " and ".join(
            f"{rows[at].squeeze().tolist()!s:.40} from {self.pairs[0, at]} to {self.pairs[1, at]}"
            for at in mentions
        )

    def _signed(self, rows: Array) -> Array:
        return rows * self.signs.astype(np.int8).reshape(-1, *[1] * (rows.ndim - 1))

"""A list of graphs that remembers where it came from."""

from collections.abc import Iterable
from typing import Any

from torch_geometric.data import Data


class GraphSet(list[Data]):
    """What a reader gives. A slice of it is a plain list.

    `defaults` holds the arguments of `ablate` that go with the dataset, and `notes` what the
    reader had to leave out.
    """

    def __init__(
        self,
        graphs: Iterable[Data] = (),
        *,
        name: str | None = None,
        node_features: str = "",
        edge_features: str = "",
        notes: Iterable[str] = (),
        **defaults: Any,
    ) -> None:
        super().__init__(graphs)
        self.name, self.defaults, self.notes = name, defaults, list(notes)
        self.node_features, self.edge_features = node_features, edge_features
        self._as_read = list(self)

    def check_positions(self) -> None:
        """Refuse to use the dataset's own split on a list that has been changed."""
        now, then = list(map(id, self)), list(map(id, self._as_read))
        if len(now) != len(then) or (now != then and set(now) == set(then)):
            raise ValueError(
                "The graphs were added, removed or reordered after they were read, so the "
                "dataset's own split no longer fits. Pass splits or folds."
            )

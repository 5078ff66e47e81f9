"""A list of graphs that remembers where it came from."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import torch
from torch_geometric.data import Data


class Labels(NamedTuple):
    """What the numbers in `y` stand for."""

    targets: Sequence[str] = ()  # The name of each column.
    classes: Sequence[Sequence[Any]] = ()  # By column, the name of each class number, if any.
    guessed: Sequence[str] = ()  # The targets whose positive class is only a guess.


class GraphSet(list[Data]):
    """What a reader gives. A slice of it is a plain list.

    `defaults` holds the arguments of `ablate` that go with the dataset, and `notes` the reader's
    warnings. `recipe` holds further ones for the preset ``"fair"``.
    """

    recipe: Mapping[str, Any] = MappingProxyType({})
    meant_to_fail: tuple[str, ...] = ()  # The roles of the arms that cannot see the label.
    elements: Sequence[str] = ()  # Of molecules without SMILES, the atom that each x stands for.

    def __init__(
        self,
        graphs: Iterable[Data] = (),
        *,
        name: str | None = None,
        node_features: str = "",
        edge_features: str = "",
        notes: Iterable[str] = (),
        labels: Labels | None = None,
        **defaults: Any,
    ) -> None:
        super().__init__(graphs)
        self.name, self.defaults, self.notes = name, defaults, list(notes)
        self.node_features, self.edge_features = node_features, edge_features
        self._as_read, self._labels = list(self), labels
        self._y = self._joined_y() if labels else b""

    @property
    def labels(self) -> Labels:
        """The names of the targets and the classes, unless `y` has been changed since."""
        read = set(map(id, self._as_read))
        if self._labels and read.issuperset(map(id, self)) and self._joined_y() == self._y:
            return self._labels
        return Labels()

    def check_positions(self) -> None:
        """Refuse to use the dataset's own split on a list that has been changed."""
        now, then = list(map(id, self)), list(map(id, self._as_read))
        if len(now) != len(then) or (now != then and set(now) == set(then)):
            raise ValueError(
                "The graphs were added, removed or reordered after they were read, so the "
                "dataset's own split no longer fits. Pass splits or folds."
            )

    def _joined_y(self) -> bytes:
        try:
            joined = torch.cat([graph.y for graph in self._as_read])
        except (RuntimeError, TypeError):  # They are no longer alike.
            return b""
        return joined.double().numpy(force=True).tobytes()

"""What `judge` needs to know of a TopoBench run beside its score, and its logs do not tell."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from ..inputs.matrices import B1, B2
from ..pyg import CellData
from ..support.typing import Array

_FILE = "raccoon-topo.npz"


class Notes(NamedTuple):
    """The launcher leaves these in the folder of each run."""

    cells: Array  # A hash of each cell, with the place of its graph.
    constant: dict[str, float]  # The constant predictor's test scores, by TopoBench's names.

    @classmethod
    def of(cls, sides: Sequence[Sequence[Data]], evaluator: Any, level: str, classes: int) -> Self:
        """Read the graphs for training, validation and test, which may be the same single one."""
        train, _, test = sides
        graphs = train if train is test else [graph for side in sides for graph in side]
        labels = _labels(train, "train_mask", level), _labels(test, "test_mask", level)
        return cls(_cell_hashes(graphs), _constant_scores(evaluator, *labels, classes))

    def save(self, folder: Path) -> None:
        """Write the notes into the `folder` of a run."""
        scores = np.array(list(self.constant.values()))
        np.savez(folder / _FILE, cells=self.cells, metrics=list(self.constant), scores=scores)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """Return the notes of a run, or None if the launcher did not make it."""
        if not (folder / _FILE).exists():
            return None
        with np.load(folder / _FILE) as saved:
            scores = zip(saved["metrics"].tolist(), saved["scores"].tolist(), strict=True)
            return cls(saved["cells"], dict(scores))


def _cell_hashes(graphs: Sequence[Data]) -> Array:
    hashes = []
    for place, graph in enumerate(graphs):
        cells = CellData.from_incidence(graph[B1], graph[B2]).cells()
        hashes += [hash((place, *cell)) for cell in cells]  # Python salts no hash of integers.
    return np.array(hashes, np.int64)


def _labels(graphs: Sequence[Data], mask: str, level: str) -> Tensor:
    return torch.cat([graph.y[graph[mask]] if level == "node" else graph.y for graph in graphs])


def _constant_scores(evaluator: Any, train: Tensor, test: Tensor, classes: int) -> dict[str, float]:
    """Score the best constant for the `train` labels, by the run's own `evaluator`."""

    def scores(row: Tensor) -> dict[str, float]:
        fresh = copy.deepcopy(evaluator)
        fresh.reset()
        fresh.update({"logits": row.expand(len(test), -1).contiguous(), "labels": test})
        return {name: float(x) for name, x in fresh.compute().items() if x.numel() == 1}

    if evaluator.task == "regression":
        found = scores(train.float().mean().reshape(1))
        if "mae" in found:
            found["mae"] = scores(train.float().median().reshape(1))["mae"]
        return found
    return scores(train.bincount(minlength=classes) / len(train))

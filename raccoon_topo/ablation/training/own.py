"""Hand one fold to the caller's own `train` function, and check what it predicts."""

import copy
import hashlib
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy.special import expit, softmax
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader

from ...pyg import CellData, CellLoader
from ...support.typing import Array
from ..plan.identity import content
from ..plan.task import Task
from ..verdict.scoring import few_digits
from .batches import Unpacked
from .job import Job, Outcome, TrainingError
from .lifting import lift_graph

_MASKS = "train_mask", "val_mask", "test_mask"


class LiftedGraphs(list[CellData]):
    """The training, validation or test graphs that `ablate` gives to your `train` function.

    It is a list of `CellData`, which holds one draw of the cells. If the arm's cells are random,
    `loader` and `redraw` give the same graphs with new cells. The page "Your own training" of the
    manual shows whole training functions.

    Parameters
    ----------
    graphs : iterable of CellData
        The lifted graphs. You need to construct the list yourself only to try out a `train`
        function.
    lifting : callable, optional
        The transform that draws new cells for a graph. By default, the cells are fixed.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> lifting = rt.RandomCellLifting("rings")
    >>> training = rt.ablation.LiftedGraphs(map(lifting, rt.datasets.cycle_task(6)), lifting)
    >>> [batch.num_graphs for batch in training.loader(batch_size=4, shuffle=True)]
    [4, 2]
    """

    def __init__(
        self, graphs: Iterable[CellData], lifting: Callable[[Data], CellData] | None = None
    ) -> None:
        super().__init__(graphs)
        self._lifting, self._redrawn = lifting, False

    def redraw(self) -> list[CellData]:
        """Give the graphs with newly drawn cells.

        Returns
        -------
        list of CellData
            The graphs in the same order. On an arm with fixed cells, they stay as they are.
        """
        self._redrawn = True
        return list(self if self._lifting is None else map(self._lifting, self))

    def loader(self, batch_size: int = 32, shuffle: bool = False, **options: Any) -> Any:
        """Give a data loader whose batches have new cells in each pass, if the arm is random.

        Parameters
        ----------
        batch_size : int, default 32
            The number of graphs in a batch.
        shuffle : bool, default False
            Whether to shuffle the graphs in each pass. Leave it off for the test graphs, whose
            predictions must be in order.
        **options : dict
            Further arguments of PyG's `DataLoader`, such as `num_workers`.

        Returns
        -------
        torch.utils.data.DataLoader
            A `CellLoader` on an arm with random cells, and PyG's `DataLoader` otherwise.
        """
        self._redrawn = True
        if self._lifting is None:
            return DataLoader(list(self), batch_size, shuffle, **options)
        return CellLoader(list(self), self._lifting, batch_size, shuffle, prepare=False, **options)


def train_own(job: Job, graphs: Unpacked) -> Outcome:
    """Call the caller's function, under the training's seed."""
    start, task, function = time.perf_counter(), job.task, job.model.train
    assert function is not None
    chosen = list(map(task.graphs_of, job.split))
    parts = [_part(job, graphs, side, each) for side, each in enumerate(chosen)]
    given = _as_array(function(*parts, job.training.seed))
    outputs = _outputs(
        _test_rows(given, task, job.split.test, chosen[2]), task, job.metric.reads_classes
    )
    predictions = few_digits(job.metric.predictions(outputs, task.kind))
    score = job.metric.score(task.targets[job.split.test], predictions)
    if not np.isfinite(score):
        raise TrainingError(f"The {job.metric.label} of train's predictions is undefined.")
    # Two arms that both classify well may agree, but their probabilities or values would not.
    telling = len(np.unique(outputs)) > 2 and len(np.unique(outputs, axis=0)) > 1
    return {
        "curves": None,
        "score": score,
        "predictions": predictions.tolist(),
        "outputs_digest": hashlib.sha256(outputs.tobytes()).hexdigest()[:16] if telling else None,
        "redrew": parts[0]._redrawn,
        "seconds": [time.perf_counter() - start],
    }


def _part(job: Job, graphs: Unpacked, side: int, chosen: list[int]) -> LiftedGraphs:
    """Give one `side` of the split, with none of the labels of the others."""
    task, masks = job.task, np.zeros((len(_MASKS), len(job.task.targets)), bool)
    for mask, items in zip(masks, job.split, strict=True):
        mask[items] = True

    def labelled(graph: Any, index: int) -> Any:
        graph = copy.deepcopy(graph) if task.on_one_graph or job.graphs.in_memory else graph
        graph = copy.copy(graph)
        if task.level == "node":
            own = torch.from_numpy(masks[:, task.starts[index] : task.starts[index + 1]].copy())
            graph.update(dict(zip(_MASKS, own, strict=True)))
            graph.y = graph.y.clone()
            graph.y[~own[side]] = -1 if task.kind == "classification" else torch.nan
        if side == 2:
            graph.y = None
        return graph

    lifted = [labelled(graphs.typed(graphs[index]), index) for index in chosen]
    if job.relift is None:
        return LiftedGraphs(lifted, job.lifting.load() if job.lifting else None)
    transform, plain = copy.deepcopy(job.relift[0]), job.relift[1].load()
    for graph, index in zip(lifted, chosen, strict=True):
        graph._origin = labelled(plain[index], index), copy.deepcopy(graph.to_dict())
    return LiftedGraphs(lifted, partial(_relifted, job.place.arm, transform, graphs.integers))


def _relifted(arm: str, transform: Any, integers: bool, graph: Any) -> CellData:
    """Apply a caller's transform to the plain graph again, and keep what `train` has changed."""
    if not hasattr(graph, "_origin"):
        raise TrainingError(
            f"The arm {arm!r} can draw new cells only for the graphs that train was given, or for "
            "their clones. Change those, and do not build new ones."
        )
    plain, as_given = graph._origin
    lifted = lift_graph(arm, transform, plain)
    lifted.x = lifted.x.long() if integers else lifted.x
    now = graph.to_dict()
    for key in now.keys() | as_given.keys():
        if content(now.get(key)) != content(as_given.get(key)):
            setattr(lifted, key, now.get(key))
    return lifted


def _as_array(given: Any) -> Array:
    if isinstance(given, list | tuple) and given and isinstance(given[0], torch.Tensor):
        given = torch.cat(list(given)) if given[0].dim() > 1 else torch.stack(list(given))
    if isinstance(given, torch.Tensor):
        given = (given.float() if given.is_floating_point() else given).numpy(force=True)
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise TrainingError(
            "train must return its predictions for the test graphs, as a tensor or an array with "
            f"a row for each. It returned a {type(given).__name__} of the shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise TrainingError("train's predictions hold NaN or infinity. Lower its learning rate.")
    return array.reshape(len(array), -1) if array.size else array.reshape(0, 1)


def _test_rows(given: Array, task: Task, items: list[int], graphs: list[int]) -> Array:
    """Give the rows of the test `items`, from one for each test graph or each of its nodes."""
    every = np.concatenate([np.arange(task.starts[at], task.starts[at + 1]) for at in graphs])
    for rows in (every, every[np.isin(every, items)]):
        if len(given) == len(rows):
            order = np.argsort(rows)
            return given[order[np.searchsorted(rows, items, sorter=order)]]
    masked = f", or for the {len(items)} in test_mask" if task.level == "node" else ""
    raise TrainingError(
        f"train returned {len(given)} rows. It must give one for each of the {len(every)} "
        f"{'nodes of the ' if masked else ''}test graphs{masked}, in their order."
    )


def _outputs(given: Array, task: Task, reads_classes: bool) -> Array:
    """Turn logits, probabilities or class numbers into probabilities. Values stay as they are."""
    width, values = task.out_channels, given.astype(np.float32)
    chances = bool(values.min() >= 0 and values.max() <= 1)
    if task.kind == "classification" and given.shape[1] == 1:
        if width == 2 and given.dtype.kind == "f":
            positive = values if chances else expit(values)
            return np.hstack([1 - positive, positive])
        if not reads_classes or not np.isin(given, range(width)).all():
            raise TrainingError(
                f"train returned one number for each {task.level}. Return {width} logits or "
                f"probabilities, or for an accuracy a class number from 0 to {width - 1}."
            )
        return np.eye(width, dtype=np.float32)[given[:, 0].astype(np.int64)]
    if given.shape[1] != width:
        raise TrainingError(f"train returned {given.shape[1]} columns, and the task has {width}.")
    if task.kind == "classification":
        return (
            values
            if chances and np.allclose(values.sum(axis=1), 1, atol=0.01)
            else softmax(values, axis=1)
        )
    return values if chances or task.kind == "regression" else expit(values)

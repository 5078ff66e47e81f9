"""Hand one fold to the caller's own `train` function, and read what it returns."""

import hashlib
import inspect
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.special import expit, logit, softmax
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader

from ...inputs.arguments import check_flag
from ...inputs.columns import Columns
from ...inputs.given import CELL_ATTR
from ...pyg import CellData, CellLoader
from ...support.typing import Array
from ..arms import PlannedArm
from ..cells.drawing import Redrawing, Steps
from ..cells.graphs import Form, Lifted
from ..identity import content, describe, function_digest
from ..isolation import LOGBOOK, isolated
from ..settings import ModelSettings, TrainingSettings
from ..task.reading import Task
from ..task.shown import Shown
from ..verdict.metrics import Metric
from ..verdict.scoring import few_digits
from .job import Job, Model, Models, Outcome, Trainer, TrainingError
from .probabilities import keeps_order, unsaturated

_SURE = 0.9  # A probability, and an accuracy, that weak logits do not reach by luck.
_CLEAR_GAIN = 0.25  # Of accuracy.


class LiftedGraphs(list[CellData]):
    """The training, validation or test graphs that `ablate` gives to your `train` function.

    It is a list of `CellData`, which holds one draw of the cells. If the arm's cells are random,
    `loader` and `redraw` give the same graphs with new cells. The page "Your own training" of the
    manual shows whole training functions.

    Such a function may log to a dict that it reaches, under keys that do not depend on the earlier
    entries. Lists, sets and dicts that several calls put under one key are joined, and an entry
    that the dict had before the run gets its value back.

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
        self._lifting = lifting
        self._redrawn = False
        self._must_keep_order = False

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
            Whether to shuffle the graphs in each pass. It is refused for the test graphs, whose
            predictions must be in order.
        **options : dict
            Further arguments of PyG's `DataLoader`, such as `num_workers`.

        Returns
        -------
        torch.utils.data.DataLoader
            A `CellLoader` on an arm with random cells, and PyG's `DataLoader` otherwise.
        """
        if check_flag("shuffle", shuffle) and self._must_keep_order:
            raise ValueError(
                "test.loader cannot shuffle, since the predictions must be in the order of the "
                "test graphs. Leave shuffle out."
            )
        self._redrawn = True
        if self._lifting is None:
            return DataLoader(list(self), batch_size, shuffle, **options)
        return CellLoader(list(self), self._lifting, batch_size, shuffle, memory=0, **options)


@dataclass(frozen=True)
class FunctionTrainer(Trainer):
    """The caller's `train` function, which has its own model and its own schedule."""

    function: Callable[..., Any]

    name = "function"
    step_noun = "trainings"
    shows_models = False

    def models(
        self, model: Any, arms: Mapping[str, PlannedArm], task: Task, settings: ModelSettings
    ) -> Models:
        """Let one record stand for the model of all arms."""
        stand_in = _stand_in_for(self.function, task)
        for arm in arms.values():
            if arm.model is not None:
                raise ValueError(
                    f"The arm {arm.name} has a model of its own, but train trains every arm. "
                    "Leave it out, and run it apart."
                )
        return Models(task, stand_in, dict.fromkeys(arms, stand_in))

    def recipe(self, settings: TrainingSettings) -> dict[str, Any]:
        """Return only the device, whose generator is seeded."""
        return {"device": settings.device}

    def redraws(self, arm: PlannedArm, redraw: bool) -> bool:
        """Leave it to the function, unless the arm is frozen."""
        return arm.asks_for_redraw(by_default=True)

    def steps(self, settings: TrainingSettings) -> int:
        """Count the one call."""
        return 1

    def schedule(self, settings: TrainingSettings) -> str:
        """Say nothing, since we do not know."""
        return ""

    def train(self, job: Job, graphs: Lifted) -> Outcome:
        """Call the function, and undo what that did to the things that it closes over."""
        with isolated(self.function, LOGBOOK):
            return _call(self.function, job, graphs)


def _stand_in_for(function: Any, task: Task) -> Model:
    """Stand for the model in a caller's `train`, which gets integer features as integers."""
    usage = "train must be a function (training, validation, test, seed) that returns predictions"
    if not callable(function):
        raise TypeError(f"{usage}. Got a {type(function).__name__}.")
    try:
        inspect.signature(function).bind(*range(4))
    except TypeError as error:
        raise TypeError(f"{usage}, but: {error}.") from None
    form = Form(integers=task.integer_features)
    settings = {"name": describe(function)}
    return Model(None, form, settings, code_digest=function_digest(function))


def _call(function: Callable[..., Any], job: Job, graphs: Lifted) -> Outcome:
    """Give the caller's `function` the three sides of the split, and score what it returns."""
    start = time.perf_counter()
    task = job.task
    training, validation, test = _sides(job, graphs)
    test._must_keep_order = len(test) > 1
    # Before the function can change the graphs.
    columns = task.items.columns_of(test)
    returned = function(training, validation, test, job.identity.seed)
    outputs, resembles = read_returned(returned, task, job.split.test, job.metric, columns)
    predictions = few_digits(job.metric.predictions(outputs, task.kind))
    score = job.metric.score(task.targets[job.split.test], predictions)
    if not np.isfinite(score):
        raise TrainingError(f"The {job.metric.label} of train's predictions is undefined.")
    # Two arms that both classify well may agree, but their probabilities or values would not.
    are_telling = len(np.unique(outputs)) > 2 and len(np.unique(outputs, axis=0)) > 1
    return Outcome(
        predictions=predictions.tolist(),
        score=score,
        outputs_digest=hashlib.sha256(outputs.tobytes()).hexdigest()[:16] if are_telling else None,
        redrew=training._redrawn,
        resembles=resembles,
        seconds=[time.perf_counter() - start],
    )


def _sides(job: Job, lifted: Lifted) -> Iterator[LiftedGraphs]:
    """Yield the three sides of the split, each with none of the labels of the others."""
    shown = Shown(job.task, job.split)
    lifting = None if job.redrawing is None else _redrawing_transform(job, job.redrawing, lifted)
    for side, items in enumerate(job.split):
        graphs = []
        for number in job.task.items.graphs_of(items):
            graph = lifted.graph(number)
            shown.in_graph(graph, number, side)
            graph._number = number  # PyG neither lists nor batches such a field.
            graphs.append(graph)
        yield LiftedGraphs(graphs, lifting)


def _redrawing_transform(
    job: Job, redrawing: Redrawing, first: Lifted
) -> Callable[[Any], CellData]:
    """Return a transform that gives one of the function's graphs new cells."""
    steps = redrawing.new_steps()
    declared = steps.lifting.declared
    tags = declared.tags
    # Such a lifting can start from its own cells, so `CellLoader` can give it whole batches.
    is_idempotent = tags.edges_only and (tags.keeps_count or not tags.reads_cells)
    if is_idempotent and steps.reference is None and CELL_ATTR not in first.graphs.graphs[0]:
        return declared.transform
    return partial(_lifted_again, steps, redrawing.source.load(), first, job.model.form)


def _lifted_again(steps: Steps, source: Lifted, first: Lifted, form: Form, graph: Any) -> CellData:
    """Lift a `graph` again from its `source`, and keep what `train` has changed in it."""
    if not hasattr(graph, "_number"):
        raise TrainingError(
            f"The arm {steps.lifting.arm!r} can draw new cells only for the graphs that train was "
            "given, or for their clones. Change those, and do not build new ones."
        )
    number = graph._number
    lifted = form.of(steps.lift(source.take([number]))).graph(number)
    as_given = first.graph(number).to_dict()
    now = graph.to_dict()
    for key in now.keys() | as_given.keys():
        if content(now.get(key)) != content(as_given.get(key)):
            setattr(lifted, key, now.get(key))
    return lifted


class Returned(NamedTuple):
    """The outputs for the test items: probabilities, or the values of a regression."""

    outputs: Array
    resembles: str | None = None  # What they look like, if they were read as logits even so.


def read_returned(
    returned: Any, task: Task, items: list[int], metric: Metric, columns: Columns | None = None
) -> Returned:
    """Turn logits, probabilities or class numbers for the test `items` into outputs.

    On edges, `columns` are those of the test graphs.
    """
    rows = _as_array(returned)
    rows = _test_rows(rows if columns is None else _on_edges(rows, columns, task), task, items)
    width = task.out_channels
    if task.kind == "classification" and rows.shape[1] == 1:
        if width > 2 or rows.dtype.kind != "f":
            return Returned(_of_classes(rows[:, 0], task, metric))
        if set(rows[:, 0]) == {1, 2} and not metric.only_ranks:
            raise TrainingError(
                "train returned only the numbers 1 and 2. Return logits or probabilities, or for "
                "an accuracy the class numbers 0 and 1, which the graphs have in y."
            )
        positive = _of_labels(rows, task.targets[items, None], metric)
        return positive._replace(outputs=np.hstack([1 - positive.outputs, positive.outputs]))
    if rows.shape[1] != width:
        raise TrainingError(f"train returned {rows.shape[1]} columns, and the task has {width}.")
    if task.kind == "regression":
        return Returned(rows.astype(np.float32))
    if task.kind == "multilabel":
        return _of_labels(rows, task.targets[items], metric)
    for whole in (1, 100):  # Shares of 1, or percentages.
        if 0 <= rows.min() <= rows.max() <= whole and np.allclose(rows.sum(1), whole, rtol=0.01):
            return Returned(_narrowed(rows / whole if whole > 1 else rows))
    return Returned(unsaturated(softmax(rows.astype(np.float32), axis=1), [rows], task.kind))


def _as_array(returned: Any) -> Array:
    if isinstance(returned, list | tuple) and returned and isinstance(returned[0], torch.Tensor):
        join = torch.cat if returned[0].dim() > 1 else torch.stack
        returned = join(list(returned))
    if isinstance(returned, torch.Tensor):
        if returned.is_floating_point() and returned.dtype != torch.float64:
            returned = returned.float()  # NumPy has no bfloat16.
        returned = returned.numpy(force=True)
    try:
        array = np.asarray(returned)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise TrainingError(
            "train must return its predictions for the test graphs, as a tensor or an array with "
            f"a row for each. It returned a {type(returned).__name__} of the shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise TrainingError("train's predictions hold NaN or infinity. Lower its learning rate.")
    return array.reshape(len(array), -1) if array.size else array.reshape(0, 1)


def _on_edges(rows: Array, columns: Columns, task: Task) -> Array:
    """Give a row for each edge of the test graphs, from one for each edge or for each column."""
    if len(rows) == columns.num_edges:
        return rows
    if len(rows) != len(columns.edges):
        raise TrainingError(
            f"train returned {len(rows)} rows. It must give one for each of the test graphs' "
            f"{len(columns.edges)} columns of edge_index, or {columns.num_edges} of skeleton_index."
        )
    if task.kind != "classification" or rows.shape[1] > 1:
        return columns.gathered(rows, task.items.are_flows)
    if rows.dtype.kind == "f" and task.out_channels == 2:
        return columns.gathered(rows)
    if problem := columns.disagreement(rows, oriented=False, exact=True):
        raise TrainingError(
            f"train returned the classes {problem}. Return logits or probabilities, which can be "
            "averaged."
        )
    return columns.gathered(rows).astype(np.int64)


def _test_rows(rows: Array, task: Task, items: list[int]) -> Array:
    """Give the rows of the test `items`, from one for each test graph or each of its nodes."""
    every = task.items.in_graphs(task.items.graphs_of(items))
    for listed in (every, every[np.isin(every, items)]):
        if len(rows) == len(listed):
            order = np.argsort(listed)
            return rows[order[np.searchsorted(listed, items, sorter=order)]]
    wanted = "test graphs"
    if task.level == "node":
        wanted = f"nodes of the test graphs, or for the {len(items)} in test_mask"
    raise TrainingError(
        f"train returned {len(rows)} rows. It must give one for each of the {len(every)} "
        f"{wanted}, in their order."
    )


def _of_classes(numbers: Array, task: Task, metric: Metric) -> Array:
    width = task.out_channels
    if not metric.reads_classes or not np.isin(numbers, range(width)).all():
        raise TrainingError(
            f"train returned one number for each {task.level}. Return {width} logits or "
            f"probabilities, or for an accuracy a class number from 0 to {width - 1}."
        )
    return np.eye(width, dtype=np.float32)[numbers.astype(np.int64)]


def _of_labels(rows: Array, targets: Array, metric: Metric) -> Returned:
    """Read a column for each yes-or-no label: probabilities if they can be, and else logits."""
    if 0 <= rows.min() <= rows.max() <= 1:
        return Returned(_narrowed(rows))
    outputs = unsaturated(expit(rows.astype(np.float32)), [rows], "multilabel")
    if metric.only_ranks:  # Every other reading has the same order.
        return Returned(outputs)
    if rows.max() <= 0:
        return Returned(outputs, _resembling("log-probabilities", np.exp(rows), outputs, targets))
    if 0 <= rows.min() <= rows.max() <= 100:
        return Returned(outputs, _resembling("percentages", rows / 100, outputs, targets))
    return Returned(outputs)


def _resembling(name: str, as_such: Array, as_logits: Array, targets: Array) -> str | None:
    """Weigh another reading of numbers that, as logits, would give every item the same class.

    A weak model may give such logits, so they are refused only if the other reading is far better.
    """
    if len(np.unique(as_such > 0.5)) < 2:
        return None
    known = ~np.isnan(targets)
    right = np.mean(((as_such > 0.5) == targets)[known])
    right_as_logits = np.mean(((as_logits > 0.5) == targets)[known])
    if min(right, as_such.max()) >= _SURE and right - right_as_logits >= _CLEAR_GAIN:
        raise TrainingError(
            f"train's predictions look like {name}. Numbers outside 0 to 1 are read as logits, "
            "which would give every item the same class. Return logits, or probabilities."
        )
    return name


def _narrowed(probabilities: Array) -> Array:
    """Round to float32, which stores fewer digits, unless that would tie confident predictions."""
    narrow = probabilities.astype(np.float32)
    log_odds = np.nan_to_num(logit(probabilities.astype(np.float64)), posinf=50, neginf=-800)
    return narrow if keeps_order(narrow, log_odds) else probabilities.astype(np.float64)

"""Hand one fold to the caller's own `train` function, and check what it predicts."""

import copy
import hashlib
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from torch_geometric.data import Data
from torch_geometric.loader import DataLoader

from ...pyg import CellData, CellLoader
from ...pyg.declared import Declared
from ...support.arguments import check_flag
from ...support.columns import Columns
from ..plan.identity import content
from ..verdict.scoring import few_digits
from .batches import Unpacked
from .flows import ObservedFlows
from .job import Job, Outcome, TrainingError
from .labels import FoldLabels
from .lifting import lift_graph
from .returned import read_returned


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


def call_function(function: Callable[..., Any], job: Job, graphs: Unpacked) -> Outcome:
    """Give the caller's `function` the three sides of the split, and score what it returns."""
    start = time.perf_counter()
    task = job.task
    training, validation, test = (_side(job, graphs, side) for side in range(len(job.split)))
    test._must_keep_order = len(test) > 1
    # Before the function can change the graphs.
    columns = Columns.joined(list(map(Columns.of, test))) if task.level == "edge" else None
    returned = function(training, validation, test, job.training.seed)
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


def _side(job: Job, graphs: Unpacked, side: int) -> LiftedGraphs:
    """Give one `side` of the split, with none of the labels of the others."""
    task = job.task
    chosen = task.items.graphs_of(job.split[side])
    labels = FoldLabels(task, job.split)
    flows = ObservedFlows(task, job.split) if task.items.are_flows else None
    # The function may change its graphs, which another side or training must not see.
    is_shared = task.items.unit != "graph" or job.graphs.in_memory

    def labelled(graph: Any, index: int) -> Any:
        graph = copy.deepcopy(graph) if is_shared else copy.copy(graph)
        labels.show_in_graph(graph, index, side)
        if flows:
            flows.show_in_graph(graph, index, side)
        return graph

    lifted = [labelled(graphs.typed(graphs[index]), index) for index in chosen]
    if job.redrawing is None:
        return LiftedGraphs(lifted)
    lifting = job.redrawing.new_lifting()
    if job.redrawing.unlifted is None:
        return LiftedGraphs(lifted, lifting.transform)
    unlifted = job.redrawing.unlifted.load()
    for graph, index in zip(lifted, chosen, strict=True):
        # Both are without labels, which a new draw gets only after its lifting.
        graph._origin = unlifted[index], copy.deepcopy(graphs[index].to_dict())
    return LiftedGraphs(lifted, partial(_lifted_again, job.place.arm, lifting, graphs.integers))


def _lifted_again(arm: str, lifting: Declared, integers: bool, graph: Any) -> CellData:
    """Apply a caller's transform to the unlifted graph again, and keep what `train` has changed."""
    if not hasattr(graph, "_origin"):
        raise TrainingError(
            f"The arm {arm!r} can draw new cells only for the graphs that train was given, or for "
            "their clones. Change those, and do not build new ones."
        )
    unlifted, as_given = graph._origin
    lifted = lift_graph(arm, lifting, unlifted)
    if integers:
        lifted.x = lifted.x.long()
    now = graph.to_dict()
    for key in now.keys() | as_given.keys():
        if content(now.get(key)) != content(as_given.get(key)):
            setattr(lifted, key, now.get(key))
    return lifted

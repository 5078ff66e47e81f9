"""Find out before training whether cells, or an arm's features, can change a model's output."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from ...pyg import CellData
from ...pyg.ring_counts import EDGE_COUNTS
from ..isolation import isolated, repeatable
from ..training.batches import Graphs, model_input
from ..training.job import Model
from ..training.shown import FoldLabels, set_made_up_flows

SAMPLE = 64  # The graphs that are tried first, and all others in batches of so many.
# An untrained model may hide its cells behind a gate of 0 or a dead ReLU, so weights get noise.
_NOISES = 0.0, 0.1, 0.3, 1.0
_ROUNDING = 1e-5  # Of the largest output.


def cells_can_matter(
    model: Model, fold: FoldLabels, pair: tuple[Graphs, Graphs], chosen: Sequence[int]
) -> bool:
    """Tell whether two liftings of the `chosen` graphs can give other outputs. In doubt, yes."""
    if pair[0].width != pair[1].width:
        return True
    parts = [chosen[first : first + SAMPLE] for first in range(0, len(chosen), SAMPLE)]
    finite = False
    try:
        for seed, noise in enumerate(_NOISES):
            with repeatable(seed), isolated(model.factory) as snapshot, torch.no_grad():
                network = model.factory(pair[0].width, fold.task.out_channels)
                snapshot.add(network)
                network.cpu().eval()
                network(_input(fold, pair[0], parts[0]))  # Lazy layers get their weights.
                for weight in network.parameters():
                    if weight.requires_grad and not nn.parameter.is_lazy(weight):
                        weight.add_(noise * torch.randn_like(weight))
                # One pass over all graphs finds a model that reads only a rare kind of cell.
                for part in parts if seed == 1 else parts[:1]:
                    for one, other in _outputs(network, fold, pair, part):
                        if _differ(one, other):
                            return True
                        finite |= bool(one.isfinite().all())
    except Exception:  # The training itself will meet it, and say where.
        return True
    return not finite


def features_can_matter(model: Model, fold: FoldLabels, sample: list[CellData]) -> bool:
    """Tell whether the columns that an arm has appended to `x` can change the output."""
    changed = [copy.copy(graph) for graph in sample]
    if sample[0].x.shape[1:] <= (fold.task.in_channels,):
        return True
    for graph in changed:
        graph.x = graph.x.clone()
        graph.x[:, fold.task.in_channels :] = 1 - graph.x[:, fold.task.in_channels :].sign().abs()
        if EDGE_COUNTS in graph:
            graph[EDGE_COUNTS] = 1 - graph[EDGE_COUNTS].sign()
    pair = model.store(sample), model.store(changed)
    return cells_can_matter(model, fold, pair, range(len(sample)))


def failure(model: Model, fold: FoldLabels, sample: list[CellData]) -> Exception | None:
    """Give the error that the model raises on these graphs, if any."""
    graphs = model.store(sample)
    try:
        with repeatable(0), isolated(model.factory) as snapshot, torch.no_grad():
            network = model.factory(graphs.width, fold.task.out_channels)
            snapshot.add(network)
            network.cpu().eval()(_input(fold, graphs, range(len(sample))))
    except Exception as error:
        return error
    return None


def _input(fold: FoldLabels, graphs: Graphs, chosen: Sequence[int]) -> Any:
    batch = model_input(graphs, chosen)
    fold.show_in_batch(batch, chosen)
    if fold.task.items.are_flows:
        set_made_up_flows(batch, chosen)
    return batch


def _outputs(
    network: nn.Module, fold: FoldLabels, pair: tuple[Graphs, Graphs], part: Sequence[int]
) -> Iterator[list[Tensor]]:
    for training in (False, True) if len(part) > 1 else (False,):
        outputs = []
        buffers = [(buffer, buffer.clone()) for buffer in network.buffers()]
        for graphs in pair:
            with repeatable(0):  # The same dropout for both.
                outputs.append(network.train(training)(_input(fold, graphs, part)))
            for buffer, before in buffers:
                buffer.copy_(before)
        yield outputs


def _differ(one: Tensor, other: Tensor) -> bool:
    """Tell whether two outputs differ. Those that have overflowed alike do not."""
    scale = float(one.nan_to_num(0, 0, 0).abs().max())
    return not torch.allclose(one, other, rtol=0, atol=_ROUNDING * scale, equal_nan=True)

"""Run the layers of a `CWN` on classes of equal state."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor, nn

from ...cycles.runtime.jit import kernel
from ...pyg import CellData
from ...support.private_pyg import fields_of
from ...support.private_torch import (
    children_of,
    has_hooks,
    is_being_transformed,
    make_up,
    weights_of,
)
from ...support.typing import Array
from ..encoder import Encoder
from ..layer import CINLayer, RankUpdate, SmallBatchNorm
from ..readout import count_graphs
from .messages import add_rows
from .refinement import Classes, equal_rows, refine
from .steps import Gradients, Layer, view

_OLD_TORCH = not hasattr(torch, "get_autocast_dtype")  # Before 2.4.
_NORMS = SmallBatchNorm, nn.LayerNorm
# The parts that the steps know, and what each may hold. Any other model is left to torch.
_PARTS: dict[type, set[type]] = {
    nn.ModuleList: {CINLayer, RankUpdate, nn.Linear},
    CINLayer: {nn.ModuleList},
    RankUpdate: {nn.Sequential},
    Encoder: {nn.Embedding, nn.Linear},
    **{kind: set() for kind in (nn.Sequential, nn.Embedding, nn.Linear, nn.ReLU, *_NORMS)},
}


class Steps(NamedTuple):
    """The layers of a model, in views of its weights."""

    layers: list[Layer]
    weights: list[Tensor]


class _Known(NamedTuple):
    """What was found out about a model, which holds for as long as its `make_up` stays."""

    roots: list[nn.Module]
    modules: list[nn.Module]
    make_up: tuple[list[object], list[object]]
    steps: Steps


# Beside the models, so that a copy of one shares no views with it.
_KNOWN: "WeakKeyDictionary[nn.Module, _Known]" = WeakKeyDictionary()


def steps_for(model: Any, data: CellData) -> Steps | None:
    """Give the model's steps, if they give all that torch would for this model and this batch."""
    if torch.is_autocast_cpu_enabled() if _OLD_TORCH else torch.is_autocast_enabled("cpu"):
        return None
    if torch.compiler.is_compiling() or is_being_transformed():
        return None
    # Equal rows of the input may have unequal gradients.
    if any(getattr(fields_of(data).get(key), "requires_grad", False) for key in ("x", "edge_attr")):
        return None
    encoders = [getattr(model, name, None) for name in ("node_encoder", "edge_encoder")]
    roots = [part for part in (model.layers, *encoders) if part is not None]
    known = _KNOWN.get(model)
    if known and (getattr(model, "_stays_as_built", False) or _is_unchanged(known, roots)):
        return known.steps

    _KNOWN.pop(model, None)
    modules = [each for root in roots for each in _modules(root)]
    if not _are_suited(modules):
        return None
    steps = Steps(list(map(Layer, model.layers)), list(model.layers.parameters()))
    # The view of any other tensor is a copy, which would go stale.
    if all(each.is_contiguous() for each in (*steps.weights, *model.layers.buffers())):
        _KNOWN[model] = _Known(roots, modules, make_up(modules), steps)
    return steps


def _is_unchanged(known: _Known, roots: list[nn.Module]) -> bool:
    return known.roots == roots and make_up(known.modules)[0] == known.make_up[0]


def _are_suited(modules: list[nn.Module]) -> bool:
    weights = [weight for module in modules for weight in weights_of(module)]
    if any(
        weight is None or weight.dtype != torch.float32 or not weight.is_cpu for weight in weights
    ):
        return False
    return len(set(map(id, weights))) == len(weights) and all(map(_is_as_built, modules))


def _modules(module: nn.Module) -> list[nn.Module]:
    """List a module and all below it, with one that is tied as often as it is used."""
    return [module, *(each for child in children_of(module) for each in _modules(child))]


def _is_as_built(module: nn.Module) -> bool:
    if type(module) not in _PARTS or has_hooks(module):
        return False
    kinds = [type(child) for child in children_of(module)]
    if isinstance(module, nn.Sequential):
        return any(kinds == [nn.Linear, norm, nn.ReLU] * (len(kinds) // 3) for norm in _NORMS)
    if isinstance(module, SmallBatchNorm):
        return module.track_running_stats and module.running_mean is not None
    return set(kinds) <= _PARTS[type(module)]


def encode(encoder: nn.Module, rows: Tensor) -> Tensor:
    """Encode each distinct row once."""
    classes = equal_rows(view(rows))
    distinct = encoder(rows.index_select(0, torch.from_numpy(classes.first)))
    return distinct.index_select(0, torch.from_numpy(classes.of))


def read_out(steps: Steps, data: CellData, states: list[Tensor]) -> list[Tensor]:
    """Give all layers' states side by side, summed by rank and graph."""
    weights = steps.weights if torch.is_grad_enabled() else []
    return list(_Layers.apply(steps.layers, data, *states, *weights))


class _Layers(torch.autograd.Function):
    """From the first states to each rank's sums per graph, all layers side by side."""

    @staticmethod
    def forward(ctx: Any, layers: list[Layer], data: CellData, *tensors: Tensor) -> Any:
        ends = data.skeleton_index
        edges, cells = map(view, data.boundary(2))
        pairs = [(view(ends.t()).ravel(), np.arange(ends.numel()) >> 1), (edges, cells)]
        graphs = count_graphs(data)
        owners = [view(data.rank_batch(rank)) for rank in range(3)]
        sizes = [len(rows) for rows in tensors[:3]]
        _check_indices(pairs, owners, sizes, graphs)
        first = classes = [equal_rows(view(rows)) for rows in tensors[:3]]
        states = [view(tensors[rank]).take(first[rank].first, axis=0) for rank in range(3)]
        sums, passes = [], []
        for layer in layers:
            old, classes = classes, refine(classes, pairs)
            states, layer_backward = layer(states, old, classes, pairs)
            sums.append([_sum(graphs, owners[r], states[r], classes[r].of) for r in range(3)])
            passes.append((layer_backward, classes))
        ctx.record = passes, owners, first, list(map(id, tensors[3:]))
        return tuple(
            torch.from_numpy(np.concatenate(rank, axis=1)) for rank in zip(*sums, strict=True)
        )

    @staticmethod
    def backward(ctx: Any, *grad_sums: Tensor) -> Any:
        if torch.is_grad_enabled() or not hasattr(ctx, "record"):
            raise RuntimeError(
                "A CWN with fast=True has one backward pass for each forward pass, and no second "
                "derivative. Add up your losses first, or set model.fast = False."
            )
        passes, owners, first, weights = ctx.record
        del ctx.record
        by_layer = [np.split(view(rank), len(passes), axis=1) for rank in grad_sums]
        param_grads: Gradients = {}
        grads = [
            np.zeros((len(rank.first), by_layer[0][0].shape[1]), np.float32)
            for rank in passes[-1][1]
        ]
        while passes:
            layer_backward, classes = passes.pop()
            for rank in range(3):
                add_rows(grads[rank], classes[rank].of, by_layer[rank].pop().copy(), owners[rank])
            grads = layer_backward(grads, param_grads)
        grad_states = [
            _at_first_members(grads[rank], first[rank]) if ctx.needs_input_grad[2 + rank] else None
            for rank in range(3)
        ]
        grad_weights = [
            torch.from_numpy(param_grads[key]) if key in param_grads else None for key in weights
        ]
        return None, None, *grad_states, *grad_weights


def _check_indices(pairs: list[Any], owners: list[Array], sizes: list[int], graphs: int) -> None:
    """Refuse a batch that was put together wrongly, since the kernels check nothing."""
    indices = [(members, sizes[rank], len(of)) for rank, (members, of) in enumerate(pairs)]
    indices += [(of, sizes[rank + 1], len(of)) for rank, (_, of) in enumerate(pairs)]
    indices += [(of, graphs, size) for of, size in zip(owners, sizes, strict=True)]
    for index, bound, size in indices:
        if index.shape != (size,) or index.dtype != np.int64 or not _within(index, bound):
            raise ValueError(
                "The batch has an index that is no int64, or that lies on a node, an edge or a "
                "graph that it lacks. Make its cells with a lifting, and not field by field."
            )


@kernel
def _within(index: Array, bound: int) -> bool:
    inside = True
    for each in index:
        inside &= (each >= 0) & (each < bound)
    return inside


def _sum(graphs: int, owners: Array, states: Array, classes: Array) -> Array:
    sums = np.zeros((graphs, states.shape[1]), np.float32)
    add_rows(sums, owners, states, classes)
    return sums


def _at_first_members(grad: Array, classes: Classes) -> Tensor:
    # The members of a class are one function of the weights, so one may take all their gradient.
    spread = np.zeros((len(classes.of), grad.shape[1]), np.float32)
    spread[classes.first] = grad
    return torch.from_numpy(spread)

"""A `CWN` whose layers run on classes of equal state."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...pyg import CellData
from ...typing import Array
from ..cwn import CWN
from .messages import add_rows
from .refinement import Classes, equal_rows, refine
from .steps import Gradients, Layer, view


class FastCWN(CWN):
    """Has the weights and the function of `CWN`, but first derivatives only.

    Its kernels check no index. For nodes, without a norm, and for anything but float32 on a CPU,
    it computes as `CWN` does.
    """

    _address = 0

    def _read_out(self, data: CellData, states: list[Tensor]) -> list[Tensor]:
        if not self._is_fast():
            return super()._read_out(data, states)
        if self._address != self.head.weight.data_ptr():  # A copy must not use these views.
            self._address = self.head.weight.data_ptr()
            self._steps = list(map(Layer, self.layers))
            self._weights = list(self.layers.parameters())
        weights = self._weights if torch.is_grad_enabled() else []
        return list(_Layers.apply(self._steps, data, *states, *weights))

    def _encode(self, encoder: nn.Module, rows: Tensor) -> Tensor:
        if not self._is_fast() or rows.dtype != torch.float32:
            return super()._encode(encoder, rows)
        classes = equal_rows(view(rows))
        distinct = encoder(rows.index_select(0, torch.from_numpy(classes.first)))
        return distinct.index_select(0, torch.from_numpy(classes.of))

    def _is_fast(self) -> bool:
        weight = self.head.weight
        plain = weight.is_cpu and weight.dtype == torch.float32
        return plain and self.level == "graph" and self.norm != "none"


class _Layers(torch.autograd.Function):
    """From the first states to each rank's sums per graph, all layers side by side."""

    @staticmethod
    def forward(ctx: Any, layers: list[Layer], data: CellData, *tensors: Tensor) -> Any:
        ends = data.skeleton_index
        edges, cells = map(view, data.boundary(2))
        pairs = [(view(ends.t()).ravel(), np.arange(ends.numel()) >> 1), (edges, cells)]
        graphs = getattr(data, "num_graphs", 1)
        owners = [view(data.rank_batch(rank)) for rank in range(3)]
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


def _sum(graphs: int, owners: Array, states: Array, classes: Array) -> Array:
    sums = np.zeros((graphs, states.shape[1]), np.float32)
    add_rows(sums, owners, states, classes)
    return sums


def _at_first_members(grad: Array, classes: Classes) -> Tensor:
    # The members of a class are one function of the weights, so one may take all their gradient.
    spread = np.zeros((len(classes.of), grad.shape[1]), np.float32)
    spread[classes.first] = grad
    return torch.from_numpy(spread)

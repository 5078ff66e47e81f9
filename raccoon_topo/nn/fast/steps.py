"""A `CINLayer` on classes, in NumPy views of its weights.

Each step gives its result and a function that takes the result's gradient. That function gives
the gradient of the step's input, and records those of the weights in a `Gradients`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from torch import Tensor, nn

from ...support.typing import Array
from ..layer import DenseBlock, dense_blocks
from . import messages, norms
from .refinement import Classes, Incidence

Gradients = dict[int, Array]  # By the id of the weight.
Backward = Callable[[Any, Gradients], Any]


def view(tensor: Tensor) -> Array:
    """Give an array that shares the memory of a contiguous `tensor`."""
    return tensor.detach().contiguous().numpy()


class Dense:
    """A `DenseBlock`: Linear, a normalisation and ReLU."""

    def __init__(self, block: DenseBlock) -> None:
        linear = block.linear
        norm: Any = block.norm
        parameters = linear.weight, linear.bias, norm.weight, norm.bias
        self._ids, self._norm = list(map(id, parameters)), norm
        self._weight, self._bias, self._norm_weight, self._norm_bias = map(view, parameters)
        self._is_batch_norm = isinstance(norm, nn.BatchNorm1d)
        if self._is_batch_norm:
            self._running = self._bias, view(norm.running_mean), view(norm.running_var)
            self._batches_tracked = view(norm.num_batches_tracked)

    def __call__(self, inputs: Array, sizes: Array) -> tuple[Array, Backward]:
        """Apply it to classes of these `sizes`."""
        rows, norm = inputs @ self._weight.T, self._norm
        weight, bias = self._norm_weight, self._norm_bias
        training = self._is_batch_norm and norm.training and (len(sizes) > 1 or bool(sizes[0] > 1))
        if self._is_batch_norm:
            momentum = -1.0  # Asks for the running statistics.
            if training:
                self._batches_tracked += 1
                cumulative = 1 / float(self._batches_tracked)
                momentum = cumulative if norm.momentum is None else float(norm.momentum)
            moments = norms.batch_statistics(rows, sizes, self._running, momentum)
            out = norms.batch_norm(rows, moments, weight, bias, norm.eps)
        else:
            out, moments = norms.layer_norm(rows, self._bias, weight, bias, norm.eps)

        def backward(grad: Array, param_grads: Gradients) -> Array:
            if self._is_batch_norm:
                grads = norms.batch_norm_backward(grad, out, rows, sizes, moments, weight, training)
            else:
                grads = norms.layer_norm_backward(grad, out, rows, moments, weight)
            weight_id, bias_id, norm_weight_id, norm_bias_id = self._ids
            param_grads[weight_id] = grad.T @ inputs
            param_grads[norm_weight_id], param_grads[norm_bias_id] = grads[1], grads[2]
            if not training:  # The batch's own mean takes the bias out again.
                param_grads[bias_id] = grads[0]
            return grad @ self._weight

        return out, backward


class MLP:
    """Dense blocks, one after the other."""

    def __init__(self, mlp: nn.Sequential) -> None:
        self._blocks = list(map(Dense, dense_blocks(mlp)))

    def __call__(self, rows: Array, sizes: Array) -> tuple[Array, Backward]:
        """Apply it to classes of these `sizes`."""
        backwards = []
        for block in self._blocks:
            rows, block_backward = block(rows, sizes)
            backwards.append(block_backward)

        def backward(grad: Array, param_grads: Gradients) -> Array:
            for block_backward in reversed(backwards):
                grad = block_backward(grad, param_grads)
            return grad

        return rows, backward


class Update:
    """A `RankUpdate`."""

    def __init__(self, update: Any) -> None:
        self._upper = MLP(update.upper)
        self._boundary = MLP(update.boundary)
        self._merge = MLP(update.merge)
        self._outputs = update.outputs

    def __call__(self, upper: Array, boundary: Array, sizes: Array) -> tuple[Array, Backward]:
        """Give the new states."""
        if not len(sizes):
            return np.zeros((0, self._outputs), np.float32), lambda *_: [upper, boundary]
        from_upper, upper_backward = self._upper(upper, sizes)
        from_boundary, boundary_backward = self._boundary(boundary, sizes)
        both = np.concatenate([from_upper, from_boundary], axis=1)
        states, merge_backward = self._merge(both, sizes)

        def backward(grad: Array, param_grads: Gradients) -> list[Array]:
            grad_both = merge_backward(grad, param_grads)
            return [
                upper_backward(grad_both[:, : self._outputs].copy(), param_grads),
                boundary_backward(grad_both[:, self._outputs :].copy(), param_grads),
            ]

        return states, backward


class Exchange:
    """The messages between one rank and the next."""

    def __init__(self, linear: Any) -> None:
        self._ids = id(linear.weight), id(linear.bias)
        self._halves, self._bias = np.split(view(linear.weight), 2, axis=1), view(linear.bias)

    def __call__(
        self,
        states: list[Array],
        old: list[Classes],
        new: list[Classes],
        pairs: Incidence,
        upper: Array,
        boundary: Array,
    ) -> Backward:
        """Add to the faces' `upper` and the cofaces' `boundary` sums. Lists hold both ranks."""
        members, owners = pairs
        entries = owners, old[0].of[members], old[1].of[owners], new[0].represents[members]
        sent = [rows @ half.T for rows, half in zip(states, self._halves, strict=True)]
        sent[1] += self._bias
        messages.aggregate(entries, sent[0], sent[1], upper)
        bounded = new[1].represents[owners]
        messages.add_rows(boundary, bounded, states[0], entries[1])

        def backward(grads: list[Array], param_grads: Gradients) -> None:
            grad_upper, grad_boundary, *grad_states = grads
            grad_sent = messages.aggregate_backward(entries, sent[0], sent[1], grad_upper)
            messages.add_rows(grad_states[0], entries[1], grad_boundary, bounded)
            for grad_state, grad, half in zip(grad_states, grad_sent, self._halves, strict=True):
                grad_state += grad @ half
            products = [grad.T @ rows for grad, rows in zip(grad_sent, states, strict=True)]
            weight_id, bias_id = self._ids
            param_grads[weight_id] = np.concatenate(products, axis=1)
            param_grads[bias_id] = grad_sent[1].sum(axis=0)

        return backward


class Layer:
    """A `CINLayer`."""

    def __init__(self, layer: Any) -> None:
        self._exchanges = list(map(Exchange, layer.messages))
        self._updates = list(map(Update, layer.updates))

    def __call__(
        self, states: list[Array], old: list[Classes], new: list[Classes], pairs: list[Incidence]
    ) -> tuple[list[Array], Backward]:
        """Give the states of the `new` classes from those of the `old` ones."""
        parents = [before.of[after.first] for before, after in zip(old, new, strict=True)]
        upper = [rows.take(taken, axis=0) for rows, taken in zip(states, parents, strict=True)]
        boundary = [rows.copy() for rows in upper]
        exchange_backwards = {}
        for rank, exchange in enumerate(self._exchanges):
            if len(states[rank + 1]):
                both = slice(rank, rank + 2)
                exchange_backwards[rank] = exchange(
                    states[both], old[both], new[both], pairs[rank], upper[rank], boundary[rank + 1]
                )
        updates = [
            update(upper[rank], boundary[rank], new[rank].sizes)
            for rank, update in enumerate(self._updates)
        ]

        def backward(grads: list[Array], param_grads: Gradients) -> list[Array]:
            grad_upper, grad_boundary = [], []
            grad_states = [np.zeros_like(rows) for rows in states]
            for rank, (_, update_backward) in enumerate(updates):
                by_upper, by_boundary = update_backward(grads[rank], param_grads)
                grad_upper.append(by_upper)
                grad_boundary.append(by_boundary)
                every_row = np.arange(len(parents[rank]))
                messages.add_rows(
                    grad_states[rank], parents[rank], by_upper + by_boundary, every_row
                )
            for rank, exchange_backward in exchange_backwards.items():
                exchange_backward(
                    [grad_upper[rank], grad_boundary[rank + 1], *grad_states[rank : rank + 2]],
                    param_grads,
                )
            return grad_states

        return [rows for rows, _ in updates], backward

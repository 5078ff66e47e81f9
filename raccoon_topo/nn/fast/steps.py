"""A `CINLayer` on classes, in NumPy views of its weights.

Each step gives its result and a function that takes the result's gradient. That function gives
the gradient of the step's input, and notes those of the weights in a `Gradients`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from torch import Tensor, nn

from ...typing import Array
from . import messages, norms
from .classes import Classes, Incidence

Gradients = dict[int, Array]  # By the id of the weight.
Back = Callable[[Any, Gradients], Any]


def view(tensor: Tensor) -> Array:
    """Give an array that shares the memory of a contiguous `tensor`."""
    return tensor.detach().contiguous().numpy()


class Dense:
    """Linear, a normalisation and ReLU."""

    def __init__(self, linear: Any, norm: Any) -> None:
        weights = linear.weight, linear.bias, norm.weight, norm.bias
        self._ids, self._norm = list(map(id, weights)), norm
        self._weight, self._bias, self._gain, self._shift = map(view, weights)
        self._by_batch = isinstance(norm, nn.BatchNorm1d)
        if self._by_batch:
            self._running = self._bias, view(norm.running_mean), view(norm.running_var)
            self._batches = view(norm.num_batches_tracked)

    def __call__(self, inputs: Array, sizes: Array) -> tuple[Array, Back]:
        """Apply it to classes of these `sizes`."""
        rows, norm, gain = inputs @ self._weight.T, self._norm, self._gain
        own = self._by_batch and norm.training and (len(sizes) > 1 or bool(sizes[0] > 1))
        if self._by_batch:
            self._batches += own
            step = (norm.momentum or 1 / float(self._batches)) if own else -1.0
            moments = norms.batch_statistics(rows, sizes, self._running, step)
            out = norms.batch_norm(rows, moments, gain, self._shift, norm.eps)
        else:
            out, moments = norms.layer_norm(rows, self._bias, gain, self._shift, norm.eps)

        def back(slopes: Array, found: Gradients) -> Array:
            if self._by_batch:
                small = norms.batch_norm_back(slopes, out, rows, sizes, moments, gain, own)
            else:
                small = norms.layer_norm_back(slopes, out, rows, moments, gain)
            weight, bias, of_gain, of_shift = self._ids
            found[weight], found[of_gain], found[of_shift] = slopes.T @ inputs, small[1], small[2]
            if not own:  # The batch's own mean takes the bias out again.
                found[bias] = small[0]
            return slopes @ self._weight

        return out, back


class Update:
    """A `RankUpdate`."""

    def __init__(self, update: Any) -> None:
        modules = [*update.upper, *update.boundary, *update.merge]
        self._steps = list(map(Dense, modules[::3], modules[1::3]))
        self._outputs = update.outputs

    def __call__(self, upper: Array, boundary: Array, sizes: Array) -> tuple[Array, Back]:
        """Give the new states."""
        if not len(sizes):
            return np.zeros((0, self._outputs), np.float32), lambda *_: [upper, boundary]
        branches = []
        backs: list[tuple[Back, Back]] = []
        for rows, first in ((upper, 0), (boundary, 2)):
            between, first_back = self._steps[first](rows, sizes)
            branch, second_back = self._steps[first + 1](between, sizes)
            branches.append(branch)
            backs.append((first_back, second_back))
        states, merge_back = self._steps[4](np.concatenate(branches, axis=1), sizes)

        def back(slopes: Array, found: Gradients) -> list[Array]:
            both = merge_back(slopes, found)
            halves = both[:, : self._outputs].copy(), both[:, self._outputs :].copy()
            return [
                first(second(half, found), found)
                for half, (first, second) in zip(halves, backs, strict=True)
            ]

        return states, back


class Exchange:
    """What passes between one rank and the next."""

    def __init__(self, linear: Any) -> None:
        self._ids = id(linear.weight), id(linear.bias)
        self._halves, self._bias = np.split(view(linear.weight), 2, axis=1), view(linear.bias)

    def __call__(
        self,
        states: list[Array],
        old: list[Classes],
        new: list[Classes],
        pairs: Incidence,
        *to: Any,
    ) -> Back:
        """Add `to` the faces' upper sums and the cofaces' boundary sums. Lists hold both ranks."""
        members, owners = pairs
        entries = owners, old[0].of[members], old[1].of[owners], new[0].stands_for[members]
        sent = [rows @ half.T for rows, half in zip(states, self._halves, strict=True)]
        sent[1] += self._bias
        messages.send(entries, sent[0], sent[1], to[0])
        bounded = new[1].stands_for[owners]
        messages.add_rows(to[1], bounded, states[0], entries[1])

        def back(slopes: list[Array], found: Gradients) -> None:
            of_upper, of_boundary, *of_states = slopes
            of_sent = messages.send_back(entries, sent[0], sent[1], of_upper)
            messages.add_rows(of_states[0], entries[1], of_boundary, bounded)
            for of_rank, slope, half in zip(of_states, of_sent, self._halves, strict=True):
                of_rank += slope @ half
            products = [slope.T @ rows for slope, rows in zip(of_sent, states, strict=True)]
            found[self._ids[0]] = np.concatenate(products, axis=1)
            found[self._ids[1]] = of_sent[1].sum(axis=0)

        return back


class Layer:
    """A `CINLayer`."""

    def __init__(self, layer: Any) -> None:
        self._exchanges = list(map(Exchange, layer.messages))
        self._updates = list(map(Update, layer.updates))

    def __call__(
        self, states: list[Array], old: list[Classes], new: list[Classes], pairs: list[Incidence]
    ) -> tuple[list[Array], Back]:
        """Give the states of the `new` classes from those of the `old` ones."""
        parents = [before.of[after.first] for before, after in zip(old, new, strict=True)]
        upper = [rows.take(taken, axis=0) for rows, taken in zip(states, parents, strict=True)]
        boundary = [rows.copy() for rows in upper]
        exchanges = {}
        for rank, exchange in enumerate(self._exchanges):
            if len(states[rank + 1]):
                both = slice(rank, rank + 2)
                exchanges[rank] = exchange(
                    states[both], old[both], new[both], pairs[rank], upper[rank], boundary[rank + 1]
                )
        updates = [
            update(upper[rank], boundary[rank], new[rank].sizes)
            for rank, update in enumerate(self._updates)
        ]

        def back(slopes: list[Array], found: Gradients) -> list[Array]:
            heard = [undo(slope, found) for (_, undo), slope in zip(updates, slopes, strict=True)]
            result = [np.zeros_like(rows) for rows in states]
            for of_rank, taken, (of_upper, of_boundary) in zip(result, parents, heard, strict=True):
                messages.add_rows(of_rank, taken, of_upper + of_boundary, np.arange(len(taken)))
            for rank, undo in exchanges.items():
                undo([heard[rank][0], heard[rank + 1][1], *result[rank : rank + 2]], found)
            return result

        return [rows for rows, _ in updates], back

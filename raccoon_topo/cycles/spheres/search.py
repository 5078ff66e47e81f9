"""Draw each sphere of one size independently, without visiting the others.

The search starts from a sphere's lowest face, and keeps closing an open edge with a higher one. So
it is a tree with one leaf for each sphere. Let every leaf have an exponential time, and draw those
whose time is before a *horizon* of −log(1 − p).

Those times are made from the top down. Pad a patch's subtree with blank leaves up to its bound W.
The earliest of its W times is exponential with the rate W. It belongs to an extension with the
bound w with the probability w / W, and each other extension's earliest time is later by an
exponential with the rate w. A subtree whose earliest time is past the horizon is never entered.
With p = 1, this lists every sphere.
"""

from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..runtime.jit import borrowing_kernel, kernel
from ..runtime.streams import subkey, uniform
from ..runtime.workers import DONE, STOP
from .patch import (
    GAP,
    OPEN_EDGES,
    STEPS,
    Faces,
    Patch,
    change,
    completions,
    next_choice,
    pass_root,
    tightest_edge,
)

FINISHED, TOO_SLOW, TOO_MANY = range(3)
_TIME, _HEIR = range(2)  # The numbers of a patch's stream.


class Stack(NamedTuple):
    """What the search remembers at each depth.

    That is the face that was added, the edge that is being closed, the next slot on it, the oldest
    open face, the stream, the earliest time, and where that time's leaf lies among those not yet
    seen.
    """

    path: Array
    edges: Array
    slots: Array
    oldest: Array
    keys: Array
    times: Array
    heirs: Array

    @classmethod
    def empty(cls, size: int) -> "Stack":
        """Make room for spheres of `size` faces."""
        return cls(*np.zeros((5, size), np.int64), *np.zeros((2, size)))


@kernel
def search(
    faces: Faces,
    patch: Patch,
    stack: Stack,
    bounds: Array,
    horizon: float,
    key: int,
    max_spheres: int,
    max_steps: int,
    signals: Array,
) -> tuple[int, Array]:
    """Give the outcome, and a row of faces for each sphere that is drawn."""
    size = len(stack.path)
    spheres = np.zeros((4, size), np.int32)
    count = 0
    for root in range(len(faces.start) - 1):
        signals[DONE] = root
        pass_root(faces, patch, root)
        change(faces, patch, root, 1)
        weight = completions(
            faces, bounds, size - 1, patch.counters[OPEN_EDGES], patch.counters[GAP]
        )
        stream = subkey(key, root)
        time = _wait(stream, weight) if weight > 0 else np.inf
        if time >= horizon:
            change(faces, patch, root, -1)
            continue
        stack.path[0] = root
        _enter(faces, patch, stack, 0, stream, time, weight)
        depth = 0
        while True:
            depth = _next_sphere(faces, patch, stack, bounds, horizon, depth, max_steps, signals)
            if patch.counters[STEPS] > max_steps or signals[STOP]:
                return TOO_SLOW, spheres[:0]
            if depth < 0:
                break
            if count == max_spheres:
                return TOO_MANY, spheres[:0]
            if count == len(spheres):
                spheres = _doubled(spheres)
            for place in range(size):
                spheres[count, place] = stack.path[place]
            count += 1
    return FINISHED, spheres[:count]


@kernel
def _wait(stream: int, weight: float) -> float:
    """Give the earliest of `weight` exponential times."""
    return float(-np.log(uniform(stream, _TIME)) / weight)


@borrowing_kernel
def _enter(
    faces: Faces, patch: Patch, stack: Stack, depth: int, stream: int, time: float, weight: float
) -> None:
    """Prepare to try the extensions of the patch, whose last face is at `depth`."""
    oldest = stack.oldest[depth - 1] if depth else 0
    edge, oldest = tightest_edge(faces, patch, stack.path[: depth + 1], oldest)
    stack.edges[depth] = edge
    stack.slots[depth] = patch.above_root[edge]
    stack.oldest[depth] = oldest
    stack.keys[depth] = stream
    stack.times[depth] = time
    # Under an infinite bound the time is 0, and no extension inherits it.
    stack.heirs[depth] = uniform(stream, _HEIR) * weight if weight < np.inf else -1.0


@borrowing_kernel
def _next_sphere(
    faces: Faces,
    patch: Patch,
    stack: Stack,
    bounds: Array,
    horizon: float,
    depth: int,
    max_steps: int,
    signals: Array,
) -> int:
    """Go on from `depth` until the path is a sphere. Give the depth to go on from, or −1."""
    while depth >= 0 and patch.counters[STEPS] <= max_steps and not signals[STOP]:
        missing = len(stack.path) - depth - 2
        slot, weight = next_choice(
            faces, patch, bounds, missing, stack.edges[depth], stack.slots[depth]
        )
        if weight == 0:
            change(faces, patch, stack.path[depth], -1)
            depth -= 1
            continue
        stack.slots[depth] = slot + 1
        face = faces.on_edge[slot]
        stream = subkey(stack.keys[depth], face)
        time = stack.times[depth]
        if not 0 <= stack.heirs[depth] < weight:
            time += _wait(stream, weight)
        stack.heirs[depth] -= weight
        if time >= horizon:
            continue
        stack.path[depth + 1] = face
        if missing == 0:
            break
        depth += 1
        change(faces, patch, face, 1)
        _enter(faces, patch, stack, depth, stream, time, weight)
    return depth


@kernel
def _doubled(rows: Array) -> Array:
    larger = np.zeros((2 * len(rows), rows.shape[1]), np.int32)
    for row in range(len(rows)):
        for place in range(rows.shape[1]):
            larger[row, place] = rows[row, place]
    return larger

"""The sums of `CINLayer`, for the first member of each class, and their gradients."""

import numpy as np

from ...cycles.runtime.jit import kernel
from ...typing import Array

_ZERO = np.float32(0)


@kernel
def add_rows(target: Array, into: Array, source: Array, taken: Array) -> None:
    """Add row ``taken[i]`` of `source` to row ``into[i]`` of `target`, unless either is −1."""
    for entry in range(len(into)):
        if into[entry] >= 0 and taken[entry] >= 0:
            there, here = np.uint64(into[entry]), np.uint64(taken[entry])
            for column in range(source.shape[1]):
                target[there, column] += source[here, column]


@kernel
def _coface(owners: Array, hearers: Array, first: int) -> tuple[int, bool]:
    """Give where the coface of entry `first` ends, and whether any of its faces listens."""
    end, heard = first, False
    while end < len(owners) and owners[end] == owners[first]:
        heard |= hearers[end] >= 0
        end += 1
    return end, heard


@kernel
def send(entries: tuple[Array, ...], from_faces: Array, from_cofaces: Array, upper: Array) -> None:
    """Add to `upper` the messages ReLU(face's half + coface's half) of each coface's other faces.

    For each entry of the incidence matrix, `entries` holds its coface, the classes of its face
    and its coface, and the row of `upper` that its face stands for.
    """
    owners, faces, cofaces, hearers = entries
    width = upper.shape[1]
    total, end = np.zeros(width, np.float32), 0
    while end < len(owners):
        first = end
        end, heard = _coface(owners, hearers, first)
        if not heard:
            continue
        shared = np.uint64(cofaces[first])
        for column in range(width):
            total[column] = 0
        for entry in range(first, end):
            own = np.uint64(faces[entry])
            for column in range(width):
                total[column] += max(from_faces[own, column] + from_cofaces[shared, column], _ZERO)
        for entry in range(first, end):
            if hearers[entry] >= 0:
                own, row = np.uint64(faces[entry]), np.uint64(hearers[entry])
                for column in range(width):
                    sent = max(from_faces[own, column] + from_cofaces[shared, column], _ZERO)
                    upper[row, column] += total[column] - sent


@kernel
def send_back(
    entries: tuple[Array, ...], from_faces: Array, from_cofaces: Array, slopes: Array
) -> tuple[Array, Array]:
    """Give the gradients of `send`'s two halves, from the `slopes` of its `upper`."""
    owners, faces, cofaces, hearers = entries
    width = slopes.shape[1]
    of_faces, of_cofaces = np.zeros_like(from_faces), np.zeros_like(from_cofaces)
    total, end = np.zeros(width, np.float32), 0
    while end < len(owners):
        first = end
        end, heard = _coface(owners, hearers, first)
        if not heard:
            continue
        shared = np.uint64(cofaces[first])
        for column in range(width):
            total[column] = 0
        for entry in range(first, end):
            if hearers[entry] >= 0:
                row = np.uint64(hearers[entry])
                for column in range(width):
                    total[column] += slopes[row, column]
        for entry in range(first, end):
            own, row = np.uint64(faces[entry]), np.uint64(max(hearers[entry], 0))
            listens = np.float32(hearers[entry] >= 0)
            for column in range(width):
                live = np.float32(from_faces[own, column] + from_cofaces[shared, column] > 0)
                slope = (total[column] - listens * slopes[row, column]) * live
                of_faces[own, column] += slope
                of_cofaces[shared, column] += slope
    return of_faces, of_cofaces

"""The sums of `CINLayer`, for the first member of each class, and their gradients."""

import numpy as np

from ...cycles.runtime.jit import kernel
from ...support.typing import Array

_ZERO = np.float32(0)


@kernel
def add_rows(target: Array, target_rows: Array, source: Array, source_rows: Array) -> None:
    """Add ``source[source_rows[i]]`` to ``target[target_rows[i]]``, unless either row is −1."""
    for entry in range(len(target_rows)):
        if target_rows[entry] >= 0 and source_rows[entry] >= 0:
            target_row, source_row = np.uint64(target_rows[entry]), np.uint64(source_rows[entry])
            for column in range(source.shape[1]):
                target[target_row, column] += source[source_row, column]


@kernel
def _coface_end(owners: Array, receivers: Array, first: int) -> tuple[int, bool]:
    """Give where the coface of entry `first` ends, and whether any of its faces is a receiver."""
    end, has_receiver = first, False
    while end < len(owners) and owners[end] == owners[first]:
        has_receiver |= receivers[end] >= 0
        end += 1
    return end, has_receiver


@kernel
def aggregate(
    entries: tuple[Array, ...], from_faces: Array, from_cofaces: Array, upper: Array
) -> None:
    """Add to `upper` the messages ReLU(face's half + coface's half) of each coface's other faces.

    For each entry of the incidence matrix, `entries` holds its coface, the classes of its face
    and its coface, and the row of `upper` that receives for its face, or −1.
    """
    owners, faces, cofaces, receivers = entries
    width = upper.shape[1]
    total, end = np.zeros(width, np.float32), 0
    while end < len(owners):
        first = end
        end, has_receiver = _coface_end(owners, receivers, first)
        if not has_receiver:
            continue
        shared = np.uint64(cofaces[first])
        for column in range(width):
            total[column] = 0
        for entry in range(first, end):
            own = np.uint64(faces[entry])
            for column in range(width):
                total[column] += max(from_faces[own, column] + from_cofaces[shared, column], _ZERO)
        for entry in range(first, end):
            if receivers[entry] >= 0:
                own, row = np.uint64(faces[entry]), np.uint64(receivers[entry])
                for column in range(width):
                    sent = max(from_faces[own, column] + from_cofaces[shared, column], _ZERO)
                    upper[row, column] += total[column] - sent


@kernel
def aggregate_backward(
    entries: tuple[Array, ...], from_faces: Array, from_cofaces: Array, grad_upper: Array
) -> tuple[Array, Array]:
    """Give the gradients of `aggregate`'s two halves, from that of its `upper`."""
    owners, faces, cofaces, receivers = entries
    width = grad_upper.shape[1]
    grad_faces, grad_cofaces = np.zeros_like(from_faces), np.zeros_like(from_cofaces)
    total, end = np.zeros(width, np.float32), 0
    while end < len(owners):
        first = end
        end, has_receiver = _coface_end(owners, receivers, first)
        if not has_receiver:
            continue
        shared = np.uint64(cofaces[first])
        for column in range(width):
            total[column] = 0
        for entry in range(first, end):
            if receivers[entry] >= 0:
                row = np.uint64(receivers[entry])
                for column in range(width):
                    total[column] += grad_upper[row, column]
        for entry in range(first, end):
            own, row = np.uint64(faces[entry]), np.uint64(max(receivers[entry], 0))
            receives = np.float32(receivers[entry] >= 0)
            for column in range(width):
                active = np.float32(from_faces[own, column] + from_cofaces[shared, column] > 0)
                grad = (total[column] - receives * grad_upper[row, column]) * active
                grad_faces[own, column] += grad
                grad_cofaces[shared, column] += grad
    return grad_faces, grad_cofaces

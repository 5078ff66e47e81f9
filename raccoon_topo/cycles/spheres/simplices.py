"""Draw each simplex whose faces are all there, independently. A simplex is its sorted nodes."""

from collections.abc import Iterator

import numpy as np

from ...support.typing import Array
from ..runtime.limits import Limits
from .draw import Room

_CHUNK = 2**16  # Python sees Ctrl-C between two chunks.


class SimplexIndex:
    """Finds simplices of one rank by their nodes."""

    def __init__(self, simplices: Array) -> None:
        words = _as_words(simplices)
        self.order = np.argsort(words)
        self._words = words[self.order]

    def faces_of(self, simplices: Array) -> Array:
        """Find the faces of each simplex of the next rank, with −1 for a missing one."""
        faces = np.empty(simplices.shape, np.int64)
        for corner in range(simplices.shape[1]):
            words = _as_words(np.delete(simplices, corner, axis=1))
            places = np.minimum(np.searchsorted(self._words, words), len(self._words) - 1)
            faces[:, corner] = np.where(self._words[places] == words, self.order[places], -1)
        return faces


def draw_simplices(faces: Array, probability: float, key: int, limits: Limits) -> Array:
    """Give the rows in `faces` of the faces of each simplex that is drawn.

    A simplex is the union of exactly one pair of faces that differ only in their last nodes. So
    each such pair is picked with the `probability`, and kept if the union's other faces are there
    too.
    """
    size = faces.shape[1] + 1
    index = SimplexIndex(faces)
    ordered = faces[index.order]
    stems = _as_words(ordered[:, :-1])
    later = np.searchsorted(stems, stems, side="right") - np.arange(len(stems)) - 1
    first_pair = np.concatenate([[0], np.cumsum(later, dtype=np.int64)])
    pairs = int(first_pair[-1])

    steps = probability * pairs * size * len(faces).bit_length()  # A binary search for each face.
    if steps > limits.search_steps:
        cause = f"The search for simplices of rank {size - 1} would take about {steps:.1g} steps"
        raise limits.exceeded("search_steps", cause, "Lower their probability")
    room = Room(limits, [], size)
    drawn = [np.empty((0, size), np.int64)]
    count = 0
    for picked in _picked(pairs, probability, np.random.default_rng(key)):
        one = np.searchsorted(first_pair, picked, side="right") - 1
        other = one + 1 + picked - first_pair[one]
        boundaries = index.faces_of(np.column_stack([ordered[one], ordered[other, -1]]))
        drawn.append(boundaries[(boundaries >= 0).all(axis=1)])
        count += len(drawn[-1])
        if count > room.cells:
            raise room.exceeded(f"This draws too many simplices of rank {size - 1}")
    return np.concatenate(drawn)


def _picked(total: int, probability: float, generator: np.random.Generator) -> Iterator[Array]:
    """Pick each number below `total` with the `probability`, by drawing the gaps between them."""
    chunk = min(_CHUNK, int(probability * total) + 100)
    last = -1
    while probability > 0 and last < total - 1:
        gaps = np.minimum(generator.geometric(probability, chunk).astype(np.int64), total + 1)
        picked = last + np.cumsum(gaps)
        last = int(picked[-1])
        yield picked[picked < total]


def _as_words(rows: Array) -> Array:
    """Turn each row into one string of bytes, which sorts as the row does."""
    return np.ascontiguousarray(rows, ">u4").view(f"S{4 * rows.shape[1]}").ravel()

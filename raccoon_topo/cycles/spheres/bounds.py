"""Bound the number of spheres that a patch can become.

The draw is exact if the bound of a patch is at least the sum of those of its extensions. Tighter
bounds make it quicker, but any change to them changes the cells of a seed.
"""

import math

import numpy as np

from ...support.typing import Array
from .patch import Faces

_ROWS = 32  # With more missing faces, the bound is infinite.
_COLUMNS = 100_000  # A very long face leaves room for fewer rows.
_SHORT = 8  # Longer faces have too many ways to meet a patch, and share one bound.


def completion_bounds(faces: Faces, size: int) -> Array:
    """Give the bound at ``[missing faces, gap]``, for spheres of `size` faces."""
    lengths = np.diff(faces.start)
    longest = faces.longest
    choices = _most_choices(faces, lengths)
    most_in_all = int(np.diff(faces.edge_start).max()) - 1

    rows = min(size, _ROWS, 2 + _COLUMNS // longest)
    gaps = np.arange((rows - 1) * (longest - 2) + 1, dtype=np.int64)
    bounds = np.zeros((rows, len(gaps)))
    bounds[1, lengths - 2] = 1  # The last face is the last hole.
    for missing in range(2, rows):
        below = bounds[missing - 1]
        # The nodes on the holes, other than the ends of the edge that is being closed.
        all_nodes = (gaps + (size - missing) * (longest - 2) + 4) // 2
        on_holes = np.minimum(np.minimum(3 * gaps, gaps + 2 * missing), all_nodes)
        spare = np.maximum(on_holes - 2, 0).astype(np.float64)

        by_kind = np.zeros(len(gaps))
        largest = np.zeros(len(gaps))
        for length, most in choices.items():
            for ways, after in _extensions(length, spare, faces.degree, below):
                by_kind += np.minimum(ways, most) * after
                largest = np.maximum(largest, after)
        bounds[missing, 1:] = np.minimum(by_kind, most_in_all * largest)[1:]
    return bounds


def _extensions(length: int, spare: Array, degree: int, below: Array) -> list[tuple[Array, Array]]:
    """For each kind of face of a `length`, bound its number on an edge and its completions."""
    if length > _SHORT:
        return [(np.full(len(below), np.inf), np.full(len(below), below.max()))]
    inner = length - 2
    padded = np.pad(below, inner)
    kinds = []
    arrangements = np.ones(len(below))
    for old in range(inner + 1):  # So many of its other nodes are in the patch already.
        new = inner - old
        ways = math.comb(inner, old) * arrangements * float(degree) ** new
        # The gap grows by new − old.
        kinds.append((ways, padded[2 * new : 2 * new + len(below)]))
        arrangements = arrangements * np.maximum(spare - old, 0)
    return kinds


def _most_choices(faces: Faces, lengths: Array) -> dict[int, int]:
    """Give the most faces of each length on one edge, with all long faces under one length."""
    kinds = np.repeat(np.minimum(lengths, _SHORT + 1), lengths)
    return {
        int(kind): int(np.bincount(faces.edges[kinds == kind]).max()) for kind in np.unique(kinds)
    }

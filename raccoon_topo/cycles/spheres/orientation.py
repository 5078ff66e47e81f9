"""Turn the faces of new cells into a signed incidence matrix."""

import numpy as np
from scipy import sparse

from ...support.typing import Array
from ..runtime.jit import kernel
from ..runtime.workers import STOP, run


def signed_incidence(below: sparse.csc_array, cells: list[Array]) -> sparse.csc_array:
    """Give the matrix B with ``below @ B == 0`` whose columns are the rows of `cells`, sorted.

    Each row has the faces of a sphere. Its highest face keeps its orientation, which is the usual
    sign where simplices are sorted by their nodes.
    """
    rows = [np.empty(0, np.int64)]
    signs = [np.empty(0)]
    sizes = [np.zeros(1, np.int64)]
    for of_one_size in cells:
        faces = np.sort(of_one_size.astype(np.int64), axis=1)
        faces = faces[np.lexsort(faces.T[::-1])]
        rows.append(faces.ravel())
        signs.append(_signs(below, faces).ravel())
        sizes.append(np.full(len(faces), faces.shape[1], np.int64))
    start = np.cumsum(np.concatenate(sizes))
    shape = below.shape[1], len(start) - 1
    return sparse.csc_array((np.concatenate(signs), np.concatenate(rows), start), shape=shape)


def _signs(below: sparse.csc_array, faces: Array) -> Array:
    columns = below.indptr.astype(np.int64), below.indices.astype(np.int64), below.data
    work = faces.size * faces.shape[1]
    return run(lambda signals: _orient(*columns, below.shape[0], faces, signals), work)


@kernel
def _orient(
    start: Array, ridges: Array, values: Array, num_ridges: int, faces: Array, signals: Array
) -> Array:
    """Give each face the sign that cancels a ridge, a cell of the rank below, of a signed face."""
    count, size = faces.shape
    signs = np.zeros((count, size))
    # The boundary of the signed faces. It is back at 0 once a sphere is complete.
    boundary = np.zeros(num_ridges)
    for cell in range(count):
        unsigned = size
        while unsigned and not signals[STOP]:
            for place in range(size - 1, -1, -1):
                if signs[cell, place] != 0:
                    continue
                face = faces[cell, place]
                sign = 1.0 if unsigned == size else 0.0
                for entry in range(start[face], start[face + 1]):
                    if boundary[ridges[entry]] != 0:
                        sign = -boundary[ridges[entry]] * values[entry]
                for entry in range(start[face], start[face + 1]):
                    boundary[ridges[entry]] += sign * values[entry]
                signs[cell, place] = sign
                if sign != 0:
                    unsigned -= 1
    return signs

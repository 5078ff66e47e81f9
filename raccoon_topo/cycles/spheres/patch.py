"""A patch: faces that are joined along edges, on their way to a sphere.

An edge is *open* while it lies in one face of the patch, and *closed* once it lies in two. The open
edges of a part of a sphere surround its *holes*. By Euler's formula, a patch with v nodes whose
faces have the lengths Lᵢ leaves holes that take 2v − Σ(Lᵢ − 2) − 4 triangles to fill. That number
is its *gap*, and there are (open edges − gap) / 2 holes.

A patch without open edges and with a gap of 0 has nodes − edges + faces = 2. No other closed
surface reaches 2, and pinching nodes together only lowers it. So that patch is a sphere.
"""

from typing import NamedTuple

import numpy as np

from ...support.typing import Array
from ..graph.cycle_list import CycleList, offsets
from ..graph.skeleton import Skeleton, group_by
from ..runtime.jit import borrowing_kernel

# Slots of a patch's counters.
OPEN_EDGES, GAP, STEPS = range(3)


class Faces(NamedTuple):
    """The 2-cells of a complex, and the edges that join them.

    Face f has its nodes, and the edge after each, at ``start[f]:start[f + 1]``. The faces on edge e
    are ``on_edge[edge_start[e]:edge_start[e + 1]]``, in ascending order. No face has over `longest`
    edges, and no node over `degree`.
    """

    start: Array
    nodes: Array
    edges: Array
    edge_start: Array
    on_edge: Array
    longest: int
    degree: int

    @classmethod
    def of(cls, skeleton: Skeleton, cycles: CycleList) -> "Faces":
        """Index distinct simple `cycles` of `skeleton`."""
        edges = cycles.boundary_edges(skeleton.keys)
        owners = np.repeat(np.arange(len(cycles.lengths), dtype=np.int64), cycles.lengths)
        order, edge_start = group_by(edges, len(skeleton.keys))
        nodes = cycles.nodes.astype(np.int64)
        longest = int(cycles.lengths.max())
        degree = int(np.bincount(skeleton.edges().ravel()).max())
        return cls(
            offsets(cycles.lengths), nodes, edges, edge_start, owners[order], longest, degree
        )


class Patch(NamedTuple):
    """A patch, whose lowest face is its *root*. `above_root` is each edge's first slot past it."""

    faces_at_edge: Array
    faces_at_node: Array
    open_at_node: Array
    above_root: Array
    counters: Array

    @classmethod
    def empty(cls, faces: Faces) -> "Patch":
        """Make a patch without faces, before the first root."""
        num_nodes = int(faces.nodes.max()) + 1
        above_root = faces.edge_start[:-1].copy()
        counters = np.zeros(3, np.int64)
        counters[GAP] = -4
        at_edge = np.zeros(len(above_root), np.int32)
        at_node = np.zeros(num_nodes, np.int32)
        return cls(at_edge, at_node, at_node.copy(), above_root, counters)


@borrowing_kernel
def pass_root(faces: Faces, patch: Patch, root: int) -> None:
    """Leave only the faces above `root` to choose from. Roots must come in ascending order."""
    for place in range(faces.start[root], faces.start[root + 1]):
        patch.above_root[faces.edges[place]] += 1


@borrowing_kernel
def change(faces: Faces, patch: Patch, face: int, sign: int) -> None:
    """Add a face with the `sign` 1, or remove it with −1."""
    first = faces.start[face]
    end = faces.start[face + 1]
    patch.counters[GAP] -= sign * (end - first - 2)
    for place in range(first, end):
        node = faces.nodes[place]
        was_absent = patch.faces_at_node[node] == 0
        patch.faces_at_node[node] += sign
        if was_absent or patch.faces_at_node[node] == 0:
            patch.counters[GAP] += 2 * sign

        edge = faces.edges[place]
        patch.faces_at_edge[edge] += sign
        opened = 1 if patch.faces_at_edge[edge] == 1 else -1
        following = place + 1 if place + 1 < end else first
        patch.counters[OPEN_EDGES] += opened
        patch.open_at_node[node] += opened
        patch.open_at_node[faces.nodes[following]] += opened
    patch.counters[STEPS] += end - first


@borrowing_kernel
def tightest_edge(faces: Faces, patch: Patch, path: Array, oldest: int) -> tuple[int, int]:
    """Give the open edge with the fewest faces above the root, and the oldest face that is open.

    `path` has the faces of the patch as they were added. Those before `oldest` have no open edge.
    """
    tightest = -1
    fewest = len(faces.on_edge)
    for depth in range(oldest, len(path)):
        face = path[depth]
        for place in range(faces.start[face], faces.start[face + 1]):
            edge = faces.edges[place]
            if patch.faces_at_edge[edge] != 1:
                continue
            # The face itself is among those above the root, unless it is the root.
            choices = faces.edge_start[edge + 1] - patch.above_root[edge] - min(depth, 1)
            if choices < fewest:
                tightest = edge
                fewest = choices
        if tightest < 0:
            oldest = depth + 1
        patch.counters[STEPS] += 1
    return tightest, oldest


@borrowing_kernel
def completions(faces: Faces, bounds: Array, missing: int, open_edges: int, gap: int) -> float:
    """Bound the ways to finish a sphere with so many `missing` faces."""
    if missing == 0:
        return 1.0 if open_edges == 0 and gap == 0 else 0.0
    holes = (open_edges - gap) // 2
    # Each hole takes a face, and a face of length L does the work of at most L − 2 triangles.
    if not 1 <= holes <= min(gap, missing) or gap > missing * (faces.longest - 2):
        return 0.0
    return float(bounds[missing, gap]) if missing < len(bounds) else np.inf


@borrowing_kernel
def next_choice(
    faces: Faces, patch: Patch, bounds: Array, missing: int, edge: int, slot: int
) -> tuple[int, float]:
    """Find the first face on `edge`, from `slot` on, that may lead to a sphere.

    It gives that face's slot, and its `completions` with `missing` more faces. Those are 0 if there
    is no such face. A face of the patch has a closed edge, and so is never chosen again.
    """
    end = faces.edge_start[edge + 1]
    first_slot = slot
    weight = 0.0
    while slot < end:
        face = faces.on_edge[slot]
        open_edges = patch.counters[OPEN_EDGES]
        gap = patch.counters[GAP] + 2
        fits = True
        for place in range(faces.start[face], faces.start[face + 1]):
            node = faces.nodes[place]
            at_edge = patch.faces_at_edge[faces.edges[place]]
            is_new = patch.faces_at_node[node] == 0
            # Faces that surround a node leave no room for another one.
            if at_edge == 2 or (not is_new and patch.open_at_node[node] == 0):
                fits = False
                break
            open_edges += 1 - 2 * at_edge
            gap += 1 if is_new else -1
        weight = completions(faces, bounds, missing, open_edges, gap) if fits else 0.0
        if weight > 0:
            break
        slot += 1
    patch.counters[STEPS] += slot + 1 - first_slot
    return slot, weight

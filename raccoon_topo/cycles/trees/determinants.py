"""log det Γ of many short cycles, by factorisations that share their first rows.

The long cycles of one tree run along the same few branches. With the most shared nodes first,
each cycle needs only the rows in which it differs from the one before.
"""

import numpy as np

from ...support.typing import Array
from ..runtime.instructions import count_ones, lanes, leading_zeros, load, spread, store
from ..runtime.jit import kernel, signed
from .cholesky import ROWS, empty_factor, extend, panel_start

MAX_FAMILY = 64  # A set of a family's cycles is one word.
_NODE_BITS = 24  # A node's key has the node here, and above it how many cycles lack that node.
_LAST_KEY = 2**31 - 1


@kernel
def log_determinants(
    inverse: Array, first: int, nodes: Array, start: Array, ids: Array, bounds: Array, result: Array
) -> None:
    """Write log det Γ into `result`, for each family of cycles ``ids[bounds[i]:bounds[i + 1]]``."""
    panels = 0
    for cycle in ids[bounds[0] : bounds[-1]]:
        panels = max(panels, (start[cycle + 1] - start[cycle]) // ROWS + 3)
    factor, logs = empty_factor(panels), np.zeros(panels, np.float64)
    rows, keys = np.zeros(ROWS * panels, np.uint32), np.zeros(ROWS * panels, np.int32)
    to_ground = np.zeros(ROWS * panels, np.float64)
    through = np.zeros(len(inverse), np.uint64)  # By node, the cycles that still need its row.
    for number in range(len(bounds) - 1):
        family, left, length = ids[bounds[number] : bounds[number + 1]], np.uint64(0), 0
        for member, cycle in enumerate(family):
            bit = np.uint64(1) << np.uint64(member)
            left |= bit
            for node in nodes[start[cycle] : start[cycle + 1]]:
                through[np.uint64(node - first)] |= bit
        while left:
            alike, same = left, 0
            while same < length and alike & through[rows[same]]:
                alike &= through[rows[same]]
                same += 1
            last = np.uint64(63) - leading_zeros(alike)
            cycle, bit = family[last], np.uint64(1) << last
            left, length = left ^ bit, start[cycle + 1] - start[cycle]
            own = nodes[start[cycle] : start[cycle + 1]]
            _order_rows(own, first, bit, alike, through, keys, rows, same)
            panel = max(0, same - 1) // ROWS
            _fill_panels(inverse, rows, length, same, panel, to_ground, factor)
            result[cycle] = extend(factor, logs, panel, length - 1)


@kernel
def _order_rows(
    nodes: Array,
    first: int,
    bit: np.uint64,
    alike: np.uint64,
    through: Array,
    keys: Array,
    rows: Array,
    same: int,
) -> None:
    """List a cycle's other nodes after the `same` first rows, and strike the cycle off."""
    for node in rows[:same]:
        through[node] ^= bit
    count = 0
    for node in nodes:
        cycles = through[np.uint64(node - first)]
        if cycles & bit:
            keys[count] = signed(count_ones(alike & ~cycles)) << _NODE_BITS | (node - first)
            through[np.uint64(node - first)] = cycles ^ bit
            count += 1
    padded = (count + 7) & -8
    for place in range(count, padded):
        keys[place] = _LAST_KEY
    for key in keys[:count]:
        rank = np.int32(0)
        for place in range(padded):  # Counting vectorises, and has no branch to mispredict.
            rank = np.int32(rank + np.int32(keys[place] < key))
        rows[np.uint64(same + rank)] = key & ((1 << _NODE_BITS) - 1)


@kernel
def _fill_panels(
    inverse: Array, rows: Array, length: int, same: int, first: int, to_ground: Array, factor: Array
) -> None:
    """Write Γ into the panels from `first` on. The first of `rows` is the ground."""
    end = (length + ROWS - 2) // ROWS
    for place in range(length, ROWS * end + 1):  # The ground's row is 0, which pads the last panel.
        rows[place] = rows[0]
    for place in range(same, ROWS * end + 1):
        to_ground[np.uint64(place)] = inverse[rows[0], rows[np.uint64(place)]]
    for panel in range(first, end):
        top, at = ROWS * panel + 1, panel_start(panel) - ROWS
        a, b, c, d = rows[top], rows[top + 1], rows[top + 2], rows[top + 3]
        shift = spread(to_ground, 0) - load(to_ground, top)
        for column in range(1, top + ROWS):
            node = rows[np.uint64(column)]
            entries = lanes(inverse[a, node], inverse[b, node], inverse[c, node], inverse[d, node])
            store(factor, at + ROWS * column, entries - spread(to_ground, column) + shift)

"""The Cholesky factor of a small matrix, which grows by rows.

It is kept in panels of four rows. A panel holds its columns one after the other, so that one
instruction serves all four rows, and four columns make a tile.
"""

import math

import numpy as np

from ...support.typing import Array
from ..runtime.instructions import Lanes, load, spread, store
from ..runtime.jit import formula, kernel, signed

ROWS, _TILE = 4, 16
Tile = tuple[Lanes, Lanes, Lanes, Lanes]


@formula
def panel_start(panel: int) -> int:
    """Give where a panel starts. Each has one tile more than the one before."""
    return _TILE * (panel * (panel + 1) >> 1)


@kernel
def empty_factor(panels: int) -> Array:
    """Allocate a factor, so that no column lies across two cache lines."""
    spare = np.zeros(panel_start(panels) + ROWS, np.float64)
    return spare[-(signed(spare.ctypes.data) // 8) % ROWS :]


@kernel
def extend(factor: Array, logs: Array, first: int, size: int) -> float:
    """Factorise the panels from `first` on, which hold rows of a matrix, and give its log det.

    `logs` keeps the log det of the rows above each panel.
    """
    end = (size + ROWS - 1) // ROWS
    for panel in range(first, end):
        own, done = panel_start(panel), 0
        if (panel - first) % 2:
            done = panel - 1
        elif panel + 1 < end:  # Two panels at once keep the processor twice as busy.
            for earlier in range(panel):
                upper, lower = _reduce_two(factor, own, panel_start(panel + 1), earlier)
                _solve(factor, own, earlier, upper)
                _solve(factor, panel_start(panel + 1), earlier, lower)
            done = panel
        for earlier in range(done, panel):
            _solve(factor, own, earlier, _reduce(factor, own, earlier))
        corner = own + _TILE * panel
        _store(factor, corner, _reduce(factor, own, panel))
        logs[panel + 1] = logs[panel] + math.log(_finish(factor, corner, size - ROWS * panel))
    return float(logs[end])


@formula
def _load(factor: Array, at: int) -> Tile:
    return load(factor, at), load(factor, at + 4), load(factor, at + 8), load(factor, at + 12)


@formula
def _store(factor: Array, at: int, tile: Tile) -> None:
    store(factor, at, tile[0])
    store(factor, at + 4, tile[1])
    store(factor, at + 8, tile[2])
    store(factor, at + 12, tile[3])


@formula
def _less_product(tile: Tile, column: Lanes, factor: Array, other: int) -> Tile:
    """Take the outer product of `column` and that at `other` off a tile."""
    a, b = tile[0] - column * spread(factor, other), tile[1] - column * spread(factor, other + 1)
    c = tile[2] - column * spread(factor, other + 2)
    return a, b, c, tile[3] - column * spread(factor, other + 3)


@formula
def _reduce(factor: Array, own: int, earlier: int) -> Tile:
    """Give a tile of the panel at `own`, less its products with the rows of panel `earlier`."""
    tile, other = _load(factor, own + _TILE * earlier), panel_start(earlier)
    for step in range(0, _TILE * earlier, ROWS):
        tile = _less_product(tile, load(factor, own + step), factor, other + step)
    return tile


@formula
def _reduce_two(factor: Array, own: int, below: int, earlier: int) -> tuple[Tile, Tile]:
    upper, lower = _load(factor, own + _TILE * earlier), _load(factor, below + _TILE * earlier)
    other = panel_start(earlier)
    for step in range(0, _TILE * earlier, ROWS):
        upper = _less_product(upper, load(factor, own + step), factor, other + step)
        lower = _less_product(lower, load(factor, below + step), factor, other + step)
    return upper, lower


@formula
def _solve(factor: Array, own: int, earlier: int, tile: Tile) -> None:
    """Finish a reduced tile against the corner of panel `earlier`."""
    (a, b, c, d), at = tile, panel_start(earlier + 1) - _TILE
    a = a * spread(factor, at)
    b = (b - a * spread(factor, at + 1)) * spread(factor, at + 5)
    c = (c - a * spread(factor, at + 2) - b * spread(factor, at + 6)) * spread(factor, at + 10)
    d = d - a * spread(factor, at + 3) - b * spread(factor, at + 7) - c * spread(factor, at + 11)
    _store(factor, own + _TILE * earlier, (a, b, c, d * spread(factor, at + 15)))


@formula
def _finish(factor: Array, at: int, rows: int) -> float:
    """Factorise the first `rows` of a corner, and give the product of their pivots.

    The diagonal gets its inverses. Roots are taken last, so that no pivot waits for one.
    """
    tile = factor[at:]
    p, ba, ca, da = tile[0], tile[1], tile[2], tile[3]
    by_p = 1 / p
    q = tile[5] - ba * ba * by_p if rows > 1 else 1.0
    cb, db, by_q = tile[6] - ca * ba * by_p, tile[7] - da * ba * by_p, 1 / q
    r = tile[10] - ca * ca * by_p - cb * cb * by_q if rows > 2 else 1.0
    dc, by_r = tile[11] - da * ca * by_p - db * cb * by_q, 1 / r
    s = tile[15] - da * da * by_p - db * db * by_q - dc * dc * by_r if rows > 3 else 1.0
    a, b, c = math.sqrt(by_p), math.sqrt(by_q), math.sqrt(by_r)
    tile[0], tile[1], tile[2], tile[3] = a, ba * a, ca * a, da * a
    tile[5], tile[6], tile[7] = b, cb * b, db * b
    tile[10], tile[11], tile[15] = c, dc * c, math.sqrt(1 / s)
    return float(p * q * r * s)

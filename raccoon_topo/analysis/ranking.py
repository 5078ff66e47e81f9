"""Rank a complex among its draws, by each entry of a statistic and by all of them at once.

A table has a column for each entry. Its first row is the observed complex, and the others are
draws.
"""

import numpy as np

from ..support.typing import Array

_SINGLE_EPS = float(np.finfo(np.float32).eps)
_LARGEST_NOISE = 1e-3  # More is not taken for a rounded 0, however large another entry is.


def tie_widths(table: Array) -> Array:
    """Give the difference in each column that is only rounding, which must not break a tie."""
    largest = np.abs(table).max(axis=0)
    # An entry that should be 0, as in a spectrum, is rounded on the scale of the other entries.
    widths: Array = np.maximum(1e-10 * largest, 1e-14 * largest.max())
    is_single = _is_single_precision(table)
    if is_single.any():
        noise = min(10 * _SINGLE_EPS * largest[is_single].max(), _LARGEST_NOISE)
        # A hundred roundings, as SciPy's permutation test allows.
        coarse = np.where(largest <= 10 * noise, noise, 100 * _SINGLE_EPS * largest)
        widths = np.where(is_single, np.maximum(widths, coarse), widths)
    return widths


def _is_single_precision(table: Array) -> Array:
    """Mark the columns that were computed in float32, which `item()` hides in a Python float."""
    with np.errstate(over="ignore"):
        fits = (table == table.astype(np.float32)).all(axis=0)
    is_count = ((table == table.round()) & (np.abs(table) <= 1 / _SINGLE_EPS)).all(axis=0)
    marked: Array = fits & ~is_count
    return marked


def entry_p_values(table: Array, ties: Array, alternative: str) -> Array:
    """Give each row's p-value in each column. A two-sided one is not yet cut off at 1."""
    rows = len(table)
    ordered = np.sort(table, axis=0)
    greater = np.empty(table.shape)
    less = np.empty(table.shape)
    for entry, tie in enumerate(ties):
        greater[:, entry] = rows - np.searchsorted(ordered[:, entry], table[:, entry] - tie, "left")
        less[:, entry] = np.searchsorted(ordered[:, entry], table[:, entry] + tie, "right")
    counts = {"greater": greater, "less": less, "two-sided": 2 * np.minimum(greater, less)}
    p_values: Array = counts[alternative] / rows
    return p_values


def joint_p_value(p_values: Array) -> float:
    """Give the share of the rows that are at least as extreme as the first.

    A row is more extreme if its smallest p-value is smaller, then its second smallest, and so on.
    That is the order by extreme rank length. It treats all rows alike, so the test is
    valid however the entries depend on each other.
    """
    ordered = np.sort(p_values, axis=1)
    first_difference = np.argmax(ordered != ordered[0], axis=1)
    theirs = ordered[np.arange(len(ordered)), first_difference]
    share = float(np.mean(theirs <= ordered[0, first_difference]))
    # Ties can put that share under every entry's own p-value, which would be hard to read.
    return min(1.0, max(share, float(ordered[0, 0])))


def z_scores(table: Array, ties: Array) -> Array:
    """Give the observed row's distance from the draws, in their standard deviations."""
    gaps = table[0] - table[1:].mean(axis=0)
    spreads = table[1:].std(axis=0, ddof=1)
    scores = np.where(np.abs(gaps) > ties, np.copysign(np.inf, gaps), 0.0)
    np.divide(gaps, spreads, out=scores, where=spreads > ties)
    return scores

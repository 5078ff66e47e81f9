"""Folds that test the same items are one fold with more seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def number_test_sets(test_items: Sequence[Any]) -> list[int]:
    """Give each fold's test set a number, the same for those that hold the same items."""
    numbers: dict[bytes, int] = {}
    return [numbers.setdefault(np.sort(each).tobytes(), len(numbers)) for each in test_items]


def by_test_set(rows: Any, test_sets: Sequence[int]) -> list[list[float]]:
    """Join the rows of the folds that share a test set. Their trainings count as its seeds."""
    joined: dict[int, list[float]] = {}
    for number, row in zip(test_sets, rows, strict=True):
        joined.setdefault(number, []).extend(map(float, row))
    return list(joined.values())

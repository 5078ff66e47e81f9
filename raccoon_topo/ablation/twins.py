"""Refuse to pool runs that are the same evidence twice."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from ..support.typing import Array
from .verdict.design import design_of
from .verdict.record import Record

_UNNAMED = "dataset", "scores"  # What `ablate` and `judge` call data that has no name.
_DIGITS = range(2, 8)  # With which a table may have been saved.
_LEAST_SHARED = 2 / 3  # A copy may lack some folds.
_LEAST_DISTINCT = 3  # Fewer scores may be among those of another table by chance.


def refuse_twins(
    records: Mapping[str, Record], given_names: Mapping[str, str], groups: Mapping[str, str] | None
) -> None:
    """Check each two runs that would count as independent.

    A caller who states `groups` has said which runs belong together, whatever their names.
    """
    scores = {name: _sorted_scores(record) for name, record in records.items()}
    for first, second in combinations(records, 2):
        if groups and groups[first] == groups[second]:
            continue
        one = records[first]
        other = records[second]
        is_copy = _has_table(one, other) and _are_copies(scores[first], scores[second])
        if _have_one_digest(one, other, bool(groups)) or is_copy:
            raise ValueError(
                f"{first} and {second} are runs on the same data, and so are no independent "
                "evidence. Leave one out, or put them into one group."
            )
        name = given_names[first]
        if not groups and name == given_names[second] and name not in _UNNAMED:
            raise ValueError(
                f"Two runs are named {name}, so they may be on the same data. Leave one out, give "
                "them other names, or say with groups whether they belong together."
            )


def _has_table(one: Record, other: Record) -> bool:
    """Tell whether only scores can show a copy. Two easy tasks may both score perfectly."""
    return one.is_table or other.is_table


def _have_one_digest(one: Record, other: Record, has_groups: bool) -> bool:
    content = one.evidence.content_digest
    if content and content == other.evidence.content_digest:
        return True
    if one.is_table and has_groups:  # A table's digest is only the name that it states.
        return False
    return one.setup.data_digest is not None and one.setup.data_digest == other.setup.data_digest


def _sorted_scores(record: Record) -> Array:
    """Give the scores of the two arms that every run has, in an order that no sorting changes."""
    design = design_of(record)
    arms = (record.arms[name or ""] for name in (design.reference, design.none))
    return np.array([np.sort(arm.seed_scores, axis=None) for arm in arms])


def _are_copies(one: Array, other: Array) -> bool:
    """Tell whether two runs' scores are the same, up to their rounding and a few missing rows."""
    fewer, more = sorted((one, other), key=np.size)
    if fewer.size < more.size:
        distinct = min(len(set(scores)) for scores in fewer)
        if fewer.size < _LEAST_SHARED * more.size or distinct < _LEAST_DISTINCT:
            return False
    rounding = abs(_rounding(one) - _rounding(other)) if one.shape[1] > 2 else 0
    tolerance = 1.2 * rounding + 1e-9 * np.abs(more).max()
    return all(_are_among(*pair, tolerance) for pair in zip(fewer, more, strict=True))


def _rounding(scores: Array) -> float:
    """Give the most by which saving the scores with their digits can have changed them."""
    for digits in _DIGITS:
        if np.allclose(scores, scores.round(digits), rtol=1e-12, atol=0):
            return 10.0**-digits / 2
    return 0.0


def _are_among(scores: Array, others: Array, tolerance: float) -> bool:
    """Tell whether each of the sorted `scores` has a match of its own among the sorted `others`."""
    unused = iter(others)
    return all(any(abs(score - other) <= tolerance for other in unused) for score in scores)

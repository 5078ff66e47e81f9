"""Put any hashable node labels in one order, whatever the process or the insertion order."""

import re
from collections.abc import Hashable, Iterable
from itertools import pairwise
from numbers import Real
from typing import Any

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def natural_order(labels: Iterable[Any]) -> list[Any] | None:
    """Sort `labels`, or give None if `<` is no total order on them."""
    try:
        ordered = sorted(labels)
        # Sets sort without an error, but `<` only says that one contains the other.
        return ordered if all(one < other for one, other in pairwise(ordered)) else None
    except TypeError:
        return None


def ordered_labels(labels: Iterable[Hashable]) -> list[Any]:
    """Sort `labels`; those that cannot be compared go by type and content.

    Objects that show no content keep the order in which they are given.
    """
    labels = list(labels)
    return natural_order(labels) or sorted(labels, key=_content)


def without_addresses(text: str) -> str:
    """Drop the memory addresses from a `repr`, since they change with the process."""
    return _ADDRESS.sub("", text)


def _content(label: Any) -> tuple[str, Any]:
    if isinstance(label, Real) and label == label:
        return "", label
    if isinstance(label, frozenset):
        return "frozenset", sorted(map(_content, label))
    if isinstance(label, tuple):
        return "tuple", list(map(_content, label))
    return type(label).__qualname__, without_addresses(repr(label))

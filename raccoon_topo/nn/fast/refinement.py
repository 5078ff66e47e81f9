"""Colour refinement: sort the nodes, edges or cells of a batch into classes of equal state.

Two that had equal states, and that receive equal messages, get equal states again. The tests
of equality are 64-bit hashes, which fail once in about 10¹¹ batches.
"""

from typing import NamedTuple

import numpy as np

from ...cycles.runtime.jit import kernel, signed
from ...cycles.runtime.streams import STEP, mix
from ...support.typing import Array

# The entries of an incidence matrix: face members[i] bounds coface owners[i]. Owners are in order.
Incidence = tuple[Array, Array]


class Classes(NamedTuple):
    """The classes of one rank, numbered in the order of their first members."""

    of: Array  # By element.
    first: Array  # By class: its representative.
    sizes: Array
    represents: Array  # By element: its class if it is the first member, or else −1.


def equal_rows(rows: Array) -> Classes:
    """Put rows of float32 that are equal, bit for bit, into one class."""
    return Classes(*_number(_hash_rows(rows.view(np.uint32))))


def refine(classes: list[Classes], incidences: list[Incidence]) -> list[Classes]:
    """Give the classes after one layer."""
    keys = [_hash_classes(rank.of) for rank in classes]
    for rank, pairs in enumerate(incidences):
        _aggregate(*pairs, classes[rank].of, classes[rank + 1].of, keys[rank], keys[rank + 1])
    return [Classes(*_number(rank)) for rank in keys]


@kernel
def _hash_rows(words: Array) -> Array:
    salts = np.zeros(words.shape[1], np.uint64)
    for column in range(len(salts)):
        salts[column] = mix(np.uint64(column + 1) * STEP)
    keys = np.zeros(len(words), np.uint64)
    for row in range(len(words)):
        key = np.uint64(0)
        for column in range(len(salts)):
            key += mix(salts[column] + words[row, column])
        keys[row] = key
    return keys


@kernel
def _hash_pair(one: int, other: int) -> np.uint64:
    return mix(np.uint64((one + 2) << 32 | (other + 2)) * STEP)


@kernel
def _hash_classes(classes: Array) -> Array:
    keys = np.zeros(len(classes), np.uint64)
    for element, own in enumerate(classes):
        keys[element] = _hash_pair(own, -1)
    return keys


@kernel
def _aggregate(
    members: Array, owners: Array, faces: Array, cofaces: Array, upper: Array, lower: Array
) -> None:
    """Add to the keys what the layer adds to the states."""
    totals = np.zeros(len(cofaces), np.uint64)
    for entry, owner in enumerate(owners):
        totals[owner] += _hash_pair(faces[members[entry]], cofaces[owner])
        lower[owner] += _hash_pair(faces[members[entry]], -2)
    for entry, owner in enumerate(owners):
        upper[members[entry]] += totals[owner] - _hash_pair(faces[members[entry]], cofaces[owner])


@kernel
def _number(keys: Array) -> tuple[Array, Array, Array, Array]:
    capacity = 2
    while capacity < 2 * len(keys):
        capacity *= 2
    slots, count = np.zeros(capacity, np.int32), 0  # A slot holds its class plus one.
    of, first = np.zeros(len(keys), np.int64), np.zeros(len(keys), np.int64)
    sizes, represents = np.zeros(len(keys), np.float32), np.zeros(len(keys), np.int64)
    for element, key in enumerate(keys):
        slot = signed(key >> np.uint64(8)) & (capacity - 1)
        while slots[slot] and keys[first[slots[slot] - 1]] != key:
            slot = (slot + 1) & (capacity - 1)
        represents[element] = -1
        if not slots[slot]:
            first[count], represents[element] = element, count
            count += 1
            slots[slot] = count
        of[element] = slots[slot] - 1
        sizes[of[element]] += 1
    return of, first[:count], sizes[:count], represents

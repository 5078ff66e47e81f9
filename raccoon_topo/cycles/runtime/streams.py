"""Counter-based random numbers: a draw depends on its key alone, never on the thread."""

import numpy as np

from ...support.typing import Array
from .jit import kernel, signed

STEP = np.uint64(0x9E3779B97F4A7C15)
KEY_BITS = 63


@kernel
def mix(word: np.uint64) -> np.uint64:
    """Scramble 64 bits one to one, with the constants of SplitMix64."""
    return last_round(middle_rounds(first_round(word)))


@kernel
def first_round(word: np.uint64) -> np.uint64:
    """Begin `mix`."""
    return word ^ (word >> np.uint64(30))


@kernel
def middle_rounds(word: np.uint64) -> np.uint64:
    """Go on with `mix`, until its highest 31 bits are final."""
    word *= np.uint64(0xBF58476D1CE4E5B9)
    return (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)


@kernel
def last_round(word: np.uint64) -> np.uint64:
    """Finish `mix`."""
    return word ^ (word >> np.uint64(31))


@kernel
def subkey(key: int, index: int) -> int:
    """Derive the key of an unrelated stream. Keys have 63 bits, so they stay int64."""
    word = mix(mix(np.uint64(key) + STEP) ^ (np.uint64(index) * STEP))
    return signed(word >> np.uint64(1))


@kernel
def to_unit(word: np.uint64) -> float:
    """Turn random bits into a number strictly between 0 and 1."""
    return (signed(word >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel
def uniform(key: int, counter: int) -> float:
    """Give number `counter` of the stream `key`."""
    return to_unit(mix(np.uint64(key) + np.uint64(counter + 1) * STEP))


@kernel
def shuffle(items: Array, key: int) -> None:
    """Permute `items` uniformly, in place."""
    for last in range(len(items) - 1, 0, -1):
        other = int(uniform(key, last) * (last + 1))
        items[last], items[other] = items[other], items[last]

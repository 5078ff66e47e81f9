"""Share a count among lengths, and pick cycles from a weighted pool."""

import math

import numpy as np

from ...support.typing import Array
from ..runtime.jit import kernel
from ..runtime.streams import shuffle, subkey, uniform


@kernel
def share_evenly(total: float, capacity: Array) -> Array:
    """Spread `total` evenly over the lengths; a full one passes its surplus to the others."""
    level = 0.0
    while True:
        left, unfilled = total, 0
        for limit in capacity:
            if limit <= level:
                left -= limit
            else:
                unfilled += 1
        if unfilled == 0 or left / unfilled <= level:
            break
        level = left / unfilled
    shares = np.zeros(len(capacity), np.float64)
    for length, limit in enumerate(capacity):
        shares[length] = min(limit, level)
    return shares


@kernel
def systematic_sample(probabilities: Array, key: int) -> Array:
    """Pick item i with probability ``probabilities[i]``, and in all their sum, which is whole."""
    order = np.zeros(len(probabilities), np.int64)
    picked = np.zeros(len(probabilities), np.uint8)
    total, open_items = 0.0, 0
    for item, probability in enumerate(probabilities):
        if probability >= 1:
            picked[item] = 1
        elif probability > 0:
            order[open_items] = item
            open_items += 1
            total += probability
    shuffle(order[:open_items], key)
    needed, gap = int(total + 0.5), uniform(key, len(probabilities))
    for place in range(open_items):
        gap -= probabilities[order[place]]
        # The count rules, so that rounding can neither add nor lose an item.
        if needed and (gap < 0 or needed == open_items - place):
            picked[order[place]] = 1
            gap += 1
            needed -= 1
    return picked


@kernel
def round_shares(shares: Array, key: int) -> Array:
    """Round at random, keeping each share's mean and the whole sum."""
    fractions = np.zeros(len(shares), np.float64)
    for length, share in enumerate(shares):
        fractions[length] = share - math.floor(share)
    whole = np.zeros(len(shares), np.float64)
    for length, extra in enumerate(systematic_sample(fractions, key)):
        whole[length] = math.floor(shares[length]) + extra
    return whole


@kernel
def _inclusion_probabilities(log_weight: Array, target: float) -> Array:
    """Make probabilities that follow the weights and sum to `target`, capped at 1."""
    probabilities = np.zeros(len(log_weight), np.float64)
    capped, before = 0, -1
    while capped != before:
        before = capped
        largest, total = -np.inf, 0.0
        for item, probability in enumerate(probabilities):
            if probability < 1:
                largest = max(largest, log_weight[item])
        for item, probability in enumerate(probabilities):
            if probability < 1:
                total += math.exp(log_weight[item] - largest)
        for item, probability in enumerate(probabilities):
            if probability < 1:
                probabilities[item] = (
                    (target - before) * math.exp(log_weight[item] - largest) / total
                )
                if probabilities[item] >= 1:
                    capped += 1
    return probabilities


@kernel
def select(log_weight: Array, start: Array, targets: Array, exact: bool, key: int) -> Array:
    """Pick ``targets[l]`` of each length, or that many on average, in proportion to weight."""
    chosen = np.zeros(len(log_weight), np.int64)
    count = 0
    for length, target in enumerate(targets):
        first, end = start[length], start[length + 1]
        if target <= 0 or first == end:
            continue
        stream = subkey(key, length)
        probabilities = _inclusion_probabilities(log_weight[first:end], target)
        if not exact:
            for item, probability in enumerate(probabilities):
                probabilities[item] = uniform(stream, item) < probability
        for item, picked in enumerate(systematic_sample(probabilities, stream)):
            if picked:
                chosen[count] = first + item
                count += 1
    return chosen[:count]


@kernel
def select_independently(log_weight: Array, start: Array, probability: Array, key: int) -> Array:
    """Keep each cycle with probability P · w, which makes P in all."""
    chosen = np.zeros(len(log_weight), np.int64)
    count = 0
    for length, inclusion in enumerate(probability):
        if inclusion <= 0:
            continue
        for cycle in range(start[length], start[length + 1]):
            if math.log(uniform(key, cycle)) < math.log(inclusion) + log_weight[cycle]:
                chosen[count] = cycle
                count += 1
    return chosen[:count]


@kernel
def rounded(mean: float, key: int, length: int) -> float:
    """Round at random, so that the `mean` stays."""
    return mean if mean == np.floor(mean) else float(np.floor(mean + uniform(key, length)))


@kernel
def subset(count: int, size: int, key: int) -> Array:
    """Return a uniform choice of `size` numbers under `count`, in rising order."""
    chosen = np.zeros(size, np.int64)
    taken = np.zeros(2 * size + 1, np.int64)  # A hash table of each number plus one.
    for place in range(size):  # Floyd's method.
        last = count - size + place
        number = int(uniform(key, place) * (last + 1))
        while True:
            slot = number % len(taken)
            while taken[slot] and taken[slot] != number + 1:
                slot = slot + 1 if slot + 1 < len(taken) else 0
            if not taken[slot]:
                break
            number = last
        taken[slot], chosen[place] = number + 1, number
    chosen.sort()
    return chosen

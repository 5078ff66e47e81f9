"""Share a count among lengths, and pick cycles from a weighted pool."""

import math

import numpy as np

from ...typing import Array
from ..runtime.jit import kernel
from ..runtime.streams import shuffle, subkey, uniform


@kernel
def share_evenly(total: float, capacity: Array) -> Array:
    """Spread `total` evenly over the lengths; a full one passes its surplus to the others."""
    level = 0.0
    while True:
        left, takers = total, 0
        for room in capacity:
            if room <= level:
                left -= room
            else:
                takers += 1
        if takers == 0 or left / takers <= level:
            break
        level = left / takers
    shares = np.zeros(len(capacity), np.float64)
    for length, room in enumerate(capacity):
        shares[length] = min(room, level)
    return shares


@kernel
def systematic(chances: Array, key: int) -> Array:
    """Pick item i with probability ``chances[i]``, and in all their sum, which is whole."""
    order = np.zeros(len(chances), np.int64)
    picked = np.zeros(len(chances), np.uint8)
    total, open_items = 0.0, 0
    for item, chance in enumerate(chances):
        if chance >= 1:
            picked[item] = 1
        elif chance > 0:
            order[open_items] = item
            open_items += 1
            total += chance
    shuffle(order[:open_items], key)
    needed, gap = int(total + 0.5), uniform(key, len(chances))
    for place in range(open_items):
        gap -= chances[order[place]]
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
    rounded = np.zeros(len(shares), np.float64)
    for length, extra in enumerate(systematic(fractions, key)):
        rounded[length] = math.floor(shares[length]) + extra
    return rounded


@kernel
def _chances(log_weight: Array, target: float) -> Array:
    """Make probabilities that follow the weights and sum to `target`, capped at 1."""
    chances = np.zeros(len(log_weight), np.float64)
    capped, before = 0, -1
    while capped != before:
        before = capped
        largest, total = -np.inf, 0.0
        for item, chance in enumerate(chances):
            if chance < 1:
                largest = max(largest, log_weight[item])
        for item, chance in enumerate(chances):
            if chance < 1:
                total += math.exp(log_weight[item] - largest)
        for item, chance in enumerate(chances):
            if chance < 1:
                chances[item] = (target - before) * math.exp(log_weight[item] - largest) / total
                capped += chances[item] >= 1
    return chances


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
        chances = _chances(log_weight[first:end], target)
        if not exact:
            for item, chance in enumerate(chances):
                chances[item] = uniform(stream, item) < chance
        for item, picked in enumerate(systematic(chances, stream)):
            if picked:
                chosen[count] = first + item
                count += 1
    return chosen[:count]


@kernel
def select_independently(log_weight: Array, start: Array, probability: Array, key: int) -> Array:
    """Keep each cycle with probability P · w, which makes P in all."""
    chosen = np.zeros(len(log_weight), np.int64)
    count = 0
    for length, wanted in enumerate(probability):
        if wanted <= 0:
            continue
        for cycle in range(start[length], start[length + 1]):
            if math.log(uniform(key, cycle)) < math.log(wanted) + log_weight[cycle]:
                chosen[count] = cycle
                count += 1
    return chosen[:count]

"""Keep the order of confident predictions, which rounding would turn into ties.

In float32, all logits above 17 give the probability 1, and in float64 all above 37. A metric that
ranks the items would then score a confident model below a timid one with the very same ranking.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, log_expit, logsumexp

from ...support.typing import Array

_NOISE = 1e-5  # Of the largest log-odds. Items that are this close differ by rounding alone.
_SMALLEST = np.array(np.finfo(np.float64).tiny).view(np.int64)


def unsaturated(probabilities: Array, logits: Sequence[Array], task: str) -> Array:
    """Give the `probabilities`, which are the mean over the draws of `logits`, in their order.

    They stay as they are unless they have lost it.
    """
    log_odds = _log_odds(np.array(logits, np.float64), task)
    if keeps_order(probabilities, log_odds):
        return probabilities
    return np.stack([_in_order(column) for column in log_odds.T], axis=1)


def keeps_order(rounded: Array, log_odds: Array) -> bool:
    """Tell whether the items that clearly differ in a column of `log_odds` do so in `rounded`."""
    order = np.argsort(log_odds, axis=0)
    exact_steps = np.diff(np.take_along_axis(log_odds, order, axis=0), axis=0)
    rounded_steps = np.diff(np.take_along_axis(rounded, order, axis=0), axis=0)
    is_clear = exact_steps > _NOISE * np.abs(log_odds).max(axis=0)
    return not (is_clear & (rounded_steps <= 0)).any()


def _log_odds(logits: Array, task: str) -> Array:
    """Give log p − log (1 − p) of the mean probabilities, without forming any of them."""
    if task == "multilabel":
        log_for = log_expit(logits)
        log_against = log_expit(-logits)
    else:
        log_for = logits - logsumexp(logits, axis=2, keepdims=True)
        # Only the likeliest class can be near 1. Against it stands the sum of the others.
        is_top = np.arange(logits.shape[2]) == logits.argmax(axis=2)[..., None]
        log_others = np.where(is_top, -np.inf, log_for)
        against_top = logsumexp(log_others, axis=2, keepdims=True)
        log_against = np.where(is_top, against_top, np.log1p(-np.exp(log_others)))
    return logsumexp(log_for, axis=0) - logsumexp(log_against, axis=0)


def _in_order(log_odds: Array) -> Array:
    """Give float64 probabilities, moved apart by their last digits where they would be equal."""
    distinct, places = np.unique(log_odds, return_inverse=True)
    ranks = np.arange(len(distinct))
    # Read as integers, neighbouring positive floats are neighbouring numbers.
    bits = np.maximum(expit(distinct).view(np.int64), _SMALLEST + ranks)
    bits = np.minimum.accumulate((bits - ranks)[::-1])[::-1] + ranks
    return bits.view(np.float64)[places]

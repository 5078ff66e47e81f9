"""Normalisation and ReLU in one pass, and their gradients, on a row for each class.

The gradient of a class is the sum of its members' gradients.
"""

import numpy as np

from ...cycles.runtime.jit import kernel, vector_kernel
from ...typing import Array

_ZERO = np.float32(0)


@kernel
def batch_statistics(rows: Array, sizes: Array, running: tuple[Array, ...], step: float) -> Array:
    """Give each column's mean and variance, and take `running` a `step` towards them.

    `running` holds the bias that `rows` still lack, the mean and the variance. With a negative
    step, these are given in place of the batch's own.
    """
    bias, running_mean, running_variance = running
    width = rows.shape[1]
    moments = np.zeros((2, width), np.float32)
    if step < 0:
        for column in range(width):
            moments[0, column] = running_mean[column] - bias[column]
            moments[1, column] = running_variance[column]
        return moments
    origin, count = rows[0], 0.0  # Sums about a typical row do not cancel.
    sums, squares = np.zeros(width, np.float64), np.zeros(width, np.float64)
    for row in range(len(rows)):
        size = np.float64(sizes[row])
        count += size
        for column in range(width):
            gap = np.float64(rows[row, column] - origin[column])
            sums[column] += size * gap
            squares[column] += size * gap * gap
    for column in range(width):
        mean = origin[column] + sums[column] / count
        variance = max(0.0, squares[column] / count - (sums[column] / count) ** 2)
        moments[0, column], moments[1, column] = mean, variance
        running_mean[column] += step * (mean + bias[column] - running_mean[column])
        unbiased = variance * count / (count - 1)
        running_variance[column] += step * (unbiased - running_variance[column])
    return moments


@kernel
def batch_norm(rows: Array, moments: Array, gain: Array, shift: Array, eps: float) -> Array:
    """Give ReLU(BatchNorm(`rows`)), and turn the variances of `moments` into 1/sd."""
    mean, scale, out = moments[0], np.empty_like(gain), np.empty_like(rows)
    for column in range(len(gain)):
        moments[1, column] = (moments[1, column] + eps) ** -0.5
        scale[column] = moments[1, column] * gain[column]
    for row in range(len(rows)):
        for column in range(len(gain)):
            value = (rows[row, column] - mean[column]) * scale[column] + shift[column]
            out[row, column] = _ZERO if value < 0 else value  # A NaN stays one.
    return out


@kernel
def batch_norm_back(
    slopes: Array, out: Array, rows: Array, sizes: Array, moments: Array, gain: Array, own: bool
) -> Array:
    """Turn `slopes` into the gradient of `rows`, and give those of bias, gain and shift.

    `own` tells whether the moments were those of the batch.
    """
    width, mean, count = len(gain), moments[0], 0.0
    sums, products = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for row in range(len(rows)):
        count += sizes[row]
        for column in range(width):
            slope = slopes[row, column] * np.float32(out[row, column] > 0)
            slopes[row, column] = slope
            sums[column] += slope
            products[column] += slope * (rows[row, column] - mean[column])
    result = np.zeros((3, width), np.float32)
    scale, level, tilt = np.zeros_like(gain), np.zeros_like(gain), np.zeros_like(gain)
    for column in range(width):
        inverse = moments[1, column]
        scale[column] = inverse * gain[column]
        result[1, column], result[2, column] = products[column] * inverse, sums[column]
        if own:
            level[column], tilt[column] = sums[column] / count, result[1, column] * inverse / count
        else:
            result[0, column] = sums[column] * scale[column]
    for row in range(len(rows)):
        size = sizes[row]
        for column in range(width):
            shared = level[column] + (rows[row, column] - mean[column]) * tilt[column]
            slopes[row, column] = (slopes[row, column] - size * shared) * scale[column]
    return result


@vector_kernel
def layer_norm(
    rows: Array, bias: Array, gain: Array, shift: Array, eps: float
) -> tuple[Array, Array]:
    """Standardise `rows` + `bias` in place. Give ReLU(LayerNorm) of them, and each row's 1/sd."""
    width, out, inverses = len(gain), np.empty_like(rows), np.zeros(len(rows), np.float32)
    for row in range(len(rows)):
        total, squares = _ZERO, _ZERO
        for column in range(width):
            rows[row, column] += bias[column]
            total += rows[row, column]
        mean = total / np.float32(width)
        for column in range(width):
            rows[row, column] -= mean
            squares += rows[row, column] * rows[row, column]
        inverses[row] = 1 / np.sqrt(squares / width + eps)
        inverse = inverses[row]
        for column in range(width):
            rows[row, column] *= inverse
            value = rows[row, column] * gain[column] + shift[column]
            out[row, column] = _ZERO if value < 0 else value
    return out, inverses


@vector_kernel
def layer_norm_back(slopes: Array, out: Array, rows: Array, inverses: Array, gain: Array) -> Array:
    """Turn `slopes` into the gradient of the rows, and give those of bias, gain and shift."""
    width = len(gain)
    result = np.zeros((3, width), np.float32)
    for row in range(len(rows)):
        total, product = _ZERO, _ZERO
        for column in range(width):
            slope = slopes[row, column] * np.float32(out[row, column] > 0)
            result[1, column] += slope * rows[row, column]
            result[2, column] += slope
            slopes[row, column] = slope * gain[column]
        for column in range(width):
            total += slopes[row, column]
            product += slopes[row, column] * rows[row, column]
        level, tilt, inverse = total / np.float32(width), product / np.float32(width), inverses[row]
        for column in range(width):
            slopes[row, column] = (slopes[row, column] - level - rows[row, column] * tilt) * inverse
            result[0, column] += slopes[row, column]
    return result

"""Normalisation and ReLU in one pass, and their gradients, on a row for each class.

The gradient of a class is the sum of its members' gradients.
"""

import numpy as np

from ...cycles.runtime.jit import kernel, vector_kernel
from ...support.typing import Array

_ZERO = np.float32(0)


@kernel
def batch_statistics(
    rows: Array, sizes: Array, running: tuple[Array, ...], momentum: float
) -> Array:
    """Give each column's mean and variance, and move `running` towards them by `momentum`.

    `running` holds the linear layer's bias, which `rows` still lack, the mean and the variance.
    With a negative `momentum`, these are given in place of the batch's own.
    """
    linear_bias, running_mean, running_variance = running
    width = rows.shape[1]
    moments = np.zeros((2, width), np.float32)
    if momentum < 0:
        for column in range(width):
            moments[0, column] = running_mean[column] - linear_bias[column]
            moments[1, column] = running_variance[column]
        return moments
    origin, count = rows[0], 0.0  # Sums about a typical row do not cancel.
    sums, squares = np.zeros(width, np.float64), np.zeros(width, np.float64)
    for row in range(len(rows)):
        size = np.float64(sizes[row])
        count += size
        for column in range(width):
            deviation = np.float64(rows[row, column] - origin[column])
            sums[column] += size * deviation
            squares[column] += size * deviation * deviation
    for column in range(width):
        mean = origin[column] + sums[column] / count
        variance = max(0.0, squares[column] / count - (sums[column] / count) ** 2)
        moments[0, column], moments[1, column] = mean, variance
        running_mean[column] += momentum * (mean + linear_bias[column] - running_mean[column])
        unbiased = variance * count / (count - 1)
        running_variance[column] += momentum * (unbiased - running_variance[column])
    return moments


@kernel
def batch_norm(rows: Array, moments: Array, weight: Array, bias: Array, eps: float) -> Array:
    """Give ReLU(BatchNorm(`rows`)), and turn the variances of `moments` into 1/sd."""
    mean, scale, out = moments[0], np.empty_like(weight), np.empty_like(rows)
    for column in range(len(weight)):
        moments[1, column] = (moments[1, column] + eps) ** -0.5
        scale[column] = moments[1, column] * weight[column]
    for row in range(len(rows)):
        for column in range(len(weight)):
            value = (rows[row, column] - mean[column]) * scale[column] + bias[column]
            out[row, column] = _ZERO if value < 0 else value  # A NaN stays one.
    return out


@kernel
def batch_norm_backward(
    grad: Array,
    out: Array,
    rows: Array,
    sizes: Array,
    moments: Array,
    weight: Array,
    training: bool,
) -> Array:
    """Turn `grad` into the gradient of `rows`, and give those of the parameters.

    These are the linear layer's bias, and the norm's weight and bias, one to a row.
    `training` tells whether the moments were those of the batch.
    """
    width, mean, count = len(weight), moments[0], 0.0
    sums, products = np.zeros(width, np.float32), np.zeros(width, np.float32)
    for row in range(len(rows)):
        count += sizes[row]
        for column in range(width):
            masked = grad[row, column] * np.float32(out[row, column] > 0)
            grad[row, column] = masked
            sums[column] += masked
            products[column] += masked * (rows[row, column] - mean[column])
    param_grads = np.zeros((3, width), np.float32)
    scale = np.zeros_like(weight)
    mean_grad, projection = np.zeros_like(weight), np.zeros_like(weight)
    for column in range(width):
        inv_std = moments[1, column]
        scale[column] = inv_std * weight[column]
        param_grads[1, column], param_grads[2, column] = products[column] * inv_std, sums[column]
        if training:
            mean_grad[column] = sums[column] / count
            projection[column] = param_grads[1, column] * inv_std / count
        else:
            param_grads[0, column] = sums[column] * scale[column]
    for row in range(len(rows)):
        size = sizes[row]
        for column in range(width):
            shared = mean_grad[column] + (rows[row, column] - mean[column]) * projection[column]
            grad[row, column] = (grad[row, column] - size * shared) * scale[column]
    return param_grads


@vector_kernel
def layer_norm(
    rows: Array, linear_bias: Array, weight: Array, bias: Array, eps: float
) -> tuple[Array, Array]:
    """Standardise `rows` + `linear_bias` in place. Give ReLU(LayerNorm), and each row's 1/sd."""
    width, out, inv_stds = len(weight), np.empty_like(rows), np.zeros(len(rows), np.float32)
    for row in range(len(rows)):
        total, squares = _ZERO, _ZERO
        for column in range(width):
            rows[row, column] += linear_bias[column]
            total += rows[row, column]
        mean = total / np.float32(width)
        for column in range(width):
            rows[row, column] -= mean
            squares += rows[row, column] * rows[row, column]
        inv_stds[row] = 1 / np.sqrt(squares / width + eps)
        inv_std = inv_stds[row]
        for column in range(width):
            rows[row, column] *= inv_std
            value = rows[row, column] * weight[column] + bias[column]
            out[row, column] = _ZERO if value < 0 else value
    return out, inv_stds


@vector_kernel
def layer_norm_backward(
    grad: Array, out: Array, rows: Array, inv_stds: Array, weight: Array
) -> Array:
    """Turn `grad` into the gradient of the rows, and give the rest as `batch_norm_backward`."""
    width = len(weight)
    param_grads = np.zeros((3, width), np.float32)
    for row in range(len(rows)):
        total, product = _ZERO, _ZERO
        for column in range(width):
            masked = grad[row, column] * np.float32(out[row, column] > 0)
            param_grads[1, column] += masked * rows[row, column]
            param_grads[2, column] += masked
            grad[row, column] = masked * weight[column]
        for column in range(width):
            total += grad[row, column]
            product += grad[row, column] * rows[row, column]
        mean_grad, projection = total / np.float32(width), product / np.float32(width)
        inv_std = inv_stds[row]
        for column in range(width):
            centred = grad[row, column] - mean_grad - rows[row, column] * projection
            grad[row, column] = centred * inv_std
            param_grads[0, column] += grad[row, column]
    return param_grads

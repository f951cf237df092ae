"""The measurement update and the smoother gain. Measurement noise is diagonal throughout."""

import math

import numpy as np

from .kernel import (
    Array,
    Matrix,
    Row,
    Stack,
    add_to,
    entry,
    kernel,
    multiply_by,
    put,
    put_rows,
    scale_both_ways,
    scale_rows,
    times,
)
from .state import remove_error

# Of a prediction's variance. P - K S K' loses a sharper result to rounding, and may turn negative.
LEAST_NOISE_SHARE = 1e-10
RIDGE = 1e-12  # on a correlation matrix; some thousand times its rounding


@entry
def innovation_stds(
    covariance: Matrix, innovation: Row, jacobian: Matrix, noise: Row
) -> tuple[Array, float]:
    """From the diagonal of H P H' + R; and the largest ratio of an innovation to its std."""
    spread, stds, worst = np.dot(jacobian, covariance), np.empty(len(noise)), 0.0
    for axis in range(len(noise)):
        stds[axis] = math.sqrt(noise[axis] + max(np.dot(spread[axis], jacobian[axis]), 0.0))
        if abs(innovation[axis]) > worst * stds[axis]:  # never for NaN
            worst = float(abs(innovation[axis]) / stds[axis])
    return stds, worst


@kernel
def update(
    state: Array, covariance: Array, innovation: Array, jacobian: Array, noise: Array
) -> tuple[float, Array, Array]:
    """Apply a measurement an axis at a time, leaving out NaN axes.

    Returns its log likelihood, and the same measurement with independent axes of unit variance:
    the Jacobian with the innovation as a further column, and the transposed gain.
    """
    size = len(covariance)
    error, log_likelihood = np.zeros(size), 0.0
    gain, whitened = np.dot(jacobian, covariance), np.zeros((len(noise), size + 1))
    for axis in range(len(noise)):
        row, root, white = jacobian[axis], gain[axis], whitened[axis]
        if math.isnan(innovation[axis]):
            root[:] = 0.0
            continue
        put(white, 0, row)
        white[size] = innovation[axis]
        for earlier in range(axis):
            overlap = np.dot(gain[earlier], row)
            add_to(root, gain[earlier], -overlap)
            add_to(white, whitened[earlier], -overlap)
        variance = max(np.dot(row, root), 0.0)
        std = math.sqrt(variance + max(noise[axis], LEAST_NOISE_SHARE * variance))
        multiply_by(root, 1 / std)
        multiply_by(white, 1 / std)
        add_to(error, root, white[size])
        log_likelihood -= 0.5 * white[size] ** 2 + math.log(std)
    add_to(covariance.ravel(), np.dot(gain.T, gain).ravel(), -1.0)
    remove_error(state, error)
    return log_likelihood, whitened, gain


@kernel
def transform(stack: Array, start: int, rows: Array) -> None:
    """F M F' of each matrix, where F is the identity but for `rows`, from number `start` on.

    The columns that `rows` lack are 0.
    """
    (count, width), new = rows.shape, times(rows, stack)
    inner = new[:, :, :width].copy().reshape(len(stack) * count, width)
    # Unchecked, the asymmetry that rounding leaves grows with the unstable vertical channel.
    put_rows(stack, start, new, np.dot(inner, rows.T).reshape(len(stack), count, count))


@kernel
def predict(stack: Array, rows: Array, decay: Array) -> None:
    """F P F' of each matrix. F has `rows` on top, where `decay` is 1, and `decay` below."""
    transform(stack, 0, rows)
    scale_both_ways(stack, decay)


@entry
def couple(
    covariances: Stack, transitions: Stack, slopes: Stack, k: int, start: int, effect: Matrix
) -> None:
    """In one hypothesis, the errors from `start` on gain `effect` times all errors."""
    rows = effect.copy()
    for axis in range(len(rows)):
        rows[axis, start + axis] += 1.0
    transform(covariances[k : k + 1], start, rows)
    if len(transitions):
        put(transitions[k].ravel(), start * rows.shape[1], np.dot(rows, transitions[k]).ravel())
    if len(slopes):
        transform(slopes, start, rows)


@entry
def rescale(
    states: Matrix, covariances: Stack, slopes: Stack, index: int, kept: float, added: float
) -> None:
    """A sensor's error becomes `kept` times itself, plus a new part of variance `added`."""
    if kept != 1:
        multiply_by(states[:, index + 1], kept)
        for stack in (covariances, slopes):
            factors = np.full(len(stack), kept)
            scale_rows(stack[:, index], factors)
            scale_rows(stack[:, :, index], factors)
    for k in range(len(states)):
        covariances[k, index, index] += added


def smoother_gain(posterior: Array, transition: Array, next_prior: Array) -> Array:
    """P F' inverse(P_next), solved in correlation units: the variances span 20 decades.

    Errors that are tied exactly leave a direction with no variance, or by rounding with less. The
    ridge is on both sides, so that the gain there is 1. Any more would compound from knot to knot.
    """
    variances = np.maximum(np.diag(next_prior), 1e-40)
    std, ridge = np.sqrt(variances)[:, None], RIDGE * np.minimum(np.diag(posterior), variances)
    correlation = next_prior / (std * std.T) + RIDGE * np.eye(len(std))
    return (np.linalg.solve(correlation, (transition @ posterior + np.diag(ridge)) / std) / std).T

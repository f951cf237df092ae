"""The measurement update and the smoother gain. Measurement noise is diagonal throughout."""

import math

import numpy as np

from .kernel import Array, Matrix, Row, Stack, add_to, entry, kernel
from .state import remove_error


@entry
def innovation_stds(
    covariance: Matrix, innovation: Row, jacobian: Matrix, noise: Row
) -> tuple[Array, float]:
    """From the diagonal of H P H' + R; and the largest ratio of an innovation to its std."""
    spread, stds, worst = np.dot(jacobian, covariance), np.empty(len(noise)), 0.0
    for axis in range(len(noise)):
        stds[axis] = math.sqrt(noise[axis] + np.dot(spread[axis], jacobian[axis]))
        if abs(innovation[axis]) > worst * stds[axis]:  # never for NaN
            worst = float(abs(innovation[axis]) / stds[axis])
    return stds, worst


@entry
def update(state: Row, covariance: Matrix, innovation: Row, jacobian: Matrix, noise: Row) -> float:
    """Apply a measurement an axis at a time, leaving out NaN axes. Returns its log likelihood."""
    error, log_likelihood = np.zeros(len(covariance)), 0.0
    roots = np.dot(jacobian, covariance)  # in the end, of what each axis takes off the covariance
    for axis in range(len(noise)):
        row, root = jacobian[axis], roots[axis]
        if math.isnan(innovation[axis]):
            root[:] = 0.0
            continue
        for earlier in range(axis):
            add_to(root, roots[earlier], -np.dot(roots[earlier], row))
        variance = max(np.dot(row, root), 0.0) + noise[axis]
        left = innovation[axis] - np.dot(row, error)
        add_to(error, root, left / variance)
        root *= 1 / math.sqrt(variance)
        log_likelihood -= 0.5 * (left * left / variance + math.log(variance))
    covariance -= np.dot(roots.T, roots)
    remove_error(state, error)
    return log_likelihood


@kernel
def predict(covariance: Array, rows: Array, decay: Array) -> None:
    """F P F', where F has `rows` on top and is diagonal below."""
    count, top = len(rows), np.dot(rows, covariance)
    corner = np.dot(top, rows.T)
    covariance *= np.outer(decay, decay)
    top *= decay
    # Unchecked, the asymmetry that rounding leaves grows with the unstable vertical channel.
    top[:, :count] = 0.5 * (corner + corner.T)
    covariance[:count] = top
    covariance[:, :count] = top.T


@entry
def rescale(states: Matrix, covariances: Stack, index: int, kept: float, added: float) -> None:
    """A sensor's error becomes `kept` times itself, plus a new part of variance `added`."""
    for k in range(len(states)):
        if kept != 1:
            states[k, index + 1] *= kept
            covariances[k, index] *= kept
            covariances[k, :, index] *= kept
        covariances[k, index, index] += added


def smoother_gain(posterior: Array, transition: Array, next_prior: Array) -> Array:
    """P F' inverse(P_next), solved in correlation units: the variances span 20 decades."""
    std = np.sqrt(np.maximum(np.diag(next_prior), 1e-40))[:, None]
    correlation = next_prior / (std * std.T) + 1e-12 * np.eye(len(std))
    return (np.linalg.solve(correlation, transition @ posterior / std) / std).T

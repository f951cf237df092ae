"""The measurement update and the smoother gain. Measurement noise is diagonal throughout."""

import math

import numpy as np

from .kernel import Array, kernel
from .state import remove_error


@kernel
def innovation_variances(covariance: Array, jacobian: Array, noise: Array) -> Array:
    """The diagonal of H P H' + R."""
    spread = np.dot(jacobian, covariance)
    variances = noise.copy()
    for axis in range(len(noise)):
        variances[axis] += np.dot(spread[axis], jacobian[axis])
    return variances


@kernel
def update(
    state: Array, covariance: Array, innovation: Array, jacobian: Array, noise: Array
) -> float:
    """Apply a measurement an axis at a time, leaving out NaN axes. Returns its log likelihood."""
    size = len(covariance)
    error = np.zeros(size)
    log_likelihood = 0.0
    for axis in range(len(noise)):
        if math.isnan(innovation[axis]):
            continue
        row = jacobian[axis]
        gain = np.dot(covariance, row)
        variance = max(np.dot(row, gain), 0.0) + noise[axis]
        left = innovation[axis] - np.dot(row, error)
        error += gain * (left / variance)
        gain *= 1 / math.sqrt(variance)
        covariance -= np.dot(gain.reshape(size, 1), gain.reshape(1, size))
        log_likelihood -= 0.5 * (left * left / variance + math.log(variance))
    # Unchecked, the asymmetry that rounding leaves grows with the unstable vertical channel.
    covariance += covariance.T.copy()
    covariance *= 0.5
    remove_error(state, error)
    return log_likelihood


def smoother_gain(posterior: Array, transition: Array, next_prior: Array) -> Array:
    """P F' inverse(P_next), solved in correlation units: the variances span 20 decades."""
    std = np.sqrt(np.maximum(np.diag(next_prior), 1e-40))[:, None]
    correlation = next_prior / (std * std.T) + 1e-12 * np.eye(len(std))
    return (np.linalg.solve(correlation, transition @ posterior / std) / std).T

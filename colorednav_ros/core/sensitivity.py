"""The filter's derivatives by the logarithms of its noise figures, and their likelihood.

These are the sensitivity equations of recursive maximum likelihood. For each figure, `slopes` has
the derivative of the covariance, with that of the error estimate as a further row. The IMU's
figures come first, and then those of the sources that have any.
"""

import numpy as np

from .error_model import diagonal_of
from .kalman import predict
from .kernel import Array, Matrix, Row, Stack, entry, kernel, subtract_symmetric
from .state import ACCEL_BIAS, GYRO_BIAS, PSI, VELOCITY

# Squared noise densities, intensities of the bias wander, and the shares of the samples' roughness
# and of the jolts that count as noise.
GYRO_WHITE, ACCEL_WHITE, GYRO_WANDER, ACCEL_WANDER, GYRO_SHARE, ACCEL_SHARE, JOLT_SHARE = range(7)
DRIVEN = (PSI, VELOCITY, GYRO_BIAS, ACCEL_BIAS, PSI, VELOCITY, VELOCITY)  # three errors each
FIGURES = len(DRIVEN)


@kernel
def _is_in_use(slopes: Array, figure: int) -> bool:
    return bool(figure >= FIGURES or slopes[figure, DRIVEN[figure], DRIVEN[figure]] != 0)


@kernel
def advance_slopes(slopes: Array, rows: Array, decay: Array, added: Array) -> None:
    """Over a step in which each figure has `added` that much variance."""
    size = len(decay)
    for figure in range(len(slopes)):
        slope, estimate = slopes[figure, :size], slopes[figure, size]
        if _is_in_use(slopes, figure):
            predict(slope, rows, decay)
            top = np.dot(rows, estimate)
            estimate *= decay
            estimate[: len(top)] = top
        if figure < FIGURES:
            driven = diagonal_of(slope)[DRIVEN[figure] : DRIVEN[figure] + 3]
            driven += added[figure]


@entry
def update_slopes(slopes: Stack, evidence: Matrix, whitened: Matrix, gain: Matrix) -> None:
    """Through a measurement, as `kalman.update` leaves it.

    `evidence`, unless empty, gathers the Fisher information, with the score as a further row.
    """
    size, axes = gain.shape[1], len(gain)
    jacobian, innovation = whitened[:, :size].copy(), whitened[:, size].copy()
    changes = np.zeros((len(slopes), axes + 1, axes))  # of the innovation's covariance and mean
    for figure in range(len(slopes)):
        if not _is_in_use(slopes, figure):
            continue
        slope, estimate = slopes[figure, :size], slopes[figure, size]
        spread, shift = np.dot(jacobian, slope), np.dot(jacobian, estimate)
        change = np.dot(spread, jacobian.T)
        changes[figure, :axes], changes[figure, axes] = change, shift
        pull = np.dot(change, gain)
        estimate += np.dot(innovation, spread - pull) - np.dot(shift, gain)
        subtract_symmetric(slope, spread - 0.5 * pull, gain)
    if len(evidence):
        _add_evidence(evidence, changes, innovation)


@kernel
def _add_evidence(evidence: Array, changes: Array, innovation: Row) -> None:
    axes = len(innovation)
    surprise = np.empty((axes + 1, axes))
    surprise[:axes] = (np.outer(innovation, innovation) - np.eye(axes)) * 0.5**0.5
    surprise[axes] = innovation
    changes[:, :axes] *= 0.5**0.5
    flat = changes.reshape(len(changes), surprise.size)
    information, score = evidence[:-1], evidence[-1]
    information += np.dot(flat, flat.T)
    score += np.dot(flat, surprise.ravel())

"""Subfilters that differ from the published filter only in their process noise.

They share its transition matrices and Jacobians, so each is held as its *separation* from it: the
difference of the covariances, bordered by the subfilter's estimate of the published filter's error
as a further row and column. Noise that all of them get therefore needs no handling here.
"""

import math

import numpy as np

from .error_model import diagonal_of
from .kalman import LEAST_NOISE_SHARE, predict
from .kernel import (
    Array,
    Matrix,
    Row,
    Stack,
    add_block,
    add_to,
    entry,
    floats,
    kernel,
    multiply_by,
    put,
    times,
)

TAIL = 4.0  # degrees of freedom of the Student t that innovations are weighed by
MISS_STDS = 2.0  # a sound reading stays within that 95% of the time
# A failed sensor's error changes from one reading to the next by its white noise, and by this share
# of the last change's square. That follows steps, ramps and noise of any size.
PERSISTENCE = 0.5


@kernel
def advance_separations(
    separations: Array, rows: Array, decay: Array, intensities: Array, dt: float
) -> None:
    """Over a step. `intensities` has a row for each: its process noise less the published one's."""
    bordered = np.ones(len(decay) + 1)
    put(bordered, 0, decay)
    predict(separations, rows, bordered)
    for k in range(len(separations)):
        add_to(diagonal_of(separations[k])[: intensities.shape[1]], intensities[k], dt)


@kernel
def _inflate(separation: Array, spread: Array, jacobian: Array, index: int, added: float) -> None:
    """`spread` is H P, bordered by minus the innovation."""
    separation[index, index] += added
    add_to(spread[:, index], jacobian[:, index], added)


@kernel
def _test(spread: Array, jacobian: Array, noise: Array, only_misses: bool) -> tuple[float, float]:
    """The log likelihood, and the largest ratio of an innovation to its std."""
    misfit = width = worst = 0.0
    for axis in range(len(noise)):
        miss = float(spread[axis, -1])
        if not math.isnan(miss):
            variance = float(noise[axis] + max(np.dot(spread[axis, :-1], jacobian[axis]), 0.0))
            worst = max(worst, miss * miss / variance)
            misfit += (TAIL + 1) * math.log1p(miss * miss / variance / TAIL)
            width += math.log(variance)
    cost = misfit * (worst > MISS_STDS**2) if only_misses else misfit + width
    return -0.5 * cost, math.sqrt(worst)


@kernel
def _update(separation: Array, spread: Array, jacobian: Array, noise: Array) -> None:
    """An axis at a time, as `kalman.update` does. `spread` is used up."""
    for axis in range(len(noise)):
        root, row = spread[axis], jacobian[axis]
        if math.isnan(root[-1]):
            root[-1] = 0.0
            multiply_by(root, 0.0)
            continue
        for earlier in range(axis):
            add_to(root, spread[earlier], -np.dot(spread[earlier, :-1], row))
        variance = max(np.dot(root[:-1], row), 0.0)
        multiply_by(root, 1 / math.sqrt(variance + max(noise[axis], LEAST_NOISE_SHARE * variance)))
    add_to(separation.ravel(), np.dot(spread.T, spread).ravel(), -1.0)
    separation[-1, -1] = 0.0


@entry
def update_separations(
    separations: Stack,
    covariance: Matrix,
    innovation: Row,
    jacobian: Matrix,
    noise: Row,
    published: int,
    is_applied: bool,
    gates: Row,
    doubting: int,
    error_states: Row,
    only_misses: bool,
) -> Array:
    """Give each subfilter a reading, before the published one has it. Returns the log likelihoods.

    Each applies it if it lies within its gate. Number `doubting` takes the sensor to have failed,
    and puts what it cannot explain into the sensor's `error_states`, of which each axis has one.
    """
    spreads, shared = times(jacobian, separations), np.dot(jacobian, covariance)
    misses, likelihoods = innovation.reshape(len(noise), 1), np.empty(len(separations))
    states = floats(error_states)
    for k in range(len(separations)):
        separation, spread, count = separations[k], spreads[k], len(states) * (k == doubting)
        add_block(spread, 0, 0, shared, 1.0)
        add_block(spread, 0, len(covariance), misses, -1.0)
        for axis in range(count):
            _inflate(separation, spread, jacobian, int(states[axis]), noise[axis])
        likelihoods[k], worst = _test(spread, jacobian, noise, only_misses)
        passes = is_applied if k == published else worst < gates[k]
        squares = np.square(spread[:count, -1])
        for axis in range(count):
            if math.isnan(squares[axis]):
                squares[axis] = 0.0
            _inflate(separation, spread, jacobian, int(states[axis]), squares[axis] * (not passes))
        if passes or count:
            _update(separation, spread, jacobian, noise)
        for axis in range(count):
            separation[int(states[axis]), int(states[axis])] += PERSISTENCE * squares[axis]
    if is_applied:
        correction = separations[published].copy().ravel()
        for k in range(len(separations)):
            add_to(separations[k].ravel(), correction, -1.0)
    return likelihoods

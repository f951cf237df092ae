"""Finds a gyro whose bias or scale moves by more than its parameters allow, and makes room for it.

In a sound filter the corrections of a state are white, and their variance is what the state's own
has lost. Where they add up to far more, the error is running away from its estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from ....core.kernel import Array, Matrix, Row, entry, floats, kernel, put
from ....core.propagation import INTENSITY, INVERSE_TAU
from ....core.state import GYRO_BIAS, GYRO_SCALE
from ...filter.bank import Bank

# Only turns show a scale. About the other axes, vibration would pass for one.
SCALE = GYRO_SCALE + 2
INDICES = (GYRO_BIAS, GYRO_BIAS + 1, GYRO_BIAS + 2, SCALE)
SPACING, MEMORY, CALM_TIME = 1.0, 60.0, 5.0  # s
STEP_LIMIT, LIMIT, SCALE_LIMIT = 3.0, 3.5, 2.5  # stds of one correction, and of their sums
LEAST_DRIFT, LEAST_SCALE = 5e-5, 0.007  # rad/s, -; less is chance, and a good gyro is left alone
FASTEST_DRIFT = math.radians(0.1)  # rad/s within the memory
WARMING_TIME, SETTLING_TIME = 60.0, 600.0  # s
SETTLED_STD = math.radians(0.03)  # rad/s
CHEAP_SCALE_STD = 0.02
NAMED_DRIFT = math.radians(0.1)  # rad/s
NAMED_SCALES = (0.015, 0.05)  # a larger one is some other fault
# Rows of a watch's memory, which has a column for each of INDICES.
_VALUES, _VARIANCES, _SUMS, _SUM_VARIANCES, _FIRST_BIASES, _GIVEN_INTENSITIES = range(6)


@kernel
def _note(memory: Matrix, state: Row, covariance: Matrix) -> None:
    for column, index in enumerate(INDICES):
        memory[_VALUES, column] = state[index + 1]
        memory[_VARIANCES, column] = covariance[index, index]


@entry
def _watch(
    memory: Matrix, state: Row, covariance: Matrix, model: Matrix, elapsed: float
) -> tuple[float, float]:
    """Add up the corrections, and make room. Returns the drift and the scale error, if plain."""
    kept, square, drift, has_room = math.exp(-elapsed / MEMORY), 0.0, 0.0, False
    is_off, scale_error = False, 0.0
    for column, index in enumerate(INDICES):
        old, old_variance, total, total_variance, first, _ = floats(memory[:, column])
        value, variance = float(state[index + 1]), float(covariance[index, index])
        decay = math.exp(-elapsed * model[INVERSE_TAU, index])
        lost = max(old_variance * decay**2 + elapsed * model[INTENSITY, index] - variance, 0.0)
        most = STEP_LIMIT * math.sqrt(lost)
        step = min(max(value - decay * old, -most), most)
        total = kept * total + step
        total_variance = kept**2 * total_variance + (lost if index == SCALE else max(lost, step**2))
        is_running = total**2 > LIMIT**2 * total_variance + LEAST_DRIFT**2
        if index == SCALE:
            is_off = total**2 > SCALE_LIMIT**2 * total_variance and abs(value) > LEAST_SCALE
            is_plain = NAMED_SCALES[0] < abs(value) < NAMED_SCALES[1] and value**2 > 16 * variance
            scale_error = value * is_plain
        else:
            square = max(square, min(total**2, FASTEST_DRIFT**2) * is_running)
            first = value if math.isnan(first) and variance < SETTLED_STD**2 else first
            if abs(value - first) > NAMED_DRIFT + 2 * math.sqrt(variance):
                drift = max(drift, abs(value - first))
        put(memory[:, column], _SUMS, (total * (not is_running), total_variance, first))

    for column in range(3):  # what warms one axis warms all
        index, given = INDICES[column], memory[_GIVEN_INTENSITIES, column]
        excess = (model[INTENSITY, index] - given) * math.exp(-elapsed / SETTLING_TIME)
        excess = max(excess, square / WARMING_TIME)
        covariance[index, index] += square
        model[INTENSITY, index], has_room = given + excess, has_room or excess != 0
    if is_off and model[INVERSE_TAU, SCALE]:
        covariance[SCALE, SCALE] += CHEAP_SCALE_STD**2
        model[INVERSE_TAU, SCALE] = 0.0  # it is a constant, and not to be forgotten
    _note(memory, state, covariance)
    return drift * has_room, scale_error


class GyroWatch(NamedTuple):
    memory: Array
    t: float = -math.inf
    has_values: bool = False
    drift: float = 0.0  # rad/s; this and the next are 0 unless they are plain
    scale_error: float = 0.0

    @staticmethod
    def of(given_intensities: Array) -> "GyroWatch":
        memory = np.zeros((_GIVEN_INTENSITIES + 1, len(INDICES)))
        memory[_FIRST_BIASES], memory[_GIVEN_INTENSITIES] = np.nan, given_intensities
        return GyroWatch(memory)

    def excused(self) -> "GyroWatch":
        """Something else was at fault."""
        return GyroWatch.of(self.memory[_GIVEN_INTENSITIES])

    def after(self, t: float, bank: Bank, is_murky: bool) -> "GyroWatch":
        if is_murky:  # for a while the corrections may be another sensor's doing
            return GyroWatch(self.memory, t + CALM_TIME, False, self.drift, self.scale_error)
        if (elapsed := t - self.t) < SPACING:
            return self
        memory, state, covariance = self.memory.copy(), bank.state, bank.covariance
        if self.has_values and elapsed <= MEMORY and bank.is_aligned:
            plain = bank.engine[_watch](memory, state, covariance, bank.model, elapsed)
            return GyroWatch(memory, t, True, *plain)
        if self.has_values:
            memory[_SUMS] = 0.0
        _note(memory, state, covariance)
        return GyroWatch(memory, t, True, self.drift, self.scale_error)

"""Finds a gyro whose bias or scale moves by more than its parameters allow, and makes room for it.

In a sound filter the corrections of a state are white, and their variance is what the state's own
has lost. Where they add up to far more, the error is running away from its estimate.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.kernel import Array
from ..core.propagation import INTENSITY, INVERSE_TAU
from ..core.state import GYRO_BIAS, GYRO_SCALE
from .bank import Bank

# Only turns show a scale. About the other axes, vibration would pass for one.
BIASES, SCALE = [*range(GYRO_BIAS, GYRO_BIAS + 3)], GYRO_SCALE + 2
INDICES = np.array([*BIASES, SCALE])
SPACING, MEMORY, CALM_TIME = 1.0, 60.0, 5.0  # s
STEP_LIMIT, LIMIT, SCALE_LIMIT = 3.0, 3.5, 2.5  # stds of one correction, and of their sums
LEAST_DRIFT, LEAST_SCALE = 5e-5, 0.007  # rad/s, -; less is chance, and a good gyro is left alone
FASTEST_DRIFT = math.radians(0.1)  # rad/s within the memory
WARMING_TIME, SETTLING_TIME = 60.0, 600.0  # s
SETTLED_STD = math.radians(0.03)  # rad/s
CHEAP_SCALE_STD = 0.02
NAMED_DRIFT = math.radians(0.1)  # rad/s
NAMED_SCALES = (0.015, 0.05)  # a larger one is some other fault


class GyroWatch(NamedTuple):
    given_intensities: Array
    t: float = -math.inf
    values: Array | None = None
    variances: Array = np.zeros(4)
    sums: Array = np.zeros(4)
    sum_variances: Array = np.zeros(4)
    first_biases: Array = np.full(3, np.nan)  # once they were known
    drift: float = 0.0  # rad/s; this and the next are 0 unless they are plain
    scale_error: float = 0.0

    @staticmethod
    def of(bank: Bank) -> "GyroWatch":
        return GyroWatch(bank.model[INTENSITY, BIASES])

    def excused(self) -> "GyroWatch":
        """Something else was at fault."""
        return GyroWatch(self.given_intensities)

    def after(self, t: float, bank: Bank, is_murky: bool) -> "GyroWatch":
        if is_murky:  # for a while the corrections may be another sensor's doing
            return self._replace(t=t + CALM_TIME, values=None)
        if (elapsed := t - self.t) < SPACING:
            return self
        values, variances = bank.state[INDICES + 1], bank.covariance[INDICES, INDICES]
        if self.values is None:
            return self._replace(t=t, values=values, variances=variances)
        if elapsed > MEMORY or not bank.is_aligned:
            return self._replace(t=t, values=values, variances=variances, sums=np.zeros(4))
        decay = np.exp(-elapsed * bank.model[INVERSE_TAU, INDICES])
        prior = self.variances * decay**2 + elapsed * bank.model[INTENSITY, INDICES]
        lost, kept = np.maximum(prior - variances, 0.0), math.exp(-elapsed / MEMORY)
        most = STEP_LIMIT * np.sqrt(lost)
        steps = np.clip(values - decay * self.values, -most, most)
        sums, lost[:3] = kept * self.sums + steps, np.maximum(lost, steps**2)[:3]
        sum_variances, first_biases = kept**2 * self.sum_variances + lost, self.first_biases
        is_running = sums**2 > LIMIT**2 * sum_variances + LEAST_DRIFT**2

        excess = bank.model[INTENSITY, BIASES] - self.given_intensities
        excess *= math.exp(-elapsed / SETTLING_TIME)
        if is_running[:3].any():  # what warms one axis warms all
            square = min((sums[:3] ** 2)[is_running[:3]].max(), FASTEST_DRIFT**2)
            bank.inflate(GYRO_BIAS, [square] * 3)
            excess = np.maximum(excess, square / WARMING_TIME)
        is_first = np.isnan(first_biases) & (variances[:3] < SETTLED_STD**2)
        first_biases = np.where(is_first, values[:3], first_biases)
        bank.model[INTENSITY, BIASES] = self.given_intensities + excess
        is_off = sums[3] ** 2 > SCALE_LIMIT**2 * sum_variances[3] and abs(values[3]) > LEAST_SCALE
        if is_off and bank.model[INVERSE_TAU, SCALE]:
            bank.inflate(SCALE, [CHEAP_SCALE_STD**2])
            bank.model[INVERSE_TAU, SCALE] = 0.0  # it is a constant, and not to be forgotten
        return GyroWatch(
            self.given_intensities, t, values, bank.covariance[INDICES, INDICES],
            sums * ~is_running, sum_variances, first_biases,
            _plain_drift(values[:3] - first_biases, variances[:3]) * bool(excess.any()),
            _plain_scale(values[3], variances[3]),
        )  # fmt: skip


def _plain_drift(drifts: Array, variances: Array) -> float:
    sizes = np.abs(np.nan_to_num(drifts))
    return float((sizes * (sizes > NAMED_DRIFT + 2 * np.sqrt(variances))).max())


def _plain_scale(error: float, variance: float) -> float:
    is_plain = NAMED_SCALES[0] < abs(error) < NAMED_SCALES[1] and error**2 > 16 * variance
    return float(error) * is_plain

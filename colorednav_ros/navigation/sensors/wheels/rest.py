"""Zero-velocity and zero-rate updates, and the test for being at rest."""

import math
from typing import NamedTuple

import numpy as np

from ....core.earth import earth_rate_enu
from ....core.kernel import Array, Matrix, entry
from ....core.propagation import SMOOTH_ACCELERATION
from ....core.rotations import conjugate, matrix_rows, rotate, skew
from ....core.samples import NO_IMU
from ....core.state import GYRO_BIAS, PSI, VELOCITY, pose_of, vector_at
from ....core.strapdown import true_angle
from ...filter.bank import Bank
from ..source import Moment, Source

WINDOW = 1.0  # s
QUIET_RATE_STD, QUIET_FORCE_STD = 0.01, 0.15  # rad/s, m/s^2
QUIET_RATE, QUIET_ACCELERATION = 0.005, 0.05  # beyond what the biases can be
STILL_SPEED = 0.25  # m/s; without wheels, slower cruising than this passes for rest
VELOCITY_STD = 0.02  # m/s
RATE_FLOOR_STD = 1e-4  # rad/s
SETTLING = 0.01  # rad that a vehicle may still turn once it has stopped, as tyres and soil give


class Stillness(NamedTuple):
    """A quiet stretch of IMU samples that ends at `t`."""

    t: float
    mean_rate_b: Array
    mean_rate_variance: Array


@entry
def _moments(samples: Matrix) -> tuple[Array, Array]:
    values = samples[:, 1:7]
    means = values.sum(axis=0) / len(values)
    return means, np.sqrt(np.square(values - means).sum(axis=0) / len(values))


def quiet_moments(window: Array, bank: Bank) -> tuple[Array, Array] | None:
    """The means and stds of rate and force, if the IMU is as quiet as at rest."""
    means, stds = bank.engine[_moments](np.ascontiguousarray(window))
    is_shaken = stds[:3].max() > QUIET_RATE_STD or stds[3:].max() > QUIET_FORCE_STD
    return None if is_shaken else (means, stds)


def detect_rest(window: Array, wheels_are_still: bool | None, bank: Bank) -> Stillness | None:
    """A quiet IMU cannot tell rest from cruising, so the speed must be known to be small too."""
    if len(window) < 5 or (bank.lacks and not wheels_are_still):
        return None
    if bank.lacks == NO_IMU:  # the samples may be frozen
        return Stillness(window[-1, 0], np.zeros(3), np.full(3, RATE_FLOOR_STD**2))
    if (moments := quiet_moments(window, bank)) is None:
        return None
    means, stds = moments
    variances = np.diag(bank.covariance)
    speed = math.hypot(*vector_at(bank.state, VELOCITY))
    speed_std = math.sqrt(variances[VELOCITY : VELOCITY + 2].max())
    if not wheels_are_still and speed + 2 * speed_std > STILL_SPEED:
        return None
    mean_rate_b = means[:3]
    rate_limit = QUIET_RATE + 3 * np.sqrt(variances[GYRO_BIAS : GYRO_BIAS + 3])
    acceleration = bank.motions[bank.leader, SMOOTH_ACCELERATION : SMOOTH_ACCELERATION + 2]
    is_turning = np.abs(true_angle(bank.state, tuple(mean_rate_b), 1.0)) > rate_limit
    if is_turning.any() or math.hypot(*acceleration) > QUIET_ACCELERATION:
        return None
    return Stillness(window[-1, 0], mean_rate_b, stds[:3] ** 2 / len(window) + RATE_FLOOR_STD**2)


class ZeroVelocity(Source[Stillness]):
    name, shows = "zero_velocity", "travel"

    def is_measured(self, measurement: Stillness) -> bool:
        return False

    def noise(self, measurement: Stillness, moment: Moment, bank: Bank) -> Array:
        return np.full(3, VELOCITY_STD**2)

    def observe(
        self, measurement: Stillness, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        return np.array(pose_of(state)[1]), np.eye(3, len(state) - 1, VELOCITY)


class ZeroRate(Source[Stillness]):
    name = "zero_rate"
    _last_t = _stop_t = -math.inf

    def noise(self, measurement: Stillness, moment: Moment, bank: Bank) -> Array | None:
        if moment.t - self._last_t < 0.99 * WINDOW:  # no sample is used twice
            return None
        if moment.t - self._last_t > 3 * WINDOW:
            self._stop_t = moment.t - WINDOW
        self._last_t = moment.t
        return measurement.mean_rate_variance + (SETTLING / (moment.t - self._stop_t)) ** 2

    def observe(
        self, measurement: Stillness, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        llh, _, attitude = pose_of(state)
        earth_rate = earth_rate_enu(llh)
        jacobian = np.eye(3, len(state) - 1, GYRO_BIAS)
        jacobian[:, PSI : PSI + 3] = np.array(matrix_rows(attitude)).T @ skew(earth_rate)
        rate_b = true_angle(state, tuple(measurement.mean_rate_b), 1.0)
        return np.subtract(rate_b, rotate(conjugate(attitude), earth_rate)), jacobian

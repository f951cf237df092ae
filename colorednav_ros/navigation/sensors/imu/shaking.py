"""Tells shaking from noise: how much of the roughness of the IMU's samples is an error?

An IMU that is really shaken integrates to the truth and a noisy one does not, though their samples
look alike. The filter's corrections tell them apart: with too little noise each one goes on where
the last left off, and with too much it takes the last back. Vibration near a multiple of the sample
rate is the reverse: smooth samples that are wrong. The same rule sizes it.
"""

import math
from typing import NamedTuple

from ....core.error_model import diagonal_of
from ....core.kernel import Array, Matrix, Row, entry, floats, kernel
from ....core.propagation import ImuNoise
from ....core.rotations import add, conjugate, multiply
from ....core.state import VELOCITY, pose_of
from ...filter.bank import Bank

RATE = 0.1
LEAST_SHARE = 0.02
CHANCE_SHARE = 0.5  # a merely noisy IMU's shares wander so far, and the heading would pay for it
ALIASING_RATE = 0.05
LEAST_ALIASING, FIRST_ALIASING, MOST_ALIASING = 1e-5, 0.02, 10.0  # m^2/s^3
ROCKING = 0.025  # rad/s of vibration for each m/s^2
CLIP = 3.0  # stds


_Pulls = tuple[float, float, float, float, float]


@kernel
def _pull(pull: float, correction: float, prior: float, posterior: float) -> tuple[float, float]:
    """By how much a correction goes on where those before it left off, and their new mean."""
    gain = max(1 - posterior / prior, 0.0)
    limit = CLIP * math.sqrt(gain)
    correction = min(max(correction / math.sqrt(prior), -limit), limit)
    return correction * pull, (1 - gain) * pull + 0.5 * correction


@entry
def _learn(
    shares: tuple[float, float],
    pulls: _Pulls,
    aliasing: float,
    old_state: Row,
    old_variances: Row,
    state: Row,
    covariance: Matrix,
) -> tuple[tuple[float, float], _Pulls, float]:
    """A step along the gradient of the likelihood."""
    _, old_velocity_enu, old_attitude = pose_of(floats(old_state))
    _, velocity_enu, attitude = pose_of(floats(state))
    east, north, _, _ = multiply(attitude, conjugate(old_attitude))
    corrections = (*add(velocity_enu, old_velocity_enu, -1.0), 2 * east, 2 * north)
    priors, posteriors = floats(old_variances), floats(diagonal_of(covariance))
    # The velocity shows the accelerometer, and the tilt the gyro.
    (push_e, e), (push_n, n), (push_u, u), (tilt_e, about_e), (tilt_n, about_n) = [
        _pull(pulls[k], corrections[k], priors[VELOCITY + k], posteriors[VELOCITY + k])
        for k in range(5)
    ]
    push = push_e + push_n + push_u
    gyro = min(max(shares[0] * math.exp(RATE * (tilt_e + tilt_n)), LEAST_SHARE), 1.0)
    accel = min(max(shares[1] * math.exp(RATE * push), LEAST_SHARE), 1.0)
    aliasing = min(aliasing * math.exp(ALIASING_RATE * push), MOST_ALIASING)
    return (gyro, accel), (e, n, u, about_e, about_n), aliasing * (aliasing > LEAST_ALIASING)


class Shaking(NamedTuple):
    shares: tuple[float, float] = (1.0, 1.0)  # that count as noise: gyro, accelerometer
    pulls: _Pulls = (0.0, 0.0, 0.0, 0.0, 0.0)  # the recent corrections, in stds
    aliasing: float = 0.0  # as a squared density of accelerometer noise

    def after(self, old_state: Array, old_variances: Array, bank: Bank) -> "Shaking":
        """Learn from one update."""
        learn = bank.engine[_learn]
        return Shaking(*learn(*self, old_state, old_variances, bank.state, bank.covariance))

    def aliased(self, intensity: float) -> "Shaking":
        least = max(4 * self.aliasing, FIRST_ALIASING)
        return self._replace(aliasing=min(max(intensity, least), MOST_ALIASING))

    @property
    def noise(self) -> ImuNoise:
        gyro, accel = self.shares
        return (
            1.0 if gyro > CHANCE_SHARE < accel else gyro,
            accel,
            ROCKING**2 * self.aliasing,
            self.aliasing,
        )

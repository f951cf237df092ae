"""Tells shaking from noise: how much of the roughness of the IMU's samples is an error?

An IMU that is really shaken integrates to the truth and a noisy one does not, though their samples
look alike. The filter's corrections tell them apart: with too little noise each one goes on where
the last left off, and with too much it takes the last back. Vibration near a multiple of the sample
rate is the reverse: smooth samples that are wrong. A dispute finds it, and the same rule sizes it.
"""

import math
from typing import NamedTuple

from ..core.kernel import Quaternion, Vector
from ..core.propagation import ImuNoise
from ..core.rotations import conjugate, multiply
from ..core.state import VELOCITY, YAW, pose_of
from .bank import Bank

RATE = 0.1
LEAST_SHARE = 0.02
CHANCE_SHARE = 0.5  # a merely noisy IMU's shares wander so far, and the heading would pay for it
ALIASING_RATE = 0.05
LEAST_ALIASING, FIRST_ALIASING, MOST_ALIASING = 1e-5, 0.02, 10.0  # m^2/s^3
ROCKING = 0.025  # rad/s of vibration for each m/s^2
CLIP = 3.0  # stds


class Glance(NamedTuple):
    velocity_enu: Vector
    attitude: Quaternion
    variances: list[float]  # of the velocity, which shows the accelerometer, and of the tilt


class Shaking(NamedTuple):
    shares: tuple[float, float] = (1.0, 1.0)  # that count as noise: gyro, accelerometer
    pulls: tuple[float, ...] = (0.0,) * 5  # the recent corrections, in stds
    aliasing: float = 0.0  # as a squared density of accelerometer noise

    @staticmethod
    def glance(bank: Bank) -> Glance:
        _, velocity_enu, attitude = pose_of(bank.state.tolist())
        return Glance(velocity_enu, attitude, bank.covariance.diagonal()[VELOCITY:YAW].tolist())

    def after(self, old: Glance, new: Glance) -> "Shaking":
        """Learn from one update: a step along the gradient of the likelihood."""
        east, north, _, _ = multiply(new.attitude, conjugate(old.attitude))
        corrections = [b - a for a, b in zip(old.velocity_enu, new.velocity_enu, strict=True)]
        pulls, slopes = [], []
        for pull, correction, prior, posterior in zip(
            self.pulls,
            (*corrections, 2 * east, 2 * north),
            old.variances,
            new.variances,
            strict=True,
        ):
            gain = max(1 - posterior / prior, 0.0)
            limit = CLIP * math.sqrt(gain)
            correction = min(max(correction / math.sqrt(prior), -limit), limit)
            slopes.append(correction * pull)
            pulls.append((1 - gain) * pull + 0.5 * correction)
        gyro, accel = (
            min(max(share * math.exp(RATE * slope), LEAST_SHARE), 1.0)
            for share, slope in zip(self.shares, (sum(slopes[3:]), sum(slopes[:3])), strict=True)
        )
        aliasing = min(self.aliasing * math.exp(ALIASING_RATE * sum(slopes[:3])), MOST_ALIASING)
        return Shaking((gyro, accel), tuple(pulls), aliasing * (aliasing > LEAST_ALIASING))

    def aliased(self, intensity: float) -> "Shaking":
        least = max(4 * self.aliasing, FIRST_ALIASING)
        return self._replace(aliasing=min(max(intensity, least), MOST_ALIASING))

    @property
    def noise(self) -> ImuNoise:
        gyro, accel = self.shares
        return (
            1.0 if min(gyro, accel) > CHANCE_SHARE else gyro,
            accel,
            ROCKING**2 * self.aliasing,
            self.aliasing,
        )

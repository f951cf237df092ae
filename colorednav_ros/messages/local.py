"""The continuous pose in `odom`: the twist, integrated. No correction makes that jump."""

import math

import numpy as np

from ..core.rotations import add, conjugate, multiply, quat_from_rpy, rotate, yaw_of
from .poses import Covariances, Epoch

MAX_STEP = 1.5  # s
KNOWN_SPEED_STD, KNOWN_SPEED_SHARE = 0.5, 0.5  # m/s, or of the speed; a worse one is left out
SPEED_TIME, BIAS_TIME = 5.0, 100.0  # s for which an error of the twist lasts


class DeadReckoning:
    def __init__(self, is_planar: bool) -> None:
        self._is_planar = is_planar
        self._t, self._yaw, self._yaw_rate = math.inf, 0.0, 0.0
        self._position = self._velocity = (0.0, 0.0, 0.0)
        self._yaw_variance = self._way_variance = self._sweep = 0.0

    def advance(self, epoch: Epoch) -> Epoch:
        """The same epoch, with its pose in `odom` and that pose's covariance left as it was."""
        dt = epoch.t - self._t if 0 < epoch.t - self._t < MAX_STEP else 0.0
        heading = quat_from_rpy(0.0, 0.0, yaw_of(epoch.orientation))
        tilt = multiply(conjugate(heading), epoch.orientation)  # gravity keeps this from drifting
        forward, rate = rotate(tilt, (1.0, 0.0, 0.0)), rotate(tilt, epoch.rate_b)
        yaw_rate = rate[2] - rate[0] * forward[2] / max(forward[0], 0.1)
        self._yaw += 0.5 * dt * (self._yaw_rate + yaw_rate)
        orientation = multiply(quat_from_rpy(0.0, 0.0, self._yaw), tilt)

        velocity_b, speed = epoch.velocity_b, math.hypot(*epoch.velocity_b)
        if epoch.speed_variance > max(KNOWN_SPEED_STD, KNOWN_SPEED_SHARE * speed) ** 2:
            velocity_b, speed = (0.0, 0.0, 0.0), 0.0
        x, y, z = rotate(orientation, velocity_b)
        velocity = x, y, 0.0 if self._is_planar else z
        self._position = add(self._position, add(self._velocity, velocity, 1.0), 0.5 * dt)
        self._t, self._yaw_rate, self._velocity = epoch.t, yaw_rate, velocity

        self._yaw_variance += dt * (2 * BIAS_TIME * epoch.bias_variance + dt * epoch.rate_variance)
        self._way_variance += dt * 2 * SPEED_TIME * min(epoch.speed_variance, 1.0)
        self._sweep += dt * speed * min(math.sqrt(self._yaw_variance), 1.0)
        return epoch._replace(
            position_map=self._position, orientation=orientation, velocity_b=velocity_b
        )

    def covariances(self, epoch: Epoch) -> Covariances:
        """Of the drift since the start, which only grows."""
        level, tilt = self._way_variance + self._sweep**2, epoch.covariances.pose[3, 3]
        pose = np.diag([level, level, self._way_variance, tilt, tilt, self._yaw_variance])
        return epoch.covariances._replace(pose=pose)

"""The continuous pose in `odom`: the twist, integrated. No correction makes that jump."""

import math

import numpy as np

from ..core.kernel import PLAIN, Engine, Quaternion, Row, Vector, entry, floats, kernel, put
from ..core.propagation import BIAS_TIME
from ..core.rotations import add, dot, multiply, quat_from_rpy, rotate, yaw_of
from ..core.state import vector_at
from .poses import Covariances, Epoch

MAX_STEP = 1.5  # s
KNOWN_SPEED_STD, KNOWN_SPEED_SHARE = 0.5, 0.5  # m/s, or of the speed; a worse one is left out
SPEED_TIME = 5.0  # s for which an error of the velocity lasts
# What is kept from one epoch to the next.
_T, _YAW, _YAW_RATE, _POSITION, _VELOCITY = 0, 1, 2, 3, 6
_YAW_VARIANCE, _WAY_VARIANCE, _SWEEP = 9, 10, 11


@kernel
def _summed(variance: float, rate_variance: float, walk: float, dt: float) -> float:
    """Of the integral of an error. Its std grows in line at first, and later as a random walk."""
    in_line = (math.sqrt(variance) + dt * math.sqrt(abs(rate_variance))) ** 2
    return min(in_line, variance + dt * walk)


@entry
def _advance(
    kept: Row, t: float, attitude: Quaternion, velocity_b: Vector, rate_b: Vector,
    variances: Vector, turn_variance: float, is_planar: bool,
) -> tuple[Vector, Quaternion, Vector]:  # fmt: skip
    old, (rate_variance, yaw_walk, speed_variance) = floats(kept), variances
    dt = t - old[_T] if 0 < t - old[_T] < MAX_STEP else 0.0
    # Gravity keeps the tilt from drifting.
    tilt = multiply(quat_from_rpy(0.0, 0.0, -yaw_of(attitude)), attitude)
    forward, rate = rotate(tilt, (1.0, 0.0, 0.0)), rotate(tilt, rate_b)
    yaw_rate = rate[2] - rate[0] * forward[2] / max(forward[0], 0.1)
    yaw = old[_YAW] + 0.5 * dt * (old[_YAW_RATE] + yaw_rate)
    orientation = multiply(quat_from_rpy(0.0, 0.0, yaw), tilt)

    speed = math.sqrt(dot(velocity_b, velocity_b))
    if speed_variance > max(KNOWN_SPEED_STD, KNOWN_SPEED_SHARE * speed) ** 2:
        velocity_b, speed = (0.0, 0.0, 0.0), 0.0
    x, y, z = rotate(orientation, velocity_b)
    velocity = x, y, 0.0 if is_planar else z
    position = add(
        vector_at(old, _POSITION), add(vector_at(old, _VELOCITY), velocity, 1.0), 0.5 * dt
    )

    yaw_variance = _summed(old[_YAW_VARIANCE], turn_variance, yaw_walk, dt)
    yaw_variance += dt * dt * rate_variance
    speed_variance = min(speed_variance, 1.0)
    way_variance = _summed(old[_WAY_VARIANCE], speed_variance, 2 * SPEED_TIME * speed_variance, dt)
    sweep = old[_SWEEP] + dt * speed * min(math.sqrt(yaw_variance), 1.0)
    put(kept, _T, (t, yaw, yaw_rate, *position, *velocity, yaw_variance, way_variance, sweep))
    return position, orientation, velocity_b


class DeadReckoning:
    def __init__(self, is_planar: bool, engine: Engine = PLAIN) -> None:
        self._is_planar, self._engine = is_planar, engine
        self._kept = np.append(math.inf, np.zeros(_SWEEP))

    def advance(self, epoch: Epoch) -> Epoch:
        """The same epoch, with its pose in `odom` and that pose's covariance left as it was."""
        t, llh, _, attitude, velocity_b, rate_b = epoch[:6]
        lasting = epoch.covariances.twist.item(5, 5) - epoch.rate_variance
        turn_variance = max(lasting, epoch.yaw_walk / (2 * BIAS_TIME))
        position, orientation, velocity_b = self._engine[_advance](
            self._kept, t, attitude, velocity_b, rate_b, epoch[7:], turn_variance, self._is_planar
        )
        return Epoch(t, llh, position, orientation, velocity_b, *epoch[5:])

    def move_to(self, position: Vector, yaw: float) -> None:
        """The drift is counted from there."""
        self._kept[_POSITION:_VELOCITY] = *position[:2], 0.0 if self._is_planar else position[2]
        self._kept[_YAW], self._kept[_VELOCITY:] = yaw, 0.0

    def covariances(self, epoch: Epoch) -> Covariances:
        """Of the drift since the start, which only grows."""
        yaw_variance, way_variance, sweep = self._kept[_YAW_VARIANCE:]
        level, tilt = way_variance + sweep**2, epoch.covariances.pose[3, 3]
        pose = np.diag([level, level, way_variance, tilt, tilt, yaw_variance])
        return epoch.covariances._replace(pose=pose)

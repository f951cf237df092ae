"""The motion that the IMU alone shows over a window, as it is and as if its axes were mixed up."""

from typing import NamedTuple

import numpy as np

from ...core.kernel import Array, Engine, Matrix, Quaternion, Vector, entry, floats, put
from ...core.rotations import multiply, quat_from_rotvec, rotate, scale
from ...core.state import GYRO_BIAS, GYRO_SCALE, pose_of, vector_at
from .regression import slope

_REVERSED = "the {} has the wrong sign {} of base_link"


class Wiring(NamedTuple):
    """A way to get the IMU's driver wrong, and the factors on rate and force that undo it."""

    factors: tuple[float, ...]
    fault: str
    cure: str = "Correct that in its driver"


WIRINGS = (
    Wiring((1, 1, 1, 1, 1, 1), ""),
    Wiring((1, 1, -1, 1, 1, 1), _REVERSED.format("gyro", "about the z axis")),
    Wiring((-1, 1, 1, 1, 1, 1), _REVERSED.format("gyro", "about the x axis")),
    Wiring((1, -1, 1, 1, 1, 1), _REVERSED.format("gyro", "about the y axis")),
    Wiring((-1, -1, -1, 1, 1, 1), _REVERSED.format("gyro", "about all axes")),
    Wiring((1, -1, -1, 1, 1, 1), _REVERSED.format("gyro", "about the y and z axes")),
    Wiring((1, 1, 1, -1, 1, 1), _REVERSED.format("accelerometer", "along the x axis")),
    Wiring((1, 1, 1, 1, -1, 1), _REVERSED.format("accelerometer", "along the y axis")),
    Wiring(
        (0.5, 0.5, 0.5, 1, 1, 1),
        "the gyro reads twice the true rate",
        "Check the driver's range, or halve imu.gyro_multiplier",
    ),
    Wiring(
        (2, 2, 2, 1, 1, 1),
        "the gyro reads half of the true rate",
        "Check the driver's range, or double imu.gyro_multiplier",
    ),
)


@entry
def _integrate_back(steps: Matrix, attitude: Quaternion, point_b: Vector) -> Array:
    """From the end. Rows of east and north: the change of velocity, the x axis, and the point."""
    rows = np.zeros((len(steps) + 1, 6))
    east = north = 0.0
    for k in range(len(steps), -1, -1):
        forward, point = rotate(attitude, (1.0, 0.0, 0.0)), rotate(attitude, point_b)
        put(rows[k], 0, (east, north, forward[0], forward[1], point[0], point[1]))
        step = floats(steps[k - 1])
        half_turn = quat_from_rotvec(scale(vector_at(step, 0), -0.5))
        attitude = multiply(attitude, half_turn)
        push = rotate(attitude, vector_at(step, 3))
        east, north, attitude = east - push[0], north - push[1], multiply(attitude, half_turn)
    return rows


class InertialMotion(NamedTuple):
    """A row for each wiring over a grid of times, in east + north j.

    It ends in the filter's attitude, and at rest.
    """

    velocity: Array  # of the IMU
    swing: Array  # the antenna's velocity about it
    forward: Array
    turn_rate: Array
    nuisance: Array  # the errors of velocity that it may have, a row each

    @staticmethod
    def of(
        steps: Array, grid_t: Array, state: Array, antenna_b: Vector, engine: Engine
    ) -> "InertialMotion":
        """`steps` are stacked by wiring."""
        attitude = pose_of(state.tolist())[2]
        rows = np.array([engine[_integrate_back](own, attitude, antenna_b) for own in steps])
        velocity, forward, antenna = rows.view(complex).transpose(2, 0, 1)
        step, nuisance = grid_t[1] - grid_t[0], np.empty((len(rows), 5, len(grid_t)), complex)
        nuisance[:, 0] = slope(forward) / step  # a lever arm, or a skid in turns
        nuisance[:, 1] = 1.0  # the velocity at the end
        nuisance[:, 2] = grid_t - grid_t[-1]  # the tilt
        nuisance[:, 3] = forward.cumsum(axis=1) * step  # the accelerometer's bias
        nuisance[:, 4] = nuisance[:, 3].cumsum(axis=1) * step  # the gyro's
        turn = np.zeros(forward.shape)
        turn[:, 1:] = np.angle(forward[:, 1:] * forward[:, :-1].conj()).cumsum(axis=1)
        return InertialMotion(
            velocity, slope(antenna) / step, forward, slope(turn) / step, nuisance
        )


def steps_of(samples: Array, grid_t: Array, state: Array) -> Array:
    """The increments of angle and velocity between the grid's times, less the estimated biases."""
    t, values = samples[:, 0], samples[:, 1:7] - state[GYRO_BIAS + 1 : GYRO_SCALE + 1]
    sums = np.zeros_like(values)
    np.cumsum(0.5 * (values[1:] + values[:-1]) * np.diff(t)[:, None], axis=0, out=sums[1:])
    return np.diff([np.interp(grid_t, t, column) for column in sums.T]).T.copy()

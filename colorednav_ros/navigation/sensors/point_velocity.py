"""The velocity of a point on the body, in level or in body axes, with its Jacobian."""

import numpy as np

from ...core.kernel import Array, Vector, floats, kernel, put
from ...core.rotations import add, conjugate, cross, dot, matrix_rows, put_skew, rotate, scale
from ...core.state import GYRO_BIAS, PSI, VELOCITY, pose_of
from ...core.strapdown import true_angle
from .source import Moment


@kernel
def level_velocity(state: Array, raw_rate_b: Vector, point_b: Vector) -> tuple[Vector, Array]:
    values = floats(state)
    _, velocity_enu, attitude = pose_of(values)
    jacobian = np.zeros((3, len(state) - 1))
    jacobian[0, VELOCITY] = jacobian[1, VELOCITY + 1] = jacobian[2, VELOCITY + 2] = 1.0
    if dot(point_b, point_b) == 0:
        return velocity_enu, jacobian
    wx, wy, wz = rate_b = true_angle(values, raw_rate_b, 1.0)
    swing_enu = rotate(attitude, cross(rate_b, point_b))
    put_skew(jacobian, 0, PSI, swing_enu)
    for i, axis_b in enumerate(matrix_rows(attitude)):
        x, y, z = cross(point_b, axis_b)
        put(jacobian[i], GYRO_BIAS, (x, y, z, 0.0, 0.0, 0.0, x * wx, y * wy, z * wz))
    return add(velocity_enu, swing_enu, 1.0), jacobian


@kernel
def body_velocity(state: Array, raw_rate_b: Vector, point_b: Vector) -> tuple[Vector, Array]:
    velocity_enu, jacobian = level_velocity(state, raw_rate_b, point_b)
    _, imu_velocity_enu, attitude = pose_of(floats(state))
    put_skew(jacobian, 0, PSI, scale(imu_velocity_enu, -1.0))  # the swing turns with the body
    to_body = conjugate(attitude)
    return rotate(to_body, velocity_enu), np.dot(np.array(matrix_rows(to_body)), jacobian)


def swing_variance(moment: Moment, point_b: Vector) -> float:
    """What gyro noise adds to each axis of the point's velocity."""
    x, y, z = point_b
    return 2 / 3 * moment.rate_variance * (x * x + y * y + z * z)

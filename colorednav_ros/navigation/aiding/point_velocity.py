"""The velocity of a point on the body, in level or in body axes, with its Jacobian."""

import numpy as np

from ...core.kernel import Array, Vector
from ...core.rotations import add, cross, matrix_rows, put_skew, rotate, skew
from ...core.state import GYRO_BIAS, GYRO_SCALE, PSI, VELOCITY, pose_of
from ...core.strapdown import true_angle
from .source import Moment


def level_velocity(state: Array, moment: Moment, point_b: Vector) -> tuple[Vector, Array]:
    _, velocity_enu, attitude = pose_of(state)
    jacobian = np.zeros((3, len(state) - 1))
    jacobian[0, VELOCITY] = jacobian[1, VELOCITY + 1] = jacobian[2, VELOCITY + 2] = 1.0
    if not any(point_b):
        return velocity_enu, jacobian
    wx, wy, wz = rate_b = true_angle(state, moment.raw_rate_b, 1.0)
    swing_enu = rotate(attitude, cross(rate_b, point_b))
    put_skew(jacobian, 0, PSI, swing_enu)
    for i, axis_b in enumerate(matrix_rows(attitude)):
        x, y, z = cross(point_b, axis_b)
        jacobian[i, GYRO_BIAS : GYRO_SCALE + 3] = x, y, z, 0.0, 0.0, 0.0, x * wx, y * wy, z * wz
    return add(velocity_enu, swing_enu, 1.0), jacobian


def body_velocity(state: Array, moment: Moment, point_b: Vector) -> tuple[Array, Array]:
    velocity_enu, jacobian = level_velocity(state, moment, point_b)
    jacobian[:, PSI : PSI + 3] -= skew(velocity_enu)
    mat_b_enu = np.array(matrix_rows(pose_of(state)[2])).T
    return mat_b_enu @ velocity_enu, mat_b_enu @ jacobian


def swing_variance(moment: Moment, point_b: Vector) -> float:
    """What gyro noise adds to each axis of the point's velocity."""
    x, y, z = point_b
    return 2 / 3 * moment.rate_variance * (x * x + y * y + z * z)

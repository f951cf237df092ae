"""The process model for when the IMU, or a part of it, is absent: steady velocity and turn rate.

It shares the strapdown's state. An absent gyro axis reads 0, so its bias state is the vehicle's own
rate with the sign turned, and every Jacobian by that bias holds as it is. With no accelerometer to
show the tilt, only the gyro's z axis is used, and the tilt returns towards level.
"""

import numpy as np

from . import increments as inc
from .earth import displace, earth_rate_enu
from .error_model import NAVIGATION_SIZE
from .kernel import Array, Quaternion, Vector, add_block, kernel
from .rotations import (
    add,
    conjugate,
    cross,
    matrix_rows,
    multiply,
    put_skew,
    quat_from_rotvec,
    rotate,
    scale,
)
from .samples import NO_FORCE
from .state import (
    GYRO_BIAS,
    GYRO_SCALE,
    INERTIAL_SIZE,
    OUT_STATES,
    POSITION,
    PSI,
    VELOCITY,
    pose_of,
)

# The correlation times of the rates: the length of a manoeuvre, and a swing of a suspension.
TURN_TIME, SWAY_TIME = 2.0, 0.2  # s


@kernel
def rate_axes(lacks: float) -> int:
    """How many of the gyro's bias states, from x on, stand for the vehicle's own rates."""
    return 0 if lacks == 0 else 2 if lacks == NO_FORCE else 3


@kernel
def coast(state: Array, increment: Array, angle_b: Vector) -> tuple[Vector, Vector, Quaternion]:
    """llh, velocity_enu and attitude at the end of `increment`, which turns by `angle_b`."""
    llh, velocity_enu, attitude = pose_of(state)
    dt = increment[inc.DURATION]
    if increment[inc.ANGLE + 2] != 0:  # a gyro also reads the Earth's turn
        angle_b = (angle_b[0], angle_b[1], angle_b[2] - earth_rate_enu(llh)[2] * dt)
    turned = multiply(attitude, quat_from_rotvec(angle_b))
    new_velocity_enu = velocity_enu
    if increment[inc.IS_STEERED] != 0:
        new_velocity_enu = rotate(turned, rotate(conjugate(attitude), velocity_enu))
    way_enu = scale(add(velocity_enu, new_velocity_enu, 1.0), 0.5 * dt)
    return displace(llh, way_enu), new_velocity_enu, turned


@kernel
def levelled(attitude: Quaternion, increment: Array) -> Quaternion:
    east, north, _ = rotate(attitude, (0.0, 0.0, 1.0))
    share = increment[inc.LEVELLING] * increment[inc.DURATION]
    return multiply(quat_from_rotvec((share * north, -share * east, 0.0)), attitude)


@kernel
def dynamics(velocity_enu: Vector, attitude: Quaternion, rate_b: Vector, increment: Array) -> Array:
    """The rows of F for position, velocity and psi, as in `error_model`."""
    rows, mat_enu_b = np.zeros((NAVIGATION_SIZE, INERTIAL_SIZE)), matrix_rows(attitude)
    is_steered = increment[inc.IS_STEERED] != 0
    rate_enu = scale(rotate(attitude, rate_b), 1.0 * is_steered)
    put_skew(rows, VELOCITY, VELOCITY, rate_enu)
    for j in range(3):
        axis_enu = mat_enu_b[0][j], mat_enu_b[1][j], mat_enu_b[2][j]
        swerve_enu = scale(cross(axis_enu, velocity_enu), 1.0 * is_steered)
        by_psi = cross(
            cross(rate_enu, (1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2))), velocity_enu
        )
        scaled_rate = rate_b[j] * (j >= rate_axes(increment[inc.LACKS]))
        rows[POSITION + j, VELOCITY + j] = 1.0
        for i in range(3):
            rows[VELOCITY + i, PSI + j] = by_psi[i]
            rows[VELOCITY + i, GYRO_BIAS + j] = swerve_enu[i]
            rows[VELOCITY + i, GYRO_SCALE + j] = swerve_enu[i] * scaled_rate
            rows[PSI + i, GYRO_BIAS + j] = -axis_enu[i]
            rows[PSI + i, GYRO_SCALE + j] = -axis_enu[i] * scaled_rate
    rows[PSI, PSI] = rows[PSI + 1, PSI + 1] = -increment[inc.LEVELLING]
    return rows


@kernel
def process_noise(rows: Array, intensities: Array, dt: float) -> Array:
    """Of the first OUT_STATES errors, with what the noise integrates to within the step.

    The trapezoid rule would triple the drift between two readings of the speed or the turn rate.
    """
    dynamics = np.zeros((OUT_STATES, OUT_STATES))
    add_block(dynamics, 0, 0, rows[:, :OUT_STATES], 1.0)
    noise = np.diag(intensities)
    once = np.dot(dynamics, noise)
    twice = np.dot(once, dynamics.T)
    for i in range(OUT_STATES):
        for j in range(OUT_STATES):
            spread = 0.5 * (once[i, j] + once[j, i]) + dt / 3 * twice[i, j]
            noise[i, j] = dt * (noise[i, j] + dt * spread)
    return noise

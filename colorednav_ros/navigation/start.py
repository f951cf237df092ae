"""The first state: position from a fix, tilt from gravity, velocity and heading unknown."""

import math

import numpy as np

from ..core import increments as inc
from ..core.earth import STANDARD_GRAVITY, displace, llh_from_degrees
from ..core.kernel import Array, Vector
from ..core.rotations import cross, quat_from_rpy, rotate, scale, skew, tilt_from_force
from ..core.state import PSI, VELOCITY, put_pose, vector_at
from ..core.strapdown import true_angle
from ..declarations import DECLARATIONS
from ..parameters import Parameters
from . import imu_check
from .bank import Bank
from .imu_buffer import ImuBuffer
from .records import Fix

MIN_WINDOW = 0.35  # s
VELOCITY_STD = (30.0, 30.0, 10.0)  # m/s
TILT_STD, MAX_TILT_STD = 0.1, 0.45  # rad; a steady 1 m/s^2 passes for 0.1 rad of tilt
SWING_SPEED = 0.1  # m/s


def levelling_window(buffer: ImuBuffer, t: float) -> Array | None:
    """The samples up to `t`, if there are enough and they make sense."""
    window = buffer.window(t, imu_check.WINDOW)
    if len(window) < 3 or t - window[0, 0] < MIN_WINDOW or not imu_check.can_level(window):
        return None
    return window


def first_state(fix: Fix, window: Array, size: int, antenna_b: Vector) -> tuple[Array, Array]:
    """The state at yaw 0, and the variances of its nine navigation errors, the fix's aside."""
    mean = window[len(window) // 2 :].mean(axis=0)
    attitude = quat_from_rpy(*tilt_from_force(vector_at(mean, 4)), 0.0)
    height = 0.0 if math.isnan(fix.height) else fix.height
    antenna_llh = llh_from_degrees(fix.latitude_deg, fix.longitude_deg, height)
    arm_enu = rotate(attitude, antenna_b)
    state = np.zeros(size + 1)
    put_pose(state, displace(antenna_llh, scale(arm_enu, -1.0)), (0.0, 0.0, 0.0), attitude)

    # In a banked turn the specific force points at the floor, not at the ground.
    unrest = np.linalg.norm(mean[1:4]) + abs(np.linalg.norm(mean[4:]) / STANDARD_GRAVITY - 1)
    tilt_variance = min(TILT_STD + float(unrest), MAX_TILT_STD) ** 2
    variances = np.zeros(PSI + 3)
    variances[:VELOCITY] = tilt_variance * np.square(skew(arm_enu)[:, :2]).sum(axis=1)
    variances[VELOCITY:PSI] = np.square(VELOCITY_STD)
    variances[PSI : PSI + 2] = tilt_variance
    return state, variances


def swings_antenna(integrator: Array, bank: Bank) -> bool:
    """Turning on the spot shows the heading too, if the antenna is off the axis."""
    rate_b = true_angle(bank.state, vector_at(integrator, inc.RATE), 1.0)
    return math.hypot(*cross(rate_b, bank.antenna_b)) > SWING_SPEED


def with_wide_biases(parameters: Parameters) -> Parameters:
    """For a filter that keeps diverging: its biases are likely larger than it was told."""
    names = ("imu.gyro_turn_on_bias_std", "imu.accel_turn_on_bias_std")
    return parameters.with_values(
        {name: max(parameters[name], DECLARATIONS[name].default) for name in names}
    )

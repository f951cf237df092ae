"""The first state: position from a fix, tilt from gravity, velocity and heading unknown."""

import math

import numpy as np

from ..core import increments as inc
from ..core.earth import EARTH_RATE, STANDARD_GRAVITY, displace, llh_from_degrees
from ..core.kernel import Array, Vector
from ..core.rotations import cross, quat_from_rpy, rotate, scale, skew, tilt_from_force
from ..core.state import PSI, VELOCITY, put_pose, vector_at
from ..core.strapdown import true_angle
from ..declarations import DECLARATIONS
from ..parameters import Parameters
from .bank import Bank
from .records import Fix

MIN_WINDOW = 0.35  # s
VELOCITY_STD = (30.0, 30.0, 10.0)  # m/s
TILT_STD, MAX_TILT_STD = 0.1, 0.45  # rad; a steady 1 m/s^2 passes for 0.1 rad of tilt
SWING_SPEED = 0.1  # m/s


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


def gyro_exceeds_prior(window: Array, parameters: Parameters) -> bool:
    """Whether the gyro steadily tips the body faster than its bias is said to allow.

    Under too tight a prior, a wrong heading can explain such a bias away.
    """
    rates, force = window[:, 1:4], window[:, 4:].mean(axis=0)
    tipping = np.linalg.norm(np.cross(rates.mean(axis=0), force / np.linalg.norm(force)))
    noise = np.diff(rates, axis=0).std() / math.sqrt(2)
    bias_std = math.hypot(parameters["imu.gyro_bias_std"], parameters["imu.gyro_turn_on_bias_std"])
    limit = EARTH_RATE + 5 * math.hypot(bias_std, noise / math.sqrt(len(rates)))
    is_turn = tipping < 0.5 * np.linalg.norm(rates.mean(axis=0))  # in one, the force leans
    return bool(tipping > limit and not is_turn and rates.std(axis=0).max() < 2 * noise)


def with_wide_biases(parameters: Parameters) -> Parameters:
    """For an IMU whose biases seem larger than the filter was told."""
    names = ("imu.gyro_turn_on_bias_std", "imu.accel_turn_on_bias_std")
    return parameters.with_values(
        {name: max(parameters[name], DECLARATIONS[name].default) for name in names}
    )

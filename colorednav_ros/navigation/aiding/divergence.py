"""Reopens a filter that has drifted further than its covariance allowed."""

import math

import numpy as np

from ...core.earth import STANDARD_GRAVITY
from ...core.kernel import Array
from ...core.state import ACCEL_BIAS, GYRO_BIAS, PSI, VELOCITY, YAW
from ..bank import Bank

MAX_TILT = 0.2  # rad


def loosen_course(bank: Bank, drift_speed: float, duration: float) -> None:
    """Allow for a slow horizontal drift: on wheels, it comes from the heading and its gyro."""
    speed = math.hypot(*bank.state[VELOCITY : VELOCITY + 2])
    turn = min(drift_speed / max(speed, 1.0), 2 * MAX_TILT)
    bank.inflate(YAW, [turn**2])
    bank.inflate(GYRO_BIAS + 2, [(0.15 * turn / duration) ** 2])


def loosen(bank: Bank, velocity_error_enu: Array, duration: float) -> None:
    """Allow for a velocity error that built up over `duration`, and for each possible cause."""
    bank.divergences += 1
    duration = max(duration, 1.0)
    acceleration = np.abs(2 * velocity_error_enu / duration)
    tilt = min(np.hypot(*acceleration[:2]) / STANDARD_GRAVITY, MAX_TILT)
    bank.inflate(VELOCITY, (2 * velocity_error_enu) ** 2)
    bank.inflate(PSI, [tilt**2, tilt**2, min(3 * tilt, MAX_TILT) ** 2])
    bank.inflate(GYRO_BIAS, [(0.1 * tilt / duration) ** 2] * 3)
    bank.inflate(ACCEL_BIAS, [min(acceleration[2], 1.0) ** 2] * 3)

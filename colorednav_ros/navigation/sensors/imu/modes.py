"""The IMU's fault modes, each as the process noise that its subfilter adds."""

import numpy as np

from ....core.kernel import Array
from ....core.state import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    GYRO_BIAS,
    GYRO_SCALE,
    INERTIAL_SIZE,
    PSI,
    VELOCITY,
    YAW,
)
from ...filter.fault_mode import FaultMode


def _widened(intensities: Array, *walks: tuple[int, int, float]) -> Array:
    """Each of `walks` is a first state, a count, and their random walk in a second."""
    intensities = intensities.copy()
    for start, count, walk in walks:
        intensities[start : start + count] = walk**2
    return intensities


# The gyro's bias moves by 1 deg/s in two minutes, and its scale by 5%.
_DRIFTING = _widened(
    np.zeros(INERTIAL_SIZE), (YAW, 1, 0.002), (GYRO_BIAS, 3, 1.5e-3), (GYRO_SCALE, 3, 0.005)
)
# About ten times the noise of a consumer part.
_POOR = _widened(
    _DRIFTING, (VELOCITY, 3, 0.04), (PSI, 3, 0.004), (ACCEL_BIAS, 3, 0.02), (ACCEL_SCALE, 3, 0.002)
)
# The error of the turn rate changes as fast as a vehicle's own rate does.
_TURN = (YAW, 1, 0.03), (GYRO_BIAS + 2, 1, 0.1)
# So do those of the tilt and the acceleration.
_LEVEL = (VELOCITY, 3, 0.3), (PSI, 2, 0.05), (GYRO_BIAS, 2, 3e-3), (ACCEL_BIAS, 3, 0.1)
_RATE = (GYRO_BIAS + 2,)

_DEGRADED = "its errors are larger than before, and the filter allows for that"
_NO_TURN = (
    "its turn rate contradicts the other sensors, so the filter takes the turns from them. Check "
    "the gyro's z axis: its sign, scale and range, and that the driver fills it in"
)
_EXCLUDED = (
    "it contradicts the other sensors, so the filter all but ignores it until it agrees. Check its "
    "axes, ranges and mounting with `colorednav inspect`"
)
# The thresholds lie above the evidence that sound IMUs gather on real recordings. A fault of the
# turn rate has a lower one, as the two milder modes explain those cases better than it does.
MODES = (
    FaultMode("imu", 30.0, 4.0, 0.0, _DRIFTING, False, _DEGRADED),
    FaultMode("imu", 30.0, 4.0, -1.0, _POOR, False, _DEGRADED),
    FaultMode("imu", 16.0, 50.0, -3.0, _widened(_DRIFTING, *_TURN), True, _NO_TURN, fading=_RATE),
    FaultMode(
        "imu", 30.0, 50.0, -4.0, _widened(_POOR, *_TURN, *_LEVEL), True, _EXCLUDED, fading=_RATE
    ),
)

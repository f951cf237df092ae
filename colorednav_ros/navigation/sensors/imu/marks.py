"""Names the faults for which single samples are marked."""

from ....core import samples
from ....core.kernel import Array
from ...health import ERROR, Found

_CLIPPED = (
    "the {} is at the end of its range (saturated), so the filter increases the covariance. Set a "
    "wider range in the driver"
)
_FROZEN = (
    "its values are frozen while the vehicle moves, so the filter relies on the other sensors. "
    "Check the IMU's driver and its connection"
)


def findings(rows: Array, is_standing: bool) -> list[Found]:
    """A simulated IMU may well repeat itself on a vehicle that stands."""
    t, found = float(rows[-1, 0]), []
    for sensor, column in ("gyro", samples.GYRO_CLIPPED), ("accelerometer", samples.ACCEL_CLIPPED):
        if rows[:, column].any():
            found.append(Found("imu", f"{sensor} range", _CLIPPED.format(sensor), t))
    if not is_standing and (rows[rows[:, samples.GAP] == 0, samples.LACKS] == samples.NO_IMU).any():
        found.append(Found("imu", "frozen", _FROZEN, t, ERROR))
    return found

"""What comes before any fit: the IMU's units, the velocity's axes, and whether it moves."""

import itertools
import math

import numpy as np

from ...core.earth import STANDARD_GRAVITY
from ...core.kernel import Array
from ...navigation.sensors.gnss.position import DEFAULT_STD, level_offsets
from ...navigation.sensors.imu import imu_check
from ...navigation.setup.cross_check import GRID_STEP, WINDOW, Comparison
from ...navigation.setup.regression import Track
from .survey import Readings

ACCEL_UNITS = (STANDARD_GRAVITY, 1e-3 * STANDARD_GRAVITY)  # m/s^2: g and mg
UNIT_TOLERANCE = 0.1
GRAVITY_SHARE = 0.7  # of the force, unless the driver has taken gravity out
WILD_RATE = 3.0  # rad/s for a whole second
WINDOWS = 200
TRUSTED_SHARE = 0.5
MOVING_RATE, MOVING_FORCE, MOVING_SPEED = 0.02, 0.15, 0.15  # rad/s, m/s^2, m/s
MOST_BIAS, MOVING_TIME = 0.1, 3  # rad/s, s


def _windows(imu: Array) -> list[Array]:
    if len(imu) < 2:
        return []
    starts = np.searchsorted(imu[:, 0], np.arange(imu[0, 0], imu[-1, 0], imu_check.WINDOW))
    windows = [imu[a:b] for a, b in itertools.pairwise(starts) if b - a > 3]
    return windows[:: len(windows) // WINDOWS + 1]


def accel_factor(imu: Array) -> float:
    """By which the accelerations are still to be multiplied."""
    forces = [window[:, 4:] for window in _windows(imu)]
    if not forces:
        return 1.0
    norm = float(np.median([np.linalg.norm(force, axis=1).mean() for force in forces]))
    steady = float(np.linalg.norm(np.median([force.mean(axis=0) for force in forces], axis=0)))
    low, high = imu_check.GRAVITY_RANGE
    if low < norm / STANDARD_GRAVITY < high or not steady > GRAVITY_SHARE * norm:
        return 1.0
    factor = STANDARD_GRAVITY / steady
    if units := [unit for unit in ACCEL_UNITS if abs(unit / factor - 1) < UNIT_TOLERANCE]:
        return units[0]
    return float(f"{factor:.3g}") if factor < 5 else 1.0  # more is what is left without gravity


def has_gravity(imu: Array) -> bool:
    low, high = imu_check.GRAVITY_RANGE
    norms = [np.linalg.norm(window[:, 4:].mean(axis=0)) for window in _windows(imu)]
    return bool(norms and low < np.median(norms) / STANDARD_GRAVITY < high)


def gyro_factor(imu: Array, has_force: bool = True) -> float:
    """Likewise the rates, given accelerations in m/s^2."""
    windows = _windows(imu)
    wild = sum(np.linalg.norm(window[:, 1:4].mean(axis=0)) > WILD_RATE for window in windows)
    odd = sum(map(imu_check.looks_like_degrees, windows)) if has_force else 0
    return math.radians(1) if wild > 0.05 * len(windows) or odd > 0.5 * len(windows) else 1.0


def is_moving(readings: Readings) -> bool:
    """Whether it turns or changes its speed. The fixes cannot tell: at rest they wander too."""
    imu = _each_second(readings.imu)
    if not len(imu):
        return False
    usual = np.median(imu, axis=0)
    usual[:3] *= np.abs(usual[:3]) < MOST_BIAS
    signs = [np.linalg.norm((imu - usual)[:, :3], axis=1) > MOVING_RATE]
    if len(velocities := _each_second(readings.velocities[:, :3])):
        signs.append(np.hypot(*(velocities - np.median(velocities, axis=0)).T) > MOVING_SPEED)
    else:
        signs.append(np.linalg.norm((imu - usual)[:, 3:], axis=1) > MOVING_FORCE)
    return any(sign.sum() >= MOVING_TIME for sign in signs)


def _each_second(rows: Array) -> Array:
    """The means of all columns but the first, which is the time."""
    if not len(rows):
        return rows[:, 1:]
    _, starts, counts = np.unique(rows[:, 0] // 1, return_index=True, return_counts=True)
    return np.add.reduceat(rows[:, 1:], starts) / counts[:, None]  # type: ignore[no-any-return]


def has_swapped_velocity(readings: Readings) -> bool:
    swapped = readings.velocities[:, [0, 2, 1, 3]]
    shares = [_trusted_share(readings.fixes, rows) for rows in (readings.velocities, swapped)]
    return shares[0] < TRUSTED_SHARE < shares[1]


def has_sound_velocity(readings: Readings) -> bool:
    return not _trusted_share(readings.fixes, readings.velocities) < TRUSTED_SHARE


def _trusted_share(fixes: Array, velocities: Array) -> float:
    """Of the windows in which the filter's own check can tell; NaN if it never can."""
    verdicts: list[bool] = []
    track = Track(velocities[:, 0], velocities[:, 1:3] @ [1, 1j], False)
    for start_t in np.unique(fixes[:, 0] // WINDOW) * WINDOW:
        grid_t = start_t + np.arange(0, WINDOW + 1e-6, GRID_STEP)
        rows = fixes[slice(*np.searchsorted(fixes[:, 0], grid_t[[0, -1]]))]
        part = slice(*np.searchsorted(track.t, grid_t[[0, -1]]))
        rates = Track(track.t[part], track.values[part], False).rates_at(grid_t)
        if rates is not None and len(rows) > 3:
            position = Track(rows[:, 0], level_offsets(rows[:, 1:3]), True)
            std = np.median(np.nan_to_num(rows[:, 4], nan=DEFAULT_STD[0]))
            verdicts += Comparison().after_velocity(position, std, rates, grid_t).misses
    return 1 - float(np.mean(verdicts)) if len(verdicts) > 1 else math.nan

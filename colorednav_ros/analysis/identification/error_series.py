"""A recording as evenly spaced series of sensor errors, for the Allan analysis."""

import math
from array import array
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from ...core import earth
from ...core.kernel import Array
from ...errors import InputError
from ...navigation.filter.geometry import Geometry
from ...navigation.health import Health
from ...navigation.records import (
    Fix,
    ImuSamples,
    Mounting,
    Pose,
    SourceMounting,
    SourceReading,
    Velocity,
    WheelSpeed,
)
from ...navigation.sensors.screen import MeasurementScreen
from ...parameters import Parameters
from ...recordings.recording import Recording
from ..scoring.evaluation import interpolated, is_fixed_point, llh_of, offsets_enu
from .survey import given_axes

IMU_BIN = 0.1  # s
MAX_POINTS = 100_000
MIN_POINTS = 100
OUTLIER, SPIKE_WINDOW = 6.0, 21
MOVING_SPEED, MOVING_RATE, MOVING_FORCE = 0.5, 0.02, 0.3  # m/s, rad/s, m/s^2
MOVING_SHARE = 0.02
ROLLING_SPEED = 0.05  # m/s; encoders read 0 at rest
FROZEN_RATE = 0.1  # m/s, or m/s^2


class Log(NamedTuple):
    imu: Array  # means over bins: t, rate, force. An axis that the IMU lacks is NaN
    fixes: Array  # t, lat, lon, alt, horizontal std
    velocities: Array  # t, east, north, up
    geometry: Geometry
    wheel_speeds: Array


class Series(NamedTuple):
    values: Array  # NaN in gaps
    dt: float
    outliers: int


def read_log(recording: Recording, parameters: Parameters) -> Log:
    health, geometry = Health(0.0), Geometry.of(Mounting(), parameters)
    screen = MeasurementScreen(parameters, health)
    bins, pending = [np.empty((0, 7))], [np.empty((0, 7))]
    fixes, velocities = array("d"), array("d")  # a day of tuples would take five times the room
    offset, speeds = parameters["gnss.time_offset"], array("d")
    for record in recording.records(parameters, health):
        if isinstance(record, Mounting):
            geometry = Geometry.of(record, parameters)
        elif isinstance(record, ImuSamples):
            pending.append(record.rows)
            if len(pending) > 1000:
                bins.append(_binned(np.vstack(pending)))
                pending = [np.empty((0, 7))]
        elif isinstance(record, Pose | SourceMounting | SourceReading):
            continue
        elif isinstance(cleaned := screen.clean(record), Fix):
            fixes.extend((cleaned.t + offset, *cleaned[1:4], cleaned.std_enu[0]))
        elif isinstance(cleaned, WheelSpeed):
            speeds.append(cleaned.speed)
        elif isinstance(cleaned, Velocity):
            velocities.extend(
                (cleaned.t + offset - (parameters["gnss.velocity.lag"] or 0), *cleaned.velocity_enu)
            )
    imu = np.vstack([*bins, _binned(np.vstack(pending))])
    imu[:, 1:4] *= parameters["imu.gyro_multiplier"]
    imu[:, 4:] *= parameters["imu.accel_multiplier"]
    gnss = np.array(fixes).reshape(-1, 5), np.array(velocities).reshape(-1, 4)
    return Log(_whole(imu), *gnss, geometry, np.array(speeds))


def _whole(rows: Array) -> Array:
    """Those with every axis that the IMU has."""
    axes = given_axes(rows)
    rows = rows[np.isfinite(rows[:, np.append(True, axes)]).all(axis=1) & axes.any()]
    rows[:, 1:][:, ~axes] = np.nan
    return rows


def _binned(rows: Array) -> Array:
    """Means over a fixed count of samples, which keeps white noise white whatever the stamps do."""
    rows = _whole(rows)
    steps = np.diff(rows[:, 0])
    steps = steps[(steps >= 0) & (steps < 1.5)]
    if not steps.sum():
        return rows[:0]
    size = max(round(IMU_BIN / np.minimum(steps, 5 * steps.mean()).mean()), 1)
    return rows[: len(rows) // size * size].reshape(-1, size, 7).mean(axis=1)


def _strays(values: Array, window: int, limit: float) -> bool:
    """Whether means over `window` rows leave the median by `limit` for more than a moment."""
    count = len(values) // window
    if not count:
        return False
    means = np.median(values[: count * window].reshape(count, window, -1), axis=1)
    return bool(
        np.mean(np.linalg.norm(means - np.median(means, axis=0), axis=1) > limit) > MOVING_SHARE
    )


def imu_moves(log: Log) -> bool:
    imu = np.nan_to_num(log.imu)
    return _strays(imu[:, 1:4], 10, MOVING_RATE) or _strays(imu[:, 4:], 10, MOVING_FORCE)


def sign_of_motion(log: Log) -> str | None:
    if imu_moves(log):
        return "the IMU turns or accelerates"
    is_felt = given_axes(log.imu).all()  # or else a slow drive shows only in the wheels or fixes
    rolling = np.count_nonzero(np.abs(log.wheel_speeds) > ROLLING_SPEED)
    if not is_felt and rolling > MOVING_SHARE * len(log.wheel_speeds):
        return "the wheels turn"
    if len(log.velocities) > 10:
        speeds = median_filter(np.hypot(*log.velocities[:, 1:3].T), 5)
        if np.mean(speeds > MOVING_SPEED) > MOVING_SHARE:
            return f"its speed reaches {speeds.max():.1f} m/s"
        if is_felt or np.median(speeds) < ROLLING_SPEED:  # parked fixes may wander far
            return None
    if len(log.fixes) > 10:
        stds = log.fixes[np.isfinite(log.fixes[:, 4]), 4]
        reach = max(8 * (np.median(stds) if len(stds) else 5.0), 1.0)
        if _strays(position_errors(log, None)[:, 1:3], 5, reach):
            return f"the fixes spread over more than {reach:.0f} m"
    return None


def _reference(truth: Array, t: Array, log: Log) -> tuple[Array, Array]:
    """The antenna's true llh and velocity; NaN where the truth has a gap."""
    truth = truth.copy()
    arm_b = np.subtract(log.geometry.antenna_b, log.geometry.base_b)
    if arm_b.any() and np.isfinite(truth[:, 7:]).all():
        arms_enu = Rotation.from_euler("xyz", truth[:, 7:], degrees=True).apply(arm_b)
        truth[:, 1:4] = earth.displace_all(llh_of(truth), arms_enu) * [
            180 / math.pi,
            180 / math.pi,
            1,
        ]
        if len(truth) > 2:
            truth[:, 4:7] += np.gradient(arms_enu, truth[:, 0] - truth[0, 0], axis=0)
    rows = interpolated(truth, t)
    if not is_fixed_point(truth):
        after = np.clip(np.searchsorted(truth[:, 0], t), 1, len(truth) - 1)
        before_t, after_t = truth[after - 1, 0], truth[after, 0]
        is_bridged = (
            (before_t <= t)
            & (t <= after_t)
            & (after_t - before_t < 1.5 * np.median(np.diff(truth[:, 0])))
        )
        rows[~(is_bridged | (np.minimum(abs(t - before_t), abs(t - after_t)) < 1e-3))] = np.nan
    return llh_of(rows), rows[:, 4:7]


def position_errors(log: Log, truth: Array | None) -> Array:
    """Rows of t, east, north, up. With no truth, from the middle of the fixes."""
    t, llh = log.fixes[:, 0], llh_of(log.fixes)
    if truth is None:
        reference = np.tile([*llh[len(llh) // 2, :2], 0.0], (len(t), 1))
    else:
        reference = _reference(truth, t, log)[0]
    errors = offsets_enu(reference, llh)
    errors[_is_frozen(t, llh, errors)] = np.nan
    return np.column_stack([t, errors])


def _is_frozen(t: Array, readings: Array, errors: Array) -> Array:
    """A reading that repeats while the truth moves on tells of the past."""
    repeats = (np.diff(readings[:, :2], axis=0) == 0).all(axis=1)
    moves = np.hypot(*np.diff(errors[:, :2], axis=0).T) > FROZEN_RATE * np.diff(t)
    return np.append(False, repeats & moves)[: len(t)]


def velocity_errors(log: Log, truth: Array | None) -> Array:
    errors = log.velocities.copy()
    if truth is not None and not is_fixed_point(truth):
        errors[:, 1:] -= _reference(truth, errors[:, 0], log)[1]
        errors[_is_frozen(errors[:, 0], log.velocities[:, 1:], errors[:, 1:]), 1:] = np.nan
    return errors


def to_series(t: Array, values: Array) -> Series | None:
    """On an even grid, without outliers. None if there is too little, or it does not vary."""
    keep = np.isfinite(values) & np.isfinite(t)
    t, first = np.unique(t[keep], return_index=True)
    if len(t) < MIN_POINTS or np.ptp(values[keep]) == 0:
        return None
    values, steps = values[keep][first], np.diff(t)
    spikes = values - median_filter(values, SPIKE_WINDOW, mode="mirror")
    # A percentile, since a coarsely rounded signal has a median absolute deviation of zero.
    scale = np.percentile(np.abs(np.diff(values)), 90) / 1.645
    centred = values - np.median(values)
    is_outlier = (
        (np.abs(spikes) > OUTLIER * scale) & (np.abs(spikes) > 0.5 * centred.std()) & (scale > 0)
    )
    if spread := max(np.percentile(np.abs(centred), 68), scale):
        is_outlier |= np.abs(centred) > 1.5 * OUTLIER * spread  # runs too long for the median

    dt = float(steps[steps < 1.5 * np.median(steps)].mean())
    places = np.append(0, np.cumsum(np.clip(np.rint(steps / dt), 1, len(t)))).astype(int)
    if places[-1] > 100 * len(t):
        raise InputError(
            "the stamps are too unevenly spaced to estimate the noise. "
            "`colorednav inspect` shows their rate and gaps"
        )
    grid = np.full(places[-1] + 1, np.nan)
    grid[places[~is_outlier]] = values[~is_outlier]
    return Series(grid, dt, int(is_outlier.sum()))


def thinned(series: Series) -> tuple[Series, int]:
    """A long series as means of several samples, and how many."""
    size = len(series.values) // MAX_POINTS + 1
    groups = series.values[: len(series.values) // size * size].reshape(-1, size)
    filled = np.isfinite(groups).sum(axis=1)
    means = np.nansum(groups, axis=1) / np.where(filled > size / 2, filled, np.nan)
    return Series(means, series.dt * size, series.outliers), size

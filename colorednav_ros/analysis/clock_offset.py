"""Finds the offset between the GNSS and IMU clocks from the vehicle's own motion."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.signal import correlate, correlation_lags

from ..core import earth
from ..core.kernel import Array
from ..navigation.aiding.gnss import TIME_OFFSET
from ..navigation.health import ERROR, Health
from ..navigation.records import Fix, ImuSamples, Record
from ..parameters import Parameters
from ..recordings.recording import Recording
from .running import offline_navigator, outputs

MAX_SAMPLES = 400_000  # of the IMU; the first hour or so tells enough
STEP, SPAN = 0.25, 2.0  # s: the grid, and the baseline of a course
MIN_SPEED = 1.0  # m/s
MAX_LAG = 60.0  # s
MIN_CORRELATION, MIN_COARSE = 0.6, 0.6
SETTLED = 0.01  # s
PASSES = 3


def opening_records(
    recording: Recording, parameters: Parameters, health: Health
) -> Iterator[Record]:
    samples = 0
    for record in recording.records(parameters, health):
        yield record
        samples += len(record.rows) if isinstance(record, ImuSamples) else 0
        if samples > MAX_SAMPLES:
            return


def name_coarse_offset(
    recording: Recording, parameters: Parameters, health: Health
) -> float | None:
    """An offset of a second or more, as the gnss.time_offset that cures it."""
    blocks, fixes = [np.empty((0, 7))], []
    for record in opening_records(recording, parameters, Health(0.0)):
        if isinstance(record, ImuSamples):
            blocks.append(record.rows)
        elif isinstance(record, Fix) and record.has_fix:
            fixes.append((record.t + parameters["gnss.time_offset"], *np.radians(record[1:3]), 0.0))
    lead = _course_lead(in_order(np.vstack(blocks)), in_order(np.array(fixes).reshape(-1, 4)))
    if lead is None:
        return None
    offset = float(parameters["gnss.time_offset"] - lead)
    message = (
        f"the fixes turn {lead:+.1f} s from when the gyro does. Set gnss.time_offset: {offset:.1f}"
    )
    health.hold("gnss_position", "clock", message, ERROR)
    return offset


def in_order(rows: Array) -> Array:
    """Finite rows with strictly rising stamps, less those stamped hours away."""
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows):
        rows = rows[np.abs(rows[:, 0] - np.median(rows[:, 0])) < 1e4]
    return rows[np.unique(rows[:, 0], return_index=True)[1]]


def _course_lead(imu: Array, fixes: Array) -> float | None:
    """By how much the fixes' stamps exceed the IMU's, from the change of course and of yaw."""
    if len(imu) < 100 or len(fixes) < 30:
        return None
    t = np.arange(imu[0, 0], imu[-1, 0], STEP)
    up_b = np.median(imu[:, 4:], axis=0)
    yaw_rate = imu[:, 1:4] @ up_b / max(np.linalg.norm(up_b), 1e-9)
    yaw = np.interp(t, imu[:, 0], np.cumsum(yaw_rate * np.gradient(imu[:, 0])))
    yaw_turn = np.interp(t + SPAN, t, yaw) - np.interp(t - SPAN, t, yaw)

    east, north, _ = earth.offsets_between(np.tile(fixes[0, 1:], (len(fixes), 1)), fixes[:, 1:]).T
    before, now, after = (
        np.interp(t + 2 * s, fixes[:, 0], east + 1j * north) for s in (-SPAN, 0, SPAN)
    )
    is_moving = np.minimum(np.abs(after - now), np.abs(now - before)) > 2 * SPAN * MIN_SPEED
    course_turn = np.where(is_moving, np.angle((after - now) * np.conj(now - before)), 0.0)
    if is_moving.sum() * STEP < 20:
        return None
    course_turn -= course_turn[is_moving].mean() * is_moving
    yaw_turn -= yaw_turn.mean()

    lags = correlation_lags(len(t), len(t)) * STEP
    energy = np.maximum(correlate(1.0 * is_moving, yaw_turn**2), 0) * np.sum(course_turn**2)
    match = correlate(course_turn, yaw_turn) / np.sqrt(energy + 1e-9)
    best = np.where(np.abs(lags) <= min(MAX_LAG, 0.25 * len(t) * STEP), match, -1).argmax()
    is_clear = match[best] > MIN_CORRELATION and 1 - match[len(t) - 1] > 1.2 * (1 - match[best])
    return float(lags[best]) if is_clear and abs(lags[best]) > MIN_COARSE else None


def fine_offset(recording: Recording, parameters: Parameters) -> tuple[float, float]:
    """gnss.time_offset and its std, by a filter that carries it as a state."""
    offset, std = parameters["gnss.time_offset"], math.inf
    for _ in range(PASSES):  # the state is linear only about the right offset
        changes = {
            "gnss.estimate_time_offset": True,
            "gnss.time_offset": offset,
            "output.rate": 1.0,
        }
        navigator = offline_navigator(parameters.with_values(changes), "wheel" in recording.chosen)
        records = opening_records(recording, navigator.parameters, navigator.health)
        for _ in outputs(navigator, records):
            pass
        if TIME_OFFSET not in (estimates := navigator.estimates()):
            break
        change, std = (float(values[0]) for values in estimates[TIME_OFFSET])
        offset += change
        if abs(change) < max(SETTLED, std):
            break
    return offset, std

"""Finds a clock offset of a second or more by matching the fixes' turns to the gyro's.

Files have no times of arrival, and a learned error model can absorb such an offset unseen.
"""

import numpy as np

from ...core import earth
from ...core.kernel import Array
from ...navigation.health import ERROR, Health
from ...parameters import Parameters
from .survey import Readings, Survey

STEP = 0.25  # s
SPANS = (3.0, 10.0)  # s over which a course is taken; the slower the vehicle, the longer
MIN_SPEED, MIN_MOVING_TIME = 0.7, 90.0  # m/s, s
MAX_SPACING = 2.5  # s between fixes
MAX_LAG = 60.0  # s
MIN_TURN = 0.02  # rad
MIN_CORRELATION, GOOD_CORRELATION, CLEARER = 0.6, 0.9, 1.5
AS_GOOD, MAX_LEADS = 0.05, 4  # of correlation; -
# An antenna ahead of the axle really turns sooner than the body, by its distance over the speed.
MIN_LEAD, LONG_ARM = 0.6, 3.0  # s, m


def turning_leads(readings: Readings, arm: float = LONG_ARM) -> list[float]:
    """By how much the GNSS stamps exceed the IMU's, if by more than `arm` explains.

    A route that repeats itself gives several answers, the likeliest first, or none if 0 is one.
    """
    imu, (stamps, track) = readings.imu, _track(readings)
    if len(imu) < 100 or len(track) < 30:
        return []
    t = np.arange(imu[0, 0], imu[-1, 0], STEP)
    up_b = np.median(imu[:, 4:], axis=0)
    yaw_rate = imu[:, 1:4] @ up_b / max(np.linalg.norm(up_b), 1e-9)
    yaw = np.interp(t, imu[:, 0], np.cumsum(yaw_rate * np.gradient(imu[:, 0])))
    matches = [_best_leads(t, yaw, stamps, track, span, arm) for span in SPANS]
    return (matches[0] if matches[0][0] > GOOD_CORRELATION else max(matches))[1]  # sharper


def name_offset(survey: Survey, parameters: Parameters, health: Health) -> None:
    offset = parameters["gnss.time_offset"]
    if leads := turning_leads(survey.readings(parameters, may_level=True).shifted(offset)):
        message = "the fixes and the gyro show the same turns at different times. "
        if len(leads) == 1:
            message += f"Their clocks differ: set gnss.time_offset: {offset - leads[0]:.1f}"
        else:
            values = " or ".join(f"{offset - lead:.1f}" for lead in leads)
            message += (
                f"Their clocks differ, and as the route repeats itself, gnss.time_offset may be "
                f"{values}. A recording of a less regular route would tell which"
            )
        health.hold("gnss_position", "clock", message, ERROR)


def _track(readings: Readings) -> tuple[Array, Array]:
    """Stamps, and east + north j. Summed velocity is far smoother than fixes."""
    fixes, velocities = readings.fixes, readings.velocities
    if len(velocities) > max(0.5 * len(fixes), 1):
        steps = np.minimum(np.gradient(velocities[:, 0]), 2.0) * (velocities[:, 1:3] @ [1, 1j])
        return velocities[:, 0], np.cumsum(steps) - 0.5 * steps
    llh = np.column_stack([np.radians(fixes[:, 1:3]), np.zeros(len(fixes))])
    return fixes[:, 0], earth.offsets_between(np.tile(llh[:1], (len(llh), 1)), llh) @ [1, 1j, 0]


def _correlate(a: Array, b: Array) -> Array:
    """Entry k is the sum of a[n + k] b[n]; negative k count from the end."""
    size = 1 << (2 * len(a)).bit_length()
    return np.fft.irfft(np.fft.rfft(a, size) * np.conj(np.fft.rfft(b, size)))


def _best_leads(
    t: Array, yaw: Array, stamps: Array, track: Array, span: float, arm: float
) -> tuple[float, list[float]]:
    """The best correlation, and the leads that reach it, if they clearly beat a lead of 0."""
    before, now, after = (np.interp(t + shift, stamps, track) for shift in (-span, 0, span))
    gaps = np.cumsum(np.diff(stamps, prepend=stamps[0]) > MAX_SPACING)
    before_gaps, after_gaps = (np.interp(t + s, stamps, gaps, -1, np.nan) for s in (-span, span))
    speed = np.minimum(np.abs(after - now), np.abs(now - before)) / span
    counts = (speed > MIN_SPEED) & (before_gaps == after_gaps) & (before_gaps >= 0)
    if counts.sum() * STEP < MIN_MOVING_TIME:
        return 0.0, []
    course_turn = np.angle((after - now) * np.conj(now - before))
    course_turn = (course_turn - course_turn[counts].mean()) * counts
    area = np.cumsum(yaw - yaw[0]) * STEP
    yaw_turn = (np.interp(t + span, t, area) - 2 * area + np.interp(t - span, t, area)) / span
    yaw_turn *= (t - span >= t[0]) & (t + span <= t[-1])
    if yaw_turn[counts].std() < MIN_TURN:  # a steady circle is the same at any time
        return 0.0, []

    reach = min(int(MAX_LAG / STEP), len(t) // 4)
    lags, weights = np.arange(-reach, reach + 1), 1.0 * counts
    scatter = _correlate(weights, yaw_turn**2) - _correlate(weights, yaw_turn) ** 2 / counts.sum()
    energy = np.maximum(scatter, 0) * np.sum(course_turn**2) + 1e-9
    match = (_correlate(course_turn, yaw_turn) / np.sqrt(energy))[lags]
    best, order = float(match.max()), np.argsort(-match)
    is_peak = np.diff(np.sign(np.diff(match, prepend=-1.0, append=-1.0))) < 0
    leads = (STEP * lags[order[(is_peak & (match >= best - AS_GOOD))[order]]]).tolist()
    nearest = min(map(abs, leads), default=0.0)
    needed = MIN_CORRELATION if nearest > span else GOOD_CORRELATION
    # A gyro of the wrong sign matches as well where the route turns the other way.
    is_clear = best > needed and 1 - abs(match[reach]) > CLEARER * (1 - best)
    is_far = nearest > MIN_LEAD + arm / np.median(speed[counts])
    return best, leads[:MAX_LEADS] if is_clear and is_far else []

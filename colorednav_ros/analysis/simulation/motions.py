"""Vehicle motions, and the ideal IMU signal along them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from ...core import earth
from ...core.kernel import Array, Vector

# From seconds since the start: roll, pitch and yaw, and the velocity in body axes.
Motion = Callable[[Array], tuple[Array, Array]]

SPEED_LEVELS = np.array([0.0, 0.7, 1.0, 0.5, 0.9, 0.4, 1.0, 0.6, 0.9, 0.5, 0.8])
LEVEL_TIME, RAMP_TIME = 30.0, 6.0  # s
LAP_TIME = 120.0  # s at top speed
EIGHT_SWING = 2.4048  # rad; at this zero of the Bessel function J0 the path closes
EASE_TIME = 1.0  # s from one leg to the next
_DT = 1e-3  # s, for derivatives


def ramp(x: Array) -> Array:
    """From 0 to 1 as x goes from 0 to 1, with no step in slope or curvature."""
    x = np.clip(x, 0, 1)
    return x**3 * (10 - 15 * x + 6 * x * x)


def figure_eight(top_speed: float, first_yaw: float) -> Motion:
    """Laps of a figure eight with speed changes and rests, over gently rolling ground."""
    changes = np.roll(SPEED_LEVELS, -1) - SPEED_LEVELS
    covered = np.cumsum([0, *(SPEED_LEVELS * LEVEL_TIME + changes * RAMP_TIME / 2)])

    def motion(t: Array) -> tuple[Array, Array]:
        count, within = np.divmod(np.maximum(t, 0), LEVEL_TIME)
        cycles, level = np.divmod(count.astype(int), len(SPEED_LEVELS))
        x = np.clip((within - LEVEL_TIME + RAMP_TIME) / RAMP_TIME, 0, 1)
        pace = SPEED_LEVELS[level] + changes[level] * ramp(x)
        progress = cycles * covered[-1] + covered[level] + SPEED_LEVELS[level] * within
        progress += changes[level] * RAMP_TIME * x**4 * (2.5 - 3 * x + x * x)
        yaw = first_yaw + EIGHT_SWING * np.sin(2 * np.pi * progress / LAP_TIME)
        rpy = np.column_stack([0.025 * np.sin(progress / 4), 0.03 * np.sin(progress / 9), yaw])
        return rpy, np.outer(top_speed * pace, [1.0, 0.0, 0.0])

    return motion


def legs(plan: Sequence[tuple[float, float, float]], first_yaw: float, skid: float = 0.0) -> Motion:
    """Legs of seconds, speed and yaw rate, over and over. The body slides `skid` m a radian."""
    times, levels = np.array(plan)[:, 0], np.array(plan)[:, 1:]
    starts, changes = np.cumsum([0, *times]), levels - np.roll(levels, 1, axis=0)
    covered = np.cumsum([(0, 0), *(levels * times[:, None] - changes * EASE_TIME / 2)], axis=0)

    def motion(t: Array) -> tuple[Array, Array]:
        cycles, within = np.divmod(t, starts[-1])
        leg = np.searchsorted(starts, within, "right").clip(1, len(times)) - 1
        since = (within - starts[leg])[:, None]
        x = np.minimum(since / EASE_TIME, 1)
        speed, yaw_rate = (levels[leg] - changes[leg] * (1 - ramp(x))).T
        lag = changes[leg] * EASE_TIME * (x - x**4 * (2.5 - 3 * x + x * x))
        way, turn = (cycles[:, None] * covered[-1] + covered[leg] + levels[leg] * since - lag).T
        rpy = np.column_stack([0.025 * np.sin(way / 4), 0.03 * np.sin(way / 9), first_yaw + turn])
        return rpy, np.column_stack([speed, -skid * yaw_rate, 0 * t])

    return motion


def standing(t: Array) -> tuple[Array, Array]:
    return np.zeros((len(t), 3)), np.zeros((len(t), 3))


class Path(NamedTuple):
    llh: Array
    velocity_enu: Array
    velocity_b: Array
    rpy: Array
    attitude: Rotation
    turn_rate_b: Array  # against the level frame
    rate_b: Array  # against the stars, as a gyro reads
    force_b: Array


def follow(motion: Motion, t: Array, start_llh: Vector) -> Path:
    """The path from `start_llh` at t[0]."""
    rpy, velocity_b = motion(t)
    (rpy_before, before_b), (rpy_after, after_b) = motion(t - _DT), motion(t + _DT)
    roll_rate, pitch_rate, yaw_rate = ((rpy_after - rpy_before) / (2 * _DT)).T
    (sin_roll, sin_pitch), (cos_roll, cos_pitch) = np.sin(rpy.T[:2]), np.cos(rpy.T[:2])
    turn_rate_b = np.column_stack(
        [
            roll_rate - yaw_rate * sin_pitch,
            pitch_rate * cos_roll + yaw_rate * cos_pitch * sin_roll,
            yaw_rate * cos_pitch * cos_roll - pitch_rate * sin_roll,
        ]
    )
    attitude = Rotation.from_euler("xyz", rpy)
    velocity_enu = attitude.apply(velocity_b)

    llh = np.tile(start_llh, (len(t), 1))
    for _ in range(3):  # the radii depend, a little, on the path
        llh_rate = velocity_enu[:, [1, 0, 2]] / earth.metres_per_unit(llh)
        llh = start_llh + cumulative_trapezoid(llh_rate, t, axis=0, initial=0)
    polar_enu = np.column_stack([0 * t, np.cos(llh[:, 0]), np.sin(llh[:, 0])])
    earth_rate = earth.EARTH_RATE * polar_enu
    transport_rate = llh_rate[:, 1:2] * polar_enu - np.outer(llh_rate[:, 0], [1.0, 0.0, 0.0])

    knots = np.unique([*range(0, len(t), 20), len(t) - 1])
    support_enu = np.cross(2 * earth_rate + transport_rate, velocity_enu)
    support_enu[:, 2] += np.interp(t, t[knots], [earth.gravity(row) for row in llh[knots].tolist()])
    force_b = (after_b - before_b) / (2 * _DT) + np.cross(turn_rate_b, velocity_b)
    force_b += attitude.apply(support_enu, inverse=True)
    rate_b = turn_rate_b + attitude.apply(earth_rate + transport_rate, inverse=True)
    return Path(llh, velocity_enu, velocity_b, rpy, attitude, turn_rate_b, rate_b, force_b)

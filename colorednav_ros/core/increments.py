"""The IMU-rate half of the strapdown: angle and velocity increments with coning and sculling.

Samples are rows of t, rate_b, force_b, joined by straight lines. They are summed into steps of
about STEP seconds. The sums are raw, so one pass serves every heading hypothesis.
"""

import numpy as np

from .kernel import Array, Vector, floats, kernel
from .rotations import add, cross, dot, scale
from .state import vector_at

STEP = 0.085  # s
MAX_STEP_ANGLE = 0.15  # rad; keeps the series in the strapdown exact to 1e-4
ROUGHNESS_MEMORY = 1.0  # s
# What a vehicle may do unseen in a gap, as random walks of its rate and acceleration.
UNSEEN_RATE_WALK, UNSEEN_FORCE_WALK = 0.7**2, 3.0**2

# Columns of an increment. The integrator is the increment that is still open.
TIME, DURATION, ANGLE, DELTA_V, CONING, SCULLING, RATE, FORCE = 0, 1, 2, 5, 8, 11, 14, 17
GYRO_ROUGHNESS, ACCEL_ROUGHNESS = 20, 21  # squared noise densities, as the samples show them
UNSEEN, PERIOD = 22, 23  # s^3 of gaps in this step; the usual sample spacing
IS_OUTPUT = 24  # 1: a part of a step, up to a sample that is due for output. 0: a whole step
COLUMNS = 25

# Entries of an output schedule.
OUTPUT_PERIOD, OUTPUT_DUE, LAST_OUTPUT = 0, 1, 2


def start_integrator(samples: Array, t: float) -> Array:
    """An integrator at time `t`, which `samples` span."""
    integrator = np.zeros(COLUMNS)
    integrator[TIME] = t
    integrator[RATE : FORCE + 3] = [np.interp(t, samples[:, 0], axis) for axis in samples.T[1:]]
    integrator[PERIOD] = (samples[-1, 0] - samples[0, 0]) / (len(samples) - 1)
    return integrator


def output_schedule(rate: float) -> Array:
    return np.array([1 / rate if rate else 0.0, -np.inf, -np.inf])


@kernel
def _put(values: Array, start: int, v: Vector) -> None:
    values[start], values[start + 1], values[start + 2] = v


@kernel
def _store(row: Array, values: Array) -> None:
    for column in range(COLUMNS):
        row[column] = values[column]


@kernel
def _extend(step: Array, t: float, rate: Vector, force: Vector) -> None:
    dt = t - step[TIME]
    old_rate, old_force = vector_at(step, RATE), vector_at(step, FORCE)
    angle, delta_v = vector_at(step, ANGLE), vector_at(step, DELTA_V)
    turn = scale(add(old_rate, rate, 1.0), 0.5 * dt)
    push = scale(add(old_force, force, 1.0), 0.5 * dt)
    # The second terms are the coning and sculling inside this one interval.
    angle_ahead = add(angle, old_rate, dt / 3)
    delta_v_ahead = add(delta_v, old_force, dt / 3)
    sculling = add(cross(angle_ahead, push), cross(delta_v_ahead, turn), 1.0)
    _put(step, CONING, add(vector_at(step, CONING), cross(angle_ahead, turn), 0.5))
    _put(step, SCULLING, add(vector_at(step, SCULLING), sculling, 0.5))
    _put(step, ANGLE, add(angle, turn, 1.0))
    _put(step, DELTA_V, add(delta_v, push, 1.0))
    _put(step, RATE, rate)
    _put(step, FORCE, force)
    step[TIME] = t
    step[DURATION] += dt


@kernel
def _note_roughness(step: Array, older: Array, old: Array, new: Array) -> None:
    """Track noise densities by second differences, which vibration shows in and motion hardly."""
    dt = new[0] - old[0]
    weight = min(dt / ROUGHNESS_MEMORY, 0.25)
    for column, start in ((GYRO_ROUGHNESS, 1), (ACCEL_ROUGHNESS, 4)):
        squares = 0.0
        for axis in range(start, start + 3):
            squares += (new[axis] - 2 * old[axis] + older[axis]) ** 2
        step[column] += weight * (squares / 18 * min(dt, 3 * step[PERIOD]) - step[column])
    step[PERIOD] += 0.02 * (dt - step[PERIOD])


@kernel
def _close(step: Array, row: Array) -> None:
    _store(row, step)
    for column in range(DURATION, RATE):
        step[column] = 0.0
    step[UNSEEN] = 0.0


@kernel
def _is_due(schedule: Array, t: float) -> bool:
    period, due, last = floats(schedule)
    if t <= last or t < due - 0.25 * period:  # the slack lets jittery stamps through
        return False
    schedule[OUTPUT_DUE] = due + period if t < due + period else t + period
    schedule[LAST_OUTPUT] = t
    return True


@kernel
def integrate(
    integrator: Array, samples: Array, first: int, end: int, stop_t: float, schedule: Array
) -> Array:
    """The increments over samples[first:end], where first >= 2.

    A finite `stop_t` lies between samples end - 1 and end. The integrator then runs on to it and
    closes its step, so that a measurement can be applied there.
    """
    step = floats(integrator)
    rows = np.empty((2 * (end - first) + 1, COLUMNS))
    count = 0
    older, old = floats(samples[first - 2]), floats(samples[first - 1])
    for index in range(first, end + 1 if stop_t < np.inf else end):
        new = floats(samples[index])
        t, rate, force = new[0], vector_at(new, 1), vector_at(new, 4)
        spacing = t - old[0]
        if index == end:
            back = (stop_t - t) / spacing
            rate = add(rate, add(rate, vector_at(old, 1), -1.0), back)
            force = add(force, add(force, vector_at(old, 4), -1.0), back)
            t = stop_t
        if spacing > 0.05 and spacing > 3 * step[PERIOD]:
            step[UNSEEN] += (t - step[TIME]) * spacing * spacing / 12
        _extend(step, t, rate, force)

        angle = vector_at(step, ANGLE)
        is_full = step[DURATION] >= STEP or dot(angle, angle) > MAX_STEP_ANGLE**2
        if is_full or (index == end and step[DURATION] > 0):
            _close(step, rows[count])
            count += 1
        if index < end:
            _note_roughness(step, older, old, new)
            if _is_due(schedule, t):
                _store(rows[count], step)
                rows[count, IS_OUTPUT] = 1.0
                count += 1
        older, old = old, new
    _store(integrator, step)
    return rows[:count]

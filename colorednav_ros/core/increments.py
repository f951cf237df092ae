"""The IMU-rate half of the strapdown: angle and velocity increments with coning and sculling.

Samples are marked rows of t, rate_b, force_b, joined by straight lines. They are summed into steps
of about STEP seconds. The sums are raw, so one pass serves every heading hypothesis.
"""

import numpy as np

from .kernel import Array, Matrix, Row, Vector, entry, floats, kernel, put
from .rotations import add, dot
from .samples import ACCEL_CLIPPED, GAP, GYRO_CLIPPED, IS_SILENT, NO_IMU
from .samples import LACKS as SAMPLE_LACKS
from .state import vector_at

STEP = 0.095  # s
MAX_STEP_ANGLE = 0.15  # rad; keeps the series in the strapdown exact to 1e-4
ROUGHNESS_MEMORY = 1.0  # s
# The most that a vehicle may do unseen in a gap, as random walks of its rate and acceleration.
UNSEEN_RATE_WALK, UNSEEN_FORCE_WALK = 0.7**2, 3.0**2
CLIPPED_SHARE = 0.3  # of a clipped reading: the std of what it misses

# Columns of an increment. The integrator is the increment that is still open.
LACKS = 0  # as in the samples. Unless that is 0, the kinematic model applies
IS_STEERED = 1  # in that model, the velocity turns with the body
TIME, DURATION, ANGLE, DELTA_V, CONING, SCULLING, RATE, FORCE = 2, 3, 4, 7, 10, 13, 16, 19
GYRO_ROUGHNESS, ACCEL_ROUGHNESS = 22, 23  # squared noise densities, as the samples show them
UNSEEN_TURN, UNSEEN_TILT, UNSEEN_PUSH = 24, 25, 26  # the variances of what the samples miss
PERIOD = 27  # the samples' usual spacing
IS_OUTPUT = 28  # 1: a part of a step, up to a sample that is due for output. 0: a whole step
# The kinematic model's noise: the intensities of the level and the vertical velocity's random
# walks, the variances of the turn rate and of the other two, and the inverse time of the tilt.
SPEED_WALK, CLIMB_WALK, TURN_VARIANCE, SWAY_VARIANCE, LEVELLING = range(29, 34)
COLUMNS = 34

# The history is a ring of the last whole steps, up to their rates. Its last row has their count.
HISTORY_STEPS = 128
NO_HISTORY = np.zeros((HISTORY_STEPS + 1, FORCE))

# The random walks of the turn rate, the other rates and the force across a gap that is bridged.
Walks = tuple[float, float, float]
MOST_WALKS: Walks = (UNSEEN_RATE_WALK, UNSEEN_RATE_WALK, UNSEEN_FORCE_WALK)

# Entries of an output schedule.
OUTPUT_PERIOD, OUTPUT_DUE, LAST_OUTPUT = 0, 1, 2
SLACK = 0.25  # of the period; it lets jittery stamps through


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
def _extend(step: Array, t: float, rate: Vector, force: Vector) -> None:
    """Written out by component: this is the one function that runs for every sample."""
    dt = t - step[TIME]
    ax, ay, az, vx, vy, vz, cx, cy, cz, sx, sy, sz, wx, wy, wz, fx, fy, fz = step[ANGLE : FORCE + 3]
    half, third = 0.5 * dt, dt / 3
    tx, ty, tz = half * (wx + rate[0]), half * (wy + rate[1]), half * (wz + rate[2])  # the turn
    px, py, pz = half * (fx + force[0]), half * (fy + force[1]), half * (fz + force[2])  # the push
    # A third of the way on, the sums also give the coning and sculling inside this interval.
    bx, by, bz = 0.5 * (ax + third * wx), 0.5 * (ay + third * wy), 0.5 * (az + third * wz)
    ux, uy, uz = 0.5 * (vx + third * fx), 0.5 * (vy + third * fy), 0.5 * (vz + third * fz)
    put(step, TIME, (
        t, step[DURATION] + dt,
        ax + tx, ay + ty, az + tz,
        vx + px, vy + py, vz + pz,
        cx + by * tz - bz * ty, cy + bz * tx - bx * tz, cz + bx * ty - by * tx,
        sx + by * pz - bz * py + uy * tz - uz * ty,
        sy + bz * px - bx * pz + uz * tx - ux * tz,
        sz + bx * py - by * px + ux * ty - uy * tx,
        rate[0], rate[1], rate[2], force[0], force[1], force[2],
    ))  # fmt: skip


@kernel
def _roughness(older: Array, old: Array, new: Array, x: int) -> float:
    """The variance of one sample, from the second differences of three axes."""
    a = new[x] - 2 * old[x] + older[x]
    b = new[x + 1] - 2 * old[x + 1] + older[x + 1]
    c = new[x + 2] - 2 * old[x + 2] + older[x + 2]
    return float(a * a + b * b + c * c) / 18


@kernel
def _note_roughness(step: Array, older: Array, old: Array, new: Array) -> None:
    """Track noise densities by second differences, which vibration shows in and motion hardly."""
    dt = new[0] - old[0]
    weight, span = min(dt / ROUGHNESS_MEMORY, 0.25), min(dt, 3 * step[PERIOD])
    step[GYRO_ROUGHNESS] += weight * (_roughness(older, old, new, 1) * span - step[GYRO_ROUGHNESS])
    step[ACCEL_ROUGHNESS] += weight * (
        _roughness(older, old, new, 4) * span - step[ACCEL_ROUGHNESS]
    )
    step[PERIOD] += 0.02 * (dt - step[PERIOD])


@kernel
def _close(step: Array, row: Array) -> None:
    put(row, 0, step)
    for column in range(DURATION, RATE):
        step[column] = 0.0
    for column in range(UNSEEN_TURN, PERIOD):
        step[column] = 0.0


@kernel
def _note_gap(step: Array, dt: float, gap: float, spin_up: float, walks: Walks) -> None:
    """The turn rate changes by `spin_up` times the gap, which may have come at any time in it."""
    cube = dt * gap * gap / 12
    step[UNSEEN_TURN] += (walks[0] + 0.5 * spin_up * spin_up * gap) * cube
    step[UNSEEN_TILT] += walks[1] * cube
    step[UNSEEN_PUSH] += walks[2] * cube


@kernel
def _note_clipping(step: Array, dt: float, sample: Array) -> None:
    gain, force = 2 * CLIPPED_SHARE**2 * dt, vector_at(sample, 4)
    step[UNSEEN_TURN] += gain * sample[GYRO_CLIPPED] * sample[3] ** 2
    step[UNSEEN_TILT] += gain * sample[GYRO_CLIPPED] * (sample[1] ** 2 + sample[2] ** 2)
    step[UNSEEN_PUSH] += gain * sample[ACCEL_CLIPPED] * dot(force, force)


@kernel
def _is_due(schedule: Array, t: float) -> bool:
    period, due, last = floats(schedule)
    if t <= last or t < due - SLACK * period:
        return False
    schedule[OUTPUT_DUE] = due + period if t < due + period else t + period
    schedule[LAST_OUTPUT] = t
    return True


@entry
def integrate(
    integrator: Row,
    samples: Matrix,
    first: int,
    end: int,
    stop_t: float,
    schedule: Row,
    walks: Walks,
    history: Matrix,
) -> Array:
    """The increments over samples[first:end], where first >= 2. They all lack the same.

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
        gap = max(new[GAP], old[GAP], spacing)
        if step[LACKS] == NO_IMU:
            rate = (0.0, 0.0, 0.0)
        elif gap > 0.05 and gap > 3 * step[PERIOD]:
            _note_gap(step, t - step[TIME], gap, (new[3] - old[3]) / spacing, walks)
        if new[GYRO_CLIPPED] > 0 or new[ACCEL_CLIPPED] > 0:
            _note_clipping(step, t - step[TIME], new)
        _extend(step, t, rate, force)

        angle = vector_at(step, ANGLE)
        is_full = step[DURATION] >= STEP or dot(angle, angle) > MAX_STEP_ANGLE**2
        if is_full or (index == end and step[DURATION] > 0):
            put(history[int(history[HISTORY_STEPS, 0]) % HISTORY_STEPS], 0, step[:FORCE])
            history[HISTORY_STEPS, 0] += 1
            _close(step, rows[count])
            count += 1
        if index < end and new[IS_SILENT] == 0:
            is_alike = older[SAMPLE_LACKS] == old[SAMPLE_LACKS] == new[SAMPLE_LACKS] < NO_IMU
            if is_alike and older[GAP] + old[GAP] + new[GAP] == 0:
                _note_roughness(step, older, old, new)
            if _is_due(schedule, t):
                put(rows[count], 0, step)
                rows[count, IS_OUTPUT] = 1.0
                count += 1
        older, old = old, new
    put(integrator, 0, step)
    return rows[:count]

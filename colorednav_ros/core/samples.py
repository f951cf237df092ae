"""The quick checks on every IMU sample: is it in order, in range, smooth, clipped or frozen?"""

import numpy as np

from .kernel import Array, Matrix, Row, add_block, entry, floats, kernel, put

MAX_RATE = 70.0  # rad/s; 4000 deg/s is the widest range that gyros are sold with
MAX_FORCE = 400.0  # m/s^2

# The columns that follow t, rate and force: the seconds for which a sensor has been clipped, what
# the sample lacks, the length of the gap that it fills, and whether no pose is put out for it.
GYRO_CLIPPED, ACCEL_CLIPPED, LACKS, GAP, IS_SILENT = 7, 8, 9, 10, 11
SAMPLE_COLUMNS = 12
NO_FORCE, NO_IMU = 1.0, 2.0  # what a sample lacks, if anything. The first has the rate about z
CLIP_HITS = 4  # of one extreme value, by samples that otherwise differ
NEAR_MISS = 0.995  # of that value
CLIP_MEMORY = 1.0  # s
FROZEN_TIME, FROZEN_COUNT = 0.3, 5
NOISY = 0.1  # the share of samples that turn back; a simulated IMU without noise may stand still

# What is kept of each triad from one block to the next.
_LAST, _PEAK, _HITS = 0, 3, 6
_SLOPE, _NOISINESS, _CHANGE_T, _REPEATS, _CLIPPED, _CLIP_T = range(9, 15)
WATCH_SHAPE = (2, 15)

# A step between two samples is abrupt beyond these. In the recordings of cars, robots and aircraft
# that the results are measured on, the largest are 2.7 rad/s in 20 ms and 31 m/s^2.
ABRUPT_RATE, ABRUPT_SPIN_UP, ABRUPT_FORCE = 3.0, 100.0, 50.0  # rad/s, rad/s^2, m/s^2
ABRUPT_STEPS, STEP_MEMORY = 8.0, 50  # times the mean step, which is over that many samples


@kernel
def is_in_range(sample: Array) -> bool:
    """False for NaN and infinity too, and for the zeros that a failed read leaves."""
    rate = abs(sample[1]) + abs(sample[2]) + abs(sample[3])
    force = abs(sample[4]) + abs(sample[5]) + abs(sample[6])
    return bool(
        abs(sample[0]) < 1e11 and rate < 3 * MAX_RATE and force < 3 * MAX_FORCE and rate + force > 0
    )


@entry
def count_regular(samples: Matrix, last_t: float, max_spacing: float) -> int:
    """How many leading samples are in range and follow one another within `max_spacing`."""
    for index in range(len(samples)):
        sample = floats(samples[index])
        if not (0 < sample[0] - last_t <= max_spacing and is_in_range(sample)):
            return index
        last_t = sample[0]
    return len(samples)


@kernel
def abrupt_steps(usual_steps: Array, dt: float) -> tuple[float, float]:
    """Of the rate and of the force, given their mean steps."""
    return (
        max(ABRUPT_RATE, ABRUPT_SPIN_UP * dt, ABRUPT_STEPS * usual_steps[0]),
        max(ABRUPT_FORCE, ABRUPT_STEPS * usual_steps[1]),
    )


@entry
def count_smooth(samples: Matrix, before: Row, usual_steps: Row) -> int:
    """How many leading samples follow without an abrupt step. It keeps `usual_steps` up."""
    old, usual, count = floats(before), floats(usual_steps), 0
    while count < len(samples):
        new = floats(samples[count])
        if new[LACKS] == old[LACKS]:
            turn = max(abs(new[1] - old[1]), abs(new[2] - old[2]), abs(new[3] - old[3]))
            push = max(abs(new[4] - old[4]), abs(new[5] - old[5]), abs(new[6] - old[6]))
            most_turn, most_push = abrupt_steps(usual, new[0] - old[0])
            usual[0] += (min(turn, most_turn) - usual[0]) / STEP_MEMORY
            usual[1] += (min(push, most_push) - usual[1]) / STEP_MEMORY
            if turn > most_turn or push > most_push:
                break
        old, count = new, count + 1
    put(usual_steps, 0, usual)
    return count


@kernel
def _is_clipped(triad: Array, axis: int, size: float) -> bool:
    peak = triad[_PEAK + axis]
    if size > 1.0001 * peak:  # the two ends of a range differ by one count
        triad[_PEAK + axis], triad[_HITS + axis] = size, 1.0
        return False
    is_hit = size > 0.9999 * peak
    if is_hit or size > NEAR_MISS * peak:  # a steady turn comes near its peak far more often
        triad[_HITS + axis] = max(triad[_HITS + axis] + (1.0 if is_hit else -1.0), 0.0)
    return bool(is_hit and triad[_HITS + axis] >= CLIP_HITS)


@kernel
def _follow(triad: Array, t: float, x: float, y: float, z: float, least_range: float) -> bool:
    """Returns whether the triad is frozen."""
    if x == triad[_LAST] and y == triad[_LAST + 1] and z == triad[_LAST + 2]:
        triad[_REPEATS] += 1
        age = t - triad[_CHANGE_T]
        is_frozen = age > FROZEN_TIME and triad[_REPEATS] >= FROZEN_COUNT
        return bool(is_frozen and triad[_NOISINESS] > NOISY)
    slope = x + y + z - triad[_LAST] - triad[_LAST + 1] - triad[_LAST + 2]
    triad[_NOISINESS] += 0.02 * ((slope * triad[_SLOPE] < 0) - triad[_NOISINESS])
    triad[_LAST], triad[_LAST + 1], triad[_LAST + 2], triad[_SLOPE] = x, y, z, slope
    if triad[_CLIPPED] > 0 or abs(x) + abs(y) + abs(z) > least_range:
        dt, is_clipped = min(max(t - triad[_CHANGE_T], 0.0), 0.1), False
        for axis in range(3):
            if least_range < abs(triad[_LAST + axis]) < 200 * least_range:
                is_clipped |= _is_clipped(triad, axis, abs(triad[_LAST + axis]))
        clipped = triad[_CLIPPED] + dt * (is_clipped - triad[_CLIPPED] / CLIP_MEMORY)
        triad[_CLIPPED] = clipped if clipped > 1e-5 else 0.0
        if is_clipped:
            triad[_CLIP_T] = t
    triad[_CHANGE_T], triad[_REPEATS] = t, 0.0
    return False


@entry
def mark_faults(samples: Matrix, watch: Matrix, least_rate: float, least_force: float) -> Array:
    """The samples, in the IMU's own axes and units, with the further columns filled in.

    No sensor's range ends below `least_rate` or `least_force`.
    """
    marked = np.zeros((len(samples), SAMPLE_COLUMNS))
    add_block(marked, 0, 0, samples, 1.0)
    gyro, accel = floats(watch[0]), floats(watch[1])
    for index in range(len(samples)):
        t, wx, wy, wz, fx, fy, fz = floats(samples[index])
        is_gyro_frozen = _follow(gyro, t, wx, wy, wz, least_rate)
        is_accel_frozen = _follow(accel, t, fx, fy, fz, least_force)
        # Some drivers send a small rate as exactly 0.
        if is_accel_frozen or (is_gyro_frozen and (wx != 0 or wy != 0 or wz != 0)):
            marked[index, LACKS] = NO_IMU
        if gyro[_CLIP_T] == gyro[_CHANGE_T]:
            marked[index, GYRO_CLIPPED] = gyro[_CLIPPED]
        if accel[_CLIP_T] == accel[_CHANGE_T]:
            marked[index, ACCEL_CLIPPED] = accel[_CLIPPED]
    put(watch[0], 0, gyro)
    put(watch[1], 0, accel)
    return marked

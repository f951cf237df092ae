"""The quick check that lets ordinary IMU samples through."""

from .kernel import Array, floats, kernel

MAX_RATE = 70.0  # rad/s; 4000 deg/s is the widest range that gyros are sold with
MAX_FORCE = 400.0  # m/s^2


@kernel
def is_in_range(sample: Array) -> bool:
    """False for NaN and infinity too, and for the zeros that a failed read leaves."""
    rate = abs(sample[1]) + abs(sample[2]) + abs(sample[3])
    force = abs(sample[4]) + abs(sample[5]) + abs(sample[6])
    return bool(
        abs(sample[0]) < 1e11 and rate < 3 * MAX_RATE and force < 3 * MAX_FORCE and rate + force > 0
    )


@kernel
def count_regular(samples: Array, last_t: float, max_spacing: float) -> int:
    """How many leading samples are in range and follow one another within `max_spacing`."""
    for index in range(len(samples)):
        sample = floats(samples[index])
        if not (0 < sample[0] - last_t <= max_spacing and is_in_range(sample)):
            return index
        last_t = sample[0]
    return len(samples)

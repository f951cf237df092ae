"""The change between the two process models, in which the gyro's states take on another meaning."""

import math

from ...core.kernel import Array
from ...core.kinematics import rate_axes
from ...core.propagation import INTENSITY
from ...core.sensitivity import FIGURES
from ...core.state import GYRO_BIAS, GYRO_SCALE
from .bank import Bank, SetAside

# An IMU that was silent for long may have been switched off, and come back with another bias. The
# same part at the same temperature repeats it to about this share of what any such part may have.
REPEATABILITY, POWER_CYCLE_TIME = 0.1, 10.0  # -, s


def hand_over(
    bank: Bank, lacks: float, t: float, turn: tuple[float, float], prior_variance: Array
) -> None:
    """From now on the samples lack that. `turn` is the rate about z, with its variance."""
    old_count, count, kept = rate_axes(bank.lacks), rate_axes(lacks), dict(bank.set_aside)
    with bank.between_knots():
        for axis in range(old_count, count):
            for index in (GYRO_BIAS + axis, GYRO_SCALE + axis):
                kept[index] = SetAside(*bank.estimate(index), t)
                bank.forget(index, 0.0)
        if old_count < count == 3:
            bank.states[:, GYRO_BIAS + 3] = -turn[0]
            bank.inflate(GYRO_BIAS + 2, [turn[1]])
        for axis in range(count, old_count):
            for index in (GYRO_BIAS + axis, GYRO_SCALE + axis):
                value, variance, since_t = kept.pop(index)
                restarted = -math.expm1((since_t - t) / POWER_CYCLE_TIME) * (index < GYRO_SCALE)
                growth = bank.model[INTENSITY, index] * (t - since_t)
                growth += restarted * REPEATABILITY**2 * prior_variance[index]
                bank.forget(index, max(min(variance + growth, prior_variance[index]), variance))
                bank.states[:, index + 1] = value
        bank.separations[:] = 0.0
        bank.lacks, bank.set_aside, bank.slopes[:FIGURES] = lacks, kept, 0.0

"""Spikes: a few samples that leave their neighbours abruptly, and come back.

The samples alone cannot tell a glitch from a knock. So each spike is cut out of them, and the
filter, which knows the velocity, puts it back if the vehicle can have moved so.
"""

import math
from collections.abc import Iterator

import numpy as np

from ....core import samples
from ....core.kernel import Array, Engine
from ....core.rotations import add, dot, multiply, quat_from_rotvec, rotate
from ....core.state import PSI, VELOCITY, pose_of, put_pose
from ...filter.bank import Bank
from ...records import Spike

LONGEST = 8  # samples; those of a real robot's faulty driver last up to 5
# A shove from outside, as by a foot or another robot: the most speed that it gives, and at 10 g.
SHOVE_SPEED, SHOVE_FORCE = 2.0, 100.0  # m/s, m/s^2
SPIKE_ERROR = 0.5  # of its size: so few samples measure it poorly, and it may yet be a glitch
GLITCH = "a glitch, which is a spike in the rate or the acceleration that no vehicle could produce"


class SpikeScreen:
    """It holds samples back only from an abrupt step until they return, or for LONGEST."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._usual_steps = engine, np.zeros(2)
        self._before = np.full(samples.SAMPLE_COLUMNS, math.nan)
        self._held: Array | None = None

    def sort(self, rows: Array) -> Iterator[tuple[Array, Spike | None]]:
        is_suspect = self._held is not None
        rows, self._held = rows if self._held is None else np.vstack([self._held, rows]), None
        while len(rows):
            spike = None
            if not is_suspect:
                count = self._engine[samples.count_smooth](rows, self._before, self._usual_steps)
            elif (cut := self._cut(rows[: LONGEST + 1])) is None:
                self._held = rows
                return
            else:
                count, spike = cut
            if count:
                self._before = rows[count - 1]
                yield rows[:count], spike
            rows, is_suspect = rows[count:], not is_suspect

    def flush(self) -> Array | None:
        """What is held, when no sample will follow it in order."""
        held, self._held = self._held, None
        self._before = np.full(samples.SAMPLE_COLUMNS, math.nan)
        return held

    def _cut(self, rows: Array) -> tuple[int, Spike | None] | None:
        """How many of these samples are settled, once that shows. It mends them in place."""
        before = self._before
        limits = samples.abrupt_steps(self._usual_steps, rows[0, 0] - before[0])
        is_off = np.abs(rows[:, 1:7] - before[1:7]) > np.repeat(limits, 3)
        if is_off.any(axis=1).all():
            return (1, None) if len(rows) > LONGEST else None
        if not (count := int(is_off.any(axis=1).argmin())):
            return 1, None
        after, t = rows[count], np.append(before[0], rows[: count + 1, 0])
        shares = (t[1:-1, None] - t[0]) / (t[-1] - t[0])
        line = before[1:7] + shares * (after[1:7] - before[1:7])
        excess = (rows[:count, 1:7] - line) * is_off[:count]
        rows[:count, 1:7] -= excess
        rows[:count, samples.GYRO_CLIPPED : samples.LACKS] = 0.0
        spans = 0.5 * (t[2:] - t[:-2])
        x, y, z, forward, left, up = (spans @ excess).tolist()
        middle_t, duration = float(t[1:-1].mean()), float(spans.sum())
        return count + 1, Spike(middle_t, duration, count, (x, y, z), (forward, left, up))


def is_knock(spike: Spike, bank: Bank) -> bool:
    """An impact takes speed away, or at most turns it round. A turn alone has no such cause."""
    _, velocity_enu, attitude = pose_of(bank.state.tolist())
    if not (size := math.hypot(*spike.delta_v_b)):
        return False
    closing_speed = max(-dot(velocity_enu, rotate(attitude, spike.delta_v_b)) / size, 0.0)
    return size <= 2 * closing_speed + min(SHOVE_SPEED, SHOVE_FORCE * spike.duration)


def apply_knock(spike: Spike, bank: Bank) -> None:
    with bank.between_knots():
        for state, covariance in zip(bank.states, bank.covariances, strict=True):
            llh, velocity_enu, attitude = pose_of(state.tolist())
            delta_v_enu, angle_enu = (
                rotate(attitude, one) for one in (spike.delta_v_b, spike.angle_b)
            )
            attitude = multiply(quat_from_rotvec(angle_enu), attitude)
            put_pose(state, llh, add(velocity_enu, delta_v_enu, 1.0), attitude)
            for start, change in ((VELOCITY, delta_v_enu), (PSI, angle_enu)):
                span = slice(start, start + 3)
                covariance[span, span] += SPIKE_ERROR**2 * np.outer(change, change)

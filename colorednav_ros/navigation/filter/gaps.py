"""Rows that carry time across a gap in the IMU's samples, and what the gap may hide."""

import math

import numpy as np

from ...core import increments as inc
from ...core import samples
from ...core.earth import STANDARD_GRAVITY
from ...core.kernel import Array
from ...core.state import POSITION, PSI, VELOCITY, YAW
from ..records import Leap
from .bank import Bank

MAX_BRIDGED = 2.0  # s across which samples are joined by a straight line
BRIDGE = 1.5  # s
LEAST_WALKS = (0.04, 0.005, 0.05)  # of the most, however calm the drive has been
STANDING_WALKS = (1e-4, 1e-4, 2e-3)  # of a vehicle that is only rocked
UNSEEN_ACCELERATION = 2.0  # m/s^2
WITNESS_SLACK = 0.05  # s


def _times(start_t: float, end_t: float, spacing: float) -> Array:
    """After the first, up to and with the last."""
    count = max(math.ceil((end_t - start_t) / spacing - inc.SLACK), 1)
    return np.linspace(start_t, end_t, count + 1)[1:]


def empty_rows(start_t: float, end_t: float, spacing: float) -> Array:
    """For the kinematic model, which needs only their times."""
    times = _times(start_t, end_t, spacing)
    rows = np.zeros((len(times), samples.SAMPLE_COLUMNS))
    rows[:, 0], rows[:, 6] = times, STANDARD_GRAVITY
    rows[:, samples.LACKS], rows[:, samples.GAP] = samples.NO_IMU, end_t - start_t
    return rows


def rows_between(before: Array, after: Array, spacing: float) -> Array:
    """On a straight line if the gap is short and both are alike, and else empty."""
    rows, gap = empty_rows(before[0], after[0], spacing)[:-1], after[0] - before[0]
    if gap <= MAX_BRIDGED and before[samples.LACKS] == after[samples.LACKS]:
        rows[:, 1:7] = before[1:7] + (rows[:, :1] - before[0]) / gap * (after - before)[1:7]
        rows[:, samples.LACKS] = before[samples.LACKS]
    return rows


def learned_walks(old: inc.Walks | None, steps: Array, step: float) -> inc.Walks:
    """How far off a straight line across a gap would have been. The worst lies at two stds."""
    count = round(BRIDGE / step)
    sums = np.cumsum(steps, axis=0)
    misses = sums[count:] - sums[:-count] - 0.5 * count * (steps[count:] + steps[:-count])
    x, y, z, *forces = 0.25 * 12 / BRIDGE**3 * np.square(misses).max(axis=0)
    least = old or np.multiply(inc.MOST_WALKS, LEAST_WALKS)
    turn, tilt, force = np.clip([z, max(x, y), max(forces)], least, inc.MOST_WALKS).tolist()
    return turn, tilt, force


def allow_for(leap: Leap, turn_rate: float, bank: Bank) -> None:
    """Widen by a leap's worth of motion, since it may be a step of the clock and no gap."""
    travel_enu = 0.5 * leap.length * bank.states[:, VELOCITY : VELOCITY + 3]
    bank.covariances[:, POSITION:VELOCITY, POSITION:VELOCITY] += (
        travel_enu[:, :, None] * travel_enu[:, None, :]
    )
    length = min(leap.length, 1.0)
    bank.inflate(YAW, [(0.5 * length * turn_rate) ** 2])
    if not leap.is_gap:  # the process noise has allowed for a gap's manoeuvres
        bank.inflate(VELOCITY, [(0.5 * length * UNSEEN_ACCELERATION) ** 2] * 3)
        bank.inflate(PSI, [inc.UNSEEN_RATE_WALK * length**3 / 12] * 3)

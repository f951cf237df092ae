"""Turns samples into the filter's steps, each for the process model that its samples allow."""

import math

import numpy as np

from ...core import increments as inc
from ...core.kernel import Array, Engine, Vector
from ...core.samples import LACKS, NO_IMU
from ...core.state import GYRO_BIAS, GYRO_SCALE, vector_at
from ..records import Leap
from . import gaps
from .bank import Bank
from .buffer import ImuBuffer
from .copying import shallow_copy
from .handover import hand_over
from .manoeuvres import TURN_RATES, Manoeuvres

LEAST_TURN_STD = 0.02  # rad/s, of a rate that is handed over: a step's mean, taken for its end


class Process:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.step, self.history = np.zeros(inc.COLUMNS), inc.NO_HISTORY.copy()
        self.manoeuvres = Manoeuvres()
        self.walks: inc.Walks | None = None  # across a short gap, once they are learned
        self.heard_t = -math.inf  # of the last measurement, which shows that time did pass
        self.has_had_imu = False

    def copy(self) -> "Process":
        twin = shallow_copy(self)
        twin.step, twin.history = self.step.copy(), self.history.copy()
        twin.manoeuvres = shallow_copy(self.manoeuvres)
        return twin

    @property
    def t(self) -> float:
        return self.step.item(inc.TIME)

    @property
    def lacks(self) -> float:
        return self.step.item(inc.LACKS)

    @property
    def raw_rate_b(self) -> Vector:
        return vector_at(self.step, inc.RATE)

    def start(self, window: Array, t: float, lacks: float, bank: Bank, priors: Array) -> None:
        self.step, self.history[:] = inc.start_integrator(window, t), 0.0
        self.step[inc.LACKS] = lacks
        self.has_had_imu |= lacks != NO_IMU
        if lacks:
            hand_over(bank, lacks, t, (0.0, (0.5 * TURN_RATES[1]) ** 2), priors)

    def increments(
        self, buffer: ImuBuffer, first: int, end: int, stop_t: float, schedule: Array
    ) -> Array:
        walks = self.walks or inc.MOST_WALKS
        if self.manoeuvres.is_standing and buffer.fault_t >= self.t:
            walks = gaps.STANDING_WALKS
        return self._engine[inc.integrate](  # type: ignore[no-any-return]
            self.step, buffer.storage, first - buffer.first, end - buffer.first, stop_t,
            schedule, walks, self.history,
        )  # fmt: skip

    def next_change(
        self, buffer: ImuBuffer, first: int, end: int, stop_t: float
    ) -> tuple[int, float] | None:
        """The number of the first sample that needs the other model, and when that takes over.

        The model that asks less of the samples spans the time between the two kinds.
        """
        if not self.lacks and buffer.fault_t < self.t:
            return None
        if (number := buffer.number_unlike(first, end + (stop_t < math.inf), self.lacks)) is None:
            return None
        if buffer.row(number)[LACKS] > self.lacks:
            return number, max(buffer.row(number - 1)[0], self.t)
        return (number, buffer.row(number)[0]) if number < end else None

    def change(self, sample: list[float], banks: list[Bank], priors: Array) -> None:
        """To the model for this sample, between two steps. The leader's bank comes first."""
        lacks, leader = sample[LACKS], banks[0]
        old_bias = leader.state[GYRO_BIAS + 1 : GYRO_BIAS + 4].copy()
        last = self.history[int(self.history[inc.HISTORY_STEPS, 0] - 1) % inc.HISTORY_STEPS]
        mean = last[inc.ANGLE + 2] / last[inc.DURATION] if last[inc.DURATION] else 0.0
        rate = (mean - old_bias[2]) / (1 + leader.state[GYRO_SCALE + 3])
        variance = LEAST_TURN_STD**2 + (self.step[inc.RATE + 2] - mean) ** 2
        for bank in banks:
            hand_over(bank, lacks, self.t, (rate, variance), priors)
        # The past steps must go on showing the same turns, for readings that look back over them.
        moved = leader.state[GYRO_BIAS + 1 : GYRO_BIAS + 4] - old_bias
        steps = self.history[: inc.HISTORY_STEPS]
        steps[:, inc.ANGLE : inc.ANGLE + 3] += steps[:, [inc.DURATION]] * moved
        steps[:, inc.RATE : inc.RATE + 3] += moved
        self.step[inc.LACKS], self.step[inc.RATE : inc.FORCE + 3] = lacks, sample[1:7]
        if lacks == NO_IMU:
            self.step[inc.RATE : inc.FORCE] = 0.0
        self.has_had_imu |= lacks != NO_IMU

    def leap(self, leap: Leap, banks: list[Bank]) -> None:
        is_witnessed = leap.is_gap and self.heard_t > leap.t - leap.length + gaps.WITNESS_SLACK
        for bank in () if is_witnessed or self.manoeuvres.is_standing else banks:
            gaps.allow_for(leap, self.manoeuvres.turn_rate, bank)

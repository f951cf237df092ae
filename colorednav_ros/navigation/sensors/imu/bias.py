"""Names a gyro whose bias has moved by more than a consumer part's does."""

import math
from typing import NamedTuple

import numpy as np

from ....core.kernel import Array
from ....core.state import ACCEL_BIAS, GYRO_BIAS
from ...filter.bank import Bank
from ...health import Found

SETTLED_STD = math.radians(0.1)  # rad/s
PLAIN_STEP, NAMED_STEP, NAMED_DRIFT = map(math.radians, (0.2, 0.35, 0.6))  # rad/s
PLAIN_STDS = 3.0
NAMED_TIME, STEP_TIME = 20.0, 30.0  # s for which a change must last, and a step is then named
_MOVED = (
    "the gyro's bias has {} by {:.2f} deg/s, which is allowed for. Shield it from knocks and from "
    "changes of temperature"
)


def _gyro_bias(bank: Bank) -> tuple[Array, Array]:
    variances = bank.covariance.diagonal()[GYRO_BIAS:ACCEL_BIAS]
    return bank.state[GYRO_BIAS + 1 : ACCEL_BIAS + 1].copy(), variances.copy()


def _change(old: Array, old_variances: Array, bank: Bank, least: float) -> float:
    """The largest on any axis, or 0 unless it is plain."""
    bias, variances = _gyro_bias(bank)
    change = np.abs(bias - old)
    is_plain = change > np.maximum(least, PLAIN_STDS * np.sqrt(variances + old_variances))
    return float(change[is_plain].max(initial=0.0))


class BiasWatch(NamedTuple):
    first: Array = np.full(3, np.inf)  # once it had settled
    before: tuple[Array, Array] | None = None  # with its variances, when a step was suspected
    suspected_t: float = -math.inf
    drifted_t: float = math.inf  # since when it has been far from the first
    candidate: tuple[float, Array] = (math.inf, np.full(3, np.inf))  # for the first, and since when
    aligned_t: float = math.inf

    def after(self, t: float, bank: Bank) -> "BiasWatch":
        watch = self
        if self.before and t - self.suspected_t > NAMED_TIME + STEP_TIME:
            watch = self._replace(before=None)
        if self.first.max() < math.inf:
            return watch._replace(
                drifted_t=min(self.drifted_t, t) if self._drift(bank) else math.inf
            )
        bias, variances = _gyro_bias(bank)
        if not bank.is_aligned:
            return watch
        # Its std falls sooner than an estimate that started far off stops moving.
        since_t, held = self.candidate
        if variances.max() > SETTLED_STD**2 or np.abs(bias - held).max() > SETTLED_STD:
            since_t, held = t, bias
        first = bias if t - since_t > NAMED_TIME else self.first
        return watch._replace(
            first=first, candidate=(since_t, held), aligned_t=min(self.aligned_t, t)
        )

    def suspected(self, t: float, bank: Bank) -> "BiasWatch":
        return self._replace(before=_gyro_bias(bank), suspected_t=t)

    def _drift(self, bank: Bank) -> float:
        return _change(self.first, np.full(3, SETTLED_STD**2), bank, NAMED_DRIFT)

    def step(self, bank: Bank) -> float:
        return _change(*self.before, bank, PLAIN_STEP) if self.before else 0.0

    def findings(self, bank: Bank, t: float) -> list[Found]:
        is_step = self.aligned_t + STEP_TIME < self.suspected_t < t - NAMED_TIME  # not the start-up
        verb, change = "stepped", self.step(bank) if is_step else 0.0
        if change < NAMED_STEP and t - self.drifted_t > NAMED_TIME:
            verb, change = "drifted", self._drift(bank)
        return [Found("imu", "drift", _MOVED.format(verb, math.degrees(change)), t)] * (
            change > NAMED_STEP
        )

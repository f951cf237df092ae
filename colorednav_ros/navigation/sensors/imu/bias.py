"""Names a gyro whose bias has moved by more than a consumer part's does."""

import math
from typing import NamedTuple

from ....core.state import ACCEL_BIAS, GYRO_BIAS
from ...filter.bank import Bank
from ...health import Found

Axes = tuple[float, ...]
_UNKNOWN = (math.inf,) * 3
SETTLED_STD = math.radians(0.1)  # rad/s
PLAIN_STEP, NAMED_STEP, NAMED_DRIFT = map(math.radians, (0.2, 0.35, 0.6))  # rad/s
PLAIN_STDS = 3.0
NAMED_TIME, STEP_TIME = 20.0, 30.0  # s for which a change must last, and a step is then named
_MOVED = (
    "the gyro's bias has {} by {:.2f} deg/s, and the filter compensates for this. Protect the IMU "
    "from shocks and from changes of temperature"
)


def _gyro_bias(bank: Bank) -> tuple[Axes, Axes]:
    """With its variances."""
    biases, variances = zip(*map(bank.estimate, range(GYRO_BIAS, ACCEL_BIAS)), strict=True)
    return biases, variances


def _change(old: Axes, old_variances: Axes, bank: Bank, least: float) -> float:
    """The largest on any axis, or 0 unless it is plain."""
    largest = 0.0
    for now, variance, then, old_variance in zip(
        *_gyro_bias(bank), old, old_variances, strict=True
    ):
        if abs(now - then) > max(least, largest, PLAIN_STDS * abs(variance + old_variance) ** 0.5):
            largest = abs(now - then)
    return largest


class BiasWatch(NamedTuple):
    first: Axes = _UNKNOWN  # once it had settled
    before: tuple[Axes, Axes] | None = None  # with its variances, when a step was suspected
    suspected_t: float = -math.inf
    drifted_t: float = math.inf  # since when it has been far from the first
    candidate: tuple[float, Axes] = (math.inf, _UNKNOWN)  # for the first, and since when
    aligned_t: float = math.inf

    def after(self, t: float, bank: Bank) -> "BiasWatch":
        watch = self
        if self.before and t - self.suspected_t > NAMED_TIME + STEP_TIME:
            watch = self._replace(before=None)
        if self.first is not _UNKNOWN:
            return watch._replace(
                drifted_t=min(self.drifted_t, t) if self._drift(bank) else math.inf
            )
        bias, variances = _gyro_bias(bank)
        if not bank.is_aligned:
            return watch
        # Its std falls sooner than an estimate that started far off stops moving.
        since_t, held = self.candidate
        moved = max(abs(now - then) for now, then in zip(bias, held, strict=True))
        if max(variances) > SETTLED_STD**2 or moved > SETTLED_STD:
            since_t, held = t, bias
        first = bias if t - since_t > NAMED_TIME else self.first
        return watch._replace(
            first=first, candidate=(since_t, held), aligned_t=min(self.aligned_t, t)
        )

    def suspected(self, t: float, bank: Bank) -> "BiasWatch":
        return self._replace(before=_gyro_bias(bank), suspected_t=t)

    def _drift(self, bank: Bank) -> float:
        return _change(self.first, (SETTLED_STD**2,) * 3, bank, NAMED_DRIFT)

    def step(self, bank: Bank) -> float:
        return _change(*self.before, bank, PLAIN_STEP) if self.before else 0.0

    def findings(self, bank: Bank, t: float) -> list[Found]:
        if bank.lacks:
            return []
        is_step = self.aligned_t + STEP_TIME < self.suspected_t < t - NAMED_TIME  # not the start-up
        verb, change = "stepped", self.step(bank) if is_step else 0.0
        if change < NAMED_STEP and t - self.drifted_t > NAMED_TIME:
            verb, change = "drifted", self._drift(bank)
        return [Found("imu", "drift", _MOVED.format(verb, math.degrees(change)), t)] * (
            change > NAMED_STEP
        )

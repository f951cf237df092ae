"""A track that only repeats the filter's own dead reckoning, as when it is fed `odometry/local`.

A sensor that sees the world disagrees with the IMU by millimetres from one reading to the next. One
that does not is still followed, which costs nothing, but it must not hold the covariance down.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.propagation import ACCELERATION_VARIANCE
from ....core.state import POSITION
from ...filter.bank import Bank
from ..source import Moment

SMOOTH_STEP, SMOOTH_TIME = 1e-3, 1e-4  # m, and s times the speed
RATE, FINDING_TIME = 0.1, 4.0  # for each reading, and the s that it so takes to find
WHEEL_DRIFT = 0.01  # of the way
LEAST_ACCELERATION = 0.04  # m/s^2 by which a coasting IMU errs
MOVING_SPEED = 0.1  # m/s


class Echo(NamedTuple):
    log_roughness: float = 2.0  # of the steps between innovations, over a smooth one
    last: Sequence[float] = ()
    time: float = 0.0  # for which it has been the only thing to hold the place
    std: float = 0.0  # that the place has gained in that time

    def after(self, miss: Sequence[float], speed: float) -> "Echo":
        if not self.last or speed < MOVING_SPEED:
            return self._replace(last=miss)
        roughness = math.dist(miss, self.last) / (SMOOTH_STEP + SMOOTH_TIME * speed)
        log = math.log(min(max(roughness, 0.1), 10.0))
        return Echo(self.log_roughness + RATE * (log - self.log_roughness), miss, *self[2:])

    def widened(self, elapsed: float, anchor: int, moment: Moment, bank: Bank) -> "Echo":
        """The vehicle and the track's frame drift together, as dead reckoning does."""
        if moment.has_fixes or self.log_roughness > 1:
            return Echo(*self[:2])
        if self.log_roughness > 0 and not self.time:
            return self
        elapsed += 0.0 if self.time else FINDING_TIME
        variance = bank.motions.item(bank.leader, ACCELERATION_VARIANCE)
        coasting = max(math.sqrt(abs(variance)), LEAST_ACCELERATION) * (self.time + elapsed)
        std = self.std + elapsed * (WHEEL_DRIFT * bank.speed if moment.has_wheels else coasting)
        for axis in range(3):
            both = [POSITION + axis, anchor + axis]  # whose errors have opposite signs
            growth = (std**2 - self.std**2) * (0.1 if axis == 2 else 1.0)
            bank.covariances[np.ix_(range(len(bank.states)), both, both)] += [
                [growth, -growth],
                [-growth, growth],
            ]
        return Echo(*self[:2], self.time + elapsed, std)

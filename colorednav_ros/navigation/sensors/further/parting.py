"""A track that moves as the filter does, but turns otherwise than the gyro. Either may be wrong."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ....core.earth import displace
from ....core.kernel import Array
from ....core.state import OUT_STATES, POSITION, VELOCITY, YAW
from ...filter.bank import Bank

PLAIN_TURN, LARGEST_STEP = 0.02, 0.05  # rad; the second at one reading, beyond which it is a jump
FADING_TIME = 30.0  # s of agreement
DOUBT = 0.1  # of the parting, that stays when the pose is reset to the track


class Parting(NamedTuple):
    """From the filter's pose to where the track alone would have led, while it was left out."""

    yaw: float = 0.0
    shift: complex = 0j  # east + north j

    def after_miss(self, yaw_miss: float) -> "Parting":
        return Parting(self.yaw - yaw_miss * (abs(yaw_miss) < LARGEST_STEP), self.shift)

    def advanced(self, elapsed: float, is_agreeing: bool, bank: Bank) -> "Parting":
        if not self.yaw:
            return self
        step = elapsed * complex(*bank.state[VELOCITY : VELOCITY + 2])
        kept = math.exp(-elapsed / FADING_TIME * is_agreeing)
        return Parting(kept * self.yaw, kept * (self.shift + step * (cmath.rect(1, self.yaw) - 1)))

    def offset(self) -> Array | None:
        """In the published errors."""
        if abs(self.yaw) < PLAIN_TURN:
            return None
        offset = np.zeros(OUT_STATES)
        offset[[POSITION, POSITION + 1, YAW]] = self.shift.real, self.shift.imag, -self.yaw
        return offset

    def follow(self, bank: Bank) -> None:
        """The gyro was the one at fault."""
        if abs(self.yaw) < PLAIN_TURN or not bank.is_aligned:
            return
        bank.turn_by(self.yaw, math.sqrt(bank.covariance[YAW, YAW] + (DOUBT * self.yaw) ** 2))
        state = bank.state
        state[:VELOCITY] = displace(
            tuple(state[:VELOCITY]), (self.shift.real, self.shift.imag, 0.0)
        )
        bank.inflate(POSITION, [(DOUBT * abs(self.shift)) ** 2] * 2)

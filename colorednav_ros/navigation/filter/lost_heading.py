"""The error of the heading where the pose is counted from the start, so that nothing shows it.

It grows without bound, and a linear filter holds only for a small one. So it is taken out of the
filter in parts, and what those parts do to the position is added to the published covariance.
"""

import math
from typing import NamedTuple

import numpy as np

from ...core.earth import offset_between
from ...core.kernel import Array, Vector
from ...core.state import OUT_STATES, POSITION, YAW, pose_of
from .bank import LOST_YAW_STD, Bank

PART_STD = 0.8 * LOST_YAW_STD  # short of that at which the bank would split
_LEVEL_POSE = np.ix_(*[[POSITION, POSITION + 1, YAW]] * 2)


class LostHeading(NamedTuple):
    llh: Vector | None = None  # where the last part was taken out
    covariance: Array = np.zeros((3, 3))  # that east, north and psi lost by that, there

    def after(self, banks: list[Bank]) -> "LostHeading":
        """The published bank comes first."""
        bank = banks[0]
        if not bank.is_aligned or bank.covariances.item(0, YAW, YAW) < PART_STD**2:
            return self
        before = self.spread(bank)[_LEVEL_POSE] + bank.covariance[_LEVEL_POSE]
        for one in banks:
            one.turn_by(0.0, 0.0)
        return LostHeading(pose_of(bank.state)[0], before - bank.covariance[_LEVEL_POSE])

    def spread(self, bank: Bank) -> Array:
        spread = np.zeros((OUT_STATES, OUT_STATES))
        if self.llh:
            east, north, _ = offset_between(self.llh, pose_of(bank.state)[0])
            # An error of the heading moves the position along an arc, so by twice the way at most.
            reach = min(math.sqrt(2 / self.covariance[2, 2]), 1.0)
            swing = np.array([[1.0, 0.0, reach * north], [0.0, 1.0, -reach * east], [0, 0, 1.0]])
            spread[_LEVEL_POSE] = swing @ self.covariance @ swing.T
            bend = 0.5 * min(self.covariance[2, 2], 2.0) * math.hypot(east, north)
            spread[[POSITION, POSITION + 1], [POSITION, POSITION + 1]] += bend**2
            # A bias turns each part the same way, so their stds add up in line.
            spread[YAW, YAW] += 2 * math.sqrt(self.covariance[2, 2] * bank.covariance[YAW, YAW])
        return spread

"""A well-founded track that the fixes left. Nothing can tell which of the two is the true one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array

FADING_TIME = 300.0  # s
SOUND_SPEED = 0.03  # m/s by which a sound velocity can be off


class OldTrack(NamedTuple):
    back_enu: Array = np.zeros(3)  # the way to it, when it was left
    t: float = -math.inf
    is_peer: bool = False  # the fixes claim no less now than they did on it

    def way_back_enu(self, t: float) -> Array:
        return self.back_enu * math.exp(-abs(t - self.t) / FADING_TIME)

    def parting(self, velocity_enu: Array, elapsed: float, t: float) -> "OldTrack":
        """Coarse fixes also leave the track by degrees, which the receiver's velocity shows."""
        excess = velocity_enu - np.clip(velocity_enu, -SOUND_SPEED, SOUND_SPEED)
        return (
            OldTrack(self.way_back_enu(t) + excess * min(elapsed, 1.0), t) if excess.any() else self
        )

    def is_remembered(self, t: float) -> bool:
        return t - self.t < 15 * FADING_TIME

    def is_regained(self, step_back_enu: Array | Sequence[float], t: float) -> bool:
        """Whether a step, given as the way back from it, leads onto the old track."""
        way_enu = self.way_back_enu(t)
        return math.hypot(*(way_enu + step_back_enu)) < 0.5 * math.hypot(*way_enu)

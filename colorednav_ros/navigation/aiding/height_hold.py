"""Holds the unstable vertical channel when the fixes carry no height."""

import numpy as np

from ...core.kernel import Array
from ...core.state import VELOCITY
from ..bank import Bank
from ..records import Fix
from .source import Moment, Source

CLIMB_STD = 2.0  # m/s


class HeightHold(Source[Fix]):
    name = "height_hold"

    def noise(self, measurement: Fix, moment: Moment, bank: Bank) -> Array:
        return np.array([CLIMB_STD**2])

    def observe(
        self, measurement: Fix, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        return np.array([state[VELOCITY + 2]]), np.eye(1, len(state) - 1, VELOCITY + 2)

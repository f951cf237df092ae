"""What the wheels' readings need when no IMU shows the vehicle's manoeuvres."""

import math
from typing import NamedTuple

import numpy as np

from ....core.kernel import Array

SMOOTHING_TIME = 0.15  # s: about the longest that odometry lags
LONGEST_PAUSE = 0.5  # s


class Trend(NamedTuple):
    """A reading with its slope. Smoothed or not, the slopes add up to the readings' change."""

    t: float = -math.inf
    value: float = 0.0
    smooth: float = 0.0
    slope: float = 0.0

    def after(self, t: float, value: float) -> "Trend":
        if not 0 < (elapsed := t - self.t) < LONGEST_PAUSE:
            return Trend(t, value, value)
        slope = (value - self.smooth) / (elapsed + SMOOTHING_TIME)
        return Trend(t, value, self.smooth + slope * elapsed, slope)

    def follows(self, old: "Trend") -> bool:
        return self.t - old.t < LONGEST_PAUSE


def change_of(size: int, entries: dict[int, float]) -> Array:
    """How a change of the reading changes the error of what it measures, by the wheels' own errors.

    The filter must be told so. Its model is steady motion, so it would otherwise fit the wheels'
    scale and delay to shrink each manoeuvre, with no other sensor to show them.
    """
    row = np.zeros(size)
    row[list(entries)] = list(entries.values())
    return row

"""Turns fast odometry into mean speeds, which keep the distance covered."""

import math
from typing import NamedTuple

from ...records import WheelSpeed

SPACING, RECKONING_SPACING = 0.19, 0.045  # s, with an IMU and without
INDEPENDENT_TIME = 0.05  # s; readings that come faster share their errors
LONGEST_PAUSE = 0.3  # s


class MeanSpeed(NamedTuple):
    """As WheelSpeed. The stamp and the sideways speed are those of the last reading."""

    t: float
    speed: float
    std: float
    sideways: float
    turn_rate: float
    readings: float = 1.0  # how many independent ones it stands for


class Averager:
    def __init__(self) -> None:
        self._readings: list[WheelSpeed] = []
        self._sent_t = -math.inf

    def add(self, reading: WheelSpeed, spacing: float = SPACING) -> tuple[MeanSpeed, float] | None:
        """Once a mean is due, with the s by which it is older than its stamp."""
        t, readings = reading.t, self._readings
        if readings and not abs(t - readings[-1].t) < LONGEST_PAUSE:
            readings.clear()
        readings.append(reading)
        if abs(t - self._sent_t) < spacing:
            return None
        times, speeds, _, _, turn_rates = zip(*readings, strict=True)
        self._readings, self._sent_t, count = [], t, len(times)
        worth = min(count, 1 + (t - min(times)) / INDEPENDENT_TIME)
        speed, turn_rate = sum(speeds) / count, sum(turn_rates) / count
        mean = MeanSpeed(t, speed, reading.std, reading.sideways, turn_rate, worth)
        return mean, sum(t - then for then in times) / count

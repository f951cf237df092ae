"""An absolute heading, from two antennas or from the IMU's own compass."""

import math

import numpy as np

from ...core.kernel import Array
from ...core.rotations import rotate, wrap
from ...core.state import PSI, pose_of
from ...parameters import Parameters
from ..filter.bank import Bank
from ..filter.layout import Layout
from ..records import Heading
from .gnss.receiver import TIME_OFFSET
from .source import Moment, Residual, Source

FLOOR_STD = 0.003  # rad
MIN_LEVEL_LENGTH = 0.2  # of the baseline; nearer to the vertical it has no heading
START_STD = 0.3  # wide, so that the first heading is counted once, by its update
COMPASS_TIME = 100.0  # s


class AbsoluteHeading(Source[Heading]):
    """A compass errs with the place and the direction, not the sample: that error is a state."""

    shows = "heading"

    def __init__(self, parameters: Parameters, layout: Layout, from_imu: bool) -> None:
        self.name = "imu_heading" if from_imu else "gnss_heading"
        self._given_std, self._default_std = parameters["heading.std"], 0.02
        self._is_compass = parameters["heading.compass"] and not from_imu
        self._offset = parameters["heading.imu_offset" if from_imu else "heading.offset"]
        turn = 0.0 if from_imu else self._offset
        self._baseline_b = (math.cos(turn), math.sin(turn), 0.0)
        self._error, self._clock = None, None if from_imu else layout.starts.get(TIME_OFFSET)
        if from_imu:
            self._error = layout.append("compass", self._given_std or 0.1, COMPASS_TIME)
            self._given_std = self._default_std

    def _yaw(self, measurement: Heading) -> float:
        """Of the baseline."""
        yaw = math.pi / 2 - measurement.yaw if self._is_compass else measurement.yaw
        return yaw - self._offset if measurement.from_imu else yaw

    def noise(self, measurement: Heading, moment: Moment, bank: Bank) -> Array | None:
        east, north, _ = rotate(pose_of(bank.state)[2], self._baseline_b)
        if math.hypot(east, north) < MIN_LEVEL_LENGTH:
            return None
        if not bank.is_aligned:
            bank.turn_by(self._yaw(measurement) - math.atan2(north, east), START_STD)
        std = self._default_std if math.isnan(measurement.std) else max(measurement.std, FLOOR_STD)
        return np.array([(self._given_std or std) ** 2])

    def observe(
        self, measurement: Heading, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        east, north, up = rotate(pose_of(state)[2], self._baseline_b)
        slope = up / (east * east + north * north)
        jacobian = np.zeros((1, len(state) - 1))
        jacobian[0, PSI : PSI + 3] = east * slope, north * slope, -1.0
        innovation = math.atan2(north, east) - self._yaw(measurement)
        if self._error is not None:
            innovation += state[self._error + 1]
            jacobian[0, self._error] = -1.0
        if self._clock is not None:
            innovation += moment.raw_rate_b[2] * (state[self._clock + 1] - moment.shift)
            jacobian[0, self._clock] = -moment.raw_rate_b[2]
        return np.array([wrap(innovation)]), jacobian

    def start_over(self, residual: Residual, bank: Bank) -> None:
        bank.turn_by(-residual.values[0], START_STD)

"""The yaw of a baseline on the body."""

import math

import numpy as np

from ....core.kernel import Array, Vector
from ....core.retrodiction import HALF_SPAN
from ....core.rotations import rotate, wrap
from ....core.state import PSI, pose_of
from ....parameters import Parameters
from ...filter.bank import Bank
from ...filter.layout import Layout
from ...health import Found
from ...records import Heading
from ..lasting import CORRELATION_TIME, LastingError
from ..source import Moment, Residual, Source

FLOOR_STD = 0.003  # rad
MIN_LEVEL_LENGTH = 0.2  # of the baseline; nearer to the vertical it has no heading
START_STD = 0.3  # wide, so that the first heading is counted once, by its update
COMPASS_TIME = 100.0  # s
DELAY_STD = 0.15  # s
STEADY_RATE = 0.02  # rad/s
# A yaw that is counted from power-on stays that near 0 until the vehicle moves. A true one lies
# there at one start in a hundred, and then only the wait for the first motion is lost.
ZERO_YAW = math.radians(2)
LEAST_FAULT, PLAIN_FAULT = math.radians(1), math.radians(3)
_OFF = "it is {:.0f} deg off what the gyro and the fixes show, and is not used. If that lasts, {}"
_CURES = {
    "gnss_heading": "check the order of the antennas and heading.offset",
    "imu_heading": "calibrate the compass, move it away from motors and iron, and check "
    "heading.imu_offset",
}


class AbsoluteHeading(Source[Heading]):
    """A compass errs with the place and the direction, not the sample: that error is a state."""

    shows, _has_fixes = "heading", False

    def __init__(self, parameters: Parameters, layout: Layout, from_imu: bool) -> None:
        self.name = "imu_heading" if from_imu else "gnss_heading"
        self._given_std, self._default_std = parameters["heading.std"], 0.02
        self._is_compass = parameters["heading.compass"] and not from_imu
        self._offset = parameters["heading.imu_offset" if from_imu else "heading.offset"]
        turn = 0.0 if from_imu else self._offset
        self._baseline_b = (math.cos(turn), math.sin(turn), 0.0)
        self._error, self._may_count_from_start = None, from_imu and not self._given_std
        if from_imu:
            self._error = layout.append("compass", self._given_std or 0.1, COMPASS_TIME)
            self._given_std = self._default_std
        else:
            self.delay = layout.append("heading_delay", DELAY_STD, math.inf, self.name)
        self._fault_index = layout.append(f"{self.name}_fault", 0.0, CORRELATION_TIME)
        self._fault = LastingError((self._fault_index,), LEAST_FAULT)
        self.error_states = np.array([float(self._fault_index)])

    def _yaw(self, measurement: Heading) -> float:
        """Of the baseline."""
        yaw = math.pi / 2 - measurement.yaw if self._is_compass else measurement.yaw
        return yaw - self._offset if measurement.from_imu else yaw

    def noise(self, measurement: Heading, moment: Moment, bank: Bank) -> Array | None:
        self._has_fixes = moment.has_fixes
        east, north, _ = rotate(pose_of(bank.state)[2], self._baseline_b)
        if math.hypot(east, north) < MIN_LEVEL_LENGTH:
            return None
        if self._may_count_from_start and abs(wrap(measurement.yaw)) < ZERO_YAW:
            self.suspect(math.pi**2, bank)
        self._may_count_from_start = False
        if self._fault.is_open:
            if not bank.is_aligned or abs(bank.estimate(self._fault_index)[0]) > 1.5 * math.pi:
                bank.forget(self._fault_index, math.pi**2)
            if not bank.is_aligned:
                return None
            self._fault = self._fault.after(moment.t, bank, PLAIN_FAULT)
            if not self._fault.is_open:
                bank.fix_at_zero(self._fault_index, moment.t)
        elif not bank.is_aligned:
            turn = self._yaw(measurement) - math.atan2(north, east)
            bank.turn_by(turn, START_STD, turns_velocity=not self._has_fixes)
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
        for index in filter(None, (self._error, self._fault_index)):
            innovation += state[index + 1]
            jacobian[0, index] = -1.0
        return np.array([wrap(innovation)]), jacobian

    def is_steady(self, moment: Moment, motion: Array, delay: float) -> bool:
        return delay < HALF_SPAN and abs(moment.turn_rate) < STEADY_RATE

    def track_point(self, measurement: Heading) -> Vector:
        return math.nan, math.nan, self._yaw(measurement)

    def rewards_precision(self, measurement: Heading) -> bool:
        """A heading that is off can be as steady as one that is right."""
        return False

    def difference(self, innovation: Array, other: Array) -> Array:
        return np.array([wrap(innovation.item() - other.item())])

    def start_over(self, residual: Residual, bank: Bank) -> None:
        turn = bank.estimate(self._fault_index)[0] - residual.values[0]
        self._fault = LastingError(self._fault.indices, LEAST_FAULT).driving(bank)
        bank.forget(self._fault_index, 0.0)
        bank.turn_by(turn, START_STD, turns_velocity=not self._has_fixes)

    def suspect(self, variance: float, bank: Bank) -> None:
        self._fault = self._fault.opened([variance], bank)

    def is_at_fault(self, bank: Bank) -> bool:
        return self._fault.size(bank) > PLAIN_FAULT

    def findings(self, bank: Bank, t: float) -> list[Found]:
        if not self._fault.is_named:
            return []
        off_deg = math.degrees(abs(wrap(bank.estimate(self._fault_index)[0])))
        return [Found(self.name, "barred", _OFF.format(off_deg, _CURES[self.name]), t)]

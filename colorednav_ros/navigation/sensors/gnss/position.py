"""The antenna's position."""

import math

import numpy as np

from ....core.earth import llh_from_degrees, offset_between
from ....core.kernel import Array, Row, Vector, entry, floats
from ....core.propagation import ACCELERATION
from ....core.rotations import add, cross, put_skew, rotate
from ....core.state import POSITION, PSI, pose_of, vector_at
from ...filter.bank import Bank
from ...records import Fix
from ..source import Moment, Residual
from .errors import total_variance
from .learned_position import LearnedPositionModel
from .receiver import ABSENT, GnssSource, Indices, with_receiver

FLOOR_STD: Vector = (0.01, 0.01, 0.02)  # m; RTK receivers claim less than they keep
DEFAULT_STD: Vector = (2.5, 2.5, 5.0)
UNKNOWN_HEIGHT_STD = 1000.0
SHARPENED = 0.04  # of the last variance: a change to a better mode
FORGOTTEN = 100.0  # times the square of a miss: a variance that leaves the reading to decide


@entry
def _observe(
    state: Row,
    motion: Row,
    raw_rate_b: Vector,
    antenna_b: Vector,
    fix_deg: Vector,
    shift: float,
    indices: Indices,
) -> tuple[Array, Array]:
    llh, velocity_enu, attitude = pose_of(floats(state))
    arm_enu = rotate(attitude, antenna_b)
    jacobian = np.zeros((3, len(state) - 1))
    jacobian[0, POSITION] = jacobian[1, POSITION + 1] = jacobian[2, POSITION + 2] = 1.0
    put_skew(jacobian, 0, PSI, arm_enu)
    miss_enu = add(arm_enu, offset_between(llh, llh_from_degrees(*fix_deg)), -1.0)
    _, _, clock = indices
    if clock != ABSENT:  # the antenna's mean velocity over the offset
        velocity_enu = add(velocity_enu, rotate(attitude, cross(raw_rate_b, antenna_b)), 1.0)
        offset = state[clock + 1] - shift
        velocity_enu = add(velocity_enu, vector_at(motion, ACCELERATION), 0.5 * offset)
    return with_receiver(miss_enu, velocity_enu, jacobian, state, shift, indices)


class GnssPosition(GnssSource[Fix]):
    name, shows = "gnss_position", "position"
    quantity, learned_model = "position", LearnedPositionModel
    _horizontal_variance = 0.0

    def start(self, fix: Fix, moment: Moment, bank: Bank) -> None:
        """The first position is the fix itself: its error and the receiver's are one."""
        white = self.noise(fix, moment, bank)
        share = np.eye(bank.size)
        for start in self.errors.starts:
            share[POSITION : POSITION + 3, start : start + 3] = np.eye(3)
        if self.clock is not None:
            share[POSITION : POSITION + 3, self.clock] = pose_of(bank.state)[1]
        bank.covariances[0] = share @ bank.covariances[0] @ share.T
        bank.inflate(POSITION, white)
        if math.isnan(fix.height):
            bank.inflate(POSITION + 2, [UNKNOWN_HEIGHT_STD**2])

    def noise(self, measurement: Fix, moment: Moment, bank: Bank) -> Array:
        total = total_variance(measurement.std_enu, FLOOR_STD, DEFAULT_STD)
        white = self.errors.white_variance(total, moment, bank)
        east, north, _ = self.errors.total
        self.has_sharpened = east + north < SHARPENED * self._horizontal_variance
        self._horizontal_variance = east + north
        return self.with_nonlinearity(white, self.antenna_b, bank)

    def observe(
        self, measurement: Fix, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        return moment.engine[_observe](  # type: ignore[no-any-return]
            state, motion, moment.raw_rate_b, self.antenna_b, measurement[1:4], moment.shift,
            self.indices,
        )  # fmt: skip

    def start_over(self, residual: Residual, bank: Bank) -> None:
        self.errors.start_over()
        for axis, (value, std) in enumerate(zip(residual.values, residual.stds, strict=True)):
            if math.isnan(value):
                continue
            square = value * value + std * std
            for start in self.errors.starts:
                variance = bank.process_variance(start + axis)
                square += bank.state[start + axis + 1] ** 2 + variance
                bank.forget(start + axis, variance)
            bank.forget(POSITION + axis, FORGOTTEN * square)

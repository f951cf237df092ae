"""The antenna's position."""

import math

import numpy as np

from ...core.earth import llh_from_degrees, offset_between
from ...core.kernel import Array, Vector
from ...core.rotations import add, put_skew, rotate, scale
from ...core.state import POSITION, PSI, pose_of
from ...parameters import Parameters
from ..bank import Bank
from ..layout import Layout
from ..records import Fix
from .divergence import loosen, loosen_course
from .gnss import GnssSource
from .gnss_errors import total_variance
from .learned_position import LASTING_TIME, LearnedPositionModel
from .source import Moment, Streak, Trial

FLOOR_STD: Vector = (0.02, 0.02, 0.03)  # m; RTK receivers claim less than they keep
DEFAULT_STD: Vector = (2.5, 2.5, 5.0)
UNKNOWN_HEIGHT_STD = 1000.0
SHARPENED = 0.01  # of the last reported variance: a change to a better mode
# A filter that is metres unsure, with many times the receiver's variance, has little to defend.
ADRIFT_STD, ADRIFT, ADRIFT_TIMEOUT, ADRIFT_MEMORY = 4.0, 9.0, 1.0, 5.0
DRIFTED = 3.0  # stds
TRUSTED_TIME = 60.0  # s of agreement, after which the track before a jump may be the true one
DOUBT_TIME = 300.0  # s


class GnssPosition(GnssSource[Fix]):
    name, quantity, learned_model = "gnss_position", "position", LearnedPositionModel

    def __init__(self, parameters: Parameters, layout: Layout, antenna_b: Vector) -> None:
        super().__init__(parameters, layout, antenna_b)
        self._jump_enu, self._jump_t = np.zeros(3), -math.inf
        self._horizontal_variance, self._has_sharpened = 0.0, False
        self._adrift_t = self._last_t = -math.inf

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
        self.accepted_t = moment.t

    def noise(self, measurement: Fix, moment: Moment, bank: Bank) -> Array:
        total = total_variance(measurement.std_enu, FLOOR_STD, DEFAULT_STD)
        variances = bank.covariance.diagonal()[:3].tolist()
        is_unsure = (
            max(variances) > ADRIFT_STD**2 and np.greater(variances, scale(total, ADRIFT)).any()
        )
        if is_unsure and self.accepted_t == self._last_t:  # and not by rejecting
            self._adrift_t = moment.t
        self._last_t = moment.t
        self._has_sharpened = total[0] + total[1] < SHARPENED * self._horizontal_variance
        self._horizontal_variance = total[0] + total[1]
        white = self.errors.white_variance(total, moment, bank)
        return self.with_nonlinearity(white, self.antenna_b, bank)

    def observe(
        self, measurement: Fix, moment: Moment, state: Array, motion: Array
    ) -> tuple[Array, Array]:
        llh, velocity_enu, attitude = pose_of(state)
        arm_enu = rotate(attitude, self.antenna_b)
        jacobian = np.zeros((3, len(state) - 1))
        jacobian[0, POSITION] = jacobian[1, POSITION + 1] = jacobian[2, POSITION + 2] = 1.0
        put_skew(jacobian, 0, PSI, arm_enu)
        predicted_enu = add(arm_enu, self.time_shift(velocity_enu, jacobian, state), 1.0)
        fix_enu = offset_between(llh, llh_from_degrees(*measurement[1:4]))
        return self.errors.subtract(add(predicted_enu, fix_enu, -1.0), jacobian, state), jacobian

    def yield_unasked(self, bank: Bank) -> bool:
        """A learned model can pass every fix by taking a slow drift for the receiver's error."""
        offset_enu = self.errors.give_up_offset(bank)
        if offset_enu is None:
            return False
        bank.shift(POSITION, np.negative(offset_enu))
        bank.inflate(POSITION, np.square(offset_enu))
        loosen_course(bank, math.hypot(*offset_enu[:2]) / LASTING_TIME, LASTING_TIME)
        return True

    def is_urgent(self, streak: Streak, trial: Trial, t: float) -> bool:
        if self._has_sharpened or (streak.duration > 0 and self._is_return(trial, t)):
            return True
        return self._is_adrift(t) and streak.alike >= 2 and streak.duration >= ADRIFT_TIMEOUT

    def _is_adrift(self, t: float) -> bool:
        """Whether the filter has of late been far less sure than the receiver says it is."""
        return t - self._adrift_t < ADRIFT_MEMORY

    def _is_return(self, jump: Trial, t: float) -> bool:
        """Whether the fixes are back on the track that they had jumped away from."""
        return math.hypot(*(self._jump_enu + jump.given)) < 0.5 * math.hypot(*self.doubt_enu(t))

    def recover(self, streak: Streak, trial: Trial, moment: Moment, bank: Bank) -> bool:
        """Move to the fixes. Velocity and attitude are touched only if the gap was widening."""
        drift = streak.drift(trial)
        if streak.began_with_jump and drift.worst < DRIFTED:
            jump = streak.first  # measured while the covariance was still tight
        else:
            jump = trial
            if not streak.is_continued_by(trial) and streak.duration > 0:
                loosen(bank, np.array(drift.given) / streak.duration, streak.duration)
        bank.shift(POSITION, jump.given)
        bank.inflate(POSITION, np.square(jump.stds))

        if self._has_sharpened:
            self._jump_enu = np.zeros(3)
        elif self._is_return(jump, moment.t):
            self._jump_enu = self._jump_enu + jump.given
        elif (
            streak.agreed_time > TRUSTED_TIME
            and not self._is_adrift(moment.t)
            and self.errors.starts
        ):
            self._jump_enu, self._jump_t = self.doubt_enu(moment.t) + jump.given, moment.t
        return True

    def doubt_enu(self, t: float) -> Array:
        """The way back to a track that the fixes jumped away from, fading with time."""
        return self._jump_enu * math.exp((self._jump_t - t) / DOUBT_TIME)

    def has_doubt(self, t: float) -> bool:
        return t - self._jump_t < 15 * DOUBT_TIME

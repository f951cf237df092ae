"""Lidar or visual odometry: a track whose frame drifts with the way that it covers."""

import math

from ....parameters import SourceSettings
from ...filter.bank import Bank
from ...filter.geometry import Mount
from ...filter.layout import Layout
from ...health import OK, Found
from ...records import SourcePose
from ..source import Moment, Residual
from . import frame
from .drift import Drift, way_covered
from .echo import Echo
from .track import JUMP_STDS, Track, size_of

SCALE_STD = 0.03
BEND_STD = 5e-5  # rad/m
LEAST_DRIFT = 0.03  # of the variance that is assumed at first
SHORTEST_GAP, NAMED_ECHO = 1.5, 10.0  # s
_JUMP = (
    "it jumped by {}, as at a reset or a loop closure. The filter ignored the jump, and anchored "
    "its frame again"
)
_ECHO = (
    "it agrees with the IMU more closely than an independent sensor can, so the filter lets the "
    "covariance grow as if it were absent. Check that it is not fed this filter's own odometry"
)
_LOST = "it was {} for {:.1f} s, so the filter anchored its frame again"


class Odometry(Track):
    has_errors = False
    _echo, _speed = Echo(), 0.0

    def __init__(self, settings: SourceSettings, layout: Layout, mount: Mount) -> None:
        super().__init__(settings, layout, mount, (SCALE_STD, BEND_STD))
        self._drift = Drift.appended_to(layout, (1.0, 1.0, 1.0), LEAST_DRIFT)
        self._pose_t, self._spacing, self._is_lost = math.inf, math.inf, False

    def _advance(self, pose: SourcePose, moment: Moment, bank: Bank) -> bool:
        if pose.is_lost:
            self._is_lost = True
            return False
        # After a gap it may have gone on from where it stopped, and the gate is too wide to tell.
        gap, self._pose_t = moment.t - self._pose_t, moment.t
        if gap > 0 and (self._is_lost or gap > max(SHORTEST_GAP, 3 * self._spacing)):
            self.needs_anchor = True
            if not self.standing.is_excluded:
                self._tell(
                    "lost", _LOST.format("lost" if self._is_lost else "silent", gap), moment.t
                )
        self._spacing, self._is_lost = gap if gap > 0 else math.inf, False
        self.needs_anchor |= (bank.turns, bank.moves) != (self._turns, self._moves)
        if self.needs_anchor:
            return True
        way = way_covered(gap, moment, bank)
        self._pivot = frame.moved(self._pivot, self._last_point, way, self._start, bank)
        self._drift.apply(way, self._start, self._is_flat, False, bank)
        self._echo, self._speed = self._echo.widened(gap, self._start, moment, bank), bank.speed
        return True

    def follow(self, residual: Residual, passes: bool, is_applied: bool, t: float) -> None:
        super().follow(residual, passes, is_applied, t)
        is_jump = not passes and residual.ratio > JUMP_STDS
        if is_jump and not self.standing.is_excluded:
            self._tell("jump", _JUMP.format(size_of(residual)), t)
        self.needs_anchor |= is_jump or (not passes and self.standing.is_excluded)
        if is_applied:
            self._echo = self._echo.after(residual.given[:3], self._speed)

    def findings(self, bank: Bank, t: float) -> list[Found]:
        echo = [Found(self.name, "echo", _ECHO, self._t, OK)] * (self._echo.time > NAMED_ECHO)
        return super().findings(bank, t) + echo

    def start_over(self, residual: Residual, bank: Bank) -> None:
        super().start_over(residual, bank)
        self.needs_anchor = True

"""After a fault, a source is tested but not applied until it has agreed for a while.

The times were set on real lidar and camera tracks with injected faults.
"""

import math
from typing import NamedTuple

from ..filter.bank import CREEPING_SPEED, Bank
from ..health import LASTING_TIME

SHORTEST, FIRST, LONGEST = 0.5, 1.0, 8.0  # s of agreement while moving
RELAPSE_SHARE = 0.25  # of the time for which it has missed is added
FORGIVING_TIME = 30.0  # s of use, in which the next probation shortens by e
RESTING_SHARE = 0.2  # of the time at rest counts, where any scale and any axes agree
PROVEN_TIME = 20.0  # s of use while moving
REFUTING_TIME = 5.0  # s of misses under fixes
SLOW_MISS = 1.0  # s of agreement on probation, after which a miss is drift rather than a fault


class Probation(NamedTuple):
    length: float = FIRST
    owed: float = 0.0
    start_t: float = math.inf  # since when the source has not been applied
    fault_t: float = -math.inf  # of the last sign of the fault
    used_time: float = 0.0  # while moving
    is_refuted: bool = False  # fixes have contradicted it before it was proven
    t: float = -math.inf  # of the last test
    misses: int = 0  # in a row

    @property
    def is_proven(self) -> bool:
        return self.used_time >= PROVEN_TIME

    @property
    def may_be_drift(self) -> bool:
        """Whether a miss now would be the second in a row, or on probation one slow to come."""
        if not self.owed:
            return self.misses == 1
        return not self.is_proven and self.length - self.owed > SLOW_MISS

    def after(
        self, t: float, passes: bool, is_unfit: bool, has_fixes: bool, bank: Bank
    ) -> tuple["Probation", bool]:
        """With whether the reading is applied. `is_unfit`: its model says that it cannot be."""
        elapsed = min(t - self.t, 1.0)
        own = self._replace(t=t, misses=0 if passes else self.misses + 1)
        if not passes and (own.misses > 1 or own.owed):
            return own._after_miss(elapsed, has_fixes), False
        if is_unfit:
            return own._begun(0.0), False
        if own.owed:
            return own._after_pass(elapsed, bank.sure_speed() > CREEPING_SPEED, has_fixes), False
        return own._after_use(elapsed, bank.speed > 2 * CREEPING_SPEED) if passes else own, passes

    def _begun(self, least: float) -> "Probation":
        """Or begun again. Each relapse after a time of use doubles it."""
        length = min(max(self.length, least) * (2 if self.start_t == math.inf else 1), LONGEST)
        start_t = min(self.start_t, self.t)
        return self._replace(length=length, owed=length, start_t=start_t, fault_t=self.t)

    def _after_miss(self, elapsed: float, has_fixes: bool) -> "Probation":
        is_refuted = has_fixes and not self.is_proven and self.t - self.start_t > REFUTING_TIME
        longer = self._begun(self.length + RELAPSE_SHARE * elapsed)
        return longer._replace(is_refuted=self.is_refuted or is_refuted)

    def _after_pass(self, elapsed: float, is_moving: bool, has_fixes: bool) -> "Probation":
        """Only fixes can clear what fixes have found."""
        if self.is_refuted and not (is_moving and has_fixes):
            return self
        served = elapsed * (1.0 if is_moving else RESTING_SHARE)
        return self._replace(owed=max(self.owed - served, 0.0))

    def _after_use(self, elapsed: float, is_moving: bool) -> "Probation":
        length = max(self.length * math.exp(-elapsed / FORGIVING_TIME), SHORTEST)
        return Probation(length, used_time=self.used_time + elapsed * is_moving, t=self.t)

    def lifted(self) -> "Probation":
        return self._replace(owed=0.0, start_t=math.inf, misses=0)

    @property
    def is_new(self) -> bool:
        """Whether it has been left out for longer than it was ever used."""
        return self.used_time < PROVEN_TIME < self.t - self.start_t

    def has_lasted(self, t: float) -> bool:
        wrong_t = self.t if self.is_refuted else self.fault_t
        return wrong_t - self.start_t > LASTING_TIME and t - self.t < LASTING_TIME

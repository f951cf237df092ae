"""After a fault, a source is tested but not applied until it has agreed for a while."""

import math
from typing import NamedTuple

SHORTEST, FIRST, LONGEST = 0.5, 1.0, 8.0  # s of agreement while moving
RELAPSE_SHARE = 0.25  # of the time for which it has missed is added
FORGIVING_TIME = 30.0  # s of use, in which the next probation shortens by e
RESTING_SHARE = 0.2  # of the time at rest counts, where any scale and any axes agree
PROVEN_TIME = 20.0  # s of use while moving
REFUTING_TIME = 5.0  # s of misses under fixes


class Probation(NamedTuple):
    length: float = FIRST
    owed: float = 0.0
    start_t: float = math.inf  # since when the source has not been applied
    fault_t: float = -math.inf  # of the last sign of the fault
    used_time: float = 0.0  # while moving
    is_refuted: bool = False  # fixes have contradicted it before it was proven

    @property
    def is_proven(self) -> bool:
        return self.used_time >= PROVEN_TIME

    def begun(self, t: float, least: float = 0.0) -> "Probation":
        """Or begun again. Each relapse after a time of use doubles it."""
        length = min(max(self.length, least) * (2 if self.start_t == math.inf else 1), LONGEST)
        return self._replace(length=length, owed=length, start_t=min(self.start_t, t), fault_t=t)

    def after_miss(self, t: float, elapsed: float, has_fixes: bool) -> "Probation":
        is_refuted = has_fixes and not self.is_proven and t - self.start_t > REFUTING_TIME
        longer = self.begun(t, self.length + RELAPSE_SHARE * elapsed)
        return longer._replace(is_refuted=self.is_refuted or is_refuted)

    def after_pass(self, elapsed: float, is_moving: bool, has_fixes: bool) -> "Probation":
        """Only fixes can clear what fixes have found."""
        if self.is_refuted and not (is_moving and has_fixes):
            return self
        served = elapsed * (1.0 if is_moving else RESTING_SHARE)
        return self._replace(owed=max(self.owed - served, 0.0))

    def after_use(self, elapsed: float, is_moving: bool) -> "Probation":
        length = max(self.length * math.exp(-elapsed / FORGIVING_TIME), SHORTEST)
        return Probation(length, used_time=self.used_time + elapsed * is_moving)

    def lifted(self) -> "Probation":
        return self._replace(owed=0.0, start_t=math.inf)

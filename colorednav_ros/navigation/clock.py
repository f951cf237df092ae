"""Decides when a measurement moves time on. The IMU's samples do so for as long as they come."""

import math

from .sensors.imu.screen import MAX_SILENCE
from .sensors.screen import MAX_LEAD

# The IMU counts as silent once another sensor's stamps have moved on by this much without it. Ten
# periods outlast the samples that are held back while a glitch is suspected.
LEAST_PATIENCE, PATIENT_PERIODS = 0.25, 10.0  # s, -
BURST_MEMORY = 60.0  # s for which samples that came late, but whole, make it wait longer
START_PATIENCE = 3.0  # s; drivers that are launched together come up within about that
JUMP_PATIENCE = 2.5  # s of stamps in order that it takes to believe a jump: more than MAX_LEAD


class Clock:
    """It reads no wall clock. Stamps that move on while no sample comes show that time passes."""

    def __init__(self, max_delay: float, is_batch: bool) -> None:
        self.is_coasting = False  # the other sensors move time
        self.has_imu = True  # or else there is no need to wait for it
        self.heard_t = -math.inf  # the newest stamp of a measurement that was on time
        self.since_t = -math.inf  # the first stamp of those that last moved time
        self._max_delay = max_delay
        self._least_patience = MAX_LEAD if is_batch else LEAST_PATIENCE  # a batch can wait
        self._patience, self._burst, self._imu_t = self._least_patience, 0.0, -math.inf
        self._spans: dict[str, tuple[float, float]] = {}  # of stamps, since time last moved
        self._newest: dict[str, float] = {}  # stamp of each source on this timeline
        self._strangers: set[str] = set()  # the sources that are on another clock

    def hear(self, source: str, t: float, now_t: float) -> bool:
        """Whether time moves to `t`. It stands at `now_t`, which is -inf before the start."""
        first_t, last_t = self._spans.get(source, (t, t))
        # One wild stamp after a timely one is no span.
        longest_step = MAX_LEAD if self._is_timely(last_t - now_t) else MAX_SILENCE
        first_t = first_t if 0 <= t - last_t <= longest_step else t
        self._spans[source], lead = (first_t, t), t - now_t
        self._newest[source] = max(self._newest.get(source, t), t)
        if is_timely := self._is_timely(lead):
            self._strangers.discard(source)
            self.heard_t = max(self.heard_t, t)
        # Old stamps that follow on are a backlog. Only a source that starts over shows a loop.
        has_looped = self.is_coasting and t < self._newest[source] - self._max_delay
        if source in self._strangers or (lead <= 0 and (is_timely or not has_looped)):
            return False
        if now_t == -math.inf:
            patience = START_PATIENCE * self.has_imu
        elif is_timely:
            patience = -1.0 if self.is_coasting or not self.has_imu else self._patience
        else:
            patience = JUMP_PATIENCE
        if t - first_t <= patience:
            return False
        self.is_coasting, self.heard_t, self.since_t = True, t, first_t
        self._spans.pop(source)
        self._move(now_t)
        return True

    def follow_imu(self, t: float, period: float, lateness: float) -> None:
        """Samples have come up to `t`. If none is missing, they were that late."""
        fading = math.exp(-min(abs(t - self._imu_t) / BURST_MEMORY, 1.0))
        self._burst, self._imu_t = max(self._burst * fading, lateness), t
        patience = max(self._least_patience, PATIENT_PERIODS * period, 2 * self._burst)
        self.is_coasting, self._patience = False, min(patience, MAX_LEAD)
        self._move(t)

    def restart(self) -> None:
        self.is_coasting, self.heard_t = False, -math.inf
        self._spans.clear()
        self._newest.clear()

    def _is_timely(self, lead: float) -> bool:
        return -self._max_delay <= lead <= MAX_LEAD

    def _move(self, now_t: float) -> None:
        for source, (_, last_t) in self._spans.items():
            if now_t > -math.inf and not self._is_timely(last_t - now_t):
                self._strangers.add(source)
        self._spans.clear()

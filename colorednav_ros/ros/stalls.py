"""Tells from a timer's lateness when the node was not listening."""

import math
import time

PERIOD = 0.125  # s, of that timer
PUNCTUAL = 0.03  # s; a few of the kernel's time slices
STALL = 0.3  # s late, which is worth telling
# s for DDS to deliver what the sockets gathered while its threads were held up with the node.
SETTLING = 0.5


class StallWatch:
    def __init__(self) -> None:
        self.caught_up_at = time.monotonic()  # all that was sent before has been taken
        self._ticked_at, self._late_at = math.inf, -math.inf

    def check(self, now: float) -> float:
        """The length of a stall that has just ended, once; otherwise 0."""
        lateness = now - self._ticked_at - PERIOD
        if lateness > PUNCTUAL:
            self._late_at = now
        if lateness < STALL:
            return 0.0
        self._ticked_at = now
        return lateness

    def tick(self, now: float) -> None:
        """From the timer, once it has called `check` and emptied the queues."""
        if self.is_punctual(now):
            self.caught_up_at = min(self._ticked_at, now)
        self._ticked_at = now

    def is_punctual(self, now: float) -> bool:
        return now - self._late_at > SETTLING

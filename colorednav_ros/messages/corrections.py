"""Dates `map -> odom` so that every lookup finds a transform that the filter has held.

tf2 interpolates between neighbouring stamps. Across a jump that gives a place where the robot never
was, and across a turn one far off, since the turn is about the origin of `odom`.
"""

import math

from ..core.rotations import add, rotate
from .frames import Transform

LIKE_LENGTH, LIKE_TURN = 0.05, math.radians(1)  # m, rad

Dated = tuple[int, Transform]  # with its stamp in nanoseconds


def _are_alike(old: Transform, new: Transform, base_in_odom: Transform) -> bool:
    overlap = abs(sum(a * b for a, b in zip(old.rotation, new.rotation, strict=True)))
    if overlap < math.cos(0.5 * LIKE_TURN):
        return False
    place = base_in_odom.translation
    bulge = math.hypot(*place) * (1 - overlap)  # of the arc that the robot is swung along
    swing = add(rotate(new.rotation, place), rotate(old.rotation, place), -1.0)
    return math.dist(add(new.translation, swing, 1.0), old.translation) + bulge < LIKE_LENGTH


class Corrections:
    """Its stamps only advance: a correction that comes too late for its own goes with the next."""

    def __init__(self, time_offset: float) -> None:
        self._offset_ns = round(time_offset * 1e9)
        self._newest: Transform | None = None
        self._sent: Dated | None = None

    def correct(self, base_in_map: Transform, base_in_odom: Transform) -> None:
        self._newest = base_in_map.then(base_in_odom.inverse())

    def dated(self, now_ns: int, base_in_odom: Transform) -> list[Dated]:
        """What to publish when the robot has come to `base_in_odom` at `now_ns`."""
        stamp_ns, sent = now_ns + self._offset_ns, self._sent
        if (newest := self._newest) is None or (sent and stamp_ns <= sent[0] + 1):
            return []
        self._sent = stamp_ns, newest
        if sent is None and self._offset_ns:  # or lookups would fail until the offset has passed
            return [(now_ns, newest), self._sent]
        if sent and not _are_alike(sent[1], newest, base_in_odom):
            return [(stamp_ns - 1, sent[1]), self._sent]  # no stamp lies between these two
        return [self._sent]

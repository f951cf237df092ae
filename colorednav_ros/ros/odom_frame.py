"""The robot's own odom frame, looked up at a time."""

import bisect
import math

from ..core.rotations import add, scale
from ..messages.frames import Transform
from .transformations import quaternion_slerp

HISTORY = 5.0  # s
MAX_POSES = 5000
MAX_STEP = 1.5  # s


class OdomHistory:
    def __init__(self) -> None:
        self._times: list[float] = []
        self._poses: list[Transform] = []

    @property
    def newest_t(self) -> float:
        return self._times[-1] if self._times else -math.inf

    def add(self, t: float, pose: Transform) -> None:
        if self._times and abs(t - self._times[-1]) > HISTORY:  # the clock has jumped
            self._times, self._poses = [], []
        place = bisect.bisect(self._times, t)
        self._times.insert(place, t)
        self._poses.insert(place, pose)
        spent = max(bisect.bisect(self._times, t - HISTORY), len(self._times) - MAX_POSES)
        del self._times[:spent], self._poses[:spent]

    def has_just_begun_after(self, t: float) -> bool:
        return bool(self._times) and 0 < self._times[0] - t < MAX_STEP

    def at(self, t: float) -> Transform | None:
        """Interpolated, never extrapolated."""
        after = bisect.bisect_left(self._times, t - 1e-6)
        if after == len(self._times):
            return None
        if self._times[after] <= t + 1e-6:
            return self._poses[after]
        if after == 0:
            return None
        old, new = self._poses[after - 1 : after + 1]
        share = (t - self._times[after - 1]) / (self._times[after] - self._times[after - 1])
        translation = add(scale(old.translation, 1 - share), new.translation, share)
        return Transform(translation, tuple(quaternion_slerp(old.rotation, new.rotation, share)))

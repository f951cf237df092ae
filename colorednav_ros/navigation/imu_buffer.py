"""The recent IMU samples, numbered from the start of their timeline."""

import bisect
import math

import numpy as np

from ..core.kernel import Array


class ImuBuffer:
    def __init__(self) -> None:
        self.storage = np.empty((1024, 7))
        self.first = 0  # the number of the sample in storage[0]
        self.end = 0  # the number that the next sample will have
        self.newest_t = -math.inf

    def append(self, rows: Array, keep_from_t: float) -> None:
        """Add `rows`. To make room, those before `keep_from_t` may go."""
        used = self.end - self.first
        if used + len(rows) > len(self.storage):
            dropped = max(self.number_at(keep_from_t) - self.first - 2, 0)
            kept = self.storage[dropped:used]
            self.first, used = self.first + dropped, len(kept)
            self.storage = np.empty((max(1024, 3 * (used + len(rows))), 7))
            self.storage[:used] = kept
        self.storage[used : used + len(rows)] = rows
        self.end += len(rows)
        self.newest_t = float(rows[-1, 0])

    def number_at(self, t: float) -> int:
        """The number of the first sample at or after `t`."""
        return self.first + bisect.bisect_left(self.storage[:, 0], t, 0, self.end - self.first)

    def number_after(self, t: float) -> int:
        return self.number_at(math.nextafter(t, math.inf))

    def window(self, t: float, duration: float) -> Array:
        """The samples over the `duration` before `t`, and the first at or after it."""
        stop = min(self.number_at(t) + 1, self.end)
        return self.storage[self.number_at(t - duration) - self.first : stop - self.first]

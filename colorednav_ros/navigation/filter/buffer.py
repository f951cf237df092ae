"""The recent IMU samples, numbered from the start of their timeline."""

import bisect
import math

import numpy as np

from ...core.kernel import Array
from ...core.samples import GYRO_CLIPPED, LACKS, NO_IMU, SAMPLE_COLUMNS


class ImuBuffer:
    def __init__(self) -> None:
        self.storage = np.empty((1024, SAMPLE_COLUMNS))
        self._times: list[float] = []
        self.first = 0  # the number of the sample in storage[0]
        self.end = 0  # the number that the next sample will have
        self.newest_t = self.fault_t = -math.inf  # the second: of the newest that may be marked

    def append(self, rows: Array, keep_from_t: float) -> None:
        """Add `rows`. To make room, those before `keep_from_t` may go."""
        used = self.end - self.first
        if used + len(rows) > len(self.storage):
            dropped = max(self.number_at(keep_from_t) - self.first - 2, 0)
            kept = self.storage[dropped:used]
            self.first, used = self.first + dropped, len(kept)
            self.storage = np.empty((max(1024, 3 * (used + len(rows))), SAMPLE_COLUMNS))
            self.storage[:used] = kept
            del self._times[:dropped]
        self.storage[used : used + len(rows)] = rows
        self.end += len(rows)
        self._times += rows[:, 0].tolist()
        self.newest_t = self._times[-1]
        if np.count_nonzero(rows[:, GYRO_CLIPPED:]):
            self.fault_t = self.newest_t

    def cut(self, t: float) -> None:
        """Take back the samples after `t`."""
        self.end = self.number_after(t)
        del self._times[self.end - self.first :]
        self.newest_t = self._times[-1]

    @property
    def lacks(self) -> float:
        """What the newest sample does."""
        return self.storage.item(self.end - 1 - self.first, LACKS) if self.end else NO_IMU

    def number_unlike(self, first: int, end: int, lacks: float) -> int | None:
        """Of the first of these samples that lacks something else."""
        others = np.flatnonzero(self.between(first, min(end, self.end))[:, LACKS] != lacks)
        return first + int(others[0]) if len(others) else None

    def is_even(self, t: float, duration: float, lacks: float) -> bool:
        """Whether all samples in the window lack just that, and none is clipped or bridged."""
        if not lacks:
            return self.is_sound(t, duration)
        window = self.marked_window(t, duration)
        return bool((window[:, LACKS] == lacks).all() and not window[:, GYRO_CLIPPED].any())

    def row(self, number: int) -> list[float]:
        return self.storage[min(number, self.end - 1) - self.first].tolist()  # type: ignore[no-any-return]

    def between(self, first: int, end: int) -> Array:
        return self.storage[first - self.first : end - self.first]

    def is_sound(self, t: float, duration: float) -> bool:
        """Whether no sample in the window is marked."""
        return (
            t - duration > self.fault_t
            or not self.marked_window(t, duration)[:, GYRO_CLIPPED:].any()
        )

    def number_at(self, t: float) -> int:
        """The number of the first sample at or after `t`."""
        return self.first + bisect.bisect_left(self._times, t)

    def number_after(self, t: float) -> int:
        return self.first + bisect.bisect_right(self._times, t)

    def window(self, t: float, duration: float) -> Array:
        """The samples over the `duration` before `t`, and the first at or after it."""
        return self.marked_window(t, duration)[:, :GYRO_CLIPPED]

    def marked_window(self, t: float, duration: float) -> Array:
        return self.between(self.number_at(t - duration), min(self.number_at(t) + 1, self.end))

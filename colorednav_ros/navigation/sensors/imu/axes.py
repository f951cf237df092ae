"""Tells from the samples which axes an IMU has. One that it lacks is NaN in every sample."""

import math
from collections.abc import Iterator

import numpy as np

from ....core.kernel import Array
from ....core.samples import NO_FORCE
from ...health import ERROR, OK, WARN, Health

WITNESSES = 5  # samples in a row that it takes to believe a change: fewer are failed reads
MOST_MISSING = math.sin(math.radians(10))  # of the vertical axis; it costs 1.5% of the turn rate
_GYRO_ONLY = (
    "it gives no {}, so the filter uses its turn rate about the vertical axis alone, and assumes "
    "that the vehicle stays about level"
)
_USELESS = "it gives no turn rate about the vertical axis, so the filter cannot use it"


class Axes:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._absent = np.zeros(6, bool)
        self._is_whole, self._was_whole, self.is_useless = True, False, False
        self._suspects: list[Array] = []  # samples in a row with other axes than those

    def split(self, rows: Array, transform: Array | None) -> Iterator[tuple[Array, float]]:
        """Runs of samples with 0 on the axes that they lack, each with what it lacks."""
        if self._is_whole and not self._suspects and not np.isnan(rows).any():
            self._was_whole = True
            yield rows, 0.0
            return
        absent, start = np.isnan(rows[:, 1:]), 0
        while start < len(rows):
            is_usual = (absent[start:] == self._absent).all(axis=1)
            count = len(is_usual) if is_usual.all() else int(is_usual.argmin())
            if count or (
                self._suspects and (np.isnan(self._suspects[0][1:]) != absent[start]).any()
            ):
                yield from self._release(transform)
            if count:
                yield self._filled(rows[start : start + count], transform)
            else:
                self._suspects.append(rows[start].copy())
            if len(self._suspects) >= WITNESSES and not absent[start].all():
                self._believe(absent[start], transform)
                yield from self._release(transform)
            elif absent[start].all():  # a failed read, however often
                yield from self._release(transform)
            start += count or 1

    def _release(self, transform: Array | None) -> Iterator[tuple[Array, float]]:
        if self._suspects:
            rows, self._suspects = np.array(self._suspects), []
            yield self._filled(rows, transform)

    def _has_turn_rate(self, transform: Array | None) -> bool:
        up_imu = np.array([0.0, 0.0, 1.0]) if transform is None else transform[1:4, 3]
        return bool(math.hypot(*up_imu[self._absent[:3]]) < MOST_MISSING * math.hypot(*up_imu))

    def _filled(self, rows: Array, transform: Array | None) -> tuple[Array, float]:
        """A NaN that is left has the sample dropped."""
        if self._is_whole or not self._has_turn_rate(transform):
            return rows, 0.0
        rows = rows.copy()
        rows[:, 1:4][:, self._absent[:3]] = rows[:, 4:] = 0.0
        return rows, NO_FORCE

    def _believe(self, absent: Array, transform: Array | None) -> None:
        self._absent, self._is_whole = absent.copy(), not absent.any()
        self._health.clear("imu", "axes")
        self.is_useless = not self._has_turn_rate(transform)
        if self.is_useless:
            self._health.hold("imu", "axes", _USELESS, ERROR)
        elif not self._is_whole:
            what = "acceleration" if absent[3:].all() else "reading on some axes"
            level = WARN if self._was_whole else OK
            self._health.hold("imu", "axes", _GYRO_ONLY.format(what), level)

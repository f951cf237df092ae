"""Sorts IMU samples into those that continue the timeline, those that start one, and junk."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.engine import Engine
from ...core.kernel import Array
from ...core.samples import is_in_range
from ..health import Health

USUAL_SPACING = 0.25  # s; a longer step forward must be borne out by the next sample
MAX_GAP = 1.0  # s that the filter bridges; a larger jump, either way, starts a new timeline
WITNESSES = 5  # samples in order that it takes to believe such a jump


class ImuScreen:
    def __init__(self, engine: Engine, health: Health) -> None:
        self._engine, self._health = engine, health
        self._last_t = -math.inf
        self._suspects: list[list[float]] = []

    def sort(self, rows: Array) -> Iterator[tuple[Array, float]]:
        """Runs of good samples, each with the jump in time that starts a new timeline, or 0."""
        while len(rows):
            count = self._engine.count_regular(rows, self._last_t, USUAL_SPACING)
            if count:
                self._drop_suspects()
                self._last_t = float(rows[count - 1, 0])
                yield rows[:count], 0.0
            if count < len(rows):
                yield from self._sort_irregular(rows[count].tolist())
            rows = rows[count + 1 :]

    def _sort_irregular(self, sample: list[float]) -> Iterator[tuple[Array, float]]:
        t = sample[0]
        if not is_in_range(sample):  # type: ignore[arg-type]
            zeros = "all values are 0. Either reads fail, or the driver has removed gravity"
            self._health.drop("imu", "not finite or out of range" if any(sample[1:]) else zeros)
            return
        if -MAX_GAP <= t - self._last_t <= 0 or (self._suspects and t == self._suspects[-1][0]):
            self._health.drop(
                "imu", "stamp is zero" if t == 0 else "stamp repeated or out of order"
            )
            return
        if self._suspects and not 0 < t - self._suspects[-1][0] <= MAX_GAP:
            self._drop_suspects()
        self._suspects.append(sample)
        jump = self._suspects[0][0] - self._last_t
        is_bridged = 0 < jump <= MAX_GAP
        if len(self._suspects) >= (2 if is_bridged else WITNESSES):
            rows, self._suspects, self._last_t = np.array(self._suspects), [], t
            if is_bridged:
                message = f"a gap of {jump:.2f} s was bridged: the covariance grew to cover it"
                self._health.note("imu", "gap", message)
            yield rows, 0.0 if is_bridged else jump

    def _drop_suspects(self) -> None:
        for sample in self._suspects:
            reason = "stamp is zero" if sample[0] == 0 else "stamp far from its neighbours"
            self._health.drop("imu", reason)
        self._suspects.clear()

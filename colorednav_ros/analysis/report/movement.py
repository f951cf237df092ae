"""Holds the forward solution's movement against its own velocity and stds.

Between any two epochs, the change of position less the integral of velocity is a sum of the
solution's errors: that of position at either end, and that of velocity on the way. However those
are correlated, the std of a sum is at most the sum of the stds. A movement of several times that
sum therefore proves, with no reference, that a reported std was too small. It may be a jump, or a
creep of minutes.
"""

from typing import Any

import numpy as np

from ...core import earth
from ...core.kernel import Array
from ...navigation.isolation.monitor import PLAIN_LENGTH
from ...navigation.solution import Solution
from .events import MIN_SILENCE

# Each fix after a pause is a trial on three axes, so an hour of sparse fixes has 2000 trials.
# Chance passes 3 stds once in 370 of them, and 4 stds once in 16 000.
STDS = 4.0
RATE = 10.0  # Hz, that of the filter's covariance
AXES = ("east", "north", "up")
_SIGNS = np.repeat([1.0, -1.0], 3)  # each axis is watched both ways
_T, _LLH, _VELOCITY, _STD, _VELOCITY_STD = 0, slice(1, 4), slice(4, 7), slice(7, 10), slice(10, 13)


class Movement:
    """Finds, on each axis, the span in which the movement most exceeds its bound. Flat in memory.

    The excess is a term of the span's end less a term of its start, so the best start for any end
    is a running minimum.
    """

    def __init__(self) -> None:
        self._last = np.empty((0, 13))
        self._worst: dict[int, tuple[float, dict[str, Any]]] = {}
        self._begin()

    def _begin(self) -> None:
        self._sums = np.zeros((3, 3))  # movement, the velocity's std, and the integration's error
        self._lowest = np.full(6, np.inf)
        self._starts = np.zeros((6, 3))  # at the lowest: t, movement, and the stds' term

    def add(self, solution: Solution) -> None:
        """Every epoch would cost a twentieth of a run, so it takes RATE of them a second."""
        kept = np.flatnonzero(np.diff(np.floor(solution.t * RATE + 1e-3), append=np.inf))
        solution = Solution(solution.rows[kept], solution.blocks, solution.block_of_row[kept])
        stds = np.sqrt(np.abs(solution.blocks.diagonal(0, 1, 2)[solution.block_of_row, :6]))
        self.add_rows(np.column_stack([solution.t, solution.llh, solution.velocity_enu, stds]))

    def add_rows(self, rows: Array) -> None:
        """t, latitude and longitude in rad, height, velocity, and the stds of those, as in ENU."""
        rows = np.vstack([self._last, rows])
        steps, self._last = np.diff(rows[:, _T]), rows[-1:].copy()
        # Nothing is known of the velocity across a gap in the output or a jump of the clock.
        breaks = np.flatnonzero((steps < 0) | (steps > MIN_SILENCE)) + 1
        for index, run in enumerate(np.split(rows, breaks)):
            if index:
                self._begin()
            self._follow(run)

    def _follow(self, rows: Array) -> None:
        before, after = rows[:-1], rows[1:]
        half_s = 0.5 * (after[:, :1] - before[:, :1])
        terms = np.empty((3, len(rows), 3))
        terms[:, 0] = self._sums
        terms[0, 1:] = earth.offsets_between(before[:, _LLH], after[:, _LLH])
        terms[0, 1:] -= half_s * (before[:, _VELOCITY] + after[:, _VELOCITY])
        terms[1, 1:] = half_s * (before[:, _VELOCITY_STD] + after[:, _VELOCITY_STD])
        # The velocity may have changed at any moment between two epochs.
        terms[2, 1:] = half_s * np.abs(after[:, _VELOCITY] - before[:, _VELOCITY])
        sums = np.cumsum(terms, axis=1)
        self._sums = sums[:, -1].copy()

        moved, on_the_way, slack = np.tile(sums, 2)
        stds = np.tile(rows[:, _STD], 2)
        level = _SIGNS * moved - STDS * on_the_way - slack
        as_start = level + STDS * stds
        lowest = np.minimum(np.minimum.accumulate(as_start), self._lowest)
        excess = level - STDS * stds - lowest

        def start_before(end: int, way: int) -> Array:
            row = int(as_start[: end + 1, way].argmin())
            if as_start[row, way] > self._lowest[way]:
                return self._starts[way]  # type: ignore[no-any-return]
            return np.array([rows[row, _T], moved[row, way], on_the_way[row, way] - stds[row, way]])

        for way in np.flatnonzero(excess.max(axis=0) > PLAIN_LENGTH).tolist():
            end, axis = int(excess[:, way].argmax()), way % 3
            if axis not in self._worst or excess[end, way] > self._worst[axis][0]:
                start_t, start_moved, start_stds = start_before(end, way).tolist()
                span = {
                    "axis": AXES[axis],
                    "start": start_t,
                    "end": rows.item(end, _T),
                    "moved": moved.item(end, way) - start_moved,
                    "std": on_the_way.item(end, way) + stds.item(end, way) - start_stds,
                }
                self._worst[axis] = excess.item(end, way), span
        self._starts = np.array([start_before(len(rows) - 1, way) for way in range(6)])
        self._lowest = lowest[-1].copy()

    def contradictions(self) -> list[dict[str, Any]]:
        """The worst on each axis that has one. `std` is the most that `moved` could have had."""
        return [span for _, (_, span) in sorted(self._worst.items())]

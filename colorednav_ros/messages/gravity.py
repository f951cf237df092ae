"""Recognizes an IMU whose driver has removed gravity, and puts that back by its own orientation."""

import math

import numpy as np

from ..core.earth import STANDARD_GRAVITY
from ..core.kernel import Array
from ..core.rotations import matrix_rows
from ..navigation.health import OK, Health

WINDOW = 0.5  # s over which vibration averages out
# A mean under the first is no gravity even in units of g. One over the second is no manoeuvre.
NO_GRAVITY, GRAVITY = 0.8, 7.0  # m/s^2
_REMOVED = "its acceleration lacks gravity, "
_RESTORED = (
    "so the filter adds that again by the IMU's own orientation. The driver's raw topic, if it has "
    "one, is the better input"
)
_LEFT_OUT = (
    "and it gives no orientation to add that again by, so the acceleration is not used. Use the "
    "driver's raw topic, which keeps gravity"
)


class GravityRestorer:
    """It decides once, so that a free fall later on is taken for what it is."""

    def __init__(self, accel_multiplier: float, health: Health) -> None:
        self.has_gravity = False  # then `restored` has nothing to do
        self._multiplier, self._health, self._is_removed = accel_multiplier, health, False
        self._sum, self._count, self._first_t = np.zeros(3), 0, math.nan

    def restored(self, rows: Array) -> Array:
        """Rows of t, rate, force and orientation, less the orientation."""
        samples = rows[:, :7].copy()
        if self.has_gravity:
            return samples
        force, quats = samples[:, 4:], rows[:, 7:]
        force[~force.any(axis=1) & samples[:, 1:4].any(axis=1)] = math.nan  # never filled in
        with np.errstate(all="ignore"):
            is_oriented = np.abs(np.linalg.norm(quats, axis=1) - 1) < 0.1
            first = 0  # of those after the decision, so that the size of a block changes nothing
            while first < len(samples) and not (self._is_removed or self.has_gravity):
                if np.isfinite(force[first]).all():
                    self._add(samples[first], is_oriented[first])
                first += 1
        if self._is_removed:
            force, quats, is_oriented = force[first:], quats[first:], is_oriented[first:]
            force[~is_oriented] = math.nan
            x, y, z, w = quats[is_oriented].T / np.linalg.norm(quats[is_oriented], axis=1)
            up = np.column_stack(matrix_rows((x, y, z, w))[2])
            force[is_oriented] += STANDARD_GRAVITY / self._multiplier * up
        return samples

    def _add(self, row: Array, has_orientation: bool) -> None:
        if not 0 <= row[0] - self._first_t < 2 * WINDOW:
            self._sum, self._count, self._first_t = np.zeros(3), 0, row[0]
        self._sum, self._count = self._sum + row[4:], self._count + 1
        if row[0] - self._first_t < WINDOW:
            return
        mean = abs(self._multiplier) * float(np.linalg.norm(self._sum)) / self._count
        self.has_gravity, self._is_removed = mean > GRAVITY, 0 < mean < NO_GRAVITY
        self._first_t = math.nan
        if self._is_removed and has_orientation:
            self._health.hold("imu", "gravity removed", _REMOVED + _RESTORED, OK)
        elif self._is_removed:
            self._health.hold("imu", "gravity removed", _REMOVED + _LEFT_OUT)

"""The motion of a source and of the IMU, in forms that need no common frame or start.

Turns compare with the gyro's as they are. Travel compares with the accelerometer's as the second
difference of the velocity, which neither gravity nor the starting speed enters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from ...core.kernel import Array
from ...navigation.records import SourcePose, SourceTwist
from .survey import in_order

STEP = 0.05  # s, of the grid
CELLS, STRIDE = 20, 5  # of the grid: in a window, and between windows
MAX_IMU_GAP, MAX_SOURCE_GAP = 0.3, 1.1  # s
LARGEST = 1e9  # m, or m/s
JUMP = 10.0  # times the usual roughness


class Rates(NamedTuple):
    """Mean rates between stamps, kept as their integral so that any grid can be laid over them."""

    t: Array
    sums: Array  # the last column is the time for which they are not known

    @staticmethod
    def of(t: Array, rates: Array, is_known: Array) -> "Rates":
        known = np.where(is_known[:, None], rates, 0.0)
        steps = np.column_stack([known, ~is_known]) * np.diff(t)[:, None]
        return Rates(t, np.cumsum(np.vstack([0 * steps[:1], steps]), axis=0))

    def on(self, grid_t: Array) -> tuple[Array, Array]:
        """The mean in each cell, and whether that is spoilt."""
        sums = np.column_stack([np.interp(grid_t, self.t, column) for column in self.sums.T])
        means = np.diff(sums, axis=0) / STEP
        is_outside = (grid_t[:-1] < self.t[0]) | (grid_t[1:] > self.t[-1])
        return means[:, :-1], is_outside | (means[:, -1] > 1e-6)


def _is_smooth(rates: Array) -> Array:
    """False at a reset or a loop closure."""
    roughness = np.linalg.norm(rates - median_filter(rates, (5, 1), mode="mirror"), axis=1)
    usual = max(np.percentile(roughness, 90), 0.02 * np.percentile(np.abs(rates), 95))
    return np.array(roughness <= JUMP * usual)


def pose_rates(poses: Sequence[SourcePose]) -> Rates | None:
    """Velocity and angular rate, in the sensor's own axes."""
    table = np.array([(p.t, *p.position, *p.orientation) for p in poses if not p.is_lost], float)
    rows = in_order(table.reshape(-1, 8), 8)
    rows = rows[(np.abs(rows[:, 1:]) < LARGEST).all(axis=1)]
    rows = rows[np.abs(np.linalg.norm(rows[:, 4:], axis=1) - 1) < 0.1]
    if len(rows) < CELLS:
        return None
    attitude, spacing = Rotation.from_quat(rows[:, 4:]), np.diff(rows[:, :1], axis=0)
    turns = (attitude[:-1].inv() * attitude[1:]).as_rotvec()
    midway = attitude[:-1] * Rotation.from_rotvec(0.5 * turns)
    moves = midway.apply(np.diff(rows[:, 1:4], axis=0), inverse=True)
    is_held = (rows[1:, 1:] == rows[:-1, 1:]).all(axis=1)
    velocity, rate = moves / spacing, turns / spacing
    is_sound = _is_smooth(velocity) & _is_smooth(rate) & (spacing[:, 0] < MAX_SOURCE_GAP)
    return Rates.of(rows[:, 0], np.hstack([velocity, rate]), is_sound & ~is_held)


def twist_rates(twists: Sequence[SourceTwist]) -> Rates | None:
    """Velocity alone. An axis that is never given counts as still."""
    table = np.array([(twist.t, *twist.velocity) for twist in twists], float).reshape(-1, 4)
    table[:, np.isnan(table).all(axis=0)] = 0.0
    rows = in_order(table[(np.abs(table[:, 1:]) < LARGEST).all(axis=1)], 4)
    if len(rows) < CELLS:
        return None
    velocity = 0.5 * (rows[1:, 1:] + rows[:-1, 1:])
    is_sound = _is_smooth(velocity) & (np.diff(rows[:, 0]) < MAX_SOURCE_GAP)
    return Rates.of(rows[:, 0], velocity, is_sound)


def thirds(cells: Array) -> tuple[Array, Array, Array]:
    """The means over the first, the middle and the last second of each window of three."""
    sums = np.cumsum(np.concatenate([np.zeros_like(cells[:1], float), cells]), axis=0)
    means = (sums[CELLS:] - sums[:-CELLS]) / CELLS
    return means[: -2 * CELLS : STRIDE], means[CELLS:-CELLS:STRIDE], means[2 * CELLS :: STRIDE]


def _attitudes(turns: Array) -> Array:
    """In the middle of each cell, from the start. The products are taken by doubling."""
    matrices, reach = Rotation.from_rotvec(turns).as_matrix(), 1
    while reach < len(matrices):
        matrices[reach:] = matrices[:-reach] @ matrices[reach:]
        reach *= 2
    return np.array(matrices @ Rotation.from_rotvec(-0.5 * turns).as_matrix())


class Inertial:
    """`imu` has rows of t, rate and force in base_link's axes, over more than a window."""

    def __init__(self, imu: Array) -> None:
        self.grid_t = np.arange(imu[0, 0], imu[-1, 0], STEP)
        is_known = np.diff(imu[:, 0]) < MAX_IMU_GAP
        samples = Rates.of(imu[:, 0], 0.5 * (imu[1:, 1:] + imu[:-1, 1:]), is_known)
        means, self.is_spoilt = samples.on(self.grid_t)
        rate, force = means[:, :3], means[:, 3:]
        self._attitude = _attitudes(rate * STEP)
        self.turns = thirds(rate)[1]
        self._middle = self._attitude[3 * CELLS // 2 :: STRIDE][: len(self.turns)]
        gains = np.einsum("nij,nj->ni", self._attitude, force) * STEP
        self.jerks = self._jerks(np.cumsum(gains, axis=0) - 0.5 * gains)
        # What each axis of a lever arm adds to them.
        self.swings = self._jerks(self._attitude @ np.cross(np.eye(3), rate[:, None]))

    def jerks_of(self, velocity: Array) -> Array:
        """[n, i, j, k]: what entry j, k of the sensor's mounting matrix adds to `jerks[n, i]`."""
        return self._jerks(self._attitude[..., None] * velocity[:, None, None])

    def _jerks(self, velocity_world: Array) -> Array:
        first, middle, last = thirds(velocity_world)
        change = first - 2 * middle + last
        in_body = self._middle.transpose(0, 2, 1) @ change.reshape(len(change), 3, -1)
        return np.array(in_body.reshape(change.shape))

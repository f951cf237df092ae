"""The navigation solution of base_link."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.kernel import Array
from ..core.propagation import OUT_POSE, OUT_RATE, OUT_TIME
from ..core.rotations import rpy_from_quats
from ..core.state import PSI, YAW

POSE_COLUMNS = ("t", "lat", "lon", "alt", "ve", "vn", "vu", "roll", "pitch", "yaw")
STD_COLUMNS = ("std_e", "std_n", "std_u", *(f"std_{name}" for name in POSE_COLUMNS[4:]))


class Solution(NamedTuple):
    """One or more epochs. Read it through its properties: the fields are the kernels' layout."""

    rows: Array
    blocks: Array
    block_of_row: Array

    @property
    def t(self) -> Array:
        return self.rows[:, OUT_TIME]

    @property
    def llh(self) -> Array:
        """Latitude and longitude in radians, and the ellipsoidal height."""
        return self.rows[:, OUT_POSE : OUT_POSE + 3]

    @property
    def velocity_enu(self) -> Array:
        return self.rows[:, OUT_POSE + 3 : OUT_POSE + 6]

    @property
    def quat_xyzw(self) -> Array:
        """From base_link to east-north-up."""
        return self.rows[:, OUT_POSE + 6 : OUT_POSE + 10]

    @property
    def rate_b(self) -> Array:
        return self.rows[:, OUT_RATE : OUT_RATE + 3]

    @property
    def covariance(self) -> Array:
        """(n, 9, 9) of position, velocity and a small rotation, all in east-north-up."""
        signs = np.repeat([1.0, 1.0, -1.0], 3)  # psi turns the estimate into the truth
        return self.blocks[self.block_of_row, :9, :9] * np.outer(signs, signs)

    def table(self) -> Array:
        """The columns of solution.csv: POSE_COLUMNS, then STD_COLUMNS. Angles are in degrees."""
        table = np.empty((19, len(self.rows)))
        table[:7], table[7:10] = self.rows[:, :7].T, rpy_from_quats(self.quat_xyzw).T
        table[10:] = self.blocks.diagonal(0, 1, 2)[self.block_of_row, :9].T
        crossed = self.blocks[:, [PSI, PSI, PSI + 1], [PSI + 1, YAW, YAW]][self.block_of_row].T
        table[16:] = _euler_variances(table[8], table[9], table[16:], crossed)
        table[10:] = np.sqrt(np.abs(table[10:]))
        table[[1, 2, 7, 8, 9, 16, 17, 18]] *= 180 / np.pi
        return table.T.copy()


class Unplaced(Solution):
    """From before a fix or a pose has told where on Earth the vehicle is: only the motion holds."""


def _euler_variances(pitch: Array, yaw: Array, variances: Array, crossed: Array) -> Array:
    """From the variances of psi, and its covariances east-north, east-up and north-up."""
    (ee, nn, uu), (en, eu, nu) = variances, crossed
    c, s, sine = np.cos(yaw), np.sin(yaw), np.sin(pitch)
    square = np.maximum(1 - sine * sine, 1e-12)
    about_forward = c * c * ee + 2 * c * s * en + s * s * nn
    roll, roll_with_up = about_forward / square, (c * eu + s * nu) / np.sqrt(square)
    return np.array([roll, ee + nn - about_forward, uu + sine * (sine * roll + 2 * roll_with_up)])


def concatenate(solutions: Sequence[Solution]) -> Solution | None:
    if len(solutions) < 2:
        return solutions[0] if solutions else None
    rows, blocks, indices = zip(*solutions, strict=True)
    starts = np.cumsum([0, *map(len, blocks[:-1])])
    shifts = np.repeat(starts, list(map(len, rows)))
    return Solution(np.concatenate(rows), np.concatenate(blocks), np.concatenate(indices) + shifts)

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
        rpy = rpy_from_quats(self.quat_xyzw)
        variances = np.diagonal(self.blocks, axis1=1, axis2=2)[self.block_of_row, :9]
        variances[:, PSI:] = _euler_variances(rpy, self.blocks[self.block_of_row, PSI:9, PSI:9])
        table = np.hstack([self.rows[:, :7], rpy, np.sqrt(np.abs(variances))])
        table[:, [1, 2, 7, 8, 9, 16, 17, 18]] *= 180 / np.pi
        return table


class Unplaced(Solution):
    """From before a fix or a pose has told where on Earth the vehicle is: only the motion holds."""


def _euler_variances(rpy: Array, psi_covariance: Array) -> Array:
    cos_yaw, sin_yaw = np.cos(rpy[:, 2]), np.sin(rpy[:, 2])
    cos_pitch = np.maximum(np.cos(rpy[:, 1]), 1e-6)
    jacobian = np.zeros((len(rpy), 3, 3))
    jacobian[:, 0, 0], jacobian[:, 0, 1] = cos_yaw / cos_pitch, sin_yaw / cos_pitch
    jacobian[:, 1, 0], jacobian[:, 1, 1] = -sin_yaw, cos_yaw
    jacobian[:, 2] = jacobian[:, 0] * np.sin(rpy[:, 1:2])
    jacobian[:, 2, YAW - PSI] = 1.0
    return ((jacobian @ psi_covariance) * jacobian).sum(axis=2)


def concatenate(solutions: Sequence[Solution]) -> Solution | None:
    if len(solutions) < 2:
        return solutions[0] if solutions else None
    rows, blocks, indices = zip(*solutions, strict=True)
    starts = np.cumsum([0, *map(len, blocks[:-1])])
    shifts = np.repeat(starts, list(map(len, rows)))
    return Solution(np.concatenate(rows), np.concatenate(blocks), np.concatenate(indices) + shifts)

"""A solution as ROS wants it: the pose in the map, the twist in base_link."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.earth import llh_from_degrees
from ..core.kernel import Array, Quaternion, Vector
from ..core.map_frame import MapFrame
from ..core.propagation import (
    OUT_POSE,
    OUT_RATE,
    OUT_RATE_VARIANCE,
    OUT_SPEED_VARIANCE,
    OUT_TIME,
)
from ..core.rotations import conjugate, matrix_rows, multiply, quat_from_rpy, rotate, skew, yaw_of
from ..core.state import GYRO_BIAS, OUT_STATES, POSITION, PSI, VELOCITY, YAW, pose_of, vector_at
from ..navigation.solution import Solution


class Covariances(NamedTuple):
    pose: Array  # 6x6: position, and a small rotation about the map's axes
    twist: Array  # 6x6, in base_link
    position_enu: Array  # 3x3, in the level frame where the vehicle is


class Epoch(NamedTuple):
    t: float
    llh: Vector
    position_map: Vector
    orientation: Quaternion
    velocity_b: Vector
    rate_b: Vector
    covariances: Covariances
    rate_variance: float
    bias_variance: float  # of the gyro about z
    speed_variance: float  # without the doubt about the heading


class MapView:
    def __init__(self, datum_deg: Vector, is_planar: bool) -> None:
        self.frame = MapFrame(llh_from_degrees(*datum_deg))
        self._is_planar = is_planar
        self._block = b""
        self._covariances: Covariances | None = None

    def epochs(self, solution: Solution) -> Iterator[Epoch]:
        for row, index in zip(solution.rows.tolist(), solution.block_of_row.tolist(), strict=True):
            llh, velocity_enu, attitude = pose_of(row[OUT_POSE:])
            map_from_level = self.frame.from_level(llh)
            position, orientation = self.frame.position(llh), multiply(map_from_level, attitude)
            velocity_b, rate_b = rotate(conjugate(attitude), velocity_enu), vector_at(row, OUT_RATE)
            if self._is_planar:
                velocity_b, rate_b = (velocity_b[0], velocity_b[1], 0.0), (0.0, 0.0, rate_b[2])
                position = position[0], position[1], 0.0
                orientation = quat_from_rpy(0.0, 0.0, yaw_of(orientation))
            block = solution.blocks[index]
            # The filter's covariance moves about ten times a second; so does this.
            if (key := block.tobytes()) != self._block or self._covariances is None:
                self._block = key
                self._covariances = _covariances(
                    block, map_from_level, velocity_enu, attitude, row[OUT_RATE_VARIANCE]
                )
            yield Epoch(
                row[OUT_TIME], llh, position, orientation, velocity_b, rate_b, self._covariances,
                row[OUT_RATE_VARIANCE], block[-1, -1], row[OUT_SPEED_VARIANCE],
            )  # fmt: skip


def _covariances(
    block: Array,
    map_from_level: Quaternion,
    velocity_enu: Vector,
    attitude: Quaternion,
    rate_variance: float,
) -> Covariances:
    mat_map_enu, mat_b_enu = (
        np.array(matrix_rows(map_from_level)),
        np.array(matrix_rows(attitude)).T,
    )
    jacobian = np.zeros((12, OUT_STATES))
    jacobian[:3, POSITION : POSITION + 3] = mat_map_enu
    jacobian[3:6, PSI : PSI + 3] = -mat_map_enu
    jacobian[6:9, VELOCITY : VELOCITY + 3] = mat_b_enu
    jacobian[6:9, PSI : PSI + 3] = -mat_b_enu @ skew(velocity_enu)
    jacobian[9:, GYRO_BIAS:] = np.eye(3)
    full = jacobian @ block @ jacobian.T
    full = 0.5 * (full + full.T)
    twist = full[6:, 6:]
    twist[3:, 3:] += rate_variance * np.eye(3)
    # A wrong heading also shortens the velocity along the track, which matters while it is unknown.
    shortening = min(0.5 * math.sqrt(3) * block[YAW, YAW], 1.25)
    along_b = mat_b_enu[:, :2] @ velocity_enu[:2] * shortening
    twist[:3, :3] += np.outer(along_b, along_b)
    position = block[POSITION : POSITION + 3, POSITION : POSITION + 3]
    return Covariances(full[:6, :6], twist, 0.5 * (position + position.T))

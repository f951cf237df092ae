"""A solution as ROS wants it: the pose in the map, the twist in base_link."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.earth import llh_from_degrees
from ..core.kernel import PLAIN, Array, Engine, Matrix, Quaternion, Row, Vector, entry, floats, put
from ..core.map_frame import MapFrame, place_in_map
from ..core.propagation import (
    OUT_POSE,
    OUT_RATE,
    OUT_RATE_VARIANCE,
    OUT_SPEED_VARIANCE,
    OUT_TIME,
    OUT_YAW_WALK,
)
from ..core.rotations import (
    conjugate,
    cross,
    matrix_rows,
    multiply,
    quat_from_rpy,
    rotate,
    scale,
    yaw_of,
)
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
    yaw_walk: float  # rad^2/s, of a yaw that is summed from the rate
    speed_variance: float  # without the doubt about the heading


_Pose = tuple[float, Vector, Vector, Quaternion, Vector, Vector]  # an Epoch's first fields


@entry
def _pose(row: Row, origin_ecef: Vector, map_from_ecef: Quaternion, is_planar: bool) -> _Pose:
    values = floats(row)
    llh, velocity_enu, attitude = pose_of(values[OUT_POSE:])
    position, map_from_level = place_in_map(llh, origin_ecef, map_from_ecef)
    orientation = multiply(map_from_level, attitude)
    velocity_b, rate_b = rotate(conjugate(attitude), velocity_enu), vector_at(values, OUT_RATE)
    if is_planar:
        velocity_b, rate_b = (velocity_b[0], velocity_b[1], 0.0), (0.0, 0.0, rate_b[2])
        position = position[0], position[1], 0.0
        orientation = quat_from_rpy(0.0, 0.0, yaw_of(orientation))
    return values[OUT_TIME], llh, position, orientation, velocity_b, rate_b


@entry
def _covariances(
    row: Row, block: Matrix, origin_ecef: Vector, map_from_ecef: Quaternion
) -> tuple[Array, Array, Array]:
    llh, velocity_enu, attitude = pose_of(floats(row)[OUT_POSE:])
    to_map, to_body = place_in_map(llh, origin_ecef, map_from_ecef)[1], conjugate(attitude)
    map_rows, body_rows = matrix_rows(to_map), matrix_rows(to_body)
    jacobian = np.zeros((12, OUT_STATES))
    for i in range(3):
        put(jacobian[i], POSITION, map_rows[i])
        put(jacobian[3 + i], PSI, scale(map_rows[i], -1.0))
        put(jacobian[6 + i], VELOCITY, (*body_rows[i], *cross(velocity_enu, body_rows[i])))
        jacobian[9 + i, GYRO_BIAS + i] = 1.0
    full = np.dot(np.dot(jacobian, block), jacobian.T)
    full = 0.5 * (full + full.T)
    # A wrong heading also shortens the velocity along the track, which matters while it is unknown.
    shortening = min(0.5 * math.sqrt(3) * block[YAW, YAW], 1.25)
    along_b = scale(rotate(to_body, (velocity_enu[0], velocity_enu[1], 0.0)), shortening)
    for i in range(3):
        full[9 + i, 9 + i] += row[OUT_RATE_VARIANCE]
        for j in range(3):
            full[6 + i, 6 + j] += along_b[i] * along_b[j]
    position = block[POSITION : POSITION + 3, POSITION : POSITION + 3]
    return full[:6, :6].copy(), full[6:, 6:].copy(), 0.5 * (position + position.T)


class MapView:
    def __init__(
        self, datum_deg: Vector, is_planar: bool, engine: Engine = PLAIN, yaw: float = 0.0
    ) -> None:
        self.frame = MapFrame(llh_from_degrees(*datum_deg), yaw)
        self._is_planar, self._engine = is_planar, engine
        self._block = b""
        self._covariances: Covariances | None = None

    def epochs(self, solution: Solution) -> Iterator[Epoch]:
        frame, engine = (self.frame.origin_ecef, self.frame.map_from_ecef), self._engine
        for number, index in enumerate(solution.block_of_row.tolist()):
            row, block = solution.rows[number], solution.blocks[index]
            # The filter's covariance moves about ten times a second; so does this.
            if (key := block.tobytes()) != self._block or self._covariances is None:
                self._block = key
                self._covariances = Covariances(*engine[_covariances](row, block, *frame))
            pose: _Pose = engine[_pose](row, *frame, self._is_planar)
            yield Epoch(
                *pose, self._covariances,
                row.item(OUT_RATE_VARIANCE), row.item(OUT_YAW_WALK), row.item(OUT_SPEED_VARIANCE),
            )  # fmt: skip

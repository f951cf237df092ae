"""A pose that the user gives, from the map into the filter."""

import math
from typing import NamedTuple

import numpy as np

from ...core.earth import displace
from ...core.kernel import Array, Vector
from ...core.map_frame import MapFrame
from ...core.rotations import (
    conjugate,
    matrix_rows,
    multiply,
    quat_from_rpy,
    rotate,
    scale,
    skew,
    yaw_of,
)
from ...core.state import GYRO_BIAS, POSITION, PSI, VELOCITY, YAW, pose_of, put_pose
from ...parameters import Parameters
from ..records import Pose
from .bank import Bank

USUAL_STDS = (0.1, 0.1, 100.0, math.radians(2))  # people round a height, or take it from the sea
DEFINED_STD = 1e-3  # m and rad, of a pose that is right by definition
UNKNOWN_YAW_STD = math.pi / math.sqrt(3)  # of a uniform heading
MAX_DISTANCE, MAX_HEIGHT = 1e7, 1e5  # m; the second is the edge of space
MAX_VARIANCE = 1e9  # a usual mark for "unknown". At ten times that the filter gives up its pose
NOT_A_POSE = "its position or orientation is not finite or out of range"


class Placement(NamedTuple):
    llh: Vector
    yaw: float
    covariance: Array  # of east, north, up and yaw
    has_height: bool
    gyro_bias: tuple[tuple[float, float], ...] = ()  # with variances, where it is handed on too


def first_pose(parameters: Parameters) -> Pose | None:
    """Where the parameters say that the vehicle starts."""
    if parameters["map.origin"] == "start":
        x, y, yaw = parameters["initial_pose"] or (0.0, 0.0, 0.0)
        return Pose(math.nan, x, y, yaw, 0.0, DEFINED_STD**2 * np.eye(4))
    return parameters["initial_pose"] and Pose(math.nan, *parameters["initial_pose"])


def placement_of(pose: Pose, frame: MapFrame | None) -> Placement | str:
    """Or the reason why there is none."""
    if frame is None:
        return "the map has no origin yet. Set datum, or wait for a fix"
    if not (math.hypot(pose.x, pose.y, pose.z) < MAX_DISTANCE and math.isfinite(pose.yaw)):
        return NOT_A_POSE
    covariance = np.array(np.zeros((4, 4)) if pose.covariance is None else pose.covariance, float)
    if covariance.shape != (4, 4) or not np.isfinite(covariance).all():
        return "its covariance is not 4x4 and finite"
    if np.abs(covariance).max() > MAX_VARIANCE:
        return f"its covariance has an entry over {MAX_VARIANCE:.0e}"
    has_height = bool(covariance[2, 2] > 0)
    for axis in np.flatnonzero(covariance.diagonal() == 0):
        covariance[axis] = covariance[:, axis] = 0.0
        covariance[axis, axis] = USUAL_STDS[axis] ** 2
    covariance = 0.5 * (covariance + covariance.T)
    if np.linalg.eigvalsh(covariance)[0] < -1e-9:
        return "its covariance is not positive"
    llh = frame.llh((pose.x, pose.y, pose.z))
    if abs(llh[2]) > MAX_HEIGHT:
        return f"it lies over {MAX_HEIGHT / 1e3:.0f} km above or below the Earth's surface"
    attitude = multiply(conjugate(frame.from_level(llh)), quat_from_rpy(0.0, 0.0, pose.yaw))
    to_enu = np.eye(4)
    to_enu[:3, :3] = matrix_rows(quat_from_rpy(0.0, 0.0, frame.yaw))
    return Placement(llh, yaw_of(attitude), to_enu @ covariance @ to_enu.T, has_height)


def place(bank: Bank, placement: Placement, base_b: Vector, keeps_height: bool) -> None:
    """The tilt and the velocity in body axes stay."""
    turn = placement.yaw - yaw_of(pose_of(bank.state)[2])
    covariance, height = placement.covariance.copy(), bank.state[2]
    if keeps_height:
        covariance[2, 2] = bank.covariance[POSITION + 2, POSITION + 2] + bank.unseen_variance[2]
    bank.unseen_variance = (0.0, 0.0, 0.0)
    speed_variance = bank.covariance.diagonal()[VELOCITY : VELOCITY + 2].sum()
    velocity_enu = pose_of(bank.state)[1]
    bank.turn_by(turn, 0.0)
    _, turned_enu, attitude = pose_of(bank.state)
    arm_enu = rotate(attitude, base_b)
    llh = displace(placement.llh, scale(arm_enu, -1.0))
    put_pose(bank.state, (*llh[:2], height) if keeps_height else llh, turned_enu, attitude)

    # The fixes may have shown the velocity better than the wheels, and then it should have stayed.
    speed_variance += math.dist(velocity_enu, turned_enu) ** 2
    for index, variance in enumerate((0.0, 0.0, 0.0, speed_variance, speed_variance)):
        bank.forget(index, variance)
    for index, (bias, variance) in enumerate(() if bank.lacks else placement.gyro_bias, GYRO_BIAS):
        bank.forget(index, variance)
        bank.state[index + 1] = bias
    effect = np.zeros((bank.size, 4))
    effect[POSITION:VELOCITY, :3], effect[YAW, 3] = np.eye(3), -1.0
    effect[POSITION:VELOCITY, 3] = skew(arm_enu)[:, YAW - PSI]
    bank.covariances[0] += effect @ covariance @ effect.T

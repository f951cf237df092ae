"""Records as the messages that a driver would send, for playing and simulating."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.kernel import Vector
from ..core.rotations import quat_from_rpy
from ..navigation.records import (
    Fix,
    Heading,
    SourceFix,
    SourcePose,
    SourceTwist,
    Velocity,
    WheelSpeed,
)
from .incoming import COVARIANCE_UNKNOWN
from .outgoing import Fields, vector
from .sources import LOST_VARIANCE

FRAME = "base_link"  # CSV files name no frames: the mounting is in the parameters
COVARIANCE_DIAGONAL = 2


def _covariance(stds: Vector, size: int) -> list[float]:
    variances = np.zeros(size)
    variances[:3] = np.nan_to_num(np.square(stds))
    return list(np.diag(variances).ravel().tolist())


def imu_fields(row: Sequence[float]) -> Fields:
    """The orientation may follow the sample."""
    fields: Fields = {}
    for name, values in (
        ("angular_velocity", row[1:4]), ("linear_acceleration", row[4:7]), ("orientation", row[7:])
    ):  # fmt: skip
        if all(map(math.isnan, values)):
            fields[f"{name}_covariance"] = [-1.0] + [0.0] * 8
        else:
            fields[name] = dict(zip("xyzw", values, strict=False))
    return fields


def fix_fields(fix: Fix | SourceFix) -> Fields:
    is_known = not math.isnan(fix.std_enu[0])
    return {
        "status": {"status": 0 if fix.has_fix else -1},
        "latitude": fix.latitude_deg,
        "longitude": fix.longitude_deg,
        "altitude": fix.height,
        "position_covariance": _covariance(fix.std_enu, 3),
        "position_covariance_type": COVARIANCE_DIAGONAL if is_known else COVARIANCE_UNKNOWN,
    }


def velocity_fields(velocity: Velocity) -> Fields:
    return _twist(velocity.velocity_enu, velocity.std_enu)


def wheel_fields(wheels: WheelSpeed) -> Fields:
    """A turn rate that is not given stays NaN: without a gyro, 0 would be taken at its word."""
    sideways = 0.0 if math.isnan(wheels.sideways) else wheels.sideways
    twist = _twist((wheels.speed, sideways, 0.0), (wheels.std, 0.0, 0.0), wheels.turn_rate)
    return {"child_frame_id": FRAME, **twist}


def heading_fields(heading: Heading) -> Fields:
    return {
        "orientation": vector(quat_from_rpy(0.0, 0.0, heading.yaw)),
        "orientation_covariance": _covariance((0.0, 0.0, heading.std), 3),
    }


def source_pose_fields(reading: SourcePose) -> Fields:
    pose = {"position": vector(reading.position), "orientation": vector(reading.orientation)}
    covariance = (np.eye(6) * LOST_VARIANCE * reading.is_lost).ravel().tolist()
    return {
        "frame_id": f"{reading.source}_origin",
        "child_frame_id": FRAME,
        "pose": {"pose": pose, "covariance": covariance},
    }


def source_twist_fields(reading: SourceTwist) -> Fields:
    return {"twist": {"linear": vector(reading.velocity)}}


def _twist(linear: Vector, stds: Vector, turn_rate: float = 0.0) -> Fields:
    twist = {"linear": vector(linear), "angular": vector((0.0, 0.0, turn_rate))}
    return {"twist": {"twist": twist, "covariance": _covariance(stds, 6)}}

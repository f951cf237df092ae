"""Messages as records. Any object with a message's fields will do."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np

from ..core.kernel import Quaternion, Vector
from ..core.rotations import is_rotation, yaw_of
from ..navigation.records import UNKNOWN, Fix, Heading, Pose, Velocity, WheelSpeed

NO_FIX = -1  # -2 is Jazzy's "never set", which is no reason to refuse a sane position
COVARIANCE_UNKNOWN = 0
POSE_AXES = (0, 1, 2, 5)  # x, y, z and yaw


class ImuReading(NamedTuple):
    sec: int
    nanosec: int
    frame_id: str
    row: tuple[float, ...]  # t, rate, force
    orientation: Quaternion
    yaw_variance: float  # -1 where the message has no orientation


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def xyz(vector: Any) -> Vector:
    return vector.x, vector.y, vector.z


def xyzw(quaternion: Any) -> Quaternion:
    return quaternion.x, quaternion.y, quaternion.z, quaternion.w


def std_of(variance: float) -> float:
    return math.sqrt(variance) if variance > 0 else math.nan


def _stds(covariance: Any, stride: int) -> Vector:
    return std_of(covariance[0]), std_of(covariance[stride]), std_of(covariance[2 * stride])


def _reading(sec: int, nanosec: int, frame_id: str, values: tuple[float, ...]) -> ImuReading:
    qx, qy, qz, qw, has_orientation, yaw_variance, gx, gy, gz, has_rate, ax, ay, az, has_force = (
        values
    )
    if has_rate == -1:
        gx = gy = gz = math.nan
    if has_force == -1:
        ax = ay = az = math.nan
    row = (sec + nanosec * 1e-9, gx, gy, gz, ax, ay, az)
    yaw_variance = -1.0 if has_orientation == -1 else yaw_variance
    return ImuReading(sec, nanosec, frame_id, row, (qx, qy, qz, qw), yaw_variance)


def imu_reading(message: Any) -> ImuReading:
    values = (
        *xyzw(message.orientation),
        message.orientation_covariance[0],
        message.orientation_covariance[8],
        *xyz(message.angular_velocity),
        message.angular_velocity_covariance[0],
        *xyz(message.linear_acceleration),
        message.linear_acceleration_covariance[0],
    )
    stamp = message.header.stamp
    return _reading(stamp.sec, stamp.nanosec, message.header.frame_id, values)


_HEADER = struct.Struct("<HxxiII")
_IMU_BODY = struct.Struct("<5d56xd4d64x4d64x")
_ODOMETRY_BODY = struct.Struct("<344x2d24x2d280x")
_LITTLE_ENDIAN_CDR = 0x0100


def unpack_imu(data: bytes) -> ImuReading | None:
    """`imu_reading` straight from little-endian CDR, ten times as fast. None for anything else."""
    try:
        encoding, sec, nanosec, length = _HEADER.unpack_from(data)
        if encoding != _LITTLE_ENDIAN_CDR:
            return None
        values = _IMU_BODY.unpack_from(data, 4 + (19 + length) // 8 * 8)
        return _reading(sec, nanosec, str(data[16 : 15 + length], "utf-8"), values)
    except (struct.error, UnicodeDecodeError):
        return None


def fix_record(message: Any) -> Fix:
    """Of a NavSatFix or a GPSFix."""
    is_known = message.position_covariance_type != COVARIANCE_UNKNOWN
    return Fix(
        seconds(message.header.stamp),
        message.latitude,
        message.longitude,
        message.altitude,
        _stds(message.position_covariance, 4) if is_known else UNKNOWN,
        message.status.status != NO_FIX,
    )


def velocity_record(message: Any) -> Velocity:
    """Always east-north-up: drivers name the antenna's frame, but do not use its axes."""
    t, twist = seconds(message.header.stamp), message.twist
    if hasattr(twist, "covariance"):
        return Velocity(t, xyz(twist.twist.linear), _stds(twist.covariance, 7))
    return Velocity(t, xyz(twist.linear))


def wheel_record(message: Any) -> WheelSpeed:
    t, twist, std = (
        seconds(message.header.stamp),
        message.twist.twist,
        std_of(message.twist.covariance[0]),
    )
    return WheelSpeed(t, twist.linear.x, std, twist.linear.y, twist.angular.z)


def unpack_wheels(data: bytes) -> WheelSpeed | None:
    """`wheel_record` straight from little-endian CDR. None for anything else."""
    try:
        encoding, sec, nanosec, length = _HEADER.unpack_from(data)
        if encoding != _LITTLE_ENDIAN_CDR:
            return None
        child_at = (19 + length) // 4 * 4
        (child_length,) = struct.unpack_from("<I", data, child_at)
        body_at = 4 + (child_at + child_length + 7) // 8 * 8
        speed, sideways, turn_rate, variance = _ODOMETRY_BODY.unpack_from(data, body_at)
    except struct.error:
        return None
    return WheelSpeed(sec + nanosec * 1e-9, speed, std_of(variance), sideways, turn_rate)


def pose_record(message: Any) -> Pose:
    pose, kept = message.pose.pose, np.ix_(POSE_AXES, POSE_AXES)
    quaternion, (x, y, z) = xyzw(pose.orientation), xyz(pose.position)
    yaw = yaw_of(quaternion) if is_rotation(quaternion) else math.nan
    covariance = np.reshape(message.pose.covariance, (6, 6))[kept]
    return Pose(seconds(message.header.stamp), x, y, yaw, z, covariance)


def heading_record(message: Any) -> Heading:
    if hasattr(message, "quaternion"):
        quaternion, variance = xyzw(message.quaternion), 0.0
    elif hasattr(message, "pose"):
        quaternion, variance = xyzw(message.pose.pose.orientation), message.pose.covariance[35]
    else:
        reading = imu_reading(message)
        quaternion, variance = reading.orientation, reading.yaw_variance
    yaw = yaw_of(quaternion) if is_rotation(quaternion) and variance != -1 else math.nan
    return Heading(seconds(message.header.stamp), yaw, std_of(variance))

"""The messages of further sources as records. Their covariances are read only for flags."""

import math
from typing import Any

from ..installed_models import FAILURES, describe_failure
from ..navigation.records import (
    SourceField,
    SourceFix,
    SourcePose,
    SourcePosition,
    SourcePressure,
    SourceTwist,
    SourceValues,
    UnreadMessage,
)
from ..navigation.sensors.further.barometer import SEA_PRESSURE
from ..navigation.sensors.further.depth import WATER_WEIGHT
from ..sensor_model import SensorModel
from .incoming import fix_record, seconds, xyz, xyzw

LOST_VARIANCE = 9999.0
# RTAB-Map doubles it in the pose. Any other large variance may well be a constant.
_LOST = (LOST_VARIANCE, 2 * LOST_VARIANCE)


def read_pose(message: Any, source: str) -> SourcePose:
    """Only x counts for the flag, since planar sources mark z, roll and pitch so for good."""
    pose, is_lost = message.pose, False
    if hasattr(pose, "covariance"):
        pose, is_lost = pose.pose, float(pose.covariance[0]) in _LOST
    t = seconds(message.header.stamp)
    return SourcePose(t, source, xyz(pose.position), xyzw(pose.orientation), is_lost)


def read_position(message: Any, source: str) -> SourcePosition:
    if hasattr(message, "point"):
        return SourcePosition(seconds(message.header.stamp), source, xyz(message.point))
    pose = read_pose(message, source)
    return SourcePosition(pose.t, source, (math.nan,) * 3 if pose.is_lost else pose.position)


def read_pressure(message: Any, source: str) -> SourcePressure:
    """Drivers of depth gauges that were written for robot_localization send the z of a pose."""
    t = seconds(message.header.stamp)
    if hasattr(message, "fluid_pressure"):
        return SourcePressure(t, source, message.fluid_pressure)
    z = read_pose(message, source).position[2]
    return SourcePressure(t, source, SEA_PRESSURE - WATER_WEIGHT * z)


def read_field(message: Any, source: str) -> SourceField:
    return SourceField(seconds(message.header.stamp), source, xyz(message.magnetic_field))


def read_twist(message: Any, source: str) -> SourceTwist:
    """An axis that is flagged holds a zero that nothing measured."""
    t, twist = seconds(message.header.stamp), message.twist
    if not hasattr(twist, "covariance"):
        return SourceTwist(t, source, xyz(twist.linear))
    x, y, z = (
        math.nan if float(twist.covariance[7 * axis]) in _LOST else value
        for axis, value in enumerate(xyz(twist.twist.linear))
    )
    return SourceTwist(t, source, (x, y, z))


def read_fix(message: Any, source: str) -> SourceFix:
    fix = fix_record(message)
    return SourceFix(fix.t, source, *fix[1:])


def read_values(model: SensorModel, message: Any, source: str) -> SourceValues | UnreadMessage:
    t = 0.0
    try:
        t, values = seconds(message.header.stamp), tuple(map(float, model.read(message)))
    except FAILURES as error:  # with no text, which may differ for each message
        return UnreadMessage(t, source, describe_failure(error, has_text=False))
    if len(values) != len(model.columns):
        return UnreadMessage(t, source, "it does not give one value for each of its columns")
    return SourceValues(t, source, values)


def child_frame(message: Any) -> str:
    """A bare pose or point names none, and is of base_link."""
    return str(getattr(message, "child_frame_id", ""))


def own_frame(message: Any) -> str:
    """An Odometry's twist is in its child frame."""
    header = getattr(message, "header", None)  # a user's type may lack one, which `read` names
    return str(getattr(message, "child_frame_id", getattr(header, "frame_id", "")))

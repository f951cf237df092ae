"""The messages of further sources as records. Their covariances are read only for flags."""

import math
from typing import Any

from ..navigation.records import SourceFix, SourcePose, SourceTwist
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


def child_frame(message: Any) -> str:
    """A bare pose names none, and is of base_link."""
    return str(getattr(message, "child_frame_id", ""))


def own_frame(message: Any) -> str:
    """An Odometry's twist is in its child frame."""
    return str(getattr(message, "child_frame_id", message.header.frame_id))

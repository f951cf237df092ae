"""The columns of the sensors' CSV files, and their rows as records."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..navigation.records import UNKNOWN, Fix, Heading, SourceFix, SourcePose, SourceTwist, Velocity
from ..navigation.solution import POSE_COLUMNS, STD_COLUMNS


class Table(NamedTuple):
    columns: tuple[str, ...]
    required: int  # how many of the first
    decimals: tuple[int, ...]


IMU = Table(("t", "gx", "gy", "gz", "ax", "ay", "az"), 7, (6, 10, 10, 10, 8, 8, 8))
# As it is read: any axis may be absent, and the IMU's own orientation may follow.
ANY_IMU = Table((*IMU.columns, "qx", "qy", "qz", "qw"), 1, (*IMU.decimals, 8, 8, 8, 8))
GNSS = Table((*POSE_COLUMNS[:7], *STD_COLUMNS[:3]), 3, (6, 9, 9, *[4] * 7))
WHEEL = Table(("t", "speed", "std", "sideways", "turn_rate"), 2, (6, 4, 4, 4, 5))
HEADING = Table(("t", "yaw", "std"), 2, (6, 4, 4))
POSE = Table(("t", "x", "y", "z", "qx", "qy", "qz", "qw"), 8, (6, 5, 5, 5, 8, 8, 8, 8))
TWIST = Table(("t", "vx", "vy", "vz"), 4, (6, 5, 5, 5))


def _has_either(first: float, second: float) -> bool:
    return not (math.isnan(first) and math.isnan(second))


def fix(row: Sequence[float]) -> Fix | None:
    """None for a row that is there for its velocity alone."""
    if _has_either(row[4], row[5]) and not _has_either(row[1], row[2]):
        return None
    return Fix(row[0], row[1], row[2], row[3], (row[7], row[8], row[9]))


def velocity(row: Sequence[float]) -> Velocity | None:
    if not _has_either(row[4], row[5]):
        return None
    stds = (row[10], row[11], row[12]) if len(row) > 10 else UNKNOWN  # a log has more columns
    return Velocity(row[0], (row[4], row[5], row[6]), stds)


def heading(row: Sequence[float]) -> Heading:
    return Heading(row[0], math.radians(row[1]), math.radians(row[2]))


def source_pose(row: Sequence[float], source: str) -> SourcePose:
    return SourcePose(row[0], source, (row[1], row[2], row[3]), (row[4], row[5], row[6], row[7]))


def source_twist(row: Sequence[float], source: str) -> SourceTwist:
    return SourceTwist(row[0], source, (row[1], row[2], row[3]))


def source_fix(row: Sequence[float], source: str) -> SourceFix | None:
    own = fix(row)
    return own and SourceFix(own.t, source, *own[1:])

"""Records as the messages that a driver would send, for playing and simulating."""

import math
from collections.abc import Iterator

import numpy as np

from ..core.kernel import Vector
from ..core.rotations import quat_from_rpy
from ..navigation.records import Fix, Heading, ImuSamples, Record, Velocity, WheelSpeed
from . import topics
from .incoming import COVARIANCE_UNKNOWN
from .outgoing import Fields, header, stamp_of, vector

FRAME = "base_link"  # CSV files name no frames: the mounting is in the parameters
TYPES = {role: types[0] for role, (_, types) in topics.INPUTS.items()}
COVARIANCE_DIAGONAL = 2


def _covariance(stds: Vector, size: int) -> list[float]:
    variances = np.zeros(size)
    variances[:3] = np.nan_to_num(np.square(stds))
    return list(np.diag(variances).ravel().tolist())


def sensor_messages(record: Record, time_shift: float = 0.0) -> Iterator[tuple[float, str, Fields]]:
    """The stamp, role and fields of each message in `record`."""
    for t, role, fields in _bodies(record):
        if 0 <= t + time_shift < 2**31:
            yield (
                t + time_shift,
                role,
                {"header": header(stamp_of(t + time_shift), FRAME), **fields},
            )


def _bodies(record: Record) -> Iterator[tuple[float, str, Fields]]:
    if isinstance(record, ImuSamples):
        for t, *values in record.rows.tolist():
            yield t, "imu", {
                "orientation_covariance": [-1.0] + [0.0] * 8,
                "angular_velocity": vector(values[:3]),
                "linear_acceleration": vector(values[3:]),
            }  # fmt: skip
    elif isinstance(record, Fix):
        is_known = not math.isnan(record.std_enu[0])
        yield record.t, "fix", {
            "status": {"status": 0 if record.has_fix else -1},
            "latitude": record.latitude_deg,
            "longitude": record.longitude_deg,
            "altitude": record.height,
            "position_covariance": _covariance(record.std_enu, 3),
            "position_covariance_type": COVARIANCE_DIAGONAL if is_known else COVARIANCE_UNKNOWN,
        }  # fmt: skip
    elif isinstance(record, Velocity):
        yield record.t, "velocity", _twist(record.velocity_enu, record.std_enu)
    elif isinstance(record, WheelSpeed):
        sideways, turn_rate = (
            0.0 if math.isnan(value) else value for value in (record.sideways, record.turn_rate)
        )
        twist = _twist((record.speed, sideways, 0.0), (record.std, 0.0, 0.0), turn_rate)
        yield record.t, "wheel", {"child_frame_id": FRAME, **twist}
    elif isinstance(record, Heading):
        yield record.t, "heading", {
            "orientation": vector(quat_from_rpy(0.0, 0.0, record.yaw)),
            "orientation_covariance": _covariance((0.0, 0.0, record.std), 3),
        }  # fmt: skip


def _twist(linear: Vector, stds: Vector, turn_rate: float = 0.0) -> Fields:
    twist = {"linear": vector(linear), "angular": vector((0.0, 0.0, turn_rate))}
    return {"twist": {"twist": twist, "covariance": _covariance(stds, 6)}}

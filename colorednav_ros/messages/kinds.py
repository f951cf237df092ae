"""Every kind of sensor, described once.

The node, the bag and CSV readers, the player, `inspect` and the report loop over these rows.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..navigation.records import (
    Fix,
    Heading,
    ImuSamples,
    Measurement,
    Record,
    Velocity,
    WheelSpeed,
)
from ..parameters import Parameters
from . import incoming, receivers, rows, sensors, topics
from .outgoing import Fields, header, stamp_of
from .rows import Table

Axes = tuple[tuple[str, str], ...]  # the name and unit of each
ENU, XYZ = ("east", "north", "up"), ("x", "y", "z")


def axes_in(unit: str, *names: str) -> Axes:
    return tuple((name, unit) for name in names)


def _nothing(*_: Any) -> Any:
    return None


class Sensor(NamedTuple):
    types: tuple[str, ...]  # of its messages, the usual first
    record: type = type(None)
    read: Callable[..., Any] = _nothing  # a message as a record, or None
    write: Callable[[Any], Fields] = _nothing  # a record as the usual message, less the header
    table: Table = Table((), 0, ())
    from_row: Callable[..., Measurement | None] = _nothing
    axes: Axes = ()  # of its innovations
    unpack: Callable[[bytes], Any] | None = None  # a shortcut for `read`, from CDR
    takes_logs: bool = False  # a receiver's log may stand for its CSV file
    topic: str = ""  # on the node
    file: str = ""  # in a CSV folder, less ".csv"
    subject: str = ""  # of its diagnostics and innovations
    offset: str = ""  # the parameter that is added to its stamps
    switch: str = ""  # the parameter that turns it off

    def time_offset(self, parameters: Parameters) -> float:
        return float(parameters[self.offset]) if self.offset else 0.0

    def is_enabled(self, parameters: Parameters) -> bool:
        return not self.switch or parameters[self.switch]


# fmt: off
# The inputs that every node has, by role.
ROLES = {
    "imu": Sensor(
        (topics.IMU,), ImuSamples, incoming.imu_reading, sensors.imu_fields, rows.IMU,
        unpack=incoming.unpack_imu, topic="imu/data", file="imu", subject="imu",
    ),
    "fix": Sensor(
        (topics.FIX, topics.GPS_FIX), Fix, incoming.fix_record, sensors.fix_fields,
        rows.GNSS, rows.fix, axes_in("m", *ENU), takes_logs=True,
        topic="gnss/fix", file="gnss", subject="gnss_position", offset="gnss.time_offset",
    ),
    "velocity": Sensor(
        (topics.TWIST_WITH_COVARIANCE, topics.TWIST, topics.UBX_VELOCITY, topics.GPS_FIX),
        Velocity, receivers.any_velocity, sensors.velocity_fields,
        rows.GNSS, rows.velocity, axes_in("m/s", *ENU), takes_logs=True,
        topic="gnss/velocity", file="gnss", subject="gnss_velocity", offset="gnss.time_offset",
        switch="gnss.velocity.enabled",
    ),
    "wheel": Sensor(
        (topics.ODOMETRY,), WheelSpeed, incoming.wheel_record, sensors.wheel_fields,
        rows.WHEEL, WheelSpeed._make, axes_in("m/s", "forward"), unpack=incoming.unpack_wheels,
        topic="wheel/odometry", file="wheel", subject="wheel_speed", offset="wheel.time_offset",
        switch="wheel.enabled",
    ),
    "heading": Sensor(
        (topics.IMU, topics.QUATERNION, topics.POSE), Heading, incoming.heading_record,
        sensors.heading_fields, rows.HEADING, rows.heading, axes_in("rad", "yaw"),
        topic="gnss/heading", file="heading", subject="gnss_heading", offset="gnss.time_offset",
    ),
    "tf_static": Sensor((topics.TRANSFORMS,), topic="/tf_static", subject="tf"),
}
# fmt: on


def sensors_of(parameters: Parameters) -> dict[str, Sensor]:
    return dict(ROLES)


def time_offsets(parameters: Parameters) -> dict[str, float]:
    """By subject, what brings the stamps to the IMU's clock."""
    return {one.subject: one.time_offset(parameters) for one in sensors_of(parameters).values()}


def _row_of(record: Record) -> tuple[str, Sensor]:
    for role, sensor in ROLES.items():
        if isinstance(record, sensor.record):
            return role, sensor
    raise TypeError(f"no sensor gives a {type(record).__name__}")


def role_of(record: Record) -> str:
    return _row_of(record)[0]


def message_type_of(record: Record) -> str:
    return _row_of(record)[1].types[0]


def sensor_messages(record: Record, time_shift: float = 0.0) -> Iterator[tuple[float, str, Fields]]:
    """The stamp, role and fields of each message that a driver would send for `record`."""
    role, sensor = _row_of(record)
    readings: list[Any] = record.rows.tolist() if isinstance(record, ImuSamples) else [record]
    for reading in readings:
        if 0 <= (t := reading[0] + time_shift) < 2**31:
            yield t, role, {"header": header(stamp_of(t), sensors.FRAME), **sensor.write(reading)}

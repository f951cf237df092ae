"""Every kind of sensor, described once.

The node, the bag and CSV readers, the player, `inspect` and the report loop over these rows.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ..errors import InputError
from ..navigation.records import (
    Fix,
    Heading,
    ImuSamples,
    Measurement,
    Record,
    SourceField,
    SourceFix,
    SourcePose,
    SourcePosition,
    SourcePressure,
    SourceTwist,
    SourceValues,
    Velocity,
    WheelSpeed,
)
from ..parameters import Parameters, SourceSettings
from . import incoming, receivers, rows, sensors, sources, topics
from .outgoing import Fields, header, stamp_of, vector
from .rows import Table

Axes = tuple[tuple[str, str], ...]  # the name and unit of each
ENU, XYZ = ("east", "north", "up"), ("x", "y", "z")


def axes_in(unit: str, *names: str) -> Axes:
    return tuple((name, unit) for name in names)


def _nothing(*_: Any) -> Any:
    return None


class Sensor(NamedTuple):
    """For a further source, `read` and `from_row` also take its name, as `source`."""

    types: tuple[str, ...]  # of its messages, the usual first
    record: type = type(None)
    read: Callable[..., Any] = _nothing  # a message as a record, or None
    write: Callable[[Any], Fields] = _nothing  # a record as the usual message, less its stamp
    table: Table = Table((), 0, ())
    from_row: Callable[..., Measurement | None] = _nothing
    axes: Axes = ()  # of its innovations
    unpack: Callable[[bytes], Any] | None = None  # a shortcut for `read`, from CDR
    takes_logs: bool = False  # a receiver's log may stand for its CSV file
    frame_of: Callable[[Any], str] | None = None  # where TF has a further source's sensor
    is_sporadic: bool = False  # its silence is no fault, and its last message may be latched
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

_TRACK = Sensor(
    (topics.ODOMETRY, topics.POSE, topics.BARE_POSE), SourcePose, sources.read_pose,
    sensors.source_pose_fields, rows.POSE, rows.source_pose,
    axes_in("m", *XYZ) + axes_in("rad", "about x", "about y", "about z"),
    frame_of=sources.child_frame,
)
_GAUGE = Sensor(
    ("sensor_msgs/msg/FluidPressure",), SourcePressure, sources.read_pressure,
    lambda record: {"fluid_pressure": record.pressure}, Table(("t", "pressure"), 2, (6, 2)),
    lambda row, source: SourcePressure(row[0], source, row[1]), axes_in("m", "up"),
)
# Further sources, by `source.NAME.type`. `sensors_of` fills in what follows from the name.
SOURCE_KINDS = {
    "odometry": _TRACK,
    "pose": _TRACK._replace(is_sporadic=True),
    "position": Sensor(
        ("geometry_msgs/msg/PointStamped", *_TRACK.types), SourcePosition, sources.read_position,
        lambda record: {"point": vector(record.position)}, Table(("t", *XYZ), 4, (6, 5, 5, 5)),
        lambda row, source: SourcePosition(row[0], source, tuple(row[1:4])), _TRACK.axes,
        frame_of=sources.child_frame,
    ),
    "twist": Sensor(
        (topics.TWIST, topics.TWIST_WITH_COVARIANCE, topics.ODOMETRY), SourceTwist,
        sources.read_twist, sensors.source_twist_fields, rows.TWIST, rows.source_twist,
        axes_in("m/s", *XYZ), frame_of=sources.own_frame,
    ),
    "fix": Sensor(
        (topics.FIX, topics.GPS_FIX), SourceFix, sources.read_fix, sensors.fix_fields,
        rows.GNSS, rows.source_fix, axes_in("m", *ENU), takes_logs=True,
        frame_of=sources.own_frame,
    ),
    "pressure": _GAUGE,
    "depth": _GAUGE._replace(types=(*_GAUGE.types, *_TRACK.types)),
    "magnetic": Sensor(
        ("sensor_msgs/msg/MagneticField",), SourceField, sources.read_field,
        lambda record: {"magnetic_field": vector(record.field)},
        Table(("t", "mx", "my", "mz"), 4, (6, 10, 10, 10)),
        lambda row, source: SourceField(row[0], source, tuple(row[1:4])), axes_in("uT", *XYZ),
        frame_of=sources.own_frame,
    ),
}
# fmt: on


def kind_of(settings: SourceSettings) -> Sensor:
    if (model := settings.model) is None:
        return SOURCE_KINDS[settings.type]
    size = 1 + len(model.columns)
    return Sensor(
        (model.message_type,),
        SourceValues,
        functools.partial(sources.read_values, model),
        table=Table(("t", *map(str.lower, model.columns)), size, (6,) * size),
        from_row=lambda row, source: SourceValues(row[0], source, tuple(row[1:size])),
        axes=axes_in(str(model.unit), *(f"axis {k}" for k in range(len(model.noise_stds)))),
        frame_of=sources.own_frame,
    )


def sensors_of(parameters: Parameters) -> dict[str, Sensor]:
    """The inputs by role, and then the further sources by name."""
    found = {
        role: sensor._replace(topic=parameters.get(f"topics.{role}") or sensor.topic)
        for role, sensor in ROLES.items()
    }
    for name, settings in parameters.sources.items():
        kind = kind_of(settings)
        found[name] = kind._replace(
            read=functools.partial(kind.read, source=name),
            from_row=functools.partial(kind.from_row, source=name),
            topic=settings.topic,
            file=name,
            subject=name,
            offset=f"source.{name}.time_offset",
        )
    return found


def needed_roles(parameters: Parameters) -> tuple[str, ...]:
    """A robot needs no receiver if it is told where it is, or only counts its way."""
    is_placed = parameters["initial_pose"] or any(one.datum for one in parameters.sources.values())
    return (
        () if is_placed or parameters.is_odometry_alone or not parameters.is_on_earth else ("fix",)
    )


def refuse_own_outputs(parameters: Parameters, resolve: Callable[[str], str]) -> None:
    """`resolve` gives a topic's full name."""
    outputs = set(map(resolve, topics.OUTPUTS))
    for name, settings in parameters.sources.items():
        if resolve(settings.topic) in outputs:
            raise InputError(
                f"source.{name}.topic is {settings.topic}, which is this filter's own output. The "
                "filter would take it for a new measurement. Give the sensor's topic instead"
            )


def time_offsets(parameters: Parameters) -> dict[str, float]:
    """By subject, what brings the stamps to the IMU's clock."""
    return {one.subject: one.time_offset(parameters) for one in sensors_of(parameters).values()}


@functools.cache
def _row_of_type(kind: type) -> tuple[str, Sensor]:
    """The role is empty for a further source."""
    if kind is SourceValues:
        raise InputError(
            "a source of an installed type cannot be played from CSV, since its model only reads "
            "messages. Play a bag, or set its enabled to false"
        )
    for role, sensor in (*ROLES.items(), *(("", one) for one in SOURCE_KINDS.values())):
        if issubclass(kind, sensor.record):
            return role, sensor
    raise TypeError(f"no sensor gives a {kind.__name__}")


def _row_of(record: Record) -> tuple[str, Sensor]:
    role, sensor = _row_of_type(type(record))  # type: ignore[arg-type]
    return role or record.source, sensor  # type: ignore[union-attr]


def role_of(record: Record) -> str:
    return getattr(record, "source", "") or _row_of(record)[0]


def message_type_of(record: Record) -> str:
    return _row_of(record)[1].types[0]


def sensor_messages(record: Record, time_shift: float = 0.0) -> Iterator[tuple[float, str, Fields]]:
    """The stamp, role and fields of each message that a driver would send for `record`."""
    role, sensor = _row_of(record)
    readings: list[Any] = record.rows.tolist() if isinstance(record, ImuSamples) else [record]
    for reading in readings:
        if 0 <= (t := reading[0] + time_shift) < 2**31:
            fields = sensor.write(reading)
            frame_id = fields.pop("frame_id", sensors.FRAME)
            yield t, role, {"header": header(stamp_of(t), frame_id), **fields}

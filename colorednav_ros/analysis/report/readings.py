"""A bounded sample of the raw measurements, as heights, speeds, angles and stds."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core import earth
from ...core.kernel import Array
from ...messages.kinds import ENU
from ...navigation.records import (
    EnuVelocity,
    Fix,
    Heading,
    Measurement,
    Record,
    SourceFix,
    SourcePose,
    SourcePosition,
    SourcePressure,
    SourceTwist,
    Velocity,
    WheelSpeed,
)
from ...navigation.sensors.further import barometer, depth
from ...navigation.sensors.screen import MAX_HEIGHT, MAX_SPEED, source_of
from ...parameters import Parameters
from .events import MIN_SILENCE

MAX_READINGS = 1500  # of one source
COURSE_SPEED = 0.5  # m/s, below which a course is mostly noise
_NAMES = {Fix: "gnss_position", Velocity: "gnss_velocity", WheelSpeed: "wheel_speed"}
# By the keys height, pressure_height, speed, climb, course, yaw, std_east, std_north and std_up.
Quantities = dict[str, Array]


class _Stream:
    """Every nth reading and the one before it, where n doubles as often as it must."""

    def __init__(self) -> None:
        self.readings: list[Any] = []
        self.earlier: list[Any] = []
        self.count, self._stride = 0, 1
        self._last: Any = None

    def add(self, reading: Any) -> None:
        if math.isinf(reading.t):  # NumPy warns of inf - inf, and passes NaN on quietly
            reading = reading._replace(t=math.nan)
        if not self.count % self._stride:
            self.readings.append(reading)
            self.earlier.append(self._last or reading)
            if len(self.readings) > MAX_READINGS:
                del self.readings[1::2], self.earlier[1::2]
                self._stride *= 2
        self.count += 1
        self._last = reading

    def rate(self) -> float | None:
        """Hz, while it is sending."""
        steps = (_column(self.readings, "t") - _column(self.earlier, "t"))[1:]
        if not len(steps := np.sort(steps[steps >= 0])):
            return None
        mean = steps[steps <= max(MIN_SILENCE, 3 * steps[len(steps) // 2])].mean()
        return float(1 / mean) if mean > 0 else None


def _column(readings: Sequence[Any], field: str) -> Array:
    index = readings[0]._fields.index(field)
    return np.array([reading[index] for reading in readings], float)


def _over_interval(stream: _Stream, changes: Array) -> Array:
    steps = _column(stream.readings, "t") - _column(stream.earlier, "t")
    return changes / np.where((steps > 0) & (steps < MIN_SILENCE), steps, np.nan)[:, None]


def _of_level_velocity(east: Array, north: Array) -> Quantities:
    speed, course = np.hypot(east, north), np.degrees(np.arctan2(north, east))
    return {"speed": speed, "course": np.where(speed > COURSE_SPEED, course, np.nan)}


def _llh(fixes: Sequence[Any]) -> Array:
    latitude, longitude = (
        np.radians(_column(fixes, f"{a}_deg")) for a in ("latitude", "longitude")
    )
    llh = np.column_stack([latitude, longitude, np.zeros(len(fixes))])
    llh[(_column(fixes, "has_fix") == 0) | ~llh.any(axis=1)] = np.nan
    return llh


def _reported_stds(fixes: Sequence[Any]) -> Quantities:
    stds = _column(fixes, "std_enu") + _llh(fixes)[:, 2:]
    stds[~(stds > 0)] = np.nan  # drivers write 0 or -1 for unknown
    return {f"std_{axis}": values for axis, values in zip(ENU, stds.T, strict=True)}


def _of_fixes(stream: _Stream, parameters: Parameters) -> Quantities:
    offsets = earth.offsets_between(_llh(stream.earlier), _llh(stream.readings))
    east, north = _over_interval(stream, offsets[:, :2]).T
    return _of_level_velocity(east, north) | _reported_stds(stream.readings)


def _of_further_fixes(stream: _Stream, parameters: Parameters) -> Quantities:
    height = _column(stream.readings, "height") + _llh(stream.readings)[:, 2]
    return {"height": height} | _reported_stds(stream.readings)


def _of_velocities(stream: _Stream, parameters: Parameters) -> Quantities:
    east, north, up = _column(stream.readings, "velocity_enu").T
    if parameters["gnss.velocity.axes"] == "ned":
        is_ned = [not isinstance(reading, EnuVelocity) for reading in stream.readings]
        east, north, up = np.where(is_ned, [north, east, -up], [east, north, up])
    return _of_level_velocity(east, north) | {"climb": np.where(up == 0, np.nan, up)}


def _of_wheels(stream: _Stream, parameters: Parameters) -> Quantities:
    sideways = np.nan_to_num(_column(stream.readings, "sideways"))
    speed = np.hypot(_column(stream.readings, "speed"), sideways)
    return {"speed": abs(parameters["wheel.multiplier"]) * speed}


def _of_headings(stream: _Stream, parameters: Parameters) -> Quantities:
    yaw = _column(stream.readings, "yaw")
    if stream.readings[0].from_imu:
        yaw = yaw - parameters["heading.imu_offset"]
    else:
        yaw = math.pi / 2 - yaw if parameters["heading.compass"] else yaw
        yaw = yaw - parameters["heading.offset"]
    return {"yaw": (np.degrees(yaw) + 180) % 360 - 180}


def _of_poses(stream: _Stream, parameters: Parameters) -> Quantities:
    changes = _column(stream.readings, "position") - _column(stream.earlier, "position")
    if isinstance(stream.readings[0], SourcePose):
        is_lost = _column(stream.readings, "is_lost") + _column(stream.earlier, "is_lost") > 0
        changes[is_lost] = np.nan
    return {"speed": np.linalg.norm(_over_interval(stream, changes), axis=1)}


def _of_twists(stream: _Stream, parameters: Parameters) -> Quantities:
    return {"speed": np.linalg.norm(_column(stream.readings, "velocity"), axis=1)}


def _of_pressures(stream: _Stream, parameters: Parameters) -> Quantities:
    is_depth = parameters.all_sources[stream.readings[0].source].type == "depth"
    height_of = depth.water_height if is_depth else barometer.pressure_altitude
    return {"pressure_height": np.array([height_of(one.pressure) for one in stream.readings])}


_CONVERSIONS: dict[type, Callable[[_Stream, Parameters], Quantities]] = {
    Fix: _of_fixes,
    Velocity: _of_velocities,
    WheelSpeed: _of_wheels,
    Heading: _of_headings,
    SourceFix: _of_further_fixes,
    SourcePose: _of_poses,
    SourcePosition: _of_poses,
    SourceTwist: _of_twists,
    SourcePressure: _of_pressures,
}


class Readings:
    """Records are only referred to until the end, so that a run pays for none that is not drawn."""

    def __init__(self) -> None:
        self._streams: dict[str, _Stream] = defaultdict(_Stream)

    def add(self, record: Record) -> None:
        if name := _NAMES.get(type(record)):
            self._streams[name].add(record)
        elif isinstance(record, Measurement):
            self._streams[source_of(record)].add(record)

    def tallies(self) -> dict[str, dict[str, float | None]]:
        return {
            name: {"messages": stream.count, "rate": stream.rate()}
            for name, stream in self._streams.items()
        }

    def quantities(self, parameters: Parameters) -> dict[str, dict[str, Array]]:
        """By quantity and source, rows of the stamp and the value."""
        found: dict[str, dict[str, Array]] = defaultdict(dict)
        for name, stream in self._streams.items():
            t, first = _column(stream.readings, "t"), stream.readings[0]
            convert = next((f for kind, f in _CONVERSIONS.items() if isinstance(first, kind)), None)
            with np.errstate(all="ignore"):
                quantities = convert(stream, parameters) if convert else {}
            for quantity, values in quantities.items():
                limit = MAX_HEIGHT if "height" in quantity or "std" in quantity else MAX_SPEED
                if (is_given := np.isfinite(t) & (np.abs(values) < limit)).any():
                    found[quantity][name] = np.column_stack([t, values])[is_given]
        return found

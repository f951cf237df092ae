"""A summary's series as arrays whose first column is on the charts' time axis.

A series that an earlier release did not write is empty, and a column that it lacked is NaN.
"""

import functools
import re
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...messages.kinds import ENU, XYZ, Axes, axes_in, sensors_of, time_offsets
from ...parameters import Parameters
from .events import MIN_SILENCE, OUTAGE, SILENCE, Event
from .packing import unpacked
from .summary import Summary
from .time_axis import TimeAxis

# Of the tests that have no input of their own.
_AXES = {
    "zero_velocity": axes_in("m/s", *ENU),
    "zero_rate": axes_in("rad/s", *XYZ),
    "wheel_turn": axes_in("rad/s", "turn rate"),
    "no_slip": axes_in("m/s", "left", "up"),
    "height_hold": axes_in("m/s", "up"),
    "tilt_hold": axes_in("m/s", *ENU),
    "imu_heading": axes_in("rad", "yaw"),
}
_NEEDED = re.compile(r".*\.time_offset|source\..*")  # a user's model has keys of its own


class Series:
    def __init__(self, summary: Summary) -> None:
        self.summary, self._series = summary, summary["series"]
        given = summary["parameters"]  # another release may have written others
        self.parameters = Parameters({key: given[key] for key in given if _NEEDED.fullmatch(key)})
        self.is_on_earth = summary["datum"] is not None
        self.sensors = sensors_of(self.parameters)
        self._offsets_s = time_offsets(self.parameters)
        track_t = [row[0] for row in self._series["track"]]
        self.axis = TimeAxis(np.array([summary["start"], *track_t, summary["final"]["t"]]))

    def axes(self, source: str) -> Axes:
        return (_AXES | {sensor.subject: sensor.axes for sensor in self.sensors.values()})[source]

    def table(self, *keys: str, width: int) -> Array:
        """As it was written."""
        rows: Any = self._series
        for key in keys:
            rows = rows.get(key, {})
        return unpacked(rows, width)

    def timed(self, *keys: str, width: int, source: str = "") -> Array:
        """The stamps are by the clock of `source`, or else by the IMU's."""
        rows = self.table(*keys, width=width)
        rows[:, 0] = self.axis.seconds(rows[:, 0] + self._offsets_s.get(source, 0.0))
        return rows[np.isfinite(rows[:, 0])]

    @functools.cached_property
    def track(self) -> Array:
        """t, latitude, longitude, and the stds of east, north, up and yaw."""
        return self.timed("track", width=7)

    @functools.cached_property
    def motion(self) -> Array:
        """t, height, speed, climb, roll, pitch, yaw, and the stds of speed, climb, roll, pitch."""
        return self.timed("motion", width=11)

    @functools.cached_property
    def fixes(self) -> tuple[Array, Array]:
        """Those accepted and those rejected: t, latitude, longitude, height."""
        accepted, rejected = (
            self.timed(key, width=4, source="gnss_position") for key in ("fixes", "rejected_fixes")
        )
        return accepted, rejected

    @functools.cached_property
    def has_force(self) -> bool:
        """Whether an accelerometer served the filter at any time."""
        is_strapdown = self.summary["filter"].get("process_model") != "kinematic"
        return is_strapdown or bool(np.isfinite(self.table("imu", "tilt", width=2)[:, 1]).any())

    @functools.cached_property
    def silences(self) -> list[Event]:
        return [event for event in self.events if event.kind == SILENCE]

    def tests(self, source: str, key: str = "tests") -> Array:
        """t, the innovations, and their stds. `key` may be "rejections"."""
        return self.timed(key, source, width=1 + 2 * len(self.axes(source)), source=source)

    @functools.cached_property
    def rejections(self) -> dict[str, Array]:
        return {name: self.tests(name, "rejections") for name in self.summary["sources"]}

    def measured(self, quantity: str) -> dict[str, Array]:
        """By source, t and the value."""
        names = self._series.get("measured", {}).get(quantity, ())
        return {
            name: self.timed("measured", quantity, name, width=2, source=name) for name in names
        }

    @functools.cached_property
    def events(self) -> list[Event]:
        """In order of time. A jump of the clock is no outage."""
        events = []
        for event in (*self.summary.get("events", ()), *self._series.get("spans", ())):
            span = self.axis.span(event["start"], event["end"])
            is_lapse = event["kind"] in (OUTAGE, SILENCE)
            if span and (not is_lapse or span[1] - span[0] > MIN_SILENCE):
                events.append(Event(event["kind"], event["source"], *span))
        return sorted(events, key=lambda event: event.start)

"""The report's charts, from a summary and from the errors against truth."""

import math
import re

import numpy as np

from ...core import earth
from ...core.kernel import Array
from ...messages.kinds import ENU, XYZ, Axes, axes_in, sensors_of, time_offsets
from ...parameters import Parameters
from ..scoring.evaluation import GROUPS, Errors
from .chart import BLUE, GREEN, GREY, ORANGE, RED, Chart, Layer, Section
from .events import Event
from .sample import Marks, Sample
from .summary import Summary
from .trace import SOURCE_ESTIMATES

_COLORS = (BLUE, ORANGE, GREEN)
# Of the tests that have no input of their own.
_AXES = {
    "zero_velocity": axes_in("m/s", *ENU),
    "zero_rate": axes_in("rad/s", *XYZ),
    "no_slip": axes_in("m/s", "left", "up"),
    "height_hold": axes_in("m/s", "up"),
    "imu_heading": axes_in("rad", "yaw"),
}
_ESTIMATES = {
    "gyro_bias": ("Gyro bias (deg/h)", math.degrees(3600), XYZ),
    "accel_bias": ("Accelerometer bias (m/s²)", 1.0, XYZ),
    "gyro_scale": ("Gyro scale error (%)", 100.0, XYZ),
    "accel_scale": ("Accelerometer scale error (%)", 100.0, XYZ),
    "gnss_position": ("GNSS position error (m)", 1.0, ENU),
    "gnss_multipath": ("GNSS multipath (m)", 1.0, ENU),
    "gnss_velocity": ("GNSS velocity error (m/s)", 1.0, ENU),
    "wheel_scale": ("Wheel scale error (%)", 100.0, ("",)),
    "slip": ("Slip (m/s)", 1.0, ("forward", "left")),
    "gnss_time_offset": ("GNSS time offset left (s)", 1.0, ("",)),
}


def _array(rows: list[list[float | None]], width: int) -> Array:
    return np.array(rows, float).reshape(-1, width)


def _parameters(summary: Summary) -> Parameters:
    """Only those that the charts need: another release may have written the summary."""
    given = summary["parameters"]
    needed = re.compile(r".*\.time_offset|source\..*\.type")
    return Parameters({name: given[name] for name in given if needed.fullmatch(name)})


def _axes(summary: Summary, source: str) -> Axes:
    sensors = sensors_of(_parameters(summary)).values()
    return (_AXES | {sensor.subject: sensor.axes for sensor in sensors})[source]


def _elapsed(summary: Summary, rows: Array, source: str = "") -> Array:
    """Seconds from the start, by the IMU's clock."""
    return rows[:, 0] + time_offsets(_parameters(summary)).get(source, 0.0) - summary["start"]


def _tests(summary: Summary, key: str, source: str) -> Array:
    return _array(summary["series"][key][source], 1 + 2 * len(_axes(summary, source)))


def _rejected_t(summary: Summary) -> list[Array]:
    sources = summary["sources"]
    return [_elapsed(summary, _tests(summary, "rejections", name), name) for name in sources]


def events(summary: Summary) -> list[Event]:
    """In seconds from the start. A summary of the first release has none."""
    start_t = summary["start"]
    return [
        Event(event["kind"], event["source"], event["start"] - start_t, event["end"] - start_t)
        for event in summary.get("events", [])
    ]


def timeline(summary: Summary | None) -> Chart:
    rejections = zip(summary["sources"], _rejected_t(summary), strict=True) if summary else ()
    layers = [Layer("crosses", t, 0 * t, RED, name) for name, t in rejections]
    return Chart("Timeline", layers, "timeline")


def track(summary: Summary) -> list[Section]:
    series, datum_llh = summary["series"], earth.llh_from_degrees(*summary["datum"])

    def place(rows: Array) -> tuple[Array, Array]:
        llh = np.column_stack([np.radians(rows[:, 1:3]), np.zeros(len(rows))])
        east, north, _ = earth.offsets_between(np.tile(datum_llh, (len(rows), 1)), llh).T
        return east, north

    rows = _array(series["track"], 7)
    fixes, rejected = _array(series["fixes"], 3), _array(series["rejected_fixes"], 3)
    t = _elapsed(summary, rows)
    fix_t, rejected_t = (_elapsed(summary, each, "gnss_position") for each in (fixes, rejected))
    layers = [
        Layer("dots", *place(fixes), GREY, "fix", fix_t),
        Layer("line", *place(rows), BLUE, "solution", t),
        Layer("crosses", *place(rejected), RED, "rejected fix", rejected_t),
    ]
    stds = [Layer("line", t, rows[:, 3 + i], _COLORS[i], ENU[i]) for i in range(3)]
    charts = [
        Chart("North against east of the datum (m)", layers, "map"),
        Chart("Position std (m)", stds, is_log=True),
        Chart("Yaw std (deg)", [Layer("line", t, rows[:, 6], BLUE, "yaw")], is_log=True),
    ]
    reading = (
        "Fixes are of the antenna, and the solution is of base_link. Long series are thinned, "
        "and last of all around events and rejections."
    )
    return [Section("Track", reading, charts)]


def against_truth(errors: Errors, summary: Summary | None) -> list[Section]:
    marks = Marks.of(events(summary), _rejected_t(summary)) if summary else Marks.of([], [])
    start_t, sample = summary["start"] if summary else errors.t[0], Sample(19)
    sample.add(np.column_stack([errors.t - start_t, errors.values, 3 * errors.stds]))
    t, *columns = sample.rows(marks).T
    labels = [(group, unit, axis) for group, (unit, axes) in GROUPS.items() for axis in axes]
    charts = [
        Chart(
            f"{group.capitalize()}, {axis} ({unit})",
            [Layer("band", t, bound, GREY, "3σ"), Layer("line", t, error, BLUE, "error")],
        )
        for (group, unit, axis), error, bound in zip(labels, columns[:9], columns[9:], strict=True)
        if np.isfinite(error).any()
    ]
    reading = "An honest error fills the band and rarely leaves it."
    return [Section("Error against truth", reading, charts)]


def innovations(summary: Summary) -> list[Section]:
    charts, correlations = [], []
    for name, source in summary["sources"].items():
        axes = _axes(summary, name)
        tests, rejections = _tests(summary, "tests", name), _tests(summary, "rejections", name)
        t, rejected_t = _elapsed(summary, tests, name), _elapsed(summary, rejections, name)
        for i, (axis, unit) in enumerate(axes, 1):
            if np.isfinite(tests[:, i]).any():
                threshold = summary["gate_sigma"] * tests[:, i + len(axes)]
                layers = [
                    Layer("band", t, threshold, GREY, "gate"),
                    Layer("dots", t, tests[:, i], BLUE, "tested"),
                    Layer("crosses", rejected_t, rejections[:, i], RED, "rejected"),
                ]
                charts.append(Chart(f"{name}, {axis} ({unit})", layers))
        lags = np.arange(len(source["autocorrelation"]) + 1.0)
        chance = np.full(len(lags), 3 / math.sqrt(max(source["samples"], 9)))
        layers = [
            Layer("band", lags, chance, GREY, "chance"),
            Layer("line", lags, np.array([1.0, *source["autocorrelation"]]), BLUE, "correlation"),
        ]
        correlations.append(Chart(name, layers, "lag"))
    tested = (
        "Prediction minus measurement. One axis beyond its gate rejects all of a measurement. "
        "A rejection that is off the scale is drawn on the edge."
    )
    white = "With the right model this drops to zero at lag 1 and stays there."
    return [
        Section("Innovations", tested, charts),
        Section("Their autocorrelation", white, correlations),
    ]


def _source_estimates(summary: Summary) -> list[Chart]:
    charts = []
    for source in _parameters(summary).sources:
        for state, (title, convert) in SOURCE_ESTIMATES.items():
            rows = _array(summary["series"]["estimates"].get(f"{source}_{state}", []), 3)
            if np.any(rows[:, 1]):
                line = Layer("line", _elapsed(summary, rows), convert(rows[:, 1]), BLUE, "estimate")
                charts.append(Chart(f"{source}, {title}", [line]))
    return charts


def estimates(summary: Summary) -> list[Section]:
    charts = []
    for name, (title, gain, axes) in _ESTIMATES.items():
        rows = _array(summary["series"]["estimates"].get(name, []), 1 + 2 * len(axes))
        if np.any(rows[:, 1 : 1 + len(axes)]):
            t = _elapsed(summary, rows)
            layers = [
                Layer("line", t, gain * rows[:, 1 + i], _COLORS[i], axis or "estimate")
                for i, axis in enumerate(axes)
            ]
            charts.append(Chart(title, layers))
    charts += _source_estimates(summary)
    return [Section("Estimated sensor errors", "By the forward filter, every 10 s.", charts)]

"""The charts of the filter's own workings: its innovations, its estimates, and its true errors."""

import math

import numpy as np

from ...messages.kinds import ENU, XYZ
from ..scoring.evaluation import GROUPS, Errors
from .chart import AXIS_COLORS, BLUE, GREY, RED, Chart, Layer, Section
from .sample import Marks, Sample
from .series import Series
from .time_axis import TimeAxis
from .trace import SOURCE_ESTIMATES

_NEGLIGIBLE = 1e-7  # in SI units: a state that is switched off moves by less
_ESTIMATES = {
    "gyro_bias": ("Gyro bias (deg/h)", math.degrees(3600), XYZ),
    "accel_bias": ("Accelerometer bias (m/s²)", 1.0, XYZ),
    "gyro_scale": ("Gyro scale error (%)", 100.0, XYZ),
    "accel_scale": ("Accelerometer scale error (%)", 100.0, XYZ),
    "gnss_position": ("GNSS position error (m)", 1.0, ENU),
    "gnss_multipath": ("GNSS multipath (m)", 1.0, ENU),
    "gnss_velocity": ("GNSS velocity error (m/s)", 1.0, ENU),
    "wheel_scale": ("Wheel scale error (%)", 100.0, ("",)),
    "wheel_turn_scale": ("Correction of the wheels' turn rate (%)", 100.0, ("",)),
    "slip": ("Slip (m/s)", 1.0, ("forward", "left")),
    "gnss_time_offset": ("Remaining GNSS time offset (s)", 1.0, ("",)),
}


def timeline(series: Series | None, lanes: list[str]) -> Chart:
    """A lane for each of these sources, with its rejections."""
    rejections = series.rejections if series else {}
    times = [rejections.get(name, np.empty((0, 1)))[:, 0] for name in lanes]
    layers = [Layer("crosses", t, 0 * t, RED, name) for name, t in zip(lanes, times, strict=True)]
    return Chart("Timeline", layers, "timeline")


def against_truth(errors: Errors, axis: TimeAxis, series: Series | None) -> list[Section]:
    rejected_t = [rows[:, 0] for rows in series.rejections.values()] if series else []
    rows = np.column_stack([axis.seconds(errors.t), errors.values, 3 * errors.stds])
    (sample := Sample(19)).add(rows[np.isfinite(rows[:, 0])])
    t, *columns = sample.rows(Marks.of(series.events if series else [], rejected_t)).T
    labels = [(group, unit, name) for group, (unit, names) in GROUPS.items() for name in names]
    charts = [
        Chart(
            f"{group.capitalize()}, {name} ({unit})",
            [Layer("band", t, bound, GREY, "3σ"), Layer("line", t, error, BLUE, "error")],
        )
        for (group, unit, name), error, bound in zip(labels, columns[:9], columns[9:], strict=True)
        if np.isfinite(error).any()
    ]
    reading = (
        "The band is three of the standard deviations that the filter reported. If those are "
        "right, the error uses much of the band and rarely leaves it."
    )
    return [Section("Error against truth", reading, charts)]


def innovations(series: Series) -> list[Section]:
    charts, correlations = [], []
    for name, source in series.summary["sources"].items():
        axes, tests, rejections = series.axes(name), series.tests(name), series.rejections[name]
        for i, (axis, unit) in enumerate(axes, 1):
            if np.isfinite(tests[:, i]).any():
                threshold = series.summary["gate_sigma"] * tests[:, i + len(axes)]
                layers = [
                    Layer("band", tests[:, 0], threshold, GREY, "gate"),
                    Layer("dots", tests[:, 0], tests[:, i], BLUE, "tested"),
                    Layer("crosses", rejections[:, 0], rejections[:, i], RED, "rejected"),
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
        "An innovation is the filter's prediction minus the measurement. It should scatter around "
        "zero, inside the gate. A measurement is rejected whole if one axis is outside the gate. "
        "A rejection that is off the scale is drawn on the edge."
    )
    white = (
        "If a sensor's noise is modelled well, one innovation says nothing about the next, and the "
        "curve drops into the band at lag 1. A slow decay means that the sensor has an error which "
        "the filter does not model, or that the driver smooths its output."
    )
    return [
        Section("Innovations", tested, charts),
        Section("Autocorrelation of the innovations", white, correlations),
    ]


def _source_estimates(series: Series) -> list[Chart]:
    charts = []
    for source in series.parameters.sources:
        for state, (title, convert) in SOURCE_ESTIMATES.items():
            t, values, _ = series.timed("estimates", f"{source}_{state}", width=3).T
            if np.any(np.abs(values) > _NEGLIGIBLE):
                line = Layer("line", t, convert(values), BLUE, "estimate")
                charts.append(Chart(f"{source}, {title}", [line]))
    return charts


def estimates(series: Series) -> list[Section]:
    charts = []
    for name, (title, gain, axes) in _ESTIMATES.items():
        rows = series.timed("estimates", name, width=1 + len(axes))
        is_tested = name != "wheel_turn_scale" or "wheel_turn" in series.summary["sources"]
        if is_tested and np.any(np.abs(rows[:, 1:]) > _NEGLIGIBLE):
            layers = [
                Layer("line", rows[:, 0], gain * rows[:, 1 + i], AXIS_COLORS[i], axis or "estimate")
                for i, axis in enumerate(axes)
            ]
            charts.append(Chart(title, layers))
    axes_used = "The IMU's are in the axes of `base_link`. " * ("imu" in series.summary["topics"])
    reading = (
        "These are the errors that the filter has estimated and corrects for, taken every 10 s "
        f"before any smoothing. {axes_used}A bias or a scale error should settle: one that follows "
        "the manoeuvres points to a wrong mounting or time offset."
    )
    return [Section("Estimated sensor errors", reading, charts + _source_estimates(series))]

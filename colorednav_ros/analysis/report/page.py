"""report.html: one file that opens offline."""

import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ...core import earth
from ...core.kernel import Array
from ..scoring.evaluation import GROUPS, Errors, judge, score, score_table
from . import verdict
from .summary import Summary
from .svg import BLUE, GREEN, GREY, ORANGE, RED, Layer, chart
from .trace import MAX_POINTS

FILE = "report.html"
_TIME = "time (s)"
_ENU, _XYZ = ("east", "north", "up"), ("x", "y", "z")
_COLORS = (BLUE, ORANGE, GREEN)
_SOURCES = {
    "gnss_position": ("m", _ENU),
    "gnss_velocity": ("m/s", _ENU),
    "zero_velocity": ("m/s", _ENU),
    "zero_rate": ("rad/s", _XYZ),
    "no_slip": ("m/s", ("left", "up")),
    "wheel_speed": ("m/s", ("forward",)),
    "height_hold": ("m/s", ("up",)),
    "gnss_heading": ("rad", ("yaw",)),
    "imu_heading": ("rad", ("yaw",)),
}
_ESTIMATES = {
    "gyro_bias": ("Gyro bias (deg/h)", math.degrees(3600), _XYZ),
    "accel_bias": ("Accelerometer bias (m/s²)", 1.0, _XYZ),
    "gyro_scale": ("Gyro scale error (%)", 100.0, _XYZ),
    "accel_scale": ("Accelerometer scale error (%)", 100.0, _XYZ),
    "gnss_position": ("GNSS position error (m)", 1.0, _ENU),
    "gnss_multipath": ("GNSS multipath (m)", 1.0, _ENU),
    "gnss_velocity": ("GNSS velocity error (m/s)", 1.0, _ENU),
    "wheel_scale": ("Wheel scale error (%)", 100.0, ("",)),
    "slip": ("Slip (m/s)", 1.0, ("forward", "left")),
    "gnss_time_offset": ("GNSS time offset left (s)", 1.0, ("",)),
}
_STYLE = """
body{font:15px/1.5 system-ui,sans-serif;color:#1c2024;background:#fff;
max-width:1160px;margin:2em auto;padding:0 1em}
h1{overflow-wrap:anywhere}h2{margin:1.6em 0 .2em}.lead{font-size:1.15em;font-weight:600}
.charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(320px,1fr));gap:12px}
figure{margin:0}.map{grid-column:1/-1}figcaption{font-size:13px}
figcaption span{white-space:nowrap;margin-left:.5em}
figcaption i{display:inline-block;width:.7em;height:.7em;margin-right:.3em}
svg text{font-size:11px;fill:#555;text-anchor:middle}svg .y{text-anchor:end}.grid{stroke:#e6e8eb}
.line,.dots,.crosses{fill:none;stroke:currentColor;stroke-width:1.3}.dots{stroke-width:2.2;stroke-linecap:round;opacity:.6}
.band{fill:currentColor;opacity:.25}table{border-collapse:collapse;margin:1em 0}
td,th{padding:.15em .9em;border-bottom:1px solid #e6e8eb;text-align:left;overflow-wrap:anywhere}
"""


def _array(rows: list[list[float | None]], width: int) -> Array:
    return np.array(rows, float).reshape(-1, width)


def _list(lines: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"


def _table(rows: Sequence[Sequence[Any]]) -> str:
    lines = (
        "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row)
        for row, tag in zip(rows, ["th", *["td"] * len(rows)], strict=False)
    )
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _section(title: str, reading: str, charts: Sequence[str]) -> str:
    return f'<h2>{title}</h2><p>{reading}</p><div class="charts">{"".join(charts)}</div>'


def _track(summary: Summary) -> str:
    series, datum_llh = summary["series"], earth.llh_from_degrees(*summary["datum"])

    def layer(kind: str, rows: Array, color: str, label: str) -> Layer:
        llh = np.column_stack([np.radians(rows[:, 1:3]), np.zeros(len(rows))])
        east, north, _ = earth.offsets_between(np.tile(datum_llh, (len(rows), 1)), llh).T
        return Layer(kind, east, north, color, label)

    track = _array(series["track"], 7)
    t = track[:, 0] - summary["start"]
    layers = [
        layer("dots", _array(series["fixes"], 3), GREY, "fixes"),
        layer("line", track, BLUE, "solution"),
        layer("crosses", _array(series["rejected_fixes"], 3), RED, "rejected fixes"),
    ]
    stds = [Layer("line", t, track[:, 3 + i], _COLORS[i], _ENU[i]) for i in range(3)]
    charts = [
        chart("North against east (m)", "east of the datum (m)", layers, is_map=True),
        chart("Position std (m)", _TIME, stds),
        chart("Yaw std (deg)", _TIME, [Layer("line", t, track[:, 6], BLUE)]),
    ]
    return _section("Track", f"Long series are thinned to {MAX_POINTS} points.", charts)


def _errors(errors: Errors, start_t: float) -> str:
    t, values, stds = (part[:: len(part) // MAX_POINTS + 1] for part in errors)
    labels = [(group, unit, axis) for group, (unit, axes) in GROUPS.items() for axis in axes]
    charts = [
        chart(
            f"{group.capitalize()}, {axis} ({unit})",
            _TIME,
            [Layer("band", t - start_t, 3 * stds[:, i], GREY, "3σ"),
             Layer("line", t - start_t, values[:, i], BLUE, "error")],
        )
        for i, (group, unit, axis) in enumerate(labels)
        if np.isfinite(values[:, i]).any()
    ]  # fmt: skip
    reading = "An honest error fills the band and rarely leaves it."
    return _section("Error against truth", reading, charts) + _table(score_table(score(errors)))


def _innovations(summary: Summary) -> str:
    charts, correlations = [], []
    for name, source in summary["sources"].items():
        unit, axes = _SOURCES[name]
        tests, rejections = (
            _array(summary["series"][key][name], 1 + 2 * len(axes))
            for key in ("tests", "rejections")
        )
        t, rejected_t = tests[:, 0] - summary["start"], rejections[:, 0] - summary["start"]
        for i, axis in enumerate(axes, 1):
            if np.isfinite(tests[:, i]).any():
                layers = [
                    Layer(
                        "band",
                        t,
                        summary["gate_sigma"] * tests[:, i + len(axes)],
                        GREY,
                        "threshold",
                    ),
                    Layer("dots", t, tests[:, i], BLUE),
                    Layer("crosses", rejected_t, rejections[:, i], RED, "rejected"),
                ]
                charts.append(chart(f"{name}, {axis} ({unit})", _TIME, layers))
        lags = np.arange(len(source["autocorrelation"]) + 1.0)
        layers = [
            Layer(
                "band", lags, 0 * lags + 3 / math.sqrt(max(source["samples"], 9)), GREY, "chance"
            ),
            Layer("line", lags, np.array([1.0, *source["autocorrelation"]]), BLUE),
        ]
        correlations.append(chart(name, "lag (measurements)", layers))
    tested = (
        "Prediction minus measurement. One axis beyond its threshold rejects all of a measurement."
    )
    white = "With the right model this drops to zero at lag 1 and stays there."
    return _section("Innovations", tested, charts) + _section(
        "Their autocorrelation", white, correlations
    )


def _estimates(summary: Summary) -> str:
    charts = []
    for name, (title, gain, axes) in _ESTIMATES.items():
        rows = _array(summary["series"]["estimates"].get(name, []), 1 + 2 * len(axes))
        if np.any(rows[:, 1 : 1 + len(axes)]):
            t = rows[:, 0] - summary["start"]
            layers = [
                Layer("line", t, gain * rows[:, 1 + i], _COLORS[i], axes[i])
                for i in range(len(axes))
            ]
            charts.append(chart(title, _TIME, layers))
    return _section("Estimated sensor errors", "By the forward filter, every 10 s.", charts)


def _settings(summary: Summary) -> str:
    rows: list[Sequence[Any]] = [("Setting", "Value")]
    rows += [(f"{role} input", topic) for role, topic in summary["topics"].items()]
    rows += summary["parameters"].items()
    for name, source in summary["sources"].items():
        rows += [(f"{name} at the end: {key}", value) for key, value in source["model"].items()]
    return f"<h2>Inputs and parameters</h2>{_table(rows)}"


def write_report(
    folder: Path,
    name: str,
    summary: Summary | None,
    errors: Errors | None = None,
    picture: str = "",
) -> None:
    """`picture` is a data URL."""
    parts = [f"<h1>{escape(name)}</h1>"]
    if errors:
        parts.append(f'<p class="lead">{escape(judge(score(errors)))}</p>')
    if summary:
        parts += [
            f'<p class="lead">{escape(verdict.headline(summary))}</p>',
            _list(verdict.advice(summary)),
            _list(verdict.figures(summary) + verdict.remarks(summary)),
        ]
    if picture:
        parts.append(
            f'<img style="max-width:100%" alt="Both models against truth" src="{picture}">'
        )
    if summary:
        parts.append(_track(summary))
    if errors:
        parts.append(_errors(errors, summary["start"] if summary else errors.t[0]))
    if summary:
        parts += [_innovations(summary), _estimates(summary), _settings(summary)]
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>colorednav: {escape(name)}</title><style>{_STYLE}</style>"
    )
    page = f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>'
    (folder / FILE).write_text(page, encoding="utf-8", errors="replace")

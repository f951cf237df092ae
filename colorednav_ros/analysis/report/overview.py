"""The top of the report: the verdict, the drive in figures, and the state of each sensor."""

from html import escape

import numpy as np

from ...navigation.health import ERROR, OK, WARN
from . import verdict
from .markup import prose
from .series import Series
from .verdict import Note

_TITLES = {
    "imu": "IMU",
    "gnss_position": "GNSS position",
    "gnss_velocity": "GNSS velocity",
    "gnss_heading": "GNSS heading",
    "imu_heading": "IMU's compass",
    "wheel_speed": "Wheel odometry",
    "wheel_turn": "Wheels' turn rate",
    "no_slip": "No sideways slip",
    "zero_velocity": "Zero velocity at rest",
    "zero_rate": "Zero rate at rest",
    "height_hold": "Height hold",
    "tilt_hold": "Tilt hold",
    "tf": "Mounting",
    "filter": "Filter",
    verdict.RECORDING: "Recording",
}
_STATES = {OK: ("ok", "OK"), WARN: ("warning", "Warning"), ERROR: ("error", "Error")}
_HEADINGS = ("Sensor", "State", "Rate", "Accepted", "Findings, and what to do")


def sensors(series: Series) -> list[str]:
    """The subjects of the inputs, less the IMU. A CSV file may lack the columns for one."""
    summary = series.summary
    heard = {*summary.get("inputs", ()), *summary["sources"], "gnss_position"}
    chosen = [one.subject for role, one in series.sensors.items() if role in summary["topics"]]
    names = [name for name in chosen if name in heard or name in series.parameters.sources]
    names += sorted(heard & {"imu_heading", "wheel_turn"})  # parts of another input
    return [name for name in names if name != "imu"]


def _name_cell(name: str, series: Series) -> str:
    topics = {one.subject: series.summary["topics"].get(k) for k, one in series.sensors.items()}
    title, origin = _TITLES.get(name, name), topics.get(name) or ""
    if settings := series.parameters.sources.get(name):
        title = f"{name} ({settings.traits.title.lower()})"
    return f"<th scope='row'>{escape(title)} <small>{escape(origin)}</small></th>"


def _note(note: Note) -> str:
    text = verdict.capitalized(note.text)
    if note.level == OK:
        return f'<li class="information">{prose(text)}</li>'
    seen, stop, rest = text.partition(". ")
    return f'<li class="{_STATES[note.level][0]}"><b>{prose(seen + stop)}</b>{prose(rest)}</li>'


def _row(name: str, notes: list[Note], series: Series, is_input: bool) -> str:
    source = series.summary["sources"].get(name)
    style, state = _STATES[max((note.level for note in notes), default=OK)]
    findings = f"<ul>{''.join(map(_note, notes))}</ul>" if notes else "Nothing to do."
    if is_input and not source and style == "ok":
        style, state = "unused", "Not used"
        findings = findings if notes else "The filter tested none of its measurements."
    rate = series.summary.get("inputs", {}).get(name, {}).get("rate")
    rate_text, accepted = f"{rate:.{int(rate < 10)}f} Hz" if rate else "", ""
    if source:
        tested = source["accepted"] + source["rejected"]
        accepted = f"{source['accepted'] / tested:.1%} <small>of {tested:,}</small>"
    cells = (
        f'<td><span class="state {style}">{state}</span></td>',
        f'<td class="number">{rate_text}</td>',
        f'<td class="number">{accepted}</td><td class="findings">{findings}</td>',
    )
    return f'<tr data-subject="{escape(name)}">{_name_cell(name, series)}{"".join(cells)}</tr>'


def _sensor_table(series: Series, notes: list[Note]) -> str:
    """A constraint, the mounting and the filter have a row only if there is something to say."""
    inputs = sensors(series)
    has_imu = "imu" in series.summary["topics"]
    names = dict.fromkeys([*["imu"] * has_imu, *inputs, *(note.subject for note in notes)])
    rows = "".join(
        _row(name, [note for note in notes if note.subject == name], series, name in inputs)
        for name in names
    )
    heading = "".join(f"<th>{title}</th>" for title in _HEADINGS)
    return f'<table id="sensors"><thead><tr>{heading}</tr></thead><tbody>{rows}</tbody></table>'


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _figures(series: Series) -> dict[str, str]:
    final, figures = series.summary["final"], {"Duration": _duration(series.axis.duration)}
    if len(series.motion):
        t, height, speed = series.motion.T[:3]
        # By the speed, since the track also holds the jumps of the pose.
        distance = np.diff(t).clip(0) @ (speed[1:] + speed[:-1]) / 2
        figures["Distance"] = f"{distance:.0f} m" if distance < 1e4 else f"{distance / 1e3:.1f} km"
        figures["Top speed"] = f"{speed.max():.1f} m/s"
        figures["Height"] = f"{height.min():.1f} to {height.max():.1f} m"
    return figures | {
        "Final horizontal std": f"{np.hypot(final['std_e'], final['std_n']):.2f} m",
        "Final vertical std": f"{final['std_u']:.2f} m",
        "Final yaw std": f"{final['std_yaw']:.2f}°",
    }


def _small_print(series: Series) -> str:
    summary, inputs = series.summary, sensors(series)
    sentences = ["The solution is smoothed."] if summary["smoothed"] else []
    if held := [
        _TITLES.get(name, name).lower() for name in summary["sources"] if name not in inputs
    ]:
        sentences.append(f"The filter also applied these constraints: {', '.join(held)}.")
    sentences.append(verdict.jumps_of(summary))
    sentences += verdict.limits(series)
    return f'<p class="aside">{prose(" ".join(sentences))}</p>'


def overview(series: Series) -> str:
    notes = verdict.notes_of(series)
    style = _STATES[max((note.level for note in notes), default=OK)][0]
    figures = "".join(f"<div><dt>{k}</dt><dd>{v}</dd></div>" for k, v in _figures(series).items())
    return (
        f'<p id="verdict" class="lead {style}">{prose(verdict.headline_of(notes))}</p>'
        f'{_sensor_table(series, notes)}{_small_print(series)}<dl id="figures">{figures}</dl>'
    )

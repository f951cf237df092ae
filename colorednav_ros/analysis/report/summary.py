"""summary.json: what a run found, and the sample of it that the report draws."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...errors import InputError
from ...navigation.filter.geometry import Geometry
from ...navigation.navigator import Navigator
from ...navigation.solution import POSE_COLUMNS, STD_COLUMNS
from ...parameters import Parameters
from ...recordings.recording import Recording
from .events import OUTAGE, RELEASED_KINDS
from .packing import listed, packed
from .trace import Trace

Summary = dict[str, Any]
FILE, FORMAT = "summary.json", 1
_PLACE = (9, 9, 3)  # the decimals of latitude, longitude and height
_TRACK_COLUMNS = [0, 1, 2, 10, 11, 12, 18]  # t, lat, lon, and the stds of position and yaw
_NEEDED = ("input", "topics", "parameters", "gate_sigma", "smoothed", "datum", "epochs", "start",
           "final", "filter", "findings", "losses", "sources", "series")  # fmt: skip


def _motion(track: Array) -> Array:
    """t, height, ground speed, climb rate, roll, pitch, yaw, and the stds that `track` lacks."""
    t, _, _, height, east, north, up, roll, pitch, yaw, *stds = track.T
    east_std, north_std, up_std, roll_std, pitch_std = stds[3:8]
    speed, speed_std = np.hypot(east, north), np.maximum(east_std, north_std)
    return np.column_stack(
        [t, height, speed, up, roll, pitch, yaw, speed_std, up_std, roll_std, pitch_std]
    )


def _series(trace: Trace, parameters: Parameters) -> dict[str, Any]:
    marks, sources = trace.marks(), sorted(trace.sources.items())
    track = trace.track.rows(marks)
    orientation = Geometry.of(trace.mounting, parameters).imu_orientation
    return {
        "track": listed(track[:, _TRACK_COLUMNS], _PLACE[:2]),
        "motion": packed(_motion(track)),
        "fixes": listed(trace.fixes.rows(marks), _PLACE),
        "rejected_fixes": listed(trace.rejected_fixes.rows(marks), _PLACE),
        "tests": {name: listed(s.tests.rows(marks)) for name, s in sources},
        "rejections": {name: listed(s.rejections.rows(marks)) for name, s in sources},
        "estimates": {name: listed(s.rows(marks)) for name, s in trace.estimates.items()},
        "measured": {
            quantity: {name: packed(rows) for name, rows in by_source.items()}
            for quantity, by_source in trace.readings.quantities(parameters).items()
        },
        "imu": {
            name: packed(rows) for name, rows in trace.imu.tables(parameters, orientation).items()
        },
    }


def summarize(
    recording: Recording, navigator: Navigator, trace: Trace, is_smoothed: bool
) -> Summary:
    health, statuses = navigator.health, {status.name: status for status in navigator.statuses()}
    counted = ("accepted", "rejected", "recoveries", "dropped", "recent_", "last_")
    trace.flush()
    inputs = {"imu": trace.imu.tally(), **trace.readings.tallies()}  # completes the IMU's events
    events, sources = trace.events(), sorted(trace.sources.items())
    if "fix" not in recording.chosen or not navigator.datum:  # with no receiver, nothing went out
        events = [event for event in events if event.kind != OUTAGE]
    series = _series(trace, navigator.parameters)
    series["spans"] = [event._asdict() for event in events if event.kind not in RELEASED_KINDS]
    final = dict(zip(POSE_COLUMNS + STD_COLUMNS, trace.last_row.tolist(), strict=True))
    return {
        "format": FORMAT,
        "input": recording.path.resolve().name,
        "topics": recording.chosen,
        "parameters": navigator.parameters.given,
        "gate_sigma": navigator.parameters["gate.sigma"],
        "smoothed": is_smoothed,
        "datum": navigator.datum,
        "epochs": trace.epochs,
        "start": trace.first_row[0],
        "final": final if navigator.datum else final | dict.fromkeys(("lat", "lon", "alt")),
        "filter": statuses["filter"].values,
        "findings": [
            {key: getattr(finding, key) for key in ("subject", "level", "message", "code")}
            for finding in health.history.values()
        ],
        "losses": recording.losses,
        "sources": {
            name: {
                "accepted": health.sources[name].accepted,
                "rejected": health.sources[name].rejected,
                "recoveries": health.sources[name].recoveries,
                "model": {
                    k: v for k, v in statuses[name].values.items() if not k.startswith(counted)
                },
                **source.statistics(),
            }
            for name, source in sources
        },
        "contradictions": trace.movement.contradictions(),
        "travel": dict(zip(("forward", "backward"), trace.travel.tolist(), strict=True)),
        "inputs": inputs,
        "events": [event._asdict() for event in events if event.kind in RELEASED_KINDS],
        "series": series,
    }


def write_summary(summary: Summary, folder: Path) -> None:
    (folder / FILE).write_text(json.dumps(summary, separators=(",", ":"), check_circular=False))


def read_summary(folder: Path) -> Summary | None:
    path = folder / FILE
    if not path.exists():
        return None
    try:
        summary: Summary = json.loads(path.read_text())
        version = int(summary["format"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged: run again, or remove it") from None
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, and this release reads up to {FORMAT}")
    if missing := [key for key in _NEEDED if key not in summary]:
        raise InputError(f"{path} has no {missing[0]!r}: run again, or remove it")
    return summary

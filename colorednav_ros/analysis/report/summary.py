"""summary.json: what a run found, and the sample of it that the report draws."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...core.kernel import Array
from ...errors import InputError
from ...navigation.navigator import Navigator
from ...navigation.solution import POSE_COLUMNS, STD_COLUMNS
from ...recordings.recording import Recording
from .trace import Trace

Summary = dict[str, Any]
FILE, FORMAT = "summary.json", 1
_DIGITS = 4
_NEEDED = ("input", "topics", "parameters", "gate_sigma", "smoothed", "datum", "epochs", "start",
           "final", "filter", "findings", "losses", "sources", "series")  # fmt: skip


def _listed(rows: Array, angles: int = 0) -> list[list[float | None]]:
    """Rows of t, `angles` columns of degrees, and values. Every digit saved is time saved."""
    sizes = np.abs(np.nan_to_num(rows, posinf=0.0, neginf=0.0)).clip(1e-12)
    scales = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(sizes))).clip(0)
    scales[:, 0], scales[:, 1 : 1 + angles] = 1e4, 1e9
    rows = np.round(rows * scales) / scales
    if not (is_given := np.isfinite(rows)).all():
        rows = rows.astype(object)
        rows[~is_given] = None
    return rows.tolist()  # type: ignore[no-any-return]


def summarize(
    recording: Recording, navigator: Navigator, trace: Trace, is_smoothed: bool
) -> Summary:
    health, statuses = navigator.health, {status.name: status for status in navigator.statuses()}
    counted = ("accepted", "rejected", "recoveries", "dropped", "recent_", "last_")
    trace.flush()
    events, marks, sources = trace.events(), trace.marks(), sorted(trace.sources.items())
    if "fix" not in recording.chosen:  # with no receiver, nothing went out
        events = [event for event in events if event.kind != "outage"]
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
        "final": dict(zip(POSE_COLUMNS + STD_COLUMNS, trace.last_row.tolist(), strict=True)),
        "filter": statuses["filter"].values,
        "findings": [
            {"subject": finding.subject, "level": finding.level, "message": finding.message}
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
        "events": [event._asdict() for event in events],
        "series": {
            "track": _listed(trace.track.rows(marks), angles=2),
            "fixes": _listed(trace.fixes.rows(marks), angles=2),
            "rejected_fixes": _listed(trace.rejected_fixes.rows(marks), angles=2),
            "tests": {name: _listed(s.tests.rows(marks)) for name, s in sources},
            "rejections": {name: _listed(s.rejections.rows(marks)) for name, s in sources},
            "estimates": {name: _listed(s.rows(marks)) for name, s in trace.estimates.items()},
        },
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

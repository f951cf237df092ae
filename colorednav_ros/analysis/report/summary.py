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


def _listed(rows: Array) -> list[list[float | None]]:
    return np.where(np.isfinite(rows), rows.round(9), None).tolist()  # type: ignore[call-overload, no-any-return]


def summarize(
    recording: Recording, navigator: Navigator, trace: Trace, is_smoothed: bool
) -> Summary:
    health, statuses = navigator.health, {status.name: status for status in navigator.statuses()}
    counted = ("accepted", "rejected", "recoveries", "dropped", "recent_", "last_")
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
            for name, source in sorted(trace.sources.items())
        },
        "series": {
            "track": _listed(trace.track.rows[:, [0, 1, 2, 10, 11, 12, 18]]),
            "fixes": _listed(trace.fixes.rows),
            "rejected_fixes": _listed(trace.rejected_fixes.rows),
            "tests": {name: _listed(source.tests.rows) for name, source in trace.sources.items()},
            "rejections": {name: _listed(s.rejections.rows) for name, s in trace.sources.items()},
            "estimates": {name: _listed(sample.rows) for name, sample in trace.estimates.items()},
        },
    }


def write_summary(summary: Summary, folder: Path) -> None:
    (folder / FILE).write_text(json.dumps(summary))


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
    return summary

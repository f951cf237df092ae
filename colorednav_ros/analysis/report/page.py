"""report.html: one file that opens offline."""

from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..scoring.evaluation import Errors, judge, score, score_table
from . import filter_charts, imu_charts, interactive, motion_charts
from .chart import LOOKS, RED, Chart, Section
from .events import EXCLUSION, OUTAGE, RESET, SILENCE, Event
from .markup import prose, table
from .overview import overview, sensors
from .series import Series
from .summary import Summary
from .time_axis import TimeAxis

FILE = "report.html"
_POLICY = "default-src 'none';script-src 'unsafe-inline';style-src 'unsafe-inline';img-src data:"
_TILE_SOURCES = " http: https:"  # any that the reader names; a page cannot widen its policy later
_HOW_TO_ZOOM = (
    "Drag across the timeline or any chart to zoom them all, and double-click to return. "
    "Click an event, or a place on the track, to go there."
)
_NO_ZOOM = (
    "These charts are pictures, because plotly is not installed. To zoom and to read values, "
    "install it with `sudo apt install python3-plotly` and run again."
)
_BUTTONS = {
    "previous": "← Event",
    "next": "Event →",
    "closer": "Zoom in",
    "wider": "Zoom out",
    "whole": "All",
}
_EVENTS = {
    OUTAGE: "In an outage, no usable fix arrived.",
    SILENCE: "In a silence, no usable sample came from the IMU.",
    EXCLUSION: "In an exclusion, all of a sensor's measurements were rejected for a second or "
    "more.",
    RESET: "At a reset, the pose was moved to agree with the sensor.",
}
_UNLISTED = (
    "A fault isolation is not listed: in one, the filter tests whether a sensor has failed, and "
    "it often finds that it has not."
)
Draw = Callable[[Chart, int], str]  # of a chart, and the number of columns that it stands in


def _placeholder(chart: Chart, columns: int) -> str:
    lanes = f' style="--lanes:{len(chart.layers)}"' if chart.along == "timeline" else ""
    return f'<div class="drawing" role="group" aria-label="{escape(chart.title)}"{lanes}></div>'


def _pictures(events: Sequence[Event], end_s: float) -> Draw:
    from .still import Painter  # Matplotlib is slow to import

    painter = Painter(events, end_s)

    def draw(chart: Chart, columns: int) -> str:
        return f'<img alt="{escape(chart.title)}" src="{painter.picture(chart, columns)}">'

    return draw


def _key(label: str, color: str, kind: str) -> str:
    return f' <span><i class="{kind}" style="color:{color}"></i>{escape(label)}</span>'


def _has_data(chart: Chart) -> bool:
    return any(np.isfinite(layer.y).any() for layer in chart.layers)


def _figure(chart: Chart, columns: int, draw: Draw) -> str:
    drawn = [layer for layer in chart.layers if np.isfinite(layer.y).any()]
    is_keyed = len(chart.layers) > 1  # also where one axis of three is left
    legend = "".join(_key(one.label, one.color, one.kind) for one in drawn if is_keyed)
    caption = f"<figcaption><b>{escape(chart.title)}</b>{legend}</figcaption>"
    controls = interactive.tile_controls() if chart.datum and draw is _placeholder else ""
    return f'<figure class="{chart.along}">{caption}{draw(chart, columns)}{controls}</figure>'


def _drawable(sections: Sequence[Section]) -> list[Section]:
    kept = [one._replace(charts=list(filter(_has_data, one.charts))) for one in sections]
    return [section for section in kept if section.charts]


def _section(section: Section, draw: Draw) -> str:
    figures = "".join(_figure(chart, section.columns, draw) for chart in section.charts)
    return (
        f'<h2>{section.title}</h2><p class="aside">{prose(section.reading)}</p>'
        f'<div class="charts by{section.columns}">{figures}</div>'
    )


def _event_list(events: Sequence[Event]) -> str:
    """Its rows are in the order in which report.js numbers the events."""
    if not (notable := [event for event in events if LOOKS[event.kind].is_notable]):
        return ""
    rows = [("Event", "Sensor", "At (s)", "For (s)")]
    rows += [
        (LOOKS[kind].word, source, f"{start:.1f}", f"{end - start:.1f}" * (kind != RESET))
        for kind, source, start, end in notable
    ]
    counts = {kind: sum(e.kind == kind for e in notable) for kind in _EVENTS}
    label = ", ".join(f"{n} {LOOKS[kind].word}{'s' * (n > 1)}" for kind, n in counts.items() if n)
    meanings = " ".join([*(_EVENTS[kind] for kind, n in counts.items() if n), _UNLISTED])
    body = f'<p class="aside">{meanings}</p>{table(rows, "events")}'
    return f"<details><summary>Events: {label}</summary>{body}</details>"


def _timeline(chart: Chart, events: Sequence[Event], draw: Draw, axis: TimeAxis) -> str:
    kinds = {event.kind for event in events}
    keys = [_key(look.word, look.color, "span") for kind, look in LOOKS.items() if kind in kinds]
    keys += [_key("rejected", RED, "tick")] if _has_data(chart) else []
    legend = f'<div class="legend">{"".join(keys)}</div>'
    if draw is _placeholder:
        buttons = "".join(f'<button id="{key}">{label}</button>' for key, label in _BUTTONS.items())
        controls = f'<div>{buttons}<output id="window"></output></div>'
        plot = f"<nav><header>{controls}{legend}</header>{draw(chart, 1)}</nav>"
        plot += '<noscript><p class="lead warning">The charts need JavaScript.</p></noscript>'
    else:
        plot = legend + draw(chart, 1)
    sentences = [_HOW_TO_ZOOM if draw is _placeholder else _NO_ZOOM]
    if jumps := axis.jumps:
        at_s, size_s = jumps[0]
        sentences.append(
            f"The clock jumped by {size_s:+,.0f} s at {at_s:.0f} s"
            + (f", and {len(jumps)} times in all" if len(jumps) > 1 else "")
            + ". The charts leave out the time that it skipped."
        )
    return f'{plot}<p class="aside">{prose(" ".join(sentences))}</p>{_event_list(events)}'


def _settings(summary: Summary) -> str:
    given: list[Sequence[Any]] = [("Setting", "Value")]
    given += [(f"{role} input", topic) for role, topic in summary["topics"].items()]
    if summary["datum"]:
        given += [("datum", "{:.7f}, {:.7f}, {:.2f}".format(*summary["datum"]))]
    given += [item for item in summary["parameters"].items() if item[0] != "datum"]
    models: list[Sequence[Any]] = [("Sensor", "Quantity", "Value at the end")]
    for name, source in summary["sources"].items():
        models += [(name, key, value) for key, value in source["model"].items()]
    return (
        '<h2>Inputs, parameters and sensor models</h2><p class="aside">Parameters that are not '
        "listed had their defaults. A model holds what was given for its sensor, and what the "
        f'filter learned.</p><div class="charts by2">{table(given, "settings")}'
        f"{table(models, 'models')}</div>"
    )


def _sections(series: Series) -> list[Section]:
    """Those that follow the drive and its errors."""
    return [
        *motion_charts.uncertainty(series),
        *imu_charts.imu(series),
        *filter_charts.innovations(series),
        *filter_charts.estimates(series),
    ]


def write_report(
    folder: Path,
    name: str,
    summary: Summary | None,
    errors: Errors | None = None,
    picture: str = "",
) -> None:
    """It needs a summary or errors. `picture` is a data URL."""
    series = Series(summary) if summary else None
    axis = series.axis if series else TimeAxis(errors.t if errors else np.zeros(1))
    events = series.events if series else []
    lanes = ["imu"] * bool(series.silences) + sensors(series) if series else []
    timeline = filter_charts.timeline(series, lanes)
    upper = motion_charts.drive(series) if series else []
    upper += filter_charts.against_truth(errors, axis, series) if errors else []
    upper, lower = _drawable(upper), _drawable(_sections(series) if series else [])
    library = interactive.find_library()
    draw = _placeholder if library else _pictures(events, axis.end_s)

    parts = [f"<h1>{escape(name)}</h1>"]
    parts += [f'<p class="lead">{prose(judge(score(errors)))}</p>'] if errors else []
    parts += [f'<img alt="Errors against truth" src="{picture}">'] if picture else []
    parts += [overview(series)] if series else []
    parts.append(_timeline(timeline, events, draw, axis))
    parts += [_section(section, draw) for section in upper]
    parts += [table(score_table(score(errors)), "scores")] if errors else []
    parts += [_section(section, draw) for section in lower]
    parts += [_settings(summary)] if summary else []
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    policy = _POLICY + _TILE_SOURCES * bool(library and series and series.is_on_earth)
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>colorednav: {escape(name)}</title><style>{style}</style>"
    )
    text = f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(parts)}'
    with (folder / FILE).open("wb") as file:
        file.write(text.encode(errors="replace"))
        if library:
            charts = [timeline, *(chart for section in upper + lower for chart in section.charts)]
            file.writelines(interactive.scripts(library, charts, events, axis.end_s))
        file.write(b"</body></html>")

"""report.html: one file that opens offline."""

import functools
from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from ..scoring.evaluation import Errors, judge, score, score_table
from . import interactive, sections, verdict
from .chart import EVENT_COLORS, Chart, Section
from .events import Event
from .summary import Summary

FILE = "report.html"
_POLICY = "default-src 'none';script-src 'unsafe-inline';style-src 'unsafe-inline';img-src data:"
_HOW_TO_ZOOM = (
    "<p>Drag across the timeline or any chart to zoom them all, and double-click to return. "
    "Click an event, or a place on the track, to go there.</p>"
    "<noscript><p class='lead'>The charts need JavaScript.</p></noscript>"
)
_NO_ZOOM = (
    "<p>These charts are pictures, because plotly is not installed. For zoom and values on hover, "
    "<code>sudo apt install python3-plotly</code> and run again.</p>"
)
_BUTTONS = {
    "previous": "← Event",
    "next": "Event →",
    "closer": "Zoom in",
    "wider": "Zoom out",
    "whole": "All",
}
_EVENTS = (
    "In an <b>outage</b> no usable fix came. In a <b>dispute</b> a source kept disagreeing, and "
    "the filter isolated the fault. At a <b>recovery</b> the pose was reset, on a measurement of "
    "the source named."
)
Draw = Callable[[Chart], str]


def _list(lines: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(line)}</li>' for line in lines)}</ul>"


def _table(rows: Sequence[Sequence[Any]], name: str) -> str:
    lines = (
        "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row)
        for row, tag in zip(rows, ["th", *["td"] * len(rows)], strict=False)
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="table" id="{name}"><table>{body}</table></div>'


def _placeholder(chart: Chart) -> str:
    return f'<div class="drawing" role="group" aria-label="{escape(chart.title)}"></div>'


def _picture(chart: Chart, events: Sequence[Event], end_s: float) -> str:
    from .still import picture  # Matplotlib is slow to import

    return f'<img alt="{escape(chart.title)}" src="{picture(chart, events, end_s)}">'


def _figure(chart: Chart, draw: Draw) -> str:
    keys = {layer.label: layer.color for layer in chart.layers} if len(chart.layers) > 1 else {}
    keys |= EVENT_COLORS if chart.along == "map" else {}
    legend = "".join(
        f' <span><i style="background:{color}"></i>{escape(label)}</span>'
        for label, color in keys.items()
    )
    caption = f"<figcaption><b>{escape(chart.title)}</b>{legend}</figcaption>"
    return f'<figure class="{chart.along}">{caption}{draw(chart)}</figure>'


def _section(section: Section, draw: Draw) -> str:
    figures = "".join(_figure(chart, draw) for chart in section.charts)
    return f'<h2>{section.title}</h2><p>{section.reading}</p><div class="charts">{figures}</div>'


def _events(events: Sequence[Event]) -> str:
    if not events:
        return "<p>There was no outage, dispute or recovery.</p>"
    rows = [("Event", "Source", "At (s)", "For (s)")]
    rows += [(e.kind, e.source, f"{e.start:.1f}", f"{e.end - e.start:.1f}") for e in events]
    label = f"{len(events)} event{'s' * (len(events) > 1)}"
    return f"<p>{_EVENTS}</p><details><summary>{label}</summary>{_table(rows, 'events')}</details>"


def _timeline(plot: str, can_zoom: bool) -> str:
    if not can_zoom:
        return _NO_ZOOM + plot
    buttons = "".join(f'<button id="{name}">{label}</button>' for name, label in _BUTTONS.items())
    return f'{_HOW_TO_ZOOM}<nav>{buttons}<output id="window"></output>{plot}</nav>'


def _settings(summary: Summary) -> str:
    rows: list[Sequence[Any]] = [("Setting", "Value")]
    rows += [(f"{role} input", topic) for role, topic in summary["topics"].items()]
    rows += summary["parameters"].items()
    for name, source in summary["sources"].items():
        rows += [(f"{name} at the end: {key}", value) for key, value in source["model"].items()]
    return f"<h2>Inputs and parameters</h2>{_table(rows, 'settings')}"


def _opening(name: str, summary: Summary | None, errors: Errors | None, picture: str) -> list[str]:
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
        parts.append(f'<img alt="Errors against truth" src="{picture}">')
    return parts


def write_report(
    folder: Path,
    name: str,
    summary: Summary | None,
    errors: Errors | None = None,
    picture: str = "",
) -> None:
    """`picture` is a data URL."""
    events, timeline = sections.events(summary) if summary else [], sections.timeline(summary)
    upper = sections.track(summary) if summary else []
    upper += sections.against_truth(errors, summary) if errors else []
    lower = sections.innovations(summary) + sections.estimates(summary) if summary else []
    charts = [timeline, *(chart for section in upper + lower for chart in section.charts)]
    draw: Draw = _placeholder
    if not (library := interactive.find_library()):
        timed = [layer for chart in charts if chart.along == "time" for layer in chart.layers]
        end_s = max(layer.x.max(initial=0.0) for layer in timed)
        draw = functools.partial(_picture, events=events, end_s=end_s)

    parts = [*_opening(name, summary, errors, picture), "<h2>Timeline</h2>"]
    if summary and "events" in summary:
        parts.append(_events(events))
    parts.append(_timeline(draw(timeline), can_zoom=library is not None))
    parts += [_section(section, draw) for section in upper]
    parts += [_table(score_table(score(errors)), "scores")] if errors else []
    parts += [_section(section, draw) for section in lower]
    parts += [_settings(summary)] if summary else []
    style = Path(__file__).with_name("report.css").read_text()
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>colorednav: {escape(name)}</title><style>{style}</style>"
    )
    text = f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(parts)}'
    with (folder / FILE).open("wb") as file:
        file.write(text.encode(errors="replace"))
        file.writelines(interactive.scripts(library, charts, events) if library else [])
        file.write(b"</body></html>")

"""The charts as pictures, for an installation without plotly: rosdep has no key for it."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .chart import EVENT_COLORS, RED, Chart
from .events import Event

MAX_SHADED = 25  # more events of a kind would hide the curves they lie behind
_SIZES = {"map": (11.0, 5.5), "timeline": (11.0, 1.4)}  # inches
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.0},
    "dots": {"linestyle": "", "marker": ".", "markersize": 2.0},
    "crosses": {"linestyle": "", "marker": "x", "markersize": 4.0},
}


def _mark_track(plot: Any, chart: Chart, events: Sequence[Event]) -> None:
    track = next(layer for layer in chart.layers if layer.kind == "line")
    if track.t is None:
        return
    for event in events:
        between_t = track.t[(track.t > event.start) & (track.t < event.end)]
        t = np.concatenate([[event.start], between_t, [event.end]])
        east, north = np.interp(t, track.t, track.x), np.interp(t, track.t, track.y)
        style = {"linewidth": 6, "marker": "o", "markersize": 10, "markevery": [0], "alpha": 0.5}
        plot.plot(east, north, color=EVENT_COLORS[event.kind], **style)


def _mark_times(plot: Any, events: Sequence[Event], has_lanes: bool) -> None:
    for lane, (kind, color) in enumerate(reversed(EVENT_COLORS.items()), 1):
        spans = [(event.start, event.end - event.start) for event in events if event.kind == kind]
        if has_lanes:
            plot.broken_barh(spans, (lane - 0.35, 0.7), color=color, linewidth=1)
        elif 0 < len(spans) <= MAX_SHADED:
            alpha = 0.6 if kind == "recovery" else 0.2
            plot.broken_barh(
                spans, (0, 1), color=color, alpha=alpha, transform=plot.get_xaxis_transform()
            )


def _frame(plot: Any, chart: Chart) -> tuple[float, float]:
    """Short of the extremes, so that spikes do not flatten the rest."""
    parts = [np.append(a.y, -a.y) if a.kind == "band" else a.y for a in chart.layers]
    values = np.concatenate(parts)
    if len(values := values[np.isfinite(values)]) > 100 and not chart.is_log:
        low, high = np.percentile(values, [1.0, 99.0])
        if high > low:
            plot.set_ylim(low - 0.3 * (high - low), high + 0.3 * (high - low))
    return plot.get_ylim()  # type: ignore[no-any-return]


def picture(chart: Chart, events: Sequence[Event], end_s: float) -> str:
    """A data URL."""
    width, height = _SIZES.get(chart.along, (3.7, 2.2))
    figure = Figure(figsize=(width, height), dpi=130)
    plot = figure.add_axes((0.7 / width, 0.42 / height, 1 - 0.8 / width, 1 - 0.55 / height))
    plot.tick_params(which="both", labelsize=8)
    plot.grid(color="#e6e8eb")
    plot.set_axisbelow(True)
    if chart.is_log:
        plot.set_yscale("log")
        plot.yaxis.set_major_formatter("{x:g}")
    for layer in chart.layers:
        if layer.kind == "band":
            plot.fill_between(layer.x, -layer.y, layer.y, color=layer.color, alpha=0.25, lw=0)
        elif layer.kind != "crosses" or chart.along == "map":
            plot.plot(layer.x, layer.y, color=layer.color, **_STYLES[layer.kind])
    if chart.along == "map":
        _mark_track(plot, chart, events)
        plot.set_aspect("equal", "datalim")
    elif chart.along == "lag":
        plot.set_xlabel("lag (measurements)", fontsize=8)
    else:
        if is_timeline := chart.along == "timeline":
            plot.set_yticks(range(len(EVENT_COLORS) + 1), ["rejected", *reversed(EVENT_COLORS)])
        low, high = (-0.6, len(EVENT_COLORS) + 0.6) if is_timeline else _frame(plot, chart)
        for layer in (layer for layer in chart.layers if layer.kind == "crosses"):
            plot.plot(layer.x, layer.y.clip(low, high), color=RED, **_STYLES["crosses"])
        _mark_times(plot, events, is_timeline)
        plot.set(xlim=(0, max(end_s, 1.0)), ylim=(low, high))
        plot.set_xlabel("time (s)", fontsize=8)
    figure.savefig(png := io.BytesIO(), format="png")
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()

"""What a chart shows, whichever library draws it."""

from typing import Literal, NamedTuple

from ...core.kernel import Array

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#c1272d", "#8a8f98"
EVENT_COLORS = {"outage": "#14b0bf", "dispute": ORANGE, "recovery": "#9b30c9"}


class Layer(NamedTuple):
    kind: Literal["line", "dots", "crosses", "band"]  # a band is from -y to y
    x: Array
    y: Array
    color: str
    label: str
    t: Array | None = None  # on the map, s from the start


class Chart(NamedTuple):
    """Along `time`, x is in seconds from the start. A `timeline` has only crosses, at y = 0."""

    title: str
    layers: list[Layer]
    along: Literal["time", "timeline", "map", "lag"] = "time"
    is_log: bool = False


class Section(NamedTuple):
    title: str
    reading: str
    charts: list[Chart]

"""What a chart shows, whichever library draws it."""

from typing import Literal, NamedTuple

from ...core.kernel import Array
from .events import EXCLUSION, ISOLATION, OUTAGE, PRESENCE, RESET, SILENCE

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#c1272d", "#8a8f98"
PINK, SKY, SLATE, OLIVE, INK = "#cc79a7", "#56b4e9", "#4a5568", "#8c8a1e", "#1c2024"
AXIS_COLORS = (BLUE, GREEN, PINK)  # orange and red are kept for trouble


class Look(NamedTuple):
    """Of a kind of event. One that `is_notable` is listed, and marked on every chart."""

    word: str
    color: str
    is_notable: bool = True


# In the order of drawing. The filter runs fault isolations on sound sensors too, so they are pale.
LOOKS = {
    PRESENCE: Look("measurements", "#b9d9ec", is_notable=False),
    ISOLATION: Look("fault isolation", "#7fb0d1", is_notable=False),
    OUTAGE: Look("outage", "#7d8590"),
    SILENCE: Look("silence", "#a0522d"),
    EXCLUSION: Look("exclusion", ORANGE),
    RESET: Look("reset", "#7b2fbe"),
}


class Layer(NamedTuple):
    """A `band` is a bound, and an `envelope` holds a signal. Both reach from `low` up to y."""

    kind: Literal["line", "dots", "crosses", "band", "envelope"]
    x: Array
    y: Array  # NaN breaks a line or a band
    color: str
    label: str
    t: Array | None = None  # on the map, s from the start
    low: Array | None = None  # by default -y


class Chart(NamedTuple):
    """Along `time`, x is in seconds from the start. A `timeline` has a lane for each layer."""

    title: str
    layers: list[Layer]
    along: Literal["time", "timeline", "map", "lag", "frequency"] = "time"
    is_log: bool = False
    least_span: float = 0.0  # of the y axis, so that rounding errors do not look like a signal
    is_angle: bool = False  # in degrees, so that the y axis needs no more than a turn
    # Of a map on the Earth: the latitude and longitude of its origin, and the metres to a degree
    # of each.
    datum: tuple[float, ...] | None = None


class Section(NamedTuple):
    """`reading` tells how to read the charts. Backticks in it mark code."""

    title: str
    reading: str
    charts: list[Chart]
    columns: int = 3

"""The scripts that draw the charts in the browser: plotly.js, the data, and our own.

plotly's Python is never imported: that would take longer than all the rest of a report.
"""

import base64
import importlib.util
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core.kernel import Array
from .chart import LOOKS, Chart, Layer
from .events import Event

DEBIAN_LIBRARY = Path("/usr/share/python3-plotly/plotly.js")
TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
TILES_CREDIT, TILES_TERMS = (
    "© OpenStreetMap contributors",
    "https://www.openstreetmap.org/copyright",
)


def find_library() -> Path | None:
    spec = importlib.util.find_spec("plotly")
    folders = (spec and spec.submodule_search_locations) or []
    paths = [Path(folder, "package_data", "plotly.min.js") for folder in folders]
    return next((path for path in [*paths, DEBIAN_LIBRARY] if path.is_file()), None)


def tile_controls() -> str:
    """What tiles.js works with. It enables the button once the track is drawn."""
    return (
        '<div id="tiles"><button disabled>Show a map</button><input aria-label="Address of the '
        f'tiles" spellcheck="false" value="{TILES}" data-credit="{TILES_CREDIT}" '
        f'data-terms="{TILES_TERMS}"><small>Fetching a map tells the server at this address where '
        "the robot was. Nothing is sent until you ask.</small><output></output></div>"
    )


def _data(charts: Sequence[Chart], events: Sequence[Event], end_s: float) -> list[bytes]:
    """JSON, in pieces. Layers name their columns by number, since many share one."""
    numbers: dict[tuple[int, bytes], int] = {}

    def column(values: Array, size: int) -> int:
        return numbers.setdefault((size, values.astype(f"<f{size}").tobytes()), len(numbers))

    def described(layer: Layer) -> dict[str, Any]:
        x = column(layer.x, 8)
        return layer._asdict() | {
            "x": x,
            "y": column(layer.y, 4 if layer.t is None else 8),
            "t": x if layer.t is None else column(layer.t, 8),
            "low": None if layer.low is None else column(layer.low, 4),
        }

    data = {
        "charts": [c._asdict() | {"layers": [*map(described, c.layers)]} for c in charts],
        "events": [event._asdict() for event in events],
        "looks": {kind: look._asdict() for kind, look in LOOKS.items()},
        "end": end_s,
    }
    text = json.dumps(data).replace("<", "\\u003c")  # no text may end the script
    # Base64 needs no escaping, and json would take longer to find that out than all the rest.
    columns = b",".join(b'[%d,"%b"]' % (size, base64.b64encode(raw)) for size, raw in numbers)
    return [b'{"columns":[', columns, b"],", text.removeprefix("{").encode()]


def scripts(
    library: Path, charts: Sequence[Chart], events: Sequence[Event], end_s: float
) -> list[bytes]:
    """They fill the elements of class `drawing`, which must be in the order of `charts`."""
    return [
        b'<script type="application/json" id="data">',
        *_data(charts, events, end_s),
        b"</script><script>",
        library.read_bytes(),
        b"</script><script>",
        *(Path(__file__).with_name(name).read_bytes() for name in ("tiles.js", "report.js")),
        b"</script>",
    ]

"""The track as GPX 1.1, written as the run goes."""

import contextlib
import math
from datetime import datetime, timedelta
from html import escape
from pathlib import Path

from ...core.kernel import Array
from ..times import CALENDAR_TIMES
from .thinning import Thinning

_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="colorednav_ros" xmlns="http://www.topografix.com/GPX/1/1">
<trk><name>{}</name>
<desc>Elevations are above the WGS 84 ellipsoid, not above sea level. \
Times are the recording's stamps, taken as UTC, and are left out where those are not dates.</desc>
<trkseg>
"""


def _time(t: float) -> str:
    if not CALENDAR_TIMES[0] < t < CALENDAR_TIMES[1]:
        return ""
    moment = datetime(1970, 1, 1) + timedelta(milliseconds=round(1000 * t))
    return f"<time>{moment.isoformat(timespec='milliseconds')}Z</time>"


class GpxWriter(contextlib.ExitStack):
    """One track, with a new segment where time goes back."""

    def __init__(self, path: Path, name: str) -> None:
        super().__init__()
        self._file = self.enter_context(path.open("w", encoding="utf-8"))
        self.callback(self._finish)
        # A file's name may hold characters that XML cannot, even as entities.
        self._file.write(_HEAD.format(escape("".join(c if c.isprintable() else " " for c in name))))
        self._thinning, self._last_t = Thinning(), -math.inf

    def write_track(self, rows: Array) -> None:
        """Of t, latitude and longitude in degrees, and height."""
        self._write(self._thinning.kept(rows))

    def _write(self, rows: list[list[float]]) -> None:
        for t, latitude, longitude, height in rows:
            if t < self._last_t:
                self._file.write("</trkseg><trkseg>\n")
            longitude = (round(longitude, 9) + 180) % 360 - 180  # the schema excludes +180
            self._file.write(
                f'<trkpt lat="{latitude:.9f}" lon="{longitude:.9f}">'
                f"<ele>{height:.3f}</ele>{_time(t)}</trkpt>\n"
            )
            self._last_t = t

    def _finish(self) -> None:
        self._write(self._thinning.ending)
        self._file.write("</trkseg></trk></gpx>\n")

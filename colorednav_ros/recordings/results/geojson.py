"""The track and the rejected fixes as GeoJSON (RFC 7946), written as the run goes."""

import contextlib
import json
import math
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ...core.kernel import Array
from ...navigation.records import Fix
from .thinning import Thinning

_POSITION = "[%.9f,%.9f,%.3f]"


def _wrapped(longitude_deg: float) -> float:
    return math.remainder(longitude_deg, 360.0)


class GeoJsonWriter(contextlib.ExitStack):
    """The track is one MultiLineString, cut at the antimeridian and where time goes back."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._file = self.enter_context(path.open("w"))
        self._points = self.enter_context(tempfile.TemporaryFile("w+", dir=path.parent))  # noqa: SIM115
        self.callback(self._finish)
        self._file.write(
            '{"type":"FeatureCollection","features":[\n'
            '{"type":"Feature","geometry":{"type":"MultiLineString","coordinates":['
        )
        self._start_t = math.nan
        self._thinning = Thinning()
        self._written: list[float] | None = None
        self._line_length = 0

    def write_track(self, rows: Array) -> None:
        """Of t, latitude and longitude in degrees, and height."""
        for row in self._thinning.kept(rows):
            self._go_to(row)

    def write_rejected_fixes(self, fixes: Sequence[Fix]) -> None:
        for fix in fixes:
            position = [round(_wrapped(fix.longitude_deg), 9), round(fix.latitude_deg, 9)]
            position += [round(fix.height, 3)] if math.isfinite(fix.height) else []
            feature = {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": position},
                "properties": {"kind": "rejected_fix", "t": fix.t},
            }
            self._points.write(",\n" + json.dumps(feature, separators=(",", ":")))

    def _go_to(self, row: list[float]) -> None:
        t, latitude, longitude, height = row
        longitude = _wrapped(longitude)
        if self._written is None:
            self._start_t = t
        else:
            last_t, last_latitude, last_longitude, last_height = self._written
            if t < last_t:
                self._end_line(",")
            elif abs(longitude - last_longitude) > 180:
                edge, step = (
                    math.copysign(180, last_longitude),
                    _wrapped(longitude - last_longitude),
                )
                share = (edge - last_longitude) / step if step else 0.0
                edge_latitude = last_latitude + share * (latitude - last_latitude)
                edge_height = last_height + share * (height - last_height)
                self._write_position([t, edge_latitude, edge, edge_height])
                self._end_line(",")
                self._write_position([t, edge_latitude, -edge, edge_height])
        self._write_position([t, latitude, longitude, height])

    def _write_position(self, row: list[float]) -> None:
        self._file.write(("," if self._line_length else "[") + _POSITION % (row[2], row[1], row[3]))
        self._written, self._line_length = row, self._line_length + 1

    def _end_line(self, separator: str) -> None:
        if self._written and self._line_length == 1:  # a line needs two positions
            self._write_position(self._written)
        self._file.write("]" + separator)
        self._line_length = 0

    def _finish(self) -> None:
        properties: dict[str, str | float] = {"kind": "track"}
        if self._written:
            for row in self._thinning.ending:
                self._go_to(row)
            self._end_line("")
            properties |= {"start": self._start_t, "end": self._thinning.newest_t}
        self._file.write(f']}},"properties":{json.dumps(properties)}}}')
        self._points.seek(0)
        shutil.copyfileobj(self._points, self._file)
        self._file.write("\n]}\n")

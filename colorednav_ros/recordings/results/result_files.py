"""The files that a run writes as it goes."""

import contextlib
import math
from collections.abc import Sequence
from pathlib import Path

from ...compiler import fastest_engine
from ...core.kernel import Array
from ...messages.kinds import sensors_of
from ...messages.poses import MapView
from ...navigation.navigator import Navigator
from ...navigation.records import Fix, Innovation
from ...navigation.solution import Solution
from ..csv.csv_writer import CsvWriter
from ..csv.tables import TABLES
from .geojson import GeoJsonWriter
from .gpx import GpxWriter

SOLUTION, INNOVATIONS, TUM, BAG = "solution.csv", "innovations.csv", "solution.tum", "solution"
GEOJSON, GPX = "solution.geojson", "solution.gpx"
_NO_PLACE = [
    math.nan if name in ("lat", "lon", "alt") else 1.0 for name in TABLES["solution"].columns
]


def _triples(axes: int) -> list[range]:
    """Values and stds come three and three, so that further axes only add columns at the end."""
    return [range(first, first + 3) for first in range(0, axes, 3)]


def _innovation_header(axes: int) -> str:
    names = [
        f"{what}_{i + 1}" for part in _triples(axes) for what in ("value", "std") for i in part
    ]
    return ",".join(["t", "source", "accepted", "recovered", *names]) + "\n"


def _innovation_cells(own_axes: int, axes: int) -> str:
    """A format for the values and then the stds."""
    cells = [
        f"{{{start + i}:.5g}}" if i < own_axes else ""
        for part in _triples(axes)
        for start in (0, own_axes)
        for i in part
    ]
    return ",".join(cells) + "\n"


class ResultFiles(contextlib.ExitStack):
    def __init__(
        self,
        folder: Path,
        navigator: Navigator,
        tum: bool,
        mcap: bool,
        geojson: bool,
        gpx_name: str | None = None,
    ) -> None:
        """A GPX file is written if its track is given a name."""
        super().__init__()
        self._navigator = navigator
        columns, _, decimals = TABLES["solution"]
        self._solution = CsvWriter(
            self.enter_context((folder / SOLUTION).open("wb")), columns, decimals
        )
        self._innovations = self.enter_context((folder / INNOVATIONS).open("w"))
        axes = max(len(sensor.axes) for sensor in sensors_of(navigator.parameters).values())
        self._cells = [_innovation_cells(own_axes, axes) for own_axes in range(axes + 1)]
        self._innovations.write(_innovation_header(axes))
        tum = tum or not navigator.origin.is_on_earth
        self._tum = self.enter_context((folder / TUM).open("w")) if tum else None
        self._geojson = self.enter_context(GeoJsonWriter(folder / GEOJSON)) if geojson else None
        self._gpx = self._bag = None
        if gpx_name is not None:
            self._gpx = self.enter_context(GpxWriter(folder / GPX, gpx_name))
        if mcap:
            from .result_bag import ResultBag  # rosbags is slow to import

            self._bag = self.enter_context(ResultBag(folder / BAG, navigator))
        self._view: MapView | None = None

    def write_solution(self, solution: Solution, table: Array) -> None:
        origin = self._navigator.origin
        self._solution.write(table if origin.is_on_earth else table * _NO_PLACE)
        for writer in (self._geojson, self._gpx):
            if writer:
                writer.write_track(table[:, :4])
        if (datum := origin.degrees) and self._tum:
            self._view = self._view or MapView(datum, False, fastest_engine(), origin.yaw)
            for epoch in self._view.epochs(solution):
                values = (epoch.t, *epoch.position_map, *epoch.orientation)
                self._tum.write("%.6f %.4f %.4f %.4f %.9f %.9f %.9f %.9f\n" % values)  # noqa: UP031
        if datum and self._bag:
            self._bag.write_solution(solution, datum)

    def write_motions(self, motions: Sequence[Solution]) -> None:
        """The forward filter's epochs, with those that have no place on the Earth yet."""
        if self._bag:
            self._bag.write_motions(motions)

    def write_rejected_fixes(self, fixes: Sequence[Fix]) -> None:
        if self._geojson:
            self._geojson.write_rejected_fixes(fixes)

    def write_innovations(self, tests: Sequence[Innovation]) -> None:
        lines = [
            f"{t:.6f},{source},{int(accepted)},{int(recovered)},"
            + self._cells[len(values)].format(*values, *stds).replace("nan", "")
            for t, source, accepted, values, stds, recovered in tests
        ]
        self._innovations.write("".join(lines))
        if self._bag:
            self._bag.write_innovations(tests)

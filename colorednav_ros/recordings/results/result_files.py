"""The files that a run writes as it goes."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from ...compiler import fastest_engine
from ...core.kernel import Array
from ...messages.poses import MapView
from ...navigation.navigator import Navigator
from ...navigation.records import Fix, Innovation
from ...navigation.solution import Solution
from ..csv.csv_writer import CsvWriter
from ..csv.tables import TABLES
from .geojson import GeoJsonWriter

SOLUTION, INNOVATIONS, TUM, BAG = "solution.csv", "innovations.csv", "solution.tum", "solution"
GEOJSON = "solution.geojson"
_INNOVATION_HEADER = "t,source,accepted,recovered,value_1,value_2,value_3,std_1,std_2,std_3\n"
_INNOVATION_LINES = {
    axes: "%.6f,%s,%d,%d" + (",%.5g" * axes + "," * (3 - axes)) * 2 + "\n" for axes in (1, 2, 3)
}


class ResultFiles(contextlib.ExitStack):
    def __init__(
        self, folder: Path, navigator: Navigator, tum: bool, mcap: bool, geojson: bool
    ) -> None:
        super().__init__()
        self._navigator = navigator
        columns, _, decimals = TABLES["solution"]
        self._solution = CsvWriter(
            self.enter_context((folder / SOLUTION).open("wb")), columns, decimals
        )
        self._innovations = self.enter_context((folder / INNOVATIONS).open("w"))
        self._innovations.write(_INNOVATION_HEADER)
        self._tum = self.enter_context((folder / TUM).open("w")) if tum else None
        self._geojson = self.enter_context(GeoJsonWriter(folder / GEOJSON)) if geojson else None
        self._bag = None
        if mcap:
            from .result_bag import ResultBag  # rosbags is slow to import

            self._bag = self.enter_context(ResultBag(folder / BAG, navigator))
        self._view: MapView | None = None

    def write_solution(self, solution: Solution, table: Array) -> None:
        self._solution.write(table)
        if self._geojson:
            self._geojson.write_track(table[:, :4])
        datum = self._navigator.datum
        if not (datum and (self._tum or self._bag)):
            return
        self._view = self._view or MapView(
            datum, self._navigator.parameters["output.planar"], fastest_engine()
        )
        for epoch in self._view.epochs(solution):
            if self._tum:
                values = (epoch.t, *epoch.position_map, *epoch.orientation)
                self._tum.write("%.6f %.4f %.4f %.4f %.9f %.9f %.9f %.9f\n" % values)  # noqa: UP031
            if self._bag:
                self._bag.write_epoch(epoch)

    def write_rejected_fixes(self, fixes: Sequence[Fix]) -> None:
        if self._geojson:
            self._geojson.write_rejected_fixes(fixes)

    def write_innovations(self, tests: Sequence[Innovation]) -> None:
        lines = [
            _INNOVATION_LINES[len(values)] % (t, source, accepted, recovered, *values, *stds)
            for t, source, accepted, values, stds, recovered in tests
        ]
        self._innovations.write("".join(lines).replace("nan", ""))
        if self._bag:
            self._bag.write_innovations(tests)

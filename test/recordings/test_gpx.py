"""colorednav run --gpx"""

import tracemalloc
from datetime import datetime
from xml.etree import ElementTree

import numpy as np
import pytest

from colorednav_ros.recordings.csv.tables import open_table
from colorednav_ros.recordings.results.gpx import GpxWriter

GPX = {"": "http://www.topografix.com/GPX/1/1"}


def written(folder, rows, name="drive"):
    with GpxWriter(folder / "out.gpx", name) as writer:
        for row in rows:
            writer.write_track(np.array([row], float))
    return ElementTree.parse(folder / "out.gpx").find("trk", GPX)


def row_of(point):
    moment = datetime.strptime(point.findtext("time", None, GPX), "%Y-%m-%dT%H:%M:%S.%f%z")
    place = point.get("lat"), point.get("lon"), point.findtext("ele", None, GPX)
    return [moment.timestamp(), *map(float, place)]


@pytest.mark.parametrize("flags", [[], ["--smooth"]])
def test_it_holds_the_solution_from_end_to_end(cli, short_drive, tmp_path, flags):
    assert cli("run", short_drive, "-o", tmp_path, "--gpx", *flags)[0] == 0
    track = ElementTree.parse(tmp_path / "solution.gpx").find("trk", GPX)
    rows = np.array([row_of(point) for point in track.iterfind("trkseg/trkpt", GPX)])
    table = open_table("solution", tmp_path / "solution.csv").read()[:, :4]
    same = table[np.searchsorted(table[:, 0], rows[:, 0] - 1e-3)]
    assert (np.abs(rows - same) < [1e-3, 2e-9, 2e-9, 1e-3]).all()
    assert (same[[0, -1]] == table[[0, -1]]).all()
    assert len(rows) == pytest.approx(10 * np.ptp(table[:, 0]), abs=3)
    assert track.findtext("name", None, GPX) == short_drive.name
    assert "ellipsoid" in track.findtext("desc", None, GPX)


def test_a_time_is_in_utc_and_only_where_the_stamp_is_a_date(tmp_path):
    track = written(tmp_path, [(t, 1, 2, 3) for t in (12.5, 1_700_000_039.9996, 1e15)])
    times = [point.findtext("time", None, GPX) for point in track.iterfind(".//trkpt", GPX)]
    assert times == [None, "2023-11-14T22:14:00.000Z", None]


def test_longitudes_are_in_the_schema_s_range_and_a_segment_ends_where_time_goes_back(tmp_path):
    rows = [(5, 1, 179.9999999999, 0), (6, np.nan, 0, 0), (7, 1, 350, 0), (0, 1, -180, 0)]
    segments = written(tmp_path, rows).iterfind("trkseg", GPX)
    assert [[float(point.get("lon")) for point in one] for one in segments] == [[-180, -10], [-180]]


def test_a_name_stays_text(tmp_path):
    name = "</name><wpt/> R&D {0} ]]> Köln"
    assert written(tmp_path, [], name + "\x07\udcff").findtext("name", None, GPX) == name + "  "


def test_memory_does_not_grow_with_the_track(tmp_path):
    tracemalloc.start()
    with GpxWriter(tmp_path / "out.gpx", "long") as writer:
        for start in range(0, 20_000, 100):
            writer.write_track(np.outer(start + np.arange(100.0), [1, 1e-5, 1e-5, 0]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (tmp_path / "out.gpx").stat().st_size / 5

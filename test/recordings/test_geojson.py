"""colorednav run --geojson"""

import json

import numpy as np
import pytest
from support.drives import START_T, Drive

from colorednav_ros import Fix
from colorednav_ros.recordings.csv.tables import open_table
from colorednav_ros.recordings.results.geojson import GeoJsonWriter


def features(path):
    collection = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert collection["type"] == "FeatureCollection"
    return collection["features"]


def written(folder, rows, fixes=()):
    with GeoJsonWriter(folder / "out.geojson") as writer:
        for row in rows:
            writer.write_track(np.array([row], float))
        writer.write_rejected_fixes(fixes)
    return [feature["geometry"]["coordinates"] for feature in features(folder / "out.geojson")]


@pytest.mark.parametrize("flags", [[], ["--smooth"]])
def test_it_holds_the_track_and_every_rejected_fix(cli, tmp_path, flags):
    drive, out = Drive(duration=60), tmp_path / "out"
    drive.move_fixes(30, 30.1, (300, 0, 0))
    assert cli("run", drive.write_csv(tmp_path), "-o", out, "--geojson", *flags)[0] == 0
    track, *points = features(out / "solution.geojson")
    table, (line,) = (
        open_table("solution", out / "solution.csv").read(),
        track["geometry"]["coordinates"],
    )
    assert np.array(line)[[0, -1]] == pytest.approx(table[[0, -1]][:, [2, 1, 3]], rel=1e-6)
    assert len(line) == pytest.approx(10 * (table[-1, 0] - table[0, 0]), abs=3)
    summary = json.loads((out / "summary.json").read_text())
    assert len(points) == summary["sources"]["gnss_position"]["rejected"]
    (blunder,) = (point for point in points if point["properties"]["t"] == START_T + 30)
    (row,) = drive.gnss[drive.gnss[:, 0] == START_T + 30]
    assert blunder["geometry"]["coordinates"][:2] == pytest.approx(row[[2, 1]], abs=1e-8)


def test_the_track_is_cut_at_the_antimeridian_both_ways(tmp_path):
    (lines,) = written(tmp_path, [(0, 10, 179.9, 0), (1, 14, -179.7, 8), (2, 18, 179.9, 0)])
    assert lines == [
        [[179.9, 10, 0], [180, 11, 2]],
        [[-180, 11, 2], [-179.7, 14, 8], [-180, 17, 2]],
        [[180, 17, 2], [179.9, 18, 0]],
    ]


def test_every_line_has_two_positions_and_ends_where_time_goes_back(tmp_path):
    (lines,) = written(tmp_path, [(5, 1, 180, 0), (6, 1, -180, 0), (0, 2, 3, 0)])
    assert [len(line) for line in lines] == [2, 2, 2]
    assert lines[-1] == [[3, 2, 0], [3, 2, 0]]


def test_a_fix_may_lack_its_height_and_count_longitude_to_360(tmp_path):
    assert written(tmp_path, [(0, 1, 2, 3)], [Fix(0.0, 1.0, 350.0, np.nan)])[1] == [-10, 1]

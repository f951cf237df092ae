"""The commands on recordings with no fixes and no datum."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.drives import YARD, during, robot
from support.tracks import AMCL, rover

from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.cli.main import main
from colorednav_ros.parameter_file import read_parameter_file


def written(drive, folder):
    (folder := folder / "drive").mkdir()
    (drive.write_csv(folder) / "gnss.csv").unlink()
    return str(folder)


@pytest.fixture
def wheeled(tmp_path):
    return written(robot(duration=40, motion=legs(YARD, 0.7)), tmp_path)


@pytest.mark.parametrize("flags", [[], ["--smooth", "--mcap"], ["--params", "indoor", "--mcap"]])
def test_a_run_has_a_track_and_no_latitude(wheeled, tmp_path, capsys, flags):
    out = tmp_path / "out"
    assert main(["run", wheeled, "-o", str(out), *flags]) == 0
    said = capsys.readouterr().out
    assert "is healthy" in said and "counted from the start" in said
    assert not any(word in said.lower() for word in ("gnss", "fix", "receiver", "east"))
    rows = np.genfromtxt(out / "solution.csv", delimiter=",", skip_header=1)
    assert np.isnan(rows[:, 1:4]).all() and np.isfinite(rows[:, 4:]).all()
    track = np.loadtxt(out / "solution.tum")
    assert np.abs(track[0, 1:4]).max() < 0.05 and 30 < track[:, 1].max() < 40
    summary = json.loads((out / "summary.json").read_text())
    assert summary["datum"] is None and summary["final"]["lat"] is None
    assert "Track (m along the map&#x27;s x and y)" in (out / "report.html").read_text()


@pytest.mark.parametrize("is_alone", [False, True])
def test_a_localizer_becomes_the_map(tmp_path, is_alone):
    folder = written(drive := rover(AMCL, duration=40, has_wheels=True), tmp_path)
    for name in ("imu.csv", "wheel.csv") * is_alone:
        Path(folder, name).unlink()
    assert main(["run", folder, "--set", "source.amcl.type=pose", "-o", str(tmp_path / "o")]) == 0
    assert np.loadtxt(tmp_path / "o" / "solution.tum")[-1, 1:3] == pytest.approx(
        drive.amcl[-1, 1:3], abs=1.0
    )


def test_inspect_writes_the_map_and_does_not_take_slip_for_a_wheel_radius(tmp_path, capsys):
    drive = robot(duration=90, motion=legs([(3, 0, 0), (3, 1.5, 0.2), (2, 0.3, 0)], 0.7))
    for start in range(10, 90, 16):
        drive.wheel[during(drive.wheel, start, start + 9), 1] *= 1.5
    file = tmp_path / "robot.yaml"
    assert main(["inspect", written(drive, tmp_path), "-o", str(file)]) == 0
    said, values = capsys.readouterr().out, read_parameter_file(file)
    assert values["map.origin"] == "start" and "wheel.multiplier" not in values
    assert "gnss" not in said.lower() and "heading" not in said


def test_what_needs_a_latitude_is_refused_with_the_cause(wheeled, tmp_path, capsys):
    out = str(tmp_path / "out")
    assert main(["run", wheeled, "-o", out, "--geojson"]) == 2
    assert main(["run", wheeled, "-o", out, "--gpx"]) == 2
    assert main(["run", wheeled, "-o", out]) == 0
    assert main(["evaluate", out, "--truth", f"{wheeled}/truth.csv"]) == 2
    assert capsys.readouterr().err.count("no place on the Earth") == 3


def test_an_imu_alone_gives_no_pose(wheeled, tmp_path, capsys):
    flags = ["run", wheeled, "-o", str(tmp_path / "out"), "--wheel-topic", "none"]
    assert main(flags) == main([*flags, "--set", "map.origin=start"]) == 2
    assert capsys.readouterr().err.count("needs wheel odometry or a further source") == 2


@pytest.mark.parametrize("command", ["run", "inspect"])
@pytest.mark.parametrize("setting", ["map.origin=earth", "datum=[48.2, 11.6, 520]"])
def test_in_odom_no_fix_is_awaited(wheeled, tmp_path, command, setting):
    settings = ["--set", "tf.mode=odom_to_base", "--set", setting]
    assert main([command, wheeled, *settings, "-o", str(tmp_path / "out")]) == 0

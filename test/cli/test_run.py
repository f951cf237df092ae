"""colorednav run, simulate, evaluate and demo, and the files that they write."""

import json
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support.drives import Drive, during, robot, scenario
from support.shared import ROOT, referee

from colorednav_ros import Navigator, run
from colorednav_ros.analysis.running.smoother import Smoother
from colorednav_ros.analysis.scoring.evaluation import errors_of, pooled, score
from colorednav_ros.analysis.simulation.files import write_simulation
from colorednav_ros.compiler import fastest_engine
from colorednav_ros.core.kernel import PLAIN
from colorednav_ros.recordings.csv.tables import open_table


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def result(short_drive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    run(short_drive, folder, scenario().parameters(), tum=True, mcap=True)
    return folder


def test_the_files_have_their_fixed_columns(result):
    header = "t,lat,lon,alt,ve,vn,vu,roll,pitch,yaw,"
    header += "std_e,std_n,std_u,std_ve,std_vn,std_vu,std_roll,std_pitch,std_yaw\n"
    assert (result / "solution.csv").read_text().startswith(header)
    lines = (result / "innovations.csv").read_text().splitlines()
    assert lines[0].startswith("t,source,accepted,")
    assert lines[-1].startswith("1600000100.000000,gnss_velocity,1,")
    assert {line.count(",") for line in lines} == {9}


def test_the_bag_and_the_tum_file_hold_the_same_poses(result):
    from rosbags.highlevel import AnyReader

    poses, table = (
        np.loadtxt(result / "solution.tum"),
        open_table("solution", result / "solution.csv").read(),
    )
    assert np.array_equal(poses[:, 0], table[:, 0])
    with AnyReader([result / "solution"]) as reader:
        counts = {topic: info.msgcount for topic, info in reader.topics.items()}
        *_, (connection, _, data) = reader.messages(reader.topics["/odometry/filtered"].connections)
        pose = reader.deserialize(data, connection.msgtype).pose.pose
    assert counts["/odometry/filtered"] == counts["/gnss/filtered"] == len(poses)
    assert (
        counts["/colorednav/innovations"]
        == len((result / "innovations.csv").read_text().splitlines()) - 1
    )
    assert counts["/diagnostics"] > 5
    assert [pose.position.x, pose.orientation.w] == pytest.approx(poses[-1, [1, 7]], abs=1e-4)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_planar_bag_has_the_local_odometry_and_the_tum_file_stays_3d(smooth, tmp_path):
    from rosbags.highlevel import AnyReader

    drive = Drive("mower", duration=30)
    drive.gnss = drive.gnss[drive.gnss[:, 0] > drive.imu[0, 0] + 3]
    options = {"tum": True, "smooth": smooth}
    run(drive.write_csv(tmp_path), tmp_path / "3d", drive.parameters, **options)
    run(
        tmp_path, tmp_path / "2d", {**drive.parameters, "output.planar": True}, mcap=True, **options
    )
    poses, planar_poses = (np.loadtxt(tmp_path / one / "solution.tum") for one in ("3d", "2d"))
    assert np.array_equal(poses, planar_poses) and poses[:, 3:6].any(axis=0).all()

    def track(topic, frame):
        rows = []
        with AnyReader([tmp_path / "2d" / "solution"]) as reader:
            for connection, t_ns, data in reader.messages(reader.topics[topic].connections):
                message = reader.deserialize(data, connection.msgtype)
                assert (message.header.frame_id, message.child_frame_id) == (frame, "base_link")
                point = message.pose.pose.position
                rows.append((t_ns * 1e-9, point.x, point.y, point.z))
        return np.array(rows)

    local, filtered = track("/odometry/local", "odom"), track("/odometry/filtered", "map")
    assert not local[:, 3].any() and not filtered[:, 3].any()
    assert (
        local[0, 0] < drive.imu[0, 0] + 1 < filtered[0, 0] - 2 and local[-1, 0] == filtered[-1, 0]
    )
    assert np.abs(np.diff(local[:, 1:3], axis=0)).max() < 0.05
    ways = [np.hypot(*(one[-1, 1:3] - one[-500, 1:3])) for one in (local, filtered)]
    assert ways[0] == pytest.approx(ways[1], rel=0.03) and ways[1] > 3


def test_evaluate_agrees_with_the_referee(cli, result, short_drive):
    theirs = referee("score").score([(short_drive, result)], 40)
    status, text = cli("evaluate", result, "--truth", short_drive / "truth.csv", "--skip", 40)
    ours = json.loads((result / "evaluation.json").read_text())
    assert (status, "NEES" in text) == (0, True)
    for group in ("position", "velocity", "attitude"):
        for figure, value in theirs[group].items():
            assert ours[group][figure] == pytest.approx(value, rel=1e-3, abs=1e-4)
    assert "Error against truth" in (result / "report.html").read_text()


def test_evaluate_names_a_truth_of_another_time(cli, result, tmp_path):
    (tmp_path / "truth.csv").write_text("t,lat,lon,alt\n0,1,1,1\n1,1,2,1\n2,1,3,1\n")
    status, text = cli("evaluate", result, "--truth", tmp_path / "truth.csv")
    assert (status, "no time in common" in text) == (2, True)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("gate.sigma=3", "The filter is healthy"),
        ("gnss.position.white_std=0.5", "rejected, where 1% is usual"),
        ("gnss.position.white_std=5", "blunders can pass"),
        ("gnss.model=white", "correlated"),
    ],
)
def test_the_summary_says_what_to_change(cli, short_drive, tmp_path, setting, words):
    status, text = cli(
        "run",
        short_drive,
        "--params",
        short_drive / "params.yaml",
        "--set",
        setting,
        "-o",
        tmp_path,
    )
    assert (status, words in text) == (0, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "nowhere", "-o", "out"], "does not exist"),
        (["run", ROOT / "setup.py", "-o", "out"], "neither a bag"),
        (["run", "DRIVE", "-o", "out", "--params", "nowhere"], "cannot read"),
        (["run", "DRIVE", "-o", ROOT / "setup.py"], "cannot write"),
        (["run", "DRIVE", "-o", "out", "--set", "imu.accel_multiplier=0.5"], "scale is wrong"),
        (["run", "DRIVE", "-o", "out", "--set", "gnss.time_offset=3600"], "gnss.time_offset: 0.00"),
        (["run", "DRIVE"], "required"),
        (["simulate", "car", "-o", "out", "--duration", "-5"], "at least 1"),
        (["evaluate", "DRIVE", "--truth", "nowhere"], "cannot read"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(
    cli, short_drive, tmp_path, monkeypatch, words, cause
):
    monkeypatch.chdir(tmp_path)
    status, text = cli(*(short_drive if word == "DRIVE" else word for word in words))
    assert (status, text.count("\n"), cause in text) == (2, 1, True)
    assert list(tmp_path.iterdir()) == []


def test_a_failed_run_keeps_the_old_result(cli, short_drive, result, tmp_path):
    drive, before = shutil.copytree(short_drive, tmp_path / "drive"), snapshot(result)
    with (drive / "gnss.csv").open("a") as file:
        file.write("oops,1,1\n")
    assert cli("run", drive, "-o", result)[0] == 2
    assert snapshot(result) == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_keeps_the_old_files(short_drive, tmp_path, number):
    folder = shutil.copytree(short_drive, tmp_path / "drive")
    before = snapshot(folder)
    command = [
        sys.executable,
        "-m",
        "colorednav_ros",
        "simulate",
        "car",
        "--duration",
        "1e5",
        "-o",
        folder,
    ]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE) as process:
        while not list(folder.glob(".partial-*/imu.csv")) and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(number)
        assert process.wait() == 130
    assert snapshot(folder) == before


def test_no_input_is_overwritten(cli, short_drive, tmp_path):
    folder = shutil.copytree(short_drive, tmp_path / "drive")
    (folder / "params.yaml").write_text("/**: {ros__parameters: {gate.sigma: 3}}")
    before = snapshot(folder)
    assert "not simulated" in cli("simulate", "car", "-o", folder)[1]
    assert (
        "is left as it is"
        in cli("calibrate", folder, "--truth", folder / "truth.csv", "-o", folder / "gnss.csv")[1]
    )
    assert snapshot(folder) == before


def test_simulated_csv_and_bag_give_one_result(cli, tmp_path):
    tables = []
    for flags in (["--wheels", "--heading"], [], ["--mcap"]):  # each must clear the one before away
        assert cli("simulate", "rover", "--duration", 40, "-o", tmp_path / "drive", *flags)[0] == 0
        assert cli("run", tmp_path / "drive", "-o", tmp_path / "out")[0] == 0
        tables.append(open_table("solution", tmp_path / "out" / "solution.csv").read())
    assert np.abs(tables[1][:, :7] - tables[2][:, :7]).max() < 0.01


def test_the_building_as_csv_and_as_a_bag_leaves_no_stale_track(cli, tmp_path):
    drive, tables = tmp_path / "drive", []
    for flags in ([], ["--mcap"]):
        assert cli("simulate", "building", "--duration", 120, "-o", drive, *flags)[0] == 0
        assert (drive / "lidar.csv").exists() == (not flags)
        assert cli("run", drive, "--params", drive / "params.yaml", "-o", tmp_path / "out")[0] == 0
        summary = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert summary["sources"]["lidar"]["accepted"] > 100
        (outage,) = (event for event in summary["events"] if event["kind"] == "outage")
        assert outage["end"] - outage["start"] == pytest.approx(20, abs=0.5)
        tables.append(open_table("solution", tmp_path / "out" / "solution.csv").read())
    assert tables[0][:, 1:3] == pytest.approx(tables[1][:, 1:3], abs=2e-7)
    for name in ("building", "rover"):
        assert cli("simulate", name, "--duration", 5, "-o", drive)[0] == 0
    assert {path.stem for path in drive.iterdir()} == {"imu", "gnss", "truth", "params"}


def smoothed(drive, **changes):
    smoother = Smoother(fastest_engine())
    forward = drive.navigate(changes, tape=smoother)
    return forward, forward._replace(
        table=np.vstack([solution.table() for solution in smoother.solutions()])
    )


def test_the_smoother_takes_a_first_fix_that_comes_after_the_heading_is_lost():
    """Uncompiled, since a kernel that writes past an array may get away with it."""
    drive = robot(duration=65, imu_rate=20, has_wheels=False)
    drive.gnss = drive.gnss[during(drive.gnss, 60)]
    smoother = Smoother(PLAIN)
    forward = drive.navigate(engine=PLAIN, tape=smoother)
    smooth = forward._replace(table=np.vstack([one.table() for one in smoother.solutions()]))
    assert len(smooth.table) == len(forward.table) > 40
    assert smooth.worst_sigma(axes=slice(2)) < 4


def test_the_smoother_bridges_outages_with_an_honest_covariance():
    runs = [smoothed(Drive("paper", seed, 1200, 20, has_outages=True)) for seed in range(4)]
    forward, smooth = (
        score(pooled([each.errors(300) for each in kind])) for kind in zip(*runs, strict=True)
    )
    assert smooth["position"]["rms"] < 0.8 * forward["position"]["rms"]
    assert 80 < smooth["position"]["consistency"] < 125
    assert 80 < smooth["velocity"]["consistency"] < 125


@pytest.mark.parametrize("has_wheels", [False, True])
def test_the_smoother_knows_the_heading_from_the_start_and_survives_a_restart(has_wheels):
    drive = Drive(duration=200, has_wheels=has_wheels)
    drive.imu = drive.imu[~during(drive.imu, 100, 105)]
    forward, smooth = smoothed(drive, **{"imu.mount_xyz": (0.0, 0.0, 1e-3)})
    assert np.array_equal(smooth.table[:, 0], forward.table[:, 0])
    assert forward.table[0, -1] > 90 > 6 > smooth.table[0, -1]
    assert max(smooth.worst_sigma(0, 99), smooth.worst_sigma(106)) < 4
    assert np.abs(np.diff(smooth.errors(0, 99).values[:, :3], axis=0)).max() < 0.05


def test_the_smoother_does_not_invent_a_heading():
    assert smoothed(Drive(duration=20).forget_gnss_model())[1].table[:, -1].min() > 90


def test_a_smoothed_rtk_run_serves_as_truth(cli, tmp_path):
    rtk = {
        name: np.multiply(value, 0.01 if "position" in name and "std" in name else 1).tolist()
        for name, value in scenario().gnss.items()
    }
    write_simulation(scenario(duration=100, gnss=rtk), 0, tmp_path)
    assert (
        cli(
            "run",
            tmp_path,
            "--params",
            tmp_path / "params.yaml",
            "--smooth",
            "-o",
            tmp_path / "reference",
        )[0]
        == 0
    )
    reference = open_table("solution", tmp_path / "reference" / "solution.csv").read()
    assert (
        score(errors_of([reference], open_table("truth", tmp_path / "truth.csv").read()))[
            "position"
        ]["rms"]
        < 0.06
    )
    assert cli("run", tmp_path, "-o", tmp_path / "out")[0] == 0
    assert (
        cli("evaluate", tmp_path / "out", "--truth", tmp_path / "reference" / "solution.csv")[0]
        == 0
    )


def test_the_demo_shows_the_difference_and_names_the_faults(cli, tmp_path):
    status, text = cli("demo", "-o", tmp_path)
    white, colored = map(int, re.findall(r"claims (\d+)%", text))
    assert (status, white < 35, 75 < colored < 130) == (0, True, True)
    spans = {
        name: (int(start), int(end), rest)
        for start, end, name, rest in re.findall(r"(\d+) to +(\d+) s  ([\w ]+): (.*)", text)
    }
    for trouble, subject, words in (
        ("wheels slip", "wheel_speed", "slipping"),
        ("no fixes", "gnss_position", "no usable fix"),
    ):
        (start, end, figures), (named_s, cleared_s, message) = spans[trouble], spans[subject]
        assert start <= named_s < end <= cleared_s < end + 20
        assert words in message
        error, std = map(float, re.findall(r"([\d.]+) m", figures))
        assert error < 3 * std < 1.5
    (error, std), (error_without, std_without) = (
        map(float, re.findall(r"([\d.]+) m", spans[f"{word} the lidar"][2]))
        for word in ("with", "without")
    )
    assert error < 3 * std and error < error_without < 3 * std_without
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert "data:image/png" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_navigator_refuses_samples_of_the_wrong_shape():
    from colorednav_ros import ImuSamples, InputError

    with pytest.raises(InputError, match=r"\(n, 7\)"):
        Navigator().add(ImuSamples(np.zeros(7)))


@pytest.mark.parametrize("lag", [0.0, 0.4])
def test_the_summary_has_no_advice_that_the_filter_has_withdrawn(tmp_path, lag):
    """Late stamps show first in the velocity, and then pass for its lag."""
    drive = robot(duration=100)
    t = drive.gnss[:, 0]
    drive.gnss[:, 4:7] = np.transpose([np.interp(t, t + lag, v) for v in drive.gnss[:, 4:7].T])
    t += 0.2
    summary = run(drive.write_csv(tmp_path), tmp_path / "out", drive.parameters)
    codes = {(one["subject"], one["code"]) for one in summary["findings"]}
    assert ("gnss_position", "late") in codes
    assert (("gnss_velocity", "lag") in codes) == bool(lag)

"""Real recordings and the referee's drives, with default parameters. They skip where absent."""

import dataclasses
import json
import re
import shlex

import numpy as np
import pytest
from support.drives import Drive
from support.shared import recording, referee

from colorednav_ros import Fix, run
from colorednav_ros.analysis.scoring.evaluation import interpolated, llh_of
from colorednav_ros.core.earth import offsets_between
from colorednav_ros.navigation.health import Health
from colorednav_ros.parameter_file import load_parameters
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.csv.tables import open_table
from colorednav_ros.recordings.opening import open_recording

HUSKY = {"imu.mount_rpy": (1.5708, 0, -1.5708)}


@pytest.mark.parametrize(
    ("name", "topics", "parameters", "distance", "yaw_std"),
    [
        ("bags/erp42_rtk", {"imu": "/imu/data", "fix": "/fix"}, {}, 0.1, 10),
        ("bags/alfa_flight", {"imu": "/mavros/imu/data_raw"}, {}, 4, 10),
        ("bags/husky.bag", {}, HUSKY, 8, 15),
        (
            "bags/husky.bag",
            {},
            {**HUSKY, "vehicle.type": "differential", "vehicle.detect_rest": True},
            8,
            10,
        ),
        ("drives/comma_highway", {}, {}, 2, 20),
    ],
)
def test_it_stays_with_its_fixes(name, topics, parameters, distance, yaw_std, tmp_path):
    summary = run(recording(name), tmp_path, parameters, topics=topics)
    for source in summary["sources"].values():
        assert source["accepted"] >= 0.9 * (source["accepted"] + source["rejected"])
    assert summary["final"]["std_yaw"] < yaw_std
    assert not [finding for finding in summary["findings"] if finding["level"] == 2]

    with open_recording(recording(name), topics) as source:
        fixes = np.array(
            [r[:4] for r in source.records(Parameters(), Health(3)) if isinstance(r, Fix)]
        )
    fixes = fixes[fixes[:, 0] > summary["start"]]
    solution = interpolated(open_table("solution", tmp_path / "solution.csv").read(), fixes[:, 0])
    offsets = offsets_between(llh_of(fixes), llh_of(solution))
    assert np.percentile(np.hypot(*offsets.T[:2]), 95) < distance


def test_a_real_robot_with_a_cheap_imu_coasts_on_its_wheels(tmp_path):
    drive = recording("drives/seekur_robot")
    run(drive, tmp_path, load_parameters(drive / "params.yaml"))
    error = referee("score").errors(drive, tmp_path, 0.0)
    assert np.hypot(error.e, error.n).max() < 1.5
    assert np.mean(np.abs(error.e / error.std_e) < 3) > 0.95


def test_a_real_aircraft_knows_its_heading(tmp_path):
    summary = run(recording("flights/plane"), tmp_path, {"output.rate": 2})
    table = np.loadtxt(tmp_path / "solution.csv", delimiter=",", skiprows=1, usecols=range(19))
    assert np.mean(table[np.hypot(*table[:, 4:6].T) > 8, -1] < 20) > 0.9
    assert not [one for one in summary["findings"] if "wrong sign" in one["message"]]


def referee_drive(folder, name, receiver=None, **changes):
    maker = referee("make_drive")
    maker.write_drive(dataclasses.replace(maker.SCENARIOS[name], **changes), folder, 0, receiver)
    return load_parameters(folder / "params.yaml")


@pytest.mark.parametrize("name", ["drives/tokyo_car", "receivers/xuzhou", "receivers/nagoya"])
def test_real_receivers_with_no_tuning(name, tmp_path):
    drive, parameters = recording(name), Parameters()
    if "receivers" in name:
        drive, parameters = tmp_path, referee_drive(tmp_path, "car", drive, duration=3600)
    run(drive, tmp_path / "out", parameters.with_values({"output.rate": 10}))
    figures = referee("score").score([(drive, tmp_path / "out")], 150)
    assert figures["rms_at_fixes"]["filter"] <= min(figures["rms_at_fixes"]["receiver"], 5)
    assert figures["position"]["within_3_sigma"] >= 95
    assert 80 < figures["position"]["consistency"] <= 250


def test_a_phone_s_multipath_does_not_cost_the_imu(tmp_path):
    receiver = recording("receivers/hongkong_phone")
    parameters = referee_drive(tmp_path, "car", receiver, duration=3600)
    summary = run(tmp_path, tmp_path / "out", parameters)
    assert not [one for one in summary["findings"] if one["subject"] == "imu" and one["level"]]
    error = referee("score").errors(tmp_path, tmp_path / "out", 150.0)
    assert np.sqrt(np.mean(error.yaw**2)) < 15


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_a_real_database_cut_short_keeps_its_share_of_the_messages(share, tmp_path):
    """Its tree has three levels, and the inner pages lie near the end."""
    (file,) = recording("bags/erp42_rtk").glob("*.db3")
    (tmp_path / "cut.db3").write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    contents = []
    for path in (file, tmp_path / "cut.db3"):
        with open_recording(path, {"imu": "/imu/data", "fix": "/fix"}) as bag:
            contents.append(list(bag.raw_messages()))
    whole, cut = contents
    assert len(cut) == pytest.approx(share * len(whole), rel=0.05)
    assert set(cut) <= set(whole)


def test_a_city_with_fixes_alone_stays_near_them(tmp_path):
    """After a minute of 100 m multipath, the filter must not defend what it has drifted to."""
    drive = recording("drives/tokyo_car")
    run(drive, tmp_path, {"gnss.velocity.enabled": False, "output.rate": 10})
    position = referee("score").score([(drive, tmp_path)], 150)["position"]
    assert position["rms"] < 12
    assert 60 < position["consistency"] < 250


def advised_offset(text):
    return float(re.search(r"gnss\.time_offset: (-?\d+\.\d+)", text)[1])


def test_inspect_finds_late_stamps_within_20_ms(cli, tmp_path):
    referee_drive(tmp_path, "late-stamps", duration=300)
    assert advised_offset(cli("inspect", tmp_path)[1]) == pytest.approx(-0.12, abs=0.02)


@pytest.mark.parametrize(
    ("command", "name", "has_velocity"),
    [
        ("inspect", "car", True),
        ("run", "car", False),
        ("run", "rover", True),
        ("run", "rover", False),
    ],
)
def test_leap_seconds_in_files_are_found_from_the_motion(
    cli, tmp_path, command, name, has_velocity
):
    drive = Drive(name, duration=400, imu_rate=20, has_velocity=has_velocity)
    drive.gnss[:, 0] += 18
    flags = ["-o", tmp_path / "out"] * (command == "run")
    text = cli(command, drive.write_csv(tmp_path), *flags)[1]
    assert advised_offset(text) == pytest.approx(-18, abs=0.03 if command == "inspect" else 1.0)


def test_inspect_passes_a_sound_recording_with_or_without_its_imu(cli, short_drive, tmp_path):
    assert "This recording will work.\n" in cli("inspect", short_drive)[1]
    (tmp_path / "gnss.csv").write_bytes((short_drive / "gnss.csv").read_bytes())
    status, text = cli("inspect", tmp_path)
    assert status == 0 and "runs without an IMU" in text and "This recording will work.\n" in text


@pytest.mark.parametrize(
    ("name", "saved", "present", "absent"),
    [
        (
            "erp42_rtk",
            {"topics.imu": "/imu/data", "topics.fix": "/fix"},
            ["--imu-topic /imure/data", "arrive 0.14 s", "ErpStatusMsg", "repeats the fixes"],
            ["ERROR", "WARN  imu", "could be a source"],
        ),
        (
            "erp42_static_velocity",
            {"topics.velocity": "/fix_velocity", "imu.mount_rpy": (3.1416, 0, 0)},
            ["-z axis points up", "neither turns"],
            ["ERROR", "signs", "measure gnss.lever_arm"],
        ),
        (
            "alfa_flight",
            {"topics.imu": "/mavros/imu/data_raw"},
            ["always 0", "stamps jitter"],
            ["ERROR", "mount_rpy"],
        ),
        (
            "husky.bag",
            {"imu.mount_rpy": HUSKY["imu.mount_rpy"]},
            ["+y axis points up", "no GNSS velocity", "41.8 m", "does not show gnss.lever_arm"],
            ["ERROR", "Set wheel.time_offset: -0.1", "Set wheel.time_offset: -0.4"],
        ),
        (
            "lawn.bag",
            {"imu.gyro_multiplier": 0.0174533, "imu.mount_rpy": (3.1416, 0, 0)},
            ["deg/s", "rate is 1.72 rad/s", "43.5 days", "messages late"],
            ["et gnss.time_offset", "signs"],
        ),
    ],
)
def test_inspect_and_the_command_that_it_prints_work_on_real_bags(
    cli, tmp_path, monkeypatch, name, saved, present, absent
):
    monkeypatch.chdir(tmp_path)
    bag = recording(f"bags/{name}")
    status, inspected = cli("inspect", bag, "-o", "robot.yaml")
    assert status == 0 and "will not work" not in inspected
    assert saved.items() <= load_parameters(tmp_path / "robot.yaml").given.items()
    command = shlex.split(inspected.splitlines()[-1])
    assert command == ["colorednav", "run", str(bag), "--params", "robot.yaml", "-o", "result"]
    status, ran = cli(*command[1:])
    assert status == 0
    assert [words for words in present + absent if words in inspected + ran] == present
    summary = json.loads((tmp_path / "result" / "summary.json").read_text())
    assert not [finding for finding in summary["findings"] if finding["level"] == 2]
    for source in summary["sources"].values():
        assert source["accepted"] > 5 * source["rejected"]

"""Rows in any order give the clean result, and each row that is not used is counted."""

import json

import numpy as np
import pytest
from support.bags import write_bag
from support.drives import Drive

from colorednav_ros import InputError, run
from colorednav_ros.analysis.running.accounting import UNTESTED
from colorednav_ros.analysis.scoring.evaluation import read_truth
from colorednav_ros.messages import topics
from colorednav_ros.navigation.health import FAR_STAMP, LOST, THINNED, UNDECODED, UNMOUNTED
from colorednav_ros.parameter_file import format_parameter_file
from colorednav_ros.recordings.bags.serializing import raw_messages_of, serialize, typestore
from colorednav_ros.recordings.csv import csv_reader, ordering
from colorednav_ros.recordings.csv.tables import merge_tables

TABLES = "imu", "gnss", "wheel", "lidar"


@pytest.fixture
def drive():
    return Drive("building", duration=12)


def command(cli, name, drive, folder):
    (file := folder / "robot.yaml").write_text(format_parameter_file(drive.parameters, {}, ""))
    status, text = cli(name, drive.write_csv(folder), "--params", file, "-o", folder / name)
    assert status == 0, text
    return text


@pytest.mark.parametrize("order", ["newest first", "by another column"])
def test_files_in_another_order_give_the_same_solution(order, drive, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_reader, "CHUNK_CHARACTERS", 5000)
    run(drive.write_csv(tmp_path), tmp_path / "clean", drive.parameters)
    for name in TABLES:
        rows = getattr(drive, name)
        places = np.argsort(-rows[:, 0] if order == "newest first" else rows[:, 1] * 1e7 % 1)
        setattr(drive, name, rows[places])
    run(drive.write_csv(tmp_path), tmp_path / "other", drive.parameters)
    clean, other = ((tmp_path / one / "solution.csv").read_text() for one in ("clean", "other"))
    assert other.splitlines() == clean.splitlines()


def test_a_file_too_large_to_sort_is_refused(drive, tmp_path, monkeypatch):
    monkeypatch.setattr(ordering, "MAX_SORTED_BYTES", 1000)
    drive.gnss = drive.gnss[::-1]
    with pytest.raises(InputError, match=r"gnss\.csv is not in the order of time.*Sort it by t"):
        run(drive.write_csv(tmp_path), tmp_path / "out")


@pytest.mark.parametrize("name", ["run", "inspect"])
def test_parts_joined_in_the_wrong_order_are_named(name, cli, drive, tmp_path):
    drive.gnss = np.roll(drive.gnss, 25, axis=0)
    text = command(cli, name, drive, tmp_path)
    assert f"out of order ({drive.gnss[25, 0]:.3f} follows {drive.gnss[24, 0]:.3f})" in text
    assert f"25 of its {len(drive.gnss)} readings were not used" in text
    assert "healthy" not in text and "will work" not in text


@pytest.mark.parametrize("name", ["run", "inspect"])
@pytest.mark.parametrize(("length", "cause"), [(2, "quaternion's length is not 1"), (0, LOST)])
def test_quaternions_of_another_length_are_named(name, length, cause, cli, drive, tmp_path):
    drive.lidar[:, 4:] *= length
    text = command(cli, name, drive, tmp_path)
    (line,) = (line for line in text.splitlines() if "Unused readings of lidar" in line)
    assert f"{len(drive.lidar)} (" in line and cause in line
    assert "healthy" not in text and "will work" not in text


def test_every_row_is_tested_or_counted_with_its_reason(cli, drive, tmp_path):
    drive.imu = drive.imu[(drive.imu[:, 0] > drive.imu[0, 0] + 3.05)]
    drive.imu[200:203, 1] = np.nan
    drive.gnss[30:34, 1:3] = 0.0
    drive.gnss[40:42, 0] += 3600
    drive.lidar[70:75, 4:] = 0.0
    drive.parameters["gnss.velocity.enabled"] = False
    command(cli, "run", drive, tmp_path)
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    unused = summary["unused"]
    for source, rows in (("gnss_position", drive.gnss), ("lidar", drive.lidar)):
        tests = summary["sources"][source]
        assert tests["accepted"] + tests["rejected"] + sum(unused[source].values()) == len(rows)
        assert 0 < unused[source][UNTESTED] < 15
    assert unused["imu"] == {"not finite or out of range": 3}
    assert unused["gnss_position"]["latitude and longitude are both 0"] == 4
    assert unused["gnss_position"][FAR_STAMP] == 2
    assert unused["gnss_velocity"] == {"switched off by gnss.velocity.enabled": len(drive.gnss)}
    assert unused["lidar"][LOST] == 5 and 45 < unused["lidar"][THINNED] < 62


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_rows_with_no_usable_time_are_counted(drive, tmp_path):
    for name in TABLES:
        getattr(drive, name)[:2, 0] = np.inf, np.nan
    unused = run(drive.write_csv(tmp_path), tmp_path / "out", drive.parameters)["unused"]
    assert unused["imu"] == {"not finite or out of range": 2}
    for source in ("gnss_position", "wheel_speed", "lidar"):
        assert unused[source]["stamp is not finite"] == 2


def test_a_bags_messages_that_never_reach_the_filter_are_counted(drive, tmp_path):
    drive.imu = drive.imu[drive.imu[:, 0] > drive.imu[0, 0] + 3.05]
    parameters = {name: value for name, value in drive.parameters.items() if "mount" not in name}
    parameters |= {"source.lidar.topic": "/lidar", "tf.wait": 1.0}
    messages = []
    for ns, role, type_name, data in raw_messages_of(merge_tables(drive.tables(), parameters)):
        if role == "lidar":
            message = typestore().deserialize_cdr(data, type_name)
            message.child_frame_id = "laser"
            data = bytes(typestore().serialize_cdr(message, type_name))
        messages.append((f"/{role}", type_name, ns, data))
    topic, type_name, ns, data = next(one for one in messages[300:] if one[0] == "/fix")
    messages.insert(300, (topic, type_name, ns, data[:30]))
    no_links = serialize(topics.TRANSFORMS, {"transforms": []})
    messages.insert(0, ("/tf_static", topics.TRANSFORMS, messages[0][2], no_links))

    summary = run(write_bag(tmp_path / "bag", messages), tmp_path / "out", parameters)
    unused = summary["unused"]
    assert unused["gnss_position"][UNDECODED] == 1 and unused["lidar"][UNMOUNTED] in (10, 11)
    for source, count in (("gnss_position", len(drive.gnss) + 1), ("lidar", len(drive.lidar))):
        tests = summary["sources"][source]
        assert tests["accepted"] + tests["rejected"] + sum(unused[source].values()) == count


def test_rows_of_a_truth_that_are_not_used_are_counted(tmp_path):
    (path := tmp_path / "truth.csv").write_text("t,lat,lon,alt\n2,4,5,6\n1,4,5,6\n1,4,5,6\n3,,,6\n")
    told = []
    assert read_truth(path, tell=told.append)[:, 0].tolist() == [1, 2]
    assert "1 of its rows lack a time or a" in told[0] and "1 of its rows repeat a time" in told[1]

"""The example of a user's sensor, installed and run; and models that go wrong."""

import json
import os
import sys
from importlib.metadata import EntryPoint

import numpy as np
import pytest
import yaml
from support import own_sensor
from support.drives import during
from support.own_sensor import PARAMETERS, TaggedRobot

from colorednav_ros import InputError, Navigator, run
from colorednav_ros.installed_models import GROUP, installed_types
from colorednav_ros.navigation.health import ERROR
from colorednav_ros.parameters import Parameters


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = own_sensor.install(tmp_path_factory.mktemp("package"))
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        installed_types.cache_clear()
        yield folder
    installed_types.cache_clear()
    sys.modules.pop("uwb_ranges", None)


@pytest.fixture
def model(site):
    return installed_types()["uwb_ranges"].load()


def navigate(robot, changes=None):
    """The result, and the errors and stds of x, y and yaw with their times since the start."""
    result = robot.drive.navigate({**PARAMETERS, **(changes or {})}, robot.records(), batch=True)
    xy = np.vstack([result.navigator.positions_in_map(one) for one in result.solutions])[:, :2]
    t, table = result.table[:, 0], result.table
    return result, t - robot.t[0], robot.errors(t, xy, table[:, 9]), table[:, [10, 11, 18]]


def test_four_anchors_and_wheels_hold_the_pose_with_a_true_std(site):
    ratios = []
    for seed in range(3):
        result, t, errors, stds = navigate(TaggedRobot(seed))
        assert t[0] < 2 and np.sqrt(np.mean(np.square(errors[:, :2]).sum(axis=1))) < 0.2
        assert np.mean(np.abs(errors) < 3 * stds) > 0.98 and stds[-1, 2] < 2
        assert result.accepted("uwb") > 0.98 and "model_delay" in result.status("uwb").values
        assert not any(status.level for status in result.navigator.statuses())
        ratios.append((errors / stds)[t > 20])
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 1.4


def test_a_hidden_anchor_is_left_out_and_named(site):
    robot = TaggedRobot()
    robot.ranges[during(robot.ranges, 40, 70), 2] += 4.0
    result, _, errors, _ = navigate(robot)
    assert np.abs(errors[:, :2]).max() < 0.7 and result.accepted("uwb") > 0.98
    assert "axis 1 of its residual contradicts" in result.findings


def test_a_robot_that_was_carried_off_is_found_again(site):
    robot = TaggedRobot()
    moved = during(robot.ranges, 50)
    tags = robot.places[moved] + [-8, 6, 0.5]
    shifts = [
        np.linalg.norm(one[:, None] - own_sensor.ANCHORS, axis=2)
        for one in (tags, np.add(tags, [8, -6, 0]))
    ]
    robot.ranges[moved, 1:] += shifts[0] - shifts[1]
    robot.places[moved] += [-8, 6, 0]
    result, t, errors, stds = navigate(robot)
    assert np.abs(errors[t > 57, :2]).max() < 0.6 and abs(errors[-1, 2]) < 3
    assert np.mean((np.abs(errors) < 3 * stds)[t > 53]) > 0.97
    assert "the pose follows it" in result.findings


def test_its_own_jacobian_gives_the_same_result(model, monkeypatch):
    def jacobian(self, values, sensor, errors):
        lines = sensor.position - self.anchors
        lines /= np.linalg.norm(lines, axis=1, keepdims=True)
        return np.hstack([lines, np.zeros((4, 6)), np.ones((4, 1)), np.eye(4)])

    numerical = navigate(robot := TaggedRobot(duration=30))[2]
    monkeypatch.setattr(model, "jacobian", jacobian)
    assert navigate(robot)[2] == pytest.approx(numerical, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "answer", "words"),
    [
        ("residual", lambda: 1 / 0, "ZeroDivisionError: division by zero (test_own_sensor.py"),
        ("residual", lambda: sys.exit(1), "SystemExit"),
        ("residual", lambda: None, "has the shape (), not (4,)"),
        ("residual", lambda: "far", "could not convert"),
        ("residual", lambda: [np.nan] * 4, "NaN on every axis"),
        ("residual", lambda: [1e300] * 4, "is infinite, or over"),
        ("jacobian", lambda: np.ones((4, 14)), "not that of the residual"),
        ("jacobian", lambda: np.full((4, 14), np.nan), "the Jacobian is NaN"),
    ],
)
def test_a_model_that_fails_is_named_and_changes_nothing(model, monkeypatch, method, answer, words):
    monkeypatch.setattr(model, method, lambda *_: answer())
    robot, start = TaggedRobot(duration=20), {"map.origin": "start", "initial_pose": [25, 5, 2]}
    result, _, errors, _ = navigate(robot, start)
    assert result.status("uwb").level == ERROR and words in result.status("uwb").message
    assert errors == pytest.approx(
        navigate(robot, {**start, "source.uwb.enabled": False})[2], abs=0.02
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"anchors": [1.0, 2.0]}, "cannot reshape"), ({"std": -1.0}, "noise_stds must be")],
)
def test_a_model_that_cannot_be_built_is_switched_off(site, changes, words):
    changes = {f"source.uwb.{key}": value for key, value in changes.items()}
    navigator = Navigator({**PARAMETERS, **changes})
    assert not navigator.parameters.sources
    assert words in " ".join(status.message for status in navigator.statuses())


def test_one_that_cannot_be_imported_is_switched_off(site, monkeypatch):
    monkeypatch.setitem(installed_types(), "uwb_ranges", EntryPoint("uwb_ranges", "gone:X", GROUP))
    (warning,) = Parameters(PARAMETERS).warnings
    assert "source.uwb is switched off" in warning and "No module named 'gone'" in warning


@pytest.mark.parametrize("name", ["uwb_ranges:Ranges", "os.system", "uwb"])
def test_a_parameter_file_names_a_type_and_never_code(site, name):
    with pytest.raises(InputError, match=r"must be one of odometry, .* uwb_ranges"):
        Parameters({"source.uwb.type": name})


def check_files(robot, folder):
    tum = np.loadtxt(folder / "solution.tum")
    errors = robot.errors(tum[:, 0], tum[:, 1:3], np.degrees(2 * np.arctan2(tum[:, 6], tum[:, 7])))
    assert np.sqrt(np.mean(np.square(errors[:, :2]).sum(axis=1))) < 0.2
    assert "uwb, axis 3 (m)" in (folder / "report.html").read_text()
    return errors


def test_the_commands_take_it_from_csv_and_smooth_it(site, tmp_path, cli):
    robot = TaggedRobot(duration=60)
    robot.drive.write_csv(tmp_path)
    header = "t,range_0,range_1,range_2,range_3"
    np.savetxt(tmp_path / "uwb.csv", robot.ranges, "%.4f", ",", header=header, comments="")
    (params := tmp_path / "robot.yaml").write_text(own_sensor.SETTINGS)
    assert cli("run", tmp_path, "--params", params, "--smooth", "-o", tmp_path / "out")[0] == 0
    assert np.abs(check_files(robot, tmp_path / "out")[:, 2]).max() < 4
    status, text = cli("inspect", tmp_path, "--params", params, "-o", params)
    assert status == 0, text
    assert "anchors" in yaml.safe_load(params.read_text())["/**"]["ros__parameters"]["source.uwb"]


def test_a_bag_gives_it_a_message_type_of_its_own(model, tmp_path, monkeypatch):
    pytest.importorskip("rosbags")
    from rosbags.rosbag2 import StoragePlugin, Writer
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    from support.bags import messages_of

    robot, own, store = (
        TaggedRobot(duration=40),
        "my_msgs/msg/Ranges",
        get_typestore(Stores.ROS2_JAZZY),
    )
    store.register(get_types_from_msg("std_msgs/Header header\nfloat64[] ranges", own))
    monkeypatch.setattr(model, "message_type", own)
    messages = messages_of(robot.drive)
    for k, (t, *ranges) in enumerate(robot.ranges):
        stamp = store.types["builtin_interfaces/msg/Time"](*divmod(round(t * 1e9), 10**9))
        header = store.types["std_msgs/msg/Header"](stamp, "tag")
        data = store.serialize_cdr(store.types[own](header, np.array(ranges[: 4 - (k == 99)])), own)
        messages.append(("/uwb/ranges", own, round(t * 1e9), data))
    with Writer(tmp_path / "bag", version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        connections = {
            topic: writer.add_connection(topic, kind, typestore=store)
            for topic, kind in {message[:2] for message in messages}
        }
        for topic, _, arrival_ns, data in sorted(messages, key=lambda message: message[2]):
            writer.write(connections[topic], arrival_ns, data)
    summary = run(tmp_path / "bag", tmp_path / "out", PARAMETERS)
    check_files(robot, tmp_path / "out")
    assert "one value for each of its columns" in json.dumps(summary["unused"])


def test_the_node_runs_it(site, probe):
    from sensor_msgs.msg import LaserScan

    from colorednav_ros import SourceValues

    robot = TaggedRobot(duration=20)
    environment = {**os.environ, "PYTHONPATH": f"{site}{os.pathsep}{os.getenv('PYTHONPATH', '')}"}
    probe.start_node(PARAMETERS, environment=environment)
    probe.connect("imu", "wheel")
    probe.advertise("uwb", "sensor_msgs/msg/LaserScan", "/uwb/ranges")
    for record in robot.records():
        if isinstance(record, SourceValues):
            message = LaserScan(ranges=record.values.tolist())
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(round(record.t * 1e9), 10**9)
            probe.publishers["uwb"][0].publish(message)
        else:
            probe.send([record])
    place = probe.wait_for_odometry(robot.t[-1]).pose.pose.position
    assert np.hypot(*(robot.places[-1, :2] - [place.x, place.y])) < 0.5
    assert int(probe.status("uwb")[2]["accepted"]) > 100

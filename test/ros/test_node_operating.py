"""What an operator sees of the running node, and can change."""

import json
import math
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from support.drives import YARD, during, robot
from support.restarts import to_dock
from support.shared import ROOT

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import Bool
from support.ros import PATIENT

from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.scenarios import SimulatedSource
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.messages import topics
from colorednav_ros.messages.incoming import xyz
from colorednav_ros.messages.pose_lost import PoseWatch
from colorednav_ros.ros.conversion import interface
from colorednav_ros.ros.inputs import latched


def set_parameter(probe, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    (result,) = probe.call(SetParameters, "colorednav/set_parameters", request).results
    return result.successful, result.reason


def between(records, start, end):
    def stamp(record):
        return getattr(record, "t", None) or record.rows[0, 0]

    return [record for record in records if start <= stamp(record) - START_T < end]


def test_pose_lost_through_an_outage_an_imu_stall_and_the_return(probe):
    drive = to_dock(imu_rate=25, duration=34, has_wheels=False)
    drive.gnss = drive.gnss[~during(drive.gnss, 14, 26)]
    records, flags = drive.arrivals(), probe.collect(Bool, "pose_lost")
    node = probe.start_node({**drive.parameters, "limits.position_std": 0.3})
    probe.connect("imu", "fix", "velocity")

    def is_lost_after(start, end):
        probe.wait_for_odometry(probe.send(between(records, start, end - 0.4)))
        probe.send(between(records, end - 0.4, end), on_sample=lambda t: probe.idle(0.04))
        return flags[-1].data

    assert is_lost_after(0, 2) and all(flag.data for flag in flags)  # the heading is unknown
    assert not is_lost_after(2, 14)
    assert is_lost_after(14, 25.9)
    assert not is_lost_after(25.9, 30)
    count, start = len(flags), time.monotonic()
    probe.idle(1.0)
    assert flags[-1].data
    assert (len(flags) - count) / (time.monotonic() - start) > 5
    assert not is_lost_after(30, 32)
    assert set_parameter(probe, "limits.yaw_std", 0.001)[0]
    assert is_lost_after(32, 34)
    assert "pose_lost is true: the position's std is" in node.log


def test_the_lock_has_hysteresis_and_clears_in_the_end():
    watch, lost = PoseWatch(), []
    for t, std in enumerate([0.5, 0.99, 1.01, 0.9, 0.99, 0.7, 1.1, *[0.9] * 6, math.nan]):
        along = np.array([0.6, 0.8, 0, 0, 0, 0]) * std
        watch.follow(t, np.outer(along, along), 1.0, 1.0)
        lost.append(int(bool(watch.cause)))
    assert lost == [0, 0, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1, 0, 1]


def test_the_fragments_name_the_nodes_topics():
    lock = yaml.safe_load((ROOT / "config/twist_mux.yaml").read_text())
    lock = lock["twist_mux"]["ros__parameters"]["locks"]["pose_lost"]
    assert (lock["topic"], type(lock["timeout"])) == (topics.POSE_LOST, float)
    markers = topics.MARKERS_OUT.replace("~", topics.NODE_NAME)
    assert f"Value: {markers}\n" in (ROOT / "config/colorednav.rviz").read_text()
    layout = json.loads((ROOT / "config/colorednav.foxglove.json").read_text())
    assert f"/{markers}" in layout["configById"]["3D!map"]["topics"]
    assert all(f'"{panel}"' in json.dumps(layout["layout"]) for panel in layout["configById"])


def test_sensors_are_switched_at_run_time_and_the_rest_is_refused(probe):
    drive = robot(duration=9, imu_rate=25, motion=legs([(1, 0, 0), *YARD[1:]], 1.0))
    drive.move_fixes(3, 6, (2, 0, 0))  # as under the dock's roof
    records = drive.arrivals()
    loop = {"type": "odometry", "topic": "odometry/filtered", "enabled": False}
    loop = {f"source.loop.{key}": value for key, value in loop.items()}
    probe.start_node({**drive.parameters, **loop, "wheel.enabled": False})
    probe.connect("imu", "fix", "velocity", "wheel")
    probe.wait_for_odometry(probe.send(between(records, 0, 3)))
    assert set_parameter(probe, "gnss.enabled", False) == (True, "")
    assert set_parameter(probe, "wheel.enabled", True) == (True, "")
    before = probe.status("gnss_position")[2]["accepted"]
    probe.wait_for_odometry(probe.send(between(records, 3, 6)))
    level, message, values = probe.status("gnss_position")
    assert (level, message, values["accepted"]) == (0, "switched off by gnss.enabled", before)
    assert set_parameter(probe, "gnss.enabled", True)[0]
    probe.wait_for_odometry(probe.send(between(records, 6, 9)))
    values = probe.status("gnss_position")[2]
    assert (int(values["accepted"]) - int(before) > 10, values["rejected"]) == (True, "0")
    assert int(probe.status("wheel_speed")[2]["accepted"]) > 20

    for name, value, words in (
        ("gate.sigma", 4.0, "read only at the start"),
        ("limits.yaw_std", -1.0, "allowed range"),
        ("limits.yaw_std", None, "cannot be deleted"),  # what `ros2 param delete` sends
        ("datum", None, "cannot be deleted"),
        ("wheel.enabled", 1, "true or false"),
        ("source.loop.enabled", True, "own output"),
    ):
        is_done, reason = set_parameter(probe, name, value)
        assert (is_done, words in reason) == (False, True)
    assert set_parameter(probe, "gate.sigma", 3.0)[0]  # as `ros2 param load` does
    assert set_parameter(probe, "limits.yaw_std", 0.2)[0]


def test_the_datum_service_moves_the_map_and_not_the_robot(probe):
    service = interface("robot_localization/srv/SetDatum") or pytest.skip("no robot_localization")
    drive, datums = (
        to_dock(imu_rate=25, duration=2),
        probe.collect(NavSatFix, "gnss/datum", latched(5)),
    )
    node = probe.start_node(drive.parameters)
    probe.connect("imu", "fix")
    probe.wait_for_odometry(probe.send(between(drive.arrivals(), 0, 1)))
    for latitude in (math.nan, 48.199):
        point = (request := service.Request()).geo_pose.position
        point.latitude, point.longitude, point.altitude = latitude, 11.6, 520.0
        probe.call(service, "datum", request)
    last = probe.wait_for_odometry(probe.send(between(drive.arrivals(), 1, 2)))
    assert xyz(last.pose.pose.position)[:2] == pytest.approx((0, 111.2), abs=0.7)
    assert [one.latitude for one in datums] == pytest.approx([48.2, 48.199], abs=1e-5)
    from_ll = interface("robot_localization/srv/FromLL")
    place = probe.call(from_ll, "fromLL", from_ll.Request(ll_point=point)).map_point
    assert xyz(place) == pytest.approx((0, 0, 0), abs=1e-6)
    point.altitude = 1e308  # which counts as no height
    assert probe.call(from_ll, "fromLL", from_ll.Request(ll_point=point)).map_point == place
    assert "is not a valid latitude" in node.log


def test_the_log_suggests_a_topic_tells_the_good_news_and_owns_up_to_a_stall(probe):
    drive = to_dock(imu_rate=25, duration=15)
    records = drive.arrivals()
    probe.node.create_publisher(Imu, "/camera/imu", 1)
    node = probe.start_node({**drive.parameters, "topics.fix": "/ublox/fix", "topics.wheel": "no"},
                            "-r", "wheel/odometry:=/odom", prelude=PATIENT)  # fmt: skip
    probe.wait(lambda: "set topics.imu: /camera/imu" in node.log)
    assert node.log.count("the map will move at the next start") == 1
    probe.advertise("fix", topic="/ublox/fix")
    probe.advertise("wheel", topic="/odom")
    probe.advertise("imu")

    def in_time(t):
        probe.idle(0.03)

    probe.wait_for_odometry(probe.send(between(records, 0, 9)))
    probe.send(between(records, 9, 11), on_sample=in_time)
    for words in ("imu: first data on /imu/data", "first data on /odom", "filter: aligned"):
        assert words in node.log
    assert "OK again" in [line for line in node.log.splitlines() if " imu: " in line][-1]

    known = len(node.log)
    node.popen.send_signal(signal.SIGSTOP)
    probe.idle(1.6)  # what was sent meanwhile is lost, or comes late
    node.popen.send_signal(signal.SIGCONT)
    late = [record for record in between(records, 11, 11.5) if hasattr(record, "t")]
    probe.send([*between(records, 13, 13.3), *late, *between(records, 13.3, 15)], on_sample=in_time)
    # On a busy computer an earlier stall may still stand, and is not logged twice.
    probe.wait(lambda: "the node itself was held up" in node.log)
    warnings = [line for line in node.log[known:].splitlines() if "[INFO]" not in line]
    assert not [line for line in warnings if "imu" in line.lower() or "stamp" in line]


def test_markers_show_the_fixes_a_track_the_bound_and_the_status(probe):
    markers = interface(topics.MARKERS) or pytest.skip("no visualization_msgs")
    drive = to_dock(imu_rate=25, duration=12, sources=(SimulatedSource("lidar", "odometry"),))
    drive.move_fixes(10, 10.1, (4, 0, 0))
    probe.start_node({**drive.parameters, "source.lidar.type": "odometry"})
    arrays = probe.collect(markers, "colorednav/markers")
    probe.connect("imu", "fix", "velocity", "wheel")
    probe.advertise("lidar", topics.ODOMETRY)
    assert "POSE LOST" in probe.wait(lambda: arrays)[-1].markers[0].text
    probe.wait_for_odometry(probe.send(drive.arrivals()))
    arrays.clear()
    shown = {marker.ns: marker for marker in probe.wait(lambda: arrays[1:])[-1].markers}
    pose = probe.odometry[-1].pose  # by now the very last, as the markers' is
    points = {name: np.array([xyz(p)[:2] for p in one.points]) for name, one in shown.items()}
    here = np.array(xyz(pose.pose.position)[:2])
    assert (len(points["accepted fixes"]) > 50, len(points["rejected fixes"]) < 4) == (True, True)
    assert np.hypot(*(points["rejected fixes"][-1] - here)) > 1
    assert np.hypot(*(points["accepted fixes"][-1] - here)) == pytest.approx(0.3, abs=0.2)
    assert points["lidar track"][0] == pytest.approx(points["accepted fixes"][0], abs=1.0)
    centre = points["3 sigma"].mean(axis=0)
    assert centre == pytest.approx(here, abs=0.4)
    radii = np.hypot(*(points["3 sigma"] - centre).T)
    assert radii.mean() == pytest.approx(3 * pose.covariance[0] ** 0.5, rel=0.3)


def test_without_ros_the_command_says_so():
    code = "import sys; sys.modules['rclpy'] = None; import colorednav_ros.ros.entry as e; "
    done = subprocess.run([sys.executable, "-c", f"{code}sys.exit(e.main())"], cwd=ROOT,
                          capture_output=True, text=True, check=False)  # fmt: skip
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "needs ROS 2" in done.stderr


def test_a_first_fix_does_not_open_the_lock_before_the_speed_is_known():
    watch, lost = PoseWatch(), []
    watch.follow(0.0, None, 0.3, 4.0)
    for t, std, speed_std in (0.1, 0.02, 30.0), (0.2, 3.0, 0.1), (0.3, 0.02, 0.1), (0.4, 0.02, 1.0):
        watch.follow(t, std**2 * np.eye(6), 0.3, 4.0, speed_std=speed_std)
        lost.append(bool(watch.cause))
    assert lost == [True, True, False, False]

"""The node in a process of its own, over DDS."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from support.drives import Drive, during, robot
from support.parameter_files import section
from support.shared import recording

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.serialization import serialize_message
from sensor_msgs.msg import NavSatFix
from std_srvs.srv import Trigger

from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.messages import topics
from colorednav_ros.messages.incoming import seconds, xyz, xyzw
from colorednav_ros.messages.kinds import ROLES
from colorednav_ros.messages.poses import MapView
from colorednav_ros.ros.conversion import interface
from colorednav_ros.ros.inputs import best_effort, latched

PLAY = [sys.executable, "-m", "colorednav_ros", "play"]


@pytest.mark.parametrize(
    ("velocity_type", "qos", "delay"),
    [
        (topics.TWIST_WITH_COVARIANCE, 2000, 0.0),
        (topics.TWIST, best_effort(2000), 0.15),
        (None, 2000, 0.0),
    ],
    ids=["reliable", "best effort and late", "fixes alone"],
)
def test_it_agrees_with_the_offline_run(probe, velocity_type, qos, delay):
    drive = Drive(duration=45, imu_rate=25, has_velocity=velocity_type is not None)
    drive.gnss = drive.gnss[during(drive.gnss, 0, 44)]
    drive.move_fixes(40, 40.1, (30, 0, 0))
    parameters = {**drive.parameters, "output.rate": 10}
    node = probe.start_node(parameters, "-r", "gnss/fix:=/receiver/fix")
    fixes = probe.collect(NavSatFix, "gnss/filtered")
    innovations = probe.collect(DiagnosticArray, "colorednav/innovations")
    probe.advertise("imu", qos=qos)
    probe.advertise("fix", topic="/receiver/fix", qos=qos)
    if velocity_type:
        probe.advertise("velocity", velocity_type, qos=qos)
    live = probe.wait_for_odometry(probe.send(drive.arrivals({"gnss": delay})))

    offline, t = drive.navigate(), seconds(live.header.stamp)
    view = MapView(offline.navigator.datum, False)
    (epoch,) = (
        e for solution in offline.solutions for e in view.epochs(solution) if abs(e.t - t) < 1e-4
    )
    assert (live.header.frame_id, live.child_frame_id) == ("map", "base_link")
    assert xyz(live.pose.pose.position) == pytest.approx(epoch.position_map, abs=1e-4)
    assert xyzw(live.pose.pose.orientation) == pytest.approx(epoch.orientation, abs=1e-5)
    assert xyz(live.twist.twist.linear) == pytest.approx(epoch.velocity_b, abs=1e-4)
    assert live.pose.covariance == pytest.approx(epoch.covariances.pose.ravel(), abs=1e-4)
    assert np.count_nonzero(live.pose.covariance) == np.count_nonzero(live.twist.covariance) == 36
    assert (np.diff([seconds(message.header.stamp) for message in probe.odometry]) > 0).all()
    assert fixes[-1].latitude == pytest.approx(offline.table[-1, 1], abs=1e-4)

    values, expected = probe.status("gnss_position")[2], offline.status("gnss_position").values
    assert (values["accepted"], values["rejected"]) == (expected["accepted"], expected["rejected"])
    assert "last_rejection_threshold" in values
    assert len(innovations) == len(offline.tests)
    assert sum(array.status[0].message == "rejected" for array in innovations) == sum(
        not test.accepted for test in offline.tests
    )
    assert "/receiver/fix has been silent" in probe.wait_for_message("gnss_position", "silent")[1]
    assert node.stop() == 0


def test_a_real_bag_played_onto_its_topics(probe):
    bag = recording("bags/erp42_rtk")
    probe.start_node({"use_sim_time": True})
    player = probe.start_player(
        [*PLAY, bag, "--imu-topic", "/imu/data", "--fix-topic", "/fix", "--rate", "12"]
    )
    probe.wait(lambda: player.popen.poll() is not None, 90)
    counts = probe.status("gnss_position")[2]
    assert player.popen.returncode == 0
    assert int(counts["accepted"]) > 0.9 * 718
    assert np.degrees(probe.odometry[-1].pose.covariance[35] ** 0.5) < 10


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGINT] * 2])
def test_it_ends_cleanly(probe, signals):
    node = probe.start_node()
    probe.wait(lambda: "listening" in node.log)
    assert node.stop(*signals) == 0
    assert "Traceback" not in node.log


def test_a_late_and_pausing_clock_a_loop_and_a_reset(probe):
    """With no /clock the diagnostics still come, and name each silent input once in the log."""
    node = probe.start_node({"use_sim_time": True}, "-r", "__ns:=/robot")
    odometry = probe.collect(interface(topics.ODOMETRY), "/robot/odometry/filtered")
    level, message, _ = probe.wait_for_message("robot/colorednav: imu", "silent")
    assert (level, "/robot/imu/data" in message, "no publisher" in message) == (2, True, True)
    assert probe.status("filter")[2]["alignment"] == "waiting"
    assert node.log.count("/robot/imu/data has been silent") == 1

    for role in ("imu", "fix"):
        probe.advertise(role, topic=f"/robot/{ROLES[role].topic}")
    probe.advertise("clock", "rosgraph_msgs/msg/Clock")
    records = Drive(duration=8, imu_rate=25).arrivals()

    def tick(t):
        probe.publish("clock", {"clock": {"sec": int(t)}})

    passes = []
    last = next(
        k for k, one in enumerate(records) if hasattr(one, "rows") and one.rows[0, 0] % 100 > 7.46
    )
    for _ in range(2):
        odometry.clear()
        probe.send(records[:150], on_sample=tick)
        probe.idle(1.5)
        probe.send(records[150:last], on_sample=tick)
        probe.idle(1.0)  # or a fix that its topic delays may miss the pose that is compared
        probe.wait_for_odometry(probe.send(records[last:], on_sample=tick), odometry)
        passes.append(next(m for m in reversed(odometry) if seconds(m.header.stamp) % 100 < 7.55))
    assert xyz(passes[0].pose.pose.position) == pytest.approx(
        xyz(passes[1].pose.pose.position), abs=0.3
    )
    assert probe.status("filter")[2]["resets"] == "1"
    assert probe.diagnostics[-1].header.stamp.sec == 1_600_000_008

    datums = probe.collect(NavSatFix, "/robot/gnss/datum", latched(1))
    assert probe.call(Trigger, "/robot/colorednav/reset", Trigger.Request()).success
    values = probe.status("filter")[2]
    assert (values["alignment"], values["resets"]) == ("waiting", "2")
    assert [datum.latitude for datum in datums] == [pytest.approx(48.2, abs=1e-3)]


def test_parameters(probe):
    refused = probe.start_node({"gnss.position.white_std": -1})
    probe.wait(lambda: refused.popen.poll() is not None)
    assert (refused.popen.returncode, "allowed range is 0 to 1000" in refused.log) == (2, True)

    node = probe.start_node({"gate.sigma": 2, "gnss.lever_arm": 1, "output.rat": 5.0})
    assert "the nearest is output.rate" in probe.status("filter")[1]
    names = ["gate.sigma", "gnss.lever_arm", "output.rate"]
    sigma, arm, rate = probe.call(
        GetParameters, "colorednav/get_parameters", GetParameters.Request(names=names)
    ).values
    assert (sigma.double_value, list(arm.double_array_value), rate.double_value) == (
        2,
        [1, 1, 1],
        50,
    )
    assert node.log.count("the nearest is") == 1


def test_without_tf2_msgs_it_runs_and_says_so_once(probe):
    environment = dict(os.environ)
    if tf_message := interface(topics.TRANSFORMS):
        home = Path(sys.modules[tf_message.__module__].__file__).parents[2]
        if (home / "rclpy").exists():
            pytest.skip("tf2_msgs is a part of this ROS installation")
        paths = environment["PYTHONPATH"].split(os.pathsep)
        environment["PYTHONPATH"] = os.pathsep.join(path for path in paths if Path(path) != home)
    node = probe.start_node(environment=environment)
    probe.advertise("imu"), probe.advertise("fix")
    probe.wait_for_odometry(probe.send(Drive(duration=2).arrivals(), {"imu": "imu_link"}))
    assert "TF is off" in probe.status("tf")[1]
    probe.status("tf")
    assert node.log.count("TF is off") == 1


def test_garbage_does_not_stop_it(probe):
    node = probe.start_node({"heading.from_imu": True})
    for role in ("imu", "fix", "velocity", "wheel", "heading"):
        probe.advertise(role)
    rng, records = (
        np.random.default_rng(0),
        Drive(duration=6, has_wheels=True, has_heading=True).arrivals(),
    )
    probe.send(records[:200])
    for publisher, type_name in probe.publishers.values():
        blank = serialize_message(interface(type_name)())
        for _ in range(40):
            noise = rng.bytes(len(blank))
            publisher.publish(blank[:4] + noise[4:12] + blank[12:28] + noise[28:])
    probe.wait_for_odometry(probe.send(records[200:]))
    assert np.isfinite([message.pose.covariance for message in probe.odometry]).all()
    assert node.stop() == 0


def test_local_odometry_flows_from_power_on_and_set_pose_starts_the_map(probe):
    drive = robot(duration=14, imu_rate=25, motion=legs([(3, 0, 0), (20, 1.0, 0), (2, 0, 0)], 1.0))
    drive.gnss = drive.gnss[during(drive.gnss, 9)]
    probe.start_node({**drive.parameters, "datum": drive.scenario.origin_deg, "output.rate": 10})
    local = probe.collect(Odometry, "odometry/local")
    for role in ("imu", "fix", "velocity", "wheel"):
        probe.advertise(role)
    probe.advertise("pose", "geometry_msgs/msg/PoseWithCovarianceStamped", "set_pose")
    records = drive.arrivals()
    cut = next(k for k, r in enumerate(records) if getattr(r, "t", 0) > START_T + 5)
    probe.wait_for_odometry(probe.send(records[:cut]), local)
    assert not probe.odometry

    covariance = np.diag([0.25, 0.25, 0, 0, 0, 0.01]).ravel().tolist()
    pose = {"position": {"x": 20.0, "y": 5.0}, "orientation": {"z": 0.48, "w": 0.877}}
    for frame in ("odom", "map"):
        header = {"frame_id": frame}
        probe.publish("pose", {"header": header, "pose": {"pose": pose, "covariance": covariance}})
    probe.wait_for_message("set_pose", "1 dropped: its frame is not map")
    last = probe.wait_for_odometry(t := probe.send(records[cut:]))
    probe.wait_for_odometry(t, local)

    first = probe.odometry[0].pose
    assert (first.pose.position.x, first.pose.position.y) == pytest.approx((20, 5), abs=0.2)
    assert first.covariance[[0, 35]] == pytest.approx([0.25, 0.01], rel=0.1)
    way = 10.5 * np.array([np.cos(1.0), np.sin(1.0)])
    assert (last.pose.pose.position.x, last.pose.pose.position.y) == pytest.approx(way, abs=0.2)
    track = np.array([(m.pose.pose.position.x, m.pose.pose.position.y) for m in local])
    assert (local[0].header.frame_id, local[0].header.stamp.sec) == ("odom", START_T)
    assert np.hypot(*np.diff(track, axis=0).T).max() < 0.15
    assert track[-1] == pytest.approx([10.5, 0], abs=0.6)
    assert np.all(np.diff([m.pose.covariance[0] for m in local]) >= 0)


@pytest.mark.parametrize(("value", "cause"), [("[]", "plugins is empty"), ("{}", "did not start")])
def test_an_empty_value_stops_the_node_without_a_traceback(probe, tmp_path, value, cause):
    (file := tmp_path / "robot.yaml").write_text(section(f"plugins: {value}", "gate.sigma: 4.0"))
    node = probe.start_node(None, "--params-file", str(file))
    assert node.popen.wait(30) == 2
    assert cause in node.log and "Traceback" not in node.log

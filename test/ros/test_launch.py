"""The launch files, where `ros2 launch` exists and this package is built and sourced."""

import shutil
import signal
import subprocess

import pytest
from support.drives import Drive
from support.shared import ROOT

pytest.importorskip("launch_ros", reason="launch and launch_ros are not on PyPI")
if (
    not shutil.which("ros2")
    or subprocess.run(["ros2", "pkg", "prefix", "colorednav_ros"], capture_output=True).returncode
):
    pytest.skip("colorednav_ros is not built and sourced", allow_module_level=True)

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from tf2_msgs.msg import TFMessage

from colorednav_ros.messages import outgoing, topics
from colorednav_ros.messages.frames import Transform
from colorednav_ros.recordings.bags.serializing import serialize

needs_rosbag2 = pytest.mark.skipif(
    subprocess.run(["ros2", "bag", "play", "-h"], capture_output=True).returncode != 0,
    reason="ros2 bag is not installed",
)


def launch(probe, name, *arguments):
    return probe.start(["ros2", "launch", "colorednav_ros", f"{name}.launch.py", *arguments])


def test_on_a_robot(probe):
    arguments = (
        "namespace:=robot",
        "imu_topic:=/xsens/imu",
        f"params_file:={ROOT}/config/ground_robot.yaml",
    )
    process = launch(probe, "navigator", *arguments)
    odometry = probe.collect(Odometry, "/robot/odometry/filtered")
    probe.advertise("imu", topic="/xsens/imu"), probe.advertise("fix", topic="/robot/gnss/fix")
    last = probe.wait_for_odometry(probe.send(Drive(duration=3).arrivals()), odometry)
    assert last.pose.pose.position.z == 0  # planar, as the file says
    assert process.stop(signal.SIGINT) == 0
    assert "finished cleanly" in process.log


@needs_rosbag2
def test_replay(probe, cli, tmp_path):
    cli("simulate", "car", "--duration", 20, "--mcap", "-o", tmp_path)
    process = launch(probe, "replay", f"bag:={tmp_path / 'drive.mcap'}", "rate:=4")
    probe.wait(lambda: process.popen.poll() is not None, 60)
    assert len(probe.odometry) > 500


@needs_rosbag2
@pytest.mark.parametrize("namespace", ["", "/robot"])
def test_replay_keeps_old_outputs_apart_and_the_odometry_flowing(probe, tmp_path, namespace):
    from support.bags import messages_of, write_bag

    drive = messages_of(Drive(duration=12, imu_rate=25, has_wheels=True))
    rows, far = [], Transform((1e4, 0.0, 0.0))
    for topic, type_name, ns, data in drive:
        rows.append((topic.replace("/wheel/odometry", "/odometry/local"), type_name, ns, data))
        if topic == "/imu/data":
            stamp = divmod(ns, 10**9)
            links = [("map", "odom", far), ("odom", "base_link", Transform())]
            tf = {"transforms": [outgoing.transform(stamp, *link) for link in links]}
            old = {"header": outgoing.header(stamp, "old")}
            rows.append(("/tf", topics.TRANSFORMS, ns, serialize(topics.TRANSFORMS, tf)))
            rows.append(
                ("/odometry/filtered", topics.ODOMETRY, ns, serialize(topics.ODOMETRY, old))
            )
    bag = write_bag(tmp_path / "bag", [(namespace + topic, *rest) for topic, *rest in rows])

    new = probe.collect(Odometry, f"{namespace}/odometry/filtered")
    old = probe.collect(Odometry, f"/recorded{namespace}/odometry/filtered")
    tf = probe.collect(TFMessage, f"{namespace}/tf")
    arguments = [f"namespace:={namespace}"] if namespace else []
    process = launch(probe, "replay", f"bag:={bag}", "wheel_topic:=odometry/local", *arguments)
    probe.wait(lambda: process.popen.poll() is not None, 90)

    assert {message.header.frame_id for message in new} == {"map"}
    assert {message.header.frame_id for message in old} == {"old"}
    links = [link for message in tf for link in message.transforms]
    offsets = [link.transform.translation.x for link in links if link.child_frame_id == "odom"]
    assert len(offsets) > 100 and max(offsets) < 1e3
    assert sum(link.child_frame_id == "base_link" for link in links) > 250
    assert f"/recorded{namespace}/odometry/local" in process.log
    assert "second publisher" not in process.log and "Traceback" not in process.log


def test_the_demo(probe):
    process = launch(probe, "demo", "duration:=30", "rate:=8")
    probe.wait(lambda: process.popen.poll() is not None, 90)
    assert (process.popen.returncode, "datum: [48.2" in process.log, "Played" in process.log) == (
        0,
        True,
        True,
    )


INCLUDING = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, LogInfo
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter

def generate_launch_description():
    ours = IncludeLaunchDescription({path!r})
    later = [DeclareLaunchArgument("respawn", default_value="its own"),
             LogInfo(msg=["respawn is ", LaunchConfiguration("respawn")])]
    group = [PushRosNamespace(LaunchConfiguration("namespace")), {setting} ours, *later]
    return LaunchDescription([GroupAction(group)])
"""


@pytest.mark.parametrize("is_in_file", [False, True])
def test_included_as_nav2_bringup_would(probe, tmp_path, is_in_file):
    setting = "" if is_in_file else "SetParameter('use_sim_time', True),"
    text = INCLUDING.format(path=str(ROOT / "launch" / "navigator.launch.py"), setting=setting)
    (including := tmp_path / "robot.launch.py").write_text(text)
    line = "use_sim_time: true" if is_in_file else "output.rate: 5.0"
    (file := tmp_path / "robot.yaml").write_text(f"/**/ekf:\n  ros__parameters:\n    {line}\n")
    arguments = ["namespace:=r1", "node_name:=ekf", "frame_prefix:=7", f"params_file:={file}"]
    arguments += ["diagnostics_topic:=diagnostics", "set_pose_topic:=initialpose"]
    diagnostics = probe.collect(DiagnosticArray, "/r1/diagnostics")
    process = probe.start(["ros2", "launch", str(including), *arguments])
    request = GetParameters.Request(names=["use_sim_time", "frames.prefix"])
    is_simulated, prefix = probe.call(GetParameters, "/r1/ekf/get_parameters", request).values
    assert (is_simulated.bool_value, prefix.string_value) == (True, "7")
    probe.wait(lambda: diagnostics and probe.node.count_subscribers("/r1/initialpose"))
    services = dict(probe.node.get_service_names_and_types())
    assert "/r1/initialpose" not in services and process.stop(signal.SIGINT) == 0
    assert "respawn is its own" in process.log and "no section" not in process.log

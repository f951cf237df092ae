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

from nav_msgs.msg import Odometry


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


def test_replay(probe, cli, tmp_path):
    if subprocess.run(["ros2", "bag", "play", "-h"], capture_output=True).returncode:
        pytest.skip("ros2 bag is not installed")
    cli("simulate", "car", "--duration", 20, "--mcap", "-o", tmp_path)
    process = launch(probe, "replay", f"bag:={tmp_path / 'drive.mcap'}", "rate:=4")
    probe.wait(lambda: process.popen.poll() is not None, 60)
    assert len(probe.odometry) > 500


def test_the_demo(probe):
    process = launch(probe, "demo", "duration:=30", "rate:=8")
    probe.wait(lambda: process.popen.poll() is not None, 90)
    assert (process.popen.returncode, "datum: [48.2" in process.log, "Played" in process.log) == (
        0,
        True,
        True,
    )

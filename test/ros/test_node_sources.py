"""Further sources on their way into the node, over DDS."""

import math
import sys

import pytest
from support.drives import Drive

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")

from std_msgs.msg import Bool
from support.ros import EXECUTORS

from colorednav_ros.core.rotations import yaw_of
from colorednav_ros.messages import outgoing, topics
from colorednav_ros.messages.frames import Transform
from colorednav_ros.messages.incoming import xyz, xyzw
from colorednav_ros.navigation.health import ERROR, OK, WARN
from colorednav_ros.ros.conversion import interface, to_message
from colorednav_ros.ros.inputs import best_effort, latched

INDOORS = {"datum": [48.0, 11.0, 500.0], "initial_pose": [0.0, 0.0, 0.0]}


def wait_for_count(probe, name, count):
    probe.wait(lambda: probe.status(name)[2].get("received") == str(count))


def test_each_publisher_is_heard_and_each_silence_judged(probe):
    stamped = {"header": outgoing.header((5, 0))}
    amcl = probe.node.create_publisher(interface(topics.POSE), "/amcl_pose", latched(1))
    amcl.publish(to_message(topics.POSE, stamped))  # before the node is there
    probe.node.create_publisher(interface(topics.IMU), "tags", 1)
    kinds = {"amcl": "pose", "tags": "pose", "lidar": "odometry", "radar": "twist"}
    given = {f"source.{name}.type": kind for name, kind in kinds.items()}
    probe.start_node({**INDOORS, **given, "source.amcl.topic": "/amcl_pose"})
    probe.advertise("lidar", topics.BARE_POSE, qos=best_effort(10))
    probe.publish("lidar", stamped)
    for name, words, level, count in (
        ("amcl", "/amcl_pose has been silent", OK, "1"),
        ("lidar", "/lidar has been silent", WARN, "1"),
        ("radar", "it has no publisher", WARN, "0"),
        ("tags", "it carries sensor_msgs/msg/Imu, not nav_msgs", WARN, "0"),
        ("gnss_position", "nothing publishes the optional", OK, "0"),
    ):
        status = probe.wait_for_message(name, words)
        assert (status[0], status[2]["received"]) == (level, count), name


@pytest.mark.parametrize("executor", EXECUTORS)
def test_a_latched_pose_comes_once_beside_a_volatile_publisher(probe, executor):
    """AMCL latches its pose, and slam_toolbox does not."""

    def publish(publisher, sec):
        publisher.publish(to_message(topics.POSE, {"header": outgoing.header((sec, 0))}))

    amcl = probe.node.create_publisher(interface(topics.POSE), "slam", latched(1))
    toolbox = probe.node.create_publisher(interface(topics.POSE), "slam", 10)
    publish(amcl, 5)
    probe.start_node({**INDOORS, "source.slam.type": "pose"}, prelude=EXECUTORS[executor])
    wait_for_count(probe, "slam", 1)
    publish(toolbox, 6), publish(amcl, 7)
    wait_for_count(probe, "slam", 3)
    probe.node.destroy_publisher(toolbox)  # the latched pose must not come again
    probe.wait_for_message("slam", "has been silent")
    assert probe.status("slam")[2]["received"] == "3"


@pytest.mark.parametrize(("executor", "imu_lead"), [("humble", 0), ("default", 0), ("default", 2)])
def test_a_pose_that_was_latched_before_the_start_places_the_robot(probe, executor, imu_lead):
    """With a lead, the IMU has run for so long by the time that DDS finds the localizer."""
    records = Drive("static", duration=6, imu_rate=25).arrivals()
    samples = [one for one in records if hasattr(one, "rows")]
    pose = {"position": {"x": 3.0, "y": -2.0}, "orientation": {"z": 0.6, "w": 0.8}}
    fields = {"header": outgoing.header((5, 0), "map"), "pose": {"pose": pose}}

    def latch():
        amcl = probe.node.create_publisher(interface(topics.POSE), "/amcl_pose", latched(1))
        amcl.publish(to_message(topics.POSE, fields))

    source = {"type": "pose", "topic": "/amcl_pose", "datum": INDOORS["datum"], "datum_yaw": 0.0}
    given = {f"source.amcl.{key}": value for key, value in source.items()}
    flags = probe.collect(Bool, "pose_lost")
    if not imu_lead:
        latch()
    probe.start_node({**given, "vehicle.detect_rest": True}, prelude=EXECUTORS[executor])
    probe.connect("imu")
    if imu_lead:
        probe.send(samples[: 25 * imu_lead])
        latch()
    wait_for_count(probe, "amcl", 1)
    t = probe.send(samples[25 * imu_lead :], on_sample=lambda _: probe.idle(0.015))
    last = probe.wait_for_odometry(t).pose.pose
    assert xyz(last.position)[:2] == pytest.approx((3, -2), abs=0.2)
    assert yaw_of(xyzw(last.orientation)) == pytest.approx(2 * math.atan2(0.6, 0.8), abs=0.05)
    assert not all(flag.data for flag in flags)


def test_a_robot_that_set_pose_has_placed_needs_no_receiver(probe):
    probe.start_node({"datum": INDOORS["datum"]})
    probe.connect("imu")
    probe.advertise("pose", topics.POSE, "set_pose")
    assert probe.wait_for_message("gnss_position", "it has no publisher")[0] == ERROR
    probe.publish("pose", {"pose": {"pose": {"orientation": {"w": 1.0}}}})
    samples = [one for one in Drive(duration=2, imu_rate=25).arrivals() if hasattr(one, "rows")]
    probe.wait_for_odometry(probe.send(samples))
    assert probe.wait_for_message("gnss_position", "nothing publishes the optional")[0] == OK


@pytest.mark.parametrize(
    ("topic", "cause"), [("/fused", "this filter's own output"), ("a b", "no valid name")]
)
def test_a_bad_topic_stops_the_node(probe, topic, cause):
    given = {"source.lidar.type": "odometry", "source.lidar.topic": topic}
    node = probe.start_node(given, "-r", "odometry/filtered:=/fused")
    assert node.popen.wait(30) == 2 and cause in node.log


@pytest.mark.parametrize("topic", ["gnss/fix", "/front/fix"])
def test_the_main_receiver_as_a_further_one_stops_the_node(probe, topic):
    given = {"source.rear.type": "fix", "source.rear.topic": topic}
    node = probe.start_node(given, "-r", "gnss/fix:=/front/fix")
    assert node.popen.wait(30) == 2 and "the main receiver's topic" in node.log


def test_a_folder_with_no_receiver_is_played_to_the_node(probe, tmp_path):
    drive = Drive("static", duration=6, imu_rate=25)
    (drive.write_csv(tmp_path) / "gnss.csv").unlink()
    lines = [f"{t:.6f},0,0,0,0,0,0,1" for t in drive.imu[::5, 0]]
    (tmp_path / "lidar.csv").write_text("\n".join(["t,x,y,z,qx,qy,qz,qw", *lines]))
    given = {**INDOORS, "source.lidar.type": "odometry", "source.lidar.topic": "/kiss/odometry"}
    probe.start_node(given)
    settings = [word for name, value in given.items() for word in ("--set", f"{name}={value}")]
    player = probe.start_player(
        [sys.executable, "-m", "colorednav_ros", "play", tmp_path, "--rate", "3", *settings]
    )
    probe.wait_for_odometry(drive.imu[-1, 0])
    wait_for_count(probe, "lidar", len(lines))
    assert player.popen.wait(10) == 0 and "no navigator" not in player.log


def test_a_camera_that_hangs_the_robot_on_odom_is_named(probe):
    pytest.importorskip("tf2_msgs", reason="no tf2_msgs: `make test` generates it")
    probe.start_node({"tf.mode": "map_and_odom", "source.zed.type": "odometry"})
    probe.advertise("tf"), probe.advertise("tf_static")
    probe.publish_transform("tf_static", 0, "base_link", "camera", Transform((0.2, 0.0, 0.0)))
    probe.idle(0.3)
    probe.publish_transform("tf", 5, "odom", "camera", Transform())
    level, message, _ = probe.wait_for_message("tf", "a second publisher sends odom -> camera")
    assert level == ERROR and "turn off its TF" in message

"""What keeps a bag's old outputs and transforms apart from the node's own."""

import sys

import pytest

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")
pytest.importorskip("tf2_msgs", reason="no tf2_msgs: `make test` generates it")

from tf2_msgs.msg import TFMessage

from colorednav_ros.messages import outgoing
from colorednav_ros.messages.frames import Transform
from colorednav_ros.ros.inputs import latched
from colorednav_ros.ros.names import moved_topics

RELAY = [sys.executable, "-m", "colorednav_ros.ros.tf_relay", "--ros-args"]
IN_NAMESPACE = ["-r", "__ns:=/robot", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
OLD_FIX, OLD_POSE = ("map", "wheels"), ("map", "base_link")
ODOMETRY, JOINT = ("wheels", "base_link"), ("base_link", "arm")


def publish(probe, role, *links):
    transforms = [outgoing.transform((5, 0), *link, Transform()) for link in links]
    probe.publish(role, {"transforms": transforms})


def links_in(*messages):
    return [(t.header.frame_id, t.child_frame_id) for m in messages for t in m.transforms]


def test_every_topic_that_the_node_publishes_is_moved(probe):
    probe.start_node(None, *IN_NAMESPACE, "-r", "odometry/filtered:=/pose")
    probe.status("filter"), probe.status("filter")
    published = dict(probe.node.get_publisher_names_and_types_by_node("colorednav", "/robot"))
    remappings = {"odometry/filtered": "/pose", "/tf": "tf", "/tf_static": "tf_static"}
    assert set(moved_topics("robot", remappings)) == (
        {*published, "/robot/tf_static"} - {"/rosout", "/parameter_events"}
    )


@pytest.mark.parametrize(
    ("mode", "kept"),
    [
        ("map_to_odom", [ODOMETRY, JOINT]),
        ("map_and_odom", [JOINT]),
        ("map_to_base", [JOINT]),
        ("none", [OLD_FIX, OLD_POSE, ODOMETRY, JOINT]),
    ],
)
def test_the_relay_leaves_out_what_the_node_publishes(probe, mode, kept):
    probe.start([*RELAY, *IN_NAMESPACE])
    heard = probe.collect(TFMessage, "/robot/tf")
    probe.advertise("tf", topic="/recorded/robot/tf")
    publish(probe, "tf", OLD_FIX, OLD_POSE, ODOMETRY, JOINT)  # before the node can be asked
    probe.start_node({"tf.mode": mode, "frames.odom": "wheels"}, *IN_NAMESPACE)
    probe.wait(lambda: heard)
    publish(probe, "tf", OLD_FIX, OLD_POSE, ODOMETRY, JOINT)
    probe.wait(lambda: len(heard) == 2)
    assert links_in(*heard) == kept * 2


def test_static_transforms_are_latched_together_whether_or_not_the_bags_were(probe):
    probe.start_node({"frames.odom": "wheels"})
    relay = probe.start(RELAY)
    probe.advertise("tf_static", topic="/recorded/tf_static")
    probe.advertise("volatile", topic="/recorded/tf_static")
    publish(probe, "tf_static", OLD_FIX, JOINT)
    publish(probe, "volatile", ("base_link", "gps"))
    heard = probe.collect(TFMessage, "/tf_static", latched(1))
    probe.wait(lambda: heard and set(links_in(heard[-1])) == {JOINT, ("base_link", "gps")})
    assert (relay.stop(), "Traceback" in relay.log) == (0, False)

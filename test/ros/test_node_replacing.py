"""The real node in robot_localization's place: indoors, its services, and its lifecycle."""

import numpy as np
import pytest
from support.drives import YARD, robot

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from std_msgs.msg import Bool
from std_srvs.srv import Empty
from test_node_kits import play
from test_node_operating import between

from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core.rotations import rotate
from colorednav_ros.messages import topics
from colorednav_ros.messages.incoming import xyz, xyzw
from colorednav_ros.navigation.health import WARN
from colorednav_ros.ros.conversion import interface
from colorednav_ros.ros.inputs import latched

TF = interface(topics.TRANSFORMS)
needs_types = pytest.mark.skipif(
    not (TF and interface("robot_localization/srv/SetPose")), reason="the interfaces are not built"
)
IN_ODOM = {"tf.mode": "odom_to_base"}


@pytest.fixture(scope="module")
def records():
    return robot(duration=30, imu_rate=25, motion=legs(YARD, 1.0)).arrivals()


def service(name):
    return interface(f"robot_localization/srv/{name}")


def drive(probe, records, start, end):
    probe.send(between(records, start, end))
    return probe.wait_for_odometry(START_T + end)


def links_of(messages):
    return {(one.header.frame_id, one.child_frame_id) for m in messages for one in m.transforms}


@needs_types
@pytest.mark.parametrize("more", [{}, {"map.origin": "start"}, {"imu.enabled": False}])
def test_in_odom_it_awaits_nothing_and_drift_does_not_lock_it(probe, records, more):
    tf, flags = probe.collect(TF, "/tf"), probe.collect(Bool, "pose_lost")
    limits = {"limits.position_std": 0.01, "frames.prefix": "r1"}
    node = probe.start_node(IN_ODOM | limits | more)
    probe.connect("imu", "wheel")
    frames = dict.fromkeys(("imu", "wheel"), "r1/base_link")
    probe.send(between(records, 0, 16), frames)
    last = probe.wait_for_odometry(START_T + 16)
    assert (last.header.frame_id, last.child_frame_id) == ("r1/odom", "r1/base_link")
    assert 12 < last.pose.pose.position.x < 16 and last.pose.covariance[0] > 0.01**2
    seen = len(flags)
    for record in between(records, 16, 20):
        probe.send([record], frames)
        probe.idle(0.01)
    assert not flags[-1].data and sum(not flag.data for flag in flags[seen:]) > 5
    assert links_of(tf) == {("r1/odom", "r1/base_link")}
    assert probe.warnings() == {}
    assert "datum" not in node.log and "gnss/fix has been" not in node.log


@needs_types
def test_set_pose_toggle_and_reset(probe, records):
    flags = probe.collect(Bool, "pose_lost")
    probe.start_node(IN_ODOM)
    probe.connect("imu", "wheel")
    drive(probe, records, 0, 3)
    request = service("SetPose").Request()
    pose, request.pose.header.frame_id = request.pose.pose.pose, "odom"
    pose.position.x, pose.orientation.z, pose.orientation.w = 5.0, 1.0, 0.0
    probe.call(service("SetPose"), "set_pose", request)
    moved = drive(probe, records, 3, 12)
    assert moved.pose.pose.position.x == pytest.approx(5 - 8.2, abs=0.6)

    def toggle(name, on):
        toggling = service("ToggleFilterProcessing")
        return probe.call(toggling, name, toggling.Request(on=on)).status

    assert [toggle("toggle", False), toggle("colorednav/toggle", False)] == [True, False]
    frozen = drive(probe, records, 12, 14)
    assert frozen.pose.pose.position.x == pytest.approx(moved.pose.pose.position.x, abs=0.4)
    assert frozen.twist.twist.linear.x == 0 and flags[-1].data
    assert "frozen by the toggle service" in probe.status("filter")[1]
    assert toggle("toggle", True)
    way = drive(probe, records, 14, 16).pose.pose.position.x - frozen.pose.pose.position.x
    assert way == pytest.approx(-3, abs=0.5)

    probe.call(Empty, "reset", Empty.Request())
    assert 1.5 < drive(probe, records, 16, 18).pose.pose.position.x < 3.2


def change(probe, transition):
    request = ChangeState.Request(transition=Transition(id=transition))
    return probe.call(ChangeState, "colorednav/change_state", request).success


def state(probe):
    return probe.call(GetState, "colorednav/get_state", GetState.Request()).current_state.label


def test_it_is_active_by_itself_and_refuses_a_transition_without_hanging(probe):
    probe.start_node()
    assert state(probe) == "active" and not change(probe, Transition.TRANSITION_CONFIGURE)
    assert state(probe) == "active"


def test_told_to_wait_it_publishes_only_while_active(probe, records):
    probe.start_node({"autostart": False, "map.origin": "start"})
    probe.connect("imu", "wheel")
    probe.send(between(records, 0, 3))
    level, *_ = probe.wait_for_message("filter", "not active")
    assert state(probe) == "unconfigured" and level >= WARN and not probe.odometry
    assert change(probe, Transition.TRANSITION_CONFIGURE)
    assert change(probe, Transition.TRANSITION_ACTIVATE)
    assert drive(probe, records, 3, 5).header.frame_id == "map"
    assert change(probe, Transition.TRANSITION_DEACTIVATE)
    probe.idle(0.3)
    seen = len(probe.odometry)
    probe.send(between(records, 5, 7))
    probe.idle(0.5)
    assert len(probe.odometry) == seen
    probe.call(Empty, "enable", Empty.Request())
    assert drive(probe, records, 7, 9) and state(probe) == "active"


def test_a_parked_robot_lacks_only_its_heading(probe, records):
    lost, unplaced = probe.collect(Bool, "pose_lost"), probe.collect(Bool, "position_lost")
    probe.start_node({"limits.position_std": 0.1, "gnss.lever_arm": [1.0, 0.0, 0.4]})
    probe.connect("imu", "fix", "wheel")
    probe.wait(lambda: unplaced)
    assert unplaced[-1].data
    play(probe, between(records, 0, 4), 1)
    assert probe.odometry[-1].pose.covariance[0] > 0.5**2
    assert all(flag.data for flag in lost) and not unplaced[-1].data


@needs_types
@pytest.mark.parametrize("parent", ["earth", "utm"])
def test_the_maps_parent_and_an_array_of_waypoints(probe, parent):
    pyproj = pytest.importorskip("pyproj")
    static = probe.collect(TF, "/tf_static", latched(10))
    probe.start_node({"datum": [-33.9, 18.4, 20.0], "tf.map_parent": parent})
    (link,) = probe.wait(lambda: static)[-1].transforms
    assert (link.header.frame_id, link.child_frame_id) == (parent, "map")
    point = interface("geographic_msgs/msg/GeoPoint")
    places = [point(latitude=-33.899, longitude=18.401, altitude=25.0), point(latitude=99.0)]
    request = service("FromLLArray").Request(ll_points=places)
    good, bad = probe.call(service("FromLLArray"), "fromLLArray", request).map_points
    place = np.add(
        xyz(link.transform.translation), rotate(xyzw(link.transform.rotation), xyz(good))
    )
    to_parent = pyproj.Transformer.from_crs(4979, 4978 if parent == "earth" else 32734)
    assert place == pytest.approx(to_parent.transform(-33.899, 18.401, 25.0), abs=0.05)
    assert np.isnan(bad.x)


def test_a_file_with_no_section_for_the_node_is_named(probe, tmp_path):
    (file := tmp_path / "old.yaml").write_text(
        "ekf_node:\n  ros__parameters:\n    frequency: 5.0\n"
    )
    probe.start_node({}, "--params-file", str(file))
    assert (
        "It is for: ekf_node" in probe.wait_for_message("filter", "no section for /colorednav")[1]
    )

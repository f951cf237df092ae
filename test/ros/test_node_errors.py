"""No message, service call or timer ends the node."""

import math

import numpy as np
import pytest
from support.restarts import to_dock

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")

from rclpy.serialization import serialize_message
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from support.ros import EXECUTORS, UNHURRIED

from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.messages import outgoing, topics
from colorednav_ros.messages.frames import Transform
from colorednav_ros.messages.incoming import xyz
from colorednav_ros.messages.kinds import ROLES, SOURCE_KINDS, sensor_messages
from colorednav_ros.ros.conversion import interface, to_message

EXTREMES = (1e308, -1e308, 1e154, 5e-324, math.inf, math.nan)
# Each raises once: the last in the middle of the drive.
FAULTS = f"""
from colorednav_ros.messages.feed import Feed
from colorednav_ros.navigation.estimation.estimator import Estimator
from colorednav_ros.ros.inputs import Input
from colorednav_ros.ros.node import NavigatorNode

def fail_once(owner, name, is_due):
    sound = getattr(owner, name)
    def faulty(*arguments):
        if is_due(*arguments):
            setattr(owner, name, sound)
            raise ZeroDivisionError(name)
        return sound(*arguments)
    setattr(owner, name, faulty)

fail_once(Feed, "add", lambda _, role, message: role == "velocity")
fail_once(Input, "discover", lambda *_: True)
fail_once(NavigatorNode, "_on_reset", lambda *_: True)
fail_once(Estimator, "apply", lambda _, event, buffer: event.t > {START_T + 4})
"""


def number_fields(message):
    """Each float or array of them, as its owner and its name."""
    for name in message.get_fields_and_field_types():
        value = getattr(message, name)
        if isinstance(value, float | np.ndarray):
            yield message, name
        for part in value if isinstance(value, list) else [value]:
            if hasattr(part, "get_fields_and_field_types"):
                yield from number_fields(part)


def extreme_versions(message):
    """As CDR, with one field after another at each extreme. A covariance has it on its diagonal."""
    for owner, name in list(number_fields(message)):
        sound = getattr(owner, name)
        for value in EXTREMES:
            if isinstance(sound, np.ndarray):
                value = np.diag([value] * math.isqrt(len(sound))).ravel()
            setattr(owner, f"_{name}", value)  # past the range check of some distributions
            yield serialize_message(message)
        setattr(owner, f"_{name}", sound)


@pytest.mark.parametrize("executor", EXECUTORS)
def test_an_exception_is_counted_and_the_node_goes_on(probe, executor):
    drive, flags = to_dock(imu_rate=25, duration=14), probe.collect(Bool, "pose_lost")
    given = {**drive.parameters, "use_sim_time": True, "datum": drive.scenario.origin_deg}
    node = probe.start_node(given, prelude=EXECUTORS[executor] + UNHURRIED + FAULTS)
    probe.connect("imu", "fix", "velocity", "wheel")
    probe.advertise("clock", "rosgraph_msgs/msg/Clock")
    probe.publish("clock", {"clock": {"sec": -1}})  # which rclpy itself cannot take
    assert not probe.call(Trigger, "colorednav/reset", Trigger.Request()).success
    last = probe.wait_for_odometry(probe.send(drive.arrivals()))
    truth = np.diff(drive.truth[:, 0]) @ drive.truth[1:, 4:6]
    assert xyz(last.pose.pose.position)[:2] == pytest.approx(truth, abs=0.3)
    assert not all(flag.data for flag in flags[-6:])
    values = probe.status("filter")[2]
    assert (values["errors"], values["resets"], values["alignment"]) == ("5", "1", "aligned")
    for task in ("a message of velocity", "a timer", "a call of ~/reset", "the filter"):
        assert f"{task} failed. Traceback" in node.log
    assert node.stop() == 0


def test_extreme_values_on_every_topic(probe):
    drive = to_dock(imu_rate=25, duration=120)
    given = {f"source.a_{kind}.type": kind for kind in SOURCE_KINDS}
    node = probe.start_node({**drive.parameters, **given, "heading.from_imu": True})
    types = {role: sensor.types[0] for role, sensor in ROLES.items() if role != "tf_static"}
    types |= {f"a_{kind}": sensor.types[0] for kind, sensor in SOURCE_KINDS.items()}
    types |= {topics.SET_POSE: topics.POSE}
    if interface(topics.TRANSFORMS):
        types |= dict.fromkeys(("tf", "tf_static"), topics.TRANSFORMS)
    for role, type_name in types.items():
        probe.advertise(role, type_name)
    records, sound = iter(drive.arrivals()), {}

    def drive_on():
        """By one IMU sample."""
        for record in records:
            sound.update({role: fields for _, role, fields in sensor_messages(record)})
            if t := probe.send([record]):
                return t

    def versions_of(role):
        message = to_message(types[role], sound.get(role.removeprefix("a_"), {}))
        if role.startswith("tf"):
            parent, child = ("odom", "base_link") if role == "tf" else ("base_link", "sensor")
            link = outgoing.transform(outgoing.stamp_of(t), parent, child, Transform())
            message = to_message(types[role], {"transforms": [link]})
        else:
            message.header.frame_id = {topics.SET_POSE: "map"}.get(role, "base_link")
        versions = extreme_versions(message)
        while True:
            header = (message.transforms[0] if role.startswith("tf") else message).header
            header.stamp.sec, header.stamp.nanosec = outgoing.stamp_of(t + 0.01)
            if (data := next(versions, None)) is None:
                break
            yield data
        for header.stamp.sec, header.stamp.nanosec in ((2**31 - 1, 2**32 - 1), (-(2**31), 0)):
            yield serialize_message(message)

    for _ in range(100):
        t = drive_on()
    for role in types:
        for data in versions_of(role):
            probe.publishers[role][0].publish(data)
            t = drive_on()
        probe.wait_for_odometry(drive_on())
    for _ in range(50):
        t = drive_on()
    probe.wait_for_odometry(t)
    assert probe.status("filter")[2]["errors"] == "0", node.log
    poses = [[*xyz(one.pose.pose.position), *one.pose.covariance] for one in probe.odometry]
    assert np.isfinite(poses).all()
    assert node.stop() == 0

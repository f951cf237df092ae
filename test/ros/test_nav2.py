"""The lookups that Nav2's controller makes, over DDS and against the real tf2."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import tf2_buffer
from support.drives import RTK, during, motion, robot

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")
pytest.importorskip("tf2_msgs", reason="no tf2_msgs: `make test` generates it")

from std_srvs.srv import Trigger
from support.shared import ROOT
from tf2_msgs.msg import TFMessage

from colorednav_ros import ImuSamples
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core.rotations import quat_from_rpy, yaw_of
from colorednav_ros.messages.frames import Transform
from colorednav_ros.messages.transforms import Link, pack_links, unpack_links

YAW, SPEED, START = 2.5, 1.0, 1.0
ODOM_ORIGIN = Transform((40.0, -30.0, 0.0), quat_from_rpy(0, 0, 1.0))  # far off, as after a while


@pytest.fixture(scope="module")
def tf2():
    return tf2_buffer.interpreter() or pytest.skip("no tf2: install python3-tf2")


def way(t):
    x = np.clip((t - START) / 4, 0, 1)
    return SPEED * float(4 * x**4 * (2.5 - 3 * x + x * x) + max(t - START - 4, 0))


class Controller:
    """It takes no further input until the transform that it waits for is there."""

    def __init__(self, probe, drive, **changes):
        self.probe, self.drive, self.events, self.newest_ns = probe, drive, [], 0
        parameters = {**drive.parameters, "datum": drive.scenario.origin_deg, **changes}
        preset = f"{ROOT}/config/ground_robot.yaml"
        probe.start_node(parameters, "--params-file", preset)
        probe.node.create_subscription(TFMessage, "/tf", self.on_tf, 5000, raw=True)
        for role in ("imu", "fix", "velocity", "wheel", "tf"):
            probe.advertise(role)
        probe.wait(lambda: probe.publishers["tf"][0].get_subscription_count() > 1)

    def on_tf(self, data):
        for link in unpack_links(data):
            if link.parent == "map":
                self.events.append(link)
                self.newest_ns = max(self.newest_ns, link.stamp_ns)

    def follow(self, rate, is_imu_out=lambda t: False, on_cycle=lambda t: None):
        """Returns the time of each lookup, from one second on."""
        times, next_t = [], 0.013
        for record in self.drive.arrivals():
            t = (record.rows[0, 0] if isinstance(record, ImuSamples) else record.t) - START_T
            while next_t <= t:
                stamp_ns = round(START_T) * 10**9 + round(next_t * 1e9)
                pose = ODOM_ORIGIN.then(Transform((way(next_t), 0.0, 0.0)))
                self.events.append(link := Link(stamp_ns, "odom", "base_link", pose))
                self.probe.publishers["tf"][0].publish(pack_links([link]))
                if next_t > 1:
                    self.probe.wait(lambda stamp_ns=stamp_ns: self.newest_ns >= stamp_ns, 5)
                    self.events.append((stamp_ns, "map", "base_link"))
                    times.append(next_t)
                    on_cycle(next_t)
                next_t += 1 / rate
            if not (isinstance(record, ImuSamples) and is_imu_out(t)):
                self.probe.send([record])
        return times

    def errors(self, tf2, times):
        """Of position and of yaw, at each lookup."""
        found = tf2_buffer.look_up(tf2, self.events)
        assert None not in found
        places = np.outer([way(t) for t in times], [math.cos(YAW), math.sin(YAW)])
        distances = np.linalg.norm(np.array([pose[0][:2] for pose in found]) - places, axis=1)
        return distances, np.array([math.remainder(yaw_of(q) - YAW, math.tau) for _, q in found])


def straight(duration):
    path = motion((SPEED, 0, 0), yaw=YAW, start=START)
    return robot(duration=duration, motion=path, gnss=RTK, lever_arm=(0.0, 0.0, 0.4))


@pytest.mark.parametrize("rate", [10, 20, 50])
def test_no_lookup_waits_through_an_imu_gap_and_an_outage(probe, tf2, rate):
    drive = straight(14)
    drive.gnss = drive.gnss[~during(drive.gnss, 10, 13)]
    controller = Controller(probe, drive, initial_pose=(0.0, 0.0, YAW))
    times = controller.follow(rate, is_imu_out=lambda t: 6 < t < 8)
    distances, turns = controller.errors(tf2, times)
    assert len(times) > 12 * rate
    assert distances.max() < 0.3
    assert np.abs(turns).max() < 0.06


def test_no_lookup_falls_between_two_headings(probe, tf2):
    controller, resets = Controller(probe, straight(16)), [9.0]

    def on_cycle(t):
        if t < 7:  # the transform does not wait for the filter, which a busy computer delays
            probe.wait_for_odometry(START_T + t + 0.13)
        if resets and t > resets[0]:
            probe.call(Trigger, "/colorednav/reset", Trigger.Request())
            resets.clear()

    times = controller.follow(20, on_cycle=on_cycle)
    distances, turns = controller.errors(tf2, times)
    assert np.abs(turns[0]) > 2  # so it has flipped
    assert distances.max() < 0.6  # midway through the flip, the robot would be 50 m off
    assert np.abs(turns[np.array(times) > 7]).max() < 0.3


def test_the_filter_status_says_when_no_pose_comes(probe):
    drive = straight(3)
    probe.start_node({**drive.parameters, "datum": drive.scenario.origin_deg,
                      "initial_pose": (0.0, 0.0, YAW)})  # fmt: skip
    probe.advertise("imu"), probe.advertise("fix")
    records = drive.arrivals()
    probe.send(records[:-100])
    level, _, values = probe.wait_for_message("filter", "no pose for")
    assert (level, values["alignment"], values["navigation"]) == (2, "waiting", "none")
    seen = len(probe.diagnostics)
    for record in records[-100:]:
        probe.send([record])
        probe.idle(0.015)
    states = [p.value for d in probe.diagnostics[seen:] for s in d.status for p in s.values]
    assert "aligned" in states


def test_the_local_costmap_holds_the_path_while_the_heading_is_found():
    """The controller drops what lies beyond half its side, and aborts if nothing is left."""
    fragment = yaml.safe_load(Path(ROOT, "config", "nav2.yaml").read_text())
    costmap = fragment["local_costmap"]["local_costmap"]["ros__parameters"]
    sides = costmap["width"], costmap["height"]
    assert all(isinstance(side, int) for side in sides)  # Nav2 refuses 10.0
    assert min(sides) / 2 >= 5  # m; about what is driven on single-point fixes until aligned

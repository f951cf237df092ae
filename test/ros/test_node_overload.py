"""The node on a computer that is too busy for it, under both executors."""

import contextlib
import signal
import threading
import time

import numpy as np
import pytest
from support.drives import robot, with_wheels_at

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")

from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Bool
from support.ros import EXECUTORS

from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.messages.incoming import seconds
from colorednav_ros.messages.kinds import message_type_of, sensor_messages
from colorednav_ros.ros.conversion import to_message
from colorednav_ros.ros.polling import take_all

ROLES = ("imu", "fix", "velocity", "wheel")
SENSORS = ("imu", "gnss_position", "gnss_velocity", "wheel_speed")
WARM_UP = 7.0  # s of the drive, by when the heading is known
OLD = 0.75  # s: the limit of 0.5, and the node's doubt about a message that waits for under a tick
BOUND = 5.0  # s: a wait of 2 in the inbox, and a few batches on a slow computer
SLOW_FILTER = """
import time
from colorednav_ros import ImuSamples, Navigator
add = Navigator.add
def slow_add(self, record):
    if isinstance(record, ImuSamples) and record.rows[0, 0] > {start}:
        time.sleep({cost} * len(record.rows))
    return add(self, record)
Navigator.add = slow_add
"""
SHIFTED_CLOCK = """
import time
wall_time = time.time
time.time = lambda: wall_time() + {}
"""


class Run:
    """A ground robot's messages, stamped years ago and played by the wall's clock."""

    def __init__(self, probe, executor, duration, prelude="", **parameters):
        plan = [(1, 0, 0), (4, 1.5, 0), (600, 1.0, 0.1)]
        drive = robot(duration=WARM_UP + duration, imu_rate=100, motion=legs(plan, 0.4))
        self._probe, self._messages, due = probe, [], -WARM_UP
        for record in with_wheels_at(drive, 50).arrivals({"gnss": 0.15}):
            for t, role, fields in sensor_messages(record):
                fields["header"]["frame_id"] = "base_link"
                due = t - START_T - WARM_UP if role == "imu" else due
                data = serialize_message(to_message(message_type_of(record), fields))
                self._messages.append((due, role, data))
        given = {**drive.parameters, "tf.mode": "map_and_odom", **parameters}
        self.node = probe.start_node(given, prelude=EXECUTORS[executor] + prelude)
        # Left in their queues, with the times at which the node sent them.
        reader = probe.create_node("reader")
        self._poses = reader.create_subscription(Odometry, "odometry/filtered", print, 5000)
        self._flags = reader.create_subscription(Bool, "pose_lost", print, 5000)
        probe.node.destroy_subscription(
            next(one for one in probe.node.subscriptions if one.msg_type is Odometry)
        )
        probe.connect(*ROLES)
        self.poses, self._sent, self._t = [], {}, -WARM_UP
        self.play(-1, rate=3)
        self.play(0)
        self.results()

    def sent_at(self, t):
        """The wall time of an IMU sample."""
        return self._sent[t]

    def play(self, until, rate=1.0):
        start = time.monotonic() - self._t / rate
        for due, role, data in self._messages:
            if self._t <= due < until:
                time.sleep(max(start + due / rate - time.monotonic(), 0))
                if role == "imu":
                    self._sent[round(due, 2)] = time.time()
                self._probe.publishers[role][0].publish(data)
        self._t = until

    @contextlib.contextmanager
    def starved(self, running, stopped):
        done = threading.Event()

        def cycle():
            while not done.is_set():
                self.node.popen.send_signal(signal.SIGSTOP)
                done.wait(stopped)
                self.node.popen.send_signal(signal.SIGCONT)
                done.wait(running)

        (thread := threading.Thread(target=cycle)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def results(self):
        """Of each pose_lost since the last call: its time, its value, and the last pose's age."""
        for data, info in take_all(self._poses):
            t = seconds(deserialize_message(data, Odometry).header.stamp) - START_T - WARM_UP
            self.poses.append((1e-9 * info["source_timestamp"], self._sent[round(t, 2)]))
        published, sent = np.array([(0.0, 0.0), *self.poses]).T
        flags = [
            (1e-9 * info["source_timestamp"], deserialize_message(data, Bool).data)
            for data, info in take_all(self._flags)
        ]
        times, is_lost = np.reshape(flags, (-1, 2)).T
        return times, is_lost > 0, times - sent[np.searchsorted(published, times) - 1]

    def statuses(self, *subjects):
        """Those that the node published while the drive went on, after its warm-up."""
        self._probe.status("filter")
        return [
            status
            for array in self._probe.diagnostics
            if self.sent_at(0) < seconds(array.header.stamp) < max(self._sent.values())
            for status in array.status
            if status.name.endswith(subjects)
        ]

    def has_warned(self, words):
        return any(one.level[0] and words in one.message for one in self.statuses("filter"))

    def assert_no_sensor_is_blamed(self):
        assert (statuses := self.statuses(*SENSORS))
        assert not [(one.name, one.message) for one in statuses if one.level[0]]
        assert "time_offset" not in self.node.log

    def share_tested(self):
        """Of the fixes that reached it: Fast DDS may lose what is sent to a process that is stopped
        for seconds. The first three come before the filter has started."""
        values = self._probe.status("gnss_position")[2]
        assert int(values["received"]) > 0.7 * 5 * (WARM_UP + self._t)
        return (int(values["accepted"]) + int(values["rejected"])) / (int(values["received"]) - 3)


def assert_old_poses_are_lost(is_lost, ages):
    """But for one: the node may be stopped between judging the pose and sending the flag."""
    assert np.count_nonzero(ages[~is_lost] > OLD) <= 1, ages[~is_lost].max()


@pytest.mark.parametrize("executor", EXECUTORS)
def test_after_a_pause_the_pose_is_lost_until_the_node_has_caught_up(probe, executor):
    run = Run(probe, executor, 8)
    run.play(1.5)
    with run.starved(0, 100):
        run.play(4)
        resumed_at = time.time()
    run.play(8)
    times, is_lost, ages = run.results()
    assert not is_lost[times < resumed_at].all()
    assert is_lost[times > resumed_at][0] and not is_lost[-8:].all()
    assert_old_poses_are_lost(is_lost, ages)
    assert run.share_tested() > 0.95
    run.assert_no_sensor_is_blamed()
    assert run.has_warned("the node itself was held up")


@pytest.mark.parametrize("executor", EXECUTORS)
def test_a_starved_node_sheds_poses_and_keeps_its_measurements(probe, executor):
    """It gets a quarter of the time. Unstarved, Humble's executor takes half a core."""
    run = Run(probe, executor, 11)
    with run.starved(0.15, 0.45):
        run.play(8)
    run.play(11)
    _, is_lost, ages = run.results()
    assert_old_poses_are_lost(is_lost, ages)
    assert ages.max() < BOUND and not is_lost[-8:].all()
    starved_poses = [sent for _, sent in run.poses if sent > run.sent_at(0)]
    assert np.searchsorted(starved_poses, run.sent_at(8)) < 0.6 * 8 * 50
    assert run.share_tested() > 0.9
    run.assert_no_sensor_is_blamed()
    assert run.has_warned("s behind its input")


@pytest.mark.parametrize("executor", EXECUTORS)
def test_a_node_that_can_never_keep_up_skips_ahead(probe, executor):
    """Its filter runs at a third of real time, so it would end 8 s behind."""
    run = Run(probe, executor, 12, SLOW_FILTER.format(start=START_T + WARM_UP, cost=0.03))
    client = probe.node.create_client(SetParameters, "colorednav/set_parameters")
    run.play(6)
    limit = Parameter("limits.yaw_std", value=0.5).to_parameter_msg()
    client.call_async(SetParameters.Request(parameters=[limit]))
    run.play(12)
    assert "limits.yaw_std is now 0.5" in run.node.log
    times, is_lost, ages = run.results()
    assert_old_poses_are_lost(is_lost, ages)
    assert 1.5 < ages.max() < BOUND and np.diff(times).max() < 2.5
    assert run.has_warned("has skipped")
    values = probe.status("filter")[2]
    assert (int(values["skipped"]) > 0.3 * 12 * 160, values["resets"]) == (True, "0")
    run.assert_no_sensor_is_blamed()


@pytest.mark.parametrize(
    ("executor", "clock_shift"), [("humble", 3600.0), ("default", -3600.0), ("default", 0.0)]
)
def test_a_replay_at_any_rate_and_from_any_clock_is_not_called_old(probe, executor, clock_shift):
    """The shift is as if the publishers ran on another computer."""
    run = Run(probe, executor, 14, SHIFTED_CLOCK.format(clock_shift))
    for until, rate in ((2, 1.0), (2.5, 0.25), (8.5, 3.0)):
        run.play(until, rate)
        assert run.results()[1].mean() < 0.5, rate
    time.sleep(2.0)  # the player is paused
    assert run.results()[1][-1]
    run.play(10)
    with run.starved(0, 100):
        run.play(11)
    run.play(14)
    _, is_lost, ages = run.results()
    assert_old_poses_are_lost(is_lost, ages)
    assert not is_lost[-8:].all() and run.share_tested() > 0.95


def test_a_low_output_rate_neither_loses_the_pose_nor_delays_the_flag(probe):
    run = Run(probe, "default", 3, **{"output.rate": 0.5})
    run.play(3)
    assert run.results()[1].mean() < 0.3
    time.sleep(1.2)
    assert run.results()[1][-1]

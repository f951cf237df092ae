"""The real node with an IMU that fails, and with none."""

import time

import numpy as np
import pytest
from support.drives import YARD, during, robot

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")

from nav_msgs.msg import Odometry
from std_msgs.msg import Bool
from test_node_operating import between, set_parameter

from colorednav_ros import ImuSamples
from colorednav_ros.analysis.scoring.evaluation import llh_of
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core.earth import offsets_between
from colorednav_ros.messages import topics
from colorednav_ros.messages.incoming import seconds, xyz
from colorednav_ros.navigation.health import ERROR, OK
from colorednav_ros.ros.conversion import interface


def yard(duration):
    drive = robot(duration=duration, imu_rate=25, motion=legs(YARD, 1.0), has_velocity=False)
    drive.parameters |= {"datum": drive.truth[0, 1:4].tolist(), "output.rate": 20.0}
    return drive


def track_of(messages):
    return np.array([(seconds(m.header.stamp), *xyz(m.pose.pose.position)) for m in messages])


def level_errors(track, drive):
    llh = llh_of(drive.truth)
    true = offsets_between(llh[:1], llh).T
    return np.hypot(
        *(track[:, k + 1] - np.interp(track[:, 0], drive.truth[:, 0], true[k]) for k in (0, 1))
    )


def play(probe, records, speed):
    """In step with the stamps, at `speed` times real time."""
    start, first_t = time.monotonic(), None
    for record in records:
        t = record.rows[0, 0] if isinstance(record, ImuSamples) else record.t
        first_t = first_t or t
        probe.idle(max(start + (t - first_t) / speed - time.monotonic(), 0.0))
        probe.send([record])


@pytest.mark.parametrize("silence", [10, 60])
def test_the_imu_is_unplugged_in_mid_drive(probe, silence):
    drive = yard(35 + silence)
    drive.imu = drive.imu[~during(drive.imu, 22, 22 + silence)]
    records = drive.arrivals({"gnss": 0.1})
    flags, local = probe.collect(Bool, "pose_lost"), probe.collect(Odometry, "odometry/local")
    has_tf = interface(topics.TRANSFORMS)
    links = probe.collect(has_tf, "/tf") if has_tf else []
    probe.start_node({**drive.parameters, "tf.mode": "map_and_odom"})
    probe.connect("imu", "fix", "wheel")

    play(probe, between(records, 0, 20), 8)
    probe.wait_for_odometry(START_T + 20)
    play(probe, between(records, 20, 21), 1)
    first_flag = len(flags)
    play(probe, between(records, 21, 24), 1)
    play(probe, between(records, 24, 22 + silence), 3)
    level, message = (
        probe.diagnostics[-1].status[1].level[0],
        probe.diagnostics[-1].status[1].message,
    )
    assert level == ERROR and "navigates on the other sensors" in message
    play(probe, between(records, 22 + silence, 35 + silence), 3)
    assert not any(flag.data for flag in flags[first_flag:])
    probe.wait_for_odometry(START_T + 35 + silence)

    track, in_odom = track_of(probe.odometry), track_of(local)
    errors = level_errors(track, drive)[during(track, 20)]
    print(f"worst {errors.max():.3f} m, longest step {np.diff(track[:, 0]).max():.3f} s")
    assert errors.max() < 0.2
    for one in (track, in_odom):
        assert np.diff(one[:, 0]).min() > 0 and np.diff(one[:, 0]).max() < 0.15
    assert np.hypot(*np.diff(in_odom[:, 1:3], axis=0).T).max() < 0.15
    stamps = [
        seconds(k.header.stamp)
        for one in links
        for k in one.transforms
        if k.child_frame_id == "base_link"
    ]
    assert not has_tf or np.diff(stamps).max() < 0.15
    values = probe.status("filter")[2]
    assert (values["process_model"], values["resets"], values["errors"]) == ("strapdown", "0", "0")


@pytest.mark.parametrize("is_told", [True, False])
def test_a_robot_that_never_had_an_imu(probe, is_told):
    drive = yard(25)
    del drive.imu
    flags = probe.collect(Bool, "pose_lost")
    probe.start_node({**drive.parameters, "imu.enabled": not is_told, "tf.mode": "none"})
    probe.connect("fix", "wheel")
    probe.wait(lambda: flags and probe.node.count_publishers("odometry/filtered"))
    records = drive.arrivals({"gnss": 0.1})
    play(probe, between(records, 0, 23), 3)
    probe.wait_for_odometry(START_T + 23)
    play(probe, between(records, 23, 25), 1)
    assert not flags[-1].data, probe.processes[-1].log
    track = track_of(probe.odometry)
    errors = level_errors(track, drive)[during(track, 15, 24.5)]
    print(f"worst {errors.max():.3f} m, first pose after {track[0, 0] - START_T:.2f} s")
    assert track[0, 0] < START_T + 1 and errors.max() < 0.1
    statuses = {one.name.split()[-1]: one for one in probe.diagnostics[-1].status}
    assert statuses["imu"].level[0] == (OK if is_told else ERROR)
    assert probe.warnings().keys() <= {"imu"}
    probe.idle(2.0)
    assert flags[-1].data  # all sensors have stopped


def test_the_pose_goes_on_between_slow_fixes(probe):
    drive = yard(6)
    del drive.imu, drive.wheel
    drive.gnss = drive.gnss[::5]
    probe.start_node({**drive.parameters, "imu.enabled": False})
    probe.connect("fix")
    arrivals = []
    probe.node.create_subscription(
        Odometry, "odometry/filtered", lambda _: arrivals.append(time.monotonic()), 100
    )
    play(probe, drive.arrivals(), 1)
    assert len(arrivals) > 60 and np.diff(arrivals).max() < 0.6
    assert np.diff(track_of(probe.odometry)[:, 0]).min() > 0


def test_the_imu_is_switched_off_while_it_runs(probe):
    drive = yard(24)
    records = drive.arrivals()
    probe.start_node(drive.parameters)
    probe.connect("imu", "fix", "wheel")
    probe.wait_for_odometry(probe.send(between(records, 0, 16)))
    assert set_parameter(probe, "imu.enabled", False)[0]
    probe.wait_for_odometry(probe.send(between(records, 16, 24)))
    assert probe.status("filter")[2]["process_model"] == "kinematic"
    assert probe.status("imu")[:2] == (OK, "switched off by imu.enabled")

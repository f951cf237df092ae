"""From GNSS to a lidar and back, in the real node over DDS. `pytest -s` prints the figures."""

import os
import time
from collections import deque
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drives import START_T, Drive
from support.shared import recording
from support.tracks import LIDAR, rover

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")

from nav_msgs.msg import Odometry

from colorednav_ros import ImuSamples
from colorednav_ros.analysis.scoring.evaluation import interpolated, llh_of
from colorednav_ros.core import earth
from colorednav_ros.core.map_frame import MapFrame
from colorednav_ros.messages import topics
from colorednav_ros.messages.incoming import seconds, xyz, xyzw
from colorednav_ros.messages.kinds import sensor_messages

LATE = 0.15  # s by which each of the lidar's poses arrives after its stamp
LEAD = 0.3  # s of IMU samples that may be on their way, well within input.max_delay
MOST_SPEED = 5  # times real time: any faster, and a time slice makes the lidar's topic too late
START_UP = 1.5  # s of IMU samples before any output is awaited
DOOR = np.array([-0.5, 3.0])  # s around the loss and the return of the fixes


class Published(NamedTuple):
    """An Odometry topic. Velocities are in the parent frame."""

    t: np.ndarray
    places: np.ndarray
    velocities: np.ndarray
    stds: np.ndarray

    @classmethod
    def of(cls, messages):
        attitudes = Rotation.from_quat([xyzw(one.pose.pose.orientation) for one in messages])
        return cls(
            np.array([seconds(one.header.stamp) for one in messages]),
            np.array([xyz(one.pose.pose.position) for one in messages]),
            attitudes.apply([xyz(one.twist.twist.linear) for one in messages]),
            np.sqrt([one.pose.covariance[:15:7] for one in messages]),
        )

    def within(self, start, end):
        rows = (self.t >= START_T + start) & (self.t <= START_T + end)
        return Published(*(column[rows] for column in self))

    def steps(self):
        """How far the pose moves from each message to the next, beyond what its twist says."""
        moves = 0.5 * (self.velocities[1:] + self.velocities[:-1]) * np.diff(self.t)[:, None]
        return np.linalg.norm(np.diff(self.places, axis=0) - moves, axis=1)

    def places_in(self, table, datum):
        """Where a truth or a solution table is at these stamps."""
        frame = MapFrame(earth.llh_from_degrees(*datum))
        return np.array([frame.position(llh) for llh in llh_of(interpolated(table, self.t))])

    def offsets_from(self, table, datum):
        return self.places - self.places_in(table, datum)


def navigate_live(probe, drive):
    """Returns odometry/filtered and odometry/local.

    The node's output paces the input, so a busy machine only makes this take longer.
    """
    compiled = {**os.environ, "COLOREDNAV_NO_NUMBA": os.environ.get("COLOREDNAV_NO_NUMBA", "")}
    probe.start_node({**drive.parameters, "output.rate": 10}, environment=compiled)
    local = probe.collect(Odometry, "odometry/local")
    probe.advertise("imu"), probe.advertise("fix"), probe.advertise("lidar", topics.ODOMETRY)
    probe.wait(lambda: "lidar" in str(probe.diagnostics[-1:]))
    spacing = np.median(np.diff(drive.imu[:, 0]))
    on_the_way = deque(maxlen=round(LEAD / spacing))

    def wait_for(t):
        probe.wait(lambda: local and seconds(local[-1].header.stamp) >= t)

    for record in drive.arrivals({"lidar": LATE}):
        for t, role, fields in sensor_messages(record):
            probe.publish(role, fields)
            time.sleep(spacing / MOST_SPEED * (role == "imu"))
            if isinstance(record, ImuSamples) and t > drive.imu[0, 0] + START_UP:
                on_the_way.append(t)
                if len(on_the_way) == on_the_way.maxlen:
                    wait_for(on_the_way[0])
    probe.wait_for_odometry(drive.imu[-1, 0])
    return Published.of(probe.odometry), Published.of(local)


def check_handover(probe, drive, outage, step_stds, local_limit):
    """Returns odometry/filtered.

    At a door it may step by `step_stds` of the std in the message before. From one message to the
    next, odometry/local may go further or less far than the truth by `local_limit` metres.
    """
    filtered, local = navigate_live(probe, drive)
    span = outage[0] - 10, outage[1] + DOOR[1]
    scored, inside = filtered.within(*span), filtered.within(*outage)
    assert len(scored.t) >= 9.9 * (span[1] - span[0])
    sigmas = np.abs(scored.offsets_from(drive.truth, drive.parameters["datum"]) / scored.stds)
    errors = np.hypot(*inside.offsets_from(drive.truth, drive.parameters["datum"])[:, :2].T)
    print(f"\nIn the outage: {np.sqrt(np.mean(errors**2)):.3f} m RMS, {errors.max():.3f} m at most")
    print(f"Largest error east, north and up, in stds: {sigmas.max(axis=0).round(2)}")

    shares = []
    for door in outage:
        near = filtered.within(*(door + DOOR))
        steps, stds = near.steps(), np.linalg.norm(near.stds[:-1], axis=1)
        k = steps.argmax()
        shares.append((steps / stds).max())
        print(f"At {door} s: a step of {steps[k]:.3f} m at a std of {stds[k]:.3f} m")
        print(f"  The largest step for its std: {shares[-1]:.2f}")
    local = local.within(*span)
    own, true = (
        np.linalg.norm(np.diff(places, axis=0), axis=1)
        for places in (local.places, local.places_in(drive.truth, drive.parameters["datum"]))
    )
    print(f"odometry/local against the true way, per message: {np.abs(own - true).max():.3f} m")

    assert sigmas.max() < 3
    assert max(shares) < step_stds
    assert local.steps().max() < 1e-3 and np.abs(own - true).max() < local_limit
    counts = probe.status("lidar")[2]
    assert int(counts["received"]) > 0.99 * len(drive.lidar)
    assert int(counts["accepted"]) > 20 * int(counts["rejected"]) and counts["dropped"] == "0"
    statuses = [one for array in probe.diagnostics for one in array.status]
    warnings = {one.message for one in statuses if one.name.endswith("lidar") and one.level[0]}
    # Silence alone is judged by the wall clock, which this test does not keep to.
    assert not [words for words in warnings if "has been silent" not in words]
    return filtered


def test_a_simulated_robot_drives_through_a_building(probe):
    outage = 50, 95
    drive = rover(LIDAR, duration=100, indoors=(outage,), has_velocity=False)
    drive.parameters["datum"] = drive.scenario.origin_deg
    drive.navigate()  # so that the node finds the filter compiled
    check_handover(probe, drive, outage, step_stds=1, local_limit=0.02)


def test_a_real_car_with_its_real_lidar_track_agrees_with_the_offline_run(probe):
    folder, outage = recording("odometry/kitti_00"), (60, 120)
    drive = Drive(duration=1, sources=(LIDAR,))
    for name in ("imu", "gnss", "lidar", "truth"):
        rows = np.genfromtxt(folder / f"{name}.csv", delimiter=",", skip_header=1, max_rows=13000)
        # After the IMU's gap, in which the node applies the track sooner than a batch does.
        is_kept = (rows[:, 0] > 38) & (rows[:, 0] < outage[1] + 4)
        if name == "gnss":
            is_kept &= (rows[:, 0] < outage[0]) | (rows[:, 0] >= outage[1])
        rows[:, 0] += START_T
        setattr(drive, name, rows[is_kept])
    drive.parameters = {
        "datum": drive.truth[0, 1:4].tolist(),
        "gnss.lever_arm": [0.0, 0.0, 0.0],
        "source.lidar.type": "odometry",
        "source.lidar.mount_xyz": [0.81, -0.32, 0.8],
    }
    offline = drive.navigate()
    # The first fix takes back all of the drift, which is 1.3 stds here. An error exceeds a true
    # std about one time in three, so the step has the same bound as the error.
    filtered = check_handover(probe, drive, outage, step_stds=3, local_limit=0.1)
    inside = filtered.within(outage[0] + 1, outage[1] - 1)
    apart = np.linalg.norm(inside.offsets_from(offline.table, drive.parameters["datum"]), axis=1)
    print(f"From the offline run: {np.median(apart):.3f} m as a rule, {apart.max():.3f} m at most")
    # On a busy computer a topic's delay can change which reading the filter starts from.
    assert (apart < np.linalg.norm(inside.stds, axis=1)).all()

"""The node is killed and started again, with a state file."""

import math
import os
import random
import signal
import time
from pathlib import Path

import pytest
from support.drives import during
from support.restarts import after, time_after, to_dock, without_sky

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")

from sensor_msgs.msg import NavSatFix

from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core.earth import llh_from_degrees
from colorednav_ros.core.map_frame import MapFrame
from colorednav_ros.core.rotations import wrap, yaw_of
from colorednav_ros.messages.incoming import seconds, xyz, xyzw
from colorednav_ros.ros.inputs import latched
from colorednav_ros.state_file import StateFile, decode, encode

SAMPLE = (Path(__file__).parents[1] / "data" / "state_format_1.json").read_bytes()
ROLES = ("imu", "fix", "velocity", "wheel")


@pytest.fixture(autouse=True)
def own_domain(monkeypatch):
    """What a killed node leaves behind slows the discovery of the next tests' nodes."""
    monkeypatch.setenv("ROS_DOMAIN_ID", str(2 + int(os.environ["ROS_DOMAIN_ID"]) % 16))


def start(probe, path, drive=None):
    parameters = {"state.file": str(path), "gnss.lever_arm": [0.3, 0.0, 0.4], "output.rate": 10}
    node = probe.start_node(parameters)
    probe.reconnect(*ROLES)
    probe.status("filter")  # the node's messages get through too
    probe.odometry.clear()
    if drive:
        probe.wait_for_odometry(probe.send(drive.arrivals()))
    return node


def misses(probe, drive, datum, start_t=0.0):
    """Of each message since then: the level error, the yaw's error, and the stds of both."""
    frame, rows = MapFrame(llh_from_degrees(*datum)), []
    for message in probe.odometry:
        if (t := seconds(message.header.stamp) - START_T) >= start_t:
            truth, pose = drive.truth[during(drive.truth, t - 0.01)][0], message.pose
            place = frame.position(llh_from_degrees(*truth[1:4]))
            turn = wrap(yaw_of(xyzw(pose.pose.orientation)) - math.radians(truth[9]))
            level = math.dist(xyz(pose.pose.position)[:2], place[:2])
            stds = pose.covariance[0] ** 0.5, math.degrees(pose.covariance[35] ** 0.5)
            rows.append((level, abs(math.degrees(turn)), *stds))
    return rows


def test_killed_at_rest_then_turned_while_off_then_killed_in_motion(probe, tmp_path):
    path, first = tmp_path / "folder" / "state.json", to_dock(imu_rate=25, duration=20)
    datums = probe.collect(NavSatFix, "gnss/datum", latched(1))
    node = start(probe, path, first)
    probe.wait(lambda: path.exists() and decode(path.read_bytes()).pose.t > START_T + 17)
    probe.wait(lambda: decode(path.read_bytes()).pose.is_at_rest)
    assert node.stop(signal.SIGKILL) == -signal.SIGKILL
    assert "the map will move" not in node.log
    datum = datums[0].latitude, datums[0].longitude, datums[0].altitude

    in_dock = without_sky(after(first, imu_rate=25, duration=2))
    node = start(probe, path, in_dock)
    level, _, _, yaw_std = map(max, *misses(probe, in_dock, datum))
    assert level < 0.1 and yaw_std < 5
    node.stop(signal.SIGKILL)

    turned = after(first, math.pi / 2, imu_rate=25, duration=13)
    node = start(probe, path, turned)
    level, yaw, _, _ = map(max, *misses(probe, turned, datum, time_after(turned, 5)))
    assert (level < 0.1, yaw < 5) == (True, True)
    probe.wait(lambda: "contradict the saved pose" in node.log)
    probe.wait(lambda: not decode(path.read_bytes()).pose.is_at_rest)
    node.stop(signal.SIGKILL)

    plan = [(600, 1.0, 0.1)]
    moving = without_sky(after(turned, 0.5, (3, 2, 0), 10, plan, imu_rate=25), 2)
    start(probe, path, moving)
    rows = misses(probe, moving, datum)
    assert rows[0][2] > 9 and rows[0][3] > 60
    assert all(level < 3 * 2**0.5 * std and yaw < 4 * yaw_std for level, yaw, std, yaw_std in rows)
    assert rows[-1][0] < 0.1
    assert {(one.latitude, one.longitude) for one in datums} == {datum[:2]}


def test_twenty_kills_never_leave_an_unreadable_file(probe, tmp_path):
    """Stamps that race ahead make the node write as often as it can."""
    path, rng = tmp_path / "state.json", random.Random(0)
    path.write_bytes(SAMPLE)
    records, versions = to_dock(imu_rate=10, gnss_rate=1, duration=12).arrivals(), set()
    records = [record for record in records if type(record).__name__ != "WheelSpeed"]
    for _ in range(20):
        node = probe.start_node({"state.file": str(path), "gnss.lever_arm": [0.3, 0.0, 0.4]})
        probe.reconnect("imu", "fix")
        probe.send(records[: rng.randrange(10, len(records))])
        time.sleep(rng.uniform(0, 0.13))
        node.stop(signal.SIGKILL)
        assert StateFile(str(path)).load().datum == pytest.approx(decode(SAMPLE).datum)
        versions.add(path.read_bytes())
    assert len(versions) > 8
    names = {one.name for one in tmp_path.iterdir()}
    assert names <= {"state.json", ".state.json.partial", ".state.json.lock"}


def test_a_second_node_neither_reads_nor_writes_the_first_ones_file(probe, tmp_path):
    (path := tmp_path / "state.json").write_bytes(SAMPLE)
    (link := tmp_path / "link.json").symlink_to(path)
    first = probe.start_node({"state.file": str(path)}, "-r", "__ns:=/first")
    probe.wait_for_message("first/colorednav: state_file", "was read from")
    second = probe.start_node({"state.file": str(link)})
    probe.wait(lambda: "is in use by another node" in second.log)
    assert "datum:" in first.log and "datum:" not in second.log
    first.popen.send_signal(signal.SIGSTOP)  # so that any write is the second's
    try:
        probe.idle(0.1)
        found = path.stat().st_mtime_ns, path.read_bytes()
        probe.reconnect("imu", "fix")
        probe.wait_for_odometry(probe.send(to_dock(imu_rate=25, duration=2).arrivals()))
        assert second.stop() == 0
        assert (path.stat().st_mtime_ns, path.read_bytes()) == found
    finally:
        first.stop(signal.SIGKILL)
    third = probe.start_node({"state.file": str(path)})
    probe.wait(lambda: "the state was read from" in third.log)


@pytest.mark.parametrize(
    ("content", "words", "is_copied"),
    [
        (SAMPLE[:700], "is cut short", True),
        (b"my: notes\n", "is not a state file", False),
        (SAMPLE.replace(b"[0.3, 0.0, 0.4]", b"[0.0, 0.0, 0.4]"), "gnss.lever_arm", True),
        (encode(decode(SAMPLE)._replace(datum=(1.0, 2.0, 3.0), pose=None)), "another site", True),
    ],
    ids=["torn", "foreign", "geometry", "site"],
)
def test_a_file_that_cannot_be_used_is_named_and_kept(probe, tmp_path, content, words, is_copied):
    (path := tmp_path / "state.json").write_bytes(content)
    node = start(probe, path, to_dock(imu_rate=25, duration=3))
    level, message, _ = probe.status("state_file")
    assert (level, words in message) == (1, True)
    assert node.stop() == 0
    assert (tmp_path / ("state.json" + ".1.bak" * is_copied)).read_bytes() == content
    if is_copied:
        assert decode(path.read_bytes()).datum[0] == pytest.approx(48.2, abs=1e-3)


def test_a_disk_that_takes_nothing_is_named_until_it_does(probe, tmp_path):
    (blocker := tmp_path / ".state.json.partial").mkdir()
    (path := tmp_path / "state.json").write_bytes(SAMPLE)
    node = start(probe, path, without_sky(to_dock(imu_rate=25, duration=2)))
    assert probe.odometry[-1].pose.covariance[0] > 9**2  # the file may be many drives old
    assert probe.wait_for_message("state_file", "cannot be saved")[0] == 1
    blocker.rmdir()
    probe.wait(lambda: "state_file: OK again" in node.log)

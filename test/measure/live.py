"""The node's cost, latency and start-up time, over DDS."""

import gc
import os
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from support.drives import YARD, Drive, robot, with_wheels_at
from support.ros import Probe, node_command
from support.shared import ROOT

from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.messages.frames import Transform
from colorednav_ros.messages.kinds import ROLES, sensor_messages
from colorednav_ros.messages.transforms import Link, pack_links
from colorednav_ros.recordings.bags.serializing import serialize

EMPTY = [sys.executable, str(Path(__file__).with_name("empty_node.py"))]
WARM_UP, WARM_UP_PACE = 36.0, 3  # s of the drive, sent faster: by then the heading is found


class Load(NamedTuple):
    cpu_us: float  # per IMU message
    latency_ms: float  # 99th percentile
    answered: float  # the share of IMU messages


def cpu_seconds(process):
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def car(imu_rate, gnss_rate, duration):
    return Drive(duration=duration, imu_rate=imu_rate, gnss_rate=gnss_rate)


def disputed_car(duration):
    """Its fixes step away for three seconds in every five."""
    drive = car(400, 5, duration)
    for start in np.arange(WARM_UP, duration, 5):
        drive.move_fixes(start, start + 3, (25, 0, 0))
    return drive


def ground_robot(duration):
    return with_wheels_at(robot(duration=duration, imu_rate=100, motion=legs(YARD, 0.4)), 50)


def messages_of(drive):
    """Each with the time at which it is due. The fixes are 150 ms late."""
    due, way = 0.0, 0.0
    for record in drive.arrivals({"gnss": 0.15}):
        for t, role, fields in sensor_messages(record):
            due = t - drive.imu[0, 0] if role == "imu" else due
            fields["header"]["frame_id"] = "base_link"
            yield due, role, serialize(ROLES[role].types[0], fields)
            if role == "wheel":
                pose = Transform((way := way + 0.02 * record.speed, 0.0, 0.0))
                yield (
                    due,
                    "tf",
                    pack_links([Link(round(t * 1e6) * 1000, "odom", "base_link", pose)]),
                )


def load(command, drive, warm_up=WARM_UP, is_compiled=True):
    """Plays a drive, in real time once `warm_up` is over."""
    messages = [(due - warm_up, role, data) for due, role, data in messages_of(drive)]
    roles = {"imu"} if command is EMPTY else {role for _, role, _ in messages}
    environment = {**os.environ, "COLOREDNAV_NO_NUMBA": "" if is_compiled else "1"}
    with Probe() as probe:
        node = probe.start(command, environment)
        for subscription in list(probe.node.subscriptions):
            probe.node.destroy_subscription(subscription)
        for role in roles:
            probe.advertise(role)
        # Arrival times come from the middleware, so the probe's own pace does not count.
        replies = probe.node.create_subscription(
            Odometry, "odometry/filtered", print, 2000, raw=True
        )
        probe.executor.remove_node(probe.node)
        time.sleep(1)
        sent, start, cpu = {}, time.monotonic() + warm_up / WARM_UP_PACE + 2, None
        received = {}

        def drain():
            while taken := replies.handle.take_message(Odometry, True):
                received[taken[0][4:12]] = taken[1]["received_timestamp"]

        gc.disable()
        for due, role, data in messages:
            time.sleep(
                max(start + (due if due >= 0 else due / WARM_UP_PACE - 2) - time.monotonic(), 0)
            )
            if due >= 0 and role == "imu":
                cpu, sent[data[4:12]] = cpu or cpu_seconds(node), time.time_ns()
            if role in roles:
                probe.publishers[role][0].publish(data)
            drain()
        gc.enable()
        time.sleep(0.5)
        drain()
        cpu = cpu_seconds(node) - cpu
    latencies = [1e-6 * (received[stamp] - sent[stamp]) for stamp in sent.keys() & received.keys()]
    return Load(1e6 * cpu / len(sent), np.percentile(latencies, 99), len(latencies) / len(sent))


def start_up():
    with Probe() as probe:
        publisher = probe.node.create_publisher(Imu, "imu/data", 1)
        start = time.monotonic()
        probe.start_node()
        probe.wait(publisher.get_subscription_count)
        return time.monotonic() - start


def tell(label, loads):
    cpu_us, latency_ms, answered = map(statistics.median, zip(*loads, strict=True))
    print(f"{label}: {cpu_us:.0f} us a message, p99 {latency_ms:.1f} ms, {answered:.1%} answered")


def side_by_side(label, runs, repeats):
    rounds = [[run() for run in runs.values()] for _ in range(repeats)]
    for number, (name, loads) in enumerate(zip(runs, zip(*rounds, strict=True), strict=True)):
        ratio = statistics.median(row[number].cpu_us / row[0].cpu_us for row in rounds)
        tell(f"{label}, {name} ({ratio:.2f} of the first)", loads)


def robot_load(other_checkout, repeats=3):
    drive = ground_robot(WARM_UP + 15)
    ours = node_command(drive.parameters, "--params-file", f"{ROOT}/config/ground_robot.yaml")
    runs = {
        "compiled": lambda: load(ours, drive),
        "plain": lambda: load(ours, drive, WARM_UP, False),
    }
    if other_checkout:
        code = (
            f"import sys; sys.path.insert(0, {other_checkout!r}); import {ours[2]} as n; n.main()"
        )
        runs = {other_checkout: lambda: load([ours[0], "-c", code, *ours[3:]], drive), **runs}
    side_by_side("ground robot", runs, repeats)


def fast_load(repeats=3):
    ours, drive = node_command({"output.rate": 0, "tf.mode": "map_to_base"}), car(400, 5, 51)
    runs = {
        "empty node": lambda: load(EMPTY, car(400, 5, 15), 0.0),
        "compiled": lambda: load(ours, drive),
        "plain": lambda: load(ours, drive, WARM_UP, False),
    }
    side_by_side("400 Hz", runs, repeats)
    for name, is_compiled in (("compiled", True), ("plain", False)):
        tell(f"400 Hz, heading unknown, {name}", [load(ours, car(400, 5, 22), 8.0, is_compiled)])
        tell(f"400 Hz, disputes, {name}", [load(ours, disputed_car(51), WARM_UP, is_compiled)])


def report(other_checkout):
    robot_load(other_checkout)
    fast_load()
    print(f"node subscribed after {statistics.median(start_up() for _ in range(3)):.2f} s")

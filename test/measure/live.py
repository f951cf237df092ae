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
from support.drives import Drive
from support.ros import Probe, node_command

from colorednav_ros.messages.sensors import TYPES, sensor_messages
from colorednav_ros.recordings.serializing import serialize

EMPTY = [sys.executable, str(Path(__file__).with_name("empty_node.py"))]
WARM_UP = 36.0  # s of the drive, sent faster: by then the heading is found


class Load(NamedTuple):
    cpu_us: float  # per IMU message
    latency_ms: float  # 99th percentile
    lost: int


def cpu_seconds(process):
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def load(command, imu_rate, gnss_rate, duration, warm_up=WARM_UP):
    """Plays a drive in real time, with the fixes 150 ms late."""
    drive, messages, due = (
        Drive(duration=warm_up + duration, imu_rate=imu_rate, gnss_rate=gnss_rate),
        [],
        0.0,
    )
    for record in drive.arrivals({"gnss": 0.15}):
        for t, role, fields in sensor_messages(record):
            due = t - drive.imu[0, 0] if role == "imu" else due
            messages.append((due - warm_up, role, serialize(TYPES[role], fields)))
    with Probe() as probe:
        node, roles = (
            probe.start(command),
            ["imu"] if command is EMPTY else ["imu", "fix", "velocity"],
        )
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
        sent, start, cpu = {}, time.monotonic() + 0.5 * warm_up + 2, None
        received = {}

        def drain():
            while taken := replies.handle.take_message(Odometry, True):
                received[taken[0][4:12]] = taken[1]["received_timestamp"]

        gc.disable()
        for due, role, data in messages:
            time.sleep(max(start + (due if due >= 0 else 0.5 * due - 2) - time.monotonic(), 0))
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
    return Load(1e6 * cpu / len(sent), np.percentile(latencies, 99), len(sent) - len(latencies))


def start_up():
    with Probe() as probe:
        publisher = probe.node.create_publisher(Imu, "imu/data", 1)
        start = time.monotonic()
        probe.start_node()
        probe.wait(publisher.get_subscription_count)
        return time.monotonic() - start


def report():
    ours = node_command({"output.rate": 0, "tf.mode": "map_to_base"})
    pairs = [(load(EMPTY, 400, 5, 15, 0.0), load(ours, 400, 5, 15)) for _ in range(3)]
    for name, loads in zip(("empty node", "navigator"), zip(*pairs, strict=True), strict=True):
        cpu_us, latency_ms, lost = map(statistics.median, zip(*loads, strict=True))
        print(
            f"400 Hz, {name}: {cpu_us:.0f} us CPU a message, "
            f"p99 latency {latency_ms:.1f} ms, {lost} lost"
        )
    for label, figures in (
        ("400 Hz, heading unknown", load(ours, 400, 5, 20, 2.0)),
        ("1000 Hz with 20 Hz fixes for 60 s", load(ours, 1000, 20, 60)),
    ):
        print(
            f"{label}: {figures.cpu_us:.0f} us, "
            f"p99 {figures.latency_ms:.1f} ms, {figures.lost} lost"
        )
    print(f"node subscribed after {statistics.median(start_up() for _ in range(3)):.2f} s")

"""The real node, in a process of its own, on a simulated drive."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from ..analysis.scoring.evaluation import interpolated, llh_of, read_truth
from ..analysis.simulation.files import PARAMETERS, TRUTH
from ..core.earth import llh_from_degrees
from ..core.map_frame import MapFrame
from ..errors import InputError
from ..messages.incoming import seconds, xyz
from ..messages.topics import ODOMETRY_OUT
from ..recordings.opening import open_recording
from .player import Player
from .session import Session

RATE = 8.0
MAX_LEAD = 0.8  # s of the drive; within the node's input.max_delay
PATIENCE = 5.0  # s


class _Pacer:
    """Holds the player back on a slow or busy computer, where the node would lose its input."""

    def __init__(self, session: Session, player: Player) -> None:
        self._session, self._clock_t = session, 0.0
        self._pose_t: float | None = None
        player.create_subscription(Clock, "/clock", self._on_clock, 1)

    def _on_clock(self, message: Any) -> None:
        self._clock_t = seconds(message.clock)

    def note_pose(self, t: float) -> None:
        self._pose_t = t

    def wait(self) -> None:
        self._session.spin_once(0.0)
        deadline = time.monotonic() + PATIENCE
        while self._pose_t is not None and self._clock_t - self._pose_t > MAX_LEAD:
            self._session.spin_once(0.05)
            if time.monotonic() > deadline or not self._session.is_running:
                self._pose_t = None  # a node that has fallen silent is not waited for


def run_live_demo(drive: Path, on_progress: Callable[[float], None]) -> str:
    """Returns a sentence on how the node did."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(50 + os.getpid() % 50)  # away from any real robot
    truth = read_truth(drive / TRUTH)
    datum = truth[0, 1:4].tolist()
    command = [sys.executable, "-m", "colorednav_ros.ros.node", "--ros-args"]
    command += ["--params-file", str(drive / PARAMETERS), "-p", f"datum:={datum}"]
    command += ["-p", "output.rate:=5.0", "-p", "tf.mode:=map_and_odom", "-p", "use_sim_time:=true"]
    rows: list[list[float]] = []

    def on_odometry(message: Any) -> None:
        variance = sum(message.pose.covariance[0:15:7])
        rows.append([seconds(message.header.stamp), *xyz(message.pose.pose.position), variance])
        pacer.note_pose(rows[-1][0])

    def on_tick(fraction: float) -> None:
        on_progress(fraction)
        pacer.wait()

    with subprocess.Popen(command) as node:
        try:
            with Session([]) as session, open_recording(drive) as recording:
                player = session.add(Player(recording))
                pacer = _Pacer(session, player)
                player.create_subscription(Odometry, ODOMETRY_OUT, on_odometry, 1000)
                player.play(session, RATE, on_tick)
        finally:
            node.terminate()
    if not session.is_running:
        raise KeyboardInterrupt
    if not rows:
        raise InputError("the node published no Odometry: see its messages above")
    table, frame = np.array(rows), MapFrame(llh_from_degrees(*datum))
    true_map = [frame.position(llh) for llh in llh_of(interpolated(truth, table[:, 0])).tolist()]
    error = np.sqrt(np.mean(np.sum((table[:, 1:4] - true_map) ** 2, axis=1)))
    return (
        f"The node published {len(rows)} Odometry messages. Its position was off by "
        f"{error:.2f} m RMS, and it claimed {np.sqrt(np.median(table[:, 4])):.2f} m."
    )

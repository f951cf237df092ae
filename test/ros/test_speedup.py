"""The node takes up compiled kernels without ever waiting for the compiler."""

import os
import sys
import threading
import time

import numpy as np
import pytest
from support.drives import motion, robot

from colorednav_ros import compiler
from colorednav_ros.messages.incoming import xyz
from colorednav_ros.ros import speedup

pytestmark = pytest.mark.skipif(not compiler.can_compile(), reason="no Numba")


def poses_of(probe, environment, words):
    drive = robot(duration=12, imu_rate=25, motion=motion((1, 0, 0), yaw=2.0, start=2))
    node = probe.start_node(drive.parameters, environment={**os.environ, **environment})
    probe.wait(lambda: words in node.log)
    for role in ("imu", "fix", "wheel"):
        probe.advertise(role)
    # In stamp order on each topic, but in any order between them: so compare the end.
    probe.wait_for_odometry(probe.send(drive.arrivals()))
    probe.idle(0.3)
    pose = probe.odometry[-1].pose
    assert node.stop() == 0
    probe.odometry.clear()
    for publisher, _ in probe.publishers.values():
        probe.node.destroy_publisher(publisher)
    return np.array([*xyz(pose.pose.position), *pose.covariance]), node.log


def test_it_answers_alike_while_compiling_and_compiled(probe, tmp_path):
    compiler.fill_cache()
    cold = {"COLOREDNAV_NO_NUMBA": "", "XDG_CACHE_HOME": str(tmp_path)}
    plain, log = poses_of(probe, cold, "compiling the filter in the background")
    assert "runs compiled" not in log
    compiled, log = poses_of(probe, {"COLOREDNAV_NO_NUMBA": ""}, "the filter runs compiled")
    assert "compiling" not in log
    assert compiled == pytest.approx(plain, abs=1e-6)


def test_loading_gives_way_to_a_callback_but_not_for_ever(monkeypatch):
    steps, go = [], threading.Event()
    monkeypatch.setattr(speedup, "LONGEST_WAIT", 1.0)
    monkeypatch.setattr(speedup, "SWITCH_INTERVAL", sys.getswitchinterval())
    monkeypatch.setattr(speedup, "_load", lambda *_: (go.wait(), steps.append("loaded")))
    speedup.speed_up({}, print).clear()
    go.set()
    time.sleep(0.2)
    assert not steps
    deadline = time.monotonic() + 10
    while not steps and time.monotonic() < deadline:
        time.sleep(0.02)
    assert steps

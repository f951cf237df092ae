import os

import pytest
from support import long, optional
from support.loopback import stay_on_loopback

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
stay_on_loopback()


def pytest_configure(config):
    config.pluginmanager.register(optional)
    config.pluginmanager.register(long)


@pytest.fixture(scope="session")
def short_drive(tmp_path_factory):
    """A folder with 100 s of a simulated car: CSV files, truth and parameters."""
    from support.drives import scenario

    from colorednav_ros.analysis.simulation.files import write_simulation

    folder = tmp_path_factory.mktemp("drive")
    write_simulation(scenario("car", duration=100, imu_rate=50), 1, folder)
    return folder


@pytest.fixture
def cli(capsys):
    """Runs the command in this process; returns its exit status and all that it printed."""
    from colorednav_ros.cli.main import main

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        text = "".join(capsys.readouterr())
        if "rosbags" in optional.MISSING and "needs rosbags" in text:
            pytest.skip(optional.reason("rosbags"))
        return status, text

    return run


@pytest.fixture
def probe():
    """A node in this process that starts navigator nodes and talks to them over DDS."""
    pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")
    from support.ros import Probe

    with Probe() as node:
        yield node


@pytest.fixture(scope="module")
def browser():
    from support.browser import chromium

    with chromium() as browser:
        yield browser

"""What works with only the packages that rosdep gives, and what is said of the rest."""

import os
import re
import subprocess
import sys

import pytest
from support.shared import ROOT


def command_without(packages, *words):
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({packages!r}))\n"
        "from colorednav_ros.cli.main import main; sys.exit(main())"
    )
    return [sys.executable, "-c", code, *map(str, words)]


def run_without(packages, *words):
    command = command_without(packages, *words)
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT)


def test_the_demos_commands_and_the_node_need_neither_rosbags_nor_numba(probe, tmp_path):
    absent, words = ["rosbags", "numba"], ["--wheels", "--heading", "--duration", 10]
    assert run_without(absent, "simulate", "rover", *words, "-o", tmp_path).returncode == 0
    probe.start_node({"use_sim_time": True}, "--params-file", f"{ROOT}/config/demo.yaml")
    player = probe.start_player(command_without(absent, "play", tmp_path, "--rate", 4))
    probe.wait(lambda: player.popen.poll() is not None, 60)
    assert player.popen.returncode == 0
    assert probe.odometry[-1].header.stamp.sec - probe.odometry[0].header.stamp.sec > 5
    for source in ("gnss_position", "gnss_velocity", "wheel_speed", "gnss_heading"):
        assert int(probe.status(source)[2]["received"]) >= 9


@pytest.mark.parametrize("command", ["inspect", "run"])
def test_csv_files_need_no_rosbags(command, short_drive, tmp_path):
    output = ["-o", tmp_path] if command == "run" else []
    done = run_without(["rosbags"], command, short_drive, *output)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("package", "command", "cure"),
    [("rosbags", "inspect", "pipx install path/"), ("rclpy", "play", "source ROS 2, or in a venv")],
)
def test_a_missing_package_is_not_sent_to_the_systems_pip(package, command, cure, tmp_path):
    (tmp_path / "drive.mcap").touch()
    done = run_without([package], command, tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert f"needs {package}" in done.stderr and cure in done.stderr


@pytest.mark.parametrize(
    "entry", re.findall(r"PACKAGE}(\S+):main", (ROOT / "setup.py").read_text())
)
def test_a_script_from_colcon_lets_pkg_resources_demand_nothing(entry):
    """On import it enforces the script's `__requires__`. .ci/oldest tries the real one."""
    code = f"__requires__ = 'colorednav-ros==0.2.0'; import colorednav_ros{entry}; print(dir())"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert "colorednav_ros" in done.stdout and "__requires__" not in done.stdout


def test_a_numba_that_fails_to_load_in_any_way_leaves_the_filter_uncompiled(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemError('initialization of _internal failed')")
    code = f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
    code += "from colorednav_ros.compiler import can_compile; print(can_compile())"
    options = {"cwd": ROOT, "env": {**os.environ, "COLOREDNAV_NO_NUMBA": ""}, "text": True}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, **options)
    assert done.stdout == "False\n" and "Running uncompiled" in done.stderr


def test_launch_testings_plugins_are_not_loaded(tmp_path):
    """Their hooks take arguments that a newer pytest refuses."""
    (tmp_path / "old_hooks.py").write_text("def pytest_pycollect_makemodule(gone, parent): ...\n")
    (info := tmp_path / "old_hooks-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: old_hooks\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[pytest11]\nlaunch_testing = old_hooks\nlaunch_ros = old_hooks\n"
    )
    command = [sys.executable, "-m", "pytest", "--collect-only", "-p", "no:cacheprovider", __file__]
    environment = {**os.environ, "PYTEST_ADDOPTS": ""}  # colcon's names the file of results
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr

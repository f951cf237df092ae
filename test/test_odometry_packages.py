"""The settings that are shipped for lidar and visual odometry, and for localizers."""

import re
import textwrap

import pytest
from support.shared import ROOT

from colorednav_ros.parameter_file import load_parameters

PRESET = ROOT / "config" / "lidar_robot.yaml"
PAGE = (ROOT / "docs" / "odometry_packages.md").read_text()
BLOCKS = dict(re.findall(r"^## (.*)\n\n```yaml\n([^`]*)```", PAGE, re.MULTILINE))


def test_each_package_has_one_block():
    assert list(BLOCKS) == re.findall(r"^\| ([^|]*?) \|.*->.*\|.*\|$", PAGE, re.MULTILINE)
    assert len(BLOCKS) == 11
    assert PAGE.count("```yaml") == len(BLOCKS)


@pytest.mark.parametrize("package", BLOCKS)
def test_a_block_loads_as_parameters(package, tmp_path):
    file = tmp_path / "robot.yaml"
    file.write_text("/**:\n  ros__parameters:\n" + textwrap.indent(BLOCKS[package], "    "))
    parameters = load_parameters(file)
    assert parameters.warnings == []  # these also name what ROS would refuse
    (source,) = parameters.sources.values()
    assert source.topic.startswith("/")


def test_the_preset_loads_in_the_node(probe):
    node = probe.start_node(None, "--params-file", str(PRESET))
    assert probe.status("lidar")[2]["topic"] == "/kiss/odometry"
    assert node.stop() == 0 and "unknown parameter" not in node.log

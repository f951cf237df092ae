"""The node's log lines."""

import itertools
from types import SimpleNamespace

import pytest

from colorednav_ros.messages.pose_lost import NO_POSE
from colorednav_ros.navigation.health import Health
from colorednav_ros.ros.journal import Journal


@pytest.fixture
def log():
    lines, health = [], Health(3.0)
    logger = SimpleNamespace(info=lines.append, warning=lines.append, error=lines.append)
    return Journal(logger, health), health, lines


def test_a_robot_that_is_locked_from_the_start_is_told_why_once(log):
    journal, _, lines = log
    causes = [NO_POSE, NO_POSE, "the yaw's std is 1.8", "the yaw's std is 0.9", ""]
    for old, new in itertools.pairwise(causes):
        journal.follow_pose(old, new)
    assert len(lines) == 2
    assert lines[0] == "pose_lost stays true: the yaw's std is 1.8"


def test_a_faulty_sensor_that_is_switched_off_is_not_called_ok(log):
    journal, health, lines = log
    health.hold("wheel_speed", "silent", "it is silent")
    journal.follow([])
    health.switched_off = {"wheel_speed": "wheel.enabled"}
    journal.follow([])
    assert lines[1:] == ["wheel_speed: the warning has ended, because wheel.enabled is false"]

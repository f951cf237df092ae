"""The heading is found from motion alone, and never claimed before that."""

import numpy as np
import pytest
from support.drives import RTK, Drive, during, motion, robot

from colorednav_ros import Navigator
from colorednav_ros.analysis.simulation.motions import figure_eight
from colorednav_ros.analysis.simulation.scenarios import receiver

YAW = 8
DEFAULTS = {"gnss.lever_arm": (0.4, 0.2, 1.0)}


def reversed_eight(t):
    rpy, velocity_b = figure_eight(2.0, 0.7)(t)
    return rpy, -velocity_b


MOTIONS = {
    "reversing": motion((-2, 0, 0), yaw=2.0),
    "reversing eight": reversed_eight,
    "in a turn": motion((2, 0, 0), yaw=-1.0, yaw_rate=0.2),
    "sideways": motion((0, 2, 0), yaw=0.4),
    "at speed, turning": motion((20, 0, 0), yaw=3.0, yaw_rate=0.05, start=-10),
    "at speed, straight": motion((25, 0, 0), yaw=-2.3, start=-10),
}


@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize("name", MOTIONS)
def test_the_heading_error_stays_within_its_bound(name, has_velocity):
    for seed in range(2):
        drive = Drive("rover", seed, 120, motion=MOTIONS[name], has_velocity=has_velocity)
        _, values, stds = drive.navigate().errors(1)
        assert np.mean(np.abs(values[:, YAW]) < 3 * stds[:, YAW]) > 0.97


@pytest.mark.parametrize("has_defaults", [True, False])
@pytest.mark.parametrize("name", [*MOTIONS, "spinning"])
def test_centimetre_fixes_do_not_outrun_the_linearization(name, has_defaults):
    """At 20 degrees of yaw error, what a linear filter neglects is far above their noise."""
    path, outside = MOTIONS.get(name, motion(yaw=1.2, yaw_rate=0.6)), []
    for seed in range(3):
        drive = Drive("rover", seed, 50, 25, motion=path, gnss=RTK, lever_arm=(1.0, 0.0, 0.5))
        if has_defaults:
            drive.parameters = {"gnss.lever_arm": (1.0, 0.0, 0.5)}
        _, values, stds = drive.navigate().errors(1)
        outside.append(np.mean(np.abs(values) > 3 * stds, axis=0)[[0, 1, YAW]])
    assert np.mean(outside, axis=0).max() < 0.07


@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize("path", [None, reversed_eight])
def test_a_slow_rover_converges(path, has_velocity):
    result = Drive("rover", 3, 300, motion=path, has_velocity=has_velocity).navigate()
    assert result.status("filter").values["alignment"] == "aligned"
    assert result.table[-1, -1] < 12
    assert result.worst_sigma(200, axes=YAW) < 3.5


def test_the_pose_is_published_at_once_with_an_unknown_yaw():
    result = Drive(duration=20).navigate()
    assert result.table[0, 0] - result.truth[0, 0] < 0.7
    assert result.table[:, -1].min() > 90
    assert result.worst_sigma(1) < 3.5
    assert result.status("filter").level == 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_told_less", [False, True])
def test_three_minutes_at_rest_with_a_gyro_bias_teach_no_heading(is_told_less, seed):
    drive = Drive(seed=seed, duration=180, motion=motion(yaw=1.0))
    drive.imu[:, 1:4] += np.radians(0.6)
    if not is_told_less:
        drive.parameters = DEFAULTS
    result = drive.navigate()
    assert result.worst_sigma(1, axes=YAW) < 3
    assert result.table[-1, -1] > 45
    assert result.accepted("gnss_position", 90) > 0.95


def test_a_long_park_loses_the_heading_honestly_and_driving_finds_it_again():
    def park(t):
        return figure_eight(10.0, 0.0)(np.minimum(t, 335.0) + np.maximum(t - 1800, 0))

    result = Drive(duration=1900, imu_rate=20, gnss_rate=1, motion=park).navigate()
    assert result.worst_sigma(60, axes=YAW) < 3.5
    assert result.table[during(result.table, 1700, 1800), -1].min() > 10
    assert result.table[-1, -1] < 3


@pytest.mark.parametrize("seed", range(6))
def test_a_large_turn_on_bias_is_within_the_defaults(seed):
    drive = Drive(seed=seed, duration=150)
    drive.imu[:, 1:] += [0.03, -0.04, 0.05, 0.2, -0.3, 0.3]
    drive.parameters = DEFAULTS
    result = drive.navigate()
    assert result.navigator.estimates()["gyro_bias"][0] == pytest.approx(
        [0.03, -0.04, 0.05], abs=3e-3
    )
    assert result.worst_sigma(90) < 4


def yaw_steps(result):
    """In degrees, from one output to the next."""
    return np.abs((np.diff(result.table[:, 9]) + 180) % 360 - 180)


@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize("speed", [0.25, 0.5, 1.0])
def test_wheels_and_ten_metres_of_single_point_fixes_give_a_heading(speed, has_velocity):
    single_point = {**receiver("position", 1.4, 0.3, 150), **receiver("velocity", 0.03, 0.06, 150)}
    covered = []
    for seed in range(8):
        path = motion((speed, 0, 0), yaw=1.1 + 2 * seed, start=3)
        drive = robot(seed, round(5 + 10 / speed), motion=path, gnss=single_point,
                      has_velocity=has_velocity)  # fmt: skip
        result = drive.navigate()
        assert result.status("filter").values["alignment"] == "aligned"
        assert np.sum(yaw_steps(result) > 20) <= 3
        covered.append(result.covered(1))
    assert np.mean(covered) > 0.95


def test_a_reset_does_not_turn_the_pose():
    drive = robot(duration=30, motion=motion((1, 0, 0), yaw=2.6, start=2))
    navigator, yaws = Navigator(drive.parameters), []
    for number, record in enumerate(records := drive.arrivals()):
        if number == len(records) // 2:
            navigator.reset()
        if (solution := navigator.add(record).solution) and number > len(records) // 3:
            yaws.append(solution.table()[-1, 9])
    assert navigator.statuses()[0].values["resets"] == "1"
    assert np.abs(np.array(yaws) - np.degrees(2.6)).max() < 10

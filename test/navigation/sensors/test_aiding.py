"""Wheels, the no-slip constraint, rest and heading."""

import numpy as np
import pytest
from support.drives import Drive, during, motion

from colorednav_ros import Mounting
from colorednav_ros.analysis.scoring.evaluation import pooled, score
from colorednav_ros.analysis.simulation.simulator import START_T, is_outage
from colorednav_ros.core.rotations import quat_from_rpy

UNAIDED = {"wheel.enabled": False, "vehicle.type": "none", "vehicle.detect_rest": False}
YAW = 8


def test_wheels_and_the_constraint_cut_the_drift_and_stay_honest():
    aided, unaided = [], []
    for seed in range(6):
        drive = Drive("rover", seed, 1450, 10, gnss_rate=1, has_wheels=True, has_outages=True)
        aided.append(drive.navigate({"vehicle.detect_rest": False}).errors(300))
        unaided.append(drive.navigate(UNAIDED).errors(300))

    def drift(runs):
        errors = pooled(runs)
        return np.hypot(
            *score(errors.where(is_outage(errors.t - START_T)))["position"]["actual"][:2]
        )

    assert drift(unaided) > 5 * drift(aided)
    assert 80 < score(pooled(aided))["position"]["consistency"] < 125


def test_the_wheel_scale_is_learned_and_slip_is_rejected():
    drive = Drive(duration=200, has_wheels=True)
    true_speed = np.linalg.norm(drive.truth[:, 4:7], axis=1)
    drive.wheel[:, 1] = 1.05 * true_speed + np.random.default_rng(0).normal(
        0, 0.05, len(true_speed)
    )
    drive.wheel[during(drive.wheel, 120, 140), 1] += 2.0
    result = drive.navigate()
    assert float(result.status("wheel_speed").values["scale"]) == pytest.approx(1.05, abs=0.01)
    assert result.accepted("wheel_speed", 120, 140) == 0
    assert result.accepted("wheel_speed", 141) > 0.97
    assert result.worst_sigma(60) < 4


@pytest.mark.parametrize("seed", range(3))
def test_wheels_are_no_compass(seed):
    """Starting on the move, with fixes alone: the heading comes only as the fixes show it."""
    path = motion((1, 0, 0), yaw=2.0, start=-10)
    result = Drive("rover", seed, 60, motion=path, has_wheels=True, has_velocity=False).navigate()
    assert result.table[during(result.table, 0, 1.5), -1].min() > 20
    assert result.worst_sigma(1, axes=YAW) < 3.5
    assert result.table[-1, -1] < 8


def test_no_constraint_applies_unless_asked():
    result = Drive(duration=40, motion=motion((0, 3, 1))).navigate()
    assert {test.source for test in result.tests} == {"gnss_position", "gnss_velocity"}


def test_an_omnidirectional_robot_may_move_sideways():
    result = Drive(duration=60, motion=motion((0, 2, 0))).navigate(
        {"vehicle.type": "omnidirectional"}
    )
    assert result.accepted("no_slip") > 0.99
    assert result.worst_sigma(1) < 4


def test_rest_updates_hold_the_position_and_learn_the_gyro_bias():
    drive = Drive(duration=120, motion=motion(), lever_arm=(0.0, 0.0, 1.0))
    drive.gnss = drive.gnss[during(drive.gnss, 0, 40)]
    result = drive.navigate({"vehicle.detect_rest": True})
    assert result.accepted("zero_velocity", 40) > 0.99
    assert np.ptp(result.errors(40).values[:, :3], axis=0).max() < 0.1
    assert result.navigator.estimates()["gyro_bias"][1][2] < 1e-4


@pytest.mark.parametrize(
    ("speed", "has_wheels"), [(0.5, False), (2.0, False), (30.0, False), (0.05, True)]
)
def test_smooth_cruising_is_not_rest(speed, has_wheels):
    drive = Drive(duration=200, motion=motion((speed, 0, 0), start=-10), has_wheels=has_wheels)
    drive.gnss = drive.gnss[~during(drive.gnss, 100, 160)]
    tests = drive.navigate({"vehicle.detect_rest": True}).tests
    assert not [test for test in tests if test.source.startswith("zero")]


@pytest.mark.parametrize(
    ("changes", "written"),
    [
        ({}, lambda yaw: yaw),
        ({"heading.offset": np.pi / 2}, lambda yaw: yaw + 90),
        ({"heading.compass": True}, lambda yaw: 90 - yaw),
    ],
)
def test_a_heading_aligns_at_rest(changes, written):
    drive = Drive(duration=10, motion=motion(yaw=2.5), has_heading=True)
    drive.heading[:, 1] = written(drive.heading[:, 1])
    result = drive.navigate(changes)
    assert result.status("filter").values["alignment"] == "aligned"
    assert result.table[-1, 9] == pytest.approx(np.degrees(2.5), abs=0.4)
    assert result.table[during(result.table, 1), -1].max() < 1


def test_a_wrong_first_heading_is_overcome_and_a_blunder_rejected():
    drive = Drive(duration=40, motion=motion(yaw=1.0), has_heading=True)
    drive.heading[during(drive.heading, 0, 1) | during(drive.heading, 30, 32), 1] += 120
    result = drive.navigate()
    assert result.accepted("gnss_heading", 30, 32) == 0
    assert result.worst_sigma(6, axes=YAW) < 4


def test_the_solution_describes_base_link_wherever_the_imu_sits():
    """Here the simulated body point is the IMU, and base_link is 1 m behind it and turned."""
    drive = Drive(duration=90, has_heading=False)
    at_imu = drive.navigate().table[-1]
    mounting = Mounting(quat_from_rpy(0, 0, np.pi / 2), (0.0, 1.0, 0.0), (-0.2, 1.4, 1.0))
    del drive.parameters["gnss.lever_arm"]
    result = drive.navigate(records=[mounting, *drive.arrivals()])
    at_base, yaw = result.table[-1], np.radians(at_imu[9])
    north, east = np.radians(at_base[1:3] - at_imu[1:3]) * 6.38e6 * [1, np.cos(np.radians(48.2))]
    assert (east, north) == pytest.approx((-np.cos(yaw), -np.sin(yaw)), abs=0.02)
    assert (at_imu[9] - at_base[9]) % 360 == pytest.approx(90, abs=0.2)

"""Sensors that are set up wrongly are named with their cure, and ordinary ones are left alone."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drives import YARD, Drive, during, robot

from colorednav_ros.analysis.simulation.motions import legs, ramp
from colorednav_ros.analysis.simulation.scenarios import RTK_FIXED, receiver
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.navigation.setup.regression import Gain, Track, consensus, regress

SINGLE = {**receiver("position", 1.4, 0.3, 150.0), **receiver("velocity", 0.03, 0.06, 150.0)}
YAW = 8


def yard(duration=150, **changes):
    return robot(duration=duration, motion=legs(YARD, 1.0), imu_rate=25, **changes)


def warned(result):
    history = result.navigator.health.history.values()
    return {one.subject for one in history if one.level and one.subject != "filter"}


def number_after(words, result):
    return float(result.findings.split(words)[1].split()[0])


def test_a_regression_finds_a_gain_and_a_turn_with_an_honest_std():
    rng, grid_t = np.random.default_rng(0), np.arange(0, 12.1, 0.125)
    t, gain, ratios = np.arange(0.2, 12, 0.2), 1.3 * np.exp(0.7j), []
    for _ in range(200):
        values = gain * np.sin(t) + 2 + rng.normal(0, 0.1, (len(t), 2)) @ [1, 1j]
        y, to_cells = Track(t, values, False).cells(grid_t, 0.5)
        found = regress(y, [to_cells @ np.sin(grid_t)], np.ones((1, len(y))), 0.0)[0].gain
        ratios.append(abs(found.value - gain) ** 2 / (2 * found.std**2))
    assert 0.75 < np.mean(ratios) < 1.4


def test_a_passing_fault_does_not_set_the_consensus():
    sound, slipping = [Gain(1.0, 0.02)] * 20, [Gain(2.0, 0.001)] * 8
    assert consensus(sound + slipping, 3).value == pytest.approx(1.0)
    assert consensus(sound[:8] + slipping, 3) is None


@pytest.mark.parametrize("gain", [-1.0, 0.5, 3.6])
def test_wheels_with_a_wrong_sign_or_scale_on_a_mower_with_fixes_alone(gain):
    drive = robot(duration=170, has_velocity=False, imu_rate=25)
    drive.wheel[:, 1] *= gain
    drive.gnss = drive.gnss[during(drive.gnss, 0, 150)]
    result = drive.navigate()
    assert number_after("wheel.multiplier: ", result) * gain == pytest.approx(1, abs=0.06)
    assert result.worst_level(100) < 0.7
    assert result.covered(100) > 0.95
    assert warned(result) == {"wheel_speed"}


@pytest.mark.parametrize("delay", [0.15, 0.5])
def test_late_wheels_are_ordinary(delay):
    drive = yard()
    drive.wheel[:, 0] += delay
    result = drive.navigate()
    assert number_after("wheel.time_offset: ", result) == pytest.approx(-delay, abs=0.04)
    assert result.accepted("wheel_speed", 30) > 0.98
    assert not warned(result)


def test_the_fixes_of_a_mower_are_late():
    drive = robot(duration=170, imu_rate=25)
    drive.gnss[:, 0] += 0.4
    result = drive.navigate()
    assert number_after("the stamps are ", result) == pytest.approx(0.4, abs=0.05)
    assert result.worst_level(120) < 0.1


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        ((1, 1, -1), "wrong sign about the z axis"),
        ((1, -1, -1), "wrong sign about the"),
        ((2, 2, 2), "twice the true rate"),
    ],
)
def test_a_gyro_that_is_wired_wrongly_is_named_and_corrected(factors, words):
    drive = yard(220)
    drive.imu[:, 1:4] *= factors
    result = drive.navigate()
    assert words in result.findings
    assert np.abs(result.errors(170).values[:, YAW]).max() < 4
    assert result.covered(170) > 0.95


@pytest.mark.parametrize("angle", [60, -18, 110])
def test_an_imu_that_is_mounted_askew_is_named_and_gives_only_its_turn_rate(angle):
    drive = yard(duration=200)
    to_imu = Rotation.from_euler("z", -angle, degrees=True)
    drive.imu[:, 1:] = np.hstack([to_imu.apply(part) for part in np.hsplit(drive.imu[:, 1:], 2)])
    result = drive.navigate()
    assert number_after("turned by ", result) == pytest.approx(angle, abs=8)
    assert "imu.mount_rpy" in result.status("wheel_speed").message
    assert result.worst_level(150) < 0.1
    assert np.abs(result.errors(150).values[:, YAW]).max() < 4
    assert result.covered(150) > 0.95


@pytest.mark.parametrize("has_wheels", [True, False])
def test_a_heading_that_turns_unfelt_does_not_last(has_wheels):
    drive = yard(has_wheels=has_wheels)
    drive.imu[during(drive.imu, 57, 59), 3] += 1.0  # at rest: the gyro alone tells of this turn
    result = drive.navigate()
    assert np.abs(result.errors(100).values[:, YAW]).max() < 5
    assert result.covered(90) > 0.95


@pytest.mark.parametrize("fault", ["zeroed", "held", "knots"])
def test_a_velocity_that_is_wrong_never_moves_the_fixes(fault):
    drive = robot(duration=170, imu_rate=25)
    velocity = drive.gnss[:, 4:6]
    speed = np.hypot(*velocity.T)
    spoilt = {"zeroed": 0 * velocity, "held": np.outer(speed, [1, 0]), "knots": 1.944 * velocity}
    velocity[:] = spoilt[fault]
    result = drive.navigate()
    assert result.worst_level(100) < 0.08
    assert result.status("gnss_velocity").level == 1
    assert result.status("gnss_position").level == result.status("wheel_speed").level == 0


def test_a_velocity_in_turned_axes_is_left_out_though_the_imu_cannot_tell():
    drive = yard(duration=200, gnss=SINGLE)
    drive.gnss[:, 4:6] = drive.gnss[:, [5, 4]] * [1, -1]
    result = drive.navigate()
    assert "contradicts the fixes and is unused" in result.status("gnss_velocity").message
    assert np.abs(result.errors(170).values[:, YAW]).max() < 10


def test_a_lagging_velocity_is_not_blamed_on_the_fixes():
    drive = Drive(duration=200, imu_rate=25, gnss=SINGLE, gnss_rate=1).forget_gnss_model()
    t = drive.gnss[:, 0]
    drive.gnss[:, 4:7] = np.transpose([np.interp(t - 0.3, t, v) for v in drive.gnss[:, 4:7].T])
    result = drive.navigate()
    assert number_after("lags the fixes by ", result) == pytest.approx(0.3, abs=0.08)
    assert not warned(result)


def test_a_crab_on_a_side_slope_is_no_slip():
    def across(t):
        rpy, velocity_b = legs(YARD, 1.0)(t)
        rpy[:, 0] += 0.17 * np.cos(rpy[:, 2])
        velocity_b[:, 1] -= 0.3 * rpy[:, 0] * velocity_b[:, 0]
        return rpy, velocity_b

    result = robot(duration=150, motion=across, imu_rate=25).navigate()
    assert not warned(result)
    assert result.covered(40) > 0.95


def test_a_trotting_body_is_no_slip():
    def trot(t):
        rpy, velocity_b = legs(YARD, 1.0)(t)
        step, pace = 2 * np.pi * 2.1 * t, ramp(np.abs(velocity_b[:, :1]))
        rpy += pace * 0.04 * np.column_stack([np.sin(step), np.sin(2 * step), 0 * t])
        return rpy, velocity_b + pace * np.column_stack(
            [0 * t, 0.1 * np.cos(step), 0.2 * np.cos(2 * step)]
        )

    result = robot(duration=120, motion=trot, imu_rate=200).navigate()
    assert not warned(result)
    assert result.worst_level(40) < 0.08
    assert result.covered(40) > 0.95


def test_coarse_fixes_do_not_move_a_parked_robot():
    drive = robot(duration=200, motion=legs([*YARD, (200, 0, 0)], 1.0), imu_rate=25)
    rows = during(drive.gnss, 70)
    t = drive.gnss[rows, 0] - START_T - 70
    drive.move_fixes(70, np.inf, 1.5 * np.column_stack([np.sin(t / 9), np.sin(t / 14), 0 * t]))
    drive.gnss[rows, 7:] = 0.3
    assert drive.navigate().worst_level(70) < 0.15


def test_a_compass_fault_says_nothing_of_antennas():
    drive = Drive(duration=120, imu_rate=25, gnss=RTK_FIXED, has_heading=True).forget_gnss_model()
    drive.heading[during(drive.heading, 90), 1] += 60
    records = [
        record._replace(from_imu=True) if hasattr(record, "from_imu") else record
        for record in drive.arrivals()
    ]
    message = drive.navigate({"heading.from_imu": True}, records).status("imu_heading").message
    assert "compass" in message and "antenna" not in message

"""A barometer holds the height, and outvotes a receiver's."""

import copy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drives import Drive, during
from support.shared import recording
from support.tracks import BAROMETER

from colorednav_ros import run
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.navigation.sensors.further.barometer import (
    EXPONENT,
    LAPSE,
    SEA_PRESSURE,
    pressure_altitude,
)


def car(seed=0, **changes):
    return Drive(seed=seed, duration=130, sources=(BAROMETER,), **changes).forget_gnss_model()


@pytest.fixture(scope="module")
def drive():
    return car()


def heights(result, start, end=np.inf):
    _, values, stds = result.errors(start, end)
    return values[:, 2], stds[:, 2]


def test_the_standard_atmosphere():
    assert pressure_altitude(101325.0) == 0
    assert pressure_altitude(89874.6) == pytest.approx(1000, abs=0.1)


def test_it_holds_the_height_through_an_outage():
    ratios = []
    for seed in range(4):
        drive = car(seed, indoors=((60, 130),))
        errors, stds = heights(drive.navigate(), 60)
        assert np.abs(errors - errors[0]).max() < 2.5
        ratios.append(errors / stds)
    assert 0.4 < np.sqrt(np.mean(np.square(ratios))) < 1.6
    assert heights(drive.navigate({"source.baro.enabled": False}), 60)[1][-1] > 3 * stds[-1]


def test_a_barometer_at_the_bow_rises_with_it_and_the_vehicle_does_not():
    def pitching(t):
        return np.outer(0.4 * np.sin(0.3 * t), [0, 1, 0]), np.zeros((len(t), 3))

    arm, drive = (10.0, 0.0, 0.0), Drive(duration=60, sources=(BAROMETER,), motion=pitching)
    truth = drive.truth[np.searchsorted(drive.truth[:, 0], drive.baro[:, 0] - 1e-4)]
    rises = Rotation.from_euler("xyz", truth[:, 7:10], degrees=True).apply(arm)[:, 2]

    def errors(rise, mount_xyz):
        drive.baro[:, 1] = SEA_PRESSURE * (1 - LAPSE * (truth[:, 3] + rise)) ** EXPONENT
        return heights(drive.navigate({"source.baro.mount_xyz": mount_xyz}), 20)[0]

    amidships = errors(0.0, (0.0, 0.0, 0.0))
    assert np.ptp(errors(rises, arm) - amidships) < 0.3
    assert np.ptp(errors(rises, (0.0, 0.0, 0.0)) - amidships) > 1.5


def test_a_receiver_that_falls_is_outvoted_and_named(drive):
    drive = copy.copy(drive)
    drive.gnss = drive.gnss.copy()
    drive.gnss[:, 3] -= 3 * np.maximum(drive.gnss[:, 0] - START_T - 90, 0)
    drive.gnss[during(drive.gnss, 90), 6] -= 3
    result = drive.navigate()
    errors, _ = heights(result, 90)
    assert np.abs(errors - errors[0]).max() < 4
    assert result.accepted("gnss_position", 90) > 0.9  # its level part
    assert "from what the pressure shows" in result.status("gnss_position").message
    assert result.status("baro").level == 0


def test_with_the_gate_off_no_height_is_outvoted():
    drive = Drive(duration=16, imu_rate=25, sources=(BAROMETER,)).forget_gnss_model()
    drive.gnss[during(drive.gnss, 10), 3] -= 60
    assert "pressure shows" in drive.navigate().findings
    assert "pressure shows" not in drive.navigate({"gate.enabled": False}).findings


def test_once_the_veto_is_over_the_height_is_not_said_to_be_left_out(monkeypatch):
    monkeypatch.setattr("colorednav_ros.navigation.sensors.gnss.height.PATIENCE", 3.0)
    drive = Drive(duration=15, imu_rate=25, sources=(BAROMETER,)).forget_gnss_model()
    drive.gnss[during(drive.gnss, 10), 3] -= 60
    findings = drive.navigate().findings
    assert "uses this height again" in findings and "left out" not in findings


def test_a_step_of_the_pressure_does_not_move_the_vehicle(drive):
    sound, drive = heights(drive.navigate(), 89)[0], copy.copy(drive)
    drive.baro = drive.baro + np.outer(during(drive.baro, 90), [0, 100.0])
    result = drive.navigate()
    assert np.abs(heights(result, 89)[0] - sound).max() < 0.7  # of 8.6 m
    assert "stepped by" in result.findings
    assert result.accepted("baro", 100) > 0.95


@pytest.mark.parametrize(
    ("factor", "words", "is_used"),
    [(0.01, "looks like hPa", True), (100, "hundredths", True), (1e-5, "not in Pa", False)],
)
def test_a_pressure_in_another_unit_is_named(drive, factor, words, is_used):
    drive = copy.copy(drive)
    drive.baro = drive.baro * [1, factor]
    status = drive.navigate().status("baro")
    assert status.level == 1
    assert words in status.message
    assert (int(status.values["accepted"]) > 600) == is_used


def test_a_real_quadrotor_keeps_its_height_while_its_receiver_falls(tmp_path):
    folder = recording("flights/glitch")
    summary = run(folder, tmp_path, {"source.pressure.type": "pressure", "output.rate": 5})
    solution = np.loadtxt(tmp_path / "solution.csv", delimiter=",", skiprows=1)
    t, pressure = np.loadtxt(folder / "pressure.csv", delimiter=",", skiprows=1).T
    apart = solution[:, 3] - np.interp(solution[:, 0], t, list(map(pressure_altitude, pressure)))
    assert np.abs(apart - apart[0]).max() < 10
    warned = [one for one in summary["findings"] if one["level"]]
    assert any(one["subject"] == "gnss_position" and "pressure" in one["message"] for one in warned)
    assert not any(one["subject"] == "pressure" for one in warned)


def test_one_that_warms_up_is_covered():
    drive = Drive(seed=1, duration=200, sources=(BAROMETER,), indoors=((40, 200),))
    drive.baro[:, 1] += 45 * np.exp((START_T - drive.baro[:, 0]) / 150)  # Pa, or 4 m
    errors, stds = heights(drive.forget_gnss_model().navigate(), 40)
    assert 0.2 < np.abs(errors / stds).max() < 3

"""A compass that calibrates itself, and that does no harm where it is wrong."""

import copy
import math

import numpy as np
import pytest
from support.drives import YARD, during
from support.restarts import after
from support.shared import recording
from support.tracks import rover

from colorednav_ros import run
from colorednav_ros.analysis.simulation.further import FIELD_ENU, SimulatedSource
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.state_file import decode, encode

COMPASS = SimulatedSource("compass", "magnetic", rate=5)
LAPS = [YARD[0], *[(10, 1.2, 0), (6, 0.8, 0.3)] * 8, (3, 0, 0), (600, 0, 0)]
OFF = {"source.compass.enabled": False}


@pytest.fixture(scope="module")
def drive():
    return rover(COMPASS, indoors=(), motion=legs(LAPS, 0.7), duration=150)


@pytest.fixture(scope="module")
def sound(drive):
    return drive.navigate()


def spoilt(drive, change):
    drive = copy.copy(drive)
    drive.compass = drive.compass.copy()
    change(drive.compass)
    return drive


def yaw_rms(result, start=40):
    return np.sqrt(np.mean(np.square(result.errors(start).values[:, 8])))


def test_it_learns_the_hard_iron_and_the_declination(drive, sound):
    values, true_iron = sound.status("compass").values, drive.simulation.sources["compass"]._iron[1]
    assert values["calibration"] == "absolute"
    assert float(values["level_field_ut"]) == pytest.approx(1e6 * math.hypot(*FIELD_ENU[:2]), abs=3)
    assert float(values["declination_deg"]) == pytest.approx(3.5, abs=6)
    iron = np.array(values["hard_iron_ut"].split(), float)
    assert iron[:2] == pytest.approx(1e6 * true_iron[:2], abs=5)
    assert sound.accepted("compass") > 0.98 and sound.covered() > 0.98
    assert not any(status.level for status in sound.navigator.statuses())


def test_uncalibrated_it_claims_nothing():
    drive = rover(COMPASS, indoors=(), motion=legs([(10, 0, 0)] * 2, 2.0), duration=20)
    result = drive.navigate()
    assert result.errors().stds[:, 8].min() > 60
    assert result.status("compass").level == 0 and "quarter turn" in result.findings


def test_it_holds_the_yaw_at_rest_and_its_std_is_true():
    ratios, stds = [], []
    for seed in range(3):
        drive = rover(COMPASS, seed=seed, indoors=(), motion=legs(LAPS, 0.7), duration=400)
        with_it, without = (drive.navigate(one).errors(200) for one in ({}, OFF))
        ratios.append(with_it.values[:, 8] / with_it.stds[:, 8])
        stds.append(with_it.stds[-1, 8] / without.stds[-1, 8])
    assert 0.3 < np.sqrt(np.mean(np.square(ratios))) < 1.5
    assert max(stds) < 0.7


def steel(rows):
    for middle in (55, 80, 101, 120):
        bump = np.exp(-np.square(rows[:, :1] - rows[0, 0] - middle))
        rows[:, 1:] += bump * np.roll([14e-6, -6e-6, 3e-6], middle)


def motors(rows):
    rows[during(rows, 70, 90), 1:] += [6e-6, -5e-6, 2e-6]


def freezes(rows):
    rows[during(rows, 70), 1:] = rows[during(rows, 70)][0, 1:]


def is_noise(rows):
    rows[:, 1:] = np.random.default_rng(0).normal(0, 30e-6, (len(rows), 3))


@pytest.mark.parametrize("fault", [steel, motors, freezes, is_noise])
def test_a_disturbed_one_does_not_turn_the_robot(drive, fault):
    result = spoilt(drive, fault).navigate()
    assert yaw_rms(result) < 1.2 * yaw_rms(drive.navigate(OFF))
    assert result.covered() > 0.98
    history = result.navigator.health.history.values()
    assert {finding.subject for finding in history if finding.level} <= {"compass"}
    if fault is steel:  # which is passed too soon to be named
        assert result.accepted("compass", 54.5, 55.5) == 0
    else:
        assert "its field is disturbed" in result.findings or "does not turn as" in result.findings


def test_it_is_calibrated_again_after_a_change_of_the_load(drive):
    def load(rows):
        rows[during(rows, 60), 1:] += [20e-6, -10e-6, 5e-6]

    result = spoilt(drive, load).navigate()
    assert "was made again" in result.findings
    assert result.accepted("compass", 115) > 0.95 and result.covered() > 0.98


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (1e4 * np.eye(3), "about 1e+04 times as large"),
        (1e10 * np.eye(3), "about 1e+10 times as large"),
        (np.diag([1, -1, -1]), "mount_rpy: [3.1416"),
        ([[0, 1, 0], [1, 0, 0], [0, 0, -1]], "turns the wrong way"),
        ([[0, 0, 1], [0, 1, 0], [-1, 0, 0]], "does not turn as the vehicle"),
        ([[0, -1, 0], [1, 0, 0], [0, 0, 1]], "Add about 1."),
    ],
)
def test_wrong_units_and_axes_are_named(drive, sound, matrix, words):
    def rewire(rows):
        rows[:, 1:] = rows[:, 1:] @ matrix

    result = spoilt(drive, rewire).navigate()
    assert words in result.findings
    assert yaw_rms(result) < 1.5 * yaw_rms(sound) and result.covered() > 0.98


def restarted(drive, sound, turn, change=lambda rows: None):
    second = after(drive, turn, plan=[(10, 0, 0)] * 2, duration=10, seed=0, sources=(COMPASS,))
    second.parameters.update(COMPASS.parameters())
    return spoilt(second, change).navigate(saved=decode(encode(sound.navigator.saved_state())))


@pytest.mark.parametrize("turn", [0.0, 0.15, 1.0, -3.0])
def test_a_robot_that_was_turned_while_off_knows_its_heading_at_rest(drive, sound, turn):
    _, values, stds = restarted(drive, sound, turn).errors(3)
    assert stds[:, 8].min() > 0.5 and stds[:, 8].max() < 8
    assert np.abs(values / stds)[:, 8].max() < 3


def test_a_field_of_another_strength_does_not_turn_the_saved_pose(drive, sound):
    def magnet(rows):
        rows[:, 1:] += [25e-6, 25e-6, -20e-6]

    assert np.abs(restarted(drive, sound, 0.0, magnet).errors().values[:, 8]).max() < 4


def test_a_real_aircraft_finds_the_declination_of_its_site(tmp_path):
    """It is 11.6 degrees east at Melbourne."""
    summary = run(recording("flights/plane"), tmp_path, {"source.magnetic.type": "magnetic"})
    compass = summary["sources"]["magnetic"]
    assert float(compass["model"]["declination_deg"]) == pytest.approx(11.6, abs=2)
    assert compass["rejected"] < 0.02 * compass["accepted"]
    assert "magnetic, x (uT)" in (tmp_path / "report.html").read_text()

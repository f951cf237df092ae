"""From one recording to a working parameter file."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drives import RTK, YARD, Drive, motion, robot
from support.shared import recording

from colorednav_ros import Mounting
from colorednav_ros.analysis.identification import stretch
from colorednav_ros.analysis.identification.joint_fit import fit_receiver
from colorednav_ros.analysis.identification.proposals import Proposals
from colorednav_ros.analysis.identification.survey import Survey
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.navigation.health import Health
from colorednav_ros.parameter_file import load_parameters
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.csv.tables import merge_tables
from colorednav_ros.recordings.opening import open_recording

ARM = (0.5, -0.2, 0.6)


def yard(seed=0, duration=170, **changes):
    return robot(seed, duration, **{"motion": legs(YARD, 0.4), "lever_arm": ARM, **changes})


def turn_imu(drive, rpy_deg):
    mount = Rotation.from_euler("xyz", rpy_deg, degrees=True)
    for columns in (slice(1, 4), slice(4, 7)):
        drive.imu[:, columns] = mount.apply(drive.imu[:, columns], inverse=True)
    return mount


def degrees_between(mount, rpy):
    return np.degrees((mount.inv() * Rotation.from_euler("xyz", rpy)).magnitude())


def survey_of(records):
    survey = Survey()
    for record in records:
        survey.note(record)
    return survey


def proposed(drive, given=None, mounting=None):
    records = [mounting or Mounting(), *merge_tables(drive.tables())]
    return Proposals(survey_of(records), Parameters(given))


def written(cli, drive, folder, *flags):
    status, text = cli("inspect", drive.write_csv(folder), "-o", folder / "robot.yaml", *flags)
    assert status == 0, text
    return load_parameters(folder / "robot.yaml").given, text


def test_a_robot_with_everything_wrong_is_mended_in_one_pass(cli, tmp_path):
    drive = yard()
    mount = turn_imu(drive, (180, 0, 97))
    drive.imu[:, 1:] *= [180 / np.pi] * 3 + [1 / 9.80665] * 3
    drive.gnss[:, 0] += 0.25
    drive.gnss[:, 4:7] = drive.gnss[:, [5, 4, 6]] * [1, 1, -1]
    given, text = written(cli, drive, tmp_path, "--set", "output.rate=10")
    assert text.endswith("this recording will work.\n")
    assert (given["output.rate"], given["gnss.velocity.axes"]) == (10, "ned")
    assert given["imu.gyro_multiplier"] == pytest.approx(np.pi / 180, rel=1e-5)
    assert given["imu.accel_multiplier"] == 9.80665
    assert given["gnss.time_offset"] == pytest.approx(-0.25, abs=0.02)
    assert given["gnss.lever_arm"][:2] == pytest.approx(ARM[:2], abs=0.05)
    assert degrees_between(mount, given["imu.mount_rpy"]) < 1
    assert (tmp_path / "robot.yaml").read_text().count("+/-") >= 4
    drive.parameters = given
    result = drive.navigate()
    assert result.level_rms(60) < 0.06
    assert np.sqrt(np.mean(result.errors(60).values[:, 8] ** 2)) < 2


@pytest.mark.parametrize("rpy_deg", [(3, -4, 6), (0, 90, 0), (0, 0, 180), (-90, 20, -135)])
def test_a_car_without_wheel_odometry_shows_any_mounting(rpy_deg):
    drive = Drive(duration=200, gnss_rate=2)
    mount = turn_imu(drive, rpy_deg)
    assert degrees_between(mount, proposed(drive).values["imu.mount_rpy"]) < 1.5


def test_a_sound_recording_changes_nothing(cli, tmp_path):
    given, text = written(cli, yard(), tmp_path, "--set", f"gnss.lever_arm={list(ARM)}")
    learned = {name: given.pop(name) for name in list(given) if name.startswith("imu.")}
    assert given == {"gnss.lever_arm": ARM, "gnss.time_offset": 0.0}
    assert "WARN" not in text
    assert learned["imu.accel_noise_density"] == pytest.approx(0.2 / 60, rel=0.5)
    assert learned["imu.gyro_turn_on_bias_std"] == 0.02  # which imu.gyro_bias_std would zero


def test_late_wheels_in_other_units_are_written_down(cli, tmp_path):
    drive = yard(has_wheels=True)
    drive.wheel[:, :2] = drive.wheel[:, :2] * [1, 3.6] + [0.25, 0]
    given, text = written(cli, drive, tmp_path, "--set", f"gnss.lever_arm={list(ARM)}")
    assert given["wheel.multiplier"] == pytest.approx(1 / 3.6, rel=0.06)
    assert given["wheel.time_offset"] == pytest.approx(-0.25, abs=0.04)
    assert "Set wheel.multiplier" in text


@pytest.mark.parametrize("velocity_b", [(0, 0, 0), (1, 0, 0)])
def test_what_a_drive_without_turns_cannot_show_is_left_unset(cli, tmp_path, velocity_b):
    given, text = written(cli, yard(duration=90, motion=motion(velocity_b)), tmp_path)
    assert not given.keys() & {"gnss.lever_arm", "imu.mount_rpy", "imu.mount_xyz"}
    assert given.get("gnss.time_offset", 0) == 0
    for page in (text, (tmp_path / "robot.yaml").read_text()):
        assert "does not show gnss.lever_arm. That takes several turns" in page


def test_flat_ground_does_not_show_the_antennas_height():
    def flat(t):
        rpy, velocity_b = legs(YARD, 0.4)(t)
        return rpy * [0, 0, 1], velocity_b

    proposals = proposed(yard(motion=flat))
    assert proposals.values["gnss.lever_arm"] == pytest.approx([*ARM[:2], 0.0], abs=0.05)
    assert proposals.values["gnss.lever_arm"][2] == 0
    assert any("the height of gnss.lever_arm" in fact for fact in proposals.facts)


@pytest.mark.parametrize(
    ("given", "mounting", "words"),
    [
        ({"gnss.lever_arm": (-0.5, -0.2, 0.6)}, Mounting(), "the given [-0.5, -0.2, 0.6]"),
        ({}, Mounting(antenna_position=(-0.5, -0.2, 0.6)), "TF by 1.0"),
        ({}, Mounting((0.0, 0.0, 1.0, 0.0), antenna_position=ARM), "TF by 180 deg"),
    ],
)
def test_a_value_that_the_data_contradict_is_named(given, mounting, words):
    (finding,) = proposed(yard(), given, mounting).findings
    assert (finding.level, f"contradicts {words}" in finding.message) == (1, True)


def test_base_link_stays_on_the_antenna_if_it_was_put_there():
    values = proposed(yard(), {"gnss.lever_arm": (0, 0, 0)}).values
    assert list(values) == ["imu.mount_xyz"]
    assert values["imu.mount_xyz"][:2] == pytest.approx([-0.5, 0.2], abs=0.05)


def test_a_clock_that_drifts_is_named_and_its_offset_is_that_at_the_start():
    drive = Drive(duration=300, gnss=RTK)
    drive.gnss[:, 0] += 0.1 + 5e-4 * (drive.gnss[:, 0] - drive.imu[0, 0])
    proposals = proposed(drive, drive.parameters)
    assert proposals.values == {"gnss.time_offset": pytest.approx(-0.1, abs=0.01)}
    assert re.search(r"loses (29|30|31) ms a minute", proposals.findings[-1].message)


def test_stated_uncertainties_are_true():
    ratios = []
    for seed in range(8):
        drive = Drive("car", seed, 240, 25, gnss_rate=1, has_velocity=seed % 2)
        readings = survey_of(merge_tables(drive.tables())).readings(Parameters())
        fit = fit_receiver(readings.shifted(0.3), 0.0, np.zeros(3))
        truths = {stretch.OFFSET: -0.3, stretch.ARM.start: 0.4, stretch.ARM.start + 1: 0.2}
        ratios += [(fit.values[index] - true) / fit.std(index) for index, true in truths.items()]
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 1.3


@pytest.mark.parametrize(
    ("name", "added"), [("tokyo_rtk", 0.7), ("tokyo_car", -1.0), ("boulder_outages", 0.4)]
)
def test_an_offset_added_to_a_real_drive_is_found(name, added):
    with open_recording(recording(f"drives/{name}"), {}) as source:
        readings = survey_of(source.records(Parameters(), Health(0.0))).readings(Parameters())
    fit = fit_receiver(readings.shifted(added), 0.0, np.zeros(3))
    assert fit.values[stretch.OFFSET] == pytest.approx(-added, abs=0.04)


def test_a_folder_is_no_place_for_the_parameters(cli, tmp_path):
    status, text = cli("inspect", Drive(duration=5).write_csv(tmp_path), "-o", tmp_path)
    assert status == 2 and "the name of the parameter file" in text


def negate_wheels(drive):
    drive.wheel[:, 1] *= -1


def double_gyro(drive):
    drive.imu[:, 1:4] *= 2


def remove_gravity(drive):
    drive.imu[:, 6] -= 9.8


@pytest.mark.parametrize(
    ("changes", "spoil", "words"),
    [
        ({"motion": legs([(6, 0, 0), (8, 0, 0.8), (3, 0, 0), (8, 0, -0.8)], 0.4)}, None, ""),
        ({"motion": motion((1.5, 0, 0), yaw_rate=0.2, start=-10)}, None, ""),
        ({"motion": motion(pitch=0.26)}, None, ""),
        ({}, negate_wheels, "sign of wheel.multiplier"),
        ({}, double_gyro, "fit no one track"),
        ({}, remove_gravity, ""),
    ],
)
def test_a_right_tape_measure_survives_a_misleading_drive(changes, spoil, words):
    drive = yard(**changes)
    if spoil:
        spoil(drive)
    proposals = proposed(drive, drive.parameters)
    assert proposals.values == {}
    assert words in " ".join(finding.message for finding in proposals.findings)


def test_gps_time_is_found_on_a_robot_too_slow_to_show_a_course():
    drive = robot(duration=200)
    drive.gnss[:, 0] += 18
    values = proposed(drive, drive.parameters).values
    assert values == {"gnss.time_offset": pytest.approx(-18, abs=0.03)}


def test_the_course_of_an_omnidirectional_base_is_not_taken_for_its_heading():
    drive = yard()
    turn_imu(drive, (0, 0, 15))
    drive.wheel = drive.wheel[:0]
    assert "imu.mount_rpy" in proposed(drive).values
    proposals = proposed(drive, {"vehicle.type": "omnidirectional"})
    assert "imu.mount_rpy" not in proposals.values
    assert "does not show the yaw" in " ".join(proposals.facts)

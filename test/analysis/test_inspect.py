"""From one recording to a working parameter file."""

import re
import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drives import RTK, YARD, Drive, motion, robot
from support.shared import recording

from colorednav_ros import Mounting
from colorednav_ros.analysis.identification import stretch
from colorednav_ros.analysis.identification.course_lead import turning_leads
from colorednav_ros.analysis.identification.joint_fit import beats_shift, fit_receiver
from colorednav_ros.analysis.identification.proposals import Proposals
from colorednav_ros.analysis.identification.survey import Survey
from colorednav_ros.analysis.identification.wheel_delay import wheel_delay
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.navigation.health import Health
from colorednav_ros.parameter_file import load_parameters
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.csv.tables import merge_tables
from colorednav_ros.recordings.opening import open_recording

ARM = (0.5, -0.2, 0.6)
SQUARE = legs([(8, 1.5, 0), (3, 1.0, np.pi / 6)], 0.4)  # a corner every 11 s


def yard(seed=0, duration=115, **changes):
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
    assert "this recording will work.\n" in text
    assert f"Set gnss.velocity.axes: ned. That is now set in {tmp_path}/robot.yaml." in text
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
    given, text = written(cli, yard(duration=170), tmp_path, "--set", f"gnss.lever_arm={list(ARM)}")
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
        assert re.search("(does not|cannot)[^.]* show.*gnss.lever_arm", page, re.S)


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
    readings = readings._replace(imu=readings.imu[readings.imu[:, 0] < readings.imu[0, 0] + 330])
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
        ({}, double_gyro, "contradicts the fixes"),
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
    drive = robot(duration=130)
    drive.gnss[:, 0] += 18
    values = proposed(drive, drive.parameters).values
    assert values == {"gnss.time_offset": pytest.approx(-18, abs=0.03)}


def readings_of(drive):
    return survey_of(merge_tables(drive.tables())).readings(Parameters())


def test_the_turns_of_a_repeating_route_give_no_offset_or_all_that_fit():
    readings = readings_of(robot(duration=250, imu_rate=20, motion=SQUARE))
    assert turning_leads(readings) == turning_leads(readings.shifted(11.0)) == []
    leads = np.array(turning_leads(readings.shifted(5.0)))
    assert len(leads) > 1 and np.abs((leads - 5 + 1) % 11 - 1).max() < 0.6


def test_a_fit_that_is_a_lap_away_does_not_beat_the_true_one():
    readings = readings_of(robot(duration=70, imu_rate=20, motion=SQUARE))
    true, faked = (fit_receiver(readings.shifted(by), 0.0, np.zeros(3)) for by in (0.0, 11.0))
    assert faked.is_sound and not beats_shift(faked, readings.imu, -11.0)
    assert beats_shift(true, readings.imu, 5.0)


@pytest.mark.parametrize("has_velocity", [True, False])
def test_fixes_that_wander_at_rest_are_not_blamed_on_the_imu(has_velocity):
    drive = yard(duration=40, motion=motion(), has_velocity=has_velocity)
    for start in range(10):
        drive.move_fixes(start, start + 1, (0.1 * (10 - start) ** 2, 0, 0))
    proposals = proposed(drive)
    assert (proposals.findings, len(proposals.facts)) == ([], 1)
    assert "neither turns nor changes its speed" in proposals.facts[0]


def test_the_wheels_delay_is_measured_by_their_turns_and_only_once():
    drive = yard(duration=70, has_wheels=True)
    drive.wheel[:, 0] += 0.4
    readings, rates = readings_of(drive), drive.wheel[:, [0, 4]]
    assert wheel_delay(readings, rates)[0] == pytest.approx(0.4, abs=0.03)
    assert wheel_delay(readings, rates * [1, 0]) is None
    drive.gnss = drive.gnss[:0]
    assert "wheel.time_offset" not in proposed(drive, {"wheel.time_offset": -0.4}).values


@pytest.mark.parametrize("table", ["imu", "gnss"])
@pytest.mark.parametrize("stamp", [0.0, 1.9e9])
def test_one_bad_first_stamp_is_no_clock_offset_and_no_gap(cli, tmp_path, table, stamp):
    drive = Drive(duration=15)
    getattr(drive, table)[0, 0] = stamp
    text = cli("inspect", drive.write_csv(tmp_path))[1]
    assert "leaves out 1 of the" in text and "ERROR" not in text
    assert not re.search(r"\d{8}", text)


def test_the_course_of_an_omnidirectional_base_is_not_taken_for_its_heading():
    drive = yard()
    turn_imu(drive, (0, 0, 15))
    drive.wheel = drive.wheel[:0]
    assert "imu.mount_rpy" in proposed(drive).values
    proposals = proposed(drive, {"vehicle.type": "omnidirectional"})
    assert "imu.mount_rpy" not in proposals.values
    assert "does not show the yaw" in " ".join(proposals.facts)


@pytest.mark.parametrize("late", [0.0, 2.3, 5.0])
def test_a_slow_rover_is_judged_as_run_judges_it_and_its_gyro_is_not_blamed(cli, tmp_path, late):
    path, file = recording("robots/katwijk_rover"), tmp_path / "robot.yaml"
    shutil.copyfile(path / "imu.csv", tmp_path / "imu.csv")
    head, *rows = (path / "gnss.csv").read_text().splitlines()
    rows = [f"{float(t) + late},{rest}" for t, rest in (row.split(",", 1) for row in rows)]
    (tmp_path / "gnss.csv").write_text("\n".join([head, *rows, ""]))
    assert "set vehicle.type to car or differential" in cli("inspect", tmp_path)[1]
    inspected = cli("inspect", tmp_path, "--params", "ground_robot", "-o", file)[1]
    assert "It does not show gnss.time_offset" in inspected
    assert not [name for name in load_parameters(file).given if name.startswith("imu.")]
    ran = cli("run", tmp_path, "--params", file, "-o", tmp_path / "result")[1]
    assert ("will work." in inspected) == ("is healthy" in ran) == (not late)
    symptom = re.compile("does not explain|travels backward")
    assert bool(symptom.search(inspected)) == bool(symptom.search(ran)) == bool(late)


def test_a_delay_that_only_the_filter_finds_is_written_and_not_called_unseen(cli, tmp_path):
    path, file = recording("robots/boston_circles"), tmp_path / "robot.yaml"
    text = cli("inspect", path, "-o", file)[1]
    assert load_parameters(file)["gnss.time_offset"] == pytest.approx(-0.9, abs=0.2)
    assert text.count("gnss.time_offset") == file.read_text().count("gnss.time_offset") == 1
    assert "s late" not in cli("run", path, "--params", file, "-o", tmp_path / "result")[1]


@pytest.mark.parametrize(
    ("steps", "figures"),
    [
        ([0.2, 0.2, 0.6], r"5\.0 +0\.0 +9 "),  # as when a serial port loses sentences
        ([0.01, 0.01, 0.58], r"5\.\d +2\d\d\.\d +0 "),  # in bursts
    ],
)
def test_missing_messages_are_gaps_and_bursts_are_jitter(cli, tmp_path, steps, figures):
    drive = Drive(duration=10)
    drive.gnss = drive.gnss[:30]
    drive.gnss[:, 0] = drive.gnss[0, 0] + np.cumsum([0, *np.tile(steps, 10)[:-1]])
    assert re.search(rf"\nfix +30 +{figures}", cli("inspect", drive.write_csv(tmp_path))[1])

"""A Navigator that starts from the state that another has saved."""

import functools
import math

import numpy as np
import pytest
from support.drives import during
from support.restarts import after, time_after, to_dock, without_sky

from colorednav_ros import Mounting, Navigator
from colorednav_ros.analysis.simulation.scenarios import SimulatedSource
from colorednav_ros.navigation.setup.wiring import AXES
from colorednav_ros.state_file import decode, encode

YAW, STD_EAST, STD_YAW = 8, 10, 18
LIDAR = {"source.lidar.type": "odometry"}


def saved_by(result):
    return decode(encode(result.navigator.saved_state()))


@functools.cache
def docked(**changes):
    drive = to_dock(**changes)
    return drive, saved_by(drive.navigate())


def yaw_error(result, start):
    return np.abs(result.errors(start).values[:, YAW]).max()


@pytest.mark.parametrize("has_wheels", [True, False])
def test_in_the_dock_the_pose_is_known_at_once_with_no_sky(has_wheels):
    first, saved = docked(has_wheels=has_wheels)
    result = without_sky(after(first, duration=2, has_wheels=has_wheels)).navigate(saved=saved)
    assert result.navigator.datum == pytest.approx(saved.datum, abs=1e-9)
    assert result.table[0, 0] - first.imu[0, 0] < 0.7
    assert result.worst_level() < 0.1
    assert yaw_error(result, 0) < 4
    assert 1.5 < result.table[-1, STD_YAW] < 5
    assert result.status("filter").values["alignment"] == "aligned"


@pytest.mark.parametrize("first_fix", [0, 8])
def test_a_robot_that_has_stayed_drives_off_with_no_warning(first_fix):
    first, saved = docked()
    result = without_sky(after(first), first_fix).navigate(saved=saved)
    assert (result.findings, result.covered()) == ("", 1)
    assert yaw_error(result, 0) < 6
    assert result.table[:, STD_YAW].max() < 12


def test_a_turn_too_small_to_fail_a_test_is_found_as_well():
    first, saved = docked(has_wheels=False)
    drive = after(first, 0.3, has_wheels=False)
    assert drive.navigate(saved=saved).covered(time_after(drive, 5)) > 0.95


@pytest.mark.parametrize("first_fix", [0, 7])
@pytest.mark.parametrize(
    ("turn", "shift"), [(1.57, (0, 0, 0)), (0.4, (0, 0, 0)), (-3.0, (30, 5, 0))]
)
def test_a_robot_that_was_moved_is_right_within_five_metres(turn, shift, first_fix):
    first, saved = docked()
    drive = without_sky(after(first, turn, shift, duration=14), first_fix)
    result, t = drive.navigate(saved=saved), time_after(drive, 5)
    assert yaw_error(result, t) < 5
    assert result.worst_level(t) < 0.1
    assert "contradict the saved pose" in result.findings or abs(turn) < 0.5


@pytest.mark.parametrize("is_moving_now", [False, True])
def test_a_pose_is_doubted_if_the_robot_moved_then_or_moves_now(is_moving_now):
    first, saved = docked() if is_moving_now else docked(duration=9)
    plan = [(600, 1.0, 0)] if is_moving_now else [(5, 0, 0), (600, 1.0, 0), (2, 0, 0)]
    result = without_sky(after(first, 1.0, (6, 3, 0), plan=plan), 4).navigate(saved=saved)
    assert (result.table[during(result.table, 0, 4)][:, [STD_EAST, STD_YAW]] > [9, 60]).all()
    assert result.covered() > 0.97
    assert result.worst_level(14) < 0.1
    assert result.findings == ""


@pytest.mark.parametrize("speed", [0.0, 1.0])
def test_wheels_that_are_first_heard_after_the_start_still_show_whether_it_moves(speed):
    first, saved = docked()
    drive = without_sky(after(first, plan=[(600, speed, 0)], duration=4))
    drive.wheel = drive.wheel[during(drive.wheel, 1.5)]
    stds = drive.navigate(saved=saved).table[-1, [STD_EAST, STD_YAW]]
    assert (stds > [9, 60]).all() if speed else (stds < [1, 5]).all()


def test_a_given_datum_wins_and_a_saved_pose_wins_over_the_initial_one():
    first, saved = docked()
    drive = without_sky(after(first, duration=2))
    given = {"datum": (48.21, 11.61, 500.0)}
    result = drive.navigate(given, saved=saved)
    assert result.navigator.datum == pytest.approx(given["datum"])
    assert result.worst_level() < 0.1
    start = {"datum": saved.datum, "initial_pose": (50.0, 0.0, 0.0)}
    assert drive.navigate(start, saved=saved).worst_level() < 0.1
    assert drive.navigate(start | given, saved=saved).worst_level() > 1000  # another map


def test_what_was_learned_is_there_from_the_first_readings_and_outlasts_a_silent_sensor():
    sources = (SimulatedSource("lidar", "odometry"),)
    first = to_dock(duration=20, sources=sources)
    first.wheel[:, 1] *= 1.06
    old = first.navigate(LIDAR)
    drive = without_sky(after(first, duration=3, sources=sources))
    new = drive.navigate(LIDAR, saved=(saved := saved_by(old)))
    for name in ("wheel_scale", "lidar_scale", "gyro_scale", "travel_axis"):
        before, now = old.navigator.estimates()[name][0], new.navigator.estimates()[name][0]
        assert now == pytest.approx(before, abs=0.004)
    assert new.navigator.estimates()["wheel_scale"][0] > 0.04
    again = saved_by(new)
    assert again.sensors["gnss_velocity"] == saved.sensors["gnss_velocity"]
    for sensor, factor in (("imu", "accel_white"), ("lidar", "white_position")):
        learned = math.log(saved.sensors[sensor].factors[factor])
        assert abs(learned) > 0.5
        assert math.log(again.sensors[sensor].factors[factor]) / learned > 0.6


def test_corrections_of_the_wiring_are_kept():
    first, saved = docked()
    for name, factors in (("imu", {"gyro_z": -1.0}), ("wheel_speed", {"multiplier": -2.0})):
        sensor = saved.sensors[name]._replace(factors=factors)
        saved = saved._replace(sensors=saved.sensors | {name: sensor})
    drive = without_sky(after(first, plan=[(3, 0, 0), (600, 1.0, 0.2), (2, 0, 0)], duration=10))
    drive.imu[:, 3] *= -1
    drive.wheel[:, 1] /= -2
    result = drive.navigate(saved=saved)
    assert result.worst_level() < 0.6
    assert "the gyro has the wrong sign about the z axis" in result.findings
    assert saved_by(result).sensors["imu"].factors["gyro_z"] == -1
    result.navigator.reset()
    assert "wrong sign" not in result.status("imu").message


@pytest.mark.parametrize(
    ("change", "keeps_pose"),
    [
        ({"imu.mount_xyz": (0.2, 0.0, 0.0)}, False),
        ({"gnss.lever_arm": (0.3, 0.0, 0.45)}, False),
        ({"wheel.time_offset": 0.01}, True),
    ],
)
def test_a_changed_set_up_is_named_and_the_datum_kept(change, keeps_pose):
    first, saved = docked()
    result = after(first, duration=3).navigate(change, saved=saved)
    assert f"({next(iter(change))}" in result.status("state_file").message
    assert result.navigator.datum == pytest.approx(saved.datum, abs=1e-9)
    assert (result.table[-1, STD_YAW] < 5) == keeps_pose


def test_a_mounting_that_comes_from_tf_is_no_change():
    first, saved = docked()
    drive = without_sky(after(first, duration=4), 2)
    records, mounting = drive.arrivals(), Mounting(antenna_position=first.scenario.lever_arm)
    result = drive.navigate({"gnss.lever_arm": None}, [*records[:50], mounting, *records[50:]],
                            saved=saved)  # fmt: skip
    assert (result.findings, result.table[-1, STD_YAW] < 5) == ("", True)


@pytest.mark.parametrize("far_until", [0.5, 99])
def test_another_site_gets_a_map_of_its_own_but_a_wild_fix_does_not(far_until):
    first, saved = docked()
    drive = after(first, duration=6)
    drive.gnss[during(drive.gnss, 0, far_until), 1] += 2.0
    result = drive.navigate(records=drive.arrivals(), saved=saved)
    is_elsewhere = far_until > 6
    assert ("222 km from the saved datum" in result.findings) == is_elsewhere
    assert result.navigator.datum[0] == pytest.approx(48.2 + 2 * is_elsewhere, abs=1e-3)
    assert result.table[-1, 1] == pytest.approx(48.2 + 2 * is_elsewhere, abs=1e-3)


@pytest.mark.parametrize("step", [86400, -86400])
def test_the_pose_outlasts_the_clock_being_set(step):
    first, saved = docked()
    drive = without_sky(after(first, duration=5))
    for table in (drive.imu, drive.wheel):
        table[:, 0] += step
    records = without_sky(after(first, duration=5)).arrivals()[:150] + drive.arrivals()[150:]
    result = drive.navigate(records=records, saved=saved)
    assert result.table[-1, 0] == pytest.approx(drive.imu[-1, 0], abs=0.2)
    assert result.table[-1, 1:3] == pytest.approx(drive.truth[-1, 1:3], abs=1e-6)
    assert result.table[-1, STD_YAW] < 5


def test_nothing_is_lost_before_the_start_and_a_reset_keeps_the_datum_alone():
    first, saved = docked()
    assert Navigator().saved_state() is None
    navigator = Navigator(first.parameters, saved=saved)
    for record in after(first, duration=1).arrivals()[:12]:
        assert navigator.saved_state()[1:] == saved[1:]
        navigator.add(record)
    navigator.reset()
    assert navigator.saved_state() == (pytest.approx(saved.datum), None, {})


def with_factors(saved, **factors):
    changed = {name: saved.sensors[name]._replace(factors=one) for name, one in factors.items()}
    return saved._replace(sensors=saved.sensors | changed)


TOUR = [
    (3, 0, 0),
    (5, 1.0, 0),
    (6, 1.0, 0.25),
    (5, 1.0, 0),
    (6, 0.7, -0.3),
    (600, 1.0, 0),
    (2, 0, 0),
]
GYRO_Z, REVERSED = {"imu": {"gyro_z": -1.0}}, {"wheel_speed": {"multiplier": -1.0}}
CORRECTIONS = {
    "reversed wheels": REVERSED,
    "wheels in km/h": {"wheel_speed": {"multiplier": 1 / 3.6}},
    "gyro z": GYRO_Z,
    "gyro range": {"imu": dict.fromkeys(("gyro_x", "gyro_y", "gyro_z"), 0.5)},
    "accel x": {"imu": {"accel_x": -1.0}},
    "accel y": {"imu": {"accel_y": -1.0}},
    "both": GYRO_Z | REVERSED,
}


def tour(factors, is_mended, has_fixes):
    first, saved = docked()
    drive = without_sky(after(first, plan=TOUR, duration=40), 0 if has_fixes else np.inf)
    if not is_mended:
        drive.imu[:, 1:] /= [factors.get("imu", {}).get(axis, 1.0) for axis in AXES]
        drive.wheel[:, 1] /= factors.get("wheel_speed", {}).get("multiplier", 1.0)
    return drive, with_factors(saved, **factors)


@pytest.mark.parametrize("name", CORRECTIONS)
@pytest.mark.parametrize("has_fixes", [False, True])
@pytest.mark.parametrize("is_mended", [True, False])
def test_a_saved_correction_lasts_as_long_as_its_fault(name, has_fixes, is_mended):
    drive, saved = tour(CORRECTIONS[name], is_mended, has_fixes)
    result = drive.navigate(records=drive.arrivals(), saved=saved)
    assert result.covered() > 0.95
    assert result.worst_level(30) < (0.1 if has_fixes else 4)
    assert yaw_error(result, 30) < 8 and result.table[-1, STD_YAW] < 25
    assert ("no longer fits" in result.findings) == is_mended
    again = saved_by(result).sensors
    for sensor, factors in CORRECTIONS[name].items():
        kept = {key: value for key, value in again[sensor].factors.items() if key in factors}
        assert kept == ({} if is_mended else pytest.approx(factors))


def test_a_mended_gyro_is_found_by_wheels_that_give_no_turn_rate():
    drive, saved = tour(GYRO_Z, is_mended=True, has_fixes=False)
    drive.wheel[:, 4] = np.nan
    result = drive.navigate(records=drive.arrivals(), saved=saved)
    assert "no longer fits" in result.findings and "wrong sign" not in result.findings
    assert result.covered() > 0.95
    assert result.worst_level(35) < 8


@pytest.mark.parametrize("has_fixes", [False, True])
@pytest.mark.parametrize(
    "factors", [{"wheel_speed": {"multiplier": 1.3}}, {"gnss_position": {"lateness": 0.3}}]
)
def test_a_mended_scale_or_delay_is_covered(factors, has_fixes):
    drive, saved = tour(factors, is_mended=True, has_fixes=has_fixes)
    result = drive.navigate(saved=saved)
    assert result.covered() > 0.95
    assert result.worst_level(20) < (0.1 if has_fixes else 3)


@pytest.mark.parametrize(
    ("name", "field", "values"),
    [
        ("wheel_speed", "factors", {"multiplier": 1e6}),
        ("wheel_speed", "errors", {"wheel_scale": [[-1.0], [0.0]]}),
        ("imu", "factors", {"gyro_z": 1e6}),
        ("imu", "factors", {"accel_white": 1e6}),
        ("imu", "errors", {"gyro_bias": [[0.0, 0.0, 1.0], [0.0, 0.0, 0.0]]}),
        ("gnss_position", "factors", {"lateness": -5.0}),
    ],
)
def test_an_implausible_value_is_refused_and_the_pose_kept(name, field, values):
    first, saved = docked()
    sensors = saved.sensors | {name: saved.sensors[name]._replace(**{field: values})}
    result = after(first, duration=9).navigate(saved=saved._replace(sensors=sensors))
    assert f"the saved {next(iter(values))} of {name} is" in result.status("state_file").message
    assert result.covered() == 1 and result.table[0, STD_YAW] < 5

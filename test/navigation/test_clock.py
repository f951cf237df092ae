"""Time moves with any sensor, and an IMU that was silent is taken up again."""

import numpy as np
import pytest
from support.drives import YARD, during, robot

from colorednav_ros import ImuSamples, Navigator
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.compiler import fastest_engine
from colorednav_ros.navigation.health import ERROR, OK
from colorednav_ros.parameters import Parameters

YAW = 8


def yard(duration=110, **changes):
    return robot(duration=duration, motion=legs(YARD, 1.0), **changes)


def stamp(record):
    return (record.rows[0, 0] if isinstance(record, ImuSamples) else record.t) - START_T


def assert_is_unbroken(result, start=15):
    steps = np.diff(result.table[:, 0])
    assert steps.min() > 0 and steps.max() < 0.21
    assert result.worst_level(start) < 0.15 and result.covered(start) > 0.98
    assert np.abs(result.errors(start).values[:, YAW]).max() < 8
    values = result.status("filter").values
    assert (values["resets"], values["realignments"], values["alignment"]) == ("0", "0", "aligned")


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("silence", [0.4, 1.5, 2.3, 5.0, 150.0])
def test_the_pose_goes_on_through_a_gap_of_any_length(silence, is_live):
    drive = yard(50 + silence)
    drive.imu = drive.imu[~during(drive.imu, 29, 29 + silence)]
    result = drive.navigate(records=drive.arrivals() if is_live else None)
    assert_is_unbroken(result)
    assert result.status("filter").values["process_model"] == "strapdown"
    assert {one.subject for one in result.navigator.health.history.values()} == {"imu"}


def test_a_silent_imu_is_an_error_until_it_is_back():
    drive, navigator, levels = yard(50), Navigator(engine=fastest_engine()), {}
    drive.imu = drive.imu[~during(drive.imu, 20, 30)]
    for record in drive.arrivals():
        navigator.add(record)
        levels[int(stamp(record))] = navigator.statuses()[1].level
    assert [levels[t] for t in (19, 22, 29, 45)] == [OK, ERROR, ERROR, OK]


def test_samples_that_were_only_held_up_replace_the_guess():
    drive = yard(50)
    records = drive.arrivals()
    held = [one for one in records if isinstance(one, ImuSamples) and 28 <= stamp(one) < 28.8]
    others = [one for one in records if not any(one is sample for sample in held)]
    cut = next(k for k, one in enumerate(others) if stamp(one) >= 28.8 - 1e-6)
    result = drive.navigate(records=[*others[:cut], *held, *others[cut:]])
    assert_is_unbroken(result)
    assert result.findings == ""
    assert result.table[-1] == pytest.approx(drive.navigate(records=records).table[-1], abs=0.02)


@pytest.mark.parametrize("offset", [-1e3, 1e3])
def test_an_imu_that_comes_back_on_another_clock_does_not_end_the_pose(offset):
    drive = yard(60)
    drive.imu = drive.imu[~during(drive.imu, 30, 35)]
    records = drive.arrivals()
    for record in records:
        if isinstance(record, ImuSamples) and stamp(record) > 34:
            record.rows[0, 0] += offset
    result = drive.navigate(records=records)
    assert_is_unbroken(result)
    assert result.table[-1, 0] > START_T + 59 and "other sensors'" in result.status("imu").message


@pytest.mark.parametrize("is_live", [False, True])
def test_an_imu_that_comes_up_in_mid_drive_is_taken_up(is_live):
    drive = yard(80)
    drive.imu = drive.imu[during(drive.imu, 40)]
    result = drive.navigate(records=drive.arrivals() if is_live else None)
    assert_is_unbroken(result)
    assert result.status("filter").values["process_model"] == "strapdown"


def test_the_imu_can_be_switched_off_and_on():
    drive = yard(70)
    drive.imu[during(drive.imu, 30, 50), 1:4] += 1.0  # which would show, were it used
    navigator = Navigator({**drive.parameters, "output.rate": 10}, engine=fastest_engine())
    solutions = []
    for record in drive.arrivals():
        navigator.switch(Parameters({"imu.enabled": not 29.9 < stamp(record) < 50.1}))
        solutions.append(navigator.add(record).solution)
    table = np.vstack([solution.table() for solution in solutions if solution])
    assert_is_unbroken(drive.navigate()._replace(navigator=navigator, table=table))
    assert not any(one.level for one in navigator.health.history.values())


def test_a_sensor_on_a_wrong_clock_does_not_take_time_with_it():
    drive = yard(60, has_heading=True)
    drive.imu = drive.imu[during(drive.imu, 0, 30)]
    records = [
        one._replace(t=one.t + 30) if hasattr(one, "yaw") else one for one in drive.arrivals()
    ]
    result = drive.navigate(records=records)
    assert_is_unbroken(result)
    assert result.table[-1, 0] < START_T + 60.1


@pytest.mark.parametrize("has_imu", [True, False])
def test_a_backlog_is_no_jump_back(has_imu):
    drive = yard(50)
    drive.imu = drive.imu[during(drive.imu, 0, 50 if has_imu else 20)]
    records = drive.arrivals()
    held = [one for one in records if hasattr(one, "speed") and 34 <= stamp(one) < 39]
    others = [one for one in records if not (hasattr(one, "speed") and 34 <= stamp(one) < 39)]
    cut = next(k for k, one in enumerate(others) if stamp(one) >= 39)
    result = drive.navigate(records=[*others[:cut], *held, *others[cut:]])
    assert result.navigator.health.resets == 0 and result.worst_level(15) < 0.2


def test_rows_of_a_file_that_are_stamped_ahead_do_not_leave_the_imu_behind():
    drive = yard(80)
    drive.gnss[during(drive.gnss, 30, 36), 0] += 18
    result = drive.navigate()
    assert result.worst_level(15) < 0.3 and result.status("imu").values["dropped"] == "0"


def test_a_bag_with_no_imu_may_loop():
    drive = yard(30)
    del drive.imu
    result = drive.navigate({"imu.enabled": False}, 2 * drive.arrivals())
    (second,) = np.flatnonzero(np.diff(result.table[:, 0]) < 0) + 1
    assert result._replace(table=result.table[second:]).worst_level(15) < 0.1
    assert result.navigator.health.resets == 1


def test_a_wild_stamp_moves_no_time():
    drive = yard(40)
    del drive.imu
    drive.wheel[150, 0] += 60
    drive.gnss[100, 0] = 0.0
    for records in (None, drive.arrivals()):
        assert_is_unbroken(drive.navigate({"imu.enabled": False}, records))

"""Robots with a part of an IMU, or with none."""

import numpy as np
import pytest
from support.drives import YARD, Drive, during, robot

from colorednav_ros import Navigator
from colorednav_ros.analysis.running.smoother import Smoother
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import SKID_TURN_GAIN, START_T
from colorednav_ros.compiler import fastest_engine
from colorednav_ros.navigation.health import OK
from colorednav_ros.navigation.records import Mounting, Pose

YAW = 8
NO_IMU = {"imu.enabled": False}


def yard(seed=0, duration=150, skid=0.0, **changes):
    return robot(seed, duration, motion=legs(YARD, 1.0, skid=skid), **changes)


def cut_down(drive, kit):
    if kit == "none":
        del drive.imu
        drive.parameters |= NO_IMU
    else:
        drive.imu[:, {"gyro": [4, 5, 6], "gyro z": [1, 2, 4, 5, 6]}[kit]] = np.nan
    return drive


def warnings(result):
    return [one.message for one in result.navigator.health.history.values() if one.level > OK]


def normalized_rms(result, start):
    _, values, stds = result.errors(start)
    return np.sqrt(np.mean((values / stds)[:, [0, 1, YAW]] ** 2))


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("kit", ["none", "gyro", "gyro z"])
def test_wheels_and_rtk_carry_the_robot(kit, is_live):
    drive = cut_down(yard(duration=90), kit)
    result = drive.navigate(records=drive.arrivals() if is_live else None)
    assert result.table[0, 0] < START_T + 1 and np.diff(result.table[:, 0]).max() < 0.15
    assert result.worst_level(20) < 0.1
    assert np.abs(result.errors(20).values[:, YAW]).max() < (8 if kit == "none" else 2)
    assert result.covered(20) > 0.98 and 0.3 < normalized_rms(result, 20) < 1.3
    assert result.status("filter").values["process_model"] == "kinematic"
    assert not warnings(result)
    assert ("turn rate about the vertical axis alone" in result.findings) == (kit != "none")


def test_a_lone_gyro_in_degrees_is_named_and_one_that_shakes_is_not():
    drive = cut_down(yard(duration=40), "gyro z")
    drive.imu[:, 3] += np.random.default_rng(0).normal(0, 0.05, len(drive.imu))
    result = drive.navigate()
    assert result.table[0, 0] < START_T + 1 and "deg/s" not in result.findings
    drive.imu[:, 3] = np.degrees(yard(duration=40).imu[:, 3]) * 2
    assert "deg/s" in drive.navigate().findings


def test_a_gyro_on_its_side_is_turned_into_base_links_axes():
    drive, mounted = yard(duration=60), Mounting(imu_orientation=(0.5**0.5, 0, 0, 0.5**0.5))
    drive.imu[:, 2], drive.imu[:, [1, 3, 4, 5, 6]] = drive.imu[:, 3], np.nan
    result = drive.navigate(records=[mounted, *drive.arrivals()])
    assert np.abs(result.errors(20).values[:, YAW]).max() < 2
    assert "no turn rate about the vertical axis" in drive.navigate().findings


@pytest.mark.parametrize("skid", [0.0, 0.08])
def test_the_scale_of_the_wheels_turn_rate_is_learned(skid):
    result = cut_down(yard(skid=skid), "none").navigate()
    values = result.status("wheel_turn").values
    factor, std = float(values["factor"]), float(values["factor_std"])
    assert std < 0.06 and factor == pytest.approx(1 / SKID_TURN_GAIN if skid else 1, abs=3 * std)


@pytest.mark.parametrize("kit", ["none", "gyro"])
def test_the_receivers_wander_stays_in_the_covariance(kit):
    drives = [cut_down(Drive("rover", seed, 300, 20, has_wheels=True), kit) for seed in range(6)]
    errors = [drive.navigate().errors(60) for drive in drives]
    z = np.vstack([(one.values / one.stds)[:, :2] for one in errors])
    assert 0.6 < np.sqrt(np.mean(z**2)) < 1.4


@pytest.mark.parametrize("name", ["car", "rover"])
def test_fixes_alone_give_no_yaw(name):
    drive = cut_down(Drive(name, duration=120), "none").forget_gnss_model()
    result = drive.navigate()
    assert result.table[:, -1].min() > 60
    assert result.worst_sigma(5, axes=slice(6)) < 4.5
    assert result.score(5)["velocity"]["actual"][0] < 0.5
    assert result.accepted("gnss_position") > 0.98
    assert "heading unknown" in result.status("filter").message


@pytest.mark.parametrize("kit", ["none", "gyro"])
def test_with_no_accelerometer_the_fixes_are_the_clock(kit):
    """Which of two sensors is late cannot be told without a third that feels the motion."""
    drive = cut_down(yard(skid=0.08), kit)
    drive.wheel[:, 0] -= 0.15
    result = drive.navigate()
    assert result.worst_level(30) < 0.1 and not warnings(result)
    assert abs(result.navigator.estimates()["gnss_time_offset"][0]) < 1e-3


@pytest.mark.parametrize("seed", [0, 1])
def test_a_speed_with_no_turn_rate_owns_up_to_an_outage(seed):
    drive = cut_down(yard(seed, 170, indoors=((90, 150),)), "none")
    drive.wheel[:, 4] = np.nan
    result = drive.navigate()
    assert result.table[during(result.table, 100, 150), -1].min() > 60
    assert result.covered(30) > 0.98
    assert result.worst_level(153) < 0.5


def test_wheels_alone_reckon_from_a_given_pose():
    drive = cut_down(yard(duration=60), "none")
    drive.gnss, start = drive.gnss[:0], drive.truth[0]
    given = {"datum": tuple(start[1:4]), "initial_pose": (0.0, 0.0, np.radians(start[9]))}
    result = drive.navigate({**given, "wheel.turn_scale_std": 0.02})
    assert result.worst_level() < 2 and result.covered() == 1
    assert result.table[-1, 10:12].max() < 8


@pytest.mark.parametrize("kit", ["none", "gyro", "dies"])
def test_the_smoother_takes_each_kit(kit):
    drive, smoother = yard(), Smoother(fastest_engine())
    drive.gnss = drive.gnss[~during(drive.gnss, 75, 105)]
    if kit == "dies":
        drive.imu = drive.imu[~during(drive.imu, 60, 100)]
    else:
        cut_down(drive, kit)
    forward = drive.navigate(tape=smoother)
    smooth = forward._replace(table=np.vstack([one.table() for one in smoother.solutions()]))
    assert len(smooth.table) == len(forward.table)
    assert smooth.worst_level(20) < 0.6 * forward.worst_level(20)
    assert smooth.covered(20) > 0.97


@pytest.mark.parametrize(
    ("before", "after"), [("none", "none"), ("none", "full"), ("full", "none")]
)
def test_a_saved_state_serves_a_run_with_another_kit(before, after):
    """The IMU's mounting comes with its messages, so a run without it cannot know that."""
    plan, mounted = [*YARD, (100, 0, 0)], Mounting(imu_position=(0.01, 0.02, 0.0))

    def run(kit, start, end, saved):
        drive = robot(duration=80, motion=legs(plan, 1.0))
        for name in ("imu", "gnss", "wheel"):
            setattr(drive, name, getattr(drive, name)[during(getattr(drive, name), start, end)])
        records = [mounted, *drive.arrivals()] if kit == "full" else cut_down(drive, kit).arrivals()
        return drive.navigate(records=records, saved=saved)

    resumed = run(after, 70, 80, run(before, 0, 65, None).navigator.saved_state())
    assert resumed.table[:, -1].max() < 8 and resumed.covered() == 1
    assert not warnings(resumed)


def test_a_pose_that_was_set_outlasts_an_imu_that_comes_up_late():
    drive = robot(duration=12, motion=legs([(60, 0, 0)], 1.0))
    drive.imu, drive.gnss = drive.imu[during(drive.imu, 8)], drive.gnss[:0]
    records = [Pose(0.0, 0.0, 0.0, 1.0), *drive.arrivals()]
    result = drive.navigate({"datum": tuple(drive.truth[0, 1:4])}, records)
    assert result.table[0, 0] < START_T + 4 and result.table[-1, 0] > START_T + 11.5
    assert result.worst_level() < 0.05 and result.table[-1, -1] < 4
    assert result.status("filter").values["process_model"] == "strapdown"
    assert result.status("imu").level == OK and result.navigator.health.resets == 0


def test_with_no_sensor_at_all_it_waits():
    assert Navigator(NO_IMU).statuses()[0].values["alignment"] == "waiting"

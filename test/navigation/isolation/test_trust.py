"""The right sensor is believed, the covariance covers the doubt, and the loser is named."""

import numpy as np
import pytest
from support.drives import YARD, Drive, during, motion, robot

from colorednav_ros.analysis.running.smoother import Smoother
from colorednav_ros.analysis.simulation.motions import legs, ramp
from colorednav_ros.analysis.simulation.scenarios import RTK_FIXED, Mode, Slip, receiver
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.compiler import fastest_engine

SINGLE = {**receiver("position", 1.4, 0.3, 150.0), **receiver("velocity", 0.03, 0.06, 150.0)}
SLIPPING = "wheels are slipping"
LEVEL, YAW = slice(0, 2), 8


@pytest.mark.parametrize("has_velocity", [True, False])
def test_a_skidding_mower_keeps_to_rtk_with_an_rtk_sized_std(has_velocity):
    result = robot(has_velocity=has_velocity).navigate()
    assert result.level_rms(60) < 1.3 * np.hypot(0.0144, 0.0144)
    assert 70 < result.score(60)["position"]["consistency"] < 180
    assert result.findings == ""


@pytest.mark.parametrize(
    "slip", [Slip(90, 150, 0.0), Slip(90, 150, 2.0), Slip(90, 150, spin=0.15), Slip(90, 150, -1.0)]
)
@pytest.mark.parametrize("has_velocity", [True, False])
def test_wheels_that_lie_under_rtk_lose_and_are_named(slip, has_velocity):
    result = robot(slips=(slip,), has_velocity=has_velocity).navigate()
    assert result.worst_level(60) < 0.12
    assert SLIPPING in result.findings
    assert result.accepted("gnss_position", 60) > 0.97
    assert result.accepted("wheel_speed", 170) > 0.97


@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize("gain", [0.0, 1.3, 2.0, "growing"])
def test_wheels_that_lie_under_a_single_point_receiver(gain, has_velocity):
    drive = robot(1, 260, gnss=SINGLE, motion=legs(YARD, 1.0), has_velocity=has_velocity)
    rows = during(drive.wheel, 125, 230)
    drive.wheel[rows, 1] *= np.linspace(1, 2, rows.sum()) if gain == "growing" else gain
    result, alone = drive.navigate(), drive.navigate({"wheel.enabled": False})
    assert SLIPPING in result.findings
    is_slow = gain == "growing"  # it drags the pose until the fixes can tell: see docs/faults.md
    assert result.level_rms(125) < alone.level_rms(125) + (2.0 if is_slow else 1.0)
    assert result.covered(125) > (0.75 if is_slow else 0.9)


def test_still_wheels_on_a_moving_deck():
    def carried(t):
        rpy, velocity_b = legs([*YARD, (200, 0, 0)], 0.0)(t)
        return rpy, velocity_b + np.outer(ramp((t - 70) / 20), [2.0, 1.5, 0.0])

    drive = robot(duration=130, motion=carried, slips=(Slip(60, 130, 0.0),))
    result = drive.navigate()
    assert result.worst_level(60) < 0.2
    assert SLIPPING in result.status("wheel_speed").message


def test_by_default_wheels_carry_an_outage_and_hold_a_parked_robot():
    drive = robot(duration=300, motion=legs([*YARD, *YARD, (200, 0, 0)], 2.0))
    drive.gnss = drive.gnss[during(drive.gnss, 0, 90)]
    result = drive.navigate()
    assert result.worst_level(90) < 1
    assert np.ptp(result.errors(120).values[:, LEVEL], axis=0).max() < 0.1
    assert result.covered(90) == 1


def test_values_that_a_user_has_set_keep_their_meaning():
    drive = robot(duration=20)

    def sources(changes):
        return {test.source for test in drive.navigate(changes).tests}

    assert {"no_slip", "zero_velocity"} <= sources({})
    assert not {"no_slip", "zero_velocity"} & sources({"vehicle.type": "none"})
    assert "zero_velocity" not in sources({"vehicle.detect_rest": False})


def test_a_mecanum_base_goes_sideways_through_an_outage():
    def crab(t):
        rpy, velocity_b = legs(YARD, 0.5)(t)
        return rpy, velocity_b + np.outer(ramp((t - 80) / 2), [0.0, 0.5, 0.0])

    drive = robot(duration=130, motion=crab)
    drive.wheel[:, 3] = 0.5 * ramp((drive.wheel[:, 0] - START_T - 80) / 2)
    drive.gnss = drive.gnss[during(drive.gnss, 0, 90)]
    result = drive.navigate()
    assert result.worst_level(60) < 1
    assert SLIPPING not in result.findings


def test_settling_after_a_stop_is_not_taken_for_gyro_bias():
    drive = robot(duration=400, motion=legs(YARD, 0.0))
    is_stopped = np.interp(drive.imu[:, 0], drive.wheel[:, 0], np.abs(drive.wheel[:, 1])) == 0
    drive.imu[is_stopped, 3] += 0.001
    drive.gnss = drive.gnss[during(drive.gnss, 0, 150)]
    assert drive.navigate().worst_sigma(150, axes=YAW) < 3


def test_trouble_in_float_does_not_carry_over_to_fixed():
    drive = robot(modes=(Mode(70, 130, receiver("position", 0.4, 0.1, 5.0)),))
    drive.gnss[during(drive.gnss, 70, 130), 7:] = 0.15
    result = drive.navigate()
    assert result.worst_level(132) < 0.06
    assert 0.008 < result.table[during(result.table, 133), 10].max() < 0.03
    assert result.covered(130) > 0.98


def test_one_fix_that_claims_centimetres_does_not_collapse_the_covariance():
    drive = Drive(gnss=SINGLE).forget_gnss_model()
    drive.gnss[during(drive.gnss, 100, 100.1), 7:] = 0.01
    result = drive.navigate()
    assert 1.0 < result.table[during(result.table, 99), 10].min() < 1.6


def test_a_step_is_covered_while_in_dispute_and_counted_as_one_jump():
    drive = robot()
    before = drive.navigate().status("filter").values["pose_jumps"]
    drive.move_fixes(120, np.inf, (0.7, -0.5, 0))
    result = drive.navigate()
    assert result.accepted("gnss_position", 120, 125) == 0
    assert 0.15 < result.table[during(result.table, 122, 125), 10].min() < 0.7
    assert int(result.status("filter").values["pose_jumps"]) == int(before) + 1


def test_fixes_that_walk_away_from_the_velocity_are_named():
    drive = Drive(duration=220, gnss=SINGLE).forget_gnss_model()
    assert "drifting apart" not in drive.navigate().findings
    walk = 0.3 * (drive.gnss[during(drive.gnss, 120), 0] - START_T - 120)
    drive.move_fixes(120, np.inf, np.outer(walk, [1, 0, 0]))
    assert "drifting apart" in drive.navigate().findings


def test_multipath_in_height_too_does_not_cost_the_heading():
    drive = Drive(duration=200, gnss=RTK_FIXED).forget_gnss_model()
    t = drive.gnss[during(drive.gnss, 110, 170), 0] - START_T - 110
    drive.move_fixes(110, 170, np.outer(np.sin(np.pi * t / 6), [1.5, -1.0, 3.0]))
    result = drive.navigate()
    assert np.abs(result.errors(100).values[:, YAW]).max() < 3
    assert result.status("filter").values["realignments"] == "0"


def test_a_biased_climb_rate_leaves_the_height_as_good_as_the_fixes():
    drive = Drive(duration=600, imu_rate=20, gnss=SINGLE).forget_gnss_model()
    alone = drive.navigate({"gnss.velocity.enabled": False}).score(200)["position"]["actual"][2]
    drive.gnss[:, 6] += 0.2
    assert drive.navigate().score(200)["position"]["actual"][2] < 1.15 * alone


def test_shaking_is_not_noise_and_noise_is_covered():
    def std_after_outage(extra):
        drive = Drive(duration=170, imu_rate=100, gnss=RTK_FIXED).forget_gnss_model()
        drive.imu[:, 4:] += extra
        drive.gnss = drive.gnss[during(drive.gnss, 0, 165)]
        result = drive.navigate()
        assert result.covered(60) > 0.97
        return result.table[-1, 13]

    noise = np.random.default_rng(0).normal(0, 1.0, (17002, 3))
    assert std_after_outage(np.diff(noise, axis=0) / 2**0.5) < 0.5 * std_after_outage(noise[1:])


def test_late_measurements_settle_a_dispute_as_timely_ones_do():
    drive = robot(duration=120, slips=(Slip(90, 105, 2.0),))
    drive.gnss, drive.wheel = (rows[during(rows, 0, 119)] for rows in (drive.gnss, drive.wheel))
    late = drive.navigate(records=drive.arrivals({"gnss": 0.25, "wheel": 0.05}))
    assert SLIPPING in late.findings
    assert late.table[-1] == pytest.approx(drive.navigate().table[-1], abs=1e-6, rel=0)


def test_the_smoother_walks_back_along_the_answer_that_won():
    drive = robot(duration=160, slips=(Slip(90, 110, 0.0),))
    drive.move_fixes(130, 133, (2.0, 0, 0))
    smoother = Smoother(fastest_engine())
    result = drive.navigate(tape=smoother)
    smoothed = result._replace(table=np.vstack([part.table() for part in smoother.solutions()]))
    assert np.all(np.diff(smoothed.table[:, 0]) > 0)
    assert smoothed.worst_level(1) < 0.06
    assert smoothed.covered(1) > 0.95


def test_a_true_constraint_does_not_make_the_pose_worse():
    drive = Drive(duration=300, imu_rate=20, gnss=SINGLE, motion=motion((8, 0, 0), yaw_rate=0.02))
    free, held = (drive.forget_gnss_model().navigate({"vehicle.type": t}) for t in ("none", "car"))
    assert held.level_rms(60) < 1.05 * free.level_rms(60)

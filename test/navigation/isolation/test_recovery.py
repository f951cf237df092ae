"""A rejection never feeds itself, and a jump in the fixes never reaches velocity or attitude."""

import numpy as np
import pytest
from support.drives import RTK, Drive, during

from colorednav_ros.analysis.simulation.scenarios import receiver

POSITION = "gnss_position"


@pytest.fixture(params=["given", "learned"])
def make(request):
    def drive(**options):
        made = Drive(**options)
        return made.forget_gnss_model() if request.param == "learned" else made

    return drive


def kick(result, clean, start):
    """The largest change of velocity and of attitude, in the stds that are reported."""
    errors = result.errors(start)
    return np.abs((errors.values - clean.errors(start).values) / errors.stds)[:, 3:].max()


@pytest.mark.parametrize("has_velocity", [True, False])
def test_a_lasting_step_is_taken_within_20_s_with_no_kick(make, has_velocity):
    drive = make(duration=220, has_velocity=has_velocity)
    every_fix, drive.gnss = drive.gnss, drive.gnss.copy()
    drive.gnss[during(drive.gnss, 150, 162), 1:3] = np.nan  # what waiting costs in any case
    clean, drive.gnss = drive.navigate(), every_fix
    drive.move_fixes(150, np.inf, (20, 0, 0))
    result = drive.navigate()
    assert result.accepted(POSITION, 150, 160) == 0
    assert result.accepted(POSITION, 170) > 0.97
    assert result.status(POSITION).values["recoveries"] == "1"
    assert kick(result, clean, 150) < (1.0 if has_velocity else 2.5)
    assert result.worst_sigma(150) < 4  # either track may be the true one, and the std says so


def test_the_doubt_ends_when_the_fixes_come_back(make):
    drive = make(duration=220)
    drive.move_fixes(130, 170, (0, 30, 0))
    result = drive.navigate()
    assert result.accepted(POSITION, 171) > 0.97
    assert result.table[-1, 11] < 3.5
    assert result.worst_sigma(172) < 4


@pytest.mark.parametrize("has_velocity", [True, False])
def test_back_on_the_truth_after_an_outage_and_wrong_fixes_twice(make, has_velocity):
    drive = make(duration=800, imu_rate=20, has_velocity=has_velocity)
    for start in (120, 450):
        drive.move_fixes(start + 120, start + 140, (700, 0, 0))
        drive.gnss = drive.gnss[~during(drive.gnss, start, start + 120)]
    result = drive.navigate()
    for start in (120, 450):
        after = start + 190, start + 300
        assert result.accepted(POSITION, *after) > 0.97
        assert result.score(*after)["position"]["rms"] < 7
        assert result.worst_sigma(*after, axes=slice(0, 3)) < 4
        assert result.errors(*after).stds[-1, :3].max() < 4


@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize("gnss_rate", [1, 5])
def test_a_first_fix_100_m_off(make, gnss_rate, has_velocity):
    drive = make(duration=100, gnss_rate=gnss_rate, has_velocity=has_velocity)
    drive.move_fixes(0, 0.5 if gnss_rate == 5 else 1.5, (100, 0, 0))
    result = drive.navigate()
    assert result.accepted(POSITION, 25) > 0.95
    assert result.score(25)["position"]["rms"] < 7
    assert result.table[-1, 10] < 4


def test_a_chance_rejection_after_an_outage_is_not_repeated():
    drive = Drive(duration=240, has_velocity=False)
    drive.gnss = drive.gnss[~during(drive.gnss, 130, 190)]
    first = next(
        test
        for test in drive.navigate().tests
        if test.t >= drive.gnss[during(drive.gnss, 190), 0][0]
    )
    drive.imu[during(drive.imu, 130, 190), 6] += 2 * (3.6 * first.stds[2] - first.values[2]) / 60**2
    result = drive.navigate()
    assert result.accepted(POSITION, 190, 190.1) == 0
    assert result.accepted(POSITION, 190.1, 191) == 1


def test_a_stray_outlier_after_an_outage_is_not_yielded_to(make):
    drive = make(duration=200, gnss_rate=1)
    drive.gnss = drive.gnss[~during(drive.gnss, 130, 140)]
    drive.gnss[during(drive.gnss, 140, 144), 4] += [9, -6, 12, -15]
    assert drive.navigate().worst_sigma(130) < 4


def test_a_receiver_that_claims_3_mm_and_errs_2_cm():
    drive = Drive(gnss={**RTK, **receiver("position", 0.015, 0.015, 30.0)}).forget_gnss_model()
    drive.gnss[:, 7:] = 0.003
    result = drive.navigate()
    assert result.accepted(POSITION) > 0.95
    assert 50 < result.score(40)["position"]["consistency"] < 200


@pytest.mark.parametrize("has_velocity", [True, False])
@pytest.mark.parametrize("length", [10, 60])
def test_rtk_fixed_to_float_and_back_with_the_covariance_an_epoch_late(length, has_velocity):
    drive = Drive(duration=200, gnss=RTK, has_velocity=has_velocity).forget_gnss_model()
    drive.gnss[:, 7:] = 0.02
    drive.move_fixes(100, 100 + length, (0.4, 0, 0))
    drive.gnss[during(drive.gnss, 100.2, 100.2 + length), 7:] = 0.5
    result = drive.navigate()
    assert result.accepted(POSITION, 100.1) > 0.97
    assert np.abs(result.errors(101 + length).values[:, :3]).max() < 0.1
    assert result.table[during(result.table, 101 + length), 10].max() < 0.05
    assert result.worst_sigma(100.3, 100 + length, axes=slice(0, 3)) < 4
    assert np.abs(result.errors(100).values[:, 3:6]).max() < (0.08 if has_velocity else 0.3)


def test_a_spike_on_a_smooth_wandering_receiver(make):
    drive = make(duration=300, gnss={**RTK, **receiver("position", 3.0, 0.05, 300.0)})
    drive.move_fixes(200, 200.1, (5, 0, 0))
    result = drive.navigate()
    assert result.accepted(POSITION, 200, 200.1) == 0
    assert result.accepted(POSITION) > 0.97
    assert 1.5 < result.table[during(result.table, 30), 10].min() < 3.5


def test_a_burst_of_doppler_multipath_is_kept_out(make):
    drive = make(duration=200)
    drive.gnss[during(drive.gnss, 130, 135), 4:7] += [3.0, -2.0, 8.0]
    result = drive.navigate()
    assert result.worst_sigma(130) < 4.5
    assert result.accepted("gnss_velocity", 137) > 0.97


def test_a_slow_drift_is_not_taken_for_multipath_for_ever():
    """The wheels over-read by 20% and the filter is told they cannot, yet the fixes pass."""
    drive = Drive("rover", duration=400, has_wheels=True, has_velocity=False).forget_gnss_model()
    drive.wheel[:, 1] *= 1.2
    result = drive.navigate({"wheel.scale_std": 0.0, "wheel.speed_std": 0.2})
    assert np.abs(result.errors(60).values[:, :2]).max() < 20


def test_rejections_warn_only_while_the_filter_goes_without_the_source():
    levels = []
    for end in (100, 101.5, 107, 140):
        drive = Drive(duration=end)
        drive.move_fixes(100.1, 108, (0, 0, 40))
        levels.append((status := drive.navigate().status(POSITION)).level)
    assert levels == [0, 0, 1, 0]
    assert float(status.values["recent_normalized_innovation"]) == pytest.approx(1, abs=0.2)
    assert len(status.values["last_rejection_innovation"].split()) == 3
    assert len(status.values["last_rejection_threshold"].split()) == 3


def test_with_the_gate_off_nothing_is_rejected():
    drive = Drive(duration=30)
    drive.move_fixes(20, 21, (50, 0, 0))
    assert drive.navigate({"gate.enabled": False}).accepted(POSITION) == 1

"""The simulated consumer IMU has the errors that it claims, and disturbs nothing else."""

import numpy as np
import pytest
from support.drives import YARD, Drive, during, robot, scenario

from colorednav_ros.analysis.simulation.motions import legs, standing
from colorednav_ros.analysis.simulation.scenarios import CONSUMER_IMU, SCENARIOS
from colorednav_ros.parameters import Parameters

PERFECT_IMU = {**dict.fromkeys(CONSUMER_IMU, 0.0), "imu.correlation_time": 300.0}
TRIADS = slice(1, 4), slice(4, 7)


def only(*words):
    """The consumer IMU with just the errors whose names hold one of `words`."""
    kept = {name: std for name, std in CONSUMER_IMU.items() if any(w in name for w in words)}
    return {**PERFECT_IMU, **kept}


def imu_errors(imu, seed=0, **changes):
    """Rows of rate and force, less those of a perfect part."""
    real, ideal = (Drive(seed=seed, imu=one, **changes).imu for one in (imu, PERFECT_IMU))
    return (real - ideal)[:, 1:]


def test_gains_are_constant_and_fill_their_limits():
    gains = []
    for seed in range(6):
        real, ideal = (
            Drive(seed=seed, imu_rate=5, imu=i).imu for i in (only("limit"), PERFECT_IMU)
        )
        for triad in TRIADS:
            fit = np.linalg.lstsq(ideal[:, triad], real[:, triad], rcond=None)[0]
            assert np.abs(ideal[:, triad] @ fit - real[:, triad]).max() < 1e-9
            gains.append(np.abs(fit - np.eye(3)))
    is_scale = np.eye(3, dtype=bool)
    assert 0.025 < np.array(gains)[:, is_scale].max() <= 0.03
    assert 0.012 < np.array(gains)[:, ~is_scale].max() <= 0.015


def test_turn_on_biases_stay_through_a_run_and_differ_between_runs():
    runs = np.array([imu_errors(only("turn_on"), seed, imu_rate=1) for seed in range(20)])
    assert np.ptp(runs, axis=1).max() < 1e-12
    stds = runs[:, 0].reshape(-1, 2, 3).std(axis=(0, 2))
    assert stds == pytest.approx([np.radians(0.4), 0.1], rel=0.25)


@pytest.mark.parametrize("rate", [25, 100])
def test_the_noise_has_its_density_at_any_rate(rate):
    errors = imu_errors(only("density"), duration=60, imu_rate=rate)
    assert errors.std(axis=0) / rate**0.5 == pytest.approx(np.repeat([3e-4, 5e-3], 3), rel=0.06)


def test_the_biases_wander_over_five_minutes():
    imu = only("gyro_bias", "accel_bias")
    errors = imu_errors(imu, duration=12000, imu_rate=1, motion=standing)
    normalized = errors / np.repeat([np.radians(0.1), 0.04], 3)
    assert normalized.std() == pytest.approx(1, abs=0.15)
    assert np.diff(normalized, axis=0).std() == pytest.approx((2 / 300) ** 0.5, rel=0.03)


def test_vibration_comes_with_motion_and_adds_up_to_nothing():
    plan = [*YARD, *YARD, *YARD, (50, 0, 0)]  # it moves where two pieces of the drive join
    calm, shaken = (robot(imu=CONSUMER_IMU, motion=legs(plan, 0), vibration=v) for v in (0, 0.3))
    shaking = (shaken.imu - calm.imu)[:, 1:]
    stds = shaking[during(calm.imu, 8, 50)].std(axis=0)
    assert stds == pytest.approx(np.repeat([0.009, 0.3], 3), rel=0.1)
    assert not shaking[during(calm.imu, 0, 5) | during(calm.imu, 170)].any()
    assert np.abs(shaking.sum(axis=0)).max() < 1e-9


def test_the_other_sensors_do_not_depend_on_the_imu():
    usual = robot(duration=130, has_heading=True)
    cheap = robot(duration=130, has_heading=True, imu=CONSUMER_IMU, vibration=0.3)
    for name in ("gnss", "wheel", "heading", "truth"):
        np.testing.assert_array_equal(getattr(cheap, name), getattr(usual, name))


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_filter_is_told_only_what_it_knows(name):
    parameters = Parameters(scenario(name, imu=CONSUMER_IMU, vibration=0.3).parameters())
    assert not parameters.warnings
    assert parameters["imu.accel_turn_on_bias_std"] == 0.1
    assert parameters["imu.gyro_scale_std"] == pytest.approx(0.0173, abs=1e-4)

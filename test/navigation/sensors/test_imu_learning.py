"""The filter learns how good its IMU is, and leaves alone what it was told."""

import numpy as np
import pytest
from support.drives import YARD, Drive, during, robot

from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.scenarios import (
    CONSUMER_IMU,
    MEMS_IMU,
    RTK_FIXED,
    TACTICAL_IMU,
)
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core import sensitivity as figure
from colorednav_ros.core.kalman import predict, update
from colorednav_ros.core.kernel import PLAIN
from colorednav_ros.core.rotations import quat_from_rpy
from colorednav_ros.core.state import GYRO_BIAS, put_pose
from colorednav_ros.navigation.filter.bank import Bank
from colorednav_ros.navigation.filter.layout import Layout
from colorednav_ros.navigation.sensors.imu.bias import BiasWatch
from colorednav_ros.parameters import Parameters

YAW = 8


def car(imu, duration=400, **changes):
    """Told its geometry alone."""
    drive = Drive(duration=duration, imu_rate=25, imu=imu, gnss=RTK_FIXED, **changes)
    drive.parameters = {"gnss.lever_arm": drive.scenario.lever_arm}
    return drive


def figures(result):
    return result.navigator.estimator.monitor.leader.noise.values


def test_the_score_is_the_slope_of_the_log_likelihood():
    def run(log_noise):
        rng, size = np.random.default_rng(0), 21
        state, covariance = np.zeros(size + 1), np.eye(size)
        put_pose(state, (0.8, 2.0, 0.0), (0.0, 0.0, 0.0), quat_from_rpy(0.0, 0.0, 0.0))
        slopes = np.zeros((figure.FIGURES, size + 1, size + 1))
        evidence, total = np.zeros((figure.FIGURES + 1, figure.FIGURES)), 0.0
        rows, decay = np.eye(9, size) + 0.1 * np.eye(9, size, 3), np.full(size, 0.99)
        decay[:9] = 1.0
        jacobian, estimate = rng.normal(size=(2, size)), np.zeros(size)
        added = np.exp(log_noise) * np.eye(figure.FIGURES)[figure.ACCEL_WHITE]
        for reading in rng.normal(size=(30, 2)):
            predict(covariance[None], rows, decay)
            covariance[[3, 4, 5], [3, 4, 5]] += added.sum()
            estimate = np.append(rows @ estimate, (decay * estimate)[9:])
            figure.advance_slopes(slopes, rows, decay, added)
            likelihood, whitened, gain = update(
                state.copy(), covariance, reading - jacobian @ estimate, jacobian, np.ones(2)
            )
            estimate, total = estimate + whitened[:, -1] @ gain, total + likelihood
            figure.update_slopes(slopes, evidence, whitened, gain)
        return total, evidence[-1, figure.ACCEL_WHITE]

    slope = (run(-2 + 1e-4)[0] - run(-2 - 1e-4)[0]) / 2e-4
    assert abs(slope) > 0.1
    assert run(-2)[1] == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("density", [0.01, 0.05])
def test_the_accelerometers_noise_is_found(density):
    drive = car({**MEMS_IMU, "imu.accel_noise_density": density})
    result = drive.navigate({"imu.follow_vibration": False})
    assert figures(result)[figure.ACCEL_WHITE] ** 0.5 == pytest.approx(density, rel=0.35)
    assert 70 < result.score(150)["velocity"]["consistency"] < 150


def test_a_good_gyro_comes_to_be_trusted_and_a_cheap_one_does_not():
    good, cheap = (car(imu).navigate() for imu in (TACTICAL_IMU, CONSUMER_IMU))
    wanders = [figures(result)[figure.GYRO_WANDER] for result in (good, cheap)]
    assert 20 * wanders[0] < wanders[1]
    assert 0.2 < wanders[1] / (2 * np.radians(0.1) ** 2 / 300) < 5
    assert good.table[-1, -1] < 0.5 * cheap.table[-1, -1]


def test_figures_that_are_given_stay_as_given():
    drive = car(CONSUMER_IMU, 100)
    learned = figures(drive.navigate({"imu.gyro_noise_density": 0.002, "imu.accel_bias_std": 0.3}))
    assert learned[figure.GYRO_WHITE] == pytest.approx(0.002**2)
    assert learned[figure.ACCEL_WANDER] == pytest.approx(2 * 0.3**2 / 1800)
    assert learned[figure.ACCEL_WHITE] != pytest.approx(0.006**2, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_consumer_imu_carries_a_mower_through_an_outage_with_no_warning(seed):
    drive = robot(seed, imu=CONSUMER_IMU, vibration=0.3, imu_rate=25)
    drive.gnss = drive.gnss[~during(drive.gnss, 150, 180)]
    result = drive.navigate()
    assert result.worst_level(60) < 0.6
    assert result.covered(60) > 0.95
    assert [one.code for one in result.navigator.health.history.values() if one.level] == []


def test_vibration_does_not_hide_the_heading():
    drive = robot(duration=70, motion=legs(YARD, 1.0), has_wheels=False, imu_rate=100)
    phase = 2 * np.pi * 37 * (drive.imu[:, 0] - START_T)
    drive.imu[:, 4:] += np.outer(np.sin(phase), [2.0, 1.5, 4.0])
    result = drive.navigate()
    assert result.table[during(result.table, 40), -1].max() < 8
    assert result.worst_sigma(40, axes=YAW) < 3


def test_a_gyro_bias_that_steps_is_named_and_followed():
    drive = robot(duration=170, motion=legs(YARD, 1.0), imu_rate=25)
    drive.imu[during(drive.imu, 100), 1] += np.radians(1.5)
    result = drive.navigate()
    named = float(result.findings.split("bias has ")[1].split(" by ")[1].split()[0])
    assert named == pytest.approx(1.5, abs=0.2)
    assert result.covered(110) > 0.95


def test_a_car_keeps_its_heading_through_short_gaps():
    drive = car(MEMS_IMU, 200, gnss_rate=1)
    for start in (120, 150, 180):
        drive.imu = drive.imu[~during(drive.imu, start + 0.2, start + 1.7)]
    result = drive.navigate()
    assert result.table[during(result.table, 110), -1].max() < 12
    assert result.worst_sigma(110, axes=YAW) < 3
    assert "proved" not in result.findings


def test_a_bias_estimate_that_is_still_settling_is_no_drift():
    """As on real robots: the std has fallen, and the estimate goes on moving for a minute."""
    bank = Bank(np.zeros(22), Layout(Parameters()), (0.0, 0.0, 0.0), PLAIN, is_taped=False)
    bank.covariances[0] = np.eye(21) * np.radians(0.05) ** 2

    def named(bias_deg):
        watch, found = BiasWatch(), []
        for t in range(300):
            bank.state[GYRO_BIAS + 3] = np.radians(bias_deg(t))
            watch = watch.after(t, bank)
            found += watch.findings(bank, t)
        return found

    assert not named(lambda t: max(1.0 - t / 60, 0.0))
    assert "drifted by 1.00" in named(lambda t: np.clip((t - 100) / 60, 0, 1))[-1].message

"""Spikes in the IMU's samples: a glitch is left out, and a knock is kept."""

import numpy as np
import pytest
from support.drives import YARD, Drive, during, robot

from colorednav_ros import ImuSamples, Navigator
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.scenarios import RTK_FIXED
from colorednav_ros.navigation.sensors.imu.glitches import GLITCH, LONGEST


def yard():
    return robot(duration=50, imu_rate=100, motion=legs(YARD, 1.0))


@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize(("column", "value", "count"), [(5, 320, 2), (3, 9, 4), (6, -300, 5)])
def test_a_glitch_is_left_out_and_counted(column, value, count, is_live):
    clean, drive = yard().navigate(), yard()
    for start in (2000, 3000):
        drive.imu[start : start + count, column] = value
    result = drive.navigate(records=drive.arrivals({"gnss": 0.15}) if is_live else None)
    assert result.worst_level(15) < clean.worst_level(15) + 0.02
    assert np.abs(result.errors(15).values[:, 8]).max() < 2
    assert dict(result.navigator.health.dropped) == {("imu", GLITCH): 2 * count}
    assert [one.subject for one in result.navigator.health.history.values()] == ["imu"]


@pytest.mark.parametrize(("axis", "speed"), [(0, 1.5), (2, -3.0)])
def test_a_collision_or_a_hard_landing_is_kept(axis, speed):
    def motion(t):
        velocity_b = np.zeros((len(t), 3))
        velocity_b[:, 0] = np.clip((t - 5) / 3, 0, 1) * (1 + np.sin(t) / 3) * (t < 26) * (axis == 2)
        velocity_b[:, 0] *= np.clip(26 - t, 0, 1)
        velocity_b[:, axis] += (
            speed * np.clip((t - 22) / 3, 0, 1) * np.clip((30.02 - t) / 0.02, 0, 1)
        )
        return np.zeros((len(t), 3)), velocity_b

    drive = Drive(duration=33, imu_rate=200, motion=motion, gnss=RTK_FIXED, has_velocity=False)
    assert np.abs(drive.imu[:, 4:]).max() > 70
    result = drive.navigate()
    assert np.abs(result.errors(30.5).values[:, 3:6]).max() < 0.3
    assert not result.navigator.health.dropped


def test_a_step_that_lasts_delays_the_pose_by_a_few_samples_only():
    drive = yard()
    drive.imu[during(drive.imu, 20), 3] += 5.0
    navigator, delays = Navigator({"output.rate": 0}), []
    for record in drive.arrivals()[:2600]:
        navigator.add(record)
        if isinstance(record, ImuSamples) and navigator.health.t > -np.inf:
            delays.append(round(100 * (record.rows[0, 0] - navigator.health.t)))
    assert sorted(delays)[-LONGEST - 1 :] == list(range(LONGEST + 1))


def test_hard_vibration_is_no_glitch():
    drive = robot(duration=30, imu_rate=100, vibration=20.0)
    assert drive.navigate().navigator.health.dropped["imu", GLITCH] < 5

"""Fast sensors cost no more updates than they are worth."""

import math

import pytest
from support.drives import YARD, Drive, robot, with_wheels_at

from colorednav_ros import WheelSpeed
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.navigation.sensors.wheels.averaging import Averager


def rate_of(result, source):
    times = [test.t for test in result.tests if test.source == source]
    return (len(times) - 1) / (times[-1] - times[0])


@pytest.mark.parametrize(("rate", "used"), [(20, 20), (100, 10)])
def test_fast_fixes_are_thinned_without_a_warning(rate, used):
    result = Drive(duration=12, imu_rate=100, gnss_rate=rate).navigate()
    for source in ("gnss_position", "gnss_velocity"):
        assert rate_of(result, source) == pytest.approx(used, rel=0.05)
    assert result.findings == ""


@pytest.mark.parametrize(("rate", "used"), [(2, 2), (10, 5), (100, 5)])
def test_the_wheels_are_fused_five_times_a_second_at_most(rate, used):
    result = with_wheels_at(robot(duration=30, motion=legs(YARD, 1.0)), rate).navigate()
    assert rate_of(result, "wheel_speed") == pytest.approx(used, rel=0.06)
    assert abs(result.navigator.estimates()["wheel_delay"][0]) < 0.06


def test_a_mean_is_the_speed_at_its_own_time_and_spans_no_pause():
    averager, times = Averager(), [0.02 * k for k in (*range(25), *range(90, 120))]
    means = list(filter(None, (averager.add(WheelSpeed(t, 2 * t, math.nan)) for t in times)))
    assert [mean.speed for mean, _ in means] == pytest.approx([2 * (m.t - age) for m, age in means])
    assert max(age for _, age in means) == pytest.approx(0.09)
    assert [round(mean.readings, 1) for mean, _ in means] == [1, 4.6, 4.6, 1, 4.6, 4.6]

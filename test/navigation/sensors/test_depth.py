"""A vehicle with a DVL and a depth gauge dives."""

import numpy as np
import pytest
from support.drives import during
from support.tracks import rover

from colorednav_ros.analysis.simulation.further import SimulatedSource
from colorednav_ros.analysis.simulation.motions import legs, ramp
from colorednav_ros.navigation.sensors.further.depth import water_height

DVL, GAUGE = SimulatedSource("dvl", "twist"), SimulatedSource("gauge", "depth", rate=5)
SURVEY = legs([(6, 0, 0), *[(14, 1.0, 0), (6, 0.6, 0.26)] * 9], 0.7)


def dive(t):
    rpy, velocity_b = SURVEY(t)
    return rpy, velocity_b + np.outer(ramp((t - 110) / 4) - ramp((t - 60) / 4), [0, 0, 0.4])


def submersible(seed=0):
    return rover(DVL, GAUGE, seed=seed, motion=dive, indoors=((60, 180),), duration=180)


def test_ten_metres_of_water_are_about_a_bar():
    assert water_height(201325.0) == pytest.approx(-10.08, abs=0.01)


def test_it_holds_the_depth_with_a_true_std():
    ratios = []
    for seed in range(4):
        result = (drive := submersible(seed)).navigate()
        _, values, stds = result.errors(60)
        assert drive.truth[-1, 3] - drive.truth[0, 3] < -15
        assert np.abs(values[:, 2]).max() < 0.6 and result.accepted("gauge") > 0.98
        assert result.status("gauge").level == 0
        ratios.append(values[:, 2] / stds[:, 2])
    assert 0.25 < np.sqrt(np.mean(np.square(ratios))) < 1.5
    without = drive.navigate({"source.gauge.enabled": False})
    assert without.errors(170).stds[-1, 2] > 1.3 * stds[-1, 2]


def test_water_pressure_on_a_barometer_names_the_type_to_set():
    assert (
        "set its type to depth"
        in submersible().navigate({"source.gauge.type": "pressure"}).findings
    )


def test_millibars_are_named():
    drive = submersible()
    drive.gauge[:, 1] /= 100
    assert "not an absolute pressure in Pa" in drive.navigate().findings


def test_the_sound_pings_between_a_dvl_s_zeros_are_used():
    drive = submersible()
    is_lost = during(drive.dvl, 120, 150) & (np.random.default_rng(0).random(len(drive.dvl)) < 0.3)
    drive.dvl[is_lost, 1:] = 0.0
    result = drive.navigate()
    assert result.accepted("dvl", 120, 150) > 0.95
    assert np.abs(result.errors(120).values[:, 3:6]).max() < 0.2
    assert "it sent zeros" in result.findings

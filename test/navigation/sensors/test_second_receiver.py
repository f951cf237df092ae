"""Two receivers, each with its own errors and lever arm."""

import copy

import numpy as np
import pytest
from support.drives import during
from support.tracks import INDOORS, REAR, rover

from colorednav_ros.analysis.simulation.motions import legs

METRE = 1 / 111_200  # of latitude, in degrees


@pytest.fixture(scope="module")
def drive():
    return rover(REAR, indoors=(), duration=110)


def test_it_takes_over_when_the_first_fails():
    result = rover(REAR, duration=110).navigate()
    assert result.level_rms(*INDOORS) < 0.03
    assert 70 < result.score(20)["position"]["consistency"] < 200
    assert result.status("filter").values["navigation"] == "fixes"
    assert result.status("rear").level == 0


def test_it_can_start_the_filter(drive):
    drive = copy.copy(drive)
    drive.gnss = drive.gnss[:0]
    result = drive.navigate()
    assert result.level_rms(35) < 0.03
    assert result.covered() > 0.98


@pytest.mark.parametrize("yaw", [0.4, -2.0])
def test_two_rtk_antennas_show_the_heading_at_rest(yaw):
    result = rover(REAR, duration=20, motion=legs([(10, 0, 0), (10, 0, 0)], yaw)).navigate()
    _, values, stds = result.errors(10)
    assert stds[:, 8].max() < 3
    assert np.abs(values / stds)[:, 8].max() < 3


@pytest.mark.parametrize(("table", "name"), [("gnss", "gnss_position"), ("rear", "rear")])
def test_the_one_that_jumps_is_outvoted_for_good_and_named(drive, table, name):
    drive = copy.copy(drive)
    fixes = getattr(drive, table).copy()
    fixes[during(fixes, 50), 1] += METRE
    setattr(drive, table, fixes)
    result = drive.navigate()
    assert result.worst_level(30) < 0.06
    assert result.errors(60).stds[:, :2].max() < 0.05
    assert [status.name for status in result.navigator.statuses() if status.level] == [name]
    assert "It jumped there" in result.status(name).message


def test_where_they_part_by_degrees_the_covariance_covers_both(drive):
    drive = copy.copy(drive)
    drive.rear = drive.rear.copy()
    drive.rear[:, 1] += 0.02 * METRE * np.maximum(drive.rear[:, 0] - drive.rear[0, 0] - 50, 0)
    result = drive.navigate()
    assert result.worst_sigma(56, axes=slice(2)) < 3.5
    assert "Either may be right" in result.findings


def test_a_coarse_one_does_not_spoil_a_fine_one():
    result = rover(REAR._replace(std=2.0), indoors=(), duration=80).navigate()
    assert result.level_rms(35) < 0.03
    assert result.errors(35).stds[:, :2].max() < 0.03
    assert result.accepted("rear", 20) > 0.95


@pytest.mark.parametrize("starts_first", [False, True])
def test_a_constant_offset_is_taken_off_and_named(starts_first):
    drive = rover(REAR, duration=110)
    drive.rear[:, 1:4] += 0.6 * METRE, 0, -47
    drive.gnss = drive.gnss[during(drive.gnss, 2 * starts_first)]
    result = drive.navigate()
    assert np.abs(result.errors(35).values[:, :3]).max() < 0.15
    assert result.accepted("rear", 10) > 0.95 and result.covered(6) > 0.97
    assert "-47.0" in result.status("rear").message
    assert result.errors(35).stds[:, 2].min() > 47 / 3


def test_an_offset_that_ends_is_dropped(drive):
    drive = copy.copy(drive)
    drive.rear = drive.rear.copy()
    drive.rear[during(drive.rear, 0, 50), 3] += 2.0
    result = drive.navigate()
    assert result.accepted("rear", 55) > 0.95 and result.errors(55).stds[:, :3].max() < 0.06
    assert result.status("rear").level == 0


def test_antennas_that_seem_too_far_apart_give_no_heading():
    drive = rover(REAR, duration=15, motion=legs([(10, 0, 0), (10, 0, 0)], 0.0))
    drive.rear[:, 1] += 0.7 * METRE
    assert drive.navigate().errors(4).stds[:, 8].min() > 60

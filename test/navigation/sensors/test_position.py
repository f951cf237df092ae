"""Beacons, which give a position with no orientation."""

import copy

import numpy as np
import pytest
from support.drives import during
from support.tracks import AMCL, INDOORS, rover

from colorednav_ros.analysis.simulation.further import SimulatedSource
from colorednav_ros.core import earth

BEACONS = SimulatedSource("uwb", "position", rate=5)


def surveyed(drive, name="uwb"):
    """With no fixes."""
    simulated, drive.gnss = drive.simulation.sources[name], drive.gnss[:0]
    llh = earth.displace(earth.llh_from_degrees(*drive.scenario.origin_deg), simulated.origin_enu)
    place = {"datum": earth.degrees_from_llh(llh), "datum_yaw": simulated.yaw}
    drive.parameters |= {f"source.{name}.{key}": value for key, value in place.items()}
    return drive


@pytest.mark.parametrize("has_wheels", [True, False])
def test_they_start_the_filter_and_motion_shows_the_heading(has_wheels):
    ratios = []
    for seed in range(3):
        result = surveyed(rover(BEACONS, seed=seed, duration=90, has_wheels=has_wheels)).navigate()
        assert result.errors(2, 5).stds[:, 8].min() > 60
        assert result.level_rms(2) < 0.2 and result.errors(70).stds[:, 8].max() < 8
        assert result.covered(2) > 0.97
        assert not any(status.level for status in result.navigator.statuses())
        ratios.append((result.errors(40).values / result.errors(40).stds)[:, [0, 1, 8]])
    assert 0.4 < np.sqrt(np.mean(np.square(ratios))) < 1.4


def test_their_frame_is_learned_under_fixes_and_then_holds_the_pose():
    drive = rover(BEACONS)
    result = drive.navigate()
    assert result.level_rms(*INDOORS) < 0.3 and result.covered(20) > 0.97
    yaw = float(result.status("uwb").values["datum_yaw"])
    assert yaw == pytest.approx(drive.simulation.sources["uwb"].yaw, abs=0.02)


def test_a_pose_source_with_only_the_unit_quaternion_is_taken_for_one():
    drive = surveyed(rover(AMCL._replace(rate=5), duration=60, has_wheels=True), "amcl")
    drive.amcl[:, 4:] = 0, 0, 0, 1
    result = drive.navigate()
    assert result.worst_level(2) < 0.5 and result.covered(2) > 0.97
    assert "Set source.amcl.type: position" in result.findings


def test_a_localizer_that_only_starts_at_the_unit_quaternion_keeps_its_heading():
    drive = surveyed(rover(AMCL, duration=30, has_wheels=True), "amcl")
    turn = np.radians(drive.truth[0, 9]) - drive.simulation.sources["amcl"].yaw
    cosine, sine = np.cos(turn), np.sin(turn)
    yaws = 2 * np.arctan2(drive.amcl[:, 6], drive.amcl[:, 7]) - turn
    drive.amcl[:, 1:3] = drive.amcl[:, 1:3] @ [[cosine, -sine], [sine, cosine]]
    drive.amcl[:, 3:] = np.column_stack([0 * drive.amcl[:, :3], np.sin(yaws / 2), np.cos(yaws / 2)])
    drive.amcl[during(drive.amcl, 0, 6), 1:] = *drive.amcl[0, 1:4], 0, 0, 0, 1
    result = drive.navigate({"source.amcl.datum_yaw": np.radians(drive.truth[0, 9])})
    assert result.errors(2).stds[:, 8].max() < 8 and result.covered(2) > 0.97
    assert "only the unit quaternion" not in result.findings


def test_beacons_that_jump_for_a_while_are_named_and_left_out():
    drive = copy.copy(surveyed(rover(BEACONS, duration=90, has_wheels=True)))
    drive.uwb[during(drive.uwb, 60, 70), 1] += 3.0
    result = drive.navigate()
    assert result.worst_level(40) < 0.6 and result.covered(2) > 0.97
    assert result.accepted("uwb", 61, 70) == 0 and result.accepted("uwb", 82) > 0.95
    assert ("uwb", "astray") in result.navigator.health.history

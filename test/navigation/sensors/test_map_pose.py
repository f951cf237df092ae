"""A localizer whose map stands still."""

import copy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drives import during
from support.tracks import AMCL, INDOORS, change_steps, rover

from colorednav_ros import ImuSamples, SourcePose
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core import earth
from colorednav_ros.core.rotations import wrap


@pytest.fixture(scope="module")
def drive():
    return rover(AMCL, has_wheels=True)


def origin_llh(drive):
    start_llh = earth.llh_from_degrees(*drive.scenario.origin_deg)
    return earth.displace(start_llh, tuple(drive.simulation.sources["amcl"].origin_enu))


def surveyed(drive, turn=0.0):
    datum, yaw = earth.degrees_from_llh(origin_llh(drive)), drive.simulation.sources["amcl"].yaw
    return {"source.amcl.datum": datum, "source.amcl.datum_yaw": yaw + turn}


def test_driving_georeferences_the_map_which_then_holds_the_pose(drive):
    result = drive.navigate()
    assert result.level_rms(*INDOORS) < 0.15
    assert result.covered(20) > 0.98
    assert result.accepted("gnss_position", INDOORS[1]) > 0.95

    values = result.status("amcl").values
    llh = earth.llh_from_degrees(*map(float, values["datum"].split(",")))
    assert np.hypot(*earth.offset_between(llh, origin_llh(drive))[:2]) < 0.25
    assert abs(wrap(float(values["datum_yaw"]) - drive.simulation.sources["amcl"].yaw)) < 0.005
    assert f"source.amcl.datum: [{values['datum'][:8]}" in result.findings


def test_a_source_may_be_named_after_its_type():
    result = rover(AMCL._replace(name="pose"), duration=20).navigate()
    assert result.accepted("pose") > 0.9


def test_the_covariance_indoors_is_true():
    ratios = []
    for seed in range(1, 5):
        _, values, stds = rover(AMCL, seed=seed, duration=130).navigate().errors(*INDOORS)
        ratios.append((values / stds)[:, [0, 1, 2, 8]])
    assert 0.4 < np.sqrt(np.mean(np.square(ratios))) < 1.3


def test_a_map_with_a_given_place_starts_the_filter_without_a_fix(drive):
    drive = copy.copy(drive)
    drive.gnss = drive.gnss[:0]
    result = drive.navigate(surveyed(drive))
    assert result.table[0, 0] - drive.imu[0, 0] < 2
    assert result.level_rms(5) < 0.1
    assert result.covered(5) > 0.98
    assert result.navigator.datum == pytest.approx(surveyed(drive)["source.amcl.datum"])
    assert not any(status.level for status in result.navigator.statuses())


def test_a_wrong_given_place_is_named_and_the_fixes_stand(drive):
    result = drive.navigate(surveyed(drive, turn=0.2))
    assert result.worst_level(30, INDOORS[0]) < 0.1
    assert result.worst_level(*INDOORS) < 1.5
    assert "Check source.amcl.datum" in result.findings


@pytest.mark.parametrize(("end", "is_anchored"), [(77.0, False), (np.inf, True)])
def test_a_jump_of_the_localizer_does_not_move_the_robot(drive, end, is_anchored):
    drive = copy.copy(drive)
    drive.amcl = drive.amcl + np.outer(during(drive.amcl, 75, end), np.eye(8)[1] * 1.5)
    result = drive.navigate()
    assert result.worst_level(*INDOORS) < 0.5
    assert result.covered(20) > 0.98
    assert ("anchored its frame again" in result.findings) == is_anchored


def test_fixes_that_stray_at_the_door_do_not_drag_the_map_along(drive):
    drive = copy.copy(drive)
    drive.gnss = drive.gnss.copy()
    for start in range(50, 60):
        drive.move_fixes(start, INDOORS[0], (0.1, 0.05, 0.0))
    result = drive.navigate()
    assert result.worst_level(50, INDOORS[1]) < 0.4
    assert "from where amcl puts the vehicle" in result.findings


@pytest.mark.parametrize("is_planar", [False, True])
@pytest.mark.parametrize("distance", [1e3, 1e4, 1.4e5])
def test_the_datum_that_is_offered_works_however_far_the_origin_is(drive, distance, is_planar):
    drive = copy.copy(drive)
    drive.amcl = drive.amcl + distance * np.array([0, 0.8, -0.6, 0, 0, 0, 0, 0])
    planar = {"source.amcl.planar": is_planar}
    offered = drive.navigate(planar).status("amcl").values
    given = planar | {
        "source.amcl.datum": [float(word) for word in offered["datum"].split(",")],
        "source.amcl.datum_yaw": float(offered["datum_yaw"]),
    }
    result = drive.navigate(given)
    assert result.accepted("amcl") > 0.98
    assert result.worst_level(20) < 0.3
    drive.gnss = drive.gnss[:0]
    assert drive.navigate(given).worst_level() < 0.4


def test_a_relocation_with_a_turn_is_followed_while_driving(drive):
    drive = copy.copy(drive)
    drive.gnss, drive.amcl = drive.gnss[:0], drive.amcl.copy()
    rows, turn = during(drive.amcl, 0, 15), Rotation.from_euler("z", 90, degrees=True)
    drive.amcl[rows, 1:4] = turn.apply(drive.amcl[rows, 1:4])
    drive.amcl[rows, 4:] = (turn * Rotation.from_quat(drive.amcl[rows, 4:])).as_quat()
    result = drive.navigate(surveyed(drive))
    assert result.worst_level(45) < 0.3  # it holds out for twice as long as it had agreed
    assert result.covered(45) > 0.95
    assert result.accepted("wheel_speed") > 0.98


def speaks_once(stamp, arrival, speed=0.0):
    """At rest indoors, for 6 s. The times are since the first sample."""
    drive = rover(AMCL, duration=6, has_wheels=True, motion=legs([(60, speed, 0)], 0.7))
    pose = SourcePose(START_T + stamp, "amcl", drive.amcl[0, 1:4], drive.amcl[0, 4:])
    drive.gnss, drive.amcl = drive.gnss[:0], drive.amcl[:0]
    records = drive.arrivals()
    samples = [k for k, one in enumerate(records) if isinstance(one, ImuSamples)]
    records.insert(samples[round(50 * arrival)], pose)
    return drive, records


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize(
    ("stamp", "arrival"), [(-600, 0), (-START_T, 0), (-600, 2), (-0.5, 0), (0.1, 0.2), (2, 2.1)]
)
def test_one_latched_pose_starts_the_filter(stamp, arrival, batch):
    drive, records = speaks_once(stamp, arrival)
    result = drive.navigate(surveyed(drive), records, batch=batch)
    assert result.table[0, 0] - START_T < arrival + 1.6
    assert (result.table[:, 10:12] > 0.05).all() and (result.table[:, 10:12] < 0.2).all()
    assert result.covered() == 1
    assert not any(status.level for status in result.navigator.statuses())


def test_an_old_pose_does_not_place_a_robot_that_drives():
    drive, records = speaks_once(-600, 0, speed=1.0)
    assert not len(drive.navigate(surveyed(drive), records).table)


@pytest.mark.parametrize("is_at_rest", [False, True])
def test_a_latched_pose_replaces_a_saved_one_only_if_that_is_doubted(is_at_rest):
    drive, records = speaks_once(2, 2.1)
    saved = drive.navigate(surveyed(drive), records).navigator.saved_state()
    saved = saved._replace(pose=saved.pose._replace(is_at_rest=is_at_rest))
    result = drive.navigate(surveyed(drive), speaks_once(-600, 0)[1], saved=saved)
    assert result.table[-1, 10] == pytest.approx(0.11 if is_at_rest else 0.18, abs=0.02)


def test_the_bend_of_a_map_is_learned_under_fixes():
    def bend(t, moves, turns):
        turns[:, 2] += np.radians(2) * np.linalg.norm(moves, axis=1) / 100

    drive = rover(AMCL._replace(std=0.02), has_wheels=True, indoors=((100, 190),), duration=190)
    drive.amcl = drive.amcl.copy()
    change_steps(drive.amcl, bend)
    result = drive.navigate()
    assert result.worst_level(100) < 0.8 and result.covered(20) > 0.97

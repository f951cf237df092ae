"""From power-on: no sky, a pose that is given, a bad first fix, and hours of standing."""

import math

import numpy as np
import pytest
from support.drives import YARD, Drive, during, robot

from colorednav_ros import InputError, Mounting, Navigator, Pose
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core.earth import llh_from_degrees
from colorednav_ros.core.map_frame import MapFrame

FIRST_YAW, YAW = 1.0, 8


def docked(first_fix=80, duration=140, plan=YARD, **changes):
    drive = robot(duration=duration, motion=legs(plan, FIRST_YAW), **changes)
    drive.gnss = drive.gnss[during(drive.gnss, first_fix)]
    drive.parameters["datum"] = drive.scenario.origin_deg
    return drive


def inserted(records, t, record):
    place = next(k for k, r in enumerate(records) if getattr(r, "t", 0) >= START_T + t)
    return [*records[:place], record, *records[place:]]


def test_with_neither_a_pose_nor_a_fix_there_is_no_solution():
    result = docked(first_fix=30, duration=20).navigate()
    assert len(result.table) == 0
    assert result.status("filter").values["navigation"] == "none"


def test_an_initial_pose_needs_no_sky():
    result = docked().navigate({"initial_pose": (0.0, 0.0, FIRST_YAW)})
    assert result.table[0, 0] - START_T < 1
    assert result.worst_level(0, 80) < 1.5
    assert result.covered(0) == 1
    assert result.worst_level(81) < 0.06
    assert result.findings == ""


def test_the_antennas_transform_may_come_with_the_first_fix():
    drive = docked()
    mounting = Mounting(antenna_position=drive.parameters.pop("gnss.lever_arm"))
    records = inserted(drive.arrivals(), 79.9, mounting)
    result = drive.navigate({"initial_pose": (0.0, 0.0, FIRST_YAW)}, records)
    assert result.status("filter").values["resets"] == "0"
    assert result.worst_level(81) < 0.06


def test_an_initial_pose_without_a_datum_is_refused():
    with pytest.raises(InputError, match="datum must be set"):
        Navigator({"initial_pose": (0, 0, 0)})


@pytest.mark.parametrize("first_fix", [0, 30])
@pytest.mark.parametrize("pose", [(8.0, -5.0, FIRST_YAW), (0.0, 0.0, 4.0), (0.0, 0.0, 1.8)])
def test_a_wrong_pose_is_overruled_and_named(pose, first_fix):
    result = docked(first_fix, 90).navigate({"initial_pose": pose})
    assert "the pose that was given" in result.findings
    assert result.worst_level(first_fix + 20) < 0.25
    assert np.abs(result.errors(first_fix + 40).values[:, YAW]).max() < 5


@pytest.mark.parametrize("first_fix", [0, 30])
def test_a_pose_is_taken_with_its_covariance(first_fix):
    drive = docked(first_fix, 12, [(20, 0, 0)])
    drive.gnss = drive.gnss[during(drive.gnss, 0, 5)]
    covariance = np.diag([0.25, 1.0, 0.0, 0.01])
    covariance[0, 1] = covariance[1, 0] = 0.3
    pose = Pose(0.0, 3.0, 4.0, -2.0, covariance=covariance)
    result = drive.navigate(records=inserted(drive.arrivals(), 10, pose))
    assert result.errors(11).values[-1, :2] == pytest.approx([3, 4], abs=0.02)
    assert result.table[-1, [9, 18]] == pytest.approx(np.degrees([-2, 0.1]), abs=0.5)
    assert result.solutions[-1].covariance[-1, :2, :2] == pytest.approx(
        covariance[:2, :2], abs=0.01
    )
    assert (result.table[-1, 12] < 0.1) == (first_fix == 0)  # a height that is known stays


def test_what_is_known_of_the_sensors_outlives_a_pose():
    drive = docked(0, 130, has_heading=True).forget_gnss_model()
    drive.heading[during(drive.heading, 70), 1] += 30
    drive.gnss = drive.gnss[during(drive.gnss, 0, 95)]
    true = drive.truth[during(drive.truth, 110)][0]
    east, north, _ = MapFrame(llh_from_degrees(*drive.scenario.origin_deg)).position(
        llh_from_degrees(*true[1:4])
    )
    pose = Pose(0.0, east, north, math.radians(true[9]))
    records = drive.arrivals()
    alone, given = (drive.navigate(records=one) for one in (records, inserted(records, 110, pose)))
    assert int(given.status("filter").values["pose_jumps"]) > int(
        alone.status("filter").values["pose_jumps"]
    )
    assert given.accepted("gnss_heading", 111) == 0
    assert np.abs(given.errors(111).values[:, YAW]).max() < 3
    assert given.covered(111) == 1
    learned = [one.status("gnss_position").values["white_std"] for one in (alone, given)]
    assert learned[0] == learned[1]


@pytest.mark.parametrize(
    ("pose", "datum", "cause"),
    [
        (Pose(0, 0, 0, 0), None, "no origin"),
        (Pose(0, math.nan, 0, 0), (48, 11, 0), "not finite"),
        (Pose(0, 0, 0, 0, covariance=-np.eye(4)), (48, 11, 0), "not positive"),
        (Pose(0, 0, 0, 0, covariance=np.eye(6)), (48, 11, 0), "not 4x4"),
    ],
)
def test_an_unusable_pose_is_named(pose, datum, cause):
    drive = docked(30, 3)
    result = drive.navigate({"datum": datum}, inserted(drive.arrivals(), 1, pose))
    assert cause in result.status("set_pose").message
    assert len(result.table) == 0


def test_a_bad_first_fix_leaves_the_datum_and_says_so():
    drive = Drive(duration=30)
    assert "datum_error_m" not in drive.navigate().status("filter").values
    drive.move_fixes(0, 1, (100, 0, 0))
    result = drive.navigate()
    assert result.navigator.datum == pytest.approx(drive.gnss[2, 1:4])
    assert "which is the datum, proved about" in result.findings
    assert float(result.status("filter").values["datum_error_m"]) == pytest.approx(100, abs=6)


def test_dead_reckoning_is_told_from_navigating_on_fixes():
    drive = docked(0, 40)
    assert drive.navigate().status("filter").values["navigation"] == "fixes"
    drive.gnss = drive.gnss[during(drive.gnss, 0, 25)]
    values = drive.navigate().status("filter").values
    assert values["navigation"] == "dead_reckoning"
    assert float(values["dead_reckoning_s"]) == pytest.approx(15, abs=0.5)


def test_the_heading_is_known_after_two_hours_parked():
    drive = docked(0, 7300, [*YARD, (7200, 0, 0)], imu_rate=10, gnss_rate=1)
    drive.wheel = drive.wheel[::2]
    result = drive.navigate({"output.rate": 1})
    assert result.table[during(result.table, 40), -1].max() < 6
    assert result.covered(40) > 0.98
    assert result.findings == ""

"""Maps that lie at the start or in a localizer's frame, and a pose in odom alone."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drives import YARD, during, robot
from support.tracks import AMCL, rover

from colorednav_ros import InputError, Navigator, Pose
from colorednav_ros.analysis.scoring.evaluation import llh_of
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core.earth import offsets_between
from colorednav_ros.core.rotations import yaw_of
from colorednav_ros.declarations import NOWHERE
from colorednav_ros.messages.local import DeadReckoning
from colorednav_ros.messages.poses import MapView
from colorednav_ros.navigation.filter import lost_heading
from colorednav_ros.navigation.health import OK
from colorednav_ros.navigation.readouts import unmeasured_time
from colorednav_ros.parameters import Parameters

START = {"map.origin": "start"}


def indoors(seed=0, duration=100, has_imu=True):
    drive = robot(seed, duration, motion=legs(YARD, 0.7))
    drive.gnss, drive.parameters = drive.gnss[:0], {"imu.enabled": has_imu}
    return drive


def track_of(result):
    """t, x, y, and the yaw in radians."""
    places = np.vstack([result.navigator.positions_in_map(one) for one in result.solutions])
    return result.table[:, 0], places[:, 0], places[:, 1], np.radians(result.table[:, 9])


def errors_from_start(result):
    """Of x, y and yaw, and their stds."""
    truth, (t, x, y, yaw) = result.truth, track_of(result)
    true_yaw = np.unwrap(np.radians(truth[:, 9]))
    true = offsets_between(llh_of(truth[:1]), llh_of(truth)) @ [1, 1j, 0] / np.exp(1j * true_yaw[0])
    miss = x + 1j * y - np.interp(t, truth[:, 0], true)
    turn = np.angle(np.exp(1j * (yaw - np.interp(t, truth[:, 0], true_yaw - true_yaw[0]))))
    return np.c_[miss.real, miss.imag, turn], result.table[:, [10, 11, 18]] * [1, 1, np.pi / 180]


def assert_is_quiet(navigator):
    statuses = navigator.statuses()
    assert all(status.level == OK for status in statuses), statuses
    assert not any("fix" in one.message for one in (*statuses, *navigator.health.history.values()))


def test_the_pose_is_counted_from_the_start_with_a_true_covariance():
    ratios = []
    for seed in range(4):
        errors, stds = errors_from_start(result := indoors(seed).navigate(START))
        assert np.abs(errors[0]).max() < 0.05 and np.abs(errors[:, :2]).max() < 5
        ratios.append((errors / stds)[200:])
        assert result.navigator.datum is None and result.navigator.saved_state()
        assert_is_quiet(result.navigator)
    assert 0.3 < np.sqrt(np.mean(np.square(ratios))) < 1.5


def test_taking_the_headings_error_out_in_parts_keeps_the_pose_and_covers_it(monkeypatch):
    drive = indoors(has_imu=False)
    drive.parameters["wheel.turn_scale_std"] = 0.02
    whole, whole_stds = errors_from_start(drive.navigate(START))
    monkeypatch.setattr(lost_heading, "PART_STD", whole_stds[-1, 2] / 2)
    parts, stds = errors_from_start(result := drive.navigate(START))
    assert result.navigator.estimator.bank.covariance[8, 8] < whole_stds[-1, 2] ** 2 / 3
    assert np.all(np.abs(parts - whole) < whole_stds[-1])
    assert np.all((whole_stds[-1] < stds[-1]) & (stds[-1] < 3.5 * whole_stds[-1]))


@pytest.mark.parametrize("changes", [START, {"tf.mode": "odom_to_base"}])
def test_a_long_drive_on_wheels_alone_stays_one_filter(changes):
    navigator = indoors(duration=400, has_imu=False).navigate(changes).navigator
    assert len(navigator.estimator.bank.states) == 1
    assert navigator.health.sources["wheel_speed"].accepted > 1000
    assert_is_quiet(navigator)


def test_the_pose_goes_on_from_where_it_was_when_the_filter_restarts():
    drive = indoors()
    for table in drive.imu, drive.wheel:
        table[during(table, 50), 0] += 1e4
    _, x, y, _ = track_of(result := drive.navigate(START))
    assert result.navigator.health.resets == 1 and np.hypot(x[-1], y[-1]) > 10
    assert np.hypot(np.diff(x), np.diff(y)).max() < 1


def test_fixes_are_not_used_in_a_map_with_no_place_and_the_status_says_why():
    result = robot(duration=20).navigate(START)
    assert result.status("gnss_position").message == "switched off by map.origin"
    assert not any(test.source.startswith("gnss") for test in result.tests)


def in_amcl():
    drive = rover(AMCL, duration=90, has_wheels=True)
    drive.gnss = drive.gnss[:0]
    return drive, {"map.origin": "amcl"}


def distances_to(poses, result):
    t, x, y, _ = track_of(result)
    poses = poses[poses[:, 0] > t[0]]
    return np.hypot(*(np.interp(poses[:, 0], t, v) - poses[:, k] for k, v in ((1, x), (2, y))))


@pytest.mark.parametrize("place", [{}, {"datum": [48.2, 11.6, 500.0], "datum_yaw": 2.0}])
def test_a_localizers_frame_is_the_map_wherever_that_lies(place):
    drive, changes = in_amcl()
    result = drive.navigate(changes | {f"source.amcl.{key}": v for key, v in place.items()})
    assert np.sqrt(np.mean(distances_to(drive.amcl, result) ** 2)) < 0.15
    assert (result.navigator.datum is None) == (not place)
    assert result.status("filter").values["navigation"] == "map"


def test_a_given_pose_is_in_the_axes_of_a_map_that_is_turned():
    drive, changes = in_amcl()
    changes |= {"source.amcl.datum": [48.2, 11.6, 500.0], "source.amcl.datum_yaw": 2.0}
    drive.amcl, pose = drive.amcl[:0], Pose(START_T, 3.0, 4.0, 0.5)
    result = drive.navigate(changes, [pose, *drive.arrivals()[:200]])
    _, x, y, yaw = track_of(result)
    assert (x[0], y[0], yaw[0]) == pytest.approx((3.0, 4.0, 2.5), abs=0.01)


def test_the_pose_covers_and_then_follows_a_localizer_that_is_put_right():
    drive, changes = in_amcl()
    rows, turn = during(drive.amcl, 50), Rotation.from_euler("z", 1.5)
    drive.amcl[rows, 1:4] = turn.apply(drive.amcl[rows, 1:4]) + np.array([9, -8, 0])
    drive.amcl[rows, 4:] = (turn * Rotation.from_quat(drive.amcl[rows, 4:])).as_quat()
    result = drive.navigate(changes)
    assert result.table[during(result.table, 53, 56), 18].min() > 30
    assert distances_to(drive.amcl[during(drive.amcl, 68)], result).max() < 0.5
    assert result.table[-1, 10:12].max() < 0.5 and "datum" not in result.findings


def test_a_saved_pose_serves_only_a_map_of_its_kind():
    inside, outside = indoors(duration=30), robot(duration=30)
    saved_inside = inside.navigate(START).navigator.saved_state()
    saved_outside = outside.navigate().navigator.saved_state()
    assert Navigator({}, saved=saved_inside).datum is None
    in_another = inside.navigate({"map.origin": "a", "source.a.type": "pose"}, saved=saved_inside)
    assert not len(in_another.table) and "saved under map.origin: start" in in_another.findings
    assert (
        np.hypot(*np.array(track_of(inside.navigate(START, saved=saved_outside))[1:3])[:, 0]) < 0.1
    )
    assert np.hypot(*np.array(track_of(inside.navigate(START, saved=saved_inside))[1:3])[:, 0]) > 10


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"map.origin": "amlc", "source.amcl.type": "pose"}, "earth, start, amcl"),
        ({"map.origin": "lidar", "source.lidar.type": "odometry"}, "with a fixed frame"),
        ({**START, "datum": [1, 2, 3]}, "both say where the map lies"),
        ({**START, "tf.map_parent": "utm"}, "tf.map_parent needs a map with a place"),
        (
            {**START, "source.a": {"type": "pose", "datum": [1, 2, 3], "datum_yaw": 0}},
            "source.a.datum needs a map with a place",
        ),
    ],
)
def test_a_map_that_is_described_in_two_ways_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        Parameters(given)


def test_a_prefix_spares_a_frame_that_begins_with_a_slash():
    parameters = Parameters({"frames.prefix": "r1/", "frames.map": "/map"})
    assert [*map(parameters.frame, ("map", "odom"))] == ["map", "r1/odom"]


def test_the_covariance_of_odom_is_neither_too_small_nor_vast():
    ratios = []
    for seed in range(4):
        result, reckoning = indoors(seed).navigate(START), DeadReckoning(is_planar=True)
        epochs = (one for part in result.solutions for one in MapView(NOWHERE, True).epochs(part))
        *_, last = map(reckoning.advance, epochs)
        errors, _ = errors_from_start(result)
        _, x, y, yaw = track_of(result)
        miss = (
            errors[-1] + [*last.position_map[:2], yaw_of(last.orientation)] - np.c_[x, y, yaw][-1]
        )
        ratios += [miss / np.sqrt(reckoning.covariances(last).pose.diagonal()[[0, 1, 5]])]
    assert 0.1 < np.sqrt(np.mean(np.square(ratios))) < 1.2, ratios


def test_a_reset_keeps_the_pose_in_the_map_of_a_localizer_that_is_silent():
    drive, changes = in_amcl()
    drive.amcl = drive.amcl[:3]
    records = drive.arrivals()[:300]
    navigator = drive.navigate(changes, records[:150]).navigator
    navigator.reset()
    *_, last = filter(None, (navigator.add(record).solution for record in records[150:]))
    assert navigator.positions_in_map(last)[-1, :2] == pytest.approx(drive.amcl[0, 1:3], abs=0.5)


def test_the_time_is_known_for_which_nothing_has_measured_the_speed():
    drive = indoors(duration=20)
    assert unmeasured_time(drive.navigate(START).navigator.estimator) < 0.5
    drive.wheel = drive.wheel[during(drive.wheel, 0, 15)]
    estimator = drive.navigate(START | {"vehicle.type": "differential"}).navigator.estimator
    assert unmeasured_time(estimator) == pytest.approx(5, abs=0.5)

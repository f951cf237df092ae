"""Lidar and visual odometry, and velocity sensors, through a building."""

import copy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import tracks
from support.drives import during
from support.tracks import INDOORS, LIDAR, OPTICAL, rover

from colorednav_ros import InputError, Navigator, SourceMounting, SourcePose, SourceTwist, run
from colorednav_ros.analysis.scoring.evaluation import llh_of
from colorednav_ros.analysis.scoring.results import evaluate
from colorednav_ros.analysis.simulation.files import write_simulation
from colorednav_ros.analysis.simulation.further import SimulatedSource
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.scenarios import Slip
from colorednav_ros.core import earth
from colorednav_ros.core.rotations import quat_from_rpy
from colorednav_ros.messages.local import DeadReckoning
from colorednav_ros.messages.poses import MapView
from colorednav_ros.recordings.csv.tables import merge_tables

FAULT_T = 75.0


@pytest.fixture(scope="module")
def sound():
    drive = rover(LIDAR)
    return drive, drive.navigate()


def said(result, name="lidar"):
    return {
        one.code: one for one in result.navigator.health.history.values() if one.subject == name
    }


def test_it_carries_the_pose_through_a_building(sound):
    drive, result = sound
    assert result.level_rms(*INDOORS) < 0.4
    assert result.covered(20) == 1
    assert not said(result)
    assert result.accepted("gnss_position", INDOORS[1]) > 0.95  # no dispute at the door
    without = drive.navigate({"source.lidar.enabled": False})
    assert without.level_rms(*INDOORS) > 10 * result.level_rms(*INDOORS)


@pytest.mark.parametrize("drift", [0.01, 0.05])
def test_the_drift_is_learned_and_the_covariance_is_true(drift):
    ratios = []
    for seed in range(4):
        result = rover(LIDAR._replace(std=drift), seed=seed, duration=130).navigate()
        _, values, stds = result.errors(*INDOORS)
        ratios.append((values / stds)[:, :3])
        assert 0.4 * drift < float(result.status("lidar").values["drift"].split()[0]) < 3 * drift
    assert 0.45 < np.sqrt(np.mean(np.square(ratios))) < 1.3


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (tracks.resets, "jump"),
        (tracks.closes_a_loop, "jump"),
        (tracks.holds, "held"),
        (tracks.sends_zeros, "lost"),
        (tracks.falls_silent, "lost"),
        (tracks.loses_the_way_ahead, "astray"),
        (tracks.runs_away, "astray"),
    ],
)
def test_a_fault_of_the_track_does_not_move_the_robot(sound, spoil, code):
    drive = copy.copy(sound[0])
    drive.lidar = spoil(drive.lidar.copy(), FAULT_T)
    result = drive.navigate()
    coasting = 2.0 if spoil is tracks.runs_away else 0.4  # m, on the IMU alone
    assert result.worst_level(*INDOORS) < sound[1].worst_level(*INDOORS) + coasting
    assert result.covered(20) > 0.98
    assert said(result)[code].level == 0
    assert result.status("lidar").level == 0
    assert result.accepted("lidar", FAULT_T + 20) > 0.95


def test_a_fault_is_a_warning_while_it_lasts_or_keeps_coming():
    lasting, recurring = rover(LIDAR, duration=85), rover(LIDAR, duration=85)
    lasting.lidar = tracks.holds(lasting.lidar, FAULT_T, 100)
    for start in range(40, 85, 5):
        recurring.lidar = tracks.resets(recurring.lidar, start)
    for drive, words in ((lasting, "holds one value"), (recurring, "jumped")):
        status = drive.navigate().status("lidar")
        assert status.level == 1
        assert words in status.message


@pytest.mark.parametrize("slip", [Slip(75, 95, gain=1.2), Slip(75, 95, spin=0.6)])
def test_it_outvotes_slipping_wheels(slip):
    result = rover(LIDAR, has_wheels=True, slips=(slip,), duration=110).navigate()
    assert result.worst_level(*INDOORS) < 0.6
    assert "slip" in said(result, "wheel_speed")
    assert result.accepted("lidar", 60) > 0.9


@pytest.mark.parametrize("late", [-0.1, 0.25])
def test_its_lag_and_scale_are_learned(sound, late):
    drive = copy.copy(sound[0])
    drive.lidar = drive.lidar * [1, 1.04, 1.04, 1.04, 1, 1, 1, 1] + np.eye(8)[0] * late
    result = drive.navigate()
    values, sound_values = result.status("lidar").values, sound[1].status("lidar").values
    assert float(values["delay"]) == pytest.approx(late, abs=0.02)
    assert float(values["scale"]) / float(sound_values["scale"]) == pytest.approx(1.04, abs=0.005)
    assert f"source.lidar.time_offset: {-late:.1f}"[:-1] in result.findings
    assert result.level_rms(*INDOORS) < 0.5


def test_a_track_with_no_metric_scale_is_named_and_left_out():
    drive = rover(LIDAR, has_wheels=True, duration=100)
    drive.lidar[:, 1:4] *= 0.3
    result = drive.navigate()
    assert "no metric scale" in result.status("lidar").message
    assert result.worst_level(*INDOORS) < 1.0
    assert result.covered(20) > 0.98


def test_optical_axes_come_from_a_parameter_or_from_tf():
    drive = rover(LIDAR._replace(mount_rpy=OPTICAL), duration=100)
    given = drive.navigate()
    assert given.level_rms(*INDOORS) < 0.4

    drive.parameters["source.lidar.mount_rpy"] = None
    records = list(merge_tables(drive.tables(), drive.parameters))
    mounting = SourceMounting("lidar", (9.0, 9.0, 9.0), quat_from_rpy(*OPTICAL))
    assert drive.navigate(records=[mounting, *records], batch=True).table == pytest.approx(
        given.table
    )

    untold = drive.navigate()
    assert "source.lidar.mount_rpy" in untold.status("lidar").message
    assert untold.covered(20) > 0.95


def test_a_glitch_while_parked_does_not_cost_the_source():
    plan = [(40, 0, 0), (30, 1.0, 0), (10, 0, 0)]
    drive = rover(LIDAR, has_wheels=True, motion=legs(plan, 0.7), indoors=((38, 80),), duration=70)
    drive.lidar[during(drive.lidar, 20, 21), 1] += np.linspace(0.3, 3, 10)
    assert drive.navigate().accepted("lidar", 45) > 0.95


def test_a_planar_track_from_a_lidar_that_hangs_upside_down():
    drive = rover(LIDAR._replace(mount_rpy=(np.pi, 0.0, 0.5)), has_wheels=True, duration=110)
    yaws = Rotation.from_quat(drive.lidar[:, 4:]).as_euler("xyz")[:, 2]
    drive.lidar[:, 3:] = np.column_stack(
        [0 * yaws, 0 * yaws, 0 * yaws, np.sin(yaws / 2), np.cos(yaws / 2)]
    )
    result = drive.navigate()
    assert result.accepted("lidar", 20) > 0.95
    assert result.level_rms(*INDOORS) < 0.4
    assert np.isnan([test.values[2:5] for test in result.tests if test.source == "lidar"]).all()


def test_a_track_of_the_filters_own_dead_reckoning_does_not_shrink_the_covariance(sound):
    drive = copy.copy(sound[0])
    first = drive.navigate({"source.lidar.enabled": False, "output.rate": 0})
    table = first.table[during(first.table, 20)]
    steps = 0.5 * (table[1:, 4:7] + table[:-1, 4:7]) * np.diff(table[:, :1], axis=0)
    quats = Rotation.from_euler("xyz", table[1:, 7:10], degrees=True).as_quat()
    drive.lidar = np.column_stack([table[1:, 0], np.cumsum(steps, axis=0), quats])[::5]
    result = drive.navigate({"source.lidar.mount_xyz": 0.0})
    assert "echo" in said(result)
    assert result.worst_sigma(*INDOORS, axes=slice(2)) < 4  # some seconds pass until it is found
    assert result.errors(129, 130).stds[0, 0] < 5 * first.errors(129, 130).stds[0, 0]


def test_a_gyro_that_steps_indoors_is_owned_up_to_and_then_overruled():
    drive = rover(LIDAR, has_wheels=True, duration=170, indoors=((60, 170),))
    drive.imu[during(drive.imu, 65), 3] += np.radians(1)
    result = drive.navigate()
    assert result.covered(70) > 0.95
    assert np.abs(result.errors(160).values[:, 8]).max() < 10


def test_with_a_starting_pose_it_needs_no_receiver(sound):
    drive = copy.copy(sound[0])
    drive.gnss = drive.gnss[:0]
    result = drive.navigate({"datum": drive.scenario.origin_deg, "initial_pose": (0, 0, 0.7)})
    assert result.level_rms() < 1.5
    assert result.covered() == 1
    assert not any(status.level for status in result.navigator.statuses())


def test_the_local_pose_follows_it_before_the_first_fix_and_never_jumps():
    drive = rover(LIDAR, duration=70, indoors=((0, 50),))
    navigator, reckoning = Navigator(drive.parameters), DeadReckoning(is_planar=False)
    places = []
    for record in merge_tables(drive.tables(), drive.parameters):
        navigator.add(record)
        view = MapView(navigator.datum or (0.0, 0.0, 0.0), False)
        epochs = [epoch for motion in navigator.motions for epoch in view.epochs(motion)]
        places += [reckoning.advance(epoch).position_map for epoch in epochs]
    assert np.linalg.norm(np.diff(places, axis=0), axis=1).max() < 0.04
    llh = llh_of(drive.truth)
    way = np.linalg.norm(earth.offsets_between(llh[:1], llh[-1:]))
    assert np.linalg.norm(places[-1]) == pytest.approx(way, rel=0.03)


def test_late_readings_give_the_offline_result():
    drive = rover(LIDAR, duration=70)
    drive.lidar = tracks.resets(drive.lidar, 40)
    live = drive.navigate(records=drive.arrivals({"lidar": 0.35, "gnss": 0.1}))
    assert live.table[-1, 1:3] == pytest.approx(drive.navigate().table[-1, 1:3], abs=2e-7)


def test_the_smoother_closes_the_drift_at_the_far_door(tmp_path):
    drive = rover(LIDAR._replace(std=0.05))
    write_simulation(drive.scenario, 0, tmp_path)
    run(tmp_path, tmp_path / "out", {**drive.parameters, "output.rate": 10}, smooth=True)
    errors = evaluate(tmp_path / "out", tmp_path / "truth.csv").errors
    _, values, stds = errors.where(during(errors.t[:, None], *INDOORS))
    assert np.sqrt(np.mean(values[:, :2] ** 2) * 2) < 0.7 * drive.navigate().level_rms(*INDOORS)
    assert 0.3 < np.sqrt(np.mean((values / stds)[:, :3] ** 2)) < 1.5


def test_a_twist_holds_the_speed_and_is_left_out_while_it_reads_zero():
    drive = rover(SimulatedSource("dvl", "twist", mount_rpy=(np.pi, 0.0, 0.8)))
    drive.dvl[during(drive.dvl, FAULT_T, FAULT_T + 5), 1:] = 0.0
    result = drive.navigate()
    assert result.level_rms(*INDOORS) < 1.0
    assert result.covered(20) > 0.98
    assert "held" in said(result, "dvl")
    assert result.accepted("dvl", FAULT_T + 15) > 0.95


def test_a_reading_of_no_such_source_is_refused():
    navigator = Navigator(LIDAR.parameters())
    with pytest.raises(InputError, match="there is no source vio"):
        navigator.add(SourcePose(0.0, "vio", (0, 0, 0), (0, 0, 0, 1)))
    with pytest.raises(InputError, match="takes SourcePose records, not SourceTwist"):
        navigator.add(SourceTwist(0.0, "lidar", (0, 0, 0)))


@pytest.mark.parametrize("seed", [0, 1])
def test_where_a_track_and_the_wheels_drift_apart_that_is_covered(seed):
    def shrinks(t, moves, turns):
        moves *= 1 - 0.25 * np.clip((t - 70) / 25, 0, 1)[:, None]

    drive = rover(LIDAR, seed=seed, duration=128, has_wheels=True)
    tracks.change_steps(drive.lidar, shrinks)
    result = drive.navigate()
    assert result.worst_level(70) > 0.5 and result.covered(70) > 0.85
    assert result.table[-1, 10:12].max() < result.worst_level(70)


def test_wheels_that_begin_to_spin_at_once_cast_no_doubt_on_the_track():
    result = rover(
        LIDAR, has_wheels=True, slips=(Slip(70.0, 90.0, gain=2.0),), duration=110
    ).navigate()
    assert result.table[-1, 10:12].max() < 1 and "undecided" not in said(result)


def test_a_scale_that_wanders_is_followed():
    def wander(t, moves, turns):
        moves *= 1 + 0.05 * np.sin(2 * np.pi * t / 100)[:, None]

    drive = rover(LIDAR, has_wheels=True, indoors=((120, 200),), duration=200)
    tracks.change_steps(drive.lidar, wander)
    result = drive.navigate()
    assert result.worst_level(120) < 1 and result.covered(20) > 0.97

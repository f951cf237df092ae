"""`run --smooth` on recordings that mislead the forward filter."""

import gc

import numpy as np
import pytest
from support.drives import YARD, Result, during, robot
from support.shared import recording

from colorednav_ros import run
from colorednav_ros.analysis.running import continuity
from colorednav_ros.analysis.running.smoother import Smoother
from colorednav_ros.analysis.scoring.evaluation import llh_of
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.compiler import fastest_engine
from colorednav_ros.core import earth
from colorednav_ros.navigation.filter.bank import Bank
from colorednav_ros.parameter_file import read_parameter_file
from colorednav_ros.recordings.csv.tables import open_table


def table_of(source, out, parameters):
    run(source, out, parameters, smooth=True)
    return open_table("solution", out / "solution.csv").read()


def result_of(drive, folder):
    parameters = {**drive.parameters, "output.rate": 10}
    table = table_of(drive.write_csv(folder), folder / "out", parameters)
    return Result(None, [], table, [], drive.truth)


def unexplained_steps(table):
    llh = llh_of(table)
    moves = (np.diff(llh, axis=0) * earth.metres_per_unit(llh[1:]))[:, [1, 0, 2]]
    travel = 0.5 * (table[1:, 4:7] + table[:-1, 4:7]) * np.diff(table[:, :1], axis=0)
    return np.linalg.norm(moves - travel, axis=1)


def assert_continuous(result, speed_error=0.3):
    """Nor may a step be passed off as a dash."""
    assert unexplained_steps(result.table).max() < 0.05
    assert np.abs(result.errors(5).values[:, 3:6]).max() < speed_error


@pytest.mark.parametrize(("start", "end", "window"), [(100, 130, 2000), (0, 25, continuity.WINDOW)])
def test_a_stretch_of_wrong_fixes_is_left_out(start, end, window, tmp_path, monkeypatch):
    monkeypatch.setattr(continuity, "WINDOW", window)
    monkeypatch.setattr(continuity, "OVERLAP", window // 2)
    drive = robot(duration=200, imu_rate=20)
    drive.move_fixes(start, end, (2.0, -2.0, 5.0))
    smooth = result_of(drive, tmp_path)
    assert_continuous(smooth)
    assert smooth.worst_level() < 0.5
    assert smooth.covered() > 0.97


@pytest.mark.parametrize(("start", "end", "size"), [(80, 140, 1.0), (50, 80, 0.3)])
def test_a_stretch_between_a_step_and_its_reverse_is_moved_back(start, end, size, tmp_path):
    drive = robot(duration=end + 40, imu_rate=20)
    drive.move_fixes(start, end, (size, -size, 1.5 * size))
    smooth = result_of(drive, tmp_path)
    assert_continuous(smooth)
    assert smooth.worst_level() < 0.5 * size and smooth.covered() > 0.97


def test_a_turn_that_the_gyro_clipped_moves_neither_heading(tmp_path):
    spin = [(2, 0, 0), (2, 0, 5.8), (3, 0, 0)]
    drive = robot(duration=110, motion=legs([*YARD, *spin, *YARD[1:]], 1.0))
    drive.imu[:, 1:4] = drive.imu[:, 1:4].clip(-4.4, 4.4)
    del drive.wheel
    errors = result_of(drive, tmp_path).errors()
    is_spinning = during(errors.t[:, None], 56, 64)
    assert np.abs(errors.values[~is_spinning, 8]).max() < 5


def test_a_doubt_that_nothing_settles_stays_covered(tmp_path):
    """With no fixes, nothing tells whether the gyro or the wheels have the turns right."""
    drive = robot(duration=100, motion=legs(YARD, 0.0))
    drive.parameters |= {"datum": drive.truth[0, 1:4].tolist(), "initial_pose": [0.0, 0.0, 0.0]}
    drive.gnss, drive.imu[:, 1:4] = drive.gnss[:0], 0.0
    forward, smooth = drive.navigate(), result_of(drive, tmp_path)
    assert smooth.worst_level() > 5 and smooth.covered() > 0.95
    assert smooth.table[-1, 10:12].max() < 1.5 * forward.table[-1, 10:12].max()


@pytest.mark.parametrize("wrong", [(90, np.inf), (0, 90)])
def test_a_lasting_step_is_crossed_gently_and_both_sides_are_covered(wrong, tmp_path):
    drive = robot(duration=180, imu_rate=20)
    drive.move_fixes(*wrong, (1.0, 0.0, 0.0))
    smooth = result_of(drive, tmp_path)
    assert_continuous(smooth)
    assert smooth.covered() > 0.97


def test_the_second_run_keeps_the_doubts_of_the_first(tmp_path):
    drive, first = robot(duration=120, imu_rate=20), Smoother(fastest_engine())
    drive.move_fixes(50, 65, (4.0, -4.0, 6.0))
    drive.navigate(tape=first)
    assert first.walk_back()  # or there is no second run
    doubted = np.vstack([one.table() for one in first.solutions()])
    table = result_of(drive, tmp_path).table
    ratios = table[:, 10] / np.interp(table[:, 0], doubted[:, 0], doubted[:, 10])
    assert np.percentile(ratios, 2) > 0.95 and np.median(ratios) < 1.2


def test_a_subfilter_that_is_surer_than_the_filter_does_not_throw_the_track_off(tmp_path):
    """It took readings that the filter had rejected, and is then published."""
    drive = robot(duration=120, imu_rate=20)
    drive.move_fixes(50, 80, (1.0, -1.0, 2.0))
    smooth = result_of(drive, tmp_path)
    assert smooth.worst_level() < 1.5  # the false fixes are 1.4 m off


def test_hypotheses_that_lost_are_freed_without_a_garbage_collection():
    drive = robot(duration=60, imu_rate=20)
    drive.move_fixes(30, 35, (2.0, 0.0, 0.0))
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(one, Bank) for one in gc.get_objects())
        result = drive.navigate(tape=Smoother(fastest_engine()))
        banks = sum(isinstance(one, Bank) for one in gc.get_objects()) - before
    finally:
        gc.enable()
    assert result.accepted("gnss_position") < 1 and banks == 1


def test_the_jumps_that_are_printed_are_said_to_be_the_forward_filters(tmp_path, cli):
    drive = robot(duration=60, imu_rate=20)
    drive.move_fixes(30, np.inf, (2.0, 0.0, 0.0))
    printed = cli("run", drive.write_csv(tmp_path), "--smooth", "-o", tmp_path / "out")[1]
    assert "Before smoothing, the pose jumped" in printed


def test_fixes_that_were_right_keep_their_weight(tmp_path):
    """The wheels spin at half as much again, and the fixes take the filter back."""
    drive = robot(duration=200)
    drive.wheel[during(drive.wheel, 100, 115), 1] *= 1.5
    smooth = result_of(drive, tmp_path)
    assert_continuous(smooth)
    assert smooth.worst_level() < 0.15


def reverse_gyro(drive):
    drive.imu[:, 3] *= -1


def reverse_wheels(drive):
    drive.wheel[:, 1] *= -1


def swap_velocity(drive):
    drive.gnss[:, [4, 5]] = drive.gnss[:, [5, 4]]


def turn_imu(drive):
    drive.imu[:, [1, 2, 4, 5]] = drive.imu[:, [2, 1, 5, 4]] * [1, -1, 1, -1]


def stamp_fixes_late(drive):
    drive.gnss[:, 0] += 0.3


@pytest.mark.parametrize(
    "fault", [reverse_gyro, reverse_wheels, swap_velocity, turn_imu, stamp_fixes_late]
)
def test_a_fault_of_the_setup_is_corrected_from_the_start(fault, tmp_path):
    drive = robot(duration=200)
    fault(drive)
    smooth = result_of(drive, tmp_path)
    assert np.abs(smooth.errors().values[:, 8]).max() < 3
    assert smooth.worst_level() < 0.1
    assert_continuous(smooth)


@pytest.mark.long
@pytest.mark.parametrize("name", ["tokyo_rtk", "seekur_robot"])
def test_real_drives_do_not_jump(name, tmp_path):
    drive = recording(f"drives/{name}")
    table = table_of(drive, tmp_path, read_parameter_file(drive / "params.yaml"))
    assert unexplained_steps(table).max() < 0.1

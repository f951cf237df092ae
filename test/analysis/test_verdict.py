"""A healthy run is called healthy, and trouble is named. Each case first shows which it is."""

import re
from typing import NamedTuple

import numpy as np
import pytest
from support.drives import RTK, YARD, Drive, Result, during, motion, robot
from support.shared import SHARED, recording
from support.tracks import LIDAR, rover

from colorednav_ros import run
from colorednav_ros.analysis.report import verdict
from colorednav_ros.analysis.report.series import Series
from colorednav_ros.analysis.report.summary import read_summary
from colorednav_ros.analysis.running import offline
from colorednav_ros.analysis.simulation.further import SimulatedSource
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.scenarios import receiver
from colorednav_ros.navigation.health import ERROR, OK, WARN, Health
from colorednav_ros.navigation.records import Innovation
from colorednav_ros.parameter_file import load_parameters

POSITION, TOO_SMALL = "gnss_position", "the covariance is likely too small"
VELOCITY = receiver("velocity", 0.03, 0.06, 150.0)
SMOOTH = {**receiver("position", 1.0, 0.02, 150.0), **VELOCITY}
CANYON = {**receiver("position", 6.0, 0.3, 8.0), **VELOCITY}


class Told(NamedTuple):
    advice: str
    remarks: str
    covered: float  # the share of epochs within three stds of the truth
    summary: dict


@pytest.fixture
def told(tmp_path, monkeypatch):
    """The verdict on a drive, and whether that same run was in fact sound."""
    monkeypatch.setattr(offline, "write_report", lambda *_: None)  # slow without plotly

    def tell(drive, changes=None):
        parameters = {"output.rate": 2, **drive.parameters, **(changes or {})}
        summary = run(drive.write_csv(tmp_path), tmp_path / "out", parameters)
        advice, remarks = verdict.advice(summary), verdict.remarks(summary)
        assert ("is healthy" in verdict.headline(summary)) == (not advice)
        table = np.loadtxt(tmp_path / "out" / "solution.csv", delimiter=",", skiprows=1)
        covered = Result(None, [], table, [], drive.truth).covered(min(60, len(table) / 4))
        return Told(" ".join(advice), " ".join(remarks), covered, summary)

    return tell


def car(**changes):
    return Drive(duration=300, imu_rate=20, **changes).forget_gnss_model()


def test_a_sound_robot_is_healthy(told):
    assert told(robot(duration=120, imu_rate=20)).advice == ""


def test_smooth_fixes_with_an_ample_std_are_healthy(told):
    result = told(car(gnss=SMOOTH))
    tests = Series(result.summary).tests(POSITION)
    east = tests[:, 1] / tests[:, 4]
    assert np.corrcoef(east[1:], east[:-1])[0, 1] > 0.5
    assert result.covered > 0.99
    assert result.advice == ""


def test_what_was_met_and_handled_is_a_remark(told):
    drive = car()
    drive.move_fixes(100, 108, (30, -20, 40))
    drive.gnss[during(drive.gnss, 130, 135), 4:7] += [3.0, -2.0, 8.0]
    drive.gnss = drive.gnss[~during(drive.gnss, 200, 230)]
    drive.imu = drive.imu[~during(drive.imu, 260, 260.4)]
    drive.imu[500, 2] = np.nan
    advice, remarks, covered, _ = told(drive)
    assert covered > 0.97
    assert advice == ""
    assert all(words in remarks for words in ("no usable fix", "a gap of", "1 dropped"))


@pytest.mark.parametrize(("rate", "words"), [(1, TOO_SMALL), (5, "had to be reset")])
def test_a_receiver_that_wanders_by_more_than_it_says(told, rate, words):
    drive = car(gnss=CANYON, gnss_rate=rate)
    drive.gnss[:, 7:] = 0.7
    result = told(drive)
    assert result.covered < 0.9
    assert words in result.advice
    assert (result.advice + result.remarks).count("reset to it") <= 1


@pytest.mark.parametrize(
    "changes",
    [
        {"gnss.model": "white"},
        {"gnss.position.colored_std": 0.3, "gnss.position.white_std": 0.3},
    ],
)
def test_a_model_that_claims_too_much(told, changes):
    result = told(car(), changes)
    assert result.covered < 0.9
    assert TOO_SMALL in result.advice or "rejected, where 1% is usual" in result.advice


def test_a_run_mostly_without_fixes_is_told_what_that_cost(told):
    drive = car()
    drive.gnss = drive.gnss[during(drive.gnss, 0, 120)]
    advice, _, _, summary = told(drive)
    std = float(advice.split("The horizontal std reached ")[1].split()[0])
    assert "no usable fix for 180 s" in advice and "check the antenna" in advice
    assert std == pytest.approx(np.hypot(*map(summary["final"].get, ("std_e", "std_n"))), rel=0.02)


def test_drops_that_go_on_are_not_healthy(told):
    drive = Drive(duration=60, imu_rate=20)
    drive.imu[::40, 2] = np.nan
    assert "dropped: not finite" in told(drive).advice


@pytest.mark.parametrize(("speed", "cure"), [(0.0, "stood still"), (2.0, "gnss.lever_arm")])
def test_only_a_vehicle_that_moves_is_sent_to_its_lever_arm(told, speed, cure):
    drive = Drive(duration=40, imu_rate=20, gnss=RTK, motion=motion((speed, 0, 0)))
    for start in range(15, 40, 4):
        drive.move_fixes(start, start + 1, (5, 0, 0))
    advice, remarks, *_ = told(drive)
    assert [one for one in ("stood still", "gnss.lever_arm") if one in advice + remarks] == [cure]


def test_a_further_source_that_was_never_used_is_a_warning(told):
    drive = rover(LIDAR, duration=20)
    drive.lidar = drive.lidar[:1]
    assert "lidar: none of its measurements was used" in told(drive).advice


def test_a_compass_is_not_sent_to_a_check_that_inspect_lacks(told):
    drive = rover(SimulatedSource("compass", "magnetic", rate=5), duration=20)
    advice, remarks, _, summary = told(drive)
    assert "compass: none of its measurements was used." in advice and "quarter turn" in remarks
    assert "inspect" not in advice
    summary["sources"]["compass"] = summary["sources"][POSITION] | {"rejected": 100}
    assert re.search("compass: .* rejected.* motors", " ".join(verdict.advice(summary)))


def test_a_jump_of_many_stds_is_not_healthy_even_if_it_is_smoothed_away(told, tmp_path):
    drive = robot(duration=90, imu_rate=20)
    drive.move_fixes(50, 90, (0, 3, 0))
    result = told(drive)
    assert result.covered < 0.9
    assert re.search(r"does not explain.* (2\.9|3\.\d) m north (at|from) [45]\d s", result.advice)
    parameters = {"output.rate": 2, **drive.parameters}
    smoothed = run(tmp_path, tmp_path / "smoothed", parameters, smooth=True)
    (span,) = result.summary["contradictions"]
    assert smoothed["contradictions"] == [pytest.approx(span, abs=0.01)]


def test_the_jumps_between_sparse_fixes_are_explained(told):
    drive = robot(duration=120, imu_rate=20, has_wheels=False, has_velocity=False)
    drive.gnss = drive.gnss[::30]
    result = told(drive, {"vehicle.type": "differential"})
    assert result.covered > 0.97
    assert result.advice == "" and "They are corrections" in result.remarks


def test_a_robot_that_seems_to_drive_backward_is_warned_of_its_yaw(told):
    drive = robot(duration=90, imu_rate=20, has_wheels=False, motion=legs(YARD, 0.4))
    changes = {"vehicle.type": "differential", "gnss.lever_arm": (-0.3, 0.0, 0.4)}
    drive.imu[:, [1, 2, 4, 5]] *= -1
    assert re.search(r"backward for (9\d|100)% .* 180 deg off", told(drive, changes).advice)


def test_a_backlog_that_cost_a_third_of_the_fixes_is_not_healthy(tmp_path):
    parameters = {"imu.gyro_multiplier": np.pi / 180, "imu.mount_rpy": [np.pi, 0, 0]}
    advice = verdict.advice(run(recording("bags/lawn.bag"), tmp_path, parameters))
    assert re.search(r"gnss_position: 6\d dropped.*input.max_delay", " ".join(advice))


def test_a_height_that_sinks_on_level_ground_in_a_real_bag_is_named(tmp_path):
    parameters = {"imu.mount_rpy": [np.pi / 2, 0, -np.pi / 2]}
    advice = verdict.advice(run(recording("bags/husky.bag"), tmp_path, parameters, smooth=True))
    assert re.search(r"forward solution moved .* [23]\d\.\d m down from", " ".join(advice))


@pytest.mark.parametrize("name", ["boulder_outages", "beijing_highway", "tokyo_car", "toronto"])
def test_a_real_drive_with_a_true_std_is_healthy(name, tmp_path):
    path = recording(f"drives/{name}")
    parameters = load_parameters(next(path.glob("params.yaml"), None)).given
    assert verdict.advice(run(path, tmp_path, parameters)) == []


def test_an_outage_warns_once_it_costs_accuracy():
    def status(**changes):
        drive = robot(duration=140, imu_rate=20, motion=legs(YARD, 1.0), **changes)
        drive.gnss = drive.gnss[during(drive.gnss, 0, 110)]
        return drive.navigate().status(POSITION)

    coarse, rtk = status(gnss=SMOOTH), status()
    assert "no usable fix for 30 s" in coarse.message
    assert (coarse.level, rtk.level) == (OK, WARN)


def level_after(outcomes):
    """Of a source at 5 Hz whose innovations are white: each is (accepted, recovered)."""
    health, noise = Health(3.0), np.random.default_rng(0)
    for index, (accepted, recovered) in enumerate(outcomes):
        values = tuple(noise.normal(0 if accepted else 50, 1, 3))
        health.add(Innovation(index / 5, POSITION, accepted, values, (1.0,) * 3, recovered))
    return health.sources[POSITION].status(POSITION, 3.0).level


def test_a_source_warns_when_its_trouble_lasts():
    good, bad, yielded = [(True, False)], [(False, False)], [(True, True)]
    assert level_after(300 * good + 15 * bad + good) == OK
    assert level_after(300 * good + yielded) == OK
    assert level_after(200 * (bad + good)) == WARN
    assert level_after(300 * good + 30 * bad) == WARN
    assert level_after(300 * good + 160 * bad) == ERROR
    assert level_after(6 * (50 * good + yielded)) == WARN


def test_a_clock_jump_does_not_make_a_lasting_event_brief():
    health = Health(3.0)
    health.move_clock(0.0)
    health.t = 100.0
    health.meet(POSITION, "outage", "no usable fix", time=60.0)
    health.move_clock(1e6)
    assert health.history[POSITION, "outage"].level == WARN
    health.t += 200.0
    assert health.history[POSITION, "outage"].level == OK


def test_a_remark_that_becomes_a_warning_is_logged_again():
    health, levels = Health(3.0), []
    for level in (OK, OK, WARN, OK, WARN):
        health.meet(POSITION, "outage", "no usable fix", level)
        levels += [finding.level for finding in health.news()]
    assert levels == [OK, WARN]


@pytest.mark.parametrize("result", sorted(SHARED.glob("released/*/result")))
def test_a_released_summary_has_a_verdict(result):
    summary = read_summary(result)
    lines = [*verdict.figures(summary), *verdict.advice(summary), *verdict.remarks(summary)]
    assert f"{summary['epochs']} epochs" in lines[0]
    assert TOO_SMALL not in " ".join(lines)

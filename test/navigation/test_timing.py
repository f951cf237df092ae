"""Stamps as they come in the field."""

import numpy as np
import pytest
from support.drives import Drive, during

from colorednav_ros import Fix, ImuSamples, Navigator
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.compiler import fastest_engine
from colorednav_ros.navigation.estimation.estimator import Estimator


def assert_same(table, other, tolerance=1e-7):
    assert table.shape == other.shape
    assert np.abs(table - other).max() < tolerance


@pytest.mark.parametrize("is_aided", [True, False])
def test_live_and_offline_give_one_answer(is_aided):
    drive = Drive(duration=50, has_wheels=is_aided, has_heading=is_aided).forget_gnss_model()
    drive.gnss = drive.gnss[~during(drive.gnss, 15, 30)]
    assert_same(drive.navigate(records=drive.arrivals()).table, drive.navigate().table)


@pytest.mark.parametrize("delay", [0.001, 0.15, 1.0])
def test_late_fixes_give_the_same_answer_once_they_are_in(delay):
    drive = Drive(duration=50, has_wheels=True)
    drive.gnss, drive.wheel = (rows[during(rows, 0, 48)] for rows in (drive.gnss, drive.wheel))
    drive.gnss[:, 0] += 0.007  # between IMU samples
    on_time = drive.navigate(records=drive.arrivals())
    arrivals = drive.arrivals({"gnss": delay})
    late = drive.navigate(records=arrivals)
    assert_same(late.table[-5:-1], on_time.table[-5:-1])
    assert (np.diff(late.table[:, 0]) > 0).all()
    fixes = [
        [test for test in run.tests if test.source == "gnss_position"] for run in (late, on_time)
    ]
    assert fixes[0] == fixes[1]
    assert_same(drive.navigate(records=arrivals, batch=True).table, on_time.table)


def as_the_node(drive, delays):
    """The poses, and each test with the time of the last pose before it."""
    parameters = {**drive.parameters, "output.rate": 0}
    navigator = Navigator(parameters, engine=fastest_engine(), defers_late=True)
    tables, tests = [], []
    for record in drive.arrivals(delays):
        outputs = [navigator.add(record), isinstance(record, ImuSamples) and navigator.catch_up()]
        for solution, innovations in filter(None, outputs):
            tests += [(tables[-1][-1, 0], test) for test in innovations if tables]
            tables += [solution.table()] if solution else []
    return np.vstack(tables), tests


def test_a_late_fix_is_fused_after_the_next_pose_and_shows_in_the_one_after():
    drive = Drive(duration=20, imu_rate=50)
    table, tests = as_the_node(drive, {"gnss": 0.15})
    at_once = drive.navigate({"output.rate": 0}, drive.arrivals({"gnss": 0.15})).table
    table, at_once = (rows[during(rows, 2)] for rows in (table, at_once))
    tests = [(t, test) for t, test in tests if t > START_T + 2]
    fused_t = [t for t, test in tests if test.source == "gnss_position"]
    stamps = [test.t for _, test in tests if test.source == "gnss_position"]
    assert np.subtract(fused_t, stamps) == pytest.approx(0.16, abs=1e-4)
    differs = np.abs(table - at_once).max(axis=1) > 1e-7
    assert list(table[differs, 0]) == fused_t


@pytest.mark.parametrize("wheel_delay", [0.0, 0.15])
def test_among_late_fixes_each_measurement_is_applied_once(monkeypatch, wheel_delay):
    drive, events, apply = Drive(duration=20, has_wheels=True, gnss_rate=5), [], Estimator.apply

    drive.parameters["vehicle.type"] = "car"

    def counted(self, event, buffer):
        events.append(event)
        return apply(self, event, buffer)

    monkeypatch.setattr(Estimator, "apply", counted)
    as_the_node(drive, {"gnss": 0.15, "wheel": wheel_delay})
    keys = [event[:3] for event in events if event.t > START_T + 2]
    assert len(keys) == len(set(keys)) == pytest.approx(3 * 5 * 18, abs=6)


def test_what_waits_for_a_fix_that_never_comes_is_applied_all_the_same():
    drive = Drive(duration=20, has_wheels=True, gnss_rate=5)
    drive.gnss = drive.gnss[during(drive.gnss, 0, 15)]
    table, tests = as_the_node(drive, {"gnss": 0.15})
    waits = [t - test.t for t, test in tests if test.source == "wheel_speed"]
    assert 0.2 < max(waits) < 0.33
    assert_same(table[-20:], drive.navigate({"output.rate": 0}).table[-20:])


@pytest.mark.parametrize("duration", [40.0, 40.2, 40.4, 40.6])  # wherever the blocks happen to end
@pytest.mark.parametrize("is_live", [True, False])
def test_a_looping_bag_resets_once_and_repeats_itself(is_live, duration):
    drive = Drive(duration=duration)
    records = drive.arrivals() * 2 if is_live else None
    drive.imu, drive.gnss = np.vstack([drive.imu] * 2), np.vstack([drive.gnss] * 2)
    result = drive.navigate(records=records)
    assert result.status("filter").values["resets"] == "1"
    assert f"jumped back {duration} s" in result.findings
    assert_same(*np.split(result.table, 2))


@pytest.mark.parametrize("shift", [-30.0, 0.6, 3600.0, -START_T - 20])
@pytest.mark.parametrize("table", ["imu", "gnss"])
def test_one_wild_stamp_is_dropped_with_no_reset(table, shift):
    drive = Drive(duration=40)
    rows = getattr(drive, table)
    rows[during(rows, 20, 20.01), 0] += shift
    result = drive.navigate()
    assert result.status("filter").values["resets"] == "0"
    assert "1 dropped" in result.findings
    assert int(result.status("gnss_position").values["accepted"]) >= 190
    assert result.worst_sigma(1) < 4


@pytest.mark.parametrize("fault", ["zero", "future", "overlap"])
def test_a_run_of_wild_stamps_in_a_file_costs_only_those_rows(fault):
    drive = Drive(duration=60)
    if fault == "overlap":
        drive.gnss = np.vstack([drive.gnss[:150], drive.gnss[125:]])
    else:
        drive.gnss[100:125, 0] = 0.0 if fault == "zero" else drive.gnss[100:125, 0] + 3600
    values = drive.navigate().status("gnss_position").values
    assert values["dropped"] == "25"
    assert int(values["accepted"]) + int(values["rejected"]) == len(drive.gnss) - 25 - 3


def test_an_outage_is_named():
    drive = Drive(duration=60)
    drive.gnss = drive.gnss[during(drive.gnss, 0, 20)]
    assert "no usable fix for 40 s" in drive.navigate().status("gnss_position").message


def test_bursts_equal_stamps_and_zero_stamps():
    drive = Drive(duration=90, imu_rate=100)
    t, count = drive.imu[:, 0], len(drive.imu)
    t += 0.015 - np.arange(count) % 4 * 0.0099
    t[500::700], t[303::900] = 0.0, t[302::900]
    result = drive.navigate({"output.rate": 0})
    assert result.status("filter").values["resets"] == "0"
    assert int(result.status("imu").values["dropped"]) == len(t[500::700]) + len(t[303::900])
    assert "stamp is zero" in result.findings
    assert "jitter" in result.findings
    assert (np.diff(result.table[:, 0]) > 0).all()
    assert result.worst_sigma(50) < 4


@pytest.mark.parametrize(("silence", "resets"), [(0.3, "0"), (30.0, "0"), (130.0, "0")])
def test_a_silent_imu_never_leaves_a_confident_wrong_pose(silence, resets):
    drive = Drive(duration=180 + silence)
    drive.imu = drive.imu[~during(drive.imu, 86, 86 + silence)]
    result = drive.navigate(records=drive.arrivals())
    assert result.status("filter").values["resets"] == resets
    assert result.worst_sigma(86.7 + silence) < 4
    assert result.status("filter").values["alignment"] == "aligned"
    before, after = (result.table[during(result.table, t), -1][0] for t in (85, 86.2 + silence))
    assert after > 1.05 * before


@pytest.mark.parametrize("offset", [18.0, -18.0, 3600.0, -3600.0])
def test_a_clock_offset_is_named_and_the_parameter_cures_it(offset):
    drive = Drive(duration=30)
    clean = drive.navigate(records=drive.arrivals())
    drive.gnss[:, 0] += offset
    arrivals = drive.arrivals({"gnss": -offset})
    result = drive.navigate(records=arrivals)
    status = result.status("gnss_position")
    assert (status.level, len(result.table)) == (2, 0)
    assert float(status.message.split("gnss.time_offset: ")[1].split(";")[0]) == pytest.approx(
        -offset, abs=0.03
    )
    cured = drive.navigate({"gnss.time_offset": -offset}, arrivals)
    assert_same(cured.table, clean.table, 1e-5)
    assert cured.tests[0].t == pytest.approx(clean.tests[0].t + offset, abs=1e-6)


def test_a_velocity_that_lags_is_measured_and_allowed_for():
    drive = Drive(duration=400)
    drive.gnss[3:, 4:7] = drive.gnss[:-3, 4:7].copy()  # 0.6 s
    result = drive.forget_gnss_model().navigate()
    assert float(result.findings.split("lags the fixes by ")[1][:4]) == pytest.approx(0.6, abs=0.12)
    assert result.score(200)["velocity"]["rms"] < 0.25
    assert result.score(200)["position"]["within_3_sigma"] > 97
    given = drive.navigate({"gnss.velocity.lag": 0.6}).score(60)["velocity"]
    assert given["rms"] < 0.15


@pytest.mark.parametrize(("rate", "count"), [(0, 100), (50, 50), (10, 10), (30, 30), (400, 100)])
def test_output_rate(rate, count):
    table = Drive(duration=12, imu_rate=100).navigate({"output.rate": rate}).table
    assert during(table, 1, 11).sum() == pytest.approx(10 * count, abs=1)


def test_fixes_without_an_imu_hold_no_memory():
    drive = Drive(duration=5)
    stream = [Fix(START_T + k, 48.2, 11.6, 520.0) for k in range(5, 300)]
    navigator = drive.navigate(records=[ImuSamples(drive.imu), *stream]).navigator
    assert len(navigator._timeline._events) < 30
    assert len(navigator._screen._strays) < 30

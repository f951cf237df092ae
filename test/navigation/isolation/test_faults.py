"""Each kind of sensor fault: the pose stays with what is sound, and the culprit is named."""

import numpy as np
import pytest
from support.drives import YARD, Drive, during, robot

from colorednav_ros import Heading, ImuSamples
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.scenarios import RTK_FIXED, SCENARIOS
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core import samples
from colorednav_ros.core.kernel import PLAIN
from colorednav_ros.messages.poses import MapView

GYRO, ACCEL, YAW = slice(1, 4), slice(4, 7), 8


def yard(duration=170, plan=YARD, **changes):
    return robot(duration=duration, motion=legs(plan, 1.0), **changes)


def car(duration=150):
    return Drive(duration=duration, gnss=RTK_FIXED).forget_gnss_model()


def freeze(table, columns, start, end):
    rows = during(table, start, end)
    table[rows, columns] = table[rows, columns][0]


def worst_yaw(result, start):
    return np.abs(result.errors(start).values[:, YAW]).max()


def test_sound_sensors_raise_nothing():
    assert yard(has_heading=True).navigate().findings == ""
    assert car().navigate().findings == ""


@pytest.mark.parametrize("is_live", [True, False])
@pytest.mark.parametrize("silence", [0.6, 5.0, 40.0])
def test_the_heading_outlasts_a_silent_imu_while_the_wheels_stand(silence, is_live):
    drive = yard(110, [*YARD, (100, 0, 0)])
    drive.imu = drive.imu[~during(drive.imu, 62, 62 + silence)]
    result = drive.navigate(records=drive.arrivals() if is_live else None)
    assert result.table[during(result.table, 62), -1].max() < 4
    assert result.covered(62) == 1
    assert result.findings.startswith("a gap of") and " | " not in result.findings


@pytest.mark.parametrize("has_fixes", [True, False])
def test_a_silent_imu_in_a_turn_is_covered(has_fixes):
    drive = yard()
    drive.imu = drive.imu[~during(drive.imu, 81, 86)]
    drive.gnss = drive.gnss[during(drive.gnss, 0, np.inf if has_fixes else 75)]
    result = drive.navigate()
    assert np.diff(result.table[:, 0]).max() < 0.15
    assert result.covered(81) > 0.97
    assert not has_fixes or (result.worst_level(86.2) < 0.2 and worst_yaw(result, 100) < 4)


@pytest.mark.parametrize("columns", [GYRO, ACCEL, slice(1, 7)])
def test_a_frozen_imu(columns):
    drive = yard()
    freeze(drive.imu, columns, 70, 130)
    result = drive.navigate()
    assert "its values are frozen" in result.findings
    assert result.worst_level(70) < 0.25
    assert result.covered(70) > 0.97


@pytest.mark.parametrize("has_turn_rate", [True, False])
def test_the_twists_covariance_holds_through_a_frozen_imu(has_turn_rate):
    drive = yard(40)
    true = drive.imu[:, [0, 3]].copy()
    freeze(drive.imu, GYRO, 20, 38)
    drive.wheel[:, 4] *= 1 if has_turn_rate else np.nan
    result = drive.navigate(records=drive.arrivals(), engine=PLAIN)
    view = MapView(result.navigator.datum, is_planar=False)
    epochs = [one for solution in result.solutions for one in view.epochs(solution)]
    t, rate, variance = np.array([(e.t, e.rate_b[2], e.covariances.twist[5, 5]) for e in epochs]).T
    z = ((rate - np.interp(t, *true.T)) / np.sqrt(variance))[during(t[:, None], 21, 38)]
    assert np.abs(z).max() < 4 and z.std() > 0.15


@pytest.mark.parametrize(
    ("table", "columns", "subject"),
    [
        ("gnss", slice(1, 4), "gnss_position"),
        ("gnss", slice(4, 7), "gnss_velocity"),
        ("heading", slice(1, 2), "gnss_heading"),
    ],
)
def test_a_frozen_receiver(table, columns, subject):
    drive = yard(110, has_heading=True)
    freeze(getattr(drive, table), columns, 70, 111)
    result = drive.navigate()
    assert "frozen at one value" in result.status(subject).message
    assert int(result.status(subject).values["dropped"]) > 100
    assert result.worst_level(70) < 0.5
    assert worst_yaw(result, 70) < 3


def test_a_gyro_that_clips():
    drive = yard(plan=[*YARD, (2, 0, 5.8), (2, 0, 0)], has_wheels=False)
    drive.imu[:, GYRO] = drive.imu[:, GYRO].clip(-4.36, 4.36)
    result = drive.navigate()
    assert "the gyro is at the end of its range" in result.findings
    assert result.worst_level(50) < 0.6
    assert result.covered(59) > 0.95


def test_an_accelerometer_that_clips():
    drive = yard(imu_rate=100)
    shaking = 14 * np.sin(2 * np.pi * 23 * (drive.imu[:, 0] - START_T)) * during(drive.imu, 80)
    drive.imu[:, 6] = (drive.imu[:, 6] + shaking).clip(-19.6, 19.6)
    result = drive.navigate()
    assert "the accelerometer is at the end of its range" in result.findings
    assert np.abs(result.errors(60).values[:, :3]).max() < 0.15


@pytest.mark.parametrize(("deg_s", "is_named"), [(0.4, False), (1.5, True)])
def test_a_gyro_that_warms_up(deg_s, is_named):
    drive = yard(330, imu_rate=20)
    warmth = 1 - np.exp(-(drive.imu[:, 0] - START_T) / 240)
    drive.imu[:, GYRO] += np.outer(warmth, np.radians(deg_s) * np.array([1, -0.75, 1]))
    result = drive.navigate()
    assert ("bias has drifted" in result.findings) == is_named
    assert result.covered(60) > 0.9


@pytest.mark.parametrize("error", [0.025, -0.03])
def test_a_gyro_whose_scale_is_off(error):
    drive = robot(duration=300, imu_rate=20)
    drive.imu[:, GYRO] *= 1 + error
    result = drive.navigate()
    assert result.navigator.estimates()["gyro_scale"][0][2] == pytest.approx(error, abs=0.008)
    assert not any(one.level for one in result.navigator.health.history.values())
    assert result.covered(100) > 0.9


def test_with_the_gate_off_every_reading_is_applied_as_it_is():
    drive = yard(110)
    freeze(drive.gnss, slice(1, 4), 90, 111)
    drive.wheel[:, 1] *= 2
    result = drive.navigate({"gate.enabled": False})
    assert all(test.accepted for test in result.tests)
    assert result.status("gnss_position").values["dropped"] == "0"
    assert result.status("filter").values["realignments"] == "0"
    assert "wheel.multiplier" not in result.findings


def test_a_good_gyro_is_left_alone():
    drive = Drive("paper", duration=3000, imu_rate=10)
    watched, unwatched = (drive.navigate({"gate.enabled": on}) for on in (True, False))
    assert watched.table[-1, -1] == pytest.approx(unwatched.table[-1, -1], rel=0.05)


@pytest.mark.parametrize(("hertz", "is_named"), [(31, False), (99, False), (100.3, True)])
def test_an_engine(hertz, is_named):
    drive = yard(120, imu_rate=100)
    phase = 2 * np.pi * hertz * (drive.imu[:, 0] - START_T)
    drive.imu[:, ACCEL] += np.outer(np.sin(phase), [1.0, 0.7, 2.0])
    drive.imu[:, GYRO] += np.outer(np.sin(phase + 1), [0.05, 0.04, 0.02])
    result = drive.navigate()
    assert ("aliases" in result.findings) == is_named
    assert result.worst_level(60) < 0.2
    assert result.covered(60) > (0.85 if is_named else 0.95)


@pytest.mark.parametrize("step", [-0.6, -0.15, 0.15, 0.6, 3.0])
def test_a_clock_step(step):
    drive = car(110)
    records = [
        record._replace(
            rows=record.rows + [step, *[0] * 6] * (record.rows[:, :1] > START_T + 80.05)
        )
        if hasattr(record, "rows")
        else record._replace(t=record.t + step * (record.t > START_T + 80.05))
        for record in drive.arrivals()
    ]
    drive.truth = drive.truth[during(drive.truth, 81)] + [step, *[0] * 9]
    result = drive.navigate(records=records)
    assert (np.diff(result.table[:, 0]) > 0).all()
    assert result.status("filter").values["resets"] == "0"
    assert result.worst_level(83 + step) < 0.3


@pytest.mark.parametrize("delay", [0.12, 0.4])
def test_fixes_stamped_on_receipt(delay):
    drive = car(200)
    drive.gnss[:, 0] += delay
    result = drive.navigate()
    named = float(result.findings.split("the stamps are ")[1].split(" s late")[0])
    assert named == pytest.approx(delay, abs=0.02)
    assert result.worst_level(130) < 0.3
    assert "late" not in drive.navigate({"gnss.estimate_time_offset": False}).findings


@pytest.mark.parametrize(("start", "error"), [(0, 180), (0, 90), (70, 180), (70, 25)])
def test_a_heading_that_is_reversed_or_steps(start, error):
    drive = yard(has_heading=True)
    drive.heading[during(drive.heading, start, 140), 1] += error
    result = drive.navigate()
    assert "deg off what the gyro and the fixes show" in result.findings
    assert worst_yaw(result, 40) < 4
    assert result.worst_level(40) < 0.1
    assert result.accepted("gnss_heading", 141) > 0.95


def test_a_heading_dropped_for_its_variance_is_counted():
    drive = yard(20, has_heading=True)
    drive.heading[50:, 2] = 100.0
    status = drive.navigate().status("gnss_heading")
    assert status.values["dropped"] == str(len(drive.heading) - 50)
    assert "its variance" in status.message


def test_two_streams_of_fixes():
    drive = yard()
    rows = during(drive.gnss, 60)
    drive.move_fixes(60, np.inf, np.outer(np.arange(rows.sum()) % 2, [2.4, 1.8, 0]))
    result = drive.navigate()
    assert "two streams of fixes share the topic, 3.0 m apart" in result.findings
    assert result.covered(66) > 0.97


@pytest.mark.parametrize(
    "rounded",
    [
        lambda degrees: degrees.round(5),
        lambda degrees: (60 * degrees).round(3) / 60,
        lambda degrees: degrees.astype(np.float32),
    ],
)
def test_rounded_fixes(rounded):
    drive = yard()
    drive.gnss[:, 1:3] = rounded(drive.gnss[:, 1:3])
    result = drive.navigate()
    assert "the fixes are rounded" in result.findings
    assert result.covered(40) > 0.97
    assert result.worst_level(40) < 1


def test_rounded_fixes_with_no_covariance():
    drive = car(30)
    drive.gnss[:, 1:3], drive.gnss[:, 7:] = drive.gnss[:, 1:3].round(4), np.nan
    assert "rounded to 11 m" in drive.navigate().findings


def test_fixes_pinned_at_rest():
    drive = yard(plan=[*YARD, (30, 0, 0)])
    freeze(drive.gnss, slice(1, 4), 54, 92)
    result = drive.navigate()
    assert result.findings.startswith("the receiver pins") and " | " not in result.findings
    assert result.covered(54) > 0.95


@pytest.mark.parametrize("step", [1e-9, 1e-3])
def test_a_steady_turn_on_the_spot_is_no_end_of_the_gyros_range(step):
    for seed in range(20):
        rows = np.random.default_rng(seed).normal([0, 0, 0, 1.8, 0, 0, 9.8], 0.002, (3000, 7))
        rows = (rows / step).round() * step
        rows[:, 0] = 0.01 * np.arange(3000)
        marked = samples.mark_faults(rows, np.zeros(samples.WATCH_SHAPE), 1.0, 12.0)
        assert not marked[:, samples.GYRO_CLIPPED].any()


@pytest.mark.parametrize(("seed", "turn"), [(3, 1.2), (4, 2.0), (5, 3.0)])
def test_a_compass_that_starts_at_zero_is_not_held_against_a_single_point_receiver(seed, turn):
    drive = robot(seed, 30, motion=legs(YARD, turn), gnss=SCENARIOS["car"].gnss)
    compass = [
        Heading(t, np.radians(yaw) - turn, from_imu=True) for t, yaw in drive.truth[::5, [0, 9]]
    ]
    records = [*drive.arrivals(), *compass]
    records.sort(key=lambda one: one.rows[0, 0] if isinstance(one, ImuSamples) else one.t)
    result = drive.navigate({"heading.from_imu": True}, records)
    assert result.covered() > 0.95 and result.table[-1, 18] < 10
    warned = {key[0] for key, one in result.navigator.health.history.items() if one.level}
    assert warned == {"imu_heading"}

"""Values that drivers really send."""

import math

import numpy as np
import pytest
from support.drives import Drive, during, motion

from colorednav_ros import Fix, Mounting, Pose, SourceMounting, SourcePose, Velocity
from colorednav_ros.analysis.simulation.simulator import START_T

NAN = math.nan


@pytest.mark.parametrize(
    "bad",
    [
        Fix(0, NAN, 11.6, 5.0),
        Fix(0, 10.0, 10.0, 5.0, has_fix=False),
        Fix(0, 0.0, 0.0, 0.0),
        Fix(0, 95.0, 0.0, 0.0),
    ],
)
def test_a_bad_fix_is_counted_and_never_the_datum(bad):
    drive = Drive(duration=10)
    records = [
        bad._replace(t=record.t) if isinstance(record, Fix) and record.t < START_T + 1.9 else record
        for record in drive.arrivals()
    ]
    result = drive.navigate(records=records)
    assert result.status("gnss_position").values["dropped"] == "10"
    assert result.navigator.datum == pytest.approx(drive.gnss[10, 1:4])


@pytest.mark.parametrize(
    ("table", "column", "value", "subject"),
    [
        ("gnss", 4, NAN, "gnss_velocity"),
        ("gnss", 5, -2e10, "gnss_velocity"),
        ("imu", 2, NAN, "imu"),
        ("imu", 6, math.inf, "imu"),
    ],
)
def test_bad_values_are_skipped_and_counted(table, column, value, subject):
    drive = Drive(duration=60)
    getattr(drive, table)[100:200:10, column] = value
    result = drive.navigate({"imu.mount_rpy": (0.0, 0.0, 1e-9)})
    assert result.status(subject).values["dropped"] == "10"
    assert result.worst_sigma(1) < 4


def test_zeros_for_a_lost_fix_take_their_velocity_with_them():
    drive = Drive(duration=130)
    drive.gnss[during(drive.gnss, 80, 120), 1:7] = 0.0
    assert drive.navigate().worst_sigma(1) < 4


def test_frozen_fixes_are_dropped_and_the_velocity_kept():
    drive = Drive(duration=150).forget_gnss_model()
    rows = during(drive.gnss, 100, 130)
    drive.gnss[rows, 1:4] = drive.gnss[rows, 1:4][0]
    result = drive.navigate()
    assert "frozen" in result.findings
    assert result.worst_sigma(1) < 4


def test_imu_reads_that_fail_as_zeros_are_no_free_fall():
    drive = Drive(duration=120)
    drive.imu[during(drive.imu, 100, 100.3), 1:] = 0.0
    result = drive.navigate()
    assert "15 dropped: all values are 0" in result.findings
    assert result.worst_sigma(1) < 4


def test_a_fix_without_height_still_holds_the_horizontal():
    drive = Drive(duration=200, has_velocity=False)
    drive.gnss[during(drive.gnss, 40), 3] = NAN
    result = drive.navigate()
    assert result.table[-1, 10:12].max() < 2.2
    assert result.table[-1, 12] > 4
    assert result.worst_sigma(45) < 4


def test_fixes_that_never_have_a_height():
    drive = Drive(duration=200, has_velocity=False)
    drive.gnss[:, 3] = NAN
    result = drive.navigate()
    assert result.score(30)["position"]["actual"][0] < 4
    assert result.worst_sigma(30) < 4
    assert "no altitude" in result.findings


@pytest.mark.parametrize("std", [0.0, NAN, -1.0, math.inf])
def test_an_unusable_covariance_gives_the_default_and_one_warning(std):
    drive = Drive(duration=30).forget_gnss_model()
    drive.gnss[:, 7:] = std
    result = drive.navigate()
    assert result.table[-1, 10:13] == pytest.approx([2.5, 2.5, 5.0], rel=0.1)
    assert ["no usable covariance" in f.message for f in result.navigator.health.news()] == [True]
    assert result.navigator.health.news() == []


@pytest.mark.parametrize(
    ("gain", "shift", "cause"),
    [(1.0, -9.81, "removed gravity"), (1 / 9.80665, 0.0, "g units"), (0.5, 0.0, "scale is wrong")],
)
def test_wrong_acceleration_is_named_and_not_aligned_on(gain, shift, cause):
    drive = Drive(duration=20)
    drive.imu[:, 4:] = gain * drive.imu[:, 4:] + [0, 0, shift]
    result = drive.navigate()
    assert (len(result.table), result.status("imu").level) == (0, 2)
    assert cause in result.status("imu").message
    if not shift:
        assert drive.navigate({"imu.accel_multiplier": 1 / gain}).worst_sigma(1) < 4


@pytest.mark.parametrize("name", ["car", "paper"])
def test_a_gyro_in_degrees_is_named(name):
    drive = Drive(name, duration=90, imu_rate=100)
    drive.imu[:, 1:4] *= 180 / np.pi
    result = drive.navigate()
    assert "deg/s" in result.findings
    if name == "car":  # a tactical gyro at rest is too quiet to give itself away
        assert len(result.table) == 0
    assert drive.navigate({"imu.gyro_multiplier": np.pi / 180}).findings == ""


def test_an_imu_with_z_down():
    drive = Drive(duration=60)
    upright = drive.navigate()
    drive.imu[:, 1:] *= [1, -1, -1] * 2
    assert "imu.mount_rpy: [3.1416, 0.0, 0.0]" in drive.navigate().status("imu").message
    mounted = drive.navigate({"imu.mount_rpy": (np.pi, 0, 0)})
    assert np.abs(mounted.table - upright.table).max() < 1e-6
    assert mounted.findings == ""


def test_a_vertical_velocity_of_zero_is_not_believed():
    drive = Drive(duration=90, motion=motion((10, 0, 0), pitch=-0.1))
    drive.gnss[:, 6] = 0.0
    result = drive.navigate()
    assert result.table[-1, 6] == pytest.approx(1.0, abs=0.3)
    assert result.accepted("gnss_velocity") > 0.97
    assert "always 0" in result.findings


def test_two_velocities_for_one_epoch_count_once():
    drive = Drive(duration=30)
    records = []
    for record in drive.arrivals():
        is_doubled = isinstance(record, Velocity) and record.t > START_T + 1
        records += [record, record._replace(t=record.t + 0.03)] if is_doubled else [record]
    assert np.array_equal(drive.navigate(records=records).table, drive.navigate().table)


def test_swapped_velocity_axes_are_named_and_cured():
    drive = Drive(duration=200)
    drive.gnss[:, 4:7] = drive.gnss[:, [5, 4, 6]] * [1, 1, -1]
    result = drive.navigate()
    assert "gnss.velocity.axes: ned" in result.status("gnss_velocity").message
    assert result.score(150)["position"]["rms"] < 8
    assert drive.navigate({"gnss.velocity.axes": "ned"}).worst_sigma(1) < 4


@pytest.mark.parametrize(
    ("origin", "heading"),
    [
        ((-0.003, 30.0, 0.0), 1.57),
        ((50.0, 11.995, 0.0), 0.0),
        ((-16.8, 179.997, 0.0), 0.0),
        ((80.0, 20.0, 0.0), 0.0),
    ],
    ids=["equator", "utm edge", "date line", "80 north"],
)
def test_awkward_places(origin, heading):
    result = Drive(duration=70, origin_deg=origin, motion=motion((15, 0, 0), heading)).navigate()
    _, values, _ = result.errors(20)
    assert np.abs(np.diff(values[:, :3], axis=0)).max() < 0.5
    assert result.worst_sigma(1) < 4
    assert np.abs(result.table[:, 2]).max() <= 180


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1e308, -math.inf, 1e12])
@pytest.mark.parametrize(
    ("subject", "make"),
    [
        ("set_pose", lambda big: Pose(0, 1, 1, 0, covariance=np.diag([big, 1, 1, 1]))),
        ("set_pose", lambda big: Pose(0, 1, 1, 0, covariance=np.diag([1, 1, 1, big]))),
        ("set_pose", lambda big: Pose(0, 1, 1, 0, z=max(-abs(big), -6.4e6))),
        ("tf", lambda big: Mounting(imu_position=(big, 0, 0))),
        ("tf", lambda big: Mounting(antenna_position=(0, 0, big))),
        ("tf", lambda big: Mounting(imu_orientation=(0, 0, 0, big))),
        ("map", lambda big: SourceMounting("map", (0, big, 0))),
        ("map", lambda big: SourcePose(START_T + 2, "map", (big, 0, 0), (0, 0, 0, 1))),
    ],
)
def test_a_value_of_absurd_size_is_counted_and_changes_nothing(subject, make, size):
    drive, source = Drive(duration=3, imu_rate=25), {"source.map.type": "pose"}
    records = drive.arrivals()
    result = drive.navigate(source, [*records[:-25], make(size), *records[-25:]])
    assert result.status(subject).message.startswith("1 dropped: ")
    assert np.array_equal(result.table, drive.navigate(source, records).table)

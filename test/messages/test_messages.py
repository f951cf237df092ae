"""Conversions, and the shortcuts around the real coders, held against those coders."""

import itertools
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drives import Drive, motion

from colorednav_ros import Heading
from colorednav_ros.analysis.scoring.evaluation import interpolated, llh_of
from colorednav_ros.core.rotations import quat_from_rpy
from colorednav_ros.messages import incoming, outgoing, topics
from colorednav_ros.messages.feed import Feed
from colorednav_ros.messages.poses import MapView
from colorednav_ros.navigation.health import Health, Status
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.bags.serializing import serialize, typestore


@pytest.fixture(params=["rosbags", "rclpy"])
def decode(request):
    if request.param == "rosbags":
        return typestore().deserialize_cdr
    serialization = pytest.importorskip("rclpy.serialization")
    from colorednav_ros.ros.conversion import interface

    return lambda data, type_name: serialization.deserialize_message(data, interface(type_name))


def message(type_name, **fields):
    return typestore().deserialize_cdr(serialize(type_name, fields), type_name)


def last_epoch(drive, datum=None, is_planar=False):
    result = drive.navigate()
    view = MapView(datum or result.navigator.datum, is_planar)
    return list(view.epochs(result.solutions[-1]))[-1], view, result


@pytest.mark.parametrize("frame_id", ["", *("x" * n for n in range(1, 9)), "trägheit"])
def test_the_imu_shortcut_reads_what_the_decoder_reads(decode, frame_id):
    rng = np.random.default_rng(0)
    fields = {"header": outgoing.header((1700000000, 123456789), frame_id)}
    for name, size in (("orientation", 4), ("angular_velocity", 3), ("linear_acceleration", 3)):
        fields |= {
            name: outgoing.vector(rng.normal(size=size)),
            f"{name}_covariance": rng.normal(size=9),
        }
    data = serialize(topics.IMU, fields)
    assert incoming.unpack_imu(data) == incoming.imu_reading(decode(data, topics.IMU))


@pytest.mark.parametrize(("frame", "child"), itertools.product(range(5), range(9)))
def test_the_wheel_shortcut_reads_what_the_decoder_reads(frame, child):
    twist = {
        "linear": outgoing.vector((1.0, 2.0, 3.0)),
        "angular": outgoing.vector((4.0, 5.0, 6.0)),
    }
    fields = {
        "header": outgoing.header((1700000000, 123456789), "x" * frame),
        "child_frame_id": "y" * child,
        "twist": {"twist": twist, "covariance": np.arange(4.0, 40.0)},
    }
    data = serialize(topics.ODOMETRY, fields)
    assert incoming.unpack_wheels(data) == incoming.wheel_record(message(topics.ODOMETRY, **fields))
    assert incoming.unpack_wheels(data[:-1]) is None


def test_the_imu_shortcut_declines_what_it_does_not_know():
    imu = message(topics.IMU)
    assert (
        incoming.unpack_imu(bytes(typestore().serialize_cdr(imu, topics.IMU, little_endian=False)))
        is None
    )
    assert incoming.unpack_imu(serialize(topics.IMU, {})[:100]) is None


def test_packed_messages_decode(decode):
    epoch, _, _ = last_epoch(Drive(duration=40))
    for length in range(1, 10):
        map_frame, base_link = "m" * length, "b" * (2 * length + length // 4)
        packer = outgoing.Packer(map_frame, base_link)
        odometry = decode(packer.odometry((5, 6), epoch), topics.ODOMETRY)
        assert (odometry.header.frame_id, odometry.child_frame_id) == (map_frame, base_link)
        assert (odometry.header.stamp.sec, odometry.header.stamp.nanosec) == (5, 6)
        assert incoming.xyz(odometry.pose.pose.position) == epoch.position_map
        assert incoming.xyzw(odometry.pose.pose.orientation) == epoch.orientation
        assert incoming.xyz(odometry.twist.twist.linear) == epoch.velocity_b
        assert incoming.xyz(odometry.twist.twist.angular) == epoch.rate_b
        assert np.array_equal(odometry.pose.covariance, epoch.covariances.pose.ravel())
        assert np.array_equal(odometry.twist.covariance, epoch.covariances.twist.ravel())
        fix = decode(packer.fix((5, 6), epoch), topics.FIX)
        assert (fix.header.frame_id, fix.status.status, fix.position_covariance_type) == (
            base_link,
            0,
            3,
        )
        assert (fix.latitude, fix.altitude) == (math.degrees(epoch.llh[0]), epoch.llh[2])
        assert np.array_equal(fix.position_covariance, epoch.covariances.position_enu.ravel())


@pytest.mark.parametrize(("status", "has_fix"), [(-2, True), (-1, False), (0, True), (2, True)])
def test_only_no_fix_is_read_from_the_status(status, has_fix):
    record = incoming.fix_record(
        message(topics.FIX, status={"status": status}, position_covariance=[4.0] * 9)
    )
    assert record.has_fix == has_fix
    assert np.isnan(record.std_enu).all()  # of type unknown


def test_velocity_is_east_north_up_whatever_its_frame():
    twist = {"linear": {"y": 5.0}}
    header = outgoing.header((1, 0), "rotated_antenna")
    plain = message(topics.TWIST, header=header, twist=twist)
    full = message(
        topics.TWIST_WITH_COVARIANCE,
        header=header,
        twist={"twist": twist, "covariance": np.eye(6).ravel() * 4},
    )
    assert incoming.velocity_record(plain).velocity_enu == (0, 5, 0)
    assert incoming.velocity_record(full)[1:] == ((0, 5, 0), (2, 2, 2))


def test_headings_of_both_types():
    turned = outgoing.vector(quat_from_rpy(0, 0, 1.0))
    assert incoming.heading_record(
        message(topics.QUATERNION, quaternion=turned)
    ).yaw == pytest.approx(1)
    imu = message(topics.IMU, orientation=turned, orientation_covariance=[0.01] * 9)
    assert incoming.heading_record(imu)[1:3] == pytest.approx((1, 0.1))
    assert math.isnan(incoming.heading_record(message(topics.IMU)).yaw)


def test_the_imus_own_orientation_aligns_base_link_if_asked():
    drive, mount = Drive(duration=10, motion=motion(yaw=1.0)), (np.pi, 0.0, 0.5)
    changes = {"heading.from_imu": True, "heading.imu_offset": 0.1, "imu.mount_rpy": mount}
    feed, to_imu = (
        Feed(Parameters(changes), Health(3), False),
        Rotation.from_euler("xyz", mount).inv(),
    )
    orientation = (Rotation.from_euler("z", 1.1) * to_imu.inv()).as_quat()
    records = []
    for record in drive.arrivals():
        if hasattr(record, "rows"):
            row = (record.rows[0, 0], *to_imu.apply(record.rows[0, 1:].reshape(2, 3)).ravel())
            feed.add_imu(incoming.ImuReading(0, 0, "imu", row, tuple(orientation), 0.0))
        records += feed.take() if hasattr(record, "rows") else [record]
    assert any(isinstance(record, Heading) for record in records)
    last = drive.navigate(changes, records).table[-1]
    assert last[9] == pytest.approx(np.degrees(1.0), abs=1)
    assert 4 < last[-1] < 7  # a compass does not get better by repeating itself


def test_the_twist_is_in_base_link():
    drive = Drive(duration=40, motion=motion((1.5, 0, 0), yaw=np.pi / 2), has_heading=True)
    drive.parameters["gnss.velocity.colored_std"] = (0.5, 0.01, 0.1)
    epoch, _, result = last_epoch(drive)
    assert epoch.velocity_b == pytest.approx((1.5, 0, 0), abs=0.25)
    east, north, _ = result.table[-1, 13:16]
    assert east > 2 * north
    assert np.sqrt(np.diag(epoch.covariances.twist))[:2] == pytest.approx((north, east), rel=0.1)


def test_the_full_covariances_are_those_of_the_errors():
    """Whitened by the 6x6 matrices, cross terms included, errors have variance 1."""
    squares = []
    for seed in range(6):
        drive = Drive(seed=seed, duration=300, imu_rate=20, gnss_rate=1, lever_arm=(8.0, 0.0, 1.0))
        drive.gnss = drive.gnss[drive.gnss[:, 0] % 60 < 30]
        result = drive.navigate({"output.rate": 0.2})
        view = MapView((48.0, 13.0, 0.0), False)  # 100 km away, where the level frame has turned
        for epoch in [e for solution in result.solutions[8:] for e in view.epochs(solution)]:
            truth = interpolated(drive.truth, np.array([epoch.t]))
            llh, level = (
                tuple(llh_of(truth)[0]),
                Rotation.from_euler("xyz", truth[0, 7:], degrees=True),
            )
            in_map = Rotation.from_quat(view.frame.from_level(llh)) * level
            turn = (Rotation.from_quat(epoch.orientation) * in_map.inv()).as_rotvec()
            pose = np.append(np.subtract(epoch.position_map, view.frame.position(llh)), turn)
            twist = epoch.velocity_b - level.inv().apply(truth[0, 4:7])
            pairs = (pose, epoch.covariances.pose), (twist, epoch.covariances.twist[:3, :3])
            squares.append([e @ np.linalg.solve(c, e) / len(e) for e, c in pairs])
    assert np.mean(squares, axis=0) == pytest.approx([1, 1], abs=0.35)


def test_planar_output():
    epoch, _, result = last_epoch(Drive(duration=50), is_planar=True)
    assert (epoch.position_map[2], *epoch.orientation[:2]) == (0, 0, 0)
    assert (epoch.velocity_b[2], *epoch.rate_b[:2]) == (0, 0, 0)
    assert np.degrees(2 * np.arctan(epoch.orientation[2] / epoch.orientation[3])) == pytest.approx(
        result.table[-1, 9], abs=0.01
    )


@pytest.mark.parametrize("name", ["", "a", "ab", "größe"])
def test_packed_diagnostics_are_what_the_encoder_writes(decode, name):
    statuses = [Status(name, 2, "why" + name, {name: "1", "key": name}), Status("imu", 0, "", {})]
    arguments = (5, 7), "node" + name, statuses
    encoded = serialize(topics.DIAGNOSTICS, outgoing.diagnostics(*arguments))
    packed = decode(outgoing.pack_diagnostics(*arguments), topics.DIAGNOSTICS)
    assert packed == decode(encoded, topics.DIAGNOSTICS)

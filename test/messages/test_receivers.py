"""Receivers' own messages, built as their drivers build them: as records, in bags, and live."""

import math
import os
import sqlite3
import sys

import numpy as np
import pytest
from support.drives import Drive, motion, robot

from colorednav_ros import Fix, Heading, Velocity, run
from colorednav_ros.core.rotations import quat_from_rpy
from colorednav_ros.messages import topics
from colorednav_ros.messages.feed import Feed
from colorednav_ros.messages.kinds import ROLES, sensor_messages
from colorednav_ros.messages.outgoing import header, stamp_of, vector
from colorednav_ros.messages.receivers import HeadingReader, gps_fix_velocity
from colorednav_ros.messages.topics import FIX, GPS_FIX, POSE, TWIST, UBX_VELOCITY
from colorednav_ros.navigation.health import OK, WARN, Health
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.bags.choosing import choose_topics
from colorednav_ros.recordings.recording import Topic

TRACKS = {
    "degrees from north": lambda east, north: math.degrees(math.atan2(east, north)) % 360,
    "degrees from east": lambda east, north: math.degrees(math.atan2(north, east)),
    "radians from east": lambda east, north: math.atan2(north, east),
}


@pytest.fixture
def coder():
    pytest.importorskip("rosbags", reason="rosbags is not installed")
    from colorednav_ros.recordings.bags import serializing

    return serializing


@pytest.fixture
def message(coder):
    return lambda name, fields: coder.typestore().deserialize_cdr(
        coder.serialize(name, fields), name
    )


def needs(*type_names):
    from colorednav_ros.ros.conversion import interface

    for name in type_names:
        if not interface(name):
            pytest.skip(f"{name.split('/')[0]} is not installed")


def stamped(t):
    return {"header": header(stamp_of(t), "base_link")}


def gps_fix(fix, velocity, convention="degrees from north", speed_gain=1.0):
    ((_, _, fields),) = sensor_messages(fix)
    east, north, up = velocity.velocity_enu
    fields["status"] = {"status": 19, "satellite_used_prn": [3, 7, 21]}
    speed = speed_gain * math.hypot(east, north)
    return {**fields, "speed": speed, "track": TRACKS[convention](east, north), "climb": up}


def ubx_velocity(velocity):
    east, north, up = (round(100 * part) for part in velocity.velocity_enu)
    return {**stamped(velocity.t), "vel_n": north, "vel_e": east, "vel_d": -up, "s_acc": 11}


def pose_heading(heading, variance=1e-4):
    pose = {"orientation": vector(quat_from_rpy(0.0, 0.1, heading.yaw))}
    covariance = [0.0] * 35 + [variance]
    return {**stamped(heading.t), "pose": {"pose": pose, "covariance": covariance}}


def navheading(heading, version, std_deg=0.4, is_valid=True):
    """The receiver gives a compass heading and its accuracy as whole numbers of 1e-5 degrees."""
    compass = math.radians(1e-5 * round(1e5 * ((90 - math.degrees(heading.yaw)) % 360)))
    accuracy = round(1e5 * std_deg)
    yaw, std = math.pi / 2 - compass, math.radians(1e-5 * accuracy)
    if version == "2.3.0":
        yaw, std = compass - math.pi / 2, accuracy / 10000.0
    return {
        **stamped(heading.t),
        "orientation": vector(quat_from_rpy(0.0, 0.0, yaw)),
        "orientation_covariance": np.diag([1e3, 1e3, std**2 if is_valid else 1e3]).ravel(),
        "angular_velocity_covariance": [-1.0] + [0.0] * 8,
        "linear_acceleration_covariance": [-1.0] + [0.0] * 8,
    }


def sent(drive, types, **options):
    """The time, role, type and fields of each message of a driver with `types` for its roles."""
    fix = None
    for record in drive.arrivals():
        for t, role, fields in sensor_messages(record):
            name = types.get(role, ROLES[role].types[0])
            fix = record if isinstance(record, Fix) else fix
            if isinstance(record, Velocity):
                for each in ("fix", "velocity"):
                    if types.get(each) == GPS_FIX:
                        yield t, each, GPS_FIX, gps_fix(fix, record, **options)
            if name == UBX_VELOCITY:
                yield t, role, name, ubx_velocity(record)
            elif name == POSE:
                yield t, role, name, pose_heading(record)
            elif name not in (GPS_FIX, None):
                yield t, role, name, fields


def with_gps_fixes(drive, message, **options):
    """The drive's records, each velocity by way of a GPSFix."""
    fix = Fix(0.0, 0.0, 0.0, 0.0)
    return [
        gps_fix_velocity(message(GPS_FIX, gps_fix(fix._replace(t=record.t), record, **options)))
        if isinstance(record, Velocity)
        else record
        for record in drive.arrivals()
    ]


@pytest.mark.parametrize("convention", TRACKS)
def test_the_fixes_show_how_a_track_is_counted(convention, message):
    drive = Drive(duration=45, imu_rate=20, motion=motion((6, 0, 0.3), 2.5, 0.03))
    result = drive.navigate(records=with_gps_fixes(drive, message, convention=convention))
    assert result.status("gnss_velocity")[1:3] == (
        OK,
        f"its track is in {convention}, as the fixes show",
    )
    assert result.accepted("gnss_velocity", 20) > 0.95
    assert result.worst_sigma(1) < 4


def test_a_slow_robot_is_never_steered_by_the_wrong_convention(message):
    """At 0.4 m/s it is too slow for the check of a twist's axes."""
    drive = robot(duration=40, imu_rate=20, has_wheels=False)
    result = drive.navigate(records=with_gps_fixes(drive, message, convention="radians from east"))
    assert "radians from east" in result.findings
    assert result.accepted("gnss_velocity") > 0.95
    assert result.worst_level(1) < 0.5 and result.covered(1) > 0.95


def test_a_track_that_fits_no_convention_is_named_and_unused(message):
    drive = Drive(duration=40, imu_rate=20, motion=motion((6, 0, 0), 1.2))
    result = drive.navigate(records=with_gps_fixes(drive, message, speed_gain=-1.0))
    _, level, text, _ = result.status("gnss_velocity")
    assert level == WARN and "it must be in m/s" in text
    assert result.worst_sigma(1) < 4


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, None),
        ({"speed": 2.0, "track": 90.0, "status": {"status": -1}}, None),
        ({"speed": 2.0, "track": 90.0, "climb": 1.0}, (2, 0, 1)),
        ({"speed": 0.02, "track": math.nan, "climb": math.nan}, (0, 0, math.nan)),
        ({"speed": 0.02, "track": -2e10}, (0, 0, 0)),
        ({"speed": 2.0, "track": math.inf}, (math.nan, math.nan, 0)),
    ],
)
def test_what_a_gps_fix_leaves_out(fields, expected, message):
    velocity = gps_fix_velocity(message(GPS_FIX, fields))
    assert (velocity and velocity.velocity_enu) == pytest.approx(expected, nan_ok=True)


def test_a_gps_fix_gives_the_velocity_only_while_no_other_topic_does(message):
    feed = Feed(Parameters({}), Health(3), False)
    for t in range(1, 16):
        velocity = Velocity(t, (1.0, 2.0, 3.0))
        feed.add("fix", message(GPS_FIX, gps_fix(Fix(t, 48.0, 11.0, 0.0), velocity)))
        if t <= 5 or t >= 12:
            feed.add("velocity", message(UBX_VELOCITY, ubx_velocity(velocity)))
    velocities = [record for record in feed.take() if isinstance(record, Velocity)]
    assert [one.t for one in velocities if math.isnan(one.std_enu[0])] == [9, 10, 11, 12]
    assert np.allclose([one.velocity_enu for one in velocities], (1, 2, 3))


@pytest.mark.parametrize("version", ["2.3.0", "later"])
def test_either_ublox_heading_serves_with_no_parameter(version, message):
    drive = Drive(duration=15, imu_rate=20, motion=motion(yaw=1.0, yaw_rate=0.1), has_heading=True)
    health = Health(3)
    reader = HeadingReader(health)
    records = [
        reader.read(message(topics.IMU, navheading(one, version, is_valid=one.t % 5 > 1)))
        if isinstance(one, Heading)
        else one
        for one in drive.arrivals()
    ]
    result = drive.navigate(records=records)
    assert np.abs(result.errors(3).values[:, 8]).max() < 2
    assert result.worst_sigma(3) < 4 and result.accepted("gnss_heading") > 0.9
    assert "its variance says that it is not known" in result.findings
    assert bool(health.history) == (version == "2.3.0")


def test_only_the_old_ublox_is_mended(message):
    def read(reader, version, std_deg):
        return reader.read(message(topics.IMU, navheading(Heading(1, 1.0), version, std_deg)))[1:3]

    old, later = HeadingReader(Health(3)), HeadingReader(Health(3))
    for std_deg in (0.4, 0.01, 0.12345, 3.16228, 40.0, 180.0):
        expected = pytest.approx((1.0, math.radians(std_deg)), abs=1e-6)
        assert read(old, "2.3.0", std_deg) == expected
        assert read(later, "later", std_deg) == expected
    relayed = navheading(Heading(1, 1.0), "later")
    relayed["orientation_covariance"][8] = 0.02**2
    assert later.read(message(topics.IMU, relayed))[1:3] == pytest.approx((1.0, 0.02))


def test_a_pose_is_a_heading_unless_marked_invalid(message):
    def read(yaw, variance):
        fields = pose_heading(Heading(1, yaw), variance)
        return HeadingReader(Health(3)).read(message(POSE, fields))

    assert read(2.0, 1e-4)[1:3] == pytest.approx((2.0, 0.01))
    assert math.isnan(read(2.0, -1.0).yaw) and math.isnan(read(math.nan, 1e-4).yaw)


@pytest.mark.parametrize(
    ("types", "wanted", "expected"),
    [
        ({"/fix": FIX, "/gps": GPS_FIX}, {}, {"fix": "/fix", "velocity": "/gps"}),
        ({"/fix": FIX, "/gps": GPS_FIX, "/vel": TWIST}, {}, {"fix": "/fix", "velocity": "/vel"}),
        ({"/gps": GPS_FIX, "/gnss/filtered": FIX}, {}, {"fix": "/gps", "velocity": "/gps"}),
        ({"/a": GPS_FIX, "/b": GPS_FIX}, {"fix": "b"}, {"fix": "/b", "velocity": "/b"}),
        ({"/fix": FIX, "/base/ubx": UBX_VELOCITY}, {}, {"fix": "/fix"}),
        (
            {"/a/fix": FIX, "/a/ubx": UBX_VELOCITY, "/a/gps_fix": GPS_FIX, "/ubx": UBX_VELOCITY},
            {},
            {"fix": "/a/fix", "velocity": "/a/ubx"},
        ),
        ({"/amcl_pose": POSE, "/initialpose": POSE, "/pose": POSE}, {}, {}),
        ({"/amcl_pose": POSE, "/pose": POSE}, {"heading": "pose"}, {"heading": "/pose"}),
    ],
)
def test_the_choice_of_topics(types, wanted, expected):
    listed = [Topic(name, type_name, 10) for name, type_name in types.items()]
    assert choose_topics(listed, wanted, may_guess=False) == (expected, {}, [])


def write_ros1(path, rows, coder):
    from rosbags.rosbag1 import Writer

    store, connections = coder.typestore(), {}
    with Writer(path) as writer:
        for topic, name, ns, data in rows:
            if topic not in connections:
                old_name = name.replace("gps_msgs", "gps_common")
                connections[topic] = writer.add_connection(
                    topic, old_name, msgdef="", md5sum="0" * 32
                )
            writer.write(connections[topic], ns, store.cdr_to_ros1(data, name))
    return path


def bag_of(drive, types, path, storage, coder):
    from support.bags import write_bag

    rows = [
        ("/" + ROLES[role].topic, name, round(t * 1e9), coder.serialize(name, fields))
        for t, role, name, fields in sent(drive, types)
    ]
    if storage == "ROS1":
        return write_ros1(path / "drive.bag", rows, coder)
    bag = write_bag(path / "bag", rows, storage)
    if storage == "SQLITE3":  # as Humble writes it
        database = sqlite3.connect(bag / "bag.db3")
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
        )
        database.close()
    return bag


@pytest.fixture(scope="module")
def drive():
    return Drive(duration=16, imu_rate=20, motion=motion((8, 0, 0), 2.5, start=3), has_heading=True)


@pytest.mark.parametrize(
    ("storage", "types"),
    [
        ("MCAP", {"fix": GPS_FIX, "velocity": None, "heading": POSE}),
        ("SQLITE3", {"velocity": GPS_FIX}),
        ("SQLITE3", {"velocity": UBX_VELOCITY}),
        ("ROS1", {"fix": GPS_FIX, "velocity": None, "heading": POSE}),
    ],
)
def test_bags_give_the_answer_of_the_standard_types(storage, types, drive, coder, cli, tmp_path):
    bag = bag_of(drive, types, tmp_path, storage, coder)
    # The axes are for twists: these types name their own.
    changes = {"output.rate": 10, "gnss.velocity.axes": "ned"}
    summary = run(bag, tmp_path / "out", {**drive.parameters, **changes})
    assert [one["message"] for one in summary["findings"] if one["level"]] == []
    last = np.loadtxt(tmp_path / "out" / "solution.csv", delimiter=",", skiprows=1)[-1]
    expected = drive.navigate().table[-1]
    assert last[1:3] == pytest.approx(expected[1:3], abs=5e-6)
    assert last[4:7] == pytest.approx(expected[4:7], abs=0.05)
    assert last[9] == pytest.approx(expected[9], abs=0.5)
    assert (tmp_path / "out" / "innovations.csv").read_text().count("gnss_velocity,1") > 40


def test_the_commands_take_a_gps_fix(drive, coder, cli, tmp_path):
    bag = bag_of(drive, {"fix": GPS_FIX, "velocity": None}, tmp_path, "MCAP", coder)
    assert "its track is in degrees from north" in cli("inspect", bag)[1]
    assert cli("run", bag, "-o", tmp_path / "out", "--velocity-topic", "none")[0] == 0
    assert "gnss_velocity" not in (tmp_path / "out" / "innovations.csv").read_text()


def test_the_layouts_are_those_of_the_packages(coder):
    serialization = pytest.importorskip("rclpy.serialization", reason="no ROS 2")
    from colorednav_ros.ros.conversion import interface

    needs(GPS_FIX, UBX_VELOCITY)
    for name in (GPS_FIX, "gps_msgs/msg/GPSStatus", UBX_VELOCITY):
        ours = [field for field, _ in coder.typestore().fielddefs[name][1]]
        assert ours == list(interface(name).get_fields_and_field_types())
    data = coder.serialize(GPS_FIX, gps_fix(Fix(1, 2, 3, 4, (1, 1, 1)), Velocity(1, (0, 5, 6))))
    theirs = serialization.deserialize_message(data, interface(GPS_FIX))
    assert (theirs.status.status, theirs.speed, theirs.position_covariance_type) == (19, 5, 2)


def send(probe, drive, types):
    for _, role, _, fields in (messages := list(sent(drive, types))):
        if role in probe.publishers:
            probe.publish(role, fields)
            probe.idle(0.001)  # some 30 times real time
    probe.wait_for_odometry(messages[-1][0])


def accepted(probe, name):
    return int(probe.status(name)[2]["accepted"])


def test_live_a_gps_fix_is_both_fix_and_velocity(probe, drive):
    needs(GPS_FIX)
    types = {"imu": topics.IMU, "fix": GPS_FIX, "heading": POSE}
    probe.start_node({**drive.parameters, "tf.wait": 0})
    for role, name in types.items():
        probe.advertise(role, name)
    send(probe, drive, types)
    assert accepted(probe, "gnss_position") > 70
    assert accepted(probe, "gnss_velocity") > 35
    assert accepted(probe, "gnss_heading") > 70


def test_live_one_gps_fix_topic_may_be_named_twice(probe):
    needs(GPS_FIX)
    probe.start_node({}, "-r", "gnss/fix:=/gps", "-r", "gnss/velocity:=/gps")
    probe.advertise("fix", GPS_FIX, "/gps")
    probe.wait(lambda: probe.publishers["fix"][0].get_subscription_count() == 2)


def test_live_a_ubx_velocity_under_a_name_that_is_remapped_itself(probe, drive):
    needs(UBX_VELOCITY)
    rules = ("-r", "gnss/velocity:=/ubx", "-r", "/ubx:=/elsewhere")
    probe.start_node({**drive.parameters, "tf.wait": 0}, *rules)
    probe.wait(lambda: probe.node.count_subscribers("gnss/fix"))  # ahead of any publisher
    probe.advertise("imu"), probe.advertise("fix")
    probe.advertise("velocity", UBX_VELOCITY, "/ubx")
    send(probe, drive, {"velocity": UBX_VELOCITY})
    assert accepted(probe, "gnss_velocity") > 70


def test_live_a_missing_package_is_named(probe):
    from colorednav_ros.ros.conversion import interface

    needs(GPS_FIX)
    probe.node.create_publisher(interface(GPS_FIX), "gnss/fix", 1)
    # Importing a name that is None in sys.modules fails as if it were not installed.
    code = "import sys, colorednav_ros.ros.node as n; sys.modules['gps_msgs'] = None; n.main()"
    probe.start([sys.executable, "-c", code], {**os.environ, "ROS_DISTRO": "jazzy"})
    probe.wait_for_message("gnss_position", "Install ros-jazzy-gps-msgs")

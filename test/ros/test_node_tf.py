"""TF and the Nav2 services, over DDS."""

import numpy as np
import pytest
from support.drives import RTK, Drive, during, motion

pytest.importorskip("rclpy", reason="no ROS 2: source one, or install the [ros] extra")
pytest.importorskip("tf2_msgs", reason="no tf2_msgs: `make test` generates it")

from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from colorednav_ros.core.rotations import quat_from_rpy
from colorednav_ros.messages.frames import Transform
from colorednav_ros.messages.incoming import seconds, xyz, xyzw


def start(probe, drive, **changes):
    probe.start_node({**drive.parameters, "output.rate": 10, **changes})
    transforms = probe.collect(TFMessage, "/tf")
    for role in ("imu", "fix", "velocity"):
        probe.advertise(role)
    return transforms


def links(transforms, parent, child):
    """By stamp, in milliseconds."""
    return {
        round(1e3 * seconds(link.header.stamp)): Transform.of(link.transform)
        for message in transforms
        for link in message.transforms
        if (link.header.frame_id, link.child_frame_id) == (parent, child)
    }


def assert_chain_is_the_pose(probe, chain):
    poses = {round(1e3 * seconds(m.header.stamp)): m.pose.pose for m in probe.odometry}
    assert len(chain.keys() & poses.keys()) > 0.8 * len(poses) > 20
    for stamp in chain.keys() & poses.keys():
        assert chain[stamp].translation == pytest.approx(xyz(poses[stamp].position), abs=1e-4)
        assert abs(np.dot(chain[stamp].rotation, xyzw(poses[stamp].orientation))) == pytest.approx(
            1, abs=1e-9
        )


def test_map_to_odom_composes_with_the_robots_own_odometry_on_a_busy_tf(probe):
    drive = Drive(duration=8, imu_rate=25, motion=motion((3, 0, 0), start=1))
    transforms = start(probe, drive)
    probe.advertise("tf"), probe.advertise("tf_static")
    base_in_footprint = Transform((0.0, 0.0, 0.2))
    probe.publish_transform("tf_static", 0, "base_footprint", "base_link", base_in_footprint)

    def footprint(t):
        return Transform((0.5 * (t % 100), 1.0, 0.0), quat_from_rpy(0, 0, 0.3 * (t % 100)))

    def on_sample(t):
        probe.publish_transform("tf", t - 0.013, "odom", "base_footprint", footprint(t - 0.013))
        for joint in range(10):
            probe.publish_transform("tf", t, "base_link", f"joint_{joint}", Transform())

    probe.wait_for_odometry(probe.send(drive.arrivals(), on_sample=on_sample))
    probe.wait(lambda: len(transforms) > 11 * len(drive.imu) + 0.9 * len(probe.odometry))
    values = probe.status("imu")[2]
    assert int(values["received"]) == len(drive.imu)
    corrections = links(transforms, "map", "odom")
    assert_chain_is_the_pose(
        probe,
        {
            ms: link.then(footprint(ms / 1e3)).then(base_in_footprint)
            for ms, link in corrections.items()
        },
    )
    assert not [s for s in probe.diagnostics[-1].status if s.name.endswith("tf") and s.level[0]]


def test_a_transform_that_is_dated_ahead_goes_out_less_often(probe):
    drive = Drive(duration=5, imu_rate=50)
    transforms = start(probe, drive, **{"output.rate": 50, "tf.time_offset": 0.2})
    probe.advertise("tf")

    def on_sample(t):
        probe.publish_transform("tf", t, "odom", "base_link", Transform())

    last_t = probe.send(drive.arrivals(), on_sample=on_sample)
    probe.wait(lambda: max(links(transforms, "map", "odom"), default=0) > 1e3 * last_t + 150)
    stamps = sorted(links(transforms, "map", "odom"))
    assert np.median(np.diff(stamps)) == pytest.approx(60, abs=1)


def test_our_own_odom_is_continuous_when_the_map_pose_jumps(probe):
    drive = Drive(duration=12, imu_rate=25, motion=motion((3, 0, 0), start=1))
    drive.move_fixes(6, 13, (30, 0, 0))
    transforms = start(probe, drive, **{"tf.mode": "map_and_odom", "gate.timeout": 2.0})
    probe.wait_for_odometry(probe.send(drive.arrivals()))
    probe.idle(0.3)
    corrections, odometry = links(transforms, "map", "odom"), links(transforms, "odom", "base_link")
    assert_chain_is_the_pose(
        probe, {ms: link.then(odometry[ms]) for ms, link in corrections.items()}
    )
    in_map = np.array([xyz(message.pose.pose.position) for message in probe.odometry])
    in_odom = np.array([pose.translation for pose in odometry.values()])
    assert np.abs(np.diff(in_map, axis=0)).max() > 25
    assert np.abs(np.diff(in_odom, axis=0)).max() < 0.5
    assert np.linalg.norm(np.diff(in_odom, axis=0), axis=1).sum() == pytest.approx(27, abs=2)


def test_planar_map_to_base_with_named_frames_and_a_rival(probe):
    drive = Drive(duration=5, imu_rate=25)
    changes = {
        "tf.mode": "map_to_base",
        "output.planar": True,
        "frames.map": "earth_map",
        "frames.base_link": "body",
    }
    transforms = start(probe, drive, **changes)
    probe.wait_for_odometry(probe.send(drive.arrivals(), {"imu": "body", "fix": "body"}))
    probe.idle(0.3)
    chain = links(transforms, "earth_map", "body")
    assert_chain_is_the_pose(probe, chain)
    assert {(pose.translation[2], *pose.rotation[:2]) for pose in chain.values()} == {(0, 0, 0)}
    probe.advertise("tf")
    probe.publish_transform("tf", 1.0, "odom", "body", Transform())
    assert probe.wait_for_message("tf", "a second publisher sends odom -> body")[0] == 2


@pytest.mark.parametrize("mode", ["map_to_odom", "none"])
def test_without_odometry_no_transform_is_sent(probe, mode):
    drive = Drive(duration=4, imu_rate=25)
    transforms = start(probe, drive, **{"tf.mode": mode})
    probe.wait_for_odometry(probe.send(drive.arrivals()))
    if mode == "map_to_odom":
        assert probe.wait_for_message("tf", "no transform odom -> base_link")[0] == 1
    assert transforms == []


def test_base_link_stays_put_when_the_antennas_transform_comes_late(probe):
    drive = Drive(
        duration=15, imu_rate=25, motion=motion(yaw_rate=0.6), lever_arm=(1.0, 0.0, 0.0), gnss=RTK
    )
    del drive.parameters["gnss.lever_arm"]
    start(probe, drive, datum=drive.scenario.origin_deg)
    probe.advertise("tf_static")
    records, frames = drive.arrivals(), {"fix": "antenna"}
    early = during(drive.imu, 0, 3).sum() + 2 * during(drive.gnss, 0, 3).sum()
    probe.send(records[:early], frames)
    probe.wait_for_message("tf", "waiting for the static transform base_link -> antenna")
    assert probe.odometry == []
    probe.publish_transform("tf_static", 0, "base_link", "antenna", Transform((1.0, 0.0, 0.0)))
    probe.idle(0.3)
    probe.wait_for_odometry(probe.send(records[early:], frames))
    distances = np.array([np.hypot(*xyz(m.pose.pose.position)[:2]) for m in probe.odometry])
    stds = np.array([np.sqrt(m.pose.covariance[0] + m.pose.covariance[7]) for m in probe.odometry])
    assert distances[-100:].max() < 0.3  # the antenna circles at 1 m
    assert (distances < 3 * stds).all()


def test_conversions_are_served_once_there_is_a_datum(probe):
    services = pytest.importorskip("robot_localization.srv", reason="`make test` generates it")
    drive = Drive(duration=2)
    start(probe, drive)
    probe.status("filter")
    assert not probe.node.create_client(services.FromLL, "/fromLL").service_is_ready()
    probe.wait_for_odometry(probe.send(drive.arrivals()))

    latitude, longitude, height = drive.navigate().navigator.datum
    request = services.FromLL.Request()
    request.ll_point.latitude, request.ll_point.longitude = latitude + 0.001, longitude
    point = probe.call(services.FromLL, "/fromLL", request).map_point
    assert xyz(point) == pytest.approx((0, 111.2, 0), abs=0.05)
    back = probe.call(services.ToLL, "/toLL", services.ToLL.Request(map_point=point)).ll_point
    assert (back.latitude, back.longitude, back.altitude) == pytest.approx(
        (latitude + 0.001, longitude, height), abs=1e-7
    )


def test_two_robots_do_not_collide(probe):
    drives = {"one": Drive(duration=3), "two": Drive(duration=3, origin_deg=(-30.0, 100.0, 0.0))}
    for name in drives:
        probe.start_node(
            {"tf.mode": "map_to_base", "datum": (48.2, 11.6, 520.0)},
            "-r",
            f"__ns:=/{name}",
            "-r",
            "/tf:=tf",
        )
    distances = []
    for name, drive in drives.items():
        odometry, transforms = (
            probe.collect(Odometry, f"/{name}/odometry/filtered"),
            probe.collect(TFMessage, f"/{name}/tf"),
        )
        (
            probe.advertise("imu", topic=f"/{name}/imu/data"),
            probe.advertise("fix", topic=f"/{name}/gnss/fix"),
        )
        distances.append(
            np.linalg.norm(
                xyz(
                    probe.wait_for_odometry(
                        probe.send(drive.arrivals()), odometry
                    ).pose.pose.position
                )
            )
        )
        assert transforms
        assert probe.status(f"{name}/colorednav: imu")[2]["received"] == str(len(drive.imu))
    assert distances[0] < 10 < 1e6 < distances[1]


def test_our_own_odom_needs_no_fix(probe):
    drive = Drive(duration=4, imu_rate=25, motion=motion(yaw_rate=0.2))
    drive.gnss = drive.gnss[:0]
    transforms = start(probe, drive, **{"tf.mode": "map_and_odom"})
    probe.send(drive.arrivals())
    probe.wait(lambda: len(transforms) > 30)
    assert not links(transforms, "map", "odom")
    last = list(links(transforms, "odom", "base_link").values())[30]
    assert last.translation == (0, 0, 0)
    assert 2 * np.arcsin(last.rotation[2]) == pytest.approx(0.6, abs=0.05)

"""`inspect` finds what could be a source, and checks those that are against the IMU."""

import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.bags import messages_of, write_bag
from support.drives import YARD, Drive, robot
from support.parameter_files import section
from support.shared import recording
from support.tracks import rover

from colorednav_ros import ImuSamples, SourceFix, SourceMounting, SourcePose, SourceTwist
from colorednav_ros.analysis.identification.proposals import Proposals
from colorednav_ros.analysis.identification.source_check import check_sources
from colorednav_ros.analysis.identification.survey import Survey
from colorednav_ros.analysis.scoring.evaluation import llh_of
from colorednav_ros.analysis.simulation.further import SimulatedSource
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.core import earth
from colorednav_ros.messages import outgoing, topics
from colorednav_ros.messages.kinds import ROLES
from colorednav_ros.parameter_file import load_parameters
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.bags.serializing import raw_messages_of, serialize
from colorednav_ros.recordings.csv.tables import merge_tables, open_table

OPTICAL = Rotation.from_euler("xyz", (-90, 0, -90), degrees=True)
STRAIGHT = Rotation.identity()


@pytest.fixture(scope="module")
def drive():
    return robot(duration=100, motion=legs(YARD, 0.4), lever_arm=(0.3, 0.0, 0.4))


def true_track(drive):
    truth = drive.truth[:: max(round(0.1 / np.diff(drive.truth[:2, 0])[0]), 1)]
    place = earth.offsets_between(llh_of(truth[[0] * len(truth)]), llh_of(truth))
    place += np.random.default_rng(0).normal(0, 0.002, place.shape)
    attitude = Rotation.from_euler("xyz", truth[:, 7:10], degrees=True)
    return np.column_stack([truth[:, 0], place, attitude.as_quat()])


def altered(track, mount=STRAIGHT, delay=0.0, scale=1.0):
    """In a frame that is not level."""
    frame = Rotation.from_rotvec((0.3, -1.0, 2.0))
    attitude = frame * Rotation.from_quat(track[:, 4:]) * mount
    place = scale * frame.apply(track[:, 1:4])
    return np.column_stack([track[:, 0] + delay, place, attitude.as_quat()])


def poses(track):
    return [SourcePose(row[0], "s", row[1:4], row[4:]) for row in track.tolist()]


def checked(imu, records, kind="odometry", **settings):
    survey = Survey()
    for record in [ImuSamples(imu), *records]:
        survey.note(record)
    proposals = Proposals(survey, Parameters({"source.s": {"type": kind, **settings}}))
    check_sources(survey, proposals)
    findings = [one.message for one in proposals.findings if one.subject == "s"]
    return proposals.parameters.sources["s"], findings, " ".join(proposals.facts)


def degrees_off(settings, mount):
    return np.degrees((Rotation.from_euler("xyz", settings.mount_rpy).inv() * mount).magnitude())


def test_a_camera_is_mended_in_one_pass(drive, cli, tmp_path):
    track, file = altered(true_track(drive), OPTICAL, 0.4), tmp_path / "robot.yaml"
    np.savetxt(tmp_path / "zed.csv", track, "%.6f", ",", header="t,x,y,z,qx,qy,qz,qw")
    drive.write_csv(tmp_path)
    status, text = cli("inspect", tmp_path, "--set", "source.zed.type=odometry", "-o", file)
    assert status == 0 and "optical frame" in text and re.search(r"\nzed +\d+ +\d", text)
    settings = load_parameters(file).sources["zed"]
    assert degrees_off(settings, OPTICAL) < 2
    assert settings.time_offset == pytest.approx(-0.4, abs=0.02)
    again = checked(drive.imu, poses(track), mount_rpy=settings.mount_rpy, time_offset=-0.4)
    assert again[1] == []


def test_a_mounting_from_tf_and_a_reset_are_no_finding(drive):
    track = altered(true_track(drive), OPTICAL)
    track[400:, 1:4] -= track[400, 1:4]
    track[600:620, 4:] = 0.0
    mounting = SourceMounting("s", orientation=tuple(OPTICAL.as_quat()))
    _, findings, facts = checked(drive.imu, [mounting, *poses(track)])
    assert findings == [] and re.search("s has a lag of .* axes .* a metric scale", facts)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"scale": 0.3}, r"no metric scale: it reads about 0\.[23]"),
        ({"scale": 100}, "no metric scale"),
        ({"delay": 11.0}, "do not match the gyro's"),
    ],
)
def test_what_no_setting_mends_is_named(drive, changes, cause):
    settings, (finding,), _ = checked(drive.imu, poses(altered(true_track(drive), **changes)))
    assert re.search(cause, finding)
    assert (settings.mount_rpy, settings.time_offset) == (None, 0.0)


@pytest.mark.parametrize("count", [1, 100, 600])
def test_rest_and_short_tracks_show_nothing(count):
    parked = Drive("static", duration=60)
    _, findings, facts = checked(parked.imu, poses(true_track(parked)[:count]))
    assert findings == [] and "does not show s's lag or axes or scale" in facts


def test_a_twist_that_is_turned_is_named(drive):
    truth = drive.truth
    body = Rotation.from_euler("xyz", truth[:, 7:10], degrees=True).inv().apply(truth[:, 4:7])
    for columns, count in (([0, 1, 2], 0), ([1, 2, 0], 1)):
        twists = [
            SourceTwist(t, "s", v) for t, v in zip(truth[:, 0], body[:, columns], strict=True)
        ]
        findings = checked(drive.imu, twists, "twist")[1]
        assert len(findings) == count and all(re.search("[+-]z axis", one) for one in findings)


def test_a_late_second_receiver_gets_its_offset(drive):
    for delay in (0.0, 0.3):
        fixes = [SourceFix(r[0] + delay, "s", *r[1:4], r[7:]) for r in drive.gnss.tolist()]
        settings, findings, _ = checked(drive.imu, fixes, "fix", mount_xyz=(0.3, 0.0, 0.4))
        assert settings.time_offset == pytest.approx(-delay, abs=0.04)
        assert len(findings) == bool(delay)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("odometry/kitti_00/lidar.csv", (0.81, -0.32, 0.8)),
        ("odometry/kitti_00/lidar_coarse.csv", (0.81, -0.32, 0.8)),
        ("odometry/kitti_00/camera_orb.csv", (1.08, -0.32, 0.75)),
        ("odometry/kitti_00/camera_sptam.csv", (1.08, -0.32, 0.75)),
        ("indoors/euroc_vio/vio.csv", (0.0, 0.0, 0.0)),
    ],
)
def test_a_real_track_passes_until_it_is_turned_delayed_and_scaled(name, place):
    path = recording(name)
    imu = open_table("imu", path.with_name("imu.csv")).read()
    track = np.loadtxt(path, delimiter=",", skiprows=1)
    assert checked(imu, poses(track), mount_xyz=place)[1] == []
    spoilt = poses(altered(track, OPTICAL, 0.6, 0.5))
    settings, findings, _ = checked(imu, spoilt, mount_xyz=place)
    assert degrees_off(settings, OPTICAL) < 1 and len(findings) == 3
    assert -0.61 < settings.time_offset < -0.47  # one camera is a frame early as it comes
    assert re.search(r"reads about 0\.(49|5)", findings[-1])


def suggested(text):
    return re.findall(r"could be a source\. .*?`(.*?)`", text)


def with_poses(rows, topic, kind, step_xyz, turn=0.0):
    """A pose beside each IMU sample, which makes it the busiest topic."""
    poses = []
    for k, ns in enumerate(row[2] for row in rows if row[1] == topics.IMU):
        pose = {
            "position": outgoing.vector([k * step for step in step_xyz]),
            "orientation": {"z": np.sin(k * turn), "w": np.cos(k * turn)},
        }
        fields = {"header": outgoing.header(divmod(ns, 10**9)), "pose": {"pose": pose}}
        poses.append((topic, kind, ns, serialize(kind, fields)))
    return sorted(rows + poses, key=lambda row: row[2])


def test_unused_topics_are_offered_in_lines_that_work(cli, tmp_path):
    rows = messages_of(Drive(duration=3))
    rows = with_poses(rows, "/kiss/odometry", topics.ODOMETRY, (1e-4, 0, 1e-4), 1e-5)
    stamped = {"header": outgoing.header(divmod(rows[-1][2], 10**9))}
    for topic, kind in (
        ("/amcl_pose", topics.POSE),
        ("/goal_pose", topics.BARE_POSE),
        ("/cmd_vel", topics.TWIST),
        ("/odometry/filtered", topics.ODOMETRY),
    ):
        rows.append((topic, kind, rows[-1][2], serialize(kind, stamped)))
    bag = write_bag(tmp_path / "bag", rows)
    lines = suggested(cli("inspect", bag)[1])
    assert lines == [
        "source.amcl_pose: {type: pose, topic: /amcl_pose}",
        "source.kiss: {type: odometry, topic: /kiss/odometry}",
    ]
    (tmp_path / "p.yaml").write_text("\n    ".join(["/**:\n  ros__parameters:", *lines]))
    status, text = cli("inspect", bag, "--params", tmp_path / "p.yaml")
    assert status == 0 and not suggested(text) and re.search(r"/kiss/odometry .* kiss\n", text)


def test_unused_files_are_offered(cli, tmp_path):
    Drive(duration=3).write_csv(tmp_path)
    for name, heading in (
        ("2d lidar", "t,x,y,z,qx,qy,qz,qw"),
        ("dvl", "t,vx,vy,vz"),
        ("truth", "t,lat,lon,alt"),
        ("battery", "t,volts"),
    ):
        (tmp_path / f"{name}.csv").write_text(heading)
    text = cli("inspect", tmp_path)[1]
    assert suggested(text) == ["source.d_lidar: {type: odometry}", "source.dvl: {type: twist}"]
    assert "Call it d_lidar.csv" in text


def test_a_compass_beacons_and_a_depth_gauge_are_offered_and_then_used(cli, tmp_path):
    kinds = {"compass": "magnetic", "gauge": "depth", "uwb": "position"}
    drive = rover(*(SimulatedSource(*one) for one in kinds.items()), duration=4, indoors=())
    drive.gauge[:, 1] += 30e3
    raw = raw_messages_of(merge_tables(drive.tables(), Parameters(drive.parameters)))
    rows = [
        (f"/{ROLES[role].topic if role in ROLES else role}", kind, ns, data)
        for ns, role, kind, data in raw
    ]
    bag = write_bag(tmp_path / "bag", rows)
    lines = suggested(cli("inspect", bag)[1])
    assert lines == [f"source.{n}: {{type: {kind}, topic: /{n}}}" for n, kind in kinds.items()]
    (tmp_path / "p.yaml").write_text(section(*lines))
    text = cli("inspect", bag, "--params", tmp_path / "p.yaml")[1]
    assert all(re.search(rf"\n{name} +\d+ +10\.0 ", text) for name in kinds)
    assert text.count("are not checked") == len(kinds)
    in_files = suggested(cli("inspect", drive.write_csv(tmp_path))[1])
    assert in_files == [f"source.{name}: {{type: {kind}}}" for name, kind in kinds.items()]


@pytest.mark.parametrize(
    ("step_xyz", "turn", "kind"),
    [((0.1, 0, 0), 0.01, "pose"), ((0.1, 0, 0), 0, "position"), ((0, 0, -0.1), 0, "depth")],
)
def test_a_pose_is_offered_as_what_changes_in_it(cli, tmp_path, step_xyz, turn, kind):
    rows = with_poses(messages_of(Drive(duration=3)), "/s", topics.POSE, step_xyz, turn)
    text = cli("inspect", write_bag(tmp_path / "bag", rows))[1]
    assert suggested(text) == [f"source.s: {{type: {kind}, topic: /s}}"]


@pytest.mark.parametrize("wheels", ["/base/odometry", "/base_controller/odometry", None])
def test_a_cameras_odometry_is_not_saved_as_the_wheels(cli, tmp_path, wheels):
    rows = messages_of(Drive(duration=3, has_wheels=bool(wheels)))
    rows = [
        (wheels if kind == topics.ODOMETRY else name, kind, *rest) for name, kind, *rest in rows
    ]
    rows = with_poses(rows, "/zed/odom", topics.ODOMETRY, (0.02, 0, 1e-4), 1e-4)
    text = cli("inspect", write_bag(tmp_path / "bag", rows), "-o", tmp_path / "robot.yaml")[1]
    assert load_parameters(tmp_path / "robot.yaml")["topics.wheel"] == wheels
    assert suggested(text) == ["source.zed: {type: odometry, topic: /zed/odom}"]


def test_odometry_with_no_speed_on_a_drive_is_not_saved_as_the_wheels(cli, tmp_path):
    rows = messages_of(robot(duration=20, imu_rate=20, motion=legs(YARD, 0.4), has_wheels=False))
    rows = with_poses(rows, "/scan_odom", topics.ODOMETRY, (0.02, 0, 0), 1e-4)
    text = cli("inspect", write_bag(tmp_path / "bag", rows), "-o", tmp_path / "robot.yaml")[1]
    assert load_parameters(tmp_path / "robot.yaml")["topics.wheel"] is None
    assert "/scan_odom was taken for wheel odometry, though it gives no speed" in text

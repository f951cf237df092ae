"""Further sources on their way in, from messages, bags and files, and out into the results."""

import csv
import json
import math
from typing import NamedTuple

import numpy as np
import pytest
from support.bags import messages_of, write_bag
from support.drives import Drive
from support.logs import nmea

from colorednav_ros import (
    Fix,
    ImuSamples,
    Innovation,
    InputError,
    SourceFix,
    SourceMounting,
    SourcePose,
    SourceTwist,
)
from colorednav_ros.analysis.report import filter_charts
from colorednav_ros.analysis.report.series import Series
from colorednav_ros.analysis.report.summary import summarize
from colorednav_ros.analysis.report.trace import Trace
from colorednav_ros.declarations import SOURCE_DECLARATIONS
from colorednav_ros.messages import outgoing, topics
from colorednav_ros.messages.feed import Feed
from colorednav_ros.messages.frames import Transform
from colorednav_ros.messages.incoming import ImuReading, seconds
from colorednav_ros.messages.kinds import SOURCE_KINDS, Sensor, time_offsets
from colorednav_ros.messages.rows import Table
from colorednav_ros.navigation.health import ERROR, WARN, Health
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.bags.choosing import choose_topics
from colorednav_ros.recordings.bags.serializing import serialize, typestore
from colorednav_ros.recordings.opening import open_recording
from colorednav_ros.recordings.recording import Topic
from colorednav_ros.recordings.results.result_files import ResultFiles

PLACE, TURN = (1.0, 2.0, 3.0), (0.0, 0.0, 0.6, 0.8)
POSE = {"position": outgoing.vector(PLACE), "orientation": outgoing.vector(TURN)}
TWIST = {"linear": outgoing.vector(PLACE)}
INDOORS = {"datum": [48.0, 11.0, 500.0], "initial_pose": [0.0, 0.0, 0.0]}


def message(type_name, t=5.0, frame="", **fields):
    fields = {"header": outgoing.header(outgoing.stamp_of(t), frame), **fields}
    return typestore().deserialize_cdr(serialize(type_name, fields), type_name)


def feed_of(kind, **settings):
    health = Health(3)
    return Feed(Parameters({"source.s": {"type": kind, **settings}}), health, True), health


def variances(*diagonal):
    return np.diag(diagonal).ravel()


def link_to(frame):
    link = outgoing.transform((0, 0), "base_link", frame, Transform(PLACE, TURN))
    return message(topics.TRANSFORMS, transforms=[link])


def records_in(path, given):
    parameters = Parameters(given)
    with open_recording(path, parameters=parameters) as recording:
        return list(recording.records(parameters, Health(3)))


def test_each_type_that_may_be_set_has_a_row():
    assert set(SOURCE_DECLARATIONS["type"].choices) == set(SOURCE_KINDS)


@pytest.mark.parametrize(
    ("kind", "type_name", "fields", "frame"),
    [
        ("odometry", topics.ODOMETRY, {"pose": {"pose": POSE}, "child_frame_id": "child"}, "child"),
        ("pose", topics.POSE, {"pose": {"pose": POSE}}, None),
        ("odometry", topics.BARE_POSE, {"pose": POSE}, None),
        ("twist", topics.TWIST, {"twist": TWIST}, "own"),
        ("twist", topics.TWIST_WITH_COVARIANCE, {"twist": {"twist": TWIST}}, "own"),
        ("twist", topics.ODOMETRY, {"twist": {"twist": TWIST}, "child_frame_id": "child"}, "child"),
        ("fix", topics.FIX, {"latitude": 1.0, "longitude": 2.0, "altitude": 3.0}, "own"),
        ("fix", topics.GPS_FIX, {"latitude": 1.0, "longitude": 2.0, "altitude": 3.0}, "own"),
    ],
)
def test_each_message_type_gives_its_record_after_its_mounting(kind, type_name, fields, frame):
    feed, health = feed_of(kind)
    feed.add("tf_static", link_to(frame or "own"))
    feed.add("s", message(type_name, frame="own", **fields))
    *mountings, record = feed.take()
    assert mountings == [SourceMounting("s", PLACE, pytest.approx(TURN))] * bool(frame)
    assert record[:2] == (5.0, "s") and (record[2:5] if kind == "fix" else record[2]) == PLACE
    assert not health.history


@pytest.mark.parametrize(
    ("diagonal", "is_lost"),
    [
        ([9999] * 6, True),
        ([19998] * 6, True),
        ([0.1, 0.1, 9999, 9999, 9999, 0.1], False),
        ([1e6] * 6, False),
        ([0] * 6, False),
    ],
)
def test_only_the_flag_of_a_covariance_is_read(diagonal, is_lost):
    feed, _ = feed_of("odometry")
    feed.add("s", message(topics.ODOMETRY, pose={"covariance": variances(*diagonal)}))
    (record,) = feed.take()
    assert record.is_lost == is_lost and record.orientation == (0, 0, 0, 0)


def test_a_flagged_axis_of_a_twist_is_not_given():
    feed, _ = feed_of("twist")
    twist = {"twist": TWIST, "covariance": variances(1, 1, 9999, 0, 0, 0)}
    feed.add("s", message(topics.ODOMETRY, twist=twist))
    assert feed.take()[0].velocity == pytest.approx((1, 2, math.nan), nan_ok=True)


@pytest.mark.parametrize(
    ("settings", "tf_at", "first_t", "is_named"),
    [({}, 2, 2, False), ({}, None, 5, True), ({"mount_xyz": [1, 0, 0]}, None, 0, False)],
)
def test_a_wait_for_a_sources_frame_holds_up_nothing_else(settings, tf_at, first_t, is_named):
    (feed, health), poses = feed_of("odometry", **settings), []
    for t in range(8):
        feed.add_imu(ImuReading(t, 0, "", (t, 0, 0, 0, 0, 0, 9.8), (0, 0, 0, 1), -1))
        if t == tf_at:
            feed.add("tf_static", link_to("body"))
        feed.add("s", message(topics.ODOMETRY, t, child_frame_id="body"))
        feed.add("fix", message(topics.FIX, t))
        records = feed.take()
        assert {ImuSamples, Fix} <= set(map(type, records))
        poses += [record.t for record in records if isinstance(record, SourcePose)]
    assert poses == list(range(first_t, 8))
    findings = [(one.level, "base_link -> body" in one.message) for one in health.history.values()]
    assert findings == [(WARN, True)] * is_named


@pytest.fixture
def folder(tmp_path):
    """Ten seconds with a source of each type; the parameters; and the first record of each."""
    drive = Drive(duration=10, imu_rate=25)
    times = drive.gnss[:, 0].tolist()
    for name, heading, cells in (
        ("Lidar", "t,x,y,z,qx,qy,qz,qw", "1,2,3,0,0,0.6,0.8"),
        ("amcl", "t,x,y,z,qx,qy,qz,qw", "1,2,3,0,0,0,0"),
        ("radar", "t,vx,vy,vz", "1,2,3"),
        ("rear", "t,lat,lon,alt,ve,vn,std_e,std_n,std_u", "48,11,500,1,1,1,2,3"),
    ):
        lines = [heading, *(f"{t:.6f},{cells}" for t in times)]
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    kinds = {"lidar": "odometry", "amcl": "pose", "radar": "twist", "rear": "fix"}
    given = {f"source.{name}.type": kind for name, kind in kinds.items()}
    first = [
        SourcePose(times[0], "amcl", PLACE, (0, 0, 0, 0)),
        SourcePose(times[0], "lidar", PLACE, TURN),
        SourceTwist(times[0], "radar", PLACE),
        SourceFix(times[0], "rear", 48, 11, 500, PLACE),
    ]
    return drive.write_csv(tmp_path), given, first


def as_bag(folder, given):
    with open_recording(folder, parameters=Parameters(given)) as recording:
        rows = [
            (f"/{recording.sensors[role].topic}", type_name, ns, data)
            for ns, role, type_name, data in recording.raw_messages()
        ]
    return write_bag(folder / "bag", rows)


def test_a_folder_and_the_bag_of_its_messages_give_the_same_records(folder):
    path, given, first = folder
    from_files, from_bag = (
        sorted(
            (one for one in records_in(each, given) if hasattr(one, "source")), key=lambda r: r[:2]
        )
        for each in (path, as_bag(path, given))
    )
    assert from_files[:4] == first and len(from_files) > 30
    assert [one[1:] for one in from_bag] == [one[1:] for one in from_files]
    assert [one.t for one in from_bag] == pytest.approx([one.t for one in from_files], abs=1e-6)


def test_a_further_kind_takes_one_row(folder, monkeypatch):
    class Warmth(NamedTuple):
        t: float
        source: str
        celsius: float

    row = Sensor(
        ("sensor_msgs/msg/Temperature",),
        Warmth,
        lambda message, source: Warmth(seconds(message.header.stamp), source, message.temperature),
        lambda record: {"temperature": record.celsius},
        Table(("t", "vz"), 2, (6, 2)),
        lambda row, source: Warmth(row[0], source, row[1]),
    )
    monkeypatch.setitem(SOURCE_KINDS, "twist", row)
    path, given, first = folder
    for each in (path, as_bag(path, given)):
        assert Warmth(first[0].t, "radar", 3.0) in [r for r in records_in(each, given) if r[1:]]


def test_a_file_on_another_clock_is_named_and_mended_by_its_offset(folder):
    path, given, first = folder
    (path / "radar.csv").write_text(f"t,vx,vy,vz\n{first[0].t + 505},1,2,3")
    for offset, levels in ((0.0, [ERROR]), (-500.0, [])):
        parameters, health = Parameters({**given, "source.radar.time_offset": offset}), Health(3)
        with open_recording(path, parameters=parameters) as recording:
            *_, last = recording.records(parameters, health)
        assert isinstance(last, SourceTwist) == bool(levels)
        assert [one.level for one in health.history.values() if one.subject == "radar"] == levels


def test_a_log_may_be_a_further_receiver_and_is_not_the_main_one(tmp_path):
    pytest.importorskip("pynmeagps")
    drive = Drive(duration=10, imu_rate=25)
    (drive.write_csv(tmp_path) / "gnss.csv").unlink()
    for name in ("front", "rear"):
        (tmp_path / f"{name}.nmea").write_text(nmea(drive.gnss))
    records = records_in(tmp_path, {"source.rear.type": "fix"})
    fixes, further = ([r for r in records if type(r) is kind] for kind in (Fix, SourceFix))
    assert [fix[2:4] for fix in further] == [fix[1:3] for fix in fixes] != []


def test_a_missing_file_is_named_unless_the_source_is_off(folder):
    path, given, _ = folder
    with pytest.raises(InputError, match=r"source\.zed: .* no zed\.csv.*t,x,y,z,qx"):
        records_in(path, {"source.zed.type": "odometry"})
    assert records_in(path, {**given, "source.zed": {"type": "odometry", "enabled": False}})


@pytest.mark.parametrize(
    ("topic", "cause"),
    [
        ("/kiss", r"no messages on /kiss\. No topic in it has the type nav_msgs"),
        ("gnss/fix", "carries sensor_msgs/msg/NavSatFix, and a source of type odometry takes nav"),
        ("/odometry/filtered", "own output"),
        ("odometry/local", "own output"),
    ],
)
def test_a_bad_topic_is_named(tmp_path, topic, cause):
    bag = write_bag(tmp_path / "bag", messages_of(Drive(duration=2)))
    with pytest.raises(InputError, match=rf"source\.lidar\.topic.*{cause}"):
        records_in(bag, {"source.lidar": {"type": "odometry", "topic": topic}})


@pytest.mark.parametrize("is_enabled", [True, False])
def test_a_sources_topic_is_never_taken_for_another_input(is_enabled):
    types = {"/a/lidar": topics.ODOMETRY, "/radar": topics.TWIST, "/rear": topics.FIX}
    listed = [Topic(name, kind, 100) for name, kind in types.items()] + [Topic("/f", topics.FIX, 1)]
    kinds = {"lidar": "odometry", "radar": "twist", "rear": "fix"}
    given = {name: {"type": kind, "enabled": is_enabled} for name, kind in kinds.items()}
    chosen = choose_topics(listed, {}, False, Parameters({"source": given})).topics
    assert chosen == {"fix": "/f", **(dict(zip(kinds, types, strict=True)) if is_enabled else {})}


@pytest.mark.parametrize(("topic", "wanted"), [("/f", {"fix": "f"}), ("/robot/gnss/fix", {})])
def test_the_main_receiver_is_no_further_one(topic, wanted):
    listed = [Topic(topic, topics.FIX, 100)]
    parameters = Parameters({"source.rear": {"type": "fix", "topic": topic}})
    with pytest.raises(InputError, match=r"source\.rear\.topic.*the main receiver's topic"):
        choose_topics(listed, wanted, False, parameters)
    assert choose_topics(listed, {"fix": "none"}, False, parameters)[0] == {"rear": topic}


def test_a_guess_takes_the_wheels_own_topic_before_a_lidars():
    listed = [Topic("/lidar", topics.ODOMETRY, 200), Topic("/wheel/odometry", topics.ODOMETRY, 100)]
    chosen, doubts, _ = choose_topics(listed, {}, True)
    assert chosen == {"wheel": "/wheel/odometry"} and "/lidar" in doubts["wheel"]


def test_a_starting_pose_stands_in_for_the_receiver(folder, cli):
    path = folder[0]
    (path / "gnss.csv").unlink()
    status, text = cli("run", path, "-o", path / "out")
    assert status == 2 and "needs wheel odometry or a further source" in text
    settings = [word for name, value in INDOORS.items() for word in ("--set", f"{name}={value}")]
    assert cli("run", path, "-o", path / "out", *settings)[0] == 0
    assert len((path / "out" / "solution.csv").read_text().splitlines()) > 100
    assert json.loads((path / "out" / "summary.json").read_text())["events"] == []
    assert "has no fix" not in cli("inspect", path, *settings)[1]


def test_six_axes_reach_the_files_and_the_charts(folder):
    path, _, first = folder
    given = {"source.nano": {"type": "pose", "time_offset": -2.0}}
    (path / "amcl.csv").rename(path / "nano.csv")
    result = Drive(duration=10, imu_rate=25).navigate(given)
    navigator, nan = result.navigator, math.nan
    test = Innovation(
        first[0].t + 7, "nano", True, (1, 2, nan, nan, nan, 6), (7, 8, nan, nan, nan, 9)
    )
    navigator.health.add(test)
    with ResultFiles(path, navigator, False, False, False) as files:
        files.write_innovations([test, result.tests[0]])
    with (path / "innovations.csv").open() as file:
        row, other = csv.DictReader(file)
    assert ",".join(row).endswith("std_3,value_4,value_5,value_6,std_4,std_5,std_6")
    assert ",".join(list(row.values())[1:]) == "nano,1,0,1,2,,7,8,,,,6,,,9"
    assert other["std_1"] and other["std_6"] == ""

    trace = Trace(time_offsets(navigator.parameters))
    trace.add_table(result.table), trace.add_tests([test])
    with open_recording(path, parameters=navigator.parameters) as recording:
        summary = summarize(recording, navigator, trace, False)
    charts = filter_charts.innovations(Series(summary))[0].charts
    assert [chart.title for chart in charts] == [
        "nano, x (m)",
        "nano, y (m)",
        "nano, about z (rad)",
    ]
    assert charts[0].layers[1].x == pytest.approx([test.t - 2 - summary["start"]], abs=1e-3)

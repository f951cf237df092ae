"""Bags as recorders leave them."""

import shutil
import sqlite3

import numpy as np
import pytest
from support.bags import messages_of, write_bag
from support.drives import Drive, motion

from colorednav_ros import InputError, run
from colorednav_ros.messages import outgoing, topics
from colorednav_ros.messages.frames import Transform
from colorednav_ros.recordings.bags.bag_files import bag_files
from colorednav_ros.recordings.bags.salvage import mcap_entries
from colorednav_ros.recordings.bags.serializing import serialize, typestore
from colorednav_ros.recordings.csv.tables import open_table
from colorednav_ros.recordings.opening import open_recording


@pytest.fixture(scope="module")
def drive():
    return Drive(duration=45, has_wheels=True, has_heading=True)


@pytest.fixture(scope="module")
def messages(drive):
    return messages_of(drive)


def contents(path):
    with open_recording(path) as recording:
        return [(m.arrival_ns, bytes(m.data)) for m in recording.raw_messages()], recording.losses


def solve(path, parameters, **options):
    summary = run(path, path.parent / "out", {**parameters, "output.rate": 10}, **options)
    return open_table("solution", path.parent / "out" / "solution.csv").read(), summary


def test_a_bag_gives_the_answer_of_its_records(drive, messages, tmp_path):
    table, _ = solve(write_bag(tmp_path / "bag", messages), drive.parameters)
    assert np.abs(table - drive.navigate().table).max() < 1e-3


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("MCAP", None),
        ("MCAP", "STORAGE"),
        ("MCAP", "FILE"),
        ("SQLITE3", None),
        ("SQLITE3", "FILE"),
        ("SQLITE3", "MESSAGE"),
    ],
)
def test_every_storage_with_or_without_metadata(storage, compression, messages, tmp_path):
    bag = write_bag(tmp_path / "bag", messages, storage, compression)
    expected = sorted(message[2:] for message in messages), []
    for path in (bag, bag_files(bag)[0], bag):
        read, losses = contents(path)
        assert (sorted(read), losses) == expected
        (bag / "metadata.yaml").unlink(missing_ok=True)


def test_parts_are_read_in_the_order_of_their_numbers(messages, tmp_path):
    (tmp_path / "bag").mkdir()
    for number in range(12):
        part = write_bag(tmp_path / f"{number}", messages[300 * number : 300 * (number + 1)])
        shutil.move(bag_files(part)[0], tmp_path / "bag" / f"bag_{number}.mcap")
    assert [ns for ns, _ in contents(tmp_path / "bag")[0]] == [
        message[2] for message in messages[:3600]
    ]


def test_a_missing_part_is_named(messages, tmp_path):
    bag = write_bag(tmp_path / "bag", messages)
    bag_files(bag)[0].rename(bag / "other.mcap")
    assert "bag.mcap is listed in metadata.yaml but missing" in contents(bag)[1]


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("MCAP", None), ("MCAP", "STORAGE"), ("MCAP", "FILE"), ("SQLITE3", None)],
)
def test_a_bag_cut_short_is_read_as_far_as_it_is_whole(
    storage, compression, drive, messages, tmp_path
):
    (file,) = bag_files(write_bag(tmp_path / "bag", messages, storage, compression))
    cut = file.read_bytes()[: file.stat().st_size * 2 // 3]
    file.write_bytes(cut)
    read, (loss,) = contents(file.parent)
    assert len(read) > 0.3 * len(messages)
    assert read == [message[2:] for message in messages[: len(read)]]
    assert f"cut short or damaged: its first {len(read)} messages" in loss
    assert solve(file.parent, drive.parameters)[1]["losses"] == [loss]
    assert file.read_bytes() == cut


def test_messages_still_in_the_write_ahead_log_are_read(messages, tmp_path):
    (file,) = bag_files(write_bag(tmp_path / "bag", messages[:-1], "SQLITE3"))
    database = sqlite3.connect(file)
    database.execute("PRAGMA journal_mode = WAL")
    (key,) = database.execute("SELECT id FROM topics WHERE name = ?", messages[-1][:1]).fetchone()
    database.execute(
        "INSERT INTO messages (topic_id, timestamp, data) VALUES (?, ?, ?)",
        (key, *messages[-1][2:]),
    )
    database.commit()
    assert len(contents(file)[0]) == len(messages)
    database.close()


def test_the_salvage_reader_agrees_with_rosbags_on_a_whole_file(messages, tmp_path):
    (file,) = bag_files(write_bag(tmp_path / "bag", messages, compression="STORAGE"))
    assert [entry[2:] for entry in mcap_entries(file)] == contents(file)[0]


def test_unknown_types_are_passed_over_and_broken_messages_counted(drive, messages, tmp_path):
    _, _, ns, data = messages[500]
    extra = [
        ("/status", "maker_msgs/msg/Status", ns, b"\xff"),
        ("/imu/data", topics.IMU, ns, data[:30]),
    ]
    _, summary = solve(
        write_bag(tmp_path / "bag", messages[:500] + extra + messages[500:]), drive.parameters
    )
    assert [finding["message"] for finding in summary["findings"]] == [
        "1 dropped: cannot be decoded"
    ]


def test_several_candidates_are_listed_with_the_flag(cli, messages, tmp_path):
    doubled = [
        (name, *rest)
        for topic, *rest in messages
        for name in {topic, topic.replace("/imu/", "/imu2/")}
    ]
    bag = write_bag(tmp_path / "bag", doubled)
    status, text = cli("run", bag, "-o", tmp_path / "out")
    assert (status, text.count("\n")) == (2, 1)
    assert "/imu/data, /imu2/data with --imu-topic" in text
    assert (
        cli(
            "run", bag, "-o", tmp_path / "out", "--imu-topic", "imu2/data", "--wheel-topic", "none"
        )[0]
        == 0
    )
    assert "wheel_speed" not in (tmp_path / "out" / "innovations.csv").read_text()
    with pytest.raises(InputError, match="right type on /gnss/fix"):
        run(bag, tmp_path / "out", topics={"fix": "/imu/data"})


def test_static_tf_places_the_sensors_even_when_it_comes_late(tmp_path):
    """The robot spins on the spot with its antenna 1 m ahead, by way of a mast."""
    drive = Drive(duration=30, motion=motion(yaw_rate=0.5), lever_arm=(1.0, 0.0, 0.5))
    expected = drive.navigate().table
    drive.imu[:, 1:] *= [1, -1, -1] * 2
    frames, messages = {topics.IMU: "imu_link", topics.FIX: "/gps"}, []
    for topic, type_name, ns, data in messages_of(drive):
        message = typestore().deserialize_cdr(data, type_name)
        message.header.frame_id = frames.get(type_name, "gps")
        messages.append(
            (topic, type_name, ns, bytes(typestore().serialize_cdr(message, type_name)))
        )
    quarter = (0.0, 0.0, 0.5**0.5, 0.5**0.5)
    links = [
        ("base_link", "mast", Transform((0.0, 0.0, 0.5), quarter)),
        ("mast", "gps", Transform((0.0, -1.0, 0.0))),
        ("imu_link", "base_link", Transform(rotation=(1.0, 0.0, 0.0, 0.0))),
    ]
    data = serialize(
        topics.TRANSFORMS, {"transforms": [outgoing.transform((0, 0), *link) for link in links]}
    )
    messages.insert(180, ("/tf_static", topics.TRANSFORMS, messages[180][2], data))
    del drive.parameters["gnss.lever_arm"]
    table, summary = solve(write_bag(tmp_path / "bag", messages), drive.parameters)
    assert np.abs(table - expected).max() < 1e-3
    assert summary["findings"] == []

"""The parameters topics.* choose among a bag's topics, and `inspect -o` saves them."""

import json
import shlex

import pytest
from support.bags import messages_of, write_bag
from support.drives import Drive
from support.parameter_files import section

from colorednav_ros import InputError
from colorednav_ros.messages.topics import FIX, IMU, ODOMETRY
from colorednav_ros.parameter_file import read_parameter_file
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.bags.choosing import choose_topics
from colorednav_ros.recordings.opening import open_recording
from colorednav_ros.recordings.recording import Topic

TYPES = {"/a/imu": IMU, "/b/imu": IMU, "/a/fix": FIX, "/odom": ODOMETRY, "/kiss": ODOMETRY}
NAMED = {"imu": "/b/imu", "wheel": "/odom"}


def choose(named, wanted=None, **more):
    listed = [Topic(name, kind, 10) for name, kind in TYPES.items()]
    return choose_topics(listed, wanted or {}, False, Parameters({"topics": named, **more}))


@pytest.fixture(scope="module")
def drive():
    return Drive(duration=4, has_wheels=True)


@pytest.fixture
def bag(drive, tmp_path, monkeypatch):
    """With a copy of each topic, under a name that a shell would split."""
    monkeypatch.chdir(tmp_path)
    rows = messages_of(drive)
    write_bag(tmp_path / "my bag", rows + [(f"/copy{topic}", *rest) for topic, *rest in rows])
    return "my bag"


def follow(cli, text):
    """Runs the command with which `text` ends."""
    status, text = cli(*shlex.split(text.splitlines()[-1])[1:])
    assert status == 0, text
    return text


def used(folder):
    return json.loads((folder / "result" / "summary.json").read_text())["topics"]


def test_a_flag_comes_before_a_parameter_and_that_before_a_guess():
    assert choose(NAMED).topics == {**NAMED, "fix": "/a/fix"}
    flags = {"imu": "a/imu", "wheel": "none"}
    assert choose(NAMED, flags).topics == {"imu": "/a/imu", "fix": "/a/fix"}


def test_only_a_relative_name_may_lie_in_a_namespace():
    assert choose({**NAMED, "fix": "fix"}).topics["fix"] == "/a/fix"
    assert "fix" not in choose({**NAMED, "fix": "/fix"}).topics
    with pytest.raises(InputError, match="one of /a/imu, /b/imu with --imu-topic"):
        choose({**NAMED, "imu": "imu"})


def test_no_other_topic_stands_in_for_one_that_the_bag_lacks():
    chosen, _, (loss,) = choose({**NAMED, "wheel": "/wheels"})
    assert "wheel" not in chosen and "topics.wheel names /wheels" in loss and "/odom" in loss


def test_an_input_that_is_off_needs_no_choice():
    for named in ({"imu": "/a/imu"}, {"imu": "/a/imu", "wheel": "/wheels"}):
        assert choose(named, wheel={"enabled": False})[1:] == ({}, [])


def test_the_wheels_topic_cannot_also_be_a_source():
    with pytest.raises(InputError, match="count twice"):
        choose(NAMED, source={"lidar": {"type": "odometry", "topic": "/odom"}})


def test_csv_files_are_read_whatever_the_topics_and_are_played_on_them(drive, tmp_path):
    parameters = Parameters({"topics": NAMED})
    with open_recording(drive.write_csv(tmp_path), parameters=parameters) as recording:
        assert (recording.chosen["imu"], recording.losses) == ("imu.csv", [])
        assert [recording.sensors[role].topic for role in ("imu", "fix")] == ["/b/imu", "gnss/fix"]


def test_the_commands_that_inspect_prints_lead_to_a_result(cli, bag, tmp_path):
    text = cli("inspect", bag, "--imu-topic", "/copy/imu/data", "--wheel-topic", "none")[1]
    assert "It repeats the fixes of /gnss/fix" in text
    text = follow(cli, text)
    assert text.endswith("colorednav run 'my bag' --params robot.yaml -o result\n")
    follow(cli, text)
    assert (used(tmp_path)["imu"], used(tmp_path)["fix"]) == ("/copy/imu/data", "/gnss/fix")
    assert read_parameter_file(tmp_path / "robot.yaml")["wheel.enabled"] is False


def test_the_users_topics_stay_and_the_next_command_has_the_flag(cli, bag, tmp_path):
    (file := tmp_path / "robot.yaml").write_text(
        section("topics.imu: /imu/data", "topics.fix: copy/gnss/fix")
    )
    text = cli("inspect", bag, "--imu-topic", "/copy/imu/data", "-o", file)[1]
    assert text.count("Kept") == 1 and read_parameter_file(file)["topics.fix"] == "copy/gnss/fix"
    follow(cli, text)
    assert (used(tmp_path)["imu"], used(tmp_path)["fix"]) == ("/copy/imu/data", "/copy/gnss/fix")


def test_a_saved_imu_that_the_bag_lacks_is_named_and_can_be_replaced(cli, bag, tmp_path):
    cli("inspect", bag, "--set", "topics.imu=/old", "-o", "robot.yaml")
    words = bag, "--params", "robot.yaml", "-o"
    status, text = cli("run", *words, "result")
    assert (status, text.count("\n")) == (2, 1)
    assert text.startswith("colorednav: topics.imu names /old") and "add --imu-topic" in text
    assert "will not work" in cli("inspect", *words, "robot.yaml")[1]
    follow(cli, cli("inspect", *words, "robot.yaml", "--imu-topic", "/imu/data")[1])
    assert read_parameter_file(tmp_path / "robot.yaml")["topics.imu"] == "/imu/data"

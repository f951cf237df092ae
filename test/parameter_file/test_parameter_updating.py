"""`inspect -o` and `calibrate -o` update a file, and lose nothing that the user wrote."""

import codecs
import re

import pytest
from support.drives import Drive, scenario
from support.parameter_files import read_by_ros, section
from support.shared import ROOT

from colorednav_ros import InputError
from colorednav_ros.analysis.simulation.files import write_simulation
from colorednav_ros.parameter_file import OutputFile, load_parameters, read_parameter_file
from colorednav_ros.recordings.staging import staged

FOUND = {
    "gnss.lever_arm": [0.5, 0.25, 1.0],
    "gnss.time_offset": -0.1,
    "source.lidar.type": "odometry",
    "source.lidar.planar": True,
}
# Each is a file before and after FOUND is written into it.
LAYOUTS = {
    "dotted": (
        """# Our robot, 2 ° off
/**:
  ros__parameters:
    # By tape.
    gnss.lever_arm: [1, 2, 3]  # to the mast
    tf.wait:   1  # slow
                  # to start

# Theirs
amcl:
  ros__parameters:
    gnss.time_offset: 7
""",
        """# Our robot, 2 ° off
# [inspect] Title.
/**:
  ros__parameters:
    # By tape.
    # Before inspect: gnss.lever_arm: [1, 2, 3]
    gnss.lever_arm: [0.5, 0.25, 1.0]  # to the mast
    tf.wait:   1  # slow
                  # to start
    # [inspect] Late.
    gnss.time_offset: -0.1
    source.lidar.type: odometry
    source.lidar.planar: true

# Theirs
amcl:
  ros__parameters:
    gnss.time_offset: 7
""",
    ),
    "nested": (
        """colorednav:
    ros__parameters:
        gnss:
            lever_arm:
            - 1.0  # forward
            - 2.0
            - 3.0
        tf:
            wait: 1""",
        """# [inspect] Title.
colorednav:
    ros__parameters:
        gnss:
            # Before inspect: gnss.lever_arm: [1.0, 2.0, 3.0]
            lever_arm:
            - 0.5  # forward
            - 0.25
            - 1.0
        tf:
            wait: 1
        # [inspect] Late.
        gnss.time_offset: -0.1
        source.lidar.type: odometry
        source.lidar.planar: true""",
    ),
    "flow": (
        "/**: {ros__parameters: {gnss: {lever_arm: 2}}}  # all\n",
        """# Before inspect: gnss.lever_arm: 2
# [inspect] Title.
# [inspect] gnss.time_offset: Late.
/**: {ros__parameters: {source.lidar.planar: true, source.lidar.type: odometry, \
gnss.time_offset: -0.1, gnss: {lever_arm: [0.5, 0.25, 1.0]}}}  # all
""",
    ),
    "flow over lines": (
        """/**:
  ros__parameters: {
    gnss.lever_arm: [2.0]  # roughly
  }
""",
        """# [inspect] Title.
# [inspect] gnss.time_offset: Late.
/**:
  ros__parameters: {source.lidar.planar: true, source.lidar.type: odometry, \
gnss.time_offset: -0.1,\x20
    # Before inspect: gnss.lever_arm: [2.0]
    gnss.lever_arm: [0.5, 0.25, 1.0]  # roughly
  }
""",
    ),
}
OTHERS = {
    "empty": "",
    "a comment": "# to do",
    "an empty document": "---\n",
    "a stub": "colorednav:\n  ros__parameters:\n    # to do\n",
    "an empty section": "colorednav: {ros__parameters: {}}",
    "other nodes": section("datum: [1.0, 2.0, 3.0]", "text: |", "  # kept", node="navsat"),
    "other nodes in flow": '{"amcl": {"ros__parameters": {"a": 1}}}',
    "unset": section("gnss.lever_arm: null", "gnss.time_offset:  # unknown", "tf.wait: 1"),
    "one for three": section("gnss.lever_arm:", "  - 2.0"),
    "ends in text": section("frames.map: >-", "  world") + "\n",
    "two blocks": section("gnss: {time_offset: 1.0}", "gnss:", "  model: white"),
    "overridden": section("gnss.time_offset: 1", "tf.wait: 1")
    + section("gnss.time_offset: 2", node="colorednav"),
    "a trailing comma": section("gnss: {", "  model: white,", "}"),
    "a source": section("source.lidar:", "  type: pose", "source.vio.type: pose"),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "robot.yaml"


def write(output, values=FOUND, found=FOUND):
    with staged(output.path.parent) as stage:
        output.write(stage, values, found, {"gnss.time_offset": "Late."}, "Title.")
    return output


def update(file, is_given=True, **more):
    return write(OutputFile(file, file if is_given else None, "inspect"), **more)


@pytest.mark.parametrize(
    ("bom", "codec", "newline"),
    [
        (b"", "utf-8", "\n"),
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
        (b"", "cp1252", "\r"),
    ],
)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layout_is_kept_to_the_byte(layout, bom, codec, newline, file):
    before, after = (bom + text.replace("\n", newline).encode(codec) for text in LAYOUTS[layout])
    file.write_bytes(before)
    (note,) = update(file).notes
    assert note.startswith("Changed gnss.lever_arm from") and file.read_bytes() == after
    assert (update(file).notes, file.read_bytes()) == ([], after)


@pytest.mark.parametrize("text", [*OTHERS.values(), *(pair[0] for pair in LAYOUTS.values())])
def test_the_node_reads_what_was_written(text, file):
    file.write_text(text)
    update(file)
    values, written = read_parameter_file(file), iter(file.read_text())
    assert FOUND.items() <= values.items() and not load_parameters(file).warnings
    if "lever_arm" not in text and "Before" not in file.read_text():
        assert all(character in written for character in text)  # nothing but insertions
    assert read_by_ros(file) == values


def test_comments_inside_brackets_and_above_the_document_stay(file):
    text = "# Ours.\n---\n" + section("gnss.lever_arm: [1.0,  # ahead", "  2.0,  # left", "  3.0]")
    file.write_bytes(codecs.BOM_UTF16_BE + text.encode("utf-16-be"))
    update(file)
    assert read_parameter_file(file) == FOUND
    assert set(re.findall("#.*", text)) <= set(re.findall("#.*", file.read_text("utf-16")))


MUX = section("topics:", "  joystick: {topic: joy_vel}", node="/**/twist_mux")
SHARED = {
    "a new file": "",
    "twist_mux alone": MUX,
    "a section for all": section("robot: mower") + MUX,
    "twist_mux under the wildcard": section("topics:", "  joystick: {topic: joy_vel}"),
    "the navigator under the wildcard": section("gate.sigma: 4.0") + MUX,
    "the navigator in a namespace": section("gate.sigma: 4.0", node="/robot/*") + MUX,
    "flow": '{"/**": {"ros__parameters": {"gate.sigma": 4.0}}}',
}


@pytest.mark.parametrize("case", SHARED)
def test_the_topics_reach_the_navigator_and_no_other_node(case, file):
    file.write_text(SHARED[case])
    theirs = read_by_ros(file, "twist_mux", "/robot") or {}
    values = {"topics.imu": "/imu", "gnss.time_offset": -0.1, "topics.fix": "/fix"}
    update(file, values=values)
    assert values.items() <= read_by_ros(file, namespace="/robot").items()
    assert read_by_ros(file, namespace="/robot") == read_parameter_file(file)
    added = read_by_ros(file, "twist_mux", "/robot").keys() - theirs.keys()
    assert added <= ({"gnss.time_offset"} if "gate.sigma" in theirs else set())
    written = file.read_text()
    update(file, values=values)
    assert file.read_text() == written


def test_a_new_file_without_topics_reaches_a_renamed_navigator(file):
    update(file, is_given=False)
    assert read_by_ros(file, "localization") == FOUND


def test_topics_that_twist_mux_would_take_are_named(file):
    file.write_text(section("topics.imu: /imu"))
    assert not load_parameters(file).warnings
    file.write_text(section("topics.imu: /imu") + MUX)
    (warning,) = load_parameters(file).warnings
    assert "twist_mux takes topics.imu" in warning and "under /**/colorednav" in warning


def test_no_example_gives_its_topics_to_other_nodes(file):
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    texts = [path.read_text() for path in ROOT.glob("config/*.yaml") if path.stem != "twist_mux"]
    texts += [
        text for page in pages for text in re.findall("(?s)```yaml(.*?)```", page.read_text())
    ]
    examples = [text for text in texts if "ros__parameters" in text and "topics" in text]
    assert examples
    for text in examples:
        file.write_text(text)
        assert not any(name.startswith("topics.") for name in read_by_ros(file, "twist_mux"))


def test_a_value_is_kept_unless_the_file_was_given_and_it_was_found_wrong(file):
    for is_given, found, words in ((False, FOUND, "again with --params"), (True, (), "was given")):
        file.write_text(section("gnss.time_offset: 0.3"))
        output = update(file, is_given, found=found)
        assert read_parameter_file(file) == {**FOUND, "gnss.time_offset": 0.3}
        assert output.kept == {"gnss.time_offset"} and words in output.notes[0]


def test_an_edit_made_while_the_command_ran_is_kept(file):
    file.write_text(section("gnss.time_offset: 0.3"))
    output = OutputFile(file, file, "inspect")
    file.write_text(section("gnss.time_offset: 0.4", "tf.wait: 2"))
    write(output)
    assert read_parameter_file(file) == {**FOUND, "gnss.time_offset": 0.4, "tf.wait": 2}


def test_a_link_stays_a_link_and_the_file_keeps_its_mode(file, tmp_path):
    file.write_text(section("gnss.time_offset: 0.3"))
    file.chmod(0o640)
    (link := tmp_path / "link.yaml").symlink_to(file)
    write(OutputFile(link, file, "inspect"))
    assert link.is_symlink() and file.stat().st_mode & 0o777 == 0o640
    assert read_parameter_file(file) == FOUND


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("/**: {ros__parameters: [", "not valid YAML"),
        ("t,lat,lon\n1,2,3\n", "has no 'ros__parameters'"),
        ("gnss.lever_arm: [1, 2, 3]\n", "has no 'ros__parameters'"),
        (section("gate.sigma: 4", node="my_navigator"), "it has my_navigator"),
        (section("gate.sigma: wide"), "gate.sigma must be a finite number"),
        (section("gnss.time_offset: &a 1", "tf.wait: *a"), "without changing something else"),
        (section("a: &a {time_offset: 1}", "gnss: *a"), "without changing something else"),
        ("a: {ros__parameters: &a {b: 1}}\ncolorednav:\n  ros__parameters: *a", "without changing"),
    ],
)
def test_what_is_not_understood_is_left_untouched(text, words, file):
    file.write_text(text)
    with pytest.raises(InputError, match=f"{words}.*is left as it is"):
        update(file)
    assert (file.read_text(), list(file.parent.iterdir())) == (text, [file])


def test_inspect_corrects_a_value_only_in_the_file_that_it_was_given(cli, file, tmp_path):
    folder = Drive(duration=10).write_csv(tmp_path)
    file.write_text(mine := section("imu.accel_multiplier: 9.80665  # it reads in g"))
    status, text = cli("inspect", folder, "-o", file)
    assert status == 0 and "Kept imu.accel_multiplier: 9.80665" in text
    assert "will not work as it is" in text and mine in file.read_text()

    status, text = cli("inspect", folder, "--params", file, "-o", file)
    assert status == 0 and "Changed imu.accel_multiplier from 9.80665 to 1.0" in text
    assert "will not work" not in text and "Kept" not in file.read_text()
    assert "# Before inspect: imu.accel_multiplier: 9.80665\n" in file.read_text()
    assert re.search(r"accel_multiplier: 1\.0\d*  # it reads in g", file.read_text())


def test_calibrate_corrects_a_value_only_in_the_file_that_it_was_given(cli, file, tmp_path):
    (folder := tmp_path / "night").mkdir()
    write_simulation(scenario("static", duration=120, imu_rate=10), 1, folder)
    file.write_text(mine := section("imu.gyro_noise_density: 0.5  # datasheet"))
    status, text = cli("calibrate", folder, "-o", file)
    assert status == 0 and "Kept imu.gyro_noise_density: 0.5" in text
    assert mine in file.read_text() and "imu.accel_noise_density" in read_parameter_file(file)

    status, text = cli("calibrate", folder, "--params", file, "-o", file)
    assert status == 0 and text.count("Changed") == 1
    assert load_parameters(file)["imu.gyro_noise_density"] < 0.01
    assert "# Before calibrate: imu.gyro_noise_density: 0.5\n" in file.read_text()

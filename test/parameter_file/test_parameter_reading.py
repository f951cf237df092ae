"""The commands read a file as ROS does, or name the line that ROS will refuse."""

import re
import time

import pytest
from support.parameter_files import read_by_ros, section

from colorednav_ros import InputError
from colorednav_ros.parameter_file import (
    format_parameter_file,
    load_parameters,
    read_parameter_file,
)

SIGMA = "gate.sigma: 4.0"


def sigmas(*nodes):
    return "".join(section(f"gate.sigma: {k}", node=node) for k, node in enumerate(nodes, 2))


SPELLINGS = (
    "1 +1 -0 010 08 0x1F 1_000 1:30 0b1 0o7 1e-3 1E3 .5 5. 1,5 inf -.inf y N oN Off 'true' \"1\" "
    "null ~ 2020-01-01 99999999999999999999 [1,2] [.5,1e3] ['a',b] [y,no] ''"
)
AGREED = {
    "two blocks": section("gnss:", "  model: white", SIGMA, "gnss:", "  time_offset: 0.1"),
    "two sections": section(SIGMA) + section("tf.wait: 1"),
    "two documents": f"{section(SIGMA)}---\n{section('tf.wait: 1')}",
    "wildcard last": sigmas("colorednav", "/**"),
    "wildcard first": sigmas("/**", "/colorednav"),
    "first named, first applied": sigmas("/**", "colorednav") + section("gate.sigma: 2"),
    "any namespace": sigmas("/*", "/**/colorednav"),
    "another namespace": section(SIGMA, node="colorednav") + section("a: 1", node="/other/**"),
    "nested names": "/**:\n  colorednav:\n    ros__parameters: {gate: {sigma: 4}}\n",
    "an empty section": "/**:\n  ros__parameters: {}\n" + section(SIGMA, node="colorednav"),
    "another node's empty list": section(SIGMA) + section("a: []", node="amcl"),
    "tabs": section("gate.sigma:\t4\t# wide"),
    "an unused anchor": section("gate.sigma: &wide 4"),
    "tags": section("a: !!str 1", "b: !!float 1"),
    "spellings": section(*(f"p{k}: {text}" for k, text in enumerate(SPELLINGS.split()))),
    "written": format_parameter_file({"a": "y", "b": "1e3", "c": (1, 0.5), "d": 1e-7}, {}, ""),
}
REFUSED = {
    "line 3: gnss.lever_arm mixes whole numbers and decimals.*write .0.2, 0.0, 0.5.": section(
        "gnss.lever_arm: [0.2, 0, 0.5]"
    ),
    "line 6: gains mixes whole": section(SIGMA) + section("gains: [1, 1e3]", node="amcl"),
    "line 3: datum mixes types": section("datum: ['48', 11, 0]"),
    "line 4: tf.wait uses a YAML alias": section("gate.sigma: &a 4", "tf.wait: *a"),
    "line 5: gate.<< uses a YAML alias": section("a: &a {sigma: 4}", "gate:", "  <<: *a"),
    "line 3: datum uses a YAML alias": section("datum: [&a 1, *a, *a]"),
    "line 3: datum is empty": section("datum:", SIGMA),
    "line 4: vehicle.type is empty": section("vehicle:", "  type:"),
    "line 3: gnss is an empty group": section("gnss: {}", SIGMA),
    "line 3: a is an empty list": section("a: []"),
    "line 3: a is a list of lists": section("a: [[1], [2]]"),
    "line 1: version is not under ros__parameters": f"version: 2\n{section(SIGMA)}",
    "line 5: ros__parameters holds no": section(SIGMA) + section(node="amcl"),
    "line 4: ros__parameters is under no node": section(SIGMA) + "ros__parameters: {a: 1}\n",
    "line 5: my-node is not a valid node name": section(SIGMA) + section("a: 1", node="my-node"),
    "line 5: a document is empty": f"{section(SIGMA)}---\n",
    "line 3: a character is not in UTF-8": section(f"{SIGMA}  # 4 \xb0"),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "robot.yaml"


def typed(values):
    return {name: repr(value) for name, value in values.items()}


@pytest.mark.parametrize("case", AGREED)
def test_the_commands_read_what_ros_reads(case, file):
    file.write_text(AGREED[case])
    assert not [one for one in load_parameters(file).warnings if "will not start" in one]
    assert typed(read_parameter_file(file)) == typed(read_by_ros(file))


@pytest.mark.parametrize("words", REFUSED)
def test_what_ros_refuses_is_named(words, file):
    file.write_text(REFUSED[words], "cp1252")
    (warning,) = [one for one in load_parameters(file).warnings if "will not start" in one]
    assert re.search(f"robot.yaml, {words}", warning)
    assert read_by_ros(file) is None


def test_aliases_and_merges_still_give_their_values(file):
    file.write_text(section("a: &a {sigma: 4, timeout: 9}", "gate: {<<: *a, sigma: 5}"))
    assert load_parameters(file).given == {"gate.sigma": 5, "gate.timeout": 9}


def test_a_parameter_that_is_set_twice_is_named(file):
    file.write_text(section("gate.sigma: 4", "gate: {sigma: 4.5}"))
    parameters = load_parameters(file)
    assert parameters["gate.sigma"] == 4.5
    assert "line 4: gate.sigma was already set on line 3" in parameters.warnings[0]


@pytest.mark.parametrize("nodes", [("/a/**", "/b/**"), ("a/colorednav", "b/colorednav")])
def test_two_robots_are_not_merged(nodes, file):
    file.write_text(sigmas(*nodes))
    with pytest.raises(InputError, match="several navigators"):
        load_parameters(file)


def test_run_names_what_will_stop_the_node(cli, short_drive, file, tmp_path):
    file.write_text(section("gnss.lever_arm: [0.2, 0, 0.5]"))
    status, text = cli("run", short_drive, "--params", file, "-o", tmp_path / "result")
    assert status == 0 and "The node will not start with this file: write [0.2, 0.0, 0.5]" in text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (section(SIGMA).replace("    ", "\t"), "line 3 is indented with a tab"),
        (section("tf.wait: 1", "gate.sigma:\xa04"), "line 4 has a non-breaking space"),
        (f"```yaml\n{section(SIGMA)}```\n", "line 1 is a Markdown fence"),
    ],
)
def test_a_slip_that_is_hard_to_see_is_named(text, words, file):
    file.write_text(text, "utf-8")
    with pytest.raises(InputError, match=words):
        load_parameters(file)
    assert read_by_ros(file) is None


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32"])
def test_an_encoding_that_ros_cannot_read_is_named(encoding, file):
    file.write_text(section(SIGMA), encoding)
    with pytest.raises(InputError, match="line 1 has zero bytes: save the file as UTF-8"):
        load_parameters(file)
    assert read_by_ros(file) is None


def chain(width, length, form="[{}]"):
    """Each link holds the one before it, `width` times."""
    links = [f"&a{k + 1} " + form.format(", ".join([f"*a{k} "] * width)) for k in range(length)]
    return f"[&a0 {{x: 1}}, {', '.join(links)}]"


UNBOUNDED = {
    "own list": ("&a [*a]", "holds itself"),
    "own mapping": ("&a {b: {c: *a}}", "holds itself"),
    "own merge": ("&a {<<: *a}", "holds itself"),
    "lists": ("[" * 50_000 + "]" * 50_000, "levels deep|nesting depth"),
    "mappings": ("{a: " * 50_000 + "1" + "}" * 50_000, "levels deep"),
    "nested by aliases": (chain(1, 2000), "levels deep"),
    "multiplied": (chain(9, 12), "aliases multiply"),
    "multiplied a little": (chain(9, 5), "aliases multiply"),
    "multiplied merges": (chain(9, 12, "{{<<: [{}]}}"), "aliases multiply"),
    "no anchor": ("*a", "no anchor"),
}


@pytest.mark.parametrize("case", UNBOUNDED)
def test_yaml_without_bounds_is_refused_at_once(case, file):
    value, words = UNBOUNDED[case]
    file.write_text(section(f"datum: {value}"))
    start = time.process_time()
    for arguments in ((file,), (None, [f"datum={value}"])):
        with pytest.raises(InputError, match=words):
            load_parameters(*arguments)
    assert time.process_time() - start < 2

import re

import pytest
import yaml
from support.reference import PAGE, reference_page
from support.shared import ROOT

import colorednav_ros
from colorednav_ros import InputError
from colorednav_ros.analysis.simulation.scenarios import PAPER_RECEIVER, TACTICAL_IMU
from colorednav_ros.declarations import DECLARATIONS
from colorednav_ros.parameter_file import format_parameter_file, load_parameters
from colorednav_ros.parameters import Parameters


def test_a_misspelt_name_is_named_with_the_nearest(cli, short_drive, tmp_path):
    status, text = cli("run", short_drive, "-o", tmp_path, "--set", "gate.sigam=2")
    assert status == 0
    assert "gate.sigam is ignored: the nearest is gate.sigma" in text


def test_lenient_forms():
    values = load_parameters(
        None, ["gate.sigma=2", "gnss.position.white_std=1", "imu.gyro_bias_std=1e-3"]
    )
    assert repr(values["gate.sigma"]) == "2.0"
    assert values["gnss.position.white_std"] == (1.0, 1.0, 1.0)
    assert values["imu.gyro_bias_std"] == 0.001


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("gnss.position.white_std=[1, -1, 1]", "allowed range is 0 to 1000 m"),
        ("gnss.lever_arm=[1, 2]", "three numbers"),
        ("gnss.model=pink", "colored, white"),
        ("gnss.model=1", "colored, white"),
        ("gate.enabled=3", "true or false"),
        ("gate.sigma=true", "finite number"),
        ("gate.sigma=.nan", "finite number"),
        ("datum=[95, 0, 0]", "latitude"),
        ("datum=48", "three numbers"),
        ("gate.sigma", "NAME=VALUE"),
        ("gate.sigma=2020-13-45", "finite number"),
        ("gate.sigma=[", "not valid YAML"),
    ],
)
def test_refusals(setting, words):
    with pytest.raises(InputError, match=words):
        load_parameters(None, [setting])


@pytest.mark.parametrize(
    "text",
    [
        "/**:\n  ros__parameters:\n    gate.sigma: 4\n",
        "colorednav:\n  ros__parameters:\n    use_sim_time: true\n    gate: {sigma: 4.0}\n",
        "robot:\n  colorednav:\n    ros__parameters: {gate.sigma: 4}\n"
        "amcl:\n  ros__parameters: {x: 1}\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_file_forms(text, encoding, tmp_path):
    (tmp_path / "p.yaml").write_text(f"# 4 \xb0 off\n{text}", encoding)
    parameters = load_parameters(tmp_path / "p.yaml")
    assert parameters.given == {"gate.sigma": 4.0}
    assert ["UTF-8" in one for one in parameters.warnings] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize("text", ["", "gate.sigma: 4", "ekf:\n  ros__parameters: {a: 1}"])
def test_a_file_with_nothing_for_the_node_is_refused(text, tmp_path):
    (tmp_path / "p.yaml").write_text(text)
    with pytest.raises(InputError, match="ros__parameters"):
        load_parameters(tmp_path / "p.yaml")


def test_written_files_read_back(tmp_path):
    values = {
        "imu.gyro_bias_std": 1e-7,
        "datum": (1.0, 2.0, 3.0),
        "gate.enabled": False,
        "frames.map": "on",
    }
    (tmp_path / "p.yaml").write_text(format_parameter_file(values, {"datum": "here"}, "a\nb"))
    assert load_parameters(tmp_path / "p.yaml").given == values


@pytest.mark.parametrize("name", [name for name, each in DECLARATIONS.items() if each.choices])
def test_a_choice_takes_any_letter_case(name):
    for choice in DECLARATIONS[name].choices:
        for text in (choice.upper(), choice.title()):
            assert load_parameters(None, [f"{name}={text}"])[name] == choice


def dump_of(probe, node):
    """What `ros2 param dump` prints."""
    from rcl_interfaces.srv import GetParameters, ListParameters

    names = probe.call(ListParameters, f"{node}/list_parameters", ListParameters.Request())
    request = GetParameters.Request(names=names.result.names)
    values, tree = probe.call(GetParameters, f"{node}/get_parameters", request).values, {}
    for name, value in zip(request.names, values, strict=True):
        *groups, last = name.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[last] = {  # by ParameterType
            0: None,
            1: value.bool_value,
            3: value.double_value,
            4: value.string_value,
            8: list(value.double_array_value),
        }[value.type]
    return yaml.dump({node: {"ros__parameters": tree}})


def test_a_dump_loads_in_the_node_and_offline(probe, tmp_path):
    given = {"vehicle.type": "Car", "gnss.lever_arm": [0.2, 0.0, 1.0], "imu.gyro_bias_std": 1e-5}
    probe.start_node(given, "-r", "__node:=first")
    dump, file = dump_of(probe, "/first"), tmp_path / "dump.yaml"
    assert "datum: null" in dump and "type: car" in dump
    file.write_text(dump)
    offline = load_parameters(file)
    assert (dict(offline), offline.warnings) == (dict(Parameters(given)), [])

    file.write_text(dump := dump.replace("/first", "/colorednav"))
    probe.start_node(None, "--params-file", str(file))
    assert dump_of(probe, "/colorednav") == dump


def test_a_given_bias_is_the_whole_bias():
    assert Parameters()["imu.gyro_turn_on_bias_std"] > 0
    assert Parameters({"imu.gyro_bias_std": 1e-3})["imu.gyro_turn_on_bias_std"] == 0


def test_presets_load_and_the_papers_is_the_papers():
    others = ("find_heading", "nav2", "twist_mux")
    paths = [path for path in (ROOT / "config").glob("*.yaml") if path.stem not in others]
    presets = {path.stem: load_parameters(path) for path in paths}
    assert [preset.warnings for preset in presets.values()] == [[]] * 6
    for name, value in {**TACTICAL_IMU, **PAPER_RECEIVER}.items():
        assert presets["paper_tactical"][name] == pytest.approx(value, rel=1e-4)


def test_the_reference_page_is_current():
    assert PAGE.read_text() == reference_page(), "run `make docs`"


def test_the_docs_name_only_parameters_that_exist():
    text = " ".join(
        path.read_text() for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    )
    groups = "|".join({name.split(".")[0] for name in DECLARATIONS})
    names = set(re.findall(rf"`((?:{groups})\.[a-z_.]*[a-z])[`:]", text))
    assert {name for name in names if not name.endswith(".csv")} - set(DECLARATIONS) == set()


def test_versions_agree():
    for name, pattern in (
        ("setup.py", r'version="(.*)"'),
        ("package.xml", "<version>(.*)</version>"),
    ):
        assert re.search(pattern, (ROOT / name).read_text())[1] == colorednav_ros.__version__


def test_sources_are_declared_by_name():
    given = {"source": {"vio": {"type": "pose", "planar": True}, "lidar": {"type": "odometry"}}}
    parameters = Parameters({**given, "source.off.type": "fix", "source.off.enabled": False})
    assert list(parameters.sources) == ["lidar", "vio"]
    assert parameters.sources["lidar"].topic == "lidar"
    assert parameters["source.vio.planar"] is True
    misspelt = Parameters({**given, "source.vio.planer": True})
    assert "the nearest is source.vio.planar" in misspelt.warnings[0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"a": {"type": "lidar"}}, "source.a.type must be one of odometry, pose"),
        ({"a": {"topic": "/odom"}}, "source.a.type must be set"),
        ({"type": "odometry"}, "needs a name"),
        ({"../a": {"type": "pose"}}, "letters, digits"),
        ({"wheel": {"type": "pose"}}, "the name wheel is taken"),
        ({"a": {"type": "pose"}, "A": {"type": "pose"}}, "is taken"),
        ({f"a{k}": {"type": "pose"} for k in range(9)}, "the limit is 8"),
        ({"a": {"type": "pose", "datum": [1, 2, 3]}}, "set both"),
        ({"a": {"type": "fix"}, "b": {"type": "fix", "topic": "a"}}, "would count twice"),
        ({"a": {"type": "fix", "datum": [1, 2, 3], "datum_yaw": 0}}, "of type pose"),
        ({"a": {"type": "pose", "datum": [91, 2, 3], "datum_yaw": 0}}, "latitude is -90 to 90"),
    ],
)
def test_a_bad_source_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        Parameters({"source": given})


@pytest.mark.parametrize("name", ["gyro", "accel"])
def test_a_source_cannot_share_the_name_of_an_inertial_state(name):
    with pytest.raises(InputError, match="is taken"):
        Parameters({f"source.{name}.type": "odometry"})

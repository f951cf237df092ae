"""colorednav migrate, on files in the manner of robot_localization's."""

import pytest
import yaml

from colorednav_ros.cli.main import main
from colorednav_ros.migration.inputs import FIELDS
from colorednav_ros.parameter_file import load_parameters, read_parameter_file


def fusing(key, topic, fields, **options):
    config = [name in fields.split() for name in FIELDS]
    return {key: topic, f"{key}_config": config} | {f"{key}_{k}": v for k, v in options.items()}


WHEELS, GYRO = fusing("odom0", "base/odom", "vx vy vyaw"), fusing("imu0", "imu", "vyaw")
LOCAL = {"frequency": 20.0, "two_d_mode": True, **WHEELS, **GYRO}
GLOBAL = {**LOCAL, "world_frame": "map", **fusing("odom1", "odometry/gps", "x y")}
NAVSAT = {"use_odometry_yaw": True, "zero_altitude": True}


def text_of(nodes):
    return yaml.safe_dump({name: {"ros__parameters": own} for name, own in nodes.items()})


@pytest.fixture
def migrate(tmp_path, capsys):
    def run(*files):
        """Each is a text, or the parameters by node. Returns the new values and what was said."""
        paths = [tmp_path / f"old{k}.yaml" for k in range(len(files))]
        for path, file in zip(paths, files, strict=True):
            path.write_text(file if isinstance(file, str) else text_of(file))
        status = main(["migrate", *map(str, paths), "-o", str(tmp_path / "new.yaml")])
        out, error = capsys.readouterr()
        if status:
            assert status == 2 and error.count("\n") == 1
            return None, error
        assert not load_parameters(tmp_path / "new.yaml").warnings
        return read_parameter_file(tmp_path / "new.yaml"), out

    return run


def test_one_filter_in_odom_needs_no_map(migrate):
    values, said = migrate({"ekf": LOCAL | {"base_link_frame": "base_footprint"}})
    assert values == {
        "topics.imu": "imu",
        "topics.wheel": "base/odom",
        "frames.base_link": "base_footprint",
        "tf.mode": "odom_to_base",
        "map.origin": "start",
        "output.rate": 20.0,
        "output.planar": True,
    }
    assert "gps" not in said and "gnss" not in said


DUAL = {"ekf_odom": LOCAL, "ekf_map": GLOBAL, "navsat_transform": NAVSAT}


@pytest.mark.parametrize(
    "files",
    [
        [DUAL],
        [{name: own} for name, own in DUAL.items()],
        [{"/**": own} for own in DUAL.values()],
        [{"ekf": LOCAL}, {"ekf": GLOBAL}, {"navsat": NAVSAT}],
        [{f"/**/{name}": own for name, own in DUAL.items()}],
        [{"/**": LOCAL, "ekf_odom": {}, "ekf_map": GLOBAL}, {"navsat": NAVSAT}],
        [DUAL | {"amcl": {"alpha1": 0.2, "odom_frame_id": "odom"}}],
    ],
)
def test_two_filters_and_navsat_become_one_node_however_the_files_are_cut(migrate, files):
    values, said = migrate(*files)
    assert values == {
        "topics.imu": "imu",
        "topics.fix": "gps/fix",
        "topics.wheel": "base/odom",
        "tf.mode": "map_and_odom",
        "tf.time_offset": 0.2,
        "output.rate": 20.0,
        "output.planar": True,
    }
    assert "odometry/filtered:=odometry/global" in said and "gnss/filtered:=gps/filtered" in said
    assert "remaps an input, such as gps/fix" in said


@pytest.mark.parametrize(
    ("in_odom", "in_map", "mode"),
    [(False, True, "map_to_odom"), (True, False, "odom_to_base"), (False, False, "none")],
)
def test_it_publishes_the_transforms_that_the_filters_did(migrate, in_odom, in_map, mode):
    nodes = {"a": LOCAL | {"publish_tf": in_odom}, "b": GLOBAL | {"publish_tf": in_map}}
    assert migrate(nodes)[0]["tf.mode"] == mode


def test_the_datum_the_compass_and_the_grid_carry_over(migrate):
    navsat = {"wait_for_datum": True, "datum": [48.2, 11.6, 0.5], "yaw_offset": 1.5}
    navsat |= {"magnetic_declination_radians": 0.25, "broadcast_cartesian_transform": True}
    values, said = migrate({"ekf": GLOBAL | fusing("imu0", "imu", "yaw vyaw"), "navsat": navsat})
    assert values["datum"] == [48.2, 11.6, 0.0] and "a yaw of 0.5 rad" in said
    assert (values["heading.from_imu"], values["heading.imu_offset"]) == (True, -1.75)
    assert values["tf.map_parent"] == "utm"


def test_a_yaw_that_counts_from_the_start_is_no_compass(migrate):
    imu = fusing("imu0", "imu", "yaw vyaw", relative=True)
    assert "heading.from_imu" not in migrate({"ekf": GLOBAL | imu, "navsat": NAVSAT})[0]


def test_further_inputs_become_sources_and_a_localizer_the_map(migrate):
    own = {"world_frame": "map", **fusing("odom0", "rf2o/odom", "x y yaw", differential=True)}
    own |= fusing("odom1", "odom", "vx vyaw") | fusing("pose0", "amcl_pose", "x y yaw")
    own |= fusing("twist0", "dvl/twist", "vx vy vz")
    values, _ = migrate({"ekf": own})
    types = {name: value for name, value in values.items() if name.endswith(".type")}
    assert types == {
        "source.rf2o.type": "odometry",
        "source.amcl.type": "pose",
        "source.dvl.type": "twist",
    }
    assert values["source.amcl.planar"] and "source.dvl.planar" not in values
    assert (values["topics.wheel"], values["imu.enabled"]) == ("odom", False)
    assert (values["map.origin"], values["tf.mode"]) == ("amcl", "map_to_odom")


def test_an_absolute_pose_in_odom_makes_odom_the_map(migrate):
    values, _ = migrate({"ekf": LOCAL | fusing("pose0", "mocap/pose", "x y yaw")})
    assert [values[name] for name in ("map.origin", "frames.map", "tf.mode")] == [
        "mocap",
        "odom",
        "map_to_base",
    ]


def test_each_dropped_setting_is_named_with_its_reason(migrate, tmp_path):
    own = LOCAL | {"process_noise_covariance": [0.1] * 225, "use_control": True, "frequncy": 5.0}
    own |= fusing("imu1", "lidar/imu", "vyaw") | fusing("pose0", "sonar", "z")
    own |= fusing("twist1", "flow", "vx")
    own |= fusing("odom1", "odometry/local", "vx")
    _, said = migrate({"ekf": own, "ukf": LOCAL})
    for line in (
        "process_noise_covariance: the noise is learned",
        "use_control: velocity commands",
        "frequncy: no parameter of this name",
        "imu1: lidar/imu is a second IMU",
        "pose0: sonar gives only z",
        "twist1: robot_localization never read it",
        "odom1: odometry/local is a filter's output",
        "all of ukf",
    ):
        assert line in said and line.partition(":")[0] in (tmp_path / "new.yaml").read_text()


def test_beacons_and_a_depth_gauge_become_sources(migrate):
    own = LOCAL | fusing("pose0", "depth/pose", "z") | fusing("pose1", "uwb", "x y")
    values, _ = migrate({"ekf": own})
    assert (values["source.depth.type"], values["source.uwb.type"]) == ("depth", "position")
    assert values["map.origin"] == "uwb" and "source.depth.planar" not in values


def test_a_namespace_and_a_placeholder_are_passed_on(migrate):
    own = LOCAL | {"odom_frame": "$(var robot)/odom", "use_sim_time": True}
    values, said = migrate(yaml.safe_dump({"r1": {"ekf": {"ros__parameters": own}}}))
    assert "namespace:=r1" in said and "use_sim_time:=true" in said
    assert "was to fill in frames.odom" in said and values["topics.imu"] == "imu"


def test_the_users_values_and_comments_stay(migrate, tmp_path):
    mine = "/**/colorednav:\n  ros__parameters:\n    topics.imu: /xsens  # mine\n"
    (tmp_path / "new.yaml").write_text(mine)
    values, said = migrate({"ekf": LOCAL})
    assert values["topics.imu"] == "/xsens" and "Kept topics.imu: /xsens" in said
    once = (tmp_path / "new.yaml").read_text()
    migrate({"ekf": LOCAL})
    assert "# mine" in once and (tmp_path / "new.yaml").read_text() == once


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("", "no ROS 2 parameter file"),
        ("frequency: 30\nodom0: odom\n", "one of ROS 1"),
        ("ekf:\n\tros__parameters: 1\n", "indented with a tab"),
        ({"navsat": NAVSAT}, "holds no filter"),
        (
            {"ekf": LOCAL | {"odom0_config": [True] * 14}},
            "odom0_config of ekf must be a list of 15",
        ),
        ({"ekf": LOCAL | {"odom0_config": [1] * 15}}, "times true or false"),
        ({"ekf": LOCAL | {"frequency": "fast"}}, "frequency of ekf must be a number"),
        ({"ekf": LOCAL | {"imu0": ["a"]}}, "imu0 of ekf must be a name"),
        ({"ekf": LOCAL | {"world_frame": "world"}}, "must be the map_frame or odom_frame"),
        ({"/r1/ekf": LOCAL, "/r2/ekf": LOCAL}, "several robots (r1, r2)"),
        ({"e": GLOBAL, "navsat": {"wait_for_datum": True, "datum": [91.0, 0.0, 0.0]}}, "latitude"),
    ],
)
def test_bad_input_is_refused_with_its_cause_and_writes_nothing(migrate, tmp_path, file, cause):
    values, said = migrate(file)
    assert values is None and cause in said and not (tmp_path / "new.yaml").exists()


def test_it_does_not_write_over_its_input(tmp_path, capsys):
    (path := tmp_path / "ekf.yaml").write_text(text := text_of({"ekf": LOCAL}))
    assert main(["migrate", str(path), "-o", str(path)]) == 2
    assert path.read_text() == text and "ekf.yaml" in capsys.readouterr().err


def test_amcl_in_odom_still_gets_the_odom_that_it_waits_for(migrate):
    values, said = migrate({"ekf": LOCAL | fusing("pose0", "amcl_pose", "x y yaw")})
    assert values["tf.mode"] == "odom_to_base" and "does not follow amcl" in said


def test_a_receivers_own_odometry_and_its_driver_are_no_navsat_transform(migrate):
    own = LOCAL | {"world_frame": "map"} | fusing("odom1", "rtk/odom", "x y yaw")
    values, _ = migrate({"ekf": own, "nmea_navsat_driver": {"baud": 9600}})
    assert values["source.rtk.type"] == "pose" and "topics.fix" not in values


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ([{"ekf": GYRO}], "pose_lost will stay true"),
        ([{"ekf": LOCAL | {"world_frame": "map"}}], "counted from the start, and drifts"),
        ([{"/**": LOCAL}, {"/**": LOCAL | {"odom0": "other"}}], "A later file replaces odom0"),
    ],
)
def test_a_result_that_may_surprise_is_explained(migrate, files, words):
    assert words in migrate(*files)[1]

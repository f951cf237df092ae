"""What was released keeps working: its files open, and its names stand."""

import json
import shutil

import numpy as np
import pytest
from support.shared import SHARED

import colorednav_ros
from colorednav_ros.declarations import DECLARATIONS, SOURCE_DECLARATIONS
from colorednav_ros.parameter_file import load_parameters
from colorednav_ros.state_file import StateFile

# Users unpack these, so one more field breaks their code: a new quantity takes a new record.
FIELDS = {
    "Fix": "t latitude_deg longitude_deg height std_enu has_fix",
    "Heading": "t yaw std from_imu",
    "ImuSamples": "rows",
    "Innovation": "t source accepted values stds recovered",
    "Mounting": "imu_orientation imu_position antenna_position",
    "Output": "solution innovations",
    "Pose": "t x y yaw z covariance",
    "Solution": "rows blocks block_of_row",
    "SourceFix": "t source latitude_deg longitude_deg height std_enu has_fix",
    "SourceMounting": "source position orientation",
    "SourcePose": "t source position orientation is_lost",
    "SourcePressure": "t source pressure",
    "SourceTwist": "t source velocity",
    "Velocity": "t velocity_enu std_enu",
    "WheelSpeed": "t speed std sideways turn_rate",
}
PARAMETERS = {
    "imu": "gyro_noise_density accel_noise_density gyro_bias_std accel_bias_std gyro_scale_std "
    "accel_scale_std correlation_time gyro_turn_on_bias_std accel_turn_on_bias_std "
    "follow_vibration gyro_multiplier accel_multiplier mount_rpy mount_xyz",
    "gnss": "lever_arm model time_offset estimate_time_offset enabled",
    "gnss.position": "colored_std white_std correlation_time",
    "gnss.velocity": "colored_std white_std correlation_time enabled axes lag",
    "gate": "enabled sigma timeout",
    "vehicle": "type detect_rest",
    "wheel": "enabled speed_std scale_std multiplier time_offset",
    "heading": "offset compass std from_imu imu_offset enabled",
    "input": "max_delay",
    "output": "rate planar",
    "frames": "map odom base_link",
    "tf": "mode wait time_offset",
    "topics": "imu fix velocity wheel heading",
    "limits": "position_std yaw_std",
    "state": "file",
}
SOURCE_PARAMETERS = "type topic mount_xyz mount_rpy planar time_offset enabled datum datum_yaw"
BIASES = "gyro_bias", "accel_bias"
SOURCE_TYPES = "odometry pose twist fix pressure"


def released(name):
    if not (folder := SHARED / "released" / name).exists():
        pytest.skip("the released files are absent: set COLOREDNAV_SHARED")
    return folder


@pytest.fixture(params=["a1a77ac", "06e4c50", "c42b631"])
def release(request):
    return released(request.param)


def keys(tree, prefix=""):
    found = {prefix + key for key in tree}
    for key, value in tree.items():
        found |= keys(value, f"{prefix}{key}/") if isinstance(value, dict) else set()
    return found


@pytest.mark.parametrize("name", FIELDS)
def test_a_released_tuple_never_changes_its_fields(name):
    assert " ".join(getattr(colorednav_ros, name)._fields) == FIELDS[name]


@pytest.mark.parametrize("commit", ["06e4c50", "c42b631"])
def test_the_fields_held_here_are_those_that_were_released(commit):
    records = json.loads((released(commit) / "records.json").read_text())
    assert {name: FIELDS[name].split() for name in records} == records


def test_released_names_stand():
    names = {f"{group}.{name}" for group, row in PARAMETERS.items() for name in row.split()}
    assert names | {"datum", "initial_pose"} <= set(DECLARATIONS)
    assert set(SOURCE_PARAMETERS.split()) <= set(SOURCE_DECLARATIONS)
    assert set(SOURCE_TYPES.split()) <= set(SOURCE_DECLARATIONS["type"].choices)
    solution, innovations = colorednav_ros.Navigator().finish()
    assert (solution, innovations) == (None, [])


def test_released_parameter_files_load_whole(release):
    for path in release.glob("**/*.yaml"):
        parameters = load_parameters(path)
        assert parameters.given and not parameters.warnings


def test_a_released_drive_gives_the_released_result(release, tmp_path, cli):
    drive, old = release / "drive", release / "result"
    given = "--params", drive / "params.yaml", "--set", "output.rate=2"
    assert cli("run", drive, *given, "-o", tmp_path)[0] == 0
    for name in ("solution.csv", "innovations.csv"):
        header, old_header = (
            (folder / name).read_text().split("\n")[0] for folder in (tmp_path, old)
        )
        assert header.startswith(old_header)
    summary, old_summary = (
        json.loads((each / "summary.json").read_text()) for each in (tmp_path, old)
    )
    assert keys(old_summary) <= keys(summary)
    final, old_final = (np.array([*each["final"].values()]) for each in (summary, old_summary))
    assert final[1:3] == pytest.approx(old_final[1:3], abs=1e-6, rel=0)
    assert final[10:] == pytest.approx(old_final[10:], rel=0.1)


def test_a_released_result_is_evaluated_as_it_was(release, tmp_path, cli):
    result = shutil.copytree(release / "result", tmp_path / "result", copy_function=shutil.copyfile)
    result.chmod(0o755)
    old = json.loads((result / "evaluation.json").read_text())
    assert cli("evaluate", result, "--truth", release / "drive" / "truth.csv")[0] == 0
    new = json.loads((result / "evaluation.json").read_text())
    assert keys(old) <= keys(new)
    assert new["position"]["rms"] == pytest.approx(old["position"]["rms"])
    assert "gnss_position" in (result / "report.html").read_text()


def test_a_released_state_file_puts_a_parked_robot_back_without_a_fix():
    path = released("c42b631") / "state.json"
    old, saved = json.loads(path.read_text()), StateFile(str(path)).load()
    for name, sensor in old["sensors"].items():
        assert saved.sensors[name].errors == sensor["errors"]
        assert saved.sensors[name].factors == sensor["factors"]

    given = {"gnss.lever_arm": old["sensors"]["gnss_position"]["setup"]["gnss.lever_arm"]}
    navigator = colorednav_ros.Navigator(given, saved=saved)
    (gyro_bias, _), (accel_bias, _) = map(old["sensors"]["imu"]["errors"].get, BIASES)
    rng = np.random.default_rng(0)
    for t in old["pose"]["t"] + 600 + np.arange(150) / 50:
        sample = np.array([*gyro_bias, *accel_bias]) + rng.normal([0, 0, 0, 0, 0, 9.81], 1e-3)
        solution, _ = navigator.add(colorednav_ros.ImuSamples(np.array([[t, *sample]])))
        navigator.add(colorednav_ros.WheelSpeed(t, 0.0))
    row = solution.table()[-1]
    assert navigator.datum == pytest.approx(old["datum"], abs=1e-9, rel=0)
    assert row[1:3] == pytest.approx(old["pose"]["place_deg"][:2], abs=1e-6, rel=0)
    assert np.radians(row[9]) == pytest.approx(old["pose"]["yaw"], abs=0.01)
    assert navigator.estimates()["gyro_bias"][0] == pytest.approx(gyro_bias, abs=5e-4)

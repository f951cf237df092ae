"""The commands, on recordings that have a part of an IMU or none."""

import json
import re
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.bags import write_bag
from support.drives import YARD, Drive, during, robot
from support.shared import recording

from colorednav_ros import run
from colorednav_ros.analysis.identification.proposals import Proposals
from colorednav_ros.analysis.identification.survey import MAX_SAMPLES, Survey
from colorednav_ros.analysis.report import filter_charts, imu_charts
from colorednav_ros.analysis.report.series import Series
from colorednav_ros.analysis.scoring.evaluation import Errors, judge, score
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.analysis.simulation.simulator import START_T
from colorednav_ros.core.earth import STANDARD_GRAVITY
from colorednav_ros.messages.kinds import ROLES
from colorednav_ros.messages.rows import ANY_IMU
from colorednav_ros.navigation.records import WheelSpeed
from colorednav_ros.parameter_file import load_parameters
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.bags.serializing import raw_messages_of, typestore
from colorednav_ros.recordings.csv.tables import merge_tables

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FORCE, ORIENTATION = ("ax", "ay", "az"), ("qx", "qy", "qz", "qw")
GYRO_ONLY, RESTORED = "it gives no acceleration", "so the filter adds that again"


def yard(duration=30, **changes):
    return robot(0, duration, motion=legs(YARD, 1.0), **changes)


def imu_columns(drive, has_gravity=True):
    """By name, with the true orientation."""
    t, truth = drive.imu[:, 0], drive.truth
    angles = [np.interp(t, truth[:, 0], np.unwrap(one)) for one in np.radians(truth[:, 7:10].T)]
    attitude, rows = Rotation.from_euler("xyz", np.transpose(angles)), drive.imu.copy()
    rows[:, 4:] -= attitude.apply([0, 0, STANDARD_GRAVITY * (not has_gravity)], inverse=True)
    return dict(zip(ANY_IMU.columns, np.hstack([rows, attitude.as_quat()]).T, strict=True))


def without(columns, *names):
    return {name: values for name, values in columns.items() if name not in names}


def filled(columns, value, *names):
    return columns | dict.fromkeys(names, np.full(len(columns["t"]), value))


def as_csv(drive, columns, folder):
    folder.mkdir()
    (drive.write_csv(folder) / "imu.csv").unlink()
    if columns:
        rows = np.column_stack(list(columns.values())).tolist()
        lines = [",".join(map(repr, row)).replace("nan", "") for row in rows]
        (folder / "imu.csv").write_text("\n".join([",".join(columns), *lines, ""]))
    return folder


def as_bag(drive, columns, path):
    tables = without(drive.tables(), "imu")
    if columns:
        absent = np.full(len(columns["t"]), np.nan)
        tables["imu"] = [np.column_stack([columns.get(name, absent) for name in ANY_IMU.columns])]
    raw = raw_messages_of(merge_tables(tables))
    return write_bag(
        path, [("/" + ROLES[role].topic, kind, ns, data) for ns, role, kind, data in raw]
    )


def solution(folder):
    return np.loadtxt(folder / "solution.csv", delimiter=",", skiprows=1)


def findings(summary):
    return " ".join(one["message"] for one in summary["findings"])


def in_g(drive):
    columns = imu_columns(drive)
    return columns | {name: columns[name] / STANDARD_GRAVITY for name in FORCE}


# How imu.csv is made, the parameters, the process model, and what the run says.
KITS = {
    "none": (lambda drive: {}, {}, "kinematic", ""),
    "absent columns": (
        lambda drive: without(imu_columns(drive), "gx", "gy", *FORCE, *ORIENTATION),
        {}, "kinematic", "about the vertical axis alone",
    ),
    "empty columns": (
        lambda drive: filled(imu_columns(drive), np.nan, *FORCE), {}, "kinematic", GYRO_ONLY,
    ),
    "zeros": (lambda drive: filled(imu_columns(drive), 0.0, *FORCE), {}, "kinematic", GYRO_ONLY),
    "gravity removed": (lambda drive: imu_columns(drive, False), {}, "strapdown", RESTORED),
    "gravity removed, no orientation": (
        lambda drive: without(imu_columns(drive, False), *ORIENTATION),
        {}, "kinematic", "gives no orientation",
    ),
    "in g": (in_g, {"imu.accel_multiplier": STANDARD_GRAVITY}, "strapdown", ""),
    "switched off": (imu_columns, {"imu.enabled": False}, "kinematic", ""),
}  # fmt: skip


@pytest.mark.parametrize("kit", KITS)
def test_a_folder_and_a_bag_give_the_same_track(kit, tmp_path):
    make, given, model, finding = KITS[kit]
    drive, tables = yard(), []
    for write in (as_csv, as_bag):
        source, output = write(drive, make(drive), tmp_path / write.__name__), tmp_path / "result"
        summary = run(source, output, drive.parameters | given | {"output.rate": 10.0})
        assert summary["filter"]["process_model"] == model and finding in findings(summary)
        assert ("gravity" in findings(summary)) == kit.startswith("gravity")
        tables.append(solution(output)[-200:])
    from_csv, from_bag = tables
    assert from_csv[:, 0] == pytest.approx(from_bag[:, 0], abs=1e-3)
    # The lack of gravity shows after half a second, and only the block in hand is then mended.
    slack = 4 if kit.startswith("gravity") else 1
    assert from_csv[:, 1:3] == pytest.approx(from_bag[:, 1:3], abs=slack * 2e-8)  # 2 mm
    assert from_csv[:, 9] == pytest.approx(from_bag[:, 9], abs=slack * 0.1)
    assert from_csv[-1, 1:3] == pytest.approx(drive.truth[-1, 1:3], abs=1e-6)


def test_an_absent_acceleration_is_a_covariance_of_minus_one():
    (drive := yard(2)).imu[:, 4:] = np.nan
    *_, kind, data = next(raw_messages_of(merge_tables({"imu": [drive.imu]})))
    message = typestore().deserialize_cdr(data, kind)
    assert (message.linear_acceleration_covariance[0], message.linear_acceleration.z) == (-1, 0)
    assert message.angular_velocity_covariance[0] == 0


@pytest.mark.parametrize("write", [as_csv, as_bag])
def test_an_imu_in_g_is_not_taken_for_one_without_gravity(write, cli, tmp_path):
    drive = yard(15)
    source = write(drive, in_g(drive), tmp_path / "drive")
    _, text = cli("run", source, "-o", tmp_path / "result")
    assert "It seems to be in g units" in text and "lacks gravity" not in text
    _, text = cli("inspect", source)
    assert "Set imu.accel_multiplier: 9.80665" in text and "lacks gravity" not in text


@pytest.mark.parametrize("write", [as_csv, as_bag])
def test_the_imus_own_orientation_gives_a_parked_robot_its_heading(write, tmp_path):
    drive = robot(0, 15, motion=legs([(60, 0, 0)], 1.0))
    source = write(drive, imu_columns(drive), tmp_path / "drive")
    final = run(source, tmp_path / "result", drive.parameters | {"heading.from_imu": True})["final"]
    assert final["yaw"] == pytest.approx(drive.truth[-1, 9], abs=2) and final["std_yaw"] < 20


@pytest.mark.parametrize("flags", [[], ["--mcap"]])
@pytest.mark.parametrize("kit", ["gyro_only", "gravity_removed", "none"])
def test_a_simulated_kit_passes_through_every_command(kit, flags, cli, tmp_path):
    drive, result = tmp_path / "drive", tmp_path / "result"
    assert cli("simulate", "mower", "--duration", 20, "--imu", kit, *flags, "-o", drive)[0] == 0
    given = "--params", drive / "params.yaml"
    extras = ["--smooth", "--mcap", "--tum", "--geojson"] * (not flags)
    status, text = cli("run", drive, *given, *extras, "-o", result)
    assumed = {"gyro_only": GYRO_ONLY, "gravity_removed": RESTORED, "none": "without an IMU"}[kit]
    assert status == 0 and assumed in text and "The filter is healthy" in text
    assert ("`colorednav inspect` looks for one" in text) == (kit == "gravity_removed")

    assert cli("evaluate", result, "--truth", drive / "truth.csv")[0] == 0
    position = json.loads((result / "evaluation.json").read_text())["position"]
    assert position["rms"] < 0.1 and position["within_3_sigma"] > 95
    titles = re.findall("<figcaption><b>(.*?)</b>", (result / "report.html").read_text())
    assert ("Gyro (deg/s)" in titles) == (kit != "none")
    assert ("wheel_turn, turn rate (rad/s)" in titles) == (kit == "none")
    assert any("Accelerometer" in title for title in titles) == (kit == "gravity_removed")

    status, text = cli("inspect", drive, *given)
    assert status == 0 and assumed in text and not re.search(r"\bnan\b|WARN|ERROR", text)
    assert ("accelerometer's median" in text) == (kit == "gravity_removed")
    status, text = cli("calibrate", drive, "-o", tmp_path / "noise.yaml")
    assert status == 2 and "the recording is not static" in text


def test_the_kit_leaves_the_other_simulated_sensors_as_they_were(cli, tmp_path):
    cli("simulate", "mower", "--duration", 3, "-o", tmp_path)
    fixes = (tmp_path / "gnss.csv").read_bytes()
    cli("simulate", "mower", "--duration", 3, "--imu", "none", "-o", tmp_path)
    assert (tmp_path / "gnss.csv").read_bytes() == fixes and not (tmp_path / "imu.csv").exists()


def test_a_gyro_alone_is_calibrated_at_rest(cli, tmp_path):
    drive = Drive("static", duration=120)
    folder = as_csv(drive, without(imu_columns(drive), "gx", "gy", *FORCE), tmp_path / "drive")
    status, text = cli("calibrate", folder, "-o", tmp_path / "noise.yaml")
    found, name = load_parameters(tmp_path / "noise.yaml").given, "imu.gyro_noise_density"
    assert status == 0 and found[name] == pytest.approx(drive.parameters[name], rel=0.1)
    assert "accel" not in text and "the noise in x" not in text


def test_a_slow_drive_with_fixes_alone_is_not_calibrated_as_static(cli, tmp_path):
    cli("simulate", "mower", "--duration", 40, "--imu", "none", "-o", tmp_path)
    status, text = cli("calibrate", tmp_path, "--wheel-topic", "none", "-o", tmp_path / "a.yaml")
    assert status == 2 and "the fixes spread" in text


@pytest.mark.parametrize("write", [as_csv, as_bag])
def test_inspect_switches_off_an_imu_that_is_not_there(write, cli, tmp_path):
    drive, file = yard(), tmp_path / "robot.yaml"
    drive.wheel[:, 0] -= 0.1
    status, text = cli("inspect", write(drive, {}, tmp_path / "drive"), "-o", file)
    assert status == 0 and "Set imu.enabled: false. That is now set" in text
    given = load_parameters(file).given
    assert {name: given[name] for name in given if "topics" not in name} == {"imu.enabled": False}


def test_inspect_switches_off_no_imu_that_is_named_or_that_a_log_cannot_show(cli, tmp_path):
    file = tmp_path / "robot.yaml"
    bag = as_bag(yard(5), {}, tmp_path / "bag")
    status, text = cli("inspect", bag, "--set", "topics.imu=/imu", "-o", file)
    assert status == 2 and "topics.imu names /imu" in text and "imu.enabled" not in file.read_text()
    status, text = cli("inspect", recording("logs/boulder.pos"), "-o", file)
    assert status == 0 and "without an IMU" in text and "imu.enabled" not in file.read_text()


def test_inspect_finds_the_units_and_the_wheels_delay_with_a_gyro_alone(cli, tmp_path):
    drive = yard(100)
    drive.wheel[:, 0] += 0.3
    columns = {"t": drive.imu[:, 0], "gz": np.degrees(drive.imu[:, 3])}
    cli("inspect", as_csv(drive, columns, tmp_path / "drive"), "-o", tmp_path / "robot.yaml")
    given = load_parameters(tmp_path / "robot.yaml").given
    assert given["imu.gyro_multiplier"] == pytest.approx(np.radians(1), rel=1e-4)
    assert given["wheel.time_offset"] == pytest.approx(-0.3, abs=0.03)


def test_inspect_names_a_turn_rate_that_is_never_filled_in(cli, tmp_path):
    (drive := yard()).wheel[:, 4] = 0.0
    assert "turn rate is 0 throughout" in cli("inspect", as_csv(drive, {}, tmp_path / "none"))[1]
    with_imu = as_csv(drive, imu_columns(drive), tmp_path / "full")
    assert "turn rate is 0 throughout" not in cli("inspect", with_imu)[1]


def test_wheels_on_another_clock_are_held_against_the_fixes(cli, tmp_path):
    (drive := yard(10)).wheel[:, 0] -= 1000
    _, text = cli("run", as_csv(drive, {}, tmp_path / "drive"), "-o", tmp_path / "result")
    assert "do not overlap the fixes" in text and "set wheel.time_offset: 1000.00" in text


def test_glitches_do_not_move_the_fits():
    def proposed(drive):
        survey = Survey()
        for record in merge_tables(drive.tables()):
            survey.note(record)
        return Proposals(survey, Parameters())

    drive = yard(115, lever_arm=(0.5, -0.2, 0.6))
    clean = proposed(drive)
    drive.imu[150::170, 3] += 9.0
    drive.imu[200::310, 4] -= 120.0
    glitchy = proposed(drive)
    assert glitchy.values.keys() == clean.values.keys() == {"gnss.lever_arm"}
    assert glitchy.values["gnss.lever_arm"] == pytest.approx(
        clean.values["gnss.lever_arm"], abs=0.01
    )


def test_the_glitches_of_a_real_imu_are_not_taken_for_its_rate(cli):
    status, text = cli("inspect", recording("robots/terrasentia"))
    assert status == 0 and "dropped: a glitch" in text and "wheel_speed:" not in text
    assert float(re.search(r"largest rate is (\S+) rad/s", text)[1]) < 3


def test_the_survey_is_bounded_without_an_imu():
    survey, reading = Survey(is_thinned=True), WheelSpeed(1.0, 0.0)
    for _ in range(MAX_SAMPLES + 1):
        survey.note(reading)
    assert survey.is_full


@pytest.mark.parametrize("command", ["run", "inspect"])
@pytest.mark.parametrize("has_file", [False, True])
def test_a_recording_that_gives_no_pose_is_refused(command, has_file, cli, tmp_path):
    folder = as_csv(yard(5), {}, tmp_path / "drive")
    (folder / "gnss.csv").write_text("t,lat,lon\n") if has_file else (folder / "gnss.csv").unlink()
    status, text = cli(command, folder, "--set", "map.origin=earth", "-o", tmp_path / "output")
    lack = "gnss.csv has no rows" if has_file else "or initial_pose too"
    assert status == 2 and text.splitlines()[-1].endswith(lack)


def test_with_fixes_alone_the_yaw_is_unknown_by_nature(cli, tmp_path):
    folder = as_csv(Drive(duration=30), {}, tmp_path / "drive")
    for words in (["run", "-o", tmp_path / "result"], ["inspect"]):
        status, text = cli(words[0], folder, *words[1:])
        assert status == 0 and "not which way it faces" in text
        assert not re.search("speeds up|attention|WARN|later and less exactly", text)


@pytest.mark.parametrize("is_brief", [False, True])
def test_calibrating_is_not_advised_against_the_std_of_an_outage(is_brief):
    values, stds = np.ones((100, 9)), np.ones((100, 9))
    stds[90 * is_brief :] = 50.0
    advice = judge(score(Errors(np.arange(100.0), values, stds)))
    assert "cautious" in advice and ("Calibrating" in advice) != is_brief


def test_the_report_shows_when_the_imu_was_silent(tmp_path):
    drive = yard(120)
    drive.imu = drive.imu[~during(drive.imu, 40, 80) & during(drive.imu, 0, 110)]
    drive.imu[500, 0] += 50  # a wild stamp is no silence
    summary = run(drive.write_csv(tmp_path), tmp_path / "result", drive.parameters)
    series = Series(summary)
    spans = [event[2:] for event in series.silences]
    assert np.ravel(spans) == pytest.approx([40, 80, 110, 120], abs=1)
    assert "Events: 2 silences" in (tmp_path / "result/report.html").read_text()
    assert all(event["source"] != "imu" for event in summary["events"])
    charts = imu_charts.imu(series)[0].charts + filter_charts.estimates(series)[0].charts
    for title in ("Gyro (deg/s)", "Gyro bias (deg/h)", "Accelerometer bias (m/s²)"):
        layer = next(chart for chart in charts if chart.title == title).layers[2]
        inside = layer.y[(layer.x > 45) & (layer.x < 75)]
        assert len(inside) and np.isnan(inside).all() and np.isfinite(layer.y[layer.x < 35]).all()


@pytest.mark.parametrize("kit", ["gyro_only", "gravity_removed", "none"])
def test_each_kit_is_played_to_the_node(kit, probe, cli, tmp_path):
    cli("simulate", "mower", "--duration", 12, "--imu", kit, "-o", tmp_path)
    file = str(tmp_path / "params.yaml")
    probe.start_node(None, "--params-file", file)
    words = "play", str(tmp_path), "--params", file, "--rate", "3"
    player = probe.start_player([sys.executable, "-m", "colorednav_ros", *words])
    probe.wait(lambda: player.popen.poll() is not None, 60)
    assert player.popen.returncode == 0 and "no navigator" not in player.log
    probe.wait(lambda: probe.odometry and probe.odometry[-1].header.stamp.sec >= START_T + 11)
    model = "strapdown" if kit == "gravity_removed" else "kinematic"
    assert probe.status("filter")[2]["process_model"] == model

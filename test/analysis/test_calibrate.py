import numpy as np
import pytest
from support.drives import Drive, during, scenario
from support.shared import recording

from colorednav_ros.analysis.identification.allan import Noise, allan_variance, model_variance
from colorednav_ros.analysis.simulation.files import write_simulation
from colorednav_ros.analysis.simulation.simulator import GaussMarkov
from colorednav_ros.core import earth
from colorednav_ros.parameter_file import load_parameters
from colorednav_ros.recordings.csv.csv_writer import CsvWriter
from colorednav_ros.recordings.csv.tables import TABLES

COLORED, WHITE, TAU = (
    np.array([2.0, 1.0, 4.0]),
    np.array([1.0, 0.3, 1.5]),
    np.array([200.0, 100.0, 300.0]),
)


def wandering(rng, count):
    return GaussMarkov(rng, COLORED, TAU, 1.0).draw(count) + WHITE * rng.standard_normal((count, 3))


def write_fixes(folder, t, offsets_enu):
    rows = np.full((len(t), 10), np.nan)
    rows[:, 0] = t
    rows[:, 1:4] = earth.displace_all(np.tile([0.8, 0.2, 50.0], (len(t), 1)), offsets_enu) * [
        180 / np.pi,
        180 / np.pi,
        1,
    ]
    with (folder / "gnss.csv").open("wb") as file:
        CsvWriter(file, TABLES["gnss"].columns, TABLES["gnss"].decimals).write(rows)


def calibrated(cli, folder, output, *flags):
    status, text = cli("calibrate", folder, "-o", output / "noise.yaml", *flags)
    assert status == 0, text
    assert (output / "noise.png").read_bytes().startswith(b"\x89PNG")
    parameters = load_parameters(output / "noise.yaml")
    assert parameters.warnings == []
    return parameters, text


def test_the_allan_curve_is_allantools():
    allantools = pytest.importorskip("allantools")
    values, sizes = wandering(np.random.default_rng(0), 20000)[:, 0], np.array([1, 2, 7, 100, 5000])
    _, deviations, _, _ = allantools.oadev(
        values, rate=1.0, data_type="freq", taus=sizes.astype(float)
    )
    assert np.sqrt(allan_variance(values, sizes)) == pytest.approx(deviations, rel=1e-9)


def test_the_model_curve_is_that_of_the_process():
    values, sizes = (
        wandering(np.random.default_rng(1), 1_000_000)[:, 0],
        np.array([1, 10, 100, 1000]),
    )
    assert allan_variance(values, sizes) == pytest.approx(
        model_variance(Noise(1.0, 2.0, 200.0), sizes, 1.0), rel=0.1
    )


@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_day_of_fixes(cli, tmp_path, is_damaged):
    rng = np.random.default_rng(2)
    t, offsets = np.arange(86400.0), wandering(rng, 86400)
    if is_damaged:
        offsets[rng.integers(len(t), size=300)] += rng.choice([-60, 60], (300, 3))
        offsets[5000:5040] += 200
        keep = (t % 9000 > 400) & (rng.random(len(t)) > 0.02)
        t, offsets = t[keep] + rng.normal(0, 0.01, keep.sum()), offsets[keep]
    write_fixes(tmp_path, t, offsets)
    parameters, text = calibrated(cli, tmp_path, tmp_path)
    assert parameters["gnss.position.white_std"] == pytest.approx(WHITE, rel=0.1)
    assert parameters["gnss.position.colored_std"] == pytest.approx(COLORED, rel=0.15)
    assert parameters["gnss.position.correlation_time"] == pytest.approx(TAU, rel=0.3)
    assert ("+/-" in text, "constant bias cannot be seen" in text, "too short" in text) == (
        True,
        True,
        False,
    )
    assert ("outlying" in text) == is_damaged


def test_a_short_log_is_said_to_be_short(cli, tmp_path):
    write_fixes(tmp_path, np.arange(600.0), wandering(np.random.default_rng(3), 600))
    assert "too short for a correlation time" in calibrated(cli, tmp_path, tmp_path)[1]


def test_a_static_log_gives_the_imu_noise(cli, tmp_path):
    static = scenario(
        "static",
        duration=3600,
        imu_rate=20,
        imu={**scenario().imu, "imu.correlation_time": 60.0, "imu.accel_scale_std": 0.0},
    )
    write_simulation(static, 0, tmp_path)
    parameters, _ = calibrated(cli, tmp_path, tmp_path)
    for name, true in static.imu.items():
        if "scale" not in name:
            assert parameters[name] == pytest.approx(true, rel=0.05 if "density" in name else 0.3)
    assert parameters["imu.gyro_turn_on_bias_std"] > 0


def test_a_drive_needs_truth_and_with_it_the_lever_arm_is_no_error(cli, tmp_path):
    write_simulation(scenario(duration=900, imu_rate=10, lever_arm=(9.0, 0.0, 1.0)), 0, tmp_path)
    for name in ("imu.csv", None):
        status, text = cli("calibrate", tmp_path, "-o", tmp_path / "noise.yaml")
        assert (status, "not static" in text, "--truth" in text) == (2, True, True)
        if name:
            (tmp_path / name).unlink()
    parameters, _ = calibrated(
        cli,
        tmp_path,
        tmp_path,
        "--truth",
        tmp_path / "truth.csv",
        "--params",
        tmp_path / "params.yaml",
    )
    assert parameters["gnss.position.white_std"] == pytest.approx([1] * 3, rel=0.1)
    assert parameters["gnss.velocity.white_std"] == pytest.approx([0.05] * 3, rel=0.1)
    assert max(parameters["gnss.position.colored_std"]) < 4
    assert parameters["gnss.lever_arm"] == (9, 0, 1)


def test_frozen_fixes_are_no_part_of_the_error(cli, tmp_path):
    drive = Drive(duration=900, imu_rate=10)
    for start in range(100, 900, 100):
        rows = during(drive.gnss, start, start + 30)
        drive.gnss[rows, 1:] = drive.gnss[rows][0, 1:]
    write_simulation(drive.scenario, 0, tmp_path)
    parameters, _ = calibrated(
        cli, drive.write_csv(tmp_path), tmp_path, "--truth", tmp_path / "truth.csv"
    )
    assert parameters["gnss.position.white_std"] == pytest.approx([1] * 3, rel=0.1)
    assert max(parameters["gnss.position.colored_std"]) < 4
    assert max(parameters["gnss.velocity.colored_std"]) < 0.2


def test_fixes_alone_that_move_are_refused(cli, tmp_path):
    write_fixes(tmp_path, np.arange(300.0), np.outer(np.arange(300.0), [1, 0, 0]))
    assert "the fixes spread" in cli("calibrate", tmp_path, "-o", tmp_path / "noise.yaml")[1]


@pytest.mark.parametrize(
    ("has_truth", "scatter"), [(False, (0.52, 0.93, 1.38)), (True, (0.52, 0.99, 3.23))]
)
def test_a_real_receiver(cli, tmp_path, has_truth, scatter):
    folder = recording("receivers/perth_static")
    parameters, _ = calibrated(
        cli, folder, tmp_path, *["--truth", folder / "truth.csv"] * has_truth
    )
    total = np.hypot(parameters["gnss.position.white_std"], parameters["gnss.position.colored_std"])
    assert total == pytest.approx(scatter, rel=0.25)

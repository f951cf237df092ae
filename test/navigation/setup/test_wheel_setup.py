"""Odometry in other units, on another clock, and with a turn rate."""

import copy

import numpy as np
import pytest
from support.drives import during, robot

from colorednav_ros import InputError, Navigator, WheelSpeed, run
from colorednav_ros.analysis.report.series import Series
from colorednav_ros.analysis.simulation.motions import legs
from colorednav_ros.messages.incoming import unpack_wheels
from colorednav_ros.navigation.health import Health
from colorednav_ros.parameters import Parameters
from colorednav_ros.recordings.csv.tables import open_table
from colorednav_ros.recordings.opening import open_recording

PLAN = [(4, 0, 0), (10, 1.0, 0), (4, 0, 0.6), (12, 0.8, 0), (4, 0, 0)]
OFFSETS = [-100.0, 3600.0]


@pytest.fixture(scope="module")
def drive():
    drive = robot(duration=30, imu_rate=20, motion=legs(PLAN, 0.5, skid=0.08))
    drive.wheel[:, 0] += 0.013  # so that rounding cannot carry a stamp past another sensor's
    return drive


def altered(drive, gain=1.0, clock_error=0.0):
    other = copy.copy(drive)
    other.wheel = drive.wheel * [1, gain, abs(gain), gain, 1]
    other.wheel[:, 0] += clock_error
    return other


def in_folder(drive, folder):
    folder.mkdir()
    return drive.write_csv(folder)


def solve(folder, parameters):
    summary = run(folder, folder / "out", {"output.rate": 10, **parameters})
    return open_table("solution", folder / "out" / "solution.csv").read(), summary


def wheels_in(path):
    with open_recording(path) as recording:
        records = recording.records(Parameters(), Health(3.0))
        return np.array([record for record in records if isinstance(record, WheelSpeed)])


def assert_alike(table, expected):
    np.testing.assert_allclose(table[:, 1:3], expected[:, 1:3], rtol=0, atol=1e-8)
    np.testing.assert_allclose(table[:, 3:], expected[:, 3:], rtol=0, atol=5e-3)


@pytest.mark.parametrize("gain", [3.6, -1.0])
def test_the_multiplier_undoes_units_and_sign(drive, gain):
    result = altered(drive, gain).navigate({"wheel.multiplier": 1 / gain})
    assert result.accepted("wheel_speed") > 0.9
    assert_alike(result.table, drive.navigate().table)


def test_a_multiplier_of_zero_is_refused(drive, cli, tmp_path):
    with pytest.raises(InputError, match=r"wheel\.multiplier is 0.*wheel\.enabled"):
        Navigator({"wheel.multiplier": 0})
    folder = drive.write_csv(tmp_path)
    status, text = cli("run", folder, "-o", folder / "out", "--set", "wheel.multiplier=0")
    assert (status, text.count("\n"), "wheel.enabled: false" in text) == (2, 1, True)


@pytest.fixture(scope="module")
def solved(drive, tmp_path_factory):
    return solve(drive.write_csv(tmp_path_factory.mktemp("sound")), drive.parameters)


@pytest.mark.parametrize("offset", OFFSETS)
def test_the_offset_mends_a_csv_folder_and_its_report(drive, solved, offset, tmp_path):
    folder = altered(drive, clock_error=-offset).write_csv(tmp_path)
    table, summary = solve(folder, {**drive.parameters, "wheel.time_offset": offset})
    assert_alike(table, solved[0])
    assert {"wheel_speed", "no_slip", "zero_velocity"} <= summary["sources"].keys()
    for name in summary["sources"]:
        shown, expected = (Series(one).tests(name)[:, 0] for one in (summary, solved[1]))
        assert shown == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("offset", OFFSETS)
def test_the_offset_mends_a_live_stream(drive, offset):
    arrivals = altered(drive, clock_error=-offset).arrivals({"wheel": offset + 0.08})
    result = drive.navigate({"wheel.time_offset": offset}, arrivals)
    assert_alike(result.table, drive.navigate(records=drive.arrivals({"wheel": 0.08})).table)


def test_the_offset_mends_tables_in_memory(drive):
    result = altered(drive, clock_error=100).navigate({"wheel.time_offset": -100})
    assert_alike(result.table, drive.navigate().table)


@pytest.mark.parametrize("offset", OFFSETS)
def test_an_offset_that_is_not_set_is_proposed(drive, offset, tmp_path):
    _, summary = solve(altered(drive, clock_error=-offset).write_csv(tmp_path), drive.parameters)
    (advice,) = (one["message"] for one in summary["findings"] if "time_offset" in one["message"])
    assert float(advice.split("wheel.time_offset: ")[1]) == pytest.approx(offset, abs=0.02)


def test_play_sends_each_row_at_its_corrected_time_with_its_own_stamp(drive, tmp_path):
    def played(folder, offsets):
        def stamp_of(_, fields):
            return fields["header"]["stamp"]["sec"]

        with open_recording(folder) as recording:
            return list(recording.raw_messages(stamp_of, Parameters(offsets)))

    late = altered(drive, clock_error=3600)
    late.gnss = drive.gnss - 100 * np.eye(10)[0]
    offsets = {"wheel.time_offset": -3600, "gnss.time_offset": 100}
    messages = played(in_folder(late, tmp_path / "late"), offsets)
    expected = played(in_folder(drive, tmp_path / "sound"), {})
    assert [message[:2] for message in messages] == [message[:2] for message in expected]
    errors = {(a.role, a.data - b.data) for a, b in zip(messages, expected, strict=True)}
    assert errors == {("imu", 0), ("wheel", 3600), ("fix", -100), ("velocity", -100)}


def test_the_offset_mends_a_bag(drive, solved, tmp_path):
    from support.bags import write_bag

    from colorednav_ros.messages.kinds import ROLES

    offset = {"wheel.time_offset": -3600}
    with open_recording(altered(drive, clock_error=3600).write_csv(tmp_path)) as recording:
        raw = recording.raw_messages(parameters=Parameters(offset))
        messages = [(f"/{ROLES[role].topic}", kind, ns, data) for ns, role, kind, data in raw]
    table, _ = solve(write_bag(tmp_path / "bag", messages), {**drive.parameters, **offset})
    assert_alike(table, solved[0])


@pytest.mark.parametrize(("skid", "gain"), [(0.0, 1.0), (0.08, 1.15)])
def test_simulated_wheels_overstate_a_turn_only_if_they_skid(skid, gain):
    wheel = robot(duration=30, motion=legs(PLAN, 0.5, skid)).wheel
    assert wheel[during(wheel, 15.5, 18), 4] == pytest.approx(0.6 * gain, rel=0.01)
    assert not wheel[during(wheel, 0.1, 3.9), 4].any()


def test_the_turn_rate_survives_a_csv_file_and_a_bag(drive, tmp_path):
    from support.bags import messages_of, write_bag

    folder = in_folder(drive, tmp_path / "csv")
    assert (folder / "wheel.csv").read_text().startswith("t,speed,std,sideways,turn_rate\n")
    for path in (folder, write_bag(tmp_path / "bag", messages_of(drive))):
        np.testing.assert_allclose(wheels_in(path), drive.wheel, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "turn_rate"),
    [
        ("t,speed\n5,0.5\n", np.nan),
        ("t,speed,std,sideways\n5,0.5,0.1,0\n", np.nan),
        ("t,speed,std,sideways,turn_rate\n5,0.5,,,\n", np.nan),
        ("t,speed,std,sideways,turn_rate\n5,0.5,,,-0.25\n", -0.25),
        ("Turn Rate;T;Speed\n-0,25;5;0,5\n", -0.25),
    ],
)
def test_the_turn_rate_is_optional_and_is_played(text, turn_rate, tmp_path):
    (tmp_path / "imu.csv").write_text("t,gx,gy,gz,ax,ay,az\n5,0,0,0,0,0,9.8\n")
    (tmp_path / "gnss.csv").write_text("t,lat,lon\n5,48,11\n")
    (tmp_path / "wheel.csv").write_text(text)
    np.testing.assert_array_equal(wheels_in(tmp_path)[:, [0, 1, 4]], [[5, 0.5, turn_rate]])
    with open_recording(tmp_path) as recording:
        (data,) = (one.data for one in recording.raw_messages() if one.role == "wheel")
    np.testing.assert_equal(unpack_wheels(data).turn_rate, turn_rate)

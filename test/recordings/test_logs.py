"""NMEA logs and RTKLIB's files give the fixes that their CSV versions give."""

import json
import math
import shutil
from datetime import datetime, timezone

import numpy as np
import pytest
from support.drives import Drive
from support.logs import VELOCITY_STD_ENU, nmea, nmea_epoch, pos, sentence
from support.shared import recording

from colorednav_ros import InputError
from colorednav_ros.analysis.scoring.evaluation import read_truth
from colorednav_ros.parameter_file import load_parameters
from colorednav_ros.recordings.csv.csv_writer import CsvWriter
from colorednav_ros.recordings.csv.tables import TABLES, open_table
from colorednav_ros.recordings.logs import nmea_sentences, pos_log
from colorednav_ros.recordings.logs.log_files import open_fixes
from colorednav_ros.recordings.opening import open_recording

pytest.importorskip("pynmeagps", reason="rosdep does not give pynmeagps: `make test` runs this")

NEW_YEAR = datetime(2023, 1, 1, tzinfo=timezone.utc).timestamp()  # a GPS week begins too
# Across midnight, in the south, and less than a degree west, where only -0 carries the sign.
ROWS = np.array(
    [
        [NEW_YEAR + t, -33.5 + 1e-5 * t, -0.25 - 1e-5 * t, 80 + t, t - 1, -2, 0.5, 0.4, 0.7, 1.5]
        for t in (-20, -19, -0.5, 0, 0.5, 2)
    ]
)
TOLERANCES = [1e-6, 3e-9, 3e-9, *[2e-4] * 7]


def read(tmp_path, content, near_t=math.nan):
    path = tmp_path / "capture.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    log = open_fixes("gnss", path, lambda: near_t)
    return np.vstack(list(log.chunks())), " ".join(log.remarks())


def check(rows, expected=ROWS, lacks=""):
    assert len(rows) == len(expected)
    for place, name in enumerate(TABLES["gnss"].columns):
        wanted = np.nan if name in lacks.split() else expected[:, place]
        np.testing.assert_allclose(rows[:, place], wanted, 0, TOLERANCES[place], err_msg=name)


@pytest.mark.parametrize(
    ("kinds", "lacks"),
    [
        ("RMC VTG GGA GLL GST", "vu"),
        ("GST GGA RMC", "vu"),
        ("GNS GST RMC", "vu"),
        ("GGA VTG ZDA", "vu std_e std_n std_u"),
        ("VTG GGA ZDA", "vu std_e std_n std_u"),
        ("ZDA GGA", "ve vn vu std_e std_n std_u"),
        ("RMC", "alt vu std_e std_n std_u"),
        ("GLL ZDA", "alt ve vn vu std_e std_n std_u"),
    ],
)
def test_sentences_in_any_order(kinds, lacks, tmp_path):
    rows, remarks = read(tmp_path, nmea(ROWS, kinds.split()))
    check(rows, lacks=lacks)
    assert remarks == ""


@pytest.mark.parametrize("dated", [0, 4])
def test_one_date_serves_both_sides_of_midnight(dated, tmp_path):
    text = "".join(
        nmea_epoch(row, ["GGA", "RMC"][: 1 + (k == dated)]) for k, row in enumerate(ROWS)
    )
    assert read(tmp_path, text, near_t=0.0)[0][:, 0].tolist() == ROWS[:, 0].tolist()


@pytest.mark.parametrize("kinds", ["ZDA GGA", "GGA ZDA", "GGA RMC"])
def test_a_pause_of_days(kinds, tmp_path):
    rows = ROWS.copy()
    rows[3:, 0] += 2.7 * 86400
    assert read(tmp_path, nmea(rows, kinds.split()))[0][:, 0].tolist() == rows[:, 0].tolist()


def test_a_log_with_no_date_takes_the_day_that_overlaps(tmp_path):
    rows = np.tile(ROWS[0], (23, 1))
    rows[:, 0] = NEW_YEAR + 3600 * np.arange(-2, 21)
    for near_t in rows[[0, -1], 0]:
        got, remarks = read(tmp_path, nmea(rows, ["GGA"]), near_t)
        assert got[:, 0].tolist() == rows[:, 0].tolist()
        assert "no date" in remarks
        assert "2022-12-31 22:00:00 to 2023-01-01 20:00:00 UTC" in remarks
    with pytest.raises(InputError, match="has no date"):
        read_truth(tmp_path / "capture.txt")


def test_only_measured_fixes_are_used(tmp_path):
    cold = sentence("GNRMC,000012.00,V,,,,,,,060180,,,N") + sentence("GNGGA,,,,,,0,00,99.9,,,,,,")
    qualities = zip(ROWS, (1, 0, 6, 5, 8, 9), strict=True)
    rows, remarks = read(tmp_path, cold + "".join(nmea_epoch(r, quality=q) for r, q in qualities))
    check(rows, ROWS[[0, 3, 5]], "vu")
    assert "no fix (2)" in remarks
    assert "simulated (2)" in remarks


def test_of_several_talkers_the_joint_one_is_used(tmp_path):
    shift = np.eye(10)[1]
    text = "".join(
        nmea_epoch(row + shift, talker="GP")
        + nmea_epoch(row)
        + nmea_epoch(row - shift, talker="GL")
        for row in ROWS
    )
    rows, remarks = read(tmp_path, text + sentence("PGRMC,A,,100,,,,,,A,3,1,2,4,30"))
    check(rows, lacks="vu")
    assert remarks.endswith("further positions for one epoch (12)")


def test_a_speed_with_no_track_is_rest_only_if_slow(tmp_path):
    text = "".join(
        nmea_epoch(row, ["GGA"]) + sentence(f"GNVTG,,T,,M,{knots},N,,K,A")
        for row, knots in zip(ROWS, (0.02, 3.0), strict=False)
    )
    np.testing.assert_equal(read(tmp_path, text)[0][:, 4:6], [[0, 0], [np.nan, np.nan]])


@pytest.mark.parametrize("chunk", [37, 1 << 20])
def test_damage_between_sentences_costs_only_what_it_hits(chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(nmea_sentences, "CHUNK_CHARACTERS", chunk)
    parts = [nmea_epoch(row).encode() for row in ROWS]
    binary = b"\xb5\0b\0$G\xe2" + np.random.default_rng(0).bytes(5000)
    parts[0] = binary + parts[0]
    parts[1] = parts[1].replace(b",12,", b",13,")
    parts[2] = b"$GNGGA,235959.50,33" + parts[2].rstrip() + binary
    rows, remarks = read(tmp_path, b"".join(parts) + b"$GNGGA,000003.00,3330.0,S,00015.0,W,4,12,8")
    check(rows, np.delete(ROWS, 1, axis=0), "vu")
    for words in ("GGA sentences with a bad checksum (1)", "no GGA (1)", "between sentences (4)"):
        assert words in remarks


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("write", [nmea, pos])
def test_encodings(write, encoding, tmp_path):
    check(read(tmp_path, write(ROWS).encode(encoding))[0], lacks="vu" * (write is nmea))


@pytest.mark.parametrize("start", [b"\0", b"\xd3\0\x13\x3e\xd0", bytes(99)])
def test_a_capture_that_starts_with_zeros_is_not_taken_for_utf_16(start, tmp_path):
    check(read(tmp_path, start + nmea(ROWS).encode())[0], lacks="vu")


@pytest.mark.parametrize("text", [nmea(ROWS, separation=None), pos(ROWS, heights="geodetic")])
def test_heights_above_sea_level_are_named_and_are_no_truth(text, tmp_path):
    rows, remarks = read(tmp_path, text)
    np.testing.assert_allclose(rows[:, 3], ROWS[:, 3])
    assert "above sea level" in remarks
    notes = []
    assert np.isnan(read_truth(tmp_path / "capture.txt", tell=notes.append)[:, 3]).all()
    assert "not used as truth" in notes[-1]


@pytest.mark.parametrize("form", ["deg", "dms", "ecef", "enu"])
@pytest.mark.parametrize(
    ("clock", "weeks", "separator"),
    [("GPST", False, " "), ("GPST", True, ","), ("UTC", True, "\t"), ("JST", False, ";")],
)
def test_the_forms_of_rtklib(form, clock, weeks, separator, tmp_path):
    rows, remarks = read(tmp_path, pos(ROWS, form, clock, weeks, separator))
    check(rows, lacks="ve vn vu" * (form == "enu"))
    velocity_stds = np.nan if form == "enu" else np.tile(VELOCITY_STD_ENU, (len(rows), 1))
    np.testing.assert_allclose(rows[:, 10:], velocity_stds, atol=1e-4)
    assert remarks == ""


def test_a_header_captured_from_a_terminal_still_counts(tmp_path):
    text = (
        pos(ROWS, clock="JST").replace("%  JST", "\x1b[1;32m%  JST").replace("sdn(m)", "sdn(m)\0")
    )
    check(read(tmp_path, text)[0])


@pytest.mark.parametrize("form", ["deg", "dms", "ecef"])
def test_a_solution_with_no_header(form, tmp_path):
    rows, remarks = read(tmp_path, "\n".join(pos(ROWS, form).splitlines()[4:]))
    check(rows)
    assert "taken as GPS time" in remarks


@pytest.mark.parametrize(
    ("gps", "utc"),
    [
        ("2005/06/01 00:00:13", "2005-06-01 00:00:00"),
        ("2017/01/01 00:00:16", "2016-12-31 23:59:59"),
        ("2017/01/01 00:00:18", "2017-01-01 00:00:00"),
    ],
)
def test_leap_seconds_go_by_the_date(gps, utc, tmp_path):
    rows, _ = read(tmp_path, pos(ROWS[:1]).replace("2022/12/31 23:59:58", gps))
    assert rows[0, 0] == datetime.fromisoformat(utc + "+00:00").timestamp()


@pytest.mark.parametrize("chunk", [2, 5000])
def test_solutions_that_are_joined_torn_or_not_measured(chunk, tmp_path, monkeypatch):
    monkeypatch.setattr(pos_log, "CHUNK_ROWS", chunk)
    first = pos(ROWS[:4]).splitlines()
    first[-2] = first[-2][:40]
    first[-1] = first[-1].replace(" 1 12 ", " 7 12 ")
    second = pos(ROWS[4:], "ecef", "UTC", weeks=True)
    rows, remarks = read(tmp_path, "\n".join([*first, "\0\7noise", second, "2243 3.000 53"]))
    check(rows, ROWS[[0, 1, 4, 5]])
    assert "unreadable lines (3)" in remarks
    assert "simulated (1)" in remarks


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (pos(ROWS, "enu").replace("ref pos", "antenna"), "ref pos"),
        (pos(ROWS).replace("(deg)", "[deg]"), "do not begin with a position"),
        (pos(ROWS).replace("WGS84", "Tokyo"), "datum is Tokyo"),
        (pos(ROWS).replace(" 1 12 ", " 0 12 "), "no usable fix: epochs with no fix (6)"),
        (pos(ROWS).split("2022")[0], "no usable fix"),
        (nmea(ROWS, quality=0), "no usable fix: epochs with no fix (6)"),
        (nmea(ROWS).replace("*", ","), "no checksum"),
        (sentence("GPGSV,1,1,00"), "no usable fix"),
        ("time,y,x\n2023-01-01 00:00:00,48.1234567,11.1234567" + ",0.5" * 12, "an NMEA log nor"),
        ("some notes", "an NMEA log nor"),
        ("", "an NMEA log nor"),
    ],
    ids=range(11),
)
def test_refusals(text, words, cli, tmp_path):
    (tmp_path / "log").write_text(text)
    status, said = cli("calibrate", tmp_path / "log", "-o", tmp_path / "noise.yaml")
    assert (status, said.count("\n")) == (2, 1)
    assert words in said


def test_a_csv_file_with_a_column_of_sentences_stays_csv(tmp_path):
    text = f"t;lat;lon;raw\n5;6;7;{nmea_epoch(ROWS[0], ['GGA'])}"
    (tmp_path / "gnss.csv").write_text(text)
    assert next(open_fixes("gnss", tmp_path / "gnss.csv", float).chunks())[0, 1] == 6


@pytest.fixture(scope="module")
def drive():
    """Two minutes by car, across midnight."""
    drive = Drive(duration=120)
    for rows in (drive.imu, drive.gnss, drive.truth):
        rows[:, 0] += NEW_YEAR - 50 - drive.truth[0, 0].round()
    drive.gnss[:, 6] = np.nan  # NMEA has no climb
    drive.gnss[:, 7:] = 1.0, 1.2, 2.0
    drive.truth = drive.truth[np.isin(drive.truth[:, 0].round(3), drive.gnss[:, 0].round(3))]
    drive.reference = np.column_stack([drive.truth[:, :7], np.full((len(drive.truth), 3), 0.01)])
    return drive


@pytest.fixture
def folder(drive, tmp_path):
    """With the IMU and the truth, but no fixes."""
    drive.write_csv(tmp_path)
    (tmp_path / "csv").mkdir()
    shutil.copy(tmp_path / "imu.csv", tmp_path / "csv")
    shutil.move(tmp_path / "gnss.csv", tmp_path / "csv")
    (tmp_path / "truth.pos").write_text(pos(drive.reference, "ecef"))
    with (tmp_path / "truth.csv").open("wb") as file:
        CsvWriter(file, TABLES["truth"].columns, TABLES["truth"].decimals).write(drive.truth)
    return tmp_path


def test_a_log_stands_for_gnss_csv(cli, drive, folder):
    (folder / "COM3.ubx").write_bytes(
        b"\xb5b\1\2" + nmea(drive.gnss, ["GGA", "VTG", "GST"]).encode()
    )
    solutions = []
    for source in (folder / "csv", folder):
        status, text = cli("run", source, "-o", source / "out")
        assert status == 0, text
        solutions.append(open_table("solution", source / "out" / "solution.csv").read())
    np.testing.assert_allclose(solutions[0][:, 1:3], solutions[1][:, 1:3], rtol=0, atol=1e-7)
    for said in (text, cli("inspect", folder)[1]):
        assert said.count("between sentences (1)") == 1
        assert "COM3.ubx: it has no date" in said
    assert "NMEA" in cli("inspect", folder / "COM3.ubx")[1]
    assert cli("run", folder / "COM3.ubx", "-o", folder / "out")[0] == 0


def test_the_choice_among_logs(drive, folder):
    def chosen(**topics):
        with open_recording(folder, topics) as source:
            return source.chosen["fix"]

    with pytest.raises(InputError, match=r"no gnss\.csv, NMEA log or \.pos"):
        chosen()
    for name in ("a.log", "b.log"):
        (folder / name).write_text(nmea(drive.gnss))
    with pytest.raises(InputError, match=r"several logs \(a\.log, b\.log\)"):
        chosen()
    assert chosen(fix="b.log") == "b.log"
    for name in ("gnss.nmea", "gnss.csv"):
        shutil.copy(folder / "a.log", folder / name)
        assert chosen() == name


def test_a_log_is_played_as_its_csv_version_is(drive, folder):
    (folder / "rover.nmea").write_text(nmea(drive.gnss))
    played = []
    for path in (folder, folder / "csv"):
        with open_recording(path) as source:
            played.append([message[:3] for message in source.raw_messages(lambda *_: b"")])
    assert played[0] == played[1]


def test_a_log_as_the_truth_of_evaluate(cli, drive, folder):
    def scores(name):
        status, text = cli("evaluate", folder / "out", "--truth", folder / name)
        assert status == 0, text
        return json.loads((folder / "out" / "evaluation.json").read_text())["position"]["actual"]

    assert cli("run", folder / "csv", "-o", folder / "out")[0] == 0
    (folder / "truth.nmea").write_text(nmea(drive.reference))
    (folder / "truth_sea.pos").write_text(pos(drive.reference, heights="geodetic"))
    (folder / "truth.gga").write_text(nmea(drive.reference, ["GGA"]))
    expected = scores("truth.csv")
    assert scores("truth.gga") == pytest.approx(expected, abs=1e-3)
    assert scores("truth.pos") == pytest.approx(expected, abs=1e-3)
    assert scores("truth.nmea") == pytest.approx(expected, abs=1e-3)
    assert scores("truth_sea.pos") == pytest.approx(expected[:2], abs=1e-3)


@pytest.mark.parametrize("log_kinds", [["GGA"], ["GGA", "ZDA"]])
@pytest.mark.parametrize("truth_kinds", [["GGA"], ["GGA", "ZDA"]])
def test_logs_calibrate_with_or_without_dates(log_kinds, truth_kinds, cli, drive, folder):
    def white_std(source, truth):
        (folder / "noise.yaml").unlink(missing_ok=True)  # or its values would be kept
        status, text = cli("calibrate", source, "--truth", truth, "-o", folder / "noise.yaml")
        assert status == 0, text
        return load_parameters(folder / "noise.yaml")["gnss.position.white_std"]

    (folder / "rover").write_text(nmea(drive.gnss, log_kinds))
    (folder / "truth.gga").write_text(nmea(drive.reference, truth_kinds))
    expected = white_std(folder / "csv", folder / "truth.csv")
    assert white_std(folder / "rover", folder / "truth.gga") == pytest.approx(expected, abs=0.01)


def test_times_that_do_not_overlap_are_both_shown(cli, drive, folder):
    log = folder / "rover.pos"
    log.write_text(pos(drive.reference + 7200 * np.eye(10)[0]))
    assert cli("run", folder / "csv", "-o", folder / "out")[0] == 0
    results = [
        cli("run", folder, "-o", folder / "late"),
        cli("evaluate", folder / "out", "--truth", log),
        cli("calibrate", folder / "csv", "--truth", log, "-o", folder / "noise.yaml"),
    ]
    with open_recording(folder) as source, pytest.raises(InputError) as refusal:
        source.raw_messages()
    for status, text in [*results, (2, f"{refusal.value}\n")]:
        assert (status, text.count("\n")) == (2, 1)
        assert "2022-12-31 23:59:1" in text
        assert "2023-01-01 01:59:1" in text


@pytest.mark.parametrize(
    ("log", "table", "first"),
    [
        ("boulder.pos", "drives/boulder_outages", "2025-07-08 19:34:00.499"),
        ("perth_static.pos", "receivers/perth_static", "2020-03-05 23:59:42"),
        ("mountain_view_f9k.nmea", "receivers/mountain_view", "2020-02-07 02:14:17"),
    ],
)
def test_real_logs_give_their_csv_versions(log, table, first):
    rows = np.vstack(list(open_fixes("gnss", recording(f"logs/{log}"), float).chunks()))
    expected = open_table("gnss", recording(table) / "gnss.csv").read()
    expected[:, 0] += datetime.fromisoformat(first + "+00:00").timestamp()
    check(rows[np.isin(rows[:, 0].round(3), expected[:, 0].round(3))], expected)

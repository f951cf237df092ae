"""CSV as people save it gives the clean file's result, or a message that names the trouble."""

import io
import re
import shutil
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from support.drives import Drive

from colorednav_ros import InputError, compiler
from colorednav_ros.recordings.csv import csv_reader
from colorednav_ros.recordings.csv.csv_writer import CsvWriter
from colorednav_ros.recordings.csv.digits import parse_decimals
from colorednav_ros.recordings.csv.tables import open_table

CLEAN = "t,speed,std\n1700000000.25,1.5,0.1\n1700000000.5,-2.25,\n"
EXPECTED = [[1700000000.25, 1.5, 0.1, np.nan, np.nan], [1700000000.5, -2.25, *[np.nan] * 3]]


def retimed(write):
    return CLEAN.replace("1700000000.25", write(1700000000.25)).replace(
        "1700000000.5", write(1700000000.5)
    )


FORMS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " , "),
    "order and case": "STD,note,T,Speed\n0.1,a,1700000000.25,1.5\nNA,b,1700000000.5,-2.25\n",
    "time": CLEAN.replace("t,", "Time,", 1) + "Time,speed,std\n",
    "t beside time": "time,t,speed,std\n9,1700000000.25,1.5,0.1\n9,1700000000.5,-2.25,\n",
    "blank lines": CLEAN.replace("\n", "\n\n,,\n"),
    "dashes for units": CLEAN.replace("std\n", "std\n-,-,-\n"),
    "title": "Run 7, north field\n\n" + CLEAN,
    "quoted": '"t","speed","std"\n"1700000000.25","1.5","0.1"\n"1700000000.5","-2.25",""\n',
    "comments": "# " + CLEAN + "# the end\n",
    "nanoseconds": retimed(lambda t: str(round(t * 100) * 10**7)),
    "milliseconds": retimed(lambda t: str(round(t * 1000))),
    "iso": retimed(lambda t: datetime.fromtimestamp(t, timezone.utc).isoformat()[:22] + "Z"),
    "iso with zone": retimed(
        lambda t: datetime.fromtimestamp(t, timezone(timedelta(hours=9))).isoformat(" ")
    ),
}


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "wheel.csv").write_bytes(text.encode(encoding))
    return open_table("wheel", tmp_path / "wheel.csv").read()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("form", FORMS)
def test_forms(form, encoding, tmp_path):
    np.testing.assert_allclose(read(tmp_path, FORMS[form], encoding), EXPECTED, rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("when,speed\n1,2\n", "no column t"),
        ("t,speeds\n1,2\n", "no column speed.*rename speeds to speed"),
        ("t,speed,speed\n1,2,3\n", "twice"),
        ("t,speed\n1,2\n1,5,2,5\n", "line 3: 4 cells.*semicolons"),
        ("t,speed\n1,fast\n", "line 2: speed is 'fast'"),
        ("t,speed\n01/02/2024 10:00,1\n", "ISO 8601"),
        ('t,speed\n1,"1,234"\n', "speed is '1,234'.*thousands separators"),
        ("t,speed\n#REF!,1\n", "t is '#REF!'"),
        ("", "no column"),
    ],
)
def test_refusals(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_headings_written_as_words(tmp_path):
    (tmp_path / "gnss.csv").write_text("T,Lat,Lon,Std E,std-n\n1,2,3,4,5\n")
    assert open_table("gnss", tmp_path / "gnss.csv").read()[0, 7:9].tolist() == [4, 5]


def test_the_ordinary_names_of_a_fix_are_taken(tmp_path):
    (tmp_path / "gnss.csv").write_text("Longitude,latitude,altitude,time\n3,2,4,1\n")
    assert open_table("gnss", tmp_path / "gnss.csv").read()[0, :4].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("command", ["run", "inspect"])
def test_what_is_ignored_is_named_with_the_nearest_right_name(cli, tmp_path, command):
    gnss = Drive(duration=5, has_wheels=True).write_csv(tmp_path) / "gnss.csv"
    gnss.write_text(gnss.read_text().replace("ve,vn,vu", "vel_e,vel_n,sats"))
    (tmp_path / "wheel.csv").rename(tmp_path / "wheels.csv")
    for name, header in (("compass", "t,yaw"), ("battery", "t,volts"), ("truth", "t,lat,lon")):
        (tmp_path / f"{name}.csv").write_text(header)
    status, text = cli(command, tmp_path, "-o", tmp_path / "out")
    assert status == 0 and "truth.csv" not in text
    for words in (
        "rename vel_e to ve, vel_n to vn",
        "a column sats, which is ignored",
        "wheels.csv is ignored.*If it is wheel.csv",
        "compass.csv is ignored.*If it is heading.csv",
        "battery.csv is ignored.*The inputs are",
    ):
        assert len(re.findall(words, text)) == 1


@pytest.mark.parametrize("imu", ["imu.csv", "imu_data.csv"])
def test_a_needed_file_under_another_name_is_pointed_out(cli, tmp_path, imu):
    Drive(duration=2).write_csv(tmp_path)
    (tmp_path / "gnss.csv").rename(tmp_path / "gps.csv")
    (tmp_path / "imu.csv").rename(tmp_path / imu)
    status, text = cli("run", tmp_path, "-o", tmp_path / "out")
    assert status == 2 and re.search("gps.csv is ignored.*If it is gnss.csv", text)


def test_a_number_cut_short_by_a_power_loss_is_not_used(tmp_path):
    assert np.isnan(read(tmp_path, CLEAN + "1700000001,12\0\0")[-1, 1])


def test_chunks_join_up(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_reader, "CHUNK_CHARACTERS", 50)
    text = "t,speed\n" + "".join(f"{k},{k / 2}\n" for k in range(100))
    assert read(tmp_path, text)[:, 1].tolist() == [k / 2 for k in range(100)]
    with pytest.raises(InputError, match="line 102"):
        read(tmp_path, text + "1,x\n")


def test_imu_times_in_another_unit_are_named(cli, short_drive, tmp_path):
    for name in ("imu", "gnss"):
        rows = open_table(name, short_drive / f"{name}.csv").read()
        rows[:, 0] = (rows[:, 0] - rows[0, 0]) * 1e3
        header = (short_drive / f"{name}.csv").read_text().split()[0]
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header=header)
    status, text = cli("run", tmp_path, "-o", tmp_path / "out")
    assert (status, "t must be in seconds" in text) == (2, True)


def test_a_file_with_only_its_header_is_named(cli, short_drive, tmp_path):
    shutil.copy(short_drive / "gnss.csv", tmp_path)
    (tmp_path / "wheel.csv").write_text("t,speed\n")
    assert "wheel.csv has no rows" in cli("inspect", tmp_path)[1]


@pytest.mark.parametrize("count", [5, 3000])
def test_the_writer_rounds_as_printf_does(count):
    rows = np.random.default_rng(0).normal(size=(count, 3)) * [1e9, 100, 1e-4]
    rows[:4, 2] = np.nan, 0.0, -1.0, 0.999999
    file = io.BytesIO()
    CsvWriter(file, "abc", (3, 9, 5)).write(rows)
    expected = ["a,b,c", *(f"{a:.3f},{b:.9f},{c:.5f}".replace("nan", "") for a, b, c in rows)]
    lines = file.getvalue().decode().splitlines()
    assert lines[:6] == expected[:6]
    assert np.mean(np.array(lines) == expected) > 0.999  # a tie in the last digit may go either way


@pytest.mark.parametrize(
    "cell",
    ["", "0", "-0.0", "12.", ".5", "-2.697948555e-05", "1e+22", "1700000000.010", "0.1e-21", "-",
     ".", "1e", "1e+", "1e5", "1.2.3", "+1", " 1", "nan", "1e+400", "9007199254740993", "1,2", "é"],
)  # fmt: skip
def test_the_quick_parser_is_exact_or_declines(cell):
    parse = compiler.compiled(parse_decimals) if compiler.can_compile() else pytest.skip("no Numba")
    text, values = np.frombuffer(bytearray(f"1,{cell}\n\0".encode()), np.int8), np.empty((1, 2))
    if parse(text, ord(","), values):
        assert repr(values.item(1)) == repr(float(cell or "nan"))
    else:
        assert not re.fullmatch(r"-?\d{1,10}\.\d{0,9}(e-0\d)?|", cell)


@pytest.mark.parametrize("odd", [-12.3456, np.nan, 1e17, -np.inf])
def test_a_long_table_is_written_as_python_would_print_it(odd):
    rows, file = np.random.default_rng(0).normal(0, 100, (1500, 2)), io.BytesIO()
    rows[700, 1] = odd
    CsvWriter(file, ("a", "b"), (6, 3)).write(rows)
    lines = [f"{a:.6f},{b:.3f}".replace("nan", "") for a, b in rows]
    assert file.getvalue().decode().splitlines() == ["a,b", *lines]

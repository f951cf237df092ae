"""Input past a limit is refused at once, in one line."""

import os
import time

import pytest
from support.drives import Drive

from colorednav_ros import InputError
from colorednav_ros.analysis.scoring.evaluation import read_truth
from colorednav_ros.parameters import MAX_NAMED, Parameters
from colorednav_ros.recordings.csv.tables import open_table
from colorednav_ros.recordings.staging import staged

HEADER = "t,gx,gy,gz,ax,ay,az\n"
AT_ONCE = 5.0  # s of CPU time


@pytest.fixture
def folder(tmp_path):
    return Drive(duration=2).write_csv(tmp_path)


def refusal(cli, *words):
    start = time.process_time()
    status, text = cli(*words)
    assert (status, text.count("\n")) == (2, 1) and time.process_time() - start < AT_ONCE
    return text


@pytest.mark.parametrize("name", ["imu.csv", "gnss.csv"])
def test_a_huge_file_of_zero_bytes(name, cli, folder):
    (folder / name).write_text("")
    os.truncate(folder / name, 4 << 30)  # sparse
    assert f"{name}, line 1: it is over a million" in refusal(cli, "inspect", folder)


def test_zero_bytes_after_the_rows_are_skipped_up_to_a_limit(folder):
    rows = open_table("imu", path := folder / "imu.csv").read()
    os.truncate(path, 10**7)
    assert (open_table("imu", path).read() == rows).all()
    os.truncate(path, 4 << 30)
    with pytest.raises(InputError, match=f"line {len(rows) + 2}: over 100 MB of zero bytes"):
        open_table("imu", path).read()


@pytest.mark.parametrize("start", ["", "title\n", HEADER, HEADER + "1,0,0,0,0,0,9.8\n"])
def test_an_endless_line(start, tmp_path):
    (path := tmp_path / "imu.csv").write_text(start + "1," * 600_000)
    os.truncate(path, 4 << 30)
    with pytest.raises(InputError, match=f"line {len(start.split()) + 1}: it is over a million"):
        open_table("imu", path).read()


def test_rows_of_zeros(cli, folder):
    (folder / "imu.csv").write_text(HEADER + "0,0,0,0,0,0,0\n" * 160_000)
    status, text = cli("inspect", folder)
    assert status == 2 and "imu.csv stays at 0 for over 100,000 rows" in text


def test_rows_of_zeros_in_a_truth(tmp_path):
    (path := tmp_path / "truth.csv").write_text("t,lat,lon,alt\n" + "0,0,0,0\n" * 140_000)
    with pytest.raises(InputError, match="stays at 0 for over 100,000 rows"):
        read_truth(path)


def test_a_hundred_thousand_sources():
    with pytest.raises(InputError, match="there are 100000 sources, and the limit is 8"):
        Parameters({f"source.s{number}.type": "twist" for number in range(100_000)})


def test_only_the_first_unknown_names_are_looked_up():
    warnings = Parameters({f"name{number}": 1 for number in range(100_000)}).warnings
    assert len(warnings) == MAX_NAMED + 1 and warnings[-1].startswith("99980 more unknown")


@pytest.mark.parametrize("command", ["inspect", "calibrate", "run"])
@pytest.mark.parametrize("output", ["loop", "loop/out"])
def test_a_link_that_leads_back_to_itself(command, output, cli, folder):
    (folder / "loop").symlink_to("loop")
    assert "cannot write" in refusal(cli, command, folder, "-o", folder / output)
    assert os.readlink(folder / "loop") == "loop"


def test_such_a_link_among_old_results_is_replaced(tmp_path):
    (old := tmp_path / "solution.csv").symlink_to("solution.csv")
    with staged(tmp_path) as stage:
        (stage / old.name).write_text("new")
    assert old.read_text() == "new"

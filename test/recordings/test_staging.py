"""A command clears what a killed one left behind, and nothing else."""

import subprocess
import sys

import pytest
from support.shared import ROOT

from colorednav_ros.recordings.staging import staged

pytest.importorskip("fcntl")
WRITER = """
import pathlib, sys
from colorednav_ros.recordings.staging import staged
with staged(pathlib.Path(sys.argv[1])) as stage:
    (stage / "half.csv").write_text("t")
    print(flush=True)
    input()
"""


def test_the_stage_of_a_live_command_stays_and_that_of_a_killed_one_goes(tmp_path):
    (mine := tmp_path / ".partial-notes").mkdir()
    command, pipe = [sys.executable, "-c", WRITER, tmp_path], subprocess.PIPE
    with subprocess.Popen(command, cwd=ROOT, stdin=pipe, stdout=pipe) as writer:
        writer.stdout.readline()
        with staged(tmp_path):
            pass
        assert list(tmp_path.glob(".partial-*/half.csv"))
        writer.kill()
    with staged(tmp_path):
        pass
    assert list(tmp_path.iterdir()) == [mine]


def test_a_link_with_the_name_of_a_stage_is_not_followed(tmp_path):
    (kept := tmp_path / "data").mkdir()
    (kept / "imu.csv").touch()
    (tmp_path / ".partial-abcd1234").symlink_to(kept)
    with staged(tmp_path):
        pass
    assert (kept / "imu.csv").exists()

"""--params takes the name of a shipped preset, outside the checkout too."""

import shutil
from pathlib import Path

import pytest
from support.drives import Drive
from support.shared import ROOT

from colorednav_ros.cli import presets
from colorednav_ros.parameter_file import read_parameter_file


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_inspect_starts_a_file_from_a_preset(cli, tmp_path):
    Drive(duration=3).write_csv(tmp_path)
    (tmp_path / "ground_robot").mkdir()  # as a bag may be called
    assert cli("inspect", ".", "--params", "ground_robot", "-o", "robot.yaml")[0] == 0
    preset = read_parameter_file(ROOT / "config" / "ground_robot.yaml")
    assert preset.items() <= read_parameter_file(tmp_path / "robot.yaml").items()


@pytest.mark.parametrize("name", presets.NAMES)
def test_a_preset_is_found_under_the_prefix_of_an_installation(name, tmp_path, monkeypatch):
    share = tmp_path / "venv" / "share" / "colorednav_ros"
    shutil.copytree(ROOT / "config", share / "config")
    shutil.copy(ROOT / "package.xml", share)
    module = tmp_path / "venv/lib/python3.10/site-packages/colorednav_ros/cli/presets.py"
    monkeypatch.setattr(presets, "__file__", str(module))
    assert presets.parameter_file(Path(name)) == share / "config" / f"{name}.yaml"


def test_the_users_own_file_comes_first(tmp_path):
    (tmp_path / "consumer").touch()
    assert presets.parameter_file(Path("consumer")).samefile(tmp_path / "consumer")


def test_the_checkouts_path_is_answered_with_the_name(cli):
    status, text = cli("run", ".", "--params", "config/ground_robot.yaml", "-o", "out")
    assert status == 2 and text.endswith("use --params ground_robot\n")

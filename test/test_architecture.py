"""Imports point downward, and the node needs no offline library."""

import ast
import re
import subprocess
import sys

import pytest
from support.shared import ROOT

PACKAGE = ROOT / "colorednav_ros"
LAYERS = ["errors", "core", "declarations", "sensor_model", "installed_models", "parameters",
          "navigation", "messages", "kernel_cache", "compiler", "state_file", "text_files",
          "parameter_file", "migration", "recordings", "analysis", "ros", "cli"]  # fmt: skip
MAY_USE = {
    "estimation": ["isolation", "integrity", "setup", "sensors", "filter"],
    "isolation": ["integrity", "sensors", "filter"],
    "integrity": ["filter"],
    "setup": ["sensors", "filter"],
    "sensors": ["filter"],
    "filter": [],
}
PURE = {
    "abc",
    "bisect",
    "cmath",
    "collections",
    "contextlib",
    "copy",
    "functools",
    "itertools",
    "math",
    "numpy",
    "operator",
    "scipy",
    "statistics",
    "struct",
    "typing",
}


def imported(pattern):
    """Pairs of whether the import is the package's own, and its whole path in that."""
    for path in [*PACKAGE.glob(f"{pattern}.py"), *PACKAGE.glob(f"{pattern}/**/*.py")]:
        parents = path.relative_to(PACKAGE).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((False, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = parents[: len(parents) + 1 - node.level] if node.level else ()
                module = node.module.split(".") if node.module else ()
                yield from ((node.level > 0, [*base, *module, one.name]) for one in node.names)


def imports(layer):
    return [(is_own, path[0]) for is_own, path in imported(layer)]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_downward(layer):
    own = {name for is_own, name in imports(layer) if is_own}
    assert own <= {*LAYERS[: LAYERS.index(layer) + 1], "__version__"}


@pytest.mark.parametrize("layer", ["core", "navigation", "messages"])
def test_the_lower_layers_need_only_numpy_and_scipy(layer):
    assert {name for is_own, name in imports(layer) if not is_own} <= PURE


def test_each_folder_of_navigation_has_its_place():
    assert {path.parent.name for path in PACKAGE.glob("navigation/*/__init__.py")} == set(MAY_USE)


@pytest.mark.parametrize("folder", MAY_USE)
def test_imports_within_navigation_point_downward(folder):
    used = {path[1] for _, path in imported(f"navigation/{folder}") if path[0] == "navigation"}
    assert used <= {folder, *MAY_USE[folder], "health", "records", "saved_state", "solution"}


@pytest.mark.parametrize("folder", ["integrity", "isolation"])
def test_the_code_that_weighs_faults_names_no_sensor(folder):
    for path in PACKAGE.glob(f"navigation/{folder}/*.py"):
        if path.name != "branch.py":  # which holds the sensors
            named = r"gnss|wheel|compass|no_slip|sensors\.(?!source)[\w.]+ import|\.faults"
            assert not re.search(named, path.read_text()), path


def loaded_by(module):
    code = f"import sys, {module}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split())


def test_the_node_imports_no_offline_library():
    pytest.importorskip("rclpy")
    offline = {"numba", "rosbags", "matplotlib", "tqdm", "colorednav_ros.analysis"}
    assert not loaded_by("colorednav_ros.ros.node, colorednav_ros.ros.broadcaster") & offline


def test_a_run_starts_without_scipy_s_slow_imports():
    assert "scipy.spatial" not in loaded_by("colorednav_ros.cli.run")


def test_help_needs_no_numpy():
    assert "numpy" not in loaded_by("colorednav_ros.cli.main")


def test_the_python_example_runs(tmp_path, monkeypatch, short_drive, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drive").symlink_to(short_drive)
    exec(re.search("```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.S)[1], {})
    assert capsys.readouterr().out.startswith("48.20000 11.60000 +/- 1.")
    assert (tmp_path / "result" / "solution.csv").exists()

"""The filter is compiled once, and a damaged cache is rebuilt. Two small kernels stand for it."""

import errno
import functools
import os
import shutil
import subprocess
import sys

import pytest
from support.shared import ROOT

from colorednav_ros import compiler
from colorednav_ros.core.kernel import Engine
from colorednav_ros.ros import speedup

pytestmark = pytest.mark.skipif(not compiler.can_compile(), reason="no Numba")
ONCE = "Compiling the filter (once): about a minute"
DAMAGES = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: data[:100] + bytes(len(data) - 100),
    # It still unpickles, so only a checksum shows it.
    "one byte": lambda data: data.replace(b"ELF", b"ELG").replace(b".nbc", b".nbd"),
}


def double(x: float) -> float:
    return 2 * x


def halve(x: float) -> float:
    return x / 2


@pytest.fixture
def restart(monkeypatch, tmp_path, caplog):
    """Call it to forget all that a process would."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(compiler, "ENTRIES", [double, halve])

    def forget():
        monkeypatch.setattr(compiler, "_ready", {})
        for name in ("_cache_folder", "_tell"):
            fresh = functools.cache(getattr(compiler, name).__wrapped__)
            monkeypatch.setattr(compiler, name, fresh)
        caplog.clear()

    forget()
    return forget


def damage(folder, suffix, how):
    (path,) = folder.glob(f"**/*double*.{suffix}")
    data = path.read_bytes()
    assert DAMAGES[how](data) != data
    path.write_bytes(DAMAGES[how](data))


def test_a_later_command_that_needs_another_kernel_compiles_nothing(restart, caplog):
    assert compiler.compiled(double)(2.0) == 4
    assert caplog.messages == [ONCE]
    restart()
    kernel = compiler.compiled(halve)
    assert (kernel(2.0), len(kernel.stats.cache_hits), caplog.messages) == (1, 1, [])


def test_a_function_outside_the_filter_is_not_called_the_filter(restart, caplog):
    compiler.ENTRIES.remove(halve)
    assert compiler.compiled(halve)(2.0) == 1
    assert (caplog.messages, compiler.cached_entries()) == ([], None)


@pytest.mark.parametrize("how", DAMAGES)
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_rebuilt(restart, tmp_path, caplog, suffix, how):
    compiler.fill_cache()
    damage(tmp_path, suffix, how)
    restart()
    assert compiler.compiled(double)(2.0) == 4
    assert caplog.messages == [ONCE]
    assert compiler.compiled(halve).stats.cache_hits
    restart()
    assert compiler.cached_entries()[double](2.0) == 4


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_the_node_has_a_damaged_file_rebuilt(restart, tmp_path, monkeypatch, suffix):
    compiler.fill_cache()
    damage(tmp_path, suffix, "cut")
    restart()
    # Another process would compile the real filter.
    monkeypatch.setattr(speedup, "_compile_aside", lambda: (compiler.fill_cache(), restart()))
    engine, told = Engine(), []
    speedup._load(engine, told.append)
    assert "in the background" in told[0] and told[1] == "the filter runs compiled"
    assert engine[double].stats.cache_hits


def test_a_full_disk_is_named_and_the_kernel_runs(restart, monkeypatch, caplog):
    def fail(folder):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(compiler, "clear", fail)
    assert compiler.compiled(double)(2.0) == 4
    assert len(caplog.messages) == 2 and caplog.messages[1].endswith("No space left on device")


def test_a_node_installed_behind_a_symlink_finds_what_was_compiled_for_it(tmp_path):
    package = shutil.copytree(ROOT / "colorednav_ros", tmp_path / "real" / "colorednav_ros")
    (tmp_path / "link").symlink_to(package.parent)
    with (package / "compiler.py").open("a") as file:
        file.write("from .core.samples import count_regular\nENTRIES = [count_regular]\n")
    code = "from colorednav_ros.ros.speedup import _load; _load({}, print)"
    places = {"PYTHONPATH": str(tmp_path / "link"), "XDG_CACHE_HOME": str(tmp_path)}
    told = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env={**os.environ, **places}, text=True
    )
    assert told.endswith("the filter runs compiled\n")

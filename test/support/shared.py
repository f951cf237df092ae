"""The public recordings and the independent referee, which are kept outside the project."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("COLOREDNAV_SHARED", ROOT.parent / "shared"))


def recording(name):
    if not (SHARED / "data" / name).exists():
        pytest.skip(f"the recording {name} is absent: set COLOREDNAV_SHARED")
    return SHARED / "data" / name


def referee(name):
    """The module make_drive or score."""
    path = SHARED / "referee" / f"{name}.py"
    if not path.exists():
        pytest.skip("the referee is absent: set COLOREDNAV_SHARED")
    pytest.importorskip("pyins", reason="the referee needs python-ins")
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        sys.dont_write_bytecode, old = True, sys.dont_write_bytecode
        spec.loader.exec_module(sys.modules[name])
        sys.dont_write_bytecode = old
    return sys.modules[name]

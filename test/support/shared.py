"""The public recordings and the independent referee, which are kept outside the project."""

import importlib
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
    """One of its modules, such as make_drive or score."""
    path = SHARED / "referee" / f"{name}.py"
    if not path.exists():
        pytest.skip("the referee is absent: set COLOREDNAV_SHARED")
    pytest.importorskip("pyins", reason="the referee needs python-ins")
    sys.dont_write_bytecode = True  # the folder is not ours
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    return importlib.import_module(name)

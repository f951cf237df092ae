"""GNSS/IMU navigation that carries the receiver's wandering error in its state."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.running.offline import run
    from .errors import InputError
    from .navigation.navigator import Navigator, Output
    from .navigation.records import (
        Fix,
        Heading,
        ImuSamples,
        Innovation,
        Mounting,
        Pose,
        SourceField,
        SourceFix,
        SourceMounting,
        SourcePose,
        SourcePosition,
        SourcePressure,
        SourceTwist,
        SourceValues,
        Velocity,
        WheelSpeed,
    )
    from .navigation.solution import Solution
    from .sensor_model import ErrorState, SensorModel, SensorState

__version__ = "0.3.0"
__all__ = [
    "ErrorState", "Fix", "Heading", "ImuSamples", "Innovation", "InputError", "Mounting",
    "Navigator", "Output", "Pose", "SensorModel", "SensorState", "Solution", "SourceField",
    "SourceFix", "SourceMounting", "SourcePose", "SourcePosition", "SourcePressure", "SourceTwist",
    "SourceValues", "Velocity", "WheelSpeed", "run",
]  # fmt: skip
_MODULES = (
    "errors",
    "sensor_model",
    "navigation.records",
    "navigation.solution",
    "navigation.navigator",
    "analysis.running.offline",
)

# The scripts that colcon installs set `__requires__`. Any library that imports pkg_resources, as
# Numba 0.55 does, would then insist on all that pip installs with us, which rosdep does not give.
if str(getattr(sys.modules.get("__main__"), "__requires__", "")).startswith("colorednav"):
    del sys.modules["__main__"].__requires__


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `colorednav --help` needs no NumPy and the node no rosbags."""
    if name in __all__:
        for path in _MODULES:
            module = importlib.import_module(f".{path}", __name__)
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

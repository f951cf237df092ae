"""What is used from tf_transformations, with a stand-in for where that is not installed."""

from typing import Any

from ..core.rotations import conjugate, multiply, quat_from_rotvec, rotvec_from_quat, scale

try:
    from tf_transformations import quaternion_slerp
except (ImportError, AttributeError):  # the second: Ubuntu 22.04's transforms3d under a newer NumPy

    def quaternion_slerp(quat0: Any, quat1: Any, fraction: float) -> Any:
        turn = rotvec_from_quat(multiply(conjugate(quat0), quat1))
        return multiply(quat0, quat_from_rotvec(scale(turn, fraction)))


__all__ = ["quaternion_slerp"]

"""The few functions used from tf_transformations; from SciPy where that is not installed."""

from typing import Any

import numpy as np

from ..core.kernel import Array

try:
    from tf_transformations import quaternion_from_matrix, quaternion_matrix, quaternion_slerp
except (ImportError, AttributeError):  # the second: Ubuntu 22.04's transforms3d under a newer NumPy
    from scipy.spatial.transform import Rotation

    def quaternion_matrix(quaternion: Any) -> Array:
        matrix = np.eye(4)
        matrix[:3, :3] = Rotation.from_quat(quaternion).as_matrix()
        return matrix

    def quaternion_from_matrix(matrix: Array) -> Array:
        return np.asarray(Rotation.from_matrix(matrix[:3, :3]).as_quat())

    def quaternion_slerp(quat0: Any, quat1: Any, fraction: float) -> Array:
        start = Rotation.from_quat(quat0)
        turn = (start.inv() * Rotation.from_quat(quat1)).as_rotvec()
        return np.asarray((start * Rotation.from_rotvec(fraction * turn)).as_quat())


__all__ = ["quaternion_from_matrix", "quaternion_matrix", "quaternion_slerp"]

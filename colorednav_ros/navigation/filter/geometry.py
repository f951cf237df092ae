"""Where the sensors sit, seen from the IMU, where the filter runs."""

from typing import NamedTuple

import numpy as np

from ...core.kernel import Array, Quaternion, Vector
from ...core.rotations import add, matrix_rows, quat_from_rpy, scale
from ...core.samples import SAMPLE_COLUMNS
from ...parameters import Parameters
from ..records import Mounting


class Geometry(NamedTuple):
    imu_orientation: Quaternion
    antenna_b: Vector
    base_b: Vector

    @staticmethod
    def of(mounting: Mounting, parameters: Parameters) -> "Geometry":
        rpy = parameters["imu.mount_rpy"]
        imu_position = parameters["imu.mount_xyz"] or mounting.imu_position
        antenna_position = parameters["gnss.lever_arm"] or mounting.antenna_position
        return Geometry(
            quat_from_rpy(*rpy) if rpy else mounting.imu_orientation,
            add(antenna_position, imu_position, -1.0),
            scale(imu_position, -1.0),
        )

    def sample_transform(self, parameters: Parameters, factors: Array) -> Array | None:
        """Marked samples times this are in SI units and body axes. None if they are already."""
        mat_imu_b = np.array(matrix_rows(self.imu_orientation)).T
        transform = np.eye(SAMPLE_COLUMNS)
        transform[1:4, 1:4] = mat_imu_b * parameters["imu.gyro_multiplier"]
        transform[4:7, 4:7] = mat_imu_b * parameters["imu.accel_multiplier"]
        transform[:, 1:7] *= factors
        return None if np.array_equal(transform, np.eye(SAMPLE_COLUMNS)) else transform

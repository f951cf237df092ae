"""Where the sensors sit, seen from the IMU, where the filter runs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array, Quaternion, Vector
from ...core.rotations import add, is_rotation, matrix_rows, quat_from_rpy, scale
from ...core.samples import SAMPLE_COLUMNS
from ...parameters import Parameters
from ..records import Mounting, SourceMounting

MAX_OFFSET = 500.0  # m along each axis, as for the parameters
UNUSABLE = f"a mounting is not finite, over {MAX_OFFSET:.0f} m from base_link, or no rotation"


def is_usable(orientation: Quaternion, *positions: Vector) -> bool:
    return is_rotation(orientation) and bool((np.abs(positions) <= MAX_OFFSET).all())


class Mount(NamedTuple):
    """Of a further source's sensor."""

    position_b: Vector
    orientation: Quaternion


class Geometry(NamedTuple):
    imu_orientation: Quaternion
    antenna_b: Vector
    base_b: Vector
    mounts: Mapping[str, Mount]

    @staticmethod
    def of(mounting: Mounting, parameters: Parameters, *of_sources: SourceMounting) -> "Geometry":
        rpy = parameters["imu.mount_rpy"]
        imu_position = parameters["imu.mount_xyz"] or mounting.imu_position
        antenna_position = parameters["gnss.lever_arm"] or mounting.antenna_position
        from_tf, mounts = {one.source: one for one in of_sources}, {}
        for name, given in parameters.sources.items():
            _, position, orientation = from_tf.get(name) or SourceMounting(name)
            mounts[name] = Mount(
                add(given.mount_xyz or position, imu_position, -1.0),
                quat_from_rpy(*given.mount_rpy) if given.mount_rpy else orientation,
            )
        return Geometry(
            quat_from_rpy(*rpy) if rpy else mounting.imu_orientation,
            add(antenna_position, imu_position, -1.0),
            scale(imu_position, -1.0),
            mounts,
        )

    def sample_transform(self, parameters: Parameters, factors: Array) -> Array | None:
        """Marked samples times this are in SI units and body axes. None if they are already."""
        mat_imu_b = np.array(matrix_rows(self.imu_orientation)).T
        transform = np.eye(SAMPLE_COLUMNS)
        transform[1:4, 1:4] = mat_imu_b * parameters["imu.gyro_multiplier"]
        transform[4:7, 4:7] = mat_imu_b * parameters["imu.accel_multiplier"]
        transform[:, 1:7] *= factors
        return None if np.array_equal(transform, np.eye(SAMPLE_COLUMNS)) else transform

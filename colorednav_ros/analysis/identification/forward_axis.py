"""Gravity shows two angles of the IMU's mounting. The vehicle's accelerations show the third."""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from ...core.kernel import Array
from ...core.rotations import rpy_from_quats
from ...navigation.geometry import Geometry
from ...navigation.health import Health
from .course_lead import in_order

STEP = 1.0  # s
MIN_STEPS = 30
ON_WHEELS, MAYBE_BANKING = 0.25, 0.5  # the least correlation that counts
MIN_ACCELERATION = 0.03  # m/s^2 RMS


def name_forward_axis(
    imu: Array, speeds: Array, is_wheeled: bool, geometry: Geometry, health: Health
) -> None:
    """`imu` has raw samples, `speeds` rows of t and speed. Assumes a mounting by right angles."""
    imu, speeds = in_order(imu), in_order(speeds)
    if len(imu) < 2 or len(speeds) < 2:
        return
    t = np.arange(max(imu[0, 0], speeds[0, 0]), min(imu[-1, 0], speeds[-1, 0]), STEP)
    if len(t) < MIN_STEPS:
        return
    integrals = cumulative_trapezoid(imu[:, 1:], imu[:, 0], axis=0, initial=0)
    means = np.diff([np.interp(t, imu[:, 0], column) for column in integrals.T]).T / STEP
    rates, forces, speed = means[:, :3], means[:, 3:], np.interp(t, *speeds.T)
    up = _nearest_axis(np.median(forces, axis=0))
    along, across = np.diff(speed) / STEP, 0.5 * (speed[1:] + speed[:-1]) * (rates @ up)
    # Differences, since slopes put a slowly changing share of gravity on the level axes.
    forces, along, across = (np.diff(values, axis=0) for values in (forces, along, across))
    forces -= np.outer(forces @ up, up)
    expected = math.sqrt(along @ along + across @ across)
    if expected < MIN_ACCELERATION * math.sqrt(len(t)):
        return
    match = (along @ forces + np.cross(across @ forces, up)) / (
        expected * np.linalg.norm(forces) + 1e-12
    )
    forward = _nearest_axis(match)
    if match @ forward < max(
        ON_WHEELS if is_wheeled else MAYBE_BANKING, 0.9 * np.linalg.norm(match)
    ):
        return
    mount = Rotation.from_matrix([forward, np.cross(up, forward), up])
    if (mount * Rotation.from_quat(geometry.imu_orientation).inv()).magnitude() > math.pi / 4:
        message = (
            f"the IMU's {_name(up)} axis is up and its {_name(forward)} axis points the way it "
            f"travels. Set imu.mount_rpy: {_rpy_of(mount)}"
        )
        health.hold("imu", "mounting", message)


def _nearest_axis(vector: Array) -> Array:
    axis = np.abs(vector).argmax()
    return math.copysign(1.0, vector[axis]) * np.eye(3)[axis]


def _name(axis: Array) -> str:
    return f"{'+' if axis.sum() > 0 else '-'}{'xyz'[np.abs(axis).argmax()]}"


def _rpy_of(mount: Rotation) -> list[float]:
    matrix, rpy = mount.as_matrix().round(), rpy_from_quats(mount.as_quat()[None])[0]
    if matrix[2, 0]:  # x is vertical, where roll and yaw are one angle
        rpy = np.array([0.0, -matrix[2, 0] * math.pi / 2, math.atan2(-matrix[0, 1], matrix[1, 1])])
    return [round(angle, 4) + 0.0 for angle in rpy.tolist()]

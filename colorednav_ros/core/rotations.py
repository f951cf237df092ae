"""Vector and quaternion algebra on tuples, for the hot path. Elsewhere use SciPy's Rotation."""

import math

import numpy as np

from .kernel import Array, Quaternion, Vector, kernel


@kernel
def add(a: Vector, b: Vector, weight: float) -> Vector:
    """a + weight * b"""
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@kernel
def scale(a: Vector, weight: float) -> Vector:
    return weight * a[0], weight * a[1], weight * a[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def quat_from_rotvec(rotvec: Vector) -> Quaternion:
    angle = math.sqrt(dot(rotvec, rotvec))
    gain = math.sin(0.5 * angle) / angle if angle > 1e-12 else 0.5
    return gain * rotvec[0], gain * rotvec[1], gain * rotvec[2], math.cos(0.5 * angle)


@kernel
def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    """The rotation q, then p; normalized, so that rounding never builds up."""
    px, py, pz, pw = p
    qx, qy, qz, qw = q
    x = pw * qx + px * qw + py * qz - pz * qy
    y = pw * qy + py * qw + pz * qx - px * qz
    z = pw * qz + pz * qw + px * qy - py * qx
    w = pw * qw - px * qx - py * qy - pz * qz
    gain = 1.0 / math.sqrt(x * x + y * y + z * z + w * w)
    return gain * x, gain * y, gain * z, gain * w


@kernel
def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@kernel
def rotate(q: Quaternion, v: Vector) -> Vector:
    x, y, z, w = q
    tx, ty, tz = 2 * (y * v[2] - z * v[1]), 2 * (z * v[0] - x * v[2]), 2 * (x * v[1] - y * v[0])
    return (
        v[0] + w * tx + y * tz - z * ty,
        v[1] + w * ty + z * tx - x * tz,
        v[2] + w * tz + x * ty - y * tx,
    )


@kernel
def matrix_rows(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
        (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
        (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
    )


@kernel
def put_skew(matrix: Array, row: int, column: int, v: Vector) -> None:
    """Write the off-diagonal part of [v x] into the 3x3 block at (row, column)."""
    matrix[row, column + 1], matrix[row, column + 2] = -v[2], v[1]
    matrix[row + 1, column], matrix[row + 1, column + 2] = v[2], -v[0]
    matrix[row + 2, column], matrix[row + 2, column + 1] = -v[1], v[0]


def is_rotation(quaternion: Quaternion) -> bool:
    return 0.9 < math.hypot(*quaternion) < 1.1


def skew(v: Vector) -> Array:
    matrix = np.zeros((3, 3))
    put_skew(matrix, 0, 0, v)
    return matrix


@kernel
def wrap(angle: float) -> float:
    """Into [-pi, pi). Takes arrays too."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


@kernel
def rotvec_from_quat(quaternion: Quaternion) -> Vector:
    """The shorter way round."""
    x, y, z, w = quaternion
    sine = math.sqrt(x * x + y * y + z * z)
    return scale((x, y, z), math.copysign(2 * math.atan2(sine, abs(w)) / sine if sine else 2.0, w))


@kernel
def yaw_of(q: Quaternion) -> float:
    forward_enu = rotate(q, (1.0, 0.0, 0.0))
    return math.atan2(forward_enu[1], forward_enu[0])


@kernel
def quat_from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    cr, cp, cy = math.cos(0.5 * roll), math.cos(0.5 * pitch), math.cos(0.5 * yaw)
    sr, sp, sy = math.sin(0.5 * roll), math.sin(0.5 * pitch), math.sin(0.5 * yaw)
    x, y, z, w = sr * cp, cr * sp, -sr * sp, cr * cp
    return cy * x - sy * y, cy * y + sy * x, cy * z + sy * w, cy * w - sy * z


def rpy_from_quats(quats: Array) -> Array:
    """Roll, pitch and yaw of (n, 4) quaternions; twenty times as fast as SciPy 1.8's."""
    x, y, z, w = quats.T
    return np.column_stack(
        [
            np.arctan2(2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
            np.arcsin(np.clip(2 * (y * w - x * z), -1, 1)),
            np.arctan2(2 * (x * y + z * w), 1 - 2 * (y * y + z * z)),
        ]
    )


def tilt_from_force(force_b: Vector) -> tuple[float, float]:
    """Roll and pitch of a body whose specific force points straight up."""
    x, y, z = force_b
    return math.atan2(y, z), math.atan2(-x, math.hypot(y, z))

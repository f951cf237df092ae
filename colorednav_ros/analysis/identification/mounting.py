"""The IMU's orientation and the antenna's place in base_link, from what the fits show."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.earth import STANDARD_GRAVITY
from ...core.kernel import Array
from . import stretch as unknown
from .joint_fit import SIGNIFICANT, Fit

# What no scatter shows: the ground's camber, the body's squat and crab, the antenna's phase centre.
LEAST_STDS = np.radians([0.5, 0.3, 0.3])  # about base_link's x, y and z
PARKED_STD, CROSSFALL_STD = math.radians(8), math.radians(3)  # of ground seen from one heading
LEAST_ARM_STD, ARM_SHARE = 0.008, 0.03  # m; of the arm
SMOOTHING_TIME = 0.015  # s; within its std, a receiver's own filter cuts corners as an arm would
LEAST_SPEED = 0.15  # m/s
SPEED_RANGE = (0.7, 1.4)  # of FORWARD's length, if the vehicle does travel along one axis
CONTRADICTED, AS_GOOD = 3.5, 2.0  # stds, over three angles
MAX_TURN_STD, MAX_ARM_STD = math.radians(5), 0.15  # rad, m; beyond these, nothing is shown


class Shown(NamedTuple):
    """The value to use, and how the standing one fared. The std of what is not shown is inf."""

    value: Array
    stds: Array
    miss: float  # the size of the change; 0 unless the data contradict the standing value


def _right_angles() -> list[Rotation]:
    axes = [sign * row for row in np.eye(3) for sign in (1, -1)]
    pairs = [(x, z) for x, z in itertools.product(axes, axes) if not x @ z]
    return [Rotation.from_matrix([x, np.cross(z, x), z]) for x, z in pairs]


def _levelled(mount: Rotation, up_imu: Array) -> Rotation:
    """By the shortest turn; from upside down, by a roll."""
    up_b = mount.apply(up_imu)
    if up_b[2] < -0.9 * np.linalg.norm(up_b):
        return _levelled(Rotation.from_rotvec([math.pi, 0, 0]) * mount, up_imu)
    axis, tilt = np.array([up_b[1], 1e-12 - up_b[0], 0]), math.atan2(math.hypot(*up_b[:2]), up_b[2])
    return Rotation.from_rotvec(axis / np.linalg.norm(axis) * tilt) * mount


def travels(travel: Fit | None) -> bool:
    """Whether the speed that it was given is that along one axis."""
    if travel is None or not travel.is_sound:
        return False
    return bool(SPEED_RANGE[0] < np.linalg.norm(travel.values[unknown.FORWARD]) < SPEED_RANGE[1])


def _sameness_of_heading(imu: Array, up_imu: Array) -> float:
    """From 0, for as long one way as the other, to 1."""
    rates = imu[:, 1:4] @ up_imu
    yaw = np.cumsum((rates - np.median(rates)) * np.gradient(imu[:, 0]).clip(max=1.0))
    return float(abs(np.exp(1j * yaw).mean()))


def _measured(
    imu: Array, travel: Fit | None, is_wheeled: bool, standing: Rotation
) -> tuple[Rotation, Array]:
    """The mounting, and its stds about base_link's axes."""
    tilted = _levelled(standing, np.median(imu[:, 4:], axis=0))
    only_tilt = tilted, np.array([PARKED_STD, PARKED_STD, math.inf])
    if travel is None or not travels(travel):
        return only_tilt
    forward, ups = travel.values[unknown.FORWARD], np.array([one.up for one in travel.stretches])
    length, left = float(np.linalg.norm(forward)), np.cross(ups.mean(axis=0), forward)
    if np.linalg.norm(left) < SPEED_RANGE[0]:
        return only_tilt
    x, y = forward / length, left / np.linalg.norm(left)
    axes = np.array([x, y, np.cross(x, y)])
    _, yaw_variance, pitch_variance = np.diag(
        axes @ travel.covariance[unknown.FORWARD, unknown.FORWARD] @ axes.T
    )
    bias_std = math.sqrt(
        y @ travel.covariance[unknown.USUAL_BIASES, unknown.USUAL_BIASES][3:, 3:] @ y
    )
    roll_variance = np.var(ups @ y, ddof=1) / len(ups) + (bias_std / STANDARD_GRAVITY) ** 2
    roll_variance += (CROSSFALL_STD * _sameness_of_heading(imu, axes[2]) ** 2) ** 2
    stds = np.sqrt([roll_variance, pitch_variance, yaw_variance] + LEAST_STDS**2)
    if not is_wheeled:  # what banks and crabs at times may do so on average too
        stds = np.hypot(stds, np.std(ups @ y))
    return (Rotation.from_matrix(axes), stds) if stds.max() < MAX_TURN_STD else only_tilt


def orientation(imu: Array, travel: Fit | None, is_wheeled: bool, standing: Rotation) -> Shown:
    """The plainest that the data allow: the standing one, one by right angles, or as measured."""
    measured, stds = _measured(imu, travel, is_wheeled, standing)
    square = min(_right_angles(), key=lambda mount: (mount * measured.inv()).magnitude())

    def distance(mount: Rotation) -> float:
        return float(np.linalg.norm((mount * measured.inv()).as_rotvec() / stds))

    if distance(standing) < CONTRADICTED:
        return Shown(standing.as_quat(), stds, 0.0)
    chosen = square if distance(square) < AS_GOOD else measured
    return Shown(chosen.as_quat(), stds, float((chosen * standing.inv()).magnitude()))


def arm(receiver: Fit | None, mount: Shown, standing_b: Array, fix_std: float) -> Shown:
    """From the IMU to the antenna, in base_link's axes."""
    if receiver is None:
        return Shown(standing_b, np.full(3, math.inf), 0.0)
    to_body = Rotation.from_quat(mount.value).as_matrix()
    arm_b = to_body @ receiver.values[unknown.ARM]
    variances = np.diag(to_body @ receiver.covariance[unknown.ARM, unknown.ARM] @ to_body.T)
    speed, top_speed = np.percentile(receiver.speeds(), [50, 90])
    stds = np.sqrt(variances + LEAST_ARM_STD**2 + min(SMOOTHING_TIME * speed, 0.5 * fix_std) ** 2)
    is_shown = stds < MAX_ARM_STD
    is_shown[:2] &= top_speed > LEAST_SPEED  # turns on the spot show the length alone
    stds = np.where(is_shown, np.hypot(stds, ARM_SHARE * np.linalg.norm(arm_b[is_shown])), math.inf)
    if not (np.abs(arm_b - standing_b) > SIGNIFICANT * stds).any():
        return Shown(standing_b, stds, 0.0)
    arm_b = np.where(is_shown, arm_b, standing_b)
    return Shown(arm_b, stds, float(np.linalg.norm(arm_b - standing_b)))

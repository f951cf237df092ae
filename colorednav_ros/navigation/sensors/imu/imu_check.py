"""Looks at a second of IMU samples for wrong units and a mounting that was not declared."""

import math
from collections import deque

import numpy as np

from ....core.earth import STANDARD_GRAVITY
from ....core.kernel import Array, Quaternion, Vector
from ....core.rotations import conjugate, rotate, tilt_from_force
from ...health import ERROR, WARN, Health

WINDOW = 1.0  # s
GRAVITY_RANGE = (0.8, 1.25)  # g
STEADY = 0.05  # g
TURNING = 0.1  # rad/s; a banked turn is steady too, and well above 1 g
SUSPECT_WINDOWS, UNSTEADY_WINDOWS = 2, 15  # in a row, before a fault is named
LOW_RATE = 8.0  # Hz
UNEVEN, JITTER_WINDOWS = 0.15, 60  # of the mean spacing; over which its size is told
LONE_GYRO_NOISE = 0.1  # a MEMS gyro's in deg/s; in rad/s, more than any vehicle shakes about z
TIPPED = math.radians(60)


def gravity_fault(window: Array) -> str | None:
    norm = float(np.linalg.norm(window[:, 4:], axis=1).mean())
    in_g = norm / STANDARD_GRAVITY
    if GRAVITY_RANGE[0] < in_g < GRAVITY_RANGE[1]:
        return None
    if 0.85 < norm < 1.15 and np.linalg.norm(window[:, 4:].mean(axis=0)) > 0.85:
        cause = "It seems to be in g units. Set imu.accel_multiplier: 9.80665"
    elif in_g < 0.3:
        cause = "The driver seems to have removed gravity. Use its raw topic, which keeps it"
    else:
        cause = (
            "Its scale is wrong. Check the measuring range in the driver, "
            f"or set imu.accel_multiplier: {1 / in_g:.3g}"
        )
    return f"the acceleration has a norm of {norm:.2f}, where gravity is 9.81 m/s^2. {cause}"


def looks_like_degrees(window: Array) -> bool:
    """The gyro tells of motion that the accelerometer, reading plain gravity, does not feel."""
    rates, forces = window[:, 1:4], window[:, 4:]
    if np.linalg.norm(rates, axis=1).mean() > 15:
        return True
    if not np.ptp(forces, axis=0).any() and not rates[:, :2].any():  # a gyro alone
        return bool(np.diff(rates[:, 2], 2).std() / 6**0.5 > LONE_GYRO_NOISE)
    force = forces.mean(axis=0)
    norm = np.linalg.norm(force)
    if abs(norm / STANDARD_GRAVITY - 1) > STEADY:
        return False
    rate_noise, force_noise = (np.diff(part, 2, axis=0).std() / 6**0.5 for part in (rates, forces))
    tipping = np.linalg.norm(np.cross(rates.mean(axis=0), force / norm))
    felt_tipping = np.linalg.norm(np.ptp(forces, axis=0)) / norm / (window[-1, 0] - window[0, 0])
    return bool(rate_noise > max(0.02, force_noise) or tipping > max(0.15, 4 * felt_tipping))


def axis_name(vector: Array) -> str:
    """Of the nearest axis, such as -z."""
    axis = int(np.abs(vector).argmax())
    return f"{'+' if vector[axis] > 0 else '-'}{'xyz'[axis]}"


def _mount_advice(force_b: Vector, imu_orientation: Quaternion) -> str:
    force_imu = rotate(conjugate(imu_orientation), force_b)
    axis = int(np.argmax(np.abs(force_imu)))
    sign = math.copysign(1.0, force_imu[axis])
    x, y, z = (sign if index == axis else 0.0 for index in range(3))
    roll, pitch = (round(angle, 4) + 0.0 for angle in tilt_from_force((x, y, z)))
    up = "z axis points down" if z < 0 else f"{axis_name(np.array(force_imu))} axis points up"
    return (
        f"the IMU's {up}, but its mounting says otherwise. Publish its static transform, or set "
        f"imu.mount_rpy: [{roll}, {pitch}, 0.0] and put the IMU's yaw in place of the last number"
    )


class ImuCheck:
    """Names a fault once it has lasted, and takes it back once it is gone."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._runs: dict[str, int] = {}
        self._variances: deque[float] = deque(maxlen=JITTER_WINDOWS)

    def check(self, window: Array, imu_orientation: Quaternion) -> bool:
        """Returns whether all is well."""
        rate = (len(window) - 1) / (window[-1, 0] - window[0, 0]) if len(window) > 1 else 1.0
        slow = f"the IMU runs at only {rate:.1f} Hz. Use its raw topic, at 50 Hz or more"
        self._track("rate", slow if rate < LOW_RATE else None, SUSPECT_WINDOWS + 1)
        if len(window) < 3:
            return False
        jitter = np.diff(window[:, 0]).std()
        self._variances.append(jitter**2)
        usual = math.sqrt(sum(self._variances) / len(self._variances))
        uneven = (
            f"the IMU's stamps jitter by about {1e3 * usual:.0f} ms, which costs accuracy in turns "
            "and under acceleration. Configure the driver to stamp the samples with the sensor's "
            "own clock"
        )
        self._track("jitter", uneven if jitter * rate > UNEVEN else None, SUSPECT_WINDOWS)
        is_steady = window[:, 4:].std(axis=0).max() < STEADY * STANDARD_GRAVITY
        is_turning = np.linalg.norm(window[:, 1:4].mean(axis=0)) > TURNING
        patience = SUSPECT_WINDOWS if is_steady and not is_turning else UNSTEADY_WINDOWS
        fault = gravity_fault(window)
        self._track("gravity", fault, patience, ERROR)

        degrees = "the gyro seems to read in deg/s, not rad/s. Set imu.gyro_multiplier: 0.0174533"
        self._track("degrees", degrees if looks_like_degrees(window) else None, 2, ERROR)

        x, y, z = window[:, 4:].mean(axis=0).tolist()
        is_tipped = fault is None and math.atan2(math.hypot(x, y), z) > TIPPED
        advice = _mount_advice((x, y, z), imu_orientation) if is_tipped else None
        self._track("mounting", advice, SUSPECT_WINDOWS + 1)
        return not any(self._runs.values())

    def _track(self, code: str, fault: str | None, patience: int, level: int = WARN) -> None:
        self._runs[code] = self._runs.get(code, 0) + 1 if fault else 0
        if fault is None:
            self._health.clear("imu", code)
        elif self._runs[code] >= patience:
            self._health.hold("imu", code, fault, level)

"""Takes a filter's pose and what it has learned of its sensors down, and up again."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.earth import degrees_from_llh, displace, gravity, llh_from_degrees
from ...core.kernel import Array, Vector
from ...core.rotations import matrix_rows, rotate, skew, yaw_of
from ...core.state import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    GYRO_BIAS,
    POSITION,
    PSI,
    VELOCITY,
    YAW,
    pose_of,
    vector_at,
)
from ...core.strapdown import true_delta_v
from ...declarations import TIME_OFFSETS
from ...parameters import Parameters
from ..filter.bank import Bank
from ..filter.geometry import Geometry
from ..filter.layout import Layout
from ..filter.placing import UNKNOWN_YAW_STD, Placement
from ..health import Found
from ..saved_state import SavedPose, SavedSensor, SavedState
from ..sensors.wheels.rest import quiet_moments
from ..setup.wiring import AXES

SUBJECT, CHANGED, SITE = "state_file", "changed", "site"  # the last two are codes of findings
LEAST_STDS = (0.03, 0.03, 0.05, math.radians(2))  # m and rad; a parked robot gets nudged
OFF_TIMES, LEAST_SPEED = (10.0, 60.0), 1.0  # s for which it may have driven on, and m/s
# A sensor may have been mended or have aged meanwhile, so its nominal value stays within two stds.
PRIOR_SHARE, VALUE_SHARE = 0.1, 0.5
SAME = 1e-3
MULTIPLIER = "multiplier"
# What no run can have saved. 15 prior stds are 0.3 rad/s of a gyro's bias, or 45% of a wheel.
MOST_STDS = 15.0
MULTIPLIERS = 5e-4, 2e3  # a speed in mm/s or km/s, from a wheel of half or twice the size
WIRING_FACTORS = 0.25, 0.5, 1.0, 2.0, 4.0  # in size: up to two corrections of a gyro's range
MOST_NOISE_FACTOR = 3e5  # the IMU's largest figure is 2.5e5 times its default
_PARAMETERS = {
    "imu": ("imu.gyro_multiplier", "imu.accel_multiplier"),
    "gnss_velocity": ("gnss.velocity.lag",),
    "wheel_speed": ("wheel.multiplier",),
}
GEOMETRY = ("imu.mount_rpy", "imu.mount_xyz", "gnss.lever_arm")  # that the pose itself rests on


def setup_of(name: str, parameters: Parameters, geometry: Geometry) -> dict[str, Any]:
    """By the parameter that sets each part. A position is from the IMU, a rotation a quaternion."""
    setup = {key: parameters[key] for key in _PARAMETERS.get(name, ())}
    if offset := TIME_OFFSETS.get(name):
        setup[offset] = parameters[offset]
    if name == "imu":
        setup["imu.mount_rpy"], setup["imu.mount_xyz"] = geometry.imu_orientation, geometry.base_b
    elif name == "gnss_position":
        setup["gnss.lever_arm"] = geometry.antenna_b
    elif name in geometry.mounts:
        group = f"source.{name}"
        setup[f"{group}.mount_xyz"], setup[f"{group}.mount_rpy"] = geometry.mounts[name]
        setup |= {key: parameters[key] for key in (f"{group}.type", f"{group}.time_offset")}
    return setup


def changes(saved: SavedSensor, setup: Mapping[str, Any]) -> list[str]:
    def is_same(old: Any, new: Any) -> bool:
        if isinstance(old, str | None) or isinstance(new, str | None):
            return bool(old == new)
        return np.shape(old) == np.shape(new) and np.allclose(old, new, SAME, SAME)

    return [key for key, value in setup.items() if not is_same(saved.setup.get(key), value)]


def seen_from(saved: SavedState, geometry: Geometry) -> SavedState:
    """If one of two runs has no IMU, only the other sensors' places can be compared."""
    if (imu := saved.sensors.get("imu")) is None:
        return saved
    sensors, old_b = {}, imu.setup.get("imu.mount_xyz")
    shift = np.subtract(geometry.base_b, old_b if np.shape(old_b) == (3,) else geometry.base_b)  # type: ignore[arg-type]
    for name, one in saved.sensors.items():
        places = {
            key: (value + shift).tolist()
            for key, value in one.setup.items()
            if key.endswith(("lever_arm", "mount_xyz")) and np.shape(value) == (3,)
        }
        sensors[name] = one._replace(setup={**one.setup, **places})
    del sensors["imu"]
    return saved._replace(sensors=sensors)


def change_found(name: str, changed: list[str], t: float) -> Found:
    lost = "the saved pose and " * any(key in GEOMETRY for key in changed)
    sensor = "all the sensors" if name == "imu" else name  # theirs rests on the IMU
    message = (
        f"the geometry or set-up has changed since the state was saved ({', '.join(changed)}), "
        f"so {lost}what was learned of {sensor} is not used. The datum is kept"
    )
    return Found(SUBJECT, f"{CHANGED} {name}", message, t)


def _is_plausible(key: str, factor: float) -> bool:
    if key == MULTIPLIER:
        return MULTIPLIERS[0] <= abs(factor) <= MULTIPLIERS[1]
    return abs(factor) in WIRING_FACTORS if key in AXES else 0 <= factor <= MOST_NOISE_FACTOR


def refusal(name: str, saved: SavedSensor, layout: Layout, t: float) -> Found | None:
    """If a value is one that no such sensor has."""
    wrong = [(key, value) for key, value in saved.factors.items() if not _is_plausible(key, value)]
    priors = layout.prior_variance.copy()
    usual = Layout(Parameters()).prior_variance  # the filter falls back on these for the IMU
    priors[: len(usual)] = np.maximum(priors[: len(usual)], usual)
    for error, span in layout.lasting.get(name, {}).items():
        pairs = zip(saved.errors.get(error, [[]])[0], np.sqrt(priors[span]), strict=False)
        wrong += [(error, value) for value, prior in pairs if 0 < MOST_STDS * prior < abs(value)]
    if not wrong:
        return None
    sensor = "all the sensors" if name == "imu" else name
    message = (
        f"the saved {wrong[0][0]} of {name} is {wrong[0][1]:.3g}, which is not plausible, so what "
        f"was learned of {sensor} is not used. The datum and the pose are kept"
    )
    return Found(SUBJECT, f"{CHANGED} {name}", message, t)


def errors_of(name: str, layout: Layout, bank: Bank) -> dict[str, list[list[float]]]:
    values, stds = bank.sensor_errors()
    return {
        error: [values[span].tolist(), stds[span].tolist()]
        for error, span in layout.lasting.get(name, {}).items()
    }


def restore_errors(name: str, saved: SavedSensor, layout: Layout, bank: Bank) -> None:
    """Before the sensor's first reading, while its errors are tied to no others."""
    for error, span in layout.lasting.get(name, {}).items():
        values, stds = saved.errors.get(error, ((), ()))
        indices = range(span.start, span.stop)
        for index, value, std in zip(indices, values, stds, strict=False):
            prior = math.sqrt(layout.prior_variance[index])
            std = max(std, PRIOR_SHARE * prior, VALUE_SHARE * abs(value))
            is_bias = GYRO_BIAS <= index < ACCEL_BIAS + 3  # another at each power-on
            if prior:
                bank.forget(index, prior**2 if is_bias else min(std, max(prior, abs(value))) ** 2)
                bank.states[:, index + 1] = value


def level_at_rest(saved: SavedSensor | None, window: Array, bank: Bank) -> None:
    """A vehicle that was left at rest, and whose IMU is quiet, shows its tilt and gyro bias."""
    if bank.lacks or (moments := quiet_moments(window, bank)) is None:
        return
    means, stds = moments
    variances = stds**2 / len(window) + 1e-10
    values, saved_stds = saved.errors.get("gyro_bias", ((), ())) if saved else ((), ())
    for axis, (value, std) in enumerate(zip(values[:3], saved_stds, strict=False)):
        # The bias is the saved one to within what the gyro reads more, which may also be a turn.
        variance = std**2 + variances[axis] + (means[axis] - value) ** 2
        bank.forget(GYRO_BIAS + axis, min(variance, bank.estimate(GYRO_BIAS + axis)[1]))
        bank.states[:, GYRO_BIAS + axis + 1] = value
    llh, _, attitude = pose_of(bank.state.tolist())
    force_b = true_delta_v(bank.state, vector_at(means, 3), 1.0)
    force_enu, mat_enu_b = rotate(attitude, force_b), np.array(matrix_rows(attitude))
    jacobian = np.zeros((3, bank.size))
    jacobian[:, PSI : PSI + 3] = skew((0.0, 0.0, force_enu[2]))
    jacobian[:, ACCEL_BIAS : ACCEL_BIAS + 3] = mat_enu_b
    jacobian[:, ACCEL_SCALE : ACCEL_SCALE + 3] = mat_enu_b * force_b
    miss = np.subtract(force_enu, (0.0, 0.0, gravity(llh)))
    bank.update(window[-1, 0], [(miss, jacobian)], variances[3:], is_body=False, evidence=None)


def pose_to_save(
    t: float, bank: Bank, spread: Array, base_b: Vector, is_at_rest: bool
) -> SavedPose:
    llh, _, attitude = pose_of(bank.state.tolist())
    arm_enu, effect = rotate(attitude, base_b), np.zeros((4, PSI + 3))
    effect[:3, POSITION:VELOCITY], effect[:3, PSI:], effect[3, YAW] = np.eye(3), skew(arm_enu), -1
    covariance = effect @ (bank.covariance[: PSI + 3, : PSI + 3] + spread[: PSI + 3, : PSI + 3])
    place_deg = degrees_from_llh(displace(llh, arm_enu))
    covariance = (covariance @ effect.T).tolist()
    return SavedPose(t, place_deg, yaw_of(attitude), covariance, bank.speed, is_at_rest)


def placement_from(pose: SavedPose, t: float, has_stayed: bool) -> Placement:
    covariance = np.array(pose.covariance)
    covariance += np.diag(np.maximum(np.square(LEAST_STDS) - covariance.diagonal(), 0.0))
    if not has_stayed:
        off_time = min(max(t - pose.t, OFF_TIMES[0]), OFF_TIMES[1]) if t > pose.t else OFF_TIMES[1]
        reach = off_time * max(pose.speed, LEAST_SPEED)
        covariance = np.diag(covariance.diagonal() + np.square([reach, reach, 0.1 * reach, 0.0]))
        covariance[3, 3] = UNKNOWN_YAW_STD**2
    return Placement(llh_from_degrees(*pose.place_deg), pose.yaw, covariance, True)

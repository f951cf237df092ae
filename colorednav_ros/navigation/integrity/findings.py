"""What the monitor has found, in words for the diagnostics."""

import math
from typing import NamedTuple

from ..filter.heading_origin import GIVEN_POSE
from ..health import OK, WARN
from .monitor import IdentifiedFault, Monitor

_BLUNDER = "it contradicts the other sensors, and is left out until it agrees"
_STEP = "it had moved away from the filter's track and stayed there, so the pose followed it"
_DRIFT = "the inertial track had drifted from {name}, and was brought back"
_POSE = "the pose that was given (initial_pose or set_pose) is wrong by {name}, and was overruled"
_EXCLUDED = (
    "it is {miss} what the gyro and the fixes show, and is not used. If that lasts, check the "
    "order of the antennas and heading.offset"
)
_SLIP = (
    "the wheels are slipping, or what they stand on moves, at {:.2f} m/s. If they do grip, check "
    "the lever arm, the IMU's mounting and the stamps with `colorednav inspect`"
)
_LATE = "the stamps are {0:.2f} s late, which is allowed for. Take that off gnss.time_offset"
_BIAS = "the gyro's bias has drifted by {:.2f} deg/s, which is allowed for. Raise imu.gyro_bias_std"
_SCALE = "the gyro's scale is off by {:+.1%}, which is allowed for. Raise imu.gyro_scale_std"
_ALIASING = (
    "it shows motion that the other sensors deny, as vibration does when it aliases. It is trusted "
    "less: damp its mount, or turn on its low-pass filter"
)
NAMED_ALIASING = 0.01  # m^2/s^3
NAMED_BAR = 2.0  # s


class Found(NamedTuple):
    subject: str
    code: str
    message: str
    t: float
    level: int = WARN
    is_handled: bool = False  # a mishap that the filter has dealt with, and no fault to mend


def of_identified(identified: IdentifiedFault) -> list[Found]:
    """A slip is named for as long as it lasts, by `faults`, and a lost heading as a realignment."""
    t, name, cause, given_by = identified
    if given_by == GIVEN_POSE and cause in ("step", "misled"):
        return [Found("filter", "pose", _POSE.format(name=name), t)]
    if cause in ("drift", "turn"):
        return [Found("filter", "drift", _DRIFT.format(name=name), t, OK)]
    if cause == "step":  # the pose has jumped, and the old track may be the true one
        return [Found(name, cause, _STEP, t, is_handled=True)]
    return [Found(name, cause, _BLUNDER, t, OK)] if cause == "blunder" else []


def faults(monitor: Monitor, t: float) -> list[Found]:
    """Those that the published subfilter holds to now."""
    leader, found = monitor.leader, []
    if speed := leader.slip_speed:
        if "wheel_speed" in leader.sources and monitor.silence("wheel_speed", t) < 1:
            found.append(Found("wheel_speed", "slip", _SLIP.format(speed), t))
        else:
            subject = "no_slip" if "no_slip" in leader.sources else "zero_velocity"
            found.append(Found(subject, "slip", f"the vehicle is sliding, at {speed:.2f} m/s", t))
    if monitor.is_strained(leader.velocity.name):
        message = "the velocity and the fixes are drifting apart, so one of them is wrong"
        found.append(Found(leader.velocity.name, "strain", message, t, is_handled=True))
    if leader.shaking.aliasing > NAMED_ALIASING:
        found.append(Found("imu", "aliasing", _ALIASING, t))
    if drift := leader.gyro.drift:
        found.append(Found("imu", "drift", _BIAS.format(math.degrees(drift)), t))
    if error := leader.gyro.scale_error:
        found.append(Found("imu", "scale", _SCALE.format(error), t))
    for name, exclusion in leader.heading.exclusions.items():
        if t - exclusion.t > NAMED_BAR:
            miss = (
                "against"
                if math.isnan(exclusion.miss)
                else f"{abs(math.degrees(exclusion.miss)):.0f} deg off"
            )
            found.append(Found(name, "barred", _EXCLUDED.format(miss=miss), t))
    if (apart_enu := monitor.streams.offset_enu(t)) is not None:
        message = f"two streams of fixes share the topic, {math.hypot(*apart_enu):.1f} m apart"
        found.append(Found(leader.position.name, "streams", message, t))
    if monitor.isolation is None and (delay := leader.delay):  # a rival's guess is no cure to give
        found.append(Found(leader.position.name, "late", _LATE.format(delay), t))
    return found

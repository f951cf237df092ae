"""What the arbiter has found, in words for the diagnostics."""

from typing import NamedTuple

from .arbiter import Arbiter, Verdict

_BLUNDER = "it contradicts the other sensors, and is not used"
_STEP = "it had moved away from the filter's track and stayed there, so the pose followed it"
_DRIFT = "the inertial track had drifted from {name}: check the IMU's noise, stamps and mounting"


class Found(NamedTuple):
    subject: str
    code: str
    message: str
    t: float


def of_verdict(verdict: Verdict) -> list[Found]:
    """A slip is named for as long as it lasts, by `faults`, and a lost heading as a realignment."""
    t, name, cause = verdict
    if cause in ("drift", "turn"):
        return [Found("filter", "drift", _DRIFT.format(name=name), t)]
    message = {"blunder": _BLUNDER, "step": _STEP}.get(cause)
    return [Found(name, cause, message, t)] if message else []


def faults(arbiter: Arbiter, t: float) -> list[Found]:
    """Those that the published belief holds to now."""
    leader, found = arbiter.leader, []
    if speed := leader.slip_speed:
        if "wheel_speed" in leader.sources and arbiter.silence("wheel_speed", t) < 1:
            message = f"the wheels are slipping, or what they stand on moves, at {speed:.2f} m/s"
            found.append(Found("wheel_speed", "slip", message, t))
        else:
            subject = "no_slip" if "no_slip" in leader.sources else "zero_velocity"
            found.append(Found(subject, "slip", f"the vehicle is sliding, at {speed:.2f} m/s", t))
    if arbiter.is_strained(leader.velocity.name):
        message = "the velocity and the fixes are drifting apart, so one of them is wrong"
        found.append(Found(leader.velocity.name, "strain", message, t))
    return found

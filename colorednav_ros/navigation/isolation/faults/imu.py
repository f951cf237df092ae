"""The ways in which the inertial solution goes astray."""

import math

import numpy as np

from ....core.earth import STANDARD_GRAVITY
from ....core.state import ACCEL_BIAS, PSI, VELOCITY, YAW
from ...health import OK, Found
from ..branch import Branch
from ..hypotheses import Fault, Symptom

MAX_ACCELERATION, MAX_TURN, MAX_VELOCITY_BIAS = 2.0, 0.4, 0.3  # m/s^2, rad, m/s
_DRIFT = "the pose had drifted from {}, and was corrected to match it"


def loosen(symptom: Symptom, branch: Branch) -> float:
    """Allow for a velocity error that has built up, and for what can cause it. Returns its size."""
    bank, speeds, duration = branch.bank, symptom.speeds, max(symptom.duration, 1.0)
    if symptom.shows == "position":  # a velocity that had agreed was off too
        for start in branch.velocity.errors.starts:
            bank.inflate(start, np.minimum(speeds, MAX_VELOCITY_BIAS) ** 2)
    level, climb = np.minimum([math.hypot(*speeds[:2]), speeds[2]], MAX_ACCELERATION * duration)
    tilt = level / duration / STANDARD_GRAVITY
    bank.inflate(VELOCITY, [level**2, level**2, climb**2])
    bank.inflate(PSI, [tilt**2] * 2)
    bank.inflate(ACCEL_BIAS + 2, [(climb / duration) ** 2])
    return float(level)


def _may_turn(symptom: Symptom) -> bool:
    return symptom.may_show_heading and symptom.is_level and not symptom.is_velocity_confirmed


class Drift(Fault):
    """Velocity and tilt have run off."""

    is_inertial = True

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        is_offered = symptom.has_witness and symptom.shows != "heading" and not symptom.is_jump
        return -4.0 if is_offered else None

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)
        loosen(symptom, branch)
        branch.noise = branch.noise.doubted(branch.bank)

    def findings(self, symptom: Symptom, t: float) -> list[Found]:
        return [Found("filter", "drift", _DRIFT.format(symptom.name), t, OK)]


class HeadingOff(Drift):
    """They have, because the heading is off."""

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        return -6.0 if _may_turn(symptom) else None

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)
        bank, level = branch.bank, loosen(symptom, branch)
        bank.inflate(YAW, [min(level / max(bank.speed, 1.0), MAX_TURN) ** 2])


FAULTS = (Drift(), HeadingOff())

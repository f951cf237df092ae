"""The ways in which a receiver fails."""

import numpy as np

from ....core.state import POSITION, PSI, VELOCITY
from ...health import Found
from ...sensors.gnss.position import LATE_STD
from ..branch import Branch
from ..hypotheses import Fault, Symptom
from .imu import loosen

LIKELY_STDS = 2.0
BIAS_STD, FOLLOWED_STD = 0.3, 1.0  # m/s
_STEP = "it had moved away from the filter's track and stayed there, so the pose followed it"


class Step(Fault):
    """The position is where the fixes say, and all else stands."""

    is_step = True

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        is_outdone = branch.receiver_of(symptom.name).is_outdone(branch.bank)
        return -2.0 if symptom.shows == "position" and not is_outdone else None

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)

    def findings(self, symptom: Symptom, t: float) -> list[Found]:
        return [Found(symptom.name, "step", _STEP, t, is_handled=True)]


class Multipath(Fault):
    """Fixes of a coarse mode are off by more than they say, and the filter knows better."""

    is_step = True

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        is_outdone = branch.receiver_of(symptom.name).is_outdone(branch.bank)
        return -2.0 if symptom.shows == "position" and is_outdone else None

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)

    def blames(self, symptom: Symptom) -> bool:
        return True


class LateStamps(Fault):
    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        position, bank = branch.receiver_of(symptom.name), branch.bank
        is_fine = not (position.errors.is_coarse or position.has_sharpened)
        is_free = position.is_clock_on_demand and (symptom.recent or not position.lateness(bank))
        shows_clock = symptom.shows in ("position", "velocity") and symptom.is_level
        shows_clock = shows_clock and not bank.lacks
        return (
            -3.0
            if is_fine and is_free and shows_clock and bank.has_heading_evidence(symptom.t)
            else None
        )

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)
        bank = branch.bank
        effect = np.zeros(bank.size)  # the filter has kept to where the vehicle was back then
        effect[POSITION:VELOCITY] = bank.state[VELOCITY:PSI]
        effect[branch.receiver_of(symptom.name).clock] = 1.0
        bank.covariances += LATE_STD**2 * np.outer(effect, effect)
        branch.noise = branch.noise.forgotten(bank)
        loosen(symptom, branch)

    def may_lead(self, branch: Branch) -> bool:
        return any(one.lateness(branch.bank, LIKELY_STDS) for one in branch.receivers)


class BiasedVelocity(Fault):
    """The receiver's velocity has an error that lasts, and the filter has gone along with it."""

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        if not (branch.velocity.is_learned and "velocity" in symptom.present):
            return None
        if symptom.shows not in ("position", "velocity") or not symptom.is_level:
            return None
        if symptom.given_by and branch.bank.has_heading_evidence(symptom.t):
            return None  # it would hide that the heading is wrong
        return -2.0 if self in symptom.recent else -4.0

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)
        bank, velocity, speeds = branch.bank, branch.velocity, symptom.speeds
        velocity.suspect(BIAS_STD**2 + speeds[:2] @ speeds[:2], bank)
        if not (self.blames(symptom) and symptom.residual.ratio > branch.threshold):
            loosen(symptom, branch)
        if not self.blames(symptom):  # both may be off by much, and by the same
            for axis in range(2):
                effect = np.zeros(bank.size)
                effect[[VELOCITY + axis, velocity.errors.starts[0] + axis]] = FOLLOWED_STD
                bank.covariances += np.outer(effect, effect)

    def may_lead(self, branch: Branch) -> bool:
        return branch.velocity.is_at_fault(branch.bank)

    def blames(self, symptom: Symptom) -> bool:
        return symptom.shows == "velocity"


FAULTS = (Step(), Multipath(), LateStamps(), BiasedVelocity())

"""The way in which wheels and constraints fail."""

import math

from ....core.state import PSI, VELOCITY
from ...sensors.source import OWN_MOTION
from ..branch import Branch
from ..hypotheses import Fault, Symptom

DRAGGED_TILT_STD = 0.005  # rad
SLIP_STD, SLIP_SHARE = 0.2, 0.1  # m/s, and of the speed
CREEPING = 1.5  # times the gate; a drift is caught as it crosses that, so it is not far beyond


def _lone_witness(symptom: Symptom, branch: Branch) -> str:
    """The IMU tells which of two sensors has jumped, but not which has drifted. A place does."""
    sources = branch.sources.values()
    is_placed = branch.is_placed_by_fixes(symptom.t) or any(one.holds_place for one in sources)
    if is_placed or symptom.is_abrupt or symptom.residual.ratio > CREEPING * branch.threshold:
        return ""
    running = OWN_MOTION & symptom.present
    return next((one.name for one in sources if one.shows in running), "")


class Slip(Fault):
    """The vehicle does not move as its wheels say."""

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        if "travel" not in symptom.present or symptom.shows == "heading":
            return None
        if symptom.shows in OWN_MOTION:
            # The IMU would have felt a slip that came at once, and slipping wheels read too much.
            is_slower = branch.sources[symptom.name].is_slower(symptom.residual, branch.bank)
            if symptom.is_abrupt or not is_slower:
                return None
        if symptom.given_by and symptom.has_witness and branch.bank.has_heading_evidence(symptom.t):
            return -4.0  # it would hide that the heading is wrong
        return -0.5 if self in symptom.recent else -2.0

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)
        bank, miss = branch.bank, math.hypot(*symptom.residual.given[:3])
        variance = (SLIP_STD + SLIP_SHARE * bank.speed) ** 2
        variance += 0.0 if symptom.shows == "position" else miss * miss
        lift = symptom.residual.given[-1] ** 2 * (
            self.blames(symptom) and len(symptom.residual.given) > 1
        )
        if branch.traction:
            branch.traction.lose_grip(
                (variance, variance, lift), bank, _lone_witness(symptom, branch)
            )
        if not (self.blames(symptom) and symptom.residual.ratio > branch.threshold):
            bank.inflate(VELOCITY, [variance] * 2)  # the filter has gone along with the wheels
            bank.inflate(PSI, [DRAGGED_TILT_STD**2] * 2)

    def may_lead(self, branch: Branch) -> bool:
        return branch.traction is not None and branch.traction.is_slipping(branch.bank)

    def blames(self, symptom: Symptom) -> bool:
        return symptom.shows == "travel"


FAULTS = (Slip(),)

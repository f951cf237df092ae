"""The ways in which a heading that is measured or given can be wrong."""

import math

from ....core.rotations import dot
from ....core.state import GYRO_BIAS, POSITION, VELOCITY, YAW
from ..branch import Branch
from ..heading_origin import COASTING, HeadingOrigin
from ..hypotheses import FAR_OUT, Fault, Symptom
from .gnss import Step
from .imu import loosen

FOUNDING_TIME = 5.0  # s; a heading that was held for less is no better than the next
OFFSET_STD = 0.2  # rad
DRAG_TIME = 10.0  # s for which a heading that drifts off takes the filter along


class Offset(Fault):
    """The sensor's heading is off, and the gyro's is right."""

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        return -2.0 if symptom.shows == "heading" else None

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        bank, (miss,) = branch.bank, symptom.residual.values
        branch.sources[symptom.name].suspect(OFFSET_STD**2 + miss * miss, bank)
        if symptom.residual.ratio < FAR_OUT * branch.threshold:  # it came by degrees
            drag = 2 * branch.threshold * symptom.residual.stds[0]
            bank.inflate(YAW, [drag**2])
            bank.inflate(GYRO_BIAS + 2, [(drag / DRAG_TIME) ** 2])
            branch.heading = HeadingOrigin(symptom.given_by or COASTING)

    def blames(self, symptom: Symptom) -> bool:
        return True


class Turned(Step):
    """The heading is what the sensor says, and all else stands."""

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        if symptom.shows != "heading":
            return None
        return -1.0 if symptom.given_by and symptom.agreed_time < FOUNDING_TIME else -4.0

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)
        branch.heading = HeadingOrigin(symptom.name)


class Misled(Fault):
    """A heading that was given, and never confirmed, is wrong."""

    is_inertial = is_realignment = True

    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        is_tried = symptom.may_show_heading and branch.bank.has_heading_evidence(symptom.t)
        return -2.5 if symptom.given_by and is_tried else None

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        symptom.reset_to_source(branch)
        bank, travel = branch.bank, branch.heading.travel
        bank.spread_out()
        bank.inflate(POSITION, [(2 * travel) ** 2 + dot(bank.antenna_b, bank.antenna_b)] * 2)
        bank.inflate(VELOCITY, [(2 * bank.speed) ** 2] * 2)
        if source := branch.sources.get(symptom.given_by or ""):
            source.suspect(math.pi**2, bank)
        loosen(symptom, branch)


FAULTS = (Offset(), Turned(), Misled())

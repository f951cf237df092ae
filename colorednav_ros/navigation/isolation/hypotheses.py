"""What a fault hypothesis is: a prior, a change to a copy of the filter, and its words."""

import abc
import math
from typing import NamedTuple

import numpy as np

from ...core.kernel import Array
from ..health import OK, Found
from ..integrity.separation import SUSPECTED
from ..sensors.source import OWN_MOTION, Quantity, Residual
from .branch import Branch

FAR_OUT = 2.0  # times the gate's threshold; beyond this a miss is no matter of chance
PLAIN_MISS = 3.0  # stds; the direction of a smaller one is chance
CONFIRMED_DRIFT = 1.0  # m/s that the velocity may be off although a sensor of it agrees
ANCHORED_TIME = 0.4  # s
MOST_CARRIED = 4.0  # of the subfilters' evidence: it makes a drift as likely as an outlier
_BLUNDER = "it contradicts the other sensors, and is left out until it agrees"


class Symptom(NamedTuple):
    """A source that keeps disagreeing with the filter, and what is known besides."""

    name: str
    shows: Quantity | None
    t: float
    residual: Residual
    duration: float  # since it last agreed
    present: frozenset[Quantity | None]  # what the sources that are running show
    is_velocity_confirmed: bool  # a wrong attitude shows in a velocity before it does in a position
    recent: tuple["Fault", ...]  # those identified lately
    given_by: str | None  # what gave a heading that has yet to be confirmed
    agreed_time: float  # for which the source had agreed before
    is_position_fine: bool
    inertial_evidence: float  # see Branch
    is_abrupt: bool  # it left the filter at once, not by degrees

    @property
    def speeds(self) -> Array:
        """The error of the velocity that would explain the miss, on three axes."""
        if self.shows == "heading":
            return np.zeros(3)
        speeds = np.abs(self.residual.given[:3])
        if self.shows == "displacement":  # it may have been anchored afresh since it agreed
            return speeds / min(max(self.duration, 0.1), ANCHORED_TIME)  # type: ignore[no-any-return]
        if self.shows == "position":
            top_speed = CONFIRMED_DRIFT if self.is_velocity_confirmed else math.inf
            return np.minimum(speeds / max(self.duration, 0.1), top_speed)  # type: ignore[no-any-return]
        return np.resize(speeds, 3)

    @property
    def has_witness(self) -> bool:
        """Travel over the ground may slip at any time, so it takes a witness."""
        is_placed = "position" in self.present and self.is_position_fine
        is_suspected = self.inertial_evidence > SUSPECTED
        return self.shows != "travel" or is_placed or "velocity" in self.present or is_suspected

    @property
    def may_show_heading(self) -> bool:
        """By the motion. What a source sees of its own is the same under any heading."""
        return self.has_witness and self.shows != "heading" and self.shows not in OWN_MOTION

    @property
    def is_jump(self) -> bool:
        """Whether a position has moved by more than the velocity can have been off."""
        reach = 2 * CONFIRMED_DRIFT * self.duration + PLAIN_MISS * math.hypot(*self.residual.stds)
        return self.is_velocity_confirmed and math.hypot(*self.residual.given) > reach

    @property
    def is_level(self) -> bool:
        """No heading explains a miss in height."""
        if self.shows in ("heading", "travel") or self.residual.ratio < PLAIN_MISS:
            return True
        east, north, up = self.residual.given[:3]
        is_near = self.shows == "displacement" and abs(up) < PLAIN_MISS * self.residual.stds[2]
        return is_near or 2 * abs(up) < math.hypot(east, north)

    def reset_to_source(self, branch: Branch) -> None:
        branch.reset_to(self.name, self.residual)


class Fault(abc.ABC):
    """One way in which a sensor can fail. It holds no state."""

    lead_margin = 0.0  # of log weight that it takes to gain the lead, so that the pose cannot flap
    is_inertial = False  # the inertial solution itself has gone astray
    is_realignment = False
    is_step = False  # it fits the readings exactly as well as that they are all off by as much

    @abc.abstractmethod
    def log_prior(self, symptom: Symptom, branch: Branch) -> float | None:
        """Against the readings being blunders. None if it cannot have caused the symptom."""

    @abc.abstractmethod
    def assume(self, symptom: Symptom, branch: Branch) -> None:
        """Change the filter to what it would be had it known of this fault."""

    def blames(self, symptom: Symptom) -> bool:
        """Whether it is the fault of the source that disagrees, so that the pose stands."""
        return False

    def may_lead(self, branch: Branch) -> bool:
        """A free error fits any small misfit, so it should have come to a size that matters."""
        return True

    def findings(self, symptom: Symptom, t: float) -> list[Found]:
        """Once it is identified. A fault that lasts is named by its sensor, for as long."""
        return []


class Blunder(Fault):
    """The null hypothesis: the readings are wrong, and the filter stands."""

    lead_margin = 1.0

    def log_prior(self, symptom: Symptom, branch: Branch) -> float:
        return 0.0

    def assume(self, symptom: Symptom, branch: Branch) -> None:
        pass

    def blames(self, symptom: Symptom) -> bool:
        return True

    def findings(self, symptom: Symptom, t: float) -> list[Found]:
        return [Found(symptom.name, "blunder", _BLUNDER, t, OK)]


BLUNDER = Blunder()


class Hypothesis(NamedTuple):
    fault: Fault
    branch: Branch
    log_weight: float
    is_plain: bool = False  # from the start, so that it may lead whatever size it comes to

    @staticmethod
    def of(fault: Fault, symptom: Symptom, branch: Branch) -> "Hypothesis | None":
        if (log_prior := fault.log_prior(symptom, branch)) is None:
            return None
        if fault.is_inertial:
            log_prior += min(max(symptom.inertial_evidence - SUSPECTED, 0.0), MOST_CARRIED)
        is_far = symptom.residual.ratio > FAR_OUT * branch.threshold
        is_plain = fault.blames(symptom) and (is_far or fault.may_lead(branch))
        fault.assume(symptom, twin := branch.fork())
        return Hypothesis(fault, twin, log_prior, is_plain)

    @property
    def may_lead(self) -> bool:
        return self.is_plain or self.fault.may_lead(self.branch)

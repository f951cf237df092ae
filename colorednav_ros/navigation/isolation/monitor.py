"""Tests each measurement, and isolates the fault when a source keeps disagreeing."""

import functools
import math
from typing import Any

import numpy as np

from ...core.kernel import Array, Vector
from ...core.state import POSITION, PSI, VELOCITY, YAW
from ..filter.bank import NO_SPREAD, Bank
from ..filter.copying import shallow_copy
from ..health import NOTE_TIME, Found
from ..integrity.separation import COVER_SHARE, COVERED
from ..records import Innovation, UnderIsolation
from ..sensors.source import OWN_MOTION, Moment, Residual
from .branch import Branch
from .hypotheses import BLUNDER, FAR_OUT, Fault, Hypothesis, Symptom
from .old_track import OldTrack
from .ranking import Detection, Isolation
from .status import OUTAGE, STRAIN_LIMIT, SourceStatus
from .votes import CONFIRMING_TIME, Votes

SHORTEST_ISOLATION = 2.0  # s before another source may take it over
GRADUAL_HOLD_OFF = 0.7  # s against a position that parts by degrees: that is how a filter drifts
BRIEF_HOLD_OFF = 1.0  # s
LAST_RESORT = 3.0  # hold-off times, against readings that keep jumping about
WITNESS_STD = 0.5  # m; coarser positions take longer than an isolation to show a slip
_UNDISPUTED = (None, "height", "other")  # an assumption, and sources that anchor themselves afresh
FAULT_MEMORY = 90.0  # s for which an identified fault changes the priors
UNNOTICED_SLIP = 0.2  # m/s
REGAINED_LOG_WEIGHT = -4.0  # of blunders, when the readings have sharpened or come back
TRUSTED_TIME = 60.0  # s of agreement, after which the track before a step may be the true one
PLAIN_LENGTH, PLAIN_SPEED, PLAIN_TURN = 0.1, 0.3, math.radians(2)  # m, m/s, rad
_SUSPECTED = (
    "the filter disagrees with another sensor, and a fault of the IMU explains that best. Check "
    "its mounting, and protect it from shocks and from changes of temperature"
)


def _differ(bank: Bank, other: Bank) -> bool:
    """By enough to matter to a controller."""
    offset = other.offset_from(bank.state)
    return bool(
        math.hypot(*offset[POSITION:VELOCITY]) > PLAIN_LENGTH
        or math.hypot(*offset[VELOCITY:PSI]) > PLAIN_SPEED
        or (bank.is_aligned and offset[YAW] ** 2 > max(PLAIN_TURN**2, bank.covariance[YAW, YAW]))
    )


@functools.lru_cache(8)
def _unseen(variances: tuple[float, ...]) -> Array:
    spread = NO_SPREAD.copy()
    for axis, variance in enumerate(variances, POSITION):
        spread[axis, axis] = variance
    return spread


class Monitor:
    """Holds the published branch, `leader`, and during an isolation its rivals."""

    def __init__(self, branch: Branch, faults: tuple[Fault, ...], t: float, timeout: float) -> None:
        self.leader, self._faults, self._timeout = branch, faults, timeout
        self.isolation: Isolation | None = None
        self.identified: tuple[float, Fault, Symptom] | None = None  # the last that had an effect
        self._history: tuple[tuple[float, Fault], ...] = ()
        self._suspect = ("", -math.inf)  # the source under isolation, and since when
        self._statuses = dict.fromkeys(branch.sources, SourceStatus(-math.inf, -math.inf))
        self._statuses[branch.position.name] = SourceStatus(t, t)
        self.old_track, self._untold = OldTrack(), ""

    def copy(self) -> "Monitor":
        twin = shallow_copy(self)
        twin._statuses = dict(self._statuses)
        twin.isolation = self.isolation.copy() if self.isolation else None
        twin.leader = twin.isolation.hypotheses[0].branch if twin.isolation else self.leader.copy()
        return twin

    @property
    def branches(self) -> list[Branch]:
        """The leader first."""
        return (
            [hypothesis.branch for hypothesis in self.isolation.hypotheses]
            if self.isolation
            else [self.leader]
        )

    def _votes(self, t: float) -> Votes:
        return Votes(self.leader, self._statuses, t)

    def silence(self, name: str, t: float) -> float:
        return t - self._statuses[name].t if name in self._statuses else math.inf

    def is_aided(self, t: float, quantities: frozenset[str]) -> bool:
        """By a source that is running, and shows one of these."""
        return any(
            source.shows in quantities and self.silence(name, t) < OUTAGE
            for name, source in self.leader.sources.items()
        )

    def agreed_t(self, name: str) -> float:
        """Of that source's last reading that the published filter took."""
        return self._statuses[name].agreed_t

    def fix_t(self) -> float:
        """Of the last fix that the published filter took."""
        return max(self.agreed_t(one.name) for one in self.leader.receivers)

    def has_identified_since(self, t: float) -> bool:
        return any(then > t for then, _ in self._history)

    def findings(self, t: float) -> list[Found]:
        """The faults that last."""
        leader = self.leader
        found = leader.findings(t) + self._votes(t).findings()
        is_disputed = leader.slip_speed or self.has_identified_since(t - NOTE_TIME)
        if is_disputed and leader.inertial_evidence > COVERED:
            found.append(Found("imu", "suspected", _SUSPECTED, t, is_handled=True))
        if self.isolation:  # a hypothesis that only leads is no cure to give
            symptom = self.isolation.detection.symptom
            if not self.isolation.hypotheses[0].fault.blames(symptom):
                found = [one for one in found if one.subject != symptom.name]
        for name, status in self._statuses.items():
            if status.strained_time > self._timeout and (text := leader.sources[name].strained):
                found.append(Found(name, "strain", text, t, is_handled=True))
        return found

    def apply(self, name: str, measurement: Any, stamp: float, moment: Moment) -> Innovation | None:
        t, branches, source = moment.t, self.branches, self.leader.sources[name]
        if source.stands_in and not moment.lacks:  # the subfilters alone judge it
            for branch in branches:
                if own := branch.examine(name, measurement, moment):
                    branch.take(name, own, moment)
            return None
        tested = {b: test for b in branches if (test := b.examine(name, measurement, moment))}
        if (first := tested.get(self.leader)) is None:
            for branch, test in tested.items():
                branch.take(name, test, moment)
            return None
        best = first if first.passes else next((h for h in tested.values() if h.passes), first)
        strain = source.strain(self.leader.bank)
        is_taken = first.passes and not source.standing.is_excluded
        status = self._statuses[name].resumed(t) if source.holds_place else self._statuses[name]
        status = status.after(t, best.residual, best.passes, is_taken, strain)
        self._statuses[name] = status._replace(hold_off=0.0) if source.has_sharpened else status
        self._observe(name, first.residual, best.passes, t)

        if self.isolation is None and not self._calls_for_isolation(name, t):  # nearly always
            source.learn(first.residual)
            self.leader.take(name, first, moment)
            is_used = first.passes and not self.leader.is_at_fault(name)
            recovered = self._tells_recovery(name, False)
            return Innovation(stamp, name, is_used, *first.residual[:2], recovered)

        was_suspected = self._is_suspected(name)
        if self.isolation and len(tested) == len(branches):
            self.isolation.weigh(
                name,
                t,
                status.spacing,
                list(tested.values()),
                source.rewards_precision(measurement),
            )
        recovered, rivals = self._follow_isolation(t), {}
        if (test := tested.get(self.leader)) and self._calls_for_isolation(name, t):
            if not (self.isolation and self._suspect[0] == name):
                self._suspect = name, t
            self._settle(t)
            rivals = {
                branch: branch.test(name, test.measurement, moment, test.noise)
                for branch in self._open(name, test.residual, t)
            }
        for branch in self.branches:
            if test := tested.get(branch):
                branch.sources[name].learn(test.residual)
            if test := test or rivals.get(branch):
                branch.take(name, test, moment)
        if rivals:
            recovered |= self._follow_isolation(t)

        reported = tested.get(self.leader) or rivals.get(self.leader, first)
        is_used = reported.passes and not self.leader.is_at_fault(name)
        residual = (first if recovered else reported).residual
        kind = UnderIsolation if was_suspected or self._is_suspected(name) else Innovation
        return kind(stamp, name, is_used, *residual[:2], self._tells_recovery(name, recovered))

    def review(self, t: float) -> None:
        """After the measurements of one event."""
        for branch in self.branches:
            was_excluding = branch.excludes_imu
            branch.review(t)
            if self.isolation and branch.excludes_imu and not was_excluding:  # that was the fault
                self.leader, self.isolation = branch, None
                return

    def _tells_recovery(self, name: str, is_recovery: bool) -> bool:
        """One that another source of motion or height decides is reported as the suspect's."""
        if (
            is_recovery
            and name != self._suspect[0]
            and self.leader.sources[name].shows in {*OWN_MOTION, "height", "travel", "other"}
        ):
            self._untold = self._suspect[0]
            return False
        if name == self._untold:
            self._untold, is_recovery = "", True
        return is_recovery

    def _is_suspected(self, name: str) -> bool:
        return self.isolation is not None and self.isolation.detection.symptom.name == name

    def _observe(self, name: str, residual: Residual, fits: bool, t: float) -> None:
        """What a reading shows without an isolation."""
        leader, status = self.leader, self._statuses[name]
        source, errors = leader.sources[name], leader.receiver_of(name).errors
        if source.shows == "position":
            if source.has_sharpened and not errors.is_coarse:
                self.old_track = OldTrack()
            if fits and not self.isolation:
                leader.bear_out(t, min(status.spacing, 1.0))
        elif source.shows == "velocity" and errors.is_coarse:
            self.old_track = self.old_track.parting(source.error(leader.bank), status.spacing, t)

    def _calls_for_isolation(self, name: str, t: float) -> bool:
        status = self._statuses[name]
        if self.leader.threshold == math.inf or self.leader.sources[name].shows in _UNDISPUTED:
            return False
        if self.leader.sources[name].shows in OWN_MOTION:
            is_anothers = self.isolation is not None and self._suspect[0] != name
            if is_anothers or not self._votes(t).may_dispute(name):
                return False
        if status.is_overruled:
            return t - status.agreed_t > self._timeout
        holder, since_t = self._suspect
        if self.isolation and holder != name and t - since_t < SHORTEST_ISOLATION:
            return False
        return status.is_suspicious or self._is_overstrained(name)

    def _is_overstrained(self, name: str) -> bool:
        """The filter may stand apart from the fixes only as long as it can coast better."""
        status = self._statuses[name]
        if not (status.strained_time and self.leader.sources[name].shows == "position"):
            return False
        strains = self.leader.receiver_of(name).errors.strains(self.leader.bank.state)
        may_slip = max(strains[:2]) > STRAIN_LIMIT and self._is_aided_by_travel(status.t)
        return status.is_strained(self.leader.reach(UNNOTICED_SLIP * may_slip))

    def _is_aided_by_travel(self, t: float) -> bool:
        return any(
            source.is_odometer and self.silence(name, t) < OUTAGE
            for name, source in self.leader.sources.items()
        )

    def _symptom(self, name: str, residual: Residual, t: float) -> Symptom:
        sources, statuses = self.leader.sources, self._statuses
        is_confirmed = sources[name].shows == "position" and any(
            source.shows == "velocity"
            and t - statuses[other].agreed_t < CONFIRMING_TIME
            and not self.leader.is_at_fault(other)
            for other, source in sources.items()
        )
        return Symptom(
            name,
            sources[name].shows,
            t,
            residual,
            t - statuses[name].agreed_t,
            frozenset(sources[other].shows for other in sources if self.silence(other, t) < OUTAGE),
            is_confirmed,
            tuple(fault for then, fault in self._history if t - then < FAULT_MEMORY),
            self.leader.heading.given_by,
            statuses[name].hold_off,
            self.leader.position.variance < WITNESS_STD**2,
            self.leader.inertial_evidence,
            statuses[name].has_jumped,
        )

    def _open(self, name: str, residual: Residual, t: float) -> list[Branch]:
        """Returns the rivals."""
        leader, status = self.leader, self._statuses[name]
        source, is_strained = leader.sources[name], self._is_overstrained(name)
        symptom = self._symptom(name, residual, t)
        votes, faults = self._votes(t), list(self._faults)
        if votes.outvoter(name):
            faults = [fault for fault in faults if fault.blames(symptom)]
        elif votes.is_held_out(name):
            faults = [fault for fault in faults if not fault.is_inertial]
        rivals = [one for fault in faults if (one := Hypothesis.of(fault, symptom, leader))]

        log_weight = -0.25 * source.strain(leader.bank) ** 2 if is_strained else 0.0
        # A source whose fault is a hypothesis of its own needs little time to come back.
        is_modelled = any(one.fault.blames(symptom) and not one.fault.is_step for one in rivals)
        hold_off = min(status.hold_off, BRIEF_HOLD_OFF if is_modelled else self._timeout)
        if source.shows == "position":
            if source.has_sharpened or self.old_track.is_regained(residual.given, t):
                log_weight, hold_off = REGAINED_LOG_WEIGHT, 0.0
            elif not status.has_jumped:
                hold_off = min(hold_off, GRADUAL_HOLD_OFF)
        elif source.shows in OWN_MOTION and not status.has_jumped:
            hold_off = min(hold_off, GRADUAL_HOLD_OFF)
        elif any(one.fault.is_realignment for one in rivals):
            hold_off = 0.0  # it was earned at rest, where any heading agrees
        if status.is_overruled:
            status = status._replace(agreed_t=t)
        hold_off_t = min(t - status.spacing + hold_off, status.agreed_t + LAST_RESORT * hold_off)
        is_far = residual.ratio > FAR_OUT * leader.threshold
        self.isolation = Isolation(
            Detection(symptom, hold_off_t, is_far, is_strained),
            [Hypothesis(BLUNDER, leader, log_weight), *rivals],
        )
        self._statuses[name] = status.cleared()
        return [one.branch for one in rivals]

    def _follow_isolation(self, t: float) -> bool:
        """Let the likeliest hypothesis lead. True for a recovery: the first reset that shows."""
        if (isolation := self.isolation) is None:
            return False
        detection, old_bank = isolation.detection, self.leader.bank
        (fault, self.leader), symptom = isolation.hypotheses[0][:2], detection.symptom
        is_reset = not fault.blames(symptom)
        is_recovery = (
            is_reset and not isolation.has_recovered and _differ(old_bank, self.leader.bank)
        )
        isolation.has_recovered |= is_recovery
        if is_reset and not isolation.has_reset:
            isolation.has_reset = True
            if symptom.shows == "position":
                self._leave_track(fault, detection, old_bank, t)
            peers = [
                name
                for name, one in self.leader.sources.items()
                if one.shows == symptom.shows == "position"
            ]
            for name in self._statuses if fault.is_inertial else [symptom.name, *peers]:
                self._statuses[name] = self._statuses[name]._replace(hold_off=0.0)
        end_t = max(symptom.t, detection.hold_off_t) + self._timeout
        if len(isolation.hypotheses) == 1 or t > end_t:
            self._settle(t)
        return is_recovery

    def _leave_track(self, fault: Fault, detection: Detection, old_bank: Bank, t: float) -> None:
        errors, old_track = self.leader.receiver_of(detection.symptom.name).errors, self.old_track
        back_enu = old_bank.offset_from(self.leader.bank.state)[:3]
        was_founded = self._statuses[detection.symptom.name].hold_off > TRUSTED_TIME
        is_step = fault.is_step and (detection.is_far or detection.is_strained)
        if old_track.is_regained(back_enu, t):
            self.old_track = OldTrack()
        elif errors.is_coarse or (is_step and was_founded and errors.starts):  # never if white
            self.old_track = OldTrack(old_track.way_back_enu(t) + back_enu, t, not errors.is_coarse)

    def _settle(self, t: float) -> None:
        if (isolation := self.isolation) is None:
            return
        self.isolation, fault = None, isolation.hypotheses[0].fault
        symptom = isolation.detection.symptom
        status = self._statuses[symptom.name]
        if fault is BLUNDER:
            is_refuted = len(isolation.hypotheses) == 1 and status.agreed_t < symptom.t
            if not is_refuted or symptom.shows not in ("velocity", "heading"):
                return
            self._statuses[symptom.name] = status._replace(agreed_t=t, is_overruled=True)
        else:
            kept = (one for one in self._history if t - one[0] < FAULT_MEMORY)
            self._history = (*kept, (t, fault))
        if isolation.has_recovered or fault is BLUNDER:
            self.identified = t, fault, symptom

    def spread(self, t: float, base_b: Vector) -> tuple[Array, bool]:
        """What the published covariance has over the leader's, and whether that changes with time.

        It stands for all else that may yet be true.
        """
        bank, rivals = self.leader.bank, self.leader.rivals(t) + self._votes(t).rivals()
        apart = separation.spread(bank) if (separation := self.leader.separation) else None
        if (
            bank.is_aligned
            and apart is None
            and not (rivals or self.isolation or self.old_track.is_remembered(t))
        ):
            return _unseen(bank.unseen_variance), False
        spread = bank.spread(base_b) + _unseen(bank.unseen_variance)
        if apart is not None:
            spread += apart
        if self.old_track.is_remembered(t):
            way_enu = self.old_track.way_back_enu(t)
            spread[:3, :3] += COVER_SHARE * np.outer(way_enu, way_enu)
        for offset in rivals:
            spread += COVER_SHARE * np.outer(offset, offset)
        if self.isolation:
            for other, share in zip(self.branches[1:], self.isolation.shares()[1:], strict=True):
                offset = other.bank.offset_from(bank.state)
                spread += min(2 * share, COVER_SHARE) * np.outer(offset, offset)
        return spread, True

"""Tests each measurement, opens a dispute when a source keeps disagreeing, and names the loser."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...core.kernel import Array, Vector
from ...core.state import POSITION, PSI, VELOCITY, YAW
from ..filter.bank import NO_SPREAD, Bank
from ..filter.copying import shallow_copy
from ..filter.heading_origin import Bar
from ..filter.subfilter import Belief
from ..records import Disputed, Innovation
from ..sensors.gnss.streams import Streams
from ..sensors.source import Moment, Trial
from .hypotheses import DRIFTS, FAR_OUT, LOG_PRIORS, SLIP_STD, Answer, Cause, rival
from .isolation import Complaint, Dispute
from .old_track import OldTrack
from .priors import Suspects, is_vouched_for
from .status import OUTAGE, STRAIN_LIMIT, Standing

SHORTEST_DISPUTE = 2.0  # s before another source may take it over
GRADUAL_CREDIT = 0.7  # s against fixes that part from the filter by degrees: that is how it drifts
LAST_RESORT = 3.0  # credits, against readings that keep jumping about
VOUCHED_DRIFT = 1.0  # m/s that a velocity may be off although the receiver agrees
BARRED_TURN = math.radians(5)  # a heading that steps by less is left to a dispute
TRUSTED_TIME = 60.0  # s of agreement, after which the track before a step may be the true one
PLAIN_LENGTH, PLAIN_SPEED, PLAIN_TURN = 0.1, 0.3, math.radians(2)  # m, m/s, rad
RIVAL_SHARE = 0.25  # of the square of an offset; what may be true then lies within two stds


class Verdict(NamedTuple):
    t: float
    name: str  # of the source that disagreed
    cause: Cause
    given_by: str | None  # what had given the heading that was in question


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


class Arbiter:
    """Holds the published belief, `leader`, and during a dispute its rivals."""

    def __init__(self, belief: Belief, t: float, timeout: float) -> None:
        self.leader, self._timeout = belief, timeout
        self.dispute: Dispute | None = None
        self.verdict: Verdict | None = None
        self._floor = ("", -math.inf)  # who has been complaining, and since when
        self._standings = dict.fromkeys(belief.sources, Standing(-math.inf, -math.inf))
        self._standings[belief.position.name] = Standing(t, t)
        self._old_track, self._suspects, self.streams = OldTrack(), Suspects(), Streams()

    def copy(self) -> "Arbiter":
        twin = shallow_copy(self)
        twin._standings = dict(self._standings)
        twin.dispute = self.dispute.copy() if self.dispute else None
        twin.leader = twin.dispute.answers[0].belief if twin.dispute else self.leader.copy()
        return twin

    @property
    def beliefs(self) -> list[Belief]:
        """The leader first."""
        return [answer.belief for answer in self.dispute.answers] if self.dispute else [self.leader]

    def silence(self, name: str, t: float) -> float:
        return t - self._standings[name].t if name in self._standings else math.inf

    def fix_t(self) -> float:
        """Of the last fix that the published filter took."""
        return self._standings[self.leader.position.name].agreed_t

    def is_strained(self, name: str) -> bool:
        """Whether the source has for long seemed to err by more than it can."""
        return self._standings[name].strained_time > self._timeout

    def apply(self, name: str, measurement: Any, stamp: float, moment: Moment) -> Innovation | None:
        t, beliefs, source = moment.t, self.beliefs, self.leader.sources[name]
        heard = {b: hearing for b in beliefs if (hearing := b.hear(name, measurement, moment))}
        if (first := heard.get(self.leader)) is None:
            for belief, hearing in heard.items():
                belief.take(name, hearing, moment)
            return None
        best = first if first.passes else next((h for h in heard.values() if h.passes), first)
        strain = source.strain(self.leader.bank)
        standing = self._standings[name].after(t, best.trial, best.passes, first.passes, strain)
        self._standings[name] = standing._replace(credit=0.0) if source.has_sharpened else standing
        self._observe(name, first.trial, best.passes, t)

        if self.dispute is None and not self._calls_for_dispute(name, t):  # nearly always
            source.learn(first.trial)
            self.leader.take(name, first, moment)
            is_used = first.passes and not (name == "wheel_speed" and self.leader.slip_speed)
            return Innovation(stamp, name, is_used, first.trial.values, first.trial.stds)

        was_disputed = self._is_disputed(name)
        if self.dispute and len(heard) == len(beliefs) and not self._is_barred(name):
            self.dispute.weigh(name, t, standing.spacing, list(heard.values()))
        recovered, rivals = self._follow_dispute(t), {}
        if (hearing := heard.get(self.leader)) and self._calls_for_dispute(name, t):
            if not (self.dispute and self._floor[0] == name):
                self._floor = name, t
            self._settle(t)
            rivals = {
                belief: belief.test(name, measurement, moment, hearing.noise)
                for belief in self._open(name, hearing.trial, t)
            }
        for belief in self.beliefs:
            if hearing := heard.get(belief):
                belief.sources[name].learn(hearing.trial)
            if hearing := hearing or rivals.get(belief):
                belief.take(name, hearing, moment)
        if rivals:
            recovered |= self._follow_dispute(t)

        reported = heard.get(self.leader) or rivals.get(self.leader, first)
        is_used = reported.passes and not (name == "wheel_speed" and self.leader.slip_speed)
        trial = (first if recovered else reported).trial
        kind = Disputed if was_disputed or self._is_disputed(name) else Innovation
        return kind(stamp, name, is_used, trial.values, trial.stds, recovered)

    def _is_barred(self, name: str) -> bool:
        return any(name in belief.heading.bars for belief in self.beliefs)

    def _is_disputed(self, name: str) -> bool:
        return self.dispute is not None and self.dispute.complaint.name == name

    def _observe(self, name: str, trial: Trial, fits: bool, t: float) -> None:
        """What a reading shows without a dispute."""
        leader, standing = self.leader, self._standings[name]
        source, errors = leader.sources[name], leader.position.errors
        if source.shows == "position":
            self.streams = self.streams.after(trial, errors.total[0], t)
            if source.has_sharpened and not errors.is_coarse:
                self._old_track = OldTrack()
            if fits and not self.dispute:
                leader.bear_out(t, min(standing.spacing, 1.0))
        elif source.shows == "velocity" and errors.is_coarse:
            self._old_track = self._old_track.parting(leader.velocity_error, standing.spacing, t)
        elif source.shows == "heading" and not fits and name not in leader.heading.bars:
            is_founded = leader.heading.given_by is None or standing.credit > self._timeout
            is_far = trial.worst > FAR_OUT * leader.threshold and abs(trial.values[0]) > BARRED_TURN
            if is_founded and is_far and (standing.has_jumped or standing.spacing > OUTAGE):
                for belief in self.beliefs:  # the gyro has shown no such turn
                    belief.heading = belief.heading.barring(name, Bar(t, trial.values[0]))

    def _calls_for_dispute(self, name: str, t: float) -> bool:
        standing = self._standings[name]
        if self.leader.threshold == math.inf or self.leader.sources[name].shows is None:
            return False
        if self.leader.sources[name].shows == "heading" and self._is_barred(name):
            return False
        if standing.is_overruled:
            return t - standing.agreed_t > self._timeout
        holder, since_t = self._floor
        if self.dispute and holder != name and t - since_t < SHORTEST_DISPUTE:
            return False
        if standing.is_creeping and not self.dispute and self._has_wheels(t):
            return True  # wheels can lie by less than any one reading shows
        return standing.is_suspicious or self._is_overstrained(name)

    def _is_overstrained(self, name: str) -> bool:
        """The filter may stand apart from the fixes only as long as it can coast better."""
        standing = self._standings[name]
        if not (standing.strained_time and self.leader.sources[name].shows == "position"):
            return False
        is_level = (
            max(self.leader.position.errors.strains(self.leader.bank.state)[:2]) > STRAIN_LIMIT
        )
        may_slip = is_level and self._has_wheels(standing.t)
        return standing.is_strained(self.leader.reach(SLIP_STD * may_slip))

    def _has_wheels(self, t: float) -> bool:
        return self.silence("wheel_speed", t) < OUTAGE

    def _open(self, name: str, trial: Trial, t: float) -> list[Belief]:
        """Returns the rivals."""
        leader, standing = self.leader, self._standings[name]
        source, is_strained = leader.sources[name], self._is_overstrained(name)
        duration = t - standing.agreed_t
        top_speed = VOUCHED_DRIFT if is_vouched_for(name, t, leader, self._standings) else math.inf
        priors = self._suspects.log_priors(name, trial, t, leader, self._standings)
        rivals = [
            Answer(cause, rival(cause, leader, name, trial, duration, top_speed, t), log_prior)
            for cause, log_prior in priors.items()
        ]
        if standing.misses > 1:
            leader.bank.doubt_evidence()

        log_weight = -0.25 * source.strain(leader.bank) ** 2 if is_strained else 0.0
        credit = 0.0 if source.shows == "travel" else min(standing.credit, self._timeout)
        if source.shows == "position":
            if source.has_sharpened or self._old_track.is_regained(trial.given, t):
                log_weight, credit = 2 * LOG_PRIORS["step"], 0.0
            elif not standing.has_jumped:
                credit = min(credit, GRADUAL_CREDIT)
        if standing.is_overruled:
            standing = standing._replace(agreed_t=t)
        credit_t = min(t - standing.spacing + credit, standing.agreed_t + LAST_RESORT * credit)
        complaint = Complaint(
            name,
            t,
            credit_t,
            trial.worst > leader.threshold,
            trial.worst > FAR_OUT * leader.threshold,
            is_strained,
            leader.heading.given_by,
        )
        self.dispute = Dispute(complaint, [Answer("blunder", leader, log_weight), *rivals])
        self._standings[name] = standing.heard()
        return [answer.belief for answer in rivals]

    def _follow_dispute(self, t: float) -> bool:
        """Let the likeliest answer lead. True if that is a recovery: the first yield that shows."""
        if (dispute := self.dispute) is None:
            return False
        complaint, old_bank = dispute.complaint, self.leader.bank
        cause, self.leader, _ = dispute.answers[0]
        shows = self.leader.sources[complaint.name].shows
        is_yield = cause != "blunder" and (cause, shows) != ("slip", "travel")
        is_recovery = is_yield and not dispute.has_recovered and _differ(old_bank, self.leader.bank)
        dispute.has_recovered |= is_recovery
        if is_yield and not dispute.has_yielded:
            dispute.has_yielded = True
            if shows == "position":
                self._leave_track(cause, complaint, old_bank, t)
            for name in self._standings if cause in DRIFTS else [complaint.name]:
                self._standings[name] = self._standings[name]._replace(credit=0.0)
        if len(dispute.answers) == 1 or t > max(complaint.t, complaint.credit_t) + self._timeout:
            self._settle(t)
        return is_recovery

    def _leave_track(self, cause: Cause, complaint: Complaint, old_bank: Bank, t: float) -> None:
        errors, old_track = self.leader.position.errors, self._old_track
        back_enu = old_bank.offset_from(self.leader.bank.state)[:3]
        was_founded = self._standings[complaint.name].credit > TRUSTED_TIME
        is_step = cause == "step" and (complaint.is_far or complaint.is_strained)
        if old_track.is_regained(back_enu, t):
            self._old_track = OldTrack()
        elif errors.is_coarse or (is_step and was_founded and errors.starts):  # never if white
            self._old_track = OldTrack(old_track.way_back_enu(t) + back_enu, t)

    def _settle(self, t: float) -> None:
        if (dispute := self.dispute) is None:
            return
        self.dispute, name, cause = None, dispute.complaint.name, dispute.answers[0].cause
        standing = self._standings[name]
        self._suspects = self._suspects.after(cause, t)
        if cause == "blunder":
            is_refuted = len(dispute.answers) == 1 and standing.agreed_t < dispute.complaint.t
            if not is_refuted or self.leader.sources[name].shows not in ("velocity", "heading"):
                return
            self._standings[name] = standing._replace(agreed_t=t, is_overruled=True)
        if dispute.has_recovered or cause == "blunder":
            self.verdict = Verdict(t, name, cause, dispute.complaint.given_by)

    def is_in_doubt(self, t: float) -> bool:
        """Whether `spread` changes with time."""
        is_sure = self.dispute is None and self.leader.bank.is_aligned
        return (
            not is_sure
            or self._old_track.is_remembered(t)
            or self.streams.offset_enu(t) is not None
        )

    def spread(self, t: float, base_b: Vector) -> Array:
        """What the published covariance has over the leader's: all else that may yet be true."""
        bank = self.leader.bank
        if not (self.is_in_doubt(t) or self.leader.heading.bars):
            return _unseen(bank.unseen_variance)
        spread = bank.spread(base_b) + _unseen(bank.unseen_variance)
        if self._old_track.is_remembered(t):
            way_enu = self._old_track.way_back_enu(t)
            spread[:3, :3] += RIVAL_SHARE * np.outer(way_enu, way_enu)
        if self.streams.are_rivals and (apart_enu := self.streams.offset_enu(t)) is not None:
            spread[:3, :3] += RIVAL_SHARE * np.outer(apart_enu, apart_enu)
        if self.leader.heading.given_by:  # nothing says yet which of the two is right
            misses = [bar.miss for bar in self.leader.heading.bars.values()]
            spread[YAW, YAW] += RIVAL_SHARE * np.nansum(np.square(misses))
        if self.dispute:
            for other, share in zip(self.beliefs[1:], self.dispute.shares()[1:], strict=True):
                offset = other.bank.offset_from(bank.state)
                spread += min(2 * share, RIVAL_SHARE) * np.outer(offset, offset)
        return spread

"""Tests each measurement, and isolates the fault when a source keeps disagreeing."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ...core.kernel import Array, Vector
from ...core.state import POSITION, PSI, VELOCITY, YAW
from ..filter.bank import NO_SPREAD, Bank
from ..filter.copying import shallow_copy
from ..filter.heading_origin import Exclusion
from ..filter.subfilter import Subfilter
from ..records import Innovation, UnderIsolation
from ..sensors.gnss.streams import Streams
from ..sensors.source import Moment, Residual
from .hypotheses import DRIFTS, FAR_OUT, LOG_PRIORS, SLIP_STD, Cause, Hypothesis, rival
from .isolation import Detection, Isolation
from .old_track import OldTrack
from .priors import Priors, is_vouched_for
from .status import OUTAGE, STRAIN_LIMIT, SourceStatus

SHORTEST_ISOLATION = 2.0  # s before another source may take it over
GRADUAL_HOLD_OFF = (
    0.7  # s against fixes that part from the filter by degrees: that is how it drifts
)
LAST_RESORT = 3.0  # credits, against readings that keep jumping about
VOUCHED_DRIFT = 1.0  # m/s that a velocity may be off although the receiver agrees
EXCLUDED_TURN = math.radians(5)  # a heading that steps by less is left to an isolation
TRUSTED_TIME = 60.0  # s of agreement, after which the track before a step may be the true one
PLAIN_LENGTH, PLAIN_SPEED, PLAIN_TURN = 0.1, 0.3, math.radians(2)  # m, m/s, rad
RIVAL_SHARE = 0.25  # of the square of an offset; what may be true then lies within two stds


class IdentifiedFault(NamedTuple):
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


class Monitor:
    """Holds the published subfilter, `leader`, and during an isolation its rivals."""

    def __init__(self, subfilter: Subfilter, t: float, timeout: float) -> None:
        self.leader, self._timeout = subfilter, timeout
        self.isolation: Isolation | None = None
        self.identified: IdentifiedFault | None = None
        self._floor = ("", -math.inf)  # who has been complaining, and since when
        self._statuses = dict.fromkeys(subfilter.sources, SourceStatus(-math.inf, -math.inf))
        self._statuses[subfilter.position.name] = SourceStatus(t, t)
        self._old_track, self._suspects, self.streams = OldTrack(), Priors(), Streams()

    def copy(self) -> "Monitor":
        twin = shallow_copy(self)
        twin._statuses = dict(self._statuses)
        twin.isolation = self.isolation.copy() if self.isolation else None
        twin.leader = (
            twin.isolation.hypotheses[0].subfilter if twin.isolation else self.leader.copy()
        )
        return twin

    @property
    def subfilters(self) -> list[Subfilter]:
        """The leader first."""
        return (
            [hypothesis.subfilter for hypothesis in self.isolation.hypotheses]
            if self.isolation
            else [self.leader]
        )

    def silence(self, name: str, t: float) -> float:
        return t - self._statuses[name].t if name in self._statuses else math.inf

    def fix_t(self) -> float:
        """Of the last fix that the published filter took."""
        return self._statuses[self.leader.position.name].agreed_t

    def is_strained(self, name: str) -> bool:
        """Whether the source has for long seemed to err by more than it can."""
        return self._statuses[name].strained_time > self._timeout

    def apply(self, name: str, measurement: Any, stamp: float, moment: Moment) -> Innovation | None:
        t, subfilters, source = moment.t, self.subfilters, self.leader.sources[name]
        tested = {b: test for b in subfilters if (test := b.examine(name, measurement, moment))}
        if (first := tested.get(self.leader)) is None:
            for subfilter, test in tested.items():
                subfilter.take(name, test, moment)
            return None
        best = first if first.passes else next((h for h in tested.values() if h.passes), first)
        strain = source.strain(self.leader.bank)
        status = self._statuses[name].after(t, best.residual, best.passes, first.passes, strain)
        self._statuses[name] = status._replace(hold_off=0.0) if source.has_sharpened else status
        self._observe(name, first.residual, best.passes, t)

        if self.isolation is None and not self._calls_for_isolation(name, t):  # nearly always
            source.learn(first.residual)
            self.leader.take(name, first, moment)
            is_used = first.passes and not (name == "wheel_speed" and self.leader.slip_speed)
            return Innovation(stamp, name, is_used, first.residual.values, first.residual.stds)

        was_suspected = self._is_suspected(name)
        if self.isolation and len(tested) == len(subfilters) and not self._is_excluded(name):
            self.isolation.weigh(name, t, status.spacing, list(tested.values()))
        recovered, rivals = self._follow_isolation(t), {}
        if (test := tested.get(self.leader)) and self._calls_for_isolation(name, t):
            if not (self.isolation and self._floor[0] == name):
                self._floor = name, t
            self._settle(t)
            rivals = {
                subfilter: subfilter.test(name, measurement, moment, test.noise)
                for subfilter in self._open(name, test.residual, t)
            }
        for subfilter in self.subfilters:
            if test := tested.get(subfilter):
                subfilter.sources[name].learn(test.residual)
            if test := test or rivals.get(subfilter):
                subfilter.take(name, test, moment)
        if rivals:
            recovered |= self._follow_isolation(t)

        reported = tested.get(self.leader) or rivals.get(self.leader, first)
        is_used = reported.passes and not (name == "wheel_speed" and self.leader.slip_speed)
        residual = (first if recovered else reported).residual
        kind = UnderIsolation if was_suspected or self._is_suspected(name) else Innovation
        return kind(stamp, name, is_used, residual.values, residual.stds, recovered)

    def _is_excluded(self, name: str) -> bool:
        return any(name in subfilter.heading.exclusions for subfilter in self.subfilters)

    def _is_suspected(self, name: str) -> bool:
        return self.isolation is not None and self.isolation.detection.name == name

    def _observe(self, name: str, residual: Residual, fits: bool, t: float) -> None:
        """What a reading shows without an isolation."""
        leader, status = self.leader, self._statuses[name]
        source, errors = leader.sources[name], leader.position.errors
        if source.shows == "position":
            self.streams = self.streams.after(residual, errors.total[0], t)
            if source.has_sharpened and not errors.is_coarse:
                self._old_track = OldTrack()
            if fits and not self.isolation:
                leader.bear_out(t, min(status.spacing, 1.0))
        elif source.shows == "velocity" and errors.is_coarse:
            self._old_track = self._old_track.parting(leader.velocity_error, status.spacing, t)
        elif source.shows == "heading" and not fits and name not in leader.heading.exclusions:
            is_founded = leader.heading.given_by is None or status.hold_off > self._timeout
            is_far = (
                residual.ratio > FAR_OUT * leader.threshold
                and abs(residual.values[0]) > EXCLUDED_TURN
            )
            if is_founded and is_far and (status.has_jumped or status.spacing > OUTAGE):
                for subfilter in self.subfilters:  # the gyro has shown no such turn
                    subfilter.heading = subfilter.heading.excluding(
                        name, Exclusion(t, residual.values[0])
                    )

    def _calls_for_isolation(self, name: str, t: float) -> bool:
        status = self._statuses[name]
        if self.leader.threshold == math.inf or self.leader.sources[name].shows is None:
            return False
        if self.leader.sources[name].shows == "heading" and self._is_excluded(name):
            return False
        if status.is_overruled:
            return t - status.agreed_t > self._timeout
        holder, since_t = self._floor
        if self.isolation and holder != name and t - since_t < SHORTEST_ISOLATION:
            return False
        if status.is_creeping and not self.isolation and self._has_wheels(t):
            return True  # wheels can lie by less than any one reading shows
        return status.is_suspicious or self._is_overstrained(name)

    def _is_overstrained(self, name: str) -> bool:
        """The filter may stand apart from the fixes only as long as it can coast better."""
        status = self._statuses[name]
        if not (status.strained_time and self.leader.sources[name].shows == "position"):
            return False
        is_level = (
            max(self.leader.position.errors.strains(self.leader.bank.state)[:2]) > STRAIN_LIMIT
        )
        may_slip = is_level and self._has_wheels(status.t)
        return status.is_strained(self.leader.reach(SLIP_STD * may_slip))

    def _has_wheels(self, t: float) -> bool:
        return self.silence("wheel_speed", t) < OUTAGE

    def _open(self, name: str, residual: Residual, t: float) -> list[Subfilter]:
        """Returns the rivals."""
        leader, status = self.leader, self._statuses[name]
        source, is_strained = leader.sources[name], self._is_overstrained(name)
        duration = t - status.agreed_t
        top_speed = VOUCHED_DRIFT if is_vouched_for(name, t, leader, self._statuses) else math.inf
        priors = self._suspects.log_priors(name, residual, t, leader, self._statuses)
        rivals = [
            Hypothesis(
                cause, rival(cause, leader, name, residual, duration, top_speed, t), log_prior
            )
            for cause, log_prior in priors.items()
        ]
        if status.misses > 1:
            leader.bank.doubt_evidence()

        log_weight = -0.25 * source.strain(leader.bank) ** 2 if is_strained else 0.0
        hold_off = 0.0 if source.shows == "travel" else min(status.hold_off, self._timeout)
        if source.shows == "position":
            if source.has_sharpened or self._old_track.is_regained(residual.given, t):
                log_weight, hold_off = 2 * LOG_PRIORS["step"], 0.0
            elif not status.has_jumped:
                hold_off = min(hold_off, GRADUAL_HOLD_OFF)
        if status.is_overruled:
            status = status._replace(agreed_t=t)
        hold_off_t = min(t - status.spacing + hold_off, status.agreed_t + LAST_RESORT * hold_off)
        detection = Detection(
            name,
            t,
            hold_off_t,
            residual.ratio > leader.threshold,
            residual.ratio > FAR_OUT * leader.threshold,
            is_strained,
            leader.heading.given_by,
        )
        self.isolation = Isolation(detection, [Hypothesis("blunder", leader, log_weight), *rivals])
        self._statuses[name] = status.heard()
        return [hypothesis.subfilter for hypothesis in rivals]

    def _follow_isolation(self, t: float) -> bool:
        """Let the likeliest hypothesis lead. True for a recovery: the first reset that shows."""
        if (isolation := self.isolation) is None:
            return False
        detection, old_bank = isolation.detection, self.leader.bank
        cause, self.leader, _ = isolation.hypotheses[0]
        shows = self.leader.sources[detection.name].shows
        is_reset = cause != "blunder" and (cause, shows) != ("slip", "travel")
        is_recovery = (
            is_reset and not isolation.has_recovered and _differ(old_bank, self.leader.bank)
        )
        isolation.has_recovered |= is_recovery
        if is_reset and not isolation.has_reset:
            isolation.has_reset = True
            if shows == "position":
                self._leave_track(cause, detection, old_bank, t)
            for name in self._statuses if cause in DRIFTS else [detection.name]:
                self._statuses[name] = self._statuses[name]._replace(hold_off=0.0)
        if (
            len(isolation.hypotheses) == 1
            or t > max(detection.t, detection.hold_off_t) + self._timeout
        ):
            self._settle(t)
        return is_recovery

    def _leave_track(self, cause: Cause, detection: Detection, old_bank: Bank, t: float) -> None:
        errors, old_track = self.leader.position.errors, self._old_track
        back_enu = old_bank.offset_from(self.leader.bank.state)[:3]
        was_founded = self._statuses[detection.name].hold_off > TRUSTED_TIME
        is_step = cause == "step" and (detection.is_far or detection.is_strained)
        if old_track.is_regained(back_enu, t):
            self._old_track = OldTrack()
        elif errors.is_coarse or (is_step and was_founded and errors.starts):  # never if white
            self._old_track = OldTrack(old_track.way_back_enu(t) + back_enu, t)

    def _settle(self, t: float) -> None:
        if (isolation := self.isolation) is None:
            return
        self.isolation, name, cause = None, isolation.detection.name, isolation.hypotheses[0].cause
        status = self._statuses[name]
        self._suspects = self._suspects.after(cause, t)
        if cause == "blunder":
            is_refuted = len(isolation.hypotheses) == 1 and status.agreed_t < isolation.detection.t
            if not is_refuted or self.leader.sources[name].shows not in ("velocity", "heading"):
                return
            self._statuses[name] = status._replace(agreed_t=t, is_overruled=True)
        if isolation.has_recovered or cause == "blunder":
            self.identified = IdentifiedFault(t, name, cause, isolation.detection.given_by)

    def is_in_doubt(self, t: float) -> bool:
        """Whether `spread` changes with time."""
        is_sure = self.isolation is None and self.leader.bank.is_aligned
        return (
            not is_sure
            or self._old_track.is_remembered(t)
            or self.streams.offset_enu(t) is not None
        )

    def spread(self, t: float, base_b: Vector) -> Array:
        """What the published covariance has over the leader's: all else that may yet be true."""
        bank = self.leader.bank
        if not (self.is_in_doubt(t) or self.leader.heading.exclusions):
            return _unseen(bank.unseen_variance)
        spread = bank.spread(base_b) + _unseen(bank.unseen_variance)
        if self._old_track.is_remembered(t):
            way_enu = self._old_track.way_back_enu(t)
            spread[:3, :3] += RIVAL_SHARE * np.outer(way_enu, way_enu)
        if self.streams.are_rivals and (apart_enu := self.streams.offset_enu(t)) is not None:
            spread[:3, :3] += RIVAL_SHARE * np.outer(apart_enu, apart_enu)
        if self.leader.heading.given_by:  # nothing says yet which of the two is right
            misses = [exclusion.miss for exclusion in self.leader.heading.exclusions.values()]
            spread[YAW, YAW] += RIVAL_SHARE * np.nansum(np.square(misses))
        if self.isolation:
            for other, share in zip(self.subfilters[1:], self.isolation.shares()[1:], strict=True):
                offset = other.bank.offset_from(bank.state)
                spread += min(2 * share, RIVAL_SHARE) * np.outer(offset, offset)
        return spread
